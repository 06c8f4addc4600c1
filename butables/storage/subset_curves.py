"""The thresholds of every subset of some tests, read from a shared control's surface."""

import math
from functools import cache, cached_property, lru_cache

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
        rho_axis = surface.axes[2]
        rhos = correlations.clip(rho_axis.nodes[0], rho_axis.nodes[-1]).ravel()
        self._shape, self._df = correlations.shape, df
        self._rho_weights = [
            rho_axis.weights(rhos, points).reshape(len(correlations), -1, len(rho_axis.nodes))
            for points in (CUBIC, LINEAR)
        ]
        self._read(surface, rises)

    def _read(self, surface: Surface, rises: Floats | None) -> None:
        self._axis, k = surface.axes[0], self._shape[0].bit_length() - 1
        sizes, by_size = _subset_sizes(k)

        def by_subset(values: Floats, weights: Floats) -> Floats:
            if len(values) == 1:
                read: Floats = (weights.swapaxes(0, 1) @ values[0]).swapaxes(0, 1)
                return read
            read = np.zeros((*weights.shape[:2], len(self._axis.nodes)))
            for own, at_size in zip(by_size[2:], values, strict=True):
                read[own] = (weights[own].swapaxes(0, 1) @ at_size).swapaxes(0, 1)
            return read

        # Both are indexed [subset, family, alpha node].
        at_df = _at_df(surface, self._df, max(k - 1, 1))
        self._logs, self._margin = map(by_subset, at_df, self._rho_weights)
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

    def alpha_reached(self, subsets: Ints, scores: Floats) -> Floats:
        """The alpha at which each score, indexed [subset, any, family], meets its threshold.

        That is the smallest tabulated alpha if it is met there, and 1 if it is met at none.
        """
        from scipy.special import ndtr

        with np.errstate(divide="ignore"):
            logs = np.log(scores)
        (lowest, positions), families = self._alphas, self._logs.shape[1]
        unmet = (self._at_nodes[subsets, None] >= logs[..., None]).sum(axis=-1)
        alphas = np.where(unmet == 0, lowest, 1.0)
        inside = ((unmet > 0) & (unmet < len(positions))).nonzero()
        if (cell := unmet[inside] - 1).size:
            a, b, c, d = self._cubics_in(cell, subsets[inside[0]] * families + inside[2] % families)
            d -= logs[inside]
            u, slope_a, slope_b = -d / (a + b + c), 3 * a, 2 * b
            for _ in range(_NEWTON_STEPS):
                u -= (((a * u + b) * u + c) * u + d) / ((slope_a * u + slope_b) * u + c)
            start = positions[cell]
            alphas[inside] = ndtr(start + u.clip(0, 1) * (positions[cell + 1] - start)) * _ROUND_UP
        return alphas

    @cached_property
    def _alphas(self) -> tuple[float, Floats]:
        """The lowest, and the normal quantile of each node."""
        return self._axis.nodes[0], np.array(self._axis.positions)

    @cached_property
    def _at_nodes(self) -> Floats:
        return self._logs + self._margin

    @cached_property
    def _cubics(self) -> Floats:
        """Between two nodes each curve is a cubic: its coefficients, [power, cell, curve]."""
        nodes = len(self._axis.nodes)
        values = np.concatenate([self._logs, self._margin], axis=-1).reshape(-1, 2 * nodes)
        return (_to_powers(self._axis) @ values.T).reshape(CUBIC, nodes - 1, -1)

    def _cubics_in(self, cells: Ints, curves: Ints) -> Floats:
        return self._cubics[:, cells, curves]


class JoinedCurves(SubsetCurves):
    """The curves `below`, continued by an upper range that has the same nodes of rho.

    Each upper threshold is capped at the last one below, or an alpha just above the join could
    take a rejection back. The join is a cell of no width, in which a threshold may drop.
    """

    def __init__(self, below: SubsetCurves, upper: Surface, rises: Floats | None = None) -> None:
        self._below = below
        self._shape, self._df, self._rho_weights = below._shape, below._df, below._rho_weights
        self._read(upper, rises)

    def thresholds(self, alpha: float) -> Floats:
        """For an alpha of the upper range."""
        return np.minimum(super().thresholds(alpha), self._below.thresholds(self._axis.nodes[0]))

    @cached_property
    def _alphas(self) -> tuple[float, Floats]:
        lowest, positions = self._below._alphas
        return lowest, np.concatenate([positions, self._axis.positions])

    @cached_property
    def _at_nodes(self) -> Floats:
        below = self._below._at_nodes
        return np.concatenate([below, np.minimum(self._logs + self._margin, below[..., -1:])], -1)

    def _cubics_in(self, cells: Ints, curves: Ints) -> Floats:
        """The join takes the cubic before it, since any solution there gives the same alpha."""
        first = len(self._below._axis.nodes)
        below = self._below._cubics_in(np.minimum(cells, first - 2), curves)
        return np.where(cells < first, below, self._cubics[:, np.maximum(cells - first, 0), curves])


@cache
def _subset_sizes(k: int) -> tuple[Ints, list[Ints]]:
    """The size of each bitmask, and the bitmasks of each size from 0."""
    sizes = np.array([subset.bit_count() for subset in range(2**k)])
    return sizes, [np.flatnonzero(sizes == size) for size in range(k + 1)]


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
