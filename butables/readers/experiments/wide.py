"""Wide files, in which each group is a column of any length."""

from collections.abc import Sequence

import numpy as np

from butables.readers.experiments.selection import GroupSelection
from butables.readers.layout.columns import listed
from butables.readers.layout.labels import is_summary, may_be_summary
from butables.readers.layout.names import names_replicates, quote
from butables.readers.sheet import Sheet
from butables.readers.values.cells import is_missing, is_value, is_whole
from butables.readers.values.numbers import MISSING, refusal
from butables.support.spelling import find_slip, spelling
from butables.support.types import Bools, Floats, Ints

_FEWEST_COUNTED = 3
_CHOOSE = "--exclude leaves it out, and --arm names the columns to test"


def find_group_columns(
    sheet: Sheet, taken: Sequence[int], selection: GroupSelection, notes: list[str]
) -> list[int]:
    """The control's column, then the arms'."""
    if sheet.header is None:
        raise ValueError("--wide needs a header that names the groups")
    free = [column for column in range(sheet.width) if column not in taken]
    found = selection.among(list(map(sheet.name, free)), "the header")
    control, arms, excluded = free[found[0]], *([free[i] for i in part] for part in found[1:])
    if not arms:
        others = [c for c in free if c != control and c not in excluded and _is_used(sheet, c)]
        labelling = [column for column in others if _labels_rows(sheet, column)]
        arms = [column for column in others if column not in labelling]
        if labelling and not arms:
            raise ValueError(
                f"no arm is left, since the columns {listed(sheet, labelling)} seem to describe "
                "the rows; --arm names the columns to test"
            )
        if labelling:
            notes.append(
                f"columns not read as groups: {listed(sheet, labelling)}. If each row is one "
                "subject or block, give its column to --block"
            )
        _check_arms(sheet, arms, control, selection.exact_names)
    names = [sheet.name(column) for column in (control, *arms)]
    if len(set(names)) < len(names):
        twice = next(name for name in names if names.count(name) > 1)
        raise ValueError(f"several columns are named {quote(twice)}; give each group one column")
    if not selection.exact_names:
        spellings = set(map(spelling, names))
        if slip := find_slip([n for n in map(sheet.name, free) if spelling(n) in spellings]):
            raise ValueError(
                f"the header has both {quote(slip[0])} and {quote(slip[1])}; give each group one "
                "column, or give --exact-names if they are two"
            )
    return [control, *arms]


def without_padding(
    sheet: Sheet, columns: list[int], values: Floats, family: Ints, selection: GroupSelection
) -> Bools:
    """Which of the cells, a row of `values` for each of the file's, belong to their column.

    The gaps below a family's last value only make the columns equally long.
    """
    is_gap, rows = np.isnan(values), np.arange(len(values))[:, None]
    lasts = np.full((family.max() + 1, len(columns)), -1)
    np.maximum.at(lasts, family, np.where(is_gap, -1, rows))
    is_own: Bools = rows <= lasts[family]
    is_own[0] |= is_gap.all(axis=0)  # so that an empty column is seen
    if not selection.omit_missing and (gaps := np.argwhere(is_gap & is_own)).size:
        raise refusal(sheet, (int(gaps[0, 0]), columns[gaps[0, 1]]), MISSING)
    return is_own


def _is_used(sheet: Sheet, column: int) -> bool:
    return (
        bool(sheet.name(column))
        or column in sheet.unsaved
        or any(map(str.strip, sheet.column(column)))
    )


def _labels_rows(sheet: Sheet, column: int) -> bool:
    """By its name, as R's and pandas' row names, or by holding nothing like a number."""
    name = sheet.name(column)
    if names_replicates(name) or (
        not name and not any(sheet.header[:column] if sheet.header else ())
    ):
        return True
    cells = [cell for cell in sheet.top(column) if not is_missing(cell)]
    return bool(cells) and not any(map(is_value, cells))


def _check_arms(sheet: Sheet, arms: list[int], control: int, exact_names: bool) -> None:
    for column in arms:
        name, cells = sheet.name(column), sheet.top(column)
        if not name:
            raise ValueError(f"column {column + 1} holds values but has no name in the header")
        if exact_names:
            continue
        is_late = column == max(*arms, control) and len(arms) > 1
        if is_summary(name) or (is_late and may_be_summary(name)):
            raise ValueError(f"column {quote(name)} seems to sum up the others; {_CHOOSE}")
        counted = [int(cell) for cell in cells if is_whole(cell) and len(cell) < 10]
        is_first = column == min(*arms, control) and len(counted) >= _FEWEST_COUNTED
        if is_first and len(counted) == sum(map(is_value, cells)) and _counts_rows(counted):
            raise ValueError(f"column {quote(name)} seems to number the rows; {_CHOOSE}")


def _counts_rows(numbers: list[int]) -> bool:
    """As 1, 2, 3 does, or 1, 2, 3, 1, 2, 3 over several families."""
    steps = np.diff(numbers) == 1
    return bool(steps[:2].all() and (steps | (np.array(numbers[1:]) == numbers[0])).all())
