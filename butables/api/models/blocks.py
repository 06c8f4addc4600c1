"""Taking the effects of block factors out of columns, with no dense matrix of dummies.

The two largest factors may have any number of levels. Their levels are the nodes of a graph whose
edges are the observations, and its connected parts give their rank exactly.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from butables.api.inputs.containers import IN_PYTHON
from butables.support.types import Floats, Ints

# Further factors share a dense matrix with a row and a column for each of their levels.
_MOST_FURTHER_LEVELS = 2000
_LEVELS_AT_ONCE = 64
_ZERO_EIGENVALUE = 1e-9
_GRADIENT_STEPS, _GRADIENT_TOLERANCE = 300, 1e-14


class Blocks:
    """Additive factors, each given as a code for every row. With none, it is the mean alone."""

    def __init__(self, factors: Sequence[Ints], rows: int) -> None:
        finest = _finest([np.zeros(rows, np.intp), *factors])
        self._pair = _independent_dummies(finest[:2])
        self._normal = (self._pair.T @ self._pair).tocsc()
        self._is_slow_to_iterate = False
        self.rank: int = self._pair.shape[1]
        self._further = None
        if finest[2:]:
            self._further, self._whitening = self._beyond_pair(finest[2:])
            self.rank += self._whitening.shape[1]

    def residuals(self, columns: Floats) -> Floats:
        # The second pass removes what rounding in the normal equations left of the first.
        for _ in range(2):
            columns = self._less_pair(columns)
            if self._further is not None:
                effects = self._whitening @ (self._whitening.T @ (self._further.T @ columns))
                columns = columns - self._less_pair(self._further @ effects)
        return columns

    def _less_pair(self, columns: Floats) -> Floats:
        left: Floats = columns - self._pair @ self._solve(self._pair.T @ columns)
        return left

    def _beyond_pair(self, factors: list[Ints]) -> tuple[Any, Floats]:
        """Their dummies, and the combinations of those that are orthonormal beyond the pair's."""
        dummies = _dummies(factors)
        if (levels := dummies.shape[1]) > _MOST_FURTHER_LEVELS:
            raise ValueError(
                f"beyond the two largest, the blocks have {levels:,} levels, and the limit is "
                f"{_MOST_FURTHER_LEVELS:,}. Fit the model with a package for many fixed effects, "
                "such as pyfixest, and give its estimates to apply_estimates" + IN_PYTHON
            )
        shared, products = (self._pair.T @ dummies).tocsc(), (dummies.T @ dummies).toarray()
        for start in range(0, levels, _LEVELS_AT_ONCE):
            some = slice(start, start + _LEVELS_AT_ONCE)
            products[:, some] -= shared.T @ self._solve(shared[:, some].toarray())
        values, vectors = np.linalg.eigh(products)
        is_new = values > _ZERO_EIGENVALUE
        return dummies, vectors[:, is_new] / np.sqrt(values[is_new])

    def _solve(self, targets: Floats) -> Floats:
        """Iteration is quick on a well-connected graph, and elimination on any other."""
        if not self._is_slow_to_iterate:
            if (solution := _conjugate_gradients(self._normal, targets)) is not None:
                return solution
            self._is_slow_to_iterate = True
        eliminated: Floats = self._factorised.solve(targets)
        return eliminated

    @cached_property
    def _factorised(self) -> Any:
        from scipy.sparse.linalg import splu

        return splu(self._normal, "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})


def _finest(factors: list[Ints]) -> list[Ints]:
    """Renumbered from 0, the largest first, without any that another is nested in."""
    renumbered = [np.unique(codes, return_inverse=True)[1] for codes in factors]
    kept: list[Ints] = []
    for codes in sorted(renumbered, key=lambda codes: -int(codes.max())):
        if not any(_is_nested(finer, codes) for finer in kept):
            kept.append(codes)
    return kept


def _is_nested(finer: Ints, coarser: Ints) -> bool:
    parents = np.empty(finer.max() + 1, np.intp)
    parents[finer] = coarser
    return bool((parents[finer] == coarser).all())


def _dummies(factors: list[Ints]) -> Any:
    """A sparse column of length 1 for each level."""
    from scipy.sparse import csc_matrix, hstack

    rows = np.arange(len(factors[0]))
    parts = [csc_matrix((np.bincount(codes)[codes] ** -0.5, (rows, codes))) for codes in factors]
    return hstack(parts, format="csc")


def _independent_dummies(factors: list[Ints]) -> Any:
    """For one factor or two. With two, each connected part of the graph has a level to spare."""
    dummies = _dummies(factors)
    if len(factors) == 1:
        return dummies
    from scipy.sparse.csgraph import connected_components

    parts = connected_components(dummies.T @ dummies, directed=False)[1]
    spare = len(parts) - 1 - np.unique(parts[::-1], return_index=True)[1]
    return dummies[:, np.delete(np.arange(len(parts)), spare)]


def _conjugate_gradients(matrix: Any, targets: Floats) -> Floats | None:
    """For all the columns at once, which SciPy's cannot do. None if they do not settle soon."""
    solution, residual, direction = np.zeros(targets.shape), targets.copy(), targets.copy()
    squares = (residual**2).sum(axis=0)
    enough = _GRADIENT_TOLERANCE**2 * squares
    for _ in range(_GRADIENT_STEPS):
        if not (going := squares > enough).any():
            return solution
        image = matrix @ direction
        step = going * squares / np.where(going, (direction * image).sum(axis=0), 1)
        solution += step * direction
        residual -= step * image
        squares, before = (residual**2).sum(axis=0), squares
        direction = residual + going * squares / np.where(going, before, 1) * direction
    return None
