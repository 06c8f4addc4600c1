"""Calibrates and audits an unequal design: one theta per hypothesis, one threshold per subset."""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from functools import cache
from numbers import Real

import numpy as np
from scipy.optimize import brentq

from butables.design import limits
from butables.design.design import Design
from butables.design.model import Floats
from butables.storage.audit_summary import AuditSummary
from butables.storage.subsets import MAX_UNEQUAL_K, SubsetDesign, check_subset_design

from ..run.runner import Run
from ..sizes.measure import STANDARD_ERRORS
from ..sizes.points import Scramble, Stream
from ..sizes.subsets import SCRAMBLES, NullSample, SubsetTest, mean_and_error

# Points in each scramble.
_POINTS = 2**13
_FEWEST_AUDIT_POINTS = 2**8
_MOST_AUDIT_POINTS = 2**17
# A size responds weakly to its own threshold, so margins that differed between a subset and its
# parts would set the thresholds oscillating. One margin serves all but the noisiest subsets.
_MARGIN = 1e-3
_MARGIN_IN_ERRORS = 8


def check_unequal(thetas: Sequence[float], labels: Sequence[str] | None, alpha: float) -> None:
    """Raise a `ValueError` that says why this design cannot be calibrated, if it cannot."""
    k = len(thetas)
    if k < 2:
        raise ValueError(f"an unequal design needs at least 2 thetas, one per hypothesis; got {k}")
    if k > MAX_UNEQUAL_K:
        raise ValueError(
            f"{k} thetas; an unequal design takes at most {MAX_UNEQUAL_K}. Every subset needs a "
            "threshold of its own, so each added hypothesis triples the work. "
            "For a larger family use one common theta"
        )
    strongest, weakest = limits.THETAS
    for i, theta in enumerate(thetas):
        if not (_is_number(theta) and strongest <= -abs(theta) <= weakest):
            raise ValueError(
                f"thetas[{i}] is {theta!r}; expected an effect of "
                f"{-weakest:g} to {-strongest:g} standard errors, of either sign"
            )
    lowest, highest = limits.ALPHAS
    if not (_is_number(alpha) and lowest <= alpha <= highest):
        raise ValueError(
            f"alpha is {alpha!r}; an unequal design takes one value from {lowest:g} to {highest:g}"
        )
    if labels is not None:
        _check_labels(labels, k)


def _is_number(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def _check_labels(labels: Sequence[str], k: int) -> None:
    if isinstance(labels, str):
        raise ValueError(f"labels is the one text {labels!r}; expected a list of {k}")
    if len(labels) != k:
        raise ValueError(f"{len(labels)} labels for {k} thetas; expected one for each")
    for label, count in Counter(map(str, labels)).items():
        if not label.strip():
            raise ValueError("a label is empty")
        if count > 1:
            raise ValueError(f"the label {label!r} names {count} hypotheses")


def calibrate_unequal(
    design: Design,
    alpha: float,
    thetas: Sequence[float],
    labels: Sequence[str] | None,
    seed: int,
    run: Run,
) -> SubsetDesign:
    """Thresholds from the pairs upwards, each the lowest that keeps its size a margin below alpha.

    The result is not yet audited.
    """
    check_subset_design(design)
    check_unequal(thetas, labels, alpha)
    alpha, effects = float(alpha), tuple(-abs(float(theta)) for theta in thetas)
    thresholds = np.zeros(2 ** len(effects))
    for size in range(2, len(effects) + 1):
        tests = {
            subset: SubsetTest.of(subset, alpha, design.weight, effects, thresholds)
            for subset in range(len(thresholds))
            if subset.bit_count() == size
        }
        found = _run_distinct(run, f"subsets of {size}", _calibrate_subset, tests, seed)
        thresholds[list(tests)] = found[:, 0]
    thresholds.setflags(write=False)
    names = None if labels is None else tuple(map(str, labels))
    return SubsetDesign(design, alpha, effects, names, thresholds)


def audit_unequal(entry: SubsetDesign, seed: int, run: Run, effort: float = 1.0) -> AuditSummary:
    """Estimate the size of every subset of two or more, on points that calibration never saw.

    `effort` scales the points of the first look. A subset left in doubt gets more.
    """
    if not 0 < effort < math.inf:
        raise ValueError(f"effort is {effort!r}; expected a positive number")
    points = min(max(effort * _POINTS, _FEWEST_AUDIT_POINTS), _MOST_AUDIT_POINTS)
    tests = {
        subset: SubsetTest.of(
            subset, entry.alpha, entry.design.weight, entry.thetas, entry.thresholds
        )
        for subset in range(len(entry.thresholds))
        if subset.bit_count() > 1
    }
    first_points = 2 ** round(math.log2(points))
    sizes, errors = _run_distinct(run, "audit", _audit_subset, tests, seed, first_points).T
    return AuditSummary(
        points=len(tests),
        lowest=float(sizes.min()),
        highest=float(sizes.max()),
        highest_bound=float((sizes + STANDARD_ERRORS * errors).max()),
        median_error=float(np.median(errors)),
        largest_error=float(errors.max()),
    )


def _run_distinct(
    run: Run, label: str, task: Callable[..., Floats], tests: dict[int, SubsetTest], *shared: int
) -> Floats:
    """One row of results for each subset, computed once for those that are alike."""
    distinct = list(dict.fromkeys(tests.values()))
    results = run(label, task, [(test, *shared) for test in distinct])
    return np.array([results[distinct.index(test)] for test in tests.values()])


def _calibrate_subset(test: SubsetTest, seed: int) -> Floats:
    samples = [
        NullSample(test, Scramble(seed, (Stream.FIT, index)), _POINTS) for index in range(SCRAMBLES)
    ]

    @cache
    def estimate(threshold: float) -> tuple[float, float]:
        return mean_and_error([sample.relative_size(threshold) for sample in samples], _POINTS)

    # One scramble finds the neighbourhood at a fraction of the cost.
    rough = _lowest_threshold(samples[0].relative_size, 1 - _MARGIN, 1.0)
    target = 1 - max(_MARGIN, _MARGIN_IN_ERRORS * estimate(rough)[1])
    return np.array([_lowest_threshold(lambda t: estimate(t)[0], target, rough or 1.0)])


def _lowest_threshold(size: Callable[[float], float], target: float, guess: float) -> float:
    """Where a falling `size` reaches `target`; 0 when the smaller subsets already hold it there."""
    if size(0.0) <= target:
        return 0.0
    problem = (size, target, guess)
    upwards = _excess(0.0, *problem) > 0
    near, far = 0.0, 0.01 if upwards else -0.01
    while (_excess(far, *problem) > 0) == upwards:
        near, far = far, 3 * far
    # Passed as `args`: brentq keeps its function in a reference cycle, and `size` holds the points.
    return math.exp(brentq(_excess, near, far, args=problem, xtol=1e-6)) * guess


def _excess(log_step: float, size: Callable[[float], float], target: float, guess: float) -> float:
    return size(math.exp(log_step) * guess) - target


def _audit_subset(test: SubsetTest, seed: int, points: int) -> Floats:
    while True:
        scrambles = (Scramble(seed, (Stream.AUDIT, points, index)) for index in range(SCRAMBLES))
        sizes = [NullSample(test, s, points).relative_size(test.thresholds[-1]) for s in scrambles]
        size, error = mean_and_error(sizes, points)
        if abs(size - 1) > STANDARD_ERRORS * error or points == _MOST_AUDIT_POINTS:
            return np.array([size, error])
        points = min(4 * points, _MOST_AUDIT_POINTS)
