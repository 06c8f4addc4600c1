"""Reading a strategy's weights and transitions into a checked graph."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Literal, NamedTuple

import numpy as np

from butables.api.inputs.containers import is_a, is_data_frame
from butables.design.checks import real_number
from butables.support.labels import as_labels, is_labelled, quoted, refuse_duplicates
from butables.support.messages import Advice, Message
from butables.support.types import Floats

_WEIGHTS = Message(Advice("weights", "--weight"))
# Shares that are written out to ten digits may sum to a little more than 1.
_LARGEST_SUM = 1 + 1e-9


class Shares(NamedTuple):
    """A row of transitions for each family, and then the weights."""

    kind: Literal["sequence", "split", "graph"]
    rows: Floats


def read_shares(names: Sequence[object], weights: Any, transitions: Any) -> Shares:
    count = len(names)
    rows = np.zeros((count + 1, count))
    if weights is None:
        rows[-1, 0] = 1
    else:
        rows[-1] = _read_row(weights, names, _WEIGHTS)
    if transitions is not None:
        for source, row in _by_position(transitions, names, "transitions"):
            rows[source] = _read_row(row, names, f"transitions[{names[source]!r}]")
            if rows[source, source]:
                raise ValueError(f"{names[source]!r} passes a share to itself; expected 0 there")
        shares = Shares("graph", rows)
    elif weights is None:
        rows[:-1] = np.eye(count, k=1)
        shares = Shares("sequence", rows)
    else:
        others = rows[-1] * (1 - np.eye(count))
        np.divide(others, others.sum(axis=1, keepdims=True), out=rows[:-1], where=others > 0)
        shares = Shares("split", rows)
    _refuse_unreachable(rows > 0, names)
    return shares


def _read_row(given: Any, names: Sequence[object], option: str) -> list[float]:
    row = [0.0] * len(names)
    for place, share in _by_position(given, names, option):
        if type(share) is not float:
            share = real_number(f"the share of {names[place]!r} in {option}", share)
        if not share >= 0:
            raise ValueError(
                option + f" gives {names[place]!r} a share of {share:g}; expected 0 to 1"
            )
        row[place] = share
    if sum(row) > _LARGEST_SUM:
        raise ValueError(
            "the shares in " + option + f" sum to {sum(row):.12g}; they may sum to 1 at most"
        )
    return row


def _by_position(given: Any, names: Sequence[object], option: str) -> Iterable[tuple[int, Any]]:
    """The entries of a labelled or a plain sequence, each with the position of its family."""
    labels: Sequence[object] | None = None
    if isinstance(given, list | tuple):
        entries = given
    elif isinstance(given, Mapping):
        labels, entries = tuple(given), list(given.values())
    elif is_a(given, "xarray.DataArray"):
        return _by_position(given.to_pandas(), names, option)
    elif is_a(given, "pandas.Series"):
        labels, entries = as_labels(given.index), list(given)
    elif is_a(given, "pandas.DataFrame"):
        labels, entries = as_labels(given.index), [row for _, row in given.iterrows()]
        if is_labelled(columns := as_labels(given.columns)) != is_labelled(labels):
            labels = columns if is_labelled(columns) else labels
            if labels != tuple(names):
                raise ValueError(option + " names its families along one axis only; name both")
    elif isinstance(given, Iterable) and not (isinstance(given, str | set) or is_data_frame(given)):
        entries = list(given)
    else:
        raise ValueError(option + f" is a {type(given).__name__}; expected a dict or a sequence")
    if not is_labelled(labels):
        if len(entries) != len(names):
            raise ValueError(option + f" has {len(entries)} entries for {len(names)} families")
        return enumerate(entries)
    if not isinstance(given, dict):
        refuse_duplicates(labels, f"entry of {option}")
    if unknown := [label for label in labels if label not in names]:
        raise ValueError(
            option + f" names {unknown[0]!r}, which is no family; they are {quoted(names)}"
        )
    return zip(map(names.index, labels), entries, strict=True)


def _refuse_unreachable(leads_to: Any, names: Sequence[object]) -> None:
    reached = leads_to[-1]
    while not reached.all():
        further = reached | (reached @ leads_to[:-1])
        if (further == reached).all():
            raise ValueError(
                f"{names[reached.argmin()]!r} can never be tested: it has no weight, and no share "
                "reaches it from a family that has one"
            )
        reached = further
