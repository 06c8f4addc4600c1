"""Warnings that a sample is too small for tests whose correlations are estimated.

Each limit is about the sample at which the error rate is 1.1 alpha, in the worst of the designs
that examples/estimated_correlations.py counts. Approximations fail first far out in the tails, so
the limits grow with `c`, the z score that Bonferroni's test would need.
"""

import math

import numpy as np
from scipy.special import ndtri

from butables.api.inputs.layout import warn_of_families
from butables.api.statistics import Request, Statistics
from butables.support.messages import Message, named
from butables.support.types import Floats

_WELCH_SIZE = 0.7  # times c**3
_DF = 2.2  # times c**2
_DF_TAKEN_AS_INFINITE = 3.5  # times c**4
# Observations or clusters in each group, times c**4, by how the errors allow for a small sample.
_UNITS = {"not at all": 4.5, "partly": 2.0, "by leverage": 1.25}
# Over c**3, with one side and with two, where one tail largely makes up for the other.
_SKEWNESS, _SKEWNESS_OF_COX = (0.7, math.inf), (0.3, 2.5)
# For each parameter: the customary rule, and the more that a Cox model was counted to need.
_EVENTS, _EVENTS_OF_COX = 10.0, 20.0
# A Cox model's last events, among the few still at risk, inflate its tests. So the events that it
# needs also grow as c**3, as the groups squared, and as the cube of the share that has an event.
_EVENTS_OF_UNCENSORED = 0.9
_IMPUTATIONS = 5  # fewer cannot show how many are needed
_ROUNDING = 1e-20


def doubt_small_samples(statistics: Statistics, alpha: float) -> None:
    """For bare estimates. Arms are judged by their groups, which say more than their df do."""
    if statistics.basis.test != "given":
        return
    df = statistics.null.df if statistics.own_df is None else statistics.own_df
    fewest = np.where(np.isnan(statistics.t.rows), np.inf, df).min(axis=1, initial=np.inf)
    needed = _DF * _critical(statistics, alpha) ** 2
    fact = "a test has only {} degrees of freedom, and its correlations are estimated"
    _warn(statistics, alpha, fewest, needed, "few degrees of freedom", fact)


def doubt_small_groups(statistics: Statistics, request: Request, sizes: Floats) -> None:
    """For Welch's tests. `sizes` has a row for each family, with NaN for a group not tested.

    Their own df would mislead: those are high just when a small group's variance is understated.
    """
    smallest = np.fmin.reduce(sizes, axis=1, initial=np.inf)
    needed = _WELCH_SIZE * _critical(statistics, request.alpha) ** 3
    fact = "a group has only {} observations from which to estimate its own variance"
    remedy = ", most of all if the small groups are the noisy ones"
    _warn(statistics, request.alpha, smallest, needed, "small groups", fact, remedy)


def doubt_few_units(
    statistics: Statistics, request: Request, fewest: float, cov_type: str, clusters: int, df: float
) -> None:
    """For robust errors, which rest on each group's independent observations or clusters.

    `clusters` counts those of all the groups, and is 0 if the observations are independent.
    """
    allowance, remedy = "not at all", Message('. Least squares with cov_type="HC3" needs fewer')
    if cov_type in ("HC3", "cluster-crv3", "cluster-jk"):
        allowance, remedy = "by leverage", Message()
    elif cov_type == "bias_reduced" or df <= clusters:
        allowance, remedy = "partly", Message()
    elif clusters:
        remedy = ". Fewer are needed with " + named("df", clusters - 1)
        remedy += ', or with cov_type="bias_reduced"' if cov_type == "robust" else ""
    noun = "clusters" if clusters else "observations"
    needed = _UNITS[allowance] * _critical(statistics, request.alpha) ** 4
    fact = f"the robust standard errors of a group rest, in effect, on only {{}} {noun}"
    found = np.array([round(fewest)])
    _warn(statistics, request.alpha, found, needed, f"few {noun}", fact, remedy)


def doubt_z_tests(
    statistics: Statistics, request: Request, own_df: float, df: float, refit: str
) -> None:
    """For a variance that is estimated on about `own_df` degrees of freedom, and tested on `df`.

    `refit` is the remedy where the estimate of that variance is biased.
    """
    fact = "the model's z tests take as known a variance that has about {} degrees of freedom"
    remedy = ". For t tests, give the design's degrees of freedom, such as "
    remedy += named("df", round(own_df))
    if refit:
        fact = "the model understates a variance that has about {} degrees of freedom"
        remedy = ". " + refit
    elif df <= 2 * own_df:  # the design may give somewhat more than this rough count
        return
    elif df < math.inf:
        fact = f"the t tests have {df:g} degrees of freedom, but their variance has about {{}}"
    needed = _DF_TAKEN_AS_INFINITE * _critical(statistics, request.alpha) ** 4
    found = np.array([own_df])
    _warn(statistics, request.alpha, found, needed, "few degrees of freedom", fact, remedy)


def doubt_few_imputations(
    statistics: Statistics, request: Request, count: int, missing: float
) -> None:
    """For pooled fits, whose imputations' spread gives part of each variance and correlation.

    `missing` is that part, on average over the arms.
    """
    if missing < _ROUNDING:
        message = (
            f"all {count} fits give the same estimates. If values were imputed, they were imputed "
            "only once, and the error rate may be well above alpha"
        )
        warn_of_families(statistics.t.layout, np.array([True]), "one imputation", lambda _: message)
        return
    needed = np.maximum(1 + missing**2 * _critical(statistics, request.alpha) ** 4, _IMPUTATIONS)
    fact = "there are only {} imputed data sets"
    _warn(statistics, request.alpha, np.array([count]), needed, "few imputations", fact)


def doubt_rare_events(
    statistics: Statistics,
    request: Request,
    counts: tuple[float, float],
    shares: Floats,
    coefficients: int,
    is_survival: bool,
    event_share: float = 0.0,
    where: str = "",
) -> None:
    """For Wald tests. `counts` are all the events and non-events, the latter perhaps infinite.

    `shares` are the groups' shares of the whole sample, the control's first. A Cox model's
    `event_share` is the share of its subjects who have an event.
    """
    (events, non_events), found = counts, np.array([min(counts)])
    noun = ("events" if events <= non_events else "non-events") + where
    needed = np.array([coefficients * (_EVENTS_OF_COX if is_survival else _EVENTS)])
    fact = f"the model has {coefficients} parameters and only {{}} {noun}"
    if is_survival:
        cubed = (_critical(statistics, request.alpha) * event_share) ** 3
        needed = np.maximum(needed, _EVENTS_OF_UNCENSORED * len(shares) ** 2 * cubed)
    if found >= needed:
        rate = events / (events + non_events)
        variances = 1 / (shares * events * (1 - rate))
        own, control = variances[None, 1:], variances[0]
        skewness = (1 - 2 * rate) * (own**2 - control**2) / (own + control) ** 1.5
        limits = _SKEWNESS_OF_COX if is_survival else _SKEWNESS
        needed = found * _growth_needed(statistics, request, skewness, limits)
        fact = f"groups of unequal size skew the Wald tests, and there are only {{}} {noun}"
    _warn(statistics, request.alpha, found, needed, "few events", fact)


def doubt_skewed_counts(
    statistics: Statistics, request: Request, rates: Floats, sizes: Floats
) -> None:
    """For counts with a margin. Arrays are [family, group], the control first, NaN at gaps."""
    # Each arm is paired with the control at rates that keep their total and differ by the margin.
    share = sizes[:, 1:] / (sizes[:, 1:] + sizes[:, :1])
    control = rates[:, :1] + share * (rates[:, 1:] - rates[:, :1] - request.margin)
    variance, third = 0 * share, 0 * share
    for rate, size, sign in (
        (control + request.margin, sizes[:, 1:], 1),
        (control, sizes[:, :1], -1),
    ):
        rate = np.clip(rate, 0, 1)
        variance += rate * (1 - rate) / size
        third += sign * rate * (1 - rate) * (1 - 2 * rate) / size**2
    smallest = np.fmin.reduce(sizes, axis=1, initial=math.inf)
    growth = _growth_needed(statistics, request, third / variance**1.5, _SKEWNESS)
    needed = np.where(statistics.tested_families, smallest, 0) * growth
    fact = "these rates and sizes skew the score tests, and a group has only {} observations"
    _warn(statistics, request.alpha, smallest, needed, "skewed counts", fact)


def _growth_needed(
    statistics: Statistics, request: Request, skewness: Floats, limits: tuple[float, float]
) -> Floats:
    """The factor by which each family's sample must grow, for its tests' skewness not to matter."""
    towards = {"greater": skewness, "less": -skewness}.get(request.alternative, np.abs(skewness))
    largest = np.fmax.reduce(towards, axis=1, initial=0.0)
    limit = limits[request.sides - 1] / _critical(statistics, request.alpha) ** 3
    growth: Floats = (largest / limit) ** 2
    return growth


def _critical(statistics: Statistics, alpha: float) -> Floats:
    tests = np.maximum((~np.isnan(statistics.t.rows)).sum(axis=1), 1)
    critical: Floats = -ndtri(np.minimum(alpha / statistics.null.sides / tests, 0.25))
    return critical


def _warn(
    statistics: Statistics,
    alpha: float,
    found: Floats,
    needed: Floats,
    kind: str,
    fact: str,
    remedy: str = "",
) -> None:
    """`fact` has a place for the number that was found."""
    warn_of_families(
        statistics.t.layout,
        (found < needed) & statistics.tested_families,
        kind,
        lambda i: (
            fact.replace("{}", f"{round(found[i], 1):g}", 1)
            + f". With fewer than {math.ceil(needed[i]):,}, "
            f"the error rate may exceed {alpha:g} by more than a tenth" + remedy
        ),
    )
