"""Whether a set of draws can be trusted, in numbers and in plain words."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
import xarray as xr

from bayesrel.inference.convergence import convergence
from bayesrel.numerics import Array
from bayesrel.text import counted

MAX_RHAT = 1.01
MIN_ESS = 400
MAX_PARETO_K = 0.7


def flatten(posterior: xr.Dataset) -> Iterator[tuple[str, Array]]:
    """Each scalar in a posterior, labelled as 'scale[HPC]', with its (chain, draw) values."""
    for name, variable in posterior.data_vars.items():
        if not {"chain", "draw"} <= set(variable.dims):
            continue
        values = variable.transpose(..., "chain", "draw")
        labels = itertools.product(*(values[dim].values for dim in values.dims[:-2]))
        for label, draws in zip(labels, values.values.reshape(-1, *values.shape[-2:]), strict=True):
            if not np.isnan(draws).all():
                yield (f"{name}[{', '.join(map(str, label))}]" if label else str(name)), draws


@dataclass(frozen=True, repr=False)
class Diagnostics:
    """The checks on a fit's draws. A fit that was not sampled has nothing to check, and passes."""

    #: Each parameter's bulk ESS, tail ESS and R-hat.
    table: dict[str, tuple[float, float, float]] = field(default_factory=dict)
    divergences: int = 0
    #: The Pareto shape of the importance weights, if the draws were resampled.
    pareto_k: float | None = None
    #: Whether a first run failed these checks and was repeated with safer settings.
    retried: bool = False

    def _worst(self, badness: Array) -> tuple[str, float]:
        if np.isnan(badness).all():
            return "", np.nan
        return list(self.table)[int(np.nanargmax(badness))], float(np.nanmax(badness))

    def _least_ess(self) -> tuple[str, float]:
        name, value = self._worst(-np.array([np.fmin(bulk, tail) for bulk, tail, _ in self.table.values()]))
        return name, -value

    def _greatest_rhat(self) -> tuple[str, float]:
        return self._worst(np.array([rhat for *_, rhat in self.table.values()]))

    @property
    def min_ess(self) -> float:
        """The smallest effective sample size, bulk or tail."""
        return self._least_ess()[1]

    @property
    def max_rhat(self) -> float:
        """The largest R-hat."""
        return self._greatest_rhat()[1]

    @property
    def messages(self) -> list[str]:
        """Each failed check, with what to do about it."""
        found = []
        if self.divergences:
            found.append(
                f"The sampler lost its way at {counted(self.divergences, 'draw')} (divergences), so it may "
                "have missed part of the posterior. Try a simpler model or a more informative prior."
            )
        if self.max_rhat > MAX_RHAT:
            found.append(
                f"The chains disagree about {self._greatest_rhat()[0]} (R-hat {self.max_rhat:.3f}, above "
                f"{MAX_RHAT}), so another run could give other answers. Try more draws or a simpler model."
            )
        if self.min_ess < MIN_ESS:
            found.append(
                f"The draws of {self._least_ess()[0]} are worth only {self.min_ess:.0f} independent ones "
                f"(effective sample size below {MIN_ESS}), so bounds and risks are rough. Ask for more draws."
            )
        if self.pareto_k is not None and not self.pareto_k < MAX_PARETO_K:
            found.append(
                f"The importance weights are unreliable (Pareto k {self.pareto_k:.2f}, not below "
                f"{MAX_PARETO_K}). Fit again with method='nuts'."
            )
        return found

    @property
    def ok(self) -> bool:
        """Whether every check passed."""
        return not self.messages

    def __repr__(self) -> str:
        if not self.table:
            return "Nothing was sampled, so there is nothing to check."
        if not self.ok:
            return " ".join(["The fit failed its diagnostics.", *self.messages])
        last = "no divergences" if self.pareto_k is None else f"Pareto k {self.pareto_k:.2f}"
        return (
            f"The diagnostics pass: R-hat at most {self.max_rhat:.3f}, "
            f"at least {self.min_ess:,.0f} effective draws, {last}."
        )


def diagnose(
    posterior: xr.Dataset, divergences: int = 0, *, most_ess: float = np.inf, pareto_k: float | None = None
) -> Diagnostics:
    """Check every scalar that varies. Repeats among resampled draws cap their worth at `most_ess`."""
    scalars = dict(flatten(posterior))
    varying = [(name, draws) for name, draws in scalars.items() if draws.min() < draws.max()]
    if not varying:
        return Diagnostics(dict.fromkeys(scalars, (1.0, 1.0, np.nan)), divergences, pareto_k)
    table = {}
    for start in range(0, len(varying), 100):
        names, draws = zip(*varying[start : start + 100], strict=True)
        for name, bulk, tail, rhat in zip(names, *convergence(np.stack(draws)), strict=True):
            table[name] = (float(min(bulk, most_ess)), float(min(tail, most_ess)), float(rhat))
    return Diagnostics(table, divergences, pareto_k)
