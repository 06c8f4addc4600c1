"""xlsx workbooks."""

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from itertools import islice
from typing import Any

from butables.cli.files.caps import check_size
from butables.cli.files.cells import is_number, is_whole
from butables.cli.files.names import fold, names_p_values, quote
from butables.cli.files.progress import Progress
from butables.cli.files.sheet import Dialect, Row, Sheet
from butables.support.extras import import_extra

_SAMPLE_ROWS = 100
_FIXED_DECIMALS = re.compile(r"[#,0]*\.(0{2,})")
# Excel takes a CSV file for UTF-8 only if it has the mark.
_DIALECT = Dialect(newline="\r\n", bom=True)


def read_workbook(content: bytes, sheet_name: str | None, progress: Progress) -> Sheet:
    with _reading(), zipfile.ZipFile(io.BytesIO(content)) as archive:
        members = archive.infolist()
    if not any(member.filename.startswith("xl/") for member in members):
        raise ValueError("this is a zip archive but not an xlsx workbook; save it as xlsx or CSV")
    check_size(n_bytes=sum(member.file_size for member in members))
    openpyxl = import_extra("openpyxl", "excel")
    with _reading():
        book = openpyxl.load_workbook(
            io.BytesIO(content), read_only=True, data_only=True, keep_links=False
        )
    with closing(book):
        worksheet, notes = _choose(book.worksheets, sheet_name)
        rows, numbers, cells = [], [], 0
        for number, row in progress(_rows(worksheet), worksheet.max_row or 0, "Reading"):
            cells += len(row)
            check_size(rows=number, cells=cells)
            if "".join(row).strip():
                rows.append(row)
                numbers.append(number)
    return Sheet(rows, numbers, "row", dialect=_DIALECT, notes=notes)


@contextmanager
def _reading() -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which are not used
            yield
    except MemoryError:
        raise
    except Exception as error:  # A damaged workbook raises whatever its zip or XML parser does.
        raise ValueError(f"the workbook is damaged ({error})") from error


def _choose(worksheets: list[Any], name: str | None) -> tuple[Any, tuple[str, ...]]:
    """The sheet that was asked for, or else the visible one that most looks like p-values."""
    titles = ", ".join(quote(sheet.title) for sheet in worksheets)
    if name is not None:
        for sheet in worksheets:
            if fold(sheet.title) == fold(name):
                return sheet, ()
        raise ValueError(f"there is no sheet {quote(name)}; the sheets are {titles}")
    visible = [sheet for sheet in worksheets if sheet.sheet_state == "visible"]
    if not visible:
        raise ValueError(f"no sheet is visible; choose among {titles or 'none'} with --sheet")
    if len(visible) == 1:
        return visible[0], ()
    chosen = max(visible, key=_promise)
    return chosen, (f"read the sheet {quote(chosen.title)} of {titles}; --sheet chooses another",)


def _promise(worksheet: Any) -> tuple[bool, bool]:
    cells = [cell for _, row in islice(_rows(worksheet), _SAMPLE_ROWS) for cell in row]
    has_fractions = any(is_number(cell) and not is_whole(cell) for cell in cells)
    return has_fractions, any(map(names_p_values, cells))


def _rows(worksheet: Any) -> Iterator[tuple[int, Row]]:
    worksheet.reset_dimensions()  # Some programs store a wrong size, which would cut rows off.
    rows = enumerate(worksheet.iter_rows(), 1)
    while True:
        with _reading():
            block = [(number, tuple(map(_text, row))) for number, row in islice(rows, _SAMPLE_ROWS)]
        if not block:
            return
        yield from block


def _text(cell: Any) -> str:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    is_zero = value == 0 and not isinstance(value, bool)
    # A pasted ".000" is stored as 0; only the cell's format remembers the rounding.
    if is_zero and (shown := _FIXED_DECIMALS.fullmatch(cell.number_format)):
        return f"0.{shown[1]}"
    return str(value)
