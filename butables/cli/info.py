"""`butables info`: what a table covers, how it was made, and how its audit went."""

from dataclasses import asdict
from typing import Any

import click

from butables.cli.emit import emit_csv, emit_json, to_json
from butables.cli.options import format_option
from butables.storage.audit_summary import AuditSummary
from butables.storage.table import Entry, Table, load_table


@click.command("info")
@click.argument("path", metavar="[TABLE]", required=False)
@format_option
def command(path: str | None, output_format: str) -> None:
    """Show a table's ranges, recipe and audit summary.

    TABLE is a generated table file; without it, the shipped table is described.
    """
    table = load_table(path)
    designs = [_describe(entry) for entry in table.entries]
    if output_format == "json":
        emit_json({**_provenance(table), "designs": designs})
    elif output_format == "csv":
        rows = [{"table_id": table.table_id, **_flatten(design)} for design in designs]
        header = list({name: None for row in rows for name in row})
        emit_csv(header, ([row.get(name) for name in header] for row in rows))
    else:
        click.echo("\n".join(_lines(table)))


def audit_lines(summary: AuditSummary) -> list[str]:
    """An audit in words, one fact a line."""
    lines = [
        f"audit {'passed' if summary.passed else 'FAILED'} at {summary.points:,} points",
        f"size/alpha from {summary.lowest:.4f} to {summary.highest:.4f}; "
        f"with 4 standard errors, at most {summary.highest_bound:.5f}",
        f"standard error/alpha: median {summary.median_error:.1e}, "
        f"largest {summary.largest_error:.1e}",
    ]
    regions = {"in the core": summary.lowest_core, "near the core": summary.lowest_near_core}
    if lowest := [f"{size:.4f} {where}" for where, size in regions.items() if size is not None]:
        lines.append(f"lowest size/alpha: {', '.join(lowest)}")
    return lines


def _provenance(table: Table) -> dict[str, Any]:
    names = "path table_id content_hash format_version generator_version seed recipe"
    return {name: getattr(table, name) for name in names.split()}


def _describe(entry: Entry) -> dict[str, Any]:
    design = entry.design
    return {
        "name": design.name,
        "method": design.method,
        "objective": design.objective,
        "calibration": design.calibration,
        "assumption": design.assumption,
        "k_max": entry.k_max,
        "audit": entry.audit and {"passed": entry.audit.passed, **asdict(entry.audit)},
    }


def _flatten(design: dict[str, Any]) -> dict[str, Any]:
    audit = {f"audit_{name}": value for name, value in (design["audit"] or {}).items()}
    return {name: value for name, value in design.items() if name != "audit"} | audit


def _lines(table: Table) -> list[str]:
    lines = [f"{name}: {to_json(value)}" for name, value in _provenance(table).items()]
    for entry in table.entries:
        lines += ["", entry.design.name, *(audit_lines(entry.audit) if entry.audit else [])]
    return lines
