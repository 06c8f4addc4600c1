"""The critical values of the single-step test, on which simultaneous intervals rest."""

from typing import NamedTuple

import numpy as np

from butables.design.arms import ArmsByFamily
from butables.design.nulls import SignedNull
from butables.methods.statistics.max_t import SingleStep
from butables.methods.statistics.narrowing import narrowed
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
    critical, is_bonferroni = np.full(len(t), np.nan), np.zeros(len(t), bool)
    parts = [(rows, own) for rows, _, own in narrowed(null, ~np.isnan(t))]
    while parts:
        rows, own = parts.pop()
        designs = len(rows) if isinstance(own, ArmsByFamily) else 1
        try:
            whole = np.zeros((designs, own.k))
            critical[rows] = SingleStep(own, alpha).critical_statistics(whole, alpha)
        except TooLargeError:
            if isinstance(own, ArmsByFamily) and designs > 1:  # find the families at fault
                halves = np.array_split(np.arange(designs), 2)
                parts += [(rows[half], own.of_rows(half)) for half in halves]
            else:
                critical[rows] = np.ravel(own_quantile(alpha / own.k, own.df, own.sides))
                is_bonferroni[rows] = True
    return SingleStepValues(critical, is_bonferroni)
