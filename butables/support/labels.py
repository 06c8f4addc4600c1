"""The one rule for labels: two things that both have them are matched by label, or the call stops.

Only pandas' default index is no label. Whatever has no labels is matched by position.
"""

import math
from collections import Counter
from collections.abc import Hashable, Iterable, Mapping, Sequence
from datetime import date, datetime, timedelta, timezone
from decimal import Decimal
from numbers import Real
from typing import Any, TypeGuard

import numpy as np

from butables.support.types import Labels

_MOST_QUOTED = 20


class RowNumbers(tuple[object, ...]):
    """pandas' default index. It counts the values, and says nothing of which is which."""


class _InTwoOrders(tuple[object, ...]):
    """An input's own labels, which the `labels` argument lists in another order."""


def is_labelled(labels: Sequence[object] | None) -> TypeGuard[tuple[object, ...]]:
    return labels is not None and not isinstance(labels, RowNumbers)


def as_labels(names: Iterable[object]) -> tuple[object, ...]:
    """The labels in a list, an array or a pandas index."""
    if type(names).__name__ in ("ndarray", "DataArray") or hasattr(names, "to_pylist"):
        return tuple(items_of(names))
    labels = tuple(names)
    is_numbering = type(names).__name__ == "RangeIndex" and getattr(names, "name", None) is None
    return RowNumbers(labels) if is_numbering and labels == tuple(range(len(labels))) else labels


def items_of(column: Any) -> list[Any]:
    """A column's values as Python's own, but with times that differ still distinct."""
    if type(column).__name__ == "DataArray":
        column = column.values
    if isinstance(column, np.ndarray) and column.dtype.kind in "mM":
        column = list(column)
    for method in ("to_pylist", "to_list", "tolist"):
        if hasattr(column, method):
            column = getattr(column, method)()
            break
    if any(issubclass(kind, np.generic | datetime) for kind in set(map(type, column))):
        return list(map(_plain, column))
    return list(column)


def renaming_in(labels: Any, own: Labels) -> Mapping[object, object] | None:
    """The new name for each old label, if `labels` is a dict or a Series that has the old ones."""
    if isinstance(labels, Mapping):
        # Beside values that have no labels, the keys of a dict of numbers are their names.
        has_names = any(isinstance(name, str) for name in labels.values())
        return labels if is_labelled(own) or has_names else None
    if type(labels).__name__ == "DataArray" and labels.ndim == 1 and labels.indexes:
        labels = labels.to_series()
    if own is None or type(labels).__name__ != "Series" or not hasattr(labels, "index"):
        return None
    keys = as_labels(labels.index)
    is_by_label = is_labelled(own) and is_labelled(keys)
    if labels.index.dtype.kind in "iu" and all(isinstance(label, str) for label in own):
        is_by_label = False  # the row numbers of the frame that the names came from
    if keys == own and not (is_by_label and labels.index.is_unique):
        return None
    if not (is_by_label or are_same(keys, own)):
        return None
    refuse_duplicates(keys, "entry of labels")
    return dict(zip(keys, labels, strict=True))


def read_labels(labels: Iterable[object], count: int, own: Labels = None) -> tuple[object, ...]:
    """The labels of an input of `count` values, given the `labels` argument and its `own`.

    Its own labels in another order match it by label, and so leave it as it is. Other names
    replace its own, by key if they have keys, unless that would hand one value's label to another.
    """
    if isinstance(labels, str | bytes | set | frozenset) or not isinstance(labels, Iterable):
        raise ValueError(f"labels is {labels!r}; expected a sequence of names")
    renaming = renaming_in(labels, own)
    names = as_labels(labels) if renaming is None else _renamed(own or range(count), renaming)
    if len(names) != count:
        raise ValueError(f"there are {len(names)} labels for a family of {count}")
    if not (is_labelled(own) and is_labelled(names)) or names == own:
        return names
    if renaming is None and are_same(own, names):
        return _InTwoOrders(own)
    known = set(map(str, own))
    for name, old in zip(names, own, strict=True):
        if str(name) != str(old) and str(name) in known:
            raise ValueError(
                f"labels would give the name {name!r} to the value that is labelled {old!r}, "
                f"while another value is already labelled {name!r}; leave labels out"
            )
    return names


def are_same(first: Sequence[object], second: Sequence[object]) -> bool:
    """Whether they hold the same labels, in any order."""
    return Counter(map(_key, first)) == Counter(map(_key, second))


def matching_order(
    wanted: Sequence[object] | None, own: Sequence[object] | None, name: str, noun: str = "group"
) -> list[int] | None:
    """Where each wanted label stands among those of the input `name`; None to go by position."""
    if not is_labelled(own):
        check_one_order(wanted, name)
    if wanted is None or own is None:
        return None
    # A default index beside the same numbers in another order is the mark of a sorted frame.
    if not ((is_labelled(wanted) and is_labelled(own)) or are_same(wanted, own)):
        return None
    refuse_duplicates(wanted, noun)
    refuse_duplicates(own, noun)
    places = {_key(label): place for place, label in enumerate(own)}
    if absent := [label for label in wanted if _key(label) not in places]:
        raise ValueError(f"{name} has no entry for {absent[0]!r}; its labels are {quoted(own)}")
    return [places[_key(label)] for label in wanted]


def check_one_order(labels: Sequence[object] | None, name: str) -> None:
    """Before the input `name`, which has no labels, is matched to these by position."""
    if isinstance(labels, _InTwoOrders):
        raise ValueError(
            f"{name} has no labels, and could be in the order of `labels` or in that of the "
            "input's own labels, which differs. Put the input in the order of `labels`"
        )


def unmatched(labels: Sequence[object], others: Sequence[object]) -> list[object]:
    """Those of `labels` that are not among `others`."""
    known = set(map(_key, others))
    return [label for label in labels if _key(label) not in known]


def find_label(label: object, labels: Sequence[object]) -> int | None:
    """The position of a label. A number and the text that spells it find each other."""
    for simplify in (_key, as_number, _as_written, _as_time):
        if (key := simplify(label)) is not None:
            found = [place for place, each in enumerate(labels) if simplify(each) == key]
            if len(found) > 1:
                raise ValueError(f"{label!r} could mean any of {quoted(labels[i] for i in found)}")
            if found:
                return found[0]
    return None


def as_number(label: object) -> float | None:
    try:
        number = float(label) if isinstance(label, Real | Decimal | str) else math.nan
    except (ValueError, OverflowError, TypeError):  # the last for NumPy's durations
        return None
    return number if math.isfinite(number) else None


def _as_written(label: object) -> float | None:
    """A label's number, with 0.1 for the 0.10000000149 that a float32 makes of it."""
    number = as_number(label)
    if number is None or number.is_integer() or float(np.float32(number)) != number:
        return number
    return float(str(np.float32(number)))


def _as_time(label: Any) -> tuple[str, Any] | None:
    """A moment or a duration, whichever library's type holds it."""
    if isinstance(label, date | timedelta):
        if hasattr(label, "to_numpy"):
            label = label.to_numpy()
        elif isinstance(label, datetime):
            label = np.datetime64(label.replace(tzinfo=None) - (label.utcoffset() or timedelta()))
        else:
            label = np.datetime64(label) if isinstance(label, date) else np.timedelta64(label)
    return (label.dtype.kind, label) if isinstance(label, np.datetime64 | np.timedelta64) else None


def refuse_duplicates(labels: Sequence[object] | None, noun: str = "group") -> None:
    counts = Counter(map(_key, labels or ()))
    if repeated := [label for label, count in counts.items() if count > 1]:
        raise ValueError(f"more than one {noun} is labelled {quoted(repeated)}")


def quoted(labels: Iterable[object]) -> str:
    texts = list(map(repr, labels))
    rest = f" and {len(texts) - _MOST_QUOTED:,} more" if len(texts) > _MOST_QUOTED else ""
    return ", ".join(texts[:_MOST_QUOTED]) + rest


def _renamed(own: Sequence[object], renaming: Mapping[object, object]) -> tuple[object, ...]:
    """A label that `renaming` lacks stays as it is."""
    if len(unmatched(own, list(renaming))) == len(own):
        raise ValueError(
            f"labels would rename {quoted(renaming)}, but the input has {quoted(own)}; "
            "give a list of names to go by position"
        )
    names = {_key(old): new for old, new in renaming.items()}
    return tuple(names.get(_key(label), label) for label in own)


def _plain(item: object) -> object:
    if isinstance(item, np.generic):
        plain = item.item()  # an integer, for a time in nanoseconds
        return item if item.dtype.kind in "mM" and isinstance(plain, int) else plain
    # Within a time zone, Python takes the hour that repeats when clocks go back for the first one.
    if type(item) is datetime and item.fold and (offset := item.utcoffset()) is not None:
        return item.replace(tzinfo=timezone(offset), fold=0)
    return item


def _key(label: object) -> Hashable:
    try:
        hash(label)
    except TypeError:
        return repr(label)
    return _plain(label) if isinstance(label, datetime) else label
