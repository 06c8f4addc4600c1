"""The methods for tests with a known correlation matrix, from the table generated for it."""

import math
from functools import lru_cache

import numpy as np

from butables.design.design import Design
from butables.design.model import subsets_at
from butables.design.nulls import KnownCorrelation
from butables.errors import TableRangeError
from butables.methods.statistics.base import SignedMethod
from butables.methods.statistics.dispatch import method_without_table
from butables.methods.statistics.subset_test import ScoredSubsets
from butables.rules.subsets.matrix_score import MatrixScore
from butables.storage.subset_design import SubsetDesign
from butables.storage.table import Table
from butables.support.messages import named
from butables.support.types import Bools, Floats


def correlated_designs(table: Table) -> list[SubsetDesign]:
    """The table's designs for a correlation matrix: one for each alpha, or none."""
    subsets = (entry for entry in table.entries if isinstance(entry, SubsetDesign))
    return [entry for entry in subsets if isinstance(entry.design.null, KnownCorrelation)]


def first_design(table: Table) -> tuple[SubsetDesign, KnownCorrelation]:
    """The table's first design, whose labels and null model all the others share."""
    for entry in correlated_designs(table):
        assert isinstance(entry.design.null, KnownCorrelation)
        return entry, entry.design.null
    raise ValueError(
        f"{table.path} was not generated for a correlation matrix, so it takes no statistics. "
        "Generate one that is, give p-values to apply, or use against_control for arms that "
        "share a control"
    )


@lru_cache(maxsize=64)
def correlated_method(
    name: str, table: Table, positions: tuple[int, ...], alpha: float
) -> SignedMethod:
    """The method for rows whose columns stand at these positions in the table's matrix."""
    _, null = first_design(table)
    if name != "bu":
        return method_without_table(name, null.among(positions), alpha)
    entries = correlated_designs(table)
    for entry in entries:
        if math.isclose(alpha, entry.alpha):  # 1 - 0.95 differs from 0.05 by rounding alone
            in_table = subsets_at(positions)
            return BottomUpCorrelated(
                entry.design,
                table.table_id,
                null.among(positions),
                tuple(entry.thetas[i] for i in positions),
                entry.public_thresholds[in_table],
                alpha,
            )
    raise TableRangeError(
        named("alpha")
        + f" is {alpha!r}; the table covers only {', '.join(repr(e.alpha) for e in entries)}, "
        "since thresholds by subset are never interpolated. Generate it again with this alpha. "
        + named("method", "step-down-max-t")
        + " has no such limit."
    )


class BottomUpCorrelated(ScoredSubsets):
    """The table's design, rearranged into the caller's order."""

    null: KnownCorrelation

    def __init__(
        self,
        design: Design,
        table_id: str,
        null: KnownCorrelation,
        thetas: tuple[float, ...],
        thresholds: Floats,
        alpha: float,
    ) -> None:
        self.adopt(design, table_id)
        self.null, self.thetas, self._thresholds = null, thetas, thresholds
        self.k, self.theta, self.alpha, self.largest_alpha = len(thetas), thetas[0], alpha, alpha
        self._score = MatrixScore(null, thetas, design.weight)

    @property
    def thresholds(self) -> Floats:
        return self._thresholds

    def p_values(self, t: Floats) -> Floats:
        return self.null.p_values(t)

    def terms(self, t: Floats) -> Floats:
        return self._score.terms(self.null.z_scores(t))

    def adjusted(self, t: Floats, reject: Bools) -> Floats:
        """Bounds: decisions at the table's other alphas need not be nested in these."""
        levels = np.where(np.isnan(t), np.nan, np.where(reject, self.alpha, 1.0))
        return self.beyond_table(self.p_values(t), levels, self.alpha)

    def is_bound(self, t: Floats, adjusted: Floats) -> Bools:
        return adjusted > self.p_values(t)
