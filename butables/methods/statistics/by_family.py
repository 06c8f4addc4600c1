"""Methods for a batch in which each family has its own design, and may have its own method."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from butables.design.arms import Arms, ArmsByFamily
from butables.methods.registry import AUTO, METHODS
from butables.methods.statistics.base import SignedMethod
from butables.methods.statistics.bottom_up import bottom_up, covered
from butables.methods.statistics.dispatch import method_on_surface
from butables.storage.surface import Surface
from butables.storage.table import TablePath
from butables.support.types import Bools, Floats, Ints

FALLBACK = "step-down-dunnett"


class ByFamily(SignedMethod):
    """Keeps the designs alone, and sets a method up for one block of families at a time.

    The families that are `needs_fallback` are decided by `FALLBACK`, and the rest by `first`.
    """

    null: ArmsByFamily
    assumption = ""  # the statistics state it

    def __init__(
        self,
        first: str,
        null: ArmsByFamily,
        needs_fallback: Bools,
        alpha: float,
        surface: Surface | None = None,
        table_id: str | None = None,
    ) -> None:
        self.first, self.null, self.needs_fallback, self.surface = (
            first,
            null,
            needs_fallback,
            surface,
        )
        self.k, self.alpha = null.loadings.shape[1], alpha
        if surface is not None and table_id is not None:
            self.adopt(surface.design, table_id)
            self.theta, self.largest_alpha = float(surface.theta[0]), float(surface.alpha[-1])
        self.name = AUTO if first != FALLBACK and needs_fallback.any() else first

    @classmethod
    def chosen(
        cls, name: str, null: ArmsByFamily, tested: Bools, alpha: float, tables: TablePath | None
    ) -> "ByFamily":
        beyond = np.zeros(len(tested), bool)
        if name not in ("bu", AUTO):
            return cls(name, null, beyond, alpha)
        beyond[tested] = ~covered(null.of_rows(np.flatnonzero(tested)), alpha, tables)
        if not (rows := np.flatnonzero(tested & ~beyond)).size:
            return cls(FALLBACK if beyond.any() else "bu", null, beyond, alpha)
        bu = bottom_up(null.of_rows(rows[:1]), alpha, tables)
        return cls("bu", null, beyond, alpha, bu.surface, bu.table_id)

    @property
    def names(self) -> NDArray[np.str_]:
        return np.where(self.needs_fallback, FALLBACK, self.first)

    def for_rows(self, rows: slice | Ints) -> "ByFamily":
        null, beyond = self.null.of_rows(rows), self.needs_fallback[rows]
        return ByFamily(self.first, null, beyond, self.alpha, self.surface, self.table_id)

    def of_family(self, row: int) -> SignedMethod:
        name = FALLBACK if self.needs_fallback[row] else self.first
        return self._set_up(name, self.null.of_family(row))

    def reject(self, t: Floats) -> Bools:
        return self._run(lambda method: method.reject, bool, t)

    def adjusted(self, t: Floats, reject: Bools) -> Floats:
        return self._run(lambda method: method.adjusted, float, t, reject)

    def is_bound(self, t: Floats, adjusted: Floats) -> Bools:
        return self._run(lambda method: method.is_bound, bool, t, adjusted)

    def critical(self, t: Floats) -> Floats:
        return self._run(lambda method: method.critical, float, t)

    def critical_statistics(self, t: Floats, alpha: float) -> Floats:
        critical, rows = np.full(len(t), np.nan), np.flatnonzero(~np.isnan(t).all(axis=1))
        method = self._set_up(self.first, self.null.of_rows(rows))
        critical[rows] = method.critical_statistics(t[rows], alpha)  # type: ignore[attr-defined]
        return critical

    def _run(
        self,
        operation: Callable[[SignedMethod], Callable[..., Any]],
        kind: type,
        *blocks: NDArray[Any],
    ) -> NDArray[Any]:
        outcome: NDArray[Any] = np.empty(blocks[0].shape, kind)
        for name, chosen in ((self.first, ~self.needs_fallback), (FALLBACK, self.needs_fallback)):
            rows = np.flatnonzero(chosen)
            if METHODS[name].one_design_at_a_time:
                for row in rows.tolist():
                    alone = (block[row : row + 1] for block in blocks)
                    outcome[row] = operation(self.of_family(row))(*alone)[0]
            elif rows.size:
                method = self._set_up(name, self.null.of_rows(rows))
                outcome[rows] = operation(method)(*(block[rows] for block in blocks))
        return outcome

    def _set_up(self, name: str, null: Arms | ArmsByFamily) -> SignedMethod:
        return method_on_surface(name, null, self.alpha, self.surface, self.table_id)
