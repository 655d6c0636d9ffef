"""`Degradation`: lives inferred from how units wear, before any has failed."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from bayesrel import checks
from bayesrel.data.records import Paths
from bayesrel.errors import ModelError
from bayesrel.families import Age
from bayesrel.inference.sample import Geometry
from bayesrel.laws import Law, Ray, Single, Surface
from bayesrel.models import options, review, wear
from bayesrel.models.anchors import Anchor, middle_of
from bayesrel.models.base import Problem
from bayesrel.models.builder import Builder
from bayesrel.models.coefficients import Entry, fixed_entries, fixed_posterior, report
from bayesrel.models.composite import LifeLike
from bayesrel.models.dependence import Joined
from bayesrel.models.fits.adequacy import Adequacy
from bayesrel.models.fits.degradation import DegradationFit
from bayesrel.models.latent import log_lives
from bayesrel.models.layout import Cases, Layout, match_keys
from bayesrel.models.life import UNKNOWN_UNIT, stated_covariates
from bayesrel.models.path_checks import life_tests, path_cautions, stray_readings, unit_cases
from bayesrel.models.pseudo_life import estimate_pseudo_life
from bayesrel.numerics import Tensor, ops
from bayesrel.text import listed, number


class Degradation(Joined[DegradationFit]):
    """Units whose measured wear follows a path to the threshold `fails_at`.

    A unit follows start + (fails_at - start) g(t / life), where g(s) is s for the 'linear' path,
    s ** p for 'power' and expm1(c s) / expm1(c) for 'exponential'. Readings have normal noise.
    The lives follow `marginals` (lognormal by default). For two characteristics, give a pair of
    thresholds: `copula` joins their lives, and the system fails with the first.
    """

    kind = "degradation"
    _fit_type = DegradationFit
    _dim = "characteristic"
    _own = ("theta", "tau")
    _methods = ("pseudo_life",)
    fails_at: Any
    path: str | tuple[str, ...]

    def __init__(
        self,
        fails_at: float | Sequence[float] | Mapping[str, float],
        *,
        path: str | Sequence[str] = "linear",
        marginals: LifeLike | Sequence[LifeLike] | None = None,
        copula: str = "gumbel",
        joins: str = "reliability",
        covariates: options.Covariates = None,
        pool: options.Pool = None,
        categorical: options.Columns | None = None,
        priors: options.Priors = "weak",
        prior_width: float = 1.0,
        truncate_at_zero: bool = True,
    ) -> None:
        if isinstance(fails_at, Mapping):
            self._set(
                fails_at={str(name): checks.scalar("fails_at", value) for name, value in fails_at.items()}
            )
        else:
            self._set(fails_at=checks.numbers("fails_at", fails_at).tolist())
        if isinstance(path, list | tuple):
            self._set(path=[checks.choice("path", name, wear.SHAPES) for name in path])
        else:
            self._set(path=checks.choice("path", path, wear.SHAPES))
        self._set_shared(covariates, pool, categorical, priors, prior_width, truncate_at_zero)
        self._set_joined(marginals, copula, joins)

    def _each(self, option: str, names: Sequence[str]) -> list[Any]:
        """An option's value for each characteristic."""
        value = getattr(self, option)
        if isinstance(value, Mapping):
            found = match_keys("characteristic", value, names)
            value = tuple(found[name] for name in names if name in found)
        if isinstance(value, tuple) and len(value) != len(names):
            raise ModelError(f"{option} needs one value for each of {listed(names)}.")
        return list(value) if isinstance(value, tuple) else [value] * len(names)

    def _layout(self, paths: Any) -> Layout:
        if not isinstance(paths, Paths):
            raise ModelError(f"Degradation needs records from read_paths, not {type(paths).__name__}.")
        if isinstance(self.marginals, tuple) and len(paths.names) == 1:
            raise ModelError("marginals is a pair, but the records hold one characteristic.")
        layout = Layout((paths.time_name,), paths.units, (), paths.names, oldest=(float(paths.time.max()),))
        return self._with_covariates(layout, paths, np.ones(len(paths)))

    def _characteristics(self, paths: Paths, origins: Sequence[float] = ()) -> list[wear.Characteristic]:
        found = []
        limits, shapes = self._each("fails_at", paths.names), self._each("path", paths.names)
        for k, (name, limit, path) in enumerate(zip(paths.names, limits, shapes, strict=True)):
            read = np.flatnonzero(np.isfinite(paths.value[:, k]))
            read = read[np.lexsort((paths.time[read], paths.unit[read]))]
            unit, time, value = paths.unit[read], paths.time[read], paths.value[read, k]
            origin = origins[k] if origins else float(np.median(value[time <= np.quantile(time, 0.05)]))
            if origin == limit:
                raise ModelError(
                    f"{name} starts at fails_at, {number(limit)}. Give the value at which a unit fails."
                )
            scaled = wear.Readings(
                unit, Age.of(time).log_t, (value - origin) / (limit - origin), len(paths.labels)
            )
            with np.errstate(all="ignore"):
                rough = wear.rough_fit(scaled, path)
            found.append(wear.Characteristic(origin, limit - origin, read, scaled, rough))
        return found

    def _declare_path(
        self, builder: Builder, k: int, path: str, centre: wear.Characteristic
    ) -> dict[str, Tensor]:
        """The noise, the starts and the curvature, around their rough values."""
        width = builder.data(f"path{k}_prior_width", self.prior_width)
        rough = {
            n: builder.data(f"path{k}_rough_{n}", getattr(centre.rough, n))
            for n in ("start", "start_sd", "noise")
        }
        step = rough["noise"] + rough["start_sd"]
        values = {"start": rough["start"] + step * builder.normal(f"path{k}_start_raw", 0.5 * width / step)}
        for name in ("start_sd", "noise"):
            values[name] = 1e-5 + rough[name] * ops.exp(
                builder.normal(f"path{k}_{name}_raw", width, about=name)
            )
        values["curvature"] = 0.0
        if sd := wear.CURVATURE_SD[path]:
            first = builder.data(f"path{k}_rough_curvature", centre.rough.curvature)
            raw = builder.normal(f"path{k}_curvature_raw", 10 * width, about="curvature")
            values["curvature"] = first + 0.1 * sd * raw
        return values

    def _path_entries(
        self, builder: Builder, k: int, path: str, centre: wear.Characteristic, values: Any
    ) -> dict[str, Entry]:
        origin, span = (
            builder.data(f"path{k}_origin", centre.origin),
            builder.data(f"path{k}_span", centre.span),
        )
        entries = {"start": origin + span * values["start"]}
        entries |= {name: abs(span) * values[name] for name in ("start_sd", "noise")}
        entries |= {"power": ops.exp(values["curvature"])} if path == "power" else {}
        entries |= {"curvature": values["curvature"]} if path == "exponential" else {}
        return {name: Entry(value) for name, value in entries.items()}

    def _problem(self, records: Any, reference: Any = None) -> Problem:
        layout = self._layout(records if reference is None else reference)
        centres = self._characteristics(records if reference is None else reference)
        own = centres if reference is None else self._characteristics(records, [c.origin for c in centres])
        shapes, lives, size = (
            self._each("path", layout.labels),
            self._lives(layout.labels),
            len(records.labels),
        )
        cautions = path_cautions(records, self._each("fails_at", layout.labels), [c.span for c in own])
        unit_values = unit_cases(records, layout)
        middle = middle_of(layout, unit_values, np.ones(size))
        anchors = []
        for centre in centres:
            logs = centre.rough.log_life[
                centre.rough.information >= np.median(centre.rough.information) / 100
            ]
            age, scatter = float(np.exp(np.median(logs))), float(logs.std())
            anchors.append(Anchor(age, np.log(2), size, latent=True, scatter=scatter, middle=middle))

        def describe(builder: Builder) -> None:
            parts, paths, entries = self._declare_parts(builder, lives, layout, anchors), [], []
            for k, (shape, centre) in enumerate(zip(shapes, centres, strict=True)):
                paths.append(self._declare_path(builder, k, shape, centre))
                entries.append(
                    {**parts[k].entries, **self._path_entries(builder, k, shape, centre, paths[k])}
                )
            report(builder, layout, entries, self._dim)
            theta = self._declare_theta(builder) if len(parts) == 2 else 0.0
            if builder.purpose == "prior":
                return
            cases = {
                name: builder.data(f"x{i}", values) for i, (name, values) in enumerate(unit_values.items())
            }
            logs = self._declare_lives(builder, [part.marginal(cases) for part in parts], theta, own, paths)
            builder.report(
                "unit_life", ops.exp(ops.stack(logs)), {self._dim: layout.labels, "unit": records.labels}
            )
            each = sum(
                _unit_terms(builder, k, *rest)
                for k, rest in enumerate(zip(shapes, own, logs, paths, strict=True))
            )
            ones = builder.data("unit_count", np.ones(size))
            builder.observe(lambda: [(each, ones)])

        return Problem(layout, describe, Geometry(hierarchical=True), cautions)

    def _declare_lives(
        self, builder: Builder, marginals: Any, theta: Tensor, own: Sequence[wear.Characteristic], paths: Any
    ) -> list[Tensor]:
        """Each unit's log life on each characteristic, with the population's density as its prior."""
        raw = [builder.flat(f"life{k}_raw", c.readings.units) for k, c in enumerate(own)]
        estimates = [builder.data(f"rough_log_life{k}", c.rough.log_life) for k, c in enumerate(own)]
        precisions = [
            builder.data(f"information{k}", c.rough.information) / paths[k]["noise"] ** 2
            for k, c in enumerate(own)
        ]
        correlation = ops.sin(np.pi / 2 * self._copula.tau(theta)) if len(own) == 2 else 0.0
        logs, jacobian = log_lives(raw, marginals, correlation, estimates, precisions)
        ages = [Age(ops.capped_exp(log_life), log_life) for log_life in logs]
        if len(own) == 2:
            density = Surface(tuple(marginals), self._copula, theta).log_density(ages)
        else:
            density = marginals[0].log_hazard(ages[0]) - ops.capped_exp(marginals[0].log_cumhaz(ages[0]))
        builder.log_prior("lives", density + sum(logs) + jacobian)
        return logs

    def _adequacy(self, fit: DegradationFit) -> Adequacy:
        paths, labels, found = fit.records, fit._layout.labels, []
        for name, path, own in zip(
            labels, self._each("path", labels), self._characteristics(paths), strict=True
        ):
            found += stray_readings(paths, name, path, own)
        lives = review.verdict(fit, life_tests(fit))
        read_often = np.bincount(paths.unit).max() > 3
        return Adequacy((*found, *lives.messages), bool(lives.tested or read_often))

    def _law(self, posterior: xr.Dataset, layout: Layout, cases: Cases) -> Law:
        if len(layout.labels) == 1:
            return Single(*self._marginals(posterior, layout, cases))
        return Ray(self._surface(posterior, layout, cases), (1.0, 1.0))

    def _estimate(self, records: Any, method: str, seed: int) -> DegradationFit:
        return estimate_pseudo_life(self, records)

    def _fixed(self, values: Mapping[str, Any], layout: Layout | None) -> tuple[xr.Dataset, Layout]:
        names = tuple(name for name, value in values.items() if isinstance(value, Mapping))
        if len(names) not in (1, 2) or set(values) - {*names, "theta", "tau"}:
            raise ModelError(
                "Give each characteristic's life parameters under its name and, for two, theta or tau."
            )
        lives, stated = self._lives(names), [values[name] for name in names]
        layout = layout or Layout((), (UNKNOWN_UNIT,), stated_covariates(lives, stated), names)
        parts = [fixed_entries(life, layout, own) for life, own in zip(lives, stated, strict=True)]
        return fixed_posterior(
            layout, parts, self._dim, **(self._fixed_theta(values) if len(names) == 2 else {})
        ), layout

    def _title(self) -> str:
        shapes = listed(dict.fromkeys(self.path)) if isinstance(self.path, tuple) else self.path
        limits = (
            list(self.fails_at.values())
            if isinstance(self.fails_at, Mapping)
            else np.atleast_1d(self.fails_at)
        )
        lives = listed(dict.fromkeys(life._title() for life in self._lives(("", ""))))
        joined = f"; {self.copula.title()} copula" if len(limits) == 2 else ""
        return f"Degradation along {shapes} paths to {listed(map(number, limits))}: {lives}{joined}"

    def _prior_lines(self, edition: int) -> list[str]:
        labels = ("first", "second")
        paths = f"noise, start_sd: lognormal around their least-squares values, log sd {self.prior_width:g}"
        lines = [*self._lines_of(dict(zip(labels, self._lives(labels), strict=True)), edition), paths]
        return lines + (self._dependence_lines() if isinstance(self.fails_at, tuple | Mapping) else [])


def _unit_terms(
    builder: Builder, k: int, path: str, own: wear.Characteristic, log_life: Tensor, values: Any
) -> Tensor:
    readings = own.readings
    sizes = readings.per_unit(1.0)
    arrays = {"unit": readings.unit, "log_t": readings.log_t, "value": readings.value, "sizes": sizes}
    arrays["edges"] = np.r_[0, np.cumsum(sizes)].astype(int)
    unit, log_t, value, sizes, edges = (builder.data(f"readings{k}_{name}", a) for name, a in arrays.items())
    g = wear.SHAPES[path](log_t - log_life[unit], values["curvature"])
    return wear.log_likelihood(value, g, edges, sizes, values["start"], values["start_sd"], values["noise"])
