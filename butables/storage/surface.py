"""One design's thresholds over a grid of named axes and k, and the values between nodes."""

from dataclasses import asdict, dataclass, fields
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from butables.design.design import Design
from butables.design.limits import MAX_ARMS, MAX_K
from butables.storage.audit_summary import AuditSummary
from butables.storage.axes import Axis, check_ascending
from butables.storage.container import Section
from butables.storage.interpolation import CUBIC, LINEAR, level_matrix
from butables.support.types import Floats

MAX_INTERPOLATED_KNOTS = 256


@dataclass(frozen=True, eq=False)
class Surface:
    """Scaled thresholds, indexed by the axes of the design's null model, alpha first, then k.

    `margin` is added to their logarithm. It is interpolated linearly, because a cubic could dip
    below the margin that a cell's corners ask for. Its last axis has length 1 or one per k.
    The methods take a point inside the grid, one value for each axis: check the range.
    """

    design: Design
    axes: tuple[Axis, ...]
    k: Floats
    thresholds: Floats
    margin: Floats
    audit: AuditSummary | None = None

    @property
    def name(self) -> str:
        return self.design.name

    @cached_property
    def k_max(self) -> int:
        return int(self.k[-1])

    @cached_property
    def nodes(self) -> dict[str, Floats]:
        return {axis.name: axis.nodes for axis in self.axes}

    @property
    def alpha(self) -> Floats:
        return self.nodes["alpha"]

    @property
    def largest_alpha(self) -> float:
        """Where adjusted p-values end."""
        return float(self.alpha[-1])

    @property
    def theta(self) -> Floats:
        return self.nodes["theta"]

    def fields(self) -> dict[str, Any]:
        """The arguments that build this surface, without those that a subclass adds."""
        return {field.name: getattr(self, field.name) for field in fields(Surface)}

    def scaled_thresholds(self, k: int, *at: float) -> Floats:
        """The scaled t_2 .. t_k at one point."""
        if not self.design.interpolated:
            node = tuple(a.nodes.tolist().index(x) for a, x in zip(self.axes, at, strict=True))
            exact: Floats = (self.thresholds[node] * np.exp(self.margin[node]))[: k - 1]
            return exact
        logs, margin = self.fix_last_axes(*at)
        return self._fill_levels(logs + margin, k)

    def along_alpha(self, k: int, *at: float) -> "AlphaProfile":
        """The thresholds as a function of alpha, with the other axes fixed `at` these values."""
        return AlphaProfile(self, k, *self.fix_last_axes(*at))

    def fix_last_axes(self, *at: float) -> tuple[Floats, Floats]:
        """The log thresholds and the margin at the positive knots, over the axes left free."""
        return self._interpolate(self._logs, at, CUBIC), self._interpolate(self._margin, at, LINEAR)

    def _interpolate(self, values: Floats, at: tuple[float, ...], points: int) -> Floats:
        fixed = self.axes[len(self.axes) - len(at) :]
        stencils = [axis.stencil(x, points) for axis, x in zip(fixed, at, strict=True)]
        free = [slice(None)] * (len(self.axes) - len(at))
        values = values[tuple(free + [near for near, _ in stencils])]
        for _, weights in reversed(stencils):
            values = np.array(weights) @ values
        return values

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
    def _positive_knots(self) -> tuple[int, ...]:
        return tuple(int(k) for k in self.k[self.thresholds[(0,) * len(self.axes)] > 0])

    @cached_property
    def _logs(self) -> Floats:
        return np.log(self.thresholds[..., : len(self._positive_knots)])

    @cached_property
    def _margin(self) -> Floats:
        return self.margin[..., : len(self._positive_knots)]

    def facts(self) -> dict[str, Any]:
        """What it covers, by the names that `butables info` gives."""
        return {
            "k_max": self.k_max,
            "alpha_min": self.alpha[0],
            "alpha_max": self.alpha[-1],
            "theta_min": self.theta[0],
            "theta_max": self.theta[-1],
            "interpolated": self.design.interpolated,
            "theta_prior": self.design.theta_prior and asdict(self.design.theta_prior),
            **self.design.null.facts(self.nodes),
        }

    def to_section(self) -> Section:
        attributes = {"kind": "surface", **self.design.to_attributes()}
        if self.audit:
            attributes["audit"] = self.audit.to_json()
        arrays = {"k": self.k, "thresholds": self.thresholds, "margin": self.margin}
        return Section(attributes, self.nodes | arrays)

    @classmethod
    def from_section(cls, section: Section) -> "Surface":
        """Rebuild a stored surface; `ValueError` says what is inconsistent."""
        design = Design.from_attributes(section.attributes)
        audit = AuditSummary.from_json(str(section.attributes["audit"]))
        arrays = dict(section.arrays)
        axes = tuple(Axis(name, arrays.pop(name)) for name in design.null.axes)
        surface = cls(design, axes, **arrays, audit=audit)
        surface._check()
        return surface

    def _check(self) -> None:
        if self.design.null.fixed_k:
            raise ValueError("a correlation matrix needs a threshold for each subset")
        if "rho" in self.nodes and not (
            self.design.interpolated
            and 0 < self.design.weight < 1
            and self.theta.size == 1
            and self.k.tolist() == list(range(2, self.k.size + 2))
            and self.k.size < MAX_ARMS
            and self.thresholds.all()
        ):
            raise ValueError(
                f"a shared control needs one theta, a prior, and smooth, positive thresholds for "
                f"every k, up to at most {MAX_ARMS}"
            )
        for axis in self.axes:
            check_ascending(axis.name, axis.nodes, axis.scale.low, axis.scale.high)
        check_ascending("k", self.k, 2, MAX_K)
        if self.k[0] != 2 or (self.k % 1).any():
            raise ValueError("the k axis must hold whole numbers from 2")
        shape = (*(axis.nodes.size for axis in self.axes), self.k.size)
        if self.thresholds.shape != shape or self.margin.shape not in (shape, (*shape[:-1], 1)):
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
    """A surface with every axis but alpha fixed."""

    surface: Surface
    k: int
    logs: Floats
    margin: Floats

    def scaled_thresholds(self, alphas: Floats) -> Floats:
        """The scaled t_2 .. t_k, one row for each alpha."""
        axis = self.surface.axes[0]
        at_knots = axis.weights(alphas, CUBIC) @ self.logs
        at_knots += axis.weights(alphas, LINEAR) @ self.margin
        return self.surface._fill_levels(at_knots, self.k)


@lru_cache(maxsize=8)
def _level_weights(knots: tuple[int, ...], k: int) -> Floats:
    return np.ascontiguousarray(level_matrix(np.array(knots, float), k).T)
