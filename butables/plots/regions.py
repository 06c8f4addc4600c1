"""Where two methods reject, for families of two or three."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, to_rgb
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from mpl_toolkits.mplot3d.art3d import Poly3DCollection

from butables.plots.style import (
    GREEN,
    VERMILION,
    add_title,
    name_panels,
    new_figure,
    printed_name,
    typeset,
)
from butables.plots.text import set_literal
from butables.simulation.contenders import Contender
from butables.support.messages import named
from butables.support.types import Bools, Floats, Ints

COUNT_COLOURS = ("#F4F4F4", "#BDD7E7", "#5B9FCE", "#08457E")
AGREE = "#FFFFFF"
SLICE_CELLS, SOLID_CELLS = 320, 60
# In units of alpha.
DEFAULT_SLICES = (0.2, 0.4, 0.6, 0.8, 2.0)
MOST_SLICES = 8


def plot_pair(first: Contender, second: Contender, alpha: float) -> Figure:
    """For K = 2, the number that each method rejects over (p1, p2), and the difference."""
    title = f"Rejections at {_describe(first, second, 2, alpha)}"
    figure = new_figure(10, 4.3)
    axes = figure.subplots(1, 3, sharex=True, sharey=True)
    _draw_comparison(axes, first, second, alpha, ())
    name_panels(axes, _row_names(first, second))
    _finish(figure, _count_key(first, second, 2), title)
    return figure


def plot_slices(
    first: Contender, second: Contender, alpha: float, third_p: Sequence[float] | None = None
) -> Figure:
    """The same for K = 3, with a column for each value of p3."""
    title = f"Rejections at {_describe(first, second, 3, alpha)}"
    third_p = third_p or [min(alpha * share, 1.0) for share in DEFAULT_SLICES]
    if len(third_p) > MOST_SLICES or not all(0 <= p <= 1 for p in third_p):
        raise ValueError(
            named("p3") + f" is {third_p}; expected up to {MOST_SLICES} values from 0 to 1"
        )
    figure = new_figure(max(5.0, 1 + 2.0 * len(third_p)), 7.6)
    axes = figure.subplots(3, len(third_p), sharex=True, sharey=True, squeeze=False)
    for column, p in zip(axes.T, third_p, strict=True):
        _draw_comparison(column, first, second, alpha, [p])
        column[0].set_title(typeset(f"$p_3$ = {p:.4g}"), fontsize="medium")
    for ax, name in zip(axes[:, 0], _row_names(first, second), strict=True):
        side = ax.annotate(" ", (-0.5, 0.5), xycoords=ax.yaxis.label, annotation_clip=False)
        side.set(rotation=90, ha="right", va="center", weight="bold")
        set_literal(side, name, limit=22)
    _finish(figure, _count_key(first, second, 3), title)
    return figure


def plot_solid(first: Contender, second: Contender, alpha: float) -> Figure:
    """For K = 3, the parts of (p1, p2, p3) where one method alone rejects the third hypothesis."""
    title = f"Where one method alone rejects $H_3$, at {_describe(first, second, 3, alpha)}"
    across, up = _log_edges(alpha, SOLID_CELLS), np.linspace(0, alpha, SOLID_CELLS + 1)
    grid = _grid(across, _centres(up))
    ours, theirs = (_decide(contender, grid, alpha)[..., 2] for contender in (first, second))
    figure = Figure(figsize=(10, 5))
    key = [
        (f"Only {printed_name(first.label)}", GREEN),
        (f"Only {printed_name(second.label)}", VERMILION),
    ]
    for index, alone in enumerate((ours & ~theirs, theirs & ~ours)):
        # Placed by hand: the layout of older matplotlib cannot measure 3-D axes.
        ax: Any = figure.add_axes((0.03 + 0.48 * index, 0.05, 0.46, 0.84), projection="3d")
        _draw_solid(ax, alone, (across, across, up), key[index][1])
        _mark_log_axes(ax, alpha)
        ax.set_zlim(0, alpha)
        ax.set_zlabel("$p_3$", labelpad=10)
        ax.set_zticks([0, alpha / 2, alpha], ["0", "α/2", "α"])
        ax.zaxis.set_rotate_label(False)
        ax.view_init(elev=24, azim=28)
        ax.set_box_aspect((1, 1, 0.85), zoom=0.9)
    name_panels(figure.axes, [name for name, _ in key], y=0.96)
    _finish(figure, [], title)
    return figure


def _log_edges(alpha: float, cells: int) -> Floats:
    """Cell edges for p1 and p2. Images and 3-D axes have no log scale, so these are logarithms."""
    return np.linspace(np.log10(alpha / 20), 0, cells + 1)


def _mark_log_axes(ax: Axes, alpha: float) -> None:
    ticks = [alpha, 1.0]
    if alpha >= 0.01:
        ticks.append(alpha / 10)
    if alpha <= 0.1:
        ticks.append(float(f"{alpha**0.5:.0e}"))
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_ticks(np.log10(ticks), [typeset(f"{tick:.3g}") for tick in ticks])
    span = _log_edges(alpha, 1)
    ax.set(xlim=span, ylim=span, xlabel="$p_1$", ylabel="$p_2$")


def _centres(edges: Floats) -> Floats:
    return (edges[1:] + edges[:-1]) / 2


def _grid(log_edges: Floats, *others: Floats) -> Floats:
    """A family for each cell of p1 and p2, and each value of any other p."""
    across = 10 ** _centres(log_edges)
    return np.stack(np.meshgrid(across, across, *others, indexing="ij"), axis=-1)


def _decide(contender: Contender, grid: Floats, alpha: float) -> Bools:
    return np.asarray(contender.apply(grid, alpha).reject)


def _draw_comparison(
    axes: Sequence[Axes], first: Contender, second: Contender, alpha: float, fixed: Sequence[float]
) -> None:
    grid = _grid(_log_edges(alpha, SLICE_CELLS), *(np.array([p]) for p in fixed))
    ours, theirs = (_decide(c, grid, alpha).sum(axis=-1).squeeze() for c in (first, second))
    _draw_map(axes[0], ours, COUNT_COLOURS, alpha)
    _draw_map(axes[1], theirs, COUNT_COLOURS, alpha)
    _draw_map(axes[2], 1 + np.sign(ours - theirs), (VERMILION, AGREE, GREEN), alpha)


def _row_names(first: Contender, second: Contender) -> list[str]:
    return [printed_name(first.label), printed_name(second.label), "Difference"]


def _count_key(first: Contender, second: Contender, k: int) -> list[tuple[str, str]]:
    counts = [(f"{n} rejected", COUNT_COLOURS[n]) for n in range(k + 1)]
    return [
        *counts,
        (f"more by {printed_name(first.label)}", GREEN),
        (f"more by {printed_name(second.label)}", VERMILION),
    ]


def _draw_map(ax: Axes, values: Ints, colours: Sequence[str], alpha: float) -> None:
    palette, span = ListedColormap(list(colours)), _log_edges(alpha, 1)
    ax.imshow(
        values.T,
        cmap=palette,
        vmin=0,
        vmax=palette.N,
        origin="lower",
        extent=(span[0], span[1], span[0], span[1]),
        interpolation="nearest",
    )
    _mark_log_axes(ax, alpha)
    ax.label_outer()


def _draw_solid(ax: Any, inside: Bools, edges: Sequence[Floats], colour: str) -> None:
    """The cells' outer faces, as one collection: `Axes3D.voxels` makes one for each cell."""
    faces, colours = [], []
    for normal, light in enumerate((0.85, 0.65, 1.0)):
        corners = np.argwhere(np.diff(inside, axis=normal, prepend=False, append=False))
        square = np.insert([[0, 0], [0, 1], [1, 1], [1, 0]], normal, 0, axis=1)
        nodes = corners[:, None] + square
        faces.append(np.stack([edges[i][nodes[..., i]] for i in range(3)], axis=-1))
        colours.append(np.tile(light * np.array(to_rgb(colour)), (len(corners), 1)))
    if inside.any():
        shades = np.concatenate(colours)
        solid = Poly3DCollection(np.concatenate(faces), facecolors=shades, edgecolors=shades)
        solid.set(linewidth=0.3, rasterized=True)
        ax.add_collection3d(solid)


def _describe(first: Contender, second: Contender, k: int, alpha: float) -> str:
    thetas = (contender.apply(np.ones(k), alpha).theta for contender in (first, second))
    designs = dict.fromkeys(f"{theta:.3g}" for theta in thetas if isinstance(theta, float))
    return f"K = {k}, α = {alpha:g}" + (f", target θ = {' and '.join(designs)}" if designs else "")


def _finish(figure: Figure, key: Sequence[tuple[str, str]], title: str) -> None:
    if key:
        _add_key(figure, key)
    gap = " " if figure.get_figwidth() >= 7 else "\n"
    add_title(figure, f"{title}{gap}($p_1$, $p_2$ on log scales)")


def _add_key(figure: Figure, key: Sequence[tuple[str, str]]) -> None:
    patches = [Patch(facecolor=colour, edgecolor="0.6", label="key") for _, colour in key]
    fits = sum(len(name) + 7 for name, _ in key) < 12 * figure.get_figwidth()
    across = len(key) if fits else 3 if figure.get_figwidth() >= 7 else 2
    legend = figure.legend(handles=patches, loc="outside lower center", ncols=across, frameon=False)
    for text, (name, _) in zip(legend.get_texts(), key, strict=True):
        set_literal(text, name)
