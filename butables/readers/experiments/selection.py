"""What the user said about a file of experiments."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from butables.readers.layout.columns import first_few
from butables.readers.layout.names import matches, quote
from butables.readers.layout.wanted import Wanted
from butables.support.spelling import spelling, tidy


@dataclass(frozen=True)
class GroupSelection:
    """`columns` maps value, mean, sd, sem, n or events to a name. A wide file has no `group`."""

    group: str | None
    control: str
    columns: Mapping[str, str]
    by: Sequence[str] = ()
    blocks: Sequence[str] = ()
    covariates: Sequence[str] = ()
    arms: Sequence[str] = ()
    excluded: Sequence[str] = ()
    exact_names: bool = False
    omit_missing: bool = False

    @property
    def wanted(self) -> Wanted:
        measured = [*self.columns.values(), *self.covariates]
        groups = [self.control, *self.arms] if self.group is None else [self.group]
        return Wanted([*groups, *measured, *self.by, *self.blocks], measured, self.group is None)

    def among(self, labels: Sequence[str], holder: str) -> tuple[int, list[int], list[int]]:
        """Where the control, the arms that were named, and the excluded groups stand."""
        control = _find(self.control, "control", labels, holder)
        arms = [_find(label, "arm", labels, holder) for label in self.arms]
        excluded = [_find(label, "group", labels, holder) for label in self.excluded]
        for option, found in (("--arm", arms), ("--exclude", excluded)):
            if control in found:
                raise ValueError(f"{option} names the control, {quote(labels[control])}")
        return control, sorted(set(arms)), excluded


def _find(label: str, role: str, labels: Sequence[str], holder: str) -> int:
    """By its label: exactly, but for case, or as the same number."""
    found = [i for i, own in enumerate(labels) if own == tidy(label)] or matches(label, labels)
    found = found or [i for i, own in enumerate(labels) if spelling(own) == spelling(label)]
    if len(found) > 1:
        alike = first_few([quote(labels[i]) for i in found])
        raise ValueError(
            f"{holder} has several groups that may be the {role} {quote(label)}: {alike}"
        )
    if not found:
        known = first_few([quote(own) for own in labels if own])
        holds = f"its groups are {known}" if known else "it is empty"
        raise ValueError(f"{holder} has no {role} {quote(label)}; {holds}")
    return found[0]
