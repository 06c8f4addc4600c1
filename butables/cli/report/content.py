"""What every form of the output shows, and the words that they share."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from butables.cli.decisions import Decisions
from butables.cli.wording import beside, rounded_up, short
from butables.readers.families import FileFamilies
from butables.support.types import Bools, Ints

BLOCK_VALUES = 20_000
# A longer run of whole families is written in pieces, to keep the memory down.
LONGEST_BLOCK = 200_000
CHOOSE_BEFOREHAND = (
    "Choose the method before seeing the data: "
    "picking the one that rejects most does not control the error rate."
)
_VERDICTS = np.array(["not rejected", "rejected", "not tested"], object)


@dataclass(frozen=True)
class Report:
    """`compared` holds every method of a comparison, the chosen one first; else it is empty."""

    families: FileFamilies
    decisions: Decisions
    compared: dict[str, Decisions]
    notes: list[str]
    explain: bool
    control: str | None = None  # if the hypotheses are arms against one
    columns: Mapping[str, Any] = field(default_factory=dict)  # of arms: what each option named
    margin: float = 0
    matrix_path: str | None = None  # that of --correlation
    has_theta_prior: bool = False
    exact_bounds: frozenset[float] = frozenset()  # alphas, which need no rounding up

    @property
    def of_arms(self) -> bool:
        return self.control is not None

    @property
    def correlation_is_estimated(self) -> bool | None:
        """None for p-values, and where it was not stated."""
        return getattr(self.decisions.design, "correlation_is_estimated", None)

    def facts(self, families: list[int]) -> dict[str, list[Any]]:
        """The columns that hold one value for each of these families."""
        facts = {"k": self.decisions.k[families].tolist()}
        if not self.of_arms:
            return facts
        dfs = list(map(self.decisions.df, families))
        return {**facts, "control": [self.control] * len(families), "df": dfs}

    def is_gap(self, positions: Ints) -> Bools:
        is_gap: Bools = np.isnan(self.decisions.measures["p"][positions])
        return is_gap

    def verdicts(self, decisions: Decisions, positions: Ints) -> list[str]:
        is_gap = self.is_gap(positions)
        words: list[str] = _VERDICTS[np.where(is_gap, 2, decisions.reject[positions])].tolist()
        return words

    def explanation(self, family: int) -> str:
        if self.of_arms and not self.decisions.k[family]:
            return "No arm of this family could be tested."
        labels = self.families.labels_at(self.families.positions(family))
        return str(self.decisions.family(family).explain(labels))

    def adjusted_cells(
        self, decisions: Decisions, positions: Ints, gap: str, *, in_full: bool
    ) -> list[str]:
        """Adjusted p-values as text. A bound shows as one, but `in_full` a 1 stays a number."""
        assert decisions.adjusted is not None
        values, alpha = decisions.adjusted[positions], decisions.design.alpha
        cells = [repr(value) if in_full else beside(value, alpha) for value in values.tolist()]
        for index in np.flatnonzero(np.isnan(values)).tolist():
            cells[index] = gap
        is_bound = decisions.is_bound[positions]
        if not in_full:
            above = f"> {short(decisions.design.largest_alpha, 12)}"
            for index in np.flatnonzero(is_bound & (values == 1)).tolist():
                cells[index] = above
        for index in np.flatnonzero(is_bound & (values < 1)).tolist():
            value = float(values[index])
            if value in self.exact_bounds:
                cells[index] = f"{'<=' if value >= alpha else '<'} {short(value, 12)}"
            elif value > 0:
                cells[index] = f"<= {cells[index] if in_full else rounded_up(value)}"
        return cells


def pieces(positions: Ints) -> list[Ints]:
    return [positions[i : i + LONGEST_BLOCK] for i in range(0, len(positions), LONGEST_BLOCK)]
