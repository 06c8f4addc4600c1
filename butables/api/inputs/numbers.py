"""Reading p-values, or other numbers, into checked rows, one to a family."""

import math
from collections.abc import Hashable, Iterable, Mapping
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from butables.api.inputs.containers import (
    OMIT,
    Quantity,
    as_numbers,
    column_names,
    is_a,
    is_data_frame,
)
from butables.api.inputs.layout import Layout, warn_of_split_families
from butables.api.inputs.rows import LabelledRows, lined_up
from butables.design.checks import check_choice, whole_number
from butables.errors import FamilyWarning
from butables.support.caller import warn_caller
from butables.support.labels import as_labels, read_labels
from butables.support.messages import named
from butables.support.types import Floats, Ints, Labels

NAN_POLICIES = ("raise", "omit")
P_VALUES = Quantity("p", "p-values", "a number from 0 to 1", 0.0, 1.0)
# Up to this size plain Python decides a family sooner than NumPy does.
SHORT_FAMILY = 100
_FLOAT = np.dtype(float)
_PANDAS_AXES = {"index": 0, "rows": 0, "columns": 1}

Axis = Hashable  # a position, a name, or None for all axes


class Unstated(int):
    """A default that can be told from the same number given on purpose."""


DEFAULT_AXIS: int = Unstated(-1)


class Families(NamedTuple):
    """A private copy of the numbers, NaN at gaps."""

    rows: Floats
    layout: Layout
    sizes: Ints | None  # each family's count of numbers, where gaps are allowed
    n: int | None = None  # every family's full size, where only some of its p-values are given

    def of_family(self, row: int) -> "Families":
        sizes = None if self.sizes is None else self.sizes[row : row + 1].copy()
        return Families(self.rows[row : row + 1].copy(), self.layout.of_family(row), sizes, self.n)


def read_short_family(
    p: Any, axis: Axis, nan_policy: str, labels: Iterable[object] | None
) -> tuple[Floats, list[float]] | None:
    """A copy and the sorted values of a short, plain, valid family; None for anything else."""
    if labels is not None or nan_policy not in NAN_POLICIES:
        return None
    if axis is not DEFAULT_AXIS and (type(axis) is not int or axis != -1):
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
    p: Any,
    alpha: float,
    axis: Axis,
    nan_policy: str,
    labels: Iterable[object] | None,
    n: int | None = None,
) -> Families:
    """`read_numbers` for p-values, which may be only some of a family of `n`."""
    families = read_numbers(p, P_VALUES, axis, nan_policy, labels, boundary=alpha, whole=n is None)
    if n is None:
        return families
    n, (rows, _, sizes, _) = whole_number("n", n), families
    told = np.array([rows.shape[1]]) if sizes is None or not sizes.size else sizes
    if n < int(told.max()):
        raise ValueError(
            named("n") + f" is {n}, but a family has {told.max()} p-values; it must count them and "
            "those that are not given"
        )
    return families if n == int(told.min()) else families._replace(n=n)


def read_numbers(
    data: Any,
    quantity: Quantity,
    axis: Axis = DEFAULT_AXIS,
    nan_policy: str = "raise",
    labels: Iterable[object] | None = None,
    *,
    boundary: float | None = None,
    whole: bool = True,
    checks_names: bool = True,
) -> Families:
    """Check and copy the numbers; a `ValueError` names the position and value at fault.

    A float32 that stands for `boundary` is not lifted above it by being widened. Unless
    `whole` is set, a family may have more members than are given.
    """
    check_choice("nan_policy", nan_policy, NAN_POLICIES)
    data = lined_up(data, quantity)
    values = as_numbers(data, quantity)
    layout = _layout_of(data, values.shape, _position_of(axis, data, values.ndim, quantity))
    if layout.pooled_shape:
        moved = values.ravel()
    else:
        moved = values if layout.axis == values.ndim - 1 else np.moveaxis(values, layout.axis, -1)
    width = moved.shape[-1]
    copy = np.array(moved, dtype=float, order="C")
    if boundary is not None and values.dtype == np.float32:
        copy[moved == np.float32(boundary)] = min(boundary, float(np.float32(boundary)))
    rows = copy.reshape(math.prod(layout.batch_shape), width)
    if labels is not None:
        layout = layout._replace(labels=read_labels(labels, width, layout.labels))

    if rows.size and not (rows.min() >= quantity.low and rows.max() <= quantity.high):
        _refuse_invalid(values, quantity, layout, allow_gaps=nan_policy == "omit")
    if axis is DEFAULT_AXIS and layout.batch_shape:
        _warn_of_doubtful_families(data, values.shape, quantity, whole)
    sizes = width - np.isnan(rows).sum(axis=1) if nan_policy == "omit" else None
    if sizes is not None and checks_names:
        warn_of_split_families(layout, rows)
    return Families(rows, layout, sizes)


def labels_along(data: Any, shape: tuple[int, ...], axis: int) -> Labels:
    """The input's own labels along one axis."""
    return _layout_of(data, shape, axis).labels


def _position_of(axis: Axis, data: Any, ndim: int, quantity: Quantity) -> int | None:
    """The family's axis, counted from 0; None if it has several."""
    if axis is None:
        return None if ndim > 1 else 0
    position = axis
    if isinstance(axis, str):
        names = _PANDAS_AXES
        if is_a(data, "xarray.DataArray"):
            names = {name: i for i, name in enumerate(data.dims)}
        if axis not in names:
            known = ", ".join(map(repr, names))
            raise ValueError(f"axis is {axis!r}; expected a whole number, None or one of {known}")
        position = names[axis]
    position = whole_number("axis", position)
    if not -ndim <= position < ndim:
        raise ValueError(f"axis is {axis!r}, but {quantity.name} has {ndim} dimension(s)")
    return position % ndim


def _layout_of(data: Any, shape: tuple[int, ...], axis: int | None) -> Layout:
    if axis is None:
        layout = Layout(pooled_shape=shape)
    else:
        layout = Layout(shape[:axis] + shape[axis + 1 :], axis)
    if isinstance(data, LabelledRows) and axis is not None and len(shape) - axis <= len(data.axes):
        return layout._replace(labels=data.axes[axis - len(shape)])
    if isinstance(data, np.ndarray | list):
        return layout
    if isinstance(data, Mapping):
        return layout._replace(labels=tuple(data))
    if is_a(data, "pandas.Series", "pandas.DataFrame"):
        axes = tuple(index.copy() for index in data.axes)
        layout = layout._replace(pandas_axes=axes, pandas_name=None if shape[1:] else data.name)
    elif is_a(data, "xarray.DataArray"):
        # Attributes such as units describe the input, and would be false of a decision.
        blank = np.broadcast_to(False, shape)
        coords = data.coords.to_dataset().copy(deep=True).coords
        layout = layout._replace(xarray=type(data)(blank, coords, data.dims, data.name))
    elif axis == 1:
        return layout._replace(labels=column_names(data))
    along = [d for i, d in enumerate(layout.dimensions(shape)) if axis in (i, None)]
    if all(dimension.labels is None for dimension in along):
        return layout
    names = [range(d.size) if d.labels is None else d.labels for d in along]
    return layout._replace(labels=as_labels(product(*names) if axis is None else names[0]))


def _warn_of_doubtful_families(
    data: Any, shape: tuple[int, ...], quantity: Quantity, whole: bool
) -> None:
    """For a batch whose axis was left unsaid."""
    count, width = math.prod(shape[:-1]), shape[-1]
    size = "one, so nothing is corrected" if width == 1 else width
    family = f"a family of {size}" if whole else "part of a separate family"
    if is_data_frame(data):
        warn_caller(
            f"each row of this data frame was taken for {family}. Say which you mean: "
            "axis=0 for a family in each column, axis=1 for one in each row, or axis=None for "
            f"all the {quantity.plural} as one family",
            FamilyWarning,
        )
    elif width == 1 < count:
        warn_caller(
            f"{quantity.name} has shape {shape}, and each of its {count} {quantity.plural} was "
            f"taken for {family}. Give axis=None to test them as one family, or axis=-1 if they "
            "are separate",
            FamilyWarning,
        )


def _refuse_invalid(
    values: NDArray[Any], quantity: Quantity, layout: Layout, *, allow_gaps: bool
) -> None:
    widened = values.astype(float, copy=False)
    invalid = (widened < quantity.low) | (widened > quantity.high)
    if not allow_gaps:
        invalid |= np.isnan(values)
    if not invalid.any():
        return
    first = int(invalid.argmax())
    index = tuple(map(int, np.unravel_index(first, values.shape)))
    where = quantity.at(index)
    if layout.labels is not None:
        where += f" ({layout.labels[first if layout.pooled_shape else index[layout.axis]]!r})"
    hint = ". Use " + OMIT + " to leave missing values out" if np.isnan(values[index]) else ""
    raise ValueError(f"{where} is {values[index]}; expected {quantity.expected}" + hint)
