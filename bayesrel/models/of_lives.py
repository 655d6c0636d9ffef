"""What the models of `Lives` share: records to rows, rows to a likelihood."""

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
import xarray as xr

from bayesrel.data.records import Lives
from bayesrel.errors import ModelError
from bayesrel.families import Marginal
from bayesrel.inference.sample import Geometry
from bayesrel.models import review
from bayesrel.models.anchors import Anchor
from bayesrel.models.base import F, Model, Problem
from bayesrel.models.builder import Builder
from bayesrel.models.coefficients import Coefficients, report
from bayesrel.models.fits.adequacy import Adequacy
from bayesrel.models.layout import Layout
from bayesrel.models.maximum import Maximum
from bayesrel.models.rows import Block, Rows
from bayesrel.numerics import Array, Index, Mask, Tensor
from bayesrel.text import counted

_MOST_UNITS = 200_000
NO_MAXIMUM = (
    "The likelihood has no finite maximum on these records, so there is no maximum-likelihood estimate. "
    "That happens with no failures, with failures at one age only, or with a group that has none. "
    "Use fit(), whose priors make the answer exist."
)


class ModelOfLives(Model[F]):
    """A model whose records are failures and running units."""

    _scales: ClassVar[int] = 1

    @abstractmethod
    def _anchors(self, rows: Rows, layout: Layout) -> list[Anchor]:
        """Where each life's default priors are centred."""

    @abstractmethod
    def _term(self, marginals: Sequence[Marginal], shared: Any, layout: Layout, block: Block) -> Tensor:
        """A block's log likelihood. `shared` is whatever the model has besides its lives."""

    @abstractmethod
    def _assess(self, problem: Problem, lives: Lives, rows: Rows) -> Problem:
        """Refuse what cannot be fitted, and add the geometry and what should be said."""

    def _declare(self, builder: Builder, layout: Layout, parts: Sequence[Coefficients]) -> Any:
        """Report the lives, and declare what they share."""
        report(builder, layout, [part.entries for part in parts], self._dim)

    def _shared(self, posterior: xr.Dataset) -> Any:
        """What `_declare` returns, for draws."""

    def _labelled(self, lives: Lives, layout: Layout) -> Layout:
        return layout

    def _allowed(self, lives: Lives, layout: Layout) -> Mask | None:
        return None

    def _observation(self, layout: Layout) -> str:
        """What the likelihood is a density of. Fits can be compared only if this is the same."""
        return "the ages"

    def _layout(self, lives: Any) -> Layout:
        if not isinstance(lives, Lives):
            raise ModelError(
                f"{type(self).__name__} needs records from read_lives or read_history, not "
                f"{type(lives).__name__}."
            )
        if len(lives.names) != self._scales:
            remedy = (
                "Use TwoScale, or read one time column"
                if self._scales == 1
                else "Read a pair of time columns"
            )
            raise ModelError(
                f"{type(self).__name__} takes {counted(self._scales, 'usage scale')}, and the records have "
                f"{len(lives.names)}. {remedy}."
            )
        oldest = tuple(map(float, lives.oldest))
        layout = self._labelled(
            lives, Layout(lives.names, lives.units, oldest=oldest, history_of=lives.history_of)
        )
        return self._with_covariates(layout, lives, lives.count)

    def _rows(self, lives: Lives, layout: Layout) -> Rows:
        return Rows.of(lives, layout.cases(lives), self._allowed(lives, layout))

    def _problem(self, records: Any, reference: Any = None) -> Problem:
        layout = self._layout(records if reference is None else reference)
        rows, origin = self._rows(records, layout).merged()
        lives, anchors, blocks = self._lives(layout.labels), self._anchors(rows, layout), rows.blocks()
        _require_distinct_effects(self, layout, rows)
        if reference is not None:
            centres = self._anchors(self._rows(reference, layout).merged()[0], layout)
            anchors = [
                replace(c, survived=a.survived, died=a.died) for c, a in zip(centres, anchors, strict=True)
            ]

        def describe(builder: Builder) -> None:
            parts = self._declare_parts(builder, lives, layout, anchors)
            shared, bound = self._declare(builder, layout, parts), [block.bound(builder) for block in blocks]
            builder.observe(
                lambda: [(self._score(parts, shared, layout, b), b.arrays["count"]) for b in bound]
            )

        def order() -> Index | None:
            if records.count.sum() > _MOST_UNITS:
                return None
            places = np.r_[np.argsort(np.concatenate([block.place for block in blocks])), len(rows)]
            return np.repeat(places[origin], records.count.astype(int))

        geometry = Geometry(hierarchical=any(life.pool for life in lives))
        return self._assess(Problem(layout, describe, geometry, order=order), records, rows)

    def _score(self, parts: Sequence[Coefficients], shared: Any, layout: Layout, block: Block) -> Tensor:
        return self._term([part.marginal(block.cases) for part in parts], shared, layout, block)

    def _pointwise(self, posterior: xr.Dataset, layout: Layout, rows: Rows) -> Iterator[tuple[slice, Array]]:
        """The log likelihood of one unit of each row at every draw, a run of rows at a time."""
        parts, shared = self._parts(posterior, layout, rows.cases), self._shared(posterior)
        draws = posterior.sizes["chain"] * posterior.sizes["draw"]
        step = max(1, 100_000 // draws)
        for start in range(0, len(rows), step):
            run = rows.take(slice(start, start + step))
            values = np.empty((draws, len(run)))
            for block in run.blocks():
                if len(block.place):
                    with np.errstate(all="ignore"):
                        values[:, block.place] = self._score(parts, shared, layout, block)
            yield slice(start, start + len(run)), values

    def _adequacy(self, fit: F) -> Adequacy:
        return review.verdict(fit, review.one_scale(fit))

    def _judge_maximum(self, best: Maximum, records: Any) -> list[str]:
        if not np.isfinite(records.upper).any() or best.collapsed:
            raise ModelError(NO_MAXIMUM)
        edge = "The likelihood is flat or still rising at this estimate, so other values fit as well."
        return [] if best.interior else [edge]


def parameter_count(lives: Sequence[Any], layout: Layout) -> int:
    """The lives' parameters and effects, leaving out pooled groups."""
    columns = [column for life in lives for names in life.covariates.values() for column in names]
    return sum(len(life._family.parameters) for life in lives) + sum(
        len(layout.covariate(column).terms) for column in columns
    )


def ample(failures: float, lives: Sequence[Any], layout: Layout, shared: int = 0) -> bool:
    """Whether there are enough failures, and few enough oddities, for a posterior close to normal."""
    size = shared + parameter_count(lives, layout)
    plain = all(life._family.playing("shape") is None and not life.pool for life in lives)
    return plain and failures >= (4 if size <= 3 else 25) * size


def _require_distinct_effects(model: Model[Any], layout: Layout, rows: Rows) -> None:
    """Refuse covariates of one parameter that are copies of each other."""
    for life in model._lives(layout.labels):
        for names in life.covariates.values():
            numeric = [c for c in map(layout.covariate, names) if not c.levels]
            columns = np.array([(rows.cases[c.name] - c.mean) / c.sd for c in numeric])
            if len(numeric) > 1 and np.linalg.matrix_rank(columns @ columns.T / len(rows), 1e-10) < len(
                numeric
            ):
                raise ModelError(
                    f"One of the covariates {', '.join(names)} follows exactly from the others, so their "
                    "effects cannot be told apart. Leave it out."
                )
