"""Each group's row of a model's design. An arm's row less the control's is their contrast."""

import math
from collections.abc import Iterator, Mapping
from importlib import import_module
from typing import Any, NamedTuple

import numpy as np

from butables.api.models.fits import ModelFit
from butables.api.models.formulas import Formula, plain_labels
from butables.api.models.refusals import UnreadableModel
from butables.design.checks import number_within
from butables.support.labels import find_label, quoted
from butables.support.messages import Message, named
from butables.support.text import printable
from butables.support.types import Bools, Floats, Ints

AVERAGES = ("equal", "observed")
Settings = dict[str, Any]  # new rows, by their numbers and by the places of their levels
_LARGEST_GRID = 200_000
_CHANGED = (
    "an interaction is read from the model's data frame, which lacks its columns or has changed "
    "since the fit. Fit each model to its own copy of the data"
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
    is_shown: Bools  # which of those have its numbers too
    # For each term of the groups, each row's combination of its other factors; -1 if left out.
    cells: list[Ints]
    where: str = ""


class _Column(NamedTuple):
    """A column of the model's data frame."""

    values: Any  # a pandas Series, with the rows that the fit dropped
    levels: tuple[object, ...]  # in the fitted rows, where a missing value is the last
    codes: Ints  # each fitted row's level
    is_number: bool

    @property
    def is_factor(self) -> bool:
        """As in emmeans, a number with two values, such as 0 and 1, is a factor too."""
        return not self.is_number or len(self.levels) == 2

    def settings(self, codes: Ints) -> Any:
        return np.array(self.levels, float)[codes] if self.is_number else codes

    def spell(self, setting: Any) -> object:
        return f"{setting:.10g}" if self.is_number else self.levels[setting]


def read_design_rows(fitted: ModelFit, question: Question) -> DesignRows:
    formula = Formula(fitted.model, question.term)
    if formula.has_interaction:
        rows = _with_interactions(fitted, formula, question)
    else:
        _read_at(formula, question.at)
        rows = _from_coding(fitted, formula)
    lost = _lost_groups(formula, rows)
    is_seen = np.bincount(rows.codes, minlength=len(rows.levels)) > 0
    seen = rows.matrix[is_seen]
    if np.linalg.matrix_rank(seen - seen[0]) < len(seen) - 1:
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
    return DesignRows(coding.levels, codes, matrix, codes >= 0, codes >= 0, [0 * codes])


def _lost_groups(formula: Formula, rows: DesignRows) -> list[object]:
    """The groups that the data frame holds, but all of whose rows the fit dropped."""
    if not len(formula.fitted_rows):
        return []
    values = formula.read(formula.column)
    codes, uniques = values.factorize()
    labels = plain_labels(uniques)
    pairs = np.unique(codes[formula.fitted_rows] * len(rows.levels) + rows.codes)
    own, coded = np.divmod(pairs, len(rows.levels))
    in_frame, in_fit = [labels[i] for i in own if i >= 0], [rows.levels[i] for i in coded]
    if in_frame == in_fit:
        return [label for label in labels if label not in in_fit]
    is_permuted = len(set(in_fit)) == len(pairs) and set(in_frame) == set(in_fit)
    if is_permuted and values.dtype == "category" and not formula.have_rows_moved():
        # Unpickling builds the coding anew, from the frame as it then is.
        raise ValueError(
            f"the groups in {formula.column!r} were reordered or relabelled after the model was "
            "fitted, so its coefficients may belong to other groups. Fit the model again"
        )
    return []


def _read_column(formula: Formula, name: str) -> _Column:
    if not (name in formula.frame_names and len(formula.fitted_rows)):
        raise ValueError(_CHANGED)
    values = formula.read(name)
    codes, uniques = values.take(formula.fitted_rows).factorize(sort=True, use_na_sentinel=False)
    levels, coded = plain_labels(uniques), formula.levels_of(name)
    if values.dtype == object and formula.is_plain(name):
        values = values.astype(import_module("pandas").CategoricalDtype(coded))  # far quicker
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
    levels = formula.groups()
    columns = {name: _read_column(formula, name) for name in (formula.column, *formula.modifiers)}
    groups, chosen = columns[formula.column], _read_at(formula, question.at)
    free = {name: columns[name] for name in formula.modifiers if name not in chosen}
    if free and question.average is None:
        raise ValueError(_choice_to_make(question, free))
    if not set(groups.levels) <= set(levels):
        raise UnreadableModel(f"the groups in the interaction are not those of {formula.column!r}")

    if question.average == "observed" and free:
        settings = {name: column.settings(column.codes) for name, column in free.items()}
        weights, words = fitted.sizes, [f"averaged over the observed values of {', '.join(free)}"]
    else:
        settings, weights, words = _equal_grid(formula, free, fitted.sizes)
    settings |= {name: np.full(len(weights), value) for name, value in chosen.items()}
    if stated := [f"{name} = {columns[name].spell(value)}" for name, value in chosen.items()]:
        words.insert(0, f"at {', '.join(stated)}")
    where = printable(" and ".join(words))

    places = np.array([levels.index(level) for level in groups.levels])
    matrix = np.zeros((len(levels), fitted.design.shape[1]))
    each = [settings | {formula.column: np.full(len(weights), i)} for i in range(len(places))]
    matrix[places] = list(_mean_rows(formula, columns, each, weights, where))
    matching = {n: columns[n].settings(columns[n].codes) == value for n, value in chosen.items()}
    factors = {name for name in formula.modifiers if columns[name].is_factor}
    cells = [_cells(columns, factors & formula.columns_of(t), matching) for t in formula.terms]
    is_at = _cells(columns, factors, matching) >= 0
    is_shown = np.all([is_at, *matching.values()], axis=0)
    return DesignRows(levels, places[groups.codes], matrix, is_at, is_shown, cells, where)


def _equal_grid(
    formula: Formula, free: dict[str, _Column], sizes: Floats
) -> tuple[Settings, Floats, list[str]]:
    """Every combination of levels, with numbers at their means; its weights; and its words."""
    for name, column in free.items():
        if len(formula.levels_of(name) or column.levels) < len(column.levels):
            raise ValueError(
                f"the formula cuts {name!r} into bands, so an equal average could be over those "
                "or over its values. Make the bands a column of the data, and fit the model again"
            )
    factors = {name: column for name, column in free.items() if column.is_factor}
    shape = [len(column.levels) for column in factors.values()]
    if (count := math.prod(shape)) > _LARGEST_GRID:
        raise ValueError(
            f"the levels of {quoted(factors)} have {count:,} combinations, too many to average "
            "equally. Use " + named("average", "observed")
        )
    grid = np.indices(shape).reshape(len(shape), count)
    settings = {n: factors[n].settings(codes) for n, codes in zip(factors, grid, strict=True)}
    words = []
    for name, column in free.items():
        if name not in factors:
            mean = np.average(column.settings(column.codes), weights=sizes)
            settings[name] = np.full(count, mean)
            words.append(f"at the mean of {name}")
    if factors:
        words.append(f"averaged equally over the levels of {', '.join(factors)}")
    return settings, np.ones(count), words


def _cells(columns: dict[str, _Column], factors: set[str], matching: dict[str, Bools]) -> Ints:
    cells: Ints = 0 * next(iter(columns.values())).codes
    for name in factors:
        pairs = cells * len(columns[name].levels) + columns[name].codes
        cells = np.unique(pairs, return_inverse=True)[1]
    for name in factors & set(matching):
        if matching[name].any():  # a number between the two values needs both
            cells[~matching[name]] = -1
    return cells


def _choice_to_make(question: Question, free: dict[str, _Column]) -> Message:
    """The error for an interaction that neither `at` nor `average` settles."""

    def example(column: _Column) -> object:
        known = [level for level in column.levels if not import_module("pandas").isna(level)]
        return _literal(known[len(known) // 2 if column.is_number else -1])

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


def _mean_rows(
    formula: Formula, columns: dict[str, _Column], each: list[Settings], weights: Floats, where: str
) -> Iterator[Floats]:
    """The mean design row for each set of new rows."""
    try:
        places, old, _ = _evaluate(formula, columns, {name: np.zeros(0, int) for name in columns})
    except Exception as error:  # the formula may hold any of the user's code
        raise UnreadableModel(f"the interaction cannot be built again ({error})") from None
    if not _agree(old, own := formula.model.exog[:, places]):
        raise ValueError(_CHANGED)
    for settings in each:
        try:
            _, old, new = _evaluate(formula, columns, settings)
            mean = np.average(np.asarray_chkfinite(new), axis=0, weights=weights)
        except Exception:
            raise ValueError(f"the model's formula cannot be evaluated {where}") from None
        if not _agree(old, own):
            # The new rows moved a centre or a scale, as in I(x - x.mean()). Map them back.
            basis = np.column_stack([np.ones(len(old)), old])
            shift = np.linalg.lstsq(basis, own - old, rcond=None)[0]
            if not _agree(old + basis @ shift, own):
                raise UnreadableModel("a term of the interaction depends on the other rows' values")
            mean += np.append(1, mean) @ shift
        yield np.bincount(places, mean, formula.model.exog.shape[1]).astype(float)


def _evaluate(
    formula: Formula, columns: dict[str, _Column], settings: Settings
) -> tuple[list[int], Floats, Floats]:
    """Put new rows through the formula, beneath the data so that the result can be checked.

    Returns the places of the design's columns, and their values in the fitted and the new rows.
    """
    frame, kept = {}, formula.fitted_rows
    for name, (values, _, codes, is_number) in columns.items():
        if is_number:
            frame[name] = np.append(values.to_numpy(float, na_value=np.nan), settings[name])
            continue
        # A row that the fit dropped may hold a level that the formula does not know.
        rows = np.full(len(values), kept[0])
        rows[kept] = kept
        firsts = kept[np.unique(codes, return_index=True)[1]]
        frame[name] = values.take(np.append(rows, firsts[settings[name]])).array
    names, matrix = formula.evaluate(import_module("pandas").DataFrame(frame))
    places = [list(formula.model.exog_names).index(name) for name in names]
    return places, matrix[kept], matrix[len(values) :]


def _agree(first: Floats, second: Floats) -> bool:
    return bool((np.abs(first - second) <= 1e-6 * np.ptp(second, axis=0) + 1e-12).all())
