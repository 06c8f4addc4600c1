"""The call of `apply_estimates` that tests a fit which we cannot read."""

import math
from typing import Any

import numpy as np

from butables.api.models.fits import ModelFit, stated_df
from butables.api.models.refusals import UnreadableModel, package_of

_NAMED = "With the coefficients to test in a list `names`, call\n    "


def call_to_make(fit: Any) -> str:
    recipes = {"lifelines": _lifelines, "pyfixest": _pyfixest, "statsmodels": _statsmodels}
    if recipe := recipes.get(package_of(fit)):
        return recipe(fit)
    return "Call\n    butables.apply_estimates(estimates, covariance, df=df)"


def _lifelines(fit: Any) -> str:
    if getattr(fit, "robust", False) or getattr(fit, "cluster_col", None):
        return (
            "lifelines does not give the robust covariance matrix that apply_estimates "
            "would need, so fit the model with statsmodels' phreg and its `groups`"
        )
    arguments = "fit.params_[names], fit.variance_matrix_, estimated=True"
    return f"{_NAMED}butables.apply_estimates({arguments})"


def _pyfixest(fit: Any) -> str:
    method = getattr(fit, "_method", "")
    df = "None" if method.startswith(("fepois", "feglm")) else "fit._df_t"
    is_linear = method == "feols" and fit._vcov_type == "iid" and not getattr(fit, "_is_iv", False)
    return (
        f"{_NAMED}import pandas"
        "\n    covariance = pandas.DataFrame(fit._vcov, fit.coef().index, fit.coef().index)"
        "\n    butables.apply_estimates"
        f"(fit.coef()[names], covariance, df={df}, estimated={not is_linear})"
    )


def _statsmodels(fit: Any) -> str:
    if "Bayes" in type(fit).__name__:
        return "A posterior has no error rate to control, so fit GEE or another of those models"
    count, params, covariance = np.size(fit.params), "fit.params", "fit.cov_params()"
    try:
        has_covariance = np.shape(fit.cov_params()) == (count, count)
    except (AttributeError, TypeError, ValueError, NotImplementedError):
        has_covariance = False
    if not has_covariance:
        return "It gives no covariance matrix either, so fit one of those models with its data"
    if np.ndim(fit.params) == 2:  # the covariance runs through one column after another
        params += ".T.values.ravel()" if hasattr(fit.params, "values") else ".T.ravel()"
    try:
        known = ModelFit(fit)
        df, estimated = known.df, not known.is_linear
        if known.covariance_factor != 1:
            covariance = f"({known.covariance_factor:.10g} * {covariance})"
    except UnreadableModel:
        df, estimated = stated_df(fit), True
    return (
        "With an array `contrasts` that has a row for each comparison and a column for each of the "
        f"{count} entries of {params}, call\n"
        f"    butables.apply_estimates(contrasts @ {params}, contrasts @ {covariance} @ "
        f"contrasts.T, df={None if df == math.inf else f'{df:.10g}'}, estimated={estimated})"
    )
