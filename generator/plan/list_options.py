"""The checks of options that list several values, such as an unequal design's thetas."""

from collections import Counter
from collections.abc import Iterable
from typing import Any

from butables.design.checks import effect_within
from butables.design.limits import THETAS
from butables.storage.subset_design import MAX_UNEQUAL_K
from butables.support.messages import Message, named


def listed(names: Iterable[str], between: str = ", ") -> Message:
    """These options, for an error that names them all."""
    return Message(*[part for name in names for part in (between, named(name))][1:])


def several(value: Any) -> list[Any]:
    many = isinstance(value, Iterable) and not isinstance(value, str)
    values = list(value) if many else [value]
    if not values:
        raise ValueError("an option was given an empty list")
    return values


def unequal_effects(thetas: list[Any]) -> tuple[float, ...]:
    k = len(thetas)
    if k < 2:
        raise ValueError(f"an unequal design needs at least 2 thetas, one per hypothesis; got {k}")
    if k > MAX_UNEQUAL_K:
        raise ValueError(
            f"{k} thetas; an unequal design takes at most {MAX_UNEQUAL_K}. Every subset needs a "
            "threshold of its own, so each added hypothesis triples the work. "
            "For a larger family use one common theta"
        )
    return tuple(effect_within("thetas", theta, *THETAS) for theta in thetas)


def unequal_labels(given: Any, k: int, of: str = "thetas") -> tuple[str, ...]:
    if not k:
        raise ValueError(
            named("labels")
            + " names the hypotheses of a design; give "
            + listed(["thetas", "correlation"], " or ")
            + " too"
        )
    if isinstance(given, str) or not isinstance(given, Iterable):
        raise ValueError(named("labels") + f" is the one text {given!r}; expected a list of {k}")
    labels = tuple(map(str, given))
    if len(labels) != k:
        raise ValueError(f"{len(labels)} labels for {k} {of}; expected one for each")
    for label, count in Counter(labels).items():
        if not label.strip():
            raise ValueError("a label is empty")
        if count > 1:
            raise ValueError(f"the label {label!r} names {count} hypotheses")
    return labels
