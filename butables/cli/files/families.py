"""From a sheet to families of p-values."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from butables.cli.files.cells import is_missing, is_number
from butables.cli.files.columns import (
    Content,
    content_of,
    find_column,
    find_label_columns,
    find_p_column,
    find_wide_columns,
    listed,
)
from butables.cli.files.grouping import SEPARATOR, group_rows
from butables.cli.files.header import with_header
from butables.cli.files.names import names_p_values, quote, tidy
from butables.cli.files.p_values import read_p_values
from butables.cli.files.progress import Progress, unwatched
from butables.cli.files.sheet import Sheet
from butables.design.model import Floats, Ints


@dataclass(frozen=True)
class Selection:
    """What the user said about the file; the fields are the command's options."""

    columns: Sequence[str] = ()
    by: Sequence[str] = ()
    labels: Sequence[str] = ()
    rows: bool = False
    header_line: int | None = None
    exact_names: bool = False
    nan_policy: str = "raise"


@dataclass(frozen=True)
class FileFamilies:
    """P-values in the order of the file, and the families that they form.

    Family i holds the positions `order[starts[i]:starts[i + 1]]`. `names` is None for a file
    that is one family, and `labels`, one to a position, where the hypotheses have none.
    """

    sheet: Sheet
    p_columns: list[int]
    is_wide: bool
    p: Floats
    order: Ints
    starts: Ints
    names: list[str] | None
    labels: list[str] | None
    label_title: str
    notes: list[str]

    def __len__(self) -> int:
        return len(self.starts) - 1

    def positions(self, first: int, stop: int | None = None) -> Ints:
        """Of one family, or of those from `first` up to `stop`."""
        return self.order[self.starts[first] : self.starts[first + 1 if stop is None else stop]]

    def labels_at(self, positions: Ints) -> list[str] | None:
        labels = self.labels
        return None if labels is None else [labels[position] for position in positions.tolist()]

    def blocks(self, size: int) -> Iterator[range]:
        """Runs of whole families, of about `size` p-values each."""
        first = 0
        while first < len(self):
            stop = min(int(np.searchsorted(self.starts, self.starts[first] + size)), len(self))
            yield range(first, stop)
            first = stop


def gather_families(
    sheet: Sheet, selection: Selection, progress: Progress = unwatched
) -> FileFamilies:
    wanted = [*selection.columns, *selection.by, *selection.labels]
    sheet = with_header(sheet, wanted, selection.header_line)
    if not (wanted or selection.rows):
        sheet = _stood_up(sheet)
    chosen, by, named_by = (
        [find_column(sheet, name) for name in names]
        for names in (selection.columns, selection.by, selection.labels)
    )
    if len({*chosen, *by}) < len(chosen) + len(by):
        raise ValueError("a column was given twice among --column and --by")
    if selection.rows:
        p_columns = chosen or find_wide_columns(sheet, named_by)
    else:
        p_columns = chosen or [find_p_column(sheet, by + named_by)]
    p, notes = read_p_values(
        sheet, p_columns, omit_missing=selection.nan_policy == "omit", progress=progress
    )
    notes = [*sheet.notes, *notes]
    if selection.rows:
        families = _wide(sheet, p_columns, p, notes, named_by, guessed=not chosen)
    else:
        families = _long(sheet, p_columns[0], p, notes, named_by, by, selection.exact_names)
    notes += _doubts(families, guessed=not chosen)
    return families


def _stood_up(sheet: Sheet) -> Sheet:
    """A list on one line, as a column."""
    row = sheet.rows[0]
    is_one_line = sheet.header is None and len(sheet.rows) == 1 and len(row) > 1
    if not (is_one_line and (is_number(row[0]) or is_missing(row[0]))):
        return sheet
    return replace(sheet, rows=[(c,) for c in row], numbers=range(1, len(row) + 1), unit="value")


def _long(
    sheet: Sheet,
    column: int,
    p: Floats,
    notes: list[str],
    named_by: list[int],
    by: list[int],
    exact_names: bool,
) -> FileFamilies:
    names: list[str] | None = None
    family = np.zeros(len(p), np.intp)
    if by:
        family, names = group_rows(sheet, by, exact_names=exact_names)
    sizes = np.bincount(family)
    largest = np.flatnonzero(family == sizes.argmax()).tolist()
    named_by = named_by or find_label_columns(sheet, [column, *by], largest)
    title = SEPARATOR.join(filter(None, map(sheet.name, named_by))) or "hypothesis"
    order, starts = np.argsort(family, kind="stable"), np.append(0, np.cumsum(sizes))
    labels = _joined(sheet, named_by)
    return FileFamilies(sheet, [column], False, p, order, starts, names, labels, title, notes)


def _wide(
    sheet: Sheet,
    columns: list[int],
    p: Floats,
    notes: list[str],
    named_by: list[int],
    *,
    guessed: bool,
) -> FileFamilies:
    n = len(sheet.rows)
    named_by = named_by or find_label_columns(sheet, columns, range(n))
    used = {*columns, *named_by}
    left_out = [
        column
        for column in range(sheet.width)
        if column not in used and content_of(sheet, column) is not Content.EMPTY
    ]
    if guessed and left_out:
        notes.append(f"columns not read as p-values: {listed(sheet, left_out)}")
    names = _joined(sheet, named_by) or [str(number) for number in range(1, n + 1)]
    labels = [sheet.name(c) or f"column {c + 1}" for c in columns] * n if sheet.header else None
    order, starts = np.arange(len(p)), np.arange(n + 1) * len(columns)
    return FileFamilies(sheet, columns, True, p, order, starts, names, labels, "hypothesis", notes)


def _joined(sheet: Sheet, columns: list[int]) -> list[str] | None:
    if not columns:
        return None
    parts = (map(tidy, sheet.column(column)) for column in columns)
    return list(map(SEPARATOR.join, zip(*parts, strict=True)))


def _doubts(families: FileFamilies, *, guessed: bool) -> Iterator[str]:
    """What was read as it stands, but may not be what the user meant."""
    sheet, column = families.sheet, families.p_columns[0]
    tested = np.add.reduceat(~np.isnan(families.p[families.order]), families.starts[:-1])
    if families.names is not None and tested.max() == 1:
        option = "--rows" if families.is_wide else "--by"
        yield f"every family has one test, so nothing is adjusted; is {option} what you meant?"
    name = sheet.name(column)
    if guessed and name and not families.is_wide and not names_p_values(name):
        yield f"read the only column, {quote(name)}, as p-values"
    if guessed and families.is_wide and column == 0 and sheet.column(0) in (["0"], ["1"]):
        yield f"read {sheet.place(0, 0)} as a p-value; if it is a row number, name it with --label"
    if sheet.width == 1 and sheet.unit in ("line", "row"):
        if sheet.header is None and sheet.rows[0] == ("0",):
            yield f"read the 0 in {sheet.place(0)} as a p-value; if a header, give --header-line"
        if gaps := np.flatnonzero(np.diff(sheet.numbers) > 1).tolist():
            yield (
                f"skipped an empty {sheet.unit} after {sheet.place(gaps[0])}; "
                "write NA if it stands for a missing p-value"
            )
