"""Closing the gaps in families of signed statistics, so that each is the family it is alone."""

from collections.abc import Iterator

import numpy as np

from butables.design.arms import Arms, ArmsByFamily
from butables.design.nulls import KnownCorrelation, SignedNull
from butables.rules.maximum.largest import distinct_rows, groups
from butables.support.types import Bools, Ints


def narrowed(
    null: SignedNull, tested: Bools, *, merge: bool = True
) -> Iterator[tuple[Ints, Ints, SignedNull]]:
    """Groups of families: their rows, the columns of each one's tests, and the null of those.

    Arms are grouped by their number, and a matrix by its gaps. A family with no test is left out.
    With `merge`, arms that were given family by family become one design where they are all alike.
    """
    if not tested.any():
        return
    if isinstance(null, KnownCorrelation):
        kinds = distinct_rows(np.packbits(tested, axis=1))[1]
    else:
        kinds = np.count_nonzero(tested, axis=1)
    for rows in groups(kinds):
        if not tested[rows[0]].any():
            continue
        columns = np.nonzero(tested[rows])[1].reshape(len(rows), -1)
        if isinstance(null, KnownCorrelation):
            yield rows, columns, narrowed_family(null, 0, tested[rows[0]])
        else:
            arms = null.as_batch() if isinstance(null, Arms) else null.of_rows(rows)
            arms = arms._replace(loadings=np.take_along_axis(arms.loadings, columns, axis=1))
            is_one = (merge or isinstance(null, Arms)) and arms.is_one_design
            yield rows, columns, arms.of_family(0) if is_one else arms


def narrowed_family(null: SignedNull, row: int, tested: Bools) -> Arms | KnownCorrelation:
    """The null of the `tested` statistics of the family in this row."""
    own = null.of_family(row) if isinstance(null, ArmsByFamily) else null
    return own if tested.all() else own.among(tuple(np.flatnonzero(tested).tolist()))
