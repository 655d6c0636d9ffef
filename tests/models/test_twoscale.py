import numpy as np
import pytest

import bayesrel as br
from benchmarks import simulated
from tests.helpers import PUBLISHED, assert_recovers, by_name, fitted, read, saved

SCALES = ("cycles", "hours")


def logbook(*arguments, **options):
    return read(simulated.logbook(*arguments, **options), time=SCALES)


def pairs(*arguments, **options):
    return read(
        dict(zip(SCALES, simulated.pairs(*arguments, **options).T, strict=True)), time=SCALES, status=None
    )


def test_the_published_surface():
    found = PUBLISHED.reliability({"cycles": [0, 0.473, 0.556], "hours": [0, 0.556, 0.473]}).values[0, 0]
    assert found.diagonal() == pytest.approx([0.967, 0.310464, 0.26900], abs=5e-4)
    assert found[1, 1] == pytest.approx(0.310464, abs=1e-6)
    route = PUBLISHED.along(
        {"cycles": 1, "hours": 6.15275e-05 / 0.000152532}, start={"cycles": 0.473, "hours": 0.556}
    )
    assert route.reliability(0.1).item() == pytest.approx(0.735, abs=5e-4)


def test_contours_lie_on_the_surface():
    points = br.TwoScale().fixed(simulated.WEIBULL_SURFACE).contour([0.9, 0.22])
    assert points.dims == ("chain", "draw", "reliability", "ray", "usage_scale")
    cycles, hours = np.moveaxis(points.values[0, 0], -1, 0)
    level = np.exp(-(((cycles / 3000) ** 6 + (hours / 23000) ** 7.2) ** (1 / 3)))
    assert level == pytest.approx(np.array([[0.9], [0.22]]) + 0 * level, abs=1e-8)


def test_answers_outside_the_records_ratios_are_flagged():
    fit = saved("two_scale")
    assert not fit.reliability({"cycles": 500, "hours": 3500}).attrs["cautions"]
    steep = {"cycles": 100, "hours": 9000}
    for result in (
        br.risk(fit, steep, below=0.9),
        br.maintenance_interval(fit.along(steep), reliability=0.9),
        br.remaining_life(fit, steep, usage=steep, threshold=0.2),
        br.forecast(fit, steep, horizon=steep),
        br.trajectory(fit, None, steep, threshold=0.2),
        br.overhaul_threshold(fit, usage=steep, planned=1, unplanned=3),
        br.fleet_resilience(fit, steep, steep, threshold=0.2),
    ):
        assert any("outside the usage ratios" in message for message in result.attrs["cautions"])
    assert "drives" in fit.notes[0]


def test_contours_are_calibrated_on_fresh_units():
    fresh, levels = logbook(99, 100_000, longest=1e9), np.array([0.9, 0.7, 0.5, 0.22])
    shares = [
        br.TwoScale().estimate(logbook(seed, 2000)).calibration(levels, lives=fresh)["failed_share"]
        for seed in range(5)
    ]
    assert np.mean(shares, axis=0) == pytest.approx(1 - levels, abs=0.02)


@pytest.mark.slow
def test_a_logbook_fits_and_one_ray_is_called_one_ray():
    fit = fitted(br.TwoScale(), logbook(1, 400))
    assert fit.diagnostics.ok
    assert_recovers(fit, by_name(simulated.WEIBULL_SURFACE))
    table = simulated.logbook(1, 30)
    one_ray = read(table.assign(hours=7 * table["cycles"]), time=SCALES)
    with pytest.warns(br.BayesrelWarning, match="only one ray"):
        br.TwoScale().estimate(one_ray), fitted(br.TwoScale(), one_ray, draws=100)
    with pytest.raises(br.ModelError, match="exactly 7 times"):
        br.TwoScale(likelihood="paired").fit(one_ray)


@pytest.mark.slow
def test_the_paired_likelihood_recovers_its_parameters_and_its_copula():
    records = pairs(1, 400)
    fits = {
        copula: fitted(br.TwoScale(copula=copula, likelihood="paired"), records)
        for copula in ("clayton", "gumbel")
    }
    assert_recovers(fits["gumbel"], by_name(simulated.WEIBULL_SURFACE) | {"theta": 3})
    assert br.compare(fits).index[0] == "gumbel"
    with pytest.raises(br.ModelError, match="cannot compare"):
        br.compare({"paired": fits["gumbel"], "first": fitted(br.TwoScale(), records)})


@pytest.mark.slow
def test_nineteen_gev_pairs_sample_cleanly():
    assert fitted(br.TwoScale("gev", likelihood="paired"), pairs(1, 19, published=True)).diagnostics.ok
