"""The number of a fleet's failures over one horizon, with parameter uncertainty and chance."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bayesrel import checks
from bayesrel.decisions.fleets import Units
from bayesrel.decisions.repairs import guessed, repair_column
from bayesrel.errors import ModelError
from bayesrel.laws import Law, Ray, Series, Surface
from bayesrel.numerics import Array, Index, Tensor
from bayesrel.numerics.counts import add_count_pmf
from bayesrel.results.fit import Fit

_STEPS = 8
#: The most fleets to simulate, the fewest, and the work to aim for, in units of one chance computed.
MOST_FLEETS, FEWEST_FLEETS, WORK = 20_000, 1000, 2e7
_MOST_RENEWALS = 2000


@dataclass(frozen=True)
class Tally:
    """Each row is a cause, and the last row is all of them."""

    expected: Array
    pmf: Array
    cautions: tuple[str, ...] = ()
    #: If fleets were simulated, their counts as (cause, fleet).
    fleets: Array | None = None


@dataclass(frozen=True)
class Outlook:
    """A fleet that is to gain `usage`, which has a value for each scale."""

    fit: Fit
    units: Units
    usage: Array

    @cached_property
    def length(self) -> Array:
        """How far each row goes, as an age of the laws below."""
        horizon = float(self.usage[0]) if len(self.usage) == 1 else 1.0
        ages = self.units.start if self.units.ages is None else self.units.ages
        return np.asarray(np.clip(self.units.warranty - ages[:, 0], 0, horizon))

    def _in_service(self, law: Law | Surface, start: Array) -> tuple[Law, Tensor]:
        """The life and the present age of units whose states lie along the first axis of `start`."""
        if isinstance(law, Surface):
            return Ray(law, tuple(self.usage), tuple(start)), 0.0
        return law, start[0]

    def _as_new(self, law: Law | Surface) -> Law:
        if isinstance(law, Surface):
            return Ray(law, tuple(self.usage))
        return replace(law, start=(0.0, 0.0)) if isinstance(law, Ray) else law

    def chances(self, law: Law | Surface) -> Array:
        """Of a first failure, as (cause, draw, row)."""
        life, age = self._in_service(law, self.units.start.T[:, None])
        if isinstance(life, Series):
            return life.split(self.length, age, _STEPS)
        return np.asarray(-np.expm1(-life.cumhaz_over(self.length, age)))[None]

    def each_draw(self) -> Array:
        """The expected first failures, as (cause, draw)."""
        return np.hstack([self.chances(law) @ self.units.count for _, law in self.units.laws(self.fit)])

    def first_failures(self) -> Tally:
        """Exactly, with no renewal: each draw gives a Poisson-binomial distribution."""
        count, expected, pmf = self.units.count, np.zeros(1), np.zeros((1, 1))
        for _, law in self.units.laws(self.fit):
            chances = self.chances(law)
            chances = np.concatenate([chances, np.minimum(chances.sum(axis=0, keepdims=True), 1)])
            means = chances @ count
            expected = expected + means.sum(axis=1)
            size = max(int(min(means.max() + 8 * np.sqrt(means.max()) + 24, count.sum())) + 1, pmf.shape[1])
            checks.result_size(size * len(chances), "Ask about a smaller fleet")
            pmf = np.pad(pmf, ((0, len(chances) - len(pmf)), (0, size - pmf.shape[1])))
            for row, own in zip(pmf, chances[: 1 if len(chances) == 2 else None], strict=False):
                add_count_pmf(row, own, count)
        pmf = pmf[[0, 0]] if len(pmf) == 2 else pmf  # The only cause is also all of them.
        return Tally(expected / self.fit.n_draws, pmf / np.maximum(pmf.sum(axis=1, keepdims=True), 1e-300))

    def simulated_first(self, seed: int) -> Array:
        """First failures as (cause, fleet), for what depends on several causes at once."""
        rng, count, found = np.random.default_rng(seed), self.units.count.astype(np.int64), []
        repeats = -(-int(np.clip(WORK / 5 / len(count), 4000, MOST_FLEETS)) // self.fit.n_draws)
        for _, law in self.units.laws(self.fit):
            chances = np.moveaxis(self.chances(law), 0, -1)
            cells = np.concatenate([chances, np.maximum(1 - chances.sum(axis=-1, keepdims=True), 0)], axis=-1)
            counts = rng.multinomial(
                count, cells / cells.sum(axis=-1, keepdims=True), (repeats, *cells.shape[:2])
            )
            found.append(counts.sum(axis=2).reshape(-1, cells.shape[2])[:, :-1])
        return np.vstack(found).T.astype(float)

    @cached_property
    def _most_repairs(self) -> float:
        """The count at which repairs stop changing a life. A log-linear effect would shrink it to nothing."""
        column = repair_column(self.fit)
        assert column is not None
        span, now = self.fit.layout.covariate(column).span, self.units.cases[column].max()
        return float(max(span[1] + 3, now + 1) if span else now + 50)

    @cached_property
    def _laws(self) -> dict[int, Law | Surface]:
        return {}

    def _after(self, renewals: int) -> Law | Surface:
        """The law of each distinct setting of the covariates, after that many renewals."""
        cases, column = dict(self.units.distinct[0]), repair_column(self.fit)
        renewals = (
            0 if column is None else min(renewals, int(np.ceil(self._most_repairs - cases[column].min())))
        )
        if renewals not in self._laws:
            if column is not None:
                cases[column] = np.minimum(cases[column] + renewals, self._most_repairs)
            self._laws[renewals] = self.fit.law(cases)
        return self._laws[renewals]

    def _again(self, draws: Index) -> tuple[Array, Array]:
        """The chances of a first failure, and of a replacement's failing within a whole horizon."""
        which = self.units.distinct[1]
        chances = self.chances(self._after(0).block(draws, which))
        return chances, -np.expm1(-self._as_new(self._after(1).block(draws, which)).cumhaz(self.length))

    def _work_per_fleet(self) -> float:
        draws = np.linspace(0, self.fit.n_draws - 1, min(self.fit.n_draws, 25)).astype(np.intp)
        chances, again = self._again(draws)
        typical = self._as_new(self._after(1).block(draws, self.units.distinct[1])).age_at(1.0)
        repeats = (
            chances.sum(axis=0) * again * (2 + self.length / np.maximum(typical, 1e-9 * self.length + 1e-300))
        )
        events = float(np.median(repeats @ self.units.count))
        if events > 100_000:
            raise ModelError(
                f"With renewal, this fleet would have about {events:,.0f} repeated failures, too many to "
                "simulate. Check the horizon's unit, or ask about a shorter one, a part of the fleet, or "
                "renew=False."
            )
        return len(chances) * len(self.units.count) + 10 * events

    def _simulate(self, draws: Index, rng: np.random.Generator) -> tuple[Tensor, Tensor, int]:
        """A fleet's first failures and its repeats, as (draw, cause), and the most renewals of one unit.

        A replacement whose life would outlast a whole horizon cannot fail, so only the other
        first failures are given times.
        """
        distinct, place = np.unique(draws, return_inverse=True)
        chances, again = self._again(distinct)
        again = np.broadcast_to(again, chances.shape[1:])
        whole = np.minimum(chances.sum(axis=0), 1)
        cells = np.concatenate([chances * (1 - again), [whole * again, 1 - whole]])
        cells = np.moveaxis(cells / cells.sum(axis=0), 0, -1)[place]
        counts = rng.multinomial(self.units.count.astype(np.int64), cells)
        first, repeats = counts[..., :-2].sum(axis=1), np.zeros((len(draws), len(chances)), dtype=np.int64)
        fleet, row = np.divmod(
            np.repeat(np.arange(counts[..., -2].size), counts[..., -2].ravel()), counts.shape[1]
        )

        def record(tally: Tensor, life: Law, age: Array) -> None:
            cause = np.zeros(len(fleet), dtype=np.intp)
            if isinstance(life, Series):
                hazards = np.cumsum(life.hazard_by_cause(age)[..., 0] + 1e-300, axis=0)
                cause = (hazards < rng.random(len(fleet)) * hazards[-1]).sum(axis=0)
            np.add.at(tally, (fleet, cause), 1)

        def below(chance: Array) -> Array:
            """Exponential variates, given that they fall below the hazard that has this chance."""
            return np.asarray(-np.log1p(-rng.random(len(fleet)) * chance[place[fleet], row]))[:, None]

        def unit_law(renewals: int) -> Law | Surface:
            return self._after(renewals).pick(draws[fleet], self.units.distinct[1][row])

        if not len(fleet):
            return first, repeats, 0
        life, age = self._in_service(unit_law(0), self.units.start.T[:, row, None])
        length = self.length[row, None]
        failed_at = np.clip(life.redrawn(age, None, below(whole)), age, age + length)
        record(first, life, failed_at)
        left, endured, renewals = length - (failed_at - age), below(again), 0
        while renewals < _MOST_RENEWALS:
            fails = (endured < self._as_new(unit_law(renewals + 1)).cumhaz(left))[:, 0]
            if not fails.any():
                break
            fleet, row, renewals = fleet[fails], row[fails], renewals + 1
            life = self._as_new(unit_law(renewals))
            lasted = life.age_at(endured[fails])
            record(repeats, life, lasted)
            left, endured = np.maximum(left[fails] - lasted, 0), rng.standard_exponential(lasted.shape)
        return first, repeats, renewals

    def with_renewal(self, seed: int) -> Tally:
        """By simulation. The expected first failures are exact, so only the repeats add noise to the mean."""
        work, rng = self._work_per_fleet(), np.random.default_rng(seed)
        fleets = int(np.clip(WORK / work, FEWEST_FLEETS, MOST_FLEETS))
        draws = np.arange(fleets) * self.fit.n_draws // fleets
        runs = [
            self._simulate(part, rng)
            for part in np.array_split(draws, min(int(fleets * work / 1e6) + 1, fleets))
        ]
        first, repeats = (np.concatenate([run[k] for run in runs]) for k in range(2))
        first, repeats = (np.c_[counts, counts.sum(axis=1)].T for counts in (first, repeats))
        totals, deepest, cautions = first + repeats, max(run[2] for run in runs), []
        pmf = np.stack([np.bincount(row, minlength=totals.max() + 1) for row in totals]) / fleets
        column = repair_column(self.fit)
        if column is not None:
            cautions += guessed(self.fit)
            seen = self.fit.layout.covariate(column).span[1:] or (self._most_repairs,)
            if self.units.cases[column].max() + deepest > seen[0]:
                cautions.append(
                    f"Renewal can take a unit past {seen[0]:g} repairs, where their effect is an "
                    f"extrapolation. Beyond {self._most_repairs:g}, repairs are taken to change the life no "
                    "further."
                )
        if deepest == _MOST_RENEWALS:
            cautions.append(f"Some simulated units failed {deepest:,} times and were not followed further.")
        exact = self.each_draw().mean(axis=1)
        return Tally(np.r_[exact, exact.sum()] + repeats.mean(axis=1), pmf, tuple(cautions), totals[:-1])
