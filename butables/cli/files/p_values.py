"""Columns of text as p-values, with a note on each that was not an exact number."""

import math
from array import array
from collections import Counter
from collections.abc import Sequence

import numpy as np

from butables.cli.files.cells import Cell, Reading, is_number, read_cell
from butables.cli.files.names import fold, quote
from butables.cli.files.progress import Progress
from butables.cli.files.sheet import Sheet
from butables.design.model import Floats

_TOTALS = {"total", "totals", "grand total", "sum"}
_WHY = {
    Reading.BELOW: "the bound itself, which is conservative",
    Reading.ABOVE: "which is conservative",
    Reading.ROUNDED: "the largest value that rounds to it",
}


def read_p_values(
    sheet: Sheet, columns: Sequence[int], *, omit_missing: bool, progress: Progress
) -> tuple[Floats, list[str]]:
    """The cells of these columns, row by row, with NaN at gaps."""
    values = array("d")
    counts: Counter[Reading] = Counter()
    examples: dict[Reading, str] = {}
    for index, row in enumerate(progress(sheet.rows, len(sheet.rows), "Checking")):
        for column in columns:
            text = row[column]
            value = _plain_fraction(text)
            if not value:
                value, reading = _read(sheet, index, column, omit_missing)
                if reading in _WHY:
                    counts[reading] += 1
                    if reading not in examples:
                        examples[reading] = (
                            f"{sheet.place(index, column)}: read {quote(text.strip())} "
                            f"as {value:g}, {_WHY[reading]}"
                        )
            values.append(value)
    notes = [
        example + (f" (and {counts[reading] - 1:,} more like it)" if counts[reading] > 1 else "")
        for reading, example in examples.items()
    ]
    p = np.array(values)
    return p, notes + _check_total(sheet, p.reshape(-1, len(columns)))


def _plain_fraction(text: str) -> float:
    """The fast path of `read_cell`, for a bare number strictly between 0 and 1; otherwise 0."""
    try:
        value = float(text.replace(",", "."))
    except ValueError:
        return 0.0
    return value if 0 < value < 1 and "_" not in text else 0.0


def _read(sheet: Sheet, row: int, column: int, omit_missing: bool) -> Cell:
    text = sheet.rows[row][column]
    cell = read_cell(text)
    if cell is not None and (0 <= cell.value <= 1 or (math.isnan(cell.value) and omit_missing)):
        return cell
    shown = quote(text.strip())
    if _is_total(sheet, row):
        cause = "this is a row of totals; delete it"
    elif cell is None:
        cause = f"{shown} is not a p-value"
        if text.strip().isdecimal():
            cause += "; was a decimal comma taken for a separator? Use semicolons between cells"
    elif cell.reading is Reading.MISSING:
        cause = (
            f"the p-value is missing{f' ({shown})' if text.strip() else ''}; "
            "--nan-policy omit leaves such tests out of their family"
        )
    else:
        cause = f"{shown} is not a p-value: it is outside 0..1"
    is_under_header = row == 0 and sheet.header and sheet.unit in ("line", "row")
    if is_under_header and sheet.width > 1 and _is_all_text(sheet, row):
        cause += f". If this {sheet.unit} is part of the header, delete it or the one above"
    raise ValueError(f"{sheet.place(row, column)}: {cause}")


def _is_all_text(sheet: Sheet, row: int) -> bool:
    return not any(map(is_number, sheet.rows[row]))


def _is_total(sheet: Sheet, row: int) -> bool:
    is_last = row == len(sheet.rows) - 1 and row > 0
    return is_last and any(fold(cell).rstrip(":") in _TOTALS for cell in sheet.rows[row])


def _check_total(sheet: Sheet, p: Floats) -> list[str]:
    """A last row named Total may be a test of a total score, unless it adds up the others."""
    last = len(p) - 1
    if not _is_total(sheet, last):
        return []
    if last > 1 and np.allclose(p[last], np.nansum(p[:last], axis=0), rtol=0.01, atol=0):
        raise ValueError(f"{sheet.place(last)}: this is a row of totals; delete it")
    return [f"{sheet.place(last)} is named as a total, and was read like any other row"]
