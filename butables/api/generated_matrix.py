"""The entry point for signed statistics whose correlation matrix is known by design."""

from collections.abc import Iterable
from typing import Any

from butables.api.inputs.containers import STATISTICS
from butables.api.inputs.numbers import DEFAULT_AXIS, Axis, read_numbers
from butables.api.results.statistic_result import StatisticResult
from butables.api.statistics import Statistics
from butables.design.checks import probability
from butables.methods.pvalues.subset_labels import positions_in_table, warn_of_unused_labels
from butables.methods.registry import GENERATED, read_method
from butables.methods.statistics.generated_matrix import (
    correlated_method,
    first_design,
)
from butables.storage.table import TablePath, load_table
from butables.support.messages import named


def apply_statistics(
    t: Any,
    alpha: float = 0.05,
    *,
    tables: TablePath,
    method: str = "bu",
    axis: Axis = DEFAULT_AXIS,
    labels: Iterable[object] | None = None,
    nan_policy: str = "raise",
) -> StatisticResult:
    """Test correlated hypotheses with the table that was generated for their correlation matrix.

    The matrix must be fixed by the design. One estimated from the data, as for several
    endpoints, carries no guarantee. The table also fixes the alternative and the df.

    Parameters
    ----------
    t : array_like or mapping
        Signed t or z statistics: a list, dict, array, or pandas or xarray object. They are
        matched to the table by label if both have labels, and otherwise by position.
    alpha : float, default 0.05
        The family-wise error rate. For BU, one that the table was generated at.
    tables : path
        A table from ``generate(correlation=...)``.
    method : {"bu", "step-down-max-t", "holm", "bonferroni"}, default "bu"
        Choose it before seeing the data. BU's adjusted p-values are only bounds.
    axis, labels, nan_policy
        As in `apply`.

    Returns
    -------
    StatisticResult
        A `Result` in the shape and order of `t`, which also has `statistic`, `df` and
        `alternative`.

    Raises
    ------
    TableRangeError
        If the table is for another number of hypotheses, or for BU at another alpha.
    TableError
        If the table is damaged or unreadable.
    ValueError
        If the labels differ from the table's, or for any other bad input.

    Warns
    -----
    FamilyWarning
        If no `axis` is given for a data frame, or a table without labels meets labelled input.

    See Also
    --------
    apply_estimates : Needs no generated table, and serves most matrices.
    generate : Calibrate the table, once.
    against_control : Arms that share one control, which need no table of their own.

    Examples
    --------
    >>> import butables
    >>> matrix = [[1, 0.6], [0.6, 1]]
    >>> table = butables.generate("pair.h5", correlation=matrix, labels=["early", "late"])
    >>> butables.apply_statistics({"late": 0.1, "early": 2.1}, tables=table).reject.tolist()
    [False, True]
    """
    name, alpha = read_method(method, GENERATED), probability("alpha", alpha)
    if tables is None:
        raise ValueError(
            named("tables") + " is None; expected a table generated for the correlation matrix"
        )
    table = load_table(tables)
    entry, null = first_design(table)
    statistics = read_numbers(t, STATISTICS, axis, nan_policy, labels)
    names = statistics.layout.labels
    positions = positions_in_table(entry, statistics.rows.shape[1], names)
    if labels is None and names is not None:
        warn_of_unused_labels(entry, names)
    chosen = correlated_method(name, table, tuple(positions), alpha)
    return StatisticResult(
        Statistics(statistics, null.among(tuple(positions))), null.alternative, chosen
    )
