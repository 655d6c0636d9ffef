"""Records that say, for some failures, which cause or component they are due to."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from bayesrel.data.records import Lives
from bayesrel.errors import ModelError
from bayesrel.models.anchors import tie_floor
from bayesrel.models.base import F
from bayesrel.models.builder import Builder
from bayesrel.models.coefficients import Coefficients, Entry, column_of, in_order, report
from bayesrel.models.composite import Composite, as_life
from bayesrel.models.layout import Layout, match_keys
from bayesrel.models.life import Life
from bayesrel.models.likelihood import Weigh
from bayesrel.models.of_lives import ModelOfLives
from bayesrel.models.priors import concrete
from bayesrel.models.rows import Block, Rows
from bayesrel.numerics import Mask, Tensor, ops
from bayesrel.text import fold, listed, number


class Labelled(Composite[F], ModelOfLives[F]):
    """Lives of which the first `layout.named` can be named in the records, and the rest never are.

    If there are both sorts, a blank label is evidence for the unnamed ones. The model then has the
    parameter `recorded`: the chance that a label is written down when there is one to write.
    Without it, the likelihood would be highest when the unnamed lives cause nothing.
    """

    family: Any

    @abstractmethod
    def _named(self, lives: Lives) -> tuple[tuple[str, ...], Mask]:
        """The labels in the records, and which of them each record gives."""

    @abstractmethod
    def _order_key(self, part: Coefficients, layout: Layout) -> Tensor:
        """What interchangeable lives are sorted by."""

    def _set_family(self, family: Any) -> None:
        one = isinstance(family, str | Life) or (
            isinstance(family, Mapping) and isinstance(family.get("family"), str)
        )
        if one:
            self._set(family=as_life(family))
        elif isinstance(family, Mapping):
            self._set(family={str(label): as_life(life) for label, life in family.items()})
        elif isinstance(family, list | tuple):
            self._set(family=[as_life(life) for life in family])
        else:
            raise ModelError(
                f"family takes a name or a Life, or a list or a mapping of them, not {family!r}."
            )
        self._sample_lives()

    def _sample_lives(self) -> dict[str, Life]:
        """The lives, as far as they are known without records."""
        if isinstance(self.family, Mapping):
            return {
                label: self._life(life) for label, life in {**self.family, "any other": "weibull"}.items()
            }
        each = self.family if isinstance(self.family, tuple) else (self.family,)
        return {f"{self._dim} {k + 1}": self._life(life) for k, life in enumerate(each)}

    def _families(self) -> str:
        return listed(dict.fromkeys(life._title() for life in self._sample_lives().values()))

    def _lives(self, labels: Sequence[str]) -> list[Life]:
        if isinstance(self.family, Mapping):
            own = match_keys(self._dim, self.family, labels)
            return [self._life(own.get(label, "weibull")) for label in labels]
        if not isinstance(self.family, tuple):
            return [self._life(self.family)] * len(labels)
        if len(self.family) != len(labels):
            raise ModelError(f"family lists {len(self.family)} lives, but the model has {len(labels)}.")
        return [self._life(life) for life in self.family]

    def _whose(self, layout: Layout, k: int) -> str:
        # Unnamed lives change places from one draw to the next.
        return super()._whose(layout, k) if k < layout.named else f" of each unnamed {self._dim}"

    def _slots(self, layout: Layout) -> int:
        """How many things a record could be due to."""
        return len(layout.labels)

    def _allowed(self, lives: Lives, layout: Layout) -> Mask:
        """A column for each slot, and then one for whether a label was written down."""
        names, named = self._named(lives)
        allowed = np.zeros((len(lives), self._slots(layout)), dtype=bool)
        places = {fold(label): place for place, label in enumerate(layout.labels)}
        allowed[:, [places[fold(name)] for name in names]] = named
        written = allowed.sum(axis=1) > 0
        allowed[~written] = True
        if not self._selective(layout):
            return allowed
        running = np.isinf(lives.upper[:, 0])
        return np.column_stack([allowed, written | (running & ~written[running].any())])

    def _selective(self, layout: Layout) -> bool:
        return 0 < layout.named < len(layout.labels)

    def _weigh(self, recorded: Tensor, layout: Layout, block: Block) -> Weigh:
        def weigh(k: int, term: Tensor) -> Tensor:
            if f"allowed{k}" not in block.arrays:
                return term
            if self._selective(layout) and k < layout.named:
                written = block.arrays[f"allowed{self._slots(layout)}"] > 0
                term = term + ops.where(written, ops.log(recorded), ops.log1p(-recorded))
            return ops.where(block.arrays[f"allowed{k}"] > 0, term, ops.LOG_ZERO)

        return weigh

    def _share(self, builder: Builder, name: str) -> Tensor:
        """One of the model's own parameters, between 0 and 1."""
        about = f"{name} share"
        if prior := self._own_priors.get(name):
            value = builder.stated(f"{name}_prior", concrete(name, prior, "share"), "share", about)
        else:
            sd = 2 * builder.data(f"{name}_prior_width", self.prior_width)
            value = ops.sigmoid(builder.normal(f"{name}_raw", sd, about=about)) * (1 - 1e-12)
        builder.report(name, value)
        return value

    def _report(
        self, builder: Builder, layout: Layout, parts: Sequence[Coefficients], entries: list[dict[str, Entry]]
    ) -> Tensor:
        """Report the lives, with interchangeable ones in order, and declare `recorded`."""
        for life in dict.fromkeys(part.life for part in parts[layout.named :]):
            twins = [k for k in range(layout.named, len(parts)) if parts[k].life == life]
            if len(twins) > 1:
                ordered = in_order(
                    [entries[k] for k in twins], [self._order_key(parts[k], layout) for k in twins]
                )
                for k, entry in zip(twins, ordered, strict=True):
                    entries[k] = entry
        report(builder, layout, entries, self._dim)
        return self._share(builder, "recorded") if self._selective(layout) else 1.0

    def _recorded(self, posterior: xr.Dataset) -> Tensor:
        return column_of(posterior["recorded"]) if "recorded" in posterior else 1.0

    def _observation(self, layout: Layout) -> str:
        if not layout.named:
            return "the ages"
        return (
            f"the ages with their labels{', and whether one was written' if self._selective(layout) else ''}"
        )

    def _with_labels(self, layout: Layout, named: Sequence[str], unnamed: Sequence[str]) -> Layout:
        taken = set(map(fold, named))
        unnamed = [f"{name} (unnamed)" if fold(name) in taken else name for name in unnamed]
        return replace(layout, labels=(*named, *unnamed), named=len(named))

    def _tie_cautions(self, rows: Rows) -> list[str]:
        floor, ties = tie_floor(rows)
        if ties < 3:
            return []
        return [
            f"As many as {ties:,} failures are tied at one age. So that no {self._dim} collapses onto ties, "
            f"the default prior keeps each no narrower than a Weibull of shape {number(1 / floor, 2)}. If "
            "the ages were rounded or found at inspections, give them as intervals with lower= and upper=."
        ]
