"""`butables info`: what a table covers, how it was made, and how its audit went."""

import math
import os
from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

import click

from butables.api.results.cells import short
from butables.cli.destinations import Output
from butables.cli.emit import to_json
from butables.cli.options import control_option, result_options
from butables.storage.audit_summary import AuditSummary
from butables.storage.subset_design import SubsetDesign
from butables.storage.table import Entry, Table, chosen_path, load_table
from butables.support.text import align, printable
from butables.support.types import Floats

_PROVENANCE = (
    "path",
    "table_id",
    "content_hash",
    "format_version",
    "generator_version",
    "seed",
    "recipe",
)

upper_option = click.option(
    "--upper",
    is_flag=True,
    help="Use the shipped control table's upper range, which gives adjusted p-values above 0.25.",
)


@click.command("info")
@click.argument("path", metavar="[TABLE]", required=False)
@control_option
@upper_option
@result_options
def command(
    path: str | None,
    control: bool,
    upper: bool,
    output_format: str,
    output: str | None,
    force: bool,
) -> None:
    """Show a table's ranges, recipe and audit summary.

    TABLE is a generated table file; without it, the shipped table is described. The recipe holds
    the settings that rebuild it. The audit was made when the table was built, and gives local
    error rates, which it calls sizes, as multiples of alpha.

    \b
    Example:
      butables info --control --format json
    """
    path = os.fspath(chosen_path(path, control, upper))
    describe(path, Output.checked(output, output_format, [path], force=force))


def describe(path: str, to: Output) -> None:
    table = load_table(path)
    designs = [_describe(name, entry) for name, entry in table.designs.items()]
    if to.format == "json":
        to.json({**{name: getattr(table, name) for name in _PROVENANCE}, "designs": designs})
    elif to.format == "csv":
        rows = [{"table_id": table.table_id, **_flatten(design)} for design in designs]
        header = list({name: None for row in rows for name in row})
        to.csv(header, ([row.get(name) for name in header] for row in rows))
    else:
        to.lines(map(printable, _lines(table)))


def audit_lines(summary: AuditSummary) -> list[str]:
    """An audit in words, one fact a line."""
    points = f"{summary.points:,} point{'' if summary.points == 1 else 's'}"
    lines = [
        f"audit {'passed' if summary.passed else 'FAILED'} at {points}",
        f"size/alpha from {summary.lowest:.4f} to {summary.highest:.4f}; "
        f"with 4 standard errors, at most {summary.highest_bound:.5f}",
        f"standard error/alpha: median {summary.median_error:.1e}, "
        f"largest {summary.largest_error:.1e}",
    ]
    regions = {"in the core": summary.lowest_core, "near the core": summary.lowest_near_core}
    if lowest := [f"{size:.4f} {where}" for where, size in regions.items() if size is not None]:
        lines.append(f"lowest size/alpha: {', '.join(lowest)}")
    return lines


def _describe(name: str, entry: Entry) -> dict[str, Any]:
    design = entry.design
    return {
        "name": name,
        "method": design.method,
        "objective": design.objective,
        "prior": design.used_prior,
        "calibration": design.calibration,
        "assumption": design.assumption,
        **entry.facts(),
        "audit": entry.audit and {"passed": entry.audit.passed, **asdict(entry.audit)},
    }


def _dependence_lines(entry: Entry) -> Iterator[str]:
    facts = entry.facts()
    if "sides" in facts:
        yield (
            f"{('one', 'two')[facts['sides'] - 1]}-sided; rho 0 to {facts['rho_max']:g}; "
            f"df from {facts['df_min']:g}; arms that differ up to {facts['max_imbalance']:g}-fold"
        )
    elif "correlation" in facts:
        variance = "known variance" if math.isinf(facts["df"]) else f"df {facts['df']:.10g}"
        yield f"{facts['alternative']}; {variance}; correlation matrix:"
        columns = [[f"{value: .4f}" for value in row] for row in facts["correlation"]]
        yield from (f"  {line}" for line in align(columns))


def _flatten(design: dict[str, Any]) -> dict[str, Any]:
    audit = {f"audit_{name}": value for name, value in (design["audit"] or {}).items()}
    return {
        name: to_json(value) if isinstance(value, tuple | dict) else value
        for name, value in design.items()
        if name != "audit"
    } | audit


def _lines(table: Table) -> Iterator[str]:
    yield f"Table {table.table_id}"
    yield f"  file {table.path}"
    yield f"  SHA-256 of the content {table.content_hash}"
    yield f"  format {table.format_version}, generator {table.generator_version}, seed {table.seed}"
    for entry in table.entries:
        design = entry.design
        yield ""
        yield f"{design.method}, {design.objective_words}"
        yield f"  {_coverage(entry)}"
        yield from (f"  {line}" for line in _dependence_lines(entry))
        yield f"  {design.calibration} calibration; assumes {design.assumption}"
        yield from (f"  {line}" for line in (audit_lines(entry.audit) if entry.audit else ()))
    yield ""
    yield "Recipe"
    for name, value in table.recipe.items():
        if isinstance(value, list) and value and isinstance(value[0], dict):
            yield f"  {name}:"
            yield from (f"    {to_json(item)}" for item in value)
        else:
            yield f"  {name}: {to_json(value)}"


def _coverage(entry: Entry) -> str:
    if isinstance(entry, SubsetDesign):
        names = entry.labels or [f"H{number}" for number in range(1, entry.k + 1)]
        thetas = (f"{name} {short(t, 6)}" for name, t in zip(names, entry.thetas, strict=True))
        return f"K = {entry.k}; alpha {short(entry.alpha, 12)}; theta: {', '.join(thetas)}"
    interpolated, prior = entry.design.interpolated, entry.design.theta_prior
    theta = f"theta {_span(entry.theta, interpolated)}"
    if prior:
        pairs = zip(prior.thetas, prior.shares, strict=True)
        theta = "a prior over theta: " + ", ".join(f"{t:g} ({share:.3g})" for t, share in pairs)
    return f"K up to {entry.k_max:,}; alpha {_span(entry.alpha, interpolated)}; {theta}"


def _span(axis: Floats, interpolated: bool) -> str:
    if interpolated and axis.size > 1:
        return f"{short(axis[0], 12)} to {short(axis[-1], 12)}"
    return ", ".join(short(node, 12) for node in axis) + " only"
