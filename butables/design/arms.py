"""Arms that share a control: the joint distribution of their t statistics."""

import math
from typing import NamedTuple

import numpy as np

from butables.design.model import Floats, subset_sums


class Arms(NamedTuple):
    """Arm i has loading sqrt(n_i / (n_i + n_0)); two arms' correlation is their product.

    Statistics are oriented so that small is significant when there is one side.
    """

    loadings: tuple[float, ...]
    df: float  # infinite for a known variance
    sides: int

    @classmethod
    def equal(cls, k: int, rho: float, df: float, sides: int) -> "Arms":
        return cls((math.sqrt(rho),) * k, df, sides)

    def p_values(self, t: Floats) -> Floats:
        p: Floats = self._cdf(t) if self.sides == 1 else 2 * self._cdf(-np.abs(t))
        return p

    def z_scores(self, t: Floats) -> Floats:
        """The normal statistics that have the same p-values and signs."""
        from scipy.special import ndtri

        return t if math.isinf(self.df) else np.copysign(ndtri(self._cdf(-np.abs(t))), t)

    def draw(self, rng: np.random.Generator, n: int) -> Floats:
        """The statistics of `n` experiments in which no arm differs from the control."""
        loadings = np.array(self.loadings)
        control, own = rng.standard_normal((n, 1)), rng.standard_normal((n, loadings.size))
        t: Floats = loadings * control + np.sqrt(1 - loadings**2) * own
        return t if math.isinf(self.df) else t / np.sqrt(rng.chisquare(self.df, (n, 1)) / self.df)

    def mean_correlations(self) -> Floats:
        """Each subset's mean pairwise correlation, by bitmask; 0 for fewer than two arms."""
        loadings = np.array(self.loadings)
        count, total, squares = subset_sums(loadings[:, None] ** np.arange(3)).T
        means: Floats = np.maximum(total**2 - squares, 0) / np.maximum(count * (count - 1), 1)
        return np.where(count > 1, means, 0.0)

    @property
    def imbalance(self) -> float:
        """The size of the largest arm over that of the smallest."""
        small, large = min(self.loadings) ** 2, max(self.loadings) ** 2
        if small == large:
            return 1.0
        return large * (1 - small) / (small * (1 - large)) if small and large < 1 else math.inf

    def _cdf(self, t: Floats) -> Floats:
        from scipy.special import ndtr, stdtr

        below: Floats = ndtr(t) if math.isinf(self.df) else stdtr(self.df, t)
        return below
