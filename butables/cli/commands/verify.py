"""`butables verify`: a table's integrity, and a fresh audit of its sizes."""

import os
import sys
from dataclasses import asdict
from typing import Any

import click

from butables.api.generation import Verification, verify
from butables.cli.commands.info import audit_lines, upper_option
from butables.cli.destinations import Output
from butables.cli.options import control_option, result_options
from butables.errors import AuditError, TableError
from butables.storage.table import chosen_path
from butables.support.messages import message_of
from butables.support.text import printable


@click.command("verify")
@click.argument("path", metavar="[TABLE]", required=False)
@control_option
@upper_option
@click.option(
    "--effort",
    type=float,
    default=1.0,
    show_default=True,
    help="Multiplies the number of points at which the error rate is measured.",
)
@click.option(
    "--seed", type=int, help="The seed of an earlier audit, to repeat it.  [default: a new seed]"
)
@click.option(
    "--workers", type=int, help="The number of processes to run.  [default: one for each core]"
)
@result_options
def command(
    path: str | None, output_format: str, output: str | None, force: bool, **options: Any
) -> None:
    """Check a table's integrity and audit it afresh.

    TABLE is a generated table file; without it, the shipped table is verified. The audit measures
    local error rates, which it calls sizes, at newly drawn points of the table's range.
    The exit status is 1 if the file is damaged or a rate may exceed alpha. Needs the [generator]
    extra.

    \b
    Example:
      butables verify mine.h5 --effort 2 --seed 7
    """
    read = os.fspath(chosen_path(path, options["control"], options["upper"]))
    to = Output.checked(output, output_format, [read], force=force)
    try:
        outcome = verify(path, progress=sys.stderr.isatty(), **options)
    except TableError as error:
        if path is not None and not os.path.isfile(path):
            raise  # a wrong path is bad input, not a verdict
        raise AuditError(message_of(error)) from error
    _report(outcome, to)
    if failed := [name for name, summary in outcome.audits.items() if not summary.passed]:
        raise AuditError(f"{outcome.path}: a size may exceed alpha in {', '.join(failed)}")


def _report(outcome: Verification, to: Output) -> None:
    rows = [
        {"name": name, "passed": summary.passed, **asdict(summary)}
        for name, summary in outcome.audits.items()
    ]
    if to.format == "json":
        head = {"path": outcome.path, "table_id": outcome.table_id, "seed": outcome.seed}
        to.json({**head, "passed": outcome.passed, "designs": rows})
    elif to.format == "csv":
        to.csv(list(rows[0]), [list(row.values()) for row in rows])
    else:
        lines = [f"Table {outcome.table_id} is intact. Fresh audit with seed {outcome.seed}:"]
        for name, summary in outcome.audits.items():
            lines += [printable(name), *(f"  {line}" for line in audit_lines(summary))]
        to.lines(lines)
