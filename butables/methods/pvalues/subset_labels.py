"""Decisions from a table of thresholds by subset: which value is which hypothesis."""

import math
import shlex
from collections.abc import Sequence

import numpy as np

from butables.errors import FamilyWarning, TableRangeError
from butables.rules.subsets.unequal_effects import closed_test
from butables.storage.subset_design import SubsetDesign
from butables.support.caller import warn_caller
from butables.support.labels import check_one_order, is_labelled, matching_order, quoted, unmatched
from butables.support.messages import named
from butables.support.types import Bools, Floats


def decide_by_label(
    entry: SubsetDesign, p: Floats, labels: Sequence[object] | None, alpha: float
) -> tuple[Bools, Floats, tuple[float, ...]]:
    """Decisions, critical p-values and thetas for (families, K) p-values, in the caller's order.

    NaN marks a hypothesis that was not tested.
    """
    if not math.isclose(alpha, entry.alpha):  # 1 - 0.95 differs from 0.05 by rounding alone
        raise TableRangeError(
            named("alpha", alpha)
            + "; this table serves "
            + named("alpha", entry.alpha)
            + " alone, since an unequal "
            f"design is never interpolated. Generate another: {_command(entry, alpha)}"
        )
    positions = positions_in_table(entry, p.shape[1], labels)
    in_table_order = p[:, np.argsort(positions)]
    reject, critical = closed_test(
        in_table_order, entry.alpha, entry.thetas, entry.thresholds, entry.design.weight
    )
    return reject[:, positions], critical[:, positions], tuple(entry.thetas[i] for i in positions)


def warn_of_unused_labels(entry: SubsetDesign, given: Sequence[object]) -> None:
    if entry.labels is None and is_labelled(given):
        own = "correlations" if entry.design.null.statistics_go_to else "effects"
        warn_caller(
            f"the table has no labels, so its {own} were matched to the hypotheses by position: "
            f"the first to {given[0]!r}, and so on. Generate it with labels to match by name, "
            "or give " + named("labels") + " to confirm this order",
            FamilyWarning,
        )


def positions_in_table(entry: SubsetDesign, k: int, labels: Sequence[object] | None) -> list[int]:
    """Where each of a family's `k` values belongs: by label if both sides have labels."""
    value, option = "p-value", "--thetas=T1,T2,..."
    if entry.design.null.statistics_go_to:
        value, option = "statistic", "--correlation MATRIX"
    if entry.labels is not None and is_labelled(labels):
        given = list(map(str, labels))  # a table keeps its labels as text
        if unknown := unmatched(given, entry.labels):
            raise ValueError(
                f"the table has no hypothesis labelled {unknown[0]!r}; "
                f"its labels are {quoted(entry.labels)}"
            )
        positions = matching_order(given, entry.labels, "the table", value) or []
        if missing := unmatched(entry.labels, given):
            raise ValueError(
                f"no {value} is labelled {quoted(missing)}, which the table expects. "
                "Mark an untested hypothesis as missing and omit it"
            )
        return positions
    check_one_order(labels, "the table")
    if k != entry.k:
        raise TableRangeError(
            f"the family has {k} {value}s, and this table is for exactly {entry.k} hypotheses. "
            "Mark an untested one as missing and omit it, or generate a table for this family "
            f"with `butables generate --out FILE {option}`"
        )
    return list(range(k))


def _command(entry: SubsetDesign, alpha: float) -> str:
    design = entry.design
    words = ["butables generate --out FILE", f"--thetas={','.join(map(repr, entry.thetas))}"]
    if entry.labels is not None:
        words.append(f"--labels={shlex.quote(','.join(entry.labels))}")
    words.append(f"--alpha {alpha!r} --objective {design.objective}")
    if design.objective == "mix":
        words.append(f"--prior {design.prior!r}")
    return f"`{' '.join(words)}`"
