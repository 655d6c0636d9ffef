"""In a notebook, an answer shows as its sentence and table. Anything made from it shows as xarray's own."""

import html
import sys
import weakref
from typing import Any

import xarray as xr

from bayesrel.errors import caution_html, unseen
from bayesrel.results.words import worded

_ANSWERS: weakref.WeakValueDictionary[int, Any] = weakref.WeakValueDictionary()
_MOST_ROWS = 12


def _summary(result: xr.Dataset | xr.DataArray) -> xr.Dataset:
    """Draws as their median and 90% interval."""
    if "draw" not in result.dims:
        return result if isinstance(result, xr.Dataset) else result.to_dataset()
    draws = result.to_dataarray("parameter") if isinstance(result, xr.Dataset) else result
    bounds = draws.clip(-1e300, 1e300).quantile([0.5, 0.05, 0.95], ("chain", "draw"))
    bounds = bounds.where(~(abs(bounds) > 1e290), bounds * float("inf"))
    named: xr.Dataset = bounds.assign_coords(quantile=["median", "lower", "upper"]).to_dataset("quantile")
    return named.assign_attrs(result.attrs)


def as_html(result: xr.Dataset | xr.DataArray) -> str:
    """The sentences, the cautions that this cell has not shown, and the tables."""
    lines = [f"<p>{html.escape(line)}</p>" for line in result.attrs.get("sentence", "").splitlines()]
    lines += map(caution_html, unseen(result.attrs.get("cautions", ())))
    for table, more in worded(_summary(result), _MOST_ROWS):
        lines += [table.to_html(index=False, border=0), *[f"<p>And {more:,} more rows.</p>"] * bool(more)]
    return f"<div>{''.join(lines)}</div>"


def _shown(result: Any) -> str:
    return as_html(result) if id(result) in _ANSWERS else str(result._repr_html_())


def note(result: xr.Dataset | xr.DataArray) -> None:
    """Mark a result as an answer, if IPython is running."""
    if "IPython" in sys.modules and (shell := sys.modules["IPython"].get_ipython()):
        _ANSWERS[id(result)] = result
        for kind in (xr.Dataset, xr.DataArray):
            shell.display_formatter.formatters["text/html"].for_type(kind, _shown)
