"""What should be said about degradation paths, before a fit and after it."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy import special

from bayesrel.classical.pseudo import straight_lines
from bayesrel.data.records import Paths
from bayesrel.errors import ModelError
from bayesrel.laws import Ray
from bayesrel.modelling import form_checks
from bayesrel.modelling.neyman import Test
from bayesrel.modelling.rows import Rows
from bayesrel.models.degradation import wear
from bayesrel.numerics import Array, Tensor
from bayesrel.results.fit import Fit
from bayesrel.results.layout import Layout
from bayesrel.text import counted, listed, number


def unit_cases(paths: Paths, layout: Layout) -> dict[str, Tensor]:
    """Each unit's covariates, which must not change along its path."""
    cases = {}
    for name, values in layout.cases(paths).items():
        cases[name] = np.zeros(len(paths.labels), dtype=values.dtype)
        cases[name][paths.unit[::-1]] = values[::-1]
        paths.column(name).refuse(
            cases[name][paths.unit] != values,
            "{} differs from this unit's first row. A covariate is one value a unit.",
        )
    return cases


def path_cautions(paths: Paths, characteristics: Sequence[wear.Characteristic]) -> list[str]:
    """Report the paths that do not move toward their threshold, and refuse if hardly any does."""
    found = []
    for own, values in zip(characteristics, paths.value.T, strict=True):
        name, limit, span, read = own.name, own.limit, own.span, np.isfinite(values)
        _, slopes, _ = straight_lines(paths.unit[read], paths.time[read], values[read], len(paths.labels))
        still, moving = slopes * span <= 0, slopes * span > 0
        if still.any() and moving.sum() <= still.sum() / 4:
            raise ModelError(
                f"The paths of {name} do not move toward {number(limit)}: {still.sum():,} of "
                f"{counted(len(slopes), 'unit')} stay level or move away from it. Check fails_at."
            )
        if still.any():
            found.append(
                f"The {name} of {counted(still.sum(), 'unit')} ({listed(np.array(paths.labels)[still], 8)}) "
                f"does not move toward {number(limit)}. Such a unit is kept, with a long life that its "
                "readings do not bound."
            )
    return found


def stray_readings(paths: Paths, own: wear.Characteristic) -> list[str]:
    """Readings that independent normal noise about the paths cannot explain: lone ones, jumps and runs."""
    name, path, readings = own.name, own.path, own.readings
    unit, value, sizes = readings.unit, readings.value, readings.per_unit(1.0)[readings.unit]
    freedom = ((sizes - 2) / sizes)[sizes > 2].sum()
    if freedom < 8:
        return []
    with np.errstate(all="ignore"):
        residual = wear.residuals(readings, path, own.rough.curvature)
    typical = np.abs(residual[sizes > 2])
    # Rounding can leave most residuals at 0, so the noise is no less than a rounding error.
    step = np.diff(np.unique(value.round(9))).min(initial=1.0)
    noise = max(np.quantile(typical, 0.75) / 1.15, step / 3, 1e-4)
    limit = -special.stdtrit(freedom / 2, 0.002 / len(value)) * noise
    follows = (np.diff(unit) == 0) & (np.diff(readings.log_t) > 0)
    fall = np.r_[0, np.where(follows, -np.diff(value), 0)] / np.sqrt(2)

    def named(excess: Array) -> str:
        """The worst reading of each unit that has one beyond the limit."""
        order = np.argsort(-excess)[: (excess > limit).sum()]
        worst = own.place[order[np.sort(np.unique(unit[order], return_index=True)[1])]]
        k = paths.names.index(name)
        return listed(
            (
                f"unit {paths.labels[paths.unit[i]]}, {number(paths.value[i, k])} at {number(paths.time[i])} "
                f"{paths.units[0]} (row {paths.rows[i]})"
                for i in worst
            ),
            5,
        )

    found = []
    if jumps := named(fall):
        found.append(
            f"Readings of {name} jump back from the threshold: {jumps}. If a unit was renewed, give its "
            "later readings a new name and ages from the renewal. If a reading is wrong, correct it."
        )
    if lone := named(np.where(np.isin(unit, unit[fall > limit]), 0, np.abs(residual))):
        found.append(
            f"Readings of {name} lie far off their units' paths: {lone}. The fit treats them as noise, so "
            "these units may be much nearer failure than it says, or past it. Check them."
        )
    lagged = residual[1:][follows] @ residual[:-1][follows] / max(residual @ residual, 1e-300)
    if lagged > max(0.3, 3 / np.sqrt(follows.sum() + 1)):
        found.append(
            f"Readings of {name} stray from their fitted paths in runs (correlation {lagged:.2f}), so "
            "each unit's own life is less certain than its band shows. That is wandering wear, and not "
            "noise: try process='wiener' or 'gamma', or else another path=."
        )
    return found


def life_tests(fit: Fit) -> Iterator[Test]:
    """Whether the units' lives, as the readings give them, follow the marginals and the copula."""
    some, layout = fit.spaced(min(fit.n_draws, form_checks.DRAWS)), fit.layout
    lives = some.posterior["unit_life"].transpose("characteristic", "chain", "draw", "unit").values[:, 0]
    known = np.isfinite(lives).all(axis=(0, 1))
    ages = lives[:, 0, known].T
    cases = {name: values[known] for name, values in unit_cases(fit.records, layout).items()}
    rows = Rows(ages, ages, 0 * ages, np.ones(len(ages)), cases, np.ones((len(ages), 0), dtype=bool))
    law = some.law(cases)
    return form_checks.both_lives(
        fit, law.surface if isinstance(law, Ray) else law, rows, list(lives[..., known])
    )
