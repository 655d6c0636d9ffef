"""Running each group's work somewhere, so that the death of a worker costs only the group that caused it."""

from collections import deque
from collections.abc import Callable, Generator, Iterator, Mapping
from concurrent import futures
from contextlib import contextmanager
from queue import SimpleQueue
from typing import Any

from bayesrel import registry
from bayesrel.batch.fits import Outcome
from bayesrel.errors import DataError, ModelError, caution
from bayesrel.inference.nuts import cores

_Job = tuple[str, Callable[[], Outcome]]
_Done = tuple[str, Outcome]

#: The most groups that wait at an executor, so that an interruption has little to cancel.
_WINDOW = 512
#: Starting a worker takes as long as this many fits.
_PER_WORKER = 4
_DIED = Outcome(error="Its worker died, and again when it ran alone. It may need more memory.")
_CANCELLED = Outcome(error="Its task was cancelled. Run again to resume.")


def message(error: BaseException) -> str:
    """An error as a group reports it."""
    return str(error) if isinstance(error, DataError | ModelError) else f"{type(error).__name__}: {error}"


class _Registered:
    """Unpickling this, ahead of a task, gives its worker whatever the caller has registered."""

    def __reduce__(self) -> tuple[object, ...]:
        return registry.adopt, (registry.packed(),)


def _work(job: tuple[object, Callable[[], Outcome]]) -> Outcome:
    return job[1]()


def _submitted(pool: futures.Executor, task: Callable[[], Outcome]) -> futures.Future[Outcome]:
    try:
        return pool.submit(_work, (_Registered(), task))
    except Exception as error:  # The pool is broken or closed, or cannot send this task.
        refused = futures.Future[Outcome]()
        refused.set_exception(error)
        return refused


def _completed(
    pool: futures.Executor, waiting: deque[_Job], window: int
) -> Generator[_Done, None, tuple[deque[_Job], bool]]:
    """Take jobs from `waiting`, and yield each outcome as it comes.

    Returns the jobs that were lost with a worker, any of which may have killed it, and whether the
    pool broke.
    """
    running: dict[futures.Future[Outcome], _Job] = {}
    finished = SimpleQueue[
        futures.Future[Outcome]
    ]()  # futures.wait never wakes for a task that a shutdown cancelled.
    suspects, broken = deque[_Job](), False
    try:
        while not finished.empty() if broken else waiting or running:
            while waiting and len(running) < window and not broken:
                job = waiting.popleft()
                running[future := _submitted(pool, job[1])] = job
                future.add_done_callback(finished.put)
            job = running.pop(future := finished.get())
            if future.cancelled():
                yield job[0], _CANCELLED
            elif (error := future.exception()) is None:
                yield job[0], future.result()
            elif isinstance(error, futures.BrokenExecutor) or type(error).__name__ == "KilledWorker":
                suspects.append(job)
                broken |= isinstance(error, futures.BrokenExecutor)  # Dask replaces its workers.
            else:
                yield job[0], Outcome(error=message(error))
        suspects.extend(running.values())
        return suspects, broken
    finally:
        if not broken:
            for future in running:
                future.cancel()


@contextmanager
def _processes(workers: int) -> Iterator[futures.Executor]:
    # Unlike the standard pool, loky's works in notebooks, and in scripts with no main guard.
    from loky import ProcessPoolExecutor

    single = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
    pool = ProcessPoolExecutor(workers, env=single)
    try:
        yield pool
    finally:
        pool.shutdown(kill_workers=True)


def _on_own_processes(waiting: deque[_Job]) -> Iterator[_Done]:
    while waiting:
        workers = max(1, min(cores(), len(waiting) // _PER_WORKER))
        with _processes(workers) as pool:
            suspects, _ = yield from _completed(pool, waiting, 2 * workers)
        while suspects:
            with _processes(1) as pool:
                killers, _ = yield from _completed(pool, suspects, 1)
            yield from ((group, _DIED) for group, _ in killers)


def _on_executor(pool: futures.Executor, waiting: deque[_Job]) -> Iterator[_Done]:
    suspects, broken = yield from _completed(pool, waiting, _WINDOW)
    if broken:
        yield from _on_own_processes(suspects + waiting)
        caution("The executor broke, so the remaining groups were run on this machine's cores.")
    else:
        killers, _ = yield from _completed(pool, suspects, 1)
        yield from ((group, _DIED) for group, _ in killers + suspects)


def outcomes(tasks: Mapping[str, Callable[[], Outcome]], executor: Any) -> Generator[_Done, None, None]:
    """Every group's outcome, as it comes. Closing this cancels the rest."""
    waiting = deque(tasks.items())
    if hasattr(executor, "get_executor"):
        yield from _on_executor(executor.get_executor(pure=False), waiting)
    elif executor is not None:
        yield from _on_executor(executor, waiting)
    elif len(waiting) < 2 * _PER_WORKER:
        with futures.ThreadPoolExecutor(1) as thread:
            yield from _completed(thread, waiting, _WINDOW)
    else:
        yield from _on_own_processes(waiting)
