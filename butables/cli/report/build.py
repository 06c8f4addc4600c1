"""Running the chosen method, and for a comparison the others, on a file's families."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from butables.api.pvalues import apply
from butables.cli.decisions import Decider, Decisions, like_families
from butables.cli.report.content import Report
from butables.cli.report.view import View
from butables.methods.registry import ESTIMATES, GENERATED, METHODS, P_VALUES, compared_for
from butables.readers.families import FileFamilies
from butables.readers.layout.names import quote
from butables.storage.subset_design import SubsetDesign
from butables.storage.surface import Surface
from butables.storage.table import load_table
from butables.support.messages import message_of
from butables.support.types import Ints

if TYPE_CHECKING:
    from butables.cli.correlation import Correlation


def values_report(families: FileFamilies, options: dict[str, Any], view: View) -> Report:
    """Of p-values, or of statistics and their generated table. `options` are those of `apply`."""
    chosen, notes, is_signed = options["method"], families.notes, families.are_statistics
    uses_table = is_signed or view.compare or METHODS[chosen].uses_table
    entries = load_table(options["tables"]).entries if uses_table else ()
    unequal = [entry for entry in entries if isinstance(entry, SubsetDesign)]
    if unequal and not (families.labels and all(entry.labels for entry in unequal)):
        own = "matrix" if is_signed else "thetas"
        notes.append(f"hypotheses were matched to the table's {own} by position, not by label")
    if not uses_table:
        unused = [name for name in ("theta", "power", "tables") if options[name] is not None]
        notes += [f"--{name} has no effect on {chosen}" for name in unused]

    if is_signed:
        from butables.api.generated_matrix import apply_statistics

        function = partial(apply_statistics, alpha=options["alpha"], tables=options["tables"])
        decider = _decider(families, function, lambda _: bool(unequal))
        report = make_report(decider, chosen, GENERATED, ("statistic", "p"), view)
    else:
        decider = _decider(
            families, partial(apply, **options), lambda m: bool(unequal) and m == "bu"
        )
        report = make_report(decider, chosen, P_VALUES, (), view)
        report.decisions.measures["p"] = families.values
    alphas = [a for entry in entries if isinstance(entry, Surface) for a in entry.alpha.tolist()]
    return replace(
        report,
        has_theta_prior=any(entry.design.theta_prior for entry in entries),
        exact_bounds=frozenset([*alphas, options["alpha"]]),
    )


def correlated_report(
    families: FileFamilies, correlation: "Correlation", options: dict[str, Any], view: View
) -> Report:
    """Of statistics and their matrix. `options` are keywords of `apply_estimates`."""
    if not (families.labels and (correlation.names or correlation.numbering)):
        unnamed = "the statistics have no labels" if correlation.names else "it has no names"
        families.notes.append(
            f"the statistics were matched to {correlation.path} by position, since {unnamed}"
        )
    decider = _decider(families, partial(correlation.apply, **options), lambda _: True)
    report = make_report(
        decider, options["method"], ESTIMATES, ("statistic", "interval", "p"), view
    )
    report.notes.extend(correlation.doubts.values())
    return replace(report, matrix_path=correlation.path)


def _decider(
    families: FileFamilies, function: Callable[..., Any], by_label: Callable[[str], bool]
) -> Decider:
    """`by_label` says whether a method tells the hypotheses apart, and so needs their labels."""

    def decide(members: Ints, method: str) -> Any:
        first = families.positions(members[0])
        places = families.starts[members, None] + np.arange(len(first))
        values = families.values[families.order[places]]
        labels = families.labels_at(first) if by_label(method) else None
        try:
            return function(values, axis=-1, nan_policy="omit", method=method, labels=labels)
        except ValueError as error:
            if not (by_label(method) and families.names):
                raise
            place = f"family {quote(families.names[members[0]])}: "
            raise type(error)(place + message_of(error)) from error

    return Decider(families, decide, lambda m: like_families(families, by_label=by_label(m)))


def make_report(
    decider: Decider, chosen: str, kind: str, measures: Sequence[str], view: View
) -> Report:
    decisions = Decisions(decider, chosen, measures, adjust=view.adjust)
    notes = decider.families.notes
    compared = {decisions.method: decisions} if view.compare else {}
    for method in compared_for(kind):
        if view.compare and method not in compared:
            try:
                compared[method] = Decisions(decider, method, (), adjust=view.adjust)
            except ValueError as error:  # the chosen method took the data, so this one is at fault
                notes.append(f"{method} is left out of the comparison: " + message_of(error))
    return Report(
        decider.families, decisions, compared, notes, view.explain, decisions.design.assumption
    )
