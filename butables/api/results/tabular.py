"""A result as a table with a row for each hypothesis: for pandas, and for a notebook."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from butables.api.inputs.layout import Dimension, Layout
from butables.api.results.cells import Columns
from butables.errors import MissingExtraError
from butables.support.text import printable


def import_pandas() -> Any:
    try:
        import pandas  # type: ignore[import-untyped,unused-ignore]
    except ModuleNotFoundError as error:
        raise MissingExtraError("to_frame() needs pandas. Run pip install pandas.") from error
    return pandas


def data_frame(columns: Columns, layout: Layout, width: int) -> Any:
    """The columns, which hold a family to a row, end to end under the caller's labels."""
    pandas = import_pandas()
    batch, along = layout.split_dimensions(width)
    indexes = _indexes(along, "hypothesis")
    if layout.labels is not None:
        own = _crossed(indexes)
        if tuple(own) != layout.labels:
            indexes = [pandas.Index(layout.labels, name="hypothesis", tupleize_cols=False)]
    index = _crossed([*_indexes(batch, "family"), *indexes])
    return pandas.DataFrame({name: values.flatten() for name, values in columns.items()}, index)


def _indexes(dimensions: Sequence[Dimension], default_name: str) -> list[Any]:
    indexes = []
    for i, (size, name, labels) in enumerate(dimensions):
        index = import_pandas().RangeIndex(size) if labels is None else labels.copy()
        if index.nlevels == 1 and index.name is None:
            fallback = f"{default_name}_{i}" if len(dimensions) > 1 else default_name
            index = index.rename(fallback if name is None else name)
        indexes.append(index)
    return indexes


def _crossed(indexes: Sequence[Any]) -> Any:
    """Every combination, the last index running fastest. Any of them may have several levels."""
    if len(indexes) == 1:
        return indexes[0]
    positions = np.indices([len(index) for index in indexes]).reshape(len(indexes), -1)
    levels = [
        index.get_level_values(level).take(taken)
        for index, taken in zip(indexes, positions, strict=True)
        for level in range(index.nlevels)
    ]
    return import_pandas().MultiIndex.from_arrays(levels)


def family_levels(layout: Layout, rows_each: int) -> dict[object, list[object]]:
    """For a batch, each row's family under the name of each level, without importing pandas."""
    batch, levels = layout.split_dimensions(0)[0], dict[object, list[Any]]()
    places = np.indices(layout.batch_shape).reshape(len(batch), math.prod(layout.batch_shape))
    for i, ((_, name, labels), taken) in enumerate(zip(batch, places, strict=True)):
        rows, default = taken.repeat(rows_each), f"family_{i}" if len(batch) > 1 else "family"
        if labels is None:
            levels[default if name is None else name] = rows.tolist()
            continue
        for j, own in enumerate(labels.names):
            fallback = f"{default}_{j}" if labels.nlevels > 1 else default
            key = fallback if own is None or own in levels else own
            levels[key] = labels.get_level_values(j).take(rows).tolist()
    return levels


def html_table(caption: str, rows: Sequence[Iterable[object]], notes: Sequence[str]) -> str:
    """The first row heads the columns. All text is escaped."""
    head = _html_row("th", rows[0]) if rows else ""
    body = "".join(_html_row("td", row) for row in rows[1:])
    note = "".join(f"<p>{_escape(note)}</p>" for note in notes)
    # The classes keep MathJax from reading the dollar signs of a label as a formula.
    return (
        f'<div class="tex2jax_ignore mathjax_ignore"><p>{_escape(caption)}</p>'
        f"<table><thead>{head}</thead><tbody>{body}</tbody></table>{note}</div>"
    )


def _escape(text: str) -> str:
    from html import escape  # its table of entities would slow every command's start

    return escape(text)


def _html_row(tag: str, cells: Iterable[object]) -> str:
    return f"<tr>{''.join(f'<{tag}>{_escape(_text(cell))}</{tag}>' for cell in cells)}</tr>"


def _text(cell: object) -> str:
    if isinstance(cell, float):
        return "" if math.isnan(cell) else f"{cell:.4g}"
    return printable(str(cell))
