"""The critical values of the single-step test, on which simultaneous intervals rest."""

from typing import NamedTuple

import numpy as np

from butables.design.arms import ArmsByFamily
from butables.design.nulls import SignedNull
from butables.methods.statistics.max_t import SingleStep
from butables.rules.maximum.largest import TooLargeError
from butables.rules.maximum.quadrature import own_quantile
from butables.support.types import Bools, Floats


class SingleStepValues(NamedTuple):
    """An entry for each family."""

    critical: Floats  # on the scale of the null's statistics; NaN for a family with no tests
    is_bonferroni: Bools  # where the family is too large for Dunnett's or max-T's integral


def single_step_values(null: SignedNull, t: Floats, alpha: float) -> SingleStepValues:
    """The size that a family's largest null statistic exceeds with chance alpha.

    Of `t`, which has a row for each family, only the gaps are read.
    """
    rows = np.flatnonzero(~np.isnan(t).all(axis=1))
    critical, is_bonferroni = np.full(len(t), np.nan), np.zeros(len(t), bool)
    null = null.of_rows(rows) if isinstance(null, ArmsByFamily) else null
    try:
        critical[rows] = SingleStep(null, alpha).critical_statistics(t[rows], alpha)
    except TooLargeError:
        sizes = np.count_nonzero(~np.isnan(t[rows]), axis=1, keepdims=True)
        critical[rows] = own_quantile(alpha / sizes, null.df, null.sides)[:, 0]
        is_bonferroni[rows] = True
    return SingleStepValues(critical, is_bonferroni)
