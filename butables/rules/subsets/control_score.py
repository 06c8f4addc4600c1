"""BU's score for arms that share a control: a likelihood ratio under their correlation.

Given the control's error w the arms are independent, so each likelihood is a product over arms,
summed over fixed nodes in w. With g = false / null, h = 1 - prior + prior * g and f = g / h:

    a_i(I) = sum(weight * f_i * prod(null_j * h_j)) / sum(weight * prod(null_j)),  j in I

Tests with any other correlation take the same score, with loadings of its own for each subset.
"""

from functools import cache, partial

import numpy as np
from numpy.typing import ArrayLike

from butables.design.model import subset_sums
from butables.design.nulls import SharedControl
from butables.rules.subsets.closure import Terms, members_by_size, subsets_by_size
from butables.support.types import Bools, Floats, Ints

# Below this a null likelihood has lost digits to underflow, and logarithms take over.
_SMALLEST_LIKELIHOOD = 1e-250
_LARGEST_LOG_TERM = 600.0
# Sets times members in one piece of work, which keeps its arrays in the processor's cache.
_PIECE = 2**10


class ControlScore:
    """The score for arms with these loadings: one row for all families, or a row for each.

    Arrays are indexed [effect, row, arm, node], less the axes that they do not vary along.
    """

    def __init__(
        self, null: SharedControl, theta: float, prior: float, loadings: ArrayLike
    ) -> None:
        self.prior, self.z_limit = prior, null.z_limit
        self.loadings: Floats = np.atleast_2d(np.asarray(loadings, float))
        self.nodes, self.weights = _quadrature(null.node_limit, null.nodes)
        self.means = np.multiply.outer(self.loadings, self.nodes)
        self.precisions = 1 / (1 - np.square(self.loadings))
        # g is a sum over effects of exp(slope * z) * factor.
        effects = np.array([theta, -theta][: null.sides])
        self.slopes = np.multiply.outer(effects, self.precisions)
        exponents = -self.slopes[..., None] * (self.means + effects[:, None, None, None] / 2)
        self.factors = np.exp(exponents) / null.sides

    def terms(self, z: Floats) -> Floats:
        """a_i(I) for z of shape (families, K), indexed [subset, i, family]."""
        n, k = z.shape
        z = z.clip(-self.z_limit, self.z_limit)
        log_null = np.square(z[..., None] - self.means) * (-self.precisions[..., None] / 2)
        null, (h, f) = np.exp(log_null), self._ratios(z, slice(None))
        # Each subset joins one of the low arms with one of the high: a matrix product over nodes.
        low_null, high_null = self._halves(null)
        low, high = self._halves(null * h)
        null_likelihoods = (high_null @ low_null.swapaxes(1, 2)).reshape(n, -1, 1)
        weighted = (low[:, :, None] * f[:, None]).reshape(n, -1, f.shape[2])
        terms: Floats = (high @ weighted.swapaxes(1, 2)).reshape(n, -1, k)
        terms /= np.maximum(null_likelihoods, _SMALLEST_LIKELIHOOD)
        for row in np.flatnonzero(null_likelihoods.min(axis=(1, 2)) < _SMALLEST_LIKELIHOOD):
            logs = subset_sums(log_null[row]) + np.log(self.weights)
            terms[row] = _terms_by_logs(logs, subset_sums(np.log(h[row])), f[row])
        return terms.transpose(1, 2, 0)

    def whole_terms(self, z: Floats, rows: Ints) -> Floats:
        """a_i of the whole set alone, shaped like z, whose families take these rows of loadings."""
        z = z.clip(-self.z_limit, self.z_limit)
        h, f = self._ratios(z, rows)
        # The part of the null likelihood that is free of w cancels.
        loadings = self.loadings[rows]
        pulls = loadings * self.precisions[rows]
        log_null = np.einsum("nk,nk->n", pulls, z)[:, None] * self.nodes
        log_null -= (1 + np.einsum("nk,nk->n", pulls, loadings))[:, None] * (self.nodes**2 / 2)
        null = np.exp(log_null - log_null.max(axis=1, keepdims=True))
        with np.errstate(over="ignore", invalid="ignore"):
            mixed = h.prod(axis=1)
            terms: Floats = np.einsum("nkw,nw->nk", f, null * mixed) / null.sum(axis=1)[:, None]
        if mixed.max() > 1 / _SMALLEST_LIKELIHOOD:
            far = mixed.max(axis=1) > 1 / _SMALLEST_LIKELIHOOD
            terms[far] = _terms_by_logs(log_null[far], np.log(h[far]).sum(axis=1), f[far])
        return terms

    def _ratios(self, z: Floats, rows: slice | Ints) -> tuple[Floats, Floats]:
        """h and f."""
        g = np.einsum("e...,e...w->...w", np.exp(z * self.slopes[:, rows]), self.factors[:, rows])
        h = self.prior * g
        h += 1 - self.prior
        g /= h
        return h, g

    def _halves(self, values: Floats) -> tuple[Floats, Floats]:
        half = values.shape[1] // 2
        return _products(values[:, :half], self.weights), _products(values[:, half:], 1.0)


class SubsetScore:
    """The score with loadings of its own for each subset: a row for each bitmask.

    Subsets then share no products, so a term is computed only where the closed test wants it.
    """

    def __init__(self, null: SharedControl, theta: float, prior: float, loadings: Floats) -> None:
        k = loadings.shape[1]
        self._by_size = [
            ControlScore(null, theta, prior, loadings[subsets[:, None], members])
            for (subsets, _), members in zip(subsets_by_size(k), members_by_size(k), strict=True)
        ]

    def terms(self, z: Floats) -> Terms:
        """For z of shape (families, K)."""
        return partial(self._terms_of_size, z)

    def _terms_of_size(self, z: Floats, subsets: Ints, members: Ints, wanted: Bools) -> Floats:
        size = members.shape[1]
        terms = np.zeros((len(subsets), size, len(z)))
        all_rows, all_families = np.nonzero(wanted)
        step = _PIECE // size
        for start in range(0, len(all_rows), step):
            rows, families = all_rows[start : start + step], all_families[start : start + step]
            own = z[families[:, None], members[rows]]
            terms[rows, :, families] = self._by_size[size - 1].whole_terms(own, rows)
        return terms


@cache
def _quadrature(limit: float, count: int) -> tuple[Floats, Floats]:
    """Even nodes in the control's error, and their weights."""
    nodes = np.linspace(-limit, limit, count)
    return nodes, np.exp(-(nodes**2) / 2)


def _terms_by_logs(log_null: Floats, log_h: Floats, f: Floats) -> Floats:
    """From each set's weighted null likelihood and product of h; `f` may serve all sets."""
    mixed = log_null + log_h
    null_top, mixed_top = log_null.max(axis=1, keepdims=True), mixed.max(axis=1, keepdims=True)
    shares = (f @ np.exp(mixed - mixed_top)[..., None])[..., 0]
    shares /= np.exp(log_null - null_top).sum(axis=1, keepdims=True)
    terms: Floats = shares * np.exp(np.minimum(mixed_top - null_top, _LARGEST_LOG_TERM))
    return terms


def _products(values: Floats, start: Floats | float) -> Floats:
    """`start` times the product over every subset of the arms, indexed [family, subset, node]."""
    n, k, nodes = values.shape
    products = np.empty((n, 2**k, nodes))
    products[:, 0] = start
    for i in range(k):
        np.multiply(products[:, : 2**i], values[:, i, None], out=products[:, 2**i : 2 ** (i + 1)])
    return products
