"""The wording of a results table's cells and footnotes, for Python and the command line alike.

Each function takes whole columns, since the command line may write a million rows.
"""

from decimal import ROUND_CEILING, Context, Decimal

import numpy as np

from butables.support.types import Bools, Floats

_DIGITS = 4
_VERDICTS = np.array(["not rejected", "rejected", "not tested"], object)
ARCSINE_NOTE = (
    "The estimate is a difference of rates and the statistic is on the arcsine scale, "
    "so their signs can differ when events are few."
)


def short(value: float, digits: int = _DIGITS) -> str:
    return f"{value:.{digits}g}".replace("e-0", "e-")


def beside(value: float, alpha: float, digits: int = _DIGITS) -> str:
    """`short`, with more digits if rounding would move the value across alpha."""
    text = short(value, digits)
    if abs(value - alpha) < alpha / 100 and (float(text) <= alpha) != (value <= alpha):
        return beside(value, alpha, digits + 1)
    return text


def rounded_up(bound: float) -> str:
    """`short`, of an upper bound that must stay one."""
    exact = Decimal(short(bound, 12))
    return short(float(Context(_DIGITS, ROUND_CEILING).plus(exact)))


def adjusted_cells(
    values: Floats,
    is_bound: Bools,
    alpha: float,
    largest_alpha: float | Floats,
    *,
    gap: str = "-",
    in_full: bool = False,
    exact_bounds: frozenset[float] = frozenset(),
) -> list[str]:
    """Adjusted p-values as text. A bound shows as one, but `in_full` a 1 stays a number.

    `exact_bounds` are the alphas of a table, which need no rounding up.
    """
    cells = [repr(value) if in_full else beside(value, alpha) for value in values.tolist()]
    for index in np.flatnonzero(np.isnan(values)).tolist():
        cells[index] = gap
    if not in_full:
        for end in np.unique(largest_alpha).tolist():
            above = f"> {short(end, 12)}"
            for index in np.flatnonzero(is_bound & (values == 1) & (largest_alpha == end)).tolist():
                cells[index] = above
    for index in np.flatnonzero(is_bound & (values < 1)).tolist():
        value = float(values[index])
        if value in exact_bounds:
            cells[index] = f"{'<=' if value >= alpha else '<'} {short(value, 12)}"
        elif value > 0:
            cells[index] = f"<= {cells[index] if in_full else rounded_up(value)}"
    return cells


def verdict_cells(reject: Bools, is_gap: Bools) -> list[str]:
    words: list[str] = _VERDICTS[np.where(is_gap, 2, reject)].tolist()
    return words
