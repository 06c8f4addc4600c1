"""The methods that need no table."""

import numpy as np

from butables.design.model import Bools, Floats, Ints
from butables.design.nulls import INDEPENDENT
from butables.methods.base import SymmetricMethod
from butables.rules import classical

_ANY_DEPENDENCE = "valid p-values, with any dependence between them"
_POSITIVE_DEPENDENCE = "independent or positively dependent p-values"
_ASSUMPTIONS = {
    "bonferroni": _ANY_DEPENDENCE,
    "holm": _ANY_DEPENDENCE,
    "hochberg": _POSITIVE_DEPENDENCE,
    "hommel": _POSITIVE_DEPENDENCE,
}


class Classical(SymmetricMethod):
    def __init__(self, name: str, k: int, alpha: float) -> None:
        self.name, self.k, self.alpha = name, k, alpha
        self.assumption = _ASSUMPTIONS.get(name, INDEPENDENT.assumption)

    def count_sorted(self, sorted_p: Floats) -> Ints:
        counts: Ints = np.count_nonzero(classical.adjust(self.name, sorted_p) <= self.alpha, axis=1)
        return counts

    def adjust_sorted(self, sorted_p: Floats, rejected: Ints) -> Floats:
        return classical.adjust(self.name, sorted_p)

    def is_bound(self, p: Floats, adjusted: Floats) -> Bools:
        return np.zeros(p.shape, dtype=bool)

    def critical_sorted(self, sorted_p: Floats) -> Floats:
        return classical.critical_values(self.name, sorted_p, self.alpha)
