"""The papers' point estimates of a surface: by inference for margins, Kendall's tau, or a fitted surface."""

from collections.abc import Callable

import numpy as np

from bayesrel.classical import capability
from bayesrel.data.records import Lives
from bayesrel.errors import ModelError, caution, holding_cautions
from bayesrel.laws import Surface
from bayesrel.modelling import likelihood
from bayesrel.modelling.equations import Equations
from bayesrel.modelling.life_options import LifeOptions
from bayesrel.modelling.model import model_from_spec
from bayesrel.modelling.pair import Pair
from bayesrel.modelling.rows import Rows
from bayesrel.numerics import Index, Tensor
from bayesrel.results.layout import Cases, Layout
from bayesrel.results.surface import SurfaceFit


def point_values(life: LifeOptions, lives: Lives) -> dict[str, Tensor]:
    """A life's maximum-likelihood estimate, as `fixed` takes it."""
    with holding_cautions():
        fit = model_from_spec(life.arguments()).point_estimate(lives, "mle", 0)
    values: dict[str, Tensor] = {}
    for name, variable in fit.posterior.isel(chain=0, draw=0).items():
        if not str(name).endswith("_group_sd"):
            values[str(name)] = variable.to_series().to_dict() if variable.ndim else variable.item()
    return values


def _groups(layout: Layout, lives: Lives) -> Index:
    return np.asarray(next(iter(layout.cases(lives).values()), np.zeros(len(lives), dtype=np.intp)))


def _least_squares(life: LifeOptions, layout: Layout, points: capability.Points, k: int) -> dict[str, Tensor]:
    location = life.family.names[0]
    if life.covariates or set(life.pool) - {location} or bool(life.pool) != bool(layout.covariates):
        raise ModelError(f"This method takes no covariates, and pools only {location!r}, on both scales.")
    values, offsets = capability.fit_marginal(life.family, life.truncate_at_zero, points, k)
    levels = layout.covariates[0].levels if life.pool else ()
    return values | ({f"{location}_offset": dict(zip(levels, offsets, strict=True))} if levels else {})


def estimate_surface(
    model: Equations, pair: Pair, lives: Lives, layout: Layout, method: str, seed: int
) -> tuple[dict[str, Tensor], dict[str, float]]:
    """Values as `fixed` takes them, and details of the method's work."""
    copula, parts = pair.copula, pair.lives(2)
    if method == "ifm":
        marginals = [point_values(life, lives.on_scale(k)) for k, life in enumerate(parts)]
    elif len(layout.covariates) > 1:
        raise ModelError("This method takes no covariates, and one pooled column at most.")
    else:
        points = capability.capability_points(lives, _groups(layout, lives) if parts[0].pool else None)
        marginals = [_least_squares(life, layout, points, k) for k, life in enumerate(parts)]
    values: dict[str, Tensor] = dict(zip(layout.labels, marginals, strict=True))
    if not model.paired:
        caution(
            f"method={method!r} treats each removal as both lives ending at once. On a logbook that "
            "misplaces the contours; it is here for comparison."
        )
    if copula.independent_at is None:
        return values, {}
    posterior, _ = model.posterior_of(values | {"tau": 0.5}, layout)

    def surface(cases: Cases) -> Callable[[float], Surface]:
        fitted = tuple(model.marginal_laws(posterior, layout, cases))
        return lambda theta: Surface(fitted, copula, np.full((1, 1), theta))

    details: dict[str, float] = {}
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
    lives, layout = fit.records, fit.layout
    if len(layout.covariates) > 1 or not all(c.pooled for c in layout.covariates):
        return {}
    try:
        points = capability.capability_points(lives, _groups(layout, lives))
    except ModelError:
        return {}
    surface = fit.law({c.name: points.group for c in layout.covariates})
    return {"r_squared": capability.r_squared(points, np.exp(-surface.cumhaz(*points.usage.T))[0])}
