"""Each arm's difference from the control in an additive linear model."""

import math
from collections.abc import Mapping
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
from scipy.special import fdtrc

from butables.api.control.groups import Groups
from butables.api.control.means import TOO_LARGE
from butables.api.models.blocks import Blocks, dummies
from butables.support.labels import quoted
from butables.support.messages import named
from butables.support.types import Bools, Floats, Ints

# A column that keeps less than this share of its length is determined by the other terms.
_ALIASED = 1e-9
# The same for the arms, as a square. Nearly collinear covariates magnify rounding, so it is wider.
_LOST, _SMALL = 1e-11, 1e-6
_EXACT_FIT = 1e-12
_ROUNDING_STEPS = 4  # that a few operations may leave in a number's last place
_MOST_ARMS = 2000  # their correlation matrix is held whole
# Repeats matter if they understate the variance by this factor, and chance does so this rarely.
_FAR_INFLATION, _FAR_CHANCE = 1.2, 0.005


class Terms(NamedTuple):
    """What the model adjusts for, by the names of their columns."""

    blocks: Mapping[object, Ints]
    covariates: Mapping[object, Floats]

    def words(self) -> str:
        parts = []
        if self.blocks:
            parts.append(f"the blocks in {quoted(self.blocks)}")
        if self.covariates:
            plural = "s" if len(self.covariates) > 1 else ""
            parts.append(f"the covariate{plural} {quoted(self.covariates)}")
        return " and ".join(parts)


class Fit(NamedTuple):
    estimates: Floats
    errors: Floats
    correlation: Floats
    df: int
    residuals: Floats


class Adjustment:
    """Takes the terms, and the mean, out of columns."""

    def __init__(self, terms: Terms, rows: int) -> None:
        self._blocks = Blocks(list(terms.blocks.values()), rows)
        self._basis = np.empty((rows, 0))
        if terms.covariates:
            columns = np.column_stack([_beyond_rounding(x) for x in terms.covariates.values()])
            left, sizes, _ = np.linalg.svd(self._blocks.residuals(columns), full_matrices=False)
            self._basis = left[:, sizes > _ALIASED]
        self.rank = self._blocks.rank + self._basis.shape[1]

    def residuals(self, column: Floats) -> Floats:
        column = self._blocks.residuals(column[:, None])[:, 0]
        return column - self._basis @ (self._basis.T @ column)

    def spectrum(self, columns: Any) -> tuple[Floats, Floats]:
        """The eigenvalues and vectors of the inner products of sparse columns' residuals."""
        along = columns.T @ self._basis
        values, vectors = np.linalg.eigh(self._blocks.products(columns) - along @ along.T)
        # Inner products keep half the digits, so a small value is measured again on the rows.
        for i in np.flatnonzero((values > _LOST) & (values < _SMALL)):
            values[i] = (self.residuals(columns @ vectors[:, i]) ** 2).sum()
            if values[i] <= _LOST:
                break
        return values, vectors


def fit_arms(groups: Groups, values: Floats, member: Ints, terms: Terms) -> Fit:
    """For the arms that occur in `member`, which holds each row's group, 0 for the control."""
    present, codes, sizes = np.unique(member, return_inverse=True, return_counts=True)
    if 0 not in present:
        raise ValueError(f"{groups.name(0)} has no complete row, so no arm can be tested")
    if not len(arms := present[1:]):
        raise ValueError("no arm has data to compare with the control")
    if len(arms) > _MOST_ARMS:
        raise ValueError(
            f"there are {len(arms):,} arms, and with blocks or covariates the limit is "
            f"{_MOST_ARMS:,}. Test them in sets, with " + named("arms") + ", and divide alpha "
            "among the sets"
        )
    design, adjustment = dummies([codes])[:, 1:], Adjustment(terms, len(values))
    squares, vectors = adjustment.spectrum(design)
    if (is_lost := _lost_arms(squares, vectors)).any():
        raise ValueError(_why_confounded(groups, arms, design, int(is_lost.argmax()), terms))
    if (df := len(values) - adjustment.rank - len(arms)) < 1:
        raise ValueError(
            f"with {terms.words()}, the model has as many parameters as observations, "
            f"{len(values)}, so the variance cannot be estimated"
        )
    response, unit = _standardised(values)
    root, effects = vectors / np.sqrt(squares), np.zeros(len(arms))
    residuals = adjustment.residuals(response)
    for _ in range(2):  # the second pass wins back the digits that the inner products lost
        step = root @ (root.T @ (design.T @ residuals))
        effects, residuals = effects + step, adjustment.residuals(residuals - design @ step)
    spread = float(np.linalg.norm(residuals))
    norms, scales = np.linalg.norm(root, axis=1), unit / np.sqrt(sizes[1:])
    with np.errstate(over="ignore", invalid="ignore"):
        estimates, errors = scales * effects, scales * (norms * spread / np.sqrt(df))
    if not np.isfinite([estimates, errors]).all():
        raise ValueError(TOO_LARGE)
    if spread <= max(_EXACT_FIT, np.spacing(np.abs(values).max()) * np.sqrt(len(values)) / unit):
        raise ValueError(
            f"the variance is zero: the groups and {terms.words()} fit the values exactly"
        )
    directions = root / norms[:, None]
    return Fit(estimates, errors, directions @ directions.T, df, unit * residuals)


def find_repeats(fit: Fit, member: Ints, terms: Terms) -> str:
    """The names of the blocks, if any, in which one group's rows are closer than the fit allows.

    This is the F test for lack of fit, in cells that each hold the rows of one group in one block.
    Parameters that the cells may not span are all charged to the df within them, which is cautious.
    """
    residuals, rows = fit.residuals / np.abs(fit.residuals).max(), len(member)
    total, parameters = (residuals**2).sum(), rows - fit.df - len(fit.estimates)
    # A subject's repeats may each lie in another block of a second factor, such as the plate.
    trials = {
        repr(n): ([codes], parameters - len(np.unique(codes))) for n, codes in terms.blocks.items()
    }
    trials[quoted(terms.blocks)] = list(terms.blocks.values()), len(terms.covariates)
    for names, (factors, unspanned) in trials.items():
        cells = reduce(_crossed, factors, member)
        if 0 < (df := rows - cells.max() - 1 - unspanned) < fit.df:
            between = (np.bincount(cells, residuals) ** 2 / np.bincount(cells)).sum()
            mean_square = between / (fit.df - df)
            f = mean_square * df / max(total - between, _EXACT_FIT * total)
            is_far = mean_square >= _FAR_INFLATION * total / fit.df
            if is_far and fdtrc(fit.df - df, df, f) < _FAR_CHANCE:
                return names
    return ""


def _crossed(first: Ints, second: Ints) -> Ints:
    return np.unique(first * (second.max() + 1) + second, return_inverse=True)[1]


def _standardised(column: Floats) -> tuple[Floats, float]:
    """Centred, and divided by the length that is returned with it. A constant becomes 0."""
    # Scaling by a power of two, and measuring from the first value, lose no digits.
    unit = math.ldexp(1.0, math.frexp(np.abs(column).max())[1] - 1)
    column = column / unit - column[0] / unit
    column -= column.mean()
    length = float(np.linalg.norm(column)) or 1.0
    return column / length, unit * length


def _beyond_rounding(covariate: Floats) -> Floats:
    """Standardised, and shrunk until its own rounding errors count as aliased."""
    column, length = _standardised(covariate)
    with np.errstate(over="ignore"):  # whole numbers and halves fit a float32 without being one
        is_single = (covariate.astype(np.float32) == covariate).all() and (covariate % 2**-8).any()
    largest = np.abs(covariate).max()
    spacing = float(np.spacing(np.float32(largest) if is_single else largest))
    rounding = _ROUNDING_STEPS * spacing * math.sqrt(len(column)) / length
    return column * (_ALIASED / max(rounding, _ALIASED))


def _lost_arms(squares: Floats, vectors: Floats) -> Bools:
    """From the spectrum of the arms' adjusted dummies."""
    return np.asarray(np.linalg.norm(vectors[:, squares <= _LOST], axis=1) > 100 * np.sqrt(_LOST))


def _why_confounded(groups: Groups, arms: Ints, design: Any, lost: int, terms: Terms) -> str:
    def hides_arm(some: Terms) -> bool:
        return bool(_lost_arms(*Adjustment(some, design.shape[0]).spectrum(design))[lost])

    pair = f"{groups.name(arms[lost])} cannot be compared with {groups.name(0)}"
    for name, codes in terms.blocks.items():
        if len(np.unique(codes)) == len(codes):
            return (
                f"every row has its own value of {name!r}, so these blocks are confounded with "
                "the groups. A block must hold several groups; a measurement is a covariate"
            )
        if hides_arm(Terms({name: codes}, {})):
            return (
                f"the blocks in {name!r} are confounded with the groups: {pair}, since no block, "
                "or chain of blocks, holds both. If each block had one treatment, test the "
                "blocks' means as the observations"
            )
    for name, numbers in terms.covariates.items():
        if hides_arm(Terms({}, {name: numbers})):
            return (
                f"the covariate {name!r} is confounded with the groups: it is constant within "
                f"each, so {pair}. Leave it out"
            )
    return f"together, {terms.words()} are confounded with the groups, so {pair}. Leave one out"
