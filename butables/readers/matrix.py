"""A correlation matrix from a file: full or triangular, with or without names."""

from dataclasses import replace

import numpy as np

from butables.readers.layout.header import extent_of
from butables.readers.layout.names import quote
from butables.readers.layout.wanted import Wanted
from butables.readers.sheet import Sheet
from butables.readers.source import blamed_on, parse, read_source
from butables.readers.text_buffer import Row, Rows
from butables.readers.values.cells import is_number, is_whole, read_cell
from butables.readers.values.numbers import read_number_columns
from butables.support.spelling import fold, tidy
from butables.support.types import Floats

_MOST_ROWS = 100


def read_matrix_file(path: str) -> tuple[Floats, list[str] | None]:
    """The numbers, unchecked, and the tests' names if the file gives them."""
    matrix, names, _ = read_numbered_matrix(path)
    return matrix, names


def read_numbered_matrix(path: str) -> tuple[Floats, list[str] | None, list[str] | None]:
    """Also what stands in place of names, such as 1, 2, 3. Statistics may be labelled so too."""
    with blamed_on(path):
        sheet = parse(read_source(path), Wanted(is_wide=True))
        if len(sheet.rows) > _MOST_ROWS:
            raise ValueError(f"it has {len(sheet.rows):,} rows, too many for a correlation matrix")
        sheet.check_saved(sheet.unsaved)
        lines = [(n, _trimmed(row)) for n, row in zip(sheet.numbers, sheet.rows, strict=True)]
        lines = [(number, row) for number, row in lines if row]
        header = sheet.header and _trimmed(sheet.header)
        while len(lines) > 2 and len(lines[0][1]) == 1 and not is_number(lines[0][1][0]):
            del lines[0]  # a title
        if lines and not header and _is_header(lines[0][1]):
            header = lines.pop(0)[1]
        if not lines:
            raise ValueError("it holds no matrix")
        numbers, rows = zip(*lines, strict=True)
        return _numbers_and_names(replace(sheet, numbers=numbers), header, list(rows))


def _trimmed(row: Row) -> Row:
    return tuple(map(tidy, row[: extent_of(row)]))


def _is_header(row: Row) -> bool:
    """A first row of data ends in a number, and has none above 1."""
    names = [cell for cell in row if cell]
    if names == ["0", "1"] or not row[0] or not is_number(names[-1]):
        return True
    return is_whole(names[-1]) and int(names[-1]) > 1


def _numbers_and_names(
    sheet: Sheet, header: Row | None, rows: list[Row]
) -> tuple[Floats, list[str] | None, list[str] | None]:
    k, widest = len(rows), max(map(len, rows))
    has_names = widest == k + 1 or read_cell(rows[0][0]) is None
    if widest - has_names != k or (header and len(header) - k not in (0, 1)):
        columns = widest - has_names if widest - has_names != k else len(header or ())
        raise ValueError(f"it has {k} rows and {columns} columns; a correlation matrix is square")
    heads = list(header[-k:]) if header else None
    sides = [row[0] for row in rows] if has_names else None
    across, down = heads and _meaningful(heads), sides and _meaningful(sides)
    if down and not header and all(map(is_number, down)):
        raise ValueError(f"it has {k} rows and {widest} columns; a correlation matrix is square")
    for first, second in zip(down or (), across or (), strict=False):
        if fold(first) != fold(second):
            raise ValueError(
                f"its row {quote(first)} stands where its column {quote(second)} does; "
                "name the same tests in the same order"
            )
    cells = replace(Rows.of(rows), width=widest)
    matrix = read_number_columns(
        replace(sheet, rows=cells, header=None), range(has_names, widest), omit_missing=True
    ).reshape(k, k)
    is_gap, upper = np.isnan(matrix), np.triu_indices(k, 1)
    if is_gap[upper].all() or is_gap.T[upper].all():
        matrix = np.where(is_gap, matrix.T, matrix)
    names = down or across
    return matrix, names, None if names else heads or sides


def _meaningful(names: list[str]) -> list[str] | None:
    """None for the numbers that pandas and R give to what has no names."""
    for style in ("{}", "V{}", "[,{}]", "[{},]"):
        if names in ([style.format(start + i) for i in range(len(names))] for start in (0, 1)):
            return None
    return names
