"""One method's decisions for all the families of a file, as columns."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from butables.cli.progress import show_progress
from butables.methods.registry import AUTO
from butables.readers.families import FileFamilies
from butables.support.types import Floats, Ints

# Large enough that a call's overhead is nothing, and small enough that progress shows.
_BATCH_VALUES = 2**17


@dataclass(frozen=True)
class Decider:
    """`decide(members, method)` gives the result for some of the families, by their numbers.

    It has a row for each. A family is not tested if its result is None.
    """

    families: FileFamilies
    decide: Callable[[Ints, str], Any]
    batches: Callable[[str], Iterable[Ints]]  # for each method


class Decisions:
    """A few numbers for each hypothesis and family. The results, which are large, are let go."""

    def __init__(
        self, decider: Decider, method: str, measures: Sequence[str], *, adjust: bool
    ) -> None:
        """`measures` names the other attributes to keep, by hypothesis or by family."""
        self._decider, self._asked, self.is_auto = decider, method, method == AUTO
        size, n = len(decider.families.order), len(decider.families)
        # By position in the file:
        self.reject, self.is_bound = np.zeros(size, bool), np.zeros(size, bool)
        self.adjusted = np.full(size, np.nan) if adjust else None
        self.measures: dict[str, Floats] = {}
        # By family:
        self.k, self.n_rejected = np.zeros(n, np.intp), np.zeros(n, np.intp)
        self.thetas = np.full(n, np.nan)  # NaN where there is none, or one for each hypothesis
        self._unequal_thetas: dict[int, tuple[float, ...]] = {}
        self.facts: dict[str, Any] = {}
        # One result, for what all families share: alpha, the table and the assumption.
        self.design: Any = None

        if self.is_auto:
            measures = [*measures, "method"]
        batches = list(decider.batches(method))
        for members in show_progress(batches, len(batches), "Testing"):
            if (result := decider.decide(members, method)) is not None:
                self._keep(members, result, measures)
        if self.design is None:
            raise ValueError("no family could be tested")
        self.thetas[self.k == 0] = np.nan
        used = set(self.facts["method"][self.k > 0]) if self.is_auto else {self.design.method}
        self.method: str = used.pop() if len(used) == 1 else AUTO

    def theta(self, family: int) -> float | tuple[float, ...] | None:
        theta = float(self.thetas[family])
        return self._unequal_thetas.get(family) if math.isnan(theta) else theta

    def df(self, family: int) -> float | None:
        """Of arms that share theirs; None for a known variance."""
        df = self.facts["df"][family] if "df" in self.facts else None
        return float(df) if df is not None and math.isfinite(df) else None

    def choice(self, family: int) -> str | None:
        """The method that auto chose."""
        return str(self.facts["method"][family]) if self.k[family] else None

    def family(self, index: int) -> Any:
        """That family's result, decided afresh unless it is the only one."""
        is_only = len(self.k) == 1
        result = self.design if is_only else self._decider.decide(np.array([index]), self._asked)
        return result.family(0) if result is not None and np.ndim(result.reject) > 1 else result

    def keep_outcome(self, members: Ints, outcome: Any) -> Ints:
        """Keep a result's decisions, or a strategy's for one family. Returns their positions."""
        families, reject = self._decider.families, np.reshape(outcome.reject, (len(members), -1))
        positions: Ints = families.order[
            families.starts[members, None] + np.arange(reject.shape[1])
        ]
        self.reject[positions], self.n_rejected[members] = reject, reject.sum(axis=1)
        if self.adjusted is not None:
            self.adjusted[positions] = outcome.adjusted
            self.is_bound[positions] = outcome.adjusted_is_bound
        return positions

    def _keep(self, members: Ints, result: Any, measures: Sequence[str]) -> None:
        positions, shape = self.keep_outcome(members, result), np.shape(result.reject)
        for name, values in _measured(result, measures):
            if np.shape(values) != shape:
                if name not in self.facts:
                    self.facts[name] = np.full(len(self.k), None)
                self.facts[name][members] = values
                continue
            if name not in self.measures:
                self.measures[name] = np.full(len(self.reject), np.nan)
            self.measures[name][positions] = values
        self.k[members] = result.k
        if isinstance(result.theta, tuple):
            tested = members[self.k[members] > 0].tolist()
            self._unequal_thetas.update(dict.fromkeys(tested, result.theta))
        else:
            self.thetas[members] = result.theta
        if self.design is None or (result.table_id and not self.design.table_id):
            self.design = result


def _measured(result: Any, measures: Sequence[str]) -> Iterator[tuple[str, Any]]:
    for name in measures:
        if name != "interval":
            yield name, getattr(result, name)
        elif result._has_matching_intervals:
            yield from result.confidence_interval()._asdict().items()


def like_families(families: FileFamilies, *, by_label: bool) -> Iterator[Ints]:
    """Batches of one size and, with `by_label`, of the same labels.

    The largest families come first: if the table lacks their size, no time is lost.
    """
    sizes = np.diff(families.starts)
    kinds = np.zeros(len(sizes), np.intp)
    if by_label and not families.is_wide:
        seen: dict[tuple[str, ...], int] = {}
        for family in range(len(sizes)):
            labels = tuple(families.labels_at(families.positions(family)) or ())
            kinds[family] = seen.setdefault(labels, len(seen))
    order = np.lexsort((kinds, -sizes))
    changes = np.flatnonzero(np.diff(sizes[order]) | np.diff(kinds[order])) + 1
    for members in np.split(order, changes):
        step = max(1, _BATCH_VALUES // int(sizes[members[0]]))
        for start in range(0, len(members), step):
            yield members[start : start + step]
