"""Arms that share a control: the joint distribution of their t statistics."""

import math
from typing import NamedTuple

import numpy as np

from butables.design.model import subset_sums
from butables.design.statistics import p_of_t, studentized, z_of_t
from butables.support.types import Floats, Ints, Rng


class Arms(NamedTuple):
    """Arm i has loading sqrt(n_i / (n_i + n_0)); two arms' correlation is their product.

    Statistics are oriented so that small is significant when there is one side.
    """

    loadings: tuple[float, ...]
    df: float  # infinite for a known variance
    sides: int

    @classmethod
    def equal(cls, k: int, rho: float, df: float, sides: int) -> "Arms":
        return cls((math.sqrt(rho),) * k, df, sides)

    @property
    def k(self) -> int:
        return len(self.loadings)

    def among(self, arms: tuple[int, ...]) -> "Arms":
        return self._replace(loadings=tuple(self.loadings[i] for i in arms))

    def as_batch(self) -> "ArmsByFamily":
        """With one row, which broadcasts over any number of families."""
        return ArmsByFamily(np.array([self.loadings]), self.df, self.sides)

    def p_values(self, t: Floats) -> Floats:
        return p_of_t(t, self.df, self.sides)

    def z_scores(self, t: Floats) -> Floats:
        return z_of_t(t, self.df)

    def draw(self, rng: Rng, n: int) -> Floats:
        """The statistics of `n` experiments in which no arm differs from the control."""
        loadings = np.array(self.loadings)
        control, own = rng.standard_normal((n, 1)), rng.standard_normal((n, loadings.size))
        return studentized(loadings * control + np.sqrt(1 - loadings**2) * own, self.df, rng)

    def mean_correlations(self) -> Floats:
        """Each subset's mean pairwise correlation, by bitmask; 0 for fewer than two arms."""
        return self.as_batch().mean_correlations()[:, 0]


class ArmsByFamily(NamedTuple):
    """`Arms` for a batch of experiments, each with its own group sizes."""

    loadings: Floats  # a row for each family; NaN for an arm that it lacks
    df: float | Floats  # one for all, or a column of finite values
    sides: int

    @property
    def k(self) -> int:
        return int(self.loadings.shape[1])

    @property
    def is_one_design(self) -> bool:
        """Whether every family has the same loadings and degrees of freedom."""
        df = np.ravel(self.df)
        return bool((self.loadings == self.loadings[:1]).all() and (df == df[:1]).all())

    def of_rows(self, rows: slice | Ints) -> "ArmsByFamily":
        df = self.df[rows] if isinstance(self.df, np.ndarray) else self.df
        return ArmsByFamily(self.loadings[rows], df, self.sides)

    def of_family(self, row: int) -> Arms:
        df = self.df[row, 0] if isinstance(self.df, np.ndarray) else self.df
        return Arms(tuple(self.loadings[row].tolist()), float(df), self.sides)

    def p_values(self, t: Floats) -> Floats:
        return p_of_t(t, self.df, self.sides)

    def z_scores(self, t: Floats) -> Floats:
        return z_of_t(t, self.df)

    def mean_correlations(self) -> Floats:
        """As for `Arms`, with a column for each family."""
        loadings = self.filled_loadings().T
        sums = subset_sums(np.hstack([np.ones(loadings.shape), loadings, loadings**2]))
        count, total, squares = sums.reshape(len(sums), 3, -1).swapaxes(0, 1)
        products = np.maximum(total**2 - squares, 0)
        return np.where(count > 1, products / np.maximum(count * (count - 1), 1), 0.0)

    def filled_loadings(self) -> Floats:
        """With 0 for an arm that a family lacks."""
        filled: Floats = np.fmax(self.loadings, 0.0)
        return filled

    def largest_shares(self) -> Floats:
        """n / (n + n_0) for each family's largest arm."""
        shares: Floats = np.fmax.reduce(self.loadings, axis=1, initial=0.0) ** 2
        return shares

    def imbalances(self) -> Floats:
        """The size of each family's largest arm over that of its smallest."""
        small, large = (
            np.fmin.reduce(self.loadings, axis=1, initial=1.0) ** 2,
            self.largest_shares(),
        )
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.where(small >= large, 1.0, large * (1 - small) / (small * (1 - large)))
