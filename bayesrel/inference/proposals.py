"""Mixtures of Student-t distributions, fitted to weighted draws."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from bayesrel.inference.laplace import Frame
from bayesrel.numerics import Array

#: The degrees of freedom of a fitted component; and those and the share of a broad one that guards the tails.
_FREEDOM, _HEAVY, _GUARD = 12.0, 3.0, 0.15
_MANY = 8000


@dataclass(frozen=True)
class Proposal:
    """Each component's frame, degrees of freedom and share."""

    frames: tuple[Frame, ...]
    freedoms: tuple[float, ...]
    shares: tuple[float, ...]

    def draw(self, n: int, rng: np.random.Generator) -> Array:
        """Points, in random order."""
        which, points = (
            rng.choice(len(self.frames), n, p=self.shares),
            rng.standard_normal((n, len(self.frames[0].centre))),
        )
        for k, (frame, freedom) in enumerate(zip(self.frames, self.freedoms, strict=True)):
            z = points[which == k]
            points[which == k] = (
                frame.centre + z / np.sqrt(rng.chisquare(freedom, (len(z), 1)) / freedom) @ frame.factor.T
            )
        return points

    def terms(self, points: Array) -> Array:
        """The log of each component's share times its density, as (component, point)."""
        size, found = points.shape[1], []
        for frame, freedom, share in zip(self.frames, self.freedoms, self.shares, strict=True):
            z = (points - frame.centre) @ np.linalg.inv(frame.factor).T
            height = (
                special.gammaln((freedom + size) / 2)
                - special.gammaln(freedom / 2)
                - size / 2 * np.log(freedom)
            )
            height += np.log(share) - np.linalg.slogdet(frame.factor)[1]
            found.append(height - (freedom + size) / 2 * np.log1p(np.einsum("ij,ij->i", z, z) / freedom))
        return np.array(found)


def worth(log_weights: Array) -> float:
    """The effective number of weighted draws."""
    return float(1 / (special.softmax(log_weights) ** 2).sum())


def fitted(points: Array, log_weights: Array, components: int, rng: np.random.Generator) -> Proposal:
    """By expectation and maximisation. Weights too uneven to fit by are first flattened."""
    size, power = points.shape[1], 1.0
    while worth(power * log_weights) < 15 * size and power > 1e-4:
        power *= 0.7
    weights = special.softmax(power * log_weights)
    points, weights = points[kept := weights > 1e-3 / len(weights)], weights[kept]
    if len(points) > _MANY:  # A few of the light points stand for them all, which hardly widens the error.
        floor = 0.5 * (weights @ weights)
        kept = weights > floor * rng.random(len(weights))
        points, weights = points[kept], (raised := np.maximum(weights[kept], floor)) / raised.sum()
    whole, effective = Frame.of_draws(points, weights), 1 / (weights @ weights)
    components = int(np.clip(effective // (20 * size), 1, components))
    mixture = Proposal((whole,), (_FREEDOM,), (1.0,))
    if components > 1:
        starts = points[rng.choice(len(points), components, replace=False, p=weights / weights.sum())]
        frames = tuple(Frame(start, 0.8 * whole.factor) for start in starts)
        mixture = Proposal(frames, (_FREEDOM,) * components, (1 / components,) * components)
    for _ in range(12 * (components > 1)):
        owned = special.softmax(mixture.terms(points), axis=0) * weights + 1e-300
        # A component that few draws support keeps some of the whole's width.
        frames = tuple(
            Frame.of_draws(points, own, whole, size / 2 / (size / 2 + effective * own.sum())) for own in owned
        )
        shares = owned.sum(axis=1) + 0.02
        mixture = Proposal(frames, mixture.freedoms, tuple(shares / shares.sum()))
    shares = (*(np.array(mixture.shares) * (1 - _GUARD)), _GUARD)
    return Proposal(
        (*mixture.frames, Frame(whole.centre, (1 + 1.2 / size) * whole.factor)),
        (*mixture.freedoms, _HEAVY),
        shares,
    )
