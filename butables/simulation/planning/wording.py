"""A plan in words: its summary, and a paragraph for a protocol."""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np

from butables.methods.registry import AUTO
from butables.simulation.planning.design import in_all, strengths
from butables.simulation.planning.power import GOALS, STUDIES
from butables.support.messages import listed
from butables.support.text import align, printable

if TYPE_CHECKING:
    from butables.simulation.planning.plan import Plan

GOAL_WORDS = {
    "each": "to find each working arm",
    "any": "to find at least one working arm",
    "all": "to find all the working arms",
    "average": "on average over the working arms",
}
_TABLE_LIMIT = "Smaller groups would leave fewer degrees of freedom than BU's table covers."


def headings(plan: "Plan") -> list[str]:
    """The plan's answer: its groups, and then whatever else it found."""
    lines = [_groups(plan, plan.sizes)]
    if plan.dropout:
        lines.append(f"After {_percent(plan.dropout)} drop out: {_groups(plan, plan.analysed)}")
    if plan.event_rate:
        lines.append(f"Expected events: {plan.events:,.0f} in all")
    if plan.pattern:
        lines.append(f"Smallest detectable difference: {detected(plan)}")
    return lines


def detected(plan: "Plan") -> str:
    """The effect that the goal turns on: the smallest if every working arm must be found."""
    working = np.where(plan.works, strengths(plan), np.nan)
    arm = int(np.nanargmin(working) if plan.goal in ("each", "all") else np.nanargmax(working))
    lift = f", a relative lift of {_percent(plan.lift[arm])}" if plan.lift else ""
    return f"{plan.difference[arm]:g}{lift}"


def settings(plan: "Plan") -> str:
    parts = [f"alpha {plan.alpha:g}", plan.alternative]
    if plan.margin:
        ratio = f" (hazard ratio {math.exp(plan.margin):.4g})" if plan.event_rate else ""
        parts.append(f"margin {plan.margin:g}{ratio}")
    if plan.rates:
        parts.append(f"control's rate {plan.rates[0]:g}")
    elif plan.event_rate:
        parts.append(f"control's event rate {plan.event_rate:g}")
    else:
        parts.append(f"{'known ' if plan.known_sd else ''}SD {plan.sd:g}")
    if not plan.shared_control:
        parts.append("a control for each arm")
    return ", ".join(parts)


def truth_words(plan: "Plan") -> dict[str, str]:
    """For each key of the plan's `powers`."""
    others = " and the others lie at the margin" if plan.margin else ""
    words = "as planned", f"only the best arm works{others}", "every arm is as good as the best"
    return dict(zip(plan.powers, words, strict=True))


def summary(plan: "Plan") -> list[str]:
    """A heading, and a table of power for each arm and goal under each truth."""
    noun, effects = _effects(plan)
    columns = [["power", *_arm_names(plan), *GOALS], [noun, *effects, *[""] * len(GOALS)]]
    for name, power in plan.powers.items():
        arms = zip(power.arms, power.works, strict=True)
        cells = [f"{chance:.3f}" if works else f"({chance:.3f})" for chance, works in arms]
        columns.append([name, *cells, *(f"{getattr(power, goal):.3f}" for goal in GOALS)])
    groups, *found = headings(plan)
    lines = [
        f"Plan: {groups}",
        *found,
        f"Power {plan.power:.3f} {GOAL_WORDS[plan.goal]}; {plan.target:g} was asked for.",
        f"{plan.method}, {settings(plan)}",
    ]
    if plan.control is not None:
        first = f"The first group{_control_name(plan)}"
        name = first if plan.rates and not plan.pattern else printable(repr(str(plan.control)))
        lines.append(f"{name} is the control.")
    lines += ["", *align(columns)]
    if len(effects) > 1:
        lines += ["", "In brackets: the chance of wrongly finding an arm that does not work."]
        if plan.margin:
            lines.append("Where only the best works, the other arms lie at the margin.")
    if plan.is_table_limit:
        lines.append(_TABLE_LIMIT)
    return lines


def paragraph(plan: "Plan", analysis: str) -> str:
    """`analysis` holds the sentences that say how the error rate will be controlled."""
    return " ".join([*_study(plan), *_tests(plan, analysis), *_power(plan)])


def _study(plan: "Plan") -> Iterator[str]:
    k = len(plan.difference)
    if k == 1:
        compared = "one arm with a control"
    elif plan.shared_control:
        compared = f"{k} arms with one shared control"
    else:
        compared = f"each of {k} arms with a control of its own"
    yield f"The study will compare {compared}, with {_groups(plan, plan.sizes)}."
    if plan.dropout:
        yield (
            f"Of these, {_percent(plan.dropout)} are expected to drop out at random, which leaves "
            f"{_groups(plan, plan.analysed)} to be analysed."
        )
    effects, arms = _by_arm(plan, _effects(plan)[1]), "arm" if k == 1 else "arms"
    if plan.rates:
        yield (
            f"The event rate is assumed to be {plan.rates[0]:g} under the control"
            f"{_control_name(plan)}, and {effects} in the {arms}."
        )
    elif plan.event_rate:
        yield (
            f"The hazard ratio against the control{_control_name(plan)} is assumed to be {effects} "
            f"in the {arms}. A control has the event during follow-up with probability "
            f"{plan.event_rate:g}, so {plan.events:,.0f} events are expected in all."
        )
    else:
        yield (
            f"The outcome is assumed to be normal with a {'known ' if plan.known_sd else ''}"
            f"standard deviation of {plan.sd:g}, and the {arms} to differ from the control"
            f"{_control_name(plan)} in mean by {effects}."
        )
    if plan.pattern and plan.lift:
        yield f"That is a relative lift of {_by_arm(plan, map(_percent, plan.lift))}."


def _tests(plan: "Plan", analysis: str) -> Iterator[str]:
    if plan.margin or plan.alternative != "two-sided":
        relation = {"two-sided": "", "greater": "at most ", "less": "at least "}[plan.alternative]
        null = f"difference from the control is {relation}{plan.margin:g}"
        if plan.event_rate:
            null = f"hazard ratio is {relation}{math.exp(plan.margin):.4g}"
        yield f"Each null hypothesis is that the arm's {null}."
    if not plan.shared_control:
        tests = "z test" if plan.known_sd else "t test with a pooled variance"
        if plan.rates:
            tests = "score test" if plan.margin else "z test on Anscombe's arcsine scale"
        elif plan.event_rate:
            tests = "Wald test in a Cox model"
        sides = "two" if plan.alternative == "two-sided" else "one"
        yield f"Each arm's p-value will come from a {sides}-sided {tests}."
    yield analysis
    if plan.method == AUTO and len(plan.difference) > 1:
        yield (
            "The Bottom-Up procedure decides if its table covers the arms and their estimated "
            "correlations, and the step-down Dunnett test if it does not."
        )


def _power(plan: "Plan") -> Iterator[str]:
    smallest = "groups in these proportions" if plan.allocation else "groups"
    if plan.pattern:
        smallest = "effects in this pattern"
    elif plan.rates or plan.is_table_limit:  # the search passes over some sizes
        smallest += ", of those tried,"
    yield (
        f"These are the smallest {smallest} that give a power of at least "
        f"{100 * plan.target:g}% {GOAL_WORDS[plan.goal]}; they give {plan.power:.1%}."
    )
    if plan.is_table_limit:
        yield _TABLE_LIMIT
    if len(plan.difference) > 1:
        _, best, every = (
            f"{getattr(plan.powers[name], plan.goal):.1%} if {words}"
            for name, words in truth_words(plan).items()
        )
        yield f"That power is {best}, and {every}."
    model = ", on the large-sample normal model of the log hazard ratios" if plan.event_rate else ""
    dropout = "" if plan.dropout else ", with no allowance for subjects who drop out"
    yield (
        f"The planned power was counted over {STUDIES:,} quasi-random simulated studies "
        f"(seed {plan.seed}){model}{dropout}."
    )


def _groups(plan: "Plan", sizes: Sequence[int]) -> str:
    control, *arms = sizes
    total = f"({in_all(plan, sizes):,} in all)"
    where = f"{control:,} in {'the' if plan.shared_control else 'each'} control"
    if len(set(arms)) > 1:
        each = _by_arm(plan, (f"{size:,}" for size in arms))
        return f"{each} subjects in the arms, and {where} {total}"
    subjects = f"{arms[0]:,} subject{'s' * (arms[0] != 1)}"
    if control == arms[0]:
        return f"{subjects} in each group {total}"
    return f"{subjects} in each arm and {where} {total}"


def _effects(plan: "Plan") -> tuple[str, list[str]]:
    """What the arms' effects are called, and each arm's."""
    noun, values = "difference", plan.difference
    if plan.rates:
        noun, values = "rate", plan.rates[1:]
    elif plan.hazard_ratios:
        noun, values = "hazard ratio", plan.hazard_ratios
    return noun, [f"{value:g}" for value in values]


def _by_arm(plan: "Plan", values: Iterable[str]) -> str:
    if plan.labels:
        values = (f"{own} ({name})" for own, name in zip(values, _arm_names(plan), strict=True))
    return str(listed(values))


def _percent(share: float) -> str:
    return f"{float(f'{100 * share:.4g}'):,g}%"


def _control_name(plan: "Plan") -> str:
    return "" if plan.control is None else f" ({printable(str(plan.control))})"


def _arm_names(plan: "Plan") -> list[str]:
    if plan.labels:
        return [printable(str(label)) for label in plan.labels]
    return [f"arm {number}" for number in range(1, len(plan.difference) + 1)]
