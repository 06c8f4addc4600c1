"""The one way in: from a file, a stream or typed values to a sheet of text."""

import os
import re
from collections.abc import Iterable
from dataclasses import replace
from typing import BinaryIO

from butables.cli.files.caps import check_size
from butables.cli.files.cells import is_number
from butables.cli.files.delimited import read_delimited
from butables.cli.files.encoding import decode
from butables.cli.files.json_rows import is_json, read_json
from butables.cli.files.progress import Progress, unwatched
from butables.cli.files.sheet import Row, Sheet
from butables.cli.files.workbook import read_workbook

_ZIP_SIGNATURE = b"PK\x03\x04"
_UNREAD_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old .xls or password-protected workbook; save it as xlsx or CSV",
    b"\x1f\x8b": "compressed with gzip; unpack it, or pipe it in with zcat",
}
_BLOCK_BYTES = 2**22


def read_path(path: str) -> bytes:
    with open(path, "rb") as file:
        check_size(n_bytes=os.fstat(file.fileno()).st_size)
        return read_stream(file)


def read_stream(stream: BinaryIO) -> bytes:
    content = bytearray()
    while block := stream.read(_BLOCK_BYTES):
        content += block
        check_size(n_bytes=len(content))
    return bytes(content)


def parse(
    content: bytes,
    *,
    encoding: str | None = None,
    sheet_name: str | None = None,
    progress: Progress = unwatched,
) -> Sheet:
    """The rows of a file, whose format is told from its content."""
    if content.startswith(_ZIP_SIGNATURE):
        return read_workbook(content, sheet_name, progress)
    for signature, what in _UNREAD_FORMATS.items():
        if content.startswith(signature):
            raise ValueError(f"this file is {what}")
    if sheet_name is not None:
        raise ValueError("--sheet was given, but this is not an xlsx workbook")
    decoded = decode(content, encoding)
    text = _without_fence(decoded.text)
    sheet = read_json(text) if is_json(text) else read_delimited(text, progress)
    dialect = replace(sheet.dialect, encoding=decoded.encoding, bom=decoded.bom)
    return replace(sheet, dialect=dialect, notes=decoded.notes + sheet.notes)


def parse_typed(lists: Iterable[str]) -> Sheet:
    """Values typed in a line or several, between semicolons, commas or spaces."""
    cells = []
    for text in lists:
        for part in text.strip("[] \t\r\n").split(";" if ";" in text else ","):
            words = part.split()
            cells += words if words and not is_number(part) else [part.strip()]
    rows: list[Row] = [(cell,) for cell in cells] if any(cells) else []
    return Sheet(rows, range(1, len(rows) + 1), "value", ("p",) if rows else None)


def _without_fence(text: str) -> str:
    """Text copied with its Markdown code fence; line numbers stay as they were."""
    if opening := re.match(r"(\s*)```\w*", text):
        return opening[1] + text[opening.end() :].rstrip().removesuffix("```")
    return text
