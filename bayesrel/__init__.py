"""Bayesian reliability: maintenance records in, decisions with their uncertainty out.

The public names are those in `__init__.pyi`. Each is imported when first used, so that a question to a
saved fit does not wait for a sampler.
"""

from bayesrel.imports import lazily

__getattr__, __dir__, __all__ = lazily(__name__, __file__)
