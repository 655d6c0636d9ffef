"""An earlier fit as a prior."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesrel as br
from benchmarks import simulated
from tests.helpers import assert_quantiles, fitted, lives, read, weibull


def in_turn(model, table, weight=1.0, **options):
    half = len(table) // 2
    first = fitted(model, read(table[:half], **options))
    return fitted(model.changed(priors=br.Prior.from_fit(first, weight)), read(table[half:], **options))


@pytest.mark.parametrize(
    ("model", "table", "options", "given"),
    [
        (br.Life(), simulated.weibull(0).sort_values("hours"), {}, None),
        (
            br.Life(covariates="site"),
            simulated.weibull(1).assign(site=[*"ab" * 25, *"bc" * 25]),
            {},
            {"site": "a"},
        ),
        (br.CovariateWeibull(), simulated.repairs(0, 300), {}, {"repairs": 2}),
        (br.CompetingRisks(), simulated.modules(0, 300), {"cause": "cause"}, None),
    ],
)
def test_two_halves_in_turn_agree_with_the_whole(model, table, options, given, tmp_path):
    in_turn(model, table, **options).save(tmp_path / "fit.nc")
    both, whole = br.load(tmp_path / "fit.nc"), fitted(model, read(table, **options))
    found, expected = (br.band(fit.life(0.9, given=given)).values[:2] for fit in (both, whole))
    assert found == pytest.approx(expected, rel=0.05)
    assert len(both.records) == len(table) // 2
    assert "an earlier fit of" in both.priors[-1]


def test_the_weight_is_a_power_and_fits_chain():
    """With a flat prior on its log, an exponential's rate is gamma."""
    model = br.Life("exponential", priors="jeffreys")
    first = fitted(model, lives([(100, 8)], [(500, 4)]))
    second = fitted(model.changed(priors=br.Prior.from_fit(first, 0.5)), lives([(200, 3)]))
    third = fitted(model.changed(priors=br.Prior.from_fit(second)), lives(running=[400]))
    assert_quantiles(
        1 / third.posterior["scale"], stats.gamma.ppf([0.05, 0.5, 0.95], 4 + 3, scale=1 / (1400 + 600 + 400))
    )
    assert not any("no failures" in text for text in third.cautions)


def test_conflict_is_named():
    same = pd.concat([simulated.weibull(0), simulated.weibull(1)], ignore_index=True)
    shifted = same.assign(hours=same["hours"] * np.where(same.index < 100, 1, 0.5))
    assert [
        any("conflict" in text for text in in_turn(br.Life(), t, 0.3).cautions) for t in (same, shifted)
    ] == [False, True]


def test_what_cannot_be_an_earlier_fit(fans, valves):
    earlier = br.Prior.from_fit(br.Life().estimate(fans))
    for refused, words in (
        (lambda: br.Prior.from_fit(weibull()), "with its records"),
        (lambda: br.Prior.from_fit(br.Life().estimate(fans), 2), "at most 1"),
        (lambda: br.Life(priors=earlier).fit(valves), "one unit"),
        (lambda: br.Repairable(priors=earlier).fit(valves), "frailty"),
        (
            lambda: br.Life(priors=earlier, covariates="x").fit(
                read({"hours": [1, 2], "failed": 1, "x": [1, 2]})
            ),
            "does not use 'x'",
        ),
    ):
        with pytest.raises(br.ModelError, match=words):
            refused()


def test_from_the_command_line(cli):
    simulated.weibull(0).to_csv("log.csv")
    reading = "fit", "log.csv", "--time", "hours", "--status", "failed", "--seed", 1, "-q"
    assert (
        cli(*reading, "-o", "old.nc")[0]
        == cli(*reading, "--prior-fit", "old.nc", "--hold", "shape=2")[0]
        == 0
    )
    widths = [br.load(file).posterior["scale"].std() for file in ("old.nc", "fit.nc")]
    assert widths[1] < 0.8 * widths[0]


def test_the_same_records_twice_are_named(fans):
    again = br.Life(priors=br.Prior.from_fit(br.Life().estimate(fans)))
    assert "count twice" in again.problem(fans).cautions[0]
