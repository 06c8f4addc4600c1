"""All that is fixed about a study before its size is known."""

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, replace

import numpy as np

from butables.design.statistics import orient
from butables.simulation.arms import ArmsScenario, RatesScenario
from butables.simulation.planning.hazards import HazardsScenario
from butables.support.types import Floats, Labels

LARGEST_SIZE = 100_000_000


@dataclass(frozen=True, repr=False)
class Design:
    """The arguments of `sample_size`, but for the goal.

    `difference` is known for rates too, and for hazards it holds the log hazard ratios. A design's
    "size" is the number of subjects analysed in its smallest arm.
    """

    difference: tuple[float, ...]
    rates: tuple[float, ...] | None
    labels: Labels  # of the arms
    control: object  # its label, if any argument gave one
    sd: float
    known_sd: bool
    margin: float
    control_ratio: float  # to the smallest arm
    shared_control: bool
    alpha: float
    alternative: str
    method: str
    seed: int
    _: KW_ONLY  # plans that version 1.1.0 saved take these defaults
    allocation: tuple[float, ...] | None = None
    dropout: float = 0.0
    event_rate: float | None = None

    @property
    def works(self) -> tuple[bool, ...]:
        """For each arm, whether its null hypothesis is false."""
        return tuple((strengths(self) > 0).tolist())


def strengths(design: Design) -> Floats:
    """How far each arm lies beyond the margin, towards the alternative."""
    beyond: Floats = np.array(design.difference) - design.margin
    if design.rates or design.event_rate:
        beyond = beyond.round(12)  # 0.3 - 0.4 is not quite -0.1
    if design.alternative == "two-sided":
        return np.abs(beyond)
    return -orient(beyond, design.alternative)


def arm_ratios(design: Design) -> Floats:
    """Each arm's size over that of the smallest."""
    shares = np.array(design.allocation[1:] if design.allocation else [1] * len(design.difference))
    ratios: Floats = shares / shares.min()
    return ratios


def ranked_arms(design: Design) -> list[int]:
    """From the strongest arm to the weakest, whatever the order in which they were given."""
    order = np.lexsort((-arm_ratios(design), np.array(design.difference), -strengths(design)))
    return list(order.tolist())


def with_effects(design: Design, arms: list[int | None]) -> Design:
    """The design whose arms have the effects of these of its own; None is an arm at the margin."""
    difference = tuple(design.margin if arm is None else design.difference[arm] for arm in arms)
    if (rates := design.rates) is not None:
        own = (rates[0] + design.margin if arm is None else rates[arm + 1] for arm in arms)
        rates = (rates[0], *own)
    return replace(design, difference=difference, rates=rates)


def reordered(design: Design, arms: list[int]) -> Design:
    """The same design, with its arms in this order."""
    shares = design.allocation
    allocation = shares and (shares[0], *(shares[arm + 1] for arm in arms))
    return replace(with_effects(design, list(arms)), allocation=allocation)


def truths(design: Design) -> dict[str, Design]:
    """The design as planned, with only its best arm working, and with every arm as good as it."""
    k = len(design.difference)
    best = int(np.lexsort((-arm_ratios(design), -strengths(design)))[0])
    only_best = [arm if arm == best else None for arm in range(k)]
    return {
        "as planned": design,
        "only the best works": with_effects(design, only_best),
        "all are as good": with_effects(design, [best] * k),
    }


def group_sizes(design: Design, size: int) -> tuple[int, ...]:
    """The control's size, and then each arm's.

    The control is rounded up and the arms down, so that rounding takes no design out of BU's table.
    """
    control = math.ceil(round(design.control_ratio * size, 6))
    return (control, *(math.floor(round(ratio * size, 6)) for ratio in arm_ratios(design).tolist()))


def enrolled(size: int, dropout: float) -> int:
    """The fewest subjects of whom `size` are expected to remain."""
    return math.ceil(round(size / (1 - dropout), 6))


def remaining(size: int, dropout: float) -> int:
    return math.floor(round(size * (1 - dropout), 6))


def in_all(design: Design, counts: Sequence[float]) -> float:
    """The study's total, from the control's count and each arm's."""
    control, *arms = counts
    return sum(arms) + (control if design.shared_control else control * len(arms))


def plainly(values: Floats) -> tuple[float, ...]:
    """Without the last digits, which arithmetic has spoilt."""
    return tuple(float(f"{value:.14g}") for value in values)


def experiments(design: Design, size: int) -> list[ArmsScenario]:
    """The study at one size: a single experiment, or one for each cohort."""
    control, *arms = sizes = group_sizes(design, size)
    if design.shared_control:
        return [_experiment(design, sizes)]
    return [_experiment(with_effects(design, [i]), (control, own)) for i, own in enumerate(arms)]


def _experiment(design: Design, sizes: tuple[int, ...]) -> ArmsScenario:
    """The design's arms against one control, in groups of these sizes."""
    k, side, margin = len(design.difference), design.alternative, design.margin
    if design.rates:
        return RatesScenario(k, math.inf, side, sizes, None, margin, design.rates)
    if rate := design.event_rate:
        return HazardsScenario(k, math.inf, side, sizes, design.difference, margin, rate)
    df = math.inf if design.known_sd else sum(sizes) - len(sizes)
    in_sd = tuple(difference / design.sd for difference in design.difference)
    return ArmsScenario(k, df, side, sizes, in_sd, margin / design.sd)
