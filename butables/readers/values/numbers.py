"""Columns of text as measurements, counts or statistics."""

import math
import re
from array import array
from collections.abc import Sequence

import numpy as np

from butables.readers.layout.names import quote
from butables.readers.sheet import Sheet
from butables.readers.values.cells import TRUTHS, TWO_MARKS, is_missing, plain_text
from butables.support.types import Floats

Place = tuple[int, int]  # a row and a column

_NUMBER = re.compile(r"[+-]?(?:[0-9]+[.,]?[0-9]*|[.,][0-9]+)(?:e[+-]?[0-9]+)?")
_GROUPED = re.compile(r"[+-]?[1-9][0-9]{0,2}([,. '\u00a0\u202f])[0-9]{3}(?:\1[0-9]{3})*")
_NOT_DIGITS = re.compile(r"[^-0-9]")
_AMBIGUOUS = "may hold a decimal mark or a thousands separator"
_UNAMBIGUOUS = "write thousands without one, and fractions to another number of places"
MISSING = "is missing; --nan-policy omit leaves missing values out"


class NotANumberError(ValueError):
    """A cell holds text where a number is needed."""


def read_number_columns(
    sheet: Sheet,
    columns: Sequence[int],
    *,
    omit_missing: bool,
    whole: bool = False,
    percentages: bool = False,
) -> Floats:
    """The cells of these columns, row by row, with NaN at gaps. `whole` numbers are counts.

    With `percentages`, 5% is 0.05, as a workbook stores it.
    """
    sheet.check_saved(columns)
    values = array("d")
    marks: dict[str, Place] = {}  # where each decimal mark is first beyond doubt
    doubtful: dict[str, Place] = {}  # where each may separate thousands
    firsts: dict[bool, Place] = {}  # where a percentage, and a bare number, first stand
    for index, row in enumerate(sheet.rows):
        for column in columns:
            text = plain_text(row[column])
            if is_percentage := text.endswith("%") and any(map(str.isdigit, text)):
                text = text[:-1].rstrip()
            grouped = _GROUPED.fullmatch(text)
            if grouped and _is_thousands(grouped, whole, sheet):
                value = float(_NOT_DIGITS.sub("", text))
            elif _NUMBER.fullmatch(text) and not (grouped and whole):
                value = float(text.replace(",", "."))
                if mark := "," if "," in text else "." if "." in text else "":
                    (doubtful if grouped else marks).setdefault(mark, (index, column))
            elif parts := TWO_MARKS.fullmatch(text):
                value = float(f"{_NOT_DIGITS.sub('', parts[1])}.{parts[3]}")
                marks.setdefault(text[parts.end(1)], (index, column))
            elif is_missing(text) and omit_missing:
                values.append(math.nan)
                continue
            else:
                raise _unread(sheet, (index, column), text)
            if value and is_percentage not in firsts:  # zero is zero on either scale
                firsts[is_percentage] = index, column
                if is_percentage and not percentages:
                    wanted = "a count" if whole else "a plain number"
                    raise refusal(sheet, (index, column), f"is a percentage, not {wanted}")
            if math.isinf(value):
                raise refusal(sheet, (index, column), "is too large")
            if whole and (value < 0 or value % 1 > 0):
                raise refusal(sheet, (index, column), "is not a whole number of at least 0")
            values.append(value / 100 if is_percentage else value)
    if len(firsts) > 1:
        cause = f"is a percentage, but {_cited(sheet, firsts[False])} is not; write them alike"
        raise refusal(sheet, firsts[True], cause)
    if doubtful:
        _check_marks(sheet, columns, marks, doubtful)
    return np.frombuffer(values)


def holds_truths(sheet: Sheet, columns: Sequence[int]) -> bool:
    """Whether the first value in these columns is a word such as TRUE or no."""
    cells = (row[column] for row in sheet.rows for column in columns)
    return plain_text(next((cell for cell in cells if not is_missing(cell)), "")) in TRUTHS


def read_truth_columns(sheet: Sheet, columns: Sequence[int], *, omit_missing: bool) -> Floats:
    """The cells of these columns, row by row: 1 for true, 0 for false and NaN at gaps."""
    sheet.check_saved(columns)
    values = array("d")
    for index, row in enumerate(sheet.rows):
        for column in columns:
            value = TRUTHS.get(plain_text(row[column]), math.nan)
            if math.isnan(value) and not is_missing(row[column]):
                raise refusal(sheet, (index, column), "is not true or false, as the first value is")
            if math.isnan(value) and not omit_missing:
                raise refusal(sheet, (index, column), MISSING)
            values.append(value)
    return np.frombuffer(values)


def refusal(sheet: Sheet, at: Place, cause: str) -> ValueError:
    text = sheet.rows[at[0]][at[1]].strip()
    return ValueError(f"{sheet.place(*at)}: {quote(text) if text else 'the value'} {cause}")


def _cited(sheet: Sheet, at: Place) -> str:
    return f"{quote(sheet.rows[at[0]][at[1]].strip())} in {sheet.place(*at)}"


def _is_thousands(grouped: re.Match[str], whole: bool, sheet: Sheet) -> bool:
    """Whether the marks can only separate thousands. As a count, 12.500 may be a mistake."""
    mark, text = grouped[1], grouped[0]
    if mark not in ",." or text.count(mark) > 1:
        return True
    return whole and mark == "," and sheet.dialect.delimiter == ","


def _check_marks(
    sheet: Sheet, columns: Sequence[int], marks: dict[str, Place], doubtful: dict[str, Place]
) -> None:
    """1,200 is 1.2 or 1200. Another cell must settle which, or else the file's separator."""
    usual = "," if sheet.dialect.delimiter == ";" else "."
    for mark, at in doubtful.items():
        if mark in marks:
            continue
        others = marks or _marks_elsewhere(sheet, columns)
        against = next(iter(others.values()), None) if mark not in others else None
        if against := against or _far_larger(sheet, at):
            cause = f"{_AMBIGUOUS}, to judge by {_cited(sheet, against)}; {_UNAMBIGUOUS}"
            raise refusal(sheet, at, cause)
        if mark != usual:
            raise refusal(sheet, at, f"{_AMBIGUOUS}; {_UNAMBIGUOUS}")


def _marks_elsewhere(sheet: Sheet, taken: Sequence[int]) -> dict[str, Place]:
    """Where the first rows of the other columns of numbers show their decimal mark."""
    marks: dict[str, Place] = {}
    for column in sorted(set(range(sheet.width)).difference(taken)):
        texts = [plain_text(cell).rstrip("% ") for cell in sheet.top(column)]
        if all(_NUMBER.fullmatch(text) or is_missing(text) for text in texts):
            for index, text in enumerate(texts):
                if (mark := re.search(r"[.,](?=\d)", text)) and not _GROUPED.fullmatch(text):
                    marks.setdefault(mark[0], (index, column))
    return marks


def _far_larger(sheet: Sheet, at: Place) -> Place | None:
    """A whole number such as 980, beside which 1.020 is hardly 1.02."""
    for index, cell in enumerate(sheet.top(at[1])):
        if re.fullmatch(r"[+-]?[1-9][0-9]{2}", plain_text(cell)):
            doubted = plain_text(sheet.rows[at[0]][at[1]]).lstrip("+-")
            return (index, at[1]) if not doubted[:3].isdecimal() else None
    return None


def _unread(sheet: Sheet, at: Place, text: str) -> ValueError:
    if is_missing(text):
        return refusal(sheet, at, MISSING)
    if _GROUPED.fullmatch(text):
        return refusal(sheet, at, f"{_AMBIGUOUS}; {_UNAMBIGUOUS}")
    return NotANumberError(*refusal(sheet, at, "is not a number").args)
