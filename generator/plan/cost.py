"""A rough price for a recipe, so that an impossible one is refused before any work."""

import math
from dataclasses import dataclass

from butables.design.limits import MAX_K, MAX_SEPARATE_K
from butables.storage.container import MAX_FILE_BYTES

from ..control.spec import ControlSpec
from ..fit.levels import last_step_samples, level_samples
from ..fit.smooth import fit_samples
from ..sizes import grid
from ..sizes.measure import COUNTED_REJECTIONS, SCRAMBLES, measure_samples
from .correlation import CorrelationSpec
from .recipe import AnySpec, Recipe, Spec

# Seconds on one core of a 2.6 GHz server processor.
_DRAW_STEP, _WALK_STEP, _LONE_WALK_STEP, _SAMPLE = 2e-8, 9e-11, 2e-9, 1.5e-8
_COUNTED_STEP = 7e-8
_SMOOTH_EVALUATIONS, _ROOT_EVALUATIONS = 3, 12
# The margin's looks and the audit, in units of one first look. The audit and its search take few
# points at many levels, so they mostly draw.
_MEASURED_LOOKS, _DRAWN_LOOKS = 4, 45
_UNEQUAL_PAIR, _CORRELATED_PAIR, _TEN_ARMS = 0.15, 0.2, 2000


@dataclass(frozen=True)
class Cost:
    core_seconds: float
    file_bytes: float

    def __str__(self) -> str:
        seconds = self.core_seconds
        unit, length = next(
            (unit for unit in (("hours", 3600), ("minutes", 60)) if seconds >= 2 * unit[1]),
            ("seconds", 1),
        )
        time, megabytes = float(f"{seconds / length:.2g}"), self.file_bytes / 1e6
        return f"about {max(time, 1):,.0f} core-{unit} and {max(megabytes, 0.1):,.1f} MB"


def check_cost(recipe: Recipe, max_hours: float) -> Cost:
    """The recipe's cost, or a `ValueError` that gives it along with the limit it breaks."""
    costs = [_cost(spec) for spec in recipe.specs]
    total = Cost(sum(c.core_seconds for c in costs), sum(c.file_bytes for c in costs))
    estimate = f"this table is estimated at {total}"
    for spec in (spec for spec in recipe.specs if isinstance(spec, Spec)):
        limit = MAX_K if _is_one_curve(spec) else MAX_SEPARATE_K
        if spec.k_max > limit:
            raise ValueError(
                f"k_max is {spec.k_max:,}, above the limit of {limit:,} for {spec.method} "
                f"with the {spec.calibration} calibration; {estimate}"
            )
    if total.file_bytes > 0.9 * MAX_FILE_BYTES:
        raise ValueError(f"{estimate}, too large for a table file; use coarser steps")
    if not total.core_seconds <= 3600 * max_hours:
        raise ValueError(
            f"{estimate}, over the budget of {max_hours:g} core-hours; "
            "narrow the grid or raise --max-hours"
        )
    return total


def _is_one_curve(spec: Spec) -> bool:
    return spec.method == "bu" and spec.design.interpolated


def _cost(spec: AnySpec) -> Cost:
    if isinstance(spec, ControlSpec):
        nodes = math.prod(axis.nodes.size for axis in spec.axes)
        seconds = _TEN_ARMS * spec.effort * (spec.k_max / 10) ** 1.5
        return Cost(seconds, 8 * nodes * spec.k_max)
    if isinstance(spec, CorrelationSpec):
        k, alphas = len(spec.correlation), len(spec.alpha)
        return Cost(alphas * _CORRELATED_PAIR * 4 ** (k - 2) * k, alphas * 8 * 2**k)
    k = spec.k_max
    if spec.thetas:
        return Cost(_UNEQUAL_PAIR * 3 ** (k - 2) * k, 8 * 2**k)
    alphas, thetas = len(spec.alpha), max(len(spec.theta), 1)
    nodes = probes = alphas * thetas
    if spec.design.interpolated:
        alphas = grid.node_count(grid.alpha_span(spec.alpha[0], spec.alpha[-1]), spec.alpha_step)
        if spec.theta:
            thetas = grid.node_count(math.log(spec.theta[0] / spec.theta[-1]), spec.theta_step)
        nodes, probes = alphas * thetas, (2 * alphas - 1) * (2 * thetas - 1)

    levels = grid.FITTED_LEVELS.up_to(k)
    seconds = 0.0
    for below, level in zip([1, *levels], levels, strict=False):
        # Where every level is calibrated, each rung of the ladder stands for those below it.
        repeats = 1 if _is_one_curve(spec) else level - below
        seconds += repeats * (
            _fit_seconds(spec, level, nodes) + _probe_seconds(spec, level, probes)
        )
    knots = len(grid.KNOTS.up_to(k)) + 1 if _is_one_curve(spec) else 2 * k
    return Cost(seconds, 8.0 * nodes * knots)


def _fit_seconds(spec: Spec, level: int, nodes: int) -> float:
    if spec.calibration == "monte-carlo":
        return nodes * spec.draws * level * _COUNTED_STEP
    if spec.calibration == "level-by-level":
        samples, each = level_samples(level), _ROOT_EVALUATIONS * level * _LONE_WALK_STEP
    elif spec.method != "bu":
        samples, each = last_step_samples(level), _ROOT_EVALUATIONS * _SAMPLE
    else:
        samples, each = fit_samples(level), _SMOOTH_EVALUATIONS * (level * _WALK_STEP + _SAMPLE)
    return samples * (level * _DRAW_STEP + nodes * each)


def _probe_seconds(spec: Spec, level: int, probes: int) -> float:
    samples = COUNTED_REJECTIONS / spec.alpha[0] if spec.assumption else measure_samples(level)
    drawing, walking = level * _DRAW_STEP, probes * (level * _WALK_STEP + _SAMPLE)
    return SCRAMBLES * samples * (_DRAWN_LOOKS * drawing + _MEASURED_LOOKS * walking)
