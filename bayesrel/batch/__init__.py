"""One fit for each group of records, on many cores or machines."""

from bayesrel.batch.fits import Fits
from bayesrel.batch.run import fit_many

__all__ = ["Fits", "fit_many"]
