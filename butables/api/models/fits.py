"""What a statsmodels fit says of itself. It is read by its attributes, and never imported."""

import math
import re
from typing import Any, NamedTuple, cast

import numpy as np

from butables.api.basis import Basis, Scale, ScaleKind
from butables.api.models.formulas import UnreadableModel
from butables.support.text import printable
from butables.support.types import Floats, Ints


class _Kind(NamedTuple):
    words: str
    family: str = "gaussian"
    link: str = "identity"


_KINDS = {
    "OLS": _Kind("a linear model"),
    "WLS": _Kind("a weighted linear model"),
    "GLS": _Kind("a linear model with a given error covariance"),
    "MixedLM": _Kind("a linear mixed model"),
    "Logit": _Kind("a logistic model", "binomial", "logit"),
    "Probit": _Kind("a probit model", "binomial", "probit"),
    "Poisson": _Kind("a Poisson model", "poisson", "log"),
    "NegativeBinomial": _Kind("a negative binomial model", "negativebinomial", "log"),
    "PHReg": _Kind("a Cox model", "survival", "log"),
    "GLM": _Kind("a generalised linear model"),
    "GEE": _Kind("generalised estimating equations"),
}
_RATIOS: dict[str, ScaleKind] = {
    "binomial": "log_risk",
    "poisson": "log_rate",
    "negativebinomial": "log_rate",
    "survival": "log_hazard",
}
_ROBUST_WORDS = {"cluster": "clustered", "robust": "robust", "bias_reduced": "bias-reduced robust"}
_MODEL_BASED = ("nonrobust", "naive", "fixed scale", "fixed_scale")


class ModelFit:
    def __init__(self, fit: Any) -> None:
        self.fit = fit
        self.model = cast(Any, getattr(fit, "model", None))
        self.name = type(self.model).__name__
        if _package(fit) == "statsmodels" and not hasattr(fit, "params"):
            raise ValueError(
                "fit is a model that has not been fitted; give the result of its fit()"
            )
        if _is_regularised(fit):
            raise ValueError(
                "the fit is regularised, so its coefficients have no valid tests. Use fit() in "
                "place of fit_regularized(), with no penalty"
            )
        if _package(self.model) != "statsmodels" or self.name not in _KINDS:
            given = self.name if _package(fit) == "statsmodels" else type(fit).__name__
            raise UnreadableModel(
                f"the fit is of type {given}, and only statsmodels' {', '.join(_KINDS)} are read"
            )
        if self.model.exog is None:
            raise UnreadableModel("the fit's data were removed, so its groups cannot be checked")
        if getattr(fit, "constraints", None) is not None:
            raise UnreadableModel("the fit is constrained, which may tie the groups together")
        _refuse_categorical_outcome(self.model.endog_names)
        self.words, self.family, self.link = _KINDS[self.name]
        if self.name in ("GLM", "GEE"):
            family, link = type(self.model.family).__name__, type(self.model.family.link).__name__
            self.family, self.link = family.lower(), link.lower()
            self.words += f" of the {family} family with the {self.link} link"
        self.cov_type = str(getattr(fit, "cov_type", "nonrobust"))
        if self.name == "PHReg" and self.clusterings():
            self.cov_type = "cluster"
        self.is_robust = self.cov_type not in _MODEL_BASED

    @property
    def is_linear(self) -> bool:
        """Whether the design fixes the correlations, and the statistics are exactly t or z."""
        is_normal = (self.family, self.link) == ("gaussian", "identity")
        return is_normal and self.name not in ("MixedLM", "GEE") and not self.is_robust

    @property
    def has_falling_link(self) -> bool:
        """As the Gamma family's default, 1 / mean, has."""
        return self.name in ("GLM", "GEE") and self.model.family.link.deriv(np.array([0.5]))[0] < 0

    @property
    def estimates_scale(self) -> bool:
        """Whether its standard errors hold an estimated variance or dispersion."""
        if (scale := getattr(self.model, "scaletype", None)) is not None:
            return isinstance(scale, str)
        return self.family not in _RATIOS and not self.cov_type.startswith("fixed")

    @property
    def df(self) -> float:
        """A linear model's estimated variance calls for t, whatever the fit's `use_t` says."""
        if self.is_linear and self.estimates_scale:
            return float(self.fit.df_resid)
        return _stated_df(self.fit)

    def basis(self) -> Basis:
        scale = Scale("link", self.link)
        if self.link == "logit":
            scale = Scale("log_odds")
        elif self.link == "log":
            scale = Scale(_RATIOS.get(self.family, "log_mean"))
        elif self.link == "identity":
            scale = Scale("proportions" if self.family == "binomial" else "adjusted_means")
        source = self.words
        if isinstance(formula := getattr(self.model, "formula", None), str):
            source += f" ({printable(' '.join(formula.split()))})"
        if self.is_robust:
            errors = _ROBUST_WORDS.get(self.cov_type, f"robust ({self.cov_type})")
            source += f" with {errors} standard errors"
        if self.is_linear:
            spread = (
                "whose variances are as given" if self.name in ("WLS", "GLS") else "of one variance"
            )
            return Basis(
                f"that the model holds, with normal errors {spread}",
                False,
                "linear",
                scale,
                source,
            )
        assumption = "that the model holds and the sample is large"
        return Basis(assumption, True, "wald", scale, source)

    def weights(self) -> Floats:
        """Each row's, whether it stands for its frequency or its precision."""
        given = getattr(self.model, "iweights" if self.name == "GLM" else "weights", None)
        return np.ones(len(self.model.exog)) * (1.0 if given is None else np.asarray(given))

    def events(self) -> dict[str, Floats]:
        """Each row's events, and its non-events if they are bounded; nothing for measurements."""
        outcome, weights = np.asarray(self.model.endog, float), self.weights()
        if self.family == "survival":
            return {"events": np.asarray(self.model.status, float)}
        if self.family == "binomial":
            weights = weights * getattr(self.model, "n_trials", 1.0)
            return {"events": weights * outcome, "non-events": weights * (1 - outcome)}
        return {"events": weights * outcome} if self.family in _RATIOS else {}

    def residuals(self) -> Floats:
        """Each over the standard deviation that the model gives it, but for a common scale."""
        if self.name in ("OLS", "WLS"):
            return np.asarray(self.fit.wresid, float)
        if self.name == "Poisson":
            means = np.asarray(self.fit.predict(), float)
            return np.asarray((self.model.endog - means) / np.sqrt(means), float)
        return np.asarray(self.fit.resid_pearson, float)

    def clusterings(self) -> list[Ints]:
        """Each row's cluster, in each way that the rows are clustered."""
        given = getattr(self.fit, "cov_kwds", {}).get("groups")
        if self.name in ("GEE", "MixedLM", "PHReg"):
            given = getattr(self.fit, "groups", self.model.groups)
        if given is None:
            return []
        ways = np.asarray(given)
        if ways.ndim == 2 and len(ways) != len(self.model.exog):
            ways = ways.T
        return [np.unique(way, return_inverse=True)[1] for way in ways.reshape(len(ways), -1).T]

    def has_converged(self, columns: list[int], errors: Floats) -> bool:
        if self.name == "PHReg":  # it keeps no record, so see how far another step would go
            params = np.asarray(self.fit.params)
            step = np.linalg.pinv(self.model.hessian(params)) @ self.model.score(params)
            return bool((np.abs(step[columns]) <= 0.01 * errors).all())
        # Where the terms separate the outcomes, a GLM stops at huge estimates and claims success.
        if self.family == "binomial" and np.isin(self.model.endog, (0, 1)).all():
            with np.errstate(over="ignore"):
                if np.allclose(self.fit.predict(), self.model.endog, atol=1e-6):
                    return False
        record = getattr(self.fit, "mle_retvals", None) or {}
        return bool(record.get("converged", getattr(self.fit, "converged", True)))


def call_to_make(fit: Any) -> str:
    """How to test this fit's estimates without our reading it."""
    package, named = _package(fit), "With the coefficients to test in a list `names`, call\n    "
    if package == "lifelines":
        if getattr(fit, "robust", False) or getattr(fit, "cluster_col", None):
            return (
                "lifelines does not give the robust covariance matrix that apply_estimates "
                "would need, so fit the model with statsmodels' phreg and its `groups`"
            )
        arguments = "fit.params_[names], fit.variance_matrix_, estimated=True"
        return f"{named}butables.apply_estimates({arguments})"
    if package == "pyfixest":
        return (
            f"{named}covariance = pandas.DataFrame(fit._vcov, fit.coef().index, fit.coef().index)"
            "\n    butables.apply_estimates(fit.coef()[names], covariance, df=fit._df_t)"
        )
    if package != "statsmodels":
        return "Call\n    butables.apply_estimates(estimates, covariance, df=df)"
    try:
        known = ModelFit(fit)
        df, estimated = known.df, not known.is_linear
    except UnreadableModel:
        df, estimated = _stated_df(fit), True
    return (
        "With an array `contrasts` that has a row for each comparison and a column for each of the "
        f"{np.size(fit.params)} entries of fit.params, call\n"
        "    butables.apply_estimates(contrasts @ fit.params, contrasts @ fit.cov_params() @ "
        f"contrasts.T, df={None if df == math.inf else f'{df:.10g}'}, estimated={estimated})"
    )


def _refuse_categorical_outcome(names: object) -> None:
    """It becomes a column for each level, and the first, such as False, is taken for the event."""
    if isinstance(names, list) and (first := re.fullmatch(r"(.+)\[([^'\"].*)\]", str(names[0]))):
        raise ValueError(
            f"the outcome {first[1]!r} is not numeric, so statsmodels took {first[2]} for the "
            "event, which may reverse every sign. Code the event as 1 and the rest as 0, and fit "
            "the model again"
        )


def _stated_df(fit: Any) -> float:
    if not getattr(fit, "use_t", False):
        return math.inf
    return float(getattr(fit, "df_resid_inference", None) or fit.df_resid)


def _package(thing: object) -> str:
    return type(thing).__module__.partition(".")[0]


def _is_regularised(fit: Any) -> bool:
    if _package(fit) != "statsmodels":
        return False
    model = getattr(fit, "model", None)
    return bool(
        type(fit).__name__.startswith(("Regularized", "L1"))
        or getattr(fit, "regularized", False)
        # MixedLM leaves no other trace of it than this attribute, which fit() alone sets.
        or (type(model).__name__ == "MixedLM" and not hasattr(fit, "freepat"))
        or getattr(model, "fe_pen", None) is not None
    )
