"""BU for any correlation matrix from the control table, as its definition reads: set by set."""

import math
from itertools import combinations

import numpy as np
from control_reference import THETA, closed_test_by_subset
from scipy import stats

from butables.storage.misfit_margin import MARGINS
from butables.storage.table import CONTROL_NAME, load_table

LARGEST_LOADING = math.sqrt(0.75)


def fit(matrix, sides):
    """One set's loadings, and the residual that sets its margin."""
    k, pairs = len(matrix), list(combinations(range(len(matrix)), 2))
    signs = [1] * k
    if sides == 1:
        matrix = np.maximum(matrix, 0)
    else:
        values, vectors = np.linalg.eigh(matrix)
        signs = [np.sign(x) if abs(x) > 1e-6 else 0 for x in vectors[:, -1]]
        if values[-1] - values[-2] <= 1e-6:
            signs = [0] * k
    start = min(math.sqrt(np.mean([abs(matrix[pair]) for pair in pairs])), LARGEST_LOADING)
    sizes = [start if sign else 0.0 for sign in signs]

    def best(i):
        others = [j for j in range(k) if j != i]
        above = sum(signs[i] * signs[j] * matrix[i, j] * sizes[j] for j in others)
        value = (above + 0.01 * sum(sizes) / k) / (sum(sizes[j] ** 2 for j in others) + 0.01)
        return min(max(value, 0), LARGEST_LOADING) if signs[i] else 0.0

    for _ in range(40):
        sizes = [(sizes[i] + best(i)) / 2 for i in range(k)]
    loadings = [sign * size for sign, size in zip(signs, sizes, strict=True)]
    residual = max(abs(matrix[i, j] - loadings[i] * loadings[j]) for i, j in pairs)
    return loadings, 3 * residual if k == 3 and not any(signs) else residual


def design(members, matrix, df, sides, alpha):
    """A set's loadings, by test, and its threshold."""
    loadings, residual = fit(np.array(matrix)[np.ix_(members, members)], sides)
    rho = min(np.mean([abs(a * b) for a, b in combinations(loadings, 2)]), 0.75)
    surface = load_table(None, CONTROL_NAME).entries[sides - 1]
    scaled = surface.scaled_thresholds(len(members), alpha, THETA, rho, 1 / df)[-1]
    z, *ends = stats.norm.ppf([alpha, 0.001, 0.25])
    margin = math.exp(residual * np.interp(z, ends, MARGINS[sides][:2]))
    return dict(zip(members, loadings, strict=True)), scaled * 0.25 ** (len(members) - 1) * margin


def closed_test(t, matrix, df, sides, alpha):
    """The decisions, for a matrix that is not that of arms which the table covers."""
    return closed_test_by_subset(
        t, df, sides, alpha, lambda members: design(members, matrix, df, sides, alpha)
    )
