import numpy as np
import pandas as pd
import pytest

import bayesrel as br
from benchmarks import simulated
from tests.helpers import assert_recovers, fitted, saved


def paths(table, value=("left", "right")):
    return br.read_paths(table, unit="unit", time="hours", value=value)


def test_the_system_lies_between_independence_and_its_weaker_part():
    fit = saved("degradation")
    left, right = (fit.characteristic(name).reliability(900) for name in fit.characteristics)
    assert fit.independent().reliability(900).values == pytest.approx((left * right).values)
    assert ((fit.reliability(900) > left * right) & (fit.reliability(900) <= np.minimum(left, right))).all()


def test_measured_units_remaining_life_and_crossing_risk():
    fit = saved("degradation")
    left = fit.idata["posterior"]["unit_life"].min("characteristic") - 300
    assert br.remaining_life(fit).values == pytest.approx(left.clip(min=0).values)
    assert br.crossing_risk(fit, horizon=600)["risk"].values == pytest.approx(
        (left <= 600).mean(("chain", "draw")).values
    )


def test_a_threshold_on_the_wrong_side_is_refused():
    with pytest.raises(br.ModelError, match="do not move toward -10"):
        br.Degradation(-10).fit(paths(simulated.wear(0, 8), "left"))


@pytest.mark.slow
def test_short_noisy_paths_give_tau_and_the_true_b10():
    records = paths(simulated.wear(0))
    fit = fitted(br.Degradation((10, 10)), records)
    assert fit.diagnostics.ok
    assert_recovers(fit, {"tau": 0.6, "sigma[left]": 0.3, "mu[right]": np.log(1100), "noise[left]": 0.35})
    low, _, high = br.band(fit.life(0.9), 0.99).values
    assert low < simulated.wear_b10() < high


@pytest.mark.slow
def test_alloy_a_with_a_lone_reading_and_a_level_path():
    table = pd.read_csv(br.example_path("alloy-a") / "cracks.csv")
    model, options = (
        br.Degradation(1.6, path="exponential"),
        {"unit": "specimen", "time": "megacycles", "value": "inches"},
    )
    fit = fitted(model, br.read_paths(table, **options))
    low, _, high = br.band(1 - fit.reliability(0.12)).values
    assert fit.diagnostics.ok
    assert low < 12 / 21 < high
    odd = pd.DataFrame(
        {"specimen": ["lone", "level", "level"], "megacycles": [0, 0, 0.05], "inches": [0.9, 0.9, 0.9]}
    )
    with pytest.warns(br.BayesrelWarning, match=r"\(level\) does not move"):
        fit = fitted(model, br.read_paths(pd.concat([table, odd]), **options), draws=500)
    life = fit.unit_lives().median(("chain", "draw")).squeeze()
    assert life.sel(unit="lone") == pytest.approx(fit.life(0.5).median().item(), rel=0.1)
    assert life.idxmax() == "level"
