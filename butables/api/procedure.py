"""One BU design, looked up once and applied many times."""

import math
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from butables.api.designed import Designed
from butables.api.inputs.numbers import DEFAULT_AXIS, Axis, read_families, read_short_family
from butables.api.results.explain import design_line
from butables.api.results.result import Result, decide
from butables.api.stored.plain import VERSION, check_version
from butables.design.model import scale_of
from butables.legacy import Relic
from butables.methods.base import Method
from butables.methods.pvalues.tabulated import Tabulated
from butables.support.types import Floats

if TYPE_CHECKING:
    from butables.api.certify.wording import Subject
    from butables.methods.statistics.bottom_up import BottomUpArms


class Procedure(Designed):
    """The BU procedure for families of up to `k` hypotheses, as `butables.lookup` returns it.

    It is immutable and holds all that it needs, so it can be pickled and shared between threads
    and processes.

    Attributes
    ----------
    k : int
        The largest family that it serves.
    alpha, theta, objective, prior
        The design. `theta` is negative, and `prior` is None unless the objective is "mix".
    thresholds, log_thresholds : ndarray
        The score thresholds t_2 .. t_k, and their natural logarithms.
    table_id : str
        The table that they came from.
    assumption : str
        What control of the error rate rests on.

    Examples
    --------
    >>> import butables
    >>> procedure = butables.lookup(4, alpha=0.025, theta=3)
    >>> procedure.theta, len(procedure.thresholds), procedure.assumption
    (-3.0, 3, 'independent p-values')
    """

    __module__ = "butables"  # pickles name the public home, which never moves
    __slots__ = ("_method",)

    def __init__(self, method: "Tabulated | BottomUpArms") -> None:
        if isinstance(method, Relic):  # the first build of version 1.0.0 pickled a call of this
            from butables.api.stored.released import released_method

            method = cast(Tabulated, released_method(method))
        self._method: Tabulated | BottomUpArms = method

    def __getstate__(self) -> dict[str, Any]:
        from butables.api.stored.methods import plain_method

        return {"version": VERSION, **plain_method(self._method)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        from butables.api.stored.methods import method_from

        check_version(state, "Procedure")
        self._method = cast(Tabulated, method_from(state))

    @property
    def k(self) -> int:
        """The largest family that this procedure serves."""
        return self._method.k

    @property
    def theta(self) -> float:
        """The target effect, or its mean if the table has a prior over theta."""
        return self._method.theta

    @property
    def log_thresholds(self) -> Floats:
        """The natural logarithms of t_2 .. t_k, which never underflow; -inf for a true zero."""
        method = cast(Tabulated, self._method)  # a ControlProcedure has its own
        with np.errstate(divide="ignore"):
            logs = np.log(method.thresholds)
        logs += np.arange(1, self.k) * math.log(scale_of(method.weight))
        logs.setflags(write=False)
        return logs

    @property
    def thresholds(self) -> Floats:
        """t_2 .. t_k. Those of `mix` underflow to 0 in long families: see `log_thresholds`."""
        with np.errstate(under="ignore"):
            thresholds = np.exp(self.log_thresholds)
        thresholds.setflags(write=False)
        return thresholds

    def apply(
        self,
        p: Any,
        *,
        axis: Axis = DEFAULT_AXIS,
        nan_policy: str = "raise",
        labels: Iterable[object] | None = None,
        n: int | None = None,
    ) -> Result:
        """Decide one family or a batch, as `butables.apply` does.

        A family smaller than `k` is decided at the same theta; a larger one is refused.

        Parameters
        ----------
        p, axis, nan_policy, labels, n
            As in `butables.apply`. Here `n` is at most `k`.

        Raises
        ------
        ValueError
            If a p-value or option is invalid, or a family is larger than `k`.

        Examples
        --------
        >>> import butables
        >>> butables.lookup(3).apply([[0.01, 0.02, 0.03], [0.01, 0.5, 0.6]]).n_rejected.tolist()
        [3, 1]
        """
        tabulated = self._method
        if not isinstance(tabulated, Tabulated):  # p-values must never be taken for statistics
            raise ValueError(
                "arms that share a control are decided from signed statistics, whose signs "
                "p-values have lost; call this procedure's apply_statistics"
            )
        short = read_short_family(p, axis, nan_policy, labels) if n is None else None
        if short is None:
            families = read_families(p, self.alpha, axis, nan_policy, labels, n)
            return decide(families, lambda k, width, labels: _for_size(tabulated, k))
        family, ascending = short
        method = _for_size(tabulated, len(ascending))
        return Result(method, family, method.reject_short(family, ascending))

    def _subject(self) -> "Subject":
        from butables.api.certify.wording import Subject

        return Subject(self._method, range(self.k))

    def __repr__(self) -> str:
        return f"<Procedure: k {self.k}; {design_line([self._method])}; assumes {self.assumption}>"


def _for_size(method: Tabulated, k: int) -> Method:
    if k == method.k:
        return method
    if k > method.k:
        raise ValueError(
            f"the family has {k} p-values, but this procedure serves at most {method.k}; "
            f"use butables.lookup({k})"
        )
    return method.resized(k)
