"""Piecewise polynomial interpolation along one axis."""

from bisect import bisect_right
from collections.abc import Sequence
from functools import cache

import numpy as np

from butables.support.types import Floats, Ints

CUBIC = 4
LINEAR = 2


def stencil(nodes: Sequence[float], x: float, points: int) -> tuple[slice, list[float]]:
    """The `points` nodes around `x`, and their Lagrange weights."""
    points = min(points, len(nodes))
    start = min(max(bisect_right(nodes, x) - points // 2, 0), len(nodes) - points)
    near = nodes[start : start + points]
    weights = []
    for node in near:
        weight = 1.0
        for other in near:
            if other != node:
                weight *= (x - other) / (node - other)
        weights.append(weight)
    return slice(start, start + points), weights


def stencils(nodes: Floats, x: Floats, points: int) -> tuple[Ints, Floats]:
    """`stencil` for many x: node indices and weights, both of shape (points, len(x))."""
    points = min(points, len(nodes))
    start = nodes[points // 2 : len(nodes) - (points + 1) // 2].searchsorted(x, "right")
    index = start + np.arange(points)[:, None]
    near = nodes[index]
    others = near[_others(points)]
    return index, ((x - others) / (near[:, None] - others)).prod(axis=1)


@cache
def _others(points: int) -> Ints:
    """A row for each of the points, which lists the rest."""
    return np.array([[j for j in range(points) if j != i] for i in range(points)], np.intp)


def weight_matrix(nodes: Floats, x: Floats, points: int) -> Floats:
    """The matrix that takes values at `nodes` to interpolated values at `x`."""
    index, weights = stencils(nodes, x, points)
    matrix = np.zeros((len(x), len(nodes)))
    matrix[np.arange(len(x)), index] = weights
    return matrix


def level_matrix(knots: Floats, k: int) -> Floats:
    """The matrix that takes values at `knots` to the levels 2..k, cubically in log k."""
    return weight_matrix(np.log(knots), np.log(np.arange(2.0, k + 1)), CUBIC)
