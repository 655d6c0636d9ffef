import json
import re

import openpyxl
import pandas as pd
import pytest

import bayesrel as br
from bayesrel.decisions.questions import Question, usual_questions
from bayesrel.report.groups import groups_page
from bayesrel.text import rounded
from benchmarks import simulated
from tests.helpers import KINDS, NASTY, PUBLISHED, fitted, lives, read, saved

SECTIONS = [
    "Answers",
    "What was read",
    "The fit against the data",
    "The point estimate beside the posterior",
    "How much the priors matter",
    "Diagnostics",
    "To reproduce this",
]


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_of_fit_has_a_whole_self_contained_page(kind, tmp_path):
    br.write_report(saved(kind), tmp_path / "a.html", sensitivity=False, controls=False)
    page = (tmp_path / "a.html").read_text()
    assert re.findall("<h2>(.*?)</h2>", page) == SECTIONS
    assert set(re.findall(r'(?:src|href)="(.{10})', page)) == {"data:image"}
    assert len(page) < 3e6


def test_a_fit_from_stated_values_claims_no_assurance(tmp_path):
    br.write_report(PUBLISHED, tmp_path / "a.html")
    assert "no assurance level applies" in (tmp_path / "a.html").read_text()


@pytest.fixture
def hostile(cli, tmp_path):
    table = simulated.modules(0, 200, blank=0).replace({"cause": dict(zip("ABC", NASTY, strict=False))})
    table.rename(columns={"hours": "<b>@age"}).to_csv("log.csv", index=False)
    (tmp_path / "study.toml").write_text(
        f"title = '{NASTY[0]}'\ndata = "
        f"{{file = 'log.csv', time = '<b>@age', status = 'failed', cause = 'cause'}}\nmodel.kind = "
        "'competing_risks'\nfit.method = 'mle'\n[[questions]]\nask = 'forecast'\nhorizon = 100"
    )
    status, output, _ = cli("run", "study.toml")
    assert status == 0
    assert all(text in output for text in NASTY[:3])
    return tmp_path / "results"


def test_markup_and_formulas_stay_text(hostile):
    page = (hostile / "report.html").read_text()
    assert [text for text in (NASTY[0], "<b>@age") if text in page] == []
    cells = [cell for row in openpyxl.load_workbook(hostile / "answers.xlsx").worksheets[0] for cell in row]
    assert {cell.data_type for cell in cells if cell.value in NASTY} == {"s"}
    assert {cell.value for cell in cells} > set(NASTY[:3])
    assert json.loads((hostile / "answers.json").read_text())["answers"][0]["expected"] in [
        pytest.approx(cell.value, rel=1e-14) for cell in cells if isinstance(cell.value, float)
    ]
    assert set(pd.read_csv(hostile / "1-forecast-2.csv")["cause"]) == {NASTY[0], "'=1+1", "FAN/LPC"}
    assert set(json.loads((hostile / "answers.json").read_text())["answers"][0]["coords"]["cause"]) == set(
        NASTY[:3]
    )


def test_the_first_screen_says_what_to_trust(tmp_path):
    def verdicts(fit):
        br.write_report(fit, tmp_path / "a.html", sensitivity=False, controls=False)
        return dict(re.findall("<dt>(.*?): (.*?)</dt>", (tmp_path / "a.html").read_text()))

    assert set(verdicts(fitted(br.Life(), read(simulated.weibull(0)))).values()) == {"good"}
    thin = verdicts(fitted(br.Life(), lives(running=[(1500, 12)])))
    assert thin == dict.fromkeys(("Records", "Prior"), "take care") | {
        "Extrapolation": "good",
        "Sampling": "good",
        "Form": "not tested",
    }
    wrong = lives([*range(90, 110), *range(2000, 2400, 20)])
    assert verdicts(fitted(br.Life(), wrong, draws=20)).items() > {("Sampling", "failed"), ("Form", "failed")}
    motors = read(pd.read_csv(br.example_path("motor-insulation") / "motorettes.csv"))  # Shapes differ.
    assert verdicts(fitted(br.Life(covariates="arrhenius(celsius)"), motors))["Form"] == "take care"


def test_a_page_for_a_thousand_parts_is_small():
    answers = [question.put(saved("spline")) for question in usual_questions(saved("spline"))]
    answers.append(Question("forecast", {"horizon": [100, 200, 400]}).put(saved("spline")))
    summary = pd.DataFrame(
        {"status": "ok", "failed": 9}, index=pd.Index([f"P{k}" for k in range(50)], name="part")
    )
    page = groups_page(
        summary, dict.fromkeys(summary.index, answers), {}, title="", description="", study="", outcome=""
    )
    assert 20 * len(page.encode()) < 5e6


@pytest.mark.parametrize(
    ("value", "sd", "down", "text"),
    [
        (168.6, 34, True, "160"),
        (168.6, 0, True, "168.6"),
        (1099.9, 3, True, "1,099"),
        (999.99, 100, False, "1,000"),
        (0.3, 0.1, True, "0.3"),
        (0.999978, 3e-5, False, "0.99998"),
        (0.97, 0.2, False, "0.97"),
        (-0.3642, 0.14, False, "-0.36"),
        (1_184_640, 1e5, False, "1,180,000"),
    ],
)
def test_only_known_digits_are_shown(value, sd, down, text):
    assert rounded(value, sd, down) == text
