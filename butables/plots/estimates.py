"""One family's estimates, a row to each, with their bars and decisions."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes

from butables.plots.style import BLUE, GREY, design_title, new_figure, tidy
from butables.plots.text import set_literal, set_literal_ticks
from butables.support.types import Bools, Floats

MOST_LABELS = 60


class Estimates(NamedTuple):
    """What to draw; NaN marks a hypothesis that was not tested."""

    values: Floats
    meaning: str
    bars: tuple[Floats, Floats] | None = None  # an infinite end runs to the edge
    bars_meaning: str = ""
    null_value: float = 0.0


def plot_estimates(
    estimates: Estimates,
    reject: Bools,
    names: Sequence[str],
    method: str,
    settings: str,
    ax: Axes | None,
) -> Axes:
    """Draw from the top down in the given order, on `ax` or on a new figure."""
    values, tested = estimates.values, ~np.isnan(estimates.values)
    if not tested.any():
        raise ValueError("there is nothing to plot: nothing in the family was tested")
    if ax is None:
        ax = new_figure(7.0, 1.9 + 0.3 * min(len(values), MOST_LABELS)).add_subplot()
    numbers = np.concatenate([values, [0.0, estimates.null_value], *(estimates.bars or ())])
    ax.axvline(estimates.null_value, color="black", linewidth=0.8)
    draw_rows(ax, values, estimates.bars, reject, linear_limits(numbers))
    if len(values) <= MOST_LABELS:
        shown = set_literal_ticks(ax.yaxis, [[name] for name in names], limit=28)
        notes = np.where(tested, "", " (not tested)")
        ax.set_yticklabels([name + note for name, note in zip(shown, notes, strict=True)])
    else:
        ax.set_ylabel("position in the family")
    set_literal(ax.xaxis.label, estimates.meaning, limit=80)
    if estimates.bars:
        ax.xaxis.label.set_text(f"{ax.xaxis.label.get_text()}\nbars: {estimates.bars_meaning}")
    ax.set_title(design_title(method, settings), fontsize="medium")
    ax.legend(loc="upper left", bbox_to_anchor=(1.02, 1), frameon=False, fontsize="small")
    return ax


def draw_rows(
    ax: Axes,
    values: Floats,
    bars: tuple[Floats, Floats] | None,
    reject: Bools,
    limits: tuple[float, float],
) -> None:
    """A point and a bar in each row. A bar that passes a limit of the axis ends in an arrow."""
    rows, (left, right) = np.arange(1, len(values) + 1), limits
    tested = ~np.isnan(bars[0] if bars else values)
    for label, colour, fill, shown in (
        ("rejected", BLUE, BLUE, reject),
        ("not rejected", GREY, "white", tested & ~reject),
    ):
        if not shown.any():
            continue
        if bars:
            low, high = (ends[shown] for ends in bars)
            ax.hlines(rows[shown], np.maximum(low, left), np.minimum(high, right), colors=colour)
            for is_open, edge, arrow in ((low < left, left, "<"), (high > right, right, ">")):
                if (open_rows := rows[shown][is_open]).size:
                    ax.plot([edge] * len(open_rows), open_rows, arrow, color=colour, clip_on=False)
        size = 7 if len(values) <= MOST_LABELS else 3.5
        ax.plot(values[shown], rows[shown], "o", color=colour, mfc=fill, ms=size, label=label)
    ax.set(xlim=limits, ylim=(len(values) + 0.6, 0.4))
    tidy(ax)
    ax.spines["left"].set_visible(False)
    ax.tick_params(axis="y", length=0, pad=8)


def linear_limits(numbers: Floats) -> tuple[float, float]:
    """A span that holds every finite number, and a little more."""
    finite = numbers[np.isfinite(numbers)]
    low, high = float(finite.min()), float(finite.max())
    room = 0.08 * (high - low) or 1.0
    return low - room, high + room
