"""The Bottom-Up closed test for any score, by enumerating subsets.

Subsets are bitmasks: bit i stands for hypothesis i. A hypothesis is *alive* in a subset when
every proper subset that holds it is rejected, and a subset is rejected when the terms a_i of its
alive members add up to more than its threshold. Arrays have one family to a column.
"""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from butables.support.types import Bools, Floats, Ints

Masks = NDArray[np.unsignedinteger]
# a_i, indexed [subset, i, family]. Where terms are dear, a function instead: given subsets of one
# size, their members and the families that want each, it returns [subset, member, family].
Terms = Floats | Callable[[Ints, Ints, Bools], Floats]
# Given subsets and scores of shape (subsets, members, families), the alphas that those reach.
AlphaReached = Callable[[Ints, Floats], Floats]


class Verdicts(NamedTuple):
    """For each subset: its score, and the members that the procedure rejects on it alone."""

    scores: Floats
    rejected: Masks

    def on(self, tested: Bools) -> Bools:
        """The decisions, shaped (K, families), when only these hypotheses are in the family."""
        final = self.rejected[_masks(tested), np.arange(tested.shape[1])]
        decisions: Bools = final >> np.arange(len(tested), dtype=final.dtype)[:, None] & 1 == 1
        return decisions


def close(terms: Terms, passes_alone: Bools, thresholds: Floats) -> Verdicts:
    """Run the test. Thresholds go by bitmask, and may have a column for each family."""
    k, families = passes_alone.shape
    thresholds = thresholds.reshape(2**k, -1)
    (singles, bits), *levels = subsets_by_size(k)
    scores, rejected = np.zeros((2**k, families)), np.zeros((2**k, families), bits.dtype)
    rejected[singles] = passes_alone * bits
    for (subsets, bits), members in zip(levels, members_by_size(k)[1:], strict=True):
        others = rejected[subsets[:, None] ^ bits] | bits[..., None]
        alive = np.bitwise_and.reduce(others, axis=1)
        if not alive.any():
            break
        counts = alive[:, None] & bits[..., None] != 0
        scores[subsets] = score = (_read(terms, subsets, members, alive != 0) * counts).sum(axis=1)
        rejected[subsets] = alive * (score > thresholds[subsets])
    return Verdicts(scores, rejected)


def rejection_levels(terms: Terms, p: Floats, reached: AlphaReached) -> Floats:
    """The smallest alpha that rejects each hypothesis; `p` is NaN where there is none.

    It needs thresholds that never rise with alpha. Members then come alive one by one as alpha
    grows, and a subset falls at the first alpha at which those alive by then score enough.
    """
    k, families = p.shape
    # A hypothesis outside a subset holds 0, and so never counts in a maximum.
    levels = np.zeros((2**k, k, families))
    tested, columns = ~np.isnan(p), np.arange(families)
    levels[1 << np.arange(k), np.arange(k)] = np.where(tested, p, 1.0)
    for (subsets, bits), members in zip(
        subsets_by_size(k)[1:], members_by_size(k)[1:], strict=True
    ):
        own = subsets[:, None], members
        alive = levels[(subsets[:, None] ^ bits)[:, None], members[..., None]].max(axis=2)
        in_order = np.arange(len(subsets))[:, None, None], alive.argsort(axis=1), columns
        found = _read(terms, subsets, members, (alive < 1).any(axis=1))
        falls = np.maximum(alive[in_order], reached(subsets, found[in_order].cumsum(axis=1)))
        levels[own] = np.maximum(alive, falls.min(axis=1, keepdims=True))
    return np.where(tested, levels[_masks(tested), :, columns].T, np.nan)


def _read(terms: Terms, subsets: Ints, members: Ints, wanted: Bools) -> Floats:
    return terms(subsets, members, wanted) if callable(terms) else terms[subsets[:, None], members]


class DecidingSet(NamedTuple):
    """The subset that kept a hypothesis or, if none did, the one that passed most narrowly."""

    members: tuple[int, ...]
    rho: float  # their mean pairwise correlation
    score: float
    threshold: float
    rejected: bool


def deciding_subset(verdicts: Verdicts, thresholds: Floats, tested: Bools, i: int) -> int | None:
    """The bitmask of hypothesis i's `DecidingSet`, in verdicts on one family."""
    scores, rejected = verdicts.scores[:, 0], verdicts.rejected[:, 0]
    subsets, own = np.arange(len(scores)), 1 << i
    within = (subsets & own != 0) & (subsets & ~_masks(tested[:, None]) == 0) & (subsets != own)
    if not (rejected[own] and within.any()):
        return None
    # Subsets above one that kept it say nothing about it, so the smallest to keep it decide.
    for level, _ in subsets_by_size(len(tested)):
        if (kept := level[within[level] & (rejected[level] & own == 0)]).size:
            within = np.isin(subsets, kept)
            break
    with np.errstate(over="ignore"):
        ratios = scores[within] / np.maximum(thresholds[within], np.finfo(float).tiny)
    return int(subsets[within][ratios.argmin()])


@cache
def subsets_by_size(k: int) -> list[tuple[Ints, Masks]]:
    """For each size from 1 to k: its subsets, and for each of them its members' bits."""
    bits = [(1 << members).astype(np.min_scalar_type(2**k - 1)) for members in members_by_size(k)]
    return [(level.sum(axis=1, dtype=np.intp), level) for level in bits]


@cache
def members_by_size(k: int) -> list[Ints]:
    """For each size from 1 to k: the members of its subsets, a row for each."""
    listed = [[i for i in range(k) if subset >> i & 1] for subset in range(2**k)]
    return [np.array([m for m in listed if len(m) == size], np.intp) for size in range(1, k + 1)]


def _masks(chosen: Bools) -> Ints:
    masks: Ints = (1 << np.arange(len(chosen))) @ chosen
    return masks
