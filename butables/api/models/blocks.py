"""Taking the effects of block factors out of columns, with no dense matrix of dummies.

The two largest factors may have any number of levels. Their levels are the nodes of a graph whose
edges are the observations, and its connected parts give their rank exactly.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from butables.api.inputs.containers import IN_PYTHON
from butables.support.types import Floats, Ints

# Further factors share a dense matrix with a row and a column for each of their levels.
_MOST_FURTHER_LEVELS = 2000
_NUMBERS_AT_ONCE = 2**21
_ZERO_EIGENVALUE = 1e-9
_PLAIN_STEPS, _MOST_STEPS, _GRADIENT_TOLERANCE = 150, 10_000, 1e-14
# Elimination is quick in a band up to this width, and in a graph that is this nearly a tree.
_WIDEST, _MOST_CYCLES = 1000, 8000
_FIT_ELSEWHERE = (
    "Fit the model with a package for many fixed effects, such as pyfixest, and give its "
    "estimates to apply_estimates" + IN_PYTHON
)


class Blocks:
    """Additive factors, each given as a code for every row. With none, it is the mean alone."""

    def __init__(self, factors: Sequence[Ints], rows: int) -> None:
        finest = _finest([np.zeros(rows, np.intp), *factors])
        if (levels := sum(int(codes.max()) + 1 for codes in finest[2:])) > _MOST_FURTHER_LEVELS:
            raise ValueError(
                f"beyond the two largest, the blocks have {levels:,} levels, and the limit is "
                f"{_MOST_FURTHER_LEVELS:,}. " + _FIT_ELSEWHERE
            )
        self._pair = _independent_dummies(finest[:2])
        # One factor's dummies are orthonormal, and leave no equations to solve.
        self._normal = (self._pair.T @ self._pair).tocsr() if finest[1:] else None
        self._precondition: Callable[[Floats], Floats] | None = None
        self.rank: int = self._pair.shape[1]
        self._further = None
        if finest[2:]:
            further = dummies(finest[2:])
            values, vectors = np.linalg.eigh(self.products(further))
            is_new = values > _ZERO_EIGENVALUE
            # These combinations of the further dummies are orthonormal beyond the pair's.
            self._further, self._whitening = further, vectors[:, is_new] / np.sqrt(values[is_new])
            self.rank += self._whitening.shape[1]

    def residuals(self, columns: Floats) -> Floats:
        # The second pass removes what rounding in the normal equations left of the first.
        for _ in range(2):
            columns = self._less_pair(columns)
            if self._further is not None:
                effects = self._whitening @ (self._whitening.T @ (self._further.T @ columns))
                columns = columns - self._less_pair(self._further @ effects)
        return columns

    def products(self, columns: Any) -> Floats:
        """The inner products of the residuals of sparse columns, which are never made dense."""
        products = self._products_beyond_pair(columns, columns)
        if self._further is not None:
            along = self._whitening.T @ self._products_beyond_pair(self._further, columns)
            products -= along.T @ along
        return products

    def _less_pair(self, columns: Floats) -> Floats:
        left: Floats = columns - self._pair @ self._solve(self._pair.T @ columns)
        return left

    def _products_beyond_pair(self, left: Any, right: Any) -> Floats:
        products: Floats = (left.T @ right).toarray()
        left, right = left.T @ self._pair, (self._pair.T @ right).tocsc()
        step = max(1, _NUMBERS_AT_ONCE // right.shape[0])
        for start in range(0, right.shape[1], step):
            some = slice(start, start + step)
            products[:, some] -= left @ self._solve(right[:, some].toarray(order="C"))
        return products

    def _solve(self, targets: Floats) -> Floats:
        """Iteration is quick on a well-connected graph. Any other needs the help of elimination."""
        if self._normal is None:
            return targets
        if self._precondition is None:
            solution = _conjugate_gradients(self._normal, targets, lambda x: x, _PLAIN_STEPS)
            if solution is not None:
                return solution
            self._precondition = _solver_of_thin_parts(self._normal)
        solution = _conjugate_gradients(self._normal, targets, self._precondition, _MOST_STEPS)
        if solution is None:
            raise ValueError("the blocks overlap too thinly to be told apart. " + _FIT_ELSEWHERE)
        return solution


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


def dummies(factors: list[Ints]) -> Any:
    """A sparse column of length 1 for each level."""
    from scipy.sparse import csc_matrix, hstack

    rows = np.arange(len(factors[0]))
    parts = [csc_matrix((np.bincount(codes)[codes] ** -0.5, (rows, codes))) for codes in factors]
    return hstack(parts, format="csc")


def _independent_dummies(factors: list[Ints]) -> Any:
    """For one factor or two. With two, each connected part of the graph has a level to spare."""
    columns = dummies(factors)
    if len(factors) == 1:
        return columns
    from scipy.sparse.csgraph import connected_components

    parts = connected_components(columns.T @ columns, directed=False)[1]
    spare = len(parts) - 1 - np.unique(parts[::-1], return_index=True)[1]
    return columns[:, np.delete(np.arange(len(parts)), spare)]


def _solver_of_thin_parts(normal: Any) -> Callable[[Floats], Floats]:
    """Solves exactly for the levels in chains and bands, on which iteration is slow.

    Elimination is cheap just there. In a well-connected part it would fill the matrix.
    """
    from scipy.sparse.csgraph import connected_components, reverse_cuthill_mckee
    from scipy.sparse.linalg import splu

    order = reverse_cuthill_mckee(normal, symmetric_mode=True)
    places = np.argsort(order)
    widths = np.maximum.reduceat(places[normal.indices], normal.indptr[:-1]) - places
    neighbours = np.diff(normal.indptr) - 1
    cycles = neighbours.sum() // 2 - len(order) + connected_components(normal, directed=False)[0]
    thin = np.flatnonzero((widths <= _WIDEST) | (neighbours <= 2) | (cycles <= _MOST_CYCLES))
    part = normal[thin][:, thin].tocsc()
    factorised = splu(part, "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})

    def solve(targets: Floats) -> Floats:
        solution = targets.copy()
        solution[thin] = factorised.solve(targets[thin])
        return solution

    return solve


def _conjugate_gradients(
    matrix: Any, targets: Floats, precondition: Callable[[Floats], Floats], steps: int
) -> Floats | None:
    """For all the columns at once, which SciPy's cannot do. None if they do not settle."""
    solution, residual = np.zeros(targets.shape), targets.copy()
    direction = precondition(targets)
    squares = np.einsum("ij,ij->j", residual, direction)
    enough = _GRADIENT_TOLERANCE**2 * squares
    for _ in range(steps):
        if not (going := squares > enough).any():
            return solution
        image = matrix @ direction
        step = going * squares / np.where(going, np.einsum("ij,ij->j", direction, image), 1)
        solution += step * direction
        residual -= step * image
        change = precondition(residual)
        squares, before = np.einsum("ij,ij->j", residual, change), squares
        direction = change + going * squares / np.where(going, before, 1) * direction
    return None
