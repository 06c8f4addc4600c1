"""Decisions for a person to read."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from butables.cli.files.decisions import Decisions
from butables.cli.files.progress import Progress
from butables.cli.report.content import BLOCK_VALUES, CHOOSE_BEFOREHAND, Report, adjusted_cells
from butables.cli.wording import beside, design_words, short
from butables.design.model import Ints
from butables.support.text import align, printable


def text_chunks(report: Report, progress: Progress) -> Iterator[str]:
    assumption = printable(report.decisions.design.assumption)
    yield f"{title_line(report)}\nAssumes {assumption}.\n"
    blocks = list(report.families.blocks(BLOCK_VALUES))
    for block in progress(blocks, len(blocks), "Writing"):
        yield "".join(f"{line}\n" for line in _block_lines(report, block))
    yield "".join(f"{line}\n" for line in _closing_lines(report))


def title_line(report: Report) -> str:
    design = report.decisions.design
    return design_words(design.method, design)


def totals_line(report: Report) -> str:
    decisions, n = report.decisions, len(report.families)
    rejected = sum(decisions.n_rejected)
    line = f"{rejected:,} of {sum(decisions.k):,} rejected"
    if n > 1:
        line += (
            f" in {n:,} families: {rejected / n:.3f} a family, "
            f"and at least one in {np.count_nonzero(decisions.n_rejected):,}"
        )
    return line


def _block_lines(report: Report, block: range) -> Iterator[str]:
    families = report.families
    if report.explain and not report.compared:
        for family in block:
            yield from ("", heading(report, family), report.explanation(family))
        return
    positions = families.positions(block.start, block.stop)
    edges = (families.starts[block.start : block.stop + 1] - families.starts[block.start]).tolist()
    labels = families.labels_at(positions) or [
        f"H{number}" for size in np.diff(edges).tolist() for number in range(1, size + 1)
    ]
    columns = [list(map(printable, [families.label_title, *labels])), *_columns(report, positions)]
    header, *rows = align(columns)
    for family, start, stop in zip(block, edges, edges[1:], strict=False):
        yield from ("", heading(report, family), header, *rows[start:stop])
        if report.explain:
            yield from ("", report.explanation(family))


def heading(report: Report, family: int) -> str:
    decisions, names = report.decisions, report.families.names
    theta = decisions.theta[family]
    effect = ""
    if isinstance(theta, tuple):
        effect = f", theta ({', '.join(map(short, theta))})"
    elif theta is not None:
        effect = f", {'mean ' * report.has_theta_prior}theta {short(theta)}"
    name = "" if names is None else f"Family {printable(names[family])}: "
    return f"{name}K = {decisions.k[family]}{effect}, {decisions.n_rejected[family]} rejected"


def _columns(report: Report, positions: Ints) -> Iterator[list[str]]:
    decisions, alpha = report.decisions, report.decisions.design.alpha
    p = report.families.p[positions].tolist()
    yield ["p", *(beside(value, alpha) if value == value else "-" for value in p)]
    for method, compared in report.compared.items():
        yield [method, *_compared_cells(report, compared, positions)]
    if not report.compared:
        if decisions.adjusted is not None:
            yield ["adjusted", *_adjusted(decisions, positions, "-")]
        yield ["decision", *report.verdicts(decisions, positions)]


def _adjusted(decisions: Decisions, positions: Ints, gap: str) -> list[str]:
    number = partial(beside, alpha=decisions.design.alpha)
    return adjusted_cells(decisions, positions, number, gap)


def _compared_cells(report: Report, decisions: Decisions, positions: Ints) -> list[str]:
    if decisions.adjusted is None:
        return report.verdicts(decisions, positions)
    cells, reject = _adjusted(decisions, positions, "not tested"), decisions.reject[positions]
    return [cell + "*" * starred for cell, starred in zip(cells, reject.tolist(), strict=True)]


def _closing_lines(report: Report) -> Iterator[str]:
    n = len(report.families)
    footnotes = []
    if report.compared and report.decisions.adjusted is not None:
        footnotes.append("Each method's column holds its adjusted p-values; * marks a rejection.")
    shown = report.compared.values() or [report.decisions]
    if any(d.adjusted is not None and (d.adjusted[d.is_bound] == 1).any() for d in shown):
        footnotes.append("An adjusted 1 is an upper bound: no alpha that the table covers rejects.")
    if n > 1:
        footnotes.append(f"{totals_line(report)}.")
        footnotes.append("The error rate is controlled within each family, not across them.")
    if footnotes:
        yield from ("", *footnotes)
    if report.compared:
        yield from ("", *_comparison_lines(report), "", CHOOSE_BEFOREHAND)


def _comparison_lines(report: Report) -> list[str]:
    compared, n = report.compared.values(), len(report.families)
    columns = [
        ["method", *report.compared],
        ["rejected", *(f"{sum(d.n_rejected):,}" for d in compared)],
    ]
    if n > 1:
        columns += [
            ["a family", *(f"{sum(d.n_rejected) / n:.3f}" for d in compared)],
            ["share with any", *(f"{np.count_nonzero(d.n_rejected) / n:.3f}" for d in compared)],
        ]
    return align([*columns, ["assumes", *(printable(d.design.assumption) for d in compared)]])
