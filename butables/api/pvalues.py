"""The two entry points: decide p-values, or look up a design."""

from collections.abc import Iterable
from functools import lru_cache, partial
from typing import Any

from butables.api.inputs.numbers import DEFAULT_AXIS, Axis, read_families, read_short_family
from butables.api.procedure import Procedure
from butables.api.results.result import Result, decide
from butables.design.checks import whole_number
from butables.design.model import DEFAULT_PRIOR
from butables.methods.pvalues.dispatch import (
    CACHED_DESIGNS,
    method_for,
    warn_if_matched_by_position,
)
from butables.methods.pvalues.selection import find_entry
from butables.methods.pvalues.settings import Theta, read_settings
from butables.methods.pvalues.tabulated import Tabulated
from butables.storage.surface import Surface
from butables.storage.table import TablePath, load_table
from butables.support.messages import Message, named

_cached_settings = lru_cache(maxsize=CACHED_DESIGNS, typed=True)(read_settings)


def apply(
    p: Any,
    alpha: float = 0.05,
    *,
    method: str = "bu",
    objective: str = "mix",
    theta: Theta = None,
    power: float | None = None,
    prior: float = DEFAULT_PRIOR,
    axis: Axis = DEFAULT_AXIS,
    nan_policy: str = "raise",
    tables: TablePath | None = None,
    labels: Iterable[object] | None = None,
    n: int | None = None,
) -> Result:
    """Test a family of hypotheses, keeping the family-wise error rate at or below `alpha`.

    BU needs independent p-values, and its options must be chosen before seeing them. For
    correlated tests, use `against_control` or `apply_estimates`.

    Parameters
    ----------
    p : array_like or dict
        P-values from 0 to 1: a list, an array, a dict of label to p-value, or a pandas, polars,
        pyarrow or xarray object. A list of dicts or Series is matched by label. It is never
        modified.
    alpha : float, default 0.05
        The family-wise error rate. The shipped table covers 1e-7 to 0.5.
    method : str, default "bu"
        In any case: "bu", "improved-hommel", "gou", "holm-sidak" or "sidak" for independent
        tests, "hommel" or "hochberg" for positively dependent ones too, "holm" or "bonferroni"
        for any. Only the first two use `objective`, `theta`, `power`, `prior` and `tables`.
    objective : {"mix", "single", "avg"}, default "mix"
        The power to maximise: the share of false nulls found when each null is false with
        probability `prior`, the chance of finding a lone false null, or the share found when
        all are false.
    theta : float or (float, float), optional
        The effect to tune the test to, in standard errors and of either sign. A pair means its
        weaker end. It affects power only, never the error rate. Shipped: 1 to 8.
    power : float, optional
        In place of `theta`: the power that Bonferroni has at that effect, 0.7 if neither is
        given. A theta set this way is moved into the table's range.
    prior : float, default 0.5
        For "mix", the expected share of false nulls. Shipped: 0.1, 0.25, 0.5 and 0.75.
    axis : int, str or None, default -1
        The axis along one family; any others are a batch of separate families. "index" makes
        each column a family and "columns" each row. An xarray takes a dimension's name. None
        makes all of `p` one family.
    nan_policy : {"raise", "omit"}, default "raise"
        With "omit", a missing value (NaN, None, pd.NA, null or masked) is left out of its family
        and never rejected.
    tables : path, optional
        A table from `generate`, to use in place of the shipped one. A file that has been
        replaced is read again.
    labels : sequence or mapping, optional
        Names along the family axis; by default the input's own. A dict or a Series renames by key.
    n : int, optional
        The family's full size, when only some of its p-values are at hand. The others count as
        1, which costs "mix" its advantage: prefer method "hommel" then.

    Returns
    -------
    Result
        With `reject` and `adjusted` in the shape and order of `p`.

    Raises
    ------
    TableRangeError
        If the table does not cover the family size, `alpha`, `theta` or the design.
    TableError
        If the table is damaged or unreadable.
    ValueError
        For any other bad input.

    Warns
    -----
    FamilyWarning
        If no `axis` is given for a data frame or for families of one, or if an unequal table
        without labels meets labelled p-values.

    See Also
    --------
    lookup : One design, to inspect or to apply many times.
    multipletests : The same with the arguments and return value of statsmodels.

    Examples
    --------
    >>> import butables
    >>> result = butables.apply([0.053, 0.048, 0.0008, 0.035])
    >>> result.reject.tolist()
    [False, True, True, True]
    >>> result.adjusted.round(3).tolist()
    [0.053, 0.048, 0.001, 0.035]

    A batch with a family in each row, and the best two results of twenty:

    >>> butables.apply([[0.01, 0.04], [0.3, 0.04]]).n_rejected.tolist()
    [2, 0]
    >>> butables.apply({"a": 0.001, "b": 0.01}, method="hommel", n=20).adjusted.tolist()
    [0.02, 0.19]
    """
    try:
        settings = _cached_settings(method, alpha, objective, theta, power, prior)
    except TypeError:  # an option that cannot be hashed, such as a list for theta
        settings = read_settings(method, alpha, objective, theta, power, prior)
    short = read_short_family(p, axis, nan_policy, labels) if n is None else None
    if short is None:
        families = read_families(p, settings.alpha, axis, nan_policy, labels, n)
        result = decide(families, partial(method_for, settings, tables))
        if tables is not None and labels is None and result.labels is not None:
            warn_if_matched_by_position(settings, tables, result.labels)
        return result
    family, ascending = short
    k = len(ascending)
    chosen = method_for(settings, tables, k, k, None)
    return Result(chosen, family, chosen.reject_short(family, ascending))


def lookup(
    k: int,
    alpha: float = 0.05,
    *,
    objective: str = "mix",
    theta: Theta = None,
    power: float | None = None,
    prior: float = DEFAULT_PRIOR,
    tables: TablePath | None = None,
    rho: float | None = None,
    df: float | None = None,
    alternative: str | None = None,
) -> Procedure:
    """Look up the BU procedure for `k` independent hypotheses, or `k` arms against one control.

    Parameters
    ----------
    k : int
        The family size. The shipped table covers 1 to 10,000.
    rho : float, optional
        For equal arms that share a control, their known correlation: 0.5 if the control is of
        their size. It goes with no `objective`, `theta`, `power` or `prior`. The shipped table
        covers 0 to 0.75, for up to 10 arms and alpha 0.001 to 0.25.
    df : float, optional
        With `rho`, the variance's degrees of freedom, from 4. None is a known variance.
    alternative : {"two-sided", "greater", "less"}, optional
        With `rho`; by default two-sided.
    alpha, objective, theta, power, prior, tables
        As in `apply`.

    Returns
    -------
    Procedure
        Its `apply(p)` decides p-values; with `rho`, its `apply_statistics(t)` decides signed
        statistics instead. Its `thresholds` are t_2 .. t_k, which the scores of sets of 2 .. k
        hypotheses must exceed. They are not critical p-values: those depend on the data, and are
        in `Result.critical`. The errors are those of `apply`.

    See Also
    --------
    apply : Look up and decide in one call.

    Examples
    --------
    >>> import butables
    >>> procedure = butables.lookup(3, objective="single", theta=3.1)
    >>> procedure.thresholds.round(1).tolist()
    [3.6, 5.9]
    >>> procedure.apply([0.001, 0.02, 0.6]).reject.tolist()
    [True, True, False]
    >>> butables.lookup(3, rho=0.5, df=20).thresholds.round(1).tolist()
    [1.9, 0.7]
    """
    k = whole_number("k", k)
    if k < 1:
        raise ValueError(named("k") + f" is {k}; expected a family size of 1 or more")
    settings = read_settings("bu", alpha, objective, theta, power, prior)
    if rho is not None:
        if settings != read_settings("bu", alpha, "mix", None, None, DEFAULT_PRIOR):
            first, second, third, last = map(named, ("objective", "theta", "power", "prior"))
            unwanted = Message(first, ", ", second, ", ", third, " or ", last)
            raise ValueError(named("rho") + " goes with no " + unwanted + ": BU's are fixed")
        from butables.api.control.procedure import look_up_control

        return look_up_control(k, settings.alpha, rho, df, alternative, tables)
    if df is not None or alternative is not None:
        given = named("df") + " and " + named("alternative")
        raise ValueError(
            given + " are for arms that share a control; give " + named("rho") + " too"
        )
    if not isinstance(find_entry(load_table(tables), settings, k), Surface):
        raise ValueError(
            "the table holds an unequal design, with a threshold for each subset "
            "rather than each k; use it with apply"
        )
    method = method_for(settings, tables, k, k, None)
    assert isinstance(method, Tabulated)
    return Procedure(method)
