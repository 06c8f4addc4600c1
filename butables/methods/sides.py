"""From the caller's alternative and degrees of freedom to what the methods work with."""

import math

from butables.design.checks import check_choice, number_within
from butables.design.model import Floats

ALTERNATIVES = ("two-sided", "greater", "less")


def read_sides(alternative: str) -> int:
    check_choice("alternative", alternative, ALTERNATIVES)
    return 2 if alternative == "two-sided" else 1


def read_df(df: float | None) -> float:
    """Infinite for a known variance."""
    return math.inf if df is None else number_within("df", df, 1, math.inf, ends=True)


def orient(t: Floats, alternative: str) -> Floats:
    """The caller's statistics such that small is significant, if one-sided; or the reverse."""
    return -t if alternative == "greater" else t
