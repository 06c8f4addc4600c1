"""Dunnett and Tamhane's step-up test. Arrays hold oriented t statistics, NaN at gaps."""

import numpy as np

from butables.design.arms import Arms
from butables.methods.statistics.max_t import OnStrengths
from butables.rules.maximum import step_up
from butables.support.messages import named
from butables.support.types import Bools, Floats


class StepUp(OnStrengths):
    """From the weakest arm on, the first to pass is rejected along with all stronger ones."""

    def __init__(self, arms: Arms, alpha: float) -> None:
        super().__init__(arms, alpha)
        if len(set(arms.loadings)) > 1:
            raise ValueError(
                "step-up-dunnett needs arms of equal size; "
                + named("method", "step-down-dunnett")
                + " takes any sizes"
            )
        if self.k > step_up.MOST_ARMS:
            raise ValueError(
                f"step-up-dunnett takes up to {step_up.MOST_ARMS} arms, not {self.k}; "
                + named("method", "step-down-dunnett")
                + " takes more"
            )
        self._model = arms.loadings[0], arms.df, arms.sides
        self._values = step_up.critical_values(*self._model, self.k, alpha)

    def reject(self, p: Floats) -> Bools:
        strengths = self._strengths(p)
        ascending = np.sort(strengths, axis=1)
        cutoffs = np.min(ascending, axis=1, where=ascending >= self._values, initial=np.inf)
        reject: Bools = strengths >= cutoffs[:, None]
        return reject

    def _adjusted(self, strengths: Floats) -> Floats:
        order, adjusted = np.argsort(strengths, axis=1), np.empty(strengths.shape)
        levels = step_up.levels(*self._model, np.take_along_axis(strengths, order, axis=1))
        np.put_along_axis(adjusted, order, np.minimum.accumulate(levels, axis=1), axis=1)
        return adjusted

    def _critical(self, strengths: Floats) -> Floats:
        # The step that ends the search decides every stronger arm too.
        ranks = np.argsort(np.argsort(strengths, axis=1, kind="stable"), axis=1)
        passed = np.sort(strengths, axis=1) >= self._values
        last = np.where(passed.any(axis=1), passed.argmax(axis=1), self.k - 1)
        critical: Floats = self._values[np.minimum(ranks, last[:, None])]
        return critical
