"""Decisions as one JSON object, written a block of families at a time."""

import json
from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from butables.cli.emit import to_json
from butables.cli.files.decisions import Decisions
from butables.cli.files.progress import Progress
from butables.cli.report.content import BLOCK_VALUES, CHOOSE_BEFOREHAND, Report

_encode = json.JSONEncoder(allow_nan=False).encode


def json_chunks(report: Report, progress: Progress) -> Iterator[str]:
    head = {**_design(report.decisions), "notes": report.notes}
    if report.compared:
        methods = [_design(decisions) for decisions in report.compared.values()]
        head["compare"] = {"warning": CHOOSE_BEFOREHAND, "methods": methods}
    yield to_json(head).removesuffix("}") + ', "families": [\n'
    blocks = list(report.families.blocks(BLOCK_VALUES))
    for block in progress(blocks, len(blocks), "Writing"):
        yield ",\n" * (block.start > 0) + ",\n".join(map(_encode, _families(report, block)))
    yield "\n]}\n"


def _design(decisions: Decisions) -> dict[str, Any]:
    names = ("method", "alpha", "objective", "prior", "table_id", "assumption")
    return {name: getattr(decisions.design, name) for name in names}


def _families(report: Report, block: range) -> Iterator[dict[str, Any]]:
    families = report.families
    positions = families.positions(block.start, block.stop)
    edges = (families.starts[block.start : block.stop + 1] - families.starts[block.start]).tolist()
    tested = ~np.isnan(families.p[positions])

    def listed(values: NDArray[Any]) -> list[Any]:
        with_nulls = values[positions].astype(object)
        with_nulls[~tested] = None
        return list(with_nulls)

    def outcomes(decisions: Decisions) -> Iterator[dict[str, Any]]:
        lists = {"reject": listed(decisions.reject)}
        if decisions.adjusted is not None:
            lists["adjusted"] = listed(decisions.adjusted)
            lists["adjusted_is_bound"] = listed(decisions.is_bound)
        for family, (start, stop) in zip(block, pairwise(edges), strict=True):
            yield {
                "theta": decisions.theta[family],
                "n_rejected": decisions.n_rejected[family],
                **{name: values[start:stop] for name, values in lists.items()},
            }

    labels, p, is_tested = families.labels_at(positions), listed(families.p), tested.tolist()
    chosen = outcomes(report.decisions)
    compared = {method: outcomes(decisions) for method, decisions in report.compared.items()}
    for family, (start, stop) in zip(block, pairwise(edges), strict=True):
        record = {
            "name": families.names and families.names[family],
            "k": report.decisions.k[family],
            "labels": labels and labels[start:stop],
            "p": p[start:stop],
            "tested": is_tested[start:stop],
            **next(chosen),
        }
        if compared:
            record["compare"] = {method: next(each) for method, each in compared.items()}
        if report.explain:
            record["explanation"] = report.explanation(family)
        yield record
