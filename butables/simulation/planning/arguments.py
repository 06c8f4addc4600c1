"""From the arguments of `sample_size` and `detectable_effect` to a checked design."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from butables.design.checks import (
    count_within,
    number_within,
    probability,
    real_number,
    true_or_false,
)
from butables.design.statistics import orient, read_sides
from butables.errors import AssumptionWarning
from butables.simulation.arms import doubt_control_among_arms, read_groups, read_rates
from butables.simulation.planning.design import (
    LARGEST_SIZE,
    Design,
    experiments,
    remaining,
    strengths,
)
from butables.simulation.scenario import labels_of, read_each
from butables.support.caller import warn_caller
from butables.support.labels import is_labelled, matching_order, refuse_duplicates, unmatched
from butables.support.messages import Message, listed, named
from butables.support.types import Bools, Labels

MOST_ARMS = 100
LARGEST_RATIO = 100  # of the control to an arm, and of two hazards
WIDEST_ALLOCATION = 10_000  # the largest group over the smallest
# As a logarithm, a margin this large more than doubles the hazard. It was likely meant as a ratio.
_LIKELY_A_RATIO = 0.7


def read_design(effects: dict[str, Any], allocation: Any, **options: Any) -> Design:
    """`effects` holds difference, rates and hazard_ratios. `options` are a `Design`'s others."""
    given = [name for name, value in effects.items() if value is not None]
    if len(given) != 1:
        raise ValueError(
            (listed(map(named, given)) + " do not go together: " if given else Message())
            + ("give either " + named("difference") + ", for means, " + named("rates"))
            + (", for events, or " + named("hazard_ratios") + ", to say what each arm does")
        )
    name, values = given[0], effects[given[0]]
    _read_options(name, options)
    refuse_duplicates(groups := labels_of(name, values))
    labels = groups if is_labelled(groups) else None
    control = rates = None
    if name == "rates":
        rates = read_rates(values, None, None, options["margin"])
        differences = [round(rate - rates[0], 15) for rate in rates[1:]]
        if labels:
            control, labels = labels[0], labels[1:]
    else:
        differences = np.ravel(read_each(name, values, None)).tolist()
    if name == "hazard_ratios":
        differences = [math.log(_read_ratio(name, ratio)) for ratio in differences]
    _check_count(len(differences))
    design = Design(tuple(differences), rates, labels, control, **options)
    if allocation is not None:
        design = _allocated(design, allocation, name, groups)
    doubt_control_among_arms(design.labels, design.control, differences)
    _check_effects(design)
    return design


def read_sized_design(
    sizes: Any, pattern: Any, rate: Any, **options: Any
) -> tuple[Design, tuple[int, ...], tuple[float, ...]]:
    """A design whose arms all lie at the margin, its enrolled sizes, and the signed pattern."""
    _read_options("difference" if rate is None else "rate", options)
    refuse_duplicates(labels := labels_of("pattern", pattern))
    enrolled, groups = read_groups(sizes, None, "pattern", pattern)
    _check_count(k := len(enrolled) - 1)
    analysed = tuple(remaining(size, options["dropout"]) for size in enrolled)
    if min(analysed) < 1:
        raise ValueError(named("dropout") + " leaves nobody in the smallest of " + named("sizes"))
    count_within("sizes", max(enrolled), 1, LARGEST_SIZE)
    control, labels = (groups[0], groups[1:]) if groups else (None, labels)
    margin, rates = options["margin"], None
    if rate is not None:
        rate = read_rates([probability("rate", rate)] * 2, None, None, margin)[0]
        rates = (rate, *[rate + margin] * k)
    if pattern is None:  # the smallest arm is the hardest to find
        pattern = np.arange(k) == np.argmin(analysed[1:])
    else:
        pattern = np.broadcast_to(read_each("pattern", pattern, k, labels), k)
    labels = labels if is_labelled(labels) else None
    design = Design((margin,) * k, rates, labels, control, **options)
    design = _with_shares(design, analysed, "sizes")
    if any(part.df < 1 for part in experiments(design, min(analysed[1:]))):
        raise ValueError(
            named("sizes") + " leave no degrees of freedom to estimate the variance; if it is "
            "known, give " + named("known_sd", True)
        )
    return design, enrolled, _signed(pattern, design.alternative)


def _read_options(outcome: str, options: dict[str, Any]) -> None:
    """Check `options` in place. `outcome` is the argument that sets the kind of outcome."""
    for name in ("known_sd", "shared_control"):
        options[name] = true_or_false(name, options[name])
    read_sides(options["alternative"])
    if not options["shared_control"] and "dunnett" in str(options["method"]).lower():
        raise ValueError(
            named("method", options["method"])
            + " is for arms that share a control, and does not go with "
            + named("shared_control", False)
        )
    options.update(
        sd=number_within("sd", options["sd"], 0, math.inf, ends=False),
        margin=number_within("margin", options["margin"], -math.inf, math.inf, ends=False),
        control_ratio=_read_ratio("control_ratio", options["control_ratio"]),
        alpha=probability("alpha", options["alpha"]),
        seed=count_within("seed", options["seed"], 0),
        dropout=real_number("dropout", options["dropout"]),
    )
    if options["dropout"]:
        probability("dropout", options["dropout"])
    if outcome != "difference" and (options["sd"] != 1 or options["known_sd"]):
        for_means = listed(map(named, ["sd", "known_sd"]))
        raise ValueError(for_means + " are for means, and do not go with " + named(outcome))
    if outcome == "hazard_ratios":
        options["event_rate"] = _read_event_rate(options["event_rate"])
        _check_log_margin(options["margin"])
    elif options["event_rate"] is not None:
        raise ValueError(
            named("event_rate") + " is for " + named("hazard_ratios") + ", not " + named(outcome)
        )


def _read_ratio(name: str, ratio: Any) -> float:
    return number_within(name, ratio, 1 / LARGEST_RATIO, LARGEST_RATIO, ends=True)


def _read_event_rate(rate: Any) -> float:
    if rate is None:
        raise ValueError(
            named("hazard_ratios") + " needs " + named("event_rate") + ": the chance that a "
            "control has the event during follow-up"
        )
    return 1.0 if real_number("event_rate", rate) == 1 else probability("event_rate", rate)


def _check_log_margin(margin: float) -> None:
    widest = math.log(LARGEST_RATIO)
    number_within("margin", margin, -widest, widest, ends=True)
    if margin >= _LIKELY_A_RATIO:
        warn_caller(
            "with " + named("hazard_ratios") + ", " + named("margin") + " is a log hazard ratio, "
            f"so {margin:g} stands for a ratio of {math.exp(margin):.3g}. For a ratio of "
            f"{margin:g}, give " + named("margin", round(math.log(margin), 12)),
            AssumptionWarning,
        )


def _check_count(arms: int) -> None:
    if not 1 <= arms <= MOST_ARMS:
        raise ValueError(f"there are {arms} arms; a plan takes 1 to {MOST_ARMS}")


def _allocated(design: Design, allocation: Any, effects: str, groups: Labels) -> Design:
    """`groups` are the labels of the argument `effects`, which only for rates has the control."""
    if design.control_ratio != 1:
        raise ValueError(
            "give " + named("allocation") + " or " + named("control_ratio") + ", not both"
        )
    shares, count = np.ravel(read_each("allocation", allocation, None)), len(design.difference) + 1
    if len(shares) != count:
        raise ValueError(
            named("allocation") + f" has {len(shares)} entries, but " + named(effects) + " implies "
            f"{count} groups. Give the control's share, and then each arm's"
        )
    refuse_duplicates(own := labels_of("allocation", allocation))
    if not design.rates:
        arms = design.labels
        groups = (unmatched(own, arms)[0], *arms) if arms and is_labelled(own) else None
    order = matching_order(groups, own, "allocation") or list(range(count))
    if is_labelled(own):
        design = replace(design, control=own[order[0]], labels=tuple(own[i] for i in order[1:]))
    number_within("allocation", float(shares.min()), 0, math.inf, ends=False)
    return _with_shares(design, tuple(shares[order].tolist()), "allocation")


def _with_shares(design: Design, shares: tuple[float, ...], name: str) -> Design:
    if (spread := max(shares) / min(shares)) > WIDEST_ALLOCATION:
        raise ValueError(
            named(name) + f" makes one group {spread:,.6g} times as large as another; a plan takes "
            f"up to {WIDEST_ALLOCATION:,} times"
        )
    return replace(design, allocation=shares, control_ratio=shares[0] / min(shares[1:]))


def _signed(pattern: Any, alternative: str) -> tuple[float, ...]:
    """The pattern with 1 for its largest effect, turned towards a one-sided alternative."""
    if not pattern.any():
        raise ValueError("no arm works: every entry of " + named("pattern") + " is 0")
    relative = pattern / np.abs(pattern).max()
    if alternative != "two-sided":
        if relative.min() < 0 < relative.max():
            one_sided = named("alternative", alternative) + " looks in only one"
            raise ValueError(named("pattern") + " has effects in both directions, and " + one_sided)
        relative = -orient(np.abs(relative), alternative)
    return tuple((relative + 0.0).tolist())


def _check_effects(design: Design) -> None:
    effect, shown = ("hazard ratio", math.exp) if design.event_rate else ("difference", float)
    none = f"{shown(design.margin):g}"
    idle = f"the margin, {none}" if design.margin else none
    if design.alternative != "two-sided":
        harmful: Bools = orient(np.array(design.difference), design.alternative) > 0
        for arm in np.flatnonzero(harmful & (strengths(design) < 0)).tolist():
            name = arm + 1 if design.labels is None else repr(design.labels[arm])
            side = "above" if design.alternative == "greater" else "below"
            raise ValueError(
                f"the effect of arm {name} is in the wrong direction: its {effect} is "
                f"{shown(design.difference[arm]):g}, and "
                + named("alternative", design.alternative)
                + f" looks for {effect}s {side} {idle}. Change the alternative, or give an arm "
                f"that does not work a {effect} of {none}"
            )
    if not any(design.works):
        raise ValueError(
            f"no arm works: no {effect} lies beyond {idle}, so there is nothing to find at any size"
        )
