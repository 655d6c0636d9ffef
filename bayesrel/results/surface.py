"""A fit of a surface over two usage scales, and the one-scale life along a line across it."""

import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import NoReturn, Self

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from bayesrel import checks
from bayesrel.classical.nonparametric import product_limit
from bayesrel.data.records import Lives
from bayesrel.errors import ModelError
from bayesrel.laws import Ray, Single, Surface
from bayesrel.numerics import Array, Index, Mask, Tensor
from bayesrel.results.fit import Fit, Survival, Usual
from bayesrel.results.grid import Grid, dimension_for
from bayesrel.results.layout import Cases, Given, Layout, match_keys, pick_label
from bayesrel.results.one_scale import LifeFit, part_of
from bayesrel.text import listed, number, quoted, singular

Usage = Mapping[str, ArrayLike]
_RAYS = 25


class SurfaceFit(Fit):
    """Its methods return draws. A usage is a mapping such as {'cycles': 3000, 'hours': 20000}."""

    @property
    def scales(self) -> tuple[str, ...]:
        """The names of the two usage scales."""
        return self.layout.scales

    def usage(self, name: str, usage: object) -> list[Array]:
        """A number or a list on each scale."""
        if not isinstance(usage, Mapping):
            example = dict.fromkeys(self.scales, 100)
            raise ModelError(f"On two scales, {name} must be a mapping such as {example}, not {usage!r}.")
        values = match_keys("usage scale", usage, self.scales)
        if len(values) < 2:
            raise ModelError(f"{name} needs a value for both {quoted(self.scales)}.")
        return [checks.numbers(f"{name}[{scale!r}]", values[scale], "non-negative") for scale in self.scales]

    def state(self, name: str, usage: Tensor, moving: bool = False) -> Array:
        """One number on each scale. None and 0 are a new unit."""
        values = (
            [np.zeros(())] * 2
            if not moving and (usage is None or np.array_equal(usage, 0))
            else self.usage(name, usage)
        )
        if any(value.ndim for value in values) or (moving and not any(values)):
            raise ModelError(f"{name} takes one number for each scale{', not both 0' if moving else ''}.")
        return np.array(values)

    def in_wedge(self, first: Tensor, second: Tensor) -> Mask:
        """Whether usage lies at ratios that the records cover."""
        if not self.layout.wedge:
            return np.ones(np.broadcast(first, second).shape, dtype=bool)
        low, high = self.layout.wedge
        return np.asarray((second >= low * first * (1 - 1e-9)) & (second / high <= first * (1 + 1e-9)))

    def outside(
        self, first: Tensor, second: Tensor, cases: Cases, labels: Sequence[object] = ()
    ) -> list[str]:
        """Cautions for usage at ratios, or to extents, that the records do not cover."""
        found, layout, inside = [], self.layout, self.in_wedge(first, second)
        if not inside.all():
            named = np.asarray(labels)[~inside].tolist() if len(labels) else []
            who = f" for unit{'s' * (len(named) > 1)} {listed(named, 8)}" if len(named) else ""
            found.append(
                f"The answer{who} lies outside the usage ratios in the records ({number(layout.wedge[0], 3)} "
                f"to {number(layout.wedge[1], 3)} {self.scales[1]} per {singular(self.scales[0])}). It is an "
                "extrapolation."
            )
        for scale, values in enumerate((first, second)):
            if oldest := layout.passed(scale, values, cases):
                found.append(f"The answer reaches beyond the oldest record{oldest}: an extrapolation.")
        return found

    def law(self, cases: Cases) -> Surface:
        surface: Surface = super().law(cases)
        return surface

    def derived_draws(self) -> Iterator[tuple[str, Array]]:
        yield from super().derived_draws()
        if "theta" in self.posterior:  # The copula joins reliabilities, which are high early in life.
            surface = self.law(self.layout.typical_case())
            late, early = surface.copula.tail_dependence(surface.theta)
            yield from (
                ("tail_dependence[early]", np.ravel(early)),
                ("tail_dependence[late]", np.ravel(late)),
            )

    def typical_life(self, law: Surface) -> Ray:
        return Ray(law, tuple(self.typical_usage(law)))

    def reaching(self, usage: Array, cases: Cases, labels: Sequence[object]) -> list[str]:
        return self.outside(usage[:, 0], usage[:, 1], cases, labels)

    def survival(self, time: object, age: object, given: Given, **more: Array) -> Survival:
        names, start = map(dimension_for, self.scales), self.state("age", age)
        grid = Grid(self, given, dict(zip(names, self.usage("usage", time), strict=True)) | more)
        values = grid.evaluate(lambda law, c, h, *_: np.exp(-Ray(law, (c, h), tuple(start)).cumhaz(1.0)))
        outside = self.outside(start[0] + grid.arguments[0], start[1] + grid.arguments[1], grid.cases)
        return Survival(grid, values, grid.cautions + outside, lambda c, h: (np.array([c, h]), start))

    def horizons(self, horizon: object) -> Array:
        if isinstance(horizon, list | tuple) and horizon:
            return np.array([self.state("horizon", each) for each in horizon])
        first, second = self.usage("horizon", horizon)
        if first.shape != second.shape:
            raise ModelError("A list of horizons needs as many values on one scale as on the other.")
        return np.stack([first, second], axis=-1)

    def usual_questions(self) -> list[Usual]:
        typical = self.typical_usage(self.law(self.layout.typical_case()))
        ratio = np.median(self.records.lower, axis=0) if self.records is not None else typical
        ratio = ratio if ratio.all() else typical
        flight = dict(zip(self.scales, (1.0, float(f"{ratio[1] / ratio[0]:.3g}")), strict=True))
        title = f"Life in steps of {listed(f'{number(x)} {name}' for name, x in flight.items())}"
        life = Usual("life", {"reliability": [0.9, 0.5], "along": flight}, title)
        return [life] + [Usual("calibration", {})] * (self.records is not None)

    def usual_pictures(self) -> list[Usual]:
        # With few failures, the bands of more contours would run together.
        few = self.records is not None and self.records.counts["failed"] < 50
        system = self.model.paired and len(set(self.layout.units)) == 1
        return [
            Usual(
                "contours",
                {"reliability": (0.9, 0.3)} if few else {},
                "The reliability contours and the records.",
            ),
            Usual("surface", {}, "The reliability surface."),
            *[Usual("dependence", {}, "A system of the two, with and without their dependence.")] * system,
        ]

    def reliability(self, usage: Usage, *, age: Usage | float = 0, given: Given = None) -> xr.DataArray:
        """The probability that a unit working at the state `age` lasts a further `usage`.

        Lists make a grid.
        """
        grid, values, cautions, _ = self.survival(usage, age, given)
        return self.answer(grid.draws(values, name="reliability"), cautions)

    def typical_usage(self, surface: Surface) -> Array:
        """A typical usage on each scale, by which to spread rays evenly."""
        medians = [np.median(Single(marginal).age_at(np.log(2))) for marginal in surface.marginals]
        return np.array(self.layout.oldest or np.where(np.greater(medians, 0), medians, 1.0))

    def contour(
        self, reliability: ArrayLike, *, ratios: ArrayLike | None = None, given: Given = None
    ) -> xr.DataArray:
        """Where each ray from the origin meets each contour: (chain, draw, reliability, ray, usage_scale).

        A ray is labelled by its ratio of the second scale to the first. By default the rays fan
        out from one axis to the other, and the coordinate `in_data` marks those that the records cover.
        """
        levels = checks.numbers("reliability", reliability, "probability")
        typical = self.typical_usage(Grid(self, given).law)
        if ratios is None:
            angles = np.linspace(0, np.pi / 2, _RAYS)
            rays = np.r_[np.tan(angles[:-1]) * typical[1] / typical[0], np.inf]
        else:
            rays = np.atleast_1d(checks.numbers("ratios", ratios, "non-negative"))
        grid = Grid(self, given, {"reliability": levels, "ray": rays})
        upright = np.isinf(grid.arguments[1])
        usage = np.where(upright, 0.0, 1.0), np.where(upright, 1.0, grid.arguments[1])

        checks.result_size(2 * levels.size * len(rays) * grid.shape[0] * grid.shape[1])
        points = np.empty((2, *grid.lead, *grid.shape))
        for run, surface in grid.law.chunks(levels.size * grid.shape[1]):
            for k, direction in enumerate(zip(*map(np.ravel, usage), strict=True)):
                ray = Ray(surface, direction)
                points[..., k, run, :] = ray.point(ray.age_at(-np.log(levels)[..., None, None]))
        result = grid.draws(points, {"usage_scale": self.scales}, "usage")
        covered = self.in_wedge(*usage).ravel()
        cautions = [] if ratios is None else self.outside(1e-200 * usage[0], 1e-200 * usage[1], {})
        return self.answer(result.assign_coords(in_data=("ray", covered)), grid.cautions + cautions)

    def along(self, usage: Usage, *, start: Usage | None = None) -> "RayFit":
        """The life of a unit that gains `usage` with each flight, counted in such flights from `start`."""
        step, origin = self.state("usage", usage, moving=True), self.state("start", start)
        units = set(self.layout.units)
        unit = "flights" if units & {"cycles", "flights", "landings"} else "steps"
        unit = units.pop() if len(units) == 1 and (step == 1).all() else unit
        layout = Layout((unit,), (unit,), self.layout.covariates, derived=self.layout.derived)
        shared = {field.name: getattr(self, field.name) for field in fields(self)}
        shared.update(layout=layout, records=None)
        return RayFit(**shared, surface=self, step=step, start=origin)

    def marginal(self, scale: str) -> LifeFit:
        """The life on one scale alone, as if the other never wore the unit."""
        return part_of(self, scale, pick_label("usage scale", self.scales, scale))

    def simulate(self, units: int, *, seed: int | None = None, given: Given = None) -> xr.DataArray:
        """Both lives of that many new units under each draw.

        In service, a unit fails at the first it reaches.
        """
        grid, rng = (
            Grid(self, given),
            np.random.default_rng(None if seed is None else checks.whole("seed", seed, 0)),
        )
        units = checks.whole("units", units)

        def pairs(surface: Surface) -> Array:
            levels = surface.copula.sample(surface.theta, (units, *surface.shape), rng)
            return np.stack(
                [Single(m).age_at(-np.log(u)) for m, u in zip(surface.marginals, levels, strict=True)], 1
            )

        dims: dict[str, ArrayLike] = {"unit": np.arange(units), "usage_scale": self.scales}
        return self.answer(grid.draws(grid.evaluate(pairs, (units, 2)), dims, "life"), grid.cautions)

    def calibration(
        self, reliability: ArrayLike = (0.9, 0.7, 0.5, 0.22), *, lives: Lives | None = None
    ) -> xr.Dataset:
        """The share of units that had failed on reaching each contour, beside the `ideal` share.

        It is Kaplan-Meier's estimate on the scale -log S, for the fit's own records or other `lives`.
        Beyond the last unit's contour it is NaN.
        """
        levels, lives = (
            checks.numbers("reliability", reliability, "probability"),
            self.records if lives is None else lives,
        )
        if not isinstance(lives, Lives) or len(lives.names) != 2:
            raise ModelError("The calibration check needs two-scale records: give lives=.")
        order = [pick_label("usage scale", lives.names, scale) for scale in self.scales]
        thinned = self.thin(max(1, self.n_draws // 48))
        surface = thinned.law(self.layout.cases(lives))

        def met(usage: Array) -> Array:
            total = sum(
                np.exp(-run.cumhaz(*usage.T[order])).sum(axis=0) for _, run in surface.chunks(len(lives))
            )
            return np.where(usage.any(axis=1), -np.log(np.maximum(total / thinned.n_draws, 1e-300)), 0)

        exits = met(lives.lower)
        curve = product_limit(exits, np.isfinite(lives.upper.min(axis=1)), lives.count, met(lives.entry))
        surviving = np.r_[1, curve.reliability][np.searchsorted(curve.time, -np.log(levels), side="right")]
        share = np.where((-np.log(levels) <= exits.max()) | (surviving == 0), 1 - surviving, np.nan)
        dims = ("reliability",) * levels.ndim
        result = xr.Dataset(
            {"failed_share": (dims, share), "ideal": (dims, 1 - levels)}, {"reliability": levels}
        )
        worst = np.nanmax(np.abs(share - (1 - levels)), initial=0)
        sentence = (
            f"The share of units failed at each contour is within {worst:.3f} of what the surface promises."
        )
        return self.answer(result, sentence=sentence)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class RayFit(LifeFit):
    """A surface followed along one usage profile."""

    surface: SurfaceFit
    step: Array
    start: Array

    def _along(self, surface: SurfaceFit) -> "RayFit":
        usage, start = (dict(zip(surface.scales, values, strict=True)) for values in (self.step, self.start))
        return surface.along(usage, start=start)

    @property
    def in_service(self) -> bool:
        return bool(self.start.any())

    def usual_questions(self) -> NoReturn:
        raise ModelError("Write the report for the surface, and not for one flight along it.")

    def law(self, cases: Cases) -> Ray:
        return Ray(self.surface.law(cases), tuple(self.step), tuple(self.start))

    def beyond(self, ages: ArrayLike, cases: Cases) -> list[str]:
        ages = np.minimum(ages, 1e200)
        first, second = (s + ages * u for s, u in zip(self.start, self.step, strict=True))
        return self.surface.outside(first, second, cases)

    def rival_draws(self) -> list[Index]:
        """A logbook does not settle tau, and so not where the contours' corner lies.

        Averaging over that understates the risk on some rays, so each fifth of tau's draws stands alone.
        """
        tau = self.posterior.get("tau")
        if tau is None or not self.surface.layout.wedge or self.n_draws < 100:
            return super().rival_draws()
        return np.array_split(np.argsort(tau.values.ravel()), 5)

    @cached_property
    def point(self) -> "RayFit | None":
        return self._along(self.surface.point) if isinstance(self.surface.point, SurfaceFit) else None

    def spaced(self, draws: int) -> Self:
        return replace(super().spaced(draws), surface=self.surface.spaced(draws))

    def thin(self, step: int) -> Self:
        """The fit with every `step`th draw."""
        return replace(super().thin(step), surface=self.surface.thin(step))

    def parameters(self, *, given: Given = None) -> xr.Dataset:
        """Draws of the surface's parameters."""
        return self.surface.parameters(given=given)

    def save(self, path: str | os.PathLike[str]) -> NoReturn:
        """A ray is a view of its surface, and is not saved."""
        raise ModelError("Save the surface, and call along() on it after loading.")

    def heading(self) -> list[str]:
        flight = self.surface.layout.usage_text(self.step)
        return [*super().heading(), f"Followed in steps of {flight}."]
