"""The matrix of `apply --correlation`, and matching a file's statistics to it."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from butables.api.estimates import apply_estimates
from butables.readers.matrix import read_numbered_matrix
from butables.readers.sheet import Sheet
from butables.support.caller import doubts_held
from butables.support.labels import matching_order, quoted, refuse_duplicates, unmatched
from butables.support.messages import message_of
from butables.support.spelling import tidy
from butables.support.types import Floats

_ROUNDING = 1e-8


@dataclass(frozen=True)
class Correlation:
    path: str
    matrix: Floats
    names: list[str] | None
    numbering: list[str] | None  # such as 1, 2, 3, which counts only beside the same labels
    doubts: dict[str, str] = field(default_factory=dict)  # the first warning of each kind

    @classmethod
    def read(cls, path: str) -> "Correlation":
        matrix, names, numbering = read_numbered_matrix(path)
        # Covariances would be taken for the statistics' own, and would rescale them.
        for row, value in enumerate(np.diag(matrix).tolist(), 1):
            if np.isnan(value):
                raise ValueError(f"{path}: row {row}, column {row} has no number; write 1 there")
            if abs(value - 1) > _ROUNDING:
                raise ValueError(
                    f"{path}: row {row}, column {row} is {value:.10g}, but a correlation matrix "
                    "has 1 there. If it holds covariances, divide each by its two standard errors"
                )
        refuse_duplicates(names, f"test in {path}")
        return cls(path, matrix, names, numbering)

    def label_columns(self, sheet: Sheet) -> list[str]:
        """The column that holds the matrix's names, even if they are numbers; or none."""
        found = [
            sheet.name(column) or str(column + 1)
            for column in range(sheet.width)
            if {tidy(row[column]) for row in sheet.sample} == set(self.names or ())
        ]
        return found if len(found) == 1 else []

    def apply(self, statistics: Floats, *, labels: list[str] | None, **options: Any) -> Any:
        """Decide families that each have these labels, in this order."""
        labels = labels and list(map(tidy, labels))
        if labels and self.names and (absent := unmatched(self.names, labels)):
            raise ValueError(
                f"{self.path} names {quoted(absent)}, but the statistics are labelled "
                f"{quoted(labels)}. The two must name the same tests; for one that was not "
                "run, write NA and give --nan-policy omit"
            )
        names = self.names
        if labels and self.numbering:
            how = "by position, since it has no names"
            if sorted(labels) == sorted(self.numbering):
                names, how = self.numbering, "by number, since their labels are its row numbers"
            self.doubts[how] = f"the statistics were matched to {self.path} {how}"
        order = matching_order(labels, names, self.path, "test")
        if statistics.shape[1] != len(self.matrix):
            raise ValueError(
                f"{self.path} is for {len(self.matrix)} tests, but the family has "
                f"{statistics.shape[1]:,}"
            )
        matrix = self.matrix if order is None else self.matrix[np.ix_(order, order)]

        with doubts_held() as doubts:
            result = apply_estimates(statistics, matrix, labels=labels, **options)
        for doubt in doubts:
            # A batch's own message counts and numbers its rows, which are not the file's families.
            reason = doubt.about(doubt.families[0]) if doubt.families else message_of(doubt)
            self.doubts.setdefault(doubt.kind, reason)
        return result
