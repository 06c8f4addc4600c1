"""The thresholds of every subset of some tests, read from a shared control's surface."""

import math
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from butables.storage.axes import Axis
from butables.storage.interpolation import CUBIC, LINEAR
from butables.storage.surface import Surface
from butables.support.types import Floats, Ints

_SAMPLES = np.linspace(0, 1, CUBIC)
_NEWTON_STEPS = 5
# Rounds a solved alpha up, past the error of solving for it.
_ROUND_UP = 1 + 1e-9


class SubsetCurves:
    """Each subset's log threshold as a function of alpha, at its own mean correlation.

    `correlations` go by bitmask, and may have a column for each family; `df` may then be a column
    with a row for each. `rises` are added to the margin, and are indexed [subset, alpha node].
    The surface must cover all this. Thresholds here are on the public scale, not scaled.
    """

    def __init__(
        self,
        surface: Surface,
        correlations: Floats,
        df: float | Floats,
        rises: Floats | None = None,
    ) -> None:
        self._axis, _, rho_axis, _ = surface.axes
        self._shape = correlations.shape
        rhos = np.clip(correlations, rho_axis.nodes[0], rho_axis.nodes[-1])
        sizes = np.array([subset.bit_count() for subset in range(len(rhos))])

        def by_subset(values: Floats, points: int) -> Floats:
            weights = rho_axis.weights(rhos.ravel(), points).reshape(len(rhos), -1, values.shape[2])
            if len(values) == 1:
                read: Floats = (weights.swapaxes(0, 1) @ values[0]).swapaxes(0, 1)
                return read
            read = np.zeros((*weights.shape[:2], len(self._axis.nodes)))
            for size, at_size in enumerate(values, 2):
                own = sizes == size
                read[own] = (weights[own].swapaxes(0, 1) @ at_size).swapaxes(0, 1)
            return read

        # Both are indexed [subset, family, alpha node].
        logs, margin = _at_df(surface, df, max(sizes[-1] - 1, 1))
        self._logs, self._margin = by_subset(logs, CUBIC), by_subset(margin, LINEAR)
        self._logs += (sizes[:, None, None] - 1) * math.log1p(-surface.design.weight)
        if rises is not None:
            self._margin += rises[:, None]

    def thresholds(self, alpha: float) -> Floats:
        """Shaped like the correlations. Those of fewer than two tests mean nothing."""
        cubic_at, cubic = self._axis.stencil(alpha, CUBIC)
        linear_at, linear = self._axis.stencil(alpha, LINEAR)
        logs = self._logs[..., cubic_at] @ cubic + self._margin[..., linear_at] @ linear
        thresholds: Floats = np.exp(logs).reshape(self._shape)
        return thresholds

    @cached_property
    def last_thresholds(self) -> Floats:
        return self.thresholds(float(self._axis.nodes[-1]))

    def alpha_reached(self, subsets: Ints, scores: Floats) -> Floats:
        """The alpha at which each score, indexed [subset, any, family], meets its threshold.

        That is the smallest tabulated alpha if it is met there, and 1 if it is met at none.
        """
        from scipy.special import ndtr

        with np.errstate(divide="ignore"):
            logs = np.log(scores)
        positions, families = np.array(self._axis.positions), self._logs.shape[1]
        unmet = (self._at_nodes[subsets[:, None]] >= logs[..., None]).sum(axis=-1)
        alphas = np.where(unmet == 0, self._axis.nodes[0], 1.0)
        inside = (unmet > 0) & (unmet < len(positions))
        if inside.any():
            cell = unmet[inside] - 1
            curves = subsets[:, None, None] * families + np.arange(families)
            a, b, c, d = self._cubics[:, cell, np.broadcast_to(curves, logs.shape)[inside]]
            d -= logs[inside]
            u = -d / (a + b + c)
            for _ in range(_NEWTON_STEPS):
                u -= (((a * u + b) * u + c) * u + d) / ((3 * a * u + 2 * b) * u + c)
            z = positions[cell] + np.clip(u, 0, 1) * np.diff(positions)[cell]
            alphas[inside] = ndtr(z) * _ROUND_UP
        return alphas

    @cached_property
    def _at_nodes(self) -> Floats:
        return self._logs + self._margin

    @cached_property
    def _cubics(self) -> Floats:
        """Between two nodes each curve is a cubic: its coefficients, [power, cell, curve]."""
        nodes = len(self._axis.nodes)
        values = np.concatenate([self._logs, self._margin], axis=-1).reshape(-1, 2 * nodes)
        return (_to_powers(self._axis) @ values.T).reshape(CUBIC, nodes - 1, -1)


class CappedCurves(NamedTuple):
    """The curves of an upper range, capped at the last thresholds of the range below.

    Without the cap, an alpha just above the join could take a rejection back.
    """

    below: SubsetCurves
    above: SubsetCurves

    def thresholds(self, alpha: float) -> Floats:
        return np.minimum(self.above.thresholds(alpha), self.below.last_thresholds)


def _at_df(surface: Surface, df: float | Floats, levels: int) -> list[Floats]:
    """The logs and the margin, indexed [level from 2, family, rho node, alpha node].

    Either of the first two axes may have one entry that serves all.
    """
    if not isinstance(df, np.ndarray):
        return [values[:, 0, :, :levels].T[:, None] for values in surface.fix_last_axes(1 / df)]
    found = []
    for values, points in zip(surface.fix_last_axes(), (CUBIC, LINEAR), strict=True):
        by_df = values[:, 0, :, :, :levels].T
        weights = surface.axes[3].weights(1 / df[:, 0], points)
        by_family = weights @ by_df.reshape(*by_df.shape[:2], -1)
        found.append(by_family.reshape(len(by_df), len(df), *by_df.shape[2:]))
    return found


@lru_cache(maxsize=8)
def _to_powers(axis: Axis) -> Floats:
    """The matrix that takes a curve's logs and margins at the nodes to its cubics."""
    from scipy.special import ndtr

    positions = np.array(axis.positions)
    alphas = ndtr(positions[:-1] + _SAMPLES[:, None] * np.diff(positions)).ravel()
    sampled = np.hstack([axis.weights(alphas, CUBIC), axis.weights(alphas, LINEAR)])
    powers: Floats = np.linalg.inv(np.vander(_SAMPLES)) @ sampled.reshape(CUBIC, -1)
    return powers.reshape(sampled.shape)
