"""Each group's row of a model's design. An arm's row less the control's is their contrast."""

import math
from collections.abc import Mapping
from importlib import import_module
from typing import Any, NamedTuple

import numpy as np

from butables.api.models.fits import ModelFit
from butables.api.models.formulas import Formula, plain_labels, spelling
from butables.api.models.refusals import UnreadableModel
from butables.design.checks import number_within
from butables.errors import AssumptionWarning
from butables.support.caller import warn_caller
from butables.support.labels import find_label, quoted
from butables.support.messages import Message, named
from butables.support.text import printable
from butables.support.types import Bools, Floats, Ints

AVERAGES = ("equal", "observed")
_LARGEST_GRID = 200_000
_CHANGED = (
    "the data frame has changed since the model was fitted, and an interaction is read from it. "
    "Fit each model to its own copy of the data"
)


class Question(NamedTuple):
    """The arguments that say which comparisons are wanted."""

    term: str
    control: object
    at: Mapping[str, object]
    average: str | None


class DesignRows(NamedTuple):
    levels: tuple[object, ...]  # of the groups, whether or not the fit kept any of their rows
    codes: Ints  # each fitted row's level
    matrix: Floats  # a row for each level and a column for each coefficient
    is_at: Bools  # which fitted rows have the levels that `at` names
    # For each term of the groups, each row's combination of its other factors; -1 if left out.
    cells: list[Ints]
    where: str = ""


class _Column(NamedTuple):
    """A column of the model's data frame."""

    values: Any  # a pandas Series, with the rows that the fit dropped
    levels: tuple[object, ...]  # in the fitted rows
    codes: Ints  # each fitted row's level
    is_number: bool


def read_design_rows(fitted: ModelFit, question: Question) -> DesignRows:
    formula = Formula(fitted.model, question.term)
    if formula.interactions:
        rows = _with_interactions(fitted, formula, question)
    else:
        _read_at(formula, question.at)
        rows = _from_coding(fitted, formula)
    lost = _lost_groups(formula, rows)
    is_seen = np.bincount(rows.codes, minlength=len(rows.levels)) > 0
    seen = rows.matrix[is_seen]
    if np.linalg.matrix_rank(seen[1:] - seen[0]) < len(seen) - 1:
        raise UnreadableModel(
            f"the model does not give each group a mean of its own {rows.where}".strip()
        )
    # A categorical may have levels that no row has, and those are no groups.
    kept = [i for i, level in enumerate(rows.levels) if is_seen[i] or level in lost]
    unknown = tuple(level for level in lost if level not in rows.levels)
    return rows._replace(
        levels=(*(rows.levels[i] for i in kept), *unknown),
        codes=np.searchsorted(kept, rows.codes),
        matrix=np.pad(rows.matrix[kept], [(0, len(unknown)), (0, 0)]),
    )


def _from_coding(fitted: ModelFit, formula: Formula) -> DesignRows:
    """This needs no data frame, so the frame may have changed since the fit."""
    coding, names = formula.coding(), list(fitted.model.exog_names)
    count = len(coding.levels)
    if np.linalg.matrix_rank(np.column_stack([np.ones(count), coding.matrix])) < count:
        raise UnreadableModel("the coding of the groups does not give each a mean of its own")
    if not set(coding.names) <= set(names):
        raise UnreadableModel("some of the groups' columns were dropped from the model")
    columns = [names.index(name) for name in coding.names]
    distinct, which = np.unique(fitted.design[:, columns], axis=0, return_inverse=True)
    matches = np.array([np.isclose(coding.matrix, row).all(axis=1) for row in distinct])
    if (matches.sum(axis=1) != 1).any():
        raise UnreadableModel("the model's columns do not follow the coding in its formula")
    codes, matrix = matches.argmax(axis=1)[which.ravel()], np.zeros((count, fitted.design.shape[1]))
    matrix[:, columns] = coding.matrix
    return DesignRows(coding.levels, codes, matrix, codes >= 0, [0 * codes])


def _lost_groups(formula: Formula, rows: DesignRows) -> list[object]:
    """The groups that the data frame holds, but all of whose rows the fit dropped."""
    if formula.fitted_rows is None:
        return []
    codes, uniques = formula.read(formula.column).factorize()
    labels = plain_labels(uniques)
    pairs = np.unique(codes[formula.fitted_rows] * len(rows.levels) + rows.codes)
    own, coded = np.divmod(pairs, len(rows.levels))
    in_frame, in_fit = [labels[i] for i in own if i >= 0], [rows.levels[i] for i in coded]
    if in_frame == in_fit:
        return [label for label in labels if label not in in_fit]
    if len(set(in_fit)) == len(pairs) and set(in_frame) == set(in_fit):
        # Unpickling builds the coding anew, from the frame as it then is.
        raise ValueError(
            f"the groups in {formula.column!r} were reordered or relabelled after the model was "
            "fitted, so its coefficients may belong to other groups. Fit the model again"
        )
    return []


def _read_column(formula: Formula, name: str) -> _Column:
    try:
        values = formula.read(name).reset_index(drop=True)
        codes, uniques = values.take(formula.fitted_rows).factorize(sort=True)
    except (KeyError, IndexError, TypeError, ValueError):
        raise ValueError(_CHANGED) from None
    levels, coded = plain_labels(uniques), formula.levels_of(name)
    # A number that the formula cuts into bands is still a number.
    is_factor = coded is not None and len(coded) >= len(levels)
    return _Column(values, levels, codes, values.dtype.kind in "fiu" and not is_factor)


def _read_at(formula: Formula, at: Mapping[str, object]) -> dict[str, Any]:
    """A number, or the place of a level, for each column that `at` names."""
    chosen: dict[str, Any] = {}
    for key, value in at.items():
        name = formula.column_called(key)
        if name == formula.column or name not in formula.predictors:
            others = [each for each in formula.predictors if each != formula.column]
            raise ValueError(
                named("at") + f" names {key!r}, but the model's other predictors are "
                f"{quoted(others) or 'none'}"
            )
        if name in chosen:
            raise ValueError(named("at") + f" names the column {name!r} twice")
        column = _read_column(formula, name)
        if column.is_number:
            chosen[name] = number_within(f"at[{key!r}]", value, -math.inf, math.inf, ends=False)
        elif (place := _find_level(value, column.levels)) is not None:
            chosen[name] = place
        else:
            raise ValueError(
                named("at") + f" gives {value!r} for {name!r}, a level that the model never saw; "
                f"expected one of {quoted(column.levels)}"
            )
    return {name: value for name, value in chosen.items() if name in formula.modifiers}


def _with_interactions(fitted: ModelFit, formula: Formula, question: Question) -> DesignRows:
    levels, fitted_rows = formula.groups(), formula.fitted_rows
    if not formula.modifiers:
        raise UnreadableModel(
            f"the term {spelling(formula.interactions[0])} is an interaction with the groups, "
            "and reads no other column of the data frame"
        )
    if fitted_rows is None:
        raise ValueError(_CHANGED)
    columns = {name: _read_column(formula, name) for name in (formula.column, *formula.modifiers)}
    groups, chosen = columns[formula.column], _read_at(formula, question.at)
    free = {name: columns[name] for name in formula.modifiers if name not in chosen}
    if free and question.average is None:
        raise ValueError(_choice_to_make(question, free))
    probe = _Probe(fitted, formula, columns, fitted_rows)
    if not set(groups.levels) <= set(levels):
        raise UnreadableModel(f"the groups in the interaction are not those of {formula.column!r}")

    if question.average == "observed" and free:
        grid, weights = {name: column.codes for name, column in free.items()}, fitted.sizes
        settings = {name: _values(free[name], codes) for name, codes in grid.items()}
        averaged = [f"averaged over the observed values of {', '.join(free)}"]
    else:
        settings, weights, averaged = _equal_grid(formula, free, fitted.sizes)
    stated = []
    for name, value in chosen.items():
        column = columns[name]
        settings[name] = np.full(len(weights), value)
        stated.append(f"{name} = {f'{value:.10g}' if column.is_number else column.levels[value]}")
        if column.is_number:
            _doubt_extrapolation(name, value, np.array(column.levels, float))
    where = printable(" and ".join([f"at {', '.join(stated)}"][: len(stated)] + averaged))

    places = np.array([levels.index(level) for level in groups.levels])
    matrix = np.zeros((len(levels), fitted.design.shape[1]))
    for code, place in enumerate(places):
        arm = {formula.column: np.full(len(weights), code)}
        matrix[place] = probe.mean_row(settings | arm, weights, where)
    factors = {name for name in formula.modifiers if not columns[name].is_number}
    cells = [_cells(columns, factors & formula.columns_of(t), chosen) for t in formula.terms]
    is_at = _cells(columns, factors, chosen) >= 0
    return DesignRows(levels, places[groups.codes], matrix, is_at, cells, where)


def _values(column: _Column, codes: Ints) -> Any:
    """A setting: numbers themselves, but the places of levels."""
    return np.array(column.levels, float)[codes] if column.is_number else codes


def _equal_grid(
    formula: Formula, free: dict[str, _Column], sizes: Floats
) -> tuple[dict[str, Any], Floats, list[str]]:
    """Every combination of levels, with numbers at their means; its weights; and its words."""
    # As in emmeans, a number with two values, such as 0 and 1, is a factor.
    factors = {n: c for n, c in free.items() if not c.is_number or len(c.levels) == 2}
    shape = [len(column.levels) for column in factors.values()]
    if (count := math.prod(shape)) > _LARGEST_GRID:
        raise ValueError(
            f"the levels of {quoted(factors)} have {count:,} combinations, too many to average "
            "equally. Use " + named("average", "observed")
        )
    grid = np.indices(shape).reshape(len(shape), count)
    settings = {n: _values(factors[n], codes) for n, codes in zip(factors, grid, strict=True)}
    words = []
    for name, column in free.items():
        if name in factors:
            continue
        if formula.levels_of(name) is not None:
            raise ValueError(
                f"the formula cuts {name!r} into bands, so an equal average could be over the "
                "bands or at its mean. Make the bands a column of the data, and fit the model again"
            )
        mean = np.average(_values(column, column.codes), weights=sizes)
        settings[name] = np.full(count, mean)
        words.append(f"at the mean of {name} ({mean:.4g})")
    words += [f"averaged equally over the levels of {', '.join(factors)}"][: len(factors)]
    return settings, np.ones(count), words


def _cells(columns: dict[str, _Column], factors: set[str], chosen: dict[str, Any]) -> Ints:
    cells: Ints = 0 * next(iter(columns.values())).codes
    for name in factors:
        cells = np.unique(cells * len(columns[name].levels) + columns[name].codes, False, True)[1]
    for name in factors & set(chosen):
        cells[columns[name].codes != chosen[name]] = -1
    return cells


def _choice_to_make(question: Question, free: dict[str, _Column]) -> Message:
    """The error for an interaction that neither `at` nor `average` settles."""

    def example(column: _Column) -> object:
        return _literal(column.levels[len(column.levels) // 2 if column.is_number else -1])

    term, (control,) = question.term, plain_labels([question.control])
    call = f"\n    butables.against_control_from_model(fit, {term!r}, control={control!r}, "
    at = {name: _literal(value) for name, value in question.at.items()}
    return Message(
        "the model has an interaction with the groups, so an arm's difference from the control "
        f"depends on {quoted(free)}. Compare them at chosen values, or on average: ",
        named("average", "equal") + " weights each level alike and takes numbers at their mean, ",
        "and " + named("average", "observed") + " averages over the fitted rows. For example, call",
        call + named("at", at | {name: example(column) for name, column in free.items()}) + ")",
        call + (named("at", at) + ", " if at else "") + named("average", "equal") + ")",
    )


def _literal(label: object) -> object:
    """A label as it can be typed into a call. `_find_level` finds it again."""
    (label,) = plain_labels([label])
    return label if isinstance(label, str | int | float) else str(label)


def _find_level(value: object, levels: tuple[object, ...]) -> int | None:
    place = find_label(value, levels)
    return find_label(value, tuple(map(_literal, levels))) if place is None else place


def _doubt_extrapolation(name: str, value: float, seen: Floats) -> None:
    if not seen.min() <= value <= seen.max():
        warn_caller(
            named("at") + f" gives {value:g} for {name!r}, which runs from {seen.min():g} to "
            f"{seen.max():g} in the data, so the comparison rests on the model's form alone",
            AssumptionWarning,
        )


class _Probe(NamedTuple):
    """Puts new rows through the formula, beneath the data so that the result can be checked."""

    fitted: ModelFit
    formula: Formula
    columns: dict[str, _Column]
    fitted_rows: Ints

    def mean_row(self, settings: dict[str, Any], weights: Floats, where: str) -> Floats:
        try:
            places, old, new = self._evaluate(settings)
            is_evaluated = np.isfinite(new).all()
        except Exception:  # the formula may hold any of the user's code
            is_evaluated = False
        if not is_evaluated:
            self._check_data()
            raise ValueError(f"the model's formula cannot be evaluated {where}")
        own, mean = self.fitted.design[:, places], np.average(new, axis=0, weights=weights)
        if not _agree(old, own):
            # The new rows moved a centre or a scale, as in I(x - x.mean()). Map them back.
            self._check_data()
            basis = np.column_stack([np.ones(len(old)), old])
            shift = np.linalg.lstsq(basis, own - old, rcond=None)[0]
            if not _agree(old + basis @ shift, own):
                raise UnreadableModel("a term of the interaction depends on the other rows' values")
            mean = mean + np.append(1, mean) @ shift
        row = np.zeros(self.fitted.design.shape[1])
        row[places] = mean
        return row

    def _check_data(self) -> None:
        try:
            places, old, _ = self._evaluate({name: np.zeros(0, int) for name in self.columns})
        except Exception as error:
            raise UnreadableModel(f"the interaction cannot be built again ({error})") from None
        if not _agree(old, self.fitted.design[:, places]):
            raise ValueError(_CHANGED)

    def _evaluate(self, settings: dict[str, Any]) -> tuple[list[int], Floats, Floats]:
        """The places of the design's columns, and their values in the fitted and the new rows."""
        frame = {}
        for name, column in self.columns.items():
            count = len(column.values)
            if column.is_number:
                old = column.values.to_numpy(float, na_value=np.nan)
                frame[name] = np.append(old, settings[name])
                continue
            # A row that the fit dropped may hold a level that the formula does not know.
            rows = np.full(count, self.fitted_rows[0])
            rows[self.fitted_rows] = self.fitted_rows
            firsts = self.fitted_rows[np.unique(column.codes, return_index=True)[1]]
            frame[name] = column.values.take(np.append(rows, firsts[settings[name]])).array
        names, matrix = self.formula.evaluate(import_module("pandas").DataFrame(frame))
        places = [list(self.fitted.model.exog_names).index(name) for name in names]
        return places, matrix[self.fitted_rows], matrix[count:]


def _agree(first: Floats, second: Floats) -> bool:
    return bool((np.abs(first - second) <= 1e-6 * np.ptp(second, axis=0) + 1e-12).all())
