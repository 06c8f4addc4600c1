"""From each group's count of events to its comparison with the control."""

import math

import numpy as np

from butables.api.basis import Basis, Outcomes, Scale
from butables.api.control.comparisons import (
    as_statistics,
    estimated_loadings,
    loadings_by_family,
    without_missing,
)
from butables.api.control.doubts import doubt_few_events
from butables.api.control.groups import Groups
from butables.api.small_samples import doubt_skewed_counts
from butables.api.statistics import Request, Statistics
from butables.support.messages import named
from butables.support.types import Floats

COUNTS = Basis(
    "independent groups, large enough for the normal approximation",
    False,
    "arcsine",
    Scale("proportions"),
)
_COUNTS_WITH_MARGIN = COUNTS._replace(is_estimated=True, test="score")


def compare_counts(groups: Groups, events: Floats, sizes: Floats, request: Request) -> Statistics:
    if not -1 < request.margin < 1:
        raise ValueError(
            named("margin")
            + f" is {request.margin!r}; expected a difference in proportions, between -1 and 1"
        )
    if (too_many := events > sizes).any():
        i, group = np.argwhere(too_many)[0].tolist()
        raise ValueError(
            f"{groups.place(i)}{groups.name(group, i)} has {events[i, group]:.0f} events, more "
            f"than its size, {sizes[i, group]:.0f}"
        )
    sizes = without_missing(groups, sizes, {"count of events": np.isnan(events)}, request)
    events = np.where(sizes > 0, events, np.nan)
    doubt_few_events(groups, events, sizes, sizes[:, 0] > 0)
    sizes = np.where(sizes > 0, sizes, np.nan)
    rates = events / sizes
    # An event and a non-event more keep a group that has none from seeming exact.
    shrunk = (events + 1) / (sizes + 2)
    variances = shrunk * (1 - shrunk) / (sizes + 2)
    estimates, errors = rates[:, 1:] - rates[:, :1], np.sqrt(variances[:, 1:] + variances[:, :1])
    if request.margin:
        own, control = _variances_at_margin(rates, sizes, request.margin)
        z = (estimates - request.margin) / np.sqrt(own + control)
        loadings, basis = estimated_loadings(own, control), _COUNTS_WITH_MARGIN
    else:
        z, loadings, basis = (
            arcsine_statistics(events, sizes),
            loadings_by_family(sizes + 0.5),
            COUNTS,
        )
    outcomes = Outcomes(sizes, events=events)
    statistics = as_statistics(
        groups, request, z, loadings, math.inf, basis, estimates, errors, outcomes
    )
    if request.margin:
        doubt_skewed_counts(statistics, request, rates, sizes)
    return statistics


def arcsine_statistics(events: Floats, sizes: Floats) -> Floats:
    """z by Anscombe's transform, whose variance is 1 / (4n + 2) whatever the rate.

    Groups lie along the last axis.
    """
    angles = np.arcsin(np.sqrt((events + 3 / 8) / (sizes + 3 / 4)))
    variances = 1 / (4 * sizes + 2)
    z: Floats = (angles[..., 1:] - angles[..., :1]) / np.sqrt(
        variances[..., 1:] + variances[..., :1]
    )
    return z


def _variances_at_margin(rates: Floats, sizes: Floats, margin: float) -> tuple[Floats, Floats]:
    """Of each arm's rate and the control's, at the likeliest rates that differ by the margin.

    Those solve a cubic (Farrington and Manning, 1990).
    """
    arm, control, ratio = rates[:, 1:], rates[:, :1], sizes[:, :1] / sizes[:, 1:]
    a = 1 + ratio
    b = -(a + arm + ratio * control + margin * (ratio + 2)) / a
    c = (margin**2 + margin * (2 * arm + ratio + 1) + arm + ratio * control) / a
    d = -arm * margin * (1 + margin) / a
    radius = np.sqrt(np.maximum(b**2 / 9 - c / 3, 1e-100))
    cosine = np.clip((b**3 / 27 - b * c / 6 + d / 2) / radius**3, -1, 1)
    likeliest = 2 * radius * np.cos((np.pi + np.arccos(cosine)) / 3) - b / 3
    arm = np.clip(likeliest, max(margin, 0), min(1 + margin, 1))
    control = np.clip(arm - margin, 0, 1)
    return arm * (1 - arm) / sizes[:, 1:], control * (1 - control) / sizes[:, :1]
