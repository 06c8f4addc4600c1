"""Finding the smallest size or effect that reaches a goal, with few passes over the studies.

A few of the studies place the answer roughly. All of them are then decided at a step on either
side, and between those two only the studies whose decisions changed are decided again.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from itertools import count
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from butables.design.statistics import read_sides
from butables.simulation.planning.design import (
    LARGEST_SIZE,
    Design,
    experiments,
    group_sizes,
    plainly,
)
from butables.simulation.planning.power import Power, Studies
from butables.support.messages import named
from butables.support.types import Bools

# Where BU's table ends. A lone arm needs no table, but its plans keep the sizes of version 1.1.0.
_FEWEST_DF_OF_BU = 4
_ROUGH_STUDIES = 2**11
_ROUGH_ERROR = 0.03  # of the answer that they give
_SIZES_TRIED_IN_A_TOOTH = 32

Test = Callable[[int], bool]


class Unknown(NamedTuple):
    """What a search varies, counted in whole steps along which power rises."""

    at: Callable[[int], tuple[Design, int]]  # the design and its size
    guess: int
    least: int
    most: int
    tooth: Callable[[int], float]  # near this step, the relative width of a dip in power
    failure: str  # the error, if even `most` falls short


def least_size(design: Design) -> tuple[int, bool]:
    """The smallest arm that the method can analyse, and whether its table's df set that limit."""
    size = _first_with_df(design, 1)
    if design.method != "bu" or not design.shared_control:
        return size, False
    covered = _first_with_df(design, _FEWEST_DF_OF_BU)
    return covered, covered > size


def _first_with_df(design: Design, df: int) -> int:
    return next(n for n in count(1) if all(part.df >= df for part in experiments(design, n)))


def unknown_size(design: Design, target: float, least: int) -> Unknown:
    """Each step is one more subject in the smallest arm."""
    effect = _effect_needed(design, target)
    return Unknown(
        lambda size: (design, size),
        _size_for(design, effect),
        least,
        LARGEST_SIZE,
        lambda size: _tooth(design, size, effect),
        f"even {LARGEST_SIZE:,} subjects in each arm, the most that a plan takes, do not reach "
        f"a power of {target:g}. Check the effects and their units",
    )


def unknown_effect(idle: Design, size: int, pattern: tuple[float, ...], target: float) -> Unknown:
    """Each step moves the arms of `idle` from the margin, by about one in the fourth digit."""
    sizes, moves = np.array(group_sizes(idle, size)), np.array(pattern)
    sd, room = idle.sd, math.inf
    if idle.rates:
        null = idle.rates[1]
        sd = math.sqrt(null * (1 - null))
        room = min((null if own < 0 else 1 - null) / abs(own) for own in pattern if own)
    clearest = (np.abs(moves) / np.sqrt(1 / sizes[1:] + 1 / sizes[0])).max()
    guess = min(sd * _effect_needed(idle, target) / clearest, room / 2)
    unit = 10.0 ** (math.floor(math.log10(guess)) - 3)

    def at(step: int) -> tuple[Design, int]:
        moved = np.where(moves, plainly(idle.margin + step * unit * moves), idle.margin)
        rates = idle.rates and (idle.rates[0], *plainly(idle.rates[0] + moved))
        return replace(idle, difference=tuple(moved.tolist()), rates=rates), size

    most = int(room / unit - 1) if idle.rates else LARGEST_SIZE
    failure = f" are too small: no effect in this pattern reaches a power of {target:g}"
    return Unknown(at, round(guess / unit), 1, most, lambda _: 0.0, named("sizes") + failure)


def solve(unknown: Unknown, studies: Studies, goal: str, target: float) -> tuple[int, Power]:
    """The first step that reaches the goal, and the power there."""

    def reaches(reject: Bools) -> bool:
        return bool(getattr(studies.power(reject), goal) >= target)

    @cache
    def reaches_roughly(step: int) -> bool:
        return reaches(studies.rejections(*unknown.at(step), slice(_ROUGH_STUDIES)))

    @cache
    def decided(step: int) -> Bools:
        return studies.rejections(*unknown.at(step))

    def reaches_fully(step: int) -> bool:
        return reaches(decided(step))

    limits = unknown.least, unknown.most
    low, high = _bracket(reaches_roughly, unknown.guess, 1.2, *limits)
    guess = _crossing(reaches_roughly, low, high, _ROUGH_ERROR / 6)
    tooth = unknown.tooth(guess)
    low, high = _bracket(reaches_fully, guess, 1 + max(_ROUGH_ERROR, 2 * tooth), *limits)
    if not reaches_fully(high):
        raise ValueError(unknown.failure)
    if low == high:
        return high, studies.power(decided(high))
    changing = np.flatnonzero((decided(low) != decided(high)).any(axis=1))

    @cache
    def reaches_between(step: int) -> bool:
        reject = decided(high).copy()
        reject[changing] = studies.rejections(*unknown.at(step), changing)
        return reaches(reject)

    step = _crossing(reaches_between, low, high, tooth / _SIZES_TRIED_IN_A_TOOTH)
    if tooth:
        start = max(low, int(step / (1 + tooth)) - 1)
        step = _first(reaches_between, start, step)
    # A few decisions turn twice between the two steps, so all the studies have the last word.
    if not reaches_fully(step):
        low, high = _bracket(reaches_fully, step, 1 + 1 / step, step, unknown.most)
        step = _crossing(reaches_fully, low, high)
    return step, studies.power(decided(step))


def _effect_needed(design: Design, target: float) -> float:
    """The effect, in standard errors, at which Bonferroni's correction reaches the target."""
    tests = read_sides(design.alternative) * len(design.difference)
    return max(float(ndtri(target) - ndtri(design.alpha / tests)), 1.0)


def _size_for(design: Design, effect: float) -> int:
    """Where the weakest working arm's effect is about this many standard errors."""
    effects = np.hstack([part.own_effect() or () for part in experiments(design, LARGEST_SIZE)])
    weakest = float(np.abs(effects[list(design.works)]).min())
    return math.ceil(LARGEST_SIZE * (effect / max(weakest, effect)) ** 2)


def _tooth(design: Design, size: int, effect: float) -> float:
    """The share of the size that gains as much power as one event more or less can undo."""
    if design.rates is None:
        return 0.0
    sizes, rates = np.array(group_sizes(design, size)), np.array(design.rates)
    variances = rates * (1 - rates) / sizes
    error = math.sqrt(variances[0] + variances[1:][list(design.works)].min())
    return 2 / (int(sizes.min()) * error * effect)


def _bracket(reaches: Test, guess: int, factor: float, least: int, most: int) -> tuple[int, int]:
    """A step that falls short and a larger that does not; or twice the limit that was met."""

    def scaled(by: float) -> int:
        step = math.ceil(guess * by) if by > 1 else math.floor(guess * by)
        return min(max(step, least), most)

    up = down = factor
    while not reaches(high := scaled(up)):
        if high == most:
            return high, high
        up *= up
    while reaches(low := scaled(1 / down)):
        if low == least:
            return low, low
        down *= down
    return low, high


def _crossing(reaches: Test, low: int, high: int, tolerance: float = 0.0) -> int:
    """By bisection, a step that reaches the goal next to one that falls short."""
    while high - low > max(1, tolerance * high):
        middle = max(math.isqrt(low * high), low + 1)
        low, high = (low, middle) if reaches(middle) else (middle, high)
    return high


def _first(reaches: Test, low: int, high: int) -> int:
    """The first size after `low` to reach the goal, where power does not rise steadily."""
    stride = math.ceil((high - low) / _SIZES_TRIED_IN_A_TOOTH)
    for size in range(low + stride, high, stride):
        if reaches(size):
            return _crossing(reaches, size - stride, size)
    return _crossing(reaches, max(high - stride, low), high)
