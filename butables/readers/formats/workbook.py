"""xlsx workbooks."""

import io
import re
import warnings
import zipfile
from array import array
from collections.abc import Iterator
from contextlib import closing, contextmanager
from itertools import islice
from typing import Any

from butables.readers.layout.names import names_p_values, quote
from butables.readers.layout.wanted import Wanted
from butables.readers.limits import check_size
from butables.readers.progress import Progress
from butables.readers.sheet import Dialect, Sheet
from butables.readers.text_buffer import Row, Rows
from butables.readers.values.cells import is_number, is_whole
from butables.support.extras import import_extra
from butables.support.spelling import fold

_SAMPLE_ROWS = 100
_BLOCK_BYTES = 2**22
# Excel takes a CSV file for UTF-8 only if it has the mark.
_DIALECT = Dialect(newline="\r\n", bom=True)


def read_workbook(
    content: bytes, sheet_name: str | None, wanted: Wanted, progress: Progress
) -> Sheet:
    with _reading():
        archive = zipfile.ZipFile(io.BytesIO(content))
    if not any(name.startswith("xl/") for name in archive.namelist()):
        raise ValueError("this is a zip archive but not an xlsx workbook; save it as xlsx or CSV")
    check_size(n_bytes=sum(member.file_size for member in archive.infolist()))
    with _reading():
        n_strings = _count(archive, "sharedstrings.xml", rb"<(?:\w+:)?si\b")
        # XlsxWriter saves 0 for every formula, and asks for all to be calculated on opening.
        is_stale = _count(archive, "workbook.xml", rb"fullCalcOnLoad=.(?:1|true)") > 0
    check_size(rows=n_strings)
    openpyxl = import_extra("openpyxl", "excel")
    with _reading():
        book = openpyxl.load_workbook(
            io.BytesIO(content), read_only=True, data_only=True, keep_links=False
        )
    numbers, unsaved = array("i"), dict[int, list[tuple[int, str]]]()

    def rows(worksheet: Any) -> Iterator[Row]:
        written = _rows(worksheet, is_stale)
        for number, row, formulas in progress(written, worksheet.max_row or 0, "Reading"):
            for column, cell in formulas:
                if len(cells := unsaved.setdefault(column, [])) < _SAMPLE_ROWS:
                    cells.append((number, cell))
            if "".join(row).strip():
                numbers.append(number)
                yield row

    with closing(book):
        worksheet, notes = _choose(book.worksheets, sheet_name, wanted)
        packed = Rows.of(rows(worksheet))
    return Sheet(packed, numbers, "row", dialect=_DIALECT, notes=notes, unsaved=unsaved)


def _count(archive: zipfile.ZipFile, ending: str, pattern: bytes) -> int:
    """About how often the pattern occurs in the members whose names end so."""
    count = 0
    for name in archive.namelist():
        if name.lower().endswith(ending):
            with archive.open(name) as member:
                while block := member.read(_BLOCK_BYTES):
                    count += len(re.findall(pattern, block))
    return count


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


def _choose(worksheets: list[Any], name: str | None, wanted: Wanted) -> tuple[Any, tuple[str, ...]]:
    """The sheet that was asked for, or else the visible one that most looks like what is wanted."""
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
    chosen = max(visible, key=lambda sheet: _promise(sheet, wanted))
    return chosen, (f"read the sheet {quote(chosen.title)} of {titles}; --sheet chooses another",)


def _promise(worksheet: Any, wanted: Wanted) -> tuple[int, bool, bool]:
    """By the columns that were named, and then by looking like p-values."""
    top = list(islice(_rows(worksheet, False), _SAMPLE_ROWS))
    cells = [cell for _, row, _ in top for cell in row]
    has_formulas = any(formulas for _, _, formulas in top)
    has_fractions = has_formulas or any(is_number(cell) and not is_whole(cell) for cell in cells)
    found = max((wanted.found_in(row) for _, row, _ in top), default=0)
    return found, has_fractions, any(map(names_p_values, cells))


def _rows(worksheet: Any, is_stale: bool) -> Iterator[tuple[int, Row, list[tuple[int, str]]]]:
    from butables.readers.formats.worksheet import check_parser, written_rows

    rows = written_rows(worksheet, is_stale=is_stale)
    while True:
        try:
            with _reading():
                block = list(islice(rows, _SAMPLE_ROWS))
        except ValueError:
            check_parser()
            raise
        if not block:
            return
        yield from block
