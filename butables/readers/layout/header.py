"""Telling a file's title, header and data apart."""

import re
from dataclasses import replace

from butables.readers.layout.header_alignment import lined_up_header
from butables.readers.layout.names import names_numbers, names_p_values, names_words, quote
from butables.readers.layout.wanted import Wanted
from butables.readers.limits import check_size
from butables.readers.sheet import Sheet
from butables.readers.text_buffer import Row, Rows
from butables.readers.values.cells import (
    is_missing,
    is_mistyped,
    is_number,
    is_value,
    is_whole,
    read_cell,
)
from butables.support.spelling import fold, tidy

_TOP_ROWS, _SAMPLE_CELLS, _SEARCHED_ROWS = 50, 200, 10_000
_SETTING = re.compile(r"^#|:$|alpha|α|level|threshold|version")


def with_header(sheet: Sheet, wanted: Wanted, header_line: int | None) -> Sheet:
    """Split off the header and anything above it, and make the rows equally wide.

    `header_line` overrides the search; 0 is none.
    """
    if sheet.header is None and sheet.rows:
        if header_line is None:
            index = _find_header(sheet, wanted)
        elif header_line == 0:
            index = None
        elif header_line in sheet.numbers:
            index = sheet.numbers.index(header_line)
        else:
            raise ValueError(f"{sheet.unit} {header_line} is empty, so it cannot be the header")
        if index is not None:
            sheet = _split_at(sheet, index)
    if not any(sheet.rows.lengths()):
        sheet.check_saved(sheet.unsaved)
        raise ValueError("there is a header but no data" if sheet.header else "it is empty")
    return _squared(sheet)


def _find_header(sheet: Sheet, wanted: Wanted) -> int | None:
    """P-values are fractions, but other data may look just like a header, so names come first."""
    top = sheet.rows[:_TOP_ROWS]
    found = [wanted.found_in(row[:_SAMPLE_CELLS]) for row in top]
    if wanted.is_wide or (wanted.measured and any(found)):
        extents = list(map(extent_of, top))
        usual = max(2, sorted(extents)[len(extents) // 2])
        return max(range(len(top)), key=lambda index: (found[index], min(extents[index], usual)))
    is_data = [_is_data(row[:_SAMPLE_CELLS]) for row in top]
    if wanted.measured and not wanted.words:
        return _header_above_numbers(sheet, [int(name) - 1 for name in wanted.measured], is_data)
    return _likeliest_header(top, {fold(n) for n in wanted.names if not is_number(n)}, is_data)


def _header_above_numbers(sheet: Sheet, columns: list[int], is_data: list[bool]) -> int | None:
    """Where columns were given by position. A first row of whole numbers may be either."""
    top = sheet.rows[:_TOP_ROWS]
    measured = [[row[column] for column in columns if column < len(row)] for row in top]
    for index, (row, cells) in enumerate(zip(top, measured, strict=True)):
        # A lone y or n is likelier a name than yes or no.
        if any(is_value(cell) and not re.fullmatch(r"\s*[A-Za-z]\s*", cell) for cell in cells):
            is_data[index] = not _counts_columns(row, list(filter(is_number, row)))
    header = _likeliest_header(top, set(), is_data)
    if header:
        return header
    labels = [(c, fold(own)) for c, own in enumerate(top[0][:_SAMPLE_CELLS]) if c not in columns]
    below = (row for row in sheet.rows[1:_SEARCHED_ROWS] if row != top[0])
    # A row whose label recurs below it belongs to a group, even if its value is unreadable.
    recurs = any(own and c < len(row) and fold(row[c]) == own for row in below for c, own in labels)
    are_whole = bool(labels and measured[0]) and all(map(is_whole, measured[0]))
    if recurs and not are_whole and not any(map(names_numbers, measured[0])):
        return None
    # Whole numbers that seem a header but fit a group, or seem data but fit none.
    if are_whole and (recurs if header == 0 else not recurs):
        raise ValueError(
            f"{sheet.place(0)} may be a header or data; give --header-line {sheet.numbers[0]} "
            "if it is the header, or --header-line 0 if there is none"
        )
    return header


def _likeliest_header(top: Rows, names: set[str], is_data: list[bool]) -> int | None:
    filled = [sum(bool(cell.strip()) for cell in row) for row in top]
    first = is_data.index(True) if True in is_data else 0
    if max(filled[:first], default=0) < filled[first] and _is_numbered_header(top[first:]):
        return first
    typical = sorted(filled)[len(filled) // 2]

    def rank(index: int) -> tuple[bool, int]:
        cells = top[index][:_SAMPLE_CELLS]
        is_named = any(fold(cell) in names or names_p_values(cell) for cell in cells)
        return is_named and filled[index] >= min(2, typical), extent_of(top[index]) + filled[index]

    def is_preamble(index: int, header: int) -> bool:
        """Details above a table are narrower than its header, or set off by the header's p."""
        if not is_data[index]:
            return True
        return _is_detail(top[index]) and (filled[header] > 2 or rank(header)[0])

    candidates = [
        index
        for index in range(len(top))
        if not is_data[index] and all(is_preamble(above, index) for above in range(index))
    ]
    return max(candidates, key=rank, default=None)


def _is_numbered_header(rows: Rows) -> bool:
    """pandas' 0,1 over two columns of fractions. As data, it would be two extreme p-values."""
    cells = [cell.strip() for cell in rows[0][:_SAMPLE_CELLS]]
    columns = [column for column, cell in enumerate(cells) if is_number(cell)]
    if [cells[column] for column in columns] != ["0", "1"]:
        return False
    for column in columns:
        below = (row[column] for row in rows[1:] if column < len(row) and is_number(row[column]))
        if is_whole(next(below, "0")):
            return False
    if all(not cell or is_number(cell) or names_words(cell) for cell in cells):
        return True
    raise ValueError(
        f"{quote(' '.join(cells))} may be a header that numbers its columns, or p-values; "
        "give its line with --header-line, or --header-line 0 if there is no header"
    )


def _is_data(row: Row) -> bool:
    cells = [cell.strip() for cell in row if cell.strip()]
    numbers = [cell for cell in cells if is_number(cell)]
    if _counts_columns(row, numbers):
        return False
    if len(cells) <= 1:
        return not cells or is_missing(cells[0]) or bool(numbers) or is_mistyped(cells[0])
    # Whole numbers from 2 up may be years or doses that name columns.
    if any(not is_whole(number) or number in ("0", "1") for number in numbers):
        return True
    return all(map(is_missing, cells[1:]))


def _is_detail(row: Row) -> bool:
    """Such as "Version,2.1" or "alpha,0.05", but not "A,0.05", which may be a test."""
    cells = [cell for cell in row if cell.strip()]
    if len(cells) != 2 or is_number(cells[0]):
        return False
    value = read_cell(cells[1])
    return not (value and 0 < value.value < 1) or bool(_SETTING.search(fold(cells[0])))


def _counts_columns(row: Row, numbers: list[str]) -> bool:
    """Whether the row is a header such as 0,1,2, which pandas writes for unnamed columns."""
    if not numbers or numbers[0] not in ("0", "1"):
        return False
    expected = [str(int(numbers[0]) + step) for step in range(len(numbers))]
    has_corner = numbers[0] == "0" and len(row) == len(numbers) + 1 and not row[0].strip()
    return numbers == expected and (len(numbers) > 2 or has_corner)


def _split_at(sheet: Sheet, index: int) -> Sheet:
    notes = sheet.notes
    if index:
        title = " ".join(sheet.rows[0]).strip()
        notes += (f"skipped what is above the header in {sheet.place(index)}: {quote(title)}",)
    return replace(
        sheet,
        header=sheet.rows[index],
        rows=sheet.rows[index + 1 :],
        numbers=sheet.numbers[index + 1 :],
        notes=notes,
        unsaved={
            column: [cell for cell in cells if cell[0] >= sheet.numbers[index]]
            for column, cells in sheet.unsaved.items()
        },
    )


def _squared(sheet: Sheet) -> Sheet:
    rows, header = sheet.rows, sheet.header
    lengths = rows.lengths()
    if header is None:
        width = max(lengths)
        if sheet.unit != "item" and not any(extent_of(row) == width for row in rows):
            width = max(map(extent_of, rows))
    else:
        header = lined_up_header(sheet, tuple(map(tidy, header)))
        # A cell beyond a CSV header means that the row has slipped; in a workbook it cannot have.
        width = max(len(header), *lengths) if sheet.unit == "row" else len(header)
        header += ("",) * (width - len(header))
    width = max(width, 1)
    check_size(cells=width * len(rows), columns=width)
    if lengths != {width}:
        _check_lengths(sheet, width)
        rows = replace(rows, width=width)
    return replace(sheet, header=header, rows=rows)


def _check_lengths(sheet: Sheet, width: int) -> None:
    by_spaces = sheet.dialect.delimiter == " "
    for index, row in enumerate(sheet.rows):
        # Between spaces an empty cell leaves no trace, so a short row cannot be lined up.
        if (len(row) > width and extent_of(row) > width) or (by_spaces and len(row) < width):
            remedy = (
                "separate the columns with commas or tabs, or export a printed table as CSV"
                if by_spaces
                else "quote any cell that holds the separator, such as a decimal comma"
            )
            raise ValueError(
                f"{sheet.place(index)} has {len(row)} cells where {width} are expected; {remedy}"
            )


def extent_of(row: Row) -> int:
    """The length of a row without its empty cells at the end."""
    extent = len(row)
    while extent and not row[extent - 1].strip():
        extent -= 1
    return extent
