"""A unit that is repaired when it fails: its next life, and the failures after that."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import special

from bayesrel.errors import ModelError
from bayesrel.families import Theta
from bayesrel.laws.base import Law
from bayesrel.laws.single import Single
from bayesrel.numerics import Array, Index, Tensor, ops

#: The most failures for which one simulated unit is followed.
_MOST_FAILURES = 5000
_ZERO, _ONE = (partial(np.full, (1, 1), value) for value in (0.0, 1.0))


def frail_cumhaz(met: Tensor, phi: Tensor) -> Tensor:
    """-log of the mean of exp(-z met), over a gamma frailty z of mean 1 and variance phi."""
    return met * ops.log1p_ratio(phi * met)


class Stretch(NamedTuple):
    """Some simulated units, from one repair to the next."""

    units: Index
    #: The use from now at which it begins and ends, as (unit, 1).
    begins: Array
    ends: Array
    #: Their lives, with their frailties known.
    life: "Repaired"


@dataclass(frozen=True)
class Repaired(Law):
    """The hazard is a gamma frailty times the `base` hazard at a virtual age, which repairs wind back."""

    base: Single
    #: The share of the virtual age above `floor` that a repair leaves.
    q: Array
    #: Whether a repair undoes only the wear since the last one, which then raises the floor (Kijima I).
    lasting: bool = False
    #: The frailty's mean, and its variance over the square of that.
    frailty: Array = field(default_factory=_ONE)
    phi: Array = field(default_factory=_ZERO)
    #: The virtual age now.
    start: Array = field(default_factory=_ZERO)
    floor: Array = field(default_factory=_ZERO)
    #: What each repair adds to the base's parameters, and for how many more repairs it does.
    step: Theta = Theta(0.0)  # noqa: RUF009
    steps: Array = field(default_factory=_ZERO)

    def met(self, t: Tensor) -> Array:
        """The hazard met in a further `t` with no repair, at the mean frailty."""
        return np.asarray(np.minimum(self.frailty * self.base.cumhaz_over(t, self.start), 1e250))

    def cumhaz(self, t: Tensor) -> Array:
        return np.asarray(frail_cumhaz(self.met(t), self.phi))

    def hazard(self, t: Tensor) -> Array:
        return np.asarray(self.frailty * self.base.hazard(self.start + t) / (1 + self.phi * self.met(t)))

    def age_at(self, cumhaz: Tensor) -> Array:
        finite = np.minimum(cumhaz, 1e20)
        with np.errstate(over="ignore"):
            met = finite * ops.expm1_ratio(self.phi * finite) / np.maximum(self.frailty, 1e-200)
        ages = np.maximum(self.base.redrawn(self.start, None, met) - self.start, 0)
        return np.where(np.isinf(cumhaz), np.inf, np.where(np.greater(cumhaz, 0), ages, 0.0))

    def bracket(self, cumhaz: Tensor) -> tuple[Array, Array]:
        return (self.age_at(cumhaz),) * 2

    @property
    def is_poisson(self) -> bool:
        """Whether a repair changes nothing."""
        return bool((self.q == 1).all() and not self.steps.any())

    def survived(self, t: Tensor) -> "Repaired":
        """After a further `t` with no failure, which speaks for a low frailty."""
        return replace(self, start=self.start + t, frailty=self.frailty / (1 + self.phi * self.met(t)))

    def _mended(self, t: Array) -> "Repaired":
        start, moves = self.floor + self.q * (self.start + t - self.floor), np.minimum(self.steps, 1)
        marginal = self.base.marginal
        theta = Theta(*(now + moves * step for now, step in zip(marginal.theta, self.step, strict=True)))
        base = Single(replace(marginal, theta=theta)) if moves.any() else self.base
        return replace(self, base=base, start=start, floor=start * self.lasting, steps=self.steps - moves)

    def known(self, shares: Array) -> "Repaired":
        """With each frailty at that quantile of its distribution."""
        phi = np.maximum(self.phi, 1e-12)
        drawn = special.gammaincinv(1 / phi, shares) * phi if self.phi.any() else np.ones_like(shares)
        return replace(self, frailty=self.frailty * drawn, phi=_ZERO())

    def sampled(self, rng: np.random.Generator, units: int) -> "Repaired":
        """One case, with a frailty drawn for each of its `units` draws."""
        phi = np.maximum(self.phi, 1e-12)
        return replace(self, frailty=self.frailty * rng.gamma(1 / phi, phi, (units, 1)), phi=_ZERO())

    def stretches(self, length: Tensor, variates: Iterator[Array]) -> Iterator[Stretch]:
        """Follow one case of known frailty for a further `length`. Each draw is a unit.

        `variates` gives a standard exponential for every unit, once for each failure.
        """
        life, units, now = self, np.arange(self.shape[0]), np.zeros((self.shape[0], 1))
        length = np.broadcast_to(length, now.shape)
        for _ in range(_MOST_FAILURES):
            lasts = life.age_at(next(variates)[units, None])
            yield Stretch(units, now, now + lasts, life)
            again = np.flatnonzero(now + lasts < length[units])
            if not len(again):
                return
            life, units, now = life.block(again)._mended(lasts[again]), units[again], (now + lasts)[again]
        raise ModelError(
            f"Some simulated units fail over {_MOST_FAILURES:,} times. Check the unit of age, or ask about "
            "less use."
        )

    def expected(self, ages: Array, units: int = 200_000) -> Array:
        """The mean number of failures by each age, as (age, draw, case).

        Unless a repair changes nothing, it is the mean hazard met by simulated `units`. All draws share one
        stratified set of variates, so that the simulation does not widen their spread.
        """
        draws, cases = self.shape
        if self.is_poisson:
            return np.broadcast_to(self.met(ages[:, None, None]), (len(ages), draws, cases))
        (ages, place), each = (
            np.unique(ages, return_inverse=True),
            int(np.clip(units // (draws * cases), 128, 20_000)),
        )
        within, whole = np.zeros((2, len(ages) + 1, draws * cases))
        for cells in np.array_split(np.arange(draws * cases), -(-draws * cases * each // 100_000)):
            rng, own = np.random.default_rng(0), np.repeat(cells, each)
            shares = (np.arange(each) + 0.5) / each
            # Each stratum stands at its own mean, so that no part of a tail is lost.
            strata = np.diff(special.xlogy(edges := np.arange(each + 1) / each, edges) - edges) * -each
            variates = (np.tile(rng.permutation(strata), len(cells)) for _ in range(_MOST_FAILURES))
            alike = self.pick(*np.divmod(cells, cases))
            frailty = np.broadcast_to(alike.known(shares[None]).frailty, (len(cells), each))
            frailty = frailty * alike.frailty / frailty.mean(axis=1, keepdims=True)
            known = replace(self.pick(*np.divmod(own, cases)), frailty=frailty.reshape(-1, 1), phi=_ZERO())
            for part in known.stretches(ages[-1], variates):
                first, after = (
                    np.searchsorted(ages, ends[:, 0], "right") for ends in (part.begins, part.ends)
                )
                met = part.life.met(np.minimum(part.ends, ages[-1]) - part.begins)[:, 0]
                np.add.at(whole, (after, own[part.units]), met)
                # Only the ages that fall within a stretch need a part of it.
                if len(cut := np.repeat(np.arange(len(first)), after - first)):
                    at = first[cut] + np.arange(len(cut)) - np.searchsorted(cut, cut)
                    met = part.life.block(cut).met(ages[at, None] - part.begins[cut])[:, 0]
                    np.add.at(within, (at, own[part.units[cut]]), met)
        return np.asarray((within + whole.cumsum(axis=0))[place].reshape(len(place), draws, cases) / each)
