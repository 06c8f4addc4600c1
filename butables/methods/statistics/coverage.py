"""What BU's table for a shared control covers, and the refusal of the rest."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from butables.design.arms import ArmsByFamily
from butables.design.nulls import KnownCorrelation, SharedControl
from butables.errors import TableRangeError
from butables.storage.surface import Surface
from butables.support.messages import named
from butables.support.types import Bools, Floats

_MATRIX_REMEDY = (
    named("method", "step-down-max-t")
    + " has no such limit. For up to six tests that are not nearly "
    "singular, BU can also be used from a generated table."
)
_ARMS_REMEDY = named("method", "step-down-dunnett") + " has no such limit."
_PRECISION = "(a group's precision is its size over its variance)"
# Two values this close, relatively, differ by rounding alone.
_ROUNDING = 1e-9


class _Limit(NamedTuple):
    broken: Bools  # for each family, or once for all
    fact: Callable[[int], str]  # about the family in this row
    covered: str


def covered_families(surface: Surface, arms: ArmsByFamily, alpha: float) -> Bools:
    covered = np.ones(len(arms.loadings), bool)
    for limit in _limits_on_arms(surface, arms, alpha):
        covered &= ~limit.broken
    return covered


def check_arms(surface: Surface, arms: ArmsByFamily, alpha: float) -> None:
    limits = _limits_on_arms(surface, arms, alpha)
    _refuse_first(limits, "for a shared control", _ARMS_REMEDY)


def check_matrix(surface: Surface, null: KnownCorrelation, alpha: float) -> None:
    _refuse_first(_limits_on_matrix(surface, null, alpha), "of thresholds", _MATRIX_REMEDY)


def _refuse_first(limits: Iterator[_Limit], purpose: str, remedy: str) -> None:
    for broken, fact, covered in limits:
        if np.count_nonzero(broken):
            row = int(broken.argmax())
            where = f"in family {row + 1} of {broken.size}, " if broken.size > 1 else ""
            raise TableRangeError(
                where + fact(row) + f"; BU's table {purpose} covers {covered}. " + remedy
            )


def _limits_on_any(
    surface: Surface, k: int, noun: str, alpha: float, df: float | Floats
) -> Iterator[_Limit]:
    low, high = float(surface.alpha[0]), float(surface.alpha[-1])
    dfs, inverse_df = np.ravel(df), surface.nodes["inverse_df"][-1]
    yield _Limit(
        _exceeds(k, surface.k_max), lambda _: f"there are {k} {noun}", f"up to {surface.k_max}"
    )
    yield _Limit(
        _exceeds(low, alpha) | _exceeds(alpha, high),
        lambda _: named("alpha") + f" is {alpha!r}",
        f"{low:g} to {high:g}",
    )
    yield _Limit(
        _exceeds(1 / inverse_df, dfs),
        lambda row: f"df is {dfs[row]:g}",
        f"{1 / inverse_df:g} or more degrees of freedom",
    )


def _limits_on_arms(surface: Surface, arms: ArmsByFamily, alpha: float) -> Iterator[_Limit]:
    if arms.k == 1:  # a lone test is decided by its own p-value, and reads no threshold
        return
    null, rho = surface.design.null, surface.nodes["rho"][-1]
    assert isinstance(null, SharedControl)
    largest, imbalances = arms.largest_shares(), arms.imbalances()

    def share(row: int) -> str:
        if imbalances[row] == 1:
            return f"rho is {largest[row]:.6g}"
        return f"the control makes up {largest[row]:.6g} of one comparison's variance"

    yield from _limits_on_any(surface, arms.loadings.shape[1], "arms", alpha, arms.df)
    yield _Limit(
        _exceeds(largest, rho),
        share,
        f"0 to {rho:g}, which is arms up to {rho / (1 - rho):.3g} times as precise as the control "
        f"{_PRECISION}",
    )
    yield _Limit(
        _exceeds(imbalances, null.max_imbalance),
        lambda row: f"one arm is {imbalances[row]:.4g} times as precise as another",
        f"up to {null.max_imbalance:g} times {_PRECISION}",
    )


def _limits_on_matrix(surface: Surface, null: KnownCorrelation, alpha: float) -> Iterator[_Limit]:
    if null.k == 1:
        return
    yield from _limits_on_any(surface, null.k, "tests", alpha, null.df)
    # Arms whose correlation is the table's highest have this eigenvalue.
    least, smallest = 1 - surface.nodes["rho"][-1], np.linalg.eigvalsh(null.matrix)[0]
    yield _Limit(
        _exceeds(least, smallest),
        lambda _: (
            "the tests are too strongly correlated: the smallest eigenvalue of their "
            f"correlation matrix is {max(round(smallest, 9), 0) + 0.0:.6g}"
        ),
        f"{least:g} or more",
    )


def _exceeds(value: float | Floats, limit: float | Floats) -> Bools:
    beyond: Bools = np.logical_not(value <= limit * (1 + _ROUNDING))
    return beyond
