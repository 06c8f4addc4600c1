"""The simulated families: one-sided normal tests, some of them shifted."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from butables.design.checks import count_within, number_within
from butables.design.model import Bools, Floats, theta_from_power
from butables.simulation.study import Setting

MAX_STUDY_K = 1_000_000
# Families are drawn this many p-values at a time, whatever the number of runs.
BLOCK_VALUES = 1 << 18


@dataclass(frozen=True)
class Block:
    """Some families' p-values were every null true, were every null false, and their lots."""

    if_true: Floats
    if_false: Floats
    false_in_mix: Bools

    def families(self, setting: Setting) -> tuple[Floats, Bools]:
        """The p-values in one setting, and which of their nulls are false."""
        false = self.false_in_mix
        if setting != "mix":
            false = np.broadcast_to(np.arange(false.shape[1]) < setting, false.shape)
        return np.where(false, self.if_false, self.if_true), false


def draw_blocks(
    k: int, effect: float | tuple[float, ...], mix_share: float, rho: float, runs: int, seed: int
) -> Iterator[Block]:
    """The same seed and K give the same noise, whatever the rest."""
    from scipy.special import ndtr

    noise, lots = map(np.random.default_rng, np.random.SeedSequence(seed).spawn(2))
    rows = max(1, BLOCK_VALUES // k)
    for start in range(0, runs, rows):
        z = noise.standard_normal((min(rows, runs - start), k))
        if rho:
            # Scaling the mean and the deviations from it apart serves a negative rho too.
            mean = z.mean(axis=1, keepdims=True)
            z = math.sqrt(1 - rho) * (z - mean) + math.sqrt(max(1 + (k - 1) * rho, 0)) * mean
        yield Block(ndtr(z), ndtr(z + np.asarray(effect)), lots.random(z.shape) < mix_share)


def read_effect(effect: Any, k: int) -> float | tuple[float, ...]:
    """One effect, or one for each hypothesis, made negative like theta."""
    if np.ndim(effect) == 0:
        return 0.0 - abs(number_within("effect", effect, -math.inf, math.inf, ends=False))
    if np.shape(effect) != (k,):
        raise ValueError(f"effect holds {np.size(effect)} values; expected one, or K = {k}")
    return tuple(np.ravel([read_effect(value, k) for value in effect]).tolist())


def effect_at_power(name: str, power: Any, alpha: float, k: int) -> float:
    """The effect at which Bonferroni has this power, which exceeds a true null's alpha / K."""
    return theta_from_power(number_within(name, power, alpha / k, 1, ends=False), alpha, k)


def read_false_nulls(false_nulls: Any, k: int) -> tuple[Setting, ...]:
    if false_nulls is None:
        false_nulls = (0, 1, k // 2 or 1, k, "mix")
    several = isinstance(false_nulls, Iterable) and not isinstance(false_nulls, str)
    settings: list[Setting] = [
        "mix" if value == "mix" else count_within("false_nulls", value, 0, k)
        for value in (false_nulls if several else [false_nulls])
    ]
    if not settings:
        raise ValueError('false_nulls is empty; expected numbers of false nulls, or "mix"')
    return tuple(dict.fromkeys(settings))
