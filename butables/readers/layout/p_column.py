"""Which column of long data holds the p-values."""

import re
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from butables.readers.layout.columns import (
    Content,
    check_not_estimates,
    contents_of,
    is_label,
    listed,
    no_p_values,
    statistic_rows,
)
from butables.readers.layout.names import (
    hints_at_p,
    is_plain_p,
    names_adjusted,
    names_log_p,
    names_p_values,
    names_statistic,
)
from butables.readers.sheet import Sheet
from butables.readers.values.cells import Reading, read_cell
from butables.support.spelling import fold
from butables.support.types import Floats

_LEVEL_NAME = re.compile(r"significance|alpha|level|threshold|cut.?off|crit")
_USUAL_ALPHAS = {0.01, 0.05, 0.1}
_FEWEST_TO_COMPARE, _MOST_COMPARED = 3, 12


def find_p_column(sheet: Sheet, taken: Sequence[int], *, is_log: bool) -> tuple[int, list[str]]:
    """The one column of p-values if it is obvious, and a note if others came close."""
    free = sorted(set(range(sheet.width)).difference(taken))
    if sheet.width == 1 and (sheet.header is None or is_log):
        return 0, []
    logs = [column for column in free if names_log_p(sheet.name(column))]
    if is_log:
        raw_logs = [column for column in logs if not names_adjusted(sheet.name(column))]
        if len(raw_logs) == 1:
            return raw_logs[0], []
        raise _unclear(sheet, logs or free)
    hinted = [column for column in free if hints_at_p(sheet.name(column))]
    sheet.check_saved(hinted)
    contents = contents_of(sheet, hinted)
    rivals = [column for column in hinted if _could_be_raw(sheet, column, contents[column])]
    adjusted = _adjustments(sheet, rivals)
    notes = [f"left out {listed(sheet, adjusted)}, whose values look adjusted"] if adjusted else []
    rivals = [column for column in rivals if column not in adjusted]
    plain = [column for column in hinted if is_plain_p(sheet.name(column))]
    if len(plain) > 1:
        plain = [column for column in plain if column in rivals] or plain
    if len(plain) == 1 and plain[0] not in adjusted:
        if others := [column for column in rivals if column != plain[0]]:
            notes.append(
                f"read the column {sheet.mention(plain[0])}, though {listed(sheet, others)} "
                "may hold p-values too; --column chooses"
            )
        return plain[0], notes
    if len(rivals) == 1:
        # A name such as p_hat is not enough, but adjusted values beside it vouch for it.
        is_vouched = adjusted or any(names_adjusted(sheet.name(column)) for column in free)
        if names_p_values(sheet.name(rivals[0])) or is_vouched or rivals == logs:
            return rivals[0], notes
    if len(rivals) > 1:
        raise _unclear(sheet, rivals, may_be_wide=_may_be_wide(sheet, rivals))
    return _by_content(sheet, free, contents), []


def _could_be_raw(sheet: Sheet, column: int, content: Content) -> bool:
    name = sheet.name(column)
    if names_adjusted(name) or _is_stars(sheet, column) or _is_alpha(sheet, column):
        return False
    if names_log_p(name):
        return content not in (Content.EMPTY, Content.TEXT)
    if names_p_values(name):
        # SPSS calls p-values "Sig."; others give that name to a flag, whose 0 means the opposite.
        return content is Content.P_VALUES or (content is Content.FLAGS and "sig" not in fold(name))
    values = _sampled(sheet, column)
    return content is Content.P_VALUES and not ((values < 0) | (values > 1)).any()


def _by_content(sheet: Sheet, free: list[int], hinted: dict[int, Content]) -> int:
    """Where no name settles it."""
    if not hinted:
        check_not_estimates(sheet)
    contents = contents_of(sheet, [column for column in free if not is_label(sheet, column)])
    candidates = [
        column
        for column, content in contents.items()
        if content is Content.P_VALUES
        and not (sheet.header and (_is_stars(sheet, column) or _is_alpha(sheet, column)))
    ]
    if len(candidates) == 1 and (sheet.header is None or _is_only_column(sheet, candidates[0])):
        return candidates[0]
    named = [
        column
        for column, content in hinted.items()
        if names_p_values(sheet.name(column)) and content is not Content.FLAGS
    ]
    is_other = len(named) == 1 and (
        _is_alpha(sheet, named[0]) or (candidates and _is_stars(sheet, named[0]))
    )
    if len(named) == 1 and not is_other:
        return named[0]  # whose first bad cell says more than a list would
    if not (candidates := candidates or named):
        raise no_p_values(sheet)
    raise _unclear(sheet, candidates, may_be_wide=_may_be_wide(sheet, candidates))


def _sampled(sheet: Sheet, column: int) -> Floats:
    cells = map(read_cell, sheet.top(column))
    return np.array([cell.value if cell else np.nan for cell in cells])


def _is_stars(sheet: Sheet, column: int) -> bool:
    marks = "".join(sheet.top(column)).lower()
    return not any(map(str.isdigit, marks)) and any(mark in marks for mark in ("*", "ns", "n.s"))


def _is_alpha(sheet: Sheet, column: int) -> bool:
    """The same level in every row. Under other names, a run of .001 is what rounding leaves."""
    texts = set(map(str.strip, sheet.top(column)))
    cell = read_cell(min(texts))
    if len(texts) > 1 or cell is None or cell.reading is not Reading.EXACT:
        return False
    if _LEVEL_NAME.search(fold(sheet.name(column))):
        return cell.value in _USUAL_ALPHAS or (len(sheet.rows) > 1 and 0.001 < cell.value < 0.1)
    return cell.value == 0.05 and len(sheet.rows) >= _FEWEST_TO_COMPARE


def _is_only_column(sheet: Sheet, column: int) -> bool:
    name = sheet.name(column)
    # A name with a digit may be a mistyped first value, which must not be lost.
    has_fraction = any(a in ".," and b.isdigit() for a, b in pairwise(name))
    if names_adjusted(name) or "log" in fold(name) or has_fraction:
        return False
    return not any(sheet.name(c) for c in range(sheet.width) if c != column)


def _adjustments(sheet: Sheet, columns: list[int]) -> list[int]:
    """Those that are Bonferroni's, Holm's or Benjamini and Hochberg's values of another."""
    n = len(sheet.rows)
    if not (_FEWEST_TO_COMPARE <= n == len(sheet.sample) and 1 < len(columns) <= _MOST_COMPARED):
        return []
    values = {column: _sampled(sheet, column) for column in columns}
    found: set[int] = set()
    for raw in values.values():
        order = np.argsort(raw)
        p, ranks = raw[order], np.arange(1, n + 1)
        holm = np.maximum.accumulate(p * ranks[::-1])
        step_up = np.minimum.accumulate((p * n / ranks)[::-1])[::-1]
        for expected in np.minimum([p * n, holm, step_up], 1):
            if np.unique(expected[(expected < 1) & (expected > 1.2 * p)]).size > 1:
                found.update(
                    column
                    for column, other in values.items()
                    if np.allclose(other[order], expected, rtol=0.02, atol=0)
                )
    return sorted(found)


def _may_be_wide(sheet: Sheet, candidates: list[int]) -> bool:
    """In a table of estimates and their tests, a row is one test and not a family."""
    has_statistics = any(map(names_statistic, sheet.header or ())) or statistic_rows(sheet)
    has_usual_name = any(
        names_p_values(n) or names_adjusted(n) for n in map(sheet.name, candidates)
    )
    return len(candidates) > 1 and not has_statistics and not has_usual_name


def _unclear(sheet: Sheet, candidates: list[int], *, may_be_wide: bool = False) -> ValueError:
    names = [sheet.name(column) for column in candidates]
    remedy = f"candidates: {listed(sheet, candidates)}. Choose one with --column"
    if any(map(names_log_p, names)):
        remedy += ", with --scale if it holds logarithms"
    if may_be_wide:
        remedy += ", or use --rows if each row is a family"
    if any(map(names_adjusted, names)):
        remedy += ". Adjusted values must not be adjusted again"
    return ValueError(f"it is not clear which column holds the p-values; {remedy}")
