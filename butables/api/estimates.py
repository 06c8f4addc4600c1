"""The way in for any estimates that come with a covariance matrix."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from butables.api.basis import Basis
from butables.api.deciding import decide
from butables.api.inputs.containers import OMIT, Quantity
from butables.api.inputs.covariance import read_covariance
from butables.api.inputs.layout import check_not_by_family
from butables.api.inputs.numbers import DEFAULT_AXIS, Axis, Families, read_numbers
from butables.api.results.statistic_result import StatisticResult
from butables.api.statistics import Request, Statistics, read_request
from butables.design.checks import true_or_false
from butables.design.correlation import Matrix
from butables.design.nulls import KnownCorrelation
from butables.design.statistics import read_df
from butables.methods.registry import AUTO, ESTIMATES
from butables.storage.table import TablePath
from butables.support.labels import is_labelled, matching_order, refuse_duplicates
from butables.support.types import Floats

_ESTIMATES = Quantity("estimates", "estimates")
_DFS = Quantity("df", "degrees of freedom", "a finite number of at least 1", 1.0)


def apply_estimates(
    estimates: Any,
    covariance: Any,
    *,
    df: Any = None,
    margin: float = 0.0,
    estimated: bool | None = None,
    axis: Axis = DEFAULT_AXIS,
    alpha: float = 0.05,
    alternative: str = "two-sided",
    method: str = AUTO,
    labels: Iterable[object] | None = None,
    nan_policy: str = "raise",
    tables: TablePath | None = None,
) -> StatisticResult:
    """Test correlated estimates, such as the coefficients or contrasts of any fitted model.

    The estimates must be roughly normal. If the design fixes their correlations, as in a linear
    model, the family-wise error rate is at most `alpha`. If the correlations are estimated too,
    as in a generalised linear model, it is approximate.

    Parameters
    ----------
    estimates : array_like or mapping
        One family of estimates, or a batch of families that share the matrix. They may also be
        t or z statistics, if `covariance` is their correlation matrix.
    covariance : array_like
        The estimates' covariance matrix. If both have labels they are matched by label, and the
        matrix may cover further estimates, which are left out.
    df : float or sequence of float, optional
        The degrees of freedom of a variance estimate that all the tests share, such as a linear
        model's residual variance. Give one for each test if each has its own variance estimate,
        as several endpoints have. None means that the statistics are normal.
    margin : float, default 0
        The true value of each estimate under its null hypothesis, as for non-inferiority.
    estimated : bool, optional
        Whether the correlations were estimated from the data. It changes no decision, but the
        result says so, and warns if the sample is too small. Giving each test its own `df`
        sets it.
    axis : int, str or None, default -1
        The axis along one family. Any others are a batch.
    alpha : float, default 0.05
        The family-wise error rate.
    alternative : {"two-sided", "greater", "less"}, default "two-sided"
        "greater" looks for estimates above `margin`.
    method : str, default "auto"
        "auto" is BU where the shipped table covers the design, and otherwise "step-down-max-t",
        or "holm" if that cannot be computed. The table covers up to 10 tests whose correlation
        matrix has no eigenvalue under 0.25, alpha from 0.001 to 0.25, and `df` from 4. The others
        are "bu", "step-down-max-t", "max-t" (single-step, whose intervals match its decisions),
        "holm" and "bonferroni", and, where the correlations allow them,
        "hommel", "hochberg", "holm-sidak" and "sidak".
    labels : sequence, optional
        A name for each estimate; by default those of `estimates`, or else of `covariance`.
    nan_policy : {"raise", "omit"}, default "raise"
        "omit" leaves a missing estimate out of its family.
    tables : path, optional
        A generated table for a shared control, in place of the shipped one.

    Returns
    -------
    StatisticResult
        `reject`, `adjusted`, `p`, `statistic`, `estimate` and `standard_error`, in the shape and
        order of `estimates`. Its `method` says which method was used.

    Raises
    ------
    TableRangeError
        If the method is "bu" and the table does not cover the design.
    ValueError
        If `covariance` is no covariance matrix, the labels do not match, the method is not valid
        for these correlations, or for any other bad input.

    Warns
    -----
    AssumptionWarning
        If "auto" could not use BU, or used it for correlations that one common factor fits badly,
        or estimated correlations come with few degrees of freedom.

    See Also
    --------
    against_control_from_model : Reads the estimates from a statsmodels fit.
    apply_statistics : BU from a generated table, for a matrix that the shipped one does not cover.

    Examples
    --------
    >>> covariance = [[0.04, 0.02, 0.01], [0.02, 0.09, 0.03], [0.01, 0.03, 0.04]]
    >>> result = butables.apply_estimates({"a": 0.55, "b": 0.1, "c": -0.1}, covariance, df=40)
    >>> result.method, result.reject.tolist()
    ('bu', [True, False, False])
    """
    request = read_request(ESTIMATES, method, alpha, alternative, nan_policy, tables, margin)
    if estimated is not None:
        estimated = true_or_false("estimated", estimated)
    values = read_numbers(estimates, _ESTIMATES, axis, nan_policy, labels)
    if not values.rows.shape[1]:
        raise ValueError("estimates is empty; expected one estimate or more")
    refuse_duplicates(values.layout.labels, "estimate")
    is_absent = np.asarray(np.isnan(values.rows).all(axis=0) & (len(values.rows) > 0))
    errors, matrix, names = read_covariance(covariance, values.layout.labels, is_absent)
    if not is_labelled(values.layout.labels) and names is not None:
        values = values._replace(layout=values.layout._replace(labels=names))
    own_df = None
    if isinstance(df, Mapping) or np.ndim(df) > 0:
        if estimated is False:
            raise ValueError("a df for each test means that the covariance was estimated")
        own_df, df, estimated = _read_own_df(df, values), None, True
    basis = Basis("jointly normal estimates with the given covariance matrix", estimated)
    statistics = from_estimates(values, errors, matrix, read_df(df), basis, request)
    return decide(statistics._replace(own_df=own_df), request, StatisticResult)


def from_estimates(
    estimates: Families, errors: Floats, matrix: Matrix, df: float, basis: Basis, request: Request
) -> Statistics:
    """From estimates, their standard errors and their correlation matrix."""
    with np.errstate(over="ignore"):
        t = (estimates.rows - request.margin) / errors
    if np.isinf(t).any():
        raise ValueError("a statistic is too large to hold; check the units of the estimates")
    return Statistics(
        estimates._replace(rows=t),
        KnownCorrelation(matrix, request.alternative, df),
        basis,
        estimates.rows,
        np.where(np.isnan(t), math.nan, errors),
        margin=request.margin,
    )


def _read_own_df(df: Any, estimates: Families) -> Floats:
    """An estimate that is left out needs none."""
    rows, layout, *_ = read_numbers(df, _DFS, -1, "omit")
    if layout.batch_shape or rows.shape[1] != estimates.rows.shape[1]:
        raise ValueError(
            f"df has {rows.size} entries; expected one number, "
            f"or one for each of the {estimates.rows.shape[1]} estimates"
        )
    if (rows != rows[:, :1]).any():
        check_not_by_family(df, layout, estimates.layout, "df")
    labels = estimates.layout.labels
    order = matching_order(labels, layout.labels, "df", "estimate")
    own_df = np.where(np.isnan(estimates.rows), math.nan, rows[0, order or slice(None)])
    if (lacking := (np.isnan(own_df) & ~np.isnan(estimates.rows)).any(axis=0)).any():
        place = int(lacking.argmax())
        name = repr(labels[place]) if is_labelled(labels) else place + 1
        raise ValueError(
            f"estimate {name} has no df. Give it one, or mark the estimate as missing too and use "
            + OMIT
        )
    return own_df
