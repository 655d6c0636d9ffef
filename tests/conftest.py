import matplotlib
import pytest
from hypothesis import settings

import bayesrel as br
from tests.helpers import SAMPLES

collect_ignore = ["extend/outsider.py"]  # Importing it registers things.
matplotlib.use("Agg")
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def fans():
    return br.read_lives(SAMPLES / "generator_fans.csv", time="hours", status="failed")


@pytest.fixture(scope="session")
def valves():
    file = br.example_path("valve-seats") / "valve_seats.csv"
    return br.read_history(file, unit="engine", time="days", status="failed")


@pytest.fixture(scope="session")
def wheels():
    return br.read_lives(br.example_path("train-wheels") / "wheel_lives.csv", time=("left", "right"))


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Run the command line in an empty folder, and give its exit status, output and errors."""
    from bayesrel.cli import main

    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        with pytest.raises(SystemExit) as stopped:
            main([str(argument) for argument in arguments])
        return stopped.value.code, *capsys.readouterr()

    return run
