"""Degradation by a gamma or a Wiener process: all scatter is real wear, and each gain is independent."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr
from scipy import special

from bayesrel.copulas import Copula
from bayesrel.data.records import Paths
from bayesrel.families import Age, Marginal
from bayesrel.inference.sample import Geometry
from bayesrel.modelling.builder import Builder
from bayesrel.modelling.coefficients import Entry, report
from bayesrel.modelling.equations import Equations, Problem
from bayesrel.modelling.lives_model import MOST_FOR_ARVIZ
from bayesrel.modelling.native import NativeGraph
from bayesrel.modelling.pair import Pair, theta_of
from bayesrel.modelling.rough_figures import Anchor, middle_of
from bayesrel.models.degradation import increments, wear
from bayesrel.models.degradation.increments import Increments
from bayesrel.models.degradation.path_checks import unit_cases
from bayesrel.numerics import Array, Index, Tensor, ops
from bayesrel.results.adequacy import Adequacy
from bayesrel.results.fit import Fit
from bayesrel.results.layout import Cases, Layout


def _together(first: Increments, second: Increments) -> tuple[Index, Index]:
    """The gains of the two characteristics that span the same ages of one unit."""
    _, one, two = np.intersect1d(first.place, second.place, return_indices=True)
    same = first.since[one] == second.since[two]
    return one[same], two[same]


def _chances(
    copula: Copula, theta: Tensor, lives: int, shape: tuple[int, ...], rng: np.random.Generator
) -> list[Array]:
    pair = copula.sample(theta, shape, rng) if lives == 2 else [rng.random(shape)]
    return [np.clip(chance, 1e-12, 1 - 1e-12) for chance in pair]


@dataclass(frozen=True)
class Process:
    """The equations of a `Degradation` whose process is not 'path'."""

    model: Equations
    pair: Pair
    fails_at: object
    name: str

    def increments(self, paths: Paths, like: Sequence[Increments] = ()) -> list[Increments]:
        """Each characteristic's, scaled from its own start or from that of those `like` it."""
        return [
            increments.increments_of(paths, k, limit, self.name, like[k].origin if like else None)
            for k, limit in enumerate(wear.each("fails_at", self.fails_at, paths.names))
        ]

    def problem(self, layout: Layout, records: Paths, pilot: Paths) -> Problem:
        """The default priors take their scale from the `pilot`."""
        centres = self.increments(pilot)
        each, cases = self.increments(records, centres), unit_cases(records, layout)
        middle, anchors = middle_of(layout, unit_cases(pilot, layout), np.ones(len(pilot.labels))), []
        for own in centres:
            gain, time = (np.bincount(own.unit, x) for x in (own.gain, own.until - own.since))
            age = float(np.median(time[gain > 0] / gain[gain > 0]))
            anchors.append(Anchor(age, np.log(2), len(gain), latent=True, middle=middle, roaming=True))

        def describe(builder: Builder) -> None:
            parts = self.model.declare_lives(builder, layout, anchors)
            starts = [
                {"start": Entry(builder.data(f"start{k}", np.float64(own.origin)))}
                for k, own in enumerate(each)
            ]
            report(
                builder,
                layout,
                [{**p.entries, **s} for p, s in zip(parts, starts, strict=True)],
                self.model.part_dim,
            )
            theta, native = (
                self.pair.declare_theta(builder) if len(each) == 2 else 0.0,
                isinstance(builder, NativeGraph),
            )

            def data(name: str, values: Tensor) -> Tensor:
                return values if native else builder.data(name, values)

            laws, means = [], []
            for k, (part, own) in enumerate(zip(parts, each, strict=True)):
                laws.append(
                    part.marginal(
                        {n: data(f"x{k}_{i}", x[own.unit]) for i, (n, x) in enumerate(cases.items())}
                    )
                )
                ages = (data(f"log_{n}{k}", Age.of(getattr(own, n)).log_t) for n in ("since", "until"))
                means.append(increments.mean_gain(laws[-1], *ages))
            both = [data(f"together{k}", x) for k, x in enumerate(_together(*each))] if len(each) == 2 else []

            def terms(gains: Sequence[Tensor]) -> list[Tensor]:
                rows = list(zip(laws, means, gains, strict=True))
                found = [increments.log_density(*row) for row in rows]
                levels = [increments.smallness(*row)[at] for row, at in zip(rows, both, strict=False)]
                return found + ([self.pair.copula.log_pdf(levels[0], levels[1], theta)] if both else [])

            if isinstance(builder, NativeGraph):
                cut, whole = len(each[0].gain), np.concatenate([own.gain for own in each])
                builder.custom(
                    "records",
                    whole,
                    lambda x: self._by_gain(terms([x[:cut], x[cut:]][: len(each)]), both, builder),
                    lambda rng, posterior: self.redrawn(posterior, layout, cases, each, rng)[0],
                    [],
                    observed=whole,
                )
                return
            gains = [builder.data(f"gain{k}", own.gain) for k, own in enumerate(each)]
            spans = builder.data("log_spans", -sum(len(own.gain) * np.log(abs(own.span)) for own in each))
            counts = [
                builder.data(f"count{k}", np.ones(len(x)))
                for k, x in enumerate([o.gain for o in each] + ([_together(*each)[0]] if both else []))
            ]
            builder.observe(lambda: [*zip(terms(gains), counts, strict=True), (spans, np.float64(1.0))])

        notes = [note for own in each for note in own.notes]
        geometry = Geometry(hierarchical=any(c.pooled for c in layout.covariates))
        return Problem(layout, describe, geometry, limits=notes)

    @staticmethod
    def _by_gain(terms: list[Tensor], both: list[Index], graph: NativeGraph) -> Tensor:
        """The copula's term goes with the second characteristic's gain."""
        return ops.join([terms[0], graph.pt.inc_subtensor(terms[1][both[1]], terms[2])]) if both else terms[0]

    def _means(
        self, posterior: xr.Dataset, layout: Layout, cases: Cases, each: Sequence[Increments]
    ) -> list[tuple[Marginal, Array]]:
        """Each characteristic's law and mean gains, as (draw, gain)."""
        found = []
        for part, own in zip(self.model.coefficients(posterior, layout, cases), each, strict=True):
            law = part.marginal({name: values[own.unit] for name, values in cases.items()})
            found.append((law, increments.mean_gain(law, Age.of(own.since).log_t, Age.of(own.until).log_t)))
        return found

    def redrawn(
        self,
        posterior: xr.Dataset,
        layout: Layout,
        cases: Cases,
        each: Sequence[Increments],
        rng: np.random.Generator,
    ) -> Array:
        """New gains over the same ages, as (draw, gain)."""
        laws = self._means(posterior, layout, cases, each)
        shape = len(laws[0][1]), 1 + max(int(own.place.max()) for own in each)
        chances = _chances(self.pair.copula, theta_of(posterior), len(each), shape, rng)
        return np.hstack(
            [
                increments.gains_at(*law, u[:, own.place])
                for law, u, own in zip(laws, chances, each, strict=True)
            ]
        )

    def predictive(self, fit: Fit) -> dict[str, xr.DataArray]:
        """The gains, as shares of the way to the threshold."""
        if fit.n_draws * fit.records.value.size > MOST_FOR_ARVIZ:
            return {}
        each, cases = self.increments(fit.records), unit_cases(fit.records, fit.layout)
        again = self.redrawn(fit.posterior, fit.layout, cases, each, np.random.default_rng(0))
        dims = {"gain": np.arange(again.shape[1])}
        seen = xr.DataArray(np.concatenate([own.gain for own in each]), dims, list(dims))
        return {"observed_data": seen, "posterior_predictive": fit.labelled(again, "records", dims)}

    def check_form(self, fit: Fit) -> Adequacy:
        """Whether the gains are independent, and alike from unit to unit and from age to age."""
        each, found = self.increments(fit.records), list[str]()
        some, cases = fit.spaced(min(fit.n_draws, 50)).posterior, unit_cases(fit.records, fit.layout)
        for own, law in zip(each, self._means(some, fit.layout, cases, each), strict=True):
            found += increments.faults(
                own, special.ndtri_exp(-np.exp(increments.smallness(*law, own.gain))).clip(-9, 9).mean(axis=0)
            )
        return Adequacy(tuple(found), len(each[0].gain) >= 15)

    def unit_lives(self, fit: Fit) -> xr.DataArray:
        """Each unit's age at the threshold: as it was read, or else drawn from its last reading onward."""
        each, size = self.increments(fit.records), len(fit.records.labels)
        laws = self.model.marginal_laws(fit.posterior, fit.layout, unit_cases(fit.records, fit.layout))
        rng, shape = np.random.default_rng(fit.seed or 0), (fit.n_draws, size)
        chances = _chances(self.pair.copula, theta_of(fit.posterior), len(each), shape, rng)
        lives = np.empty((fit.n_draws, len(each), size))
        for k, (own, law, chance) in enumerate(zip(each, laws, chances, strict=True)):
            age, level, crossed = np.zeros(size), np.zeros(size), np.full(size, np.inf)
            age[own.unit], level[own.unit], over = own.until, own.level, (own.level >= 1) & (own.gain > 0)
            share = np.minimum((own.level[over] - 1) / own.gain[over], 1)
            np.minimum.at(crossed, own.unit[over], own.until[over] - share * (own.until - own.since)[over])
            # What is left is a whole process in small, with more scatter for its length.
            left, theta = np.maximum(1 - level, 1e-9), law.theta
            z = law.family.law.inverse(
                np.log(-np.log(chance if fit.n_draws > 1 else 0.5)), theta.shape - np.log(left) / 2
            )
            whole = np.logaddexp(law.family.standardise(Age.of(age), theta), np.log(left) + z)
            lives[:, k] = np.where(
                crossed < np.inf, crossed, np.exp(theta.location + whole * np.exp(theta.log_spread))
            )
        return fit.labelled(
            lives, "unit_life", {"characteristic": fit.layout.labels, "unit": fit.records.labels}
        )

    def new_readings(
        self, fit: Fit, k: int, time: Array, unit: int | None, rng: np.random.Generator
    ) -> Array:
        """Of a new unit with some record's covariates; or of a measured one, from its last reading on."""
        own, cases = self.increments(fit.records)[k], unit_cases(fit.records, fit.layout)
        units = (
            rng.integers(len(fit.records.labels), size=(fit.n_draws, 1))
            if unit is None
            else np.array([[unit]])
        )
        theta = (law := self.model.marginal_laws(fit.posterior, fit.layout, cases)[k]).theta
        wide = (np.broadcast_to(x, (fit.n_draws, len(fit.records.labels))) for x in theta)
        law = replace(law, theta=type(theta)(*(np.take_along_axis(x, units, 1) for x in wide)))
        ages, levels = (np.r_[0, x[own.unit == unit]] for x in (own.until, own.level))
        mean = increments.mean_gain(
            law, Age.of(ages[-1]).log_t, Age.of(np.maximum(time, ages[-1] + 1e-9)).log_t
        )
        gains = increments.gains_at(law, mean, rng.random(mean.shape))
        return np.asarray(own.origin + own.span * (np.interp(time, ages, levels) + gains * (time > ages[-1])))
