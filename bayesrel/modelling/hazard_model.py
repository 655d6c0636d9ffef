"""A kind of model from its hazard alone. It is the one that outsiders extend."""

from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import xarray as xr

from bayesrel import checks
from bayesrel.errors import ModelError
from bayesrel.families import Age, Marginal
from bayesrel.laws import Law
from bayesrel.modelling import graph, likelihood
from bayesrel.modelling.builder import Builder
from bayesrel.modelling.coefficients import UNKNOWN_UNIT, Coefficients, column_of, draws_of, fixed_posterior
from bayesrel.modelling.equations import Values
from bayesrel.modelling.life_options import LifeOptions, Priors
from bayesrel.modelling.lives_model import LivesModel
from bayesrel.modelling.priors import Prior, Support, as_prior, concrete, held_at, is_normal, widened
from bayesrel.modelling.rough_figures import Anchor
from bayesrel.modelling.rows import Block, Rows
from bayesrel.numerics import Array, Tensor, ops
from bayesrel.results.draws import Draws
from bayesrel.results.layout import Cases, Covariate, Layout
from bayesrel.results.one_scale import LifeFit
from bayesrel.text import quoted

_Formula = Callable[[Age, Mapping[str, Tensor]], Tensor]
_FAR = 1e60


@dataclass(frozen=True)
class _Written(Law):
    """A model's two formulas at some values: a law for draws, and a hazard for a likelihood."""

    formulas: tuple[_Formula, _Formula]
    names: tuple[str, ...]
    values: tuple[Tensor, ...]

    def _at(self, k: int, age: Age) -> Tensor:
        # Age 0 is kept from the formulas, so that they need not mind it.
        safe = Age(ops.where(age.t > 0, age.t, 1.0), ops.where(age.t > 0, age.log_t, 0.0))
        with np.errstate(all="ignore"):
            found = self.formulas[k](safe, dict(zip(self.names, self.values, strict=True)))
        return ops.where(age.t > 0, found, ops.LOG_ZERO)

    def log_cumhaz(self, age: Age) -> Tensor:
        return self._at(0, age)

    log_cumhaz_survived = log_cumhaz

    def log_hazard(self, age: Age) -> Tensor:
        return self._at(1, age)

    def _number(self, k: int, t: Tensor) -> Array:
        logs = np.nan_to_num(self._at(k, Age.of(np.minimum(t, _FAR))), nan=ops.LOG_HUGE)
        return np.asarray(ops.capped_exp(logs) + np.zeros(self.shape))

    def cumhaz(self, t: Tensor) -> Array:
        return self._number(0, t)

    def hazard(self, t: Tensor) -> Array:
        return self._number(1, np.maximum(t, 1 / _FAR))

    def bracket(self, cumhaz: Tensor) -> tuple[Array, Array]:
        never = self.cumhaz(_FAR) < cumhaz
        return np.where(never, np.inf, 1 / _FAR), np.where(never, np.inf, _FAR)


class HazardModel(LivesModel[LifeFit]):
    """A life on one scale, from formulas for its hazard. Subclass it, and `register` the subclass.

    Set `kind`, and write the three abstract methods. Censoring, late entry, `fit`, `estimate`, `fixed`,
    `to_pymc`, adequacy, saving and every one-scale decision then follow. A subclass with arguments of
    its own passes them to `freeze` in its constructor, which must also take `priors` and `prior_width`.

    Attributes:
        kind: What study files and saved fits know it by.
        columns: Numeric columns of the records, which the formulas get beside the parameters.
        real: The parameters that may be negative. The others are positive.
    """

    fit_type = LifeFit
    real: ClassVar[Sequence[str]] = ()
    priors: str | Mapping[str, Prior]

    def __init__(self, *, priors: Priors = "weak", prior_width: float = 1.0) -> None:
        if isinstance(priors, Mapping):
            names = self.default_priors(1.0)
            priors = {
                checks.choice("parameter", k, names): as_prior(k, v) for k, v in priors.items()
            } or "weak"
        else:
            checks.choice("priors", priors, ["weak"])
        self.freeze(priors=priors, prior_width=checks.scalar("prior_width", prior_width, "positive"))

    @abstractmethod
    def default_priors(self, oldest: float) -> Mapping[str, Prior]:
        """A prior for each parameter. Scale them by the records' `oldest` age, to be free of units."""

    @abstractmethod
    def log_cumhaz(self, age: Age, p: Mapping[str, Tensor]) -> Tensor:
        """log H, at ages `age.t` above 0 whose logarithms are `age.log_t`. Write it with `ops`."""

    @abstractmethod
    def log_hazard(self, age: Age, p: Mapping[str, Tensor]) -> Tensor:
        """log dH/dt."""

    def _priors(self, oldest: float) -> dict[str, Prior]:
        defaults = {name: widened(p, self.prior_width) for name, p in self.default_priors(oldest).items()}
        return defaults | ({} if isinstance(self.priors, str) else dict(self.priors))

    def _written(self, values: Mapping[str, Tensor]) -> _Written:
        return _Written((self.log_cumhaz, self.log_hazard), tuple(values), tuple(values.values()))

    def lives(self, labels: Sequence[str]) -> list[LifeOptions]:
        return []

    def anchors(self, rows: Rows, layout: Layout) -> list[Anchor]:
        return []

    def declare(self, builder: Builder, layout: Layout, parts: Sequence[Coefficients]) -> dict[str, Tensor]:
        values = {}
        for name, stated in self._priors(layout.oldest[0]).items():
            support: Support = "real" if name in self.real else "positive"
            prior = concrete(name, stated, support)
            if builder.purpose == "likelihood" and held_at(prior) is None:
                # The prior then says only where to start, and on what scale.
                start, scale = _bulk(prior, support)
                link = start + scale * builder.flat(f"{name}_prior")
                values[name] = link if support == "real" else np.exp(link)
            else:
                unit = builder.data(f"{name}_unit", dict(prior.parameters).get("sigma", 1.0))
                values[name] = builder.stated(f"{name}_prior", prior, support, name, unit)
            builder.report(name, values[name])
        return values

    def shared(self, posterior: xr.Dataset) -> dict[str, Tensor]:
        return {name: column_of(posterior[name]) for name in self.default_priors(1.0)}

    def log_likelihood(
        self, marginals: Sequence[Marginal], shared: Tensor, layout: Layout, block: Block
    ) -> Tensor:
        return likelihood.series([self._written({**shared, **block.cases})], block)

    def law(self, posterior: xr.Dataset, layout: Layout, cases: Cases) -> Law:
        return self._written(self.shared(posterior) | {name: x[None] for name, x in cases.items()})

    def parameter_values(self, fit: Draws, cases: Cases) -> dict[str, list[Tensor]]:
        return {name: [values] for name, values in self.shared(fit.posterior).items()}

    def posterior_of(self, values: Values, layout: Layout | None) -> tuple[xr.Dataset, Layout]:
        names = list(self.default_priors(1.0))
        if set(values) != set(names):
            raise ModelError(f"Give a value for each of {quoted(names)}, and no other.")
        entries = {n: draws_of(n, values[n], "finite" if n in self.real else "positive") for n in names}
        layout = layout or Layout((), (UNKNOWN_UNIT,), tuple(map(Covariate, self.columns)))
        return fixed_posterior(layout, [entries]), layout

    def title(self) -> str:
        return f"{self.kind.replace('_', ' ').capitalize()} life"

    def prior_lines(self, edition: int) -> list[str]:
        return [
            f"{name}: {prior}" + ", were the oldest record of age 1" * (prior != self._priors(2.0)[name])
            for name, prior in self._priors(1.0).items()
        ]


def _bulk(prior: Prior, support: Support) -> tuple[float, float]:
    """The middle and the spread of a prior, in the logarithm of a positive parameter."""
    if is_normal(prior, support):
        return dict(prior.parameters)["mu"], dict(prior.parameters)["sigma"]
    draws = graph.stated_draws(prior, support, 2001, 0)
    low, middle, high = np.quantile(draws if support == "real" else np.log(draws), [0.16, 0.5, 0.84])
    return middle, (high - low) / 2
