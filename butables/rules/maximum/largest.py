"""The null distribution of the largest statistic in a set of tests, whatever their correlations.

Here large is significant, and a two-sided statistic is given by its size. The chance that the
largest exceeds a value is one test's own chance times a ratio, between 1 and the size of the set.
A subclass supplies that ratio; decisions and critical values follow from it.

Each test has a code, a row of numbers that starts with 1. A set is given by the sum of its
members' codes, so it starts with its size.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from butables.rules.maximum.quadrature import own_quantile, own_tail
from butables.support.types import Bools, Floats, Ints

# Takes statistics, and the position of each one's set, to their ratios.
Ratios = Callable[[Floats, Ints], Floats]

# From this many statistics for one size of set on, it pays to bound their critical values.
_MANY_TO_DECIDE = 12
_MANY_TO_SORT = 1000
# A statistic this close to a critical value, relatively, is decided by its own integral.
_BORDER = 1e-6
_LARGEST = 1e150  # its square is still a float
_REMEMBERED_NUMBERS = 1 << 21
_MOST_ROUNDS = 100


class TooLargeError(ValueError):
    """The design is beyond what these integrals can do in reasonable time."""


class Largest(ABC):
    """One instance serves every set of its tests, and remembers their critical values."""

    # From this many statistics for one set on, it pays to find the set's critical value.
    _worth_a_critical_value = _MANY_TO_DECIDE

    def __init__(self, codes: Floats, df: float, sides: int) -> None:
        self.codes = np.column_stack([np.ones(len(codes)), codes])
        self.k, self.df, self.sides = len(codes), df, sides
        self._criticals: dict[tuple[float, bytes], float] = {}
        self._ranges: dict[tuple[float, int], tuple[float, float]] = {}

    @abstractmethod
    def _ratios(self, sets: Floats, count: int) -> Ratios:
        """For these distinct sets, to be asked about `count` statistics at a time."""

    def _critical_range(self, size: int, alpha: float) -> tuple[float, float]:
        """Bounds on the critical value of every set of this size, where any are worth finding."""
        return -np.inf, np.inf

    def _df_of(self, sets: Floats) -> float | Floats:
        return self.df

    def in_families(self, sets: Floats, families: Ints) -> Floats:
        """Sums of codes, completed with whatever depends on the family that each is from."""
        return sets

    def tail(self, x: Floats, sets: Floats) -> Floats:
        """The chance that the largest statistic of each row's set exceeds that row's `x`."""
        distinct, which = distinct_rows(sets)
        return self._tail(x, distinct, which, self._ratios(distinct, len(x)))

    def settled(self, x: Floats, sizes: Ints, alpha: float) -> tuple[Bools, Bools]:
        """From their sets' sizes alone: which statistics surely pass, and which are in doubt.

        `x` has a row for each family. NaN does neither.
        """
        lowest, highest = _own_and_bonferroni(alpha, self.df, self.sides, self.k)
        passed = x > highest[sizes]
        doubtful = ~passed & (x >= lowest)
        if len(x) < _MANY_TO_DECIDE:
            return passed, doubtful
        low, high = np.full(self.k + 1, lowest), highest.copy()
        counts = np.bincount(np.broadcast_to(sizes, x.shape)[doubtful])
        for size in np.flatnonzero(counts >= _MANY_TO_DECIDE).tolist():
            if (alpha, size) not in self._ranges:
                self._ranges[alpha, size] = self._critical_range(size, alpha)
            least, most = self._ranges[alpha, size]
            low[size] = max(low[size], least - _margin(least))
            high[size] = min(high[size], most + _margin(most))
        passed = x > high[sizes]
        return passed, ~passed & (x >= low[sizes])

    def exceeds(self, x: Floats, sets: Floats, alpha: float) -> Bools:
        """Where `tail` is at most alpha, with an integral only where no critical value serves."""
        if len(x) < self._worth_a_critical_value:
            return self.tail(x, sets) <= alpha
        distinct, which = distinct_rows(sets)
        common = np.bincount(which) >= self._worth_a_critical_value
        critical = np.full(len(distinct), np.nan)
        if common.any():
            critical[common] = self.critical(distinct[common], alpha)
        excess = x - critical[which]
        passed: Bools = excess > 0
        rows = np.flatnonzero(~(np.abs(excess) > _margin(critical)[which]))
        if len(rows):
            passed[rows] = self.tail(x[rows], sets[rows]) <= alpha
        return passed

    def critical(self, sets: Floats, alpha: float) -> Floats:
        """For each set, the statistic whose `tail` is alpha."""
        distinct, which = distinct_rows(sets)
        keys = [(alpha, row.tobytes()) for row in distinct]
        critical = np.array([self._criticals.get(key, np.nan) for key in keys])
        if len(new := np.flatnonzero(np.isnan(critical))):
            critical[new] = self._solve(distinct[new], alpha)
            # An entry takes the room of its set and of some twenty more numbers.
            if (len(self._criticals) + len(new)) * (sets.shape[1] + 20) < _REMEMBERED_NUMBERS:
                self._criticals.update((keys[i], critical[i]) for i in new.tolist())
        of_rows: Floats = critical[which]
        return of_rows

    def _tail(self, x: Floats, sets: Floats, which: Ints, ratios: Ratios) -> Floats:
        x, sizes = np.clip(x, -_LARGEST, _LARGEST), sets[which, 0]
        ratio, several = np.ones(len(x)), sizes > 1
        if several.any():
            ratio[several] = ratios(x[several], which[several])
        df = self._df_of(sets)
        own = own_tail(x, df[which] if isinstance(df, np.ndarray) else df, self.sides)
        tail: Floats = np.minimum(own * np.clip(ratio, 1, sizes), 1.0)
        return tail

    def _solve(self, sets: Floats, alpha: float) -> Floats:
        ratios, df = self._ratios(sets, len(sets)), self._df_of(sets)
        levels = alpha / np.stack([np.ones(len(sets)), sets[:, 0]])  # its own, and Bonferroni's
        low, high = own_quantile(levels, df, self.sides)
        return where_level_falls(
            lambda x, which: self._tail(x, sets, which, ratios), alpha, low, high
        )


def where_level_falls(tail: Ratios, alpha: float, low: Floats, high: Floats) -> Floats:
    """Where each of several falling tails equals alpha, by Anderson and Björck's false position."""

    def excess(position: Floats, which: Ints) -> Floats:
        logs: Floats = np.log(np.maximum(tail(np.sinh(position), which) / alpha, 1e-300))
        return logs

    # On these scales the tail is nearly straight, however few the degrees of freedom.
    a, b, which = np.arcsinh(low), np.arcsinh(high), np.arange(len(low))
    at_a, at_b = excess(a, which), excess(b, which)
    roots = np.where(at_b >= 0, high, low)
    going = (at_a > 0) & (at_b < 0)
    for _ in range(_MOST_ROUNDS):
        a, b, at_a, at_b, which = a[going], b[going], at_a[going], at_b[going], which[going]
        if not len(which):
            break
        c = b - at_b * (b - a) / (at_b - at_a)
        at_c, roots[which] = excess(c, which), np.sinh(c)
        crossed, shrink = at_c * at_b < 0, 1 - at_c / at_b
        at_a = np.where(crossed, at_b, at_a * np.where(shrink > 0, shrink, 0.5))
        a, b, at_b = np.where(crossed, b, a), c, at_c
        going = (np.abs(at_b) > 1e-11) & (np.abs(b - a) > 1e-12)
    return roots


def distinct_rows(rows: NDArray[Any]) -> tuple[NDArray[Any], Ints]:
    """The distinct rows, and the position among them of each row. Rows start with a count."""
    if len(rows) < 2:
        return rows, np.zeros(len(rows), dtype=np.intp)
    if len(rows) >= _MANY_TO_SORT:  # among equal arms, a set is known by its size alone
        sizes = rows[:, 0].astype(np.intp)
        examples = np.full(sizes.max() + 1, -1)
        examples[sizes] = np.arange(len(rows))
        distinct, which = rows[examples[examples >= 0]], (np.cumsum(examples >= 0) - 1)[sizes]
        if np.array_equal(distinct.take(which, axis=0), rows):
            return distinct, which
    order = np.lexsort(rows.T)
    ordered = rows[order]
    is_first = np.append(True, (ordered[1:] != ordered[:-1]).any(axis=1))
    which = np.empty(len(rows), dtype=np.intp)
    which[order] = np.cumsum(is_first) - 1
    return ordered[is_first], which


def slices(count: int, step: int) -> Iterator[slice]:
    step = max(step, 1)
    return (slice(start, start + step) for start in range(0, count, step))


def groups(labels: Ints) -> list[Ints]:
    """The positions of each distinct label."""
    order = np.argsort(labels, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(labels[order])) + 1)


@lru_cache(maxsize=256)
def _own_and_bonferroni(alpha: float, df: float, sides: int, k: int) -> tuple[float, Floats]:
    """Just below one test's critical value, and just above Bonferroni's for each size of set."""
    own = own_quantile(alpha / np.maximum(np.arange(k + 1), 1), df, sides)
    return float(own[1] - _margin(own[1])), own + _margin(own)


def _margin(critical: float | Floats) -> Floats:
    margin: Floats = _BORDER * (1 + np.abs(critical))
    return margin
