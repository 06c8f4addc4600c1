"""Decisions as a figure, a panel to a family. Needs matplotlib."""

import math
from typing import cast

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from butables.cli.report.as_text import family_facts, title_line
from butables.cli.report.content import Report
from butables.plots.decisions import plot_decisions
from butables.plots.estimates import MOST_LABELS
from butables.plots.style import new_figure
from butables.plots.text import set_literal

_ONE_LINE = 30  # characters; a forest plot wraps a longer label


def draw(report: Report) -> Figure:
    if report.strategy:
        return cast(Figure, report.strategy.plot().figure)
    families, decisions, intervals = report.families, report.decisions, report.intervals
    if not (shown := decisions.k.nonzero()[0].tolist()):
        raise ValueError("there is nothing to plot: every p-value is missing")
    across = math.ceil(math.sqrt(len(shown))) if len(shown) < 10 else 3
    down = math.ceil(len(shown) / across)
    rows = min(int(np.diff(families.starts)[shown].max()), MOST_LABELS)
    if "statistic" not in decisions.measures:
        figure = new_figure(2.5 + 4.5 * across, 1 + 3.8 * down)
        figure.suptitle(title_line(report), fontsize="medium")
    elif intervals:
        is_wrapped = max(map(len, [str(report.control), *(families.labels or ())])) > _ONE_LINE
        figure = new_figure(
            10.0 * across, (2.2 + (0.65 if is_wrapped else 0.3) * (rows + 1)) * down
        )
    else:
        figure = new_figure(7.0 * across, (2.0 + 0.3 * rows) * down)
    for panel, family in enumerate(shown, 1):
        _draw_family(report, family, figure.add_subplot(down, across, panel))
    return figure


def _draw_family(report: Report, family: int, ax: Axes) -> None:
    families, intervals, result = report.families, report.intervals, report.decisions.family(family)
    name = families.names[family] if families.names else ""
    if "statistic" not in report.decisions.measures:
        tested = result.tested
        labels = families.labels_at(families.positions(family)[tested])
        drawn = result.p[tested], result.critical[tested], result.reject[tested]
        plot_decisions(*drawn, labels, name and f"Family {name}", ax, family_facts(report, family))
        return
    result.plot(
        ax, **({"intervals": intervals.which, "ratio": intervals.ratio} if intervals else {})
    )
    if name:
        design = ax.get_title()
        set_literal(ax.title, name, limit=60)
        ax.title.set_text(f"{ax.title.get_text()}\n{design}")
