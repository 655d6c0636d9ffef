"""One life's parameters as functions of the covariates, and their place in a posterior."""

import re
import zlib
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from bayesrel import checks
from bayesrel.data.steps import FROM, SHARE, steps_in
from bayesrel.errors import ModelError
from bayesrel.families import Marginal, Parameter, Theta
from bayesrel.families.clocks import Bent, Clock, Delayed, Stepped
from bayesrel.modelling.builder import Builder
from bayesrel.modelling.life_options import LifeOptions
from bayesrel.modelling.priors import held_values
from bayesrel.modelling.stresses import relations_in
from bayesrel.numerics import Array, Tensor, ops
from bayesrel.results.layout import Cases, Covariate, Layout
from bayesrel.text import fold, quoted, suggestion

UNKNOWN_UNIT = "units of age"


@dataclass(frozen=True)
class Predictor:
    """A parameter's link: its base, plus a slope per numeric covariate, plus a level's entry in a table."""

    base: Tensor
    slopes: Mapping[Covariate, Tensor] = field(default_factory=dict)
    tables: Mapping[str, Tensor] = field(default_factory=dict)

    def at(self, cases: Cases) -> Tensor:
        """The link for each case."""
        link = self.base
        for covariate, slope in self.slopes.items():
            link = link + slope * covariate.values(cases)
            link = link + covariate.offset(cases) if covariate.has_offset else link
        for name, table in self.tables.items():
            link = link + table[..., cases[name]]
        return link

    def uses(self, columns: Collection[str]) -> bool:
        """Whether it depends on any of these numeric columns."""
        return any(column in columns for covariate in self.slopes for column in covariate.columns)


class Entry(NamedTuple):
    """A quantity for the posterior: a scalar, or a vector along a labelled dimension."""

    value: Tensor
    dim: str = ""
    labels: tuple[str, ...] = ()


@dataclass(frozen=True)
class Coefficients:
    """A life's predictors: variables in a graph, or arrays with a row per draw."""

    life: LifeOptions
    predictors: Mapping[str, Predictor]
    entries: Mapping[str, Entry] = field(default_factory=dict)
    #: In a graph, the location and spread in the middle of the records.
    middle: Theta = Theta(0.0)  # noqa: RUF009
    clock: Clock | None = None
    #: Values for the columns that cases do not hold.
    held: Cases = field(default_factory=dict)

    def marginal(self, cases: Cases) -> Marginal:
        """The distribution for each case."""
        family, cases = self.life.family, {**self.held, **cases}
        theta = family.theta({name: predictor.at(cases) for name, predictor in self.predictors.items()})
        plain, steps = Marginal(family, theta, self.life.truncate_at_zero, self.clock), steps_in(cases)
        location, *others = (self.predictors[name] for name in family.names)
        if not steps or not any(predictor.uses(steps[0]) for predictor in self.predictors.values()):
            return plain
        if self.clock or not family.log_age or any(predictor.uses(steps[0]) for predictor in others):
            raise ModelError(
                "A stress that changes must only speed a unit's ageing: put it on the location alone of a "
                "family in log age, such as the Weibull or the lognormal, with no threshold or spline."
            )
        rates = tuple(theta.location - location.at({**cases, **step}) for step in steps)
        if SHARE in steps[0]:
            mean = ops.log_sum([np.log(step[SHARE]) + rate for step, rate in zip(steps, rates, strict=True)])
            return replace(plain, theta=theta._replace(location=theta.location - mean))
        return replace(plain, clock=Stepped(tuple(step[FROM] + 0 * rates[0] for step in steps), rates))


def _is_scalar(dim: str, labels: Sequence[str], layout: Layout) -> bool:
    """An effect of a single numeric covariate needs no dimension."""
    return dim.endswith("_term") and list(labels) in [[c.name] for c in (*layout.covariates, *layout.derived)]


def report(builder: Builder, layout: Layout, parts: Sequence[Mapping[str, Entry]], dim: str = "") -> None:
    """Report one life's entries, or several lives' along `dim`, with NaN where a life lacks one."""
    for name in dict.fromkeys(name for part in parts for name in part):
        present = [part[name] for part in parts if name in part]
        inner, labels = present[0].dim, tuple(dict.fromkeys(x for entry in present for x in entry.labels))
        values = [_spread_over(part.get(name), labels) for part in parts]
        dims = {inner: labels} if inner else {}
        if _is_scalar(inner, labels, layout):
            values, dims = [value[0] for value in values], {}
        if dim:
            builder.report(name, ops.stack(values), {dim: layout.labels, **dims})
        else:
            builder.report(name, values[0], dims)


def _spread_over(entry: Entry | None, labels: tuple[str, ...]) -> Tensor:
    if entry is None:
        return np.full(len(labels), np.nan) if labels else np.float64(np.nan)
    if entry.labels == labels:
        return entry.value
    places = [entry.labels.index(x) if x in entry.labels else len(entry.labels) for x in labels]
    return ops.join([entry.value, np.nan])[places]


def in_order(parts: Sequence[Mapping[str, Entry]], keys: Sequence[Tensor]) -> list[dict[str, Entry]]:
    """Interchangeable lives' entries, sorted by a key at every draw, so that chains agree on labels."""
    ranks = [
        sum(
            ops.where(other <= key if j < i else other < key, 1.0, 0.0)
            for j, other in enumerate(keys)
            if j != i
        )
        for i, key in enumerate(keys)
    ]

    def ranked(name: str, place: int) -> Tensor:
        pairs = zip(parts, ranks, strict=True)
        return sum(ops.where(abs(rank - place) < 0.5, part[name].value, 0.0) for part, rank in pairs)

    return [{n: e._replace(value=ranked(n, k)) for n, e in parts[0].items()} for k in range(len(parts))]


def column_of(variable: xr.DataArray) -> Array:
    """A variable with a row per draw."""
    values = variable.transpose("chain", "draw", ...).values
    return np.asarray(values.reshape(values.shape[0] * values.shape[1], -1), dtype=float)


def read_coefficients(
    life: LifeOptions, layout: Layout, posterior: xr.Dataset, label: str, cases: Cases
) -> Coefficients:
    """A life's predictors from its own part of a posterior, with each new group that `cases` name."""
    predictors = {p.name: _read(life, p, layout, posterior, label, cases) for p in life.family.parameters}
    clock: Clock | None = Delayed(column_of(posterior["threshold"])) if life.threshold else None
    if life.spline:
        slopes = tuple(column_of(posterior["slope"]).T[..., None])
        clock = Bent(layout.knots[:-1], slopes, layout.knots[-1])
    return Coefficients(life, predictors, clock=clock, held=dict(layout.held))


def _new_offsets(sd: Array, seen: int, new: int, seed: str) -> Array:
    """The base is the mean of the members `seen`, so new ones share that mean's error, and no more."""
    if len(sd) == 1:
        return np.zeros((1, new))
    first, common, *others = np.random.default_rng(zlib.crc32(seed.encode())).standard_normal(
        (new + 1, len(sd))
    )
    shared, own = np.sqrt(1 / (seen + 1)), np.sqrt(seen / (seen + 1))
    columns = [first, *(shared * (shared * first + own * common) + own * other for other in others)]
    return np.asarray(sd / own * np.column_stack(columns))


def _read(
    life: LifeOptions, parameter: Parameter, layout: Layout, posterior: xr.Dataset, label: str, cases: Cases
) -> Predictor:
    name = parameter.name
    logged = column_of(posterior[f"log_{name}"]) if f"log_{name}" in posterior else np.nan
    base = parameter.link(column_of(posterior[name])) if np.isnan(logged).all() else logged
    slopes, tables = {}, {}
    for covariate in map(layout.covariate, life.covariates.get(name, ())):
        effect = posterior[f"{name}_effect"]
        values = column_of(effect.sel({f"{name}_term": covariate.terms}) if effect.ndim > 2 else effect)
        if covariate.levels:
            tables[covariate.name] = np.pad(values, ((0, 0), (1, 0)))
        else:
            slopes[covariate] = values
    if name in life.pool:
        group = layout.covariate(life.pool[name])
        offsets = column_of(posterior[f"{name}_offset"].sel({f"{name}_group": list(group.levels)}))
        sd, seen = column_of(posterior[f"{name}_group_sd"]), len(group.levels)
        new = max(int(np.max(cases.get(group.name, 0))) + 1 - seen, 1)
        tables[group.name] = np.hstack([offsets, _new_offsets(sd, seen, new, f"{label} {name}")])
    return Predictor(base, slopes, tables)


def fixed_entries(life: LifeOptions, layout: Layout, values: object) -> dict[str, xr.DataArray]:
    """A life's part of a posterior, from values that a user states."""
    parameters = life.family.parameters
    wanted = [p.name for p in parameters] + [f"{p}_effect" for p in life.covariates]
    wanted += [f"{p}_offset" for p in life.pool] + ["threshold"] * life.threshold
    if life.spline:
        raise ModelError("A spline takes its knots from records, so it has no fixed values.")
    if isinstance(values, Mapping):
        values = {name: value for name, value in held_values(life.stated).items() if name in wanted} | dict(
            values
        )
    if not isinstance(values, Mapping):
        raise ModelError(f"Expected values for {quoted(wanted)}, not {values!r}.")
    for name in (*values, *wanted):
        if (name in wanted) != (name in values):
            problem = f"There is no parameter {name!r}.{suggestion(name, wanted)}" if name in values else ""
            raise ModelError(f"{problem or f'{name!r} is missing.'} This life needs {quoted(wanted)}.")
    entries = {
        p.name: draws_of(p.name, values[p.name], "positive" if p.positive else "finite") for p in parameters
    }
    if life.threshold:
        entries["threshold"] = draws_of("threshold", values["threshold"], "non-negative")
    for p, columns in life.covariates.items():
        terms = [term for column in columns for term in layout.covariate(column).terms]
        entries[f"{p}_effect"] = _along(f"{p}_effect", values[f"{p}_effect"], f"{p}_term", terms)
    for p, column in life.pool.items():
        offsets = _along(f"{p}_offset", values[f"{p}_offset"], f"{p}_group", layout.covariate(column).levels)
        entries |= {f"{p}_offset": offsets, f"{p}_group_sd": offsets.std(f"{p}_group")}
    return entries


def draws_of(name: str, value: object, kind: str = "finite") -> xr.DataArray:
    """One stated value, or an array of draws of it."""
    flat = np.ravel(value) if isinstance(value, np.ndarray | xr.DataArray) else value
    draws = checks.numbers(name, flat, kind)
    return xr.DataArray(draws.item()) if draws.size == 1 else xr.DataArray(draws, dims="draw")


def _along(name: str, value: object, dim: str, labels: Sequence[str]) -> xr.DataArray:
    by_label = value if isinstance(value, Mapping) else dict.fromkeys(labels[:1], value)
    if set(map(str, by_label)) != set(labels):
        raise ModelError(f"{name} must map each of {quoted(labels)} to a value.")
    parts = {str(label): draws_of(name, item) for label, item in by_label.items()}
    same_draws(list(parts.values()))
    return xr.concat(xr.broadcast(*(parts[label] for label in labels)), dim).assign_coords(
        {dim: list(labels)}
    )


def same_draws(arrays: Sequence[xr.DataArray]) -> int:
    """The number of draws in stated values, which must agree."""
    sizes = {array.sizes["draw"] for array in arrays if "draw" in array.dims}
    if len(sizes) > 1:
        raise ModelError(f"Arrays of draws must have one length, not {quoted(sorted(sizes))}.")
    return max(sizes, default=1)


def stated_covariates(lives: Sequence[LifeOptions], values: Sequence[object]) -> dict[str, Any]:
    """For a layout with no records: numeric covariates, and the groups that offsets are stated for."""
    texts = [name for life in lives for names in life.covariates.values() for name in names]
    relations, columns = relations_in(lives, [fold(text) for text in texts if not re.search("[(*:]", text)])
    found = {
        fold(name): Covariate(name, relations=tuple(f for f in factors if f.function))
        for name, factors in columns.items()
    }
    for life, stated in zip(lives, values, strict=True):
        for p, column in life.pool.items():
            offsets = stated.get(f"{p}_offset") if isinstance(stated, Mapping) else None
            if not isinstance(offsets, Mapping) or not offsets:
                raise ModelError(f"Give {p}_offset, as a mapping from each {column} to its offset.")
            found[fold(column)] = Covariate(column, tuple(map(str, offsets)), pooled=True)
    derived = tuple(Covariate(text, factors=factors) for text, factors in relations.items())
    return {"covariates": tuple(found.values()), "derived": derived}


def fixed_posterior(
    layout: Layout, parts: Sequence[Mapping[str, xr.DataArray]], dim: str = "", **shared: xr.DataArray
) -> xr.Dataset:
    """A posterior of one chain, from each life's entries and those that they share."""
    draws = same_draws([*shared.values(), *(array for part in parts for array in part.values())])
    template = xr.DataArray(np.zeros((1, draws)), {"chain": [0], "draw": np.arange(draws)})
    sets = [xr.Dataset({name: template + array for name, array in part.items()}) for part in parts]
    joined = sets[0]
    if dim:
        joined = xr.concat(sets, dim, data_vars="all", join="outer").assign_coords({dim: list(layout.labels)})
    single = [str(d) for d in joined.dims if _is_scalar(str(d), list(joined[d].values), layout)]
    joined = joined.squeeze(single, drop=True).assign({name: template + a for name, a in shared.items()})
    return joined.transpose("chain", "draw", *filter(None, [dim]), ...)
