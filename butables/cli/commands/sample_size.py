"""`butables sample-size`: the smallest groups, or effect, that reach a goal for power."""

import inspect
import textwrap
from collections.abc import Callable
from dataclasses import fields
from functools import partial
from typing import TYPE_CHECKING, Any

import click
from click.core import ParameterSource

from butables.cli.certificates import Certificates
from butables.cli.destinations import Output, check_destinations
from butables.cli.emit import say
from butables.cli.flags import spelled
from butables.cli.options import (
    alpha_option,
    alternative_option,
    certify_options,
    method_option,
    result_options,
)
from butables.cli.progress import progress_bar
from butables.cli.study_options import numbers_option, seed_option
from butables.methods.registry import AUTO, CONTROL, METHODS, P_VALUES, methods_for
from butables.support.caller import doubts_held
from butables.support.messages import named
from butables.support.text import align

if TYPE_CHECKING:
    from butables.simulation.planning.plan import Plan

_GOALS = ("each", "any", "all", "average")
_NOT_WITH_SIZES = (
    " does not go with --sizes, whose effect is sought from --pattern and --sd or --rate"
)
# Each method's plan, or why it has none.
Comparison = dict[str, "Plan | str"]


@click.command("sample-size")
@numbers_option(
    "--difference",
    help="For means: each arm's true mean less the control's, with commas; 0 if it does not work.",
)
@click.option(
    "--sd", default=1.0, show_default=True, help="Standard deviation, in the difference's units."
)
@numbers_option(
    "--rates", help="For events: each group's true rate, the control's first, with commas."
)
@numbers_option(
    "--hazard-ratios",
    help="For survival times: each arm's hazard over the control's, with commas; 1 if it does not "
    "work.",
)
@click.option(
    "--event-rate",
    type=float,
    help="With --hazard-ratios: the chance that a control has the event during follow-up.  "
    "[default: none]",
)
@numbers_option(
    "--sizes", help="Find the effect that groups of these sizes detect. The control's is first."
)
@numbers_option(
    "--pattern",
    help="With --sizes: the arms' effects relative to one another.",
    default="only the smallest arm works",
)
@click.option(
    "--rate", type=float, help="With --sizes, for events: the control's true rate.  [default: none]"
)
@click.option("--power", default=0.8, show_default=True, help="The power to reach.")
@click.option(
    "--goal",
    type=click.Choice(_GOALS, case_sensitive=False),
    default="each",
    show_default=True,
    help="Find each working arm, any of them, all of them together, or one on average.",
)
@click.option(
    "--control-ratio", default=1.0, show_default=True, help="The control's size over an arm's."
)
@numbers_option(
    "--allocation",
    help="In place of --control-ratio: each group's share, the control's first.",
    default="equal",
)
@click.option(
    "--dropout", default=0.0, show_default=True, help="The share who will give no outcome."
)
@click.option("--known-sd", is_flag=True, help="Plan for z tests, in place of t tests.")
@click.option(
    "--shared-control/--no-shared-control",
    default=True,
    show_default=True,
    help="Whether the arms share one control, or each has its own.",
)
@click.option(
    "--margin",
    default=0.0,
    show_default=True,
    help="The difference under the null hypothesis, as for non-inferiority. "
    "With --hazard-ratios it is a log hazard ratio.",
)
@alpha_option
@alternative_option("greater looks for arms above the control.", "two-sided")
@method_option(
    [*METHODS, AUTO],
    "The method that will analyse the data.  "
    "[default: bu; for --hazard-ratios, or rates with a --margin, auto]",
    default=None,
)
@seed_option
@click.option("--compare", is_flag=True, help="Show the plan of every other method.")
@click.option("--explain", is_flag=True, help="Add a paragraph for a protocol.")
@click.option(
    "--plot",
    metavar="FILE",
    help="Draw power against size: .png, .pdf, .svg and more.  [default: none]",
)
@certify_options
@result_options
def command(
    compare: bool,
    explain: bool,
    plot: str | None,
    output_format: str,
    output: str | None,
    force: bool,
    **arguments: Any,
) -> None:
    """Find how many subjects each group needs.

    Say what each arm truly does, with --difference for means, --rates for events or --hazard-ratios
    for survival times. The answer is the smallest group that reaches --power, with the power of
    each arm and by each goal, and how those change if only the best arm works or all are as good
    as it. Given --sizes instead, it finds the smallest effect that those groups detect.

    \b
    Examples:
      butables sample-size --difference 5,0,0 --sd 10 --compare
      butables sample-size --rates 0.3,0.45,0.4 --goal any --explain
      butables sample-size --hazard-ratios 0.7,0.7 --event-rate 0.4 --dropout 0.1
      butables sample-size --sizes 5000,2500,2500 --rate 0.1
    """
    to = Output.checked(output, output_format, (), force=force)
    if explain and to.format == "csv":
        raise click.UsageError("--explain writes a paragraph, which CSV cannot hold.")
    check_destinations(to.path, plot, (), force=force)
    certificates = Certificates(arguments)
    planner = _planner({name: value for name, value in arguments.items() if "certify" not in name})
    with progress_bar("Planning") as progress:
        plan = planner(progress=progress)
    comparison = _compare(plan, planner) if compare else {}
    certificates.add(plan)

    if to.format == "json":
        to.json(_json(plan, comparison, explain) | certificates.json() | _later_facts(plan))
    elif to.format == "csv":
        to.csv(*_csv(plan, comparison))
    else:
        to.lines([*_lines(plan, comparison, explain), *certificates.lines()])
    if plot:
        from butables.plots.saving import save_figure

        with progress_bar("Drawing") as progress:
            figure: Any = plan.plot(progress=progress).figure
        save_figure(figure, plot, replace=force)
        say(f"Wrote {plot}.")
    certificates.conclude(to.format)


def _planner(arguments: dict[str, Any]) -> Callable[..., "Plan"]:
    """The library's function for these options, with them filled in."""
    from butables.simulation.planning.entry import detectable_effect, sample_size

    planner: Callable[..., Plan] = detectable_effect if arguments["sizes"] else sample_size
    taken, context = inspect.signature(planner).parameters, click.get_current_context()
    for name in arguments:
        if name in taken or context.get_parameter_source(name) is ParameterSource.DEFAULT:
            continue
        if arguments["sizes"]:
            raise ValueError(named(name) + _NOT_WITH_SIZES)
        raise ValueError(named(name) + " needs --sizes, to find the effect that they detect")
    return partial(planner, **{name: arguments[name] for name in arguments if name in taken})


def _compare(plan: "Plan", plan_again: Callable[..., "Plan"]) -> Comparison:
    methods = methods_for(CONTROL if plan.shared_control else P_VALUES)
    # Against a control, the max-T tests are Dunnett's under other names.
    others = [method for method in methods if method != plan.method and "max-t" not in method]
    comparison: Comparison = {plan.method: plan}
    with progress_bar("Comparing") as progress, doubts_held():  # the chosen plan has shown them
        for done, method in enumerate(others):
            try:
                comparison[method] = plan_again(
                    method=method,
                    progress=lambda own, done=done: progress((done + own) / len(others)),
                )
            except ValueError as error:  # only the method differs from the plan that worked
                comparison[method] = spelled(error)
    return comparison


def _facts(plan: "Plan") -> dict[str, Any]:
    names = [one.name for one in fields(plan) if one.name[0] != "_" and not one.kw_only]
    own = {name: getattr(plan, name) for name in (*names, "total", "power")}
    return own | {"powers": {truth: power._asdict() for truth, power in plan.powers.items()}}


def _later_facts(plan: "Plan") -> dict[str, Any]:
    """The keys that follow those of version 1.1.0."""
    names = [one.name for one in fields(plan) if one.kw_only]
    return {
        name: getattr(plan, name)
        for name in (*names, "analysed", "hazard_ratios", "events", "lift")
    }


def _json(plan: "Plan", comparison: Comparison, explain: bool) -> dict[str, Any]:
    document = _facts(plan)
    if comparison:
        document["compare"] = {
            method: {"error": one} if isinstance(one, str) else _facts(one) | _later_facts(one)
            for method, one in comparison.items()
        }
    if explain:
        document["explanation"] = plan.explain()
    return document


def _csv(plan: "Plan", comparison: Comparison) -> tuple[list[str], list[list[object]]]:
    """A row for each method and truth."""
    arms = [f"arm_{number}" for number in range(1, len(plan.sizes))]
    header = ["method", "control_size", "arm_size", "total", "truth", *_GOALS, *arms, "error"]
    later = _later_columns(plan)
    rows: list[list[object]] = []
    for method, one in (comparison or {plan.method: plan}).items():
        if isinstance(one, str):
            rows.append([method, *[None] * (len(header) - 2), one, *[None] * len(later)])
            continue
        sizes = one.sizes[0], one.sizes[1] if len(set(one.sizes[1:])) == 1 else None, one.total
        for truth, power in one.powers.items():
            powers = [*(getattr(power, goal) for goal in _GOALS), *power.arms]
            rows.append([method, *sizes, truth, *powers, None, *_later_columns(one).values()])
    return [*header, *later], rows


def _later_columns(plan: "Plan") -> dict[str, object]:
    """The columns that the plan's options call for. The control is group 0."""
    columns: dict[str, object] = {}
    for name, values, first in (
        ("size", plan.allocation and plan.sizes[1:], 1),
        ("analysed", plan.analysed if plan.dropout else None, 0),
        ("difference", plan.pattern and plan.difference, 1),
        ("lift", plan.pattern and plan.lift, 1),
    ):
        columns |= {f"{name}_{group}": value for group, value in enumerate(values or (), first)}
    return columns | ({"events": plan.events} if plan.event_rate else {})


def _lines(plan: "Plan", comparison: Comparison, explain: bool) -> list[str]:
    lines = [repr(plan)]
    if comparison:
        plans = {method: one for method, one in comparison.items() if not isinstance(one, str)}
        cells = [_compared(one, plan) for one in plans.values()]
        columns = [[name, *(row[name] for row in cells)] for name in cells[0]]
        lines += ["", *align([["method", *plans], *columns])]
        lines += [f"No plan for {m}: {why}" for m, why in comparison.items() if m not in plans]
    if explain:
        lines += ["", textwrap.fill(plan.explain(), 100, break_on_hyphens=False)]
    return lines


def _compared(one: "Plan", chosen: "Plan") -> dict[str, str]:
    """One row of the comparison, by column."""
    from butables.simulation.planning.design import strengths
    from butables.simulation.planning.wording import detected

    if chosen.pattern:
        cells = {"detectable difference": detected(one)}
        change = strengths(one).max() / strengths(chosen).max() - 1
        verdict = f"{abs(change):.1%} {'larger' if change > 0 else 'smaller'}"
    else:
        arms = one.sizes[1:] if chosen.allocation else one.sizes[1:2]
        cells = {
            "control": f"{one.sizes[0]:,}",
            "arms" if chosen.allocation else "each arm": ", ".join(f"{size:,}" for size in arms),
            "total": f"{one.total:,}",
        }
        change = one.total - chosen.total
        verdict = f"{abs(change):,} {'more' if change > 0 else 'fewer'}"
    verdict = "-" if one is chosen else verdict if change else "the same"
    return cells | {"power": f"{one.power:.3f}", f"against {chosen.method}": verdict}
