"""A progress bar on standard error."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass


@dataclass(frozen=True)
class Bar:
    """`stage` starts the bar again under a new label, and `advance` adds a share of the work."""

    stage: Callable[[str], None] = lambda label: None
    advance: Callable[[float], None] = lambda share: None


@contextmanager
def progress_bar(show: bool) -> Iterator[Bar]:
    """A bar that shows, or one that does nothing."""
    if not show:
        yield Bar()
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

    columns = TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn()
    console = Console(stderr=True, force_jupyter=False)
    with Progress(*columns, TimeElapsedColumn(), console=console, redirect_stdout=False) as progress:
        task = progress.add_task("", total=1)
        yield Bar(
            lambda label: progress.update(task, description=label, completed=0),
            lambda share: progress.advance(task, share * 0.999),
        )
        progress.update(task, completed=1)
