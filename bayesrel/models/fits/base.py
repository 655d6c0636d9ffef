"""What every fit has: its model, records, draws and diagnostics."""

import html
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self, TypeVar

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from bayesrel import checks
from bayesrel.errors import DataError, ModelError, caution, holding_cautions
from bayesrel.inference import stack
from bayesrel.inference.diagnostics import Diagnostics, flatten
from bayesrel.models.fits.adequacy import Adequacy
from bayesrel.models.fits.grid import Grid, quantile
from bayesrel.models.fits.sway import swayed
from bayesrel.models.layout import Cases, Given, Layout
from bayesrel.numerics import Array
from bayesrel.text import number, percent, printable

R = TypeVar("R", xr.DataArray, xr.Dataset)

NO_ASSURANCE = "This is a point estimate, so no assurance level applies."
_METHODS = {
    "nuts": "NUTS",
    "importance": "Pareto-smoothed importance resampling",
    "external": "a sampler run by hand",
    "fixed": "stated values",
    "mle": "maximum likelihood",
    "rank_regression": "rank regression on age",
    "rrx": "rank regression on age",
    "rry": "rank regression on probability",
    "ifm": "inference for margins",
    "pseudo_life": "pseudo lives",
}


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """A model with draws of its parameters. A point estimate is a fit with one draw."""

    model: Any
    #: The records that it was fitted to, or None.
    records: Any
    #: The draws, in ArviZ's schema.
    idata: xr.DataTree
    _layout: Layout
    #: How the draws were made: 'nuts', 'importance', 'external', 'fixed', or a point method.
    method: str
    #: 'posterior', or 'none' for a point estimate.
    uncertainty: str
    seed: int | None = None
    diagnostics: Diagnostics = field(default_factory=Diagnostics)
    #: What limits trust in every answer. Each answer repeats these.
    cautions: tuple[str, ...] = ()
    #: Assumptions and findings worth knowing once.
    notes: tuple[str, ...] = ()
    #: Figures that a point method gives besides its estimate, such as `log_likelihood` or `r_squared`.
    details: Mapping[str, Any] = field(default_factory=dict)
    #: The releases that made the draws.
    versions: Mapping[str, str] = field(default_factory=dict)
    #: The priors that made the draws, in words.
    priors: tuple[str, ...] = ()
    #: Whether the model's form describes the records.
    adequacy: Adequacy = field(default_factory=Adequacy)
    #: The edition of the default priors at the time; 0 if no prior was used.
    _edition: int = 0

    @cached_property
    def _posterior(self) -> xr.Dataset:
        return self.idata["posterior"].to_dataset()

    @property
    def _draws(self) -> int:
        return self._posterior.sizes["chain"] * self._posterior.sizes["draw"]

    def _law(self, cases: Cases) -> Any:
        return self.model._law(self._posterior, self._layout, cases)

    @property
    def _groups(self) -> dict[str, xr.Dataset]:
        return {name: node.to_dataset() for name, node in self.idata.children.items()}

    def _with_posterior(self, posterior: xr.Dataset) -> Self:
        return replace(self, idata=xr.DataTree.from_dict(self._groups | {"posterior": posterior}))

    def _spaced(self, draws: int) -> Self:
        """Exactly that many draws, evenly spaced, as one chain. They repeat if the fit has fewer."""
        places = np.divmod(np.arange(draws) * self._draws // draws, self._posterior.sizes["draw"])
        chain, draw = (xr.DataArray(place[None], dims=("chain", "draw")) for place in places)
        groups = {
            name: group.drop_vars(["chain", "draw"], errors="ignore").isel(chain=chain, draw=draw)
            for name, group in self._groups.items()
            if name != "sample_stats"
        }
        return replace(self, idata=xr.DataTree.from_dict(groups))

    def _chance(self, share: float) -> str:
        """A share of the draws in words. Draws cannot show that something is impossible or certain."""
        if share in (0, 1) and self._draws > 3:
            least = float(f"{3 / self._draws:.1g}")
            return f"under {percent(least)}" if share == 0 else f"over {percent(1 - least)}"
        return percent(share)

    def _warnings(self) -> list[str]:
        return ([] if self.diagnostics.ok else [repr(self.diagnostics)]) + list(self.cautions)

    def _swayed(self, draws: xr.DataArray, levels: ArrayLike = (0.05, 0.5, 0.95)) -> list[str]:
        """A caution if a prior materially moves a quantile of a named quantity, in any of its cells."""
        if "log_prior" not in self.idata.children or self._draws < 100 or not draws.size:
            return []
        worth = float(np.fmin(self._draws, self.diagnostics.min_ess))
        return swayed(draws, self._groups["log_prior"]["terms"], np.ravel(levels), worth)

    def _answer(self, result: R, cautions: Iterable[str] = (), **attrs: Any) -> R:
        """A result, carrying and repeating whatever limits trust in it. Draws are checked for `_swayed`."""
        cautions = list(cautions)
        for draws in [result] if isinstance(result, xr.DataArray) else result.values():
            if "draw" in draws.dims:
                cautions += self._swayed(draws.assign_attrs(units=attrs.get("units", "")))
        found = list(dict.fromkeys([*self._warnings(), *cautions]))
        for message in found:
            caution(message)
        if "sentence" in attrs and self.uncertainty == "none":
            attrs["sentence"] = "\n".join(f"{line} {NO_ASSURANCE}" for line in attrs["sentence"].split("\n"))
        result.attrs.update(attrs, uncertainty=self.uncertainty, cautions=found)
        return result

    @cached_property
    def _point(self) -> Self | None:
        """The point estimate that stands beside this posterior, if there is one."""
        if self.records is None or self.uncertainty == "none":
            return None
        try:
            with holding_cautions():
                point: Self = self.model._estimate(self.records, self.model._methods[0], 0)
        except (ModelError, DataError):
            return None
        return point

    def summary(self, prob: float = 0.9) -> pd.DataFrame:
        """Each parameter's median and central interval, effective sample size and R-hat."""
        levels = tail_levels(prob)
        rows = {}
        for name, draws in flatten(self._posterior.drop_vars("unit_life", errors="ignore")):
            low, middle, high = quantile(draws.ravel(), levels, 0)
            bulk, tail, rhat = self.diagnostics.table.get(name, (np.nan,) * 3)
            bounds = (np.nan, np.nan) if self.uncertainty == "none" else (low, high)
            rows[name] = (middle, *bounds, np.fmin(bulk, tail), rhat)
        table = pd.DataFrame.from_dict(
            rows, orient="index", columns=["median", "lower", "upper", "ess", "r_hat"]
        )
        table.attrs = {"prob": prob, "notes": list(self.notes), "cautions": self._warnings()}
        return table.rename_axis("parameter")

    def parameters(self, *, given: Given = None) -> xr.Dataset:
        """Draws of the family's parameters, at the covariates in `given`."""
        grid, dim = Grid(self, given), self.model._dim
        links = [
            m.family.links(m.theta) for m in self.model._marginals(self._posterior, self._layout, grid.cases)
        ]
        lives, found = self.model._lives(self._layout.labels), xr.Dataset()
        for name in dict.fromkeys(name for own in links for name in own):
            with np.errstate(over="ignore"):
                values = [
                    next((p.value(own[name]) for p in life._family.parameters if p.name == name), np.nan)
                    for life, own in zip(lives, links, strict=True)
                ]
            stacked = np.stack([np.broadcast_to(value, grid.shape) for value in values])
            found[name] = grid.draws(stacked, {dim: self._layout.labels}) if dim else grid.draws(stacked[0])
        shared = [name for name in ("theta", "tau", "weight", "immune") if name in self._posterior]
        return self._answer(found.assign(self._posterior[shared]), grid.cautions)

    def log_likelihood(self) -> xr.DataArray:
        """Draws of each unit's log likelihood, in the records' order.

        A row with a count is that many units.
        """
        if not hasattr(self.records, "lower"):
            raise ModelError("Pointwise log likelihoods need a fit of lives, with its records.")
        rows, origin = self.model._rows(self.records, self._layout).merged()
        checks.result_size(self._draws * self.records.count.sum(), "Use compare, which works in chunks")
        values = np.zeros((self._draws, len(rows) + 1))
        for run, part in self.model._pointwise(self._posterior, self._layout, rows):
            values[:, run] = part
        each = values[:, np.repeat(origin, self.records.count.astype(int))]
        return self._labelled(each, "log_likelihood", {"unit": np.arange(each.shape[1])})

    def _labelled(self, values: Array, name: str, dims: Mapping[str, Any]) -> xr.DataArray:
        """An array with a row per draw, as (chain, draw, ...)."""
        coords = {dim: self._posterior[dim].values for dim in ("chain", "draw")}
        coords |= {dim: np.asarray(labels) for dim, labels in dims.items()}
        return xr.DataArray(values.reshape([len(c) for c in coords.values()]), coords, list(coords), name)

    def thin(self, step: int) -> Self:
        """The fit with every `step`th draw. Its diagnostics remain those of the whole run."""
        keep = slice(None, None, checks.whole("step", step))
        groups = {name: group.isel(draw=keep) for name, group in self._groups.items()}
        return replace(self, idata=xr.DataTree.from_dict(groups))

    def to_arviz(self) -> Any:
        """The draws in the form that the installed ArviZ takes, with log likelihoods where they are few."""
        tree = self.idata.copy()
        if hasattr(self.records, "lower") and self._draws * self.records.count.sum() <= 2e7:
            tree["log_likelihood"] = xr.DataTree(self.log_likelihood().to_dataset(name="records"))
        return stack.to_arviz(tree)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fit, with its records, to one NetCDF file. `bayesrel.load` opens it."""
        from bayesrel import storage

        storage.save(self, path)

    def _heading(self) -> list[str]:
        method = _METHODS.get(self.method, f"the method {self.method!r}")
        source = f"{self._draws:,} draws from {method}" + (
            "." if self.seed is None else f", seed {self.seed}."
        )
        lines = [f"{self.model._title()}.", *([] if self.records is None else [self.records.describe()])]
        return [*lines, f"From {method}. {NO_ASSURANCE}" if self.uncertainty == "none" else source]

    def _footing(self) -> list[str]:
        figures = [
            f"{k.replace('_', ' ').capitalize()}: {v:.7g}."
            for k, v in self.details.items()
            if k.endswith(("log_likelihood", "r_squared"))
        ]
        checked = [repr(self.diagnostics)] if self.diagnostics.table else []
        checked += [repr(self.adequacy)] if self.adequacy.ok and self.records is not None else []
        return [*figures, *checked, *self.notes, *(f"Caution: {message}" for message in self.cautions)]

    def _table(self, prob: float = 0.9) -> pd.DataFrame:
        """The summary as text."""
        summary, (low, _, high) = self.summary(prob), tail_levels(prob)
        table = summary[["median", "lower", "upper"]].map(number)
        if self.uncertainty == "none":
            return table[["median"]].set_axis(["estimate"], axis=1)
        table = table.set_axis(["median", percent(low), percent(high)], axis=1)
        if self.diagnostics.table:
            table["ESS"] = summary["ess"].map("{:,.0f}".format, na_action="ignore").fillna("")
            table["R-hat"] = summary["r_hat"].map("{:.3f}".format, na_action="ignore").fillna("")
        return table

    def __repr__(self) -> str:
        table = self._table().rename_axis(None).to_string(max_rows=60)
        return printable("\n".join([*self._heading(), "", table, "", *self._footing()]).strip())

    def _repr_html_(self) -> str:
        heading, footing = (
            "<br>".join(map(html.escape, lines)) for lines in (self._heading(), self._footing())
        )
        return f"<p>{heading}</p>{self._table().rename_axis(None).to_html(max_rows=60)}<p>{footing}</p>"


def tail_levels(prob: float) -> list[float]:
    """The quantiles that give a central interval and its median."""
    prob = checks.scalar("prob", prob, "probability")
    return [(1 - prob) / 2, 0.5, (1 + prob) / 2]


def band(draws: R, prob: float = 0.9) -> R:
    """The median and central interval of draws, along a new dimension `bound`: lower, median, upper.

    >>> draws = xr.DataArray(np.arange(101.0)[None], dims=("chain", "draw"))
    >>> band(draws).values.round(6).tolist()
    [5.0, 50.0, 95.0]
    """
    if not isinstance(draws, xr.DataArray | xr.Dataset) or not {"chain", "draw"} <= set(draws.dims):
        raise ModelError(
            "band takes draws, with the dimensions chain and draw, as a fit's methods give them."
        )
    if isinstance(draws, xr.Dataset):
        return draws.map(lambda each: band(each, prob) if "draw" in each.dims else each).assign_attrs(
            draws.attrs
        )
    ordered = draws.transpose("chain", "draw", ...)
    values = quantile(ordered.values.reshape(-1, *ordered.shape[2:]), tail_levels(prob), 0)
    template = ordered.isel(chain=0, draw=0, drop=True).expand_dims(bound=["lower", "median", "upper"])
    return template.copy(data=values).assign_attrs(prob=prob)
