"""The largest of t statistics with any correlation matrix, singular or not.

Split the normal numerators into test i's own and what is left of the others, which is independent
of it. Test i is the largest exactly when its own exceeds a bar that the rest set. So the largest
exceeds z with chance the sum over i of E[tail(max(bar, z))]. The bars are found once for a set, at
fixed points, and then serve every z and any degrees of freedom. Each term stays below one test's
own tail, so the relative error is small however far out z is.
"""

import math
from functools import lru_cache

import numpy as np
from scipy.special import ndtr

from butables.rules.maximum.canonical import canonical
from butables.rules.maximum.largest import (
    Largest,
    Ratios,
    TooLargeError,
    groups,
    slices,
    where_level_falls,
)
from butables.rules.maximum.lattice import POINTS, normal_points
from butables.rules.maximum.quadrature import numerators, own_quantile, own_tail
from butables.support.messages import named
from butables.support.types import Floats, Ints

# The work of a step-down grows as the cube of this. A float holds a bitmask of up to 53.
MOST_TESTS = 50

# Bars are rounded to these values of z. Past the last, Bonferroni's ratio takes over.
_PER_UNIT, _LOWEST, _HIGHEST = 128, -6, 12
_Z = np.arange(_LOWEST * _PER_UNIT, _HIGHEST * _PER_UNIT + 1) / _PER_UNIT
_OWN = ndtr(-_Z)
_BLOCKS, _BLOCK_STATISTICS = 8, 1 << 11
# A bound that rests on one set's integral allows this much for the error in another's.
_SLACK = 1.01
_REMEMBERED_CURVES = 1024  # every set of ten tests


class LargestStatistic(Largest):
    """A test's code is its bit in a mask."""

    # A set's curve is the costly part, and its critical value is remembered for longer.
    _worth_a_critical_value = 1

    def __init__(self, matrix: Floats, df: float, sides: int) -> None:
        if len(matrix) > MOST_TESTS:
            raise TooLargeError(
                f"max-T takes up to {MOST_TESTS} tests with a general correlation matrix, and "
                f"these are {len(matrix)}. " + named("method", "holm") + " takes any number"
            )
        super().__init__(np.exp2(np.arange(len(matrix)))[:, None], df, sides)
        self._matrix = matrix
        self._curves: dict[int, Floats] = {}
        self._shares: Floats | None = None

    def _ratios(self, sets: Floats, count: int) -> Ratios:
        def ratios(x: Floats, which: Ints) -> Floats:
            ratio = np.empty(len(x))
            for rows in groups(which):
                ratio[rows] = self._studentized(self._curve(int(sets[which[rows[0]], 1])), x[rows])
            return ratio

        return ratios

    def _solve(self, sets: Floats, alpha: float) -> Floats:
        # A few at a time, so that their curves are still at hand in every round.
        pieces = np.array_split(sets, math.ceil(len(sets) / _REMEMBERED_CURVES * 2))
        return np.concatenate([Largest._solve(self, piece, alpha) for piece in pieces])

    def _critical_range(self, size: int, alpha: float) -> tuple[float, float]:
        """No set's ratio is above the whole family's, or below its members' shares in that."""
        if self._shares is None:
            whole = canonical(self._matrix, self.sides)
            self._shares = np.sort(_shares(whole, self.sides), axis=0)
        distinct = max(size - (self.k - len(self._shares)), 1)
        least = self._shares[:distinct].sum(axis=0) / _SLACK
        most = self._shares.sum(axis=0) * _SLACK

        def tail(x: Floats, which: Ints) -> Floats:
            ratios = [self._studentized((least, most)[i], x[which == i]) for i in which.tolist()]
            tails: Floats = own_tail(x, self.df, self.sides) * np.concatenate(ratios)
            return tails

        ends = own_quantile(alpha / np.array([[1, 1], [size, size]]), self.df, self.sides)
        low, high = where_level_falls(tail, alpha, *ends).tolist()
        return low, high

    def _curve(self, mask: int) -> Floats:
        if (curve := self._curves.get(mask)) is None:
            members = np.flatnonzero(mask >> np.arange(self.k, dtype=np.int64) & 1)
            matrix = canonical(self._matrix[np.ix_(members, members)], self.sides)
            curve = _known_variance_ratios(matrix.tobytes(), len(matrix), self.sides)
            if len(self._curves) >= _REMEMBERED_CURVES:
                self._curves = {}
            self._curves[mask] = curve
        return curve

    def _studentized(self, curve: Floats, x: Floats) -> Floats:
        """The ratios of t statistics, from those of normal ones."""
        ratio = np.empty(len(x))
        for rows in slices(len(x), _BLOCK_STATISTICS):
            z, weights = numerators(x[rows], self.df, MOST_TESTS)
            ratio[rows] = (np.interp(z, _Z, curve) * weights).sum(axis=1)
        return ratio


@lru_cache(maxsize=_REMEMBERED_CURVES)
def _known_variance_ratios(matrix: bytes, k: int, sides: int) -> Floats:
    """At each of `_Z`. Sets that differ only in order or signs share the result."""
    ratios: Floats = _shares(np.frombuffer(matrix).reshape(k, k), sides).sum(axis=0)
    # The largest is sure to exceed the lowest z. The error there is taken out of the weak end.
    tail = sides * _OWN * ratios
    total = tail[0] if sides == 1 else tail[-_LOWEST * _PER_UNIT]
    ratios *= 1 + (1 - total) / total * np.minimum(tail / total, 1)
    return ratios


def _shares(matrix: Floats, sides: int) -> Floats:
    """By test and z: the chance that the test is the largest, given that it exceeds z."""
    if len(matrix) == 1:
        return np.ones((1, len(_Z)))
    values, vectors = np.linalg.eigh(matrix)
    kept = values > 1e-10
    tests = vectors[:, kept] * np.sqrt(values[kept])
    tests /= np.linalg.norm(tests, axis=1, keepdims=True)
    points = normal_points(max(tests.shape[1] - 1, 1))
    chances = np.zeros((len(tests), len(_Z)))
    for i in range(len(tests)):
        slopes = (_bar_slopes(tests, i, sides)[:, : len(points)] * _PER_UNIT).astype(np.float32)
        products = (slopes @ block for block in np.split(points, _BLOCKS, axis=1))
        bars = np.ravel([(each.max(axis=0), -each.min(axis=0)) for each in products])
        places = np.clip(bars + (0.5 - _LOWEST * _PER_UNIT), 0, len(_Z) - 1).astype(np.intp)
        chances[i] = np.bincount(places, minlength=len(_Z)) / POINTS
    beyond = np.cumsum((chances * _OWN)[:, ::-1], axis=1)[:, ::-1]
    shares: Floats = np.cumsum(chances, axis=1) - chances + beyond / _OWN
    return shares


def _bar_slopes(tests: Floats, i: int, sides: int) -> Floats:
    """Test i's bar is the largest of these rows times independent normal variables."""
    others = np.delete(tests, i, axis=0)
    correlations = others @ tests[i]
    left = others - correlations[:, None] * tests[i]
    gaps = np.maximum(1 - np.multiply.outer((1, -1)[:sides], correlations), 1e-12)[..., None]
    slopes = np.concatenate([left, -left][:sides] / gaps)
    # The first coordinates of the lattice are its best, so they get the widest directions.
    slopes = slopes @ np.linalg.svd(slopes)[2].T
    # Flipping some coordinates for each test keeps the errors of like terms from adding up.
    flipped: Floats = slopes * np.sign(np.sin((i + 1) * np.arange(1, len(tests[i]) + 1) ** 2))
    return flipped
