"""From bytes to text."""

import codecs
import re
from typing import NamedTuple

# UTF-32 first: its little-endian mark begins with UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
    codecs.BOM_UTF8: "utf-8",
}
_SAMPLE_BYTES = 4096
_ASK = "save it as UTF-8, or name its encoding, as in --encoding cp1251"


class Decoded(NamedTuple):
    text: str
    encoding: str
    bom: bool = False
    notes: tuple[str, ...] = ()


def decode(content: bytes, encoding: str | None) -> Decoded:
    """Decode by the byte-order mark, or else as `encoding`, or else by what the bytes show."""
    for mark, marked in _MARKS.items():
        if content.startswith(mark):
            return Decoded(_decode_as(content, marked).lstrip("\ufeff"), marked, bom=True)
    if encoding := encoding or _unmarked_utf16(content[:_SAMPLE_BYTES]):
        return Decoded(_decode_as(content, encoding), encoding)
    if len(re.findall(rb"[\x00-\x08\x0e-\x19]", content[:_SAMPLE_BYTES].replace(b"\0", b""))) > 4:
        raise ValueError("this is not text, nor an xlsx workbook; export the p-values as CSV")
    try:
        return Decoded(content.decode(), "utf-8")
    except UnicodeDecodeError as error:
        return _decode_western(content, _line_of(content[: error.start].decode()))


def _unmarked_utf16(sample: bytes) -> str | None:
    """Digits and separators leave a zero in every other byte."""
    even, odd = sample[::2].count(0), sample[1::2].count(0)
    if abs(even - odd) <= len(sample) / 4:
        return None
    return "utf-16-be" if even > odd else "utf-16-le"


def _decode_as(content: bytes, encoding: str) -> str:
    try:
        return content.decode(encoding)
    except LookupError:
        raise ValueError(f"{encoding!r} is not a known text encoding") from None
    except UnicodeDecodeError as error:
        line = _line_of(content[: error.start].decode(encoding, "replace"))
        raise ValueError(f"line {line} is not valid {encoding}; save the file as UTF-8") from None


def _decode_western(content: bytes, line: int) -> Decoded:
    """Western text has its accented letters here and there; other scripts have them in runs."""
    if re.search(rb"[\x80-\xff]{4}|[\x81\x8d\x8f\x90\x9d]", content):
        raise ValueError(f"line {line} is not UTF-8, and its code page cannot be told; {_ASK}")
    if not content.decode(errors="ignore").isascii():
        raise ValueError(f"line {line} is not UTF-8, though other parts of the file are; {_ASK}")
    note = f"line {line} is not UTF-8, so the file was read as cp1252; if names look wrong, {_ASK}"
    return Decoded(content.decode("cp1252"), "cp1252", notes=(note,))


def _line_of(text_before: str) -> int:
    return count_line_ends(text_before) + 1


def count_line_ends(text: str) -> int:
    return text.count("\n") + text.count("\r") - text.count("\r\n")
