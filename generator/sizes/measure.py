"""Sizes of the thresholds that the runtime hands out, with standard errors."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from butables.design.design import Design
from butables.design.model import Alternative, Bools, Floats, Ints, z_scores
from butables.design.nulls import Sampler
from butables.storage.surface import Surface

from ..run.runner import Run
from .counting import CountingBlock, draw_p_values
from .estimator import WalkBlock, factor_share, null_blocks
from .grid import samples_at
from .last_step import CLOSED_TESTS, LastStepBlock, LastStepNull
from .points import Scramble

STANDARD_ERRORS = 4
SCRAMBLES = 8
_GROWTH = 4  # each new look at a point takes this many times the samples
_NUDGE = 0.05  # the rise that slopes are measured over
_TASK_THRESHOLDS = 2**22  # bounds a task's memory
_TASK_STEPS = 2**33  # and its time
_STEPS_PER_SAMPLE = 150  # what a sample costs apart from its walk
COUNTED_REJECTIONS = 5000  # expected in one scramble, where sizes are counted

POINT = np.dtype([("level", np.intp), ("theta", float), ("alpha", float)])
Points = np.ndarray[tuple[int, ...], np.dtype[np.void]]


@dataclass(frozen=True, eq=False)
class Measurement:
    """Estimates at each point, with sizes and errors divided by alpha."""

    points: Points
    size: Floats
    error: Floats
    slope: Floats  # how fast the size falls as the thresholds rise, per `unit_rise`

    @property
    def bound(self) -> Floats:
        return self.size + STANDARD_ERRORS * self.error


def grid_points(level: int, alphas: Floats, thetas: Floats) -> Points:
    points = np.empty((len(thetas), len(alphas)), POINT)
    points["level"], points["theta"], points["alpha"] = level, thetas[:, None], alphas
    return points.ravel()


def unit_rise(design: Design, alpha: Floats, theta: Floats | float, k: Floats) -> Floats:
    """A rise in log t_k that lowers every level's size about equally."""
    z = z_scores(alpha / k)
    if design.method != "bu":
        return np.ones_like(z * theta)
    # The slope of log g in log p, at Bonferroni's critical value.
    slope: Floats = -theta * (alpha / k) * math.sqrt(math.tau) * np.exp(z * z / 2)
    return slope


def measure_samples(level: int) -> int:
    """Samples in one scramble of a first look."""
    return samples_at(level, values=2**19, fewest=64, most=1024)


@dataclass(frozen=True)
class Meter:
    """Measures on `run`'s workers. `sampler` is the joint null of a design that has its own."""

    run: Run
    sampler: Sampler | None = None

    def measure(
        self,
        label: str,
        surface: Surface,
        points: Points,
        scramble: Scramble,
        looks: int,
        unsettled: Callable[[Measurement], Bools],
    ) -> Measurement:
        """Measure every point, then the `unsettled` ones again with more, and new, samples."""
        values = np.empty((3, len(points)))
        result, pending = Measurement(points, *values), np.arange(len(points))
        for look in range(looks):
            chunks, tasks = [], []
            # The longest tasks go first, so that no worker is left alone with one at the end.
            for level in np.unique(points["level"][pending])[::-1].tolist():
                at_level = pending[points["level"][pending] == level]
                samples = self._samples(surface, level) * _GROWTH**look
                for chunk in _split(at_level, level, samples):
                    key = scramble.child(look, level)
                    chunks.append(chunk)
                    tasks.append((surface, points[chunk], samples, key, self.sampler))
            name = f"{surface.design.name} {label}" + (f", look {look + 1}" if look else "")
            for chunk, measured in zip(chunks, self.run(name, _measure, tasks), strict=True):
                values[:, chunk] = measured
            pending = np.flatnonzero(unsettled(result))
            if not pending.size:
                break
        return result

    def _samples(self, surface: Surface, level: int) -> int:
        if self.sampler:
            return math.ceil(COUNTED_REJECTIONS / float(surface.alpha[0]))
        return measure_samples(level)


def _split(indices: Ints, level: int, samples: int) -> list[Ints]:
    steps = SCRAMBLES * samples * (level + _STEPS_PER_SAMPLE)
    # Fewer than 128 points would spend most of a task on drawing its samples.
    per_task = max(1, min(_TASK_THRESHOLDS // level, max(128, _TASK_STEPS // steps)))
    return np.array_split(indices, math.ceil(len(indices) / per_task))


Block = WalkBlock | LastStepBlock | CountingBlock


def _measure(
    surface: Surface, points: Points, samples: int, scramble: Scramble, sampler: Sampler | None
) -> Floats:
    """Rows of size, error and slope for points at one level."""
    level, alphas = int(points["level"][0]), points["alpha"]
    groups = []
    for theta in np.unique(points["theta"]).tolist():
        members = np.flatnonzero(points["theta"] == theta)
        rows = [
            surface.scaled_thresholds(level, alpha, theta) for alpha in alphas[members].tolist()
        ]
        rise = unit_rise(surface.design, alphas[members, None], theta, np.arange(2.0, level + 1))
        thresholds = np.array(rows)
        raised = thresholds * np.exp(_NUDGE * rise)
        groups.append((members, surface.design.alternative(theta), thresholds, raised))

    scrambles = SCRAMBLES
    if surface.design.method != "bu":
        # A last step gains little from long Sobol runs, and its margin needs a steadier error.
        scrambles, samples = 2 * SCRAMBLES, samples // 2
    sizes, falls = np.zeros((2, scrambles, len(points)))
    for index in range(scrambles):
        for view in _blocks(surface, level, samples, scramble.child(index), sampler):
            for members, alternative, thresholds, raised in groups:
                block = view(alternative, surface.design.weight)
                share = block.sizes(thresholds, alphas[members])
                sizes[index, members] += share
                if index < scrambles // 4:
                    falls[index, members] += share - block.sizes(raised, alphas[members])
    size, error = sizes.mean(axis=0), sizes.std(axis=0, ddof=1) / math.sqrt(scrambles)
    if sampler:
        error = np.sqrt(size * (1 - size) / (scrambles * samples))
    slope = falls[: scrambles // 4].mean(axis=0) / _NUDGE
    measured: Floats = np.array([size, error, slope]) / alphas
    return measured


def _blocks(
    surface: Surface, level: int, samples: int, scramble: Scramble, sampler: Sampler | None
) -> Iterator[Callable[[Alternative, float], Block]]:
    """Blocks of null samples, each waiting for a design alternative and a weight."""
    if sampler:
        for p in draw_p_values(sampler, scramble, level, samples):
            yield partial(CountingBlock, p, samples)
        return
    test = CLOSED_TESTS.get(surface.design.method)
    for null in null_blocks(scramble, level, samples, factor_share(surface.design.null)):
        yield partial(LastStepBlock, LastStepNull(null, test)) if test else partial(WalkBlock, null)
