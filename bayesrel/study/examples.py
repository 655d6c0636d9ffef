"""The studies that come with the package."""

import shutil
import tomllib
from pathlib import Path

from bayesrel import checks
from bayesrel.errors import DataError


def _home() -> Path:
    installed = Path(__file__).parent / "bundled"
    return installed if installed.is_dir() else Path(__file__).parents[2] / "models"


def examples() -> dict[str, str]:
    """Each bundled study's title."""
    files = sorted(_home().glob("*/study.toml"))
    return {file.parent.name: tomllib.loads(file.read_text(encoding="utf-8"))["title"] for file in files}


def example_path(name: str) -> Path:
    """The folder that holds a bundled study and its data.

    >>> (example_path("valve-seats") / "study.toml").is_file()
    True
    """
    return _home() / checks.choice("example", name, examples())


def copy_example(name: str, folder: Path) -> Path:
    """Copy a study out, and give its study file. A file that the user has changed is not overwritten."""
    from bayesrel.storage.atomic import replacing  # Listing the examples need not wait for xarray.

    files = [file for file in example_path(name).iterdir() if file.is_file()]
    try:
        for file in files:
            if (folder / file.name).exists() and (folder / file.name).read_bytes() != file.read_bytes():
                raise DataError(
                    f"{folder / file.name} exists and differs from the example's. To run your copy, use "
                    f"'bayesrel run {folder / 'study.toml'}'; for a fresh one, choose another folder with -o."
                )
        folder.mkdir(parents=True, exist_ok=True)
        for file in files:
            if not (folder / file.name).exists():
                with replacing(folder / file.name) as partial:
                    shutil.copyfile(file, partial)
    except OSError as error:
        raise DataError(
            f"Cannot write to {str(folder)!r}: {error.strerror}. Choose another folder."
        ) from error
    return folder / "study.toml"
