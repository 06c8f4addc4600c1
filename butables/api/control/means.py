"""From each group's observations or summary to its comparison with the control."""

import math

import numpy as np

from butables.api.basis import Basis, Outcomes, Scale
from butables.api.control.comparisons import (
    ARMS,
    as_statistics,
    estimated_loadings,
    loadings_by_family,
    without_missing,
)
from butables.api.control.doubts import doubt_constant_control, doubt_few_events, doubt_one_variance
from butables.api.control.groups import Groups
from butables.api.small_samples import doubt_small_groups
from butables.api.statistics import Request, Statistics
from butables.support.types import Floats

POOLED = ARMS._replace(test="pooled", scale=Scale("means"))

_WELCH = Basis(
    "normal data in independent groups that share a control, each with its own variance",
    True,
    "welch",
    POOLED.scale,
)


def compare_samples(groups: Groups, values: Floats, sizes: Floats, request: Request) -> Statistics:
    """`values` holds the observations of one group after another."""
    count, shape = sizes.size, sizes.shape
    lengths = sizes.ravel().astype(np.intp)
    member = np.repeat(np.arange(count), lengths)

    def totals(terms: Floats) -> Floats:
        return np.bincount(member, terms, count).reshape(shape).astype(float)

    # Measured from its first value, a constant sample has a variance of exactly 0.
    firsts = np.full(count, np.nan)
    firsts[lengths > 0] = values[(lengths.cumsum() - lengths)[lengths > 0]]
    residuals = values - firsts[member]
    offsets = totals(residuals) / np.maximum(sizes, 1)
    residuals -= offsets.ravel()[member]
    units = totals(np.abs(residuals))  # keep the squares from overflowing
    squares = (residuals / np.where(units > 0, units, 1).ravel()[member]) ** 2
    sums = totals(squares)
    sds = units * np.sqrt(sums / np.maximum(sizes - 1, 1))
    means = (firsts.reshape(shape) - firsts.reshape(shape)[:, :1]) + offsets
    sizes = without_missing(groups, sizes, {}, request)
    statistics = _compare_means(groups, means, sds, sizes, request, firsts.reshape(shape)[:, :1])

    tested = statistics.tested_families
    is_binary = ~totals(1.0 * ((values != 0) & (values != 1))).any(axis=1)
    if is_binary.any():
        remedy = "These values are all 0 or 1: give their counts to against_control_from_counts. "
        doubt_few_events(groups, totals(values), sizes, tested & is_binary, remedy)
    judged = doubt_constant_control(groups, sds, sizes, tested & ~is_binary)
    if request.equal_var:
        # Each group's kurtosis over that of a normal sample of its size.
        ratios = totals(squares**2) / np.where(sums > 0, sums**2, np.inf) * sizes
        ratios *= (sizes + 1) / (3 * np.maximum(sizes - 1, 1))
        excess = 3 * ((ratios * sizes).sum(axis=1) / np.maximum(sizes.sum(axis=1), 1) - 1)
        # Samples show only part of a heavy tail.
        doubt_one_variance(groups, sds, sizes, 2 * np.maximum(excess, 0), judged)
    return statistics


def compare_summaries(
    groups: Groups, means: Floats, sds: Floats, sizes: Floats, request: Request
) -> Statistics:
    sds = np.where(sizes == 1, 0.0, sds)  # one observation has none to give
    lacks = {"mean": np.isnan(means), "standard deviation": np.isnan(sds)}
    sizes = without_missing(groups, sizes, lacks, request)
    sds = np.where(sizes > 0, sds, 0.0)
    statistics = _compare_means(groups, means, sds, sizes, request)
    judged = doubt_constant_control(groups, sds, sizes, statistics.tested_families)
    if request.equal_var:
        doubt_one_variance(groups, sds, sizes, 0.0, judged)
    return statistics


def _compare_means(
    groups: Groups,
    means: Floats,
    sds: Floats,
    sizes: Floats,
    request: Request,
    origin: Floats | float = 0.0,
) -> Statistics:
    """The means are measured from `origin`, which keeps the digits of their differences."""
    dfs, has_data = np.maximum(sizes - 1, 0), sizes[:, 0] > 0
    df, unit = dfs.sum(axis=1, keepdims=True), (sds * (sizes > 0)).max(axis=1, keepdims=True)
    has_data &= ~groups.refuse(
        has_data & (df[:, 0] == 0),
        request.nan_policy,
        lambda _: (
            "every group has one observation, so the variance cannot be estimated. "
            "If it is known, give z statistics to against_control_from_t"
        ),
    )
    has_data &= ~groups.refuse(
        has_data & (unit[:, 0] == 0),
        request.nan_policy,
        lambda _: "the variance is zero: within each group all observations are equal",
    )
    sizes = np.where(has_data[:, None] & (sizes > 0), sizes, np.nan)
    outcomes = Outcomes(
        sizes, np.where(sizes > 0, means + origin, np.nan), np.where(sizes > 1, sds, np.nan)
    )
    with np.errstate(all="ignore"):
        variances = (sds / unit) ** 2
        if request.equal_var:
            variances = (dfs * variances).sum(axis=1, keepdims=True) / df
        own, control = (variances / sizes)[:, 1:], (variances / sizes)[:, :1]
        errors = unit * np.sqrt(own + control)
        flat = errors == 0
        errors[flat] = np.nan
        estimates = np.where(np.isnan(errors), np.nan, means[:, 1:] - means[:, :1])
        t = (estimates - request.margin) / errors
        if not request.equal_var:
            loadings = estimated_loadings(own, control)
            own_df = (own + control) ** 2 / (own**2 / dfs[:, 1:] + control**2 / dfs[:, :1])
    if request.nan_policy != "omit":
        groups.refuse(
            flat.any(axis=1),
            "raise",
            lambda i: (
                f"neither {groups.name(0)} nor {groups.name(1 + flat[i].argmax())} varies, "
                'so Welch\'s test has no standard error. Use nan_policy="omit" to '
                "leave the arm untested"
            ),
        )
    groups.refuse(
        (~np.isfinite(t) & ~np.isnan(errors)).any(axis=1),
        "raise",
        lambda _: "a t statistic is too large to hold; check the data's units",
    )
    if request.equal_var:
        return as_statistics(
            groups,
            request,
            t,
            loadings_by_family(sizes),
            np.where(has_data[:, None], df, np.nan),
            POOLED,
            estimates,
            errors,
            outcomes,
        )
    statistics = as_statistics(
        groups, request, t, loadings, math.inf, _WELCH, estimates, errors, outcomes
    )
    doubt_small_groups(statistics, request, sizes)
    return statistics._replace(own_df=own_df)
