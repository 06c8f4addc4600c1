"""Options that several commands share."""

from collections.abc import Callable
from typing import Any, TypeVar

import click

from butables.design.model import DEFAULT_POWER, DEFAULT_PRIOR, OBJECTIVES

Command = TypeVar("Command", bound=Callable[..., Any])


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


def design_options(command: Command) -> Command:
    """Adds the options passed as `alpha`, `objective`, `theta`, `power`, `prior` and `tables`."""
    options = [
        click.option(
            "--alpha", type=float, default=0.05, show_default=True, help="Family-wise error rate."
        ),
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
        click.option(
            "--tables", metavar="FILE", help="A generated table, in place of the shipped one."
        ),
    ]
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
