"""Many experiments, each with arms of its own, tested in batches of equally many arms.

The comparisons and decisions are those of the `against_control` functions.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial

import numpy as np

from butables.api.control.counts import compare_counts
from butables.api.control.groups import UNTESTED, Groups
from butables.api.control.means import compare_samples, compare_summaries
from butables.api.deciding import decide_arms
from butables.api.inputs.layout import Layout
from butables.api.models.data import compare_adjusted
from butables.api.models.least_squares import Terms
from butables.api.results.control_result import ControlResult
from butables.api.statistics import Request, Statistics
from butables.design.arms import ArmsByFamily
from butables.support.caller import doubts_held
from butables.support.messages import message_of
from butables.support.types import Floats, Ints

# Enough to make a call's overhead nothing, and few enough to keep its working memory small.
_BATCH_GROUPS = 2**13
_MOST_WARNINGS, _SHOWN_OF_A_KIND = 10, 3
_NO_ARM = "there is no arm to compare with the control"


@dataclass(frozen=True)
class Experiments:
    """A cell is one group of one family. Family i has the cells `starts[i]:starts[i + 1]`.

    A family's first cell is the control's, even if the control has no data. `summaries` has each
    cell's mean, sd and n, or its events and n. Where it is empty, cell j has the observations
    `values[edges[j]:edges[j + 1]]`, none of them missing, and `blocks` and `covariates` run
    beside `values`.
    """

    names: Sequence[str] | None  # None for a lone experiment
    groups: list[str]  # the control's label first
    group: Ints  # by cell
    starts: Ints
    edges: Ints
    values: Floats = field(default_factory=lambda: np.empty(0))
    summaries: dict[str, Floats] = field(default_factory=dict)
    blocks: dict[object, Ints] = field(default_factory=dict)
    covariates: dict[object, Floats] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.starts) - 1

    @property
    def is_counts(self) -> bool:
        return "events" in self.summaries

    @property
    def is_model(self) -> bool:
        return bool(self.blocks or self.covariates)

    @cached_property
    def is_binary(self) -> bool:
        """Whether the observations are all 0 or 1, or were true and false."""
        return bool(self.values.size and np.isin(self.values, (0, 1)).all())

    def arms(self, family: int) -> list[str]:
        cells = self.group[self.starts[family] + 1 : self.starts[family + 1]]
        return [self.groups[number] for number in cells.tolist()]

    def batches(self) -> Iterator[Ints]:
        """Families with equally many arms. The largest, which BU may refuse, come first."""
        sizes = np.diff(self.starts)
        for size in np.unique(sizes)[::-1].tolist():
            members = np.flatnonzero(sizes == size)
            step = 1 if self.is_model else max(1, _BATCH_GROUPS // size)
            yield from (members[start : start + step] for start in range(0, len(members), step))

    def compare(self, members: Ints, groups: Groups, request: Request) -> Statistics:
        """The statistics of one batch."""
        width = self.starts[members[0] + 1] - self.starts[members[0]]
        cells = self.starts[members, None] + np.arange(width)
        columns = {name: values[cells] for name, values in self.summaries.items()}
        if self.is_counts:
            return compare_counts(groups, columns["events"], columns["n"], request)
        if columns:
            return compare_summaries(groups, columns["mean"], columns["sd"], columns["n"], request)
        spans = list(map(slice, self.edges[cells[:, 0]], self.edges[cells[:, -1] + 1]))
        values = np.concatenate([self.values[span] for span in spans])
        sizes = (self.edges[cells + 1] - self.edges[cells]).astype(float)
        if not self.is_model:
            return compare_samples(groups, values, sizes, request)
        (span,) = spans
        terms = Terms(
            {n: np.unique(codes[span], return_inverse=True)[1] for n, codes in self.blocks.items()},
            {name: numbers[span] for name, numbers in self.covariates.items()},
        )
        return compare_adjusted(groups, values, sizes, terms, request)


class ExperimentTests:
    """Decides batches of the experiments. It keeps no result, but holds back their warnings."""

    def __init__(self, experiments: Experiments, request: Request) -> None:
        self._experiments, self._request = experiments, request
        # For each kind of warning and each family that raised it, a function that words the reason.
        self._reasons: dict[str, dict[int, Callable[[], str]]] = defaultdict(dict)

    def decide(self, members: Ints, method: str) -> ControlResult | None:
        """The result of a batch, or None if its families have no arm and may be left untested."""
        request, groups = self._request._replace(method=method), self._groups(members)
        with doubts_held() as doubts:
            if self._experiments.arms(members[0]):
                statistics = self._experiments.compare(members, groups, request)
                basis = statistics.basis._replace(is_binary=self._experiments.is_binary)
                result = _decide(statistics._replace(basis=basis), groups, request)
            else:
                result = None
                groups.refuse(np.ones(len(members), bool), request.nan_policy, lambda _: _NO_ARM)
        for doubt in doubts:
            reasons = self._reasons[doubt.kind or str(doubt)]
            for row in doubt.families or range(len(members)):
                reason = partial(doubt.about, row) if doubt.families else partial(message_of, doubt)
                reasons.setdefault(int(members[row]), reason)
        return result

    def warnings(self) -> Iterator[str]:
        """Every warning, or if they are many, a few of each kind and a count of the rest."""
        names = self._experiments.names
        are_few = sum(map(len, self._reasons.values())) <= _MOST_WARNINGS
        for kind, reasons in self._reasons.items():
            shown = sorted(reasons)[: None if are_few else _SHOWN_OF_A_KIND]
            verdict = " is not tested" if kind == UNTESTED else ""
            for family in shown:
                place = "" if names is None else f"family {names[family]!r}{verdict}: "
                yield place + reasons[family]()
            if more := len(reasons) - len(shown):
                yield (
                    f"and {more:,} more like these: {kind} in {len(reasons):,} of "
                    f"{len(self._experiments):,} families"
                )

    def _groups(self, members: Ints) -> Groups:
        names, arms_of = self._experiments.names, self._experiments.arms
        control = self._experiments.groups[0]
        if names is None:
            return Groups(Layout(labels=tuple(arms_of(0))), control)
        labels = tuple(arms_of(members[0])) if len(members) == 1 else None
        layout = Layout((len(members),), 1, labels, name_of=lambda row: repr(names[members[row]]))
        return Groups(layout, control, lambda row: arms_of(members[row]))


def _decide(statistics: Statistics, groups: Groups, request: Request) -> ControlResult:
    try:
        return decide_arms(statistics, request)
    except ValueError as error:
        if isinstance(statistics.null, ArmsByFamily):  # the error names its family
            raise
        raise type(error)(groups.place(0) + message_of(error)) from error
