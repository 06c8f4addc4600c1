"""Running the chosen method on a file's experiments."""

from collections.abc import Mapping, Sequence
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

_MEASURES = ("estimate", "standard_error", "interval", "statistic", "df", "p")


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
    intervals = IntervalColumns(families, view.intervals, view.ratio) if view.intervals else None
    samples: dict[int, ControlResult] = {}  # one result of each part, for its kind of test

    def decide(members: Ints, method: str) -> ControlResult | None:
        part = int(members[0]) if len(parts) > 1 else 0
        if (result := tests[part].decide(members - part, method)) and method == request.method:
            samples[part] = result
            if intervals:
                intervals.keep(members, result)
        return result

    decider = Decider(families, decide, lambda _: batches)
    report = make_report(decider, request.method, CONTROL, _MEASURES, view)
    warnings = [warning for each in tests for warning in each.warnings()]
    if not report.decisions.k.any():
        raise ValueError("no family can be tested; " + warnings[0])
    notes += warnings
    remarks: list[str] = []
    if view.format != "text" or not view.explain or view.gates:  # else the explanations have them
        for part, result in samples.items():
            basis = result._statistics.basis
            column = f"Column {quote(names[part])}: " if names and len(parts) > 1 else ""
            remarks += [column + binary_note(basis)] if basis.is_binary else []
        shows_both = not view.ratio and (view.format != "text" or not intervals)
        if shows_both and any(result._signs_may_differ for result in samples.values()):
            remarks.append(ARCSINE_NOTE)
    assumptions = dict.fromkeys(result.assumption for result in samples.values())
    return replace(
        report,
        assumption="; or, in other families, ".join(assumptions),
        control=parts[0].groups[0],
        columns=columns,
        margin=request.margin,
        remarks=remarks,
        intervals=intervals,
    )
