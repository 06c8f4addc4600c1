"""Runs tasks on local threads or a Dask cluster, with a checkpoint and a progress bar."""

import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from functools import cache
from itertools import islice
from typing import Any, Protocol

import numpy as np
from threadpoolctl import threadpool_limits
from tqdm import tqdm

from butables.design.model import Floats
from butables.support.extras import import_extra
from butables.version import __version__

from .checkpoint import Checkpoint, fingerprint

_IN_FLIGHT = 1024
_CONNECT_SECONDS = 15


class Run(Protocol):
    """Calls `function` on each tuple of arguments and returns the results in order."""

    def __call__(
        self, label: str, function: Callable[..., Floats], tasks: Iterable[tuple[Any, ...]], /
    ) -> list[Floats]: ...


@contextmanager
def open_runner(
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    checkpoint: Checkpoint | None = None,
    progress: bool = False,
) -> Iterator[Run]:
    # One BLAS thread: its sums then do not depend on the machine's load or the worker count.
    with threadpool_limits(1), _executor(workers, scheduler) as executor:

        def run(
            label: str, function: Callable[..., Floats], tasks: Iterable[tuple[Any, ...]]
        ) -> list[Floats]:
            calls = [(function, *task) for task in tasks]
            if scheduler:
                calls = [(_on_cluster, __version__, *call) for call in calls]
            with tqdm(total=len(calls), desc=label, disable=not progress, leave=False) as bar:
                return _complete(executor, calls, checkpoint, bar.update)

        yield run


def _complete(
    executor: Executor,
    calls: list[tuple[Any, ...]],
    checkpoint: Checkpoint | None,
    advance: Callable[[], object],
) -> list[Floats]:
    results: dict[int, Floats] = {}
    keys = [fingerprint(call) for call in calls] if checkpoint else []
    for index, key in enumerate(keys):
        if checkpoint and (stored := checkpoint.load(key)) is not None:
            results[index] = stored
            advance()
    waiting = iter([index for index in range(len(calls)) if index not in results])
    running: dict[Future[Floats], int] = {}
    while len(results) < len(calls):
        for index in islice(waiting, _IN_FLIGHT - len(running)):
            running[executor.submit(*calls[index])] = index
        for future in wait(running, return_when=FIRST_COMPLETED).done:
            index = running.pop(future)
            # The same memory layout as a reloaded result, since layout can change later sums.
            results[index] = np.ascontiguousarray(future.result())
            if checkpoint:
                checkpoint.save(keys[index], results[index])
            advance()
    return [results[index] for index in range(len(calls))]


def check_workers(workers: int | None, scheduler: str | None) -> None:
    if workers is not None and scheduler:
        raise ValueError("workers sets local threads; a scheduler has its own. Give one of them")
    if workers is not None and not (isinstance(workers, int) and 1 <= workers <= 1024):
        raise ValueError(f"workers is {workers!r}; expected a whole number, 1..1024")
    if scheduler:
        import_extra("distributed", "cluster")


@contextmanager
def _executor(workers: int | None, scheduler: str | None) -> Iterator[Executor]:
    if scheduler:
        distributed = import_extra("distributed", "cluster")
        with distributed.Client(
            scheduler, timeout=_CONNECT_SECONDS, set_as_default=False
        ) as client:
            yield client.get_executor(pure=False)
        return
    pool = ThreadPoolExecutor(workers or _available_cores())
    try:
        yield pool
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


def _available_cores() -> int:
    if hasattr(os, "sched_getaffinity"):  # respects a batch system's allocation
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def _on_cluster(version: str, function: Callable[..., Floats], *arguments: Any) -> Floats:
    if version != __version__:
        raise ValueError(f"a worker runs butables {__version__}, but this build is {version}")
    _limit_blas()
    return function(*arguments)


@cache
def _limit_blas() -> None:
    threadpool_limits(1)
