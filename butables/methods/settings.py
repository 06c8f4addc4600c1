"""The options of `apply` and `lookup`, checked once."""

import math
import operator
from collections.abc import Sequence
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from butables.design.model import DEFAULT_POWER, OBJECTIVE_WEIGHTS, OBJECTIVES, TABULATED_METHODS
from butables.rules.classical import CLASSICAL_METHODS

METHODS = (*TABULATED_METHODS, *CLASSICAL_METHODS)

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
    check_choice("method", method, METHODS)
    check_choice("objective", objective, OBJECTIVES)
    if theta is not None and power is not None:
        raise ValueError(f"theta is {theta} and power is {power}; give one or the other")
    return Settings(
        method,
        _probability("alpha", alpha),
        objective,
        None if theta is None else _effect(theta),
        None if power is None else _probability("power", power),
        _probability("prior", prior) if OBJECTIVE_WEIGHTS[objective] is None else None,
    )


def check_choice(name: str, value: object, choices: Sequence[str]) -> None:
    if not (isinstance(value, str) and value in choices):
        raise ValueError(f"{name} is {value!r}; expected one of {', '.join(choices)}")


def whole_number(name: str, value: Any) -> int:
    if isinstance(value, bool | np.bool_) or not hasattr(value, "__index__") or np.ndim(value):
        raise ValueError(f"{name} is {value!r}; expected a whole number")
    return operator.index(value[()] if isinstance(value, np.ndarray) else value)


def _number(name: str, value: object) -> float:
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value[()]
    if isinstance(value, bool) or not isinstance(value, Real):
        raise ValueError(f"{name} is {value!r}; expected a number")
    # The float32 nearest to 0.05 stands for 0.05.
    return float(str(value)) if isinstance(value, np.float32) else float(value)


def _probability(name: str, value: object) -> float:
    number = _number(name, value)
    if not 0 < number < 1:
        hint = f" ({number:g}% is {number / 100:g})" if 1 < number < 100 else ""
        raise ValueError(f"{name} is {value}; expected a number above 0 and below 1{hint}")
    return number


def _effect(theta: Any) -> float:
    """One effect, or the maximin design for a range: its least extreme end."""
    is_range = isinstance(theta, list | tuple) or np.ndim(theta) > 0
    if is_range and len(theta) != 2:
        raise ValueError(
            f"theta has {len(theta)} values; expected one number or a pair (lo, hi). "
            "One theta per hypothesis needs a generated table for an unequal design."
        )
    ends = [_number("theta", end) for end in (theta if is_range else [theta])]
    if not all(math.isfinite(end) and end != 0 for end in ends):
        raise ValueError(f"theta is {theta}; expected a finite effect other than 0")
    if min(ends) < 0 < max(ends):
        raise ValueError(f"theta is {theta}, a range that includes 0; give both ends one sign")
    return -min(map(abs, ends))
