"""The distinct designs among a file's families, so that each is certified once."""

from collections import defaultdict
from collections.abc import Hashable, Iterator
from typing import Any

from butables.api.certify.certifiable import design_key
from butables.cli.progress import show_progress
from butables.cli.report.content import Report

_MOST_DESIGNS = 10


def distinct_designs(report: Report) -> Iterator[tuple[Any, list[str] | None]]:
    """A result of each design, and the names of the families that have it."""
    alike: dict[Hashable, list[int]] = defaultdict(list)
    for family in report.decisions.k.nonzero()[0].tolist():
        alike[_likeness(report, family)].append(family)
    if not alike:
        raise ValueError("nothing was tested, so there is nothing to certify")
    designs: dict[Hashable, tuple[Any, list[int]]] = {}
    for members in show_progress(alike.values(), len(alike), "Sorting"):
        result = report.decisions.family(members[0])
        designs.setdefault(design_key(result), (result, []))[1].extend(members)
        if len(designs) > _MOST_DESIGNS:
            raise ValueError(
                f"--certify takes at most {_MOST_DESIGNS} designs, since each may take a minute, "
                "and these families have more; run it on the rows of those that you want certified"
            )
    names = report.families.names
    for result, members in designs.values():
        yield result, None if names is None else list(names.at(sorted(members)))


def _likeness(report: Report, family: int) -> Hashable:
    """Equal only for families that surely share a design, and cheaper than deciding them again."""
    decisions = report.decisions
    if report.of_arms:
        return family
    if not report.families.are_statistics and not isinstance(decisions.theta(family), tuple):
        return int(decisions.k[family])
    positions = report.families.positions(family)
    return tuple(report.families.labels_at(positions) or ()), report.is_gap(positions).tobytes()
