"""Each model's log likelihood for a block of records, on NumPy draws or in a graph."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Protocol

from bayesrel.families import Age
from bayesrel.laws import Surface
from bayesrel.modelling.rows import Block
from bayesrel.numerics import Tensor, ops


class Hazard(Protocol):
    """One life, as a likelihood needs it."""

    def log_cumhaz(self, age: Age) -> Tensor: ...
    def log_cumhaz_survived(self, age: Age) -> Tensor: ...
    def log_hazard(self, age: Age) -> Tensor: ...


#: Multiplies a part's term by the chance of the row's label, if the row were due to that part.
Weigh = Callable[[int, Tensor], Tensor]


def _given_entry(
    log_likelihood: Tensor,
    block: Block,
    log_survived: Callable[..., Tensor],
    log_within: Callable[..., Tensor] | None = None,
) -> Tensor:
    """Divide by the chance of being recorded: of surviving to entry, and of failing by any cut-off.

    The floor stops two overflows from cancelling.
    """
    if log_within and (cutoff := block.ages("cutoff")):
        return log_likelihood - ops.at_least(log_within(*block.ages("entry"), *cutoff), -1e12)
    entry = block.ages("entry")
    return log_likelihood - ops.at_least(log_survived(*entry), -1e12) if entry else log_likelihood


def _log_survived(marginals: Sequence[Hazard], age: Age) -> Tensor:
    return -sum(ops.capped_exp(marginal.log_cumhaz_survived(age)) for marginal in marginals)


def _log_within(marginals: Sequence[Hazard], lower: Age, upper: Age) -> Tensor:
    met = [ops.log_subtract(m.log_cumhaz(upper), m.log_cumhaz_survived(lower)) for m in marginals]
    return _log_survived(marginals, lower) + ops.log_cdf(ops.log_sum(met))


def _first_failure(marginals: Sequence[Hazard], block: Block, weigh: Weigh | None) -> Tensor:
    """For independent causes in series, watched from age 0."""
    (lower,) = block.ages("lower")
    if block.kind == "running":
        return _log_survived(marginals, lower)
    if block.kind == "exact":
        hazards = [marginal.log_hazard(lower) for marginal in marginals]
        hazards = [weigh(k, hazard) for k, hazard in enumerate(hazards)] if weigh else hazards
        return ops.log_sum(hazards) + _log_survived(marginals, lower)
    within = _log_within(marginals, lower, *block.ages("upper"))
    return within + _log_share(marginals, block, weigh) if weigh and block.kind == "attributed" else within


def _log_share(marginals: Sequence[Hazard], block: Block, weigh: Weigh) -> Tensor:
    """The share of an interval's failures that are due to the causes named, by quadrature."""
    (node,) = block.ages("node")
    age = Age(node.t[:, None, :], node.log_t[:, None, :])
    weight = block.arrays["log_weights"][:, None, None] + _log_survived(marginals, age)
    hazards = [marginal.log_hazard(age) for marginal in marginals]
    named = ops.log_sum([weigh(k, hazard) for k, hazard in enumerate(hazards)])
    return ops.log_total(named + weight) - ops.log_total(ops.log_sum(hazards) + weight)


def series(marginals: Sequence[Hazard], block: Block, weigh: Weigh | None = None) -> Tensor:
    """Hazards add, and a failure has the hazard of the causes that it may be due to. One cause is a life."""
    return _given_entry(
        _first_failure(marginals, block, weigh),
        block,
        partial(_log_survived, marginals),
        partial(_log_within, marginals),
    )


def blend(marginals: Sequence[Hazard], log_weights: Sequence[Tensor], block: Block, weigh: Weigh) -> Tensor:
    """Each unit belongs to one component. A further weight is that of the immune."""
    pairs = list(zip(marginals, log_weights, strict=False))
    immune = list(log_weights[len(marginals) :])
    terms = [w + _first_failure([marginal], block, None) for marginal, w in pairs]
    terms += immune if block.kind == "running" else []

    def log_survived(age: Age) -> Tensor:
        return ops.log_sum([w + _log_survived([marginal], age) for marginal, w in pairs] + immune)

    def log_within(lower: Age, upper: Age) -> Tensor:
        return ops.log_sum([w + _log_within([marginal], lower, upper) for marginal, w in pairs])

    return _given_entry(
        ops.log_sum([weigh(k, t) for k, t in enumerate(terms)]), block, log_survived, log_within
    )


def two_scales(surface: Surface, block: Block, first_limit: bool) -> Tensor:
    """S for a running unit.

    A failure has -(c dS/dc + h dS/dh) at a first limit, and else a derivative of S.
    """
    ages = block.ages("lower")
    if block.kind == "running":
        term = surface.log_reliability(ages)
    elif first_limit:
        watched = block.ages("watched") or ages
        term = ops.log_sum([w.log_t + s for w, s in zip(watched, surface.log_slopes(ages), strict=True)])
    elif block.kind == "exact":
        term = surface.log_density(ages)
    else:
        term = surface.log_slopes(ages)[block.kind == "second"]

    def log_survived(first: Age, second: Age) -> Tensor:
        return ops.where(first.t + second.t > 0, surface.log_reliability([first, second]), 0.0)

    return _given_entry(term, block, log_survived)
