"""One level's threshold across a table's range of theta and alpha."""

from collections.abc import Sequence
from itertools import cycle

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from butables.api.pvalues import lookup
from butables.methods.pvalues.selection import find_entry
from butables.methods.pvalues.settings import read_settings
from butables.plots.style import (
    SERIES_LINES,
    SERIES_MARKERS,
    add_title,
    name_panels,
    new_figure,
    tidy,
    typeset,
)
from butables.storage.surface import Surface
from butables.storage.table import TablePath, load_table
from butables.support.messages import named
from butables.support.types import Floats

USUAL_ALPHAS = (1e-5, 0.001, 0.01, 0.05, 0.25)
USUAL_THETAS = (-6.0, -4.0, -3.0, -2.0, -1.0)
CURVE_POINTS = 120


def plot_thresholds(
    k: int,
    alphas: Sequence[float] | None,
    thetas: Sequence[float] | None,
    objective: str,
    prior: float,
    tables: TablePath | None,
) -> Figure:
    """log t_k against theta at each of `alphas`, and against alpha at each of `thetas`.

    Where either is not given, a few values from the table's range are chosen.
    """
    if k < 2:
        raise ValueError(named("k") + f" is {k}; thresholds start at k = 2")
    settings = read_settings("bu", alphas[0] if alphas else 0.05, objective, None, None, prior)
    surface = find_entry(load_table(tables), settings, k)
    if not isinstance(surface, Surface):
        raise ValueError("the table holds an unequal design, which has no range of theta to draw")
    design = surface.design
    if design.theta_prior and thetas:
        raise ValueError("the table was generated for a prior over theta, so it takes no theta")

    def log_threshold(alpha: float, theta: float) -> float:
        at = None if design.theta_prior else theta
        procedure = lookup(k, alpha, objective=objective, theta=at, prior=prior, tables=tables)
        return float(procedure.log_thresholds[-1])

    across_alpha, across_theta = surface.alpha, surface.theta
    if design.interpolated:
        across_alpha = np.unique(np.geomspace(across_alpha[0], across_alpha[-1], CURVE_POINTS))
        across_theta = np.unique(np.linspace(across_theta[0], across_theta[-1], CURVE_POINTS))
    by_alpha = {
        f"α = {alpha:.3g}": [log_threshold(alpha, theta) for theta in across_theta]
        for alpha in alphas or _choose(USUAL_ALPHAS, surface.alpha, design.interpolated)
    }
    by_theta = {
        f"θ = {-abs(theta):.3g}": [log_threshold(alpha, theta) for alpha in across_alpha]
        for theta in thetas or _choose(USUAL_THETAS, surface.theta, design.interpolated)
    }
    if not np.isfinite(np.concatenate([*by_alpha.values(), *by_theta.values()])).any():
        raise ValueError(f"t_{k} is 0 throughout for objective {objective}; try a smaller k")

    figure = new_figure(10, 4.2)
    left, right = figure.subplots(1, 2, sharey=True)
    _draw_curves(left, across_theta, by_alpha)
    _draw_curves(right, across_alpha, by_theta)
    left.set(xlabel="Target effect θ", ylabel=f"$\\ln\\, t_{{{k}}}$")
    right.set(xlabel="Level α", xscale="log")
    note = f", prior {design.prior:g}" if objective == "mix" else ""
    name_panels(figure.axes, ["Across θ", "Across α"])
    add_title(figure, f"Threshold for sets of {k:,}: objective {objective}{note}")
    return figure


def _choose(usual: Sequence[float], nodes: Floats, interpolated: bool) -> list[float]:
    covered = [value for value in usual if interpolated and nodes[0] <= value <= nodes[-1]]
    if len(covered) > 1:
        return covered
    return [float(nodes[i]) for i in np.unique(np.linspace(0, nodes.size - 1, 4).astype(int))]


def _draw_curves(ax: Axes, x: Floats, curves: dict[str, list[float]]) -> None:
    """A table that serves its nodes only is drawn as points."""
    colours = colormaps["viridis"](np.linspace(0, 0.85, len(curves)))
    looks = zip(colours, cycle(SERIES_LINES), cycle(SERIES_MARKERS), strict=False)
    for (name, y), (colour, line, marker) in zip(curves.items(), looks, strict=True):
        (curve,) = ax.plot(x, y, color=colour, linestyle=line, label=typeset(name))
        if x.size != CURVE_POINTS:
            curve.set(linestyle="none", marker=marker)
    ax.legend(fontsize="small", handlelength=3)
    tidy(ax)
