"""The simulated families when arms share a control: normal groups, or binomial ones."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import zip_longest
from typing import Any, ClassVar

import numpy as np
from scipy.special import chdtri, ndtr

from butables.api.control.comparisons import loadings_of
from butables.api.control.entry import against_control_from_counts, against_control_from_t
from butables.api.control.groups import read_design
from butables.api.results.result import Result
from butables.design.checks import probability
from butables.design.statistics import orient
from butables.errors import FamilyWarning, TableRangeError
from butables.methods.registry import AUTO
from butables.simulation.contenders import Contender
from butables.simulation.scenario import Block, SignedTests, labels_of, read_each, streams
from butables.simulation.study import Effect, Study
from butables.support.caller import doubts_held, warn_caller
from butables.support.labels import is_labelled, matching_order, unmatched
from butables.support.messages import named
from butables.support.types import Floats, Labels, Rng

ArmsStudy = Study  # as older pickles name it
_ERROR_NODES = np.linspace(-7, 7, 561)
# Labels that mean the control, and further words that suggest it in an arm without an effect.
_CONTROL_LABELS = {"control", "controls", "ctrl", "ctl", "placebo", "vehicle", "sham", "untreated"}
_CONTROL_WORDS = _CONTROL_LABELS | {
    *("baseline", "reference", "ref", "comparator", "usual", "standard", "soc", "saline", "mock"),
    *("current", "original", "default", "holdout", "none", "wt", "0"),
}


@dataclass(frozen=True)
class ArmsScenario(SignedTests):
    """Normal groups of a common variance, the first of which is the control."""

    default_methods: ClassVar = ("bu", "dunnett", "step-down-dunnett")

    sizes: tuple[int, ...]
    difference: Effect | None  # in standard deviations, like the margin
    margin: float

    def own_effect(self) -> Effect | None:
        if self.difference is None:
            return None
        variances = 1 / self.precisions()
        errors = np.sqrt(variances[1:] + variances[0])
        return tuple(
            orient((np.array(self.difference) - self.margin) / errors, self.alternative).tolist()
        )

    def precisions(self) -> Floats:
        """One over the variance of each group's estimate."""
        return np.array(self.sizes, dtype=float)

    def numerators(self, noise: Rng, rows: int) -> Floats:
        return self._contrasts(noise.standard_normal((rows, self.k + 1)))

    def families_at(self, errors: Floats) -> Floats:
        """Under the true effects, from standard normal errors: each group's, and the variance's."""
        z: Floats = self._contrasts(errors[:, :-1]) + np.array(self.own_effect())
        if math.isinf(self.df):
            return z
        # The estimated SD is a smooth function of its error, and its quantiles are slow to find.
        sds = np.sqrt(chdtri(self.df, ndtr(-_ERROR_NODES)) / self.df)
        t: Floats = z / np.interp(errors[:, -1:], _ERROR_NODES, sds)
        return t

    def decide(self, contender: Contender, families: Floats, alpha: float) -> Result:
        method, tables = contender.method_and_tables("against a control")
        return against_control_from_t(
            orient(families, self.alternative),
            sizes=self.sizes,
            df=self.df,
            axis=-1,
            alpha=alpha,
            alternative=self.alternative,
            method=method,
            tables=tables,
        )

    def facts(self, effect: Effect) -> dict[str, Any]:
        loadings, pairs = self.loadings(), self.k * (self.k - 1)
        rho = float(loadings.sum() ** 2 - loadings @ loadings) / pairs if pairs else 0.0
        own = {
            "rho": rho,
            "sizes": self.sizes,
            "difference": self.difference,
            "margin": self.margin,
        }
        return super().facts(effect) | own

    def loadings(self) -> Floats:
        return np.array(loadings_of(self.precisions()))

    def _contrasts(self, errors: Floats) -> Floats:
        loadings = self.loadings()
        return loadings * errors[:, :1] + np.sqrt(1 - loadings**2) * errors[:, 1:]


@dataclass(frozen=True)
class RatesScenario(ArmsScenario):
    """Binomial counts. A family is a row of each group's events, the control's first."""

    rates: tuple[float, ...]

    def own_effect(self) -> Effect:
        rates = np.array(self.rates)
        variances = rates * (1 - rates) / self.sizes
        beyond = np.round(rates[1:] - rates[0] - self.margin, 12)  # 0.3 - 0.4 is not quite -0.1
        effects = beyond / np.sqrt(variances[1:] + variances[0])
        return tuple(orient(effects, self.alternative).tolist())

    def draw(self, effect: Effect, mix_share: float, runs: int, seed: int) -> Iterator[Block]:
        idle = (self.rates[0], *[self.rates[0] + self.margin] * self.k)
        for rows, (noise, lots, _) in streams(self.k, runs, seed):
            errors = noise.standard_normal((rows, self.k + 1))
            in_mix = lots.random((rows, self.k)) < mix_share
            yield Block(self._events(errors, idle), self._events(errors, self.rates), in_mix)

    def families_at(self, errors: Floats) -> Floats:
        return self._events(errors[:, :-1], self.rates)

    def facts(self, effect: Effect) -> dict[str, Any]:
        return super().facts(effect) | {"rates": self.rates}

    def example(self) -> Floats:
        expected: Floats = np.array(self.rates) * self.sizes
        return expected.round()

    def decide(self, contender: Contender, families: Floats, alpha: float) -> Result:
        method, tables = contender.method_and_tables("against a control")
        if self.margin and str(method).lower() == "step-up-dunnett":
            raise ValueError(
                "step-up-dunnett needs one known correlation between the arms, and with a margin "
                "their correlations are estimated from the counts; use "
                + named("method", "step-down-dunnett")
            )
        try:
            with doubts_held():  # a doubt about one simulated family says nothing of the design
                return against_control_from_counts(
                    families,
                    np.broadcast_to(self.sizes, families.shape),
                    margin=self.margin,
                    alpha=alpha,
                    alternative=self.alternative,
                    method=method,
                    tables=tables,
                )
        except TableRangeError as error:
            if not self.margin or families.ndim == 1:
                raise
            raise TableRangeError(
                "with a margin the arms' correlations are estimated from the counts, and in some "
                "simulated studies they lie beyond BU's table. Use "
                + named("method", AUTO)
                + ", which decides those by step-down-dunnett, as the analysis does by default"
            ) from error

    def _events(self, errors: Floats, rates: tuple[float, ...]) -> Floats:
        return np.column_stack(list(map(_binomial_counts, errors.T, self.sizes, rates)))


def _binomial_counts(errors: Floats, size: int, rate: float) -> Floats:
    """The counts at the same quantiles as these standard normal errors."""
    reach = 8 * math.sqrt(size * rate * (1 - rate)) + 20
    lowest, highest = max(int(size * rate - reach), 0), min(int(size * rate + reach), size)
    counts = np.arange(lowest, highest + 1.0)
    log_ratios = np.log((size - counts[:-1]) / counts[1:] * (rate / (1 - rate)))
    log_masses = np.append(0, log_ratios.cumsum())
    cumulative = np.exp(log_masses - log_masses.max()).cumsum()
    drawn: Floats = counts[np.searchsorted(cumulative / cumulative[-1], ndtr(errors))]
    return drawn


def read_rates(rates: Any, count: int | None, labels: Labels, margin: float) -> tuple[float, ...]:
    """A rate for each of `count` groups, in the order of their `labels`."""
    given = np.ravel(read_each("rates", rates, None)).tolist()
    if len(given) < 2 or count not in (None, len(given)):
        raise ValueError(
            named("rates") + f" has {len(given)} entries; expected {count or 'two or more'}: "
            "the control's, then each arm's"
        )
    order = matching_order(labels, labels_of("rates", rates), "rates") or range(len(given))
    read = tuple(probability("a rate", given[place]) for place in order)
    if not 0 < read[0] + margin < 1:
        raise ValueError(
            f"the control's rate, {read[0]:g}, and the margin, {margin:g}, put the null "
            f"hypothesis at a rate of {read[0] + margin:g}; expected one above 0 and below 1"
        )
    return read


def read_groups(
    sizes: Any, k: int | None, name: str, effects: Any
) -> tuple[tuple[int, ...], Labels]:
    """The groups' sizes and labels. The control is the first, or the one that `effects` omits."""
    groups, labels = read_design(sizes, k, None)
    if labels and is_labelled(arms := labels_of(name, effects)):
        control = (unmatched(labels, arms) or labels)[0]
        groups, labels = read_design(sizes, k, tuple(unmatched(labels, [control])))
    if labels:
        doubt_control_among_arms(labels[1:], labels[0])
    return tuple(map(int, groups)), labels


def doubt_control_among_arms(arms: Labels, control: object, effects: Sequence[float] = ()) -> None:
    """Warn if an arm's label suggests that it is the control, and the control's own does not."""
    if control is not None and _words(control) & _CONTROL_WORDS:
        return
    for label, effect in zip_longest(arms or (), effects if control is None else ()):
        is_named_so = str(label).strip().lower() in _CONTROL_LABELS
        if label is not None and (is_named_so or (effect == 0 and _words(label) & _CONTROL_WORDS)):
            remedy = "leave it out, since only the arms have effects"
            if control is not None:
                remedy = f"put it first, in place of {control!r}"
            warn_caller(
                f"{label!r} was counted as an arm. If it is the control, {remedy}", FamilyWarning
            )
            return


def _words(label: object) -> set[str]:
    return set(re.findall(r"[a-z]+|\d+(?:\.\d+)?", str(label).lower()))
