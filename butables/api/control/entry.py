"""The entry points for arms that share a control: from samples, summaries, counts or t."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from butables.api.control.comparisons import ARMS, loadings_of
from butables.api.control.counts import compare_counts
from butables.api.control.groups import (
    EVENTS,
    FIRST_GROUP,
    MEANS,
    SDS,
    SIZES,
    read_columns,
    read_design,
)
from butables.api.control.means import compare_samples, compare_summaries
from butables.api.control.samples import read_samples
from butables.api.deciding import decide_arms
from butables.api.inputs.containers import STATISTICS
from butables.api.inputs.numbers import DEFAULT_AXIS, Axis, read_numbers
from butables.api.results.control_result import ControlResult
from butables.api.statistics import Statistics, read_request
from butables.design.arms import Arms
from butables.design.checks import number_within
from butables.design.statistics import read_df
from butables.errors import AssumptionWarning
from butables.methods.registry import CONTROL
from butables.rules.maximum.dunnett import LARGEST_RHO
from butables.storage.table import TablePath
from butables.support.caller import warn_caller
from butables.support.labels import refuse_duplicates
from butables.support.messages import Advice, Message, named
from butables.support.spelling import warn_of_slips

# From here on, taking an estimated variance as known adds under a tenth to an error rate of 0.05.
_DF_AS_GOOD_AS_KNOWN = 120


def against_control(
    *samples: Any,
    control: Any,
    alpha: float = 0.05,
    alternative: str = "two-sided",
    method: str | None = None,
    labels: Iterable[object] | None = None,
    nan_policy: str = "raise",
    tables: TablePath | None = None,
    equal_var: bool = True,
    margin: float = 0.0,
) -> ControlResult:
    """Test each arm's mean against one control's, keeping the family-wise error rate at `alpha`.

    The groups must be independent and roughly normal, with a common variance unless `equal_var`
    is False. For blocks or covariates, use `against_control_from_data`.

    Parameters
    ----------
    *samples : array_like, or one mapping
        Each arm's observations, as in `scipy.stats.dunnett`. Or one mapping from label to
        observations, such as a dict or a data frame with a column for each group.
    control : array_like or label
        The control's observations, or its label in the mapping.
    alpha : float, default 0.05
        The family-wise error rate.
    alternative : {"two-sided", "greater", "less"}, default "two-sided"
        "greater" looks for arms above the control.
    method : str, optional
        "bu" by default, and "auto" for Welch's tests. "auto" is BU where its table covers the
        design, and otherwise "step-down-dunnett", with a warning. The others are "dunnett"
        (single-step, whose intervals match its decisions), "step-up-dunnett" (arms of equal
        size), "hommel", "hochberg", "holm", "holm-sidak", "sidak" and "bonferroni". "max-t" and
        "step-down-max-t" are other names for Dunnett's tests. Choose it before seeing the data.
    labels : sequence, optional
        A name for each of `samples`, if they are not a mapping.
    nan_policy : {"raise", "omit"}, default "raise"
        "omit" leaves missing observations out. An arm that has none left is not tested.
    tables : path, optional
        A generated table for BU, in place of the shipped one.
    equal_var : bool, default True
        If False, each group has its own variance, and the tests are Welch's. Their correlations
        are then estimated, so the error rate is approximate.
    margin : float, default 0
        An arm's true mean less the control's under its null hypothesis. To show that an arm is
        at most 2 units worse, where more is better, give -2 and the alternative "greater".

    Returns
    -------
    ControlResult
        `reject`, `adjusted`, `p` and `statistic` for each arm, in their order, with `df` and
        `estimate`, the arm's mean less the control's.

    Raises
    ------
    TableRangeError
        If BU's table does not cover the design. "step-down-dunnett" has no such limit.
    ValueError
        For a missing or empty control, one observation in every group, zero variance, duplicate
        labels, or any other bad input.

    Warns
    -----
    AssumptionWarning
        If the groups' variances are far apart, Welch's groups are small, or "auto" could not
        use BU.
    FamilyWarning
        If two labels differ only by a slip, as "a" and "A " do.

    See Also
    --------
    against_control_from_stats, against_control_from_counts, against_control_from_t

    Examples
    --------
    >>> yields = {
    ...     "untreated": [4.2, 5.1, 4.6, 4.9, 4.4],
    ...     "low": [4.8, 4.5, 5.2, 4.7, 5.0],
    ...     "high": [5.6, 5.9, 5.1, 6.0, 5.5],
    ... }
    >>> result = butables.against_control(yields, control="untreated")
    >>> result.labels, result.reject.tolist(), result.estimate.round(2).tolist()
    (('low', 'high'), [False, True], [0.2, 0.98])
    """
    request = read_request(
        CONTROL, method, alpha, alternative, nan_policy, tables, margin, equal_var
    )
    groups, observations = read_samples(samples, control, labels, nan_policy)
    sizes = np.array([[len(sample) for sample in observations]], float)
    return decide_arms(
        compare_samples(groups, np.concatenate(observations), sizes, request), request
    )


def against_control_from_stats(
    means: Any,
    sds: Any,
    sizes: Any,
    *,
    control: object = FIRST_GROUP,
    alpha: float = 0.05,
    alternative: str = "two-sided",
    method: str | None = None,
    labels: Iterable[object] | None = None,
    nan_policy: str = "raise",
    tables: TablePath | None = None,
    equal_var: bool = True,
    margin: float = 0.0,
) -> ControlResult:
    """Test arms against one control from each group's mean, standard deviation and size.

    The result and its assumptions are those of `against_control` on the observations.

    Parameters
    ----------
    means, sds, sizes : array_like or mapping
        An entry for each group, the control among them. Dicts and labelled arrays are matched
        by label. `sds` are sample standard deviations (divisor n - 1), not standard errors; a
        group of one needs none. One number in `sds` or `sizes` stands for every group. For a
        batch of experiments, give a row for each and a column for each group.
    control : label or int, default 0
        The control's label. A number that is no group's label is a position. If it is left out,
        the first group is the control, with a warning if the groups have labels.
    labels : sequence, optional
        A name for each group, the control among them; by default the input's own.
    nan_policy : {"raise", "omit"}, default "raise"
        "omit" leaves untested an arm that has a missing value or a size of 0, and in a batch any
        experiment that cannot be tested.
    alpha, alternative, method, tables, equal_var, margin
        As in `against_control`.

    Returns
    -------
    ControlResult
        As from `against_control`, which also lists the errors and the warnings.

    Examples
    --------
    >>> result = butables.against_control_from_stats(
    ...     means=[14.8, 12.667, 7.333, 13.133],
    ...     sds=[2.375, 3.512, 2.082, 2.774],
    ...     sizes=[20, 3, 3, 15],
    ...     alternative="less",
    ... )
    >>> result.reject.tolist(), result.df
    ([False, True, True], 37.0)
    """
    request = read_request(
        CONTROL, method, alpha, alternative, nan_policy, tables, margin, equal_var
    )
    groups, (means, sds, sizes) = read_columns(
        {MEANS: means, SDS: sds, SIZES: sizes}, control, labels
    )
    return decide_arms(compare_summaries(groups, means, sds, sizes, request), request)


def against_control_from_counts(
    events: Any,
    sizes: Any,
    *,
    control: object = FIRST_GROUP,
    alpha: float = 0.05,
    alternative: str = "two-sided",
    method: str | None = None,
    labels: Iterable[object] | None = None,
    nan_policy: str = "raise",
    tables: TablePath | None = None,
    margin: float = 0.0,
) -> ControlResult:
    """Test each arm's proportion of events against one control's.

    The tests are z tests on Anscombe's arcsine scale, so the error rate is approximate.

    Parameters
    ----------
    events, sizes : array_like or mapping
        Whole numbers, an entry for each group, the control among them. Dicts and labelled arrays
        are matched by label. One number in `sizes` stands for every group. For a batch of
        experiments, give a row for each and a column for each group.
    method : str, optional
        Any method of `against_control`; "bu" by default, and "auto" with a `margin`.
    margin : float, default 0
        An arm's true proportion less the control's under its null hypothesis, as for
        non-inferiority. With a margin the tests are Farrington and Manning's score tests.
    control, alpha, alternative, labels, nan_policy, tables
        As in `against_control_from_stats`.

    Returns
    -------
    ControlResult
        As from `against_control`, which also lists the errors. `estimate` is the arm's
        proportion less the control's.

    Warns
    -----
    AssumptionWarning
        If a group expects fewer than 10 events, or 10 non-events, at the pooled rate.

    Examples
    --------
    >>> orders = {"current": 200, "A": 205, "B": 262}
    >>> result = butables.against_control_from_counts(orders, 4000, control="current")
    >>> result.labels, result.reject.tolist()
    (('A', 'B'), [False, True])
    """
    request = read_request(
        CONTROL, method, alpha, alternative, nan_policy, tables, margin, is_counts=True
    )
    groups, (events, sizes) = read_columns({EVENTS: events, SIZES: sizes}, control, labels)
    return decide_arms(compare_counts(groups, events, sizes, request), request)


def against_control_from_t(
    t: Any,
    *,
    rho: float | None = None,
    sizes: Any = None,
    df: float | None = None,
    axis: Axis = DEFAULT_AXIS,
    alpha: float = 0.05,
    alternative: str = "two-sided",
    method: str = "bu",
    labels: Iterable[object] | None = None,
    nan_policy: str = "raise",
    tables: TablePath | None = None,
) -> ControlResult:
    """Test arms against one control from their t or z statistics: one family, or a batch.

    The correlation must be known from the design. It is not a bound, and must never be estimated
    from the data. For several endpoints, or any other matrix, use `apply_estimates`.

    Parameters
    ----------
    t : array_like or mapping
        Signed statistics, arm less control: a list, dict, array, or pandas or xarray object.
    rho : float, optional
        The correlation between any two arms: n / (n + n0) for arms of size n and a control of n0.
    sizes : array_like or mapping, optional
        In place of `rho`, the groups' sizes, the control's first. If they and `t` both have
        labels, the arms are matched by label, and the control is the group that is left over.
    df : float, optional
        The degrees of freedom of the pooled variance; infinite if the variance is known. None
        also means known, but raises a warning if `sizes` are small.
    axis : int, str or None, default -1
        The axis along one family's arms. Any others are a batch of families of one design.
    labels : sequence, optional
        A name for each arm; by default the input's own.
    nan_policy : {"raise", "omit"}, default "raise"
        "omit" leaves an arm with a missing statistic out of its family.
    alpha, alternative, method, tables
        As in `against_control`.

    Returns
    -------
    ControlResult
        `reject`, `adjusted`, `p` and `statistic` for each arm, in their order, shaped like `t`.
        It has no estimates.

    Raises
    ------
    TableRangeError
        If BU's table does not cover the design. "step-down-dunnett" has no such limit.
    ValueError
        Unless exactly one of `rho` and `sizes` is given, or for any other bad input.

    Examples
    --------
    >>> t = [[2.9, 0.3, -0.4], [0.5, 1.1, 0.2]]
    >>> butables.against_control_from_t(t, rho=0.5, df=36).reject.tolist()
    [[True, False, False], [False, False, False]]
    """
    request = read_request(CONTROL, method, alpha, alternative, nan_policy, tables)
    if (rho is None) == (sizes is None):
        raise ValueError(
            "give either " + named("rho") + " or " + named("sizes") + ", to fix the correlation "
            "between the arms; groups of equal size have " + named("rho", 0.5)
        )
    statistics = read_numbers(t, STATISTICS, axis, nan_policy, labels)
    k, names = statistics.rows.shape[1], statistics.layout.labels
    if k == 0:
        raise ValueError("there is no arm to compare with the control")
    refuse_duplicates(names)
    warn_of_slips(names or (), "group")
    control = None
    if rho is None:
        sizes, groups = read_design(sizes, k, names)
        arms = Arms(loadings_of(sizes), read_df(df), request.sides)
        control = groups and groups[0]
        if df is None and 0 < (pooled := sizes.sum() - len(sizes)) < _DF_AS_GOOD_AS_KNOWN:
            estimated, known = named("df", round(pooled)), Advice("df=math.inf", "--df inf")
            warn_caller(
                "no df was given, so the variance was taken as known. If it was estimated from "
                "these groups the error rate exceeds alpha: give "
                + Message(estimated, ". If it is known, give ", known),
                AssumptionWarning,
            )
    else:
        rho = number_within("rho", rho, 0, LARGEST_RHO, ends=True)
        arms = Arms.equal(k, rho, read_df(df), request.sides)
    return decide_arms(Statistics(statistics, arms, ARMS, control=control), request)
