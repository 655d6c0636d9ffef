"""What the models of `Lives` share: records to rows, and rows to a likelihood."""

from abc import abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import ClassVar

import numpy as np
import xarray as xr
from scipy import special

from bayesrel import checks
from bayesrel.data.records import Lives, Records
from bayesrel.data.status import DEAD
from bayesrel.errors import ModelError, caution
from bayesrel.families import Marginal
from bayesrel.inference.sample import Geometry
from bayesrel.modelling import earlier, form_checks, observed, stresses, summary
from bayesrel.modelling.builder import Builder
from bayesrel.modelling.coefficients import Coefficients, report
from bayesrel.modelling.equations import Equations, Problem
from bayesrel.modelling.life_options import LifeOptions
from bayesrel.modelling.maximum import Maximum
from bayesrel.modelling.model import F, F_co, Model
from bayesrel.modelling.native import NativeGraph
from bayesrel.modelling.neyman import Test
from bayesrel.modelling.rough_figures import Anchor
from bayesrel.modelling.rows import Block, Rows
from bayesrel.numerics import Array, Mask, Tensor, ops
from bayesrel.results.adequacy import Adequacy
from bayesrel.results.fit import Fit
from bayesrel.results.layout import Layout
from bayesrel.text import counted, fold, number, percent, quoted

NO_MAXIMUM = (
    "The likelihood has no finite maximum on these records, so there is no maximum-likelihood estimate. "
    "That happens with no failures, with failures at one age only, or with a group that has none. "
    "Use fit(), whose priors make the answer exist."
)
#: The most pairs of a draw and a unit that `to_arviz` holds.
MOST_FOR_ARVIZ = 2e7


class LivesModel(Model[F_co]):
    """A model whose records are failures and running units."""

    scale_count: ClassVar[int] = 1

    @abstractmethod
    def log_likelihood(
        self, marginals: Sequence[Marginal], shared: Tensor, layout: Layout, block: Block
    ) -> Tensor:
        """Of one unit of each row of a block. `shared` is whatever the model has besides its lives."""

    @abstractmethod
    def anchors(self, rows: Rows, layout: Layout) -> list[Anchor]:
        """Where each life's default priors are set."""

    def assess(self, problem: Problem, lives: Lives, rows: Rows) -> Problem:
        """Refuse what cannot be fitted, and add the geometry and what should be said."""
        return problem

    def declare(self, builder: Builder, layout: Layout, parts: Sequence[Coefficients]) -> Tensor:
        """Report the lives, and declare what they share."""
        report(builder, layout, [part.entries for part in parts], self.part_dim)

    def shared(self, posterior: xr.Dataset) -> Tensor:
        """What `declare` returns, for draws."""

    def labelled(self, lives: Lives, layout: Layout) -> Layout:
        """The layout, with the names of the model's parts."""
        return layout

    def allowed(self, lives: Lives, layout: Layout) -> Mask | None:
        """Which parts each record may be due to."""
        return None

    def observation(self, layout: Layout) -> str:
        """What the likelihood is a density of. Fits can be compared only if this is the same."""
        return "the ages"

    def form_tests(self, fit: Fit, rows: Rows) -> Iterable[Test]:
        """The tests of the form, on a sample of the fit's rows."""
        return form_checks.one_scale(fit, rows)

    def rivals(self, failed: Test) -> Mapping[str, Equations]:
        """Models that might pass a test that this one fails, under the words that ask for them."""
        return {}

    def checked(self, records: object) -> Lives:
        """The records, if they are of the sort that this model takes."""
        name = type(self).__name__
        if not isinstance(records, Lives):
            raise ModelError(
                f"{name} needs records from read_lives or read_history, not {type(records).__name__}."
            )
        if len(records.names) != self.scale_count:
            remedy = ["Use TwoScale, or read one time column", "Read a pair of time columns"][
                self.scale_count - 1
            ]
            raise ModelError(
                f"{name} takes {counted(self.scale_count, 'usage scale')}, and the records have "
                f"{len(records.names)}. {remedy}."
            )
        return records

    def layout(self, lives: Lives) -> Layout:
        """What a fit to these records needs to know of them."""
        oldest = () if lives.totals else tuple(map(float, lives.oldest))
        layout = Layout(
            lives.names, lives.units, oldest=oldest, history_of=lives.history_of, repairs=lives.repair_column
        )
        return self.with_covariates(self.labelled(lives, layout), lives, lives.count)

    def rows(self, lives: Lives, layout: Layout) -> Rows:
        """One for each record."""
        return Rows.of(lives, layout.cases(lives), self.allowed(lives, layout))

    def with_earlier(self, lives: Lives) -> tuple[Lives, int]:
        """With the records of any earlier fit after them; and the number of those that are new."""
        if not self.earlier:
            return lives, len(lives)
        whole, new = earlier.joined(lives, self.earlier)
        used = {} if self.part_dim else stresses.relations_in(self.lives(()), set(map(fold, lives.table)))[1]
        if missing := [
            name for name in used if fold(name) in set(map(fold, lives.table)) - set(map(fold, whole.table))
        ]:
            raise ModelError(
                f"The earlier fit does not use {quoted(missing)}. Give both models the same covariates."
            )
        return whole, new

    def problem(self, records: Records, reference: Records | None = None) -> Problem:
        lives, pilot = self.checked(records), None if reference is None else self.checked(reference)
        own, (lives, new) = lives, self.with_earlier(lives)
        layout = self.layout(lives if pilot is None else pilot)
        rows, _ = (unmerged := self.rows(lives, layout)).merged()
        fresh, old = (
            (unmerged.take(part).merged()[0] for part in (slice(new), slice(new, None)))
            if self.earlier
            else (rows, None)
        )
        before = [] if old is None else [replace(block, source="earlier_") for block in old.blocks()]
        anchors, blocks, each = self.anchors(rows, layout), fresh.blocks(), self.lives(layout.labels)
        thin = stresses.judged(each, layout, rows)
        if lives.totals and [life.family.name for life in each] != ["exponential"]:
            raise ModelError(
                "Totals of failures and of use hold no ages, so they show only a constant rate. Use "
                "Life('exponential')."
            )
        if pilot is not None:
            centres = self.anchors(self.rows(pilot, layout).merged()[0], layout)
            anchors = [
                replace(c, survived=a.survived, died=a.died, limit=a.limit)
                for c, a in zip(centres, anchors, strict=True)
            ]

        def describe(builder: Builder, blocks: list[Block] = blocks) -> None:
            parts = self.declare_lives(builder, layout, anchors)
            shared = self.declare(builder, layout, parts)

            def score(block: Block) -> Tensor:
                return self.log_likelihood(
                    [part.marginal(block.cases) for part in parts], shared, layout, block
                )

            if before and builder.purpose == "posterior":
                held = (
                    before if isinstance(builder, NativeGraph) else [block.bound(builder) for block in before]
                )
                total = sum(ops.total(score(block) * block.arrays["count"]) for block in held)
                builder.log_prior("earlier_fit", total)
                builder.lean("earlier records", total)
            if isinstance(builder, NativeGraph):
                units = unmerged.take(slice(new))
                observed.observe_units(
                    builder, units, layout, self.paired, score, lambda p, c: self.law(p, layout, c)
                )
            else:
                bound = [block.bound(builder) for block in blocks]
                builder.observe(lambda: [(score(block), block.arrays["count"]) for block in bound])

        def summarised(room: int) -> tuple[Callable[[Builder], None], int] | None:
            brief = summary.summarised(fresh, room)
            return None if brief is None else (partial(describe, blocks=brief.blocks()), len(brief))

        if self.earlier and old is not None:
            thin += earlier.conflict(describe, fresh, old, self.earlier.weight)
        geometry = Geometry(hierarchical=any(life.pool for life in each))
        problem = self.assess(Problem(layout, describe, geometry, thin, limits=_limits_of(own)), lives, rows)
        return (
            replace(problem, summarised=summarised)
            if len(fresh) > summary.MANY and self.scale_count == 1
            else problem
        )

    def pointwise(self, posterior: xr.Dataset, layout: Layout, rows: Rows) -> Iterator[tuple[slice, Array]]:
        """The log likelihood of one unit of each row at every draw, a run of rows at a time."""
        parts, shared = self.coefficients(posterior, layout, rows.cases), self.shared(posterior)
        draws = posterior.sizes["chain"] * posterior.sizes["draw"]
        step = max(1, 100_000 // draws)
        for start in range(0, len(rows), step):
            run = rows.take(slice(start, start + step))
            values = np.empty((draws, len(run)))
            for block in (block for block in run.blocks() if len(block.place)):
                with np.errstate(all="ignore"):
                    marginals = [part.marginal(block.cases) for part in parts]
                    values[:, block.place] = self.log_likelihood(marginals, shared, layout, block)
            yield slice(start, start + len(run)), values

    def unit_terms(self, fit: Fit) -> Iterator[Array]:
        """The log likelihood of each unit of a history, as (draw, unit), a run of units at a time."""
        rows, owner = self.rows(fit.records, fit.layout), np.unique(fit.records.unit, return_inverse=True)[1]
        starts = np.flatnonzero(np.diff(owner, prepend=-1))
        cuts = starts[np.unique(starts * fit.n_draws // 2_000_000, return_index=True)[1]]
        for run in np.split(np.arange(len(owner)), cuts[1:]):
            values = np.hstack(
                [part for _, part in self.pointwise(fit.posterior, fit.layout, rows.take(run))]
            )
            yield np.add.reduceat(values, np.flatnonzero(np.diff(owner[run], prepend=-1)), axis=1)

    def reviewed(self, fit: F) -> F:
        """Say once when most of the life lies beyond the oldest record."""
        if not fit.layout.oldest:
            return fit
        (oldest,), (unit,) = fit.layout.oldest, fit.layout.units
        failed = float(np.median(-np.expm1(-fit.law(fit.layout.typical_case()).cumhaz(oldest))))
        if failed > 0.1:
            return fit
        share = (
            f"by when about {percent(failed)} of units have"
            if np.isfinite(self.with_earlier(fit.records)[0].upper).any()
            else "and none has"
        )
        message = (
            f"The records end at {number(oldest)} {unit}, {share} failed. "
            "The median life, the mean life and any answer beyond that age are extrapolation."
        )
        caution(message)
        return replace(fit, notes=(*fit.notes, message))

    def log_likelihoods(self, fit: Fit) -> xr.DataArray:
        if fit.records is None:
            return super().log_likelihoods(fit)
        rows, origin = self.rows(fit.records, fit.layout).merged()
        checks.result_size(fit.n_draws * fit.records.count.sum(), "Use compare, which works in chunks")
        values = np.zeros((fit.n_draws, len(rows) + 1))
        for run, part in self.pointwise(fit.posterior, fit.layout, rows):
            values[:, run] = part
        each = values[:, np.repeat(origin, fit.records.count.astype(int))]
        return fit.labelled(each, "log_likelihood", {"unit": np.arange(each.shape[1])})

    def predictive(self, fit: Fit) -> dict[str, xr.DataArray]:
        if fit.n_draws * fit.records.count.sum() > MOST_FOR_ARVIZ or fit.records.totals:
            return {}
        found, units = (
            {"log_likelihood": self.log_likelihoods(fit)},
            observed.units_of(self.rows(fit.records, fit.layout)),
        )
        (ages, stops), rng = observed.ages_and_stops(units, self.paired), np.random.default_rng(0)
        dims, again = observed.unit_dims(fit.layout, len(units)), np.empty((fit.n_draws, *ages.shape))
        for run, law in fit.law(units.cases).chunks(len(units)):
            again[run] = observed.redrawn(law, units.entry, stops, self.paired, rng, units.cutoff is not None)
        found["posterior_predictive"] = fit.labelled(again, "records", dims)
        found["observed_data"] = xr.DataArray(ages.reshape([*map(len, dims.values())]), dims, list(dims))
        return found

    def judge_maximum(self, best: Maximum, records: Records) -> list[str]:
        if not np.isfinite(self.checked(records).upper).any() or best.collapsed:
            raise ModelError(NO_MAXIMUM)
        edge = "The likelihood is flat or still rising at this estimate, so other values fit as well."
        return [] if best.interior else [edge]

    def check_form(self, fit: Fit) -> Adequacy:
        if fit.records.totals:
            return Adequacy()
        rows = form_checks.by_failure(self.rows(form_checks.thinned(fit.records), fit.layout))
        tests = self.form_tests(fit, rows)
        return form_checks.verdict(
            tests, lambda test: form_checks.better(self, self.rivals(test), fit.records), rows
        )


def _limits_of(lives: Lives) -> list[str]:
    """What records of some layouts cannot show."""
    found, dead, units = [], float(lives.count @ lives.marked(DEAD)), float(lives.count.sum())
    if dead:
        low, high = special.betaincinv(dead + 0.5, units - dead + 0.5, [0.05, 0.95])
        found.append(
            f"Answers are for units that worked on arrival. Another {percent(dead / units)} (90% interval "
            f"{percent(low)} to {percent(high)}) were dead on arrival: {dead:,.0f} of {units:,.0f}."
        )
    if lives.cutoff is not None:
        found.append(
            "The records hold only failures up to a cut-off, so the share that fails later rests on the "
            "model's form and the prior. Add the units still running if you can."
        )
    return found + ["Totals hold no ages, so the rate of failure is assumed constant."] * lives.totals


def parameter_count(lives: Sequence[LifeOptions], layout: Layout) -> int:
    """The lives' parameters and effects, leaving out pooled groups."""
    columns = [column for life in lives for names in life.covariates.values() for column in names]
    effects = sum(len(layout.covariate(column).terms) for column in columns)
    return effects + sum(len(life.family.parameters) for life in lives)
