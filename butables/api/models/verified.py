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

    # Those that bear most on a fit's risks come first.
    dispersion: str  # "estimated", "fixed" by the family or the user, or "unused" by robust errors
    model: str
    family: str
    errors: str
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
        Traits("estimated", "OLS WLS GLM", _NORMAL, "ordinary", "precision frequency"),
        ("variances", "z tests"),
    ),
    "known variance": Entry(
        "observations",
        Traits("fixed", "OLS WLS GLM", _NORMAL, "ordinary", "precision"),
        ("variances", "dispersion"),
    ),
    "given covariance": Entry(
        "observations", Traits("estimated", "GLS", _NORMAL, "ordinary", ""), ("z tests",)
    ),
    "robust least squares": Entry(
        "observations",
        Traits("unused", "OLS WLS", _NORMAL, "HC0 HC1 HC2 HC3", "precision"),
        ("few units",),
    ),
    "clustered least squares": Entry(
        "clusters",
        Traits(
            "unused", "OLS WLS", _NORMAL, "cluster two-way cluster-crv3 cluster-jk", "precision"
        ),
        ("few units",),
    ),
    "binomial": Entry(
        "observations",
        Traits("fixed", "GLM Logit Probit", _BINOMIAL, "ordinary", _ANY_WEIGHTS),
        ("dispersion", "few events"),
    ),
    "counts": Entry(
        "observations",
        Traits("fixed", "GLM Poisson NegativeBinomial", _COUNTS, "ordinary", "precision frequency"),
        ("dispersion", "few events"),
    ),
    "negative binomial": Entry(
        "observations",
        Traits("estimated", "NegativeBinomial", "negativebinomial/log", "ordinary", ""),
        ("z tests", "few events"),
    ),
    "estimated dispersion": Entry(
        "observations",
        Traits("estimated", "GLM", f"binomial/logit {_COUNTS} {_SKEWED}", "ordinary", _ANY_WEIGHTS),
        ("z tests", "few events"),
    ),
    "ordinal": Entry(
        "observations", Traits("fixed", "OrderedModel", _ORDINAL, "ordinary", ""), ("few events",)
    ),
    "robust likelihood": Entry(
        "observations",
        Traits("unused", _LIKELIHOODS, _ANY_FAMILY, "HC0", _ANY_WEIGHTS),
        ("few units", "few events"),
    ),
    "clustered likelihood": Entry(
        "clusters",
        Traits("unused", _LIKELIHOODS, _ANY_FAMILY, "cluster", "precision trials"),
        ("few units", "few events"),
    ),
    "robust GEE": Entry(
        "clusters",
        Traits("unused", "GEE", _GEE_FAMILIES, "robust", "precision"),
        ("few units", "few events"),
    ),
    "bias-reduced GEE": Entry(
        "clusters",
        Traits("unused", "GEE", _GEE_FAMILIES, "bias_reduced", ""),
        ("few units", "few events"),
    ),
    "naive GEE": Entry(
        "modelled clusters",
        Traits("estimated fixed", "GEE", _GEE_FAMILIES, "naive/Exchangeable", ""),
        ("z tests", "dispersion", "few events"),
    ),
    "mixed": Entry(
        "modelled clusters", Traits("estimated", "MixedLM", _NORMAL, "REML ML", ""), ("z tests",)
    ),
    "Cox": Entry(
        "observations", Traits("fixed", "PHReg", "survival/log", "ordinary", ""), ("few events",)
    ),
    "clustered Cox": Entry(
        "clusters",
        Traits("unused", "PHReg", "survival/log", "cluster", ""),
        ("few units", "few events", "ties"),
    ),
}


def nearest_entry(units: Units, traits: Traits) -> Entry:
    """The fit's own entry if it has one. An unverified fit shares the risks of the nearest."""
    # Of entries that are as near, the later are the more general.
    entries = (entry for entry in reversed(VERIFIED.values()) if entry.units == units)
    return max(entries, key=lambda entry: entry.matches(traits))
