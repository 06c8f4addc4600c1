"""The way in for a long data frame, with or without blocks and covariates."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from butables.api.basis import Basis, Scale
from butables.api.control.comparisons import as_statistics
from butables.api.control.counts import compare_counts
from butables.api.control.doubts import WELCH, doubt_copies, doubt_few_events, doubt_repeats
from butables.api.control.groups import Groups
from butables.api.control.means import compare_samples, marked_binary, summarise, totals
from butables.api.deciding import decide_arms
from butables.api.inputs.containers import IN_PYTHON, OMIT
from butables.api.models.columns import (
    as_names,
    pick_columns,
    read_blocks,
    read_factor,
    read_measurements,
    warn_of_missing_text,
)
from butables.api.models.contrasts import choose_groups, doubt_residuals, from_contrasts
from butables.api.models.least_squares import Terms, find_repeats, fit_arms
from butables.api.results.control_result import ControlResult
from butables.api.statistics import Request, Statistics, read_request
from butables.methods.registry import AUTO, CONTROL
from butables.storage.table import TablePath
from butables.support.messages import message_of
from butables.support.types import Bools, Floats

_FROM_MODEL = "against_control_from_model" + IN_PYTHON
_ROBUST_FIT = "give a statsmodels fit with robust errors to " + _FROM_MODEL
_LOGISTIC_FIT = "Fit a logistic model in statsmodels, and give it to " + _FROM_MODEL


def against_control_from_data(
    data: Any,
    *,
    value: object,
    group: object,
    control: object,
    blocks: object = (),
    covariates: object = (),
    arms: object = None,
    equal_var: bool = True,
    margin: float = 0.0,
    alpha: float = 0.05,
    alternative: str = "two-sided",
    method: str = AUTO,
    labels: Iterable[object] | None = None,
    nan_policy: str = "raise",
    tables: TablePath | None = None,
) -> ControlResult:
    """Test arms against one control from a long data frame, adjusting for blocks and covariates.

    With neither, the tests are those of `against_control`, or of `against_control_from_counts` for
    true and false, but the default method is "auto": where those functions refuse a design that
    BU's table does not cover, this one takes the step-down test. With either, an additive linear
    model is fitted by least squares. Its errors must be independent and roughly normal, with one
    variance.

    Parameters
    ----------
    data : data frame or mapping
        A data frame of pandas, polars or pyarrow, or a dict of columns, with a row for each
        observation.
    value : column name
        The outcome. True and false are counted as events and non-events, while 0 and 1 are
        numbers, and get t tests.
    group : column name
        Each observation's group. The arms come in the order of a categorical's categories, or
        else in the order in which they first appear.
    control : label
        The control's label in that column.
    blocks : column name or list of names, optional
        Categorical terms, such as the site, the day or the subject, crossed or nested. Each
        distinct label is one block, so subjects of different sites need different labels. There
        may be many thousands.
    covariates : column name or list of names, optional
        Numeric terms, such as a baseline measurement. One that the other terms determine changes
        nothing, and costs no degree of freedom. With blocks or covariates there may be 2,000 arms.
    arms : list of labels, optional
        The groups to test, in this order. The rows of the others are left out altogether.
    equal_var : bool, default True
        If False, the tests are Welch's, whose error rate is approximate. They take no blocks or
        covariates.
    method : str, default "auto"
        Any method of `against_control`. "auto" is BU where its table covers the design, and
        otherwise the step-down test, with a warning.
    labels : sequence or mapping, optional
        A new name for each arm: in their order, or by their labels in a dict or a Series.
    nan_policy : {"raise", "omit"}, default "raise"
        "omit" leaves out each row that lacks its value, its group, a block or a covariate. An
        arm that has no row left is not tested.
    margin, alpha, alternative, tables
        As in `against_control`.

    Returns
    -------
    ControlResult
        `reject`, `adjusted`, `p` and `statistic` for each arm, with `df`, `standard_error` and
        `estimate`, the arm's adjusted mean less the control's.

    Raises
    ------
    TableRangeError
        If the method is "bu" and the table does not cover the design.
    ValueError
        If blocks or covariates are confounded with the groups, or come with Welch's tests or
        with counts; if the model fits exactly; or for any other bad input.

    Warns
    -----
    AssumptionWarning
        If the groups' variances are far apart, events are few, rows repeat one another, or "auto"
        could not use BU, or used it where it may have little power.
    FamilyWarning
        If a label looks like a slip: "a" beside "a ", a blank, or a block with only one row.

    See Also
    --------
    against_control_from_model : For any other model, once statsmodels has fitted it.

    Examples
    --------
    >>> trial = {
    ...     "day": [1, 1, 1, 2, 2, 2, 3, 3, 3, 4, 4, 4],
    ...     "dose": ["none", "low", "high"] * 4,
    ...     "signal": [4.1, 4.4, 5.0, 6.0, 5.8, 7.1, 2.9, 3.2, 3.7, 5.2, 5.1, 6.3],
    ... }
    >>> result = butables.against_control_from_data(
    ...     trial, value="signal", group="dose", control="none", blocks="day"
    ... )
    >>> result.labels, result.reject.tolist(), result.df
    (('low', 'high'), [False, True], 6.0)
    """
    request = read_request(
        CONTROL, method, alpha, alternative, nan_policy, tables, margin, equal_var, is_model=True
    )
    blocks, covariates = as_names(blocks), as_names(covariates)
    roles = [("value", value), ("group", group)]
    roles += [("blocks", name) for name in blocks] + [("covariates", name) for name in covariates]
    columns = pick_columns(data, roles)

    levels, codes = read_factor(columns[group], group)
    _refuse_missing({group: codes < 0}, nan_policy)
    groups, places = choose_groups(levels, control, arms, labels)
    warn_of_missing_text([levels[place] for place in places[1:]], group, "group")
    renumbering = np.full(len(levels) + 1, -1)
    renumbering[places] = range(len(places))
    member = renumbering[codes]
    is_chosen = member >= 0

    values, is_boolean = read_measurements(columns[value], value, is_chosen)
    _refuse_mismatch(value, is_boolean, bool(blocks or covariates), request.equal_var)
    factors = {name: read_blocks(columns[name], name) for name in blocks}
    hint = ", since it is a covariate. Give a categorical column in blocks"
    numbers = {n: read_measurements(columns[n], n, is_chosen, hint)[0] for n in covariates}
    gaps = {name: is_chosen & (column < 0) for name, column in factors.items()}
    gaps |= {n: is_chosen & np.isnan(column) for n, column in {value: values, **numbers}.items()}
    _refuse_missing(gaps, nan_policy)

    rows = np.flatnonzero(is_chosen & ~np.any(list(gaps.values()), axis=0))
    rows = rows[np.argsort(member[rows], kind="stable")]
    values, member = values[rows], member[rows]
    sizes = np.bincount(member, minlength=len(places))[None].astype(float)
    if is_boolean:
        statistics = marked_binary(compare_counts(groups, totals(values, sizes), sizes, request))
    elif not (blocks or covariates):
        statistics = compare_samples(groups, values, sizes, request)
        doubt_copies(groups, values, member)
    else:
        terms = Terms(
            {name: column[rows] for name, column in factors.items()},
            {name: column[rows] for name, column in numbers.items()},
        )
        statistics = compare_adjusted(groups, values, sizes, terms, request)
    return decide_arms(statistics, request)


def _refuse_missing(gaps: dict[object, Bools], nan_policy: str) -> None:
    for name, is_missing in gaps.items():
        if nan_policy != "omit" and is_missing.any():
            raise ValueError(
                f"data[{name!r}][{is_missing.argmax()}] is missing. "
                "Use " + OMIT + " to leave such rows out"
            )


def _refuse_mismatch(value: object, is_boolean: bool, is_adjusted: bool, equal_var: bool) -> None:
    counts = f"{value!r} holds true and false, which are tested as counts, and counts take no"
    if is_boolean and is_adjusted:
        raise ValueError(f"{counts} blocks or covariates. " + _LOGISTIC_FIT)
    if is_boolean and not equal_var:
        raise ValueError(f"{counts} Welch's tests. Leave out " + WELCH)
    if is_adjusted and not equal_var:
        raise ValueError(
            "Welch's tests take no blocks or covariates. Leave out " + WELCH + ", or " + _ROBUST_FIT
        )


def compare_adjusted(
    groups: Groups, values: Floats, sizes: Floats, terms: Terms, request: Request
) -> Statistics:
    """One family's linear model. `values` and `terms` hold the rows of one group after another."""
    member = np.arange(sizes.size).repeat(sizes[0].astype(np.intp))
    basis = Basis(
        "additive effects, and independent normal errors of one variance",
        False,
        "linear",
        Scale("adjusted_means"),
        f"a linear model with {terms.words()}",
    )
    outcomes = summarise(values, sizes).outcomes(sizes)
    try:
        fit = fit_arms(groups, values, member, terms)
    except ValueError as error:
        cause = message_of(error)
        groups.refuse(np.array([True]), request.nan_policy, lambda _: cause)
        gaps = np.full((1, sizes.size - 1), np.nan)
        return as_statistics(groups, request, gaps, gaps, gaps[:, :1], basis, gaps, gaps, outcomes)
    if terms.blocks:
        doubt_repeats(groups, find_repeats(fit, member, terms))
    else:
        doubt_copies(groups, values, member)
    if np.isin(values, (0, 1)).all():
        basis = basis._replace(is_binary=True)
        events, remark = totals(values, sizes), "These values are all 0 or 1. "
        doubt_few_events(groups, events, sizes, np.array([True]), remark, _LOGISTIC_FIT)
    else:
        freedom = _freedom(len(values), terms)
        doubt_residuals(groups, fit.residuals, member, freedom, fit.df, _ROBUST_FIT)
    contrasts, is_tested = (fit.estimates, fit.errors, fit.correlation), sizes[0, 1:] > 0
    return from_contrasts(groups, is_tested, contrasts, float(fit.df), basis, request, outcomes)


def _freedom(rows: int, terms: Terms) -> Floats:
    """Roughly the share of each row's error that its blocks leave in its residual."""
    freedom = np.ones(rows)
    for codes in terms.blocks.values():
        freedom = np.minimum(freedom, 1 - 1 / np.bincount(codes)[codes])
    return freedom
