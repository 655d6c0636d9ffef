"""Histories, warranties, meters, totals and cut-offs, against the same units listed by age."""

import shlex

import numpy as np
import openpyxl
import pandas as pd
import pytest
from scipy import optimize, stats

import bayesrel as br
from tests.helpers import assert_quantiles, fitted, read

NEVADA = pd.DataFrame(
    {
        "lot": ["May", "Jun", "Jul"],
        "shipped": [100, 140, 150],
        "Jun": [3, None, None],
        "Jul": [3, 2, None],
        "Aug": [5, 4, 4],
    }
)
ORDERS = pd.DataFrame(
    [
        ("P1", "2024-01-11", "corrective", "seal", 2, 50.0),
        ("P1", "2024-01-21", "inspection", "routine", None, 5.0),
        ("P1", "2024-01-31", "overhaul", "", None, 400.0),
        ("p1", "2024-02-05", "corrective", "shaft", 1, 70.0),
        ("P2", "2024-01-26", "corrective", "seal", 1, 60.0),
    ],
    columns=["asset", "closed", "type", "mode", "parts", "cost"],
)
REGISTER = pd.DataFrame(
    {
        "asset": ["P1", "P2", "P3"],
        "commissioned": ["2024-01-01", "2024-01-06", "2024-01-11"],
        "sold": [None, "2024-02-01", None],
        "site": list("abb"),
    }
)
DATED = {
    "unit": "asset",
    "date": "closed",
    "installed": "commissioned",
    "as_of": "2024-02-10",
    "status": "type",
}


def height(records, model=None):
    return (model or br.Life()).estimate(records).details["log_likelihood"]


def test_work_orders_with_a_register(tmp_path):
    options = {
        "failed": "corrective",
        "renewed": "overhaul",
        "removed": "sold",
        "cause": "mode",
        "count": "parts",
    }
    found = br.read_history(ORDERS, units=REGISTER, cost="cost", **DATED, **options)
    assert found.table[["asset", "gap", "repairs", "read_as", "site"]].to_numpy().tolist() == [
        ["P1", 10, 0, "failed", "a"],
        ["P1", 20, 1, "renewed", "a"],
        ["p1", 5, 0, "failed", "a"],
        ["P1", 5, 1, "running", "a"],
        ["P2", 20, 0, "failed", "b"],
        ["P2", 6, 1, "removed unfailed", "b"],
        ["P3", 30, 0, "running", "b"],
    ]
    assert (found.causes, found.events.sum(), found.cost.sum()) == (("seal", "shaft"), 4, 580)
    fit = br.Life("exponential").estimate(found)
    fit.save(tmp_path / "a.nc")
    again = br.load(tmp_path / "a.nc")
    assert (again.records.labels, again.records.age[:, 0].tolist()) == (
        ("P1", "P2", "P3"),
        [10, 30, 35, 40, 20, 26, 30],
    )
    assert br.forecast(again, again.records, horizon=32)["expected"] == pytest.approx(
        2 * (1 - np.exp(-1)), rel=1e-4
    )


@pytest.mark.parametrize(
    ("log", "register", "message"),
    [
        ({"closed": "2023-12-01"}, {}, r"Row 2.*before the unit's installation"),
        ({"asset": "P9"}, {}, "not in the register"),
        (
            {"type": ["corrective", "corective", "corrective", "corrective", "corrective"]},
            {},
            "Row 3.*nearly",
        ),
        ({}, {"sold": "2024-01-12"}, "after the unit's removal"),
        ({}, {"asset": "P1"}, "twice"),
    ],
)
def test_a_log_that_contradicts_its_register(log, register, message):
    with pytest.raises(br.DataError, match=message):
        br.read_history(
            ORDERS.assign(**log),
            units=REGISTER.assign(**register),
            removed="sold",
            failed="corrective",
            **DATED,
        )


def test_a_log_alone_omits_the_units_that_never_failed():
    with pytest.warns(br.BayesrelWarning, match="Every unit in this log has failed"):
        br.read_history(ORDERS, **DATED | {"installed": "2024-01-01"})


def test_the_valve_seats_as_work_orders_in_a_workbook(valves, tmp_path):
    source, end = pd.read_csv(br.example_path("valve-seats") / "valve_seats.csv"), pd.Timestamp("2026-06-30")
    began = end - pd.to_timedelta(source.groupby("engine")["days"].max(), "D")
    book, repairs = openpyxl.Workbook(), source[source["failed"] == 1]
    for row in (["Work orders"], [], ["asset", "closed", "type", "parts"]):
        book.active.append(row)
    for engine, days in zip(repairs["engine"], repairs["days"], strict=True):
        book.active.append([engine, began[engine] + pd.Timedelta(days=days), "Corrective", 1])
    book.active.append(["Total", None, None, len(repairs)])
    book.save(tmp_path / "a.xlsx")
    register = began.rename_axis("asset").rename("commissioned").reset_index()
    found = br.read_history(tmp_path / "a.xlsx", units=register, **DATED | {"as_of": end})
    assert found.table[["gap", "repairs"]].equals(valves.table[["gap", "repairs"]])
    asked = {"reliability": 0.7, "given": {"repairs": [0, 1, 2]}}
    first, second = (
        br.maintenance_interval(fitted(br.CovariateWeibull(), each), **asked) for each in (found, valves)
    )
    assert first["interval"].equals(second["interval"])


def test_a_log_that_begins_late():
    log = pd.DataFrame({"u": 1, "hours": [5100, 5300, 5400], "failed": [1, 1, 0], "from": 5000})
    for entry in (5000, "from"):
        found = br.read_history(log, unit="u", time="hours", status="failed", entry=entry)
        assert br.Life("exponential").estimate(found).mean_life().item() == pytest.approx(200, rel=1e-5)


def test_runs_gaps_and_meters():
    log = pd.DataFrame(
        {"u": 1, "on": [0, 130, 260], "off": [100, 200, 300], "hours between": [100, 150, 180]}
    )
    assert br.read_history(log, unit="u", time_on="on", time_off="off").table["gap"].tolist() == [100, 70, 40]
    assert br.read_history(log, unit="u", gap="hours between").table["gap"].tolist() == [100, 150, 180]
    with pytest.warns(br.BayesrelWarning, match="gap='hours between'"):
        br.read_history(log, unit="u", time="hours between")
    now = pd.DataFrame({"u": [1, 2], "off": [350, 90], "new": [20, 0]})
    found = br.read_history(log[["u", "off"]], unit="u", time="off", units=now, installed="new")
    assert found.table["gap"].tolist() == [80, 100, 100, 50, 90]
    meters = pd.DataFrame({"in": [0.1, 1000.1, 50], "out": [100.4, 1100.4, None], "now": [None, None, 80]})
    assert br.read_lives(meters, time_on="in", time_off="out", as_of="now").upper[:, 0].tolist() == [
        100.3,
        100.3,
        np.inf,
    ]


def test_a_warranty_table_and_its_units_one_by_one_give_one_likelihood():
    kinds = [(0, 1, 9), (1, 2, 7), (2, 3, 5), (3, None, 89), (2, None, 134), (1, None, 146)]
    units = pd.DataFrame([kind[:2] for kind in kinds for _ in range(kind[2])], columns=["a", "b"])
    found = br.read_warranty(NEVADA.assign(Total=[11, 6, 4]), shipped="shipped")
    assert height(found) == pytest.approx(height(br.read_lives(units, lower="a", upper="b")), abs=1e-7)
    with pytest.raises(br.DataError, match=r"Row 2.*than were shipped"):
        br.read_warranty(NEVADA.assign(shipped=10), shipped="shipped")


def test_units_leave_at_the_warrantys_end():
    known = br.Life("exponential").fixed({"scale": 10})
    covered, plain = (br.read_warranty(NEVADA, shipped="shipped", warranty=end) for end in (3, None))
    for found in (br.forecast(known, covered, horizon=12), br.forecast(known, plain, horizon=12, warranty=3)):
        assert found["expected"] == pytest.approx(134 * -np.expm1(-0.1) + 146 * -np.expm1(-0.2))
    assert br.spares(known, covered, horizon=12)["expected"] == pytest.approx(13.4 + 29.2, rel=0.01)


def test_lists_of_sales_and_returns():
    sales = pd.DataFrame({"sold": ["2025-01-01", "2025-01-21"], "qty": [10, 20]})
    back = pd.DataFrame(
        {"sold": ["2025-01-21", "2025-01-01"], "back": ["2025-01-26", "2025-01-30"], "n": [2, 1]}
    )
    options = {"shipped": "qty", "sold": "sold", "returned": "back", "count": "n", "as_of": "2025-01-31"}
    for end, rows in ((None, [[29, 1], [30, 9], [5, 2], [10, 18]]), (20, [[20, 10], [5, 2], [10, 18]])):
        found = br.read_warranty(sales, returns=back, warranty=end, **options)
        assert np.c_[found.lower, found.count].tolist() == rows


def test_totals_show_only_a_constant_rate():
    found = br.read_lives(
        pd.DataFrame({"n": [2, 0, 5], "hours": [900, 400, 800]}), failures="n", exposure="hours"
    )
    assert br.Life("exponential").estimate(found).mean_life().item() == pytest.approx(300, rel=1e-5)
    for refused in (br.Life().estimate, br.kaplan_meier):
        with pytest.raises(br.ModelError, match="Totals"):
            refused(found)


def test_dead_on_arrival():
    found = read({"hours": [0, 100, 300, 200], "failed": [1, 1, 1, 0]}, dead_on_arrival=True)
    life = br.Life("exponential").estimate(found).mean_life()
    assert (found.counts["failed"], life.item()) == (3, pytest.approx(300, rel=1e-5))
    assert "dead on arrival: 1 of 4" in life.attrs["cautions"][0]


@pytest.fixture(scope="module")
def truncated():
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"hours": 1000 * rng.weibull(2, 300), "limit": rng.uniform(500, 2500, 300)})
    table = table[table["hours"] < table["limit"]]

    def log_likelihood(scale, shape):
        law = stats.weibull_min(shape, scale=scale)
        return (law.logpdf(table["hours"].to_numpy()) - law.logcdf(table["limit"].to_numpy())).sum(axis=-1)

    return br.read_lives(table, time="hours", cutoff="limit"), log_likelihood


def test_failures_up_to_a_cutoff(truncated):
    found, log_likelihood = truncated
    best = optimize.minimize(lambda x: -log_likelihood(*np.exp(x)), [7, 0.5], method="Nelder-Mead", tol=1e-9)
    fit = br.Life().estimate(found)
    assert fit.summary()["median"].tolist() == pytest.approx(np.exp(best.x), rel=1e-4)
    assert fit.details["log_likelihood"] == pytest.approx(-best.fun)
    assert fit.adequacy.tested and fit.adequacy.ok
    with pytest.raises(br.DataError, match=r"Row \d+.*after the cut-off"):
        br.read_lives(found.table, time="hours", cutoff=600)


@pytest.mark.slow
def test_the_posterior_of_failures_up_to_a_cutoff(truncated, tmp_path):
    found, log_likelihood = truncated
    scales, shapes = np.geomspace(800, 1400, 300), np.geomspace(1.4, 2.8, 80)
    mass = np.exp((logs := log_likelihood(scales[:, None, None], shapes[:, None])) - logs.max()).sum(axis=1)
    fit = fitted(br.Life(), found)
    assert_quantiles(
        fit.posterior["scale"], np.interp([0.05, 0.5, 0.95], (mass.cumsum() - mass / 2) / mass.sum(), scales)
    )
    br.write_report(fit, tmp_path / "a.html", sensitivity=False)


@pytest.mark.parametrize(
    ("table", "flag"),
    [
        (NEVADA, "--shipped shipped"),
        (ORDERS.merge(REGISTER[["asset", "commissioned"]]), "--date closed"),
        ({"meter on": [0, 5], "meter off": [7, 9]}, "--time-off"),
        ({"year": [2023, 2024], "failures": [2, 3], "total hours": [900, 800]}, "--exposure 'total hours'"),
        ({"unit": [1, 1, 1], "hours between failures": [9, 5, 7]}, "--gap"),
        ({"installed": ["2024-01-01", "2024-01-05"], "removed": ["2024-03-01", None]}, "--as-of 2024-03-01"),
        ({"km": [1, 2, 3], "status": ["Seal", "Shaft", "Suspended"]}, "--cause status"),
        ({"km": [1, 2, 3], "Censoring": [1, 0, 1]}, "--failed 1"),
    ],
)
def test_check_proposes_a_command_that_runs_and_init_a_study_that_reads(table, flag, cli, tmp_path):
    from bayesrel.study.file import read_study

    pd.DataFrame(table).to_csv("my log.csv", index=False)
    command = cli("check", "my log.csv")[1].splitlines()[-1]
    assert flag in command
    status, shown, _ = cli(*shlex.split(command)[1:])
    assert (status, cli("init", "my log.csv")[0], cli("init", "my log.csv")[0]) == (0, 0, 2)
    assert read_study(tmp_path / "study.toml").records.describe() == shown.splitlines()[0]
