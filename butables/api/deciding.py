"""From signed statistics to their result: choosing the method, and saying what was chosen."""

import numpy as np

from butables.api.inputs.layout import warn_of_families
from butables.api.results.control_result import ControlResult
from butables.api.results.statistic_result import AnyStatisticResult
from butables.api.small_samples import doubt_small_samples
from butables.api.statistics import Request, Statistics
from butables.design.arms import Arms, ArmsByFamily
from butables.design.nulls import KnownCorrelation
from butables.errors import TableRangeError
from butables.methods.registry import AUTO
from butables.methods.statistics.base import SignedMethod
from butables.methods.statistics.by_family import ByFamily
from butables.methods.statistics.dispatch import method_for_null
from butables.support.messages import message_of, named


def decide(
    statistics: Statistics, request: Request, kind: type[AnyStatisticResult]
) -> AnyStatisticResult:
    if isinstance(statistics.null, ArmsByFamily):
        method = _by_family(statistics, statistics.null, request)
    else:
        method = _for_one_design(statistics, statistics.null, request)
    if statistics.basis.is_estimated:
        doubt_small_samples(statistics, request.alpha)
    return kind(statistics, request.alternative, method)


def decide_arms(statistics: Statistics, request: Request) -> ControlResult:
    return decide(statistics, request, ControlResult)


def _for_one_design(
    statistics: Statistics, null: Arms | KnownCorrelation, request: Request
) -> SignedMethod:
    if request.method != AUTO:
        return method_for_null(request.method, null, request.alpha, request.tables)
    try:
        return method_for_null("bu", null, request.alpha, request.tables)
    except TableRangeError as error:
        name = "step-down-dunnett" if isinstance(null, Arms) else "step-down-max-t"
        method = method_for_null(name, null, request.alpha, None)
        message = f"{name} was used in place of BU, because " + message_of(error)
        every = np.ones(len(statistics.t.rows), bool)
        warn_of_families(statistics.t.layout, every, "beyond the table", lambda _: message)
        return method


def _by_family(statistics: Statistics, arms: ArmsByFamily, request: Request) -> SignedMethod:
    tested = statistics.tested_families
    method = ByFamily.chosen(request.method, arms, tested, request.alpha, request.tables)

    def why(row: int) -> str:
        try:
            method_for_null("bu", arms.of_family(row), request.alpha, request.tables)
        except TableRangeError as error:
            return message_of(error)
        raise AssertionError("the table covers this family")

    layout, beyond = statistics.t.layout, method.needs_fallback
    if request.method == "bu" and beyond.any():
        row = int(beyond.argmax())
        raise TableRangeError(
            f"family {layout.family_name(row)}: "
            + why(row)
            + " "
            + named("method", AUTO)
            + " uses it where needed."
        )
    warn_of_families(
        layout,
        beyond,
        "beyond the table",
        lambda row: "step-down-dunnett was used in place of BU, because " + why(row),
    )
    return method
