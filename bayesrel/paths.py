"""Paths as users write them."""

import os
from pathlib import Path


def expanded(path: str | os.PathLike[str]) -> Path:
    """With a leading ~ as the home folder. Unlike `Path.expanduser`, it lets '~$book.xlsx' be a name."""
    return Path(os.path.expanduser(path))  # noqa: PTH111
