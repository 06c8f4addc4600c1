"""How the caller arranged and named the input, and giving results back in the same way."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from butables.errors import AssumptionWarning, FamilyWarning
from butables.support.caller import warn_caller
from butables.support.labels import are_same, is_labelled
from butables.support.spelling import warn_of_slips
from butables.support.types import Bools, Labels


class Dimension(NamedTuple):
    """One axis of the input. `labels` is a pandas index, where the axis has one."""

    size: int
    name: object = None
    labels: Any = None


class Layout(NamedTuple):
    """The input's shape and labels. `axis` is the position of the family's axis in the input."""

    batch_shape: tuple[int, ...] = ()
    axis: int = 0
    labels: Labels = None
    pandas_axes: tuple[Any, ...] = ()
    pandas_name: Any = None
    xarray: Any = None  # a DataArray that is kept for its coordinates alone
    pooled_shape: tuple[int, ...] = ()  # the input's, where several axes make up one family
    name_of: Callable[[int], str] | None = None  # a family's name by its row, for messages alone

    def restore(self, rows: NDArray[Any]) -> Any:
        """Values, a family to a row, in the caller's shape and with the caller's labels."""
        values = rows.reshape(self.pooled_shape or (*self.batch_shape, rows.shape[-1]))
        if self.axis != len(self.batch_shape):
            values = np.moveaxis(values, -1, self.axis)
        if self.xarray is not None:
            return self.xarray.copy(data=values.copy())
        if not self.pandas_axes:
            return values
        import pandas  # type: ignore[import-untyped,unused-ignore]

        if values.ndim == 2:
            return pandas.DataFrame(values, *self.pandas_axes, copy=True)
        return pandas.Series(values, *self.pandas_axes, name=self.pandas_name, copy=True)

    def dimensions(self, shape: Sequence[int]) -> list[Dimension]:
        """The axes of an input of this shape, with the names and labels that it came with."""
        if self.xarray is not None:
            indexes = self.xarray.indexes
            return [Dimension(n, name, indexes.get(name)) for name, n in self.xarray.sizes.items()]
        if self.pandas_axes:
            return [Dimension(len(index), index.name, index) for index in self.pandas_axes]
        return [Dimension(size) for size in shape]

    def split_dimensions(self, width: int) -> tuple[list[Dimension], list[Dimension]]:
        """The axes of the batch, and those of a family of `width`."""
        if self.pooled_shape:
            return [], self.dimensions(self.pooled_shape)
        shape = list(self.batch_shape)
        shape.insert(self.axis, width)
        batch = self.dimensions(shape)
        along = batch.pop(self.axis)
        return batch, [along]

    def family_count(self) -> int | None:
        """The size of a batch, or None for a single family."""
        return math.prod(self.batch_shape) if self.batch_shape else None

    def family_labels(self) -> Any:
        """The pandas index along the batch's first axis, if it has one."""
        return self.split_dimensions(0)[0][0].labels if self.batch_shape else None

    def family_name(self, row: int) -> str:
        """A family's label, or else its position."""
        if self.name_of is not None:
            return self.name_of(row)
        batch, places = self.split_dimensions(0)[0], np.unravel_index(row, self.batch_shape)
        pairs = zip(batch, places, strict=True)
        return ", ".join(str(i if along.labels is None else along.labels[i]) for along, i in pairs)

    def row_of(self, index: object) -> int:
        """The row of a family. A whole number is a position, and anything else a label."""
        batch = self.split_dimensions(0)[0]
        keys = index if isinstance(index, tuple) and len(index) == len(batch) else (index,)
        if len(keys) == len(batch):
            position = [_position(key, along) for key, along in zip(keys, batch, strict=True)]
            if None not in position:
                return int(np.ravel_multi_index(np.array(position), self.batch_shape))
        raise IndexError(f"there is no family {index!r} in a batch of {self.batch_shape}")

    def of_family(self, row: int) -> "Layout":
        """The layout of one family of the batch."""
        one = Layout(labels=self.labels)
        if self.xarray is not None:
            names = [dimension.name for dimension in self.split_dimensions(0)[0]]
            position = np.unravel_index(row, self.batch_shape)
            return one._replace(xarray=self.xarray.isel(dict(zip(names, position, strict=True))))
        if self.pandas_axes:
            families, along = self.pandas_axes[1 - self.axis], self.pandas_axes[self.axis]
            return one._replace(pandas_axes=(along,), pandas_name=families[row])
        return one


def warn_of_families(
    layout: Layout, doubtful: Bools, kind: str, message: Callable[[int], str]
) -> None:
    """One warning for all the doubtful families, in the words that `message` has for the first."""
    if not doubtful.any():
        return
    rows = np.flatnonzero(doubtful).tolist()
    text = message(rows[0])
    if layout.batch_shape:
        first = layout.family_name(rows[0])
        text = f"{kind} in {len(rows):,} of {len(doubtful):,} families. In family {first}, " + text
    warning = AssumptionWarning(text)
    warning.families, warning.kind, warning.about = rows, kind, message
    warn_caller(warning, AssumptionWarning)


def warn_of_split_families(layout: Layout, rows: NDArray[Any]) -> None:
    """A slip in a family's name splits the family, and leaves gaps in both of its rows."""
    if len(layout.batch_shape) == 1 and (names := layout.family_labels()) is not None:
        warn_of_slips(names[np.isnan(rows).any(axis=1)], "family")


def check_not_by_family(data: Any, own: Layout, batch: Layout, name: str) -> None:
    """Before `data`, one number for each member of a family, is spread over a batch.

    In a square batch, a column that has a number for each family would fit as well.
    """
    if isinstance(data, list | tuple | np.ndarray) or batch.batch_shape != (len(data),):
        return
    if is_labelled(own.labels) and are_same(own.labels, batch.labels or ()):
        return
    if own.xarray is not None and own.xarray.dims[0] == batch.split_dimensions(0)[1][0].name:
        return
    doubt = (
        f"{name} could hold a number for each of the {len(data)} rows, or for each of the "
        f"{len(data)} columns. If it is for the columns, label both alike or give a list"
    )
    if not is_labelled(own.labels):
        raise ValueError(doubt)
    if not is_labelled(batch.labels):  # otherwise matching by label stops the call
        warn_caller(f"{doubt}. It was taken to be for the columns", FamilyWarning)


def _position(key: object, along: Dimension) -> int | None:
    if isinstance(key, int | np.integer):
        if not -along.size <= key < along.size:
            return None
        position, labels = int(key) % along.size, along.labels
        if (
            labels is not None
            and labels.dtype.kind in "iuf"
            and key in labels
            and labels[position] != key
        ):
            warn_caller(
                f"a whole number is a position, so this is the family labelled {labels[position]}, "
                f"and not the one labelled {key}",
                FamilyWarning,
            )
        return position
    if along.labels is None or isinstance(key, slice) or not _holds(along.labels, key):
        return None
    found = np.arange(along.size)[along.labels.get_loc(key)].ravel()
    if len(found) > 1:
        raise IndexError(f"{len(found)} families are labelled {key!r}; give a position")
    return int(found[0]) if len(found) else None


def _holds(index: Any, key: object) -> bool:
    try:
        return key in index
    except TypeError:  # a key that cannot be hashed
        return False
