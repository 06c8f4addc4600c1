"""`butables against-control`: test the arms in a file against their control."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import click

from butables.api.experiments import Experiments
from butables.api.statistics import Request, read_request
from butables.cli.options import (
    Command,
    alpha_option,
    alternative_option,
    file_options,
    method_option,
    nan_policy_option,
    result_options,
    tables_option,
    view_options,
)
from butables.cli.progress import show_progress
from butables.cli.report.arms import arms_report
from butables.cli.report.view import View
from butables.design.checks import probability
from butables.methods.registry import AUTO, CONTROL, methods_for
from butables.readers.experiments.gather import gather_columns, gather_experiments
from butables.readers.experiments.selection import GroupSelection
from butables.readers.source import Source, open_sheet

# The options that each kind of data needs.
_KINDS = (("value",), ("mean", "sd", "n"), ("mean", "sem", "n"), ("events", "n"))
_EXAMPLES = """\b
Examples:
  butables against-control yields.csv --group plot --control untreated --value kg
  butables against-control plates.xlsx --wide --control vehicle
  butables against-control field.csv --group variety --control old --value kg --block row
  butables against-control trial.csv --group arm --control placebo --events cured --n n
  butables against-control trial.csv --group arm --control placebo --value pain --value sleep \\
    --gate pain --gate sleep --intervals simultaneous
"""


def _column_option(
    name: str, help: str, unset: str = "none", **settings: Any
) -> Callable[[Command], Command]:
    return click.option(name, metavar="NAME", help=f"{help}  [default: {unset}]", **settings)


@click.command("against-control", epilog=_EXAMPLES)
@click.argument("path", metavar="FILE")
@_column_option("--group", "The column that names each row's group.")
@click.option("--control", metavar="LABEL", required=True, help="The name of the control group.")
@_column_option(
    "--value",
    "Raw data: the column of observations, as numbers or true and false. With --gate or --weight "
    "it may be repeated, and each column is then a family.",
    multiple=True,
)
@click.option(
    "--wide",
    is_flag=True,
    help="Raw data: each group is a column, of any length. Replaces --group and --value.",
)
@_column_option("--mean", "Summaries: the column of means.")
@_column_option("--sd", "Summaries: the column of standard deviations.")
@_column_option("--sem", "Summaries: the column of the means' standard errors, in place of --sd.")
@_column_option("--events", "Counts: the column of events.")
@_column_option("--n", "Summaries or counts: the column of group sizes.")
@_column_option(
    "--by",
    "Rows equal in this column are one experiment, or family. Repeatable.",
    "one family",
    multiple=True,
)
@_column_option(
    "--block",
    "Raw data: adjust for this column of categories, such as site, day or subject. Repeatable.",
    multiple=True,
)
@_column_option(
    "--covariate",
    "Raw data: adjust for this column of numbers, such as a baseline value. Repeatable.",
    multiple=True,
)
@click.option(
    "--arm",
    metavar="LABEL",
    multiple=True,
    help="Test only the groups so named. Repeatable.  [default: all]",
)
@click.option(
    "--exclude",
    metavar="LABEL",
    multiple=True,
    help="Leave this group out. Repeatable.  [default: none]",
)
@nan_policy_option(
    "Stop at a missing value, or leave it out. With omit, a family that cannot be tested is "
    "marked so, and the rest go on."
)
@click.option("--welch", is_flag=True, help="Let each group have its own variance: Welch's tests.")
@click.option(
    "--margin",
    metavar="X",
    type=float,
    default=0.0,
    show_default=True,
    help="Test whether arm less control differs from X, not from 0. For non-inferiority where "
    "higher is better, give a negative X and --alternative greater.",
)
@method_option(
    [*methods_for(CONTROL), AUTO],
    "The multiple testing procedure. bu is Bottom-Up. auto is bu where its table covers the "
    "design, and otherwise the step-down test.  [default: bu; auto with --block, --covariate or "
    "--welch, and for counts with --margin]",
    default=None,
    show_default=False,
)
@alpha_option
@alternative_option("greater looks for arms above the control.", "two-sided")
@tables_option
@click.option(
    "--intervals",
    type=click.Choice(["simultaneous", "separate"], case_sensitive=False),
    help="Give the results table: each group's size and outcome, and confidence intervals at the "
    "level 1 - alpha. Simultaneous ones cover a family's arms all at once, and separate ones "
    "each on its own.  [default: none, but --method dunnett gives its own]",
)
@click.option(
    "--ratio",
    is_flag=True,
    help="With --intervals: show each arm over the control, as a ratio of means or a risk ratio.",
)
@view_options("Draw each arm's difference from the control, or with --intervals a forest plot.")
@result_options
@file_options
def command(path: str, **given: Any) -> None:
    """Test several arms against one control.

    FILE holds raw data (--value, or --wide), a summary of each group (--mean, --sd or --sem, and
    --n) or counts (--events and --n), in any format that `butables apply` reads. It is one family
    unless --by divides it. A column is given by its name or its number.

    The groups must be independent; for means, also roughly normal, with a common variance unless
    --welch is given. --block and --covariate fit an additive linear model by least squares. Choose
    the arms before seeing the data.
    """
    view, selection = View.of(given), _selection(given)
    probability("alpha", given["alpha"])
    view.check_destinations((path, given["tables"]))
    source = Source(path, given["sheet"], given["encoding"], given["header_line"])
    values, wanted = given["value"], selection.wanted
    if len(values) > 1 and (given["by"] or not view.gates):
        raise click.UsageError(
            "--value was given more than once, which needs --gate or --weight, and takes no --by."
        )
    wanted = replace(
        wanted, names=[*wanted.names, *values[1:]], measured=[*wanted.measured, *values[1:]]
    )
    with open_sheet(source, wanted, show_progress) as sheet:
        notes = list(sheet.notes)
        if view.gates and values and not given["by"]:
            parts = gather_columns(sheet, selection, values, notes)
        else:
            parts = [gather_experiments(sheet, selection, notes)]
    request, read = _request(given, parts), _columns_read(selection, parts[0].groups)
    if len(values) > 1:
        read["value"] = list(values)
    if given["tables"] and not (request.method in ("bu", AUTO) or view.compare):
        notes.append(f"--tables has no effect on {request.method}")
    view.show(arms_report(sheet, parts, request, read, notes, view))


def _request(given: dict[str, Any], parts: list[Experiments]) -> Request:
    is_counts = any(part.is_counts for part in parts)
    if given["welch"] and is_counts:
        raise click.UsageError("--welch is for means; counts have no variance to pool.")
    names = ("method", "alpha", "alternative", "nan_policy", "tables", "margin")
    return read_request(
        CONTROL,
        **{name: given[name] for name in names},
        equal_var=not given["welch"],
        is_model=parts[0].is_model,
        is_counts=is_counts,
    )


def _columns_read(selection: GroupSelection, groups: list[str]) -> dict[str, Any]:
    read = {"groups": groups} if selection.group is None else {"group": selection.group}
    terms = {"blocks": list(selection.blocks), "covariates": list(selection.covariates)}
    return {**read, **selection.columns, **{role: names for role, names in terms.items() if names}}


def _selection(given: dict[str, Any]) -> GroupSelection:
    if given["arm"] and given["exclude"]:
        raise click.UsageError("Give --arm or --exclude, not both.")
    columns = _columns(given)
    if given["block"] or given["covariate"]:
        if "n" in columns:
            raise click.UsageError("--block and --covariate need raw data: --value, or --wide.")
        if given["welch"]:
            raise click.UsageError(
                "--welch takes no --block or --covariate, whose model has one variance."
            )
    return GroupSelection(
        given["group"],
        given["control"],
        columns,
        by=given["by"],
        blocks=given["block"],
        covariates=given["covariate"],
        arms=given["arm"],
        excluded=given["exclude"],
        exact_names=given["exact_names"],
        omit_missing=given["nan_policy"] == "omit",
    )


def _columns(given: dict[str, Any]) -> dict[str, str]:
    given = {**given, "value": next(iter(given["value"]), None)}
    named = {option for kind in _KINDS for option in kind if given[option] is not None}
    if given["wide"]:
        if named or given["group"] is not None:
            option = min(named, default="group")
            raise click.UsageError(
                f"--wide reads a column for each group, so leave out --{option}."
            )
        return {}
    if given["group"] is None:
        raise click.UsageError("Give --group, or --wide if each group is a column.")
    for kind in _KINDS:
        if named == set(kind):
            return {option: given[option] for option in kind}
    raise click.UsageError(
        "Give --value for raw data; --mean, --sd (or --sem) and --n for summaries; "
        "or --events and --n for counts."
    )
