"""What every form of the output shows, and the words that they share."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from butables.cli.files.decisions import Decisions
from butables.cli.files.families import FileFamilies
from butables.cli.wording import short
from butables.design.model import Ints

BLOCK_VALUES = 20_000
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
    has_theta_prior: bool

    def verdicts(self, decisions: Decisions, positions: Ints) -> list[str]:
        is_gap = np.isnan(self.families.p[positions])
        words: list[str] = _VERDICTS[np.where(is_gap, 2, decisions.reject[positions])].tolist()
        return words

    def explanation(self, family: int) -> str:
        labels = self.families.labels_at(self.families.positions(family))
        return self.decisions.family(family).explain(labels)


def adjusted_cells(
    decisions: Decisions, positions: Ints, number: Callable[[float], str], gap: str
) -> list[str]:
    """Adjusted p-values as text. An upper bound shows as one, except 1, which bounds anything."""
    assert decisions.adjusted is not None
    values = decisions.adjusted[positions]
    cells = list(map(number, values.tolist()))
    for index in np.flatnonzero(np.isnan(values)).tolist():
        cells[index] = gap
    alpha = decisions.design.alpha
    for index in np.flatnonzero(decisions.is_bound[positions] & (values < 1)).tolist():
        cells[index] = f"{'<=' if values[index] >= alpha else '<'} {short(values[index], 12)}"
    return cells
