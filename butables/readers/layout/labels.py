"""What a group's label says: a number in some spelling, a missing value, or a summary of others."""

import re

from butables.readers.values.cells import is_missing
from butables.support.spelling import fold

_NO_LABEL = {"(blank)", "(empty)", "(missing)", "(null)", "(not set)", "undefined", "\\n", "?"}
_SPREADSHEET_ERROR = re.compile(r"#(?:value!|ref!|div/0!|name\?|null!|num!|nv)")
_TOTAL = (
    r"(?:grand |sub ?-?)?totals?|sum|summe|gesamt(?:ergebnis)?|insgesamt|totale|totaal|somme|suma"
    r"|итого|всего|合計|合计|总计"
)
_AVERAGE = (
    r"overall|(?:grand |overall )?(?:means?|average|avg)|median|st(?:d|andard)?\.? ?dev(?:iation)?"
    r"|st(?:d|andard)\.? ?err(?:or)?|variance|all (?:groups|arms|variants|patients|subjects|users)"
    r"|mittelwert|durchschnitt|moyenne|promedio|平均"
)
_SHORT = r"s\.?d|s\.?e(?:\.?m)?|std|var|%?cv%?|n|count|min(?:imum)?|max(?:imum)?|range|all|pooled"
_REMARK = r"(?: ?[(±].*)? ?:?"  # as in "Total (n = 30)" and "Mean ± SD"
_TOTALS, _AVERAGES, _SHORTS = (re.compile(f"(?:{w}){_REMARK}") for w in (_TOTAL, _AVERAGE, _SHORT))


def stands_for_missing(label: str) -> bool:
    if is_missing(label):
        return label != "Na"  # sodium
    return fold(label) in _NO_LABEL or bool(_SPREADSHEET_ERROR.fullmatch(fold(label)))


def is_total(label: str) -> bool:
    return bool(_TOTALS.fullmatch(fold(label).strip("*_")))


def is_summary(label: str) -> bool:
    """Such as Total, Mean or Std. dev."""
    return is_total(label) or bool(_AVERAGES.fullmatch(fold(label).strip("*_")))


def may_be_summary(label: str) -> bool:
    """Also such as SD and N, which may as well be a standard diet and nitrogen."""
    return is_summary(label) or bool(_SHORTS.fullmatch(fold(label).strip("*_")))
