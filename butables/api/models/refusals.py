"""Fits that cannot be read, or whose tests would be wrong whichever groups are compared."""

import copy
import re
from collections.abc import Collection
from typing import Any

import numpy as np

_REGULARISED = "the fit is regularised, so its coefficients have no valid tests. "


class UnreadableModel(Exception):
    """The cause, in a sentence. The estimates can still be given to `apply_estimates`."""


def package_of(thing: object) -> str:
    return type(thing).__module__.partition(".")[0]


def refuse_unreadable(fit: Any, classes: Collection[str]) -> None:
    """`classes` names the statsmodels models that are read."""
    kind = type(getattr(fit, "_results", fit)).__name__
    if package_of(fit) == "lifelines" and np.any(getattr(fit, "penalizer", 0)):
        raise ValueError(f"{_REGULARISED}Fit it with no penalizer")
    if package_of(fit) != "statsmodels":
        raise UnreadableModel(_other_kind(type(fit).__name__, classes))
    if kind in ("MIResults", "MICEResults"):
        raise ValueError(
            "the fit is already pooled over imputations, and keeps no degrees of freedom for an "
            "arm. Fit the model to each imputed data set, and give the list of those fits"
        )
    if not hasattr(fit, "params"):
        raise ValueError("fit is a model that has not been fitted; give the result of its fit()")
    model: Any = getattr(fit, "model", None)
    name = type(model).__name__
    if _is_regularised(fit, kind, name):
        raise ValueError(f"{_REGULARISED}Use fit() in place of fit_regularized(), with no penalty")
    if package_of(model) != "statsmodels" or name not in classes:
        raise UnreadableModel(_other_kind(name, classes))
    if not hasattr(fit, "cov_params"):
        raise UnreadableModel(_other_kind(kind, classes))
    if model.exog is None:
        raise UnreadableModel("the fit's data were removed, so its groups cannot be checked")
    if getattr(fit, "constraints", None) is not None or getattr(model, "constraint", None):
        raise UnreadableModel("the fit is constrained, which may tie the groups together")
    _refuse_categorical_outcome(model)
    if name == "PHReg" and set(np.unique(model.status)) == {1, 2}:
        raise ValueError(
            "the status is coded 1 and 2, and statsmodels took 1 for the event. Code the event as "
            "1 and censoring as 0, and fit the model again"
        )


def _other_kind(name: str, classes: Collection[str]) -> str:
    return f"the fit is of type {name}, and only statsmodels' {', '.join(classes)} are read"


def _is_regularised(fit: Any, kind: str, name: str) -> bool:
    if kind.startswith(("Regularized", "L1")) or getattr(fit, "regularized", False):
        return True
    # GEE and MixedLM leave no other trace than the lack of an attribute that fit() alone sets.
    if name in ("GEE", "MixedLM") and not hasattr(fit, "ctol" if name == "GEE" else "freepat"):
        return True
    if name != "MixedLM" or fit.model.fe_pen is None:
        return False
    # The penalty may be a later fit's. If so, this fit is at the peak of the plain likelihood.
    plain = copy.copy(fit.model)
    plain.fe_pen, plain.cov_pen, plain.reml = None, None, fit.reml
    return bool(np.abs(plain.score(fit.params_object)).max() > 1e-4 * plain.nobs)


def _refuse_categorical_outcome(model: Any) -> None:
    """It becomes a column for each level, and the first, such as False, is taken for the event."""
    names = model.endog_names
    if not isinstance(names, list) or np.any(getattr(model, "n_trials", 1) != 1):
        return
    levels = re.fullmatch(r"(.+)\[(?!['\"])(.*)\]\0\1\[.*\]", "\0".join(names), re.DOTALL)
    if levels and not re.match(r"\w+\.(c_\[|\w*stack\()", levels[1]):
        raise ValueError(
            f"the outcome {levels[1]!r} is not numeric, so statsmodels took {levels[2]!r} for the "
            "event, which may reverse every sign. Code the event as 1 and the rest as 0, and fit "
            "the model again"
        )
