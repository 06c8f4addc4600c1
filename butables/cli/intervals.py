"""`--intervals`: the columns that the results table adds, kept for all the families of a file."""

from collections import defaultdict
from typing import Any

import numpy as np

from butables.api.results.cells import COLUMNS, COUNTED, FLAGS, footnotes
from butables.api.results.control_result import ControlResult
from butables.api.results.intervals import IntervalKind, disagreeing
from butables.readers.families import FileFamilies
from butables.support.types import Bools, Floats, Ints


class IntervalColumns:
    """Arms' columns go by position and the controls' by family, with NaN where there is none."""

    def __init__(self, families: FileFamilies, which: str, ratio: bool) -> None:
        self._families, self.which, self.ratio = families, which, ratio
        size, count = len(families.order), len(families)
        self._arms: dict[str, Floats] = defaultdict(lambda: np.full(size, np.nan))
        self._controls: dict[str, Floats] = defaultdict(lambda: np.full(count, np.nan))
        self.kinds: dict[int, IntervalKind] = {}  # by family
        self._null = np.nan  # which the families share, as they do the margin

    def keep(self, members: Ints, result: ControlResult) -> None:
        found = result._intervals(simultaneous=self.which == "simultaneous", ratio=self.ratio)
        positions = self._families.starts[members, None] + np.arange(found.low.shape[1])
        self.kinds.update(dict.fromkeys(members.tolist(), found.kind))
        for name, groups in result._group_columns().items():
            self._controls[name][members] = groups[:, 0]
            self._arms[name][positions] = groups[:, 1:]
        for name in ("estimate", "low", "high"):
            self._arms[name][positions] = found._asdict()[name]
        self._null = found.kind.null

    def arms(self, positions: Ints, reject: Bools) -> dict[str, Any]:
        """`reject` has the final decisions, which a strategy may have changed."""
        columns = {name: self._arms[name][positions] for name in COLUMNS if name in self._arms}
        disagrees = disagreeing(columns["low"], columns["high"], self._null, reject[positions])
        return {**columns, "interval_disagrees": disagrees}

    def under_control(self, family: int, columns: dict[str, Any]) -> dict[str, Any]:
        """One family's columns with a first row for its control, less outcomes of another kind."""
        first = {name: values[family] for name, values in self._controls.items()}
        table = {
            name: np.append(first.get(name, False if name in FLAGS else np.nan), values)
            for name, values in columns.items()
        }
        return {n: v for n, v in table.items() if n not in first or not np.isnan(v).all()}

    def footnotes(self, reject: Bools) -> list[str]:
        notes = []
        for kind in dict.fromkeys(self.kinds.values()):
            own = [self._families.positions(f) for f, each in self.kinds.items() if each == kind]
            notes += footnotes(self.arms(np.concatenate(own), reject), kind)
        return list(dict.fromkeys(notes))

    def plain_arms(self, positions: Ints, reject: Bools) -> dict[str, list[Any]]:
        """For CSV and JSON. The standard error is that of a difference, so a ratio has none."""
        columns = {n: _plain(n, values) for n, values in self.arms(positions, reject).items()}
        return {**columns, "standard_error": [None] * len(positions)} if self.ratio else columns

    def plain_families(self, families: list[int]) -> dict[str, list[Any]]:
        """For CSV and JSON: the control's outcomes, and which intervals these are."""
        known = (name for name in COLUMNS if name in self._controls)
        kinds = list(map(self.kinds.get, families))
        return {
            **{f"control_{name}": _plain(name, self._controls[name][families]) for name in known},
            "measure": [kind and kind.measure for kind in kinds],
            "intervals": [self.which] * len(families),
            "confidence_level": [kind and kind.level for kind in kinds],
        }


def _plain(name: str, values: Floats) -> list[Any]:
    return [None if v != v else int(v) if name in COUNTED else v for v in values.tolist()]
