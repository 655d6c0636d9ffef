"""Reliability from parameter draws."""

from bayesrel.laws.base import Law
from bayesrel.laws.blend import Blend
from bayesrel.laws.series import Envelope, Series
from bayesrel.laws.single import Aged, Single
from bayesrel.laws.surface import Ray, Surface

__all__ = ["Aged", "Blend", "Envelope", "Law", "Ray", "Series", "Single", "Surface"]
