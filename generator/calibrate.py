"""From one spec to an audited entry: fit, add a margin, audit."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from butables.design.model import Floats
from butables.design.nulls import Sampled
from butables.errors import AuditError
from butables.storage.audit_summary import AuditSummary
from butables.storage.axes import Axis
from butables.storage.surface import Surface
from butables.storage.table import Entry

from .audit.margin import add_margin, cover
from .audit.nesting import nested
from .audit.probes import FULL_AUDIT, audit, summarise
from .audit.unequal import audit_unequal
from .fit.levels import last_step, level_by_level
from .fit.smooth import fit_smooth
from .fit.unequal import calibrate_unequal
from .plan.recipe import Spec
from .sizes.counting import check_marginals, monte_carlo
from .sizes.last_step import CLOSED_TESTS
from .sizes.measure import Meter
from .sizes.points import Scramble, Stream

_AUDITS = 4


def calibrate(spec: Spec, seed: int, meter: Meter) -> Entry:
    """Raises `AuditError` rather than return thresholds that failed their audit."""
    if spec.thetas:
        subsets = calibrate_unequal(
            spec.design, spec.alpha[0], spec.thetas, spec.labels, seed, meter.run
        )
        summary = audit_unequal(subsets, seed, meter.run)
        return replace(subsets, audit=_passing(spec, summary))

    surface = add_margin(nested(fit(spec, seed, meter)), meter, Scramble(seed, (Stream.MARGIN, 0)))
    for attempt in range(1, _AUDITS + 1):
        surface = nested(surface)
        measured = audit(surface, meter, Scramble(seed, (Stream.AUDIT, attempt)), FULL_AUDIT)
        summary = summarise(surface, measured)
        if summary.passed or attempt == _AUDITS:
            break
        # These points have now shaped the table, so a whole new audit must follow.
        failed = measured.points[measured.bound > 1]
        surface = cover(surface, failed, meter, Scramble(seed, (Stream.MARGIN, attempt)))
    return replace(surface, audit=_passing(spec, summary))


def _passing(spec: Spec, summary: AuditSummary) -> AuditSummary:
    if not summary.passed:
        raise AuditError(
            f"{spec.design.name} failed its audit (a size may reach {summary.highest_bound:.5f} "
            "alpha), so no table was written; try finer steps or a narrower range"
        )
    return summary


def fit(spec: Spec, seed: int, meter: Meter) -> Surface:
    """Thresholds that aim at size alpha exactly, with no margin yet."""
    design, k_max, run = meter.with_sampler(spec.design), spec.k_max, meter.run
    alphas, thetas = spec.alpha_nodes(), spec.theta_nodes()
    knots: Floats = np.arange(2.0, k_max + 1)
    label = f"{design.name} fit"

    def by_theta(function: Callable[..., Floats], k: int, *more: object) -> Floats:
        tasks = [(design, k, alphas, theta, seed, *more) for theta in thetas.tolist()]
        return np.stack(run(label, function, tasks), axis=1)

    if test := CLOSED_TESTS.get(design.method):
        tasks = [(design, test, level, alphas, thetas, seed) for level in range(2, k_max + 1)]
        thresholds = np.stack(run(label, last_step, tasks), axis=2)
    elif design.calibration == "monte-carlo":
        if isinstance(design.null, Sampled):
            check_marginals(design.null, seed, k_max, alphas, spec.draws)
        thresholds = by_theta(monte_carlo, k_max, spec.draws)
    elif design.calibration == "level-by-level":
        thresholds = by_theta(level_by_level, k_max)
    elif design.weight == 1:
        # With every null false in the objective, t_2 alone holds all later sizes under alpha.
        knots = np.unique([2.0, k_max])
        thresholds = np.pad(by_theta(level_by_level, 2), [(0, 0), (0, 0), (0, len(knots) - 1)])
    else:
        knots, thresholds = fit_smooth(design, k_max, alphas, thetas, seed, run)
    if design.interpolated:
        # A threshold that hardly affects any size can wander; a larger alpha must not raise it.
        thresholds = np.maximum.accumulate(thresholds[::-1], axis=0)[::-1].copy()
    axes = Axis("alpha", alphas), Axis("theta", thetas)
    return Surface(design, axes, knots, thresholds, np.zeros(thresholds.shape))
