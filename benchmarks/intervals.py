"""Simultaneous intervals for a batch of experiments, beside its adjusted p-values."""

import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

import butables

from .measuring import COMPARISONS, compared, race

_SHAPE = (10_000, 5)


def report() -> Iterator[str]:
    yield COMPARISONS
    rng = np.random.default_rng(0)
    sizes = rng.integers(12, 30, _SHAPE)
    means = rng.normal([10, 11, 11, 10, 10], 1 / np.sqrt(sizes))
    sds = np.sqrt(rng.chisquare(sizes - 1) / (sizes - 1))
    events = rng.binomial(20 * sizes, [0.2, 0.28, 0.28, 0.2, 0.2])
    yield from _beside_adjusted(
        "means", partial(butables.against_control_from_stats, means, sds, sizes)
    )
    yield from _beside_adjusted(
        "counts", partial(butables.against_control_from_counts, events, 20 * sizes)
    )


def _beside_adjusted(data: str, decide: Callable[[], Any]) -> Iterator[str]:
    """Every run starts from the data, since a result keeps its adjusted p-values."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", butables.AssumptionWarning)
        adjusted, *times = race(
            lambda: decide().adjusted,
            lambda: decide().confidence_interval(),
            lambda: decide().confidence_interval(ratio=True),
            rounds=5,
        )
    for scale, time in zip(("differences", "ratios"), times, strict=True):
        work = f"bu and intervals for {scale}, 10,000 experiments of {data} in 4 unequal arms"
        yield compared(work, time, "bu and its adjusted p-values", adjusted)
