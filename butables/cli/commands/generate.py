"""`butables generate`: calibrate, audit and write a table."""

import re
import sys
from typing import Any

import click

from butables.api.generation import DEFAULT_MAX_HOURS, generate
from butables.cli.commands import info
from butables.cli.destinations import Output, check_destinations
from butables.cli.options import alternative_option, format_option, output_option
from butables.design.correlation import agreed_labels
from butables.design.model import OBJECTIVES
from butables.methods.registry import METHODS

_TABULATED = " or ".join(name for name, record in METHODS.items() if record.uses_table)


def _numbers(ctx: click.Context, param: click.Parameter, text: str | None) -> list[float] | None:
    if text is None:
        return None
    if text.count(":") > 1:
        raise click.BadParameter(f"{text!r} has more than the two ends of LO:HI.")
    try:
        return [float(part) for part in re.split("[:,]", text)]
    except ValueError:
        raise click.BadParameter(f"{text!r} is not a number, LO:HI or a list.") from None


def _weighted(
    ctx: click.Context, param: click.Parameter, text: str | None
) -> list[tuple[float, float]] | None:
    if text is None:
        return None
    try:
        pairs = [part.partition(":") for part in text.split(",")]
        return [(float(theta), float(weight or 1)) for theta, _, weight in pairs]
    except ValueError:
        raise click.BadParameter(f"{text!r} is not a list of THETA:WEIGHT.") from None


def _names(ctx: click.Context, param: click.Parameter, text: str | None) -> list[str] | None:
    return None if text is None else [name.strip() for name in text.split(",")]


@click.command("generate")
@output_option("The table file to write.", required=True)
@click.option("--k-max", type=int, help="The largest family to cover.  [default: 20]")
@click.option(
    "--alpha",
    metavar="LO:HI",
    callback=_numbers,
    help="The range of family-wise error rates to cover, or one rate.  [default: 0.001:0.25]",
)
@click.option(
    "--theta",
    metavar="LO:HI",
    callback=_numbers,
    help="The range of target effects to cover, or one effect, in standard errors and of either "
    "sign.  [default: -6:-1]",
)
@click.option(
    "--power",
    type=float,
    help="In place of --theta: the effect that Bonferroni's method finds with this power, in a "
    "family of --k-max.",
)
@click.option(
    "--objective",
    type=click.Choice(OBJECTIVES, case_sensitive=False),
    multiple=True,
    help="The kind of power to maximise, as in `butables apply`. Repeat it to get a design for "
    "each.  [default: mix]",
)
@click.option(
    "--prior",
    metavar="P,...",
    callback=_numbers,
    help="For mix, the expected share of false null hypotheses. A list gives a design for each.  "
    "[default: 0.5]",
)
@click.option(
    "-m",
    "--method",
    metavar="NAME",
    help=f"The procedure to calibrate: {_TABULATED}.  [default: bu]",
)
@click.option(
    "--theta-prior",
    metavar="THETA:WEIGHT,...",
    callback=_weighted,
    help="In place of --theta: design for a mixture of these effects, with these weights.",
)
@click.option("--rho", type=float, hidden=True)
@click.option(
    "--thetas",
    metavar="THETA,...",
    callback=_numbers,
    help="Design for one family whose hypotheses have unequal effects: a theta for each.",
)
@click.option(
    "--correlation",
    metavar="FILE",
    help="Design for signed statistics with this correlation matrix, fixed before the data are "
    "seen, for `butables apply --statistic --tables`. --alpha is then a list of rates, by default "
    "0.05.",
)
@alternative_option("With --correlation: the direction of the effects to look for.")
@click.option(
    "--df",
    type=float,
    help="With --correlation: the degrees of freedom of the estimated variance.  [default: a "
    "known variance]",
)
@click.option(
    "--labels",
    metavar="NAME,...",
    callback=_names,
    help="With --thetas or --correlation: the hypotheses' names, by which data are later matched "
    "to them.",
)
@click.option(
    "--calibration",
    metavar="NAME",
    help="How the thresholds are found: smooth, level-by-level or monte-carlo. The last two are "
    "the paper's; they read --alpha and --theta as lists, and serve exactly those values.  "
    "[default: smooth]",
)
@click.option(
    "--draws",
    type=int,
    help="For monte-carlo, the families to draw for each size of set.  [default: 1000000]",
)
@click.option(
    "--alpha-step",
    type=float,
    help="The spacing of the table's grid in alpha, measured in its z-score.  [default: 0.2]",
)
@click.option(
    "--theta-step",
    type=float,
    help="The spacing of the table's grid in theta, measured in the logarithm of its magnitude.  "
    "[default: 0.07]",
)
@click.option(
    "--recipe", metavar="FILE", help="A JSON file of designs, in place of the options above."
)
@click.option(
    "--seed",
    type=int,
    help="The random seed. The same recipe and seed give the same table on one machine.  "
    "[default: the recipe's, or 1]",
)
@click.option(
    "--workers",
    type=int,
    help="The number of processes to run. It does not change the table.  [default: one for each "
    "core]",
)
@click.option(
    "--scheduler",
    metavar="ADDRESS",
    help="Run on this Dask scheduler, in place of --workers. Needs the [cluster] extra.",
)
@click.option(
    "--max-hours",
    type=float,
    default=DEFAULT_MAX_HOURS,
    show_default=True,
    help="Refuse a build that is estimated to take more core-hours than this.",
)
@click.option("--force", is_flag=True, help="Replace the table file if it exists.")
@format_option
def command(output: str, objective: tuple[str, ...], output_format: str, **options: Any) -> None:
    """Calibrate, audit and write a table.

    You need this only for a design that the shipped tables do not cover. With no design option it
    rebuilds the shipped table, which is a long job. After an interruption, the same command
    resumes from FILE.checkpoint. A table that fails its audit is not written, and the exit status
    is then 1. Needs the [generator] extra.

    \b
    Examples:
      butables generate --output mine.h5 --k-max 5 --alpha 0.05 --theta 3 --prior 0.3
      butables generate --output design.h5 --correlation matrix.csv --alpha 0.01,0.05 --df 40
    """
    if path := options["correlation"]:
        from butables.readers.matrix import read_matrix_file

        check_destinations(output, None, [path], force=options["force"])
        matrix, names = read_matrix_file(path)
        options["correlation"] = matrix
        options["labels"] = agreed_labels(options["labels"], names)
    generate(output, objective=objective or None, progress=sys.stderr.isatty(), **options)
    info.describe(output, Output(None, output_format, force=False))
