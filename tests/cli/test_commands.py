import json
from pathlib import Path

import pytest

import bayesrel as br
from bayesrel.decisions.questions import ASKS
from bayesrel.storage.netcdf import FORMAT
from bayesrel.study.examples import examples
from bayesrel.study.file import read_study
from tests.helpers import SAMPLES, SAVED, saved

FANS = SAMPLES / "generator_fans.csv"
FILES = {path.stem: path for path in (SAVED / f"format-{FORMAT}").glob("*.nc")}
KNOWN = "fit.fixed = {scale = 1000, shape = 2.5}\n[[questions]]\n"
FLIGHT = "usage.cycles=1 usage.hours=7"
ASKED = {
    "covariate_weibull": [
        "risk time=100 below=0.9 given.repairs=1",
        "maintenance_interval reliability=0.9 given.repairs=[0,1]",
        "repair_effect",
        "forecast horizon=[10,20]",
        "spares horizon=10",
        "parameters given.repairs=1",
    ],
    "two_scale": [
        f"overhaul_threshold {FLIGHT} planned=1 unplanned=2",
        f"remaining_life {FLIGHT} threshold=0.2",
        "trajectory start=0 flights={cycles=1,hours=7,count=900} threshold=0.2",
        "fleet_resilience routes={cycles=1,hours=7} threshold=0.2",
        "assign_routes fleet={cycles=[0,900],hours=[5000,900]} routes={cycles=[1,1],hours=[4,12]} "
        "threshold=0.2",
        "contour reliability=0.5",
        "calibration",
        "reliability usage={cycles=10,hours=70}",
        "optimal_replacement along={cycles=1,hours=7} planned=1 unplanned=5",
    ],
    "competing_risks": [
        "removal_gain",
        "demand_sum horizon=9",
        "incidence time=100",
        "leading_cause",
        "cause_probabilities",
        "hazard time=9 cause=A",
    ],
    "repairable": [
        "mcf",
        "trend_test",
        "growth",
        "expected_failures time=500",
        "rank_units horizon=50",
        "overhaul_interval overhaul=1 repair=5",
    ],
    "accelerated": [
        "acceleration_factor use.celsius=40 given.celsius=80",
        "stress_check",
        "likelihood_bounds",
        "life reliability=0.9 under={share=[1,1],celsius=[40,60]}",
    ],
    "spline": [
        "campaign horizon=300 limit=1",
        "value_of_waiting wait=200 planned=1 unplanned=9",
        "remaining_life",
    ],
    "average": ["assurance_plan reliability=0.9 time=300"],
    "system": ["importance"],
    "mixture": ["component_probabilities", "mean_life"],
    "degradation": ["crossing_risk horizon=100", "life reliability=0.9 independent=true"],
}


def strict(text):
    return json.loads(text, parse_constant=lambda word: pytest.fail(f"{word} is not JSON"))


def test_the_main_job(cli):
    status, output, errors = cli("example", "valve-seats", "-o", "out")
    assert status == 0
    assert "Maintain every" in output
    assert "Caution" in errors
    answers = strict(Path("out/answers.json").read_text())
    assert answers["answers"][0]["interval"] == pytest.approx([170, 139, 83], rel=0.07)
    assert all(Path("out", name).is_file() for name in answers["files"])
    assert "Weak priors" in Path("out/report.html").read_text()
    Path("out/study.toml").write_text("# mine")
    assert cli("example", "valve-seats", "-o", "out")[0] == 2
    assert Path("out/study.toml").read_text() == "# mine"


@pytest.mark.parametrize("name", examples())
def test_every_bundled_study_is_valid_and_says_if_it_is_simulated(name):
    study = read_study(br.example_path(name))
    assert ("simulated" in name) == ("simulated" in study.title) == ("simulated" in study.description.lower())


@pytest.mark.slow
def test_the_validation_study_runs(cli):
    name = "f414-simulated"
    assert cli("example", name, "-q")[0] == 0
    assert Path(name, "report.html").stat().st_size < 3e6


def test_fit_and_then_ask(cli):
    reading = (FANS, "--time", "hours", "--status", "failed")
    assert "12 failed, 58 running" in cli("check", *reading)[1]
    assert "--time hours --status failed" in cli("check", FANS)[1]
    assert cli("fit", *reading, "--priors", "jeffreys", "--seed", "1", "-o", "a.nc")[0] == 0
    assert strict(cli("summary", "a.nc", "--json")[1])["diagnostics"]["ok"]
    assert strict(cli("risk", "a.nc", "--time", "2000", "--below", "0.9", "--json")[1])[
        "risk"
    ] == pytest.approx(0.134, abs=0.025)
    assert strict(cli("interval", "a.nc", "--reliability", "0.9", "--json")[1])["interval"] == pytest.approx(
        1532, rel=0.1
    )
    Path("fleet.csv").write_text("hours,count\n1000,50\n")
    found = strict(
        cli("forecast", "a.nc", "fleet.csv", "--horizon", "300", "--service-level", "0.95", "--json")[1]
    )
    assert found["expected"] == pytest.approx(
        50 * (1 - br.load("a.nc").reliability(300, age=1000).mean().item())
    )
    assert found["stock"] == found["upper"]
    status, _, errors = cli(
        "fit", *reading, "--priors", "jeffreys", "--seed", "1", "--draws", "10", "-o", "b.nc"
    )
    assert (status, br.load("b.nc").diagnostics.ok) == (3, False)
    assert "failed its diagnostics" in errors


def test_two_scales_and_covariates_from_flags(cli):
    found = strict(
        cli(
            "risk",
            FILES["two_scale"],
            "--time",
            "cycles=900",
            "--time",
            "hours=6000",
            "--below",
            "0.9",
            "--json",
        )[1]
    )
    assert found["risk"] == br.risk(saved("two_scale"), {"cycles": 900, "hours": 6000}, below=0.9)["risk"]
    found = strict(
        cli(
            "interval",
            FILES["life"],
            "--reliability",
            "0.9",
            "--given",
            "site=north,east",
            "--given",
            "grade=a",
            "--json",
        )[1]
    )
    assert found["coords"] == {"site": ["north", "east"]}


@pytest.mark.parametrize(("kind", "line"), [(kind, line) for kind, lines in ASKED.items() for line in lines])
def test_every_question_can_be_asked(kind, line, cli):
    status, output, errors = cli("ask", FILES[kind], *line.split())
    assert status == 0, errors
    assert output.strip()
    assert strict(cli("ask", FILES[kind], *line.split(), "--json")[1]).get("uncertainty", "classical") == (
        "classical" if line in ("mcf", "trend_test") else "posterior"
    )


def test_no_question_is_left_untried():
    assert {line.split()[0] for lines in ASKED.values() for line in lines} == set(ASKS)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["summary", "nowhere.nc"], "no file"),
        (["summary", FANS], "not a saved fit"),
        (["example", "valves"], "valve-seats"),
        (["fit", FANS, "--time", "hours", "--status", "failed", "--copula", "frank"], "Unknown key 'copula'"),
        (["risk", FILES["covariate_weibull"], "--time", "9", "--below", "0.9"], "use --given"),
        (["risk", FILES["mixture"], "--time", "2,000", "--below", "0.9"], "one number or several"),
        (["risk", FILES["mixture"], "--time", "soon", "--below", "0.9"], "takes numbers"),
        (["risk", FILES["two_scale"], "--time", "9", "--below", "0.9"], "two scales"),
    ],
)
def test_bad_input_exits_with_2(arguments, message, cli):
    status, output, errors = cli(*arguments)
    assert (status, output) == (2, "")
    assert message in errors


@pytest.mark.parametrize(
    ("study", "message"),
    [
        ("titel = 'x'", "Did you mean 'title'"),
        ("[data", "not valid TOML"),
        ("title = 'x'", "needs a [data]"),
        ("fit.seed = 'one'", "'fit.seed'"),
        (KNOWN + "ask = 'rsk'", "Did you mean 'risk'"),
        (KNOWN + "ask = 'risk'\ntime = 1\nbellow = 0.9", "Did you mean 'below'"),
        (KNOWN + "ask = 'risk'\ntime = 1\nbelow = 9", "In question 1 (risk): below must be"),
        (KNOWN + "ask = 'forecast'\nhorizon = 1\nfleet = 'none.csv'", "no file"),
    ],
)
def test_a_bad_study_leaves_the_earlier_result_whole(study, message, cli):
    Path("study.toml").write_text(KNOWN + "ask = 'optimal_replacement'\nplanned = 5\nunplanned = 5")
    assert strict(cli("run", "study.toml", "--json")[1])["answers"][0]["age"] == "Infinity"
    before = {file: file.read_bytes() for file in Path("results").iterdir()}
    Path("study.toml").write_text(study)
    status, _, errors = cli("run", "study.toml")
    assert status == 2
    assert message in errors
    assert {file: file.read_bytes() for file in Path("results").iterdir()} == before


def test_nothing_writes_over_data(cli):
    Path("parameters.csv").write_bytes(FANS.read_bytes())
    Path("study.toml").write_text(
        "fit.method = 'mle'\n[data]\nfile = 'parameters.csv'\ntime = 'hours'\nstatus = 'failed'"
    )
    assert cli("run", "study.toml", "-o", ".")[0] == 2
    assert cli("fit", FANS, "--time", "hours", "-o", "parameters.csv")[0] == 2
    assert cli("report", FILES["mixture"], "-o", "parameters.csv")[0] == 2
    assert Path("parameters.csv").read_bytes() == FANS.read_bytes()


def test_a_count_column_that_is_not_used_is_pointed_out(cli):
    Path("a.csv").write_text("hours,qty\n100,7\n")
    assert "If 'qty' says how many" in cli("check", "a.csv", "--time", "hours")[2]
    assert "If 'qty' says how many" in cli("forecast", FILES["mixture"], "a.csv", "--horizon", "9")[2]


def test_a_study_with_causes_and_no_kind_fits_competing_risks(tmp_path):
    file = (br.example_path("modules-simulated") / "simulated_logbook.csv").as_posix()
    (tmp_path / "study.toml").write_text(
        f"[data]\nfile = '{file}'\ntime = 'hours'\nstatus = 'state'\ncause = 'module'"
    )
    assert read_study(tmp_path).model == br.CompetingRisks()
