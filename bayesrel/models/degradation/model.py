"""`Degradation`: lives inferred from how units wear, before any has failed."""

from collections.abc import Mapping, Sequence

import numpy as np
import xarray as xr

from bayesrel import checks
from bayesrel.data.records import Paths, Records
from bayesrel.errors import ModelError
from bayesrel.families import Age, Marginal
from bayesrel.inference.sample import Geometry
from bayesrel.laws import Law, Ray, Single, Surface
from bayesrel.modelling import default_priors, form_checks, stresses
from bayesrel.modelling.builder import Builder
from bayesrel.modelling.coefficients import (
    UNKNOWN_UNIT,
    Coefficients,
    fixed_entries,
    fixed_posterior,
    report,
    stated_covariates,
)
from bayesrel.modelling.equations import Problem, Values
from bayesrel.modelling.life_options import Columns, Covariates, LifeOptions, Pool, Priors
from bayesrel.modelling.maximum import Maximum
from bayesrel.modelling.members import LifeLike, Members
from bayesrel.modelling.model import AnyModel, F, Model
from bayesrel.modelling.native import NativeGraph
from bayesrel.modelling.observed import redrawn
from bayesrel.modelling.pair import OWN, Pair, parts_of, theta_of
from bayesrel.modelling.rough_figures import Anchor, middle_of
from bayesrel.models.degradation import pseudo_life, readings, wear
from bayesrel.models.degradation.fit import DegradationFit
from bayesrel.models.degradation.latent import log_lives
from bayesrel.models.degradation.passage import PASSAGE
from bayesrel.models.degradation.path_checks import life_tests, path_cautions, stray_readings, unit_cases
from bayesrel.models.degradation.path_terms import declare_path, path_entries, unit_terms
from bayesrel.models.degradation.process import Process
from bayesrel.numerics import Array, Tensor, ops
from bayesrel.results.adequacy import Adequacy
from bayesrel.results.fit import Fit
from bayesrel.results.layout import Cases, Layout
from bayesrel.text import listed, number


class Degradation(Model[DegradationFit]):
    """Units whose measured wear follows a path to the threshold `fails_at`.

    A unit follows start + (fails_at - start) g(t / life), where g(s) is s for the 'linear' path,
    s ** p for 'power' and expm1(c s) / expm1(c) for 'exponential'. Readings have normal noise.
    The lives follow `marginals` (lognormal by default). For two characteristics, give a pair of
    thresholds: `copula` joins their lives, and the system fails with the first.

    With `process` 'gamma' or 'wiener', there is no noise: wear itself wanders about a 'linear' or 'power'
    path that all units share. It has the parameters `mu`, the log of the age at which that path meets the
    threshold, `scatter` and `power`. For an accelerated test, give `covariates` such as 'arrhenius(celsius)'.
    """

    kind = "degradation"
    fit_type = DegradationFit
    part_dim = "characteristic"
    point_methods = ("pseudo_life",)
    fails_at: float | tuple[float, ...] | Mapping[str, float]
    pair: Pair
    joins: str
    process: str
    path: str | tuple[str, ...]

    def __init__(
        self,
        fails_at: float | Sequence[float] | Mapping[str, float],
        *,
        path: str | Sequence[str] = "linear",
        process: str = "path",
        marginals: LifeLike | Sequence[LifeLike] | None = None,
        copula: str = "gumbel",
        joins: str = "reliability",
        covariates: Covariates = None,
        pool: Pool = None,
        categorical: Columns | None = None,
        priors: Priors = "weak",
        prior_width: float = 1.0,
        truncate_at_zero: bool = True,
    ) -> None:
        if isinstance(fails_at, Mapping):
            self.freeze(
                fails_at={str(name): checks.scalar("fails_at", value) for name, value in fails_at.items()}
            )
        else:
            self.freeze(fails_at=checks.numbers("fails_at", fails_at).tolist())
        if isinstance(path, list | tuple):
            self.freeze(path=[checks.choice("path", name, wear.SHAPES) for name in path])
        else:
            self.freeze(path=checks.choice("path", path, wear.SHAPES))
        members = Members.checked(OWN, covariates, pool, categorical, priors, prior_width, truncate_at_zero)
        self.freeze(**Pair.checked(members, marginals, copula, joins).attributes(), joins=joins)
        self.freeze(process=checks.choice("process", process, ("path", "gamma", "wiener")))
        if self.earlier:
            raise ModelError(
                "An earlier fit cannot be the prior of a degradation model. Read both sets of paths as one."
            )
        if process != "path":
            if marginals is not None or "exponential" in self.path:
                raise ModelError(
                    "A process sets its own life, along a 'linear' or 'power' path. Leave out marginals."
                )
            self.freeze(point_methods=("mle",))
            self.lives(["one"] * (len(self.path) if isinstance(self.path, tuple) else 1))
        else:
            self.pair.require_proper()

    @property
    def wandering(self) -> Process | None:
        """The equations of a gamma or a Wiener process."""
        return None if self.process == "path" else Process(self, self.pair, self.fails_at, self.process)

    def lives(self, labels: Sequence[str]) -> list[LifeOptions]:
        if self.wandering:
            return [
                self.pair.members.of(PASSAGE[self.process, path])
                for path in wear.each("path", self.path, labels)
            ]
        return self.pair.lives(len(labels))

    def part(self, layout: Layout, k: int) -> AnyModel:
        if not self.wandering:
            return super().part(layout, k)
        own = {name: wear.each(name, getattr(self, name), layout.labels)[k] for name in ("fails_at", "path")}
        return self.changed(**own, priors=self.lives(layout.labels)[k].priors)

    def layout(self, paths: object) -> Layout:
        """What a fit to these records needs to know of them."""
        if not isinstance(paths, Paths):
            raise ModelError(f"Degradation needs records from read_paths, not {type(paths).__name__}.")
        if isinstance(self.pair.marginals, tuple) and len(paths.names) == 1:
            raise ModelError("marginals is a pair, but the records hold one characteristic.")
        layout = Layout((paths.time_name,), paths.units, (), paths.names, oldest=(float(paths.time.max()),))
        return self.with_covariates(layout, paths, np.ones(len(paths)))

    def problem(self, records: Records, reference: Records | None = None) -> Problem:
        layout = self.layout(pilot := records if reference is None else reference)
        assert isinstance(records, Paths)
        assert isinstance(pilot, Paths)
        stresses.require_varied(self.lives(layout.labels), layout, layout.cases(records), "Units were read")
        if self.wandering:
            return self.wandering.problem(layout, records, pilot)
        centres, size = wear.characteristics(pilot, self.fails_at, self.path), len(records.labels)
        own = (
            centres if reference is None else wear.characteristics(records, self.fails_at, self.path, centres)
        )
        cautions = path_cautions(records, own)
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
            parts = self.declare_lives(builder, layout, anchors)
            paths = [declare_path(builder, k, centre, self.prior_width) for k, centre in enumerate(centres)]
            entries = [
                {**part.entries, **path_entries(builder, k, centres[k], paths[k])}
                for k, part in enumerate(parts)
            ]
            report(builder, layout, entries, self.part_dim)
            theta = self.pair.declare_theta(builder) if len(parts) == 2 else 0.0
            if builder.purpose == "prior":
                return
            if isinstance(builder, NativeGraph):
                self._declare_natively(builder, records, layout, parts, theta, own, paths)
                return
            cases = {name: builder.data(f"x{i}", x) for i, (name, x) in enumerate(unit_values.items())}
            logs = self._declare_lives(builder, [part.marginal(cases) for part in parts], theta, own, paths)
            builder.report(
                "unit_life", ops.exp(ops.stack(logs)), {self.part_dim: layout.labels, "unit": records.labels}
            )
            each = sum(
                unit_terms(builder, k, *rest) for k, rest in enumerate(zip(own, logs, paths, strict=True))
            )
            ones = builder.data("unit_count", np.ones(size))
            builder.observe(lambda: [(each, ones)])

        return Problem(layout, describe, Geometry(hierarchical=True), cautions)

    def _declare_lives(
        self,
        builder: Builder,
        marginals: Sequence[Marginal],
        theta: Tensor,
        own: Sequence[wear.Characteristic],
        paths: Sequence[Values],
    ) -> list[Tensor]:
        """Each unit's log life on each characteristic, with the population's density as its prior."""
        raw = [builder.flat(f"standard_lives{k}", c.readings.units) for k, c in enumerate(own)]
        estimates = [builder.data(f"rough_log_life{k}", c.rough.log_life) for k, c in enumerate(own)]
        precisions = [
            builder.data(f"information{k}", c.rough.information) / paths[k]["noise"] ** 2
            for k, c in enumerate(own)
        ]
        correlation = ops.sin(np.pi / 2 * self.pair.copula.tau(theta)) if len(own) == 2 else 0.0
        logs, jacobian = log_lives(raw, marginals, correlation, estimates, precisions)
        builder.log_prior("lives", self._log_density(marginals, theta, logs) + jacobian)
        return logs

    def _log_density(self, marginals: Sequence[Marginal], theta: Tensor, logs: Sequence[Tensor]) -> Tensor:
        """Of each unit's log lives, in the population."""
        ages = [Age(ops.capped_exp(log_life), log_life) for log_life in logs]
        if len(logs) == 2:
            return Surface(tuple(marginals), self.pair.copula, theta).log_density(ages) + sum(logs)
        return marginals[0].log_hazard(ages[0]) - ops.capped_exp(marginals[0].log_cumhaz(ages[0])) + sum(logs)

    def _declare_natively(
        self,
        graph: NativeGraph,
        records: Paths,
        layout: Layout,
        parts: Sequence[Coefficients],
        theta: Tensor,
        own: Sequence[wear.Characteristic],
        paths: Sequence[Values],
    ) -> None:
        """The lives and the starts as variables of their own, and each reading as a normal about its path."""
        unit, size = {"unit": records.labels}, len(records.labels)
        cases = {name: graph.column(name, x, unit) for name, x in unit_cases(records, layout).items()}
        marginals, dims = [part.marginal(cases) for part in parts], {self.part_dim: layout.labels} | unit

        def draw(rng: np.random.Generator, posterior: xr.Dataset, *values: Array) -> Array:
            law = self.law(posterior, layout, dict(zip(cases, values, strict=True)))
            whole = law.surface if isinstance(law, Ray) else law
            lives = redrawn(whole, np.zeros((size, len(own))), np.full((size, len(own)), np.inf), True, rng)
            return np.asarray(np.log(np.clip(lives[0].T, 1e-300, 1e300)))

        def log_density(logs: Tensor) -> Tensor:
            return self._log_density(marginals, theta, [logs[k] for k in range(len(own))])

        graph.pm.modelcontext(None).add_coords(unit)
        rough = np.array([each.rough.log_life for each in own])
        logs = graph.custom("log_unit_life", rough, log_density, draw, list(cases.values()), dims=tuple(dims))
        graph.report("unit_life", ops.exp(logs), dims)
        readings.observe(graph, records, own, logs, paths, tuple(dims))

    def reviewed(self, fit: F) -> F:
        if not self.wandering:
            return fit
        return fit.with_posterior(fit.posterior.assign(unit_life=self.wandering.unit_lives(fit)))

    def judge_maximum(self, best: Maximum, records: Records) -> list[str]:
        return [] if best.interior else ["The likelihood is flat or still rising at this estimate."]

    def check_form(self, fit: Fit) -> Adequacy:
        if self.wandering:
            return self.wandering.check_form(fit)
        own = wear.characteristics(fit.records, self.fails_at, self.path)
        found = [message for each in own for message in stray_readings(fit.records, each)]
        lives = form_checks.verdict(life_tests(fit), lambda _: [])
        return Adequacy(
            (*found, *lives.messages), bool(lives.tested or np.bincount(fit.records.unit).max() > 3)
        )

    def predictive(self, fit: Fit) -> dict[str, xr.DataArray]:
        return (
            self.wandering.predictive(fit)
            if self.wandering
            else readings.predictive(fit, self.fails_at, self.path)
        )

    def law(self, posterior: xr.Dataset, layout: Layout, cases: Cases) -> Law:
        marginals = self.marginal_laws(posterior, layout, cases)
        if len(marginals) == 1:
            return Single(*marginals)
        return Ray(Surface(tuple(marginals), self.pair.copula, theta_of(posterior)), (1.0, 1.0))

    def point_estimate(self, records: Records, method: str, seed: int) -> DegradationFit:
        if self.wandering:
            return super().point_estimate(records, method, seed)
        layout = self.layout(records)
        assert isinstance(records, Paths)
        found = pseudo_life.crossings(records, layout, self.fails_at, self.path)
        model, best = self, list(found.ranking.idxmin())
        if self.pair.marginals is None:  # The marginals that the model leaves open are those that rank best.
            model = self.changed(marginals=best if len(best) == 2 else best[0])
        values = pseudo_life.fitted(found.lives, model.without_priors().pair, layout.labels, self.joins)
        posterior, _ = model.posterior_of(values, layout)
        posterior["unit_life"] = ("chain", "draw", self.part_dim, "unit"), found.ages[None, None]
        posterior = posterior.assign_coords(unit=list(records.labels))
        details = {"anderson_darling": found.ranking.to_dict()}
        return model.make_fit(posterior, layout, records, method, details=details, cautions=found.cautions)

    def posterior_of(self, values: Values, layout: Layout | None) -> tuple[xr.Dataset, Layout]:
        if len(names := parts_of(values)) not in (1, 2):
            raise ModelError(
                "Give each characteristic's life parameters under its name and, for two, theta or tau."
            )
        lives, stated = self.lives(names), [values[name] for name in names]
        layout = layout or Layout((), (UNKNOWN_UNIT,), labels=names, **stated_covariates(lives, stated))
        parts = [fixed_entries(life, layout, own) for life, own in zip(lives, stated, strict=True)]
        return fixed_posterior(
            layout, parts, self.part_dim, **(self.pair.stated_theta(values) if len(names) == 2 else {})
        ), layout

    def title(self) -> str:
        shapes = listed(dict.fromkeys(self.path)) if isinstance(self.path, tuple) else self.path
        limits = (
            list(self.fails_at.values())
            if isinstance(self.fails_at, Mapping)
            else np.atleast_1d(self.fails_at)
        )
        lives, joined = (
            (f"{self.process.title()} process" if self.wandering else self.pair.titles),
            f"; {self.pair.copula.name.title()} copula" * (len(limits) == 2),
        )
        return f"Degradation along {shapes} paths to {listed(map(number, limits))}: {lives}{joined}"

    def prior_lines(self, edition: int) -> list[str]:
        paths = f"noise, start_sd: lognormal around their least-squares values, log sd {self.prior_width:g}"
        two = isinstance(self.fails_at, tuple | Mapping)
        if self.wandering:
            (life, *_), sd = self.lives(["one"] * np.size(self.path)), self.prior_width
            own = {
                "mu": f"normal around the log of the typical straight-line life, sd {2 * sd:g}",
                "power": f"lognormal around 1, log sd {sd:g}",
            }
            lines = {n: own.get(n, line) for n, line in default_priors.lines(life).items()} | dict(
                life.stated
            )
            return [*(f"{name}: {line}" for name, line in lines.items()), *self.pair.dependence_lines() * two]
        return [
            *self.pair.life_lines(("first", "second"), edition),
            paths,
            *self.pair.dependence_lines() * two,
        ]
