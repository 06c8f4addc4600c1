"""Each arm's difference from the control in an additive linear model."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from butables.api.control.groups import Groups
from butables.api.models.blocks import Blocks
from butables.support.labels import quoted
from butables.support.types import Bools, Floats, Ints

# A column that keeps less than this share of its length is determined by the other terms.
_ALIASED = 1e-9
_EXACT_FIT = 1e-12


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


def fit_arms(groups: Groups, values: Floats, member: Ints, terms: Terms) -> Fit:
    """For the arms that occur in `member`, which holds each row's group, 0 for the control."""
    if not (member == 0).any():
        raise ValueError(f"{groups.name(0)} has no complete row, so no arm can be tested")
    if not len(arms := np.unique(member)[1:]):
        raise ValueError("no arm has data to compare with the control")
    dummies, lengths = _standardised(1.0 * (member[:, None] == arms))
    response, (unit,) = _standardised(values[:, None])
    adjusted, rank = _adjusted(np.hstack([dummies, response]), terms)
    left, sizes, right = np.linalg.svd(adjusted[:, :-1], full_matrices=False)
    if (is_lost := _lost_arms(sizes, right)).any():
        raise ValueError(_why_confounded(groups, arms, dummies, int(is_lost.argmax()), terms))
    if (df := len(values) - rank - len(arms)) < 1:
        raise ValueError(
            f"with {terms.words()}, the model has as many parameters as observations, "
            f"{len(values)}, so the variance cannot be estimated"
        )
    along = left.T @ adjusted[:, -1]
    residuals = adjusted[:, -1] - left @ along
    spread = float(np.linalg.norm(residuals))
    rounding = np.spacing(np.abs(values).max()) * np.sqrt(len(values)) / unit
    if spread <= max(_EXACT_FIT, rounding):
        raise ValueError(
            f"the variance is zero: the groups and {terms.words()} fit the values exactly"
        )
    root = right.T / sizes
    norms, scales = np.linalg.norm(root, axis=1), unit / lengths
    directions = root / norms[:, None]
    errors = scales * norms * (spread / np.sqrt(df))
    return Fit(scales * (root @ along), errors, directions @ directions.T, df, unit * residuals)


def null_directions(columns: Floats) -> Floats:
    """The combinations of the columns that vanish, one to a row. No column is longer than 1."""
    _, sizes, right = np.linalg.svd(np.linalg.qr(columns, mode="r"))
    return right[np.count_nonzero(sizes > _ALIASED) :]


def _standardised(columns: Floats) -> tuple[Floats, Floats]:
    """Centred, and divided by the lengths that are returned with them. A constant becomes 0."""
    # Scaling by a power of two, and measuring from the first value, lose no digits.
    units = np.ldexp(1.0, np.frexp(np.abs(columns).max(axis=0))[1] - 1)
    columns = columns / units - columns[0] / units
    columns -= columns.mean(axis=0)
    lengths = np.linalg.norm(columns, axis=0)
    lengths[lengths == 0] = 1
    return columns / lengths, units * lengths


def _adjusted(columns: Floats, terms: Terms) -> tuple[Floats, int]:
    """What the terms leave of the columns, and the terms' rank, with the mean."""
    blocks = Blocks(list(terms.blocks.values()), len(columns))
    columns = blocks.residuals(columns)
    if not terms.covariates:
        return columns, blocks.rank
    covariates = _standardised(np.column_stack(list(terms.covariates.values())))[0]
    left, sizes, _ = np.linalg.svd(blocks.residuals(covariates), full_matrices=False)
    basis = left[:, sizes > _ALIASED]
    return columns - basis @ (basis.T @ columns), blocks.rank + basis.shape[1]


def _lost_arms(sizes: Floats, right: Floats) -> Bools:
    """From the singular values and vectors of the adjusted dummies."""
    # Nearly collinear covariates magnify rounding, so this is the wider tolerance.
    tolerance = np.sqrt(_ALIASED) / 10
    return np.asarray(np.linalg.norm(right[sizes <= tolerance], axis=0) > 100 * tolerance)


def _why_confounded(groups: Groups, arms: Ints, dummies: Floats, lost: int, terms: Terms) -> str:
    def hides_arm(some: Terms) -> bool:
        _, sizes, right = np.linalg.svd(_adjusted(dummies, some)[0], full_matrices=False)
        return bool(_lost_arms(sizes, right)[lost])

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
