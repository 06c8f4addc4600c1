"""`butables verify`: a table's integrity, and a fresh audit of its sizes."""

import os
import sys
from dataclasses import asdict

import click

from butables.api.generation import Verification, verify
from butables.cli.emit import emit_csv, emit_json
from butables.cli.info import audit_lines
from butables.cli.options import format_option
from butables.errors import AuditError, TableError


@click.command("verify")
@click.argument("path", metavar="[TABLE]", required=False)
@click.option(
    "--effort", type=float, default=1.0, show_default=True, help="Scales the number of points."
)
@click.option("--seed", type=int, help="Repeat an earlier audit.  [default: a new one]")
@click.option("--workers", type=int, help="Local processes.  [default: all cores]")
@format_option
def command(
    path: str | None, effort: float, seed: int | None, workers: int | None, output_format: str
) -> None:
    """Check a table's integrity and audit it afresh.

    TABLE is a generated table file; without it, the shipped table is verified.
    Exits with status 1 if the file is damaged or a size may exceed alpha.

    \b
    Example:
      butables verify mine.h5 --effort 2 --seed 7
    """
    try:
        outcome = verify(
            path, effort=effort, seed=seed, workers=workers, progress=sys.stderr.isatty()
        )
    except TableError as error:
        if path is not None and not os.path.isfile(path):
            raise  # a wrong path is bad input, not a verdict
        raise AuditError(str(error)) from error
    _report(outcome, output_format)
    if failed := [name for name, summary in outcome.audits.items() if not summary.passed]:
        raise AuditError(f"{outcome.path}: a size may exceed alpha in {', '.join(failed)}")


def _report(outcome: Verification, output_format: str) -> None:
    rows = [
        {"name": name, "passed": summary.passed, **asdict(summary)}
        for name, summary in outcome.audits.items()
    ]
    if output_format == "json":
        head = {"path": outcome.path, "table_id": outcome.table_id, "seed": outcome.seed}
        emit_json({**head, "passed": outcome.passed, "designs": rows})
    elif output_format == "csv":
        emit_csv(list(rows[0]), [list(row.values()) for row in rows])
    else:
        click.echo(f"Table {outcome.table_id} is intact. Fresh audit with seed {outcome.seed}:")
        for name, summary in outcome.audits.items():
            click.echo("\n  ".join([name, *audit_lines(summary)]))
