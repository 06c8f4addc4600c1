"""One family's sorted p-values against their critical values."""

import textwrap
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from butables.plots.style import BLUE, GREY, VERMILION, design_title, new_figure, tidy
from butables.plots.text import set_literal, set_literal_ticks
from butables.support.types import Bools, Floats

MOST_LABELS = 30
MOST_LINEAR_RANKS = 100
MOST_VECTOR_POINTS = 5_000
# The axis follows tiny p-values only this many powers of ten below the critical values.
DECADES_BELOW = 4


def plot_decisions(
    p: Floats,
    critical: Floats,
    reject: Bools,
    labels: Sequence[object] | None,
    title: str,
    ax: Axes | None = None,
    settings: str = "",
) -> Axes:
    """Draw tested hypotheses, given in any order, on `ax` or on a new figure."""
    if not p.size:
        raise ValueError("there is nothing to plot: the family holds no p-value")
    if ax is None:
        ax = new_figure(7.5, 4.8).add_subplot()
    # Among tied p-values the step-down meets the rejected and the stricter first.
    order = np.lexsort((critical, ~reject, p))
    p, critical, reject = p[order], critical[order], reject[order]
    floor = _axis_floor(p, critical)
    edges = np.arange(p.size + 1) + 0.5
    heights = np.maximum(np.append(critical, critical[-1]), floor)
    ax.plot(edges, heights, drawstyle="steps-post", color=VERMILION, label="critical value")
    _draw_points(ax, p, reject, floor)

    ax.set(yscale="log", ylim=(floor / 1.5, 1.5), xlim=edges[[0, -1]], ylabel="$p$-value")
    _name_ranks(ax, None if labels is None else [labels[i] for i in order], p.size)
    ax.set_title(" ", fontsize="medium")
    set_literal(ax.title, design_title(title, settings), limit=200)
    ax.title.set_text(textwrap.fill(ax.title.get_text(), 80))
    # Finding the best place is slow among many points, and sorted p-values leave this corner.
    ax.legend(
        loc="best" if p.size <= MOST_VECTOR_POINTS else "upper left",
        title=f"{np.count_nonzero(reject):,} of {p.size:,} rejected",
        fontsize="small",
        title_fontsize="small",
    )
    tidy(ax)
    return ax


def _axis_floor(p: Floats, critical: Floats) -> float:
    """The least value drawn to scale: a zero or 1e-300 would flatten the rest."""
    lowest = np.min(critical, initial=1.0, where=critical > 0)
    in_reach = p > lowest * 10.0**-DECADES_BELOW
    floor = np.min(p, initial=lowest, where=in_reach)
    return float(max(floor / (1.5 if in_reach.all() and critical.all() else 5), 1e-300))


def _draw_points(ax: Axes, p: Floats, reject: Bools, floor: float) -> None:
    ranks, off_scale = np.arange(1, p.size + 1), p < floor
    for name, colour, fill, chosen in (
        ("rejected", BLUE, BLUE, reject),
        ("not rejected", GREY, "white" if p.size <= MOST_LINEAR_RANKS else GREY, ~reject),
    ):
        for marker, label, shown in (
            ("o", name, chosen & ~off_scale),
            ("v", f"{name}, off the scale", chosen & off_scale),
        ):
            if shown.any():
                ax.plot(
                    ranks[shown],
                    np.maximum(p[shown], floor),
                    marker,
                    color=colour,
                    markerfacecolor=fill,
                    markersize=7 if p.size <= MOST_LABELS else 3.5,
                    rasterized=p.size > MOST_VECTOR_POINTS,
                    label=label,
                )


def _name_ranks(ax: Axes, labels: Sequence[object] | None, k: int) -> None:
    if labels is None or k > MOST_LABELS:
        ax.set_xlabel("Rank of the $p$-value")
        if k > MOST_LINEAR_RANKS:
            ax.set(xscale="log", xlim=(0.8, k * 1.2))
        else:
            ax.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5], min_n_ticks=1))
        return
    names = set_literal_ticks(ax.xaxis, [[label] for label in labels], limit=28)
    if k * (max(map(len, names)) + 2) > 70:
        ax.set_xticklabels(names, rotation=45, ha="right", rotation_mode="anchor")
