"""What the methods that score every subset of signed statistics have in common."""

from abc import abstractmethod
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from butables.methods.statistics.base import SignedMethod
from butables.rules.classical import formulas
from butables.rules.subsets.closure import DecidingSet, Terms, Verdicts, close, deciding_subset
from butables.support.memory import keep_freed_blocks
from butables.support.types import Bools, Floats, Ints


class ScoredSubsets(SignedMethod):
    """BU on rows of signed statistics, with NaN for a hypothesis that was not tested."""

    # Subsets times families in one block, which keeps its arrays in the processor's cache.
    _block_cells = 2**13

    @property
    @abstractmethod
    def thresholds(self) -> Floats:
        """Of each subset, by bitmask."""

    @cached_property
    def correlations(self) -> Floats:
        """Each subset's mean, by bitmask."""
        return self.null.mean_correlations()

    def p_values(self, t: Floats) -> Floats:
        return self.null.p_values(t)

    @abstractmethod
    def terms(self, t: Floats) -> Terms:
        """The terms of every subset's score, as `close` takes them. `t` has no gaps."""

    def reject(self, t: Floats) -> Bools:
        passes = self.p_values(t) <= self.alpha
        reject = np.zeros(t.shape, bool)
        for rows in self.blocks(passes):
            verdicts = self._of_rows(rows).verdicts(t[rows], passes[rows])
            reject[rows] = verdicts.on(~np.isnan(t[rows].T)).T
        return reject

    def critical(self, t: Floats) -> Floats:
        """There are none: a stronger statistic does not always raise a score."""
        return np.full(t.shape, np.nan)

    def deciding_sets(self, t: Floats) -> list[DecidingSet | None]:
        """For each hypothesis of one family; None if no set had a say."""
        verdicts = self.verdicts(t[None], self.p_values(t[None]) <= self.alpha)
        subsets = (
            deciding_subset(verdicts, self.thresholds, ~np.isnan(t), i) for i in range(len(t))
        )
        return [
            DecidingSet(
                members=tuple(i for i in range(len(t)) if subset >> i & 1),
                rho=float(self.correlations[subset]),
                score=float(verdicts.scores[subset, 0]),
                threshold=float(self.thresholds[subset]),
                rejected=bool(verdicts.rejected[subset, 0]),
            )
            if subset
            else None
            for subset in subsets
        ]

    @staticmethod
    def beyond_table(p: Floats, levels: Floats, smallest_alpha: float) -> Floats:
        """Lower the levels at the table's smallest alpha to Holm's; a lone test needs no table."""
        tested = (~np.isnan(p)).sum(axis=1)
        rows = np.flatnonzero((levels <= smallest_alpha).any(axis=1))
        for k in set(tested[rows].tolist()):
            alike = rows[tested[rows] == k]
            at = alike[:, None], np.argsort(p[alike], axis=1)[:, :k]  # gaps sort last
            lowered = np.minimum(levels[at], formulas.adjust("holm", p[at]))
            levels[at] = np.where(levels[at] <= smallest_alpha, lowered, levels[at])
        return np.where(tested[:, None] == 1, p, levels)

    def blocks(self, hopeful: Bools, step: int = 0) -> Iterator[Ints]:
        """The numbers of the rows with any `hopeful` hypothesis, `step` or a few at a time."""
        rows = np.flatnonzero(hopeful.any(axis=1))
        step = max(step or self._block_cells >> self.k, 16)
        if len(rows) > step:
            keep_freed_blocks()
        return (rows[start : start + step] for start in range(0, len(rows), step))

    def _of_rows(self, rows: Ints) -> "ScoredSubsets":
        """The method for these rows alone, which differs only if each has a design of its own."""
        return self

    def verdicts(self, t: Floats, passes: Bools) -> Verdicts:
        """On every subset, for a block of rows; `passes` is where p is at most alpha."""
        return close(self.terms(np.where(np.isnan(t), 0.0, t)), passes.T, self.thresholds)
