"""Records that say, for some failures, which cause or component they are due to."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import xarray as xr

from bayesrel import checks
from bayesrel.data.records import Lives
from bayesrel.errors import ModelError
from bayesrel.modelling.builder import Builder
from bayesrel.modelling.coefficients import Coefficients, Entry, column_of, in_order, report
from bayesrel.modelling.life_options import HasLifeOptions, LifeOptions
from bayesrel.modelling.likelihood import Weigh
from bayesrel.modelling.lives_model import LivesModel
from bayesrel.modelling.members import Member, Members, as_member
from bayesrel.modelling.model import F_co
from bayesrel.modelling.priors import concrete
from bayesrel.modelling.rough_figures import tie_floor
from bayesrel.modelling.rows import Block, Rows
from bayesrel.numerics import Mask, Tensor, ops
from bayesrel.results.fit import Fit
from bayesrel.results.layout import Layout, match_keys
from bayesrel.text import fold, listed, number


class LabelledModel(LivesModel[F_co]):
    """Lives of which the first `layout.named` can be named in the records, and the rest never are.

    If there are both sorts, a blank label is evidence for the unnamed ones. The model then has the
    parameter `recorded`: the chance that a label is written down when there is one to write.
    Without it, the likelihood would be highest when the unnamed lives cause nothing.
    """

    family: Member | tuple[Member, ...] | Mapping[str, Member]
    members: Members

    @abstractmethod
    def named_in(self, lives: Lives) -> tuple[tuple[str, ...], Mask]:
        """The labels in the records, and which of them each record gives."""

    @abstractmethod
    def order_key(self, part: Coefficients, layout: Layout) -> Tensor:
        """What interchangeable lives are sorted by."""

    def set_family(self, family: object) -> None:
        """Check and keep the argument of that name, once `members` is set."""
        one = isinstance(family, str | HasLifeOptions) or (
            isinstance(family, Mapping) and isinstance(family.get("family"), str)
        )
        if one:
            self.freeze(family=as_member(family))
        elif isinstance(family, Mapping):
            self.freeze(family={str(label): as_member(life) for label, life in family.items()})
        elif isinstance(family, list | tuple):
            self.freeze(family=[as_member(life) for life in family])
        else:
            raise ModelError(
                f"family takes a name or a Life, or a list or a mapping of them, not {family!r}."
            )
        self.sample_lives()

    def sample_lives(self) -> dict[str, LifeOptions]:
        """The lives, as far as they are known without records."""
        if isinstance(self.family, Mapping):
            return {
                label: self.members.life(life)
                for label, life in {**self.family, "any other": "weibull"}.items()
            }
        each = self.family if isinstance(self.family, tuple) else (self.family,)
        return {f"{self.part_dim} {k + 1}": self.members.life(life) for k, life in enumerate(each)}

    def titles(self) -> str:
        """The lives in words."""
        return listed(dict.fromkeys(life.title for life in self.sample_lives().values()))

    def lives(self, labels: Sequence[str]) -> list[LifeOptions]:
        if isinstance(self.family, Mapping):
            own = match_keys(self.part_dim, self.family, labels)
            return [self.members.life(own.get(label, "weibull")) for label in labels]
        if not isinstance(self.family, tuple):
            return [self.members.life(self.family)] * len(labels)
        if len(self.family) != len(labels):
            raise ModelError(f"family lists {len(self.family)} lives, but the model has {len(labels)}.")
        return [self.members.life(life) for life in self.family]

    def whose(self, layout: Layout, k: int) -> str:
        # Unnamed lives change places from one draw to the next.
        return super().whose(layout, k) if k < layout.named else f" of each unnamed {self.part_dim}"

    def slots(self, layout: Layout) -> int:
        """How many things a record could be due to."""
        return len(layout.labels)

    def allowed(self, lives: Lives, layout: Layout) -> Mask:
        """A column for each slot, and then one for whether a label was written down."""
        names, named = self.named_in(lives)
        allowed = np.zeros((len(lives), self.slots(layout)), dtype=bool)
        places = {fold(label): place for place, label in enumerate(layout.labels)}
        allowed[:, [places[fold(name)] for name in names]] = named
        written = allowed.sum(axis=1) > 0
        allowed[~written] = True
        if not self.selective(layout):
            return allowed
        running = np.isinf(lives.upper[:, 0])
        return np.column_stack([allowed, written | (running & ~written[running].any())])

    def selective(self, layout: Layout) -> bool:
        """Whether some lives can be named and some cannot."""
        return 0 < layout.named < len(layout.labels)

    def weigh(self, recorded: Tensor, layout: Layout, block: Block) -> Weigh:
        """What gives each life's term the chance of the row's label."""

        def weigh(k: int, term: Tensor) -> Tensor:
            if f"allowed{k}" not in block.arrays:
                return term
            if self.selective(layout) and k < layout.named:
                written = block.arrays[f"allowed{self.slots(layout)}"] > 0
                term = term + ops.where(written, ops.log(recorded), ops.log1p(-recorded))
            return ops.where(block.arrays[f"allowed{k}"] > 0, term, ops.LOG_ZERO)

        return weigh

    def declare_share(self, builder: Builder, name: str) -> Tensor:
        """One of the model's own parameters, between 0 and 1."""
        about = f"{name} share"
        if prior := self.members.own_priors.get(name):
            value = builder.stated(f"{name}_prior", concrete(name, prior, "share"), "share", about)
        else:
            sd = 2 * builder.data(f"{name}_prior_width", self.prior_width)
            value = ops.sigmoid(builder.normal(f"logit_{name}", sd, about=about)) * (1 - 1e-12)
        builder.report(name, value)
        return value

    def report_lives(
        self, builder: Builder, layout: Layout, parts: Sequence[Coefficients], entries: list[dict[str, Entry]]
    ) -> Tensor:
        """Report the lives, with interchangeable ones in order, and declare `recorded`."""
        for first in range(layout.named, len(parts)):
            twins = [k for k in range(layout.named, len(parts)) if parts[k].life == parts[first].life]
            if len(twins) > 1 and twins[0] == first:
                ordered = in_order(
                    [entries[k] for k in twins], [self.order_key(parts[k], layout) for k in twins]
                )
                for k, entry in zip(twins, ordered, strict=True):
                    entries[k] = entry
        report(builder, layout, entries, self.part_dim)
        return self.declare_share(builder, "recorded") if self.selective(layout) else 1.0

    def recorded(self, posterior: xr.Dataset) -> Tensor:
        """That parameter's draws, or 1."""
        return column_of(posterior["recorded"]) if "recorded" in posterior else 1.0

    def observation(self, layout: Layout) -> str:
        if not layout.named:
            return "the ages"
        return (
            f"the ages with their labels{', and whether one was written' if self.selective(layout) else ''}"
        )

    def with_labels(self, layout: Layout, named: Sequence[str], unnamed: Sequence[str]) -> Layout:
        """The layout, with the lives' names."""
        taken = set(map(fold, named))
        unnamed = [f"{name} (unnamed)" if fold(name) in taken else name for name in unnamed]
        return replace(layout, labels=(*named, *unnamed), named=len(named))

    def tie_cautions(self, rows: Rows) -> list[str]:
        """Say when tied ages hold the lives' spreads up."""
        floor, ties = tie_floor(rows)
        if ties < 3:
            return []
        return [
            f"As many as {ties:,} failures are tied at one age. So that no {self.part_dim} collapses onto "
            "ties, the default prior keeps each no narrower than a Weibull of shape "
            f"{number(1 / floor, 2)}. If the ages were rounded or found at inspections, give them as "
            "intervals with lower= and upper=."
        ]


def attribution(fit: Fit) -> xr.DataArray:
    """For each failure that may be due to several parts: its likelihood if due to each, over their sum."""
    model, layout, size = fit.model, fit.layout, len(fit.layout.labels)
    if fit.records is None or fit.method == "decomposition" or not isinstance(model, LivesModel):
        raise ModelError(
            "Attributing failures needs a fit or a maximum-likelihood estimate, with its records."
        )
    rows = model.rows(fit.records, layout)
    which = np.flatnonzero(rows.failed & (rows.allowed[:, :size].sum(axis=1) > 1))
    checks.result_size(fit.n_draws * len(which) * size, "Fit fewer records")
    rows, logs = rows.take(which), np.full((fit.n_draws, len(which), size), -np.inf)
    for k in range(size):
        only = rows.allowed.copy()
        only[:, :size] &= np.arange(size) == k
        for run, values in model.pointwise(fit.posterior, layout, replace(rows, allowed=only)):
            logs[:, run, k] = values
    odds = np.exp(logs - logs.max(axis=2, keepdims=True))
    dims = {"row": fit.records.rows[which], model.part_dim: layout.labels}
    result = fit.labelled(odds / odds.sum(axis=2, keepdims=True), "probability", dims)
    return fit.answer(result.assign_coords(age=("row", rows.upper[:, 0])))
