"""The saved-fit format: one NetCDF file that holds the draws, the records and a JSON description."""
