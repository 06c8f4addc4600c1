"""Sorted p-values against their critical values, a panel to a family. Needs matplotlib."""

import math

from matplotlib.figure import Figure

from butables.cli.files.families import FileFamilies
from butables.cli.report.as_text import heading, title_line
from butables.cli.report.content import Report
from butables.plots.decisions import plot_decisions
from butables.plots.style import new_figure

MOST_PANELS = 12


def check_panels(families: FileFamilies) -> None:
    if len(families) > MOST_PANELS:
        raise ValueError(
            f"--plot draws at most {MOST_PANELS} families, and there are {len(families):,}; "
            "run it on the rows of those that you want to see"
        )


def draw(report: Report) -> Figure:
    families, decisions = report.families, report.decisions
    shown = [family for family, k in enumerate(decisions.k.tolist()) if k]
    if not shown:
        raise ValueError("there is nothing to plot: every p-value is missing")
    across = math.ceil(math.sqrt(len(shown))) if len(shown) < 10 else 3
    down = math.ceil(len(shown) / across)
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
