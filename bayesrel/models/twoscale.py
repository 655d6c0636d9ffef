"""`TwoScale`: a reliability surface over two usage scales, such as flight cycles and hours."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from bayesrel import checks
from bayesrel.data.records import Lives, unit_of
from bayesrel.errors import DataError, ModelError
from bayesrel.families import Marginal
from bayesrel.laws import Ray, Surface
from bayesrel.models import likelihood, options, review
from bayesrel.models.anchors import Anchor, anchor_of, died, settles_spread, survived
from bayesrel.models.base import Model, Problem
from bayesrel.models.builder import Builder
from bayesrel.models.coefficients import Coefficients, fixed_entries, fixed_posterior
from bayesrel.models.composite import LifeLike
from bayesrel.models.dependence import Joined
from bayesrel.models.fits.adequacy import Adequacy
from bayesrel.models.fits.surface import SurfaceFit
from bayesrel.models.form import Test
from bayesrel.models.layout import Cases, Layout
from bayesrel.models.life import stated_covariates
from bayesrel.models.of_lives import ModelOfLives, ample
from bayesrel.models.rows import Block, Rows
from bayesrel.models.surface_estimates import estimate_surface, surface_r_squared
from bayesrel.numerics import Tensor
from bayesrel.text import listed, number, percent, quoted, singular


class TwoScale(Joined[SurfaceFit], ModelOfLives[SurfaceFit]):
    """S(c, h) = C(R1(c), R2(h)): two life distributions joined by a copula.

    With `likelihood='first_limit'`, a unit comes off at whichever limit it reaches first, as in a
    logbook. With 'paired', both lives are observed, as for two components. `joins='failure'`
    applies the copula to the CDFs. The other options are those of `Life`, for both marginals.

    >>> life = {"scale": 1000, "shape": 2}
    >>> known = TwoScale("weibull").fixed({"cycles": life, "hours": life, "theta": 2})
    >>> round(known.reliability({"cycles": 500, "hours": 500}).item(), 4)
    0.7022
    """

    kind = "two_scale"
    _fit_type = SurfaceFit
    _dim = "usage_scale"
    _scales = 2
    _own = ("theta", "tau")
    _methods = ("mle", "ifm", "tau", "surface")
    likelihood: str

    def __init__(
        self,
        marginals: LifeLike | Sequence[LifeLike] = "weibull",
        *,
        copula: str = "gumbel",
        likelihood: str = "first_limit",
        joins: str = "reliability",
        covariates: options.Covariates = None,
        pool: options.Pool = None,
        categorical: options.Columns | None = None,
        priors: options.Priors = "weak",
        prior_width: float = 1.0,
        truncate_at_zero: bool = True,
    ) -> None:
        self._set(likelihood=checks.choice("likelihood", likelihood, ("first_limit", "paired")))
        self._set_shared(covariates, pool, categorical, priors, prior_width, truncate_at_zero)
        self._set_joined(marginals or "weibull", copula, joins)

    @property
    def _first_limit(self) -> bool:
        return self.likelihood == "first_limit"

    def _observation(self, layout: Layout) -> str:
        return f"the {self.likelihood.replace('_', '-')} likelihood"

    def _labelled(self, lives: Lives, layout: Layout) -> Layout:
        used = lives.lower[lives.lower.all(axis=1)]
        ratios = used[:, 1] / used[:, 0]
        wedge = (float(ratios.min()), float(ratios.max())) if len(used) else ()
        return replace(layout, labels=lives.names, wedge=wedge if self._first_limit else ())

    def _anchors(self, rows: Rows, layout: Layout) -> list[Anchor]:
        anchors = []
        for scale in map(rows.scale, range(2)):
            if not scale.lower.any():
                raise DataError(
                    f"Every usage on one of {quoted(layout.scales)} is 0. Fit the other with Life."
                )
            anchor = replace(anchor_of(scale, layout), survived=survived(scale))
            if self._first_limit:  # The other scale may have caused every failure.
                anchors.append(replace(anchor, cumhaz=min(anchor.cumhaz, 3) / 1.5, located=False))
            else:
                anchors.append(replace(anchor, settled=settles_spread(scale, scale.failed), died=died(scale)))
        return anchors

    def _declare(self, builder: Builder, layout: Layout, parts: Sequence[Coefficients]) -> Tensor:
        super()._declare(builder, layout, parts)
        return self._declare_theta(builder)

    def _term(self, marginals: Sequence[Marginal], shared: Any, layout: Layout, block: Block) -> Tensor:
        return likelihood.two_scales(
            Surface(tuple(marginals), self._copula, shared), block, self._first_limit
        )

    def _law(self, posterior: xr.Dataset, layout: Layout, cases: Cases) -> Surface:
        return self._surface(posterior, layout, cases)

    def _assess(self, problem: Problem, lives: Lives, rows: Rows) -> Problem:
        (first, second), failed = lives.names, np.isfinite(lives.upper)
        if self._first_limit and (failed[:, 0] != failed[:, 1]).any():
            raise ModelError(
                f"In row {lives.rows[np.argmax(failed[:, 0] != failed[:, 1])]} one scale has failed and the "
                "other has not. The first-limit likelihood takes one status per unit; use "
                "likelihood='paired'."
            )
        both = rows.lower[np.isfinite(rows.upper).all(axis=1)]
        if not self._first_limit and len(both) > 1 and np.ptp(np.log(both[:, 1] / both[:, 0])) < 1e-6:
            raise ModelError(
                f"In every failure {second} is exactly {number(both[0, 1] / both[0, 0])} times {first}, so "
                "the pair has no joint density. Fit one scale with Life, or use likelihood='first_limit'."
            )
        cautions, notes, wedge = [], [], problem.layout.wedge
        if not failed.any():
            cautions.append(
                "With no failures, the records give only a lower bound on life; the rest is the prior's."
            )
        if wedge and wedge[1] < 1.001 * wedge[0]:
            cautions.append(
                f"Every unit has {number(wedge[0])} {second} per {singular(first)}, so only one ray of the "
                "surface is known. Off that ray, and on which scale drives failures, the answer is the "
                "prior's."
            )
        elif wedge:
            notes.append(
                f"The surface is determined where the records are: from {number(wedge[0], 3)} to "
                f"{number(wedge[1], 3)} {second} per {singular(first)}. A logbook says little about tau "
                "itself, so toward either end of that range a band or a risk can be too hopeful; "
                "maintenance_interval allows for that."
            )
        parts = self._lives(lives.names)
        regular = ample(float(rows.count @ rows.failed), parts, problem.layout, 1)
        geometry = replace(problem.geometry, regular=regular)
        return replace(problem, geometry=geometry, cautions=cautions, notes=notes)

    def _review(self, fit: SurfaceFit) -> SurfaceFit:
        """Add the share of the recorded failures that each scale drives."""
        lives, posterior = fit.records, fit._posterior
        failed = np.flatnonzero(np.isfinite(lives.upper).all(axis=1))
        if not self._first_limit or not len(failed):
            return fit
        failed = failed[np.argsort(lives.lower[failed, 1] / lives.lower[failed, 0], kind="stable")]
        units = np.cumsum(lives.count[failed])
        n = int(min(units[-1], 100))
        some = lives.select(failed[np.searchsorted(units, (np.arange(n) + 0.5) / n * units[-1])])
        ray = Ray(
            fit._law(fit._layout.cases(some)),
            tuple((some.lower - some.entry).T[:, None]),
            tuple(some.entry.T[:, None]),
        )
        hazards = np.concatenate([run.hazard_by_scale(1.0) for _, run in ray.chunks(n)], axis=1) + 1e-300
        shares = (hazards / hazards.sum(axis=0)).mean(axis=2).T
        share = ("chain", "draw", self._dim), shares.reshape(posterior.sizes["chain"], -1, 2)
        k = int(np.argmax(np.median(shares, axis=0)))
        low, middle, high = map(percent, np.quantile(shares[:, k], [0.05, 0.5, 0.95]).round(3))
        bounds = "" if fit.uncertainty == "none" else f" (90% interval {low} to {high})"
        note = f"The scale {lives.names[k]} drives {middle} of the failures{bounds}."
        return replace(fit._with_posterior(posterior.assign(failure_share=share)), notes=(note, *fit.notes))

    def _adequacy(self, fit: SurfaceFit) -> Adequacy:
        return review.verdict(fit, (review.first_limit if self._first_limit else review.paired)(fit))

    def _rivals(self, failed: Test) -> dict[str, Model[Any]]:
        if failed.kind != "copula":
            return {}
        others = [name for name in ("frank", "gumbel", "clayton") if name != self.copula]
        return {f"copula={name!r}": self._without_priors()._with(copula=name) for name in others}

    def _estimate(self, records: Any, method: str, seed: int) -> SurfaceFit:
        if method == "mle":
            fit = super()._estimate(records, method, seed)
        else:
            layout = self._layout(records)
            values, details = estimate_surface(self, records, layout, method, seed)
            fit = self._made(*self._fixed(values, layout), records, method, details=details)
        return replace(fit, details={**fit.details, **surface_r_squared(fit)})

    def _fixed(self, values: Mapping[str, Any], layout: Layout | None) -> tuple[xr.Dataset, Layout]:
        names = tuple(name for name, value in values.items() if isinstance(value, Mapping))
        if len(names) != 2 or set(values) - {*names, "theta", "tau"}:
            raise ModelError(
                "Give the parameters under each of the two scales' names, and theta or tau: "
                "{'cycles': {...}, 'hours': {...}, 'theta': 3.5}."
            )
        lives, stated = self._lives(names), [values[name] for name in names]
        layout = layout or Layout(names, tuple(map(unit_of, names)), stated_covariates(lives, stated), names)
        parts = [fixed_entries(life, layout, own) for life, own in zip(lives, stated, strict=True)]
        shared = self._fixed_theta({key: value for key, value in values.items() if key not in names})
        return fixed_posterior(layout, parts, self._dim, **shared), layout

    def _title(self) -> str:
        lives = listed(dict.fromkeys(life._title() for life in self._lives(("", ""))))
        return (
            f"Two usage scales: {lives}; {self.copula.title()} copula; {self.likelihood.replace('_', '-')} "
            "likelihood"
        )

    def _prior_lines(self, edition: int) -> list[str]:
        labels = ("first scale", "second scale")
        lives = dict(zip(labels, self._lives(labels), strict=True))
        return self._lines_of(lives, edition) + self._dependence_lines()
