"""The margin and the audit of a surface for a shared control."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import count

import numpy as np

from butables.errors import AuditError
from butables.storage.audit_summary import AuditSummary
from butables.storage.misfit_margin import MOST_NEGATIVITY, MisfitMargin
from butables.storage.surface import Surface
from butables.support.types import Floats

from ..audit.nesting import check_nesting, nested
from ..audit.verdict import summarise
from ..run.runner import Run
from ..sizes.points import Scramble, Stream
from .box import Continuation, sides_of
from .matrix_survey import survey_matrices
from .probes import Sizes, in_core, survey

_FULL_PROBES, _FRESH_PROBES, _MATRIX_PROBES = 192, 12, 40
# Sizes are brought under this, so that the audit can tell them from alpha.
_CEILING = 0.992
# A pair's size is the cheapest to measure finely, and a margin for it lowers every other size too.
_PAIR_CEILING = 0.996
# A probe's rise fades over this share of each axis, which is about the gap between probes.
_REACH = 0.17
_LEAST_SLOPE = 0.3
# At the two ends of alpha. A continuation decides nothing, so it gives up about 2% of alpha
# everywhere, which saves a survey and lets its audit settle quickly.
_CONTINUATION_MARGIN = (0.03, 0.09)
_MATRIX_STREAM = 100  # apart from every key of the survey of arms


def control_attempts(
    surface: Surface, sides: int, effort: float, seed: int, run: Run
) -> Iterator[Surface]:
    """The fitted surface with an ever wider margin, each time with a new audit."""
    probes = _probe_count(effort * _FULL_PROBES)
    if isinstance(surface, Continuation):
        margin = np.linspace(*_CONTINUATION_MARGIN, surface.alpha.size).reshape(-1, 1, 1, 1, 1)
        surface = replace(surface, margin=surface.margin + margin)
    else:
        scramble = Scramble(seed, (Stream.MARGIN, sides))
        surface = _covered(surface, survey(surface, scramble, probes, _CEILING, run))
    for attempt in count():
        surface = nested(surface)
        check_nesting(surface)
        sizes = survey(surface, Scramble(seed, (Stream.AUDIT, sides, attempt)), probes, 1.0, run)
        yield replace(surface, audit=_summarise(surface, sizes))
        surface = _covered(surface, sizes)


def audit_control(surface: Surface, seed: int, run: Run, effort: float) -> AuditSummary:
    check_nesting(surface)
    probes = _probe_count(effort * _FRESH_PROBES)
    return _summarise(surface, survey(surface, Scramble(seed, (Stream.VERIFY,)), probes, 1.0, run))


def audit_matrices(
    surface: Surface, margin: MisfitMargin, seed: int, run: Run, effort: float
) -> AuditSummary:
    """Of the surface as it serves any correlation matrix, with this margin for misfit."""
    if not 0 <= margin.at_highest_alpha <= margin.at_lowest_alpha:
        raise AuditError(
            "the margin for misfit must neither be negative nor grow with alpha, or adjusted "
            "p-values could be wrong"
        )
    # The margin for negativity may grow with alpha, if the thresholds fall faster still.
    steepest = margin.rises(surface, np.zeros(1), np.array([MOST_NEGATIVITY]))[0]
    check_nesting(replace(surface, margin=surface.margin + steepest.reshape(-1, 1, 1, 1, 1)))
    # Each design of a table is given matrices of its own.
    scramble = Scramble(seed, (Stream.VERIFY, _MATRIX_STREAM, sides_of(surface)))
    sizes = survey_matrices(surface, margin, scramble, _probe_count(effort * _MATRIX_PROBES), run)
    return summarise(sizes.size, sizes.error)


def _probe_count(wanted: float) -> int:
    return max(math.ceil(wanted), 3)


def _covered(surface: Surface, sizes: Sizes) -> Surface:
    """Raise all thresholds around each probe whose size is above the ceiling."""
    # What a size would be with no noise matters here; the audit allows for the noise.
    ceilings = np.where(sizes.level == 2, _PAIR_CEILING, _CEILING)
    rises = (sizes.size - ceilings) / np.maximum(sizes.slope, _LEAST_SLOPE)
    shares = (np.linspace(0, 1, axis.nodes.size) for axis in surface.axes if axis.name != "theta")
    nodes: Floats = np.stack(np.meshgrid(*shares, indexing="ij"), axis=-1)
    margin = np.zeros(nodes.shape[:-1])
    for index in np.flatnonzero(rises > 0):
        distances = np.linalg.norm(nodes - sizes.probes[index].point, axis=-1) / _REACH
        np.maximum(margin, rises[index] * np.exp(-(distances**4) / 2), out=margin)
    return replace(surface, margin=surface.margin + margin[:, None, :, :, None])


def _summarise(surface: Surface, sizes: Sizes) -> AuditSummary:
    core = sizes.size[[in_core(surface, probe) for probe in sizes.probes]]
    return summarise(sizes.size, sizes.error, core)
