"""`Mixture`: a population made of sub-populations, and perhaps of units that never fail."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import xarray as xr

from bayesrel import checks
from bayesrel.data.causes import parse_causes
from bayesrel.data.records import Lives
from bayesrel.errors import ModelError
from bayesrel.families import Marginal
from bayesrel.laws import Blend, Single
from bayesrel.modelling import likelihood
from bayesrel.modelling.builder import Builder
from bayesrel.modelling.coefficients import (
    UNKNOWN_UNIT,
    Coefficients,
    Entry,
    column_of,
    draws_of,
    fixed_entries,
    fixed_posterior,
    stated_covariates,
)
from bayesrel.modelling.equations import Problem, Values
from bayesrel.modelling.labelled_model import LabelledModel
from bayesrel.modelling.life_options import Columns, Covariates, Pool, Priors, refuse_jeffreys
from bayesrel.modelling.life_variables import zero_sum
from bayesrel.modelling.maximum import maximise
from bayesrel.modelling.members import LifeLike, Members, lines_of
from bayesrel.modelling.model import F
from bayesrel.modelling.rough_figures import Anchor, anchor_of, settles_spread, tie_floor
from bayesrel.modelling.rows import Block, Rows
from bayesrel.models.mixture.fit import MixtureFit
from bayesrel.numerics import Mask, Tensor, ops
from bayesrel.results.layout import Cases, Layout
from bayesrel.text import counted, quoted

_MOST_COMPONENTS = 10
#: The gain in log likelihood that a needless Weibull component exceeds about one time in twenty.
_CHANCE_GAIN = 6.0


class Mixture(LabelledModel[MixtureFit]):
    """R = immune + sum of weight * R_k: each unit belongs to one sub-population for life.

    The records' causes serve as partial labels; `labels` may instead name a column, or be False
    to ignore them. Unlabelled components are in order of their median life. `immune=True` adds a
    share that never fails. `family` and the other options are as in `CompetingRisks`.
    """

    kind = "mixture"
    fit_type = MixtureFit
    part_dim = "component"
    components: int
    immune: bool
    labels: bool | str

    def __init__(
        self,
        components: int = 2,
        *,
        family: LifeLike | Sequence[LifeLike] | Mapping[str, LifeLike] = "weibull",
        immune: bool = False,
        labels: bool | str = True,
        covariates: Covariates = None,
        pool: Pool = None,
        categorical: Columns | None = None,
        priors: Priors = "weak",
        prior_width: float = 1.0,
        truncate_at_zero: bool = True,
    ) -> None:
        if checks.whole("components", components) > _MOST_COMPONENTS:
            raise ModelError(f"A mixture takes at most {_MOST_COMPONENTS} components.")
        labels = labels if isinstance(labels, str) else checks.flag("labels", labels)
        self.freeze(components=int(components), immune=checks.flag("immune", immune), labels=labels)
        self.freeze(
            **Members.checked(
                ("immune", "recorded"), covariates, pool, categorical, priors, prior_width, truncate_at_zero
            ).attributes()
        )
        self.set_family(family)
        if any(life.priors == "jeffreys" for life in self.sample_lives().values()):
            refuse_jeffreys("in a mixture, a component can always be left with no failures")

    def named_in(self, lives: Lives) -> tuple[tuple[str, ...], Mask]:
        if isinstance(self.labels, str):
            return parse_causes(lives.column(self.labels), np.zeros(len(lives), dtype=bool))[:2]
        return (lives.causes, lives.named) if self.labels else ((), lives.named[:, :0])

    def labelled(self, lives: Lives, layout: Layout) -> Layout:
        named = self.named_in(lives)[0]
        if len(named) > self.components:
            raise ModelError(
                f"The records name {quoted(named)}, which is more than "
                f"{counted(self.components, 'component')}. Ask for more, or ignore the names with "
                "labels=False."
            )
        return self.with_labels(
            layout, named, [f"component {k + 1}" for k in range(len(named), self.components)]
        )

    def slots(self, layout: Layout) -> int:
        return self.components + self.immune

    def anchors(self, rows: Rows, layout: Layout) -> list[Anchor]:
        whole = anchor_of(rows, layout)
        if self.components == 1:
            whole = replace(whole, settled=settles_spread(rows, rows.failed))
        else:
            whole = replace(whole, located=False, floor=tie_floor(rows)[0])
        # With a share that may lie far beyond the records, each component's prior is on its median.
        if self.slots(layout) > 1:
            whole = replace(whole, cumhaz=np.log(2), roaming=True)
        return [whole] * self.components

    def order_key(self, part: Coefficients, layout: Layout) -> Tensor:
        z = float(part.life.family.law.inverse(np.log(np.log(2)), 0.0))
        return part.middle.location + z * ops.exp(part.middle.log_spread)

    def declare(
        self, builder: Builder, layout: Layout, parts: Sequence[Coefficients]
    ) -> tuple[list[Tensor], Tensor]:
        size = self.components
        logits = [np.float64(0.0)]
        if size > 1:
            sd = 1.5 * builder.data("prior_width", self.prior_width)
            free = builder.normal("logit_weights", sd, size - 1, "weights")
            vector = zero_sum(free, size)
            logits = [vector[k] for k in range(size)]
        total = ops.log_sum(logits)
        log_weights, log_immune = [logit - total for logit in logits], []
        if self.immune:
            immune = self.declare_share(builder, "immune")
            log_weights, log_immune = [w + ops.log1p(-immune) for w in log_weights], [ops.log(immune)]
        entries = [
            {**part.entries, "weight": Entry(ops.exp(w))} for part, w in zip(parts, log_weights, strict=True)
        ]
        return log_weights + log_immune, self.report_lives(builder, layout, parts, entries)

    def _weights(self, posterior: xr.Dataset) -> list[Tensor]:
        """Each component's share, and then the immune share."""
        weights = list(column_of(posterior["weight"]).T[:, :, None])
        return [*weights, column_of(posterior["immune"]) if self.immune else np.zeros((1, 1))]

    def shared(self, posterior: xr.Dataset) -> tuple[list[Tensor], Tensor]:
        weights = self._weights(posterior)[: self.components + self.immune]
        return [np.log(np.maximum(w, 1e-300)) for w in weights], self.recorded(posterior)

    def log_likelihood(
        self, marginals: Sequence[Marginal], shared: Tensor, layout: Layout, block: Block
    ) -> Tensor:
        return likelihood.blend(marginals, shared[0], block, self.weigh(shared[1], layout, block))

    def law(self, posterior: xr.Dataset, layout: Layout, cases: Cases) -> Blend:
        *weights, immune = self._weights(posterior)
        return Blend(tuple(map(Single, self.marginal_laws(posterior, layout, cases))), tuple(weights), immune)

    def assess(self, problem: Problem, lives: Lives, rows: Rows) -> Problem:
        if not rows.failed.any():
            raise ModelError("With no failures there are no sub-populations to tell apart. Use Life.")
        cautions = self.tie_cautions(rows) if self.components > 1 else []
        notes = ["The fit assumes that whether a label was written down does not depend on the component."]
        geometry = replace(problem.geometry, multimodal=self.components > 1)
        return replace(
            problem, geometry=geometry, cautions=cautions, notes=notes * bool(problem.layout.named)
        )

    def reviewed(self, fit: F) -> F:
        """Say when one component fewer fits about as well."""
        fit, lives = super().reviewed(fit), fit.records
        if self.components == 1 or fit.layout.named or isinstance(self.family, Mapping):
            return fit
        family = self.family[:-1] if isinstance(self.family, tuple) else self.family
        fewer = self.changed(components=self.components - 1, family=family).without_priors()
        rows, _ = self.rows(lives, fit.layout).merged()
        posterior = fit.thin(max(1, fit.posterior.sizes["draw"] // 50)).posterior
        best = np.max(
            sum(values @ rows.count[run] for run, values in self.pointwise(posterior, fit.layout, rows))
        )
        tries = 4 if fewer.components > 1 and len(rows) < 5000 else 1
        gain = best - maximise(fewer.problem(lives).describe, tries).log_likelihood
        if gain > _CHANCE_GAIN:
            return fit
        message = (
            f"The data support fewer than {self.components} components: with {self.components - 1}, the log "
            f"likelihood is lower by only {max(gain, 0):.1f}. Do not read the components as real; compare "
            "the two."
        )
        return replace(fit, cautions=(*fit.cautions, message))

    def posterior_of(self, values: Values, layout: Layout | None) -> tuple[xr.Dataset, Layout]:
        stated = {str(label): dict(own) for label, own in values.items() if isinstance(own, Mapping)}
        extra = set(map(str, values)) - set(stated)
        weighted = all("weight" in own for own in stated.values())
        if len(stated) != self.components or not weighted or extra != ({"immune"} if self.immune else set()):
            raise ModelError(
                f"Give {counted(self.components, 'component')}, each as name: {{'weight': ..., parameters}}"
                f"{', and immune' if self.immune else ''}."
            )
        weights = [draws_of("weight", own.pop("weight"), "non-negative") for own in stated.values()]
        shared = {"immune": draws_of("immune", values["immune"], "probability")} if self.immune else {}
        lives = self.lives(tuple(stated))
        layout = Layout(
            (), (UNKNOWN_UNIT,), labels=tuple(stated), **stated_covariates(lives, list(stated.values()))
        )
        parts = [
            fixed_entries(life, layout, own) | {"weight": weight}
            for life, own, weight in zip(lives, stated.values(), weights, strict=True)
        ]
        posterior = fixed_posterior(layout, parts, self.part_dim, **shared)
        if not np.allclose(sum(self._weights(posterior)), 1, rtol=0, atol=1e-6):
            raise ModelError(f"The weights{' and the immune share' if self.immune else ''} must add up to 1.")
        return posterior, layout

    def title(self) -> str:
        immune = ", and a share that never fails" if self.immune else ""
        return f"Mixture of {counted(self.components, 'sub-population')}, each a {self.titles()}{immune}"

    def prior_lines(self, edition: int) -> list[str]:
        own: dict[str, object] = {"weight": f"logistic-normal, sd {1.5 * self.prior_width:g}"}
        own |= {"immune": f"logit-normal, sd {2 * self.prior_width:g}"} if self.immune else {}
        if edition > 1 and self.components + self.immune > 1:
            own["each median life"] = "normal in the family's own scale, around the typical failure age"
        return lines_of(self.sample_lives(), edition) + [
            f"{k}: {v}" for k, v in (own | self.members.own_priors).items()
        ]
