"""The single-step and step-down tests on the largest statistic: Dunnett's, and max-T.

Arrays hold oriented statistics, NaN at gaps.
"""

from abc import abstractmethod
from collections.abc import Callable, Iterator
from functools import lru_cache, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from butables.design.arms import Arms, ArmsByFamily
from butables.design.nulls import KnownCorrelation, SharedControl, SignedNull
from butables.methods.statistics.base import SignedMethod
from butables.rules.maximum.any_matrix import LargestStatistic
from butables.rules.maximum.canonical import one_factor_loadings
from butables.rules.maximum.dunnett import LargestArm, LargestArmByFamily, check_loadings
from butables.rules.maximum.largest import Largest, slices
from butables.rules.maximum.quadrature import own_tail
from butables.support.memory import keep_freed_blocks
from butables.support.types import Bools, Floats, Ints

# The sets of one block of families hold about this many numbers.
_BLOCK_VALUES = 1 << 20
_LARGE_ARRAY = 1 << 14
# Families of more arms than this gain nothing from being integrated together.
_MOST_ARMS_TOGETHER = 24
# Nearer to 1 than this, a loading makes the quadrature slower than the rule for any matrix.
_LARGEST_FACTOR_LOADING = 0.999
# A step-down's adjusted values can only rise, so past this the rest are 1.
_CERTAIN = 1 - 1e-9


class OnStrengths(SignedMethod):
    """A method that goes by each statistic's strength, which is large where it is significant."""

    assumption = SharedControl.assumption

    def __init__(self, null: SignedNull, alpha: float) -> None:
        self.null, self.k, self.alpha = null, null.k, alpha
        if isinstance(null, KnownCorrelation):
            self.assumption = null.assumption
        else:
            check_loadings(np.atleast_2d(null.loadings))

    def adjusted(self, t: Floats, reject: Bools) -> Floats:
        adjusted = self._adjusted(self._strengths(t))
        # Interpolation and rounding must not contradict a decision.
        above = np.nextafter(self.alpha, 1)
        return np.where(reject, np.minimum(adjusted, self.alpha), np.maximum(adjusted, above))

    def is_bound(self, t: Floats, adjusted: Floats) -> Bools:
        return np.zeros(t.shape, dtype=bool)

    def critical(self, t: Floats) -> Floats:
        critical = own_tail(self._critical(self._strengths(t)), self.null.df, self.null.sides)
        return np.where(np.isnan(t), np.nan, critical)

    @abstractmethod
    def _adjusted(self, strengths: Floats) -> Floats: ...

    @abstractmethod
    def _critical(self, strengths: Floats) -> Floats: ...

    def _strengths(self, t: Floats) -> Floats:
        return -t if self.null.sides == 1 else np.abs(t)


class _ByLargest(OnStrengths):
    """A method that compares each statistic with the largest of some set of them."""

    def __init__(self, null: SignedNull, alpha: float) -> None:
        super().__init__(null, alpha)
        self._largest = None if isinstance(null, ArmsByFamily) else _distribution(null)

    def _by_block(
        self, work: Callable[[Largest, Floats], NDArray[Any]], strengths: Floats, dtype: type
    ) -> NDArray[Any]:
        result: NDArray[Any] = np.empty(strengths.shape, dtype)
        if strengths.size > _LARGE_ARRAY:
            keep_freed_blocks()
        for rows, largest in self._blocks(len(strengths)):
            result[rows] = work(largest, strengths[rows])
        return result

    def _blocks(self, families: int) -> Iterator[tuple[slice, Largest]]:
        if self._largest is not None:
            for rows in slices(families, _BLOCK_VALUES // self._largest.codes.size):
                yield rows, self._largest
            return
        assert isinstance(self.null, ArmsByFamily)
        if len(self.null.loadings) != families:
            raise ValueError(f"there are {families} families for {len(self.null.loadings)} designs")
        if self.k > _MOST_ARMS_TOGETHER:
            arms = self.null._replace(loadings=self.null.filled_loadings())
            for row in range(families):
                yield slice(row, row + 1), LargestArm(arms.of_family(row))
            return
        for rows in slices(families, _BLOCK_VALUES // (self.k * (self.k + 2)) // 4):
            yield rows, LargestArmByFamily(self.null.of_rows(rows))


class SingleStep(_ByLargest):
    """Each statistic is compared with the largest of its whole family."""

    def reject(self, t: Floats) -> Bools:
        return self._by_block(self._decide, self._strengths(t), bool)

    def critical_statistics(self, t: Floats, alpha: float) -> Floats:
        """Each family's critical size of t, at any level; NaN for a family with no tests."""
        critical = np.full(len(t), np.nan)
        for block, largest in self._blocks(len(t)):
            rows = np.flatnonzero(~np.isnan(t[block]).all(axis=1))
            critical[block][rows] = largest.critical(_whole(largest, t[block], rows), alpha)
        return critical

    def _decide(self, largest: Largest, strengths: Floats) -> Bools:
        reject, doubtful = largest.settled(strengths, _sizes(strengths), self.alpha)
        if doubtful.any():
            sets = _whole(largest, strengths, np.nonzero(doubtful)[0])
            reject[doubtful] = largest.exceeds(strengths[doubtful], sets, self.alpha)
        return reject

    def _adjusted(self, strengths: Floats) -> Floats:
        def levels(largest: Largest, strengths: Floats) -> Floats:
            tested, levels = ~np.isnan(strengths), strengths.copy()
            sets = _whole(largest, strengths, np.nonzero(tested)[0])
            levels[tested] = largest.tail(strengths[tested], sets)
            return levels

        return self._by_block(levels, strengths, float)

    def _critical(self, strengths: Floats) -> Floats:
        return self.critical_statistics(strengths, self.alpha)[:, None]


class StepDown(_ByLargest):
    """From the strongest statistic on, each is compared with the largest of those still left."""

    def reject(self, t: Floats) -> Bools:
        return self._by_block(self._decide, self._strengths(t), bool)

    def _adjusted(self, strengths: Floats) -> Floats:
        return self._by_block(partial(_in_order, self._levels), strengths, float)

    def _critical(self, strengths: Floats) -> Floats:
        return self._by_block(partial(_in_order, self._critical_values), strengths, float)

    def _decide(self, largest: Largest, strengths: Floats) -> Bools:
        x = -np.sort(-strengths, axis=1)  # gaps sort last
        passed, doubtful = largest.settled(
            x, np.maximum(_sizes(x) - np.arange(self.k), 0), self.alpha
        )
        # Only a family with an unsettled step needs to know which test stands where.
        rows, at_once = np.unique(np.flatnonzero(doubtful) // self.k), 1
        order = np.empty(x.shape, np.intp)
        order[rows] = np.argsort(-strengths[rows], axis=1, kind="stable")
        # A failure ends the steps, so settle a family's steps a few at a time.
        while len(rows):
            reached = doubtful[rows] & np.logical_and.accumulate(passed[rows] | doubtful[rows], 1)
            asked, steps = np.nonzero(reached & (np.cumsum(reached, axis=1) <= at_once))
            if len(asked):
                sets = _left(largest, x, order, rows[asked], steps)
                passed[rows[asked], steps] = largest.exceeds(
                    x[rows[asked], steps], sets, self.alpha
                )
                doubtful[rows[asked], steps] = False
            rows, at_once = rows[reached.sum(axis=1) > at_once], 2 * at_once
        families, first_failed = np.arange(len(x)), passed.argmin(axis=1)
        every_step_passed = passed[families, first_failed]
        cutoffs = np.where(
            (first_failed > 0) | every_step_passed, x[families, first_failed - 1], np.nan
        )
        return strengths >= cutoffs[:, None]

    def _levels(self, largest: Largest, x: Floats, order: Ints) -> Floats:
        tested = ~np.isnan(x)
        levels, going, start = np.where(tested, 1.0, np.nan), tested.copy(), 0
        while going.any():
            stop = 2 * start + 64
            rows, steps = np.nonzero(going[:, :stop])
            levels[rows, steps] = largest.tail(
                x[rows, steps], _left(largest, x, order, rows, steps)
            )
            going[:, :stop] = going[(levels[:, :stop] > _CERTAIN).any(axis=1)] = False
            start = stop
        return np.maximum.accumulate(levels, axis=1)

    def _critical_values(self, largest: Largest, x: Floats, order: Ints) -> Floats:
        critical, (rows, steps) = x.copy(), np.nonzero(~np.isnan(x))
        critical[rows, steps] = largest.critical(_left(largest, x, order, rows, steps), self.alpha)
        return critical


@lru_cache(maxsize=16)
def _distribution(null: Arms | KnownCorrelation) -> Largest:
    if isinstance(null, Arms):
        return LargestArm(null)
    matrix = np.array(null.matrix)
    loadings = one_factor_loadings(matrix, null.sides)
    if loadings is None or loadings.max() > _LARGEST_FACTOR_LOADING:
        return LargestStatistic(matrix, null.df, null.sides)
    return LargestArm(Arms(tuple(loadings.tolist()), null.df, null.sides))


def _sizes(strengths: Floats) -> Ints:
    """A column of each family's number of tests, or one entry for all if there is no gap."""
    gaps = np.isnan(strengths)
    counts = gaps.sum(axis=1, keepdims=True) if gaps.any() else np.zeros((1, 1), np.intp)
    sizes: Ints = strengths.shape[1] - counts
    return sizes


def _whole(largest: Largest, strengths: Floats, rows: Ints) -> Floats:
    """For each of these rows, the set of all its tests."""
    return largest.in_families((~np.isnan(strengths) @ largest.codes).take(rows, axis=0), rows)


def _left(largest: Largest, x: Floats, order: Ints, rows: Ints, steps: Ints) -> Floats:
    """For each of these rows, which ascend, the set of the tests that are left at its step."""
    is_first = np.diff(rows, prepend=-1) > 0
    families, which = rows[is_first], np.cumsum(is_first) - 1
    codes = largest.codes.take(order[families], axis=0)
    codes[np.isnan(x[families])] = 0
    return largest.in_families(np.cumsum(codes[:, ::-1], axis=1)[which, -1 - steps], rows)


def _in_order(
    work: Callable[[Largest, Floats, Ints], NDArray[Any]], largest: Largest, strengths: Floats
) -> NDArray[Any]:
    """Do the work on families sorted from the strongest, gaps last, and undo the sorting."""
    order = np.argsort(-strengths, axis=1, kind="stable")
    places = order + np.arange(len(order))[:, None] * order.shape[1]
    found = work(largest, strengths.take(places), order)
    restored = np.empty(found.shape, found.dtype)
    restored.ravel()[places] = found
    return restored
