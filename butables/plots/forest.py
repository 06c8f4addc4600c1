"""A results table as a forest plot: an interval to a row, and the row's figures beside it."""

import math
import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.text import Annotation
from matplotlib.ticker import LogLocator, MaxNLocator

from butables.api.results import cells
from butables.api.results.intervals import IntervalKind
from butables.api.results.summary import Summary
from butables.plots.estimates import draw_rows, linear_limits
from butables.plots.style import design_title, new_figure, typeset
from butables.plots.text import set_literal, set_literal_ticks, wrapped
from butables.support.types import Floats

MOST_ROWS = 200
_NAME_WIDTH, _NOTE_WIDTH = 30, 100  # in characters
_AXIS_INCHES, _COLUMN_GAP_POINTS = 3.4, 16


def plot_forest(summary: Summary, method: str, settings: str, ax: Axes | None) -> Axes:
    """Draw one family from the top down, on `ax` or on a new figure of the size that it needs."""
    columns, kind, count = summary.columns, summary.kind, len(summary.is_control)
    assert kind is not None
    if np.isnan(columns["p"]).all():
        raise ValueError("there is nothing to plot: nothing in the family was tested")
    if count > MOST_ROWS:
        raise ValueError(f"a forest plot has room for {MOST_ROWS} rows, not {count:,}")
    names = [str(name) for name in [*summary.index.values()][-1]]
    is_new, ax = ax is None, ax or new_figure(9, 4).add_subplot()
    _draw_intervals(ax, summary, kind)
    against = f" against {names[0]}" if summary.is_control[0] else ""
    scale = " (log scale)" if ax.get_xscale() == "log" else ""
    lines = wrapped(f"{_capital(kind.measure)}{against} {kind.where}".rstrip() + scale, 48)
    set_literal(ax.xaxis.label, *lines, limit=48)
    name_lines = [wrapped(name, _NAME_WIDTH) for name in names]
    set_literal_ticks(ax.yaxis, name_lines, limit=_NAME_WIDTH)
    ax.set_title(design_title(method, settings), fontsize="medium", pad=22)  # above the headings
    right = _write_columns(ax, _figures(summary, kind))
    note_lines = _write_notes(ax, summary, kind)

    figure = ax.figure.figure
    left = max(label.get_window_extent().width for label in ax.get_yticklabels()) / figure.dpi
    below = 0.42 + 0.17 * (len(lines) + note_lines)
    if is_new:
        height = (count + 0.2) * (0.13 + 0.17 * max(map(len, name_lines)))
        figure.set_size_inches(left + _AXIS_INCHES + right + 0.3, height + below + 0.8)
    elif figure.get_layout_engine() is None:  # nothing else would make room for the text
        box, (width, height) = ax.get_position(), figure.get_size_inches()
        x, y = max(box.x0, (left + 0.2) / width), max(box.y0, below / height)
        across = max(box.x1 - right / width - x, box.width / 5)
        top = min(box.y1, 1 - 0.55 / height)
        ax.set_position((x, y, across, max(top - y, box.height / 5)))
    return ax


def _draw_intervals(ax: Axes, summary: Summary, kind: IntervalKind) -> None:
    estimate, low, high = (summary.columns[name] for name in ("estimate", "low", "high"))
    no_effect = 1.0 if kind.is_ratio else 0.0
    numbers = np.concatenate([estimate, low, high, [no_effect, kind.null]])
    # A ratio of means, or its limit, may be negative.
    if kind.is_ratio and not (np.isfinite(numbers) & (numbers < 0)).any():
        logs = np.log10(numbers[numbers > 0]).clip(-300, np.inf)
        left, right = (10 ** min(end, 300) for end in linear_limits(logs))
        ax.set_xscale("log")
        ticks = _log_ticks(left, right)
        ax.set_xticks(ticks, [typeset(f"{tick:g}".replace("e+", "e")) for tick in ticks])
        ax.minorticks_off()
    else:
        left, right = linear_limits(numbers)
        ax.locator_params(axis="x", nbins=5)
    ax.axvline(no_effect, color="black", linewidth=0.8)
    if kind.has_margin:
        ax.axvline(kind.null, color="black", linewidth=0.8, linestyle="--", label="margin")
    shown = np.where(np.isinf(estimate) | (estimate < left), np.nan, estimate)
    draw_rows(ax, shown, (low, high), summary.columns["reject"], (left, right))
    ax.grid(False)


def _log_ticks(left: float, right: float) -> list[float]:
    """At most seven round numbers."""
    locator: LogLocator | MaxNLocator = MaxNLocator(6, steps=[1, 2, 2.5, 5, 10])
    if right / left > 4:
        locator = LogLocator(subs=(1, 2, 5) if right / left < 150 else (1,), numticks=7)
    return [tick for tick in locator.tick_values(left, right) if left <= tick <= right]


def _figures(summary: Summary, kind: IntervalKind) -> list[list[str]]:
    """The columns beside the plot, each under its heading."""
    columns, table = summary.columns, []
    counted = [name for name in reversed(cells.COUNTED) if name in columns]
    if counted:
        rows = zip(*(columns[name] for name in counted), strict=True)
        counts = ["" if math.isnan(row[-1]) else "/".join(f"{x:.10g}" for x in row) for row in rows]
        table.append([_capital("/".join(counted)) if len(counted) > 1 else "n", *counts])
    estimate, low, high = (columns[name] for name in ("estimate", "low", "high"))
    decimals = _decimals(estimate, low, high, is_ratio=kind.is_ratio)
    measure = _capital(kind.measure) if kind.is_ratio else "Estimate"
    intervals = [
        "not tested"
        if math.isnan(row[1])
        else "{} ({} to {})".format(*(_number(value, decimals) for value in row))
        for row in zip(estimate, low, high, strict=True)
    ]
    if summary.is_control[0]:
        intervals[0] = "reference"
    table.append([f"{measure} ({100 * kind.level:.10g}% CI)", *intervals])
    adjusted = cells.adjusted_cells(
        columns["adjusted"],
        columns["adjusted_is_bound"],
        summary.alpha,
        summary.largest_alpha,
        gap="",
    )
    marked = zip(adjusted, columns["interval_disagrees"], strict=True)
    table.append(["Adjusted p", *(f"{p} {cells.MARK}" if mark else p for p, mark in marked)])
    return table


def _decimals(estimate: Floats, low: Floats, high: Floats, *, is_ratio: bool) -> int:
    """One count for the whole column: two digits of the shortest half of an interval."""
    with np.errstate(invalid="ignore"):
        halves = np.concatenate([estimate - low, high - estimate])
    shortest = np.min(halves, initial=1e3, where=halves > 0)
    return max(2 * is_ratio, 1 - math.floor(math.log10(shortest)))


def _number(value: float, decimals: int) -> str:
    if math.isnan(value):
        return "undefined"
    text = f"{value:.{decimals}f}"
    return (text if len(text) <= 11 else cells.short(value)).replace("inf", "∞")


def _write_columns(ax: Axes, table: Sequence[Sequence[str]]) -> float:
    """Write to the right of the axes. Returns the width that they take, in inches."""
    offset, dpi = 0.0, ax.figure.dpi
    for heading, *figures in table:
        offset += _COLUMN_GAP_POINTS
        texts = [_annotate(ax, heading, (1, 1), "axes fraction", (offset, 6))]
        texts[0].set(weight="bold", va="baseline")
        for row, text in enumerate(figures, 1):
            shown = typeset(text).replace("<=", "≤").replace("-∞", "−∞")
            texts.append(_annotate(ax, shown, (1, row), ("axes fraction", "data"), (offset, 0)))
        offset += 72 * max(text.get_window_extent().width for text in texts) / dpi
    return offset / 72


def _write_notes(ax: Axes, summary: Summary, kind: IntervalKind) -> int:
    """Returns the number of lines."""
    key = f"Bars are {kind.words}. Blue, with a filled point, marks a rejected hypothesis."
    if kind.has_margin:
        key += f" The dashed line is the margin, {typeset(cells.short(kind.null))}."
    notes = [key, *cells.interval_caveats(summary.columns, kind)]
    lines = [line for note in notes for line in textwrap.wrap(note, _NOTE_WIDTH)]
    text = _annotate(ax, "\n".join(lines), (0, 0), ("axes fraction", ax.xaxis.label), (0, -8))
    text.set(va="top", fontsize="small")
    return len(lines)


def _annotate(
    ax: Axes, text: str, at: tuple[float, float], system: Any, offset: tuple[float, float]
) -> Annotation:
    """Text outside the axes, `offset` points from a place in the coordinates of `system`."""
    return ax.annotate(
        text, at, offset, system, "offset points", annotation_clip=False, va="center", usetex=False
    )


def _capital(text: str) -> str:
    return text[:1].upper() + text[1:]
