"""BU for equal arms against one control, looked up once and applied many times."""

import math
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from butables.api.control.comparisons import ARMS
from butables.api.inputs.containers import STATISTICS
from butables.api.inputs.numbers import DEFAULT_AXIS, Axis, read_numbers
from butables.api.procedure import Procedure
from butables.api.results.control_result import ControlResult
from butables.api.statistics import Statistics
from butables.api.stored.plain import plain_null
from butables.design.arms import Arms
from butables.design.checks import count_within, number_within
from butables.design.limits import MAX_K
from butables.design.statistics import read_df, read_sides
from butables.methods.statistics.bottom_up import BottomUpArms, bottom_up
from butables.storage.table import TablePath
from butables.support.types import Floats

if TYPE_CHECKING:
    from butables.api.certify.wording import Subject


class ControlProcedure(Procedure):
    """What `butables.lookup` returns for a `rho`: a `Procedure` that takes signed statistics.

    It also has `rho`, `df` and `alternative`.

    Examples
    --------
    >>> import butables
    >>> procedure = butables.lookup(4, rho=0.5, alternative="greater")
    >>> procedure.rho, procedure.df, len(procedure.thresholds)
    (0.5, None, 3)
    """

    __module__ = "butables"
    __slots__ = ("_alternative", "_rho")

    _method: BottomUpArms

    def __init__(self, method: BottomUpArms, rho: float, alternative: str) -> None:
        super().__init__(method)
        self._rho, self._alternative = rho, alternative

    def __getstate__(self) -> dict[str, Any]:
        return super().__getstate__() | {"rho": self.rho, "alternative": self.alternative}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._rho, self._alternative = state["rho"], state["alternative"]
        if "df" in state:  # version 2 held no null
            arms = Arms.equal(state["k"], self.rho, state["df"], read_sides(self.alternative))
            state = state | {"name": "bu", "null": plain_null(arms)}
        super().__setstate__(state)

    @property
    def rho(self) -> float:
        """The correlation between any two arms."""
        return self._rho

    @property
    def df(self) -> float | None:
        """None for a known variance."""
        return None if math.isinf(self._method.arms.df) else self._method.arms.df

    @property
    def alternative(self) -> str:
        return self._alternative

    @property
    def log_thresholds(self) -> Floats:
        """The natural logarithms of t_2 .. t_k."""
        logs: Floats = np.log(self._method.thresholds[2 ** np.arange(2, self.k + 1) - 1])
        logs.setflags(write=False)
        return logs

    def apply_statistics(
        self,
        t: Any,
        *,
        axis: Axis = DEFAULT_AXIS,
        nan_policy: str = "raise",
        labels: Iterable[object] | None = None,
    ) -> ControlResult:
        """Decide one family or a batch, as `butables.against_control_from_t` does.

        Parameters
        ----------
        t : array_like or mapping
            Signed statistics, arm less control, for at most `k` arms.
        axis, nan_policy, labels
            As in `butables.against_control_from_t`.

        Raises
        ------
        ValueError
            If a statistic or option is invalid, or there are more arms than `k`.

        Examples
        --------
        >>> import butables
        >>> procedure = butables.lookup(3, rho=0.5, df=36)
        >>> procedure.apply_statistics([2.9, 0.3, -0.4]).reject.tolist()
        [True, False, False]
        """
        statistics, method = read_numbers(t, STATISTICS, axis, nan_policy, labels), self._method
        k = statistics.rows.shape[1]
        if not 0 < k <= self.k:
            raise ValueError(f"the family has {k} arms, but this procedure serves 1 to {self.k}")
        if k < self.k:
            arms = method.arms._replace(loadings=method.arms.loadings[:k])
            method = BottomUpArms(method.surface, str(self.table_id), arms, self.alpha)
        return ControlResult(Statistics(statistics, method.arms, ARMS), self.alternative, method)

    def _subject(self) -> "Subject":
        return super()._subject()._replace(alternative=self.alternative)

    def __repr__(self) -> str:
        variance = "known variance" if self.df is None else f"df {self.df:.10g}"
        return (
            f"<ControlProcedure: k {self.k}; bu, alpha {self.alpha:.12g}, {self.alternative}, "
            f"rho {self.rho:.10g}, {variance}, table {self.table_id}; assumes {self.assumption}>"
        )


def look_up_control(
    k: int,
    alpha: float,
    rho: float,
    df: float | None,
    alternative: str | None,
    tables: TablePath | None,
) -> ControlProcedure:
    rho = number_within("rho", rho, 0, 1, ends=True)
    alternative = "two-sided" if alternative is None else alternative
    arms = Arms.equal(count_within("k", k, 1, MAX_K), rho, read_df(df), read_sides(alternative))
    return ControlProcedure(cast(BottomUpArms, bottom_up(arms, alpha, tables)), rho, alternative)
