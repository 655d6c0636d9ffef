"""Sharing a schedule among units that each go furthest on some mix of two kinds of usage.

A mix is a position from 0 to 1: the second scale's share of a flight's size. The routes put a mass at some
positions, and each unit takes a mass at the mean position of its flights. That can be done just if the units'
masses are less spread than the routes' (convex order), which is a few linear conditions.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bayesrel.errors import ModelError
from bayesrel.numerics import Array, Index

#: The mass that each unit, along the first axis, can take at each of its positions.
Reach = Callable[[Array], Array]
_RAYS = 81


class Plan(NamedTuple):
    """The periods that the schedule lasts, and each unit's position and mass."""

    periods: float
    position: Array
    mass: Array


def _kinks(position: Array, routes: Array) -> Array:
    """Each condition's coefficient: the mass, the mean, and the spread beyond each inner route."""
    return np.vstack(
        [np.ones(len(position)), position, np.maximum(position - np.unique(routes)[1:-1, None], 0)]
    )


def _solved(
    unit: Index, position: Array, reach: Array, routes: Array, demand: Array
) -> tuple[float, Array, Array]:
    """The periods, the share of a unit's life at each of its positions, and the conditions' prices."""
    from scipy import optimize, sparse

    (distinct, place), n = np.unique(position, return_inverse=True), len(unit)
    size, columns = 1 + n + len(distinct), 1 + np.arange(n)
    totals = sparse.csr_array(
        (np.r_[reach, -np.ones(len(distinct))], (np.r_[place, : len(distinct)], np.arange(1, size))),
        (len(distinct), size),
    )
    due = sparse.csr_array(-(_kinks(routes, routes) @ demand)[:, None])
    conditions = sparse.hstack(
        [due, sparse.csr_array((due.shape[0], n)), sparse.csr_array(_kinks(distinct, routes))], "csr"
    )
    lives = sparse.csr_array((np.ones(n), (unit, columns)), (unit.max() + 1, size))
    found = optimize.linprog(
        -np.eye(1, size)[0],
        sparse.vstack([conditions[2:], lives]),
        np.r_[np.zeros(due.shape[0] - 2), np.ones(lives.shape[0])],
        sparse.vstack([conditions[:2], totals]),
        np.zeros(2 + len(distinct)),
    )
    if not found.success:
        raise ModelError(f"The routes could not be shared out: {found.message}")
    return (
        found.x[0],
        found.x[columns],
        np.r_[found.eqlin.marginals[:2], found.ineqlin.marginals[: due.shape[0] - 2]],
    )


def best_plan(reach: Reach, routes: Array, demand: Array, rough: bool = False) -> tuple[Plan, Plan]:
    """The best found, and the mean mix. `demand` is each route's mass in a period, and adds up to 1."""
    middle = np.array([[routes @ demand]])
    mass = reach(middle)[:, 0]
    everyone, scale = np.arange(len(mass)), mass.mean()
    plans = [Plan(float(mass.sum()), np.full(len(mass), middle.item()), mass)]
    if np.ptp(routes) < 1e-9 or not scale > 0:
        return plans[0], plans[0]
    rays = np.unique(
        np.r_[
            np.linspace(routes.min(), routes.max(), _RAYS // 4 if rough else _RAYS),
            routes[:: 1 + len(routes) // (8 if rough else 40)],
            middle[0],
        ]
    )
    table = reach(rays[None]) / scale
    tried = np.full(table.shape, table.size < 2000)
    tried[:, [0, -1, int(np.searchsorted(rays, middle.item()))]] = True
    for _ in range(40):  # Each unit is offered the ray that is worth most at the present prices.
        unit, ray = np.nonzero(tried)
        periods, shares, prices = _solved(unit, rays[ray], table[unit, ray], routes, demand)
        worth = table * (prices @ _kinks(rays, routes))
        if np.maximum(worth.max(axis=1), 0).sum() < periods * (1 + 2e-6):
            break
        tried[everyone, worth.argmax(axis=1)] = True
    # A unit flies one mix. Where the contour is not convex, the blend of two rays falls short of both.
    flown = np.zeros(table.shape)
    flown[unit, ray] = shares * table[unit, ray]
    blend = np.where(flown.any(axis=1), flown @ rays / np.maximum(flown.sum(axis=1), 1e-300), middle.item())
    for position in (blend.round(12).clip(rays[0], rays[-1]), rays[flown.argmax(axis=1)]):
        mass = reach(position[:, None])[:, 0]
        periods, shares, _ = _solved(everyone, position, mass / scale, routes, demand)
        plans.append(Plan(periods * scale, position, shares * mass))
    best = max(plans, key=lambda plan: plan.periods)
    return best if best.periods > plans[0].periods * (1 + 1e-7) else plans[0], plans[0]


def shared_out(plan: Plan, routes: Array, demand: Array) -> Array:
    """Each unit's mass on each route. In turn, each takes the run of near routes that has its mean."""
    order, taken = np.argsort(routes), np.zeros((len(plan.mass), len(routes)))
    left, at = plan.periods * demand[order], routes[order]
    for k in np.argsort(plan.position, kind="stable"):
        ends, moments = np.r_[0, np.cumsum(left)], np.r_[0, np.cumsum(left * at)]
        if (mass := min(plan.mass[k], ends[-1])) > 1e-12 * plan.periods:
            starts = np.unique(np.clip(np.r_[ends, ends - mass], 0, ends[-1] - mass))
            means = (np.interp(starts + mass, ends, moments) - np.interp(starts, ends, moments)) / mass
            start = np.interp(plan.position[k], np.maximum.accumulate(means), starts)
            taken[k, order] = np.diff(np.clip(ends, start, start + mass))
            left = np.maximum(left - taken[k, order], 0)
    return taken
