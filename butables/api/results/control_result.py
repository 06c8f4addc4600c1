"""The outcome of testing arms against one control."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from butables.api.results.statistic_result import StatisticResult
from butables.support.text import printable


class ControlResult(StatisticResult):
    """Decisions for arms that share a control, as the `against_control` functions return them.

    It is a `StatisticResult` over the arms, in their order and without the control, and also has
    `control`.

    Examples
    --------
    >>> import butables
    >>> means = {"placebo": 10, "a": 13, "b": 11}
    >>> result = butables.against_control_from_stats(means, 2, 12, control="placebo")
    >>> result.control, result.estimate.tolist(), result.reject.tolist()
    ('placebo', [3.0, 1.0], [True, False])
    """

    __module__ = "butables"
    _NOUNS = ("arm", "arms")
    _TESTED = "The arms {were} compared"
    _WITH_INTERVALS = "dunnett"

    @property
    def control(self) -> object:
        """The control's label, if it has one."""
        return self._statistics.control

    def __repr__(self) -> str:
        named = "" if self.control is None else f"; control {self.control!r}"
        return f"<ControlResult: {self._headline()}{named}>"

    def _columns(self) -> dict[str, NDArray[Any]]:
        columns = super()._columns()
        if self.control is not None:
            columns["control"] = np.empty(self._rows.shape, object)
            columns["control"].fill(self.control)
        return columns

    def _scope_words(self) -> str:
        named = "" if self.control is None else f" ({printable(str(self.control))})"
        return f"{super()._scope_words()} against one control{named}"

    def _estimated(self) -> str:
        estimated = super()._estimated()
        link = "from" if self._statistics.basis.scale.is_difference else "against"
        return f"{estimated} {link} {'the control' if self.control is None else self.control}"

    def _names(self, labels: Iterable[object] | None, action: str) -> list[str]:
        names = super()._names(labels, action)
        if labels is None and self.labels is None:
            return [f"arm {number}" for number in range(1, len(names) + 1)]
        return names
