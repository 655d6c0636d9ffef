"""Saying which covariate counts repairs."""

import tomllib
from pathlib import Path

import pandas as pd
import pytest

import bayesrel as br
from bayesrel.data.records import NO_REPAIRS
from bayesrel.decisions.repairs import guessed, repair_column
from bayesrel.study import steps

TABLE = pd.DataFrame(
    {
        "hours": [90, 120, 150, 40, 60, 80, 20, 30, 55],
        "failed": 1,
        "Shop visits": [0, 0, 0, 1, 1, 1, 2, 2, 2],
        "repair_cost": [3, 1, 2, 2, 3, 1, 1, 2, 3],
        "maker": list("abcabcabc"),
    }
)


def read(table=TABLE, **options):
    return br.read_lives(table, time="hours", status="failed", **options)


@pytest.mark.parametrize(
    ("repairs", "column", "doubted"),
    [("shop_visits", "Shop visits", False), (False, None, False), (None, "repair_cost", True)],
)
def test_a_fit_knows_the_column_also_after_saving(repairs, column, doubted, tmp_path):
    lives = read(repairs=repairs)
    fit = br.Life("exponential", covariates=["Shop visits", "repair_cost"]).estimate(lives)
    fit.save(tmp_path / "a.nc")
    for each in (fit, br.load(tmp_path / "a.nc")):
        assert (repair_column(each), bool(guessed(each))) == (column, doubted)
        assert each.records.repair_column == lives.repair_column


@pytest.mark.parametrize(
    ("repairs", "message"),
    [
        ("shop visit", "no covariate: there is no such column. Did you mean 'Shop visits'"),
        ("hours", "no covariate: another option takes that column. Name one of 'Shop visits'"),
        ("failed", "no covariate: another option"),
        ("maker", r"Row 2, column E \('maker'\)"),
        (True, "takes the name of a column, or False"),
        (0, "takes the name of a column, or False"),
    ],
)
def test_it_must_name_a_covariate(repairs, message):
    with pytest.raises(br.DataError, match=message):
        read(repairs=repairs)


@pytest.mark.parametrize("bad", [-1, 0.5, None, float("inf")])
def test_it_must_hold_counts(bad):
    with pytest.raises(br.DataError, match=r"Row 10, column F .* not a count of repairs"):
        read(TABLE.assign(before=[*range(8), bad]), repairs="before")


def test_the_column_is_not_mistaken_for_a_count_of_units():
    assert read(TABLE.rename(columns={"Shop visits": "count"}), repairs="count").notes == read().notes


@pytest.mark.parametrize(
    ("flags", "key", "column"),
    [(["--repairs", "shop visits"], "shop visits", "Shop visits"), (["--no-repairs"], False, NO_REPAIRS)],
)
def test_the_flag_and_the_study_key(flags, key, column, cli):
    TABLE.to_csv("a.csv", index=False)
    code, proposal, _ = cli("check", "a.csv", *flags)
    assert (code, flags[0] in proposal) == (0, True)
    assert cli("init", "a.csv", "--time", "hours", "--status", "failed", *flags)[0] == 0
    data = tomllib.loads(Path("study.toml").read_text(encoding="utf-8"))["data"]
    assert data["repairs"] == key
    assert steps.read(Path(data.pop("file")), data).repair_column == column


def test_the_flags_exclude_each_other(cli):
    TABLE.to_csv("a.csv", index=False)
    code, _, error = cli("check", "a.csv", "--time", "hours", "--repairs", "shop visits", "--no-repairs")
    assert (code, "not both" in error) == (2, True)
