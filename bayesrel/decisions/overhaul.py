"""How often to overhaul a unit that is repaired when it fails."""

from collections.abc import Callable, Mapping

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from bayesrel import checks
from bayesrel.decisions.common import one_scale, require_new, two_scales
from bayesrel.decisions.costs import CostCurve
from bayesrel.errors import ModelError
from bayesrel.laws import Law
from bayesrel.laws.repaired import Repaired
from bayesrel.numerics import Array
from bayesrel.results.abilities import HasHistories
from bayesrel.results.fit import Fit
from bayesrel.results.grid import Grid, quantile
from bayesrel.results.layout import Given
from bayesrel.text import chance, number, percent

#: Without a `service_life`, the saving is counted over this many intervals.
_INTERVALS = 5


class RepairCurve:
    """For the draws of one case: the mean number of failures by each age, with no overhaul."""

    def __init__(self, law: Law) -> None:
        self.law = law
        self.base = law.base if isinstance(law, Repaired) else law
        self.minimal = not isinstance(law, Repaired) or law.is_poisson
        ends = quantile(self.base.age_at(np.array([1e-6, 1, 1e4])[:, None, None])[..., 0], 0.5, 1)
        typical = ends[np.isfinite(ends) & (ends > 0)][:2].max(initial=1e-300)
        self.count: Callable[[Array], Array] = self._met
        self.ages = np.geomspace(max(ends[0], 1e-9 * typical), min(ends[2], 1e4 * typical), 240)
        if not self.minimal:
            from scipy.interpolate import make_interp_spline

            assert isinstance(law, Repaired)
            some, end = law.block(slice(None, None, 1 + law.shape[0] // 100)), typical
            while (
                end < 60 * typical
                and np.median(some.block(slice(None, None, 10)).expected(np.array([end]), 0)) < 30
            ):
                end *= 2
            self.ages = np.geomspace(typical / 100, end, 60)
            logs = np.log(np.maximum(some.expected(self.ages, 30_000).mean(axis=(1, 2)), 1e-300))
            curve = make_interp_spline(np.log(self.ages), logs)
            self.count = lambda ages: (
                np.exp(curve(np.log(np.clip(ages, self.ages[0], end))))
                * ages.clip(0)
                / np.clip(ages, self.ages[0], end)
            )

    def _met(self, ages: Array) -> Array:
        total = sum(
            part.cumhaz_by(ages[:, None, None])[..., 0].sum(axis=1) for _, part in self.base.chunks(len(ages))
        )
        return np.asarray(total / self.base.shape[0])

    def rate(self, ages: Array, overhaul: float, repair: float, restores: float) -> Array:
        """The cost for each unit of age, once the virtual age after an overhaul has settled."""
        after = ages * (1 - restores) / restores
        failures = self.count(after + ages) - (self.count(after) if restores < 1 else 0)
        return np.asarray((overhaul + repair * np.where(self.count(after) < 1e200, failures, 1e200)) / ages)

    def best(self, *terms: float) -> float:
        """The interval that costs least. It is infinite if the cost only falls."""
        from scipy.optimize import minimize_scalar

        k = int(self.rate(self.ages, *terms).argmin())
        if k == len(self.ages) - 1:
            return np.inf
        found = minimize_scalar(
            lambda log_age: self.rate(np.exp([log_age]), *terms)[0],
            bounds=np.log([self.ages[k - 1] if k else 1e-6 * self.ages[0], self.ages[k + 1]]),
            options={"xatol": 1e-8},
        )
        return float(np.exp(found.x))


def repair_curves(fit: Fit, grid: Grid) -> list[RepairCurve]:
    """One for each case. A fit that has no rule of repair is taken to be repaired minimally."""
    law = fit.process(grid.cases) if isinstance(fit, HasHistories) else grid.law
    return [RepairCurve(law.block(cases=slice(case, case + 1))) for case in range(grid.shape[1])]


def overhaul_interval(
    fit: Fit,
    *,
    overhaul: ArrayLike,
    repair: ArrayLike,
    restores: ArrayLike = 1.0,
    usage: Mapping[str, float] | None = None,
    service_life: float | None = None,
    given: Given = None,
) -> xr.Dataset:
    """The use between overhauls, `age`, with the least posterior mean `cost_rate`; infinite means never.

    An overhaul takes the share `restores` off the virtual age. `failures` is the mean number between two.
    With no overhaul a wearing unit's cost grows without end, so `saving` is against none within
    `service_life`: five intervals, by default. On a surface, `usage` is one flight, and the result also has
    the `usage` between overhauls and the `reliability` of the contour at which they fall.

    >>> from bayesrel import Repairable
    >>> known = Repairable(frailty=False).fixed({"scale": 1000, "shape": 2})
    >>> round(overhaul_interval(known, overhaul=1, repair=4)["age"].item(), 2)
    500.0
    """
    surface = None if usage is None else two_scales(fit, "overhaul_interval with usage=")
    ray = None if surface is None or usage is None else surface.along(usage)
    life = one_scale(fit, "overhaul_interval without usage=") if ray is None else ray
    require_new(life, "overhaul_interval")
    terms = {"overhaul": overhaul, "repair": repair, "restores": restores}
    asked = {name: checks.numbers(name, value, "positive") for name, value in terms.items()}
    span = None if service_life is None else checks.scalar("service_life", service_life, "positive")
    grid = Grid(life, life.from_new(given) if isinstance(life, HasHistories) else given, asked)
    curves = repair_curves(life, grid)
    if asked["restores"].max() > 1 or (asked["restores"].min() < 1 and not curves[0].minimal):
        raise ModelError("restores is at most 1, and less than 1 only for a fit with minimal repair.")
    names = ("age", "cost_rate", "saving", "failures", "p_no_wearout", "reached", "span")
    columns = {name: np.zeros((*grid.lead, len(curves))) for name in names}
    for case, curve in enumerate(curves):
        flat = CostCurve(curve.base.block(slice(None, None, 1 + life.n_draws // 1000))).no_wear_out()
        for at in np.ndindex(grid.lead):
            dear, cheap, share = grid.cell((*at, case))[0]
            age = curve.best(dear, cheap, share)
            within = np.array(
                [
                    span
                    or (_INTERVALS * age if age < np.inf else next(iter(life.layout.oldest), curve.ages[-1]))
                ]
            )
            never = curve.rate(within, 0, cheap, 1)[0]
            rate = curve.rate(np.array([age]), dear, cheap, share)[0] if age < np.inf else never
            failures, oldest = ((rate * age - dear) / cheap, age / share) if age < np.inf else (np.inf, 0)
            for name, value in zip(
                names, (age, rate, max(1 - rate / never, 0), failures, flat, oldest, within[0]), strict=True
            ):
                columns[name][(*at, case)] = value
    reached, spans = columns.pop("reached"), columns.pop("span")
    met = np.stack(
        [c.base.cumhaz(reached[..., k, None, None])[..., 0] for k, c in enumerate(curves)], axis=-1
    )
    if ray is not None:
        columns["reliability"] = np.where(reached > 0, np.exp(-quantile(met, 0.5, -2)), 0)

    def sentence(at: tuple[int, ...], dear: float, cheap: float, share: float) -> str:
        age, text = columns["age"][at], f"At costs of {dear:g} an overhaul and {cheap:g} a repair, "
        text += f"with {percent(share)} of the age restored, " * (share < 1)
        if np.isinf(age):
            return f"{text}no overhaul pays."
        every = (
            life.amount(age)
            if surface is None or ray is None
            else surface.layout.usage_text(age * np.array(ray.step))
        )
        text += f"overhaul every {every}" + (
            "" if ray is None else f", at the contour {number(columns['reliability'][at], 3)}"
        )
        text += f". Over {life.amount(spans[at])}, that saves "
        text += f"{chance(columns['saving'][at])} against none."
        text += " Repairs are taken to leave a unit as it was." * (not isinstance(life, HasHistories))
        doubt = f" The probability of no wear-out is {life.chance(columns['p_no_wearout'][at])}."
        return text + doubt * (life.uncertainty != "none")

    result = grid.answer(
        columns,
        sentence,
        ages=np.maximum(reached, 1e-9),
        rests_on={"hazard met by then": met},
        units=life.unit,
    )
    if surface is None or ray is None:
        return result
    amounts = np.stack([columns["age"] * step if step else np.zeros_like(reached) for step in ray.step])
    return result.assign(usage=grid.result(amounts, {"usage_scale": surface.scales}))
