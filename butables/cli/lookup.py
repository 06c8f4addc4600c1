"""`butables lookup`: the thresholds of one design."""

import math
import sys
from typing import Any

import click

from butables.api.entry import lookup
from butables.api.procedure import Procedure
from butables.cli.emit import emit_csv, emit_json
from butables.cli.options import design_options, format_option
from butables.cli.wording import design_words, short
from butables.support.text import align, printable

_DESIGN = ("k", "alpha", "theta", "objective", "prior", "table_id", "assumption")


@click.command("lookup")
@click.option("-k", "--k", "k", type=int, required=True, help="The number of hypotheses.")
@design_options
@format_option
def command(k: int, output_format: str, **design: Any) -> None:
    """Print the thresholds t_2 .. t_K of a design.

    A set of k hypotheses is rejected when its score exceeds t_k. The thresholds are scores, not
    p-values: `butables apply --explain` shows critical p-values.
    """
    procedure = lookup(k, **design)
    if output_format == "json":
        names = (*_DESIGN, "thresholds", "log_thresholds")
        emit_json({name: getattr(procedure, name) for name in names})
    elif output_format == "csv":
        shared = [getattr(procedure, name) for name in _DESIGN[1:]]
        rows = ([*level, *shared] for level in _levels(procedure))
        emit_csv(["k", "threshold", "log_threshold", *_DESIGN[1:]], rows)
    else:
        click.echo("\n".join(_lines(procedure)))


def _levels(procedure: Procedure) -> list[tuple[int, float, float]]:
    columns = procedure.thresholds.tolist(), procedure.log_thresholds.tolist()
    return list(zip(range(2, procedure.k + 1), *columns, strict=True))


def _lines(procedure: Procedure) -> list[str]:
    lines = [
        design_words("bu", procedure),
        f"Assumes {printable(procedure.assumption)}.",
        "",
        f"K = {procedure.k}, theta {short(procedure.theta, 6)}",
    ]
    if procedure.k == 1:
        return [*lines, "One hypothesis needs no threshold: it is rejected when p <= alpha."]
    rows = [(str(k), _threshold(t, log), f"{log:.5f}") for k, t, log in _levels(procedure)]
    return lines + align(list(zip(("k", "threshold", "log threshold"), *rows, strict=True)))


def _threshold(value: float, log: float) -> str:
    """Where a float underflows, the digits come from the logarithm."""
    if value >= sys.float_info.min or math.isinf(log):
        return short(value, 6)
    exponent, fraction = divmod(log / math.log(10), 1)
    return f"{10**fraction:.6g}e{exponent:.0f}"
