"""JSON in the shapes that pandas, R and people write, and JSON Lines."""

import json
import re
from typing import Any

from butables.cli.files.caps import check_size
from butables.cli.files.names import names_p_values, quote
from butables.cli.files.sheet import Row, Sheet

# "[1] 0.03" and "[baseline],0.03" begin with a label.
_JSON_START = re.compile(r'\s*(?://|\{|\[(?![^\[\]{},"\n]*\][ \t]*\S))')
_SPACE = re.compile(r"\s*")


def is_json(text: str) -> bool:
    return bool(_JSON_START.match(text))


def read_json(text: str) -> Sheet:
    check_size(cells=text.count(","))
    try:
        documents = _parse(text)
        return _to_sheet(documents[0] if len(documents) == 1 else documents)
    except json.JSONDecodeError as error:
        raise ValueError(
            f"line {error.lineno}, character {error.colno}: not valid JSON ({error.msg})"
        ) from None
    except RecursionError:
        raise ValueError("the JSON is nested too deeply to be a table") from None


def _parse(text: str) -> list[Any]:
    # Numbers stay as written, so that 0.000 is read as in any other format.
    decoder = json.JSONDecoder(
        parse_float=str, parse_int=str, parse_constant=str, object_pairs_hook=_unique_keys
    )
    documents, position = [], 0
    while (space := _SPACE.match(text, position)) and space.end() < len(text):
        document, position = decoder.raw_decode(text, space.end())
        documents.append(document)
    return documents


def _unique_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    members: dict[str, Any] = {}
    for key, value in pairs:
        if key in members:
            raise ValueError(f"the key {quote(key)} occurs twice in one JSON object")
        members[key] = value
    return members


def _to_sheet(value: list[Any] | dict[str, Any]) -> Sheet:
    if isinstance(value, dict):
        return _from_object(value)
    if value and all(isinstance(item, dict) for item in value):
        return _from_records(value)
    if all(isinstance(item, list) for item in value):
        return _sheet(None, [tuple(map(_cell, item)) for item in value])
    return _sheet(("p",), [(_cell(item),) for item in value])


def _from_object(members: dict[str, Any]) -> Sheet:
    lists = {key: value for key, value in members.items() if isinstance(value, list)}
    if {"columns", "data"} <= lists.keys() and all(isinstance(r, list) for r in lists["data"]):
        return _from_split(lists)
    if lists:
        return _from_lists(lists, [key for key in members if key not in lists])
    if not all(isinstance(value, dict) for value in members.values()):
        return _sheet(("label", "p"), [(key, _cell(value)) for key, value in members.items()])
    inner_keys = list({key: None for inner in members.values() for key in inner})
    check_size(cells=len(inner_keys) * len(members))
    if any(map(names_p_values, inner_keys[:100])) and not any(map(names_p_values, members)):
        return _from_records([{"": key, **inner} for key, inner in members.items()])
    # pandas' default: each column maps the index to its values.
    rows = [(key, *(_cell(column.get(key)) for column in members.values())) for key in inner_keys]
    return _sheet(("", *members), rows)


def _from_split(lists: dict[str, list[Any]]) -> Sheet:
    """pandas' orient="split"."""
    index = lists.get("index", range(1, len(lists["data"]) + 1))
    if len(index) != len(lists["data"]):
        raise ValueError('the JSON lists "index" and "data" differ in length')
    rows = [tuple(map(_cell, (key, *row))) for key, row in zip(index, lists["data"], strict=True)]
    return _sheet(("", *map(_cell, lists["columns"])), rows)


def _from_lists(lists: dict[str, list[Any]], other_keys: list[str]) -> Sheet:
    """Columns by name, or a table wrapped in an object."""
    first, *others = lists.values()
    if not others and first and isinstance(first[0], dict | list):
        sheet = _to_sheet(first)
    elif any(len(column) != len(first) for column in others):
        raise ValueError(
            "the JSON lists differ in length, so they are not the columns of a table; "
            "write one record for each p-value"
        )
    else:
        rows = [tuple(map(_cell, row)) for row in zip(first, *others, strict=True)]
        sheet = _sheet(tuple(lists), rows)
    if not other_keys:
        return sheet
    note = f"ignored the JSON keys {', '.join(map(quote, other_keys[:10]))}"
    return Sheet(sheet.rows, sheet.numbers, sheet.unit, sheet.header, notes=(note,))


def _from_records(records: list[dict[str, Any]]) -> Sheet:
    header = tuple({key: None for record in records for key in record})
    check_size(cells=len(header) * len(records))
    return _sheet(header, [tuple(_cell(record.get(key)) for key in header) for record in records])


def _sheet(header: Row | None, rows: list[Row]) -> Sheet:
    check_size(rows=len(rows))
    return Sheet(rows, range(1, len(rows) + 1), "item", header)


def _cell(value: object) -> str:
    if isinstance(value, str):
        return value.replace("\0", "")  # padding, which older csv modules cannot write
    return "" if value is None else json.dumps(value, ensure_ascii=False)
