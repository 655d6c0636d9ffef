"""Pictures of a surface over two usage scales."""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from matplotlib.ticker import FuncFormatter, MaxNLocator
from numpy.typing import ArrayLike

from bayesrel import checks
from bayesrel.data.fleet import FleetLike, as_fleet
from bayesrel.decisions.common import spread, two_scales
from bayesrel.laws import Ray, Surface
from bayesrel.numerics import Array
from bayesrel.plot import style
from bayesrel.plot.series import worst_line
from bayesrel.plot.style import Axes
from bayesrel.results.fit import Fit
from bayesrel.results.layout import Given
from bayesrel.results.surface import SurfaceFit
from bayesrel.text import number

_MOST_POINTS = 1500


def _extent(fit: SurfaceFit, law: Surface) -> Array:
    return 1.08 * fit.typical_usage(law) * (1 if fit.layout.oldest else 2.6)


def _labels(fit: SurfaceFit) -> tuple[str, str]:
    first, second = [
        name if unit in name else f"{name} ({unit})"
        for name, unit in zip(fit.scales, fit.layout.units, strict=True)
    ]
    return first, second


def _thinned(rows: int) -> tuple[slice, str]:
    """The rows to draw, and the end of their label."""
    step = 1 + rows // _MOST_POINTS
    return slice(None, None, step), f" (1 in {step})" * (step > 1)


def _records(ax: Axes, fit: SurfaceFit, extent: Array, points: bool) -> None:
    if fit.layout.wedge:
        low, high = fit.layout.wedge
        x, shade = np.array([0, extent[0]]), {"color": "black", "alpha": 0.07, "linewidth": 0}
        ax.fill_between(x, 0, low * x, label="outside the records' ratios", **shade)
        ax.fill_between(x, high * x, max(high * x[1], extent[1]), **shade)
    if points and fit.records is not None:
        step, share = _thinned(len(fit.records))
        usage, failed = fit.records.lower[step], np.isfinite(fit.records.upper[step]).any(axis=1)
        look = {
            "color": style.GREY,
            "markersize": 3 if len(usage) > 60 else 5,
            "markeredgewidth": 0.6,
            "alpha": 0.6,
        }
        for which, marker, label in ((failed, "x", "failed"), (~failed, "o", "running")):
            if which.any():
                ax.plot(*usage[which].T, marker, markerfacecolor="none", label=label + share, **look)


def contours(
    fit: Fit,
    reliability: ArrayLike = (0.9, 0.7, 0.5, 0.2),
    *,
    threshold: float | None = None,
    fleet: "FleetLike | None" = None,
    trajectories: xr.Dataset | Sequence[xr.Dataset] = (),
    records: bool = True,
    prob: float = 0.9,
    given: Given = None,
    ax: Axes = None,
) -> Axes:
    """The contour map with bands and records. It can add the overhaul `threshold`, a `fleet`'s
    positions, and results of `bayesrel.trajectory`."""
    fitted, ax = two_scales(fit, "A contour map"), style.axes(ax)
    line = worst_line(fitted, given)
    law = line.law.block(slice(None, None, max(1, line.law.shape[0] // 400)))
    levels = list(np.atleast_1d(checks.numbers("reliability", reliability, "probability")))
    if threshold is not None:
        levels = [x for x in levels if abs(x - threshold) > 0.04] + [
            checks.scalar("threshold", threshold, "probability")
        ]
    tracks = [
        t["usage"].values for t in ([trajectories] if isinstance(trajectories, xr.Dataset) else trajectories)
    ]
    positions = (
        np.zeros((0, 2)) if fleet is None else as_fleet(fleet, fitted.scales, fitted.layout.units).usage
    )
    extent = np.vstack([_extent(fitted, law), *(1.05 * points for points in (positions, *tracks))]).max(
        axis=0
    )
    _records(ax, fitted, extent, records)
    angles = np.linspace(0, np.pi / 2, 61)
    directions = extent * np.c_[np.cos(angles), np.sin(angles)]
    targets = -np.log(levels)[:, None, None]
    reach = np.array([spread(Ray(law, tuple(d)).age_at(targets), prob)[..., 0] for d in directions])
    for k, level in enumerate(levels):
        low, middle, high = np.minimum(reach[..., k].T, 50)[..., None] * directions
        marked = threshold is not None and k == len(levels) - 1
        colour = style.colour(int(marked))
        ax.fill(*np.vstack([low, high[::-1]]).T, color=colour, alpha=0.12, linewidth=0)
        ax.plot(
            *middle.T,
            color=colour,
            linewidth=2.2 if marked else 1.3,
            label="overhaul threshold" if marked else None,
        )
        inside = middle[(middle < 0.97 * extent).all(axis=1) & (middle > 0.03 * extent).all(axis=1)]
        if len(inside):
            box = {"facecolor": "white", "edgecolor": "none", "pad": 1, "alpha": 0.85}
            ax.text(*inside[-1], number(level, 3), color=colour, fontsize=9, ha="left", va="center", bbox=box)
    if len(positions):
        step, share = _thinned(len(positions))
        # Thinning starts from the most worn unit, which must not be the one left out.
        shown = positions[np.argsort(-law.block(slice(1)).cumhaz(*positions.T)[0], kind="stable")][step]
        ax.plot(
            *shown.T,
            "^",
            color=style.colour(2),
            markersize=5,
            markeredgecolor="white",
            markeredgewidth=0.4,
            label=f"fleet{share}",
        )
    for k, track in enumerate(tracks):
        ax.plot(
            *track.T, "-o", color="black", markersize=4, markevery=[0], label=None if k else "planned flights"
        )
    ax.set(xlim=(0, extent[0]), ylim=(0, extent[1]))
    note = f"Contours of reliability. {style.band_note(fitted, prob)}"
    return style.finish(
        ax, *_labels(fitted), note, line.about, loc="upper center", bbox_to_anchor=(0.5, -0.15), ncols=3
    )


def surface(fit: Fit, *, given: Given = None, ax: Axes = None) -> Axes:
    """The median surface in three dimensions, grey outside the records' ratios. `ax` must be 3-D."""
    from matplotlib import colormaps

    fitted, ax = two_scales(fit, "A surface plot"), style.axes(ax, projection="3d")
    line = worst_line(fitted, given)
    law = line.law.block(slice(None, None, max(1, line.law.shape[0] // 200)))
    first, second = np.meshgrid(*(np.linspace(0, end, 41) for end in _extent(fitted, law)))
    height = np.median(np.exp(-law.cumhaz(first.ravel(), second.ravel())), axis=0).reshape(first.shape)
    covered = fitted.in_wedge(first + first[0, 1] / 2, second + second[1, 0] / 2)
    shades = np.where(covered[..., None], colormaps["viridis"](height), (0.85, 0.85, 0.85, 1))
    ax.plot_surface(
        first, second, height, facecolors=shades, rstride=1, cstride=1, shade=False, linewidth=0.2
    )
    ax.plot_wireframe(
        first, second, height, rstride=4, cstride=4, color="black", linewidth=0.3, alpha=0.5, zorder=5
    )
    ax.view_init(26, 38)
    ax.set(
        zlim=(0, 1),
        zlabel="Reliability",
        **dict(zip(("xlabel", "ylabel"), map(style.plain, _labels(fitted)), strict=True)),
    )
    for axis in (ax.xaxis, ax.yaxis):
        axis.set(major_locator=MaxNLocator(3, steps=[1, 2, 5, 10]), major_formatter=FuncFormatter(style.tick))
    ax.set_box_aspect(None, zoom=0.92)
    note = "Point estimate" if fitted.uncertainty == "none" else "Median"
    style.title(ax, note + "; grey: outside the records' ratios" * (not covered.all()), line.about, "center")
    return ax
