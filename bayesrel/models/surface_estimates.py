"""The papers' point estimates of a surface: by inference for margins, Kendall's tau, or a fitted surface."""

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesrel.classical import capability
from bayesrel.data.records import Lives
from bayesrel.errors import ModelError, caution, holding_cautions
from bayesrel.laws import Surface
from bayesrel.models import likelihood
from bayesrel.models.fits.surface import SurfaceFit
from bayesrel.models.layout import Layout
from bayesrel.models.life import Life
from bayesrel.models.rows import Rows
from bayesrel.numerics import Index

if TYPE_CHECKING:
    from bayesrel.models.twoscale import TwoScale


def one_scale(lives: Lives, k: int) -> Lives:
    """Two-scale records, on one of the scales."""
    ages = {"lower": lives.lower[:, [k]], "upper": lives.upper[:, [k]], "entry": lives.entry[:, [k]]}
    return replace(lives, names=lives.names[k : k + 1], units=lives.units[k : k + 1], history_of=(), **ages)  # type: ignore[arg-type]


def point_values(life: Life, lives: Lives) -> dict[str, Any]:
    """A life's maximum-likelihood estimate, as `fixed` takes it."""
    with holding_cautions():
        fit = life._estimate(lives, "mle", 0)
    values: dict[str, Any] = {}
    for name, variable in fit._posterior.isel(chain=0, draw=0).items():
        if not str(name).endswith("_group_sd"):
            values[str(name)] = variable.to_series().to_dict() if variable.ndim else variable.item()
    return values


def _groups(layout: Layout, lives: Lives) -> Index:
    return np.asarray(next(iter(layout.cases(lives).values()), np.zeros(len(lives), dtype=np.intp)))


def _least_squares(life: Life, layout: Layout, points: capability.Points, k: int) -> dict[str, Any]:
    location = life._family.names[0]
    if life.covariates or set(life.pool) - {location} or bool(life.pool) != bool(layout.covariates):
        raise ModelError(f"This method takes no covariates, and pools only {location!r}, on both scales.")
    values, offsets = capability.fit_marginal(life._family, life.truncate_at_zero, points, k)
    levels = layout.covariates[0].levels if life.pool else ()
    return values | ({f"{location}_offset": dict(zip(levels, offsets, strict=True))} if levels else {})


def estimate_surface(
    model: "TwoScale", lives: Lives, layout: Layout, method: str, seed: int
) -> tuple[dict[str, Any], dict[str, Any]]:
    """Values as `fixed` takes them, and details of the method's work."""
    copula, parts = model._copula, model._lives(layout.labels)
    if method == "ifm":
        marginals = [point_values(life, one_scale(lives, k)) for k, life in enumerate(parts)]
    elif len(layout.covariates) > 1:
        raise ModelError("This method takes no covariates, and one pooled column at most.")
    else:
        points = capability.capability_points(lives, _groups(layout, lives) if parts[0].pool else None)
        marginals = [_least_squares(life, layout, points, k) for k, life in enumerate(parts)]
    values: dict[str, Any] = dict(zip(layout.labels, marginals, strict=True))
    if model._first_limit:
        caution(
            f"method={method!r} treats each removal as both lives ending at once. On a logbook that "
            "misplaces the contours; it is here for comparison."
        )
    if copula.independent_at is None:
        return values, {}
    posterior, _ = model._fixed(values | {"tau": 0.5}, layout)

    def surface(cases: Any) -> Callable[[float], Surface]:
        fitted = tuple(model._marginals(posterior, layout, cases))
        return lambda theta: Surface(fitted, copula, np.full((1, 1), theta))

    details: dict[str, Any] = {}
    if method == "ifm":
        blocks = [(b, surface(b.cases)) for b in Rows.of(lives, layout.cases(lives)).merged()[0].blocks()]

        def loss(theta: float) -> float:
            return -sum(
                np.sum(b.arrays["count"] * likelihood.two_scales(at(theta), b, False)) for b, at in blocks
            )

        theta = capability.best_theta(copula, loss)
    elif method == "tau":
        theta = capability.theta_from_tau(copula, points)
    else:
        at = surface({c.name: points.group for c in layout.covariates})
        theta, details = capability.search_theta(
            copula, lambda t: np.exp(-at(t).cumhaz(*points.usage.T))[0], points, seed
        )
    if abs(copula.tau(np.float64(theta))) > 0.99:
        caution(f"The best theta is at the edge of its range, so method={method!r} does not settle it.")
    return values | {"theta": theta}, details


def surface_r_squared(fit: SurfaceFit) -> dict[str, float]:
    """The papers' measure: the surface against Kaplan-Meier on capability, at the failures."""
    lives, layout = fit.records, fit._layout
    if len(layout.covariates) > 1 or not all(c.pooled for c in layout.covariates):
        return {}
    try:
        points = capability.capability_points(lives, _groups(layout, lives))
    except ModelError:
        return {}
    surface = fit._law({c.name: points.group for c in layout.covariates})
    return {"r_squared": capability.r_squared(points, np.exp(-surface.cumhaz(*points.usage.T))[0])}
