"""Confidence intervals for differences and ratios, whichever method made the decisions.

Arrays are [family, test], with NaN at gaps.
"""

import math
from typing import Literal, NamedTuple

import numpy as np

from butables.api.basis import Outcomes, ScaleKind
from butables.api.results.limits import fieller, from_counts
from butables.api.statistics import Statistics
from butables.design.arms import Arms, ArmsByFamily
from butables.design.statistics import is_known_variance, read_sides, t_of_z
from butables.support.messages import Advice, Message, named
from butables.support.types import Bools, Floats

# What makes a family's intervals hold together, if anything does.
Adjustment = Literal["single-step", "bonferroni", "either", "none"]
# "wald" is the estimate and a multiple of its standard error, on the scale of the test.
Formula = Literal["wald", "newcombe", "mover", "fieller"]

_WHY_NO_RATIO: dict[ScaleKind, Message] = {
    "unstated": Message(
        "the scale of these estimates is not known. If they are logarithms of ratios, "
        "take the exponential of their limits"
    ),
    "adjusted_means": Message(
        "the model gives a difference in adjusted means, whose ratio would change with the blocks "
        "and covariates. For a ratio of geometric means, ",
        Advice(
            "fit np.log(y) and call against_control_from_model (again, for a result that version "
            "1.1.0 saved)",
            "analyse the logarithms of the values, and take the exponential of the limits",
        ),
    ),
    "proportions": Message(
        "the model gives a difference in proportions. Fit it with a log link for a risk ratio, "
        "or a logit link for an odds ratio"
    ),
}


class IntervalKind(NamedTuple):
    """Which intervals a table or a figure shows."""

    level: float
    adjustment: Adjustment
    formula: Formula
    alternative: str
    is_ratio: bool
    measure: str  # such as "hazard ratio"
    null: float  # the value under the null hypothesis; NaN if that fixes no ratio
    is_corrected: bool = False  # for small counts
    is_at_alpha: bool = True  # whether the level is 1 less the tests' alpha
    where: str = ""  # the values at which the arms were compared, as `Basis` has them

    @property
    def is_simultaneous(self) -> bool:
        return self.adjustment != "none"

    @property
    def has_margin(self) -> bool:
        """Whether the null value is known, and is not that of no effect."""
        return not math.isnan(self.null) and self.null != (1 if self.is_ratio else 0)

    @property
    def words(self) -> str:
        kind = "simultaneous" if self.is_simultaneous else "separate (unadjusted)"
        sides = "" if self.alternative == "two-sided" else " one-sided"
        return f"{kind}{sides} {100 * self.level:.10g}% confidence intervals"


class Intervals(NamedTuple):
    """`disagrees` is set where an interval and its decision say different things of the null."""

    kind: IntervalKind
    estimate: Floats
    low: Floats
    high: Floats
    disagrees: Bools


def find_intervals(
    statistics: Statistics,
    reject: Bools,
    alternative: str,
    alpha: float,
    adjustment: Adjustment,
    *,
    ratio: bool,
) -> Intervals:
    """Intervals that miss with probability `alpha`: all together, unless `adjustment` is none."""
    estimate, errors, outcomes = statistics.estimates, statistics.errors, statistics.outcomes
    if estimate is None or errors is None:
        raise ValueError("intervals need the estimates, which statistics alone do not give")
    formula, scale = _formula(statistics, ratio=ratio), statistics.basis.scale
    is_gap, is_one_sided = np.isnan(statistics.t.rows), alternative != "two-sided"
    has_floor, null = np.array(alternative == "greater"), statistics.margin
    is_corrected = False
    with np.errstate(all="ignore"):
        if outcomes is None or formula == "wald":
            critical, adjustment = _critical_values(statistics, alternative, alpha, adjustment)
            low, high = estimate - np.abs(critical) * errors, estimate + np.abs(critical) * errors
        else:
            centres, own, control = _centres_and_variances(statistics, outcomes, errors)
            weights = np.maximum(centres[:, 1:] / centres[:, :1], 0) ** 2 if ratio else 1.0
            lowered = _at_estimates(statistics, outcomes.sizes, own, weights * control)
            critical, adjustment = _critical_values(lowered, alternative, alpha, adjustment)
            if formula == "fieller":
                estimate, low, high = fieller(centres, critical**2 * own, critical**2 * control)
                has_floor = has_floor != (centres[:, :1] < 0)  # a higher mean, a lower ratio
            else:
                is_joint = (np.count_nonzero(~is_gap, axis=1) > 1) & (adjustment != "none")
                (estimate, low, high), is_corrected = from_counts(
                    outcomes, np.abs(critical), is_joint, ratio=ratio, is_one_sided=is_one_sided
                )
        if is_one_sided:
            # At a level under a half, a one-sided limit lies past its estimate.
            is_past = (critical < 0) & ~(np.isinf(low) & np.isinf(high))
            low, high = np.where(is_past, high, low), np.where(is_past, low, high)
            low = np.where(has_floor, low, 0.0 if formula == "mover" else -np.inf)
            high = np.where(has_floor, np.inf, high)
        if ratio and formula == "wald":
            estimate, low, high = (scale.base**each for each in (estimate, low, high))
            null = float(np.power(scale.base, null))
        elif ratio:
            null = math.nan if null else 1.0
    estimate, low, high = (np.where(is_gap, np.nan, each) for each in (estimate, low, high))
    measure = scale.ratio_name if ratio else scale.name
    kind = IntervalKind(
        1 - alpha, adjustment, formula, alternative, ratio, measure, null, is_corrected
    )._replace(where=statistics.basis.where)
    return Intervals(kind, estimate, low, high, disagreeing(low, high, null, reject))


def disagreeing(low: Floats, high: Floats, null: float, reject: Bools) -> Bools:
    """Where an interval holds the null value of a rejected hypothesis, or excludes a kept one's."""
    return np.where(reject, (low < null) & (null < high), (null < low) | (high < null))


def _formula(statistics: Statistics, *, ratio: bool) -> Formula:
    basis, has_outcomes = statistics.basis, statistics.outcomes is not None
    if not ratio or basis.scale.is_logarithm:
        return "newcombe" if basis.is_of_counts and has_outcomes else "wald"
    if not (basis.is_of_counts or basis.scale.kind == "means"):
        why = _WHY_NO_RATIO.get(
            basis.scale.kind, Message(f"a {basis.scale.name} is not the logarithm of a ratio")
        )
    elif not has_outcomes:
        why = Message(
            "the result was saved by an earlier version, without each group's outcome. "
            "Run the analysis again"
        )
    else:
        return "mover" if basis.is_of_counts else "fieller"
    raise ValueError(named("ratio", True) + " is not possible here: " + why)


def _critical_values(
    statistics: Statistics, alternative: str, alpha: float, adjustment: Adjustment
) -> tuple[Floats, Adjustment]:
    """Each test's multiple of its standard error, and the adjustment that could be made."""
    from scipy.special import ndtri

    from butables.methods.statistics.single_step import single_step_values

    t, df = statistics.t.rows, statistics.null.df
    if adjustment == "single-step":
        critical, is_bonferroni = single_step_values(statistics.null, t, alpha)
        critical = critical[:, None]
        if is_bonferroni.any():
            adjustment = (
                "bonferroni" if is_bonferroni[statistics.tested_families].all() else "either"
            )
    else:
        tests = np.count_nonzero(~np.isnan(t), axis=1, keepdims=True)
        shares = tests if adjustment == "bonferroni" else np.ones(tests.shape)
        critical = -ndtri(alpha / read_sides(alternative) / shares)
        if not is_known_variance(df):
            critical = t_of_z(critical, np.asarray(df))
    own_df = statistics.own_df
    return critical if own_df is None else t_of_z(critical, own_df), adjustment


def _centres_and_variances(
    statistics: Statistics, outcomes: Outcomes, errors: Floats
) -> tuple[Floats, Floats, Floats]:
    """Each group's mean or rate, and the variances of the arms' and of the control's.

    Rates have an event and a non-event added. The variances of means are relative to the square
    of the control's mean, which keeps them from overflowing.
    """
    sizes, means, sds, events = outcomes
    if events is not None:
        rates = (events + 1) / (sizes + 2)
        variances = rates * (1 - rates) / (sizes + 2)
        return rates, variances[:, 1:], variances[:, :1]
    assert means is not None
    if statistics.own_df is not None and sds is not None:
        variances = (sds / means[:, :1]) ** 2 / sizes
        return means, variances[:, 1:], variances[:, :1]
    pooled = (errors / means[:, :1]) ** 2 / (1 / sizes[:, 1:] + 1 / sizes[:, :1])
    return means, pooled / sizes[:, 1:], pooled / sizes[:, :1]


def _at_estimates(
    statistics: Statistics, sizes: Floats, own: Floats, control: Floats
) -> Statistics:
    """With the correlations and degrees of freedom that hold at the estimates, where lower.

    The tests' own hold where no arm differs from the control. Elsewhere the control may add
    less to an interval's error, and the tests' critical value would then be too small.
    """
    null, own_df = statistics.null, statistics.own_df
    arms = null.as_batch() if isinstance(null, Arms) else null
    assert isinstance(arms, ArmsByFamily)
    share = control / (own + control)
    if own_df is not None:
        dfs = sizes - 1
        own_df = np.fmin(own_df, 1 / ((1 - share) ** 2 / dfs[:, 1:] + share**2 / dfs[:, :1]))
    lowered = arms._replace(loadings=np.fmin(arms.loadings, np.sqrt(share)))
    is_batch = bool(statistics.t.layout.batch_shape)
    return statistics._replace(null=lowered if is_batch else lowered.of_family(0), own_df=own_df)
