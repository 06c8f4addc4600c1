"""One design's thresholds over a grid of alpha, theta and k, and the values between nodes."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from butables.design.design import Design
from butables.design.limits import MAX_K
from butables.design.model import STRONGEST_THETA, Floats, normal_quantile, z_scores
from butables.storage.audit_summary import AuditSummary
from butables.storage.container import Section
from butables.storage.interpolation import CUBIC, LINEAR, level_matrix, stencil, weight_matrix

MAX_INTERPOLATED_KNOTS = 256


@dataclass(frozen=True, eq=False)
class Surface:
    """Scaled thresholds, indexed [alpha, theta, k], on ascending axes.

    `margin` is added to their logarithm. It is interpolated linearly, because a cubic could dip
    below the margin that a cell's corners ask for. Its last axis has length 1 or one per k.
    The methods take a design inside the grid: check the range first.
    """

    design: Design
    alpha: Floats
    theta: Floats
    k: Floats
    thresholds: Floats
    margin: Floats
    audit: AuditSummary | None = None

    @cached_property
    def k_max(self) -> int:
        return int(self.k[-1])

    def scaled_thresholds(self, k: int, alpha: float, theta: float) -> Floats:
        """The scaled t_2 .. t_k at one design."""
        if not self.design.interpolated:
            node = self.alpha.tolist().index(alpha), self._theta_nodes.index(theta)
            exact: Floats = (self.thresholds[node] * np.exp(self.margin[node]))[: k - 1]
            return exact
        z = normal_quantile(alpha)
        at_knots = self._at(self._logs, z, theta, CUBIC) + self._at(self._margin, z, theta, LINEAR)
        return self._fill_levels(at_knots, k)

    def along_alpha(self, k: int, theta: float) -> "AlphaProfile":
        """The thresholds at one theta as a function of alpha, for an interpolated design."""
        rows = []
        for values, points in ((self._logs, CUBIC), (self._margin, LINEAR)):
            near, weights = stencil(self._theta_nodes, theta, points)
            rows.append(np.array(weights) @ values[:, near])
        return AlphaProfile(self, k, rows[0], rows[1])

    def _at(self, values: Floats, z: float, theta: float, points: int) -> Floats:
        rows, row_weights = stencil(self._z_nodes, z, points)
        columns, column_weights = stencil(self._theta_nodes, theta, points)
        interpolated: Floats = np.dot(row_weights, np.array(column_weights) @ values[rows, columns])
        return interpolated

    def _fill_levels(self, at_knots: Floats, k: int) -> Floats:
        """Levels 2..k along the last axis, from log thresholds at the positive knots."""
        knots = self._positive_knots
        positive = min(k, knots[-1]) - 1
        filled = np.zeros((*at_knots.shape[:-1], k - 1))
        if positive <= len(knots) and knots[max(positive - 1, 0)] == positive + 1:
            np.exp(at_knots[..., :positive], out=filled[..., :positive])
        else:
            filled[..., :positive] = np.exp(at_knots @ _level_weights(knots, positive + 1))
        return filled

    @cached_property
    def _z_nodes(self) -> list[float]:
        return [normal_quantile(alpha) for alpha in self.alpha.tolist()]

    @cached_property
    def _theta_nodes(self) -> list[float]:
        return [float(theta) for theta in self.theta]

    @cached_property
    def _positive_knots(self) -> tuple[int, ...]:
        return tuple(int(k) for k in self.k[self.thresholds[0, 0] > 0])

    @cached_property
    def _logs(self) -> Floats:
        return np.log(self.thresholds[..., : len(self._positive_knots)])

    @cached_property
    def _margin(self) -> Floats:
        return self.margin[..., : len(self._positive_knots)]

    def to_section(self) -> Section:
        attributes = {"kind": "surface", **self.design.to_attributes()}
        if self.audit:
            attributes["audit"] = self.audit.to_json()
        names = ("alpha", "theta", "k", "thresholds", "margin")
        return Section(attributes, {name: getattr(self, name) for name in names})

    @classmethod
    def from_section(cls, section: Section) -> "Surface":
        """Rebuild a stored surface; `ValueError` says what is inconsistent."""
        design = Design.from_attributes(section.attributes)
        audit = AuditSummary.from_json(str(section.attributes["audit"]))
        surface = cls(design, **section.arrays, audit=audit)
        surface._check()
        return surface

    def _check(self) -> None:
        for name, axis, low, high in (
            ("alpha", self.alpha, 1e-300, 1 - 1e-9),
            ("theta", self.theta, STRONGEST_THETA, -1e-9),
            ("k", self.k, 2, MAX_K),
        ):
            ascends = axis.ndim == 1 and axis.size and (axis[1:] > axis[:-1]).all()
            if not (ascends and low <= axis[0] and axis[-1] <= high):
                raise ValueError(f"the {name} axis is not ascending within {low:g}..{high:g}")
        if self.k[0] != 2 or (self.k % 1).any():
            raise ValueError("the k axis must hold whole numbers from 2")
        shape = (self.alpha.size, self.theta.size, self.k.size)
        if self.thresholds.shape != shape or self.margin.shape not in (shape, (*shape[:2], 1)):
            raise ValueError("the thresholds or margins do not match the axes")
        for values in (self.thresholds, self.margin):
            if not (values.min() >= 0 and values.max() < np.inf):
                raise ValueError("a threshold or margin is negative or not finite")
        if self.design.interpolated:
            positive = len(self._positive_knots)
            if not (
                0 < positive <= MAX_INTERPOLATED_KNOTS
                and self.thresholds[..., :positive].all()
                and not self.thresholds[..., positive:].any()
            ):
                raise ValueError("its knots are too many, or its zeros do not fill the last ones")
        elif self.k.size != self.k_max - 1:
            raise ValueError("a design that is not interpolated must list every k")


@dataclass(frozen=True, eq=False)
class AlphaProfile:
    """A surface cut at one theta."""

    surface: Surface
    k: int
    logs: Floats
    margin: Floats

    def scaled_thresholds(self, alphas: Floats) -> Floats:
        """The scaled t_2 .. t_k, one row for each alpha."""
        nodes, z = np.array(self.surface._z_nodes), z_scores(alphas)
        at_knots = weight_matrix(nodes, z, CUBIC) @ self.logs
        at_knots += weight_matrix(nodes, z, LINEAR) @ self.margin
        return self.surface._fill_levels(at_knots, self.k)


@lru_cache(maxsize=8)
def _level_weights(knots: tuple[int, ...], k: int) -> Floats:
    return np.ascontiguousarray(level_matrix(np.array(knots, float), k).T)
