"""A matrix of pairwise p-values, full or triangular."""

from array import array
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import combinations
from typing import NamedTuple

from butables.readers.layout.names import quote
from butables.readers.limits import check_size
from butables.readers.sheet import Sheet
from butables.readers.text_buffer import Row, Rows
from butables.readers.values.cells import is_missing, is_number, read_cell
from butables.support.spelling import fold, tidy

_SAMPLE_GROUPS = 30


class Matrix(NamedTuple):
    """Each group's name, and its row and column, which R leaves out for the first and last."""

    names: list[str]
    rows: list[int | None]
    columns: list[int | None]
    is_named: bool


def is_pairwise(sheet: Sheet) -> bool:
    """Whether rows and columns are the same groups, with each pair's value once or mirrored."""
    return any(_looks_pairwise(sheet, matrix) for matrix, _ in _readings(sheet))


def _looks_pairwise(sheet: Sheet, matrix: Matrix) -> bool:
    if len(matrix.names) < (2 if matrix.is_named else 3):
        return False
    groups = range(min(len(matrix.names), _SAMPLE_GROUPS))
    rows = (_row(sheet, matrix, group) for group in groups)
    kept = [[_at(row, matrix, other) for other in groups] for row in rows]
    upper, lower = zip(*((kept[i][j], kept[j][i]) for i, j in combinations(groups, 2)), strict=True)
    diagonal = [kept[group][group] for group in groups]
    has_shape = all(map(_is_same, upper, lower)) or _is_filler(upper) or _is_filler(lower)
    has_diagonal = _is_filler(diagonal) or not any(map(is_number, diagonal))
    if not any(map(is_number, upper + lower)):
        return False
    if None in matrix.rows or None in matrix.columns:
        return has_shape
    return (has_shape or has_diagonal) if matrix.is_named else (has_shape and has_diagonal)


def as_pairs(sheet: Sheet) -> tuple[Sheet, list[int]]:
    """Long data with a row for each pair, and the columns that it came from."""
    readings = _readings(sheet)
    matrix = next((matrix for matrix, is_sure in readings if is_sure), None)
    if matrix is None or len(matrix.names) < 2:
        raise ValueError(
            "--pairs needs a matrix whose rows and columns are the same groups, spelled alike; "
            "a table with a row for each pair needs no option"
        )
    n, used = len(matrix.names), [column for column in matrix.columns if column is not None]
    check_size(rows=n * (n - 1) // 2)
    sheet.check_saved(used)
    cells = [_row(sheet, matrix, group) for group in range(n)]

    def half(is_upper: bool) -> Iterator[str]:
        for i, j in combinations(range(n), 2):
            yield _at(cells[i], matrix, j) if is_upper else _at(cells[j], matrix, i)

    upper, lower = list(half(True)), list(half(False))
    # Zeros or ones that fill one half are no p-values, unless the other half is no better.
    if _is_filler(upper) and not _is_filler(lower):
        upper = [""] * len(upper)
    elif _is_filler(lower) and not _is_filler(upper):
        lower = [""] * len(lower)
    numbers = array("i")

    def rows() -> Iterator[Row]:
        for (i, j), above, below in zip(combinations(range(n), 2), upper, lower, strict=True):
            first, second = matrix.names[i], matrix.names[j]
            if not (_is_same(above, below) or is_missing(above) or is_missing(below)):
                raise ValueError(
                    f"the matrix has {quote(above)} for {quote(first)} and {quote(second)} but "
                    f"{quote(below)} for the reverse; if one half holds adjusted values or "
                    "estimates, empty that half"
                )
            is_above = not is_missing(above) or matrix.rows[j] is None
            numbers.append(sheet.numbers[matrix.rows[i if is_above else j] or 0])
            yield f"{first} vs {second}", above if is_above else below

    return replace(
        sheet, rows=Rows.of(rows()), numbers=numbers, header=("pair", "p"), unsaved={}
    ), used


def _readings(sheet: Sheet) -> Iterator[tuple[Matrix, bool]]:
    """The ways to match rows with columns, and whether the names bear each out."""
    n = len(sheet.rows)
    if not n <= sheet.width <= n + 4:
        return
    # A Markdown table begins and ends with an empty column.
    used = [c for c in range(sheet.width) if sheet.name(c) or any(map(str.strip, sheet.top(c)))]
    if sheet.header is None and sheet.width == n:
        used = list(range(n))
    if not used:
        return
    labels, heads = list(map(tidy, sheet.column(used[0]))), list(map(sheet.name, used[1:]))
    if matrix := _by_name(labels, heads, used[1:]):
        # Only a triangle can lack a row or a column; in a full matrix, a name is misspelled.
        is_whole = None not in matrix.rows + matrix.columns
        yield matrix, is_whole or _looks_pairwise(sheet, matrix)
    if len(used) == n and all(map(read_cell, labels)):
        groups = [sheet.name(column) or str(number) for number, column in enumerate(used, 1)]
        yield Matrix(groups, list(range(n)), list(used), False), True
    if len(used) == n + 1:
        numbers = [head.strip("VX([,])") for head in heads]
        is_numbered = numbers in ([""] * n, *([str(i + one) for i in range(n)] for one in (0, 1)))
        is_alike = list(map(fold, heads)) == list(map(fold, labels))
        yield Matrix(labels, list(range(n)), list(used[1:]), False), is_numbered or is_alike


def _by_name(labels: list[str], heads: list[str], columns: list[int]) -> Matrix | None:
    row_of = {_key(label): row for row, label in enumerate(labels)}
    column_of = dict(zip(map(_key, heads), columns, strict=True))
    names = {_key(name): name for name in (*heads, *labels)}
    is_distinct = len(row_of) == len(labels) and len(column_of) == len(heads) and "" not in names
    # R drops the first row and the last column; others drop only one, or the opposite two.
    is_near = len(names) <= min(len(labels), len(heads)) + 1 and row_of.keys() & column_of.keys()
    if not (is_distinct and is_near):
        return None
    by_columns = len(heads) > len(labels) or (
        len(heads) == len(labels) and _key(labels[0]) in column_of
    )
    keys = list(names if by_columns else {**row_of, **column_of})
    return Matrix(
        [names[key] for key in keys],
        [row_of.get(key) for key in keys],
        [column_of.get(key) for key in keys],
        not all(map(str.isdecimal, keys)),
    )


def _key(name: str) -> str:
    """R writes the column "low dose" as low.dose."""
    return name.replace(".", " ").replace("-", " ")


def _row(sheet: Sheet, matrix: Matrix, group: int) -> Row:
    row = matrix.rows[group]
    return () if row is None else sheet.rows[row]


def _at(row: Row, matrix: Matrix, group: int) -> str:
    column = matrix.columns[group]
    return row[column].strip() if row and column is not None else ""


def _is_same(first: str, second: str) -> bool:
    if first == second:
        return True
    a, b = read_cell(first), read_cell(second)
    return bool(a and b and abs(a.value - b.value) <= 1e-9 * abs(a.value))


def _is_filler(texts: Sequence[str]) -> bool:
    """Gaps throughout, or one of the numbers that programs put where there is no test."""
    if all(map(is_missing, texts)):
        return True
    bare = texts[0].replace(",", ".").rstrip("0").rstrip(".")
    return bare in ("", "0", "1", "-1") and all(text == texts[0] for text in texts)
