"""Critical values for many designs at once, from their integrals at a few shared points.

A design's ratio for a known variance is a smooth curve in z, and its ratio at any df is an average
over that curve. So a short Chebyshev series for each design takes the place of a search.
"""

from collections.abc import Callable

import numpy as np
from numpy.polynomial.chebyshev import chebpts1, chebvander

from butables.rules.maximum.quadrature import numerators, own_quantile, own_tail
from butables.support.types import Floats

_ALPHAS = (1e-12, 0.5)  # beyond these the tail is too flat, or the statistics too large
_STATISTICS, _FEWEST_TERMS, _TERMS_PER_UNIT = 13, 8, 4
# A design is left out if the last terms of its series, or of its root's, are larger than these.
_TERM_TOLERANCE, _ROOT_TOLERANCE = 1e-6, 1e-8


def critical_values(
    ratios_at: Callable[[float], Floats], df: Floats, size: int, sides: int, alpha: float
) -> Floats:
    """For sets of `size` tests, each with its `df`; NaN where the series is not accurate enough.

    `ratios_at` gives every set's ratio at one z, for a known variance.
    """
    if not _ALPHAS[0] <= alpha <= _ALPHAS[1]:
        return np.full(len(df), np.nan)
    dfs, which = np.unique(df, return_inverse=True)
    column = np.inf if np.isinf(dfs[0]) else dfs[:, None]
    # The root lies between one test's critical value and Bonferroni's.
    low, high = (np.arcsinh(own_quantile(alpha / n, column, sides)) for n in (1, size))
    positions = np.atleast_2d(low + (high - low) * (chebpts1(_STATISTICS) + 1) / 2)
    x = np.sinh(positions)
    z, weights = numerators(x.ravel(), dfs.repeat(_STATISTICS), size)

    middle, reach = (z.max() + z.min()) / 2, np.ptp(z) / 2
    points = chebpts1(_FEWEST_TERMS + int(_TERMS_PER_UNIT * 2 * reach))
    degree = len(points) - 1
    at_points = np.array([ratios_at(middle + reach * point) for point in points])
    series = np.linalg.inv(chebvander(points, degree)) @ at_points
    averages = np.einsum("xs,xst->xt", weights, chebvander((z - middle) / reach, degree))
    ratios = np.einsum("nxt,tn->nx", averages.reshape(*x.shape, -1)[which], series)

    excess = np.log(own_tail(x, column, sides)[which] * np.maximum(ratios, 1) / alpha)
    roots, errors = _root(positions[which].T, excess.T)
    is_sure = (np.abs(series[-2:]).max(axis=0) < _TERM_TOLERANCE) & (errors < _ROOT_TOLERANCE)
    return np.sinh(np.where(is_sure, roots, np.nan))


def _root(x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """Where each column's curve through (x, y) has y = 0, by Neville's rule, and its last step."""
    for gap in range(1, len(y)):
        before, x = x, (y[gap:] * x[:-1] - y[:-gap] * x[1:]) / (y[gap:] - y[:-gap])
    return x[0], np.abs(before - x).min(axis=0)
