"""The margin: how far each node's thresholds must rise for every size near it to stay safe."""

from dataclasses import replace

import numpy as np

from butables.model import Bools, Floats, Ints
from butables.storage.design import Design
from butables.storage.surface import Surface

from .grid import PROBED_LEVELS, alpha_centres, centres_of
from .measure import Measurement, Meter, Points, grid_points
from .points import Scramble

_CEILING = 1 - 3e-4  # leaves room for what lies between the probes
_LOOKS = 3
_ROUNDS = 30
_LARGEST_RISE = 0.5
_LINEAR_RISE = 0.05  # a larger rise is not trusted to a slope, and is measured again
# Noise turns into margin, so it is driven lowest at the effects that most designs use.
_USUAL_THETA, _USUAL_ERROR, _WEAK_ERROR = -2.3, 1.5e-4, 6e-4


def add_margin(surface: Surface, meter: Meter, scramble: Scramble) -> Surface:
    """Probe nodes, edge midpoints and cell centres, and raise the thresholds as they demand."""
    alphas, thetas = surface.alpha, surface.theta
    if surface.design.interpolated:
        alphas = np.union1d(alphas, alpha_centres(alphas))
        thetas = np.union1d(thetas, centres_of(thetas))
    levels = probed_levels(surface.design, surface.k_max)
    points = np.concatenate([grid_points(level, alphas, thetas) for level in levels])
    return cover(surface, points, meter, scramble)


def probed_levels(design: Design, k_max: int) -> list[int]:
    """A smooth curve in k is probed along a ladder; separate thresholds, each one."""
    if design.interpolated and design.method == "bu":
        return PROBED_LEVELS.up_to(k_max)
    return list(range(2, k_max + 1))


def cover(surface: Surface, points: Points, meter: Meter, scramble: Scramble) -> Surface:
    """Widen the margin until the size at each of `points` is safely below alpha."""
    for _ in range(_ROUNDS):
        measured = meter.measure("margin", surface, points, scramble, _LOOKS, _too_noisy)
        excess = np.maximum(measured.bound - _CEILING, 0)
        rise = np.minimum(excess / np.maximum(measured.slope, 1e-9), _LARGEST_RISE)
        surface = replace(surface, margin=surface.margin + _spread(surface, points, rise))
        points = points[rise > _LINEAR_RISE]
        if not points.size:
            break
    return surface


def _too_noisy(measured: Measurement) -> Bools:
    wanted = np.where(measured.points["theta"] <= _USUAL_THETA, _USUAL_ERROR, _WEAK_ERROR)
    return (measured.error > wanted) & (measured.bound > 1)


def _spread(surface: Surface, points: Points, rise: Floats) -> Floats:
    """Give each point's rise to every node that its margin is interpolated from."""
    spread = np.zeros(surface.margin.shape)
    knots = np.minimum(points["level"] - 2, spread.shape[-1] - 1)
    for rows in _neighbours(surface.alpha, points["alpha"]):
        for columns in _neighbours(surface.theta, points["theta"]):
            cells = np.ravel_multi_index((rows, columns, knots), spread.shape)
            np.maximum.at(spread.reshape(-1), cells, rise)
    return spread


def _neighbours(nodes: Floats, values: Floats) -> tuple[Ints, Ints]:
    return np.searchsorted(nodes, values, "right") - 1, np.searchsorted(nodes, values, "left")
