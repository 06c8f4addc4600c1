"""BU for a family of one, which reads no threshold and so has none of the table's limits."""

import numpy as np

from butables.design.nulls import SignedNull
from butables.methods.statistics.base import SignedMethod
from butables.rules.subsets.closure import DecidingSet
from butables.storage.surface import Surface
from butables.support.types import Bools, Floats


class LoneTest(SignedMethod):
    """The test is rejected if its own p-value is at most alpha."""

    def __init__(self, surface: Surface, table_id: str, null: SignedNull, alpha: float) -> None:
        self.adopt_surface(surface, table_id)
        self.null, self.k, self.alpha = null, 1, alpha

    def reject(self, t: Floats) -> Bools:
        return self.null.p_values(t) <= self.alpha

    def adjusted(self, t: Floats, reject: Bools) -> Floats:
        return self.null.p_values(t)

    def is_bound(self, t: Floats, adjusted: Floats) -> Bools:
        return np.zeros(t.shape, bool)

    def critical(self, t: Floats) -> Floats:
        return np.full(t.shape, np.nan)  # as for BU on any family

    def deciding_sets(self, t: Floats) -> list[DecidingSet | None]:
        return [None]
