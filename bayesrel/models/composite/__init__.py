"""Fits that are made of other fits: an average of forms, and a system of parts."""
