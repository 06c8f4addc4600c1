"""Where a surface for a shared control is measured, and how finely."""

import math
from collections.abc import Sequence
from itertools import product
from typing import NamedTuple, Protocol

import numpy as np

from butables.storage.surface import Surface
from butables.support.types import Floats

from ..audit.climb import climb
from ..run.runner import Run
from ..sizes.measure import STANDARD_ERRORS
from ..sizes.points import Scramble
from .box import closed_test_at, core_corners, is_upper, spread_points
from .sizes import ArmsTest, MatrixTest

LOWEST_IN_CORE, LOWEST_IN_UPPER_CORE = 0.97, 0.9
_SAMPLES, _FEWEST_SCRAMBLES, _MOST_SCRAMBLES = 2**11, 12, 1200
_FINEST_ERROR, _FINEST_ERROR_IF_LOW = 0.0015, 0.001
_PROBES_IN_A_TASK = 8
_CLIMB_SAMPLES, _CLIMB_ROUNDS, _CLIMB_STRIDES = 2**14, 4, np.array([0.1, 0.1, 0.1, 0.25])


class AnyProbe(Protocol):
    @property
    def point(self) -> tuple[float, ...]: ...

    @property
    def whole(self) -> int:
        """The number of tests, or 0 for equal arms, which are measured at every level."""

    def test(self, surface: Surface) -> ArmsTest | MatrixTest: ...


class Probe(NamedTuple):
    """A point of the box. Equal arms are measured at every level, and unequal ones whole."""

    point: tuple[float, ...]
    smallness: tuple[float, ...] = ()  # of each unequal arm: see `closed_test_at`

    @property
    def whole(self) -> int:
        return len(self.smallness)

    def test(self, surface: Surface) -> ArmsTest:
        return closed_test_at(surface, np.array(self.point), np.array(self.smallness))


class Sizes(NamedTuple):
    """One entry for each probe and level measured; sizes and errors are divided by alpha."""

    probes: list[AnyProbe]
    level: Floats
    size: Floats
    error: Floats
    slope: Floats  # the fall in size when every log threshold rises by 1

    def joined(self, other: "Sizes") -> "Sizes":
        columns = map(np.concatenate, zip(self[1:], other[1:], strict=True))
        return Sizes(self.probes + other.probes, *columns)


def in_core(surface: Surface, probe: AnyProbe) -> bool:
    low, high = core_corners(surface)
    return not probe.whole and bool(((low <= probe.point) & (probe.point <= high)).all())


def survey(surface: Surface, scramble: Scramble, count: int, ceiling: float, run: Run) -> Sizes:
    """Measure `count` random probes of each kind, then the summits above the highest of them."""
    first = measure(
        surface, _probes(surface, scramble.child(0), count), scramble.child(1), ceiling, run
    )
    starts = _highest(first, max(count // 10, 2))
    tasks = [(surface, start, scramble.child(2, i)) for i, start in enumerate(starts)]
    found = run(f"{surface.design.name} search", _summit, tasks)
    summits = [Probe(tuple(row[:3].tolist()), tuple(row[3:].tolist())) for row in found]
    return first.joined(measure(surface, summits, scramble.child(3), ceiling, run))


def measure(
    surface: Surface, probes: Sequence[AnyProbe], scramble: Scramble, ceiling: float, run: Run
) -> Sizes:
    """Each size, finely enough to tell whether it is under `ceiling`."""
    starts = range(0, len(probes), _PROBES_IN_A_TASK)
    tasks = [
        (surface, probes[start : start + _PROBES_IN_A_TASK], scramble.child(start), ceiling)
        for start in starts
    ]
    results = run(f"{surface.design.name} sizes", _measure_each, tasks)
    owners = [
        probes[start + int(i)] for start, r in zip(starts, results, strict=True) for i in r[:, 0]
    ]
    return Sizes(owners, *np.concatenate(results)[:, 1:].T)


def _probes(surface: Surface, scramble: Scramble, count: int) -> list[Probe]:
    """Corners, then points anywhere and in the core; unequal arms of two sizes and of many."""
    low, high = np.clip(core_corners(surface), 0, 1)
    corners = np.array(list(product((0.0, 1.0), repeat=3)))
    anywhere = np.vstack([corners, spread_points(scramble.child(0), count, 3)])
    core = np.vstack([corners, spread_points(scramble.child(1), count // 3, 3)])
    points = np.vstack([anywhere, np.clip(low + core * (high - low), low, high)])
    probes = [Probe(tuple(point)) for point in points.tolist()]
    rng = scramble.rng()
    for *point, reach in spread_points(scramble.child(2), count, 4).tolist():
        k = int(rng.integers(2, surface.k_max + 1))
        shares = np.arange(k) >= rng.integers(1, k) if rng.random() < 0.7 else rng.random(k)
        spread = (shares - np.min(1.0 * shares)) / np.ptp(1.0 * shares)
        probes.append(Probe(tuple(point), tuple((reach * spread).tolist())))
    return probes


def _measure_each(
    surface: Surface, probes: Sequence[AnyProbe], scramble: Scramble, ceiling: float
) -> Floats:
    rows = [_measure(surface, probe, scramble.child(i), ceiling) for i, probe in enumerate(probes)]
    return np.array([[i, *row] for i, levels in enumerate(rows) for row in levels])


def _measure(surface: Surface, probe: AnyProbe, scramble: Scramble, ceiling: float) -> Floats:
    """Rows of level, size, error and slope. Scrambles are added while any size is in doubt."""
    test = probe.test(surface)
    levels = np.array([probe.whole] if probe.whole else surface.k)
    lowest = LOWEST_IN_UPPER_CORE if is_upper(surface) else LOWEST_IN_CORE
    floor = lowest if in_core(surface, probe) else -math.inf
    found = np.full((_MOST_SCRAMBLES, 2, len(levels)), np.nan)
    done, wanted, doubtful = 0, _FEWEST_SCRAMBLES, len(levels)
    while doubtful and done < wanted:
        for index in range(done, wanted):
            if probe.whole:
                found[index, :, 0] = test.whole(scramble.child(index), _SAMPLES)
            else:
                assert isinstance(test, ArmsTest)
                sizes, slopes = test.first(doubtful + 1).by_level(scramble.child(index), _SAMPLES)
                found[index, :, :doubtful] = sizes, slopes.sum(axis=1)
        size, slope = np.nanmean(found[:wanted], axis=0)
        error = np.nanstd(found[:wanted, 0], axis=0, ddof=1)
        error /= np.sqrt(np.isfinite(found[:wanted, 0]).sum(axis=0))
        doubt = np.abs(size - ceiling) < STANDARD_ERRORS * error
        # Only an audit must settle every doubt; a margin can simply cover one.
        doubt &= (error > _FINEST_ERROR) | (ceiling == 1)
        doubt |= (size - 2 * error < floor) & (error > _FINEST_ERROR_IF_LOW)
        doubtful = int(np.flatnonzero(doubt).max(initial=-1)) + 1
        done, wanted = wanted, min(wanted * 3 // 2, _MOST_SCRAMBLES)
    return np.column_stack([levels, size, error, -slope])


def _highest(sizes: Sizes, count: int) -> list[Probe]:
    """Where to climb from: the highest probes, one for each level of equal and of unequal arms."""
    starts: dict[tuple[int, bool], Probe] = {}
    for index in np.argsort(sizes.error - sizes.size, kind="stable"):
        probe, level = sizes.probes[index], int(sizes.level[index])
        assert isinstance(probe, Probe)
        start = probe if probe.smallness else probe._replace(smallness=(0.0,) * level)
        starts.setdefault((level, bool(probe.smallness)), start)
    return list(starts.values())[:count]


def _summit(surface: Surface, start: Probe, scramble: Scramble) -> Floats:
    """Climb over the box and the arms' imbalance; the point reached, then each smallness."""
    reach = max(start.smallness)
    # Equal arms part as one large and the rest small, which wastes the least of alpha.
    spread = (
        np.divide(start.smallness, reach) if reach else np.sign(np.arange(len(start.smallness)))
    )

    def heights(points: Floats) -> Floats:
        tests = (closed_test_at(surface, point[:3], point[3] * spread) for point in points)
        return np.array([test.whole(scramble, _CLIMB_SAMPLES)[0] for test in tests])

    box = np.zeros(4), np.ones(4)
    (top,) = climb(heights, np.array([[*start.point, reach]]), _CLIMB_STRIDES, box, _CLIMB_ROUNDS)
    return np.concatenate([top[:3], top[3] * spread])
