"""`CompetingRisks`: a unit that fails with the first of several causes."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import xarray as xr

from bayesrel import checks
from bayesrel.classical.decomposition import decompose
from bayesrel.data.records import Lives, Records
from bayesrel.errors import ModelError
from bayesrel.families import Marginal
from bayesrel.laws import Series, Single
from bayesrel.modelling import likelihood
from bayesrel.modelling.builder import Builder
from bayesrel.modelling.coefficients import (
    UNKNOWN_UNIT,
    Coefficients,
    fixed_entries,
    fixed_posterior,
    stated_covariates,
)
from bayesrel.modelling.equations import Problem, Values
from bayesrel.modelling.labelled_model import LabelledModel
from bayesrel.modelling.life_options import Columns, Covariates, Pool, Priors, column_names, refuse_jeffreys
from bayesrel.modelling.members import LifeLike, Members, lines_of
from bayesrel.modelling.propriety import require_proper
from bayesrel.modelling.rough_figures import Anchor, anchor_of, died, settles_spread, survived, tie_floor
from bayesrel.modelling.rows import Block, Rows
from bayesrel.models.causes.fit import CausesFit
from bayesrel.numerics import Mask, Tensor
from bayesrel.results.layout import Cases, Layout
from bayesrel.text import counted, fold, quoted

_MOST_CAUSES = 30


class CompetingRisks(LabelledModel[CausesFit]):
    """Independent causes in series: hazards add, and unknown causes are summed out.

    The causes come from the records. `causes` is their number when the records name none or too
    few, or a list of names. `other=True` adds a cause that is never named. `family` is a name or
    a `Life` for all causes, or a mapping from cause to either. The other options are `Life`'s.

    >>> known = CompetingRisks(family="exponential").fixed({"HPC": {"scale": 900}, "HPT": {"scale": 1800}})
    >>> round(known.mean_life().item())
    600
    """

    kind = "competing_risks"
    fit_type = CausesFit
    part_dim = "cause"
    point_methods = ("mle", "decomposition")
    causes: int | tuple[str, ...] | None
    other: bool

    def __init__(
        self,
        causes: int | Sequence[str] | None = None,
        *,
        family: LifeLike | Sequence[LifeLike] | Mapping[str, LifeLike] = "weibull",
        other: bool = False,
        covariates: Covariates = None,
        pool: Pool = None,
        categorical: Columns | None = None,
        priors: Priors = "weak",
        prior_width: float = 1.0,
        truncate_at_zero: bool = True,
    ) -> None:
        if isinstance(causes, list | tuple):
            causes = column_names("causes", causes)
        elif causes is not None:
            causes = checks.whole("causes (a number, or a list of names)", causes)
        self.freeze(causes=causes, other=checks.flag("other", other))
        self.freeze(
            **Members.checked(
                ("recorded",), covariates, pool, categorical, priors, prior_width, truncate_at_zero
            ).attributes()
        )
        self.set_family(family)

    def named_in(self, lives: Lives) -> tuple[tuple[str, ...], Mask]:
        return lives.causes, lives.named

    def labelled(self, lives: Lives, layout: Layout) -> Layout:
        named, unnamed = lives.causes, list[str]()
        if isinstance(self.causes, tuple):
            if missing := [name for name in named if fold(name) not in map(fold, self.causes)]:
                raise ModelError(
                    f"The records also name {quoted(missing)}. Add to causes=, or pool minor causes."
                )
            named, unnamed = (self.causes, []) if named else ((), list(self.causes))
        elif self.causes is None and not named:
            raise ModelError("The records name no cause. Read them with cause=, or give a number: causes=2.")
        elif self.causes is not None:
            if self.causes < len(named):
                raise ModelError(f"The records name {len(named)} causes, more than causes={self.causes}.")
            unnamed = [f"cause {k + 1}" for k in range(len(named), min(self.causes, _MOST_CAUSES + 1))]
        if len(named) + len(unnamed) > _MOST_CAUSES:
            raise ModelError(f"There are more than {_MOST_CAUSES} causes. Give the minor ones one name.")
        return self.with_labels(layout, named, unnamed + ["other"] * self.other)

    def _own_failures(self, rows: Rows, layout: Layout) -> Mask:
        """Per row and cause, whether the row is a failure of that cause and no other."""
        allowed = rows.allowed[:, : len(layout.labels)]
        return np.asarray(allowed & (rows.failed & (allowed.sum(axis=1) == 1))[:, None])

    def anchors(self, rows: Rows, layout: Layout) -> list[Anchor]:
        own = self._own_failures(rows, layout)
        known = rows.count @ own
        chances = rows.allowed[:, : len(known)] * (known + 1) * rows.failed[:, None]
        shares = rows.count[:, None] * chances / np.maximum(chances.sum(axis=1, keepdims=True), 1)
        masked = (rows.failed & ~own.any(axis=1)).any()
        anchors = []
        for k, failures in enumerate(known):
            anchor = anchor_of(rows, layout, shares[:, k])
            located = anchor.located and failures >= (3 if masked else 1)
            floor = tie_floor(rows)[0] if masked and failures < 2 else 0.0
            limits = {"survived": survived(rows), "died": died(rows.take(own[:, k]))}
            anchor = replace(anchor, settled=located and settles_spread(rows, own[:, k]))
            anchors.append(replace(anchor, located=located, floor=floor, **limits))  # type: ignore[arg-type]
        return anchors

    def order_key(self, part: Coefficients, layout: Layout) -> Tensor:
        """From early failures to wear-out; or, where the spread is fixed, by scale."""
        return part.middle.location if len(part.predictors) == 1 else -part.middle.log_spread

    def declare(self, builder: Builder, layout: Layout, parts: Sequence[Coefficients]) -> Tensor:
        return self.report_lives(builder, layout, parts, [dict(part.entries) for part in parts])

    def shared(self, posterior: xr.Dataset) -> Tensor:
        return self.recorded(posterior)

    def log_likelihood(
        self, marginals: Sequence[Marginal], shared: Tensor, layout: Layout, block: Block
    ) -> Tensor:
        return likelihood.series(marginals, block, self.weigh(shared, layout, block))

    def law(self, posterior: xr.Dataset, layout: Layout, cases: Cases) -> Series:
        return Series(tuple(map(Single, self.marginal_laws(posterior, layout, cases))))

    def assess(self, problem: Problem, lives: Lives, rows: Rows) -> Problem:
        layout = problem.layout
        own, parts = self._own_failures(rows, layout), self.lives(layout.labels)
        known, masked = rows.count @ own, float(rows.count @ (rows.failed & ~own.any(axis=1)))
        cautions, notes = [], []
        for k, (label, life) in enumerate(zip(layout.labels, parts, strict=True)):
            if life.priors == "jeffreys":
                if masked:
                    refuse_jeffreys("that cannot be ruled out when some causes are unknown")
                require_proper(life, layout, rows.take(own[:, k]), f" of {label!r}")
            if k < layout.named and known[k] < 2:
                cautions.append(
                    f"The cause {label!r} has {'only one failure' if known[k] else 'no failure'} of its own, "
                    "so its life comes mostly from the prior. Consider giving minor causes one name."
                )
        if masked and layout.named:
            notes.append(
                f"The cause of {counted(masked, 'failure')} is masked. The fit assumes that whether a cause "
                "was written down does not depend on the cause, and that each masked failure belongs to a "
                "modelled cause."
            )
        if len(parts) > max(layout.named, 1):
            cautions += self.tie_cautions(rows)
            notes.append(
                "A cause that is never named is told apart only by the shape of its life, so read it with "
                "care."
            )
        several = bool(masked and known.min() < 3)
        geometry = replace(problem.geometry, multimodal=several)
        return replace(problem, geometry=geometry, cautions=cautions, notes=notes)

    def point_estimate(self, records: Records, method: str, seed: int) -> CausesFit:
        if method == "mle":
            return super().point_estimate(records, method, seed)
        lives = self.checked(records)
        layout = self.changed(causes=max(len(lives.causes), 1)).layout(lives)
        if layout.covariates or any(life.family.name != "weibull" for life in self.sample_lives().values()):
            raise ModelError(
                "The decomposition gives plain Weibull curves: no other family, and no covariates."
            )
        values, details = decompose(lives, np.random.default_rng(seed))
        note = (
            "These curves are tangents to the fleet's curve, which is their envelope. They are not each "
            "cause's life."
        )
        model, layout = CompetingRisks(), replace(layout, labels=tuple(values), named=0)
        return model.make_fit(
            *model.posterior_of(values, layout), records, method, details=details, notes=(note,)
        )

    def posterior_of(self, values: Values, layout: Layout | None) -> tuple[xr.Dataset, Layout]:
        if not values:
            raise ModelError(
                "Give each cause's parameters under its name: {'HPC': {'scale': ..., 'shape': ...}}."
            )
        labels = tuple(map(str, values))
        lives, stated = self.lives(labels), list(values.values())
        layout = layout or Layout((), (UNKNOWN_UNIT,), labels=labels, **stated_covariates(lives, stated))
        parts = [fixed_entries(life, layout, own) for life, own in zip(lives, stated, strict=True)]
        return fixed_posterior(layout, parts, self.part_dim), layout

    def title(self) -> str:
        return f"Competing risks, each cause a {self.titles()}"

    def prior_lines(self, edition: int) -> list[str]:
        return lines_of(self.sample_lives(), edition) + [
            f"{k}: {prior}" for k, prior in self.members.own_priors.items()
        ]
