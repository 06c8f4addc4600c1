"""Planning a study: its time, beside SciPy's Dunnett test, and its power, beside plain counting."""

import math
import warnings
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from scipy.stats import dunnett

import butables
from butables import Plan, detectable_effect, sample_size
from butables.support.types import Bools, Floats, Ints

from .measuring import COMPARISONS, compared, duration, header, race, row, seconds

_FOUR_ARMS: dict[str, dict[str, Any]] = {
    "4 arms, one works": {"difference": [0.5, 0, 0, 0]},
    "4 arms, all work": {"difference": [0.3, 0.4, 0.5, 0.6]},
    "4 arms, rates": {"rates": [0.3, 0.45, 0.4, 0.3, 0.3]},
    "4 arms, rates, 36,000 a group": {"rates": [0.05, 0.055, 0.056, 0.05, 0.05]},
}
_TEN_ARMS = {
    "10 arms, half work": [0.5] * 5 + [0] * 5,
    "10 arms, all work": np.linspace(0.4, 0.6, 10).tolist(),
}
_COUNTED: dict[str, dict[str, Any]] = {
    "means": {"difference": [0.5, 0, 0]},
    "means, small groups": {"difference": [2, 1.5, 0, -2], "control_ratio": 2, "goal": "all"},
    "means, a margin": {"difference": [0, 0.2], "margin": -0.5, "alternative": "greater"},
    "rates": {"rates": [0.3, 0.45, 0.4, 0.3]},
    "rates, small groups": {"rates": [0.35, 0.65, 0.7], "control_ratio": 1.5},
    "rates, a margin": {"rates": [0.8, 0.8, 0.85], "margin": -0.1, "alternative": "greater"},
    "means, split 50/40/10": {"difference": [0.5, 0.5], "allocation": [50, 40, 10]},
    "rates, split 2/1/3": {"rates": [0.3, 0.45, 0.4], "allocation": [2, 1, 3], "goal": "all"},
    "means, 15% drop out": {"difference": [0.5, 0.5], "dropout": 0.15},
    "rates, 30% drop out": {"rates": [0.3, 0.55, 0.3], "dropout": 0.3},
    "detectable difference": {"sizes": [60, 50, 30, 40], "pattern": [1, 0, -1.5]},
    "detectable lift": {"sizes": [5000, 2500, 2500], "rate": 0.1},
}
_BLOCKS, _BLOCK = 20, 20_000
_NON_INFERIOR = {"margin": math.log(1.3), "alternative": "less", "alpha": 0.025}
# Hazard ratios, the control's event rate, and any other options.
_SURVIVAL: list[tuple[list[float], float, dict[str, Any]]] = [
    ([0.7, 0.7], 0.4, {}),
    ([0.7, 0.7], 1, {}),
    ([0.5, 1], 0.2, {}),
    ([0.5, 0.5], 0.9, {}),
    ([1.5, 1], 0.6, {}),
    ([1, 0.9], 0.4, _NON_INFERIOR),
    ([0.6, 0.6], 0.3, {"allocation": [3, 1, 2]}),
    ([1.6, 1.6], 0.3, {"allocation": [3, 1, 2]}),
    ([0.6, 0.6], 0.8, {"allocation": [1, 2, 2]}),
]
_TRIALS = 20_000


def report() -> Iterator[str]:
    yield COMPARISONS
    control, *arms = np.random.default_rng(0).standard_normal((5, 20))
    plans = [partial(sample_size, **design) for design in _FOUR_ARMS.values()]
    theirs, *ours = race(
        lambda: [dunnett(*arms, control=control) for _ in range(100)], *plans, rounds=3
    )
    for name, time in zip(_FOUR_ARMS, ours, strict=True):
        yield compared(f"a plan, {name}", time, "100 calls of `scipy.stats.dunnett`", theirs)
    for name, difference in _TEN_ARMS.items():
        yield row(f"a plan, {name}", duration(seconds(partial(sample_size, difference))), "", "")
    effect = partial(detectable_effect, [50] * 5)
    yield row("a detectable effect, 4 arms", duration(seconds(effect)), "", "")
    yield ""
    yield from counting()
    yield ""
    yield from cox_fits()


def counting() -> Iterator[str]:
    counted = f"Counted in {_BLOCKS * _BLOCK:,} raw studies"
    yield header("Plan", "Subjects in all", "Its power", counted, "Largest gap for an arm")
    rng = np.random.default_rng(0)
    for name, design in _COUNTED.items():
        plan = (detectable_effect if "sizes" in design else sample_size)(**design)
        with warnings.catch_warnings():  # among so many, some look doubtful by chance
            warnings.simplefilter("ignore", butables.AssumptionWarning)
            reject = np.concatenate([_raw_studies(plan, rng) for _ in range(_BLOCKS)])
        found = reject[:, list(plan.works)]
        power = found.all(axis=1).mean() if plan.goal == "all" else found.mean(axis=0).min()
        gap = np.abs(reject.mean(axis=0) - plan.powers["as planned"].arms).max()
        yield row(name, f"{plan.total:,}", f"{plan.power:.4f}", f"{power:.4f}", f"{gap:.4f}")


def _raw_studies(plan: Plan, rng: np.random.Generator) -> Bools:
    """Each subject drops out at random, and the test is that of the sizes that remain."""
    options: dict[str, Any] = {"margin": plan.margin, "alternative": plan.alternative}
    sizes = rng.binomial(plan.sizes, 1 - plan.dropout, (_BLOCK, len(plan.sizes)))
    if plan.rates:
        events = rng.binomial(sizes, plan.rates)
        return np.asarray(butables.against_control_from_counts(events, sizes, **options).reject)
    means, sds = np.empty(sizes.shape), np.empty(sizes.shape)
    for group, (mean, size) in enumerate(zip((0, *plan.difference), plan.sizes, strict=True)):
        values = rng.normal(mean, plan.sd, (_BLOCK, size))
        stays = np.arange(size) < sizes[:, [group]]
        means[:, group] = values.mean(axis=1, where=stays)
        sds[:, group] = values.std(axis=1, ddof=1, where=stays)
    return np.asarray(butables.against_control_from_stats(means, sds, sizes, **options).reject)


def cox_fits() -> Iterator[str]:
    counted = f"Counted in {_TRIALS:,} Cox fits"
    yield header("Hazard ratios", "Event rate", "Sizes", "Events", "Its power", counted)
    for ratios, rate, options in _SURVIVAL:
        plan = sample_size(hazard_ratios=ratios, event_rate=rate, **options)
        reject = _cox_trials(plan, rate)
        counted = f"{reject[:, np.equal(plan.powers['as planned'].arms, plan.power)].mean():.3f}"
        name = f"{ratios}{', with a margin' if plan.margin else ''}"
        figures = f"{rate:g}", str(plan.sizes), f"{plan.events:.0f}", f"{plan.power:.3f}", counted
        yield row(name, *figures)


def _cox_trials(plan: Plan, event_rate: float) -> Bools:
    """For two arms. Survival times are exponential, and all censored at the end of follow-up."""
    rng, groups = np.random.default_rng(0), np.repeat(np.arange(3), plan.sizes)
    z, rho = np.empty((_TRIALS, 2)), np.empty(_TRIALS)
    for trial in range(_TRIALS):
        times = rng.exponential(np.exp(-np.append(0, plan.difference))[groups])
        events = np.count_nonzero(-np.expm1(-times) <= event_rate)
        logs, covariance = _fit_cox(groups[np.argsort(times)[:events]], plan.sizes)
        errors = np.sqrt(np.diag(covariance))
        z[trial], rho[trial] = (logs - plan.margin) / errors, covariance[0, 1] / errors.prod()
    # Trials whose correlations agree to two digits are decided together.
    reject, rho = np.empty(z.shape, bool), rho.round(2)
    options: dict[str, Any] = {"alpha": plan.alpha, "alternative": plan.alternative, "axis": -1}
    with warnings.catch_warnings():  # now and then a correlation lies beyond BU's table
        warnings.simplefilter("ignore", butables.AssumptionWarning)
        for own in np.unique(rho):
            matrix = [[1, own], [own, 1]]
            reject[rho == own] = butables.apply_estimates(z[rho == own], matrix, **options).reject
    return reject


def _fit_cox(failing: Ints, sizes: tuple[int, ...]) -> tuple[Floats, Floats]:
    """Log hazard ratios and their covariance, from the group of each event in order of time.

    Newton's method on the partial likelihood gives statsmodels' `PHReg` fit, far sooner.
    """
    events = np.eye(len(sizes))[failing]
    at_risk, logs = np.array(sizes) - events.cumsum(axis=0) + events, np.zeros(len(sizes))
    for _ in range(6):
        weights = at_risk * np.exp(logs)
        shares = (weights / weights.sum(axis=1, keepdims=True))[:, 1:]
        covariance = np.linalg.inv(np.diag(shares.sum(axis=0)) - shares.T @ shares)
        logs[1:] += covariance @ (events[:, 1:] - shares).sum(axis=0)
    return logs[1:], covariance
