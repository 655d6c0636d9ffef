"""What every model can do: become a PyMC model, be fitted, be estimated, or be given values."""

import html
import secrets
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import ClassVar, Generic, TypeAlias, TypeVar

import numpy as np
import xarray as xr

from bayesrel import checks
from bayesrel.data.records import Records
from bayesrel.errors import ModelError, caution
from bayesrel.inference import stack
from bayesrel.inference.diagnostics import diagnose
from bayesrel.inference.progress import progress_bar
from bayesrel.inference.sample import METHODS, Job
from bayesrel.inference.stack import PyMCModel
from bayesrel.modelling import graph
from bayesrel.modelling.bounds import likelihood_bounds
from bayesrel.modelling.builder import EDITION, Chance, Point
from bayesrel.modelling.equations import Equations, Problem, Values
from bayesrel.modelling.maximum import ALL_HELD, Maximum, maximise
from bayesrel.modelling.native import NativeGraph
from bayesrel.modelling.priors import Prior, Support, held_at
from bayesrel.modelling.program import evaluated
from bayesrel.modelling.sampling import draw
from bayesrel.numerics import Array, Tensor
from bayesrel.registry import Registry
from bayesrel.results.fit import Fit
from bayesrel.results.layout import Cases, Layout
from bayesrel.text import quoted

#: The fit that a kind of model makes; and any one fit.
F_co = TypeVar("F_co", bound=Fit, covariant=True)
F = TypeVar("F", bound=Fit)

_IGNORED = "A point estimate ignores the priors. For an answer that uses them, use fit()."


class Model(Equations, Generic[F_co]):
    """A description of a model. It holds no data, and never changes."""

    fit_type: type[F_co]
    #: The point-estimate methods, the default first.
    point_methods: ClassVar[tuple[str, ...]] = ("mle",)

    def to_pymc(self, records: Records) -> PyMCModel:
        """A plain `pm.Model`, to inspect, simulate, extend or sample. `from_draws` takes its draws back."""
        return NativeGraph().build(self.problem(records).describe)

    def fit(
        self,
        records: Records,
        *,
        seed: int | None = None,
        draws: int = 1000,
        chains: int = 4,
        method: str = "auto",
        progress: bool = True,
    ) -> F_co:
        """Sample the posterior. The same seed gives the same draws; with none, one is chosen and recorded.

        `method` is 'nuts', 'importance', or 'auto', which takes importance resampling, and compiles
        nothing, where that proves reliable.
        """
        return self.sample(self.problem(records), records, seed, draws, chains, method, progress)

    def sample(
        self,
        problem: Problem,
        records: Records,
        seed: int | None,
        draws: int = 1000,
        chains: int = 4,
        method: str = "auto",
        progress: bool = False,
        retry: bool = True,
    ) -> F_co:
        """`fit`, once the problem is set."""
        seed = secrets.randbelow(1 << 31) if seed is None else checks.whole("seed", seed, 0)
        draws, chains = checks.whole("draws", draws, 4), checks.whole("chains", chains)
        outline = evaluated(problem.describe)
        if not outline.coordinates:
            raise ModelError(ALL_HELD)
        if draws * chains * (len(outline.coordinates) + 8) > checks.MAX_RESULT:
            raise ModelError(f"{draws * chains:,} draws would not fit in memory. Ask for fewer.")
        method = checks.choice("method", method, METHODS)
        with progress_bar(checks.flag("progress", progress)) as bar:
            run, notes = draw(
                Job(outline.label, problem.geometry, draws, chains, seed, method, retry, bar), problem
            )
        problem = replace(problem, notes=[*problem.notes, *notes])
        groups = {"posterior": run.posterior, "sample_stats": run.stats} | leanings(outline, run.values)
        return self.finish(problem, records, groups, run.method, seed=seed, diagnostics=run.diagnostics)

    def quick_fit(self, records: Records, seed: int, draws: int, progress: bool) -> F_co:
        """With no second run if the first is troubled."""
        return self.sample(self.problem(records), records, seed, draws, progress=progress, retry=False)

    def from_draws(self, idata: object, records: Records) -> F_co:
        """Draws sampled by hand from `to_pymc`, or from an extension of it, as a fit."""
        problem, tree = self.problem(records), stack.to_datatree(idata)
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
        groups, divergences = (
            {"posterior": posterior} | leanings(outline, {str(n): v for n, v in found.items()}),
            0,
        )
        if "sample_stats" in tree.children and "diverging" in tree["sample_stats"]:
            diverging = np.asarray(tree["sample_stats"]["diverging"])
            groups["sample_stats"] = xr.Dataset({"diverging": (("chain", "draw"), diverging)})
            divergences = int(diverging.sum())
        return self.finish(problem, records, groups, "external", diagnostics=diagnose(posterior, divergences))

    def estimate(self, records: Records, *, method: str | None = None, seed: int = 0) -> F_co:
        """A point estimate, as a fit with one draw. It ignores the priors, and carries no uncertainty.

        The default `method` is maximum likelihood. `seed` serves the methods that split or draw at random.
        """
        method = checks.choice(
            "method", self.point_methods[0] if method is None else method, self.point_methods
        )
        stated = list[Prior]()

        def note(value: object) -> None:
            stated.extend([value] if isinstance(value, Prior) else [])
            if isinstance(value, Equations):
                value.arguments(note)

        note(self)
        if method != "mle" and any(held_at(prior) is not None for prior in stated):
            raise ModelError(
                f"The method {method!r} cannot hold a parameter. Use fit(), or maximum likelihood."
            )
        fit = self.judged(self.point_estimate(records, method, checks.whole("seed", seed, 0)))
        if any(held_at(prior) is None for prior in stated):
            caution(_IGNORED)
            fit = replace(fit, notes=(*fit.notes, _IGNORED))
        for message in fit.adequacy.messages:
            caution(message)
        return fit

    def point_estimate(self, records: Records, method: str, seed: int) -> F_co:
        """`estimate`, with no test of the form. A kind that has other methods adds them here."""
        problem = self.without_priors().problem(records)
        best = maximise(problem.describe, 8 if problem.geometry.multimodal else 1)
        remarks = {
            "cautions": (*self.judge_maximum(best, records), *problem.limits),
            "notes": tuple(problem.notes),
        }
        posterior = best.point.label({k: np.asarray(v)[None, None] for k, v in best.point.values.items()})
        details = {"log_likelihood": best.log_likelihood}
        return _announced(
            self.reviewed(
                self.make_fit(posterior, problem.layout, records, "mle", details=details, **remarks)
            )
        )

    def profile(self, fit: Fit, prob: float, levels: Array, cases: Cases) -> dict[str, Array]:
        """The maximum-likelihood estimate of each parameter and life, with its likelihood-ratio bounds."""
        if "mle" not in self.point_methods or fit.records is None or fit.layout.parts or fit.layout.knots:
            raise ModelError(
                "Likelihood-ratio bounds need records, and a model with a maximum-likelihood estimate. A "
                "spline or an average has none."
            )
        problem = self.without_priors().problem(fit.records)
        best = maximise(problem.describe, 8 if problem.geometry.multimodal else 1)
        if self.judge_maximum(best, fit.records):
            raise ModelError(
                "The estimate lies at an edge, where likelihood-ratio bounds do not hold. Use fit()."
            )
        return likelihood_bounds(
            problem.describe, best, prob, levels, lambda posterior: self.law(posterior, problem.layout, cases)
        )

    def judge_maximum(self, best: Maximum, records: Records) -> list[str]:
        """Raise if the maximum is of no use, and otherwise give the cautions that it needs."""
        return []

    def fixed(self, values: Values, *, time_unit: str | Sequence[str] | None = None) -> F_co:
        """A fit from known parameters. A value may be an array of draws."""
        if not isinstance(values, Mapping):
            raise ModelError(f"fixed takes a mapping from names to values, not {values!r}.")
        posterior, layout = self.posterior_of(values, None)
        if time_unit is not None:
            units = (time_unit,) if isinstance(time_unit, str) else tuple(map(str, time_unit))
            if len(units) != len(layout.units):
                raise ModelError("time_unit takes one name for each usage scale.")
            layout = replace(layout, units=units)
        return self.make_fit(posterior, layout, None, "fixed")

    def prior_fit(self, records: Records, draws: int, seed: int, edition: int = EDITION) -> F_co:
        """Draws from the priors that these records would get."""
        if self.earlier:
            raise ModelError("A prior that holds an earlier fit cannot be drawn from. Look at that fit.")
        problem, rng = self.problem(records), np.random.default_rng(seed)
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
        return self.make_fit(points[0].label(values), problem.layout, None, "prior")

    def make_fit(
        self, posterior: xr.Dataset, layout: Layout, records: Records | None, method: str, **more: Tensor
    ) -> F_co:
        """A fit of this model. A logarithm is kept only where the value itself overflows."""
        logs = [name for name in map(str, posterior) if name.startswith("log_") and name[4:] in posterior]
        posterior = posterior.drop_vars([name for name in logs if not (abs(posterior[name]) > 600).any()])
        single = posterior.sizes["chain"] * posterior.sizes["draw"] == 1
        return self.fit_type(
            model=self,
            records=records,
            idata=xr.DataTree.from_dict({"posterior": posterior} | more.pop("groups", {})),
            layout=layout,
            method=method,
            uncertainty="none" if single else "posterior",
            **more,
        )

    def finish(
        self, problem: Problem, records: Records, groups: dict[str, xr.Dataset], method: str, **more: object
    ) -> F_co:
        """Draws from the posterior as a fit, reviewed and judged, with its cautions given."""
        more |= {
            "cautions": (*problem.limits, *problem.cautions),
            "notes": tuple(problem.notes),
            "versions": stack.versions(),
        }
        more |= {"priors": self._stated_lines(), "edition": EDITION, "groups": groups}
        fit = self.make_fit(groups.pop("posterior"), problem.layout, records, method, **more)
        return _announced(self.judged(self.reviewed(fit)))

    def _stated_lines(self) -> tuple[str, ...]:
        return (*self.prior_lines(EDITION), *[f"And {self.earlier}"] * bool(self.earlier))

    def reviewed(self, fit: F) -> F:
        """The fit, with whatever its draws show that its user should know."""
        return fit

    def judged(self, fit: F) -> F:
        """The fit, with its adequacy."""
        found = self.check_form(fit)
        if fit.uncertainty == "none" and fit.method != self.point_methods[0]:
            rough = f"{{}} First try fit(), since method={fit.method!r} may be at fault."
            found = replace(found, messages=tuple(map(rough.format, found.messages)))
        return replace(fit, adequacy=found, cautions=tuple(dict.fromkeys([*found.messages, *fit.cautions])))

    def part(self, layout: Layout, k: int) -> "AnyModel":
        """One of the lives, as a model of its own."""
        return model_from_spec(self.lives(layout.labels)[k].arguments())

    def __repr__(self) -> str:
        return "\n".join(
            [self.call(), self.title(), "Priors:", *(f"  {line}" for line in self._stated_lines())]
        )

    def _repr_html_(self) -> str:
        items = "".join(f"<li>{html.escape(line)}</li>" for line in self._stated_lines())
        return (
            f"<p><code>{html.escape(self.call())}</code><br>{html.escape(self.title())}</p><ul>{items}</ul>"
        )


AnyModel: TypeAlias = Model[Fit]
MODELS = Registry[type[AnyModel]]("model kind", {})


def model_from_spec(spec: Mapping[str, object]) -> AnyModel:
    """The model that a `kind` and its arguments describe."""
    arguments = dict(spec)
    kind = MODELS.pick(arguments.pop("kind", "life"))
    return checks.call(kind, f"the model {kind.kind!r}", **arguments)


def _announced(fit: F) -> F:
    for message in fit.warnings():
        caution(message)
    return fit


def leanings(outline: Point, values: Mapping[str, Tensor]) -> dict[str, xr.Dataset]:
    """The group that holds each prior's log density at every draw, if `values` has them."""
    if np.shape(values.get(graph.LEANINGS, ()))[2:] != (len(outline.leanings),):
        return {}
    terms = ("chain", "draw", "prior"), np.asarray(values[graph.LEANINGS])
    return {"log_prior": xr.Dataset({"terms": terms}, {"prior": list(outline.leanings)})}
