"""The one table of verified fits. A fit that matches no entry is tested with a warning.

Every word of an entry has a fit that tests/api/models/test_verified.py compares with R, and every
entry has error rates that examples/estimated_correlations.py counts.
"""

from typing import Literal, NamedTuple

# The independent units: rows, or the clusters of robust errors, or those of a model of dependence.
Units = Literal["observations", "clusters", "modelled clusters"]
# What can make a fit's standard errors untrustworthy. `doubts.py` looks for each.
Risk = Literal["variances", "dispersion", "z tests", "few units", "few events", "ties"]


class Traits(NamedTuple):
    """What a fit is. In the table, each field lists the words that it accepts."""

    errors: str
    dispersion: str  # "estimated" from the residuals, or "fixed" by the family or the user
    model: str
    family: str
    weights: str


class Entry(NamedTuple):
    units: Units
    accepts: Traits
    risks: tuple[Risk, ...]

    def matches(self, traits: Traits) -> list[bool]:
        """Whether it accepts each trait. A fit may have several kinds of weights."""
        pairs = zip(traits, self.accepts, strict=True)
        return [set(own.split()) <= set(accepted.split()) for own, accepted in pairs]


_NORMAL = "gaussian/identity"
_BINOMIAL = "binomial/logit binomial/probit binomial/cloglog binomial/log binomial/identity"
_COUNTS = "poisson/log negativebinomial/log"
_SKEWED = "gaussian/log gamma/log gamma/inversepower inversegaussian/log tweedie/log"
_ORDINAL = "ordinal/logit ordinal/probit"
_LIKELIHOODS = "GLM Logit Probit Poisson NegativeBinomial OrderedModel"
_ANY_FAMILY = f"{_NORMAL} {_BINOMIAL} {_COUNTS} {_SKEWED} {_ORDINAL}"
_ANY_WEIGHTS = "precision frequency trials"
_GEE_FAMILIES = f"{_NORMAL} binomial/logit poisson/log gamma/log"

VERIFIED = {
    "linear": Entry(
        "observations",
        Traits("ordinary", "estimated", "OLS WLS GLM", _NORMAL, "precision frequency"),
        ("variances", "z tests"),
    ),
    "known variance": Entry(
        "observations",
        Traits("ordinary", "fixed", "OLS WLS GLM", _NORMAL, "precision"),
        ("variances", "dispersion"),
    ),
    "given covariance": Entry(
        "observations", Traits("ordinary", "estimated", "GLS", _NORMAL, ""), ("z tests",)
    ),
    "robust least squares": Entry(
        "observations",
        Traits("HC0 HC1 HC2 HC3", "", "OLS WLS", _NORMAL, "precision"),
        ("few units",),
    ),
    "clustered least squares": Entry(
        "clusters",
        Traits("cluster two-way cluster-crv3 cluster-jk", "", "OLS WLS", _NORMAL, "precision"),
        ("few units",),
    ),
    "binomial": Entry(
        "observations",
        Traits("ordinary", "fixed", "GLM Logit Probit", _BINOMIAL, _ANY_WEIGHTS),
        ("dispersion", "few events"),
    ),
    "counts": Entry(
        "observations",
        Traits("ordinary", "fixed", "GLM Poisson NegativeBinomial", _COUNTS, "precision frequency"),
        ("dispersion", "few events"),
    ),
    "negative binomial": Entry(
        "observations",
        Traits("ordinary", "estimated", "NegativeBinomial", "negativebinomial/log", ""),
        ("z tests", "few events"),
    ),
    "estimated dispersion": Entry(
        "observations",
        Traits("ordinary", "estimated", "GLM", f"binomial/logit {_COUNTS} {_SKEWED}", _ANY_WEIGHTS),
        ("z tests", "few events"),
    ),
    "ordinal": Entry(
        "observations", Traits("ordinary", "fixed", "OrderedModel", _ORDINAL, ""), ("few events",)
    ),
    "robust likelihood": Entry(
        "observations",
        Traits("HC0", "", _LIKELIHOODS, _ANY_FAMILY, _ANY_WEIGHTS),
        ("few units", "few events"),
    ),
    "clustered likelihood": Entry(
        "clusters",
        Traits("cluster", "", _LIKELIHOODS, _ANY_FAMILY, "precision trials"),
        ("few units", "few events"),
    ),
    "robust GEE": Entry(
        "clusters",
        Traits("robust", "", "GEE", _GEE_FAMILIES, "precision"),
        ("few units", "few events"),
    ),
    "bias-reduced GEE": Entry(
        "clusters",
        Traits("bias_reduced", "", "GEE", _GEE_FAMILIES, ""),
        ("few units", "few events"),
    ),
    "naive GEE": Entry(
        "modelled clusters",
        Traits("naive/Exchangeable", "estimated fixed", "GEE", _GEE_FAMILIES, ""),
        ("z tests", "dispersion", "few events"),
    ),
    "mixed": Entry(
        "modelled clusters", Traits("REML ML", "estimated", "MixedLM", _NORMAL, ""), ("z tests",)
    ),
    "Cox": Entry(
        "observations", Traits("ordinary", "fixed", "PHReg", "survival/log", ""), ("few events",)
    ),
    "clustered Cox": Entry(
        "clusters",
        Traits("cluster", "", "PHReg", "survival/log", ""),
        ("few units", "few events", "ties"),
    ),
}


def nearest_entry(units: Units, traits: Traits) -> Entry:
    """The fit's own entry if it has one. An unverified fit shares the risks of the nearest."""

    def nearness(entry: Entry) -> tuple[bool, ...]:
        is_robust = not entry.accepts.dispersion
        return is_robust == (not traits.dispersion), *entry.matches(traits)[1:]

    candidates = [entry for entry in VERIFIED.values() if entry.units == units]
    return max(candidates, key=lambda entry: (nearness(entry), entry.matches(traits)[0]))
