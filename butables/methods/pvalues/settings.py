"""The options of `apply` and `lookup`, checked once."""

from collections.abc import Sequence
from typing import NamedTuple

from butables.design.checks import check_choice, design_effect, probability
from butables.design.model import DEFAULT_POWER, OBJECTIVE_WEIGHTS, OBJECTIVES
from butables.methods.registry import P_VALUES, read_method
from butables.support.messages import named

Theta = float | Sequence[float] | None


class Settings(NamedTuple):
    """Valid options. `theta` is negative; it and `power` are None where they were not given."""

    method: str
    alpha: float
    objective: str
    theta: float | None
    power: float | None
    prior: float | None  # None for an objective that has no use for one

    @property
    def design_power(self) -> float:
        return DEFAULT_POWER if self.power is None else self.power


def read_settings(
    method: str, alpha: float, objective: str, theta: Theta, power: float | None, prior: float
) -> Settings:
    """Check the options; a `ValueError` names the one at fault and its value."""
    method = read_method(method, P_VALUES)
    check_choice("objective", objective, OBJECTIVES)
    if theta is not None and power is not None:
        raise ValueError(
            named("theta")
            + f" is {theta} and "
            + named("power")
            + f" is {power}; give one or the other"
        )
    return Settings(
        method,
        probability("alpha", alpha),
        objective,
        None if theta is None else design_effect(theta),
        None if power is None else probability("power", power),
        probability("prior", prior) if OBJECTIVE_WEIGHTS[objective] is None else None,
    )
