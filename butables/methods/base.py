"""The interface of a method, and the part shared by those that reject the smallest p-values."""

from abc import ABC, abstractmethod

import numpy as np

from butables.design.design import Design
from butables.design.model import DesignEffect
from butables.support.types import Bools, Floats, Ints


class Method(ABC):
    """A method at one alpha for families of `k`. Arrays hold a family to a row, in any order."""

    name: str
    k: int
    alpha: float
    assumption: str
    theta: float | tuple[float, ...] | None = None
    design: Design | None = None
    theta_prior: DesignEffect | None = None
    objective: str | None = None
    prior: float | None = None
    table_id: str | None = None
    largest_alpha = 1.0  # an adjusted value of 1 that is a bound says only: above this
    # Whether rows reach the method with NaN at their gaps. If not, the gaps are closed first.
    takes_gaps = False

    def for_rows(self, rows: slice | Ints) -> "Method":
        """The method for these families of a batch, whose designs may differ."""
        return self

    @property
    def whole(self) -> "Method":
        """The method for the whole family, where only some of its p-values were given."""
        return self

    def adopt(self, design: Design, table_id: str) -> None:
        """Take on the description of a design from a table."""
        self.design, self.table_id, self.name = design, table_id, design.method
        self.objective, self.prior = design.objective, design.used_prior
        self.assumption, self.theta_prior = design.assumption, design.theta_prior

    @abstractmethod
    def reject(self, p: Floats) -> Bools:
        """The decisions."""

    def reject_short(self, p: Floats, ascending: list[float]) -> Bools:
        """The decisions for one short family, whose sorted values are already at hand."""
        decisions: Bools = self.reject(p[None])[0]
        return decisions

    @abstractmethod
    def adjusted(self, p: Floats, reject: Bools) -> Floats:
        """Adjusted p-values that are at most alpha exactly where `reject` is set."""

    def adjust_short(self, p: Floats, ascending: list[float]) -> Floats:
        """The adjusted p-values of one short family, whose sorted values are already at hand."""
        adjusted: Floats = self.adjusted(p[None], self.reject_short(p, ascending)[None])[0]
        return adjusted

    @abstractmethod
    def is_bound(self, p: Floats, adjusted: Floats) -> Bools:
        """Where the adjusted p-value is only an upper bound."""

    @abstractmethod
    def critical(self, p: Floats) -> Floats:
        """The value that each p-value is compared with."""


class SymmetricMethod(Method):
    """A method that sees sorted p-values only, and rejects some number of the smallest."""

    @abstractmethod
    def count_sorted(self, sorted_p: Floats) -> Ints: ...

    @abstractmethod
    def adjust_sorted(self, sorted_p: Floats, rejected: Ints) -> Floats: ...

    @abstractmethod
    def critical_sorted(self, sorted_p: Floats) -> Floats:
        """The critical values of one family."""

    def reject(self, p: Floats) -> Bools:
        sorted_p = np.sort(p, axis=1)
        counts = self.count_sorted(sorted_p)
        cutoffs = np.where(counts > 0, sorted_p[np.arange(len(p)), counts - 1], -1.0)
        return p <= cutoffs[:, None]

    def adjusted(self, p: Floats, reject: Bools) -> Floats:
        order = _flat_order(p)
        return _unsort(self.adjust_sorted(p.take(order), reject.sum(axis=1)), order)

    def critical(self, p: Floats) -> Floats:
        # A stable sort gives ties the same order here as in explanations and plots.
        order = _flat_order(p, stable=True)
        return _unsort(np.array([self.critical_sorted(family) for family in p.take(order)]), order)


def _flat_order(p: Floats, *, stable: bool = False) -> Ints:
    """The positions in the flattened block that sort each family."""
    order = p.argsort(axis=1, kind="stable" if stable else None)
    if len(p) > 1:
        order += np.arange(len(p))[:, None] * p.shape[1]
    return order


def _unsort(values: Floats, order: Ints) -> Floats:
    restored = np.empty(order.shape)
    restored.ravel()[order] = values
    return restored
