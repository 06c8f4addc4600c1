"""What data frames and fitted models share: choosing the arms, and testing a model's contrasts."""

from collections.abc import Iterable

import numpy as np

from butables.api.basis import Basis, Outcomes
from butables.api.control.doubts import doubt_constant_control, doubt_one_variance
from butables.api.control.groups import Groups, control_position
from butables.api.estimates import from_estimates
from butables.api.inputs.layout import Layout
from butables.api.models.columns import as_names
from butables.api.statistics import Request, Statistics, with_gaps
from butables.design.correlation import as_correlations
from butables.support.labels import find_label, quoted, read_labels, refuse_duplicates, renaming_in
from butables.support.spelling import warn_of_slips
from butables.support.types import Bools, Floats, Ints


def choose_groups(
    levels: tuple[object, ...], control: object, arms: object, labels: Iterable[object] | None
) -> tuple[Groups, list[int]]:
    """The groups, and their places among the levels, the control's first."""
    first = control_position(control, levels, count=0)
    places = list(range(len(levels)))
    if arms is not None:
        places = [_place_of(arm, levels) for arm in as_names(arms)]
        if isinstance(arms, set | frozenset):
            places.sort()
        refuse_duplicates([levels[place] for place in places], "entry of arms")
    places = [place for place in places if place != first]
    if not places:
        raise ValueError("there is no arm to compare with the control")
    control, names = levels[first], tuple(levels[place] for place in places)
    warn_of_slips(levels, "group", [control, *names])
    if labels is not None:
        if renaming := renaming_in(labels, levels):  # by key, so the control may be renamed too
            renamed = read_labels(renaming, len(names) + 1, (control, *names))
            control, names = renamed[0], renamed[1:]
        else:
            names = read_labels(labels, len(names), names)
        refuse_duplicates([control, *names])
    return Groups(Layout(labels=names), control), [first, *places]


def from_contrasts(
    groups: Groups,
    is_tested: Bools,
    contrasts: tuple[Floats, Floats, Floats],
    df: float,
    basis: Basis,
    request: Request,
    outcomes: Outcomes | None = None,
) -> Statistics:
    """`contrasts` are the estimates, standard errors and correlations of the tested arms."""
    k = len(is_tested)
    estimates, errors, matrix = np.full(k, np.nan), np.ones(k), np.eye(k)
    estimates[is_tested], errors[is_tested], matrix[np.ix_(is_tested, is_tested)] = contrasts
    families = with_gaps(estimates[None], groups.layout, request.nan_policy)
    correlations = as_correlations(matrix, "the model's correlation matrix")
    statistics = from_estimates(families, errors, correlations, df, basis, request)
    return statistics._replace(control=groups.control, outcomes=outcomes)


def doubt_residuals(
    groups: Groups,
    residuals: Floats,
    member: Ints,
    freedom: Floats,
    df: float,
    remedy: str,
    repeats: Floats | None = None,
) -> None:
    """Compare the groups' residuals. They share the `df` by the `freedom` of their rows.

    `repeats` says how many observations each row stands for.
    """
    repeats = np.ones(len(member)) if repeats is None else repeats
    dfs = np.bincount(member, freedom * repeats).astype(float)
    dfs *= 1 - 1 / np.maximum(np.bincount(member, repeats), 1)
    dfs *= df / max(dfs.sum(), 1)
    dfs[dfs < 1] = 0
    if np.count_nonzero(dfs) < 2 or not (unit := np.abs(residuals).max()):
        return
    squares = (residuals / unit) ** 2
    variances = np.bincount(member, squares * repeats) / np.where(dfs > 0, dfs, np.inf)
    # The kurtosis is taken within groups, since unequal variances would pass for heavy tails.
    scaled = squares / np.where(variances > 0, variances, np.inf)[member]
    counted = repeats * (freedom > 0)
    total = counted @ scaled
    excess = counted.sum() * (counted @ scaled**2) / total**2 - 3 if total else 0.0
    sds, sizes = unit * np.sqrt(variances)[None], dfs[None] + 1
    judged = doubt_constant_control(groups, sds, sizes, np.array([True]))
    doubt_one_variance(groups, sds, sizes, 2 * max(excess, 0), judged, remedy)


def _place_of(arm: object, levels: tuple[object, ...]) -> int:
    if (place := find_label(arm, levels)) is None:
        raise ValueError(f"there is no arm {arm!r}; expected one of the labels {quoted(levels)}")
    return place
