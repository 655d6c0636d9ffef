"""The side of a fit that decisions are written against: its law, and what an answer from it must say."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self, TypeVar

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from bayesrel.errors import caution
from bayesrel.inference.diagnostics import Diagnostics
from bayesrel.laws import Law
from bayesrel.numerics import Array
from bayesrel.results import notebook
from bayesrel.results.layout import Cases, Layout
from bayesrel.results.sway import swayed
from bayesrel.text import chance, percent, rounded

R = TypeVar("R", xr.DataArray, xr.Dataset)

NO_ASSURANCE = "This is a point estimate, so no assurance level applies."


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Draws:
    """Draws of parameters, with all that is needed to ask them a question."""

    idata: xr.DataTree
    layout: Layout
    uncertainty: str
    diagnostics: Diagnostics = field(default_factory=Diagnostics)
    cautions: tuple[str, ...] = ()

    def law(self, cases: Cases) -> Any:
        """The `Law`, or on two scales the `Surface`, for each draw and case."""
        raise NotImplementedError

    def typical_life(self, law: Any) -> Law:
        """What `law` gave, as a life on one scale by which to rank its cases."""
        life: Law = law
        return life

    @property
    def groups(self) -> dict[str, xr.Dataset]:
        """Each of ArviZ's groups."""
        return {name: node.to_dataset() for name, node in self.idata.children.items()}

    @cached_property
    def posterior(self) -> xr.Dataset:
        """The group of that name."""
        return self.idata["posterior"].to_dataset()

    @property
    def n_draws(self) -> int:
        """In all chains."""
        return self.posterior.sizes["chain"] * self.posterior.sizes["draw"]

    def with_posterior(self, posterior: xr.Dataset) -> Self:
        """With other variables at the same draws."""
        return replace(self, idata=xr.DataTree.from_dict(self.groups | {"posterior": posterior}))

    def spaced(self, draws: int) -> Self:
        """Exactly that many draws, evenly spaced, as one chain. They repeat if the fit has fewer."""
        places = np.divmod(np.arange(draws) * self.n_draws // draws, self.posterior.sizes["draw"])
        chain, draw = (xr.DataArray(place[None], dims=("chain", "draw")) for place in places)
        groups = {
            name: group.drop_vars(["chain", "draw"], errors="ignore").isel(chain=chain, draw=draw)
            for name, group in self.groups.items()
            if name != "sample_stats"
        }
        return replace(self, idata=xr.DataTree.from_dict(groups))

    def labelled(self, values: Array, name: str, dims: Mapping[str, ArrayLike]) -> xr.DataArray:
        """An array with a row per draw, as (chain, draw, ...)."""
        coords = {dim: self.posterior[dim].values for dim in ("chain", "draw")}
        coords |= {dim: np.asarray(labels) for dim, labels in dims.items()}
        return xr.DataArray(values.reshape([len(c) for c in coords.values()]), coords, list(coords), name)

    def chance(self, share: float) -> str:
        """A share of the draws in words. Draws cannot show that something is impossible or certain."""
        if share in (0, 1) and self.n_draws > 3:
            least = float(f"{3 / self.n_draws:.1g}")
            return f"under {percent(least)}" if share == 0 else f"over {percent(1 - least)}"
        return chance(share)

    @cached_property
    def precision(self) -> float:
        """Roughly, the relative standard deviation of a typical life. It sets the digits that are shown."""
        if self.n_draws < 20:
            return 0.0
        law = self.law(self.layout.typical_case()).block(slice(None, None, 1 + self.n_draws // 200))
        with np.errstate(all="ignore"):
            ages = self.typical_life(law).age_at(np.array([0.1, 0.7])[:, None, None]).clip(1e-300, 1e300)
        spreads = np.ptp(np.quantile(np.log(ages[..., 0]), [0.25, 0.75], axis=1), axis=0) / 1.35
        return float(f"{np.min(spreads, initial=1, where=spreads > 0) * spreads.any():.2g}")

    def figure(self, value: float, down: bool = False) -> str:
        """An estimate with the digits that this fit supports. One that is assured is rounded `down`."""
        return rounded(value, abs(value) * self.precision, down)

    def amount(self, usage: ArrayLike, down: bool = False) -> str:
        """An estimated usage in words, with those digits."""
        return self.layout.usage_text(usage, lambda value: self.figure(value, down))

    def warnings(self) -> list[str]:
        """What every answer must say."""
        return ([] if self.diagnostics.ok else [repr(self.diagnostics)]) + list(self.cautions)

    def beyond(self, ages: ArrayLike, cases: Cases) -> list[str]:
        """A caution if an answer rests on ages that the records do not reach, for the cases asked about."""
        if not (oldest := self.layout.passed(0, ages, cases)):
            early = np.any(np.greater(ages, 0) & np.less(ages, self.layout.earliest))
            return (
                [
                    "The answer is for an age before the first failure, at "
                    f"{self.layout.usage_text(self.layout.earliest)}. It rests on the threshold. Trust it "
                    "only if you know why nothing can fail early."
                ]
                if early
                else []
            )
        return [
            f"The answer reaches beyond the oldest record{oldest}. It is an extrapolation, and rests on the "
            "model's form."
        ]

    def swayed(self, draws: xr.DataArray, levels: ArrayLike = (0.05, 0.5, 0.95)) -> list[str]:
        """A caution if a prior materially moves a quantile of a named quantity, in any of its cells."""
        if "log_prior" not in self.idata.children or self.n_draws < 100 or not draws.size:
            return []
        worth = float(np.fmin(self.n_draws, self.diagnostics.min_ess))
        return swayed(draws, self.groups["log_prior"]["terms"], np.ravel(levels), worth)

    def answer(self, result: R, cautions: Iterable[str] = (), **attrs: object) -> R:
        """A result, carrying and repeating whatever limits trust in it. Draws are checked for `swayed`."""
        cautions = list(cautions)
        for draws in [result] if isinstance(result, xr.DataArray) else result.values():
            if "draw" in draws.dims and draws.sizes["chain"] * draws.sizes["draw"] == self.n_draws:
                cautions += self.swayed(draws.assign_attrs(units=attrs.get("units", "")))
        found = list(dict.fromkeys([*self.warnings(), *cautions]))
        for message in found:
            caution(message)
        if "sentence" in attrs and self.uncertainty == "none":
            lines = str(attrs["sentence"]).split("\n")
            attrs["sentence"] = "\n".join(f"{line} {NO_ASSURANCE}" for line in lines)
        unit = self.layout.units[0] if len(self.layout.units) == 1 else ""
        result.attrs.update(
            attrs, uncertainty=self.uncertainty, cautions=found, age_unit=unit, precision=self.precision
        )
        notebook.note(result)
        return result
