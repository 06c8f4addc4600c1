"""What to calibrate for arms that share a control."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from butables.design.checks import count_within, number_within
from butables.design.design import Design
from butables.design.limits import MAX_ARMS
from butables.design.nulls import Sampler, SharedControl
from butables.storage.axes import Axis
from butables.storage.surface import Surface
from butables.storage.table import CONTROL_NAME, Entry, load_table
from butables.support.types import Floats

from ..audit.verdict import first_to_pass
from ..control.audit import control_attempts
from ..control.box import HIGHEST_USUAL_ALPHA, Continuation
from ..control.fit import fit_control
from ..run.runner import Run
from .cost import Cost

# Power hardly depends on either. A theta that grew with an arm's size could not be tabulated.
THETA, PRIOR = -2.6, 0.75
_NODES = {"alpha": 13, "rho": 16, "inverse_df": 11}
_ALPHAS, _HIGHEST_ALPHA = (0.001, HIGHEST_USUAL_ALPHA), 0.9
_TEN_ARMS_SECONDS = 2000


@dataclass(frozen=True)
class ControlSpec:
    """One design and its ranges. docs/guides/regenerating.md describes each field."""

    control_sides: int
    k_max: int = MAX_ARMS
    alpha: tuple[float, float] = _ALPHAS
    rho_max: float = 0.75
    df_min: float = 4.0
    max_imbalance: float = 15.0
    effort: float = 1.0
    continues: str = ""  # the id of the shipped control table, for the upper range of that table

    @classmethod
    def from_options(cls, options: Mapping[str, Any]) -> "ControlSpec":
        if unknown := set(options) - {field.name for field in fields(cls)}:
            raise ValueError(f"a shared control has no design option {', '.join(sorted(unknown))}")
        given = cls(**options)
        if np.shape(given.alpha) != (2,):
            raise ValueError(f"alpha is {given.alpha!r}; a shared control takes a range, [lo, hi]")
        low = number_within("alpha", given.alpha[0], *_ALPHAS, ends=True)
        if given.continues:
            _check_join(given)
        return cls(
            count_within("control_sides", given.control_sides, 1, 2),
            count_within("k_max", given.k_max, 2, cls.k_max),
            (low, number_within("alpha", given.alpha[1], 1.1 * low, _HIGHEST_ALPHA, ends=True)),
            number_within("rho_max", given.rho_max, 0.1, cls.rho_max, ends=True),
            number_within("df_min", given.df_min, cls.df_min, 1000, ends=True),
            number_within("max_imbalance", given.max_imbalance, 1, 100, ends=True),
            number_within("effort", given.effort, 0.01, 100, ends=True),
            given.continues,
        )

    @property
    def design(self) -> Design:
        return Design(prior=PRIOR, null=SharedControl(self.control_sides, self.max_imbalance))

    @property
    def axes(self) -> tuple[Axis, ...]:
        ends = {"alpha": self.alpha, "rho": (0, self.rho_max), "inverse_df": (0, 1 / self.df_min)}
        alpha, rho, inverse_df = (
            Axis(name, Axis(name, np.array(ends[name], float)).at(np.linspace(0, 1, count)))
            for name, count in _NODES.items()
        )
        return alpha, Axis("theta", np.array([THETA])), rho, inverse_df

    def cost(self) -> Cost:
        seconds = _TEN_ARMS_SECONDS * self.effort * (self.k_max / 10) ** 1.5
        return Cost(seconds, 8 * math.prod(_NODES.values()) * self.k_max)

    def calibrate(self, seed: int, run: Run, sampler: Sampler | None) -> list[Entry]:
        sides, knots = self.control_sides, np.arange(2.0, self.k_max + 1)
        zeros = np.zeros((*(axis.nodes.size for axis in self.axes), knots.size))
        blank = Surface(self.design, self.axes, knots, zeros, zeros[..., :1])
        if self.continues:
            blank = Continuation.of_shipped(blank)
        narrowing = ControlSpec(sides)._spans() / self._spans()
        fitted = fit_control(blank, sides, self.effort, narrowing, seed, run)
        attempts = control_attempts(fitted, sides, self.effort, seed, run)
        return [first_to_pass(attempts, "try more effort or a narrower range")]

    def _spans(self) -> Floats:
        return np.array([np.ptp(axis.positions) for axis in self.axes if axis.name in _NODES])


def _check_join(spec: ControlSpec) -> None:
    shipped, join = load_table(None, CONTROL_NAME).table_id, HIGHEST_USUAL_ALPHA
    expected = (shipped, join, ControlSpec.rho_max, ControlSpec.max_imbalance)
    if (spec.continues, spec.alpha[0], spec.rho_max, spec.max_imbalance) != expected:
        raise ValueError(
            f"only the shipped control table, {shipped!r}, can be continued, from an alpha of "
            f"{join:g} and with its own rho_max and max_imbalance"
        )
