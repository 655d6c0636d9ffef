"""The package's own fits, shortened for thousands of data sets."""

from typing import Any


def posterior(model: Any, records: Any, seed: int) -> Any:
    """A thousand draws, with no second run."""
    return model.sample(model.problem(records), records, seed, 500, 2, retry=False)
