"""Running the chosen method on a file's experiments."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import chain
from typing import Any

import numpy as np

from butables.api.experiments import Experiments, ExperimentTests
from butables.api.results.cells import ARCSINE_NOTE
from butables.api.results.control_result import ControlResult
from butables.api.results.explain import binary_note
from butables.api.statistics import Request
from butables.cli.decisions import Decider
from butables.cli.intervals import IntervalColumns
from butables.cli.report.build import make_report
from butables.cli.report.content import Report
from butables.cli.report.view import View
from butables.methods.registry import CONTROL
from butables.readers.families import FileFamilies
from butables.readers.layout.names import quote
from butables.readers.sheet import Sheet
from butables.readers.text_buffer import Texts
from butables.support.types import Ints

_MEASURES = ("estimate", "standard_error", "interval", "statistic", "df", "p", "assumption")


def arms_report(
    sheet: Sheet,
    parts: Sequence[Experiments],
    request: Request,
    columns: Mapping[str, Any],
    notes: list[str],
    view: View,
) -> Report:
    """`parts` has the experiments of each column of values; if there are several, one each.

    `columns` has the name that each option gave.
    """
    arms = [part.arms(family) for part in parts for family in range(len(part))]
    names = Texts(name for part in parts for name in part.names or ()) if parts[0].names else None
    starts, labels = np.cumsum([0, *map(len, arms)]), Texts(chain.from_iterable(arms))
    title, order = columns.get("group", "arm"), np.arange(starts[-1])
    families = FileFamilies(
        sheet, [], False, np.empty(0), order, starts, names, labels, title, notes
    )
    view.check_families(families)
    tests = [ExperimentTests(part, request) for part in parts]
    batches = [members + first for first, part in enumerate(parts) for members in part.batches()]
    remarks: dict[str, None] = {}

    def decide(members: Ints, method: str) -> ControlResult | None:
        part, column = (members[0], names[members[0]]) if names and len(parts) > 1 else (0, None)
        if (result := tests[part].decide(members - part, method)) is not None:
            remarks.update(dict.fromkeys(_remarks(result, column, view)))
        return result

    decider = Decider(families, decide, lambda _: batches)
    intervals = (
        IntervalColumns(families, view.intervals, ratio=view.ratio) if view.intervals else None
    )
    report = make_report(decider, request.method, CONTROL, _MEASURES, view, intervals)
    warnings = [warning for each in tests for warning in each.warnings()]
    if not report.decisions.k.any():
        raise ValueError("no family can be tested; " + warnings[0])
    notes += warnings
    control, margin = parts[0].groups[0], request.margin
    return replace(report, columns=columns, control=control, margin=margin, remarks=list(remarks))


def _remarks(result: ControlResult, column: str | None, view: View) -> Iterator[str]:
    if view.format == "text" and view.explain and not view.gates:
        return  # the explanation has them
    if (basis := result._statistics.basis).is_binary:
        yield ("" if column is None else f"Column {quote(column)}: ") + binary_note(basis)
    if result._signs_may_differ and not (view.intervals and view.format == "text"):
        yield ARCSINE_NOTE
