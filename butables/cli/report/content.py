"""What every form of the output shows, and the words that they share."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from butables.api.results.cells import verdict_cells
from butables.cli.decisions import Decisions
from butables.cli.flags import spelled
from butables.readers.families import FileFamilies
from butables.support.types import Bools, Ints

if TYPE_CHECKING:
    from butables.api.strategy.strategy import Strategy
    from butables.cli.intervals import IntervalColumns

BLOCK_VALUES = 20_000
# A longer run of whole families is written in pieces, to keep the memory down.
LONGEST_BLOCK = 200_000
CHOOSE_BEFOREHAND = (
    "Choose the method before seeing the data: "
    "picking the one that rejects most does not control the error rate."
)


@dataclass(frozen=True)
class Report:
    """`compared` holds every method of a comparison, the chosen one first; else it is empty."""

    families: FileFamilies
    decisions: Decisions
    compared: dict[str, Decisions]
    notes: list[str]
    explain: bool
    assumption: str
    control: str | None = None  # if the hypotheses are arms against one
    columns: Mapping[str, Any] = field(default_factory=dict)  # of arms: what each option named
    margin: float = 0
    matrix_path: str | None = None  # that of --correlation
    has_theta_prior: bool = False
    exact_bounds: frozenset[float] = frozenset()  # alphas, which need no rounding up
    remarks: list[str] = field(default_factory=list)  # on how to read the results; not warnings
    intervals: "IntervalColumns | None" = None
    strategy: "Strategy | None" = None  # whose decisions are then those in `decisions`
    levels: Mapping[int, float] = field(default_factory=dict)  # by family, in the strategy's order
    weights: tuple[float, ...] | None = None  # in that order too

    @property
    def of_arms(self) -> bool:
        return self.control is not None

    @property
    def correlation_is_estimated(self) -> bool | None:
        """None for p-values, and where it was not stated."""
        is_signed = "statistic" in self.decisions.measures
        return self.decisions.design.correlation_is_estimated if is_signed else None

    def facts(self, families: list[int]) -> dict[str, list[Any]]:
        """The columns that hold one value for each of these families."""
        facts = {"k": self.decisions.k[families].tolist()}
        if not self.of_arms:
            return facts
        dfs = list(map(self.decisions.df, families))
        return {**facts, "control": [self.control] * len(families), "df": dfs}

    def last_facts(self, families: list[int]) -> dict[str, list[Any]]:
        """Like `facts`, for the columns that an option adds at the end."""
        facts = self.intervals.plain_families(families) if self.intervals else {}
        if self.levels:
            facts["level"] = [self.levels[family] for family in families]
        return facts

    def is_gap(self, positions: Ints) -> Bools:
        is_gap: Bools = np.isnan(self.decisions.measures["p"][positions])
        return is_gap

    def verdicts(self, decisions: Decisions, positions: Ints) -> list[str]:
        return verdict_cells(decisions.reject[positions], self.is_gap(positions))

    def explanation(self, family: int) -> str:
        if self.of_arms and not self.decisions.k[family]:
            return "No arm of this family could be tested."
        labels = self.families.labels_at(self.families.positions(family))
        return spelled(self.decisions.family(family)._explained(labels))


def pieces(positions: Ints) -> list[Ints]:
    return [positions[i : i + LONGEST_BLOCK] for i in range(0, len(positions), LONGEST_BLOCK)]
