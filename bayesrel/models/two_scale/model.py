"""`TwoScale`: a reliability surface over two usage scales, such as flight cycles and hours."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
import xarray as xr

from bayesrel import checks
from bayesrel.data.records import Lives, Records
from bayesrel.data.units import unit_of
from bayesrel.errors import DataError, ModelError
from bayesrel.families import Marginal
from bayesrel.laws import Ray, Surface
from bayesrel.modelling import form_checks, likelihood
from bayesrel.modelling.builder import Builder
from bayesrel.modelling.coefficients import (
    Coefficients,
    fixed_entries,
    fixed_posterior,
    stated_covariates,
)
from bayesrel.modelling.equations import Equations, Problem, Values
from bayesrel.modelling.life_options import Columns, Covariates, LifeOptions, Pool, Priors
from bayesrel.modelling.lives_model import LivesModel
from bayesrel.modelling.members import LifeLike, Members
from bayesrel.modelling.model import F
from bayesrel.modelling.neyman import Test
from bayesrel.modelling.pair import OWN, Pair, parts_of, theta_of
from bayesrel.modelling.rough_figures import Anchor, anchor_of, died, settles_spread, survived
from bayesrel.modelling.rows import Block, Rows
from bayesrel.models.two_scale.estimates import estimate_surface, surface_r_squared
from bayesrel.numerics import Tensor
from bayesrel.results.fit import Fit
from bayesrel.results.layout import Cases, Layout
from bayesrel.results.surface import SurfaceFit
from bayesrel.text import chance, number, quoted, singular


class TwoScale(LivesModel[SurfaceFit]):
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
    fit_type = SurfaceFit
    part_dim = "usage_scale"
    scale_count = 2
    point_methods = ("mle", "ifm", "tau", "surface")
    likelihood: str
    pair: Pair

    def __init__(
        self,
        marginals: LifeLike | Sequence[LifeLike] = "weibull",
        *,
        copula: str = "gumbel",
        likelihood: str = "first_limit",
        joins: str = "reliability",
        covariates: Covariates = None,
        pool: Pool = None,
        categorical: Columns | None = None,
        priors: Priors = "weak",
        prior_width: float = 1.0,
        truncate_at_zero: bool = True,
    ) -> None:
        self.freeze(likelihood=checks.choice("likelihood", likelihood, ("first_limit", "paired")))
        members = Members.checked(OWN, covariates, pool, categorical, priors, prior_width, truncate_at_zero)
        self.freeze(**Pair.checked(members, marginals or "weibull", copula, joins).attributes(), joins=joins)
        self.pair.require_proper()

    @property
    def paired(self) -> bool:
        return self.likelihood == "paired"

    def lives(self, labels: Sequence[str]) -> list[LifeOptions]:
        return self.pair.lives(2)

    def shared(self, posterior: xr.Dataset) -> Tensor:
        return theta_of(posterior)

    def observation(self, layout: Layout) -> str:
        return f"the {self.likelihood.replace('_', '-')} likelihood"

    def labelled(self, lives: Lives, layout: Layout) -> Layout:
        used = lives.lower[lives.lower.all(axis=1)]
        ratios = used[:, 1] / used[:, 0]
        wedge = (float(ratios.min()), float(ratios.max())) if len(used) else ()
        return replace(layout, labels=lives.names, wedge=wedge if not self.paired else ())

    def anchors(self, rows: Rows, layout: Layout) -> list[Anchor]:
        anchors = []
        for scale in map(rows.scale, range(2)):
            if not scale.lower.any():
                raise DataError(
                    f"Every usage on one of {quoted(layout.scales)} is 0. Fit the other with Life."
                )
            anchor = replace(anchor_of(scale, layout), survived=survived(scale))
            if not self.paired:  # The other scale may have caused every failure.
                anchors.append(replace(anchor, cumhaz=min(anchor.cumhaz, 3) / 1.5, located=False))
            else:
                anchors.append(replace(anchor, settled=settles_spread(scale, scale.failed), died=died(scale)))
        return anchors

    def declare(self, builder: Builder, layout: Layout, parts: Sequence[Coefficients]) -> Tensor:
        super().declare(builder, layout, parts)
        return self.pair.declare_theta(builder)

    def log_likelihood(
        self, marginals: Sequence[Marginal], shared: Tensor, layout: Layout, block: Block
    ) -> Tensor:
        return likelihood.two_scales(
            Surface(tuple(marginals), self.pair.copula, shared), block, not self.paired
        )

    def law(self, posterior: xr.Dataset, layout: Layout, cases: Cases) -> Surface:
        return Surface(
            tuple(self.marginal_laws(posterior, layout, cases)), self.pair.copula, theta_of(posterior)
        )

    def assess(self, problem: Problem, lives: Lives, rows: Rows) -> Problem:
        (first, second), failed = lives.names, np.isfinite(lives.upper)
        if not self.paired and (failed[:, 0] != failed[:, 1]).any():
            raise ModelError(
                f"In row {lives.rows[np.argmax(failed[:, 0] != failed[:, 1])]} one scale has failed and the "
                "other has not. The first-limit likelihood takes one status per unit; use "
                "likelihood='paired'."
            )
        both = rows.lower[np.isfinite(rows.upper).all(axis=1)]
        if self.paired and len(both) > 1 and np.ptp(np.log(both[:, 1] / both[:, 0])) < 1e-6:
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
        return replace(problem, cautions=cautions, notes=notes)

    def reviewed(self, fit: F) -> F:
        """Add the share of the recorded failures that each scale drives."""
        lives, posterior = fit.records, fit.posterior
        failed = np.flatnonzero(np.isfinite(lives.upper).all(axis=1))
        if self.paired or not len(failed):
            return fit
        failed = failed[np.argsort(lives.lower[failed, 1] / lives.lower[failed, 0], kind="stable")]
        units = np.cumsum(lives.count[failed])
        n = int(min(units[-1], 100))
        some = lives.select(failed[np.searchsorted(units, (np.arange(n) + 0.5) / n * units[-1])])
        ray = Ray(
            fit.law(fit.layout.cases(some)),
            tuple((some.lower - some.entry).T[:, None]),
            tuple(some.entry.T[:, None]),
        )
        hazards = np.concatenate([run.hazard_by_scale(1.0) for _, run in ray.chunks(n)], axis=1) + 1e-300
        shares = (hazards / hazards.sum(axis=0)).mean(axis=2).T
        share = ("chain", "draw", self.part_dim), shares.reshape(posterior.sizes["chain"], -1, 2)
        k = int(np.argmax(np.median(shares, axis=0)))
        low, middle, high = map(chance, np.quantile(shares[:, k], [0.05, 0.5, 0.95]).round(3))
        bounds = "" if fit.uncertainty == "none" else f" (90% interval {low} to {high})"
        note = f"The scale {lives.names[k]} drives {middle} of the failures{bounds}."
        return replace(fit.with_posterior(posterior.assign(failure_share=share)), notes=(note, *fit.notes))

    def form_tests(self, fit: Fit, rows: Rows) -> Iterable[Test]:
        return (form_checks.paired if self.paired else form_checks.first_limit)(fit, rows)

    def rivals(self, failed: Test) -> dict[str, Equations]:
        if failed.kind != "copula":
            return {}
        others = [name for name in ("frank", "gumbel", "clayton") if name != self.pair.copula.name]
        return {f"copula={name!r}": self.without_priors().changed(copula=name) for name in others}

    def point_estimate(self, records: Records, method: str, seed: int) -> SurfaceFit:
        if method == "mle":
            fit = super().point_estimate(records, method, seed)
        else:
            layout = self.layout(lives := self.checked(records))
            values, details = estimate_surface(self, self.pair, lives, layout, method, seed)
            fit = self.make_fit(*self.posterior_of(values, layout), records, method, details=details)
        return replace(fit, details={**fit.details, **surface_r_squared(fit)})

    def posterior_of(self, values: Values, layout: Layout | None) -> tuple[xr.Dataset, Layout]:
        if len(names := parts_of(values)) != 2:
            raise ModelError(
                "Give the parameters under each of the two scales' names, and theta or tau: "
                "{'cycles': {...}, 'hours': {...}, 'theta': 3.5}."
            )
        lives, stated = self.lives(names), [values[name] for name in names]
        layout = layout or Layout(
            names, tuple(map(unit_of, names)), labels=names, **stated_covariates(lives, stated)
        )
        parts = [fixed_entries(life, layout, own) for life, own in zip(lives, stated, strict=True)]
        shared = self.pair.stated_theta(values)
        return fixed_posterior(layout, parts, self.part_dim, **shared), layout

    def title(self) -> str:
        copula, likelihood = self.pair.copula.name.title(), self.likelihood.replace("_", "-")
        return f"Two usage scales: {self.pair.titles}; {copula} copula; {likelihood} likelihood"

    def prior_lines(self, edition: int) -> list[str]:
        return self.pair.life_lines(("first scale", "second scale"), edition) + self.pair.dependence_lines()
