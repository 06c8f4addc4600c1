"""Which columns hold the p-values, and which name the hypotheses."""

import re
from collections.abc import Iterable, Sequence
from enum import Enum, auto

from butables.cli.files.cells import Reading, is_whole, read_cell
from butables.cli.files.names import (
    fold,
    mentions_p,
    names_derived_values,
    names_labels,
    names_p_values,
    names_units,
    quote,
    tidy,
)
from butables.cli.files.sheet import Sheet

_MOST_LISTED = 12
_SAMPLE_ROWS = 1000
_DATE = re.compile(r"\d{1,4}[-/. ]\w{1,9}[-/. ]\d{1,4}(?:[ T].*)?")


class Content(Enum):
    EMPTY = auto()  # nothing, or missing values alone
    TEXT = auto()
    WHOLE = auto()  # row numbers or counts
    FLAGS = auto()  # 0 and 1 alone, which may or may not be p-values
    NUMBERS = auto()  # none of which is a fraction in 0..1
    P_VALUES = auto()  # at least one, whatever else the column holds


def content_of(sheet: Sheet, column: int) -> Content:
    found: set[Content] = set()
    for index, row in enumerate(sheet.rows):
        cell = read_cell(row[column])
        if cell is None:
            found.add(Content.TEXT)
        elif cell.reading is Reading.MISSING:
            continue
        elif is_whole(row[column]):
            found.add(Content.FLAGS if cell.value <= 1 else Content.WHOLE)
        elif 0 <= cell.value <= 1:
            return Content.P_VALUES
        else:
            found.add(Content.NUMBERS)
        if index >= _SAMPLE_ROWS and found != {Content.FLAGS}:
            break
    ranked = (Content.TEXT, Content.NUMBERS, Content.WHOLE, Content.FLAGS)
    return next((content for content in ranked if content in found), Content.EMPTY)


def find_column(sheet: Sheet, name: str) -> int:
    """The column with this name, exactly or but for case, or else with this number."""
    columns = range(sheet.width)
    for simplify in (tidy, fold):
        matches = [
            c for c in columns if sheet.name(c) and simplify(sheet.name(c)) == simplify(name)
        ]
        if len(matches) > 1:
            numbers = " and ".join(str(column + 1) for column in matches)
            raise ValueError(f"columns {numbers} are each named {quote(name)}; give the number")
        if matches:
            return matches[0]
    if re.fullmatch(r"[0-9]{1,9}", name) and int(name) - 1 in columns:
        return int(name) - 1
    raise ValueError(f"there is no column {quote(name)}; the columns are {listed(sheet, columns)}")


def find_p_column(sheet: Sheet, taken: Sequence[int]) -> int:
    """The one column of p-values in long data, if it is obvious."""
    free = sorted(set(range(sheet.width)).difference(taken))
    named = [column for column in free if _is_named_p(sheet, column)]
    if len(named) == 1:
        return named[0]
    contents = {c: content_of(sheet, c) for c in named or free if not _is_label(sheet, c)}
    candidates = [column for column, content in contents.items() if content is Content.P_VALUES]
    if sheet.header is None:
        if sheet.width == 1:
            return 0
        if len(candidates) == 1:
            return candidates[0]
    elif len(candidates) == 1 and (named or _is_only_column(sheet, candidates[0])):
        return candidates[0]
    if not (candidates := candidates or named):
        raise ValueError(
            f"no column holds p-values; the columns are {listed(sheet, range(sheet.width))}"
        )
    raise ValueError(
        f"it is not clear which column holds the p-values; candidates: {listed(sheet, candidates)}."
        " Choose one with --column" + (", or use --rows if each row is a family" * (not named))
    )


def _is_named_p(sheet: Sheet, column: int) -> bool:
    """SPSS calls p-values "Sig."; others give that name to a flag, whose 0 means the opposite."""
    name = sheet.name(column)
    if not names_p_values(name):
        return False
    return "sig" not in fold(name) or content_of(sheet, column) is not Content.FLAGS


def _is_only_column(sheet: Sheet, column: int) -> bool:
    name = sheet.name(column)
    # A name with a digit may be a mistyped first value, which must not be lost.
    is_plain_name = not names_derived_values(name) and not re.search(r"[.,]\d", name)
    return is_plain_name and not any(sheet.name(c) for c in range(sheet.width) if c != column)


def find_wide_columns(sheet: Sheet, taken: Sequence[int]) -> list[int]:
    """The columns of p-values when each row is a family: all but labels and counts."""
    chosen: list[int] = []
    for column in range(sheet.width):
        if column in taken or _is_label(sheet, column):
            continue
        content = content_of(sheet, column)
        if content is Content.FLAGS and not mentions_p(sheet.name(column)):
            if names_units(sheet.name(column)):
                continue
            _check_flags(sheet, column)
        if _is_hypothesis(sheet, column, content, follows_p=bool(chosen)):
            chosen.append(column)
    if not chosen:
        raise ValueError(
            f"no column holds p-values; the columns are {listed(sheet, range(sheet.width))}"
        )
    names = [sheet.name(column) for column in chosen]
    if len(set(map(mentions_p, names))) > 1 or len(set(map(names_derived_values, names))) > 1:
        raise ValueError(
            f"by their names, not all of the columns {listed(sheet, chosen)} hold p-values; "
            "give --column once for each that does"
        )
    return chosen


def _is_hypothesis(sheet: Sheet, column: int, content: Content, *, follows_p: bool) -> bool:
    """A doubtful column is taken, so that its bad cell is reported and K never shrinks unseen."""
    name = sheet.name(column)
    if content in (Content.P_VALUES, Content.FLAGS) or mentions_p(name):
        return True
    if content is Content.EMPTY:
        return bool(name) or sheet.header is None
    if content is Content.NUMBERS:
        return column > 0
    # One cell cannot tell a mistyped p-value from a column of remarks or counts.
    return follows_p and (len(sheet.rows) == 1 or (content is Content.WHOLE and not name))


def _check_flags(sheet: Sheet, column: int) -> None:
    """A zero is always rejected, so an indicator must not pass for p-values."""
    if len(sheet.rows) > 1 and any(row[column].strip() == "0" for row in sheet.rows):
        raise ValueError(
            f"column {sheet.mention(column)} holds only 0 or 1, so it may not be p-values; "
            "give --column once for each column that is"
        )


def _is_label(sheet: Sheet, column: int) -> bool:
    """By name, or as the unnamed first column in which R and pandas put row names."""
    name = sheet.name(column)
    if name or not sheet.header:
        return names_labels(name) and not mentions_p(name)
    return column == 0 and sheet.width > 1


def find_label_columns(sheet: Sheet, taken: Sequence[int], rows: Sequence[int]) -> list[int]:
    """The columns that best tell these rows apart: words before dates before numbers."""
    rows = rows[:_SAMPLE_ROWS]
    free = sorted(set(range(sheet.width)).difference(taken))
    cells = {column: [sheet.rows[row][column].strip() for row in rows] for column in free}
    texts = [column for column in free if content_of(sheet, column) is Content.TEXT]
    words = [column for column in texts if not any(map(_DATE.fullmatch, cells[column]))]
    leading = [
        column
        for column in free
        if _is_label(sheet, column) or (column == 0 and all(map(is_whole, cells[column])))
    ]
    for columns in (*([c] for c in words), words[:2], *([c] for c in texts + leading)):
        labels = set(zip(*(cells[column] for column in columns), strict=True))
        if len(labels) == len(rows) and all(map(any, labels)):
            return columns
    return words[:1]


def listed(sheet: Sheet, columns: Iterable[int]) -> str:
    names = [sheet.mention(column) for column in columns]
    rest = f" and {len(names) - _MOST_LISTED:,} more" if len(names) > _MOST_LISTED else ""
    return ", ".join(names[:_MOST_LISTED]) + rest
