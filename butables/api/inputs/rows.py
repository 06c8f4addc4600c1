"""Lining up a list of labelled rows, which NumPy would stack by position."""

from collections.abc import Iterable, Iterator, Mapping
from itertools import chain, product
from typing import Any

import numpy as np

from butables.api.inputs.containers import Quantity, column_names, is_a
from butables.errors import FamilyWarning
from butables.support.caller import warn_caller
from butables.support.labels import are_same, as_labels, is_labelled, quoted, refuse_duplicates
from butables.support.types import Labels


class LabelledRows(list[Any]):
    """Nested lists whose innermost parts all have the labels in `axes`."""

    def __init__(self, parts: Iterable[Any], axes: list[Labels]) -> None:
        super().__init__(list(p.values()) if isinstance(p, Mapping) else p for p in parts)
        self.axes = axes


def lined_up(data: Any, quantity: Quantity) -> Any:
    """A list of labelled parts as `LabelledRows`, with None where a row lacks a label.

    Anything else is returned as it is.
    """
    if not isinstance(data, list | tuple) or not data or isinstance(data[0], float | int):
        return data
    refuse_hidden_orders({quantity: data})
    found = [axes for axes in map(_axes_of, _parts(data)) if axes]
    if not any(is_labelled(labels) for axes in found for labels in axes):
        return data
    if all(axes == found[0] for axes in found):
        return LabelledRows(data, found[0])
    if all(len(_axes_of(row)) == 1 for row in data):
        owns = [own or () for (own,) in found]
        labels = tuple(dict.fromkeys(chain(*owns)))
        if all(len(own) * len(owns) == len(labels) for own in owns):
            warn_caller(
                f"the rows of {quantity.name} share no label, so they were matched by position. "
                "Give them as arrays to confirm this",
                FamilyWarning,
            )
            return LabelledRows(data, [])
        if all(is_labelled(own) or are_same(own, labels) for own in owns):
            rows = map(_by_label, data, owns)
            return LabelledRows((list(map(row.get, labels)) for row in rows), [labels])
    raise ValueError(
        f"the parts of {quantity.name} differ in their labels, or in their order; "
        "join them in one data frame or DataArray"
    )


def refuse_hidden_orders(inputs: Mapping[Quantity, Any]) -> None:
    """Stop if names that are not read as labels show that positions do not match.

    Those are the fields of named tuples, and the names of the Series in a list.
    """
    hidden, shown = list[tuple[object, ...]](), list[Labels]()
    for data in inputs.values():
        rows = data if isinstance(data, list) and data and not np.isscalar(data[0]) else [data]
        hidden += {row._fields for row in rows if hasattr(type(row), "_fields")}
        if rows is data and all(is_a(row, "pandas.Series") for row in rows):
            hidden.append(tuple(row.name for row in rows))
    if hidden:
        shown = [labels for data in inputs.values() for labels in _axes_of(data)]
    for names, other in product(hidden, [*hidden, *shown]):
        if other is not None and names != other and are_same(names, other):
            raise ValueError(
                f"{' and '.join(each.name for each in inputs)} list {quoted(names)} in different "
                "orders; give dicts or data frames, which are matched by label"
            )


def _by_label(row: Any, labels: tuple[object, ...]) -> Mapping[object, Any]:
    refuse_duplicates(labels, "entry of a row")
    return row if isinstance(row, Mapping) else dict(zip(labels, row.values, strict=True))


def _parts(data: Any) -> Iterator[Any]:
    """The containers within nested lists."""
    for item in data:
        if not isinstance(item, list | tuple):
            yield item
        elif item and not isinstance(item[0], float | int):
            yield from _parts(item)


def _axes_of(part: Any) -> list[Labels]:
    """The labels along each axis; no axes at all for a container that never has labels."""
    if type(part).__module__ in ("numpy", "builtins") and not isinstance(part, dict):
        return []
    if isinstance(part, Mapping):
        return [tuple(part)]
    if is_a(part, "pandas.Series", "pandas.DataFrame"):
        return list(map(as_labels, part.axes))
    if is_a(part, "xarray.DataArray") and part.indexes:
        return [as_labels(part.get_index(name)) for name in part.dims]
    return [] if (names := column_names(part)) is None else [None, names]
