"""Drawing a user's text as it was written."""

import contextlib
import textwrap
from collections.abc import Sequence
from functools import cache
from typing import Any

from matplotlib import font_manager, rcParams
from matplotlib.axis import Axis
from matplotlib.text import Text

LONGEST_LABEL = 40
_MOST_LINES = 3


def set_literal(artist: Text, *lines: object, limit: int = LONGEST_LABEL) -> None:
    """Show the lines with no mathtext or TeX. What no installed font can draw is escaped."""
    families = list(rcParams["font.family"])

    def shown(character: str) -> str:
        family = _family_with(character, tuple(families)) if character.isprintable() else None
        if family and family not in families:
            families.append(family)
        return character if family else ascii(character)[1:-1]

    text = "\n".join("".join(map(shown, _shorten(str(line), limit))) for line in lines)
    literal: dict[str, Any] = {"parse_math": False, "usetex": False}
    artist.set(text=text, fontfamily=families, **literal)


def set_literal_ticks(axis: Axis, names: Sequence[Sequence[object]], limit: int) -> list[str]:
    """Put each name's lines at a tick, from 1 on. Returns the names as they are shown."""
    ticks = axis.set_ticks(range(1, len(names) + 1))
    for tick, lines in zip(ticks, names, strict=True):
        set_literal(tick.label1, *lines, limit=limit)
    shown = [tick.label1.get_text() for tick in ticks]
    axis.set_ticklabels(shown)
    return shown


def wrapped(text: str, width: int) -> list[str]:
    """A few lines. The last takes all that is left, for `set_literal` to shorten."""
    lines = textwrap.wrap(text, width) or [text]
    return [*lines[: _MOST_LINES - 1], *filter(None, [" ".join(lines[_MOST_LINES - 1 :])])]


def _shorten(text: str, limit: int) -> str:
    """Cut from the middle, since long labels tend to differ at one end."""
    if len(text) <= limit:
        return text
    return f"{text[: limit // 2]}…{text[1 - limit // 2 :]}"


@cache
def _family_with(character: str, preferred: tuple[str, ...]) -> str | None:
    if character.isascii():
        return preferred[0]
    manager = font_manager.fontManager
    fonts: list[tuple[str, str]] = [
        (name, manager.findfont(font_manager.FontProperties(family=[name]))) for name in preferred
    ]
    # matplotlib's own mathematical and placeholder fonts map code points to other shapes.
    fonts += sorted(
        (font.name, font.fname)
        for font in manager.ttflist
        if (font.weight, font.style) == (400, "normal")
        and not font.name.startswith(("cm", "Last Resort"))
    )
    for family, path in fonts:
        with contextlib.suppress(OSError, RuntimeError):  # a font removed since it was listed
            if font_manager.get_font(path).get_char_index(ord(character)):
                return family
    return None
