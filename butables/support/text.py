"""Plain text for a terminal: safe labels and aligned columns."""

import unicodedata
from collections.abc import Sequence

# A longer cell pushes the rest of its own row aside, not every row's.
_WIDEST_COLUMN = 48


def printable(text: str) -> str:
    """On one line, with nothing that a terminal would act on."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def align(columns: Sequence[Sequence[str]]) -> list[str]:
    """The lines of a table, given by column."""
    return ["  ".join(row).rstrip() for row in zip(*map(_padded, columns), strict=True)]


def _padded(cells: Sequence[str]) -> list[str]:
    if all(map(str.isascii, cells)):
        width = min(max(map(len, cells)), _WIDEST_COLUMN)
        return [cell.ljust(width) for cell in cells]
    widths = list(map(_width, cells))
    width = min(max(widths), _WIDEST_COLUMN)
    return [cell + " " * (width - own) for cell, own in zip(cells, widths, strict=True)]


def _width(text: str) -> int:
    """Columns on a terminal: two for an East Asian character, and none for an accent."""
    return sum(
        0 if unicodedata.combining(c) else 1 + (unicodedata.east_asian_width(c) in "WF")
        for c in text
    )
