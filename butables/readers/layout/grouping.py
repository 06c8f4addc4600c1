"""Which rows of long data form a family, a group or a block."""

from collections.abc import Collection, Iterable, Sequence
from operator import itemgetter

import numpy as np

from butables.readers.layout.names import quote
from butables.readers.sheet import Sheet
from butables.readers.text_buffer import Row, Texts
from butables.support.spelling import find_slip, tidy
from butables.support.types import Ints

SEPARATOR = " / "


def group_rows(sheet: Sheet, by: Sequence[int], *, exact_names: bool) -> tuple[Ints, Texts]:
    """Each row's family, numbered by first appearance, and the families' names."""
    family = _families_by(sheet, by[0], exact_names)
    for column in by[1:]:
        keys = family * len(family) + _families_by(sheet, column, exact_names)
        _, firsts, inverse = np.unique(keys, return_index=True, return_inverse=True)
        family = np.argsort(np.argsort(firsts))[inverse]
    is_first = np.diff(np.maximum.accumulate(family), prepend=-1) > 0
    return family, joined(sheet.rows.at(map(int, np.flatnonzero(is_first))), by)


def joined(rows: Iterable[Row], columns: Sequence[int]) -> Texts:
    """The name that these columns give each row."""
    if len(columns) == 1:
        return Texts(map(tidy, map(itemgetter(columns[0]), rows)))
    return Texts(SEPARATOR.join(map(tidy, cells)) for cells in map(itemgetter(*columns), rows))


class Levels:
    """The labels in a column, numbered by first appearance; `codes` has each row's number."""

    def __init__(self, sheet: Sheet, column: int, noun: str) -> None:
        self._sheet, self._column, self._noun = sheet, column, noun
        numbers: dict[str, int] = {}
        labels = map(tidy, sheet.column(column))
        self.codes = np.fromiter((numbers.setdefault(one, len(numbers)) for one in labels), np.intp)
        self.numbers = numbers

    def place(self, label: str, column: int | None = None) -> str:
        """Of the label's first row."""
        return self._sheet.place(int(np.argmax(self.codes == self.numbers[label])), column)

    def missing(self, label: str, remedy: str = "repeat it in every row") -> ValueError:
        shown = f" ({quote(label)})" if label else ""
        place = self.place(label, self._column)
        return ValueError(f"{place}: the {self._noun}'s name is missing{shown}; {remedy}")

    def check_spellings(self, labels: Collection[str]) -> None:
        """A slip would split a group, or a family; smaller families reject more than they may."""
        if slip := find_slip(labels):
            first, second = (f"{quote(label)} in {self.place(label)}" for label in slip)
            raise ValueError(
                f"column {self._sheet.mention(self._column)} has {first} but {second}; spell "
                f"them alike if they are one {self._noun}, or give --exact-names if they are two"
            )


def _families_by(sheet: Sheet, column: int, exact_names: bool) -> Ints:
    levels = Levels(sheet, column, "family")
    if "" in levels.numbers:
        raise levels.missing("")
    if not exact_names:
        levels.check_spellings(levels.numbers)
    return levels.codes
