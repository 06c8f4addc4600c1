"""Which rows of long data form a family."""

from collections.abc import Sequence

import numpy as np

from butables.cli.files.names import fold, quote, tidy
from butables.cli.files.sheet import Sheet
from butables.design.model import Ints

SEPARATOR = " / "


def group_rows(sheet: Sheet, by: Sequence[int], *, exact_names: bool) -> tuple[Ints, list[str]]:
    """Each row's family, numbered by first appearance, and the families' names."""
    columns = [_names(sheet, column, exact_names) for column in by]
    numbers: dict[tuple[str, ...], int] = {}
    family = [numbers.setdefault(key, len(numbers)) for key in zip(*columns, strict=True)]
    return np.array(family, np.intp), [SEPARATOR.join(key) for key in numbers]


def _names(sheet: Sheet, column: int, exact_names: bool) -> list[str]:
    """A slip in a name would split a family, and smaller families reject more than they may."""
    names = list(map(tidy, sheet.column(column)))
    if "" in names:
        raise ValueError(
            f"{sheet.place(names.index(''), column)}: the family's name is missing; "
            "repeat it in every row"
        )
    if exact_names:
        return names
    spellings: dict[str, str] = {}
    for name in dict.fromkeys(names):
        if (other := spellings.setdefault(fold(name), name)) != name:
            raise ValueError(
                f"column {sheet.mention(column)} has {quote(other)} in "
                f"{sheet.place(names.index(other))} but {quote(name)} in "
                f"{sheet.place(names.index(name))}; spell them alike if they are one family, "
                "or give --exact-names if they are two"
            )
    return names
