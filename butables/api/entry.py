"""The two entry points: decide p-values, or look up a design."""

from collections.abc import Iterable
from functools import lru_cache, partial
from typing import Any

from butables.api.inputs import DEFAULT_AXIS, Axis, read_families, read_short_family
from butables.api.procedure import Procedure
from butables.api.result import Result, decide
from butables.design.checks import whole_number
from butables.design.model import DEFAULT_PRIOR
from butables.methods.dispatch import CACHED_DESIGNS, method_for, warn_if_matched_by_position
from butables.methods.selection import find_entry
from butables.methods.settings import Theta, read_settings
from butables.methods.tabulated import Tabulated
from butables.storage.surface import Surface
from butables.storage.table import TablePath, load_table

_cached_settings = lru_cache(maxsize=CACHED_DESIGNS, typed=True)(read_settings)


def apply(
    p: Any,
    alpha: float = 0.05,
    *,
    method: str = "bu",
    objective: str = "mix",
    theta: Theta = None,
    power: float | None = None,
    prior: float = DEFAULT_PRIOR,
    axis: Axis = DEFAULT_AXIS,
    nan_policy: str = "raise",
    tables: TablePath | None = None,
    labels: Iterable[object] | None = None,
    n: int | None = None,
) -> Result:
    """Test a family of hypotheses, keeping the family-wise error rate at or below `alpha`.

    BU needs independent p-values, and its options must be chosen before seeing them.

    Parameters
    ----------
    p
        A list, an array, or a pandas or polars object. It is never modified.
    method
        "bu", "improved-hommel", "gou", "hommel", "hochberg", "holm", "holm-sidak" or
        "bonferroni". Only the first two use `objective`, `theta`, `power`, `prior` and `tables`.
    objective, prior
        The power to maximise: "mix", with `prior` the expected share of false nulls, "single"
        or "avg".
    theta, power
        The design effect in standard errors, of either sign, or a pair (lo, hi) for maximin; or
        else the power that Bonferroni has at that effect. The default is power 0.7. They affect
        power only, never the error rate.
    axis
        The axis along one family. Any others are a batch of separate families.
    nan_policy
        "raise", or "omit" to leave missing values out of their family.
    tables
        The path of a generated table, to use in place of the shipped one.
    labels
        Names along the family axis; by default a pandas object's own.

    Raises
    ------
    TableRangeError
        If the table does not cover the design.
    TableError
        If the table is damaged or unreadable.
    ValueError
        For any other bad input.

    Examples
    --------
    >>> apply([0.053, 0.048, 0.0008, 0.035]).n_rejected
    3
    """
    try:
        settings = _cached_settings(method, alpha, objective, theta, power, prior)
    except TypeError:  # an option that cannot be hashed, such as a list for theta
        settings = read_settings(method, alpha, objective, theta, power, prior)
    short = read_short_family(p, axis, nan_policy, labels) if n is None else None
    if short is None:
        families = read_families(p, settings.alpha, axis, nan_policy, labels, n)
        result = decide(families, partial(method_for, settings, tables))
        if tables is not None and labels is None and result.labels is not None:
            warn_if_matched_by_position(settings, tables, result.labels)
        return result
    family, ascending = short
    k = len(ascending)
    chosen = method_for(settings, tables, k, k, None)
    return Result(chosen, family, chosen.reject_short(family, ascending))


def lookup(
    k: int,
    alpha: float = 0.05,
    *,
    objective: str = "mix",
    theta: Theta = None,
    power: float | None = None,
    prior: float = DEFAULT_PRIOR,
    tables: TablePath | None = None,
) -> Procedure:
    """The BU procedure for families of `k` hypotheses. Options and errors are those of `apply`.

    Examples
    --------
    >>> lookup(3, objective="single", theta=-3.1).thresholds.round(1).tolist()
    [3.6, 5.9]
    """
    k = whole_number("k", k)
    if k < 1:
        raise ValueError(f"k is {k}; expected a family size of 1 or more")
    settings = read_settings("bu", alpha, objective, theta, power, prior)
    if not isinstance(find_entry(load_table(tables), settings, k), Surface):
        raise ValueError(
            "the table holds an unequal design, with a threshold for each subset "
            "rather than each k; use it with apply"
        )
    method = method_for(settings, tables, k, k, None)
    assert isinstance(method, Tabulated)
    return Procedure(method)
