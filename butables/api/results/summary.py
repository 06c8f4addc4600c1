"""The results table: a plain value that prints as text, as HTML, or as a pandas frame."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from butables.api.results import cells, tabular
from butables.api.results.result import Result
from butables.support.text import align, printable
from butables.support.types import Bools, Floats

if TYPE_CHECKING:
    from butables.api.results.intervals import IntervalKind, Intervals

_SHOWN_ROWS = 100  # in a notebook or at the prompt


@dataclass(frozen=True, repr=False, eq=False)
class Summary:
    """The results table, as `Result.summary` returns it.

    `print` writes the whole table as text, a notebook shows it as HTML, and `to_frame` gives its
    numbers.

    Attributes
    ----------
    index : dict
        The rows' labels, under the name of each level: the family's first, if there are several.
    columns : dict
        An array for each column of `to_frame`.
    title : str
        The method, its settings and the number of rejections.
    notes : tuple of str
        The sentences under the table, such as which intervals it shows.
    alpha : float
        The family-wise error rate.
    largest_alpha : array of float
        For each row, what an adjusted p-value of 1 that is a bound is known to exceed.
    is_control : array of bool
        Which rows describe a control.
    kind : named tuple or None
        Of the intervals: their `level`, `measure` and `null` value, and whether each
        `is_simultaneous` and `is_ratio`. None if the table has no intervals.

    Examples
    --------
    >>> summary = butables.apply({"men": 0.004, "women": 0.3}, method="holm").summary()
    >>> print(summary)
    Method holm, alpha 0.05: 1 of 2 rejected
    <BLANKLINE>
    hypothesis  p      adjusted  decision
    men         0.004  0.008     rejected
    women       0.3    0.3       not rejected
    <BLANKLINE>
    Assumes valid p-values, with any dependence between them.
    """

    __module__ = "butables"

    index: Mapping[Any, Sequence[Any]]
    columns: Mapping[str, NDArray[Any]]
    title: str
    notes: tuple[str, ...]
    alpha: float
    largest_alpha: Floats
    is_control: Bools
    kind: "IntervalKind | None" = None

    def to_frame(self) -> Any:
        """The table's numbers, unrounded. Needs pandas.

        Returns
        -------
        pandas.DataFrame
            With the columns `n`, and `mean` and `sd` or `events`, where they are known;
            `estimate`, `low` and `high` where there are estimates; then `p`, `adjusted`,
            `adjusted_is_bound` and `reject`; and with intervals `interval_disagrees`. Its `attrs`
            hold the `title` and the `notes`.
        """
        pandas = tabular.import_pandas()
        levels = [
            pandas.Index(labels, name=name, tupleize_cols=False)
            for name, labels in self.index.items()
        ]
        index = levels[0] if len(levels) == 1 else pandas.MultiIndex.from_arrays(levels)
        frame = pandas.DataFrame({n: values.copy() for n, values in self.columns.items()}, index)
        for name in frame.columns.intersection(cells.COUNTED):
            if (frame[name] % 1 == 0).all():
                frame[name] = frame[name].astype("int64")
        frame.attrs.update(title=self.title, notes=list(self.notes))
        return frame

    def __str__(self) -> str:
        return self._text(len(self.is_control))

    def __repr__(self) -> str:
        return self._text(_SHOWN_ROWS)

    def _repr_html_(self) -> str:
        rows = list(zip(*self._cells(_SHOWN_ROWS), strict=True))
        return tabular.html_table(self.title, rows, self._notes(_SHOWN_ROWS))

    def _text(self, rows: int) -> str:
        notes = map(printable, self._notes(rows))
        return "\n".join([printable(self.title), "", *align(self._cells(rows)), "", *notes])

    def _notes(self, rows: int) -> tuple[str, ...]:
        if rows >= (count := len(self.is_control)):
            return self.notes
        return f"The first {rows} of {count:,} rows; print() and to_frame() give all.", *self.notes

    def _cells(self, rows: int) -> list[list[str]]:
        """The first rows as text, by column, each under its heading."""
        labels = [
            [printable(str(cell)) for cell in (name, *values[:rows])]
            for name, values in self.index.items()
        ]
        return labels + cells.text_columns(
            {name: values[:rows] for name, values in self.columns.items()},
            self.alpha,
            self.largest_alpha[:rows],
            kind=self.kind,
            is_control=self.is_control[:rows],
        )


def summarise(result: Result, intervals: "Intervals | None") -> Summary:
    columns, kind = Result._columns(result), None if intervals is None else intervals.kind
    if intervals is not None:
        limits = {"estimate": intervals.estimate, "low": intervals.low, "high": intervals.high}
        columns = limits | columns | {"interval_disagrees": intervals.disagrees}
    columns = {name: np.atleast_2d(values) for name, values in columns.items()}
    is_control = np.zeros(columns["p"].shape, bool)
    if result._control_label():
        columns = result._group_columns() | {
            name: np.insert(values, 0, False if name in cells.FLAGS else np.nan, axis=1)
            for name, values in columns.items()
        }
        is_control = np.insert(is_control, 0, True, axis=1)
    columns = {name: values.flatten() for name, values in columns.items()}
    notes = [*cells.footnotes(columns, kind), *result._summary_notes()]
    if len(is_control) > 1:
        notes.append(cells.FAMILIES_NOTE)
    return Summary(
        _index(result, len(is_control)),
        columns,
        f"Method {result._method.name}, {result._settings()}: {result._outcome()}",
        tuple(notes),
        result.alpha,
        np.full(is_control.size, result.largest_alpha),
        is_control.ravel(),
        kind,
    )


def _index(result: Result, families: int) -> dict[Any, list[Any]]:
    width, noun = result._p.shape[-1], result._NOUNS[0]
    labels = [*result._control_label(), *(result.labels or result._numbered(width))]
    levels = tabular.family_levels(result._layout, len(labels))
    along = result._layout.split_dimensions(width)[1]
    name = along[0].name if len(along) == 1 else None
    if name is None or name in levels:
        name = noun if noun not in levels else "comparison"
    return levels | {name: labels * families}


def stacked(
    parts: Mapping[Any, Summary], title: str, notes: Sequence[str], alpha: float
) -> Summary:
    """The tables of single families, one under another. A column that one lacks is empty there."""
    tables = list(parts.values())

    def column(name: str) -> NDArray[Any]:
        empty = False if name in cells.FLAGS else np.nan
        return np.concatenate(
            [table.columns.get(name, np.full(len(table.is_control), empty)) for table in tables]
        )

    index = {
        "family": [name for name, table in parts.items() for _ in table.is_control],
        "hypothesis": [label for table in tables for label in [*table.index.values()][-1]],
    }
    kinds = {table.kind for table in tables if table.kind}
    return Summary(
        index,
        {name: column(name) for name in cells.COLUMNS if any(name in t.columns for t in tables)},
        title,
        tuple(notes),
        alpha,
        np.concatenate([table.largest_alpha for table in tables]),
        np.concatenate([table.is_control for table in tables]),
        kinds.pop() if len(kinds) == 1 else None,
    )
