"""A plan's power against the size of its groups."""

import textwrap
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, StrMethodFormatter

from butables.plots.style import (
    GREY,
    SERIES_COLOURS,
    SERIES_LINES,
    new_figure,
    printed_name,
    tidy,
    typeset,
)
from butables.plots.text import set_literal

_TITLE_WIDTH = 80


class PowerCurves(NamedTuple):
    sizes: Sequence[int]
    # At each size, under each truth's name. A truth that repeats an earlier one has None.
    powers: Mapping[str, Sequence[float] | None]
    planned: tuple[int, float]  # the size, and its power
    target: float
    size_label: str
    power_label: str
    headings: Sequence[str]  # may hold the user's labels
    method: str
    settings: str


def plot_plan(curves: PowerCurves, ax: Axes | None) -> Axes:
    if ax is None:
        ax = new_figure(7.0, 4.5).add_subplot()
    size, power = curves.planned
    ax.axhline(curves.target, color=GREY, linewidth=0.8)
    ax.vlines(size, 0, power, color=GREY, linewidth=0.8)
    for index, (truth, powers) in enumerate(curves.powers.items()):
        if powers is not None:
            colour, line = SERIES_COLOURS[index], SERIES_LINES[index]
            ax.plot(curves.sizes, powers, color=colour, linestyle=line, label=truth)
    ax.plot(size, power, "o", color=SERIES_COLOURS[0], label=f"{size:,}: {power:.3f}")
    ax.set(xlim=(0, None), ylim=(0, 1.02), xlabel=curves.size_label, ylabel=curves.power_label)
    ax.xaxis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]))
    ax.xaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
    design = f"{printed_name(curves.method)}, {typeset(curves.settings)}"
    lines = [
        line
        for text in (*curves.headings, design)
        for line in textwrap.wrap(text, _TITLE_WIDTH, max_lines=2, placeholder=" …")
    ]
    set_literal(ax.set_title(" ", fontsize="medium"), *lines, limit=_TITLE_WIDTH)
    ax.legend(loc="lower right", fontsize="small", framealpha=1)
    tidy(ax)
    return ax
