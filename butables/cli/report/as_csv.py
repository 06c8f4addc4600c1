"""Decisions as CSV: added to the user's rows, in order, or else in a row for each arm."""

import re
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from butables.cli.decisions import Decisions
from butables.cli.report.content import BLOCK_VALUES, Report
from butables.cli.report.csv_writer import csv_chunks, format_cell, guard
from butables.readers.families import FileFamilies
from butables.readers.progress import Progress
from butables.support.spelling import fold
from butables.support.types import Floats, Ints

_DECIMAL_COMMA, _DECIMAL_POINT = re.compile(r",\d"), re.compile(r"\.\d")
_PREFIX = "butables_"

Columns = Iterator[tuple[str, list[str]]]  # each one's name and cells


def csv_report_chunks(report: Report, progress: Progress, *, is_tsv: bool) -> Iterator[str]:
    """With the input's separator and decimal mark."""
    dialect = report.families.sheet.dialect
    delimiter = "\t" if is_tsv else dialect.delimiter
    if report.of_arms:
        decimal = "," if delimiter == ";" else "."
        delimiter = delimiter if delimiter in (";", "\t") else None
    else:
        decimal = _decimal_mark(report.families)
    if delimiter is None or delimiter == " ":
        delimiter = ";" if decimal == "," else ","
    if dialect.declares_delimiter:
        yield f"sep={delimiter}{dialect.newline}"
    yield from csv_chunks(_rows(report, decimal, progress), delimiter, dialect.newline)


def _decimal_mark(families: FileFamilies) -> str:
    sheet = families.sheet
    sample = " ".join(row[c] for row in sheet.sample for c in families.p_columns)
    commas, points = len(_DECIMAL_COMMA.findall(sample)), len(_DECIMAL_POINT.findall(sample))
    return "," if commas > points else "."


def _rows(report: Report, decimal: str, progress: Progress) -> Iterator[Sequence[str]]:
    families, sheet = report.families, report.families.sheet
    per_row = len(families.p_columns) if families.is_wide else 1
    n = len(families.order) // per_row
    family_of = np.arange(n)
    if not families.is_wide:
        family_of[families.order] = np.repeat(np.arange(len(families)), np.diff(families.starts))
    step = max(1, BLOCK_VALUES // sheet.width)
    starts = range(0, n, step)
    for start in progress(starts, len(starts), "Writing"):
        stop = min(start + step, n)
        positions = np.arange(start * per_row, stop * per_row)
        family = family_of[start:stop]
        last = list(_last_columns(report, positions, family, decimal))
        if report.of_arms:  # the intervals' columns replace any of the same name
            columns = list(dict([*_arm_columns(report, positions, family, decimal), *last]).items())
        else:
            columns = [*_added_columns(report, positions, family, decimal), *last]
        names, cells = zip(*columns, strict=True)
        if start == 0:
            yield names if report.of_arms else list(map(guard, _header(families, names)))
        rows = zip(*cells, strict=True)
        if report.of_arms:
            yield from rows
        else:
            for row, added in zip(sheet.rows[start:stop], rows, strict=True):
                yield [*map(guard, row), *added]


def _arm_columns(report: Report, positions: Ints, family: Ints, decimal: str) -> Columns:
    families, members = report.families, family.tolist()
    columns: dict[str, Any] = {}
    if families.names is not None:
        columns["family"] = families.names.at(members)
    columns["arm"] = families.labels_at(positions)
    facts = report.facts(members)
    columns |= {name: facts[name] for name in ("control", "k", "df")}
    columns |= {name: kept[positions].tolist() for name, kept in report.decisions.measures.items()}
    for method, decisions in _methods(report):
        if decisions.adjusted is not None:
            columns[_joined(method, "adjusted")] = decisions.adjusted[positions].tolist()
            columns[_joined(method, "adjusted_is_bound")] = decisions.is_bound[positions].tolist()
        columns[_joined(method, "decision")] = report.verdicts(decisions, positions)
    for name, values in columns.items():
        yield name, [format_cell(value, decimal) for value in values]


def _added_columns(report: Report, positions: Ints, family: Ints, decimal: str) -> Columns:
    """For the user's rows that hold these positions."""
    families = report.families
    yield "k", list(map(str, report.decisions.k[family].tolist()))
    if isinstance(report.decisions.design.theta, np.ndarray):  # one for each family
        thetas = report.decisions.thetas[family].tolist()
        cells = {theta: format_cell(theta, decimal) for theta in set(thetas)}
        yield "theta", [cells[theta] for theta in thetas]
    for method, decisions in _methods(report):
        if families.is_wide:
            rejected = decisions.n_rejected[family].tolist()
            yield _joined(method, "n_rejected"), list(map(str, rejected))
        kinds = {}
        if decisions.adjusted is not None:
            kinds["adjusted"] = _cells(decisions.adjusted[positions], decimal)
        kinds["decision"] = report.verdicts(decisions, positions)
        yield from _by_column(families, method, kinds)
    # In wide data the other names say it, and the only column of a list needs no naming.
    if isinstance(families.column, str | int) and families.sheet.width > 1:
        yield "column", [guard(str(families.column))] * len(family)
    measures = report.decisions.measures.items()
    ends = {name: _cells(v[positions], decimal) for name, v in measures if name in ("low", "high")}
    yield from _by_column(families, "", ends)


def _last_columns(report: Report, positions: Ints, family: Ints, decimal: str) -> Columns:
    if report.decisions.is_auto:
        yield "method", [report.decisions.choice(member) or "" for member in family.tolist()]
    if report.margin:
        yield "margin", [format_cell(report.margin, decimal)] * len(family)
    if not report.of_arms and report.decisions.adjusted is not None:
        for method, decisions in _methods(report):
            flags = list(map(str, decisions.is_bound[positions].tolist()))
            yield from _by_column(report.families, method, {"adjusted_is_bound": flags})
    intervals = report.intervals
    columns = intervals.plain_arms(positions, report.decisions.reject) if intervals else {}
    for name, values in (columns | report.last_facts(family.tolist())).items():
        yield name, [format_cell(value, decimal) for value in values]


def _by_column(families: FileFamilies, method: str, kinds: dict[str, list[str]]) -> Columns:
    """Cells that go by position, as a set of columns for each column that was read."""
    for offset, column in enumerate(families.p_columns):
        name = _name(families, column) if families.is_wide else ""
        for kind, cells in kinds.items():
            yield _joined(name, method, kind), cells[offset :: len(families.p_columns)]


def _cells(values: Floats, decimal: str) -> list[str]:
    return [repr(v).replace(".", decimal) if v == v else "" for v in values.tolist()]


def _methods(report: Report) -> Iterable[tuple[str, Decisions]]:
    """Each with the prefix of its columns."""
    return (report.compared or {"": report.decisions}).items()


def _joined(*parts: str) -> str:
    return "_".join(filter(None, parts))


def _name(families: FileFamilies, column: int) -> str:
    is_only_p = families.p_columns == [column]
    return families.sheet.name(column) or ("p" if is_only_p else f"column{column + 1}")


def _header(families: FileFamilies, added: Iterable[str]) -> list[str]:
    """The user's names, then ours; one that is taken gets a prefix."""
    sheet = families.sheet
    header = list(sheet.header or (_name(families, column) for column in range(sheet.width)))
    taken = set(map(fold, header))
    for name in added:
        unique, attempt = name, 0
        while fold(unique) in taken:
            attempt += 1
            unique = _PREFIX + name + (f"_{attempt}" if attempt > 1 else "")
        taken.add(fold(unique))
        header.append(unique)
    return header
