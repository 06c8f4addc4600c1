"""From signed statistics to their result: choosing the method, and saying what was chosen."""

from functools import partial

import numpy as np

from butables.api.inputs.layout import warn_of_families
from butables.api.results.control_result import ControlResult
from butables.api.results.statistic_result import AnyStatisticResult
from butables.api.small_samples import doubt_small_samples
from butables.api.statistics import Request, Statistics
from butables.design.arms import ArmsByFamily
from butables.design.nulls import KnownCorrelation
from butables.errors import TableRangeError
from butables.methods.registry import AUTO, METHODS
from butables.methods.statistics.base import SignedMethod
from butables.methods.statistics.bottom_up import BottomUpMatrix
from butables.methods.statistics.by_family import ByFamily, fallback_for
from butables.methods.statistics.dispatch import method_for_null
from butables.methods.statistics.narrowing import narrowed, narrowed_family
from butables.rules.maximum.any_matrix import MOST_TESTS
from butables.support.messages import message_of, named

# By number of sides. Up to this misfit, BU's power for a lone effect is within about 0.05 of
# step-down max-T's.
_LARGEST_MISFIT = {1: 0.2, 2: 0.3}


def decide(
    statistics: Statistics, request: Request, kind: type[AnyStatisticResult]
) -> AnyStatisticResult:
    method = _for_all_families(statistics, request) or _by_family(statistics, request)
    if request.method == AUTO and isinstance(statistics.null, KnownCorrelation):
        _doubt_misfit(statistics, method)
    if statistics.basis.is_estimated:
        doubt_small_samples(statistics, request.alpha)
    try:
        return kind(statistics, request.alternative, method)
    except ValueError as error:
        if isinstance(method, ByFamily) and statistics.t.layout.batch_shape:
            for row in np.flatnonzero(statistics.tested_families).tolist():
                if why := _refusal(statistics, request, method.of_family(row).name, row):
                    name = statistics.t.layout.family_name(row)
                    raise type(error)(f"family {name}: " + why) from None
        raise


def decide_arms(statistics: Statistics, request: Request) -> ControlResult:
    return decide(statistics, request, ControlResult)


def _for_all_families(statistics: Statistics, request: Request) -> SignedMethod | None:
    """The method for the whole design, if it gives each family the answer that it gets alone."""
    null, name = statistics.null, "bu" if request.method == AUTO else request.method
    if isinstance(null, ArmsByFamily):
        return None
    has_gaps = statistics.t.sizes is not None and bool((statistics.t.sizes < null.k).any())
    # BU and max-T choose their rule by the form of the whole matrix, which a gap can change.
    reads_matrix = METHODS[name].uses_table or METHODS[name].on_statistics
    if has_gaps and isinstance(null, KnownCorrelation) and reads_matrix and null.k <= MOST_TESTS:
        return None
    try:
        return method_for_null(name, null, request.alpha, request.tables)
    except ValueError as error:
        # The tests that are present may be within the method's limits.
        if has_gaps or (request.method == AUTO and isinstance(error, TableRangeError)):
            return None
        raise


def _by_family(statistics: Statistics, request: Request) -> SignedMethod:
    null, layout, tested = statistics.null, statistics.t.layout, ~np.isnan(statistics.t.rows)
    method = ByFamily.chosen(request.method, null, tested, request.alpha, request.tables)
    beyond, why = method.needs_fallback, partial(_refusal, statistics, request, "bu")
    if not beyond.any():
        return method
    if request.method == "bu":
        row = int(beyond.argmax())
        if not layout.batch_shape:
            raise TableRangeError(why(row))
        remedy = " " + named("method", AUTO) + " uses it where needed."
        raise TableRangeError(f"family {layout.family_name(row)}: " + why(row) + remedy)
    name = fallback_for(null)
    why_not_fallback = partial(_refusal, statistics, request, name)
    refusals = (why_not_fallback(rows[0]) for rows, _, _ in narrowed(null, tested))
    if isinstance(null, KnownCorrelation) and all(refusals):  # too many tests for max-T
        name, why = "holm", why_not_fallback
        method = ByFamily.chosen(name, null, tested, request.alpha, None)
    start = f"{name} was used in place of BU, because "
    warn_of_families(layout, beyond, "beyond the table", lambda row: start + why(row))
    return method


def _refusal(statistics: Statistics, request: Request, name: str, row: int) -> str:
    """The reason that a method refuses the family in this row; empty if it does not."""
    null = narrowed_family(statistics.null, row, ~np.isnan(statistics.t.rows[row]))
    try:
        method_for_null(name, null, request.alpha, request.tables)
    except ValueError as error:
        return message_of(error)
    return ""


def _doubt_misfit(statistics: Statistics, method: SignedMethod) -> None:
    """Warn where BU was chosen for a matrix that one factor fits badly."""
    tested, limit = ~np.isnan(statistics.t.rows), _LARGEST_MISFIT[statistics.null.sides]
    misfits = np.zeros(len(tested))
    for rows, _, _ in narrowed(statistics.null, tested):
        own = method.alone(rows[0], tested[rows[0]]) if isinstance(method, ByFamily) else method
        if isinstance(own, BottomUpMatrix):
            misfits[rows] = own.misfit
    warn_of_families(
        statistics.t.layout,
        misfits > limit,
        "correlations far from one factor",
        lambda row: (
            "BU was chosen, and its score takes the correlations to come from one common factor, "
            f"which misses one of them by {misfits[row]:.2f}. The error rate is kept, but above "
            f"{limit:g} BU can have much less power for a lone effect. If you expect only one, "
            "choose " + named("method", "step-down-max-t") + " in advance"
        ),
    )
