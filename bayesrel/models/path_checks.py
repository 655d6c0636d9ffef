"""What should be said about degradation paths, before a fit and after it."""

from collections.abc import Sequence

import numpy as np

from bayesrel.classical.pseudo import straight_lines
from bayesrel.data.records import Paths
from bayesrel.errors import ModelError
from bayesrel.models.fits.degradation import DegradationFit
from bayesrel.models.layout import Layout
from bayesrel.numerics import Tensor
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


def path_cautions(paths: Paths, limits: Sequence[float], spans: Sequence[float]) -> list[str]:
    """Report the paths that do not move toward their threshold, and refuse if hardly any does."""
    found = []
    for name, values, limit, span in zip(paths.names, paths.value.T, limits, spans, strict=True):
        read = np.isfinite(values)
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


def residual_cautions(fit: DegradationFit) -> list[str]:
    """Say when readings stray from their paths in runs, which independent noise would not do."""
    paths, found = fit.records, []
    order = np.lexsort((paths.time, paths.unit))
    for k, name in enumerate(paths.names):
        read = order[np.isfinite(paths.value[order, k])]
        residual = paths.value[read, k] - fit._fitted(k)[read]
        follows = (np.diff(paths.unit[read]) == 0) & (np.diff(paths.time[read]) > 0)
        lagged = residual[1:][follows] @ residual[:-1][follows] / max(residual @ residual, 1e-300)
        if lagged > max(0.3, 3 / np.sqrt(follows.sum() + 1)):
            found.append(
                f"Readings of {name} stray from their fitted paths in runs (correlation {lagged:.2f}), so "
                "each unit's own life is less certain than its band shows. Another path= may fit better."
            )
    return found
