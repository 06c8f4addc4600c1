"""From a sheet to families of p-values."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from butables.readers.layout.columns import (
    Content,
    contents_of,
    find_column,
    find_label_columns,
    find_wide_columns,
    listed,
)
from butables.readers.layout.grouping import SEPARATOR, group_rows, joined
from butables.readers.layout.names import (
    hints_at_p,
    names_adjusted,
    names_log_p,
    names_p_values,
    quote,
)
from butables.readers.layout.p_column import find_p_column
from butables.readers.layout.pairs import as_pairs, is_pairwise
from butables.readers.layout.wanted import Wanted
from butables.readers.progress import Progress, unwatched
from butables.readers.sheet import Sheet
from butables.readers.text_buffer import Rows, Texts
from butables.readers.values.cells import read_cell
from butables.readers.values.numbers import read_number_columns
from butables.readers.values.p_values import read_p_values
from butables.support.types import Floats, Ints


@dataclass(frozen=True)
class Selection:
    """What the user said about the file; the fields are the command's options."""

    columns: Sequence[str] = ()
    by: Sequence[str] = ()
    labels: Sequence[str] = ()
    rows: bool = False
    exact_names: bool = False
    nan_policy: str = "raise"
    scale: str | None = None
    pairs: bool = False
    n: int | None = None
    statistics: bool = False  # `columns` hold signed statistics
    has_strategy: bool = False  # that of --gate or --weight

    @property
    def wanted(self) -> Wanted:
        names = [*self.columns, *self.by, *self.labels]
        return Wanted(names, measured=self.columns if self.statistics else ())


@dataclass(frozen=True)
class FileFamilies:
    """P-values or signed statistics in the order of the file, and the families that they form.

    Family i holds the positions `order[starts[i]:starts[i + 1]]`. `names` is None for a file
    that is one family, and `labels`, one to a row or in wide data to a column, where the
    hypotheses have none. `column` names what was read, as the file does: by name, or by number.
    """

    sheet: Sheet
    p_columns: list[int]
    is_wide: bool
    values: Floats
    order: Ints
    starts: Ints
    names: Texts | None
    labels: Texts | None
    label_title: str
    notes: list[str]
    column: str | int | list[str | int] | None = None
    are_statistics: bool = False  # whether `values` are signed statistics

    def __len__(self) -> int:
        return len(self.starts) - 1

    def positions(self, first: int, stop: int | None = None) -> Ints:
        """Of one family, or of those from `first` up to `stop`."""
        return self.order[self.starts[first] : self.starts[first + 1 if stop is None else stop]]

    def labels_at(self, positions: Ints) -> list[str] | None:
        if self.labels is None:
            return None
        return list(self.labels.at((positions % len(self.labels)).tolist()))

    def tested(self) -> Ints:
        """How many p-values each family has, without the missing ones."""
        counts: Ints = np.add.reduceat(~np.isnan(self.values)[self.order], self.starts[:-1])
        return counts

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
    """`sheet` has had its header split off."""
    if selection.pairs:
        pairs, used = as_pairs(sheet)
        as_long = replace(selection, pairs=False, columns=["p"], labels=["pair"])
        families = gather_families(pairs, as_long, progress)
        return replace(families, column=[sheet.name(column) or column + 1 for column in used])
    if not (selection.columns or selection.by) and is_pairwise(sheet):
        raise ValueError(
            "this is a matrix of pairwise p-values; --pairs reads it as one family, "
            "with each pair once"
        )
    if not (selection.wanted or selection.rows):
        sheet = _stood_up(sheet)
    chosen, by, named_by = (
        [find_column(sheet, name) for name in names]
        for names in (selection.columns, selection.by, selection.labels)
    )
    if len({*chosen, *by}) < len(chosen) + len(by):
        raise ValueError("a column was given twice among --column and --by")
    p_columns, notes = chosen, list(sheet.notes)
    is_log = selection.scale not in (None, "plain")
    if not chosen and selection.rows:
        if is_log:
            raise ValueError("with --rows and --scale, give --column once for each column")
        p_columns = find_wide_columns(sheet, named_by)
    elif not chosen:
        column, doubts = find_p_column(sheet, by + named_by, is_log=is_log)
        p_columns, notes = [column], notes + doubts
    omit = selection.nan_policy == "omit"
    if selection.statistics:
        values = _read_statistics(sheet, p_columns, omit)
    else:
        notes += _check_names(sheet, p_columns, selection.scale)
        values, readings = read_p_values(
            sheet, p_columns, omit_missing=omit, scale=selection.scale, progress=progress
        )
        notes += readings
    if selection.rows:
        families = _wide(sheet, p_columns, values, notes, named_by, guessed=not chosen)
    else:
        families = _long(sheet, p_columns[0], values, notes, named_by, by, selection.exact_names)
    may_be_single = selection.n is not None or selection.has_strategy
    notes += _doubts(families, guessed=not chosen, may_be_single=may_be_single)
    read = [sheet.name(column) or column + 1 for column in p_columns]
    named = read if selection.rows else read[0]
    return replace(families, column=named, are_statistics=selection.statistics)


def column_by_column(wide: FileFamilies) -> FileFamilies:
    """Wide data with a family in each column, as long data with a row for each value."""
    sheet, labels, columns = wide.sheet, list(wide.names or ()), wide.p_columns
    names = [sheet.name(column) or str(column + 1) for column in columns]
    rows = Rows.of(
        (name, label, cell)
        for name, column in zip(names, columns, strict=True)
        for label, cell in zip(labels, sheet.column(column), strict=True)
    )
    header = "family", "hypothesis", "statistic" if wide.are_statistics else "p"
    long = replace(sheet, rows=rows, numbers=[*sheet.numbers] * len(names), header=header)
    values = wide.values.reshape(len(labels), -1).T.ravel()
    families = _long(long, 2, values, wide.notes, [1], [0], exact_names=True)
    return replace(families, column=wide.column, are_statistics=wide.are_statistics)


def _read_statistics(sheet: Sheet, columns: list[int], omit: bool) -> Floats:
    if mistaken := [column for column in columns if names_p_values(sheet.name(column))]:
        raise ValueError(
            f"by name, {listed(sheet, mistaken)} holds p-values; --statistic needs each test's "
            "signed t or z statistic"
        )
    return read_number_columns(sheet, columns, omit_missing=omit)


def _check_names(sheet: Sheet, columns: list[int], scale: str | None) -> list[str]:
    """Logarithms between 0 and 1, and adjusted values, would pass for raw p-values."""
    if not scale and (logs := [c for c in columns if names_log_p(sheet.name(c))]):
        raise ValueError(
            f"by its name, column {sheet.mention(logs[0])} holds logarithms of p-values; give "
            "--scale neglog10, log10 or ln, or --scale plain if it holds the p-values themselves"
        )
    if adjusted := [column for column in columns if names_adjusted(sheet.name(column))]:
        return [
            f"by name, the values in {listed(sheet, adjusted)} are already adjusted; adjusting "
            "them twice loses rejections, so give the raw p-values"
        ]
    return []


def _stood_up(sheet: Sheet) -> Sheet:
    """A list on one line, as a column."""
    row = sheet.rows[0]
    is_one_line = sheet.header is None and len(sheet.rows) == 1 and len(row) > 1
    if not (is_one_line and read_cell(row[0])):
        return sheet
    column = Sheet.of_values(row)
    return replace(sheet, rows=column.rows, numbers=column.numbers, unit=column.unit)


def _long(
    sheet: Sheet,
    column: int,
    values: Floats,
    notes: list[str],
    named_by: list[int],
    by: list[int],
    exact_names: bool,
) -> FileFamilies:
    names: Texts | None = None
    family = np.zeros(len(values), np.intp)
    if by:
        family, names = group_rows(sheet, by, exact_names=exact_names)
    sizes = np.bincount(family)
    largest = np.flatnonzero(family == sizes.argmax())[: len(sheet.sample)].tolist()
    named_by = named_by or find_label_columns(sheet, [column, *by], largest)
    title = SEPARATOR.join(filter(None, map(sheet.name, named_by))) or "hypothesis"
    order, starts = np.argsort(family, kind="stable"), np.append(0, np.cumsum(sizes))
    labels = joined(sheet.rows, named_by) if named_by else None
    return FileFamilies(sheet, [column], False, values, order, starts, names, labels, title, notes)


def _wide(
    sheet: Sheet,
    columns: list[int],
    values: Floats,
    notes: list[str],
    named_by: list[int],
    *,
    guessed: bool,
) -> FileFamilies:
    n = len(sheet.rows)
    named_by = named_by or find_label_columns(sheet, columns, range(n))
    used = {*columns, *named_by}
    others = contents_of(sheet, (c for c in range(sheet.width) if guessed and c not in used))
    if left_out := [column for column, content in others.items() if content is not Content.EMPTY]:
        notes.append(f"columns not read as p-values: {listed(sheet, left_out)}")
    names = joined(sheet.rows, named_by) if named_by else Texts(map(str, range(1, n + 1)))
    labels = Texts(sheet.name(c) or f"column {c + 1}" for c in columns) if sheet.header else None
    order, starts = np.arange(len(values)), np.arange(n + 1) * len(columns)
    return FileFamilies(
        sheet, columns, True, values, order, starts, names, labels, "hypothesis", notes
    )


def _doubts(families: FileFamilies, *, guessed: bool, may_be_single: bool) -> Iterator[str]:
    """What was read as it stands, but may not be what the user meant."""
    sheet, column = families.sheet, families.p_columns[0]
    if families.names is not None and not may_be_single and families.tested().max() == 1:
        option = "--rows" if families.is_wide else "--by"
        yield f"every family has one test, so nothing is adjusted; is {option} what you meant?"
    name = sheet.name(column)
    if guessed and name and not families.is_wide and not hints_at_p(name):
        yield f"read the only column, {quote(name)}, as p-values"
    is_lone_digit = len(sheet.rows) == 1 and sheet.rows[0][0] in ("0", "1")
    if guessed and families.is_wide and column == 0 and is_lone_digit:
        yield f"read {sheet.place(0, 0)} as a p-value; if it is a row number, name it with --label"
    if sheet.width == 1 and sheet.unit in ("line", "row"):
        if sheet.header is None and sheet.rows[0] == ("0",):
            yield f"read the 0 in {sheet.place(0)} as a p-value; if a header, give --header-line"
        if gaps := np.flatnonzero(np.diff(sheet.numbers) > 1)[:1].tolist():
            yield (
                f"skipped an empty {sheet.unit} after {sheet.place(gaps[0])}; "
                "write NA if it stands for a missing p-value"
            )
