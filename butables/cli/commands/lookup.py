"""`butables lookup`: the thresholds of one design."""

import math
import sys
from typing import Any

import click

from butables.api.procedure import Procedure
from butables.api.pvalues import lookup
from butables.api.results.cells import short
from butables.cli.certificates import Certificates
from butables.cli.destinations import Output
from butables.cli.options import alternative_option, certify_options, design_options, result_options
from butables.cli.wording import design_words
from butables.support.text import align, printable

_DESIGN = ("k", "alpha", "theta", "objective", "prior", "table_id", "assumption")


@click.command("lookup")
@click.option(
    "-k", "--k", "k", type=int, required=True, help="The number of hypotheses in the family."
)
@design_options
@click.option(
    "--rho",
    type=float,
    help="Look up K arms of equal size against one control, whose statistics have this "
    "correlation. It is 0.5 if the control is of that size too.  "
    "[default: independent p-values]",
)
@click.option(
    "--df",
    type=float,
    help="With --rho: the degrees of freedom of the estimated variance.  [default: a known "
    "variance]",
)
@alternative_option("With --rho: the direction of the effects to look for.")
@certify_options
@result_options
def command(k: int, output_format: str, output: str | None, force: bool, **design: Any) -> None:
    """Print the thresholds of a design.

    A set of k hypotheses is rejected when its score exceeds the threshold for k, and there is one
    for each k from 2 to K. They are scores, not p-values: `butables apply --explain` shows
    critical p-values. In long families a threshold can be too small for JSON and CSV to hold, and
    reads 0 there, so use its logarithm.

    \b
    Examples:
      butables lookup -k 5 --alpha 0.025 --power 0.5
      butables lookup -k 4 --rho 0.5 --df 30 --alternative greater
    """
    certificates = Certificates(design)
    design = {name: value for name, value in design.items() if not name.startswith("certify")}
    to = Output.checked(output, output_format, [design["tables"]], force=force)
    procedure = lookup(k, **design)
    certificates.add(procedure)
    names = _DESIGN if design["rho"] is None else (*_DESIGN, "rho", "df", "alternative")
    facts = {name: getattr(procedure, name) for name in names}
    if to.format == "json":
        lists = {name: getattr(procedure, name) for name in ("thresholds", "log_thresholds")}
        to.json(facts | lists | certificates.json())
    elif to.format == "csv":
        shared = list(facts.values())[1:]
        rows = ([*level, *shared] for level in _levels(procedure))
        to.csv(["k", "threshold", "log_threshold", *names[1:]], rows)
    else:
        to.lines([*_lines(procedure, facts), *certificates.lines()])
    certificates.conclude(to.format)


def _levels(procedure: Procedure) -> list[tuple[int, float, float]]:
    columns = procedure.thresholds.tolist(), procedure.log_thresholds.tolist()
    return list(zip(range(2, procedure.k + 1), *columns, strict=True))


def _lines(procedure: Procedure, facts: dict[str, Any]) -> list[str]:
    point = (name for name in ("theta", "rho", "df") if facts.get(name) is not None)
    lines = [
        design_words("bu", procedure, facts.get("alternative")),
        f"Assumes {printable(procedure.assumption)}.",
        "",
        ", ".join([f"K = {procedure.k}", *(f"{name} {short(facts[name], 6)}" for name in point)]),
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
