"""From each group's observations or summary to its comparison with the control."""

import math
from typing import NamedTuple

import numpy as np

from butables.api.basis import Basis, Outcomes, Scale
from butables.api.control.comparisons import (
    ARMS,
    as_statistics,
    estimated_loadings,
    loadings_by_family,
    without_missing,
)
from butables.api.control.doubts import (
    are_plainly_alike,
    doubt_constant_control,
    doubt_few_events,
    doubt_one_variance,
)
from butables.api.control.groups import Groups
from butables.api.inputs.containers import IN_PYTHON, OMIT
from butables.api.small_samples import doubt_small_groups
from butables.api.statistics import Request, Statistics
from butables.support.messages import Advice, Message
from butables.support.types import Bools, Floats

POOLED = ARMS._replace(test="pooled", scale=Scale("means"))

_WELCH = Basis(
    "normal data in independent groups that share a control, each with its own variance",
    True,
    "welch",
    POOLED.scale,
)
TOO_LARGE = "a value or a t statistic is too large to hold; check the data's units"
_AS_COUNTS = Message(
    Advice(
        "give their counts to against_control_from_counts",
        "write them as TRUE and FALSE, or give their counts to --events and --n",
    )
)


class Moments(NamedTuple):
    """Of each group's observations. Arrays are [family, group]."""

    origin: Floats  # the control's first value. Measured from it, close means keep their digits
    means: Floats  # less the origin
    sds: Floats
    kurtosis: Floats  # the mean fourth power over the squared variance; 0 for a constant sample

    def outcomes(self, sizes: Floats) -> Outcomes:
        return _outcomes(self.means + self.origin, self.sds, np.where(sizes > 0, sizes, np.nan))


def summarise(values: Floats, sizes: Floats) -> Moments:
    """`values` holds the observations of one group after another."""
    count, shape = sizes.size, sizes.shape
    lengths = sizes.ravel().astype(np.intp)
    member, divisors = np.arange(count).repeat(lengths), np.maximum(lengths, 1)
    # Measured from its first value, a constant sample has a variance of exactly 0.
    firsts, has_data = np.full(count, np.nan), lengths > 0
    firsts[has_data] = values[(lengths.cumsum() - lengths)[has_data]]
    with np.errstate(all="ignore"):  # an overflow is refused along with the statistics
        residuals = values - firsts[member]
        offsets = np.bincount(member, residuals, count) / divisors
        residuals -= offsets[member]
        # These keep the squares from overflowing.
        units = np.bincount(member, np.abs(residuals), count).astype(float)
        squares = (residuals / np.where(units > 0, units, 1)[member]) ** 2
        sums = np.bincount(member, squares, count)
        sds = units * np.sqrt(sums / np.maximum(lengths - 1, 1))
        fourths = np.bincount(member, squares**2, count)
        kurtosis = fourths / np.where(sums > 0, sums**2, np.inf) * lengths
        starts = firsts.reshape(shape)
        origin = np.where(sizes[:, :1] > 0, starts[:, :1], 0.0)
        means = (starts - origin) + offsets.reshape(shape)
    return Moments(origin, means, sds.reshape(shape), kurtosis.reshape(shape))


def compare_samples(groups: Groups, values: Floats, sizes: Floats, request: Request) -> Statistics:
    """`values` holds the observations of one group after another."""
    origin, means, sds, kurtosis = summarise(values, sizes)
    given, sizes = sizes, without_missing(groups, sizes, {}, request)
    sds = np.where(sizes > 0, sds, 0.0)
    statistics = _compare_means(groups, means, sds, sizes, request, origin)
    has_bits = (is_bit := (values == 0) | (values == 1)).any()
    if not has_bits and are_plainly_alike(sds, sizes):
        return statistics

    judged = statistics.tested_families
    if has_bits:
        is_binary = (totals(1.0 * is_bit, given) == given).all(axis=1)
        remedy = "These values are all 0 or 1: " + _AS_COUNTS + ". "
        doubt_few_events(groups, totals(values, given), sizes, judged & is_binary, remedy)
        judged = judged & ~is_binary
        if is_binary.all():
            statistics = marked_binary(statistics)
    judged = doubt_constant_control(groups, sds, sizes, judged)
    if request.equal_var:
        # Each group's kurtosis over that of a normal sample of its size.
        ratios = kurtosis * (sizes + 1) / (3 * np.maximum(sizes - 1, 1))
        excess = 3 * ((ratios * sizes).sum(axis=1) / np.maximum(sizes.sum(axis=1), 1) - 1)
        # Samples show only part of a heavy tail.
        doubt_one_variance(groups, sds, sizes, 2 * np.maximum(excess, 0), judged)
    return statistics


def marked_binary(statistics: Statistics) -> Statistics:
    """So that the result says which tests 0 and 1, or true and false, were given."""
    return statistics._replace(basis=statistics.basis._replace(is_binary=True))


def totals(values: Floats, sizes: Floats) -> Floats:
    """The sum of each group's values, which stand one group after another."""
    member = np.arange(sizes.size).repeat(sizes.ravel().astype(np.intp))
    return np.bincount(member, values, sizes.size).reshape(sizes.shape).astype(float)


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
    dfs = np.maximum(sizes - 1, 0)
    df, unit = dfs.sum(axis=1, keepdims=True), sds.max(axis=1, keepdims=True)
    sizes = np.where(sizes > 0, sizes, np.nan)
    with np.errstate(all="ignore"):
        outcomes = _outcomes(means + origin, sds, sizes)
        variances = (sds / unit) ** 2
        if request.equal_var:
            variances = (dfs * variances).sum(axis=1, keepdims=True) / df
        variances = variances / sizes
        own, control = variances[:, 1:], variances[:, :1]
        estimates, errors = means[:, 1:] - means[:, :1], unit * np.sqrt(own + control)
        t = (estimates - request.margin) / errors
        if not np.isfinite(t + errors).all():
            failing = _refuse_untestable(groups, request, sizes, unit[:, 0], t, errors)
            is_tested = np.isfinite(t)
            t, estimates, errors, own = np.where(is_tested, (t, estimates, errors, own), np.nan)
            sizes, df = (np.where(failing[:, None], np.nan, each) for each in (sizes, df))
        if request.equal_var:
            loadings = loadings_by_family(sizes)
            return as_statistics(
                groups, request, t, loadings, df, POOLED, estimates, errors, outcomes
            )
        loadings = estimated_loadings(own, control)
        own_df = (own + control) ** 2 / (own**2 / dfs[:, 1:] + control**2 / dfs[:, :1])
    statistics = as_statistics(
        groups, request, t, loadings, math.inf, _WELCH, estimates, errors, outcomes
    )
    doubt_small_groups(statistics, request, sizes)
    return statistics._replace(own_df=own_df)


def _refuse_untestable(
    groups: Groups, request: Request, sizes: Floats, largest_sd: Floats, t: Floats, errors: Floats
) -> Bools:
    """Account for each statistic that is not finite. Returns the families that go untested."""
    failing = np.isnan(sizes[:, 0])
    failing |= groups.refuse(
        ~failing & ~(sizes > 1).any(axis=1),
        request.nan_policy,
        lambda _: (
            "every group has one observation, so the variance cannot be estimated. "
            "If it is known, give z statistics to against_control_from_t" + IN_PYTHON
        ),
    )
    failing |= groups.refuse(
        ~failing & (largest_sd == 0),
        request.nan_policy,
        lambda _: "the variance is zero: within each group all observations are equal",
    )
    flat = errors == 0
    flat[failing] = False
    if request.nan_policy != "omit":
        groups.refuse(
            flat.any(axis=1),
            "raise",
            lambda i: (
                f"neither {groups.name(0)} nor {groups.name(1 + flat[i].argmax(), i)} varies, "
                "so Welch's test has no standard error. Use " + OMIT + " to leave the arm untested"
            ),
        )
    is_due = (sizes[:, 1:] > 0) & ~flat & ~failing[:, None]
    overflows = is_due & ~(np.isfinite(t) & np.isfinite(errors))
    groups.refuse(overflows.any(axis=1), "raise", lambda _: TOO_LARGE)
    return failing


def _outcomes(means: Floats, sds: Floats, sizes: Floats) -> Outcomes:
    """`sizes` are NaN for a group without data."""
    return Outcomes(sizes, means + 0 * sizes, np.where(sizes > 1, sds, np.nan))
