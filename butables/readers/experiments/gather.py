"""From a sheet to the groups of each family, held in flat arrays."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from butables.api.experiments import Experiments
from butables.readers.experiments import footers
from butables.readers.experiments.groups import LEFT_OUT, read_blocks, read_groups
from butables.readers.experiments.measures import check_names, read_observations, read_summaries
from butables.readers.experiments.selection import GroupSelection
from butables.readers.experiments.wide import find_group_columns, without_padding
from butables.readers.layout.columns import find_column
from butables.readers.layout.grouping import group_rows
from butables.readers.layout.names import quote
from butables.readers.sheet import Sheet
from butables.readers.values.numbers import NotANumberError
from butables.support.types import Floats, Ints

Blocks = dict[object, Ints]
Covariates = dict[object, Floats]


def gather_experiments(sheet: Sheet, selection: GroupSelection, notes: list[str]) -> Experiments:
    """Families and arms come in the order of their first rows. Doubts are added to `notes`."""
    by, blocks, covariates = (
        [find_column(sheet, name) for name in names]
        for names in (selection.by, selection.blocks, selection.covariates)
    )
    columns = {option: find_column(sheet, name) for option, name in selection.columns.items()}
    group = [] if selection.group is None else [find_column(sheet, selection.group)]
    named = [*group, *columns.values(), *by, *blocks, *covariates]
    if len(set(named)) < len(named):
        raise ValueError("a column was given for two options; each needs its own")
    omit = selection.omit_missing
    check_names(sheet, columns, selection.columns, notes)

    if group:
        member, groups = read_groups(sheet, group[0], selection, notes)
        if (member == LEFT_OUT).any():
            (kept,) = np.nonzero(member != LEFT_OUT)
            sheet, member = sheet.only(kept.tolist()), member[kept]
        observed = [columns["value"]] if "value" in columns else []
    else:
        observed = find_group_columns(sheet, named, selection, notes)
        groups = list(map(sheet.name, observed))
    if len(groups) == 1:
        raise ValueError(f"there is no arm to compare with the control {quote(groups[0])}")
    family, names = np.zeros(len(sheet.rows), np.intp), None
    if by:
        family, texts = group_rows(sheet, by, exact_names=selection.exact_names)
        names = list(texts)
    n_families = len(names) if names else 1
    if observed and not selection.exact_names:
        most = n_families * len(groups) if group else n_families
        footers.check_other_labels(sheet, {*group, *by, *observed}, most)
    are_arms_doubted = bool(group) and not (selection.exact_names or selection.arms)
    if are_arms_doubted:
        footers.check_group_labels(sheet, groups, member, n_families, is_raw=bool(observed))

    if not observed:
        data = read_summaries(sheet, columns, notes, omit_missing=omit)
        experiments, order = _in_cells(names, groups, family, member, omit)
        _check_one_row_each(sheet, experiments, order)
        if are_arms_doubted:
            footers.check_sums(sheet, groups, member, family, data)
        return replace(experiments, summaries=_by_cell(experiments, order, data))

    values, are_truths = read_observations(sheet, observed, notes, omit_missing=omit or not group)
    rows = np.arange(len(values))
    if are_arms_doubted:
        notes += footers.lone_labels(sheet, groups, member)
    if not group:
        notes += footers.unlabelled_summaries(sheet, values)
        rows, member = np.nonzero(without_padding(sheet, observed, values, family, selection))
        values = values[rows, member]
    experiments, order = _in_cells(names, groups, family[rows], member, omit)
    terms = _read_terms(sheet, blocks, covariates, selection, notes)
    experiments = _with_observations(experiments, values.ravel()[order], rows[order], *terms)
    return _as_counts(experiments) if are_truths else experiments


def gather_columns(
    sheet: Sheet, selection: GroupSelection, values: Sequence[str], notes: list[str]
) -> list[Experiments]:
    """One experiment for each of these columns of values, under that column's name."""
    if len({find_column(sheet, name) for name in values}) < len(values):
        raise ValueError("a column was given twice to --value")
    parts = [
        gather_experiments(sheet, replace(selection, columns={"value": name}), notes)
        for name in values
    ]
    notes[:] = dict.fromkeys(notes)
    return [replace(part, names=[name]) for part, name in zip(parts, values, strict=True)]


def _in_cells(
    names: list[str] | None, groups: list[str], family: Ints, member: Ints, omit: bool
) -> tuple[Experiments, Ints]:
    """The cells, without their data, and the order that sorts the entries into them."""
    n = len(names) if names else 1
    # Each family gets an entry for its control in front of the rest.
    keys = np.concatenate([np.arange(n) * len(groups), family * len(groups) + member])
    keys, firsts, cell = np.unique(keys, return_index=True, return_inverse=True)
    ranked = np.lexsort((firsts, keys // len(groups)))
    cell = np.argsort(ranked)[cell[n:]]
    group, sizes = keys[ranked] % len(groups), np.bincount(cell, minlength=len(keys))
    starts = np.append(np.flatnonzero(group == 0), len(group))
    if names and not omit:
        for number in np.flatnonzero(sizes[starts[:-1]] == 0).tolist():
            raise ValueError(
                f"family {quote(names[number])} has no row for the control {quote(groups[0])}; "
                "--nan-policy omit leaves it untested"
            )
    edges = np.append(0, np.cumsum(sizes))
    return Experiments(names, groups, group, starts, edges), np.argsort(cell, kind="stable")


def _check_one_row_each(sheet: Sheet, experiments: Experiments, order: Ints) -> None:
    for cell in np.flatnonzero(np.diff(experiments.edges) > 1):
        first, second = order[experiments.edges[cell] :][:2].tolist()
        raise ValueError(
            f"{sheet.place(first)} and {sheet.place(second)} are both for the group "
            f"{quote(experiments.groups[experiments.group[cell]])}; give one row for each group, "
            "or divide the file with --by"
        )


def _by_cell(experiments: Experiments, order: Ints, data: dict[str, Floats]) -> dict[str, Floats]:
    has_row = np.diff(experiments.edges) > 0
    summaries = {name: np.full(len(has_row), np.nan) for name in data}
    for name, values in data.items():
        summaries[name][has_row] = values[order]
    return summaries


def _read_terms(
    sheet: Sheet,
    blocks: Sequence[int],
    covariates: Sequence[int],
    selection: GroupSelection,
    notes: list[str],
) -> tuple[Blocks, Covariates]:
    """By row of the file."""
    factors: Blocks = {}
    numbers: Covariates = {}

    def name(column: int) -> str:
        is_unique = sheet.name(column) and (sheet.header or ()).count(sheet.name(column)) == 1
        return sheet.name(column) if is_unique else f"column {column + 1}"

    for column in blocks:
        factors[name(column)] = read_blocks(sheet, column, selection, notes)
    for column in covariates:
        try:
            values, _ = read_observations(
                sheet, [column], notes, omit_missing=selection.omit_missing
            )
        except NotANumberError as error:
            raise ValueError(f"{error}; give a column of categories to --block") from None
        numbers[name(column)] = values.ravel()
    return factors, numbers


def _with_observations(
    experiments: Experiments, values: Floats, rows: Ints, blocks: Blocks, covariates: Covariates
) -> Experiments:
    """`values` are sorted into cells, and come from these `rows`. Incomplete ones are dropped."""
    is_complete = ~np.isnan(values)
    for codes in blocks.values():
        is_complete &= codes[rows] != LEFT_OUT
    for numbers in covariates.values():
        is_complete &= ~np.isnan(numbers[rows])
    rows = rows[is_complete]
    return replace(
        experiments,
        edges=np.append(0, np.cumsum(is_complete))[experiments.edges],
        values=values[is_complete],
        blocks={name: codes[rows] for name, codes in blocks.items()},
        covariates={name: numbers[rows] for name, numbers in covariates.items()},
    )


def _as_counts(experiments: Experiments) -> Experiments:
    if experiments.is_model:
        raise ValueError(
            "values of true and false are counts, which take no --block or --covariate; fit a "
            "logistic model, and give it to against_control_from_model in Python"
        )
    events = np.diff(np.append(0, np.cumsum(experiments.values))[experiments.edges])
    return replace(experiments, summaries={"events": events, "n": np.diff(experiments.edges) * 1.0})
