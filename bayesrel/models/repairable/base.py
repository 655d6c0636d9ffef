"""What `Repairable` and `CovariateWeibull` share: one life, a rule of repair, and perhaps a frailty."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np
import xarray as xr

from bayesrel import checks
from bayesrel.data.records import History, Lives, Records
from bayesrel.errors import ModelError
from bayesrel.families import Theta
from bayesrel.inference.sample import Geometry
from bayesrel.laws import Law, Single
from bayesrel.laws.repaired import Repaired
from bayesrel.modelling.builder import Builder
from bayesrel.modelling.coefficients import column_of, draws_of, fixed_entries, fixed_posterior, report
from bayesrel.modelling.equations import Equations, Problem, Values
from bayesrel.modelling.life_options import refuse_jeffreys
from bayesrel.modelling.lives_model import MOST_FOR_ARVIZ, NO_MAXIMUM, LivesModel
from bayesrel.modelling.maximum import Maximum
from bayesrel.modelling.native import NativeGraph
from bayesrel.modelling.priors import Prior, Support, concrete, held_at
from bayesrel.modelling.propriety import require_proper
from bayesrel.modelling.rows import Rows
from bayesrel.models.life.model import Life
from bayesrel.models.repairable import replicas
from bayesrel.models.repairable.fit import RepairableFit
from bayesrel.models.repairable.gaps import KIJIMA, Gaps
from bayesrel.numerics import Array, Tensor, ops
from bayesrel.results.adequacy import Adequacy
from bayesrel.results.fit import Fit
from bayesrel.results.layout import Cases, Layout
from bayesrel.text import quoted

#: The default priors: the median of phi with the sd of its log, and the sd of the logit of q.
_PHI, _PHI_SD, _Q_SD = 0.2, 1.5, 2.5
_FEW_UNITS = (
    "So few units cannot show how units differ, so answers for a new unit rest on the prior for phi. For "
    "these units alone, use frailty=False or fit.for_unit."
)
_UNSEEN = (
    "Some units were watched only from an age, and their first lives assume that they had no repair before."
)


class RepairedLife(Life):
    """With perfect repair and no frailty, a unit's lives may be taken apart, and this is a plain `Life`."""

    fit_type = RepairableFit
    repair: str
    frailty: bool
    #: The priors stated for phi and q.
    own_priors: Mapping[str, Prior]

    @property
    def linked(self) -> bool:
        """Whether a unit's lives are fitted together."""
        return True

    @property
    def own(self) -> list[str]:
        """The parameters besides the baseline's."""
        return ["phi"] * self.frailty + ["q"] * (self.repair in KIJIMA)

    def checked(self, records: object) -> Lives:
        lives = super().checked(records)
        if self.linked and self.earlier:
            raise ModelError(
                "An earlier fit cannot be the prior of a model with frailty or a rule of repair. Read both "
                "logs as one."
            )
        if self.linked and not isinstance(lives, History):
            raise ModelError(
                f"{self.call()} needs to know which lives are one unit's. Read them with read_history."
            )
        return lives

    def layout(self, lives: Lives) -> Layout:
        if self.repair == "perfect":
            return super().layout(lives)
        ages = self._as_rows(lives, "minimal")
        return super().layout(
            replace(lives, lower=ages.lower, upper=ages.upper, names=lives.history_of, history_of=())
        )

    def gaps(self, history: Lives, layout: Layout, onward: bool = False) -> Gaps:
        """The records, with the covariates that the layout has."""
        assert isinstance(history, History)
        return Gaps.of(history, layout.cases(history), self.repair, self.counter(layout), onward)

    def counter(self, layout: Layout) -> str | None:
        """The covariate that counts repairs, if there is one."""
        return next((c.name for c in layout.covariates if c.name == layout.repairs and not c.levels), None)

    def _as_rows(self, lives: Lives, repair: str, cases: Cases | None = None) -> Rows:
        """The records at their virtual ages under perfect or minimal repair."""
        assert isinstance(lives, History)
        rows, virtual = Rows.of(lives, cases or {}), Gaps.of(lives, {}, repair).arrays["before"][:, None]
        virtual = virtual * (repair == "minimal")
        return replace(
            rows, lower=rows.lower + virtual, upper=rows.upper + virtual, entry=rows.entry + virtual
        )

    def problem(self, records: Records, reference: Records | None = None) -> Problem:
        if not self.linked:
            return super().problem(records, reference)
        history, life = self.checked(records), self.life_options
        layout = self.layout(pilot := history if reference is None else self.checked(reference))
        gaps, kijima = self.gaps(history, layout), self.repair in KIJIMA

        def anchor_at(lives: Lives, repair: str) -> Tensor:
            return self.anchors(self._as_rows(lives, repair, layout.cases(lives)).merged()[0], layout)[0]

        least, most = ("perfect", "minimal") if kijima else (self.repair,) * 2
        anchor, lean = anchor_at(pilot, least), gaps.likelihood()
        anchor = replace(
            anchor, survived=anchor_at(history, most).survived, died=anchor_at(history, least).died
        )
        older = max(anchor_at(pilot, most).age / anchor.age, 1.0)
        if life.priors == "jeffreys":
            if self.own:
                refuse_jeffreys("that cannot be ruled out with frailty or with partial repair")
            require_proper(life, layout, self._as_rows(history, least, gaps.cases))

        def describe(builder: Builder) -> None:
            phi, q = self._declare_own(builder)
            drift = None
            if (
                kijima
            ):  # Failures come at greater virtual ages as q rises, and the prior is set where they are.
                ratio = builder.data("age_over_gap", older)
                drift = (
                    ops.log1p(q * (ratio - 1))
                    if self.repair == "kijima1"
                    else -ops.log1p(q * (1 / ratio - 1))
                )
            (part,) = self.declare_lives(builder, layout, [replace(anchor, drift=drift)])
            report(builder, layout, [part.entries])
            for name in self.own:
                builder.report(name, {"phi": phi, "q": q}[name])
            if isinstance(builder, NativeGraph):
                replicas.observe(
                    builder, gaps, part.marginal, q, phi, lambda p: self.record_laws(p, layout, gaps)
                )
            else:
                data = lean.bound(builder)
                builder.observe(lambda: [(data.log_likelihood(part.marginal, q, phi), data.arrays["ones"])])

        units = len(lean.arrays["ones"])
        geometry = Geometry(multimodal=kijima, hierarchical=bool(life.pool))
        limits = [_FEW_UNITS] * (self.frailty and units < 4)
        limits += [_UNSEEN] * bool(self.repair != "minimal" and history.entry.any())
        return Problem(layout, describe, geometry, limits=limits)

    def _declare_own(self, builder: Builder) -> tuple[Tensor | None, Tensor]:
        values: dict[str, Tensor] = {"q": 1.0 * (self.repair == "minimal")}
        for name in self.own:
            about = "spread of frailty" if name == "phi" else "share q"
            support: Support = "positive" if name == "phi" else "share"
            if (prior := self.own_priors.get(name)) and (builder.purpose != "likelihood" or held_at(prior)):
                values[name] = builder.stated(f"{name}_prior", concrete(name, prior, support), support, about)
                continue
            raw = builder.normal(
                f"standard_{name}", builder.data(f"{name}_prior_width", self.prior_width), about=about
            )
            values[name] = _PHI * ops.exp(_PHI_SD * raw) if name == "phi" else ops.sigmoid(_Q_SD * raw)
        return values.get("phi"), values["q"]

    def prior_lines(self, edition: int) -> list[str]:
        default = {
            "phi": f"lognormal around {_PHI:g}, log sd {_PHI_SD * self.prior_width:g}",
            "q": f"logit-normal around 0.5, sd {_Q_SD * self.prior_width:g}",
        }
        return [
            *super().prior_lines(edition),
            *(f"{n}: {self.own_priors.get(n, default[n])}" for n in self.own),
        ]

    def process(self, posterior: xr.Dataset, layout: Layout, cases: Cases) -> Repaired:
        """A new unit's failures; or, from the posterior that `for_unit` makes, that unit's."""
        (part,), counter = self.coefficients(posterior, layout, cases), self.counter(layout)
        stored = {
            "q": "q",
            "phi": "phi",
            "frailty": "frailty",
            "start": "virtual_age",
            "floor": "lasting_age",
        }
        values = {"q": np.full((1, 1), 1.0 * (self.repair == "minimal"))}
        values |= {field: column_of(posterior[name]) for field, name in stored.items() if name in posterior}
        law = Repaired(
            Single(part.marginal(cases)), lasting=self.repair == "kijima1", step=Theta(0.0), **values
        )
        if counter is None:
            return law
        after = part.marginal({**cases, counter: cases[counter] + 1}).theta
        step = Theta(*(then - now for then, now in zip(after, law.base.marginal.theta, strict=True)))
        # A log-linear effect would shrink life to nothing, so it stops three repairs beyond the records.
        most = layout.covariate(counter).span[1:] or (47,)
        return replace(law, step=step, steps=np.maximum(most[0] + 3.0 - cases[counter], 1)[None])

    def law(self, posterior: xr.Dataset, layout: Layout, cases: Cases) -> Law:
        return (
            self.process(posterior, layout, cases) if self.linked else super().law(posterior, layout, cases)
        )

    def record_laws(self, posterior: xr.Dataset, layout: Layout, gaps: Gaps) -> Repaired:
        """Each record's life from the start of its watch, given its unit's history until then."""
        law = self.process(posterior, layout, gaps.cases)
        with np.errstate(all="ignore"):
            start, frailty, phi = gaps.states(law.base.marginal, law.q, law.phi)
        return replace(
            law, start=start, frailty=frailty, phi=phi, floor=law.lasting * (start - gaps.arrays["entry"])
        )

    def posterior_of(self, values: Values, layout: Layout | None) -> tuple[xr.Dataset, Layout]:
        if missing := [name for name in self.own if name not in values]:
            hint = " For units that are all alike, give frailty=False." * ("phi" in missing)
            raise ModelError(f"Give a value for {quoted(missing)} too.{hint}")
        own = {name: draws_of(name, values[name], "non-negative") for name in self.own}
        if "q" in own and own["q"].max() > 1:
            raise ModelError("q must be between 0 and 1.")
        rest = {name: value for name, value in values.items() if name not in own}
        layout = super().posterior_of(rest, layout)[1]
        layout = replace(layout, repairs=layout.repairs or "repairs")
        return fixed_posterior(layout, [fixed_entries(self.life_options, layout, rest)], "", **own), layout

    def judge_maximum(self, best: Maximum, records: Records) -> list[str]:
        values = best.point.values
        edges = ["phi is 0, so the units look alike"] * bool(values.get("phi", 1) < 1e-3)
        edges += (
            [f"q is {values['q']:.0f}, the end of its range"]
            if abs(values.get("q", 0.5) - 0.5) > 0.4999
            else []
        )
        if LivesModel.judge_maximum(self, best, records) and not edges:
            raise ModelError(NO_MAXIMUM)
        return [
            f"At this estimate {edge}. A posterior would show how far it may be from that." for edge in edges
        ]

    def confounding(self, fit: Fit, column: str, sure: bool) -> list[str]:
        if not self.linked:
            return super().confounding(fit, column, sure)
        return [] if self.frailty else Equations.confounding(self, fit, column, sure)

    def unit_terms(self, fit: Fit) -> Iterator[Array]:
        if not self.linked:
            yield from super().unit_terms(fit)
            return
        owner, cases = fit.records.unit, fit.layout.cases(fit.records)
        starts = np.flatnonzero(np.diff(owner, prepend=-1))
        cuts = starts[np.unique(starts * fit.n_draws // 500_000, return_index=True)[1]]
        (part,), law = (
            self.coefficients(fit.posterior, fit.layout, cases),
            self.process(fit.posterior, fit.layout, fit.layout.typical_case()),
        )
        for run in np.split(np.arange(len(owner)), cuts[1:]):
            gaps = Gaps.of(fit.records.select(run), {name: x[run] for name, x in cases.items()}, self.repair)
            with np.errstate(all="ignore"):
                values = gaps.likelihood().log_likelihood(
                    part.marginal, law.q, law.phi if self.frailty else None
                )
            yield values

    def log_likelihoods(self, fit: Fit) -> xr.DataArray:
        if not self.linked or fit.records is None:
            return super().log_likelihoods(fit)
        checks.result_size(fit.n_draws * len(fit.records.labels), "Use compare, which works in chunks")
        labels = [fit.records.labels[k] for k in np.unique(fit.records.unit)]
        return fit.labelled(np.hstack(list(self.unit_terms(fit))), "log_likelihood", {"unit": labels})

    def predictive(self, fit: Fit) -> dict[str, xr.DataArray]:
        if not self.linked or fit.n_draws * len(fit.records) > MOST_FOR_ARVIZ:
            return super().predictive(fit)
        gaps, dims = self.gaps(fit.records, fit.layout), {"record": np.arange(len(fit.records))}
        again = replicas.redrawn(
            self.record_laws(fit.posterior, fit.layout, gaps), gaps, np.random.default_rng(0)
        )
        return {
            "log_likelihood": self.log_likelihoods(fit),
            "posterior_predictive": fit.labelled(again, "records", dims),
            "observed_data": xr.DataArray(gaps.arrays["length"], dims, list(dims)),
        }

    def check_form(self, fit: Fit) -> Adequacy:
        if not self.linked:
            return super().check_form(fit)
        gaps = self.gaps(replicas.some_units(fit.records), fit.layout)
        law = self.record_laws(fit.spaced(min(fit.n_draws, 200)).posterior, fit.layout, gaps)
        return replicas.verdict(law, gaps, fit.layout, self.repair == "perfect" and fit.n_draws == 1)
