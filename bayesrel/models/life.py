"""`Life`: one distribution, with covariates and groups. `CovariateWeibull`: one that moves with repairs."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from bayesrel import checks
from bayesrel.classical.ranks import rank_regression
from bayesrel.data.records import Lives
from bayesrel.errors import ModelError
from bayesrel.families import Family, Marginal, family_named
from bayesrel.laws import Single
from bayesrel.models import likelihood, options, remarks
from bayesrel.models.anchors import Anchor, anchor_of, died, settles_spread, survived
from bayesrel.models.base import Model, Problem
from bayesrel.models.coefficients import fixed_entries, fixed_posterior
from bayesrel.models.fits.life import LifeFit
from bayesrel.models.form import Test
from bayesrel.models.layout import Cases, Covariate, Layout
from bayesrel.models.maximum import Maximum
from bayesrel.models.of_lives import NO_MAXIMUM, ModelOfLives, ample
from bayesrel.models.priors import Prior
from bayesrel.models.propriety import refuse_jeffreys, require_proper
from bayesrel.models.rows import Block, Rows
from bayesrel.numerics import Tensor
from bayesrel.text import fold, listed, quoted

UNKNOWN_UNIT = "units of age"


class Life(ModelOfLives[LifeFit]):
    """One life distribution: weibull, exponential, lognormal, loglogistic, normal, gumbel, sev or gev.

    `covariates` and `pool` map a parameter to columns. Effects add to `loc` and `mu`, and are
    log-linear on positive parameters. `categorical` names numeric columns that hold labels.
    `priors` is 'weak', 'jeffreys', or a `Prior` for some parameters or for a B-life such as 'b10'.
    `prior_width` multiplies the spread of the weak priors. A family with mass below age 0 is
    conditioned on surviving to 0 unless `truncate_at_zero` is false.

    >>> round(Life("weibull").fixed({"scale": 1000, "shape": 2.5}).life(0.9).item(), 1)
    406.5
    """

    kind = "life"
    _fit_type = LifeFit
    _methods = ("mle", "rank_regression", "rrx", "rry")
    family: str
    covariates: Mapping[str, tuple[str, ...]]
    pool: Mapping[str, str]
    categorical: tuple[str, ...]
    priors: str | Mapping[str, Prior]
    truncate_at_zero: bool

    def __init__(
        self,
        family: str = "weibull",
        *,
        covariates: options.Covariates = None,
        pool: options.Pool = None,
        categorical: options.Columns | None = None,
        priors: options.Priors = "weak",
        prior_width: float = 1.0,
        truncate_at_zero: bool = True,
    ) -> None:
        law = family_named(family)
        effects, groups = (
            options.by_parameter("covariates", law, covariates),
            options.by_parameter("pool", law, pool),
        )
        used = {fold(name) for names in effects.values() for name in names}
        for names in groups.values():
            if len(names) > 1 or fold(names[0]) in used:
                raise ModelError(
                    f"pool takes one column for a parameter, and not a covariate: {quoted(names)}."
                )
        self._set(
            family=law.name,
            covariates=effects,
            pool={name: columns[0] for name, columns in groups.items()},
            categorical=options.column_names("categorical", categorical),
            priors=options.checked_priors(priors, law, options.prior_names(law, effects, groups)),
            prior_width=checks.scalar("prior_width", prior_width, "positive"),
            truncate_at_zero=checks.flag("truncate_at_zero", truncate_at_zero),
        )
        if self.priors == "jeffreys":
            if groups or law.playing("shape"):
                refuse_jeffreys(
                    "that cannot be ruled out for pooled groups, or for a family with an end point"
                )
            if truncate_at_zero and not law.log_age:
                refuse_jeffreys(f"the {law.title} cut off at age 0 can drift toward an exponential for ever")

    @property
    def _family(self) -> Family:
        return family_named(self.family)

    @property
    def _stated(self) -> Mapping[str, Prior]:
        return {} if isinstance(self.priors, str) else self.priors

    def _lives(self, labels: Sequence[str]) -> list["Life"]:
        return [self]

    def _anchors(self, rows: Rows, layout: Layout) -> list[Anchor]:
        anchor, settled = anchor_of(rows, layout), settles_spread(rows, rows.failed)
        return [replace(anchor, settled=settled, survived=survived(rows), died=died(rows))]

    def _term(self, marginals: Sequence[Marginal], shared: Any, layout: Layout, block: Block) -> Tensor:
        return likelihood.series(marginals, block)

    def _law(self, posterior: xr.Dataset, layout: Layout, cases: Cases) -> Single:
        return Single(*self._marginals(posterior, layout, cases))

    def _assess(self, problem: Problem, lives: Lives, rows: Rows) -> Problem:
        if self.priors == "jeffreys":
            require_proper(self, problem.layout, rows)
        regular = ample(float(rows.count @ rows.failed), [self], problem.layout)
        return replace(problem, geometry=replace(problem.geometry, regular=regular))

    def _review(self, fit: LifeFit) -> LifeFit:
        return remarks.on_reach(remarks.on_evidence(fit))

    def _rivals(self, failed: Test) -> dict[str, Model[Any]]:
        from bayesrel.models import CompetingRisks, Mixture

        if failed.kind != "life" or self.pool or sum(map(len, self.covariates.values())) > 4:
            return {}
        acting = {p.role: self.covariates.get(p.name) for p in self._family.parameters}
        lives = {
            name: Life(
                name,
                covariates={p.name: acting.get(p.role) or () for p in family_named(name).parameters},
                categorical=self.categorical,
            )
            for name in dict.fromkeys([self.family, "weibull", "lognormal", "loglogistic"])
        }
        others: dict[str, Model[Any]] = {
            f"Life({n!r})": life for n, life in lives.items() if n != self.family
        }
        return others | {
            "Mixture(2)": Mixture(2, family=lives["weibull"]),
            "Mixture(1, immune=True)": Mixture(1, family=lives["weibull"], immune=True),
            "CompetingRisks(2)": CompetingRisks(2, family=lives["weibull"]),
        }

    def _judge_maximum(self, best: Maximum, records: Any) -> list[str]:
        if super()._judge_maximum(best, records):
            raise ModelError(NO_MAXIMUM)
        return []

    def _estimate(self, records: Any, method: str, seed: int) -> LifeFit:
        if method == "mle":
            return super()._estimate(records, method, seed)
        layout = self._layout(records)
        if layout.covariates:
            raise ModelError("Rank regression takes no covariates or groups. Use method='mle'.")
        values, r_squared = rank_regression(records, self._family, on_x=method != "rry")
        return self._made(*self._fixed(values, layout), records, method, details={"r_squared": r_squared})

    def _fixed(self, values: Mapping[str, Any], layout: Layout | None) -> tuple[xr.Dataset, Layout]:
        layout = layout or Layout((), (UNKNOWN_UNIT,), stated_covariates([self], [values]))
        return fixed_posterior(layout, [fixed_entries(self, layout, values)]), layout

    def _title(self) -> str:
        parts = [f"{p} moving with {listed(columns)}" for p, columns in self.covariates.items()]
        parts += [f"{p} pooled across {column}" for p, column in self.pool.items()]
        title = self._family.title
        return f"{title[0].upper()}{title[1:]} life" + (f", with {listed(parts)}" if parts else "")

    def _prior_lines(self, edition: int) -> list[str]:
        return remarks.prior_lines(self, edition)


class CovariateWeibull(Life):
    """A Weibull whose scale and shape are log-linear in the repair count.

    scale(N) = scale * exp(scale_effect * N), and likewise the shape. The priors are Jeffreys'
    (1 / scale, 1 / shape, flat effects) unless `priors` says otherwise.
    """

    kind = "covariate_weibull"
    covariate: str

    def __init__(
        self, covariate: str = "repairs", *, priors: options.Priors = "jeffreys", prior_width: float = 1.0
    ) -> None:
        if not isinstance(covariate, str):
            raise ModelError(f"CovariateWeibull takes one column, not {covariate!r}. For more, use Life.")
        both = {"scale": covariate, "shape": covariate}
        super().__init__("weibull", covariates=both, priors=priors, prior_width=prior_width)
        self._set(covariate=covariate)


def stated_covariates(lives: Sequence[Life], values: Sequence[Any]) -> tuple[Covariate, ...]:
    """The covariates of a fit with no records: numeric ones, and the groups that offsets are stated for."""
    found: dict[str, Covariate] = {}
    for life, stated in zip(lives, values, strict=True):
        found |= {fold(name): Covariate(name) for names in life.covariates.values() for name in names}
        for p, column in life.pool.items():
            offsets = stated.get(f"{p}_offset") if isinstance(stated, Mapping) else None
            if not isinstance(offsets, Mapping) or np.size(list(offsets)) == 0:
                raise ModelError(f"Give {p}_offset, as a mapping from each {column} to its offset.")
            found[fold(column)] = Covariate(column, tuple(map(str, offsets)), pooled=True)
    return tuple(found.values())
