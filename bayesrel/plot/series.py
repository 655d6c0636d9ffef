"""What a picture draws a line for: each setting of the covariates, with the records that share it."""

import itertools
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from bayesrel.classical.nonparametric import exact_curve, turnbull
from bayesrel.data.records import Lives
from bayesrel.data.steps import steps_in
from bayesrel.decisions.settings import Settings, b10_lives, typical_settings
from bayesrel.numerics import Array, Tensor
from bayesrel.results.abilities import is_linked
from bayesrel.results.fit import Fit
from bayesrel.results.grid import Grid, quantile
from bayesrel.results.layout import Given

_DRAWS = 1000
_POINTS = 300


class Line(NamedTuple):
    """One setting's name, its law, and its records if there are any."""

    label: str
    law: Tensor
    lives: Lives | None
    #: What holds for every line of the picture: the other covariates, and any settings left out.
    about: str = ""


def settings(fit: Fit, given: Given) -> Settings:
    """With no `given`, values of the covariate that matters most."""
    return typical_settings(fit) if given is None else Settings(fit.layout.given(given))


def named(values: Mapping[str, object]) -> str:
    """'supplier = A, load = 2.5'."""
    return ", ".join(f"{name} = {f'{v:g}' if isinstance(v, float) else v}" for name, v in values.items())


def about(chosen: Settings) -> str:
    """The covariates that do not vary, and how the settings were chosen."""
    same = named({name: v for name, v in chosen.given.items() if not np.ndim(v)})
    return (f"With {same}. " * bool(same) + chosen.note).strip()


def worst_line(fit: Fit, given: Given) -> Line:
    """For a picture with room for one setting."""
    values = settings(fit, given).given
    grid, case = Grid(fit, values), int(b10_lives(fit, values).argmin()) if values else 0
    label = grid.cell((case,))[1].removeprefix("With ").removesuffix(": ")
    said = f"With {label}{', the shortest-lived' * (grid.shape[1] > 1)}." * bool(label)
    return lines(fit, values)[case]._replace(label="", about=said)


def lines(fit: Fit, given: Given) -> list[Line]:
    """A line for each setting, labelled by the covariates that vary."""
    chosen = settings(fit, given)
    grid = Grid(fit, chosen.given)
    varied = {name: np.asarray(values) for name, values in grid.given.items() if np.ndim(values)}
    held = fit.layout.cases(fit.records) if isinstance(fit.records, Lives) else None
    held = None if held and steps_in(held) else held  # Those units were at no one setting.
    found = []
    for case, values in enumerate(itertools.product(*varied.values())):
        law = grid.law.block(slice(None, None, max(1, fit.n_draws // _DRAWS)), slice(case, case + 1))
        lives = None
        if held is not None:
            own = np.all(
                [np.ones(len(fit.records)), *(held[n] == v[case] for n, v in grid.cases.items())], axis=0
            )
            if is_linked(fit):  # Only a first life is of a unit picked at random.
                own &= np.diff(fit.records.unit, prepend=-1) != 0
            lives = fit.records.select(own) if own.any() else None
        found.append(Line(named(dict(zip(varied, values, strict=True))), law, lives, about(chosen)))
    return found


def over(function: Callable[..., Array], ages: Array) -> Array:
    """A law's method at many ages, as (draw, age)."""
    return np.asarray(function(ages[:, None, None])[..., 0].T)


def age_reaching(found: list[Line], cumhaz: float) -> Array:
    """The median age at which each line meets a cumulative hazard, where it does."""
    ages = np.array([quantile(line.law.age_at(cumhaz)[:, 0], 0.5, 0) for line in found])
    return np.asarray(ages[np.isfinite(ages) & (ages > 0)])


def age_limit(fit: Fit, found: list[Line], until: float | None) -> float:
    """Far enough to see most units fail, but not far beyond the records."""
    if until is not None:
        return until
    oldest, late = fit.layout.oldest, age_reaching(found, 3.5)
    if not oldest:
        return float(np.max(late if len(late) else np.r_[5 * age_reaching(found, 0.02), 1e-9]))
    return float(np.clip(late.max(), oldest[0], 2 * oldest[0]) if len(late) else 1.5 * oldest[0])


def observed(lives: Lives | None) -> tuple[Array, Array]:
    """Ages and the share failed there: the middle of each Kaplan-Meier step, or Turnbull's estimate."""
    if lives is None or not lives.has_ages or not np.isfinite(lives.upper).any():
        return np.zeros(0), np.zeros(0)
    if lives.counts["left"] + lives.counts["interval"]:
        steps = turnbull(lives)
        ages, shares = steps["time"].values, 1 - steps["reliability"].values
    else:
        curve = exact_curve(lives)
        ages, shares = curve.time, curve.positions
    early = np.geomspace(1, len(ages), _POINTS // 3) - 1
    keep = np.unique(np.r_[early, np.linspace(0, len(ages) - 1, _POINTS)].round().astype(int))
    return ages[keep], shares[keep]
