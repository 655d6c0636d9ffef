import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import bayesrel as br
from tests.helpers import read, saved

SURFACE = br.TwoScale("weibull").fixed(
    {"cycles": {"scale": 4000, "shape": 2}, "hours": {"scale": 30000, "shape": 3}, "theta": 2}
)
FLIGHT = {"cycles": 1, "hours": 7}


def known(unit):
    return br.Life().fixed({"scale": 24892, "shape": 1.476}, time_unit=unit)


def fleet_of(columns):
    return br.read_fleet(pd.DataFrame([{**columns, "count": 100}]), time=list(columns))


def reliability(cycles, hours):
    return np.exp(-np.hypot((cycles / 4000) ** 2, (hours / 30000) ** 3))


DATES = pd.DataFrame({"on": ["2020-01-01"], "off": [None]})
IN_DAYS = [
    {"days": 731, "count": 100},
    fleet_of({"age_days": 731}),
    br.read_lives(DATES, installed="on", removed="off", as_of="2022-01-01"),
    read({"hours": [731], "failed": [0]}, time_unit="days"),
]


@pytest.mark.parametrize("fleet", IN_DAYS)
@pytest.mark.parametrize("unit", ["hours", "Hour", "flight hrs"])
def test_days_are_not_taken_for_hours(unit, fleet):
    with pytest.raises(br.DataError, match=f"in days, but the fit is in {unit}. Convert"):
        br.forecast(known(unit), fleet, horizon=1000)


@pytest.mark.parametrize(
    ("unit", "column"),
    [
        ("hours", "TSN"),
        ("hours", "flight_time"),
        ("hours", "hours in 30 days"),
        ("days", "days since 500 hours check"),
        (None, "days"),
        ("starts", "days"),
        ("cycles", "landings"),
        ("flights", "CSN cycles"),
    ],
)
def test_an_unknown_or_equivalent_unit_is_taken_as_it_is(unit, column):
    chance = 1 - np.exp((17544 / 24892) ** 1.476 - (18544 / 24892) ** 1.476)
    found = br.forecast(known(unit), fleet_of({column: 17544}), horizon=1000)
    assert found["expected"].item() == pytest.approx(100 * chance)


def test_a_stated_unit_holds_for_the_fleets_column_of_the_same_name():
    fit = br.Life("exponential").estimate(read({"hours": [10, 30], "failed": [1, 1]}, time_unit="days"))
    found = br.forecast(fit, fleet_of({"hours": 5}), horizon=2)
    assert found["expected"].item() == pytest.approx(100 * (1 - np.exp(-2 / 20)), rel=1e-4)


GOOD, BAD = fleet_of({"cycles": 1, "hours": 7}), fleet_of({"cycles": 1, "days": 7})


@pytest.mark.parametrize(
    "ask",
    [
        lambda: br.spares(known("hours"), IN_DAYS[1], horizon=10),
        lambda: br.remaining_life(known("hours"), IN_DAYS[1], threshold=0.5),
        lambda: br.demand_sum(saved("competing_risks"), IN_DAYS[1], horizon=10),
        lambda: br.forecast(SURFACE.along(FLIGHT), IN_DAYS[1], horizon=10),
        lambda: br.forecast(SURFACE, BAD, horizon=FLIGHT),
        lambda: br.remaining_life(SURFACE, GOOD, usage=BAD, threshold=0.5),
        lambda: br.trajectory(SURFACE, 0, BAD, threshold=0.5),
        lambda: br.fleet_resilience(SURFACE, BAD, GOOD, threshold=0.5),
        lambda: br.fleet_resilience(SURFACE, GOOD, BAD, threshold=0.5),
        lambda: br.plot.contours(SURFACE, fleet=BAD, ax=Figure().add_subplot()),
    ],
)
def test_everything_that_takes_a_fleet_or_flights_checks_the_unit(ask):
    with pytest.raises(br.DataError, match="in days, but the fit is in"):
        ask()


@pytest.mark.parametrize(
    "columns",
    [
        {"TSN hours": 9000, "CSN cycles": 1200},
        {"CSN cycles": 1200, "TSN hours": 9000},
        {"TSN hours": 9000, "CSN": 1200},
        {"TSN": 9000, "landings": 1200},
        {"CSN": 1200, "TSN": 9000},
    ],
)
def test_two_scales_are_matched_by_unit_and_failing_that_by_order(columns):
    fleet = fleet_of(columns)
    found = br.forecast(SURFACE, fleet, horizon={"cycles": 100, "hours": 700})
    assert found["expected"].item() == pytest.approx(
        100 * (1 - reliability(1300, 9700) / reliability(1200, 9000))
    )
    assert br.trajectory(SURFACE, 0, fleet, threshold=0.5)["usage"].values[1].tolist() == [1200, 9000]
    ax = br.plot.contours(SURFACE, fleet=fleet, ax=Figure().add_subplot())
    assert ax.lines[-1].get_xydata().tolist() == [[1200, 9000]]
