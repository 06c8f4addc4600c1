"""What to calibrate for p-values, and its price."""

import math
from dataclasses import dataclass

import numpy as np

from butables.design.design import Design
from butables.design.limits import MAX_K, MAX_SEPARATE_K
from butables.design.model import DesignEffect
from butables.design.nulls import Sampler, p_value_null
from butables.storage.table import Entry
from butables.support.messages import named
from butables.support.types import Floats

from ..audit.every_subset import passed_subsets
from ..audit.probes import surface_attempts
from ..audit.verdict import first_to_pass
from ..fit.levels import last_step_samples, level_samples
from ..fit.smooth import fit_samples
from ..fit.subset_thresholds import fit_subsets
from ..fit.surface import fit_surface
from ..run.runner import Run
from ..sizes import grid
from ..sizes.measure import COUNTED_REJECTIONS, SCRAMBLES, measure_samples
from .cost import Cost

# Seconds on one core of a 2.6 GHz server processor.
_DRAW_STEP, _WALK_STEP, _LONE_WALK_STEP, _SAMPLE = 2e-8, 9e-11, 2e-9, 1.5e-8
_COUNTED_STEP = 7e-8
_SMOOTH_EVALUATIONS, _ROOT_EVALUATIONS = 3, 12
# The margin's looks and the audit, in units of one first look. The audit and its search take few
# points at many levels, so they mostly draw.
_MEASURED_LOOKS, _DRAWN_LOOKS = 4, 45
_UNEQUAL_PAIR = 0.15


@dataclass(frozen=True)
class Spec:
    """One design and its grid. docs/guides/regenerating.md describes each field."""

    method: str
    objective: str
    prior: float
    calibration: str
    k_max: int
    alpha: tuple[float, ...]
    theta: tuple[float, ...]
    theta_prior: tuple[tuple[float, float], ...]
    thetas: tuple[float, ...]
    labels: tuple[str, ...]
    rho: float
    assumption: str
    alpha_step: float
    theta_step: float
    draws: int

    @property
    def design(self) -> Design:
        return Design(
            self.method,
            self.objective,
            self.prior,
            self.calibration,
            p_value_null(self.rho, self.assumption),
            _mixture(self.theta_prior) if self.theta_prior else None,
        )

    def alpha_nodes(self) -> Floats:
        if not self.design.interpolated:
            return np.array(self.alpha)
        return grid.alpha_nodes(self.alpha[0], self.alpha[-1], self.alpha_step)

    def theta_nodes(self) -> Floats:
        if self.theta_prior:
            return np.array([_mixture(self.theta_prior).mean_theta])
        if not self.design.interpolated:
            return np.array(self.theta)
        return grid.theta_nodes(self.theta[0], self.theta[-1], self.theta_step)

    def calibrate(self, seed: int, run: Run, sampler: Sampler | None) -> list[Entry]:
        design = self.design.with_sampler(sampler)
        if self.thetas:
            entry = fit_subsets(design, self.alpha[0], self.thetas, self.labels, seed, run)
            return [passed_subsets(entry, seed, run)]
        alphas, thetas = self.alpha_nodes(), self.theta_nodes()
        fitted = fit_surface(design, self.k_max, alphas, thetas, self.draws, seed, run)
        attempts = surface_attempts(fitted, seed, run)
        return [first_to_pass(attempts, "try finer steps or a narrower range")]

    def cost(self) -> Cost:
        k, is_one_curve = self.k_max, self.method == "bu" and self.design.interpolated
        if self.thetas:
            return Cost(_UNEQUAL_PAIR * 3 ** (k - 2) * k, 8 * 2**k)
        alphas, thetas = len(self.alpha), max(len(self.theta), 1)
        nodes = probes = alphas * thetas
        if self.design.interpolated:
            span = grid.alpha_span(self.alpha[0], self.alpha[-1])
            alphas = grid.node_count(span, self.alpha_step)
            if self.theta:
                thetas = grid.node_count(math.log(self.theta[0] / self.theta[-1]), self.theta_step)
            nodes, probes = alphas * thetas, (2 * alphas - 1) * (2 * thetas - 1)

        levels = grid.FITTED_LEVELS.up_to(k)
        seconds = 0.0
        for below, level in zip([1, *levels], levels, strict=False):
            # Where every level is calibrated, each rung of the ladder stands for those below it.
            repeats = 1 if is_one_curve else level - below
            each = self._fit_seconds(level, nodes) + self._probe_seconds(level, probes)
            seconds += repeats * each
        knots = len(grid.KNOTS.up_to(k)) + 1 if is_one_curve else 2 * k
        limit, refusal = MAX_K if is_one_curve else MAX_SEPARATE_K, ""
        if k > limit:
            refusal = (
                named("k_max") + f" is {k:,}, above the limit of {limit:,} for {self.method} "
                f"with the {self.calibration} calibration"
            )
        return Cost(seconds, 8.0 * nodes * knots, refusal)

    def _fit_seconds(self, level: int, nodes: int) -> float:
        if self.calibration == "monte-carlo":
            return nodes * self.draws * level * _COUNTED_STEP
        if self.calibration == "level-by-level":
            samples, each = level_samples(level), _ROOT_EVALUATIONS * level * _LONE_WALK_STEP
        elif self.method != "bu":
            samples, each = last_step_samples(level), _ROOT_EVALUATIONS * _SAMPLE
        else:
            samples, each = fit_samples(level), _SMOOTH_EVALUATIONS * (level * _WALK_STEP + _SAMPLE)
        return samples * (level * _DRAW_STEP + nodes * each)

    def _probe_seconds(self, level: int, probes: int) -> float:
        samples = COUNTED_REJECTIONS / self.alpha[0] if self.assumption else measure_samples(level)
        drawing, walking = level * _DRAW_STEP, probes * (level * _WALK_STEP + _SAMPLE)
        return SCRAMBLES * samples * (_DRAWN_LOOKS * drawing + _MEASURED_LOOKS * walking)


def _mixture(pairs: tuple[tuple[float, float], ...]) -> DesignEffect:
    total = math.fsum(weight for _, weight in pairs)
    return DesignEffect(tuple(t for t, _ in pairs), tuple(weight / total for _, weight in pairs))
