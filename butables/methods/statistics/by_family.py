"""Methods for families that differ in design or in their gaps, and so perhaps in method too."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from butables.design.arms import ArmsByFamily
from butables.design.nulls import KnownCorrelation, SignedNull
from butables.errors import TableRangeError
from butables.methods.registry import AUTO, METHODS
from butables.methods.statistics.base import SignedMethod
from butables.methods.statistics.bottom_up import BottomUp, bottom_up, covered
from butables.methods.statistics.dispatch import method_on_surface
from butables.methods.statistics.narrowing import narrowed, narrowed_family
from butables.rules.subsets.closure import DecidingSet
from butables.storage.surface import Surface
from butables.storage.table import TablePath
from butables.support.types import Bools, Floats, Ints


def fallback_for(null: SignedNull) -> str:
    """The method that "auto" takes where BU's table does not cover a design."""
    return "step-down-max-t" if isinstance(null, KnownCorrelation) else "step-down-dunnett"


class ByFamily(SignedMethod):
    """Keeps the designs alone, and sets a method up for the tests that each family has.

    The families that `needs_fallback` marks are decided by the fallback, and the rest by `first`.
    """

    assumption = ""  # the statistics state it

    def __init__(
        self,
        first: str,
        null: SignedNull,
        needs_fallback: Bools,
        alpha: float,
        surface: Surface | None = None,
        table_id: str | None = None,
    ) -> None:
        self.first, self.null, self.needs_fallback = first, null, needs_fallback
        self.k, self.alpha = null.k, alpha
        if surface is not None and table_id is not None:
            self.adopt_surface(surface, table_id)
        self.name = AUTO if first == "bu" and needs_fallback.any() else first

    @classmethod
    def chosen(
        cls, name: str, null: SignedNull, tested: Bools, alpha: float, tables: TablePath | None
    ) -> "ByFamily":
        """For "bu" and "auto" alike, the families beyond the table are given to the fallback."""
        beyond = np.zeros(len(tested), bool)
        if name not in ("bu", AUTO):
            return cls(name, null, beyond, alpha)
        bu: BottomUp | None = None
        for rows, _, own in narrowed(null, tested):
            try:
                if isinstance(own, ArmsByFamily):
                    beyond[rows] = ~covered(own, alpha, tables)
                    own = own.of_family(int(beyond[rows].argmin()))
                bu = bottom_up(own, alpha, tables)
            except TableRangeError:
                beyond[rows] = True
        if bu is None:
            return cls(fallback_for(null) if beyond.any() else "bu", null, beyond, alpha)
        return cls("bu", null, beyond, alpha, bu.surface, bu.table_id)

    @property
    def names(self) -> NDArray[np.str_]:
        return np.where(self.needs_fallback, fallback_for(self.null), self.first)

    def for_rows(self, rows: slice | Ints) -> "ByFamily":
        null = self.null.of_rows(rows) if isinstance(self.null, ArmsByFamily) else self.null
        beyond = self.needs_fallback[rows]
        return ByFamily(self.first, null, beyond, self.alpha, self.surface, self.table_id)

    def of_family(self, row: int) -> "ByFamily":
        null = self.null.of_family(row) if isinstance(self.null, ArmsByFamily) else self.null
        beyond = self.needs_fallback[row : row + 1].copy()
        if beyond[0]:
            return ByFamily(fallback_for(null), null, beyond, self.alpha)
        return ByFamily(self.first, null, beyond, self.alpha, self.surface, self.table_id)

    def alone(self, row: int, tested: Bools) -> SignedMethod:
        """The method of one family, for rows that hold only its `tested` statistics."""
        name = fallback_for(self.null) if self.needs_fallback[row] else self.first
        return self._set_up(name, narrowed_family(self.null, row, tested))

    def deciding_sets(self, t: Floats) -> list[DecidingSet | None] | None:
        found: list[DecidingSet | None] = [None] * len(t)
        if not (places := np.flatnonzero(~np.isnan(t)).tolist()):
            return found if self.first == "bu" else None
        if (sets := self.alone(0, ~np.isnan(t)).deciding_sets(t[places])) is None:
            return None
        for place, each in zip(places, sets, strict=True):
            found[place] = each and each._replace(members=tuple(places[i] for i in each.members))
        return found

    def reject(self, t: Floats) -> Bools:
        return self._run(lambda method: method.reject, False, t)

    def adjusted(self, t: Floats, reject: Bools) -> Floats:
        return self._run(lambda method: method.adjusted, np.nan, t, reject)

    def is_bound(self, t: Floats, adjusted: Floats) -> Bools:
        return self._run(lambda method: method.is_bound, False, t, adjusted)

    def critical(self, t: Floats) -> Floats:
        return self._run(lambda method: method.critical, np.nan, t)

    def _run(
        self,
        operation: Callable[[SignedMethod], Callable[..., Any]],
        gap: float | bool,
        *blocks: NDArray[Any],
    ) -> NDArray[Any]:
        outcome, tested = np.full(blocks[0].shape, gap), ~np.isnan(blocks[0])
        beyond = self.needs_fallback[:, None]
        for name, chosen in ((self.first, ~beyond), (fallback_for(self.null), beyond)):
            # Merging designs would move BU's adjusted p-values in their last bit.
            merge = not METHODS[name].uses_table
            for rows, columns, null in narrowed(self.null, tested & chosen, merge=merge):
                if METHODS[name].one_design_at_a_time and isinstance(null, ArmsByFamily):
                    for row, own in zip(rows.tolist(), columns, strict=True):
                        run = operation(self.alone(row, tested[row]))
                        outcome[row, own] = run(*(each[None, row, own] for each in blocks))
                else:
                    run, at = operation(self._set_up(name, null)), (rows[:, None], columns)
                    outcome[at] = run(*(each[at] for each in blocks))
        return outcome

    def _set_up(self, name: str, null: SignedNull) -> SignedMethod:
        return method_on_surface(name, null, self.alpha, self.surface, self.table_id)
