"""The checks of a correlation matrix."""

from collections.abc import Iterable
from typing import Any, NoReturn

import numpy as np

from butables.design.limits import MAX_CORRELATED_K
from butables.support.labels import read_labels, renaming_in
from butables.support.messages import named
from butables.support.types import Floats

Matrix = tuple[tuple[float, ...], ...]

# Below this the score turns on differences between tests that rounding the matrix would upset.
SMALLEST_EIGENVALUE = 0.02
_ROUNDING = 1e-8
_FITTED_ROUNDING = 1e-5  # a fit inverts a matrix, which loses digits
_NAME = "the correlation matrix"
_ANY_DEPENDENCE = (
    "Given the tests' p-values, " + named("method", "holm") + " is valid under any dependence"
)


def read_matrix(given: Any) -> Matrix:
    """A matrix that a table can be generated for; or a `ValueError` with the cause."""
    matrix = _square(given)
    off_diagonal = np.abs(np.diag(matrix) - 1)
    if (off_diagonal > _ROUNDING).any():
        i = int(np.nanargmax(off_diagonal))
        _refuse(
            f"lacks a unit diagonal: {_entry(matrix, i, i)}. If it holds covariances, divide "
            "each by its two standard deviations"
        )
    checked = _symmetric(matrix, _NAME, _ROUNDING)
    _check_rank(checked)
    if len(matrix) > MAX_CORRELATED_K:
        _refuse(
            f"is for {len(matrix)} tests, and the limit is {MAX_CORRELATED_K}, since every subset "
            "needs a threshold. apply_estimates needs no generated table, nor does "
            "against_control"
        )
    return tuple(map(tuple, checked.tolist()))


def as_correlations(matrix: Floats, name: str) -> Matrix:
    """Any correlation matrix, from one with a unit diagonal that may have been rounded."""
    matrix = _symmetric(matrix, name, _FITTED_ROUNDING)
    values, vectors = np.linalg.eigh(matrix)
    if values[0] < -SMALLEST_EIGENVALUE:
        _refuse(_impossible(values[0]), name)
    if values[0] < -_ROUNDING:  # a singular matrix, rounded
        matrix = vectors * np.maximum(values, 0) @ vectors.T
        matrix = _symmetric(matrix / np.sqrt(np.outer(*[np.diag(matrix)] * 2)), name, _ROUNDING)
    return tuple(map(tuple, matrix.tolist()))


def agreed_labels(given: Any, own: list[str] | None) -> Any:
    """The labels of a matrix's tests, from the `labels` argument and the matrix's own."""
    if given is None or own is None:
        return own if given is None else given
    if isinstance(given, str) or not isinstance(given, Iterable):
        return given
    if renaming_in(given, tuple(own)):
        return list(read_labels(given, len(own), tuple(own)))
    names = list(map(str, given))
    if list(read_labels(names, len(own), tuple(own))) != names:
        raise ValueError(
            named("labels") + f" are {names}, but the matrix has the order {own}; leave them out"
        )
    return names


def _square(given: Any) -> Floats:
    try:
        matrix = np.array(given, dtype=float)
    except (TypeError, ValueError):
        raise ValueError(
            "correlation must be a matrix of numbers, with rows of one length"
        ) from None
    if matrix.ndim != 2 or not len(matrix) == matrix.shape[1] > 1:
        raise ValueError(
            f"correlation has shape {matrix.shape}; expected a square matrix for 2 or more tests"
        )
    return matrix


def _symmetric(matrix: Floats, name: str, rounding: float) -> Floats:
    """Exactly so, with exact ones on its diagonal."""
    if not np.isfinite(matrix).all():
        _refuse(f"is incomplete: {_entry(matrix, *_largest(1.0 * ~np.isfinite(matrix)))}", name)
    i, j = _largest(matrix - matrix.T)
    if abs(matrix[i, j] - matrix[j, i]) > rounding:
        _refuse(f"is not symmetric: {_entry(matrix, i, j)}, but {_entry(matrix, j, i)}", name)
    matrix = (matrix + matrix.T) / 2
    np.fill_diagonal(matrix, 1.0)
    if np.abs(matrix).max() > 1 + rounding:
        _refuse(f"has an entry outside -1..1: {_entry(matrix, *_largest(matrix))}", name)
    return np.clip(matrix, -1, 1) + 0.0


def _impossible(eigenvalue: float) -> str:
    return f"has the negative eigenvalue {eigenvalue:.3g}, so no tests have these correlations"


def _check_rank(matrix: Floats) -> None:
    smallest = float(np.linalg.eigvalsh(matrix)[0])
    if smallest < -SMALLEST_EIGENVALUE:
        _refuse(_impossible(smallest))
    if smallest < SMALLEST_EIGENVALUE - _ROUNDING:
        how = "singular"
        if abs(smallest) > _ROUNDING:
            how = f"nearly singular (eigenvalue {smallest:.2g}, under {SMALLEST_EIGENVALUE})"
        _refuse(
            f"is {how}: some tests determine another, as all pairwise comparisons do. "
            "For those, use Tukey's test (scipy.stats.tukey_hsd), or apply_estimates, whose max-T "
            "tests take any matrix"
        )


def _largest(matrix: Floats) -> tuple[int, int]:
    return divmod(int(np.abs(matrix).argmax()), len(matrix))


def _entry(matrix: Floats, i: int, j: int) -> str:
    return f"row {i + 1}, column {j + 1} is {matrix[i, j]:.10g}"


def _refuse(cause: str, name: str = _NAME) -> NoReturn:
    raise ValueError(f"{name} {cause}. " + _ANY_DEPENDENCE)
