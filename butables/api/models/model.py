"""The way in for a model that statsmodels has fitted."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from butables.api.control.groups import Groups
from butables.api.deciding import decide_arms
from butables.api.models.comparison import Comparison
from butables.api.models.contrasts import choose_groups, from_contrasts
from butables.api.models.design_rows import AVERAGES, DesignRows, Question, read_design_rows
from butables.api.models.doubts import Doubts
from butables.api.models.fits import ModelFit
from butables.api.models.pooling import pool, pooled_basis, refuse_unlike_fits, shared_outcomes
from butables.api.models.recipes import call_to_make
from butables.api.models.refusals import UnreadableModel
from butables.api.results.control_result import ControlResult
from butables.api.small_samples import doubt_few_imputations
from butables.api.statistics import Request, Statistics, read_request
from butables.design.checks import check_choice
from butables.design.statistics import read_df
from butables.errors import AssumptionWarning
from butables.methods.registry import AUTO, CONTROL
from butables.storage.table import TablePath
from butables.support.caller import doubts_held, warn_caller
from butables.support.messages import Message, named
from butables.support.types import Bools


def against_control_from_model(
    fit: Any,
    term: str,
    *,
    control: object,
    at: Mapping[str, object] | None = None,
    average: str | None = None,
    df: float | None = None,
    arms: object = None,
    margin: float = 0.0,
    alpha: float = 0.05,
    alternative: str = "two-sided",
    method: str = AUTO,
    labels: Iterable[object] | None = None,
    nan_policy: str = "raise",
    tables: TablePath | None = None,
) -> ControlResult:
    """Test arms against one control from a statsmodels fit.

    The estimates and their covariance are the fit's own, robust or clustered if it is. In a linear
    model with ordinary errors the correlations are known, and the family-wise error rate is at
    most `alpha`. In any other they are estimated, and it is approximate.

    Parameters
    ----------
    fit : statsmodels results, or a list of them
        A model fitted from a formula: OLS, WLS, GLS, GLM, Logit, Probit, Poisson,
        NegativeBinomial, OrderedModel, GEE, MixedLM or PHReg. A list holds fits of one model to
        imputed data sets. They are pooled by Rubin's rules, with Barnard and Rubin's degrees of
        freedom for each arm.
    term : str
        The name of the column of groups. It must enter the formula as a categorical term, in any
        coding. If it is in an interaction, give `at` or `average`.
    control : label
        The control's label. It need not be the reference level.
    at : dict, optional
        Where to compare the arms: a value for columns that interact with the groups, in the
        data's own units, such as ``{"visit": 24}``.
    average : {"equal", "observed"}, optional
        How to average over the other columns that interact with the groups, on the scale of the
        linear predictor. "equal" weights each level alike and takes numbers at their mean, as R's
        emmeans does; a number with only two values counts as a factor. "observed" averages over
        the fitted rows.
    df : float, optional
        Degrees of freedom for t tests, as for a mixed or clustered model whose design gives them.
        For a list of fits they are those of complete data. By default the fit's `use_t` chooses
        between t and z tests, except that a linear model with ordinary errors and an estimated
        variance always gets t tests.
    arms : list of labels, optional
        The groups to test, in this order; by default all, in the model's order. The others still
        count towards the fit.
    margin : float, default 0
        An arm's true difference from the control under its null hypothesis, on the scale of the
        model's coefficients: a hazard ratio of 1.3 is ``math.log(1.3)``.
    alpha, alternative, labels, tables
        As in `against_control_from_data`.
    method : str, default "auto"
        Any method of `against_control` but the step-up test. "auto" is BU where its table covers
        the design, and otherwise "step-down-max-t", with a warning.
    nan_policy : {"raise", "omit"}, default "raise"
        "omit" leaves untested an arm whose difference the model cannot estimate, or all of whose
        rows the fit dropped.

    Returns
    -------
    ControlResult
        `reject`, `adjusted`, `p`, `statistic` and `standard_error` for each arm. `estimate` is the
        arm less the control on the scale of the coefficients, such as a log odds ratio or a log
        hazard ratio; `methods_sentence()` names the scale and the model.

    Raises
    ------
    TableRangeError
        If the method is "bu" and the table does not cover the design.
    ValueError
        If the term is numeric, the fit is regularised or did not converge, an arm's difference
        cannot be estimated, or a list's fits are unlike. For an interaction that `at` and
        `average` leave open, or another kind of model, the message shows the call to make.

    Warns
    -----
    AssumptionWarning
        If there are too few observations, clusters or events for the approximation, the groups'
        variances are far apart, counts are overdispersed, the kind of fit is unverified, or "auto"
        could not use BU.

    See Also
    --------
    against_control_from_data : Fits a linear model with blocks and covariates by itself.
    apply_estimates : For any other contrasts, or another library's model.

    Examples
    --------
    >>> import pandas as pd
    >>> import statsmodels.formula.api as smf
    >>> trial = pd.DataFrame({"arm": ["placebo", "low", "high"], "cured": [60, 66, 92], "n": 200})
    >>> patients = trial.loc[trial.index.repeat(trial.n)]
    >>> patients["y"] = 1 * (patients.groupby("arm").cumcount() < patients.cured)
    >>> fit = smf.logit("y ~ arm", patients).fit(disp=False)
    >>> result = butables.against_control_from_model(fit, "arm", control="placebo")
    >>> result.labels, result.reject.tolist(), result.estimate.round(2).tolist()
    (('high', 'low'), [True, False], [0.69, 0.14])
    """
    request = read_request(
        CONTROL, method, alpha, alternative, nan_policy, tables, margin, is_model=True
    )
    if not isinstance(term, str):
        raise ValueError(
            named("term") + f" has type {type(term).__name__}; expected a column's name"
        )
    if not (at is None or (hasattr(at, "items") and all(isinstance(k, str) for k in dict(at)))):
        raise ValueError(named("at") + f" is {at!r}; expected a dict from columns' names to values")
    if average is not None:
        check_choice("average", average, AVERAGES)
    is_list = isinstance(fit, list | tuple)
    if is_list and len(fit) < 2:
        raise ValueError(
            f"fit is a list of {len(fit)}; expected a fit to each of two or more imputed data sets"
        )
    question = Question(term, control, {} if at is None else dict(at), average)
    read = [_read(each, question, request) for each in (fit if is_list else [fit])]
    refuse_unlike_fits(read)

    levels = read[0][1].levels
    groups, places = choose_groups(levels, control, arms, labels)
    comparisons = [
        Comparison(fitted, rows, [rows.levels.index(levels[place]) for place in places])
        for fitted, rows in read
    ]
    df = min(fitted.df for fitted, _ in read) if df is None else read_df(df)
    return decide_arms(_compare(comparisons, groups, df, request), request)


def _read(fit: Any, question: Question, request: Request) -> tuple[ModelFit, DesignRows]:
    try:
        fitted = ModelFit(fit)
        rows = read_design_rows(fitted, question)
    except UnreadableModel as cause:
        raise ValueError(f"{cause}. {call_to_make(fit)}") from None
    if fitted.has_falling_link and (request.sides == 1 or request.margin):
        raise ValueError(
            f"the {fitted.link} link falls as the mean rises, so a one-sided test or a margin "
            "would point the wrong way. Fit the model with the log link, or test two sides"
        )
    is_counted = fitted.estimates_dispersion or (fitted.is_robust and fitted.family == "gaussian")
    if is_counted and (fitted.precisions == 0).any():
        raise ValueError(
            "some rows have weight 0. statsmodels still counts them in the degrees of freedom, so "
            "its standard errors are too small. Leave those rows out, and fit the model again"
        )
    if fitted.has_frequencies_for_totals and (
        fitted.estimates_dispersion or fitted.cov_type == "HC0"
    ):
        raise ValueError(
            "statsmodels takes freq_weights for repeats of each proportion or rate, so these "
            "standard errors are far too small. Give the trials or exposures as var_weights"
        )
    return fitted, rows


def _compare(
    comparisons: list[Comparison], groups: Groups, df: float, request: Request
) -> Statistics:
    """There is a comparison for each imputed data set, or just one."""
    first, count = comparisons[0], len(comparisons)
    is_kept = _without_faults(groups, comparisons, request.nan_policy)
    each = [comparison.estimate(is_kept) for comparison in comparisons]
    (estimates, covariance), own_df = each[0], None
    basis = first.fitted.basis()._replace(where=first.rows.where)
    outcomes = shared_outcomes([comparison.outcomes() for comparison in comparisons])
    if count > 1:
        own_df, basis = np.full((1, first.count - 1), math.nan), pooled_basis(basis, count)
        estimates, covariance, own_df[0, is_kept[1:]], missing = pool(each, df)
    errors = np.sqrt(np.diag(covariance))
    contrasts = estimates, errors, covariance / errors / errors[:, None]
    shared_df = df if own_df is None else math.inf
    statistics = from_contrasts(groups, is_kept[1:], contrasts, shared_df, basis, request, outcomes)
    statistics = statistics._replace(own_df=own_df)
    with doubts_held() as held:
        Doubts(first, groups, is_kept, df, statistics, request).warn()
        if count > 1:
            doubt_few_imputations(statistics, request, count, missing.mean())
    for warning in held:
        warn_caller(warning, AssumptionWarning)
    return statistics._replace(fit_warnings=tuple(map(str, held)))


def _without_faults(groups: Groups, comparisons: list[Comparison], nan_policy: str) -> Bools:
    faults = [fault for comparison in comparisons for fault in comparison.faults().items()]
    is_kept: Bools = ~np.any([is_faulty for _, is_faulty in faults], axis=0)
    can_go_on = is_kept[0] and is_kept[1:].any()
    if not is_kept.all() and not (can_go_on and nan_policy == "omit"):
        group = int(is_kept.argmin())
        fault = next(words for words, is_faulty in faults if is_faulty[group])
        remedy = ". Use " + named("nan_policy", "omit") + " to leave it untested"
        raise ValueError(Message(f"{groups.name(group)} {fault}", remedy if can_go_on else ""))
    return is_kept
