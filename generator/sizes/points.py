"""Sorted null p-values, driven by scrambled Sobol points.

A size depends most on the smallest value, and then on ranks at a logarithmic distance from
either end. So the values are built inwards from both ends out of exponential spacings, and each
Sobol coordinate fixes the sum of one run of spacings, the runs growing geometrically.
"""

import threading
from dataclasses import dataclass
from enum import IntEnum
from functools import lru_cache

import numpy as np
from scipy.special import gammaincinv, ndtr, ndtri
from scipy.stats import qmc

from butables.design.model import Floats

_RUN_GROWTH = 0.4
_SOBOL_BITS = 30
_GAMMA_GRID = np.linspace(-6.5, 6.5, 4097)  # z-scores; 30 bits reach 6.1
_sobol_lock = threading.Lock()


class Stream(IntEnum):
    """The first part of a scramble's key: no stage sees another stage's points."""

    FIT = 0
    MARGIN = 1
    AUDIT = 2
    VERIFY = 3


@dataclass(frozen=True)
class Scramble:
    """One independent randomisation. The key names the work, never the worker."""

    seed: int
    key: tuple[int, ...]

    def child(self, *key: int) -> "Scramble":
        return Scramble(self.seed, self.key + key)

    def rng(self, *purpose: int) -> np.random.Generator:
        return np.random.default_rng(
            np.random.SeedSequence(self.seed, spawn_key=self.key + purpose)
        )


def sobol_points(rng: np.random.Generator, count: int, dimensions: int, bits: int) -> Floats:
    # SciPy loads its direction numbers on first use; a second thread could find them half read.
    with _sobol_lock:
        engine = qmc.Sobol(dimensions, bits=bits, seed=rng)
    points: Floats = engine.random(count)
    return points


def sorted_uniforms(
    scramble: Scramble, n: int, start: int, count: int, total: int
) -> tuple[Floats, Floats]:
    """Samples start..start+count of `total`, each `n` uniforms in descending order.

    Returns an array (n, count), and one spare uniform per sample for a common factor.
    """
    low, high = (n + 1) // 2, n // 2
    low_runs, high_runs = _runs(low), _runs(high)
    # The two ends alternate, so that both get early, well-spread coordinates.
    runs = [run for pair in zip(low_runs, (*high_runs, 0), strict=False) for run in pair if run]
    spare, sums = _run_sums(scramble, tuple(runs), total)
    sums = sums[:, start : start + count]
    ends = np.array([0, 1] * len(high_runs) + [0] * (len(low_runs) - len(high_runs)))
    rng = scramble.rng(n, start)

    # Renyi's representation: each spacing, over the number of values still to come.
    rising = _spacings(sums[ends == 0], low_runs, rng) / (n - np.arange(low))[:, None]
    falling = _spacings(sums[ends == 1], high_runs, rng) / (high - np.arange(high))[:, None]
    uniforms = np.empty((n, count))
    uniforms[high:] = -np.expm1(-np.cumsum(rising, axis=0))[::-1]
    middle = uniforms[high]
    uniforms[:high] = middle + (1 - middle) * np.exp(-np.cumsum(falling, axis=0))
    return uniforms, spare[start : start + count]


def _runs(length: int) -> list[int]:
    runs: list[int] = []
    covered = 0
    while covered < length:
        runs.append(min(max(1, int(_RUN_GROWTH * covered)), length - covered))
        covered += runs[-1]
    return runs


@lru_cache(maxsize=4)
def _run_sums(scramble: Scramble, runs: tuple[int, ...], total: int) -> tuple[Floats, Floats]:
    sobol = sobol_points(scramble.rng(), total, len(runs) + 1, _SOBOL_BITS)
    # Half a step off the lattice, so that no coordinate is exactly 0.
    points = np.ascontiguousarray(sobol.T) + 2.0 ** -(_SOBOL_BITS + 1)
    sums = [
        -np.log1p(-row) if run == 1 else gamma_quantiles(run, row)
        for run, row in zip(runs, points[1:], strict=True)
    ]
    return points[0], np.array(sums)


def gamma_quantiles(shape: int, shares: Floats) -> Floats:
    """`gammaincinv` to a relative 1e-6, at a twentieth of its cost."""
    logs: Floats = np.interp(ndtri(shares), _GAMMA_GRID, _log_gamma_quantiles(shape))
    return np.exp(logs)


@lru_cache(maxsize=256)
def _log_gamma_quantiles(shape: int) -> Floats:
    logs: Floats = np.log(gammaincinv(shape, ndtr(_GAMMA_GRID)))
    return logs


def _spacings(sums: Floats, runs: list[int], rng: np.random.Generator) -> Floats:
    """Independent exponentials, given the sum of each run of them."""
    spacings = np.empty((sum(runs), sums.shape[1]))
    start = 0
    for run, run_sum in zip(runs, sums, strict=True):
        part = spacings[start : start + run]
        if run == 1:
            part[:] = run_sum
        else:
            rng.standard_exponential(out=part)
            part *= run_sum / part.sum(axis=0)
        start += run
    return spacings
