"""Pictures of fits and decisions. Each takes `ax=` and returns it."""

from bayesrel.imports import lazily

__getattr__, __dir__, __all__ = lazily(__name__, __file__)
