"""The saved-fit format: one NetCDF file that holds the draws, the records and a JSON description."""

from bayesrel.storage.fits import FORMAT, load, save

__all__ = ["FORMAT", "load", "save"]
