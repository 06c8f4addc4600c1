"""Thresholds that fall as alpha grows, so that a larger alpha never takes a rejection back.

Within a cell, a log threshold is a cubic along each axis. Such a polynomial is a weighted mean of
its Bezier control points, so if these fall with alpha, it falls everywhere in the cell.
"""

from dataclasses import replace

import numpy as np

from butables.errors import AuditError
from butables.storage.interpolation import CUBIC, LINEAR, weight_matrix
from butables.storage.surface import Surface
from butables.support.types import Floats

_OVERSHOOT = 1e-4  # in log t
_ROUNDS = 100
_THIRDS = np.arange(CUBIC) / 3
# From a cubic's values at `_THIRDS` to its control points.
_TO_CONTROLS = np.array([[6, 0, 0, 0], [-5, 18, -9, 2], [2, -9, 18, -5], [0, 0, 0, 6]]) / 6
# For two axes and for four: from nodes to a cell (in capitals) and its control points, on each.
_BY_CONTROL_POINT = {2: "atk,Aia,Tjt,Klk->iATjKl", 4: "atrdk,Aia,Tjt,Rmr,Dnd,Klk->iATjRmDnKl"}


def nested(surface: Surface) -> Surface:
    """Widen the margin at smaller alphas, wherever an interpolated threshold might rise."""
    if not surface.design.interpolated or len(surface.alpha) < 2:
        return surface
    for _ in range(_ROUNDS):
        rises = _steepest_rises(surface)
        if rises.max() <= 0:
            return surface
        for _ in surface.axes:  # to [alpha cell, the node of each other axis, knot]
            rises = np.moveaxis(_by_nearest_node(rises), -1, 1)
        # From the largest alpha down; a cell that falls more than it must takes up the rise.
        extra = np.zeros(surface.thresholds.shape)
        at_knots = extra[..., : rises.shape[-1]]
        for cell in reversed(range(len(rises))):
            at_knots[cell] = np.maximum(at_knots[cell + 1] + rises[cell] + _OVERSHOOT, 0)
        if "rho" in surface.nodes:  # all the levels of a shared control have one margin
            extra = extra.max(axis=-1, keepdims=True)
        surface = replace(surface, margin=surface.margin + extra)
    raise AuditError(
        f"the thresholds of {surface.design.name} could not be made to fall with alpha, "
        "so no table was written; try finer steps or a narrower range"
    )


def check_nesting(surface: Surface) -> None:
    if not _steepest_rises(surface).max() < 0:
        raise AuditError(
            f"a threshold of {surface.design.name} rises with alpha, so that its adjusted "
            "p-values would be wrong; generate it with more effort"
        )


def _steepest_rises(surface: Surface) -> Floats:
    """A bound on the rise of log t over each alpha cell, at the other axes' control points."""
    logs, margin = surface.fix_last_axes()
    knots = surface.k[: logs.shape[-1]]
    by_knot = _controls(np.log(knots), CUBIC)
    # No level lies between consecutive knots, so the curve there does not matter.
    for cell in np.flatnonzero(np.diff(knots) == 1).tolist():
        by_knot[cell] = by_knot[cell, [0, 0, 3, 3]]
    rises = 0.0
    for values, order in ((logs, CUBIC), (np.broadcast_to(margin, logs.shape), LINEAR)):
        by_alpha, *others = (_controls(a.scale.many(a.nodes), order) for a in surface.axes)
        matrices = 3 * np.diff(by_alpha, axis=1), *others, by_knot
        rises += np.einsum(_BY_CONTROL_POINT[len(surface.axes)], values, *matrices, optimize=True)
    return np.asarray(np.max(rises, axis=0))


def _by_nearest_node(values: Floats) -> Floats:
    """From last axes [cell, control point] to [node]: the most at the control points nearest it."""
    if values.shape[-1] == 1:
        return values[..., 0]
    most = np.full((*values.shape[:-2], values.shape[-2] + 1), -np.inf)
    most[..., :-1] = values[..., :2].max(axis=-1)
    most[..., 1:] = np.maximum(most[..., 1:], values[..., 2:].max(axis=-1))
    return most


def _controls(nodes: Floats, order: int) -> Floats:
    """The weights of the nodes in each control point, indexed [cell, control point, node]."""
    if len(nodes) == 1:
        return np.ones((1, 1, 1))
    places = nodes[:-1, None] + np.diff(nodes)[:, None] * _THIRDS
    weights = weight_matrix(nodes, places.ravel(), order).reshape(*places.shape, -1)
    controls: Floats = _TO_CONTROLS @ weights
    return controls
