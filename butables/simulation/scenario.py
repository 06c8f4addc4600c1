"""The simulated families: what is drawn, and how a method decides it."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from butables.api.inputs.containers import Quantity, is_a
from butables.api.inputs.numbers import read_numbers
from butables.api.results.result import Result
from butables.design.checks import count_within, number_within
from butables.design.model import theta_from_power
from butables.design.statistics import read_sides
from butables.simulation.contenders import Contender
from butables.simulation.study import Effect, Setting
from butables.support.labels import matching_order
from butables.support.messages import named
from butables.support.types import Bools, Floats, Labels, Rng

MAX_STUDY_K = 1_000_000
# Families are drawn this many values at a time, whatever the number of runs.
BLOCK_VALUES = 1 << 18


@dataclass(frozen=True)
class Block:
    """Some families' values were no hypothesis shifted, were every one shifted, and their lots."""

    if_true: Floats
    if_false: Floats
    shifted_in_mix: Bools

    def families(self, setting: Setting) -> tuple[Floats, Bools]:
        """The values in one setting, and which hypotheses were shifted."""
        shifted = self.shifted_in_mix
        if setting != "mix":
            shifted = np.broadcast_to(np.arange(shifted.shape[1]) < setting, shifted.shape)
        width = self.if_true.shape[1]
        # Counts begin with the control's, which is the same either way.
        chosen = shifted if width == shifted.shape[1] else np.pad(shifted, ((0, 0), (1, 0)))
        return np.where(chosen, self.if_false, self.if_true), shifted


@dataclass(frozen=True)
class Scenario(ABC):
    """A model of `k` tests. Effects are in standard errors, negative towards the alternative."""

    default_methods: ClassVar[tuple[str, ...]]

    k: int

    @property
    def sides(self) -> int:
        return 1

    def own_effect(self) -> Effect | None:
        """The true effect, if the scenario was given it in its own terms."""
        return None

    def example(self) -> Floats:
        """Any one family."""
        return np.ones(self.k)

    def can_be_false(self, effect: Effect) -> Bools:
        """No effect, or a harmful one in a one-sided test, leaves a null true."""
        shift = np.broadcast_to(effect, self.k)
        return shift != 0 if self.sides == 2 else shift < 0

    @abstractmethod
    def draw(self, effect: Effect, mix_share: float, runs: int, seed: int) -> Iterator[Block]:
        """The same seed and K give the same noise, whatever the rest."""

    @abstractmethod
    def decide(self, contender: Contender, families: Floats, alpha: float) -> Result:
        """Run one method on drawn values, a family to a row."""

    @abstractmethod
    def facts(self, effect: Effect) -> dict[str, Any]:
        """The fields of a `Study` that describe the model."""


@dataclass(frozen=True)
class NormalTests(Scenario):
    """The p-values of one-sided normal tests, any two of which have correlation `rho`."""

    default_methods: ClassVar = ("bu", "gou", "hommel")

    rho: float

    def draw(self, effect: Effect, mix_share: float, runs: int, seed: int) -> Iterator[Block]:
        from scipy.special import ndtr

        k, rho = self.k, self.rho
        for rows, (noise, lots, _) in streams(k, runs, seed):
            z = noise.standard_normal((rows, k))
            if rho:
                # Scaling the mean and the deviations from it apart serves a negative rho too.
                mean = z.mean(axis=1, keepdims=True)
                z = math.sqrt(1 - rho) * (z - mean) + math.sqrt(max(1 + (k - 1) * rho, 0)) * mean
            yield Block(ndtr(z), ndtr(z + np.asarray(effect)), lots.random(z.shape) < mix_share)

    def decide(self, contender: Contender, families: Floats, alpha: float) -> Result:
        if "dunnett" in str(method := contender.options["method"]).lower():
            raise ValueError(f"{method} is for arms that share a control; give " + named("sizes"))
        if "max-t" in str(method).lower():
            raise ValueError(
                f"{method} needs " + named("tables") + ": one generated for a correlation matrix"
            )
        return contender.apply(families, alpha)

    def facts(self, effect: Effect) -> dict[str, Any]:
        return {"effect": effect, "rho": self.rho}


@dataclass(frozen=True)
class SignedTests(Scenario):
    """t statistics that share a variance estimate, drawn so that small is significant."""

    df: float
    alternative: str

    @property
    def sides(self) -> int:
        return read_sides(self.alternative)

    @abstractmethod
    def numerators(self, noise: Rng, rows: int) -> Floats:
        """The statistics of true nulls, were the variance known."""

    def draw(self, effect: Effect, mix_share: float, runs: int, seed: int) -> Iterator[Block]:
        shift, df = np.asarray(effect), self.df
        for rows, (noise, lots, variances) in streams(self.k, runs, seed):
            z, in_mix = self.numerators(noise, rows), lots.random((rows, self.k)) < mix_share
            scale = 1.0 if math.isinf(df) else np.sqrt(variances.chisquare(df, (rows, 1)) / df)
            yield Block(z / scale, (z + shift) / scale, in_mix)

    def facts(self, effect: Effect) -> dict[str, Any]:
        df = None if math.isinf(self.df) else self.df
        return {"effect": effect, "df": df, "alternative": self.alternative}


def streams(k: int, runs: int, seed: int) -> Iterator[tuple[int, list[Rng]]]:
    """Each block's number of families, with generators for noise, lots and variance estimates."""
    generators = list(map(np.random.default_rng, np.random.SeedSequence(seed).spawn(3)))
    rows = max(1, BLOCK_VALUES // k)
    for start in range(0, runs, rows):
        yield min(rows, runs - start), generators


def labels_of(name: str, given: Any) -> Labels:
    """Those of a dict or a labelled array of numbers; None for anything else."""
    if isinstance(given, Mapping) or (
        is_a(given, "pandas.Series", "xarray.DataArray") and given.ndim == 1
    ):
        return read_numbers(given, Quantity(name, "numbers"), -1, "omit").layout.labels
    return None


def read_each(name: str, given: Any, k: int | None, labels: Labels = None) -> Effect:
    """One finite number, or one for each hypothesis, in the order of their `labels`."""
    values = given.values if is_a(given, "xarray.DataArray") else given
    if isinstance(given, Mapping):
        values = list(given.values())
    if np.ndim(values) == 0:
        return number_within(name, values, -math.inf, math.inf, ends=False)
    if np.ndim(values) > 1:
        raise ValueError(
            named(name) + f" has {np.ndim(values)} dimensions; expected a list of numbers"
        )
    if k not in (None, len(values)):
        raise ValueError(named(name) + f" holds {len(values)} values; expected one, or K = {k}")
    numbers = [number_within(name, value, -math.inf, math.inf, ends=False) for value in values]
    order = matching_order(labels, labels_of(name, given), name)
    return tuple(numbers if order is None else (numbers[place] for place in order))


def read_effect(effect: Any, k: int) -> Effect:
    """One effect, or one for each hypothesis, made negative like theta."""
    given = read_each("effect", effect, k)
    return tuple(0.0 - abs(e) for e in given) if isinstance(given, tuple) else 0.0 - abs(given)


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
        raise ValueError(
            named("false_nulls") + ' is empty; expected numbers of false nulls, or "mix"'
        )
    return tuple(dict.fromkeys(settings))
