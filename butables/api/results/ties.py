"""Why different p-values have one adjusted p-value, which is often taken for a fault."""

from collections.abc import Iterator

import numpy as np

from butables.api.results.explain import Family, above_table
from butables.methods.registry import METHODS
from butables.support.messages import listed

_MOST_GROUPS, _MOST_NAMES = 3, 4
_TOGETHER = (
    "An adjusted p-value is the smallest alpha that rejects its hypothesis, and here one "
    "comparison decides several hypotheses, so they are rejected from the same alpha on."
)
_BOUND = "That is an upper bound: the table lacks the alphas that could tell them apart."
_CAPPED = "No alpha below 1 rejects them, and adjusted p-values stop at 1."
_BEYOND = "No alpha that the table covers rejects them, so 1 stands in as an upper bound."


def ties_by_reason(family: Family) -> list[str]:
    """For p-values, whose families may be long: a line for each reason."""
    by_reason: dict[str, list[str]] = {}
    for names, value, is_bound in sorted(_ties(family), key=lambda tie: tie[1]):
        reasons = (_CAPPED, _BEYOND) if value == 1 else (_TOGETHER, _BOUND)
        if len(names) > _MOST_NAMES:
            names = [*names[:_MOST_NAMES], f"{len(names) - _MOST_NAMES} more"]
        shown = above_table(family.method) if is_bound and value == 1 else f"{value:.4g}"
        by_reason.setdefault(reasons[is_bound], []).append(f"{listed(names)} ({shown})")
    lines = []
    for reason, found in by_reason.items():
        more = len(found) - _MOST_GROUPS
        groups = "; ".join(found[:_MOST_GROUPS]) + (f"; further groups: {more}" if more > 0 else "")
        lines.append(f"Equal adjusted p-values: {groups}. {reason}")
    return lines


def each_tie(family: Family) -> Iterator[str]:
    """For signed statistics: a line for each value that is shared."""
    order = METHODS[family.method.name].order
    for names, value, is_bound in _ties(family):
        if is_bound and value == 1:
            continue  # the table of decisions shows no value for these
        if is_bound:
            why = "their own lie beyond the table's range of alpha, so this is only a bound"
        elif value == 1:
            why = "adjusted values stop at 1"
        elif order == "down":
            why = f"no alpha rejects the weaker before it rejects {names[0]}"
        elif order == "up":
            why = f"any alpha that rejects {names[-1]} rejects the stronger too"
        else:
            why = "a set that holds them is the last to pass as alpha grows, and frees them at once"
        yield f"{listed(names)} share the adjusted value {value:.4g}: {why}."


def _ties(family: Family) -> Iterator[tuple[list[str], float, bool]]:
    """The names that share a value though their p-values differ, it, and whether it is a bound."""
    p, sharing = family.columns["p"], dict[float, list[int]]()
    for i in family.tested:
        sharing.setdefault(float(family.columns["adjusted"][i]), []).append(i)
    for value, members in sharing.items():
        if p[members[0]] != p[members[-1]]:
            is_bound = bool(np.any(family.columns["adjusted_is_bound"][members]))
            yield [family.names[i] for i in members], value, is_bound
