import numpy as np
import pandas as pd
import pytest

import bayesrel as br
from tests.helpers import PUBLISHED, lives, read, weibull


def test_minitab_style():
    table = pd.DataFrame({"start": ["*", "10", "30", "7"], "end": ["5", "20", "*", "7"], "n": [2, 3, 4, 1]})
    found = br.read_lives(table, lower="start", upper="end", count="n")
    assert found.counts == {"failed": 1, "running": 4, "left": 2, "interval": 3}


def test_failures_and_survivors_in_two_columns():
    found = br.read_lives(pd.DataFrame({"F": [1, 2, 3], "S": [9, None, None]}), failures="F", survivors="S")
    assert found.upper[:, 0].tolist() == [1, 2, 3, np.inf]


def test_a_failure_at_zero_offers_left_censoring():
    with pytest.raises(br.DataError, match=r"Row 2.*left-censored"):
        lives([0, 150, 420])


@pytest.mark.parametrize(
    ("column", "value", "message"),
    [("entry", 5000, "after"), ("n", 0.5, "count"), ("hours", -1, "negative"), ("hours", "12:75", "minutes")],
)
def test_python_and_the_command_line_give_one_error(column, value, message, cli):
    good = {"hours": 4200, "failed": 1, "entry": 0, "n": 1}
    pd.DataFrame([good, good | {column: value}]).to_csv("a.csv", index=False)
    with pytest.raises(br.DataError, match=f"Row 3.*{message}") as error:
        br.read_lives("a.csv", time="hours", status="failed", entry="entry", count="n")
    flags = ("--time", "hours", "--status", "failed", "--entry", "entry", "--count", "n")
    assert cli("check", "a.csv", *flags) == (2, "", f"Error: {error.value}\n")


def test_blank_times_are_counted_and_skipped_only_on_request():
    table = {"hours": [5, None, None, 7], "failed": 1}
    with pytest.raises(br.DataError, match="2 rows"):
        read(table)
    with pytest.warns(br.BayesrelWarning, match="Skipped 2 rows"):
        assert read(table, skip_blank=True).rows.tolist() == [2, 5]


def test_causes():
    with pytest.warns(br.BayesrelWarning, match="case or spacing"):
        found = read(
            {"hours": range(1, 7), "failed": 1, "c": ["HPC", " hpc", "HPC|HPT", "", "Unknown", "HPT"]},
            cause="c",
        )
    assert found.causes == ("HPC", "HPT")
    assert (1 * found.named).tolist() == [[1, 0], [1, 0], [1, 1], [0, 0], [0, 0], [0, 1]]
    with pytest.raises(br.DataError, match=r"Row 3.*still running"):
        read({"hours": [1, 2], "failed": [1, 0], "c": "HPC"}, cause="c")


def test_a_history_becomes_gaps(valves):
    assert valves.counts == {"failed": 46, "running": 41, "left": 0, "interval": 0}
    assert "one repair" in valves.notes[0]
    assert valves.lower.sum() == valves.table.groupby("engine")["days"].max().sum()


def test_two_scales():
    with pytest.raises(br.DataError, match="Row 3, column B"):
        read({"c": [1, 2], "hours": [7, None], "failed": 1}, time=("c", "hours"))
    table = {"c": [100] * 5 + [505_174], "hours": [700, 710, 690, 650, 720, 511_043], "failed": 1, "from": 70}
    with pytest.warns(br.BayesrelWarning) as said:
        found = read(table, time=("c", "hours"), entry={"hours": "from"})
    assert "(7) the ratio" in str(said[0].message)
    assert found.entry[0].tolist() == [10, 70]


def test_paths_keep_repeats_and_missing_readings():
    table = pd.DataFrame({"u": list("aaab"), "km": [1, 1, 2, 1], "x": [1, 1.1, None, 2], "y": 3})
    assert br.read_paths(table, unit="u", time="km", value=("x", "y")).counts == {
        "units": 2,
        "readings": 7,
        "missing": 1,
    }


@pytest.mark.parametrize(
    ("fleet", "message"),
    [
        ({"landings": 1, "hours": 2}, "no column 'cycles'"),
        ({"cycles": [1, -1], "hours": [1, 1]}, "Row 3"),
        ({"cycles": [1, 1], "hours": [1, 1], "state": ["S", "F"]}, "failed unit"),
    ],
)
def test_a_bad_fleet(fleet, message):
    with pytest.raises(br.DataError, match=message):
        br.forecast(PUBLISHED, fleet, horizon={"cycles": 1, "hours": 1})


def test_a_result_too_large_says_how_to_thin_it():
    with pytest.raises(br.ModelError, match="thin"):
        weibull(np.full(4000, 1000.0)).reliability(np.arange(60_000))


@pytest.mark.parametrize("option", [{"skip_blank": "false"}, {"time_unit": 5}, {"encoding": 8}])
def test_an_option_of_the_wrong_type(option):
    with pytest.raises(br.DataError, match=next(iter(option))):
        read({"hours": [1], "failed": 1}, **option)


def test_gaps_given_as_ages_are_pointed_out():
    with pytest.warns(br.BayesrelWarning, match="rises and falls"):
        br.read_history(pd.DataFrame({"u": 1, "gap": [90, 10, 60]}), unit="u", time="gap")
