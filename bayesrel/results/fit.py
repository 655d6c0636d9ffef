"""What every fit has: its model, records, draws and diagnostics."""

import html
import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from typing import Any, ClassVar, NamedTuple, Protocol, Self

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from bayesrel import checks
from bayesrel.data.records import Records
from bayesrel.errors import DataError, ModelError, holding_cautions, unseen
from bayesrel.families import Family
from bayesrel.inference import stack
from bayesrel.inference.diagnostics import flatten
from bayesrel.numerics import Array, Tensor
from bayesrel.results.adequacy import Adequacy
from bayesrel.results.bounds import classical_bounds
from bayesrel.results.draws import NO_ASSURANCE, Draws, R
from bayesrel.results.grid import Grid, quantile
from bayesrel.results.layout import Cases, Given, Layout
from bayesrel.storage import netcdf
from bayesrel.text import number, percent, printable, rounded
from bayesrel.version import __version__

SAVED_AS_THEY_ARE = ("method", "uncertainty", "seed", "cautions", "notes", "details", "priors")
_METHODS = {
    "nuts": "NUTS",
    "importance": "Pareto-smoothed importance resampling",
    "external": "a sampler run by hand",
    "fixed": "stated values",
    "mle": "maximum likelihood",
    "rank_regression": "rank regression on age",
    "rrx": "rank regression on age",
    "rry": "rank regression on probability",
    "average": "an average of fits",
    "system": "the fits of its parts",
    "ifm": "inference for margins",
    "pseudo_life": "pseudo lives",
}


class Form(Protocol):
    """What a fit asks of its model. `modelling.equations` says what each of these means."""

    part_dim: ClassVar[str]
    point_methods: ClassVar[tuple[str, ...]]

    @property
    def paired(self) -> bool: ...
    def spec(self) -> dict[str, Any]: ...
    def call(self) -> str: ...
    def title(self) -> str: ...
    def law(self, posterior: xr.Dataset, layout: Layout, cases: Cases) -> Tensor: ...
    def parameter_values(self, fit: Draws, cases: Cases) -> dict[str, list[Tensor]]: ...
    def acting(self, layout: Layout) -> dict[str, list[str]]: ...
    def families(self, layout: Layout) -> list[Family]: ...
    def improper(self, layout: Layout) -> bool: ...
    def part(self, layout: Layout, k: int) -> "Form": ...
    def other_priors(self, layout: Layout) -> tuple[Mapping[str, "Form"], str]: ...
    def quick_fit(self, records: Records, seed: int, draws: int, progress: bool) -> "Fit": ...
    def point_estimate(self, records: Records, method: str, seed: int) -> "Fit": ...
    def profile(self, fit: "Fit", prob: float, levels: Array, cases: Cases) -> dict[str, Array]: ...
    def prior_fit(self, records: Records, draws: int, seed: int, edition: int) -> "Fit": ...
    def confounding(self, fit: "Fit", column: str, sure: bool) -> list[str]: ...
    def log_likelihoods(self, fit: "Fit") -> xr.DataArray: ...
    def predictive(self, fit: "Fit") -> Mapping[str, xr.DataArray]: ...


class Survival(NamedTuple):
    """Draws of reliability on a grid, with their cautions."""

    grid: Grid
    values: Array
    cautions: list[str]
    #: From a cell's first two arguments, the further usage and the starting one on each scale.
    span: Callable[[float, float], tuple[Array, Array]]


class Usual(NamedTuple):
    """A question or a picture that a report holds when nobody has said: its name, options and caption."""

    name: str
    options: Mapping[str, object]
    caption: str = ""


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Fit(Draws):
    """A model with draws of its parameters. A point estimate is a fit with one draw.

    Attributes:
        model: The model that was fitted.
        records: The records that it was fitted to, or None.
        idata: The draws, in ArviZ's schema.
        method: How they were made: 'nuts', 'importance', 'external', 'fixed', or a point method.
        uncertainty: 'posterior', or 'none' for a point estimate.
        seed: The seed that made them.
        diagnostics: Whether the computation can be trusted: `ok`, `messages`, `min_ess`, `max_rhat`.
        adequacy: Whether the model's form describes the records: `ok`, `messages`, `tested`.
        priors: The priors that made the draws, in words.
        cautions: What limits trust in every answer. Each answer repeats these.
        notes: Assumptions and findings worth knowing once.
        details: What a point method gives besides its estimate, such as `log_likelihood` or `r_squared`.
        versions: The releases that made the draws.
    """

    model: Form
    records: Any
    method: str
    seed: int | None = None
    adequacy: Adequacy = field(default_factory=Adequacy)
    priors: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    details: Mapping[str, object] = field(default_factory=dict)
    versions: Mapping[str, str] = field(default_factory=dict)
    #: The edition of the default priors at the time; 0 if no prior was used.
    edition: int = 0

    def law(self, cases: Cases) -> Tensor:
        return self.model.law(self.posterior, self.layout, cases)

    def survival(self, time: object, age: object, given: Given, **more: Array) -> Survival:
        """Reliability over a further `time` from `age`. `more` are further arguments of the grid."""
        raise NotImplementedError

    def horizons(self, horizon: object) -> Array:
        """A user's further usage as (horizon, scale), or as (scale,) for one."""
        raise NotImplementedError

    def reaching(self, usage: Array, cases: Cases, labels: Sequence[object]) -> list[str]:
        """Cautions for units that will reach `usage`, which is (unit, scale)."""
        return self.beyond(usage[:, 0], cases)

    def usual_questions(self) -> list[Usual]:
        """What a report asks."""
        raise NotImplementedError

    def usual_pictures(self) -> list[Usual]:
        """How a report shows the fit against its records."""
        raise NotImplementedError

    @cached_property
    def point(self) -> "Fit | None":
        """The point estimate that stands beside this posterior, if there is one."""
        if self.records is None or self.uncertainty == "none":
            return None
        try:
            with holding_cautions():
                return self.model.point_estimate(self.records, self.model.point_methods[0], 0)
        except (ModelError, DataError):
            return None

    def summary(self, prob: float = 0.9) -> pd.DataFrame:
        """Each parameter's median and central interval, effective sample size and R-hat."""
        levels = tail_levels(prob)
        rows = {}
        for name, draws in flatten(self.posterior.drop_vars("unit_life", errors="ignore")):
            low, middle, high = quantile(draws.ravel(), levels, 0)
            bulk, tail, rhat = self.diagnostics.table.get(name, (np.nan,) * 3)
            bounds = (np.nan, np.nan) if self.uncertainty == "none" else (low, high)
            rows[name] = (middle, *bounds, np.fmin(bulk, tail), rhat)
        for name, draws in self.derived_draws():
            low, middle, high = quantile(draws, levels, 0)
            rows[name] = (
                middle,
                *((np.nan, np.nan) if self.uncertainty == "none" else (low, high)),
                np.nan,
                np.nan,
            )
        table = pd.DataFrame.from_dict(
            rows, orient="index", columns=["median", "lower", "upper", "ess", "r_hat"]
        )
        table.attrs = {"prob": prob, "notes": list(self.notes), "cautions": self.warnings()}
        return table.rename_axis("parameter")

    def derived_draws(self) -> Iterator[tuple[str, Array]]:
        """More rows for the summary: a parameter at the mean covariates, where 0 is far from them."""
        far = {c.name for c in self.layout.covariates if c.span and abs(c.mean) > 5 * c.sd}
        if not far:
            return
        values = self.model.parameter_values(self, self.layout.typical_case())
        where = ", ".join(
            f"{c.name} = {c.typical if c.levels else number(c.mean, 6)}" for c in self.layout.covariates
        )
        for name in (name for name, columns in self.model.acting(self.layout).items() if far & set(columns)):
            for label, draws in zip(self.layout.labels or [""], values[name], strict=False):
                if not np.isnan(draws).all():
                    yield f"{name}{f'[{label}]' * bool(label)} at {where}", np.ravel(draws)

    def parameters(self, *, given: Given = None) -> xr.Dataset:
        """Draws of the family's parameters, at the covariates in `given`."""
        grid, dim, found = Grid(self, given), self.model.part_dim, xr.Dataset()
        for name, values in self.model.parameter_values(self, grid.cases).items():
            stacked = np.stack([np.broadcast_to(value, grid.shape) for value in values])
            found[name] = grid.draws(stacked, {dim: self.layout.labels}) if dim else grid.draws(stacked[0])
        shared = [
            name
            for name in ("theta", "tau", "weight", "immune", "phi", "q", "threshold")
            if name in self.posterior
        ]
        return self.answer(found.assign(self.posterior[shared]), grid.cautions)

    def likelihood_bounds(
        self, reliability: ArrayLike = 0.9, *, prob: float = 0.9, given: Given = None
    ) -> xr.Dataset:
        """Each parameter's and B-life's maximum-likelihood `estimate`, with `lower` and `upper`.

        The bounds are two-sided, from the likelihood ratio, at the confidence `prob`. A posterior puts its
        own `posterior_median`, `posterior_lower` and `posterior_upper` beside them. A surface gives only
        parameters.
        """
        return classical_bounds(
            self, checks.numbers("reliability", reliability, "probability").ravel(), tail_levels(prob), given
        )

    def log_likelihood(self) -> xr.DataArray:
        """Draws of each unit's log likelihood, in the records' order.

        A row with a count is that many units.
        """
        return self.model.log_likelihoods(self)

    def thin(self, step: int) -> Self:
        """The fit with every `step`th draw. Its diagnostics remain those of the whole run."""
        keep = slice(None, None, checks.whole("step", step))
        groups = {name: group.isel(draw=keep) for name, group in self.groups.items()}
        return replace(self, idata=xr.DataTree.from_dict(groups))

    def to_arviz(self) -> Any:
        """The draws in the form that the installed ArviZ takes.

        Where the records are few enough, it holds them, their log likelihoods and a predictive draw of each.
        """
        more = {} if self.records is None else self.model.predictive(self)
        groups = self.groups | {name: values.to_dataset(name="records") for name, values in more.items()}
        return stack.to_arviz(xr.DataTree.from_dict(groups))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fit, with its records, to one NetCDF file. `bayesrel.load` opens it."""
        about = {
            "model": self.model.spec(),
            "prior_edition": self.edition,
            "versions": {"bayesrel": __version__, **self.versions},
            **{name: asdict(getattr(self, name)) for name in ("layout", "diagnostics", "adequacy")},
            **{name: getattr(self, name) for name in SAVED_AS_THEY_ARE},
        }
        netcdf.write(path, about, self.groups, self.records)

    def heading(self) -> list[str]:
        """The model, the records and the method, in a line each."""
        method = _METHODS.get(self.method, f"the method {self.method!r}")
        source = f"{self.n_draws:,} draws from {method}" + (
            "." if self.seed is None else f", seed {self.seed}."
        )
        lines = [f"{self.model.title()}.", *([] if self.records is None else [self.records.describe()])]
        return [*lines, f"From {method}. {NO_ASSURANCE}" if self.uncertainty == "none" else source]

    def _footing(self, cautions: Iterable[str]) -> list[str]:
        figures = [
            f"{k.replace('_', ' ').capitalize()}: {v:.7g}."
            for k, v in self.details.items()
            if k.endswith(("log_likelihood", "r_squared"))
        ]
        checked = [repr(self.diagnostics)] if self.diagnostics.table else []
        checked += [repr(self.adequacy)] if self.adequacy.ok and self.records is not None else []
        return [*figures, *checked, *self.notes, *(f"Caution: {message}" for message in cautions)]

    def parameter_table(self, prob: float = 0.9) -> pd.DataFrame:
        """The summary as text."""
        summary, (low, _, high) = self.summary(prob), tail_levels(prob)
        sds = ((summary["upper"] - summary["lower"]) / 3.3).fillna(0)
        table = summary[["median", "lower", "upper"]].apply(lambda column: list(map(rounded, column, sds)))
        if self.uncertainty == "none":
            return table[["median"]].set_axis(["estimate"], axis=1)
        table = table.set_axis(["median", percent(low), percent(high)], axis=1)
        if self.diagnostics.table:
            table["ESS"] = summary["ess"].map("{:,.0f}".format, na_action="ignore").fillna("")
            table["R-hat"] = summary["r_hat"].map("{:.3f}".format, na_action="ignore").fillna("")
        return table

    def __repr__(self) -> str:
        table = self.parameter_table().rename_axis(None).to_string(max_rows=60)
        return printable("\n".join([*self.heading(), "", table, "", *self._footing(self.cautions)]).strip())

    def _repr_html_(self) -> str:
        heading, footing = (
            "<br>".join(map(html.escape, lines))
            for lines in (self.heading(), self._footing(unseen(self.cautions)))
        )
        return (
            f"<p>{heading}</p>{self.parameter_table().rename_axis(None).to_html(max_rows=60)}<p>{footing}</p>"
        )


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
