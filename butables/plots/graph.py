"""A strategy's graph: a box for each family, and an arrow for each share that it passes on."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import FancyArrowPatch

from butables.plots.style import BLUE, GREY, new_figure, typeset
from butables.plots.text import set_literal, wrapped
from butables.support.types import Floats

# Lengths are in inches on a new figure.
_BOX = np.array([0.85, 0.32])  # half its width and height
_BEND = 0.1
# With more arrows than this, shares that the weights imply are left unwritten.
_MOST_IMPLIED_SHARES = 12
_ALONG = np.linspace(0.1, 0.9, 33)[:, None]


def plot_graph(
    names: Sequence[str],
    rows: Floats,
    outcomes: Sequence[tuple[str, bool]],
    title: str,
    is_split: bool,
    ax: Axes | None = None,
) -> Axes:
    """`rows` are the transitions, then the weights. An outcome says whether all were rejected."""
    edges = np.argwhere(rows[:-1] > 0)
    places = _places(len(names), is_chain=bool((edges[:, 1] == edges[:, 0] + 1).all()))
    reach = np.maximum(np.abs(places).max(axis=0) + _BOX + 0.3, [2.2, 0])
    if ax is None:
        ax = new_figure(2 * reach[0], 2 * reach[1] + 0.6).add_subplot()
    ax.set(xlim=(-reach[0], reach[0]), ylim=(-reach[1], reach[1]), aspect="equal")
    ax.set_axis_off()
    boxes = []
    for family, name in enumerate(names):
        outcome, is_whole = outcomes[family] if outcomes else ("", False)
        style = {"boxstyle": "round,pad=0.45", "fc": "#DCEBF5" if is_whole else "white"}
        style["ec"] = BLUE if is_whole else GREY
        x, y = places[family]
        box = ax.text(x, y, "", ha="center", va="center", size=9, bbox=style, zorder=4)
        set_literal(box, *wrapped(name, 24), limit=24)
        box.set_text(f"{box.get_text()}\nweight {_share(rows[-1, family])}\n{outcome}".rstrip())
        boxes.append(box.get_bbox_patch())
    is_implied = is_split and len(edges) > _MOST_IMPLIED_SHARES
    # Two arrows between the same boxes bend apart, so that each has room for its share.
    bends = _BEND * ((rows[:-1].T > 0) & (not is_implied))
    curves = [_curve(places[a], places[b], bends[a, b]) for a, b in edges]
    written: list[Floats] = []
    for edge, (source, target) in enumerate(edges):
        ends: dict[str, Any] = {"patchA": boxes[source], "patchB": boxes[target]}
        ends["connectionstyle"] = f"arc3,rad={bends[source, target]}"
        # Arrows are drawn after the boxes, whose sizes are known only then.
        arrow = FancyArrowPatch(places[source], places[target], color=GREY, zorder=5, **ends)
        arrow.set(arrowstyle="-|>", mutation_scale=11, linewidth=0.8)
        ax.add_patch(arrow)
        if not is_implied:
            others = [*curves[:edge], *curves[edge + 1 :]]
            written.append(_clearest(curves[edge], others, written, places))
            backing = {"boxstyle": "round,pad=0.12", "fc": "white", "ec": "none"}
            (x, y), share = written[-1], _share(rows[source, target])
            ax.text(x, y, share, ha="center", va="center", size=8, bbox=backing, zorder=6)
    note = "\nshares pass on in proportion to the weights" if is_implied else ""
    ax.set_title(typeset(title) + note, fontsize="medium")
    return ax


def _places(count: int, *, is_chain: bool) -> Floats:
    """A chain runs down the page, and any other graph clockwise round an ellipse."""
    if is_chain:
        return np.column_stack([np.zeros(count), 1.45 * ((count - 1) / 2 - np.arange(count))])
    angles = np.pi / 2 - 2 * np.pi * (np.arange(count) - 0.5) / count
    places = np.column_stack([np.cos(angles), 0.75 * np.sin(angles)]) * max(1.8, 0.55 * count)
    centred: Floats = places - (places.max(axis=0) + places.min(axis=0)) / 2
    return centred


def _curve(start: Floats, end: Floats, bend: float) -> Floats:
    """Points on the arc that matplotlib draws."""
    middle = (start + end) / 2 + bend * (end - start)[::-1] * [1, -1]
    points: Floats = (1 - _ALONG) ** 2 * start + 2 * _ALONG * (1 - _ALONG) * middle
    return points + _ALONG**2 * end


def _clearest(curve: Floats, others: list[Floats], written: list[Floats], places: Floats) -> Floats:
    """The point of an arrow that is furthest from boxes, other arrows and their shares."""

    def room(points: Any, enough: float) -> Any:
        gaps = np.linalg.norm(curve[:, None] - np.reshape(points, (-1, 2)), axis=2)
        return gaps.min(axis=1, initial=enough) / enough

    is_outside = (np.abs(curve[:, None] - places) > _BOX + 0.1).any(axis=2).all(axis=1)
    score = 8 * is_outside + 3 * room(written, 0.45) + room(others, 0.25)
    best: Floats = curve[np.argmax(score - 0.1 * np.abs(_ALONG[:, 0] - 0.5))]
    return best


def _share(value: float) -> str:
    """Three digits, or more where those would read as 1."""
    return typeset(f"{value:.{10 if 0.999 < value < 1 else 3}g}")
