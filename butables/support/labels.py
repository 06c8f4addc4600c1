"""The one rule for labels: two things that both have them are matched by label, or the call stops.

Only pandas' default index is no label. Whatever has no labels is matched by position.
"""

import math
from collections import Counter
from collections.abc import Hashable, Iterable, Sequence
from decimal import Decimal
from numbers import Real
from typing import TypeGuard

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
    if type(names).__name__ in ("ndarray", "DataArray"):
        return tuple(np.asarray(names).tolist())
    labels = tuple(names)
    is_numbering = type(names).__name__ == "RangeIndex" and getattr(names, "name", None) is None
    return RowNumbers(labels) if is_numbering and labels == tuple(range(len(labels))) else labels


def read_labels(labels: Iterable[object], count: int, own: Labels = None) -> tuple[object, ...]:
    """The labels of an input of `count` values, given the `labels` argument and its `own`.

    Its own labels in another order match it by label, and so leave it as it is. Other names
    replace its own, unless that would hand one value's label to another.
    """
    if isinstance(labels, str | bytes | set | frozenset) or not isinstance(labels, Iterable):
        raise ValueError(f"labels is {labels!r}; expected a sequence of names")
    names = as_labels(labels)
    if len(names) != count:
        raise ValueError(f"there are {len(names)} labels for a family of {count}")
    if not (is_labelled(own) and is_labelled(names)) or names == own:
        return names
    if are_same(own, names):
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
    for simplify in (_key, as_number, _as_written):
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
    except (ValueError, OverflowError):
        return None
    return number if math.isfinite(number) else None


def _as_written(label: object) -> float | None:
    """A label's number, with 0.1 for the 0.10000000149 that a float32 makes of it."""
    number = as_number(label)
    if number is None or number.is_integer() or float(np.float32(number)) != number:
        return number
    return float(str(np.float32(number)))


def refuse_duplicates(labels: Sequence[object] | None, noun: str = "group") -> None:
    counts = Counter(map(_key, labels or ()))
    if repeated := [label for label, count in counts.items() if count > 1]:
        raise ValueError(f"more than one {noun} is labelled {quoted(repeated)}")


def quoted(labels: Iterable[object]) -> str:
    texts = list(map(repr, labels))
    rest = f" and {len(texts) - _MOST_QUOTED:,} more" if len(texts) > _MOST_QUOTED else ""
    return ", ".join(texts[:_MOST_QUOTED]) + rest


def _key(label: object) -> Hashable:
    try:
        hash(label)
    except TypeError:
        return repr(label)
    return label
