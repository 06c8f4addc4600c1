"""Getting numbers and labels out of lists, dicts, arrays and data frames, importing none."""

import math
import sys
from collections.abc import Iterable, Mapping
from decimal import Decimal
from itertools import chain
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from butables.support.labels import as_labels
from butables.support.messages import Advice, Message, named
from butables.support.types import Labels

OMIT = named("nan_policy", "omit")
IN_PYTHON = Message(Advice("", " in Python"))  # follows the name of a function with no command
_DATA_FRAMES = ("pandas.DataFrame", "polars.DataFrame", "pyarrow.Table", "pyarrow.RecordBatch")


class Quantity(NamedTuple):
    """What an argument holds: by default, any finite numbers."""

    name: str  # the argument's
    plural: str
    expected: str = "a finite number"
    low: float = -sys.float_info.max
    high: float = sys.float_info.max

    def at(self, index: tuple[object, ...]) -> str:
        return f"{self.name}[{', '.join(map(repr, index))}]"


STATISTICS = Quantity("t", "statistics")


def is_a(data: object, *kinds: str) -> bool:
    """Whether `data` is a "package.Class". It cannot be unless the package has been imported."""
    for kind in kinds:
        package, _, name = kind.partition(".")
        if isinstance(data, getattr(sys.modules.get(package), name, ())):
            return True
    return False


def is_data_frame(data: object) -> bool:
    return is_a(data, *_DATA_FRAMES)


def column_names(data: Any) -> Labels:
    """Those of a data frame; None for anything else."""
    if not is_data_frame(data):
        return None
    return as_labels(data.column_names if hasattr(type(data), "column_names") else data.columns)


def columns_of(data: Any) -> tuple[tuple[object, ...], list[Any]] | None:
    """The names and the columns of a mapping or a data frame; None for anything else."""
    if isinstance(data, Mapping):
        return tuple(data), list(data.values())
    if (names := column_names(data)) is None:
        return None
    if is_a(data, "pandas.DataFrame"):
        return names, [column for _, column in data.items()]
    return names, data.get_columns() if is_a(data, "polars.DataFrame") else list(data.columns)


def as_numbers(data: Any, quantity: Quantity) -> NDArray[Any]:
    """An array of real numbers, with NaN for whatever marks a value as missing."""
    if is_a(data, "xarray.Dataset"):
        raise ValueError(f"{quantity.name} is a Dataset; give one of its variables")
    if isinstance(data, Mapping):
        return np.array([_as_number(item, (key,), quantity) for key, item in data.items()], float)
    try:
        values = np.asarray(data)
    except ValueError as error:
        raise ValueError(
            f"the families in {quantity.name} differ in length; pad them with NaN and use " + OMIT
        ) from error
    if values.ndim == 0:
        raise ValueError(
            f"{quantity.name} has type {type(data).__name__}; "
            f"expected a list or array of {quantity.plural}"
        )
    if values.dtype.kind in "mM":
        raise ValueError(f"{quantity.name} holds {values.dtype} values; expected numbers")
    is_sequence = isinstance(data, list | tuple)
    # In a list, NumPy turns a bool into a number, and every number into text if one item is text.
    if values.dtype.kind not in "fiu" or (is_sequence and _holds_bool(data, values.ndim)):
        values = np.asarray(data, dtype=object)
    if any(map(_is_masked, data if is_sequence and values.ndim > 1 else [data])):
        gap = np.float32(np.nan) if values.dtype == np.float32 else np.nan
        values = np.where(np.ma.getmaskarray(np.ma.array(data)), gap, values)
    if values.dtype.kind != "O":
        return values
    numbers = [_as_number(item, index, quantity) for index, item in np.ndenumerate(values)]
    return np.array(numbers, dtype=float).reshape(values.shape)


def _holds_bool(items: Iterable[Any], depth: int) -> bool:
    for _ in range(depth - 1):
        items = chain.from_iterable(row for row in items if isinstance(row, list | tuple))
    return not {bool, np.bool_}.isdisjoint(map(type, items))


def _is_masked(values: object) -> bool:
    return isinstance(values, np.ndarray) and hasattr(values, "mask")


def _as_number(item: object, index: tuple[object, ...], quantity: Quantity) -> float:
    if item is None or item is getattr(sys.modules.get("pandas"), "NA", None):
        return math.nan
    if isinstance(item, bool) or not isinstance(item, Real | Decimal):
        raise ValueError(f"{quantity.at(index)} is {item!r}; expected {quantity.expected}")
    # Through text, an integer too large for a float becomes inf and is refused like any other.
    return float(str(item)) if isinstance(item, int | np.float32) else float(item)
