from pathlib import Path

import pytest

import bayesrel as br
from bayesrel.study.file import read_study
from benchmarks import simulated
from tests.helpers import SAMPLES, SAVED, read

FANS = SAMPLES / "generator_fans.csv"
STUDY = """
fit.method = "mle"
data = {file = "~/fans.csv", time = "hours", status = "failed"}
questions = [
    {ask = "forecast", horizon = 9, fleet = "~/fleet.csv"},
    {ask = "forecast", horizon = 9, fleet = {file = "~/fleet.csv", time = "hours"}},
]
"""


@pytest.fixture
def home(tmp_path, monkeypatch):
    folder = tmp_path / "home"
    (folder / "study").mkdir(parents=True)
    (folder / "fans.csv").write_bytes(FANS.read_bytes())
    (folder / "fleet.csv").write_text("hours\n100\n")
    (folder / "study/study.toml").write_text(STUDY)
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(folder))
    monkeypatch.chdir(tmp_path)
    yield folder
    assert not Path("~").exists()


@pytest.mark.slow
def test_a_study_its_files_and_its_results_may_be_under_home(home, cli):
    assert cli("run", "~/study")[0] == cli("run", "~/study/study.toml", "--output=~/out")[0] == 0
    assert (home / "study/results/answers.json").is_file()
    assert (home / "out/answers.json").is_file()


def test_an_example_is_copied_under_home(home, cli, monkeypatch):
    monkeypatch.setattr("bayesrel.cli.studies.run", lambda *_: None)
    assert cli("example", "valve-seats", "--output=~/out")[0] == 0
    (home / "out/study.toml").write_text("# mine")
    assert cli("example", "valve-seats", "--output=~/out")[0] == 2


def test_data_under_home_is_not_written_over(home, cli):
    assert cli("fit", FANS, "--time", "hours", "--method", "mle", "--output=~/fans.csv")[0] == 2
    assert cli("report", SAVED / "format-1/mixture.nc", "--no-sensitivity", "--output=~/fans.csv")[0] == 2
    assert (home / "fans.csv").read_bytes() == FANS.read_bytes()


@pytest.mark.slow
def test_fit_many_resumes_from_home(home, monkeypatch):
    model, records = br.Life(priors="jeffreys"), read(simulated.parts(0, 2))
    br.fit_many(model, records, by="part", output="~/fits", progress=False)
    monkeypatch.setattr(br.Life, "fit", None)
    assert len(br.fit_many(model, records, by="part", output="~/fits", progress=False)) == 2


def test_a_name_that_only_begins_with_a_tilde_is_left_alone(home):
    (home / "study/~$fans.csv").write_bytes(FANS.read_bytes())
    (home / "study/study.toml").write_text(STUDY.replace("~/fans", "~$fans"))
    assert len(read_study(home / "study").records) == 70
