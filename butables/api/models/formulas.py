"""Reading a model's formula, under patsy or formulaic: its columns, codings and response."""

import ast
import math
import re
import sys
from collections.abc import Iterable, Iterator
from functools import cached_property
from importlib import import_module
from types import FrameType
from typing import Any, NamedTuple, cast

import numpy as np

from butables.api.basis import Scale
from butables.api.models.refusals import UnreadableModel
from butables.support.labels import quoted
from butables.support.text import printable
from butables.support.types import Floats, Ints

_BASES = {"log": math.e, "log2": 2.0, "log10": 10.0}


class Coding(NamedTuple):
    levels: tuple[object, ...]
    names: list[str]  # of the term's coefficients
    matrix: Floats  # a row for each level and a column for each coefficient


class Formula:
    """A formula is a sum of terms, each a product of factors that read columns of the data."""

    def __init__(self, model: Any, term: str) -> None:
        self.model, data = model, model.data
        spec = getattr(data, "model_spec", None) or getattr(data, "design_info", None)
        if not hasattr(spec, "term_slices"):
            raise UnreadableModel(
                "the model was not fitted from a formula, so its groups are unknown"
            )
        self.spec = cast(Any, spec)
        self.frame_names = _names_in(model)
        self._is_patsy = hasattr(self.spec, "factor_infos")
        self._uses = {
            factor: _columns_in(_code(factor), self.frame_names, term)
            for each in self.spec.term_slices
            for factor in each.factors
        }
        self.column = self.column_called(term)  # of groups
        self.predictors = sorted(set().union(*self._uses.values()))
        self.terms = [t for t in self.spec.term_slices if self.column in self.columns_of(t)]
        if not self.terms:
            raise ValueError(
                f"term is {term!r}, which is not among the model's predictors, "
                f"{quoted(self.predictors)}"
            )
        self.has_interaction = any(
            len(t.factors) > 1 or len(self.columns_of(t)) > 1 for t in self.terms
        )
        # The columns on which an arm's difference from the control depends.
        self.modifiers = sorted(set().union(*map(self.columns_of, self.terms)) - {self.column})

    def column_called(self, name: str) -> str:
        """A factor's own spelling, such as C(dose), stands for its column."""
        used = next((used for factor, used in self._uses.items() if _code(factor) == name), set())
        return min(used - {name}, default=name)

    def columns_of(self, term: Any) -> set[str]:
        return set().union(*(self._uses[factor] for factor in term.factors))

    def levels_of(self, column: str) -> tuple[object, ...] | None:
        """Those of the first categorical factor that reads this column alone."""
        for factor in (factor for factor, used in self._uses.items() if used == {column}):
            if self._is_patsy and self.spec.factor_infos[factor].type == "categorical":
                return plain_labels(self.spec.factor_infos[factor].categories)
            if not self._is_patsy and "categories" in self.spec.encoder_state[factor.expr][1]:
                return plain_labels(self.spec.encoder_state[factor.expr][1]["categories"])
        return None

    def is_plain(self, column: str) -> bool:
        """Whether the formula reads this column only as it is."""
        codes = [_code(factor) for factor, used in self._uses.items() if column in used]
        return codes in ([column], [f"C({column})"])

    def have_rows_moved(self) -> bool:
        """Whether the frame's outcomes show that it was sorted after the fit."""
        if (name := _response(self.model)) not in self.frame_names:
            return False
        return not np.array_equal(self.read(name).take(self.fitted_rows), self.model.endog)

    def groups(self) -> tuple[object, ...]:
        if (levels := self.levels_of(self.column)) is not None:
            return levels
        if {self.column} not in self._uses.values():
            raise UnreadableModel(
                f"the term {_spelling(self.terms[0])} is an interaction with the groups, and "
                f"{self.column!r} is no factor of its own. Fit it as one, or choose the contrasts"
            )
        name = self.column if self.column.isidentifier() else f"Q({self.column!r})"
        raise ValueError(
            f"the term {_spelling(self.terms[0])} is numeric, so the model fits a trend and has no "
            f"groups. Fit it with C({name}) in its place"
        )

    def coding(self) -> Coding:
        """For groups that are in no interaction."""
        if len(self.terms) > 1:
            spellings = quoted(map(_spelling, self.terms))
            raise UnreadableModel(
                f"{self.column!r} enters the model more than once, as {spellings}"
            )
        (term,), levels = self.terms, self.groups()
        names, factor = list(self.spec.column_names[self.spec.term_slices[term]]), term.factors[0]
        if self._is_patsy:
            parts = [part.contrast_matrices[factor].matrix for part in self.spec.term_codings[term]]
            return Coding(levels, names, np.hstack(parts))
        if "contrasts" not in (state := self.spec.encoder_state[factor.expr][1]):
            raise UnreadableModel(f"formulaic did not record how it coded {_spelling(term)}")
        matrix = state["contrasts"].get_coding_matrix(reduced_rank=len(names) < len(levels))
        return Coding(levels, names, np.asarray(matrix, float))

    def read(self, column: str) -> Any:
        """A pandas Series. The frame is the user's own, and may have changed since the fit."""
        values = self.model.data.frame[column]
        is_polars = hasattr(values, "to_list") and not hasattr(values, "index")
        return import_module("pandas").Series(values.to_list() if is_polars else values)

    @cached_property
    def fitted_rows(self) -> Ints:
        """Their places in the frame; empty if it no longer holds them."""
        names, count = self.frame_names, len(self.model.exog)
        if self.column not in names:
            return np.zeros(0, int)
        index, labels = self.read(self.column).index, self.model.data.row_labels
        if index.is_unique and labels is not None:
            rows = index.get_indexer(labels)
        elif len(index) == count:
            rows = np.arange(count)
        else:
            used = {*self.predictors, *_columns_in(_response(self.model), names)}
            rows = np.flatnonzero(np.all([self.read(name).notna() for name in used], axis=0))
        return rows if len(rows) == count and rows.min() >= 0 else np.zeros(0, int)

    def evaluate(self, frame: Any) -> tuple[list[str], Floats]:
        """The columns of the terms that read only this frame's columns; NaN where they fail."""
        terms = [
            term
            for term in self.spec.term_slices
            if term in self.terms or set() < self.columns_of(term) <= set(frame)
        ]
        spec = self.spec.subset(terms)
        with np.errstate(all="ignore"):
            if self._is_patsy:
                build = import_module("patsy").build_design_matrices
                (matrix,) = build([spec], frame, return_type="dataframe")
            else:  # formulaic keeps none of the user's functions and constants
                matrix = spec.get_model_matrix(frame, _callers_names(), na_action="drop")
        return list(matrix.columns), np.asarray(matrix.reindex(frame.index), float)


def scale_of_response(model: Any) -> Scale:
    """That of a difference in the response's means."""
    text = printable(_response(model))
    node = None if text in _names_in(model) else _parsed(text)
    while isinstance(node, ast.Call) and _called(node) == "I" and node.args:
        node = node.args[0]
    if not isinstance(node, ast.Call | ast.BinOp | ast.UnaryOp) or _called(node) == "Q":
        return Scale("adjusted_means")
    # The logarithm of y + 1 gives no ratio of y's geometric means.
    is_shifted = any(isinstance(part, ast.Add | ast.Sub) for part in ast.walk(node))
    is_log = isinstance(node, ast.Call) and _called(node) in _BASES and len(node.args) == 1
    if is_log and not is_shifted:
        return Scale("logged_response", text, _BASES[_called(node)])
    return Scale("transformed_response", text)


def plain_labels(levels: Iterable[object]) -> tuple[object, ...]:
    return tuple(
        level.item() if isinstance(level, np.number | np.bool_ | np.str_) else level
        for level in levels
    )


def _spelling(term: Any) -> str:
    return ":".join(map(_code, term.factors))


def _response(model: Any) -> str:
    names = model.endog_names
    return names if isinstance(names, str) else " + ".join(names)


def _names_in(model: Any) -> set[str]:
    frame: Any = getattr(model.data, "frame", None)
    return set(frame.keys() if hasattr(frame, "keys") else getattr(frame, "columns", ()))


def _callers_names() -> dict[str, Any]:
    frame: FrameType | None = sys._getframe()
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] == "butables":
        frame = frame.f_back
    return {**frame.f_globals, **frame.f_locals} if frame else {}


def _code(factor: Any) -> str:
    return str(factor.expr if hasattr(factor, "expr") else factor.name())


def _parsed(code: str) -> ast.expr | None:
    try:
        python = re.sub(r"`([^`]*)`", lambda name: f"Q({name[1]!r})", code)
        return ast.parse(python.strip(), mode="eval").body
    except SyntaxError:
        return None


def _called(node: ast.AST) -> str:
    function = getattr(node, "func", None)
    return str(getattr(function, "attr", getattr(function, "id", "")))


def _columns_in(code: str, columns: set[str], term: str = "") -> set[str]:
    """The columns that an expression reads. The groups' `term` may be held outside the frame."""
    # formulaic drops the backticks around a name that stands alone.
    if code in columns or (tree := _parsed(code)) is None:
        return {code}
    return set(_names_read(tree)) & (columns | {term})


def _names_read(node: ast.AST) -> Iterator[Any]:
    """What may be a column in an expression: x, Q("x"), frame.x or frame["x"]."""
    parts = list(ast.iter_child_nodes(node))
    if isinstance(node, ast.Call):
        if _called(node) == "Q":
            yield from (getattr(argument, "value", None) for argument in node.args)
        # A function's name is no column, and nor are the coding and levels that C is given.
        owner = [node.func.value] if isinstance(node.func, ast.Attribute) else []
        parts = [*node.args[:1]] if _called(node) == "C" else [*owner, *node.args, *node.keywords]
    elif isinstance(node, ast.Subscript):
        yield getattr(node.slice, "value", None)
    yield getattr(node, "id", getattr(node, "attr", None))
    for part in parts:
        yield from _names_read(part)
