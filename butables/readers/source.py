"""The one way in: from a file, a stream or typed values to a sheet of text."""

import gzip
import io
import os
import re
import sys
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import BinaryIO

from butables.readers.formats.delimited import read_delimited
from butables.readers.formats.encoding import decode
from butables.readers.formats.json_rows import is_json, read_json
from butables.readers.formats.markup import is_latex, read_latex
from butables.readers.formats.printed import read_printout
from butables.readers.formats.workbook import read_workbook
from butables.readers.layout.header import with_header
from butables.readers.layout.wanted import ANYTHING, Wanted
from butables.readers.limits import check_size
from butables.readers.progress import Progress, unwatched
from butables.readers.sheet import Sheet
from butables.readers.values.cells import is_number
from butables.support.messages import message_of

_ZIP_SIGNATURE, _GZIP_SIGNATURE = b"PK\x03\x04", b"\x1f\x8b"
_UNREAD_FORMATS = {
    rb"\xd0\xcf\x11\xe0": "an old .xls or password-protected workbook; save it as xlsx or CSV",
    rb"\x1f\x8b": "compressed with gzip twice; unpack it",
    rb"BZh\d1AY|\xfd7zXZ|\x28\xb5\x2f\xfd": "compressed, but not with gzip; unpack it",
    rb"PAR1\x15|ARROW1\0": "Parquet or Feather; export it as CSV",
    rb"\$FL[23]@|<stata_dta>|\0{12}\xc2\xea\x81": "SPSS, Stata or SAS data; export it as CSV",
    rb"(?:RDX\d\n)?X\n\0\0\0": "R data; export the table with write.csv",
    rb"%PDF-|\{\\rtf|\s*<(?i:!doctype html|html|table)\b": "a document; save its table as CSV",
}
_BLOCK_BYTES = 2**22


@dataclass(frozen=True)
class Source:
    """A file, or "-" for standard input, and the options that say how to read it."""

    path: str
    sheet: str | None = None
    encoding: str | None = None
    header_line: int | None = None


@contextmanager
def open_sheet(
    source: Source, wanted: Wanted = ANYTHING, progress: Progress = unwatched
) -> Iterator[Sheet]:
    """The file's table, with its header split off.

    A `ValueError` raised inside the block is reported as a fault of the file.
    """
    with blamed_on(source.path):
        sheet = parse(
            read_source(source.path),
            wanted,
            encoding=source.encoding,
            sheet_name=source.sheet,
            progress=progress,
        )
        yield with_header(sheet, wanted, source.header_line)


@contextmanager
def blamed_on(name: str) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        place = "standard input" if name == "-" else name
        raise ValueError(f"{place}: " + message_of(error)) from error


def read_source(path: str) -> bytes:
    if path == "-":
        return _read_stream(sys.stdin.buffer)
    with open(path, "rb") as file:
        check_size(n_bytes=os.fstat(file.fileno()).st_size)
        return _read_stream(file)


def _read_stream(stream: BinaryIO | gzip.GzipFile) -> bytes:
    content = io.BytesIO()
    while block := stream.read(_BLOCK_BYTES):
        content.write(block)
        check_size(n_bytes=content.tell())
    return content.getvalue()


def parse(
    content: bytes,
    wanted: Wanted = ANYTHING,
    *,
    encoding: str | None = None,
    sheet_name: str | None = None,
    progress: Progress = unwatched,
) -> Sheet:
    """The rows of a file, whose format is told from its content."""
    if content.startswith(_GZIP_SIGNATURE):
        content = _unpacked(content)
    if content.startswith(_ZIP_SIGNATURE):
        return read_workbook(content, sheet_name, wanted, progress)
    for signature, what in _UNREAD_FORMATS.items():
        if re.match(signature, content):
            raise ValueError(f"this file is {what}")
    if sheet_name is not None:
        raise ValueError("--sheet was given, but this is not an xlsx workbook")
    content, encoding, bom, notes = decode(content, encoding)
    content = _without_fence(content)
    if is_json(content):
        text, content = content.decode(), b""
        sheet = read_json(text, wanted)
    elif is_latex(content):
        sheet = read_latex(content)
    else:
        sheet = read_printout(content) or read_delimited(content, wanted, progress)
    dialect = replace(sheet.dialect, encoding=encoding, bom=bom)
    return replace(sheet, dialect=dialect, notes=notes + sheet.notes)


def parse_typed(lists: Iterable[str]) -> Sheet:
    """Values typed in a line or several, between semicolons, commas or spaces."""
    cells = []
    for text in lists:
        for part in text.strip("[] \t\r\n").split(";" if ";" in text else ","):
            words = part.split()
            cells += words if words and not is_number(part) else [part.strip()]
    if not any(cells):
        raise ValueError("it is empty")
    return Sheet.of_values(cells)


def _unpacked(content: bytes) -> bytes:
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(content)) as stream:
            return _read_stream(stream)
    except (OSError, EOFError, zlib.error) as error:
        raise ValueError(f"the gzip file is damaged or cut short ({error})") from None


def _without_fence(content: bytes) -> bytes:
    """Text copied with its Markdown code fence, or from knitr or reprex with each line marked.

    Line numbers stay as they were.
    """
    if opening := re.match(rb"(\s*)```\w*", content):
        content = opening[1] + content[opening.end() :].rstrip().removesuffix(b"```")
    is_marked = len(content) < _BLOCK_BYTES and re.match(rb"\s*#[#>]\s", content)
    if is_marked and not re.search(rb"(?m)^(?!#[#>](?:\s|$))[ \t]*\S", content):
        return re.sub(rb"(?m)^#[#>] ?", b"", content)
    return content
