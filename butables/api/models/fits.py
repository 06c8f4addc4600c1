"""What a statsmodels fit says of itself. It is read by its attributes, and never imported.

Later fits of one model overwrite that model's settings, so settings are read from the fit alone.
"""

import math
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from butables.api.basis import Basis, Scale, ScaleKind
from butables.api.models.formulas import scale_of_response
from butables.api.models.refusals import refuse_unreadable
from butables.api.models.verified import Traits, Units, nearest_entry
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
    "OrderedModel": _Kind("an ordinal model", "ordinal"),
    "GLM": _Kind("a generalised linear model"),
    "GEE": _Kind("generalised estimating equations"),
}
LEAST_SQUARES = ("OLS", "WLS", "GLS")
_COUNTS = ("binomial", "poisson", "negativebinomial")
_SCALES: dict[tuple[str, str], ScaleKind] = {
    ("binomial", "logit"): "log_odds",
    ("binomial", "log"): "log_risk",
    ("binomial", "identity"): "proportions",
    ("poisson", "log"): "log_rate",
    ("negativebinomial", "log"): "log_rate",
    ("survival", "log"): "log_hazard",
    ("ordinal", "logit"): "log_cumulative_odds",
}
_ROBUST_WORDS = {
    "cluster": "clustered",
    "two-way": "two-way clustered",
    "robust": "robust",
    "bias_reduced": "bias-reduced robust",
}


class ModelFit:
    def __init__(self, fit: Any) -> None:
        refuse_unreadable(fit, _KINDS)
        self.fit, self.model = fit, fit.model
        self.name = type(self.model).__name__
        self.words, self.family, self.link = _KINDS[self.name]
        if self.name in ("GLM", "GEE"):
            family, link = type(self.model.family).__name__, type(self.model.family.link).__name__
            self.family, self.link = family.lower(), link.lower()
            self.words += f" of the {family} family with the {self.link} link"
        elif self.name == "OrderedModel":
            distribution = self.model.distr.name
            self.link = {"logistic": "logit", "norm": "probit"}.get(distribution, distribution)
            self.words += f" with the cumulative {self.link} link"
        self.design: Floats = np.asarray(self.model.exog, float)
        self.outcome: Floats = np.asarray(self.model.endog, float)
        self.params: Floats = np.asarray(fit.params, float)
        is_glm = self.name == "GLM"
        self.frequencies = self._per_row("freq_weights")
        self.precisions = self._per_row("var_weights" if is_glm else "weights")
        self.trials = self._per_row("n_trials")
        self.weights = self.frequencies * self.precisions * self.trials

        given = str(getattr(fit, "cov_type", "nonrobust")).lower()
        self.cov_type = given.upper() if given.startswith("hc") or given == "hac" else given
        if self.name == "PHReg" and self._is_clustered_cox():
            self.cov_type = "cluster"
        elif self.cov_type.startswith("HC") and self.name not in LEAST_SQUARES:
            self.cov_type = "HC0"  # statsmodels computes HC0 whichever of them is asked for
        self.is_robust = self.cov_type not in ("nonrobust", "naive", "fixed scale", "fixed_scale")
        self.traits = Traits(
            "unused" if self.is_robust else self._dispersion(),
            self.name,
            f"{self.family}/{self.link}",
            self._errors(),
            self._kinds_of_weights(),
        )
        units: Units = "observations"
        if self.name == "MixedLM" or self.cov_type == "naive":
            units = "modelled clusters"
        elif self.clusterings or self.cov_type == "cluster":
            units = "clusters"
        self.entry = nearest_entry(units, self.traits)

    def _per_row(self, name: str) -> Floats:
        given = getattr(self.model, name, None)
        return np.ones(len(self.design)) * (1.0 if given is None else np.asarray(given, float))

    def _is_clustered_cox(self) -> bool:
        if hasattr(self.fit, "groups"):
            return self.fit.groups is not None
        # Before statsmodels 0.15, only the covariance itself shows how this fit was made.
        ordinary = np.linalg.inv(-self.model.hessian(self.params))
        return not np.allclose(self.fit.cov_params(), ordinary, rtol=1e-6, atol=0)

    def _errors(self) -> str:
        if getattr(self.fit, "cov_kwds", {}).get("scaling_factor") not in (None, 1):
            return "rescaled"
        if self.name == "MixedLM":
            is_free = self.fit.cov_pen is None and self.fit.freepat is None
            return str(self.fit.method) if is_free else "constrained"
        if self.cov_type == "naive":
            return f"naive/{type(self.model.cov_struct).__name__}"
        if self.cov_type == "cluster" and len(self.clusterings) == 2:
            return "two-way"
        return self.cov_type if self.is_robust else "ordinary"

    def _dispersion(self) -> str:
        if self.name == "NegativeBinomial":
            return "fixed" if self.model.loglike_method == "geometric" else "estimated"
        if self.name not in ("GLM", "GEE"):
            is_estimated = self.family == "gaussian" and self.cov_type == "nonrobust"
            return "estimated" if is_estimated else "fixed"
        scale, df = float(self.fit.scale), self.fit.df_resid
        if scale == 1 and self.family in _COUNTS:
            return "fixed"
        if self.name == "GEE" or not math.isfinite(scale):
            return "estimated"
        squares = self.frequencies * self.residuals**2
        # statsmodels' own estimate leaves out a binomial outcome's numbers of trials.
        if np.isclose(scale * df, [squares.sum(), (squares / self.trials).sum()], 1e-6, 0).any():
            return "estimated"
        return "deviance" if math.isclose(scale * df, self.fit.deviance, rel_tol=1e-6) else "fixed"

    def _kinds_of_weights(self) -> str:
        kinds = {
            "precision": self.precisions != 1,
            "frequency": self.frequencies != 1,
            "fractional-frequency": self.frequencies % 1 != 0,
            "trials": self.trials != 1,
        }
        return " ".join(kind for kind, rows in kinds.items() if rows.any())

    @property
    def is_linear(self) -> bool:
        """Whether the design fixes the correlations, and the statistics are exactly t or z."""
        return self.traits.family == "gaussian/identity" and self.traits.errors == "ordinary"

    @property
    def has_falling_link(self) -> bool:
        """As the Gamma family's default, 1 / mean, has."""
        return self.name in ("GLM", "GEE") and self.model.family.link.deriv(np.array([0.5]))[0] < 0

    @property
    def estimates_dispersion(self) -> bool:
        return self.traits.dispersion not in ("unused", "fixed")

    @property
    def df(self) -> float:
        """A linear model's estimated variance calls for t, whatever the fit's `use_t` says."""
        if self.is_linear and self.estimates_dispersion:
            return float(self.fit.df_resid)
        return stated_df(self.fit)

    @property
    def covariance_factor(self) -> float:
        """What turns the fit's covariance into that of Pearson's dispersion, trials included."""
        is_of_trials = self.name == "GLM" and (self.trials != 1).any()
        if not (is_of_trials and self.traits.dispersion == "estimated"):
            return 1.0
        return float(self.fit.pearson_chi2 / self.fit.df_resid / self.fit.scale)

    @cached_property
    def residuals(self) -> Floats:
        """Each over the standard deviation that the model gives it, but for a common scale."""
        if self.name in LEAST_SQUARES:
            return np.asarray(self.fit.wresid, float)
        if self.name == "GLM":
            return np.asarray(self.fit.resid_pearson, float)
        means = np.asarray(self.fit.fittedvalues if self.name == "GEE" else self.fit.predict())
        if self.name == "GEE":
            variances = self.model.family.variance(means)
        else:  # a Poisson or geometric model
            variances = means if self.name == "Poisson" else means * (1 + means)
        return np.asarray((self.outcome - means) / np.sqrt(variances), float)

    @property
    def is_binary(self) -> bool:
        """Whether each row is one trial, which ends in an event or does not."""
        return bool(np.isin(self.outcome, (0, 1)).all() and (self.trials == 1).all())

    @property
    def has_frequencies_for_totals(self) -> bool:
        """Whether proportions or rates have their denominators given as frequency weights."""
        counts = self.outcome * self.trials * self.precisions
        is_whole = np.allclose(counts, counts.round())
        return self.family in _COUNTS and not is_whole and bool((self.frequencies != 1).any())

    @property
    def sizes(self) -> Floats:
        """How many observations each row stands for."""
        if self.name == "GLM" and self.family == "binomial" and not self.is_binary:
            return self.weights  # a proportion's weight is its number of trials
        return self.frequencies * self.trials

    @property
    def exposures(self) -> Floats:
        """In proportion to the events that each row would expect, were all rows alike."""
        if self.family == "binomial":
            return self.sizes
        # statsmodels keeps the logarithm of an exposure.
        given = (getattr(self.model, name, None) for name in ("offset", "exposure"))
        logs = sum(np.asarray(each, float) for each in given if each is not None)
        return self.weights * np.exp(logs if self.link == "log" else 0.0)

    @cached_property
    def events(self) -> dict[str, Floats]:
        """Each row's events, and its non-events if they are bounded; nothing for measurements."""
        if self.family == "survival":
            return {"events": 1.0 * (np.asarray(self.model.status) == 1)}
        if self.family == "binomial":
            events = self.sizes * self.outcome
            return {"events": events, "non-events": self.sizes - events}
        return {"events": self.weights * self.outcome} if self.family in _COUNTS else {}

    @cached_property
    def clusterings(self) -> list[Ints]:
        """Each row's cluster, in each way that the rows are clustered."""
        options = getattr(self.fit, "cov_kwds", {})
        given, time = options.get("groups"), options.get("time")
        if self.name in ("GEE", "MixedLM") or (self.name == "PHReg" and self.is_robust):
            given = getattr(self.fit, "groups", self.model.groups)
        elif given is None and time is not None:
            time = np.asarray(time)
            restarts = np.append(False, time[1:] < time[:-1])  # each begins a panel
            given = restarts.cumsum() if self.cov_type == "hac-panel" else time
        if given is None:
            return []
        ways = np.asarray(given)
        if ways.ndim == 2 and len(ways) != len(self.design):
            ways = ways.T
        return [np.unique(way, return_inverse=True)[1] for way in ways.reshape(len(ways), -1).T]

    @property
    def strata(self) -> Ints | None:
        """For a model whose baseline acts as an intercept: which baseline each row has."""
        if self.name not in ("PHReg", "OrderedModel"):
            return None
        given = getattr(self.model, "strata", None)
        strata = np.zeros(len(self.design)) if given is None else np.asarray(given)
        return np.unique(strata, return_inverse=True)[1]

    def basis(self) -> Basis:
        scale, source = self._scale(), self._description()
        if not self.is_linear:
            assumption = "that the model holds and the sample is large"
            return Basis(assumption, True, "wald", scale, source)
        is_given = self.name == "GLS" or (self.precisions != 1).any()
        spread = "whose variances are as given" if is_given else "of one variance"
        assumption = f"that the model holds, with normal errors {spread}"
        return Basis(assumption, False, "linear", scale, source)

    def _scale(self) -> Scale:
        if kind := _SCALES.get((self.family, self.link)):
            is_risk = self.is_robust and self.is_binary and (self.exposures == self.weights).all()
            return Scale("log_risk" if kind == "log_rate" and is_risk else kind)
        if self.link == "identity":
            return scale_of_response(self.model)
        return Scale("log_mean") if self.link == "log" else Scale("link", self.link)

    def _description(self) -> str:
        words = self.words
        if isinstance(formula := getattr(self.model, "formula", None), str):
            words += f" ({printable(' '.join(formula.split()))})"
        if self.strata is not None and self.strata.any():
            words += f", stratified into {self.strata.max() + 1:,} strata,"
        clusters = " and ".join(f"{way.max() + 1:,}" for way in self.clusterings if way.any())
        if self.is_robust:
            errors = _ROBUST_WORDS.get(self.traits.errors, f"robust ({self.cov_type})")
            words += f" with {errors} standard errors"
        elif self.name == "MixedLM":
            words += " with random effects"
        elif self.cov_type == "naive":
            words += " with model-based standard errors"
        elif self.name == "GLM" and self.family in _COUNTS and self.estimates_dispersion:
            words += " with an estimated dispersion"
        return f"{words} for {clusters} clusters" if clusters else words.rstrip(",")


def stated_df(fit: Any) -> float:
    if not getattr(fit, "use_t", False):
        return math.inf
    return float(getattr(fit, "df_resid_inference", None) or fit.df_resid)
