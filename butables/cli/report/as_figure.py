"""Decisions as a figure, a panel to a family. Needs matplotlib."""

import math
from collections.abc import Sequence
from typing import Any, cast

from matplotlib.figure import Figure

from butables.cli.intervals import IntervalColumns
from butables.cli.report.as_text import heading, title_line
from butables.cli.report.content import Report
from butables.plots.decisions import plot_decisions
from butables.plots.estimates import MOST_LABELS
from butables.plots.style import new_figure
from butables.plots.text import set_literal

_ONE_LINE = 30  # characters; a forest plot wraps a longer label


def draw(report: Report) -> Figure:
    if report.strategy:
        return cast(Figure, report.strategy.plot().figure)
    families, decisions = report.families, report.decisions
    shown = [family for family, k in enumerate(decisions.k.tolist()) if k]
    if not shown:
        raise ValueError("there is nothing to plot: every p-value is missing")
    if "statistic" in decisions.measures:
        names = [families.names[family] if families.names else None for family in shown]
        return _draw_results(list(map(decisions.family, shown)), names, decisions.intervals)
    down, across = _grid(len(shown))
    figure = new_figure(2.5 + 4.5 * across, 1 + 3.8 * down)
    figure.suptitle(title_line(report), fontsize="medium")
    for panel, family in enumerate(shown, 1):
        result, positions = decisions.family(family), families.positions(family)
        tested = result.tested
        plot_decisions(
            result.p[tested],
            result.critical[tested],
            result.reject[tested],
            families.labels_at(positions[tested]),
            heading(report, family),
            figure.add_subplot(down, across, panel),
        )
    return figure


def _draw_results(
    results: Sequence[Any], names: Sequence[str | None], intervals: IntervalColumns | None
) -> Figure:
    """Results on signed statistics, which draw themselves."""
    down, across = _grid(len(results))
    rows = min(max(len(result.p) for result in results), MOST_LABELS)
    width, height, forest = 7.0, 2.0 + 0.3 * rows, {}
    if intervals:
        forest = {"intervals": intervals.which, "ratio": intervals.ratio}
        longest = max(
            len(label) for result in results for label in (result.control, *result.labels)
        )
        width, height = 10.0, 2.2 + (0.65 if longest > _ONE_LINE else 0.3) * (rows + 1)
    figure = new_figure(width * across, height * down)
    for panel, (result, name) in enumerate(zip(results, names, strict=True), 1):
        ax = result.plot(figure.add_subplot(down, across, panel), **forest)
        if name is not None:
            design = ax.get_title()
            set_literal(ax.title, name, limit=60)
            ax.title.set_text(f"{ax.title.get_text()}\n{design}")
    return figure


def _grid(panels: int) -> tuple[int, int]:
    across = math.ceil(math.sqrt(panels)) if panels < 10 else 3
    return math.ceil(panels / across), across
