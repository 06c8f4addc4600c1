"""The groups of an experiment: their labels, a number for each, and which is the control."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from importlib import import_module
from typing import Any, NamedTuple

import numpy as np

from butables.api.inputs.containers import Quantity, is_a
from butables.api.inputs.layout import (
    Layout,
    check_not_by_family,
    warn_of_families,
    warn_of_split_families,
)
from butables.api.inputs.numbers import Unstated, read_numbers
from butables.api.inputs.rows import refuse_hidden_orders
from butables.errors import FamilyWarning
from butables.support.caller import warn_caller
from butables.support.labels import (
    are_same,
    as_labels,
    as_number,
    check_one_order,
    find_label,
    is_labelled,
    matching_order,
    quoted,
    read_labels,
    refuse_duplicates,
    renaming_in,
    unmatched,
)
from butables.support.messages import named
from butables.support.spelling import warn_of_slips
from butables.support.types import Bools, Floats, Labels

MEANS = Quantity("means", "means")
SDS = Quantity("sds", "standard deviations", "a finite number of at least 0", 0.0)
SIZES = Quantity("sizes", "group sizes", "a whole number of at least 0", 0.0, 2.0**53)
EVENTS = SIZES._replace(name="events", plural="counts of events")
_POSITIVE_SIZES = SIZES._replace(expected="a whole number of at least 1", low=1.0)

FIRST_GROUP: int = Unstated(0)
UNTESTED = "nothing was tested"  # the kind of warning for a family that a batch passes over


class Groups(NamedTuple):
    """Who is who. Arrays over groups hold the control first, and then the arms in their order."""

    layout: Layout  # of the arms alone
    control: object  # its label, or None
    arms_of: Callable[[int], Sequence[object]] | None = None  # where each row has its own labels

    def name(self, group: int | np.integer, row: int = 0) -> str:
        """How a message names a group of the family in this row."""
        if group == 0:
            return "the control" if self.control is None else f"the control {self.control!r}"
        labels = self.layout.labels if self.arms_of is None else self.arms_of(row)
        return f"arm {group}" if labels is None else f"arm {labels[group - 1]!r}"

    def place(self, row: int) -> str:
        """The start of a message about one family."""
        return f"family {self.layout.family_name(row)}: " if self.layout.batch_shape else ""

    def warn(self, doubtful: Bools, kind: str, message: Callable[[int], str]) -> None:
        warn_of_families(self.layout, doubtful, kind, message)

    def refuse(self, failing: Bools, nan_policy: str, cause: Callable[[int], str]) -> Bools:
        """Stop at a family that cannot be tested, unless it can be left out of a batch."""
        if failing.any() and not (self.layout.batch_shape and nan_policy == "omit"):
            row = int(failing.argmax())
            raise ValueError(self.place(row) + cause(row))
        self.warn(failing, UNTESTED, cause)
        return failing


def read_columns(
    columns: Mapping[Quantity, Any], control: object, labels: Iterable[object] | None
) -> tuple[Groups, list[Floats]]:
    """A number for each family and group from each column, NaN where missing.

    Labelled columns are matched by label. After the first, one number stands for every group,
    and one row for every family.
    """
    refuse_hidden_orders(columns)
    (first, leading), *others = columns.items()
    read = {first: _read_column(leading, first)}
    values, batch = read[first]
    warn_of_split_families(batch, values)
    rows = batch  # the first layout whose families have labels
    count, is_xarray = values.shape[1], is_a(leading, "xarray.DataArray")
    for quantity, data in others:
        if is_xarray and is_a(data, "xarray.DataArray") and set(data.dims) == set(leading.dims):
            data = data.transpose(*leading.dims)
        column, own = _read_column([data] * count if np.isscalar(data) else data, quantity)
        if column.shape[1] != count:
            raise ValueError(
                f"{first.name} has {count} entries and {quantity.name} has {column.shape[1]}; "
                "each needs one for every group, the control among them"
            )
        is_spread = not own.batch_shape and (column != column[:, :1]).any()
        column = _by_family(column, own, rows, quantity.name, first.name)
        if is_spread and not (is_labelled(own.labels) and control in own.labels):
            check_not_by_family(data, own, batch, quantity.name)
        read[quantity] = column, own
        if _names_rows_first(own, rows):
            rows = own
    if count < 2:
        raise ValueError(f"{first.name} has {count} entries; expected a control and an arm")

    layouts = [layout for _, layout in read.values() if layout.labels is not None] or [batch]
    layout = next((one for one in layouts if is_labelled(one.labels)), layouts[0])
    if are_same(layouts[0].labels or (), layout.labels or ()):
        layout = layouts[0]  # even a default index, since it is matched by label too
    wanted = layout.labels
    if labels is not None and renaming_in(labels, wanted) is not None:
        layout = Layout(labels=read_labels(labels, count, wanted))
        if is_labelled(wanted) and control is not FIRST_GROUP and control in wanted:
            control = (layout.labels or ())[wanted.index(control)]
    elif labels is not None:
        layout = Layout(labels=read_labels(labels, count))
        wanted = _own_or_given(wanted, layout.labels or ())
    if batch.batch_shape and layout is not batch:
        layout = _relabelled(batch, layout.labels)
    refuse_duplicates(layout.labels)
    warn_of_slips(layout.labels or (), "group")
    position = control_position(control, layout.labels, count)
    arms = np.delete(np.arange(count), position)
    groups = Groups(
        _keeping(layout, arms.tolist()), None if layout.labels is None else layout.labels[position]
    )
    matched = (
        values[:, matching_order(wanted, own.labels, quantity.name) or slice(None)]
        for quantity, (values, own) in read.items()
    )
    return groups, [values[:, [position, *arms]] for values in matched]


def read_design(sizes: Any, k: int | None, labels: Labels) -> tuple[Floats, Labels]:
    """The groups' sizes, and their labels if they have any, with the control first.

    If the arms have labels too, the control is the one group that is not among them.
    """
    rows, layout = _read_column(sizes, _POSITIVE_SIZES)
    if layout.batch_shape:
        raise ValueError("sizes has 2 dimensions; expected one number for each group")
    values = rows[0]
    if np.isnan(values).any():
        raise ValueError(f"sizes[{np.isnan(values).argmax()}] is missing; every group needs one")
    if len(values) < 2 or k not in (None, len(values) - 1):
        expected = "two or more" if k is None else k + 1
        raise ValueError(
            named("sizes")
            + f" has {len(values)} entries; expected {expected}: the control's, then each arm's"
        )
    if not is_labelled(own := layout.labels):
        check_one_order(labels, "sizes")
        return values, None
    if is_labelled(labels):
        own = (unmatched(own, labels) or own)[0], *labels
    return values[matching_order(own, layout.labels, "sizes")], tuple(own)


def control_position(control: object, labels: Labels, count: int) -> int:
    """`count` is the number of positions that may be given: 0 where only a label will do."""
    if control is FIRST_GROUP:
        return _first_group(labels)
    if labels is not None and (labelled := find_label(control, labels)) is not None:
        return labelled
    if isinstance(control, int | np.integer) and -count <= control < count:
        position = int(control) % count
        if is_labelled(labels) and None not in map(as_number, labels):
            warn_caller(
                f"no group is labelled {control}, so that was taken for a position, and the "
                f"control is {labels[position]!r}. Give its label to confirm this",
                FamilyWarning,
            )
        return position
    choices = [f"one of the labels {quoted(labels)}"] if labels else []
    choices += [f"a position from 0 to {count - 1}"] if count else []
    raise ValueError(f"there is no control {control!r}; expected {' or '.join(choices) or 'one'}")


def _first_group(labels: Labels) -> int:
    if is_labelled(labels):
        if 0 in labels[1:]:
            raise ValueError(
                f"no control was named, and it could be the first group, {labels[0]!r}, or the "
                "one that is labelled 0. Give its label as control"
            )
        warn_caller(
            f"no control was named, so the first group, {labels[0]!r}, was taken for it. "
            "Give its label as control",
            FamilyWarning,
        )
    return 0


def _own_or_given(own: Labels, given: tuple[object, ...]) -> Labels:
    """What the columns' labels are matched to: `given`, unless those are new names for `own`."""
    if not (is_labelled(own) and is_labelled(given)):
        return own
    if are_same(own, given):
        return given
    read_labels(given, len(given), own)
    warn_caller(
        f"labels are not the input's own, so they renamed its groups by position: {own[0]!r} "
        f"became {given[0]!r}, and so on. Rename the groups in the input to be sure of the match",
        FamilyWarning,
    )
    return own


def _read_column(data: Any, quantity: Quantity) -> tuple[Floats, Layout]:
    rows, layout, *_ = read_numbers(data, quantity, -1, "omit", checks_names=False)
    if len(layout.batch_shape) > 1:
        raise ValueError(
            f"{quantity.name} has {len(layout.batch_shape) + 1} dimensions; expected a number for "
            "each group, or a row of them for each experiment"
        )
    if quantity in (SIZES, EVENTS, _POSITIVE_SIZES) and (fractional := rows % 1 > 0).any():
        row, i = np.argwhere(fractional)[0].tolist()
        group = i if layout.labels is None else layout.labels[i]
        where = quantity.at((row, group) if layout.batch_shape else (group,))
        raise ValueError(f"{where} is {rows[row, i]}; expected {quantity.expected}")
    return rows, layout


def _by_family(column: Floats, own: Layout, batch: Layout, name: str, first: str) -> Floats:
    """The column's rows, in the order of the batch's families."""
    if not own.batch_shape:
        rows = batch.family_labels()
        if (
            is_labelled(own.labels)
            and rows is not None
            and are_same(own.labels, as_labels(rows))
            and not are_same(own.labels, batch.labels or ())
        ):
            raise ValueError(
                f"{name} is labelled by the experiments, but one row of numbers stands for the "
                "groups. Give it a row for each experiment and a column for each group"
            )
        return np.broadcast_to(column, (math.prod(batch.batch_shape), column.shape[1]))
    if own.batch_shape != batch.batch_shape:
        raise ValueError(
            f"{name} has {len(column)} rows, and {first} has {math.prod(batch.batch_shape)}; "
            "each needs a row for every experiment"
        )
    wanted, given = batch.family_labels(), own.family_labels()
    if wanted is None or given is None or wanted.equals(given):
        return column
    return column[matching_order(as_labels(wanted), as_labels(given), name, "row") or slice(None)]


def _names_rows_first(layout: Layout, earlier: Layout) -> bool:
    """Whether it has labels for the families, and was matched to `earlier` only by position."""
    own, known = (
        None if (i := one.family_labels()) is None else as_labels(i) for one in (layout, earlier)
    )
    return is_labelled(own) and not is_labelled(known) and not are_same(known or (), own)


def _relabelled(batch: Layout, labels: Labels) -> Layout:
    """The batch's layout, with other labels for its groups."""
    if batch.pandas_axes:
        columns = import_module("pandas").Index(labels, tupleize_cols=False)
        batch = batch._replace(pandas_axes=(batch.pandas_axes[0], columns))
    if batch.xarray is not None:
        along = batch.xarray.dims[-1]
        others = [name for name, coord in batch.xarray.coords.items() if along in coord.dims]
        blank = batch.xarray.drop_vars(others).assign_coords({along: list(labels or ())})
        batch = batch._replace(xarray=blank)
    return batch._replace(labels=labels)


def _keeping(layout: Layout, arms: list[int]) -> Layout:
    return layout._replace(
        labels=None if layout.labels is None else tuple(layout.labels[i] for i in arms),
        pandas_axes=(
            *layout.pandas_axes[:-1],
            *(index.take(arms) for index in layout.pandas_axes[-1:]),
        ),
        pandas_name=None,
        xarray=None if layout.xarray is None else layout.xarray[..., arms].rename(None),
    )
