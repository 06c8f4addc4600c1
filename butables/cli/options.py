"""Options that several commands share."""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import click

from butables.design.model import DEFAULT_POWER, DEFAULT_PRIOR, OBJECTIVES
from butables.design.statistics import ALTERNATIVES

Command = TypeVar("Command", bound=Callable[..., Any])


class _OneSpelling(click.Option):
    """Accepts its last spelling, but leaves it out of the help."""

    def get_help_record(self, ctx: click.Context) -> tuple[str, str] | None:
        record = super().get_help_record(ctx)
        return record and (record[0].replace(f", {self.opts[-1]} ", " "), record[1])


def format_option(command: Command) -> Command:
    """Adds --format, passed as `output_format`."""
    return click.option(
        "--format",
        "output_format",
        type=click.Choice(["text", "json", "csv"], case_sensitive=False),
        default="text",
        show_default=True,
        help="Form of the output.",
    )(command)


def output_option(help: str, **settings: Any) -> Callable[[Command], Command]:
    """Adds -o, --output and --out, passed as `output`. `settings` are those of `click.option`."""
    names = "-o", "--output", "--out", "output"
    return click.option(*names, cls=_OneSpelling, metavar="FILE", help=help, **settings)


def method_option(
    methods: Sequence[str], help: str = "The procedure.", **settings: Any
) -> Callable[[Command], Command]:
    """Adds -m and --method, in any case. The first of `methods` is the default."""
    settings = {"default": methods[0], "show_default": True, **settings}
    choice = click.Choice(methods, case_sensitive=False)
    return click.option("-m", "--method", type=choice, help=help, **settings)


def result_options(command: Command) -> Command:
    """Adds the options passed as `output_format`, `output` and `force`."""
    return _with_options(
        command,
        format_option,
        output_option("Write here; .csv or .json sets the format."),
        click.option("--force", is_flag=True, help="Replace an existing file."),
    )


def file_options(command: Command) -> Command:
    """Adds the options passed as `sheet`, `encoding`, `header_line` and `exact_names`."""
    return _with_options(
        command,
        click.option("--sheet", metavar="NAME", help="The sheet of a workbook."),
        click.option("--encoding", metavar="NAME", help="The text encoding, such as cp1251."),
        click.option(
            "--header-line",
            metavar="N",
            type=click.IntRange(0),
            help="The header's line; 0 for none.",
        ),
        click.option("--exact-names", is_flag=True, help="Let names differ by case alone."),
    )


alpha_option = click.option(
    "--alpha", type=float, default=0.05, show_default=True, help="Family-wise error rate."
)
tables_option = click.option(
    "--tables", metavar="FILE", help="A generated table, in place of the shipped one."
)
control_option = click.option(
    "--control", is_flag=True, help="The shipped table for arms that share a control."
)


def alternative_option(help: str, default: str | None = None) -> Callable[[Command], Command]:
    choice = click.Choice(ALTERNATIVES, case_sensitive=False)
    shown = f"{help}  [default: two-sided]"
    return click.option("--alternative", type=choice, default=default, help=shown)


def nan_policy_option(help: str) -> Callable[[Command], Command]:
    choice = click.Choice(["raise", "omit"], case_sensitive=False)
    return click.option("--nan-policy", type=choice, default="raise", show_default=True, help=help)


def view_options(plot_help: str) -> Callable[[Command], Command]:
    """Adds the options passed as `compare`, `explain`, `no_adjusted` and `plot`."""
    return lambda command: _with_options(
        command,
        click.option("--compare", is_flag=True, help="Show the methods side by side."),
        click.option("--explain", is_flag=True, help="Say why, and word a methods section."),
        click.option(
            "--no-adjusted", is_flag=True, help="Skip the adjusted p-values, to save time."
        ),
        click.option("--plot", metavar="FILE", help=plot_help),
    )


def design_options(command: Command) -> Command:
    """Adds the options passed as `alpha`, `objective`, `theta`, `power`, `prior` and `tables`."""
    return _with_options(
        command,
        alpha_option,
        click.option(
            "--objective",
            type=click.Choice(OBJECTIVES, case_sensitive=False),
            default="mix",
            show_default=True,
            help="The kind of power to aim for.",
        ),
        click.option(
            "--theta",
            metavar="THETA",
            callback=_parse_theta,
            help="Design effect in standard errors, of either sign.",
        ),
        click.option(
            "--power",
            type=float,
            help=f"Set theta so that Bonferroni has this power.  [default: {DEFAULT_POWER}]",
        ),
        click.option(
            "--prior",
            type=float,
            default=DEFAULT_PRIOR,
            show_default=True,
            help="Prior share of false nulls, for the mix objective.",
        ),
        tables_option,
    )


def _with_options(command: Command, *options: Callable[[Command], Command]) -> Command:
    for option in reversed(options):
        command = option(command)
    return command


def _parse_theta(
    ctx: click.Context, param: click.Parameter, text: str | None
) -> float | tuple[float, float] | None:
    if text is None:
        return None
    low, colon, high = text.partition(":")
    try:
        return (float(low), float(high)) if colon else float(low)
    except ValueError:
        raise click.BadParameter(f"{text!r} is not a number.") from None
