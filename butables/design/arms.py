"""Arms that share a control: the joint distribution of their t statistics."""

import math
from typing import NamedTuple

import numpy as np

from butables.design.model import Floats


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

    def _cdf(self, t: Floats) -> Floats:
        from scipy.special import ndtr, stdtr

        below: Floats = ndtr(t) if math.isinf(self.df) else stdtr(self.df, t)
        return below
