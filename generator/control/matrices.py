"""Correlation matrices to audit: the kinds that analyses produce, and those that fit worst."""

from collections.abc import Callable

import numpy as np
from scipy.linalg import toeplitz
from scipy.spatial.distance import squareform

from butables.support.types import Floats, Rng

# The share of matrices that are as nearly singular as the range allows.
_ON_THE_EDGE = 0.5
# By number of sides, the tests that need the margin most: their correlations, and the shares of the
# way along alpha and along 1/df.
KNOWN_SUMMITS: dict[int, list[tuple[tuple[float, ...], float, float]]] = {
    1: [((0.57, 0.57, 0.11), 0.0, 0.0), ((0.57, 0.57, 0.11), 0.17, 0.0)],
    2: [
        ((0.38, -0.38, 0.37), 0.59, 0.0),
        ((-0.40, 0.39, 0.33), 0.0, 0.0),
        ((-0.10, 0.46, 0.52), 0.17, 0.0),
        ((0.40, 0.40, -0.33), 0.32, 0.5),
        ((-0.375, -0.375, -0.375), 0.0, 0.0),
        ((-0.375, -0.375, -0.375), 0.24, 0.12),
        ((0.53, 0.0, -0.53, 0.53, 0.0, 0.53), 0.0, 0.1),
    ],
}
# The upper range has these too, since negative correlation raises a one-sided size there.
UPPER_SUMMITS: dict[int, list[tuple[tuple[float, ...], float, float]]] = {
    1: [((-0.75,), 1.0, 1.0), ((-0.75,), 0.75, 0.0), ((-0.3,), 0.0, 1.0), ((-0.15,) * 3, 1.0, 0.0)],
    2: [],
}


def in_range(entries: Floats, rho_max: float, *, to_edge: bool = False) -> Floats:
    """The matrix with these entries above its diagonal, shrunk until the runtime serves it."""
    off_diagonal = np.triu(entries, 1) + np.triu(entries, 1).T
    depth = -np.linalg.eigvalsh(off_diagonal)[0]
    if depth > rho_max or (to_edge and depth > 0):
        off_diagonal *= rho_max / depth
    matrix: Floats = np.eye(len(entries)) + off_diagonal
    return matrix


def from_correlations(correlations: tuple[float, ...], rho_max: float) -> Floats:
    """From those above the diagonal, row by row."""
    return in_range(squareform(correlations), rho_max)


def random_matrix(rng: Rng, k: int, rho_max: float) -> Floats:
    entries = _KINDS[rng.integers(len(_KINDS))](rng, k)
    return in_range(entries, rho_max, to_edge=rng.random() < _ON_THE_EDGE)


def _unstructured(rng: Rng, k: int) -> Floats:
    return rng.uniform(rng.uniform(-0.6, 0.3), 0.7, (k, k))


def _nearly_one_factor(rng: Rng, k: int) -> Floats:
    loadings = rng.uniform(0.2, 0.9) * (1 - rng.random() * rng.random(k))
    return np.outer(loadings, loadings) + rng.normal(0, 10 ** rng.uniform(-2.5, -1), (k, k))


def _one_factor_beyond_the_arms(rng: Rng, k: int) -> Floats:
    """Loadings that are clipped, tiny, zero or negative."""
    loadings = rng.choice([0.99, 0.87, 0.7, 0.4, 0.1, 0.0, -0.5], k)
    return np.outer(loadings, loadings)


def _several_factors(rng: Rng, k: int) -> Floats:
    loadings = rng.uniform(rng.choice([-0.7, 0.0]), 0.7, (k, rng.integers(2, 4)))
    return loadings @ loadings.T


def _clusters(rng: Rng, k: int) -> Floats:
    """Equal clusters tie in their eigenvalues, which no search would come upon."""
    cluster = np.arange(k) % rng.integers(2, max(k // 2, 2) + 1)
    between = rng.choice([0.0, rng.uniform(-0.3, 0.6)])
    return np.where(cluster[:, None] == cluster, rng.uniform(-0.3, 0.75), between)


def _equal(rng: Rng, k: int) -> Floats:
    return np.full((k, k), rng.uniform(-0.6, 0.75))


def _by_lag(rng: Rng, k: int) -> Floats:
    lags = np.arange(k)
    matrix: Floats = toeplitz(rng.uniform(-0.6, 0.9) ** lags * (lags <= rng.integers(1, k)))
    return matrix


_KINDS: tuple[Callable[[Rng, int], Floats], ...] = (
    _unstructured,
    _nearly_one_factor,
    _one_factor_beyond_the_arms,
    _several_factors,
    _clusters,
    _equal,
    _by_lag,
)
