"""Closing the gaps in families of signed statistics, so that each is the family it is alone."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from butables.design.arms import Arms, ArmsByFamily
from butables.design.nulls import KnownCorrelation, SignedNull
from butables.rules.maximum.largest import distinct_rows, groups
from butables.support.types import Bools, Ints


class Narrowed(NamedTuple):
    """Some families of a batch, and the null of the tests that they have."""

    rows: Ints
    columns: Ints  # the positions of those tests: a row for each family, or one row for all
    null: SignedNull

    @property
    def at(self) -> tuple[Any, ...]:
        """The index of those tests in the batch's arrays."""
        return self.rows[:, None], self.columns


def narrowed(null: SignedNull, tested: Bools) -> Iterator[Narrowed]:
    """The families with any test: arms grouped by their number, and a matrix by its pattern."""
    if not len(tested):
        return
    if isinstance(null, KnownCorrelation):
        kinds = distinct_rows(np.packbits(tested, axis=1))[1]
    else:
        kinds = np.count_nonzero(tested, axis=1)
    for rows in groups(kinds):
        present = np.flatnonzero(tested[rows[0]])
        if not present.size:
            continue
        if isinstance(null, KnownCorrelation):
            yield Narrowed(rows, present[None], null.among(tuple(present.tolist())))
            continue
        columns = np.nonzero(tested[rows])[1].reshape(len(rows), -1)
        yield Narrowed(rows, columns, _arms_at(null, rows, columns))


def narrowed_family(null: SignedNull, tested: Bools) -> Arms | KnownCorrelation:
    """The null of the tests that one family has. `tested` is that family's row."""
    alone = next(narrowed(null, tested[None])).null
    assert not isinstance(alone, ArmsByFamily)
    return alone


def _arms_at(null: Arms | ArmsByFamily, rows: Ints, columns: Ints) -> Arms | ArmsByFamily:
    if isinstance(null, Arms):
        arms = ArmsByFamily(np.array(null.loadings)[columns], null.df, null.sides)
    else:
        arms = null.of_rows(rows)._replace(loadings=null.loadings[rows[:, None], columns])
    return arms.of_family(0) if arms.is_one_design else arms
