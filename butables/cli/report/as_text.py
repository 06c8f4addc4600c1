"""Decisions for a person to read."""

from collections.abc import Iterator
from itertools import islice
from typing import Any

import numpy as np

from butables.api.results.cells import BEYOND_NOTE, adjusted_cells, short, text_columns
from butables.cli.decisions import Decisions
from butables.cli.report.content import (
    BLOCK_VALUES,
    CHOOSE_BEFOREHAND,
    LONGEST_BLOCK,
    Report,
    pieces,
)
from butables.cli.wording import design_words
from butables.methods.registry import AUTO
from butables.readers.layout.names import quote
from butables.readers.progress import Progress
from butables.support.text import align, printable
from butables.support.types import Ints

_MOST_NAMED = 12


def text_chunks(report: Report, progress: Progress) -> Iterator[str]:
    yield f"{title_line(report)}\nAssumes {printable(report.assumption)}.\n"
    if report.of_arms:
        named = (f"{option} {_listed(name)}" for option, name in report.columns.items())
        yield f"Columns: {', '.join(named)}.\n"
    elif report.families.column is not None:
        values = "Statistics" if report.families.are_statistics else "P-values"
        read = report.families.column
        noun = "columns" if isinstance(read, list) and len(read) > 1 else "column"
        yield f"{values} from {noun} {_listed(read)}.\n"
    if report.matrix_path:
        df, path = report.decisions.design.df, printable(report.matrix_path)
        kind = "z statistics" if df is None else f"t statistics on {df:.10g} degrees of freedom"
        known = "known " if report.correlation_is_estimated is False else ""
        yield f"They are taken as {kind}, with the {known}correlations in {path}.\n"
    if report.correlation_is_estimated:
        yield "The correlations were estimated from the data, so the error rate is approximate.\n"
    # A block's tables are aligned together, but each experiment has a scale of its own.
    blocks = list(report.families.blocks(1 if report.of_arms else BLOCK_VALUES))
    if report.levels or report.intervals:
        blocks = [range(one, one + 1) for one in report.levels or range(len(report.families))]
    for block in progress(blocks, len(blocks), "Writing"):
        lines = _block_lines(report, block)
        while some := list(islice(lines, BLOCK_VALUES)):
            yield "\n".join(some) + "\n"
    yield "".join(f"{line}\n" for line in _closing_lines(report))


def title_line(report: Report) -> str:
    decisions = report.decisions
    method = decisions.method
    if decisions.is_auto:
        method += " (chosen for each family)" if method == AUTO else " (chosen by auto)"
    alternative = decisions.design.alternative if "statistic" in decisions.measures else None
    title = design_words(method, decisions.design, alternative)
    return f"{title}, margin {short(report.margin, 12)}" if report.margin else title


def _listed(column: str | int | list[str | int]) -> str:
    columns = column if isinstance(column, list) else [column]
    names = [quote(c) if isinstance(c, str) else str(c) for c in columns[:_MOST_NAMED]]
    rest = f" and {len(columns) - _MOST_NAMED:,} more" if len(columns) > _MOST_NAMED else ""
    return ", ".join(names) + rest


def totals(report: Report) -> str:
    rejected = report.decisions.n_rejected
    total, n = int(rejected.sum()), len(rejected)
    line = f"{total:,} of {report.decisions.k.sum():,} rejected"
    if n > 1 and not report.strategy:
        line += (
            f" in {n:,} families: {total / n:.3f} a family, "
            f"and at least one in {np.count_nonzero(rejected):,}"
        )
    return line


def _block_lines(report: Report, block: range) -> Iterator[str]:
    families = report.families
    if report.explain and not (report.compared or report.strategy or report.intervals):
        for family in block:
            yield from ("", _heading(report, family), report.explanation(family))
        return
    positions = families.positions(block.start, block.stop)
    if len(positions) > LONGEST_BLOCK:
        for family in block:
            yield from _long_family_lines(report, family)
        return
    edges = (families.starts[block.start : block.stop + 1] - families.starts[block.start]).tolist()
    labels = families.labels_at(positions) or [
        f"H{number}" for size in np.diff(edges).tolist() for number in range(1, size + 1)
    ]
    header, *rows = _table(report, block.start, positions, labels)
    if report.intervals:  # the block is one family, under a row for its control
        edges[1] += 1
    for family, start, stop in zip(block, edges, edges[1:], strict=False):
        yield from ("", _heading(report, family), header, *rows[start:stop])
        if report.explain and not report.strategy:
            yield from ("", report.explanation(family))


def _long_family_lines(report: Report, family: int) -> Iterator[str]:
    """Each piece is aligned by itself."""
    yield from ("", _heading(report, family))
    for index, piece in enumerate(pieces(report.families.positions(family))):
        numbers = range(index * LONGEST_BLOCK + 1, index * LONGEST_BLOCK + len(piece) + 1)
        labels = report.families.labels_at(piece) or [f"H{number}" for number in numbers]
        yield from _table(report, family, piece, labels)[index > 0 :]
    if report.explain and not report.strategy:
        yield from ("", report.explanation(family))


def _table(report: Report, family: int, positions: Ints, labels: list[str]) -> list[str]:
    """`positions` start in `family`, and with intervals are all its own."""
    design, kind = report.decisions.design, None
    columns, is_control = _numbers(report, positions), None
    if intervals := report.intervals:
        kind, labels = intervals.kinds.get(family), [str(report.control), *labels]
        columns = intervals.under_control(family, columns)
        is_control = np.arange(len(labels)) == 0
    alphas, bounds = (design.alpha, design.largest_alpha), report.exact_bounds
    table = text_columns(columns, *alphas, exact_bounds=bounds, kind=kind, is_control=is_control)
    for method, compared in report.compared.items():
        blank = ["-"] if intervals else []
        table.append([method, *blank, *_compared_cells(report, compared, positions)])
    return align([list(map(printable, [report.families.label_title, *labels])), *table])


def _numbers(report: Report, positions: Ints) -> dict[str, Any]:
    """The chosen method's columns. In a comparison its decisions stand beside the others'."""
    decisions = report.decisions
    columns = {name: values[positions] for name, values in decisions.measures.items()}
    if report.intervals:
        columns = {**report.intervals.arms(positions, decisions.reject), "p": columns["p"]}
    if decisions.adjusted is not None and not report.compared:
        columns["adjusted"] = decisions.adjusted[positions]
        columns["adjusted_is_bound"] = decisions.is_bound[positions]
    if report.intervals or not report.compared:
        columns["reject"] = decisions.reject[positions]
    return columns


def _heading(report: Report, family: int) -> str:
    names, facts = report.families.names, family_facts(report, family)
    return facts if names is None else f"Family {printable(names[family])}: {facts}"


def family_facts(report: Report, family: int) -> str:
    decisions, theta, effect = report.decisions, report.decisions.theta(family), ""
    if report.control is not None:
        effect = f" against {printable(report.control)}"
        if df := decisions.df(family):
            effect += f", df {df:.10g}"
    elif isinstance(theta, tuple):
        effect = f", theta ({', '.join(map(short, theta))})"
    elif theta is not None:
        effect = f", {'mean ' if report.has_theta_prior else ''}theta {short(theta)}"
    if decisions.method == AUTO:
        effect += f", method {decisions.choice(family)}"
    if report.levels:
        level = report.levels[family]
        effect += f", level {short(level)}" if level else ", not reached"
    if report.of_arms and not decisions.k[family]:
        return "not tested"
    return f"K = {decisions.k[family]}{effect}, {decisions.n_rejected[family]} rejected"


def _compared_cells(report: Report, decisions: Decisions, positions: Ints) -> list[str]:
    if decisions.adjusted is None:
        return report.verdicts(decisions, positions)
    gap = "-" if report.of_arms else "not tested"
    values = decisions.adjusted[positions], decisions.is_bound[positions]
    alphas = decisions.design.alpha, decisions.design.largest_alpha
    cells = adjusted_cells(*values, *alphas, gap=gap, exact_bounds=report.exact_bounds)
    reject = decisions.reject[positions].tolist()
    return [f"{cell}*" if starred else cell for cell, starred in zip(cells, reject, strict=True)]


def _closing_lines(report: Report) -> Iterator[str]:
    lines = list(map(printable, report.remarks))
    if intervals := report.intervals:
        lines[:0] = intervals.footnotes(report.decisions.reject)
    if "low" in report.decisions.measures and not report.of_arms:
        lines.append("low and high are simultaneous confidence limits, in standard errors.")
    if report.compared and report.decisions.adjusted is not None:
        lines.append("Each method's column holds its adjusted p-values; * marks a rejection.")
    shown = report.compared.values() or [report.decisions]
    if any(d.adjusted is not None and (d.adjusted[d.is_bound] == 1).any() for d in shown):
        lines.append(BEYOND_NOTE)
    if report.strategy:
        lines.append(f"{totals(report)} in {report.strategy._title}.")
        lines.append("The error rate is controlled across the families, by this strategy.")
        if report.explain:
            lines += ["", report.strategy.explain()]
    elif len(report.families) > 1:
        lines.append(f"{totals(report)}.")
        lines.append("The error rate is controlled within each family, not across them.")
    if report.compared and report.of_arms:
        lines.append(CHOOSE_BEFOREHAND)
    if lines:
        yield from ("", *lines)
    if report.compared and not report.of_arms:
        yield from ("", *_comparison_lines(report), "", CHOOSE_BEFOREHAND)


def _comparison_lines(report: Report) -> list[str]:
    compared, n = report.compared.values(), len(report.families)
    columns = [
        ["method", *report.compared],
        ["rejected", *(f"{d.n_rejected.sum():,}" for d in compared)],
    ]
    if n > 1:
        columns += [
            ["a family", *(f"{d.n_rejected.sum() / n:.3f}" for d in compared)],
            ["share with any", *(f"{np.count_nonzero(d.n_rejected) / n:.3f}" for d in compared)],
        ]
    return align([*columns, ["assumes", *(printable(d.design.assumption) for d in compared)]])
