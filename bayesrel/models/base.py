"""What every model can do: become a PyMC model, be fitted, be estimated, or be given values."""

import html
import secrets
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, ClassVar, Generic, TypeVar

import numpy as np
import xarray as xr

from bayesrel import checks
from bayesrel.data.records import Records
from bayesrel.errors import ModelError, caution
from bayesrel.families import Marginal
from bayesrel.inference import stack
from bayesrel.inference.diagnostics import Diagnostics, diagnose
from bayesrel.inference.sample import METHODS, Geometry, sample
from bayesrel.models import graph
from bayesrel.models.anchors import Anchor
from bayesrel.models.builder import EDITION, Builder, Chance, Point
from bayesrel.models.coefficients import Coefficients, read_coefficients
from bayesrel.models.component import Component
from bayesrel.models.coverage import covered
from bayesrel.models.description import Description
from bayesrel.models.first_priors import FirstComponent
from bayesrel.models.fits.adequacy import Adequacy
from bayesrel.models.fits.base import Fit
from bayesrel.models.form import Test
from bayesrel.models.layout import Cases, Layout, learn_covariate
from bayesrel.models.maximum import Maximum, maximise
from bayesrel.models.priors import Prior, Support, widened
from bayesrel.models.program import evaluated, program_of
from bayesrel.numerics import Array, Index
from bayesrel.text import fold, quoted

if TYPE_CHECKING:
    from bayesrel.models.life import Life

F = TypeVar("F", bound=Fit)


@dataclass(frozen=True)
class Problem:
    """A model with its records."""

    layout: Layout
    describe: Callable[[Builder], None]
    geometry: Geometry
    #: What limits trust in every answer.
    cautions: list[str] = field(default_factory=list)
    #: What is worth knowing once.
    notes: list[str] = field(default_factory=list)
    #: Gives each unit's place among the likelihood's terms, in the records' order, unless there are too many.
    order: Callable[[], Index | None] = lambda: None


class Model(Description, ABC, Generic[F]):
    """A description of a model. It holds no data, and never changes."""

    _fit_type: type[F]
    #: The posterior's dimension along which the model's lives lie, if it has several.
    _dim: ClassVar[str] = ""
    #: The point-estimate methods, the default first.
    _methods: ClassVar[tuple[str, ...]] = ("mle",)
    prior_width: float

    @abstractmethod
    def _lives(self, labels: Sequence[str]) -> list["Life"]:
        """The life distribution of each labelled part."""

    @abstractmethod
    def _problem(self, records: Any, reference: Any = None) -> Problem:
        """The default priors take their scale from `reference`, or else from the records."""

    @abstractmethod
    def _law(self, posterior: xr.Dataset, layout: Layout, cases: Cases) -> Any:
        """The `Law` or `Surface` for each draw and case."""

    @abstractmethod
    def _fixed(self, values: Mapping[str, Any], layout: Layout | None) -> tuple[xr.Dataset, Layout]:
        """The posterior of stated values, with the layout that they imply if there is none."""

    @abstractmethod
    def _title(self) -> str:
        """The model in words."""

    @abstractmethod
    def _prior_lines(self, edition: int) -> list[str]:
        """Each prior in words, with that edition of the defaults."""

    @abstractmethod
    def _adequacy(self, fit: F) -> Adequacy:
        """Whether the form describes the fit's records."""

    def _rivals(self, failed: Test) -> dict[str, "Model[Any]"]:
        """Models that might pass a test that this one fails, under the words that ask for them."""
        return {}

    def _judged(self, fit: F) -> F:
        found = self._adequacy(fit)
        return replace(fit, adequacy=found, cautions=tuple(dict.fromkeys([*found.messages, *fit.cautions])))

    def _review(self, fit: F) -> F:
        """The fit, with whatever its draws show that its user should know."""
        return fit

    def _whose(self, layout: Layout, k: int) -> str:
        return f" of {layout.labels[k]}" if layout.labels else ""

    def _declare_parts(
        self, builder: Builder, lives: Sequence["Life"], layout: Layout, anchors: Sequence[Anchor]
    ) -> list[Coefficients]:
        kind = FirstComponent if builder.edition == 1 else Component
        return [
            kind(
                builder, life, layout, anchor, f"part{k}_" * bool(self._dim), self._whose(layout, k)
            ).declare()
            for k, (life, anchor) in enumerate(zip(lives, anchors, strict=True))
        ]

    def _parts(self, posterior: xr.Dataset, layout: Layout, cases: Cases) -> list[Coefficients]:
        lives = self._lives(layout.labels)
        own = [posterior.isel({self._dim: k}) for k in range(len(lives))] if self._dim else [posterior]
        labels = layout.labels or ("",)
        return [
            read_coefficients(life, layout, part, label, cases)
            for life, part, label in zip(lives, own, labels, strict=True)
        ]

    def _marginals(self, posterior: xr.Dataset, layout: Layout, cases: Cases) -> list[Marginal]:
        return [part.marginal(cases) for part in self._parts(posterior, layout, cases)]

    def _with_covariates(self, layout: Layout, records: Records, count: Array) -> Layout:
        lives = self._lives(layout.labels)
        pooled = {fold(name): name for life in lives for name in life.pool.values()}
        plain = {fold(name): name for life in lives for names in life.covariates.values() for name in names}
        categorical = {fold(name) for life in lives for name in life.categorical}
        covariates = tuple(
            learn_covariate(records, count, name, key in categorical, key in pooled)
            for key, name in (plain | pooled).items()
        )
        return self._covered(replace(layout, covariates=covariates), records)

    def _covered(self, layout: Layout, records: Records) -> Layout:
        acting = [names for life in self._lives(layout.labels) for names in life.covariates.values()]
        return covered(layout, records, acting)

    def _made(self, posterior: xr.Dataset, layout: Layout, records: Any, method: str, **more: Any) -> F:
        """A fit of this model. A logarithm is kept only where the value itself overflows."""
        logs = [name for name in map(str, posterior) if name.startswith("log_") and name[4:] in posterior]
        posterior = posterior.drop_vars([name for name in logs if not (abs(posterior[name]) > 600).any()])
        groups = {"posterior": posterior} | more.pop("groups", {})
        single = posterior.sizes["chain"] * posterior.sizes["draw"] == 1
        uncertainty = "none" if single else "posterior"
        return self._fit_type(
            self, records, xr.DataTree.from_dict(groups), layout, method, uncertainty, **more
        )

    def _finished(self, problem: Problem, records: Any, posterior: xr.Dataset, method: str, **more: Any) -> F:
        remarks = {"cautions": tuple(problem.cautions), "notes": tuple(problem.notes)}
        if method != "mle":
            more |= {"priors": tuple(self._prior_lines(EDITION)), "_edition": EDITION}
        fit = self._review(self._made(posterior, problem.layout, records, method, **remarks, **more))
        fit = fit if method == "mle" else self._judged(fit)
        for message in fit._warnings():
            caution(message)
        return fit

    def to_pymc(self, records: Any) -> Any:
        """A plain `pm.Model`, to inspect, extend or sample by hand. `from_draws` takes its draws back."""
        problem = self._problem(records)
        return graph.build(problem.describe, True, problem.order())

    def fit(
        self,
        records: Any,
        *,
        seed: int | None = None,
        draws: int = 1000,
        chains: int = 4,
        method: str = "auto",
        progress: bool = True,
    ) -> F:
        """Sample the posterior. The same seed gives the same draws; with none, one is chosen and recorded.

        `method` is 'nuts', 'importance', or 'auto', which takes importance resampling where that is
        much faster and proves reliable.
        """
        return self._sampled(self._problem(records), records, seed, draws, chains, method, progress)

    def _sampled(
        self,
        problem: Problem,
        records: Any,
        seed: int | None,
        draws: int = 1000,
        chains: int = 4,
        method: str = "auto",
        progress: bool = False,
        retry: bool = True,
    ) -> F:
        seed = secrets.randbelow(1 << 31) if seed is None else checks.whole("seed", seed, 0)
        draws, chains = checks.whole("draws", draws, 4), checks.whole("chains", chains)
        outline = evaluated(problem.describe)
        if draws * chains * (len(outline.coordinates) + 8) > checks.MAX_RESULT:
            raise ModelError(f"{draws * chains:,} draws would not fit in memory. Ask for fewer.")
        run = sample(
            program_of(problem.describe, outline),
            outline.label,
            problem.geometry,
            draws=draws,
            chains=chains,
            seed=seed,
            method=checks.choice("method", method, METHODS),
            progress=checks.flag("progress", progress),
            retry=retry,
        )
        more = {"seed": seed, "diagnostics": run.diagnostics, "versions": stack.versions()}
        groups = {"sample_stats": run.stats} | _leanings(outline, run.values)
        return self._finished(problem, records, run.posterior, run.method, groups=groups, **more)

    def from_draws(self, idata: Any, records: Any) -> F:
        """Draws sampled by hand from `to_pymc`, or from an extension of it, as a fit."""
        problem, tree = self._problem(records), stack.to_datatree(idata)
        outline = evaluated(problem.describe)
        found = tree["posterior"].to_dataset() if "posterior" in tree.children else xr.Dataset()
        missing = [name for name in outline.dims if name not in found and not name.startswith("log_")]
        if missing:
            raise ModelError(f"The draws lack {quoted(missing)}. Sample the model that to_pymc gives.")
        values = {}
        for name in set(outline.dims) & set(found):
            own = {
                dim: list(labels) for dim, labels in outline.dims[name].items() if dim in found[name].coords
            }
            try:
                values[name] = found[name].sel(own).transpose("chain", "draw", ...).values
            except (KeyError, ValueError):
                values[name] = np.empty(0)
            if values[name].ndim < 2 or values[name].shape[2:] != np.shape(outline.values[name]):
                raise ModelError(f"The draws of {name!r} do not match this model on these records.")
        posterior = outline.label(values)
        added = [
            n for n in found if n not in posterior and found[n].ndim == 2 and n not in outline.coordinates
        ]
        added = [name for name in added if not str(name).endswith("__")]
        posterior = posterior.assign({name: (("chain", "draw"), found[name].values) for name in added})
        groups, divergences = _leanings(outline, found), 0
        if "sample_stats" in tree.children and "diverging" in tree["sample_stats"]:
            diverging = np.asarray(tree["sample_stats"]["diverging"])
            groups["sample_stats"] = xr.Dataset({"diverging": (("chain", "draw"), diverging)})
            divergences = int(diverging.sum())
        more = {
            "diagnostics": diagnose(posterior, divergences),
            "versions": stack.versions(),
            "groups": groups,
        }
        return self._finished(problem, records, posterior, "external", **more)

    def estimate(self, records: Any, *, method: str | None = None, seed: int = 0) -> F:
        """A point estimate, as a fit with one draw. It ignores the priors, and carries no uncertainty.

        The default `method` is maximum likelihood. `seed` serves the methods that split or draw at random.
        """
        method = checks.choice("method", self._methods[0] if method is None else method, self._methods)
        fit = self._judged(self._estimate(records, method, checks.whole("seed", seed, 0)))
        for message in fit.adequacy.messages:
            caution(message)
        return fit

    def _estimate(self, records: Any, method: str, seed: int) -> F:
        problem = self._without_priors()._problem(records)
        best = maximise(problem.describe, 8 if problem.geometry.multimodal else 1)
        cautions = self._judge_maximum(best, records)
        posterior = best.point.label({k: np.asarray(v)[None, None] for k, v in best.point.values.items()})
        details = {"log_likelihood": best.log_likelihood}
        return self._finished(replace(problem, cautions=cautions), records, posterior, "mle", details=details)

    def _judge_maximum(self, best: Maximum, records: Any) -> list[str]:
        """Raise if the maximum is of no use, and otherwise give the cautions that it needs."""
        return []

    def _without_priors(self) -> "Model[F]":
        return self._with(priors="weak")

    def _widened(self, factor: float) -> "Model[F]":
        """With its priors that many times as wide."""
        return self._with_each_prior(lambda p: widened(p, factor))._with(
            prior_width=self.prior_width * factor
        )

    def fixed(self, values: Mapping[str, Any], *, time_unit: str | Sequence[str] | None = None) -> F:
        """A fit from known parameters. A value may be an array of draws."""
        if not isinstance(values, Mapping):
            raise ModelError(f"fixed takes a mapping from names to values, not {values!r}.")
        posterior, layout = self._fixed(values, None)
        if time_unit is not None:
            units = (time_unit,) if isinstance(time_unit, str) else tuple(map(str, time_unit))
            if len(units) != len(layout.units):
                raise ModelError("time_unit takes one name for each usage scale.")
            layout = replace(layout, units=units)
        return self._made(posterior, layout, None, "fixed", diagnostics=Diagnostics())

    def _prior_fit(self, records: Any, draws: int, seed: int, edition: int = EDITION) -> F:
        """Draws from the priors that these records would get."""
        problem, rng = self._problem(records), np.random.default_rng(seed)
        pools: dict[str, Array] = {}

        def stated(name: str, prior: Prior, support: Support) -> float:
            if name not in pools:
                pools[name] = graph.stated_draws(prior, support, 20_000, int(rng.integers(1 << 31)))
            return float(rng.choice(pools[name]))

        points = [Chance(rng, stated, edition) for _ in range(draws)]
        with np.errstate(all="ignore"):
            for point in points:
                problem.describe(point)
        values = {name: np.array([point.values[name] for point in points])[None] for name in points[0].values}
        return self._made(points[0].label(values), problem.layout, None, "prior")

    def __repr__(self) -> str:
        return "\n".join(
            [self._call(), self._title(), "Priors:", *(f"  {line}" for line in self._prior_lines(EDITION))]
        )

    def _repr_html_(self) -> str:
        items = "".join(f"<li>{html.escape(line)}</li>" for line in self._prior_lines(EDITION))
        return (
            f"<p><code>{html.escape(self._call())}</code><br>{html.escape(self._title())}</p><ul>{items}</ul>"
        )


def _leanings(outline: Point, values: Mapping[Any, Any]) -> dict[str, xr.Dataset]:
    """The group that holds each prior's log density at every draw, if `values` has them."""
    if np.shape(values.get(graph.LEANINGS, ()))[2:] != (len(outline.leanings),):
        return {}
    terms = ("chain", "draw", "prior"), np.asarray(values[graph.LEANINGS])
    return {"log_prior": xr.Dataset({"terms": terms}, {"prior": list(outline.leanings)})}
