"""Decisions as one JSON object, written a block of families at a time."""

import json
from collections.abc import Callable, Iterator
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from butables.cli.decisions import Decisions
from butables.cli.emit import to_json
from butables.cli.report.content import (
    BLOCK_VALUES,
    CHOOSE_BEFOREHAND,
    LONGEST_BLOCK,
    Report,
    pieces,
)
from butables.readers.progress import Progress
from butables.readers.text_buffer import Texts
from butables.support.types import Ints

# What a list is made of: an array by position, the labels, or None for whether each was tested.
Values = NDArray[Any] | Texts | None

_encode = json.JSONEncoder(allow_nan=False).encode


def json_chunks(report: Report, progress: Progress, last: dict[str, Any]) -> Iterator[str]:
    """`last` has any keys that follow the families."""
    read = {"columns": report.columns} if report.of_arms else {"column": report.families.column}
    head = {**_design(report, report.decisions), **read, "notes": report.notes}
    if report.families.are_statistics:
        head |= {name: getattr(report.decisions.design, name) for name in ("alternative", "df")}
    if report.compared:
        methods = [_design(report, decisions) for decisions in report.compared.values()]
        head["compare"] = {"warning": CHOOSE_BEFOREHAND, "methods": methods}
    if report.margin:
        head["margin"] = report.margin
    if "statistic" in report.decisions.measures:
        head["correlation_is_estimated"] = report.correlation_is_estimated
    yield to_json(head).removesuffix("}") + ', "families": [\n'
    blocks = list(report.families.blocks(BLOCK_VALUES))
    for block in progress(blocks, len(blocks), "Writing"):
        if block.start > 0:
            yield ",\n"
        if len(report.families.positions(block.start, block.stop)) <= LONGEST_BLOCK:
            yield ",\n".join(map(_encode, _families(report, block)))
            continue
        for family in block:
            if family > block.start:
                yield ",\n"
            yield from _streamed(_record(report, family, partial(_in_pieces, report, family)))
    yield f"\n], {to_json(last).removeprefix('{')}\n" if last else "\n]}\n"


def _design(report: Report, decisions: Decisions) -> dict[str, Any]:
    own = ("alternative",) if report.of_arms else ("objective", "prior")
    names = ("alpha", *own, "table_id", "assumption")
    return {"method": decisions.method} | {name: getattr(decisions.design, name) for name in names}


def _families(report: Report, block: range) -> Iterator[dict[str, Any]]:
    """Each list is made once for the whole block, and then cut."""
    families = report.families
    positions = families.positions(block.start, block.stop)
    edges = (families.starts[block.start : block.stop + 1] - families.starts[block.start]).tolist()
    lists: dict[int, list[Any]] = {}

    def cut(start: int, stop: int, values: Values) -> list[Any]:
        if id(values) not in lists:
            lists[id(values)] = _listed(report, values, positions)
        return lists[id(values)][start:stop]

    for family, (start, stop) in zip(block, pairwise(edges), strict=True):
        yield _record(report, family, partial(cut, start, stop))


def _in_pieces(report: Report, family: int, values: Values) -> Iterator[list[Any]]:
    return (_listed(report, values, piece) for piece in pieces(report.families.positions(family)))


def _listed(report: Report, values: Values, positions: Ints) -> list[Any]:
    if isinstance(values, Texts):
        return report.families.labels_at(positions) or []
    if values is None:
        return list((~report.is_gap(positions)).tolist())
    some = values[positions]
    with_nulls = some.astype(object)
    with_nulls[report.is_gap(positions) if some.dtype == bool else ~np.isfinite(some)] = None
    return list(with_nulls)


def _record(report: Report, family: int, listed: Callable[[Values], Any]) -> dict[str, Any]:
    def outcome(decisions: Decisions) -> dict[str, Any]:
        members: dict[str, Any] = {} if report.of_arms else {"theta": decisions.theta(family)}
        members["n_rejected"] = int(decisions.n_rejected[family])
        members["reject"] = listed(decisions.reject)
        if decisions.adjusted is not None:
            members["adjusted"] = listed(decisions.adjusted)
            members["adjusted_is_bound"] = listed(decisions.is_bound)
        return members

    families = report.families
    record = {
        "name": None if families.names is None else families.names[family],
        **report.facts(family),
        "labels": None if families.labels is None else listed(families.labels),
        **{name: listed(values) for name, values in report.decisions.measures.items()},
        "tested": listed(None),
        **outcome(report.decisions),
    }
    if report.compared:
        record["compare"] = {method: outcome(each) for method, each in report.compared.items()}
    if report.explain:
        record["explanation"] = report.explanation(family)
    if report.decisions.is_auto:
        record["method"] = report.decisions.choice(family)
    return record


def _streamed(value: object) -> Iterator[str]:
    """JSON of a record whose lists come in pieces."""
    if isinstance(value, dict):
        for index, (key, member) in enumerate(value.items()):
            yield f"{', ' if index else '{'}{_encode(key)}: "
            yield from _streamed(member)
        yield "}"
    elif isinstance(value, Iterator):
        for index, piece in enumerate(value):
            yield (", " if index else "[") + _encode(piece)[1:-1]
        yield "]"
    else:
        yield _encode(value)
