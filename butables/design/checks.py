"""The checks of alpha, K, theta and every other option. An error names the option and value."""

import math
import operator
from collections.abc import Sequence
from numbers import Real
from typing import Any

import numpy as np

from butables.support.messages import named


def check_choice(name: str, value: object, choices: Sequence[str]) -> None:
    if not (isinstance(value, str) and value in choices):
        raise ValueError(named(name) + f" is {value!r}; expected one of {', '.join(choices)}")


def whole_number(name: str, value: Any) -> int:
    if isinstance(value, bool | np.bool_) or not hasattr(value, "__index__") or np.ndim(value):
        raise ValueError(named(name) + f" is {value!r}; expected a whole number")
    return operator.index(value[()] if isinstance(value, np.ndarray) else value)


def real_number(name: str, value: object) -> float:
    if type(value) is float:  # the test for Real is slow
        return value
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value[()]
    if isinstance(value, bool) or not isinstance(value, Real):
        raise ValueError(named(name) + f" is {value!r}; expected a number")
    # The float32 nearest to 0.05 stands for 0.05.
    return float(str(value)) if isinstance(value, np.float32) else float(value)


def probability(name: str, value: object) -> float:
    number = real_number(name, value)
    if not 0 < number < 1:
        hint = f" ({number:g}% is {number / 100:g})" if 1 < number < 100 else ""
        raise ValueError(named(name) + f" is {value}; expected a number above 0 and below 1{hint}")
    return number


def count_within(name: str, value: Any, low: int, high: float = math.inf) -> int:
    count = whole_number(name, value)
    if not low <= count <= high:
        bounds = f"from {low} to {high:,}" if high < math.inf else f"of at least {low}"
        raise ValueError(named(name) + f" is {value!r}; expected a whole number {bounds}")
    return count


def number_within(name: str, value: Any, low: float, high: float, *, ends: bool) -> float:
    """A number between `low` and `high`, which themselves count only if `ends` is set."""
    if isinstance(value, float) or (isinstance(value, Real) and not isinstance(value, bool)):
        number = float(value)
        if low < number < high or (ends and number in (low, high)):
            return number
    span = f"from {low:g} to {high:g}" if ends else f"above {low:g} and below {high:g}"
    raise ValueError(named(name) + f" is {value!r}; expected a number {span}")


def effect_within(name: str, value: Any, strongest: float, weakest: float) -> float:
    """An effect of either sign, as the negative number that designs hold."""
    effect = -abs(real_number(name, value))
    if not strongest <= effect <= weakest:
        raise ValueError(
            named(name) + f" is {value!r}; expected an effect of "
            f"{-weakest:g} to {-strongest:g} standard errors, of either sign"
        )
    return effect


def design_effect(theta: Any) -> float:
    """One effect, or the maximin design for a range: its least extreme end."""
    is_range = isinstance(theta, list | tuple) or np.ndim(theta) > 0
    if is_range and len(theta) != 2:
        raise ValueError(
            named("theta") + f" has {len(theta)} values; expected one number or a pair (lo, hi). "
            "One theta per hypothesis needs a generated table for an unequal design."
        )
    ends = [real_number("theta", end) for end in (theta if is_range else [theta])]
    if not all(math.isfinite(end) and end != 0 for end in ends):
        raise ValueError(named("theta") + f" is {theta}; expected a finite effect other than 0")
    if min(ends) < 0 < max(ends):
        raise ValueError(
            named("theta") + f" is {theta}, a range that includes 0; give both ends one sign"
        )
    return -min(map(abs, ends))


def true_or_false(name: str, value: object) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise ValueError(named(name) + f" is {value!r}; expected True or False")
    return bool(value)
