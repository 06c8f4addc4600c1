"""From signed statistics to their result: choosing the method, and saying what was chosen."""

from collections.abc import Callable

import numpy as np

from butables.api.inputs.layout import warn_of_families
from butables.api.results.control_result import ControlResult
from butables.api.results.statistic_result import AnyStatisticResult
from butables.api.small_samples import doubt_small_samples
from butables.api.statistics import Request, Statistics
from butables.design.arms import Arms, ArmsByFamily
from butables.design.nulls import KnownCorrelation
from butables.errors import TableRangeError
from butables.methods.registry import AUTO, METHODS
from butables.methods.statistics.base import SignedMethod
from butables.methods.statistics.bottom_up import BottomUpMatrix
from butables.methods.statistics.by_family import ByFamily, fallback_for
from butables.methods.statistics.dispatch import method_for_null
from butables.methods.statistics.narrowing import narrowed, narrowed_family
from butables.rules.maximum.any_matrix import MOST_TESTS
from butables.rules.maximum.largest import TooLargeError
from butables.support.messages import message_of, named
from butables.support.types import Bools

# What "auto" takes for a design that is beyond both BU and the step-down test.
_LAST_RESORT = "holm"
# By number of sides. Up to this misfit, BU's power for a lone effect is within about 0.05 of
# step-down max-T's.
_LARGEST_MISFIT = {1: 0.2, 2: 0.3}


def decide(
    statistics: Statistics, request: Request, kind: type[AnyStatisticResult]
) -> AnyStatisticResult:
    method = _for_all_families(statistics, request) or _by_family(statistics, request)
    if request.method == AUTO:
        _doubt_misfit(statistics, method)
    if statistics.basis.is_estimated:
        doubt_small_samples(statistics, request.alpha)
    try:
        return kind(statistics, request.alternative, method)
    except ValueError:
        if isinstance(method, ByFamily) and statistics.t.layout.batch_shape:
            _name_refused_family(statistics, method)
        raise


def decide_arms(statistics: Statistics, request: Request) -> ControlResult:
    return decide(statistics, request, ControlResult)


def _for_all_families(statistics: Statistics, request: Request) -> SignedMethod | None:
    """One method for the whole design, if it gives each family the answer that it gets alone."""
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
        if has_gaps:  # the tests that are present may be within the method's limits
            return None
        if request.method != AUTO or not isinstance(error, TableRangeError):
            raise
        why = message_of(error)
    name = fallback_for(null)
    if too_large := _why_too_large(null, request.alpha):
        name, why = _LAST_RESORT, too_large
    _warn_of_fallback(statistics, name, np.ones(len(statistics.t.rows), bool), lambda _: why)
    return method_for_null(name, null, request.alpha, None)


def _by_family(statistics: Statistics, request: Request) -> SignedMethod:
    null, tested = statistics.null, ~np.isnan(statistics.t.rows)
    method = ByFamily.chosen(request.method, null, tested, request.alpha, request.tables)

    def alone(row: int) -> Arms | KnownCorrelation:
        return narrowed_family(method.of_family(row).null, tested[row])

    def too_large(row: int) -> str:
        return _why_too_large(alone(row), request.alpha)

    def why(row: int) -> str:
        try:
            method_for_null("bu", alone(row), request.alpha, request.tables)
        except TableRangeError as error:
            return message_of(error)
        raise AssertionError("the table covers this family")

    layout, beyond = statistics.t.layout, method.needs_fallback
    if request.method == "bu" and beyond.any():
        row = int(beyond.argmax())
        if not layout.batch_shape:
            raise TableRangeError(why(row))
        remedy = " " + named("method", AUTO) + " uses it where needed."
        raise TableRangeError(f"family {layout.family_name(row)}: " + why(row) + remedy)
    if beyond.any() and all(map(too_large, np.flatnonzero(statistics.tested_families))):
        _warn_of_fallback(statistics, _LAST_RESORT, beyond, too_large)
        return ByFamily.chosen(_LAST_RESORT, null, tested, request.alpha, None)
    _warn_of_fallback(statistics, fallback_for(null), beyond, why)
    return method


def _why_too_large(null: Arms | KnownCorrelation, alpha: float) -> str:
    """The reason that the step-down test refuses this design too, if it does."""
    try:
        method_for_null(fallback_for(null), null, alpha, None)
    except TooLargeError as error:
        return message_of(error)
    return ""


def _doubt_misfit(statistics: Statistics, method: SignedMethod) -> None:
    """Warn where BU was chosen for a matrix that one factor fits badly."""
    null, t = statistics.null, statistics.t
    if not isinstance(null, KnownCorrelation):
        return
    misfits = np.zeros(len(t.rows))
    if isinstance(method, BottomUpMatrix):
        misfits[:] = method.misfit
    elif isinstance(method, ByFamily) and method.first == "bu":
        for rows, _, _ in narrowed(null, ~np.isnan(t.rows) & ~method.needs_fallback[:, None]):
            alone = method.alone(rows[0], ~np.isnan(t.rows[rows[0]]))
            misfits[rows] = alone.misfit if isinstance(alone, BottomUpMatrix) else 0.0
    limit = _LARGEST_MISFIT[null.sides]
    warn_of_families(
        t.layout,
        misfits > limit,
        "correlations far from one factor",
        lambda row: (
            "BU was chosen, and its score takes the correlations to come from one common factor, "
            f"which misses one of them by {misfits[row]:.2f}. The error rate is kept, but above "
            f"{limit:g} BU can have much less power for a lone effect. If you expect only one, "
            "choose " + named("method", "step-down-max-t") + " in advance"
        ),
    )


def _name_refused_family(statistics: Statistics, method: ByFamily) -> None:
    """Raise the error of the first family whose design the method refuses, with its name."""
    for row in np.flatnonzero(statistics.tested_families).tolist():
        try:
            method.alone(row, ~np.isnan(statistics.t.rows[row]))
        except ValueError as error:
            name = statistics.t.layout.family_name(row)
            raise type(error)(f"family {name}: " + message_of(error)) from None


def _warn_of_fallback(
    statistics: Statistics, name: str, beyond: Bools, why: Callable[[int], str]
) -> None:
    start = f"{name} was used in place of BU, because "
    warn_of_families(statistics.t.layout, beyond, "beyond the table", lambda row: start + why(row))
