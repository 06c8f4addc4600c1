"""The graphical procedure of Bretz, Maurer, Brannath and Posch (2009), with a family at each node.

A graph of n families is one square matrix of n + 1 rows. Row f says where the share of family f
goes, and the last row holds the families' weights. The last column is the share that is lost, so
every row sums to 1. Arrays hold a batch along their last axis.
"""

from typing import NamedTuple

import numpy as np

from butables.support.types import Floats, Ints

# A relative difference this small comes from rounding, as between 0.035 / 0.7 and 0.05.
ROUNDING = 1e-14
_BLOCK_VALUES = 1 << 17
_TINY = 1e-300


class Steps(NamedTuple):
    """The graph just before each family is removed from it. Arrays have a row for each step."""

    weights: Floats
    reached_from: Floats  # the smallest alpha at which the procedure gets this far
    removed: Ints


def close_rows(shares: Floats) -> Floats:
    """Add the column of lost shares to rows that sum to at most 1, but for rounding."""
    lost = 1 - shares.sum(axis=1, keepdims=True)
    graph = np.concatenate([shares, np.where(lost > ROUNDING, lost, 0.0)], axis=1)
    graph /= graph.sum(axis=1, keepdims=True)
    return graph


def steps(graph: Floats, hardest: Floats, alpha: float) -> Steps:
    """Remove the families in the order in which a growing alpha would reject them whole.

    `hardest` is each family's largest adjusted p-value, or infinity if it cannot be removed.
    """
    count, size = hardest.shape
    graphs, batch = np.repeat(graph[:, :, None], size, axis=2), np.arange(size)
    diagonal = graphs.reshape((count + 1) ** 2, size)[: -1 : count + 2]
    weights, removed = np.empty((count, count, size)), np.empty((count, size), np.intp)
    ease = 1 / (hardest + _TINY)
    for step in range(count):
        weights[step] = graphs[-1, :-1]
        removed[step] = family = (weights[step] * ease).argmax(axis=0)
        if step == count - 1:
            break
        graphs += graphs[:, family, batch][:, None] * graphs[family, :, batch].T.copy()
        graphs[:, family, batch] = diagonal[:] = 0
        # A row's sum is the usual 1 - g_lf g_fl, without the subtraction that ruins small edges.
        totals = graphs.sum(axis=1)
        if not totals.all():
            graphs[:, -1][totals == 0] = totals[totals == 0] = 1
        graphs /= totals[:, None]
    before, reached_from = np.arange(count - 1)[:, None], np.zeros(hardest.shape)
    own, held = hardest[removed[:-1], batch], weights[before, removed[:-1], batch]
    np.maximum.accumulate(alpha_needed(own, held, alpha), out=reached_from[1:])
    return Steps(weights, reached_from, removed)


def alpha_needed(own: Floats, weights: Floats, alpha: float) -> Floats:
    """The alpha whose share reaches a family's own adjusted p-value. A weight of 0 reaches none."""
    with np.errstate(all="ignore"):
        needed: Floats = np.fmin(own / weights, np.inf)
    just_above = (needed > alpha) & (needed <= alpha * (1 + ROUNDING))
    if just_above.any():
        is_exact = np.frexp(weights)[0] == 0.5  # dividing by a power of two does not round
        needed[just_above & ~is_exact] = alpha
    return needed


def adjust(
    graph: Floats, own: Floats, family_of: Ints, hardest: Floats, alpha: float
) -> tuple[Floats, Floats]:
    """Each hypothesis's adjusted p-value, and the weight at which each family was last tested.

    `own` holds the adjusted p-values within the families, and NaN stays NaN.
    """
    adjusted, last_weights = np.empty(own.shape), np.empty(hardest.shape)
    width = max(1, _BLOCK_VALUES // (graph.size + len(hardest) * len(own)))
    for start in range(0, own.shape[1], width):
        block = np.s_[:, start : start + width]
        weights, reached_from, _ = steps(graph, hardest[block], alpha)
        needed = alpha_needed(own[block], weights[:, family_of], alpha)
        adjusted[block] = np.maximum(needed, reached_from[:, None]).min(axis=0, initial=1)
        last_weights[block] = (weights * (reached_from[:, None] <= alpha)).max(axis=0)
    adjusted[np.isnan(own)] = np.nan
    return adjusted, last_weights
