"""The wording of a results table's cells and footnotes, for Python and the command line alike.

Each function takes whole columns, since the command line may write a million rows.
"""

import math
from collections.abc import Mapping
from decimal import ROUND_CEILING, Context, Decimal
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from butables.support.types import Bools, Floats

if TYPE_CHECKING:
    from butables.api.results.intervals import IntervalKind

Columns = Mapping[str, NDArray[Any]]

COUNTED = ("n", "events")
FLAGS = ("adjusted_is_bound", "reject", "interval_disagrees")
COLUMNS = ("n", "mean", "sd", "events", "estimate", "low", "high", "p", "adjusted", *FLAGS, "level")
MARK = "!"  # of a decision that its interval disagrees with
BEYOND_NOTE = "Where > is shown, the table ends at that alpha, and no alpha up to it rejects."
FAMILIES_NOTE = "The error rate is controlled within each family, not across them."
ARCSINE_NOTE = (
    "The estimate is a difference of rates and the statistic is on the arcsine scale, "
    "so their signs can differ when events are few."
)
_DIGITS, _MOST_DIGITS = 4, 12
_VERDICTS = np.array(["not rejected", "rejected", "not tested"], object)
_FORMULAS = {
    "wald": [],
    "newcombe": ["Newcombe's method"],
    "mover": ["MOVER with Wilson's limits"],
    "fieller": ["Fieller's method"],
}
_ADJUSTMENTS = {
    "single-step": ["the single-step max-T critical value"],
    "bonferroni": ["Bonferroni's critical value"],
    "either": ["the single-step max-T critical value, or Bonferroni's in the largest families"],
    "none": [],
}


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
    exact_bounds: frozenset[float] = frozenset(),
) -> list[str]:
    """Adjusted p-values as text. A bound shows as one.

    `exact_bounds` are the alphas of a table, which need no rounding up.
    """
    cells = [beside(value, alpha) for value in values.tolist()]
    for index in np.flatnonzero(np.isnan(values)).tolist():
        cells[index] = gap
    for end in np.unique(largest_alpha).tolist():
        above = f"> {short(end, 12)}"
        for index in np.flatnonzero(is_bound & (values == 1) & (largest_alpha == end)).tolist():
            cells[index] = above
    for index in np.flatnonzero(is_bound & (values < 1)).tolist():
        value = float(values[index])
        if value in exact_bounds:
            cells[index] = f"{'<=' if value >= alpha else '<'} {short(value, 12)}"
        elif value > 0:
            cells[index] = f"<= {rounded_up(value)}"
    return cells


def verdict_cells(reject: Bools, is_gap: Bools) -> list[str]:
    words: list[str] = _VERDICTS[np.where(is_gap, 2, reject)].tolist()
    return words


def text_columns(
    columns: Columns,
    alpha: float,
    largest_alpha: float | Floats,
    *,
    exact_bounds: frozenset[float] = frozenset(),
    kind: "IntervalKind | None" = None,
    is_control: Bools | None = None,
) -> list[list[str]]:
    """Each column as text under its heading, in the order given. `p` must be among them.

    With `is_control` it is a results table, whose numbers get the digits that they need.
    """
    table = []
    for name, values in columns.items():
        heading = name.replace("_", " ")
        if name == "p":
            cells = [beside(p, alpha) if p == p else "-" for p in values.tolist()]
        elif name == "adjusted":
            bounds = columns["adjusted_is_bound"]
            cells = adjusted_cells(values, bounds, alpha, largest_alpha, exact_bounds=exact_bounds)
        elif name == "reject":
            heading, cells = "decision", _decision_cells(columns, is_control)
        elif name in FLAGS:
            continue
        elif is_control is None:
            cells = [short(value) if value == value else "-" for value in values.tolist()]
        else:
            digits = _digits(name, columns, kind.null if kind else math.nan).tolist()
            pairs = zip(values.tolist(), digits, strict=True)
            cells = [short(value, count) if value == value else "-" for value, count in pairs]
        is_named = name == "estimate" and kind is not None and kind.is_ratio
        table.append([kind.measure if kind and is_named else heading, *cells])
    return table


def footnotes(columns: Columns, kind: "IntervalKind | None" = None) -> list[str]:
    """What the reader of these columns must be told."""
    notes = []
    if kind is not None:
        means = " at ".join(_FORMULAS[kind.formula] + _ADJUSTMENTS[kind.adjustment])
        by = f", by {means}" if means else ""
        by += ", with a correction for small counts" if kind.is_corrected else ""
        notes.append(f"low and high are {kind.words} for the {kind.measure}{by}.")
        if kind.is_ratio and kind.has_margin:
            notes.append(f"As a ratio, the margin is {short(kind.null)}.")
        notes += interval_caveats(columns, kind)
    if "adjusted" in columns and (columns["adjusted_is_bound"] & (columns["adjusted"] == 1)).any():
        notes.append(BEYOND_NOTE)
    return notes


def interval_caveats(columns: Columns, kind: "IntervalKind") -> list[str]:
    notes = []
    if "interval_disagrees" in columns and columns["interval_disagrees"].any():
        if "level" in columns:
            why = "does not allow for the strategy"
        elif not kind.is_at_alpha:
            why = "has another confidence level than 1 - alpha"
        elif kind.is_simultaneous:
            why = "comes from a different rule than the test"
        else:
            why = "allows for no other comparison"
        notes.append(f"{MARK} The interval disagrees, since it {why}. The decision stands.")
    if math.isnan(kind.null):
        notes.append("The tests' margin is a difference, so it has no one value as a ratio.")
    if kind.formula == "fieller" and (np.isinf(columns["low"]) & np.isinf(columns["high"])).any():
        notes.append("An interval is unbounded, because the control's mean may be 0.")
    return notes


def _decision_cells(columns: Columns, is_control: Bools | None) -> list[str]:
    cells = verdict_cells(columns["reject"], np.isnan(columns["p"]))
    for index in np.flatnonzero(columns.get("interval_disagrees", [])).tolist():
        cells[index] += f" {MARK}"
    for index in np.flatnonzero([] if is_control is None else is_control).tolist():
        cells[index] = "control"
    return cells


def _digits(name: str, columns: Columns, null: float) -> NDArray[Any]:
    """Four, or enough to write whole numbers out, show a spread, and tell a limit from `null`."""
    values = columns[name]
    steps = [np.where(np.abs(values) < 10.0**_MOST_DIGITS, 1.0, np.inf)]
    with np.errstate(all="ignore"):
        if name == "mean" and "sd" in columns:
            steps.append(columns["sd"] / 10)
        elif name in ("estimate", "low", "high"):
            estimate, low, high = (columns[each] for each in ("estimate", "low", "high"))
            steps += [np.fmin(estimate - low, high - estimate) / 10, np.abs(values - null)]
        finest = np.min([np.where(step > 0, step, np.inf) for step in steps], axis=0)
        needed = np.floor(np.log10(np.abs(values))) - np.floor(np.log10(finest)) + 1
    return np.where(np.isfinite(needed), needed, 0).clip(_DIGITS, _MOST_DIGITS).astype(int)
