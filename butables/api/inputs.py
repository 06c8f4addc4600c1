"""Reading p-values from whatever holds them into checked rows, one to a family."""

import math
import sys
import warnings
from collections.abc import Iterable
from decimal import Decimal
from itertools import chain
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from butables.design.checks import check_choice, whole_number
from butables.design.model import Floats, Ints
from butables.methods.base import Labels

NAN_POLICIES = ("raise", "omit")
# Up to this size plain Python decides a family sooner than NumPy does.
SHORT_FAMILY = 100
_FLOAT = np.dtype(float)


class Layout(NamedTuple):
    """How the caller arranged and named the p-values."""

    batch_shape: tuple[int, ...] = ()
    axis: int = 0
    labels: Labels = None
    pandas_axes: tuple[Any, ...] = ()
    pandas_name: Any = None

    def restore(self, rows: NDArray[Any]) -> Any:
        """Values, a family to a row, in the caller's shape and with the caller's pandas labels."""
        values = rows.reshape(*self.batch_shape, rows.shape[-1])
        if self.axis != len(self.batch_shape):
            values = np.moveaxis(values, -1, self.axis)
        if not self.pandas_axes:
            return values
        import pandas  # type: ignore[import-untyped,unused-ignore]

        if self.batch_shape:
            return pandas.DataFrame(values, *self.pandas_axes, copy=True)
        return pandas.Series(values, *self.pandas_axes, name=self.pandas_name, copy=True)


class Families(NamedTuple):
    """A private copy of the p-values, NaN at gaps."""

    rows: Floats
    layout: Layout
    sizes: Ints | None  # each family's number of p-values, where gaps are allowed


def read_short_family(
    p: Any, axis: int, nan_policy: str, labels: Iterable[object] | None
) -> tuple[Floats, list[float]] | None:
    """A copy and the sorted values of a short, plain, valid family; None for anything else."""
    if labels is not None or type(axis) is not int or axis != -1 or nan_policy not in NAN_POLICIES:
        return None
    if type(p) is np.ndarray:
        if p.dtype is not _FLOAT or p.ndim != 1 or not 0 < len(p) <= SHORT_FAMILY:
            return None
        family, ascending = p.copy(), p.tolist()
        ascending.sort()
    elif type(p) is list and 0 < len(p) <= SHORT_FAMILY and set(map(type, p)) == {float}:
        family, ascending = np.array(p), sorted(p)
    else:
        return None
    # The sum is there for NaN, which sorts anywhere.
    valid = ascending[0] >= 0.0 and ascending[-1] <= 1.0 and sum(ascending) >= 0.0
    return (family, ascending) if valid else None


def read_families(
    p: Any, alpha: float, axis: int, nan_policy: str, labels: Iterable[object] | None
) -> Families:
    """Check and copy the p-values; a `ValueError` names the position and value at fault."""
    check_choice("nan_policy", nan_policy, NAN_POLICIES)
    values = _as_numbers(p)
    axis = whole_number("axis", axis)
    if not -values.ndim <= axis < values.ndim:
        raise ValueError(f"axis is {axis}, but p has {values.ndim} dimension(s)")
    axis %= values.ndim
    moved = values if axis == values.ndim - 1 else np.moveaxis(values, axis, -1)
    *batch_shape, width = moved.shape
    copy = np.array(moved, dtype=float, order="C")
    if values.dtype == np.float32:
        # Widening must not lift a p-value that was typed as alpha above it.
        copy[moved == np.float32(alpha)] = min(alpha, float(np.float32(alpha)))
    rows = copy.reshape(math.prod(batch_shape), width)

    layout = Layout(tuple(batch_shape), axis)
    pandas = sys.modules.get("pandas")
    if isinstance(p, (getattr(pandas, "Series", ()), getattr(pandas, "DataFrame", ()))):
        layout = _with_pandas_labels(layout, p)
    if labels is not None:
        layout = layout._replace(labels=read_labels(labels, width))

    if rows.size and not (rows.min() >= 0 and rows.max() <= 1):
        _refuse_invalid(values, layout, allow_gaps=nan_policy == "omit")
    sizes = width - np.isnan(rows).sum(axis=1) if nan_policy == "omit" else None
    return Families(rows, layout, sizes)


def read_labels(labels: Iterable[object], count: int) -> tuple[object, ...]:
    if isinstance(labels, str | bytes | set | frozenset) or not isinstance(labels, Iterable):
        raise ValueError(f"labels is {labels!r}; expected a sequence of names")
    names = tuple(labels.tolist() if isinstance(labels, np.ndarray) else labels)
    if len(names) != count:
        raise ValueError(f"there are {len(names)} labels for a family of {count}")
    return names


def _with_pandas_labels(layout: Layout, p: Any) -> Layout:
    if p.ndim == 2 and layout.axis == 1 and p.shape[0] > 1 == p.shape[1]:
        warnings.warn(
            "each row of this one-column DataFrame is a family of one, so nothing is corrected; "
            "pass the column itself, or axis=0, to treat it as one family",
            stacklevel=4,
        )
    return layout._replace(
        labels=tuple(p.axes[layout.axis]),
        pandas_axes=tuple(index.copy() for index in p.axes),
        pandas_name=p.name if p.ndim == 1 else None,
    )


def _as_numbers(p: Any) -> NDArray[Any]:
    """An array of real numbers, with NaN for whatever marks a value as missing."""
    try:
        values = np.asarray(p)
    except ValueError as error:
        raise ValueError(
            'the families in p differ in length; pad them with NaN and use nan_policy="omit"'
        ) from error
    if values.ndim == 0:
        raise ValueError(f"p has type {type(p).__name__}; expected a list or array of p-values")
    if values.dtype.kind in "mM":
        raise ValueError(f"p holds {values.dtype} values; expected numbers")
    is_sequence = isinstance(p, list | tuple)
    # In a list, NumPy turns a bool into a number, and every number into text if one item is text.
    if values.dtype.kind not in "fiu" or (is_sequence and _holds_bool(p, values.ndim)):
        values = np.asarray(p, dtype=object)
    if any(map(_is_masked, p if is_sequence and values.ndim > 1 else [p])):
        gap = np.float32(np.nan) if values.dtype == np.float32 else np.nan
        values = np.where(np.ma.getmaskarray(np.ma.array(p)), gap, values)
    if values.dtype.kind != "O":
        return values
    numbers = [_as_number(item, index) for index, item in np.ndenumerate(values)]
    return np.array(numbers, dtype=float).reshape(values.shape)


def _holds_bool(items: Iterable[Any], depth: int) -> bool:
    for _ in range(depth - 1):
        items = chain.from_iterable(row for row in items if isinstance(row, list | tuple))
    return not {bool, np.bool_}.isdisjoint(map(type, items))


def _is_masked(values: object) -> bool:
    return isinstance(values, np.ndarray) and hasattr(values, "mask")


def _as_number(item: object, index: tuple[int, ...]) -> float:
    if item is None or item is getattr(sys.modules.get("pandas"), "NA", None):
        return math.nan
    if isinstance(item, bool) or not isinstance(item, Real | Decimal):
        raise ValueError(f"{_position(index)} is {item!r}; expected a number from 0 to 1")
    # Through text, an integer too large for a float becomes inf and is refused like any other.
    return float(str(item)) if isinstance(item, int | np.float32) else float(item)


def _refuse_invalid(values: NDArray[Any], layout: Layout, *, allow_gaps: bool) -> None:
    invalid = (values < 0) | (values > 1)
    if not allow_gaps:
        invalid |= np.isnan(values)
    if not invalid.any():
        return
    index = tuple(map(int, np.unravel_index(invalid.argmax(), values.shape)))
    where = _position(index)
    if layout.labels is not None:
        where += f" ({layout.labels[index[layout.axis]]!r})"
    hint = '. Use nan_policy="omit" to leave missing values out' if np.isnan(values[index]) else ""
    raise ValueError(f"{where} is {values[index]}; expected a number from 0 to 1{hint}")


def _position(index: tuple[int, ...]) -> str:
    return f"p[{', '.join(map(str, index))}]"
