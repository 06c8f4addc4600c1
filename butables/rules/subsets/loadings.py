"""Loadings whose products stand in for a correlation matrix, so that the control score serves it.

Nothing here depends on the order of the tests or, with two sides, on their signs.
"""

import math
from typing import NamedTuple

import numpy as np

from butables.rules.subsets.closure import members_by_size, subsets_by_size
from butables.support.types import Floats

# Correlations this close differ by rounding alone.
_ROUNDING = 1e-8
# Eigenvalues this close tie, and an eigenvector's entry this small has no sign.
_TIE = 1e-6
# The weight of a pull towards the mean loading, which settles fits that are not unique.
_PULL = 0.01
# The number is part of the audited rule. Many more would let rounding break a matrix's symmetry.
_STEPS = 40
# Three tests whose eigenvalues tie get no factor, and need this many times the margin for it.
_TIED_TRIPLE = 3


def exact_loadings(matrix: Floats, sides: int) -> Floats | None:
    """Loadings whose products are the correlations, if there are any with all or none at zero.

    With one side they must not be negative.
    """
    k = len(matrix)
    off_diagonal = ~np.eye(k, dtype=bool)
    sizes = np.abs(matrix[off_diagonal])
    if (sizes <= _ROUNDING).all():
        return np.zeros(k)
    if (sizes <= _ROUNDING).any():
        return None
    sums = np.log(sizes).reshape(k, k - 1).sum(axis=1)
    logs = sums / 2 if k == 2 else (sums - sums.sum() / (2 * k - 2)) / (k - 2)
    loadings: Floats = np.exp(logs)
    if sides == 2:
        loadings *= np.sign(matrix[0])
    misfit = np.abs(matrix - np.outer(loadings, loadings))[off_diagonal].max()
    return loadings if misfit <= _ROUNDING else None


class SubsetLoadings(NamedTuple):
    """One factor for each subset of some tests. Every array is indexed by bitmask."""

    loadings: Floats  # a column for each test, with 0 outside the subset
    correlations: Floats  # the mean size of the products of two loadings
    residuals: Floats  # the largest gap between a correlation and its product, or a multiple
    # With one side: the negative correlations of a member, summed, as a mean over the members.
    negativities: Floats


def fit_subsets(matrix: Floats, sides: int, rho_max: float) -> SubsetLoadings:
    """Least squares on each subset's own correlations, with no squared loading above `rho_max`.

    Every step moves each loading halfway to its best value given the others. A pair's is exact.
    With one side, a negative correlation counts as 0.
    """
    k = len(matrix)
    inside = (np.arange(2**k)[:, None] >> np.arange(k) & 1).astype(float)
    counts = np.maximum(inside.sum(axis=1, keepdims=True), 1)
    pairs = np.maximum(counts * (counts - 1), 1)
    target = matrix - np.eye(k)
    if sides == 1:
        negativities = (inside @ np.maximum(-target, 0) * inside).sum(axis=1) / counts[:, 0]
        target, signs = np.maximum(target, 0), inside
    else:
        negativities, signs = np.zeros(2**k), _leading_signs(target)

    largest, signed = math.sqrt(rho_max), np.abs(signs)
    typical = (inside @ np.abs(target) * inside).sum(axis=1, keepdims=True) / pairs
    sizes = signed * np.minimum(np.sqrt(typical), largest)
    others, to_mean = 1 - np.eye(k), _PULL * signed / counts
    for _ in range(_STEPS):
        best = (signs * sizes) @ target * signs + to_mean * sizes.sum(axis=1, keepdims=True)
        best /= np.square(sizes) @ others + _PULL
        sizes = (sizes + np.minimum(np.maximum(best, 0), largest)) / 2

    loadings = signs * sizes
    first, second = np.triu_indices(k, 1)
    gaps = np.abs(target[first, second] - loadings[:, first] * loadings[:, second])
    residuals = (gaps * inside[:, first] * inside[:, second]).max(axis=1, initial=0)
    residuals[(counts[:, 0] == 3) & ~signs.any(axis=1)] *= _TIED_TRIPLE
    correlations = (sizes @ others * sizes).sum(axis=1) / pairs[:, 0]
    return SubsetLoadings(loadings, correlations, residuals, negativities)


def _leading_signs(matrix: Floats) -> Floats:
    """The signs of each subset's leading eigenvector; 0 where only the order could choose one."""
    k = len(matrix)
    signs = np.zeros((2**k, k))
    for (subsets, _), members in zip(subsets_by_size(k)[1:], members_by_size(k)[1:], strict=True):
        values, vectors = np.linalg.eigh(matrix[members[:, :, None], members[:, None]])
        leading = vectors[..., -1]
        settled = (np.abs(leading) > _TIE) & (values[:, -1:] - values[:, -2:-1] > _TIE)
        signs[subsets[:, None], members] = np.where(settled, np.sign(leading), 0)
    return signs
