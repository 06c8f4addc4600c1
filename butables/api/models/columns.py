"""Reading the columns of a long data frame, as numbers or as the levels of a factor."""

import sys
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from butables.api.inputs.containers import OMIT, Quantity, as_numbers, columns_of, is_a
from butables.errors import FamilyWarning
from butables.support.caller import warn_caller
from butables.support.labels import items_of, quoted
from butables.support.spelling import warn_of_slips
from butables.support.types import Bools, Floats, Ints

# What becomes of a missing value when a column is made text.
_MISSING_AS_TEXT = {"", "nan", "NaN", "NaT", "<NA>", "NA", "N/A", "#N/A", "null", "NULL"}


class Factor(NamedTuple):
    levels: tuple[object, ...]
    codes: Ints  # each row's place among the levels; -1 where it is missing


def as_names(names: object) -> list[object]:
    """One name, or several."""
    if names is None:
        return []
    if isinstance(names, str | bytes) or not isinstance(names, Iterable):
        return [names]
    return list(names)


def pick_columns(data: Any, roles: Iterable[tuple[str, object]]) -> dict[object, Any]:
    """The column for each pair of an argument and the name that it gave."""
    if (found := columns_of(data)) is None:
        raise ValueError(
            f"data has type {type(data).__name__}; expected a data frame of pandas, polars or "
            "pyarrow, or a dict of columns"
        )
    names, columns = found
    picked: dict[object, Any] = {}
    used_as: dict[object, str] = {}
    for role, name in roles:
        if not isinstance(name, str | tuple) and isinstance(name, Iterable):
            raise ValueError(f"{role} has type {type(name).__name__}; expected a column's name")
        if name not in names:
            raise ValueError(
                f"{role} names {name!r}, which is no column of data; it has {quoted(names)}"
            )
        if names.count(name) > 1:
            raise ValueError(f"data has more than one column named {name!r}")
        if name in used_as:
            where = role if role == used_as[name] else f"{used_as[name]} and {role}"
            raise ValueError(f"the column {name!r} is used twice, in {where}; give it once")
        picked[name], used_as[name] = columns[names.index(name)], role
    _check_rows(picked)
    return picked


def read_factor(column: Any, name: object) -> Factor:
    """The levels that occur, in a categorical's own order, or else as they first appear."""
    items = _items(column)
    try:
        seen = dict.fromkeys(items)
    except TypeError:
        raise ValueError(f"the column {name!r} holds lists or the like; expected labels") from None
    declared = [level for level in _categories(column) if level in seen]
    levels = tuple(level for level in dict.fromkeys([*declared, *seen]) if not _is_missing(level))
    places = {level: place for place, level in enumerate(levels)}
    return Factor(levels, np.array([places.get(item, -1) for item in items], np.intp))


def read_blocks(column: Any, name: object) -> Ints:
    """Each row's block, with a warning for labels that look like slips."""
    levels, codes = read_factor(column, name)
    warn_of_slips(levels, f"block of {name!r}")
    warn_of_missing_text(levels, name, "block")
    lone = np.flatnonzero(np.bincount(codes[codes >= 0]) == 1)
    if 0 < len(lone) < len(levels):
        more = f" ({len(lone):,} rows are)" if len(lone) > 1 else ""
        warn_caller(
            f"the row whose {name!r} is {levels[lone[0]]!r} is alone in its block{more}. Such a "
            "row adds nothing to the tests; if its label is mistyped, correct it",
            FamilyWarning,
        )
    return codes


def warn_of_missing_text(levels: Iterable[object], name: object, noun: str) -> None:
    for level in levels:
        if isinstance(level, str) and level.strip() in _MISSING_AS_TEXT:
            warn_caller(
                f"the text {level!r} in {name!r} was taken for a {noun} of its own. If it marks "
                "a missing value, replace it by None and use " + OMIT,
                FamilyWarning,
            )


def read_measurements(
    column: Any, name: object, rows: Bools, hint: str = ""
) -> tuple[Floats, bool]:
    """The numbers in these rows, NaN in the others, and whether they were true and false."""
    quantity = Quantity(f"data[{name!r}]", "numbers", f"a finite number{hint}")
    if isinstance(dtype := getattr(column, "dtype", None), np.dtype) and dtype.kind in "fiumM":
        numbers, is_boolean = as_numbers(column, quantity), False
    else:
        pairs = zip(_items(column), rows.tolist(), strict=True)
        items = [item if is_used and not _is_missing(item) else None for item, is_used in pairs]
        kinds = set(map(type, items)) - {type(None)}
        is_boolean = kinds == {bool}
        numbers = np.array(items, float) if is_boolean else as_numbers(items, quantity)
    numbers = np.where(rows, numbers.astype(float), np.nan)
    if np.isinf(numbers).any():
        row = int(np.isinf(numbers).argmax())
        raise ValueError(f"{quantity.at((row,))} is {numbers[row]}; expected a finite number")
    return numbers, is_boolean


def _check_rows(columns: dict[object, Any]) -> None:
    """A dict's columns need not line up."""
    first = next(iter(columns))
    indexes = {name: index for name in columns if (index := _index_of(columns[name])) is not None}
    indexed = list(indexes)
    for name, column in columns.items():
        is_sequence = hasattr(column, "__len__") and hasattr(column, "__getitem__")
        if not is_sequence or isinstance(column, str | bytes | dict):
            raise ValueError(f"data[{name!r}] has type {type(column).__name__}; expected a column")
        if getattr(column, "ndim", 1) != 1:
            raise ValueError(f"data[{name!r}] has {column.ndim} dimensions; expected a column")
        if len(column) != len(columns[first]):
            raise ValueError(
                f"the column {name!r} has {len(column)} rows, and {first!r} has "
                f"{len(columns[first])}; each needs a row for every observation"
            )
        if name in indexes and not indexes[name].equals(indexes[indexed[0]]):
            raise ValueError(
                f"the columns {indexed[0]!r} and {name!r} have different indexes; "
                "join them in one data frame, so that their rows are matched"
            )
    if not len(columns[first]):
        raise ValueError("data has no rows")


def _index_of(column: Any) -> Any:
    if is_a(column, "xarray.DataArray"):
        return next(iter(column.indexes.values()), None)
    return column.index if is_a(column, "pandas.Series") else None


def _items(column: Any) -> list[Any]:
    """Python's times end at microseconds, so finer ones from polars or pyarrow become NumPy's."""
    if is_a(column, "polars.Series") and (
        str(column.dtype) == "Time" or getattr(column.dtype, "time_unit", None) == "ns"
    ):
        ticks, kind = column.to_physical().to_list(), str(column.dtype)
    elif is_a(column, "pyarrow.Array", "pyarrow.ChunkedArray") and (
        getattr(column.type, "unit", None) == "ns"
    ):
        ticks, kind = column.cast("int64").to_pylist(), str(column.type)
    else:
        return items_of(column)
    if not any(tick % 1000 for tick in ticks if tick):
        return items_of(column)
    is_moment = kind.startswith(("Datetime", "timestamp"))
    return list(np.array(ticks, "datetime64[ns]" if is_moment else "timedelta64[ns]"))


def _categories(column: Any) -> list[Any]:
    if is_a(column, "pyarrow.ChunkedArray") and hasattr(column.type, "ordered"):
        column = column.combine_chunks()
    if is_a(column, "pyarrow.DictionaryArray"):
        return _items(column.dictionary)
    if is_a(getattr(column, "dtype", None), "pandas.CategoricalDtype", "polars.Enum"):
        return _items(column.dtype.categories)
    return []


def _is_missing(item: object) -> bool:
    return item is None or item is getattr(sys.modules.get("pandas"), "NA", None) or item != item
