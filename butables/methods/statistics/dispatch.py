"""From a method's name and a joint null to the method that decides its oriented statistics."""

from functools import lru_cache

from butables.design.arms import Arms
from butables.design.nulls import KnownCorrelation, SignedNull
from butables.methods.pvalues.dispatch import CACHED_DESIGNS
from butables.methods.registry import METHODS, constructor
from butables.methods.statistics.base import SignedMethod
from butables.methods.statistics.bottom_up import bottom_up, bottom_up_on
from butables.methods.statistics.classical import ClassicalOnStatistics
from butables.methods.statistics.lone_test import LoneTest
from butables.storage.surface import Surface
from butables.storage.table import TablePath
from butables.support.messages import named


def method_for_null(
    name: str, null: Arms | KnownCorrelation, alpha: float, tables: TablePath | None
) -> SignedMethod:
    if METHODS[name].uses_table:
        bu = bottom_up(null, alpha, tables)
        return bu if null.k > 1 else method_on_surface(name, null, alpha, bu.surface, bu.table_id)
    return _cached(name, null, alpha)


def method_on_surface(
    name: str,
    null: SignedNull,
    alpha: float,
    surface: Surface | None,
    table_id: str | None,
) -> SignedMethod:
    """With a table's surface already at hand, if the method needs one."""
    if surface is not None and table_id is not None and METHODS[name].uses_table:
        return (bottom_up_on if null.k > 1 else LoneTest)(surface, table_id, null, alpha)
    return method_without_table(name, null, alpha)


def method_without_table(name: str, null: SignedNull, alpha: float) -> SignedMethod:
    record = METHODS[name]
    if not record.on_statistics:
        return ClassicalOnStatistics(name, null, alpha)
    if record.one_design_at_a_time and isinstance(null, KnownCorrelation):
        raise ValueError(
            f"{name} needs arms of equal size in a one-way layout; "
            + named("method", "step-down-dunnett")
            + " takes any model"
        )
    method = constructor(record.on_statistics)(null, alpha)
    assert isinstance(method, SignedMethod)
    method.name = name  # Dunnett's tests and max-T are the same tests
    return method


_cached = lru_cache(maxsize=CACHED_DESIGNS)(method_without_table)
