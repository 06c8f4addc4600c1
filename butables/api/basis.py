"""Where signed statistics came from: their kind of test, and the scale of their estimates.

These are facts. The plot, the methods paragraph and the ratios read them, and word them last.
"""

import math
from typing import Literal, NamedTuple

from butables.support.types import Floats

ScaleKind = Literal[
    "unstated",
    "means",
    "adjusted_means",
    "proportions",
    "log_odds",
    "log_cumulative_odds",
    "log_risk",
    "log_rate",
    "log_hazard",
    "log_mean",
    "logged_response",
    "transformed_response",
    "link",
]
# "given" statistics are the caller's own. "linear" tests are those of a normal linear model.
TestKind = Literal["given", "pooled", "welch", "arcsine", "score", "linear", "wald"]


class _Names(NamedTuple):
    estimate: str  # has a place for `Scale.of`
    ratio: str = ""
    is_logarithm: bool = False  # of the ratio


SCALES: dict[ScaleKind, _Names] = {
    "unstated": _Names("estimate"),
    "means": _Names("difference in means", "ratio of means"),
    "adjusted_means": _Names("difference in adjusted means"),
    "proportions": _Names("difference in proportions", "risk ratio"),
    "log_odds": _Names("log odds ratio", "odds ratio", True),
    "log_cumulative_odds": _Names("log odds ratio of a higher category", "odds ratio", True),
    "log_risk": _Names("log risk ratio", "risk ratio", True),
    "log_rate": _Names("log rate ratio", "rate ratio", True),
    "log_hazard": _Names("log hazard ratio", "hazard ratio", True),
    "log_mean": _Names("log ratio of means", "ratio of means", True),
    "logged_response": _Names(
        "difference in adjusted means of {}", "ratio of geometric means", True
    ),
    "transformed_response": _Names("difference in adjusted means of {}"),
    "link": _Names("difference on the {} scale"),
}


class Scale(NamedTuple):
    """What each estimate measures."""

    kind: ScaleKind = "unstated"
    of: str = ""  # a transformed response as its formula writes it, or the name of a link
    base: float = math.e  # of a logarithm

    @property
    def name(self) -> str:
        return SCALES[self.kind].estimate.format(self.of)

    @property
    def ratio_name(self) -> str:
        return SCALES[self.kind].ratio

    @property
    def is_logarithm(self) -> bool:
        """Whether `base` to the power of an estimate is the arm over the control."""
        return SCALES[self.kind].is_logarithm

    @property
    def is_difference(self) -> bool:
        return self.kind == "logged_response" or not (self.is_logarithm or self.kind == "unstated")


class Basis(NamedTuple):
    """How the statistics came about. `assumption`, `model` and `where` are only ever shown."""

    assumption: str = ""  # follows "assuming"; if empty, the method's own
    is_estimated: bool | None = None  # whether their correlations are; None if nobody has said
    test: TestKind = "given"
    scale: Scale = Scale()
    model: str = ""  # follows "from", as in "a Cox model (time ~ arm), stratified"
    where: str = ""  # follows "The arms were compared", as in "at visit = 24"
    is_binary: bool = False  # whether the observations were all 0 or 1, or true or false

    @property
    def is_of_counts(self) -> bool:
        """Whether the tests compare raw proportions, on a scale other than the estimates'."""
        return self.test in ("arcsine", "score")


class Outcomes(NamedTuple):
    """What was observed in each group, before any adjustment.

    Arrays are [family, group], the control first, and NaN for a group without data.
    """

    sizes: Floats
    means: Floats | None = None
    sds: Floats | None = None
    events: Floats | None = None

    def of_family(self, row: int) -> "Outcomes":
        sizes, *rest = (None if each is None else each[row : row + 1].copy() for each in self)
        assert sizes is not None
        return Outcomes(sizes, *rest)
