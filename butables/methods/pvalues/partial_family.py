"""Methods for a family of which only some p-values are at hand. The others count as 1."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from butables.methods.base import Method
from butables.methods.pvalues.classical import Classical
from butables.methods.pvalues.tabulated import Tabulated
from butables.methods.pvalues.unequal_effects import Unequal
from butables.support.messages import named
from butables.support.types import Bools, Floats

# Beyond this, a float cannot tell n from n - 1.
LARGEST_N = 2**53


def partly_given(method: Method, given: int) -> Method:
    """`method`, for rows that hold only `given` of a family's p-values."""
    if given == method.k:
        return method
    if isinstance(method, Unequal):
        raise ValueError(
            "this table tells its hypotheses apart, so "
            + named("n")
            + " cannot stand for some of them; give a p-value of 1 for each that is not at hand"
        )
    if method.k > LARGEST_N:
        raise ValueError(named("n") + f" is {method.k}; expected at most 2**53")
    return method if isinstance(method, Classical) else _Filled(method)


class _Filled(Method):
    """A tabulated method, run on families that are filled up with ones."""

    def __init__(self, whole: Method) -> None:
        assert isinstance(whole, Tabulated)
        self.adopt(whole.surface.design, whole.table_id)
        self.largest_alpha = whole.largest_alpha
        self.k, self.alpha, self.theta = whole.k, whole.alpha, whole.theta
        self._whole = whole

    @property
    def whole(self) -> Method:
        return self._whole

    def reject(self, p: Floats) -> Bools:
        return self._run(self._whole.reject, p)

    def adjusted(self, p: Floats, reject: Bools) -> Floats:
        return self._run(self._whole.adjusted, p, reject)

    def is_bound(self, p: Floats, adjusted: Floats) -> Bools:
        return self._run(self._whole.is_bound, p, adjusted)

    def critical(self, p: Floats) -> Floats:
        return self._run(self._whole.critical, p)

    def _run(self, operation: Callable[..., NDArray[Any]], *blocks: NDArray[Any]) -> NDArray[Any]:
        """A p-value of 1 is adjusted to 1, and never rejected."""
        count, given = blocks[0].shape
        filled = [np.full((count, self.k), block.dtype != bool, block.dtype) for block in blocks]
        for full, block in zip(filled, blocks, strict=True):
            full[:, :given] = block
        return operation(*filled)[:, :given]
