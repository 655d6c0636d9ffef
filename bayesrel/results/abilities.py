"""What some fits can do beyond giving a law. A decision or a picture asks for the ability, not the kind."""

from collections.abc import Sequence
from typing import Protocol, runtime_checkable

import numpy as np
import xarray as xr

from bayesrel.data.records import History
from bayesrel.errors import ModelError
from bayesrel.laws.repaired import Repaired
from bayesrel.numerics import Array
from bayesrel.results.layout import Cases, Given
from bayesrel.results.one_scale import LifeFit


@runtime_checkable
class HasCauses(Protocol):
    """Its law is a `Series` of causes."""

    @property
    def causes(self) -> Sequence[str]:
        """Their names."""

    def without(self, name: str) -> LifeFit:
        """The system with that cause designed out."""


@runtime_checkable
class HasMeasuredUnits(Protocol):
    """It knows the life of each unit whose wear was measured."""

    def unit_lives(self) -> xr.DataArray:
        """Draws of the age at which each unit meets each threshold."""

    def last_seen(self) -> xr.DataArray:
        """Each unit's age at its last reading."""

    def remaining_life(self) -> xr.DataArray:
        """Draws of each unit's life beyond that."""

    def threshold(self, k: int) -> float:
        """The value at which a characteristic fails."""

    def new_readings(self, k: int, time: Array, unit: int | None, rng: np.random.Generator) -> Array:
        """Simulated readings, as (draw, time), of the measured unit in that place, or of a new one."""


@runtime_checkable
class HasHistories(Protocol):
    """It knows what a repair does."""

    @property
    def linked(self) -> bool:
        """Whether a unit's next life depends on more of its history than its covariates and last repair."""

    def process(self, cases: Cases) -> Repaired:
        """A new unit's failures."""

    def next_lives(self, history: History) -> Repaired:
        """Each unit's failures from the end of its history."""

    def from_new(self, given: Given) -> Given:
        """With no repairs so far, unless it says otherwise."""


def is_linked(fit: object) -> bool:
    """Whether a fit's units must be asked about by their own histories."""
    return isinstance(fit, HasHistories) and fit.linked


def with_causes(fit: object, asker: str) -> HasCauses:
    """The fit, if it has causes."""
    if not isinstance(fit, HasCauses):
        raise ModelError(f"{asker} needs a CompetingRisks fit.")
    return fit


def with_measured_units(fit: object, asker: str) -> HasMeasuredUnits:
    """The fit, if it has measured units."""
    if not isinstance(fit, HasMeasuredUnits):
        raise ModelError(f"{asker} needs a Degradation fit.")
    return fit
