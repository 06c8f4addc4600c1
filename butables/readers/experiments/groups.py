"""Which rows belong to the groups that are to be tested, and to which block."""

import numpy as np

from butables.readers.experiments.selection import GroupSelection
from butables.readers.layout.columns import first_few
from butables.readers.layout.grouping import Levels
from butables.readers.layout.labels import stands_for_missing
from butables.readers.layout.names import quote
from butables.readers.sheet import Sheet
from butables.support.spelling import spelling
from butables.support.types import Ints

LEFT_OUT = -1
# In a merged cell, or a label typed once for several rows, at least this share is blank.
_BLANK_BY_LAYOUT = 1 / 3


def read_groups(
    sheet: Sheet, column: int, selection: GroupSelection, notes: list[str]
) -> tuple[Ints, list[str]]:
    """Each row's group or `LEFT_OUT`, and the groups' labels, the control's first."""
    levels = Levels(sheet, column, "group")
    labels = list(levels.numbers)
    control, arms, excluded = selection.among(labels, f"column {sheet.mention(column)}")
    named = {control, *arms, *excluded}
    others = [label for number, label in enumerate(labels) if number not in named]
    gaps = _gaps_among(others, levels, selection)
    if arms:
        _check_not_merged(levels, gaps)
    else:
        _leave_out(levels, gaps, "group", selection, notes)
        arms = [levels.numbers[label] for label in others if label not in gaps]
    kept = [labels[number] for number in (control, *arms)]
    if not selection.exact_names:
        spellings = set(map(spelling, kept))
        levels.check_spellings([label for label in labels if spelling(label) in spellings])
    numbers = np.full(len(labels), LEFT_OUT)
    numbers[[control, *arms]] = np.arange(len(kept))
    return numbers[levels.codes], kept


def read_blocks(sheet: Sheet, column: int, selection: GroupSelection, notes: list[str]) -> Ints:
    """The number of each row's block, or `LEFT_OUT` where it is missing."""
    levels = Levels(sheet, column, "block")
    # As a level of a factor, such as earlier treatment, "none" means just that.
    labels = [label for label in levels.numbers if label.lower() != "none"]
    gaps = _gaps_among(labels, levels, selection)
    _leave_out(levels, gaps, "block", selection, notes)
    if not selection.exact_names:
        levels.check_spellings([label for label in levels.numbers if label not in gaps])
    return np.where(
        np.isin(levels.codes, [levels.numbers[g] for g in gaps]), LEFT_OUT, levels.codes
    )


def _gaps_among(labels: list[str], levels: Levels, selection: GroupSelection) -> list[str]:
    if selection.exact_names:
        return [""] if "" in labels else []
    signs = ("-", "\u2212") if "+" in levels.numbers else ()  # without and with a treatment
    return [label for label in labels if stands_for_missing(label) and label not in signs]


def _check_not_merged(levels: Levels, gaps: list[str]) -> None:
    if "" in gaps and np.mean(levels.codes == levels.numbers[""]) >= _BLANK_BY_LAYOUT:
        raise levels.missing("")


def _leave_out(
    levels: Levels, gaps: list[str], noun: str, selection: GroupSelection, notes: list[str]
) -> None:
    """Refuse the rows that have these labels, or note that they are left out."""
    if not gaps:
        return
    _check_not_merged(levels, gaps)
    as_label = f"--exact-names reads {first_few([quote(gap) for gap in gaps if gap])} as a {noun}"
    if not selection.omit_missing:
        remedy = "--nan-policy omit leaves such rows out"
        remedy = f"{remedy}, and {as_label}" if gaps[0] else f"repeat it in every row, or {remedy}"
        raise levels.missing(gaps[0], remedy)
    count = np.isin(levels.codes, [levels.numbers[gap] for gap in gaps]).sum()
    rows = "1 row" if count == 1 else f"{count:,} rows"
    note = f"left out {rows} with no {noun}, from {levels.place(gaps[0])}"
    notes.append(f"{note}; {as_label}" if any(gaps) else note)
