"""A classical method run on signed statistics, through their p-values."""

from collections.abc import Callable

import numpy as np

from butables.design.nulls import KnownCorrelation, SignedNull
from butables.methods.base import Method
from butables.methods.pvalues.classical import Classical
from butables.methods.registry import ANY_DEPENDENCE, METHODS, POSITIVE_DEPENDENCE
from butables.methods.statistics.base import SignedMethod
from butables.support.messages import named
from butables.support.types import Bools, Floats

_ROUNDING = 1e-9


class ClassicalOnStatistics(SignedMethod):
    def __init__(self, name: str, null: SignedNull, alpha: float) -> None:
        self.name, self.null, self.k, self.alpha = name, null, null.k, alpha
        self.assumption = METHODS[name].assumption
        # A shared control makes tests positively dependent, which every such method allows.
        if isinstance(null, KnownCorrelation):
            _check_dependence(name, np.array(null.matrix), null.sides)

    def reject(self, p: Floats) -> Bools:
        reject: Bools = self._without_gaps(p, lambda method, rows: method.reject(rows)) == 1
        return reject

    def adjusted(self, p: Floats, reject: Bools) -> Floats:
        return self._without_gaps(
            p, lambda method, rows: method.adjusted(rows, method.reject(rows))
        )

    def is_bound(self, p: Floats, adjusted: Floats) -> Bools:
        return np.zeros(p.shape, dtype=bool)

    def critical(self, p: Floats) -> Floats:
        return self._without_gaps(p, lambda method, rows: method.critical(rows))

    def _without_gaps(self, t: Floats, run: Callable[[Method, Floats], Floats | Bools]) -> Floats:
        p, tested, outcome = self.null.p_values(t), ~np.isnan(t), np.full(t.shape, np.nan)
        sizes = tested.sum(axis=1)
        for k in np.unique(sizes[sizes > 0]).tolist():
            chosen = tested & (sizes == k)[:, None]
            method = Classical(self.name, k, self.alpha)
            outcome[chosen] = run(method, p[chosen].reshape(-1, k)).ravel()
        return outcome


def _check_dependence(name: str, matrix: Floats, sides: int) -> None:
    """Refuse correlations under which the method is not known to keep the error rate."""
    assumption = METHODS[name].assumption
    if assumption == ANY_DEPENDENCE:
        return
    if sides == 1:
        is_valid, needs = matrix.min() >= -_ROUNDING, "that no correlation be negative"
    else:  # Sidak's inequality holds for any two-sided tests
        is_valid = assumption != POSITIVE_DEPENDENCE or _are_positively_dependent(matrix)
        needs = "that some choice of the estimates' signs leave no partial correlation negative"
    if not is_valid:
        raise ValueError(
            f"{name} is not known to keep the error rate under these correlations: it needs "
            f"{needs}. Both "
            + named("method", "step-down-max-t")
            + " and "
            + named("method", "holm")
            + " are valid under any"
        )


def _are_positively_dependent(matrix: Floats) -> bool:
    """Karlin and Rinott's (1981) condition, under which Simes' test holds for two sides."""
    if np.linalg.eigvalsh(matrix)[0] < _ROUNDING:
        return False
    partial = -np.linalg.inv(matrix)
    np.fill_diagonal(partial, 0.0)
    # Changing signs can make every entry positive exactly if that keeps the eigenvalues.
    signed, unsigned = np.linalg.eigvalsh(partial), np.linalg.eigvalsh(np.abs(partial))
    return bool(np.abs(signed - unsigned).max() <= _ROUNDING)
