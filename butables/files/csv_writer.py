"""CSV that a spreadsheet opens as data, never as formulas."""

import csv
import io
import math
import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice

_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
# A signed number, or dashes that mark a gap, start like a formula but compute nothing.
_HARMLESS = re.compile(r"\s*(?:[+-][\d.,]+(?:[eE][+-]?\d+)?\s?%?|[+-]Inf|-+|\+)\s*")
_ROWS_PER_CHUNK = 10_000


def guard(text: str) -> str:
    """`text`, behind an apostrophe if a spreadsheet would evaluate it."""
    return "'" + text if _FORMULA.match(text) and not _HARMLESS.fullmatch(text) else text


def format_cell(value: object, decimal: str = ".") -> str:
    """A value as a cell: floats in full, and nothing for None or NaN."""
    if isinstance(value, str):
        return guard(value)
    if isinstance(value, float):
        return "" if math.isnan(value) else repr(float(value)).replace(".", decimal)
    return "" if value is None else guard(str(value))


def csv_chunks(
    rows: Iterable[Sequence[str]], delimiter: str = ",", newline: str = "\n"
) -> Iterator[str]:
    """Rows of finished cells as CSV text, a block at a time."""
    remaining = iter(rows)
    while block := list(islice(remaining, _ROWS_PER_CHUNK)):
        buffer = io.StringIO()
        csv.writer(buffer, delimiter=delimiter, lineterminator=newline).writerows(block)
        yield buffer.getvalue()
