"""`Life`: one distribution, with covariates and groups."""

from collections.abc import Sequence
from dataclasses import replace
from typing import ClassVar

import numpy as np
import xarray as xr
from scipy import special

from bayesrel.classical.ranks import rank_regression
from bayesrel.data.records import History, Lives, Records
from bayesrel.errors import ModelError
from bayesrel.families import Marginal, family_named
from bayesrel.laws import Law, Single
from bayesrel.modelling import likelihood
from bayesrel.modelling.clock_variables import knots_of
from bayesrel.modelling.coefficients import UNKNOWN_UNIT, fixed_entries, fixed_posterior, stated_covariates
from bayesrel.modelling.equations import CONFOUNDED, Equations, Problem, Values
from bayesrel.modelling.first_priors import prior_lines
from bayesrel.modelling.life_options import Columns, Covariates, LifeOptions, Pool, Priors
from bayesrel.modelling.lives_model import NO_MAXIMUM, LivesModel
from bayesrel.modelling.maximum import Maximum, maximise
from bayesrel.modelling.model import F, model_from_spec
from bayesrel.modelling.neyman import Test
from bayesrel.modelling.priors import held_at
from bayesrel.modelling.propriety import require_proper
from bayesrel.modelling.rough_figures import (
    Anchor,
    anchor_of,
    died,
    settles_spread,
    survived,
    threshold_limit,
)
from bayesrel.modelling.rows import Block, Rows
from bayesrel.models.life.cautions import on_evidence, with_weibayes
from bayesrel.models.life.fit import PlainFit
from bayesrel.numerics import Tensor
from bayesrel.results.fit import Fit
from bayesrel.results.layout import Cases, Layout
from bayesrel.results.one_scale import LifeFit


class Life(LivesModel[LifeFit]):
    """One life distribution.

    `family` is weibull, exponential, lognormal, loglogistic, gamma, gengamma, normal, gumbel, sev, gev or
    spline. With `threshold`, nothing fails before some age.

    `covariates` and `pool` map a parameter to columns. Effects add to `loc` and `mu`, and are
    log-linear on positive parameters. `categorical` names numeric columns that hold labels.
    A covariate may be a life-stress relation, such as 'arrhenius(celsius)' or 'log(volts)'.
    `priors` is 'weak', 'jeffreys', or a `Prior` for some parameters or for a B-life such as 'b10'.
    A number in place of a `Prior` holds the parameter there.
    `prior_width` multiplies the spread of the weak priors. A family with mass below age 0 is
    conditioned on surviving to 0 unless `truncate_at_zero` is false.

    >>> round(Life("weibull").fixed({"scale": 1000, "shape": 2.5}).life(0.9).item(), 1)
    406.5
    """

    kind = "life"
    fit_type: type[LifeFit] = PlainFit
    point_methods: ClassVar[tuple[str, ...]] = ("mle", "rank_regression", "rrx", "rry")
    family: str
    priors: Priors
    life_options: LifeOptions

    def __init__(
        self,
        family: str = "weibull",
        *,
        covariates: Covariates = None,
        pool: Pool = None,
        categorical: Columns | None = None,
        priors: Priors = "weak",
        prior_width: float = 1.0,
        truncate_at_zero: bool = True,
        threshold: bool = False,
    ) -> None:
        life = LifeOptions.checked(
            family, covariates, pool, categorical, priors, prior_width, truncate_at_zero, threshold
        )
        self.freeze(**life.arguments() | {"threshold": life.threshold}, life_options=life)

    def layout(self, lives: Lives) -> Layout:
        layout, life = super().layout(lives), self.life_options
        if life.spline:
            return replace(layout, knots=knots_of(self.rows(lives, layout), layout))
        if life.threshold and np.isinf(lives.upper).all() and held_at(life.stated.get("threshold")) is None:
            raise ModelError(
                "With no failures, the records say nothing of a threshold. Hold it, or leave it out."
            )
        first = lives.upper[lives.count > 0].min() if life.threshold else np.inf
        return replace(layout, earliest=float(first)) if first < np.inf else layout

    def lives(self, labels: Sequence[str]) -> list[LifeOptions]:
        return [self.life_options]

    def anchors(self, rows: Rows, layout: Layout) -> list[Anchor]:
        anchor, settled = anchor_of(rows, layout), settles_spread(rows, rows.failed)
        if self.life_options.threshold:
            anchor = replace(anchor, latest=(limit := threshold_limit(rows)), limit=limit)
        return [replace(anchor, settled=settled, survived=survived(rows), died=died(rows))]

    def log_likelihood(
        self, marginals: Sequence[Marginal], shared: Tensor, layout: Layout, block: Block
    ) -> Tensor:
        return likelihood.series(marginals, block)

    def law(self, posterior: xr.Dataset, layout: Layout, cases: Cases) -> Law:
        return Single(*self.marginal_laws(posterior, layout, cases))

    def assess(self, problem: Problem, lives: Lives, rows: Rows) -> Problem:
        if self.life_options.priors == "jeffreys":
            require_proper(self.life_options, problem.layout, rows)
        return problem

    def reviewed(self, fit: F) -> F:
        thin = (
            []
            if fit.uncertainty == "none"
            else on_evidence(self.life_options, replace(fit, records=self.with_earlier(fit.records)[0]))
        )
        fit = replace(fit, cautions=(*fit.cautions, *thin))
        return super().reviewed(with_weibayes(self.life_options, fit))

    def rivals(self, failed: Test) -> dict[str, Equations]:
        own = self.life_options
        if failed.kind != "life" or own.pool or sum(map(len, own.covariates.values())) > 4:
            return {}
        acting = {p.role: own.covariates.get(p.name) for p in own.family.parameters}
        lives = {
            name: Life(
                name,
                covariates={p.name: acting.get(p.role) or () for p in family_named(name).parameters},
                categorical=own.categorical,
            )
            for name in ("weibull", "lognormal", "loglogistic")
        }
        same = " with the same covariates" * any(own.covariates.values())
        others = {
            "Mixture(2)": {"kind": "mixture", "components": 2},
            "Mixture(1, immune=True)": {"kind": "mixture", "components": 1, "immune": True},
            "CompetingRisks(2)": {"kind": "competing_risks", "causes": 2},
        }
        return {
            **{f"Life({name!r}){same}": life for name, life in lives.items() if name != self.family},
            **{call: model_from_spec({**spec, "family": lives["weibull"]}) for call, spec in others.items()},
        }

    def confounding(self, fit: Fit, column: str, sure: bool) -> list[str]:
        """By likelihood ratios: whether the effect outlasts a frailty, and whether one is called for."""
        life = self.life_options
        if not isinstance(fit.records, History) or life.pool or life.threshold or life.spline:
            return super().confounding(fit, column, sure)
        own = self.life_options.arguments() | {"kind": "repairable", "repair": "perfect", "priors": "weak"}
        others = {
            p: [c for c in columns if c != column] for p, columns in self.life_options.covariates.items()
        }
        specs = own | {"frailty": False}, own, own | {"covariates": others}
        alike, both, frail = (
            maximise(model_from_spec(s).problem(fit.records).describe, polish=False) for s in specs
        )
        effects = len(both.point.coordinates) - len(frail.point.coordinates)
        if sure and special.chdtrc(effects, 2 * max(both.log_likelihood - frail.log_likelihood, 0)) > 0.05:
            return [CONFOUNDED]
        differ = (
            "Units differ more than this fit allows, which makes repairs look worse. Fit with frailty=True."
        )
        return [differ] * (both.log_likelihood - alike.log_likelihood > 1.35)

    def judge_maximum(self, best: Maximum, records: Records) -> list[str]:
        if (
            self.life_options.threshold
            and not best.interior
            and np.isfinite(self.checked(records).upper).any()
        ):
            if (
                best.point.values["threshold"] < 1e-3 * self.checked(records).upper.min()
                and not best.collapsed
            ):
                return ["At this estimate the threshold is 0, the end of its range."]
            raise ModelError(
                "The likelihood rises without end as the threshold nears the first failure, so there is no "
                "maximum-likelihood estimate. Use fit(), or hold the threshold with "
                "priors={'threshold': ...}."
            )
        if super().judge_maximum(best, records):
            raise ModelError(NO_MAXIMUM)
        return []

    def point_estimate(self, records: Records, method: str, seed: int) -> LifeFit:
        if self.life_options.spline:
            raise ModelError(
                "A spline needs its prior to keep it smooth, so it has no point estimate. Use fit()."
            )
        if method == "mle":
            return super().point_estimate(records, method, seed)
        layout = self.layout(lives := self.checked(records))
        if layout.covariates or self.life_options.threshold:
            raise ModelError("Rank regression takes no covariates, groups or threshold. Use method='mle'.")
        values, r_squared = rank_regression(lives, self.life_options.family, on_x=method != "rry")
        return self.make_fit(
            *self.posterior_of(values, layout), records, method, details={"r_squared": r_squared}
        )

    def posterior_of(self, values: Values, layout: Layout | None) -> tuple[xr.Dataset, Layout]:
        layout = layout or Layout((), (UNKNOWN_UNIT,), **stated_covariates([self.life_options], [values]))
        return fixed_posterior(layout, [fixed_entries(self.life_options, layout, values)]), layout

    def title(self) -> str:
        return self.life_options.title

    def prior_lines(self, edition: int) -> list[str]:
        return prior_lines(self.life_options, edition)
