"""The limits of a ratio of means, and of a difference or ratio of rates, at a critical value.

Arrays are [family, arm], or [family, group] with the control first.
"""

import numpy as np

from butables.api.basis import Outcomes
from butables.support.types import Bools, Floats

Limits = tuple[Floats, Floats, Floats]  # the estimates, and their lower and upper limits
_FEW_EVENTS = 20
_LARGE_CONTROL = 5  # times an arm's size


def fieller(means: Floats, own: Floats, control: Floats) -> Limits:
    """Each mean over the control's, and its limits, which are infinite if the latter may be 0.

    `own` and `control` are squared half-widths, relative to the square of the control's mean.
    """
    ratios = np.where(means[:, :1] == 0, np.nan, means[:, 1:] / means[:, :1])
    spread, is_bounded = np.sqrt(own * (1 - control) + ratios**2 * control), control < 1
    low = np.where(is_bounded, (ratios - spread) / (1 - control), -np.inf)
    return ratios, low, np.where(is_bounded, (ratios + spread) / (1 - control), np.inf)


def from_counts(
    outcomes: Outcomes, z: Floats, is_joint: Bools, *, ratio: bool, is_one_sided: bool
) -> tuple[Limits, bool]:
    """Newcombe's hybrid interval for each difference, or Donner and Zou's MOVER for each ratio.

    Both join two groups' Wilson limits. Far out in the tail, where a family that `is_joint` needs
    them, the lower limit of a low rate misses too often. In a two-sided difference the control's
    error makes up for that, unless the control is large. Also returns whether any was corrected.
    """
    assert outcomes.events is not None
    is_small = _LARGE_CONTROL * outcomes.sizes[:, 1:] <= outcomes.sizes[:, :1]
    needs_care, corrections = is_joint[:, None] & (is_small | ratio | is_one_sided), []

    def drop(events: Floats, sizes: Floats) -> Floats:
        """How far a rate's lower limit lies below the rate."""
        is_shifted = needs_care & is_one_sided
        is_exact = needs_care & (events > 0) & (events < _FEW_EVENTS)
        corrections.append((is_shifted | is_exact).any())
        low = _wilson_low(np.maximum(events - 0.5 * is_shifted, 0) / sizes, sizes, z)
        if is_exact.any():
            is_exact, *given = np.broadcast_arrays(is_exact, events, sizes, z)
            low[is_exact] = _exact_low(*(each[is_exact] for each in given))
        return events / sizes - low

    groups = [(outcomes.events[:, at], outcomes.sizes[:, at]) for at in (np.s_[1:], np.s_[:1])]
    (arm, arm_down, arm_up), (control, control_down, control_up) = (
        (events / sizes, drop(events, sizes), drop(sizes - events, sizes))
        for events, sizes in groups
    )
    if ratio:
        estimate, low = arm / control, _lowest_ratio(arm, arm_down, control, control_up)
        high = 1 / _lowest_ratio(control, control_down, arm, arm_up)
    else:
        estimate = arm - control
        low = estimate - np.hypot(arm_down, control_up)
        high = estimate + np.hypot(arm_up, control_down)
    return (estimate, low, high), any(corrections)


def _wilson_low(rate: Floats, size: Floats, z: Floats) -> Floats:
    weight = z**2 / size
    divisor = rate + weight / 2 + np.sqrt(weight * (rate * (1 - rate) + weight / 4))
    return np.where(rate == 0, 0.0, rate**2 / divisor)


def _exact_low(events: Floats, size: Floats, z: Floats) -> Floats:
    """Clopper and Pearson's."""
    from scipy.special import betaincinv, ndtr

    return np.asarray(betaincinv(events, size - events + 1, ndtr(-z)))


def _lowest_ratio(top: Floats, drop: Floats, bottom: Floats, rise: Floats) -> Floats:
    """The ratio r at which top - r bottom is just the error that `drop` and `rise` allow."""
    squares = top**2 - drop**2
    lowest = squares / (top * bottom + np.sqrt(squares * rise**2 + (drop * bottom) ** 2))
    return np.where(top == 0, 0.0, lowest)
