"""Decisions as one JSON object, written a block of families at a time."""

import json
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from butables.cli.decisions import Decisions
from butables.cli.emit import plain, to_json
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

_encode = json.JSONEncoder(allow_nan=False, check_circular=False).encode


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
    if report.remarks:
        last["remarks"] = report.remarks
    if report.strategy:
        last["strategy"] = {"families": list(report.strategy), "weights": report.weights}
        if report.explain:
            last["strategy"]["explanation"] = report.strategy.explain()
    yield to_json(head).removesuffix("}") + ', "families": [\n'
    blocks = list(report.families.blocks(BLOCK_VALUES))
    for block in progress(blocks, len(blocks), "Writing"):
        if len(report.families.positions(block.start, block.stop)) <= LONGEST_BLOCK:
            records = _records(report, block, partial(_cut, report, block))
            yield (",\n" if block.start else "") + ",\n".join(map(_encode, records))
            continue
        records = _records(report, block, partial(_in_pieces, report, block))
        for family, record in zip(block, records, strict=True):
            yield ",\n" if family else ""
            yield from _streamed(record)
    yield f"\n], {to_json(last).removeprefix('{')}\n" if last else "\n]}\n"


def _design(report: Report, decisions: Decisions) -> dict[str, Any]:
    own = ("alternative",) if report.of_arms else ("objective", "prior")
    settings = {name: getattr(decisions.design, name) for name in ("alpha", *own, "table_id")}
    assumption = report.assumption if report.of_arms else decisions.design.assumption
    return {"method": decisions.method, **settings, "assumption": assumption}


def _cut(report: Report, block: range, values: Values) -> Iterator[list[Any]]:
    """Each family's list. It is made once for the whole block, and then cut."""
    starts = report.families.starts[block.start : block.stop + 1]
    whole = _listed(report, values, report.families.positions(block.start, block.stop))
    return (whole[start:stop] for start, stop in pairwise((starts - starts[0]).tolist()))


def _in_pieces(report: Report, block: range, values: Values) -> Iterator[Iterator[list[Any]]]:
    for family in block:
        yield map(partial(_listed, report, values), pieces(report.families.positions(family)))


def _listed(report: Report, values: Values, positions: Ints) -> list[Any]:
    if isinstance(values, Texts):
        return report.families.labels_at(positions) or []
    is_gap = report.is_gap(positions)
    some = ~is_gap if values is None else values[positions]
    listed: list[Any] = some.tolist()
    if values is not None:
        for index in np.flatnonzero(is_gap if some.dtype == bool else ~np.isfinite(some)).tolist():
            listed[index] = None
    return listed


def _records(
    report: Report, block: range, listed: Callable[[Values], Iterable[Any]]
) -> Iterator[dict[str, Any]]:
    """One for each family. They are built a key at a time, which is much the faster way."""
    families, chosen, own = report.families, report.decisions, slice(block.start, block.stop)
    nothing = [None] * len(block)

    def outcome(decisions: Decisions) -> dict[str, Iterable[Any]]:
        keys: dict[str, Iterable[Any]] = {}
        if not report.of_arms:
            keys["theta"] = map(decisions.theta, block)
        keys["n_rejected"] = decisions.n_rejected[own].tolist()
        keys["reject"] = listed(decisions.reject)
        if decisions.adjusted is not None:
            keys["adjusted"] = listed(decisions.adjusted)
            keys["adjusted_is_bound"] = listed(decisions.is_bound)
        return keys

    keys: dict[str, Iterable[Any]] = {
        "name": nothing if families.names is None else families.names.between(own.start, own.stop),
        **report.facts(list(block)),
        "labels": nothing if families.labels is None else listed(families.labels),
        **{name: listed(values) for name, values in chosen.measures.items()},
        "tested": listed(None),
        **outcome(chosen),
    }
    if report.compared:
        keys["compare"] = _zipped({m: _zipped(outcome(d)) for m, d in report.compared.items()})
    if report.explain and not report.strategy:
        keys["explanation"] = map(report.explanation, block)
    if chosen.is_auto:
        keys["method"] = map(chosen.choice, block)
    if report.intervals:
        each = [report.intervals.plain_arms(families.positions(f), chosen.reject) for f in block]
        keys |= {name: [plain(arms[name]) for arms in each] for name in each[0]}
    return _zipped(keys | report.last_facts(list(block)))


def _zipped(keys: Mapping[str, Iterable[Any]]) -> Iterator[dict[str, Any]]:
    return (dict(zip(keys, values, strict=True)) for values in zip(*keys.values(), strict=True))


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
