"""Writing so that a failure or an interruption leaves what was there before."""

import os
import secrets
import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from bayesrel.errors import DataError
from bayesrel.paths import expanded


def _flush(file: Path) -> None:
    with file.open("rb+") as written:
        os.fsync(written.fileno())


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """A temporary name beside `path`, which takes its place once the block has finished."""
    target = expanded(path)
    partial = target.parent / f".{secrets.token_hex(6)}.partial"
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        partial.touch()
        try:
            yield partial
            _flush(partial)
            partial.replace(target)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        raise DataError(
            f"Cannot write {str(target)!r}: {error.strerror or error}. Choose another place."
        ) from error


def replace_together(folder: Path, fresh: Sequence[Path], stale: Sequence[Path]) -> None:
    """Move the fresh files into a folder and remove the stale ones; or, if any step fails, do neither.

    All the old files leave before a new one comes, so even a killed process leaves no mixture. The
    first of `fresh` is the last to leave and the first to come.
    """
    targets = [folder / file.name for file in fresh]
    for file, target in zip(fresh, targets, strict=True):
        if target.is_dir():
            raise DataError(
                f"Cannot replace {str(target)!r}: it is a folder. Move it, or choose another place."
            )
        _flush(file)
    aside = folder / f".earlier-{secrets.token_hex(6)}"
    moves = [(old, aside / old.name) for old in [*stale, *reversed(targets)] if os.path.lexists(old)]
    moves += zip(fresh, targets, strict=True)
    begun = []
    aside.mkdir()
    try:
        for source, target in moves:
            begun.append((source, target))
            source.replace(target)
    except BaseException as error:
        _undo(begun, aside)
        if not isinstance(error, OSError):
            raise
        raise DataError(
            f"Cannot replace {str(folder / source.name)!r}: {error.strerror or error}. The earlier files "
            "are as they were. Close it if it is open, or choose another place."
        ) from error
    shutil.rmtree(aside, ignore_errors=True)


def _undo(moves: Sequence[tuple[Path, Path]], aside: Path) -> None:
    try:
        for source, target in reversed(moves):
            if not os.path.lexists(source):
                target.replace(source)
        aside.rmdir()
    except OSError as error:
        raise DataError(
            f"Cannot write to {str(aside.parent)!r}: {error.strerror or error}. The earlier files that "
            f"could not be put back are in {str(aside)!r}."
        ) from error
