"""When two labels are one but for a slip: in a file, and in a Python call alike."""

import re
import unicodedata
from collections.abc import Collection, Iterable
from decimal import Context
from itertools import compress

import numpy as np

from butables.errors import FamilyWarning
from butables.support.caller import warn_caller

_DOSE = re.compile(
    r"(?:(?P<thousands>[1-9]\d{0,2}(?:[, ]\d{3})+)"
    r"|(?P<number>[-+]?(?:\d{1,30}(?:[.,]\d{1,30})?|[.,]\d{1,30})(?:e[-+]\d{1,3})?))"
    r" ?(?P<unit>(?:[^\W\d]|%)\D*)?",
)
_EXACT = Context(prec=60)


def tidy(text: str) -> str:
    """Without the differences that nobody can see: outer spaces, and how accents are stored."""
    return text.strip() if text.isascii() else unicodedata.normalize("NFC", text).strip()


def fold(text: str) -> str:
    """Without the differences that are usually slips: case, width, spacing, a final period."""
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).replace("\u200b", "").replace("\ufeff", "")
    if "\x1b" in text:
        text = re.sub(r"\x1b\[[\d;]*m", "", text)  # a terminal's colours
    return " ".join(text.casefold().split()).removesuffix(".0").removesuffix(".")


def spelling(label: str) -> str:
    """The same for labels that differ by a slip, or in how one number is written."""
    if label.isascii() and label.isdecimal() and label[0] != "0" and len(label) <= 30:
        return f"{label} "  # as below, but quickly enough for a file of numbered families
    label = fold(label)
    if not (dose := _DOSE.fullmatch(label.replace("\u2212", "-"))):
        return label
    digits = re.sub("[, ]", "", dose["thousands"] or "") or dose["number"].replace(",", ".")
    return f"{_EXACT.create_decimal(digits).normalize(_EXACT):f} {dose['unit'] or ''}"


def find_slip(labels: Collection[str]) -> tuple[str, str] | None:
    """The first two labels that seem to be one."""
    # Hashes find the few labels worth comparing, without a second copy of them all.
    hashes = np.fromiter(map(hash, map(spelling, labels)), np.int64)
    ordered = np.sort(hashes)
    is_shared = np.isin(hashes, ordered[1:][ordered[1:] == ordered[:-1]])
    spellings: dict[str, str] = {}
    for label in compress(labels, is_shared):
        other = spellings.setdefault(spelling(label), label)
        if other != label and not _are_sections(other, label, labels):
            return other, label
    return None


def warn_of_slips(labels: Iterable[object], noun: str, kept: Iterable[object] = ()) -> None:
    """Warn of two labels that seem to be one, such as 1 and "1"; with `kept`, only if one is."""
    labels = list(labels)
    if not any(isinstance(label, str) for label in labels):
        return
    wanted, texts = {spelling(str(label)) for label in kept}, set(map(str, labels))
    firsts: dict[str, object] = {}
    for label in labels:
        first = firsts.setdefault(key := spelling(str(label)), label)
        if repr(first) == repr(label) or (wanted and key not in wanted):
            continue
        if not _are_sections(str(first), str(label), texts):
            warn_caller(
                f"{first!r} and {label!r} were each taken for a {noun} of its own. If they are "
                "one, spell them alike",
                FamilyWarning,
            )
            return


def _are_sections(first: str, second: str, labels: Collection[str]) -> bool:
    """Such as 1.1 and 1.10 in a review that numbers its outcomes, and so has a 1.9 too."""
    short, long = sorted((first, second), key=len)
    chapter, _, section = long.partition(".")
    is_tenth = long.rstrip("0") == short and section.isdecimal() and len(section) < 4
    return is_tenth and f"{chapter}.{int(section) - 1}" in labels
