"""One fit for a whole surface: each log t_k is a cubic spline in alpha, rho and 1/df.

Fitting every point at once pools the noise of their sizes, and leaves nothing rough between nodes.
A size hardly depends on the last thresholds, and not at all on one that has sunk too low. So
Gauss-Newton holds log t_k near a straight line in k wherever the sizes leave it free.
"""

import math
from collections.abc import Iterable
from dataclasses import replace
from itertools import product

import numpy as np
import scipy
from scipy.linalg import solve

from butables.design.model import z_scores
from butables.storage.surface import Surface
from butables.support.types import Floats

from ..run.runner import Run
from ..sizes.points import Scramble, Stream
from .box import Continuation, closed_test_at, core_corners, is_upper, spread_points, values_at

# Inner knots, as shares of each axis. Thresholds bend most as the variance becomes uncertain.
_KNOTS = ((0.35, 0.65), (0.2, 0.4, 0.6, 0.8), (0.15, 0.4))
_POINTS, _POINTS_NEAR_CORE, _POINTS_IN_A_TASK = 384, 256, 16
# The core is hardest to fill at its smallest alpha, highest rho and fewest df. The closing rounds
# add points within this reach of that corner, and charge steeply for a shortfall in the core.
_CLOSING_ROUNDS, _POINTS_AT_CORNER, _CORNER_REACH = 2, 64, np.array([0.2, -0.3, -0.15])
_SHORTFALL_COST, _NEARLY_CORE = 20.0, 0.98
_DF_VALUES = 13  # enough for the spline, and few enough to share their quantile tables
_SAMPLES = (256, 256, 256, 256, 512, 512, 1024, 2048, 8192, 2**15)  # at each point, by round
# The size/alpha to aim at. The gap to 1 is the margin: it covers the fit's error, and lets an
# audit settle. It widens away from the core, where the fit is poorer and measuring is dearer.
_CORE_AIM, _OUTER_AIM, _AIM_REACH = 0.985, 0.97, 0.25
_OUTER_WEIGHT, _EXCESS_COST = 0.2, 20.0
_LONGEST_STEP, _REWEIGHTINGS = 1.0, 6
# Costs in k, from the first level on: of a bend, and of a slope other than the usual one.
_BEND_COSTS, _SLOPE_COSTS = (3e-5, 3e-4, 1e-2), (2e-5, 1e-4, 3e-4, 1e-3)
_ROUGHNESS_COST, _MOST_STIFFENING, _STEP_COST = 1e-3, 1e4, 3e-4
# A continuation starts from the thresholds below it, and learns only a smooth change from them.
# That needs far fewer samples, and keeps the noise from making a threshold rise with alpha.
_CONTINUATION_SAMPLES, _CHANGE_BEND_COST = (256, 256, 256, 256, 512, 1024, 2**13), 0.1


def fit_control(
    blank: Surface, sides: int, effort: float, narrowing: Floats, seed: int, run: Run
) -> Surface:
    """`blank` with thresholds whose sizes lie a little below alpha, not yet audited."""
    start = coefficients = _start(blank, sides)
    schedule: tuple[int, ...]
    if isinstance(blank, Continuation):
        schedule, roughness = _CONTINUATION_SAMPLES, _along_each_axis(map(_bend_penalty, _KNOTS))
    else:
        schedule, roughness = _SAMPLES, _roughness(narrowing)
    core_aim = _OUTER_AIM if is_upper(blank) else _CORE_AIM
    most = max(1 << round(math.log2(effort * schedule[-1])), schedule[0])
    for number, wanted in enumerate(schedule, 1):
        samples = min(wanted, most) if number < len(schedule) else most
        surface = _tabulated(blank, coefficients)
        scramble = Scramble(seed, (Stream.FIT, sides, number))
        closing = number > len(schedule) - _CLOSING_ROUNDS
        points = _points(surface, scramble)
        if closing:
            points = np.concatenate([points, _corner_points(surface, scramble)])
        tasks = [
            (surface, points[first : first + _POINTS_IN_A_TASK], scramble.child(first), samples)
            for first in range(0, len(points), _POINTS_IN_A_TASK)
        ]
        measured = np.concatenate(run(f"{blank.design.name} fit {number}", _measure, tasks))
        nearness = _nearness(surface, points)[:, None]
        sizes = np.maximum(measured[..., 0], 0.05)
        coefficients = coefficients + _step(
            coefficients - start,
            _basis(points),
            roughness,
            residuals=np.log(sizes / (_OUTER_AIM + (core_aim - _OUTER_AIM) * nearness)),
            jacobian=measured[..., 1:] / sizes[..., None],
            importance=_OUTER_WEIGHT + (1 - _OUTER_WEIGHT) * nearness,
            shortfall_costs=np.where(closing & (nearness > _NEARLY_CORE), _SHORTFALL_COST, 0.0),
            noise=np.linspace(0.3, 0.9, blank.k_max - 1) / math.sqrt(samples),
        )
    return _tabulated(blank, coefficients)


def _points(surface: Surface, scramble: Scramble) -> Floats:
    low, high = core_corners(surface)
    near = spread_points(scramble.child(0, 0), _POINTS_NEAR_CORE, 3) * (high - low + 0.1)
    anywhere = spread_points(scramble, _POINTS, 3)
    points = np.concatenate([anywhere, np.clip(low - 0.05 + near, 0, 1)])
    points[:, 2] = (np.round(np.sqrt(points[:, 2]) * (_DF_VALUES - 1)) / (_DF_VALUES - 1)) ** 2
    return points


def _corner_points(surface: Surface, scramble: Scramble) -> Floats:
    low, high = np.clip(core_corners(surface), 0, 1)
    shares = spread_points(scramble.child(0, 1), _POINTS_AT_CORNER, 3) ** 2
    shares[:, 2] = np.round(shares[:, 2])  # two values of df, to share their quantile tables
    points: Floats = np.clip([low[0], *high[1:]] + shares * _CORNER_REACH, 0, 1)
    return points


def _nearness(surface: Surface, points: Floats) -> Floats:
    """1 in the core, falling to 0 far from it."""
    low, high = core_corners(surface)
    outside = np.maximum(np.maximum(low - points, points - high), 0)
    nearness: Floats = np.exp(-np.square(outside / _AIM_REACH).sum(axis=1))
    return nearness


def _measure(surface: Surface, points: Floats, scramble: Scramble, samples: int) -> Floats:
    """For each point and level: the size/alpha, then its slopes."""
    if isinstance(surface, Continuation):
        surface = surface.uncapped()  # a capped threshold has no slope to follow
    tests = enumerate(closed_test_at(surface, point) for point in points)
    return np.array([np.column_stack(t.by_level(scramble.child(i), samples)) for i, t in tests])


def _basis(points: Floats) -> Floats:
    a, b, c = (
        scipy.interpolate.BSpline([0] * 4 + list(knots) + [1] * 4, np.eye(len(knots) + 4), 3)(x)
        for x, knots in zip(points.T, _KNOTS, strict=True)
    )
    basis: Floats = np.einsum("pa,pb,pc->pabc", a, b, c).reshape(len(points), -1)
    return basis


def _grid(*counts: int) -> Floats:
    return np.array(list(product(*(np.linspace(0, 1, count) for count in counts))))


def _tabulated(blank: Surface, coefficients: Floats) -> Surface:
    alphas, _, rhos, dfs, _ = shape = blank.thresholds.shape
    logs = _basis(_grid(alphas, rhos, dfs)) @ coefficients
    scaled = np.exp(logs - (blank.k - 1) * math.log1p(-blank.design.prior))
    return replace(blank, thresholds=scaled.reshape(shape))


def _start(blank: Surface, sides: int) -> Floats:
    """A rough likelihood ratio at alpha, falling by the usual factor with each arm.

    A continuation takes only the fall with alpha from this, and the rest from the surface below.
    """
    points = _grid(9, 9, 9)
    alpha, rho, inverse_df = values_at(blank, points)
    theta = float(blank.theta[0])
    first = theta * (z_scores(alpha / sides) - theta / 2) - sides / 2
    slope = -1.22 + (0.84 * rho if sides == 1 else 0 * rho)
    logs = first[:, None] + 0.3 + slope[:, None] * np.arange(blank.k_max - 1)
    if isinstance(blank, Continuation):
        ats = ((blank.alpha[0], theta, *at) for at in zip(rho, inverse_df, strict=True))
        at_join = np.log([blank.below.scaled_thresholds(blank.k_max, *at) for at in ats])
        logs = (
            at_join + (blank.k - 1) * math.log1p(-blank.design.prior) + (first - first[0])[:, None]
        )
    return np.asarray(np.linalg.lstsq(_basis(points), logs, rcond=None)[0], float)


def _difference_penalty(length: int, order: int, costs: tuple[float, ...]) -> Floats:
    """Charges each squared difference its own cost, and the last cost from there on."""
    differences = np.diff(np.eye(length), order, axis=0)
    each = np.take(costs, np.arange(len(differences)), mode="clip")
    penalty: Floats = differences.T @ (each[:, None] * differences)
    return penalty


def _roughness(narrowing: Floats) -> Floats:
    """The penalty on the coefficients' second differences along each axis.

    A narrower range packs its knots closer, where the same penalty would let them follow noise.
    """
    costs = (_ROUGHNESS_COST * min(factor**4, _MOST_STIFFENING) for factor in narrowing)
    return _along_each_axis(
        _difference_penalty(len(knots) + 4, 2, (cost,))
        for knots, cost in zip(_KNOTS, costs, strict=True)
    )


def _bend_penalty(knots: tuple[float, ...]) -> Floats:
    """Charges for changes of slope along one axis, so that a straight line costs nothing."""
    places = np.convolve([0, 0, 0, *knots, 1, 1, 1], np.ones(3) / 3, "valid")  # of the coefficients
    slopes = np.diff(np.eye(len(places)), axis=0) / np.diff(places)[:, None]
    bends = np.diff(slopes, axis=0) / len(slopes)
    penalty: Floats = _CHANGE_BEND_COST * bends.T @ bends
    return penalty


def _along_each_axis(penalties: Iterable[Floats]) -> Floats:
    plain = [np.eye(len(knots) + 4) for knots in _KNOTS]
    factors = ([*plain[:i], own, *plain[i + 1 :]] for i, own in enumerate(penalties))
    return np.asarray(sum(np.kron(a, np.kron(b, c)) for a, b, c in factors))


def _step(
    moved: Floats,
    basis: Floats,
    roughness: Floats,
    *,
    residuals: Floats,
    jacobian: Floats,
    importance: Floats,
    shortfall_costs: Floats,
    noise: Floats,
) -> Floats:
    """The step that minimises the cost of the linearised residuals, by reweighting.

    `moved` is how far the coefficients are from the start, which the penalties draw them to.
    """
    levels, gram = moved.shape[1], basis.T @ basis
    in_k = _difference_penalty(levels, 2, _BEND_COSTS) + _difference_penalty(
        levels, 1, _SLOPE_COSTS
    )
    penalty = np.kron(gram, in_k) + np.kron(roughness, np.eye(levels))
    fixed = penalty + np.kron(gram, _STEP_COST * np.eye(levels))
    pairs = (basis[:, :, None] * basis[:, None]).reshape(len(basis), -1)
    zone, step = np.maximum(2 * noise, 0.008), np.zeros_like(moved)
    for _ in range(_REWEIGHTINGS):
        linear = residuals + (jacobian @ (basis @ step)[..., None])[..., 0]
        # Beyond the noise, a shortfall costs only linearly, and an excess steeply.
        plain = zone / np.maximum(-linear, zone)
        steep = _EXCESS_COST * (linear > zone) + shortfall_costs * (linear < -zone)
        weights = plain + steep
        pulls = residuals - np.sign(linear) * zone * steep / weights
        weighted = jacobian.swapaxes(1, 2) * (importance * weights)[:, None]
        blocks = pairs.T @ (weighted @ jacobian).reshape(len(basis), -1)
        hessian = blocks.reshape(*gram.shape, levels, levels).swapaxes(1, 2).reshape(fixed.shape)
        gradient = basis.T @ (weighted @ pulls[..., None])[..., 0]
        step = -solve(hessian + fixed, gradient.ravel() + penalty @ moved.ravel(), assume_a="pos")
        step = step.reshape(moved.shape)
    # Where the step is long, the linear model is wrong.
    step /= np.maximum(np.abs(step[:, :3]).max(axis=1, keepdims=True) / _LONGEST_STEP, 1)
    return step
