"""What to calibrate for a known correlation matrix."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from butables.design import limits
from butables.design.checks import number_within
from butables.design.correlation import Matrix, agreed_labels, read_matrix
from butables.design.design import Design
from butables.design.nulls import KnownCorrelation, Sampler
from butables.design.statistics import read_df, read_sides
from butables.storage.table import Entry
from butables.support.messages import named

from ..audit.every_subset import passed_subsets
from ..fit.subset_thresholds import fit_subsets
from ..run.runner import Run
from .cost import Cost
from .list_options import listed, several, unequal_labels

# Power hardly depends on theta. The shared control's prior of 0.75 can lose to max-T here.
THETA, PRIOR = -2.6, 0.5
_MOST_ALPHAS = 20
_PAIR_SECONDS = 0.2


@dataclass(frozen=True)
class CorrelationSpec:
    """One matrix at a list of alphas. docs/guides/correlation.md describes each field."""

    correlation: Matrix
    alpha: tuple[float, ...]
    alternative: str
    df: float | None
    labels: tuple[str, ...]

    @classmethod
    def from_options(cls, options: Mapping[str, Any]) -> "CorrelationSpec":
        if others := sorted(set(options) - set(cls.__annotations__)):
            raise ValueError(
                named("correlation")
                + " goes only with "
                + listed(["alpha", "alternative", "df", "labels"])
                + "; drop "
                + listed(others)
            )
        matrix = read_matrix(options["correlation"])
        given = several(options.get("alpha", 0.05))
        alphas = sorted({number_within("alpha", a, *limits.ALPHAS, ends=True) for a in given})
        if len(alphas) > _MOST_ALPHAS:
            raise ValueError(f"there are {len(alphas)} alphas; a table takes {_MOST_ALPHAS}")
        alternative, df = options.get("alternative", "two-sided"), read_df(options.get("df"))
        read_sides(alternative)
        labels = agreed_labels(options.get("labels"), _own_labels(options["correlation"]))
        labels = () if labels is None else unequal_labels(labels, len(matrix), "tests")
        return cls(matrix, tuple(alphas), alternative, None if math.isinf(df) else df, labels)

    @property
    def design(self) -> Design:
        null = KnownCorrelation(self.correlation, self.alternative, read_df(self.df))
        return Design(prior=PRIOR, calibration="level-by-level", null=null)

    @property
    def k_max(self) -> int:
        return len(self.correlation)

    def cost(self) -> Cost:
        k, alphas = self.k_max, len(self.alpha)
        return Cost(alphas * _PAIR_SECONDS * 4 ** (k - 2) * k, alphas * 8 * 2**k)

    def calibrate(self, seed: int, run: Run, sampler: Sampler | None) -> list[Entry]:
        thetas = (THETA,) * self.k_max
        fits = (fit_subsets(self.design, a, thetas, self.labels, seed, run) for a in self.alpha)
        return [passed_subsets(entry, seed, run) for entry in fits]


def _own_labels(frame: Any) -> list[str] | None:
    """A data frame's column names, unless pandas merely numbered them."""
    if not hasattr(frame, "columns"):
        return None
    numbered = list(map(str, range(len(frame.columns))))
    columns = list(map(str, frame.columns))
    rows = list(map(str, getattr(frame, "index", numbered)))
    if numbered not in (rows, columns) and rows != columns:
        raise ValueError(f"the correlation matrix has the rows {rows} but the columns {columns}")
    return next((names for names in (columns, rows) if names != numbered), None)
