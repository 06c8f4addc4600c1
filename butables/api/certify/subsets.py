"""Which subsets of a design are counted, and on which of the runtime's decisions."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from butables.api.certify.counting import (
    Count,
    Draws,
    Subset,
    count_independent,
    count_with_leader,
    judge_at_once,
    judge_one_by_one,
)
from butables.design.arms import Arms
from butables.design.limits import MAX_ARMS
from butables.design.model import subsets_at
from butables.design.nulls import INDEPENDENT, Equicorrelated
from butables.methods.base import Method, SymmetricMethod
from butables.methods.pvalues.classical import Classical
from butables.methods.pvalues.subset_labels import positions_in_table
from butables.methods.pvalues.tabulated import BottomUp
from butables.methods.pvalues.unequal_effects import Unequal
from butables.methods.registry import METHODS
from butables.methods.statistics.classical import ClassicalOnStatistics
from butables.methods.statistics.subset_test import ScoredSubsets
from butables.rules.subsets.closure import Masks
from butables.rules.subsets.unequal_effects import closures
from butables.support.types import Bools, Floats, Ints

# Up to this many tests, there is time to count every size of subset finely enough.
_EVERY_SIZE_UP_TO = 30
_LONGEST_FAMILY = 100_000
_MOST_SUBSETS_DECIDED = 30
# Subsets times draws in one pass of a closed test, which keeps its arrays in the cache.
_BLOCK_CELLS = 2**14


class Coverage(NamedTuple):
    counts: list[Count]  # their subsets ascend in size, and the last is the whole family
    is_by_size: bool  # each subset stands for all of its size
    is_complete: bool


def cover(method: Any, tested: Subset) -> Coverage:
    """`tested` are the columns of a method that takes gaps; a lone test needs no count."""
    if len(tested) > _LONGEST_FAMILY:
        raise ValueError(
            f"the family has {len(tested):,} tests, and a certificate draws at most "
            f"{_LONGEST_FAMILY:,}"
        )
    if len(tested) < 2:
        return Coverage([], True, True)
    if isinstance(method, Unequal):
        return _unequal_effects(method, tested)
    if not isinstance(method, SymmetricMethod):
        return _on_statistics(method, tested)
    sizes, null = _sizes(method.k), method.design.null if method.design else INDEPENDENT
    alone = {k: _alone(method, k) for k in sizes}
    if null == INDEPENDENT:
        counts = [count_independent(each) for each in alone.values()]
    elif isinstance(null, Equicorrelated):
        subsets = [tested[:k] for k in sizes]
        judge = judge_one_by_one(subsets, partial(_by_p_values, [*alone.values()], subsets))
        arms = Arms.equal(method.k, null.rho, math.inf, 1)
        cost = 0.1 * (method.k + sum(sizes))
        counts = [count_with_leader(arms, method.alpha, subsets, (0,), judge, cost)]
    else:
        raise ValueError(
            f"this table assumes {method.assumption}, which only your own sampler can draw, so "
            "it has no certificate. Audit it with butables.verify(path, sampler=...)"
        )
    return Coverage(counts, True, len(sizes) == method.k - 1)


def _sizes(k: int) -> list[int]:
    if k <= _EVERY_SIZE_UP_TO:
        return list(range(2, k + 1))
    return [*range(2, 10), *(10 * 3**power for power in range(20) if 20 * 3**power <= k), k]


def _every_subset(tested: Subset) -> list[Subset]:
    return [subset for k in range(2, len(tested) + 1) for subset in combinations(tested, k)]


def _alone(method: Method, k: int) -> Method:
    """What must reject something among `k` true nulls, for the method to reject one of them."""
    if k == method.k:
        return method
    if isinstance(method, BottomUp):
        return method.resized(k)
    return Classical("hommel" if method.name == "improved-hommel" else method.name, k, method.alpha)


def _unequal_effects(method: Unequal, tested: Subset) -> Coverage:
    entry, subsets = method.entry, _every_subset(tested)
    positions = positions_in_table(entry, entry.k, method.labels)
    thetas = [entry.thetas[i] for i in positions]
    thresholds = entry.thresholds[subsets_at(positions)]

    def rejected(_: Floats, p: Floats) -> Masks:
        passes = closures(p, entry.alpha, thetas, thresholds, entry.design.weight)
        return np.hstack([closure.rejected for _, closure in passes])

    judge = judge_at_once(subsets, rejected, 4 * _BLOCK_CELLS >> entry.k)
    null, cost = Arms.equal(entry.k, 0.0, math.inf, 1), 1 + 0.1 * 2**entry.k
    return Coverage(
        [count_with_leader(null, method.alpha, subsets, tested, judge, cost)], False, True
    )


def _on_statistics(method: Any, tested: Subset) -> Coverage:
    null, alpha = method.null, method.alpha
    is_by_size = isinstance(null, Arms) and len({null.loadings[i] for i in tested}) == 1
    if is_by_size or len(tested) > MAX_ARMS:
        subsets = [tested[:k] for k in _sizes(len(tested))]
        is_complete = is_by_size and len(subsets) == len(tested) - 1
    else:
        subsets, is_complete = _every_subset(tested), True
    leaders = tested[:1] if is_by_size else tested

    if isinstance(method, ScoredSubsets):
        block = max(_BLOCK_CELLS >> method.k, 16)
        judge = judge_at_once(subsets, lambda t, p: method.verdicts(t, p <= alpha).rejected, block)
        cost = 8 + (0.15 if isinstance(null, Arms) else 0.3) * 2**method.k
    else:
        rejects, cost_of_each = _rejects_alone(method, subsets)
        judge = judge_one_by_one(subsets, rejects)
        share = sum(min(len(subset) / len(leaders), 1) for subset in subsets)
        cost = 2 + 0.4 * method.k + share * cost_of_each
    count = count_with_leader(null, alpha, subsets, leaders, judge, cost)
    return Coverage([count], is_by_size, is_complete)


def _rejects_alone(
    method: Method, subsets: list[Subset]
) -> tuple[Callable[[Draws, Ints, int], Bools], float]:
    """How the method decides a subset alone, and roughly the microseconds that one draw takes."""

    def alone(t: Floats, subset: Subset) -> Floats:
        return np.where(np.isin(np.arange(method.k), subset), t, np.nan)

    def by_statistics(draws: Draws, rows: Ints, place: int) -> Bools:
        return np.asarray(method.reject(alone(draws.t[rows], subsets[place])).any(axis=1))

    if len(subsets) > _MOST_SUBSETS_DECIDED and METHODS[method.name].order in ("single", "down"):
        # The first step settles whether anything is rejected, and it has one critical value.
        families = np.array([alone(np.ones(method.k), subset) for subset in subsets])
        critical = np.nanmin(method.critical(families), axis=1)
        return lambda draws, rows, place: draws.leading_p[rows] <= critical[place], 0.02
    if isinstance(method, ClassicalOnStatistics):  # the p-values are at hand
        methods = [Classical(method.name, len(subset), method.alpha) for subset in subsets]
        return partial(_by_p_values, methods, subsets), 0.03 * method.k
    return by_statistics, 0.2 + 0.1 * method.k


def _by_p_values(
    methods: Sequence[Method], subsets: Sequence[Subset], draws: Draws, rows: Ints, place: int
) -> Bools:
    return np.asarray(
        methods[place].reject(draws.p.take(rows, axis=0).take(subsets[place], axis=1)).any(axis=1)
    )
