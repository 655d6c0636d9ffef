"""What a kind of model must state, and what follows from the lives that it is made of."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import ClassVar, Self

import numpy as np
import xarray as xr

from bayesrel.data.records import Records
from bayesrel.errors import ModelError
from bayesrel.families import Family, Marginal
from bayesrel.inference.sample import Geometry
from bayesrel.laws import Law, Surface
from bayesrel.modelling.builder import Builder
from bayesrel.modelling.coefficients import Coefficients, read_coefficients
from bayesrel.modelling.coverage import covered
from bayesrel.modelling.description import Description
from bayesrel.modelling.first_priors import FirstLifeVariables
from bayesrel.modelling.life_options import LifeOptions
from bayesrel.modelling.life_variables import LifeVariables
from bayesrel.modelling.priors import EARLIER, Earlier, Prior, held_values, widened
from bayesrel.modelling.rough_figures import Anchor
from bayesrel.modelling.stresses import relations_in
from bayesrel.numerics import Array, Tensor
from bayesrel.results.adequacy import Adequacy
from bayesrel.results.covariates import learn_covariate, learn_relation
from bayesrel.results.draws import Draws
from bayesrel.results.fit import Fit
from bayesrel.results.layout import Cases, Layout
from bayesrel.text import fold

#: Parameters by name, as a user states them: numbers, arrays of draws, or a mapping for each part.
Values = Mapping[str, Tensor]

CONFOUNDED = (
    "This fit takes all units as alike. Weak units collect the repairs, so lives after a repair are short "
    "even if it does nothing, and these records cannot tell the two apart. Fit a history from read_history "
    "with frailty=True."
)


@dataclass(frozen=True)
class Problem:
    """A model with its records."""

    layout: Layout
    #: States the priors and the likelihood.
    describe: Callable[[Builder], None]
    geometry: Geometry
    #: What limits trust in every answer.
    cautions: list[str] = field(default_factory=list)
    #: What is worth knowing once.
    notes: list[str] = field(default_factory=list)
    #: Cautions that come from the records, and so hold for a point estimate too.
    limits: list[str] = field(default_factory=list)
    #: For many records: given room for some rows, the description of a summary of them, and its size.
    summarised: Callable[[int], tuple[Callable[[Builder], None], int] | None] | None = None


class Equations(Description, ABC):
    """The side of a model that its author writes."""

    #: The posterior's dimension along which the model's lives lie, if it has several.
    part_dim: ClassVar[str] = ""
    #: Columns that the model uses besides its lives' covariates.
    columns: Sequence[str] = ()
    prior_width: float

    @abstractmethod
    def lives(self, labels: Sequence[str]) -> list[LifeOptions]:
        """The life distribution of each labelled part."""

    @abstractmethod
    def problem(self, records: Records, reference: Records | None = None) -> Problem:
        """The default priors take their scale from `reference`, or else from the records."""

    @abstractmethod
    def law(self, posterior: xr.Dataset, layout: Layout, cases: Cases) -> Law | Surface:
        """Reliability for each draw and case."""

    @abstractmethod
    def posterior_of(self, values: Values, layout: Layout | None) -> tuple[xr.Dataset, Layout]:
        """The posterior of stated values, with the layout that they imply if there is none."""

    @abstractmethod
    def title(self) -> str:
        """The model in words."""

    @abstractmethod
    def prior_lines(self, edition: int) -> list[str]:
        """Each prior in words, with that edition of the defaults."""

    @abstractmethod
    def check_form(self, fit: Fit) -> Adequacy:
        """Whether the form describes the fit's records."""

    @abstractmethod
    def predictive(self, fit: Fit) -> Mapping[str, xr.DataArray]:
        """ArviZ's groups for the records, their log likelihoods and their replicates, if they are few."""

    def log_likelihoods(self, fit: Fit) -> xr.DataArray:
        """Draws of each unit's."""
        raise ModelError("Pointwise log likelihoods need a fit of lives, with its records.")

    def confounding(self, fit: Fit, column: str, sure: bool) -> list[str]:
        """A caution if what this count of repairs seems to do, `sure` or not, may be how units differ."""
        return [CONFOUNDED] * (sure and fit.records is not None)

    @property
    def earlier(self) -> Earlier | None:
        """The earlier fit that is among the priors, if one is."""
        priors = getattr(self, "priors", None)
        return priors.get(EARLIER) if isinstance(priors, Mapping) else None

    @property
    def paired(self) -> bool:
        """Whether two lives of each unit are both seen."""
        return False

    def whose(self, layout: Layout, k: int) -> str:
        """Which life that is, in a caution about its priors."""
        return f" of {layout.labels[k]}" if layout.labels else ""

    def declare_lives(
        self, builder: Builder, layout: Layout, anchors: Sequence[Anchor]
    ) -> list[Coefficients]:
        """Each life's variables and priors."""
        kind, parts = FirstLifeVariables if builder.edition == 1 else LifeVariables, []
        for k, (life, anchor) in enumerate(zip(self.lives(layout.labels), anchors, strict=True)):
            prefix = f"{self.part_dim}{k}_" if self.part_dim else ""
            parts.append(kind(builder, life, layout, anchor, prefix, self.whose(layout, k)).declare())
        return parts

    def coefficients(self, posterior: xr.Dataset, layout: Layout, cases: Cases) -> list[Coefficients]:
        """Each life's, from draws."""
        return [
            read_coefficients(
                life, layout, posterior.isel({self.part_dim: k} if self.part_dim else {}), label, cases
            )
            for k, (life, label) in enumerate(
                zip(self.lives(layout.labels), layout.labels or ("",), strict=False)
            )
        ]

    def marginal_laws(self, posterior: xr.Dataset, layout: Layout, cases: Cases) -> list[Marginal]:
        """Each life's distribution, for each draw and case."""
        return [part.marginal(cases) for part in self.coefficients(posterior, layout, cases)]

    def parameter_values(self, fit: Draws, cases: Cases) -> dict[str, list[Tensor]]:
        """Each parameter in each life, for each draw and case; NaN where a life lacks it."""
        with np.errstate(over="ignore"):
            each = [
                {p.name: p.value(m.family.links(m.theta)[p.name]) for p in m.family.parameters}
                for m in self.marginal_laws(fit.posterior, fit.layout, cases)
            ]
        return {name: [own.get(name, np.nan) for own in each] for values in each for name in values}

    def families(self, layout: Layout) -> list[Family]:
        """Each life's."""
        return [life.family for life in self.lives(layout.labels)]

    def acting(self, layout: Layout) -> dict[str, list[str]]:
        """The columns that each parameter depends on, in the layout's spelling."""
        found: dict[str, list[str]] = {}
        for life in self.lives(layout.labels):
            for name, columns in [*life.covariates.items(), *((p, (c,)) for p, c in life.pool.items())]:
                found.setdefault(name, []).extend(
                    c for text in columns for c in layout.covariate(text).columns
                )
        return found

    def improper(self, layout: Layout) -> bool:
        """Whether any life has Jeffreys priors."""
        return any(life.priors == "jeffreys" for life in self.lives(layout.labels))

    def with_covariates(self, layout: Layout, records: Records, count: Array) -> Layout:
        """The layout, with what the records show of each column that the model uses."""
        lives = self.lives(layout.labels)
        pooled = {fold(name): name for life in lives for name in life.pool.values()}
        relations, columns = relations_in(lives, set(map(fold, records.table.columns)))
        plain = {fold(name): name for name in (*self.columns, *columns)}
        categorical = {fold(name) for life in lives for name in life.categorical}
        covariates = tuple(
            learn_covariate(records, count, name, key in categorical, key in pooled, columns.get(name, ()))
            for key, name in (plain | pooled).items()
        )
        cases = replace(layout, covariates=covariates).cases(records) if relations else {}
        derived = tuple(learn_relation(text, factors, cases, count) for text, factors in relations.items())
        return self.covered(replace(layout, covariates=covariates, derived=derived), records)

    def covered(self, layout: Layout, records: Records) -> Layout:
        """The layout, with what the records cover for each setting of its covariates."""
        acting = [names for life in self.lives(layout.labels) for names in life.covariates.values()]
        return covered(layout, records, acting)

    def without_priors(self) -> Self:
        """With the default priors throughout. What is held stays held."""
        own = self.arguments(lambda x: x.without_priors() if isinstance(x, Equations) else x)
        return self.changed(**own | {"priors": held_values(own["priors"]) or "weak"})

    def widened(self, factor: float) -> Self:
        """With its priors that many times as wide."""

        def wider(value: object) -> object:
            if isinstance(value, Description):
                return value.changed(**value.arguments(wider))
            return widened(value, factor) if isinstance(value, Prior) else value

        return self.changed(**self.arguments(wider) | {"prior_width": self.prior_width * factor})

    def other_priors(self, layout: Layout) -> tuple[dict[str, Self], str]:
        """The same model under a wider and a narrower prior, and what the reader should know of them."""
        if self.improper(layout) and not self.earlier:
            weak = self.without_priors()
            return {"Weak priors": weak, "Narrower": weak.widened(0.5)}, (
                "No prior is wider than Jeffreys'. These use the weak default priors, and those at half "
                "their width."
            )
        return {"Wider": self.widened(2), "Narrower": self.widened(0.5)}, (
            "The model was fitted again with its priors twice and half as wide. A stated prior is changed "
            "only if it is a range or has a sigma."
        )
