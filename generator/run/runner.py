"""Runs tasks on local workers or a Dask cluster, with a checkpoint and a progress bar."""

import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future
from contextlib import AbstractContextManager, closing, contextmanager
from itertools import islice
from queue import Empty, SimpleQueue
from typing import Any, Protocol

import numpy as np
from threadpoolctl import threadpool_limits
from tqdm import tqdm

from butables.errors import WorkerWarning
from butables.support.caller import warn_caller
from butables.support.extras import import_extra
from butables.support.messages import named
from butables.support.types import Floats

from .checkpoint import Checkpoint, fingerprint
from .cluster import ClusterWorkers
from .local import LocalWorkers, ThreadWorkers
from .workers import Arguments, Task, Workers

_IN_FLIGHT = 1024
_WAIT_SECONDS = 0.25  # on Windows, Ctrl-C cannot interrupt a wait that has no limit


class ProgressBar(tqdm):  # type: ignore[misc]
    """Drawn by one process alone. tqdm's own lock is a semaphore, which a signal would leak."""


ProgressBar.set_lock(threading.RLock())


class Run(Protocol):
    """Calls `function` on each tuple of arguments and returns the results in order."""

    def __call__(
        self, label: str, function: Callable[..., Floats], tasks: Iterable[tuple[Any, ...]], /
    ) -> list[Floats]: ...


def open_runner(
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    checkpoint: Checkpoint | None = None,
    progress: bool = False,
    warm_up: Task | None = None,
    has_sampler: bool = False,
) -> AbstractContextManager[Run]:
    """Give `warm_up` if local processes are sure to repay their start-up: see `LocalWorkers`.

    With `has_sampler`, no task leaves this process. Another would import the sampler's module
    anew, without the settings made in it since, and so could draw from another null in silence.
    """
    pool: Workers
    if has_sampler:
        if scheduler:
            warn_caller(
                f"the cluster at {scheduler} is not used: a sampler runs only in this process, "
                "since another would not have the settings made in the sampler's module",
                WorkerWarning,
            )
        pool = ThreadWorkers(workers)
    elif scheduler:
        pool = ClusterWorkers(scheduler)
    else:
        pool = LocalWorkers(workers, warm_up)
    return _running(pool, checkpoint, progress)


@contextmanager
def _running(pool: Workers, checkpoint: Checkpoint | None, progress: bool) -> Iterator[Run]:
    # One BLAS thread: its sums then do not depend on the machine's load or the worker count.
    with closing(pool), threadpool_limits(1):

        def run(label: str, function: Task, tasks: Iterable[Arguments]) -> list[Floats]:
            tasks = list(tasks)
            with ProgressBar(
                total=len(tasks), desc=label, disable=not progress, leave=False
            ) as bar:
                return _complete(pool, function, tasks, checkpoint, bar.update)

        yield run


def _complete(
    pool: Workers,
    function: Task,
    tasks: list[Arguments],
    checkpoint: Checkpoint | None,
    advance: Callable[[], object],
) -> list[Floats]:
    results: dict[int, Floats] = {}
    running: dict[Future[Floats], tuple[int, str]] = {}
    finished: SimpleQueue[Future[Floats]] = SimpleQueue()

    def unfinished() -> Iterator[tuple[int, str]]:
        """Lazily, so that the first tasks run while the later ones are looked up."""
        for index, task in enumerate(tasks):
            key = fingerprint((function, *task)) if checkpoint else ""
            if checkpoint and (stored := checkpoint.load(key)) is not None:
                results[index] = stored
                advance()
            else:
                yield index, key

    waiting = unfinished()
    while True:
        for index, key in islice(waiting, _IN_FLIGHT - len(running)):
            future = pool.submit(function, tasks[index])
            running[future] = index, key
            future.add_done_callback(finished.put)
        if not running:
            return [results[index] for index in range(len(tasks))]
        try:
            future = finished.get(timeout=_WAIT_SECONDS)
        except Empty:
            pass
        else:
            index, key = running.pop(future)
            # The same memory layout as a reloaded result, since layout can change later sums.
            results[index] = np.ascontiguousarray(future.result())
            if checkpoint:
                checkpoint.save(key, results[index])
            advance()
        pool.check()


def check_workers(workers: int | None, scheduler: str | None) -> None:
    if workers is not None and scheduler:
        raise ValueError(
            named("workers")
            + " sets local processes, and "
            + named("scheduler")
            + " has its own; give one of them"
        )
    if workers is not None and not (isinstance(workers, int) and 1 <= workers <= 1024):
        raise ValueError(named("workers") + f" is {workers!r}; expected a whole number, 1..1024")
    if scheduler:
        import_extra("distributed", "cluster")
