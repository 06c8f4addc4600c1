"""The outcome of testing arms against one control."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from butables.api.results.statistic_result import StatisticResult
from butables.support.text import printable
from butables.support.types import Floats


class ControlResult(StatisticResult):
    """Decisions for arms that share a control, as the `against_control` functions return them.

    It is a `StatisticResult` over the arms, in their order and without the control, and also has
    `control`.

    Examples
    --------
    >>> means = {"placebo": 10, "a": 13, "b": 11}
    >>> result = butables.against_control_from_stats(means, 2, 12, control="placebo")
    >>> result.control, result.estimate.tolist(), result.reject.tolist()
    ('placebo', [3.0, 1.0], [True, False])
    """

    __module__ = "butables"
    _NOUNS = ("arm", "arms")
    _TESTED = "The arms {were} compared"
    _NUMBERED = "arm "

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

    def _group_columns(self) -> dict[str, Floats]:
        named = zip(("n", "mean", "sd", "events"), self._statistics.outcomes or (), strict=False)
        return {name: values for name, values in named if values is not None}

    def _control_label(self) -> list[object]:
        if not self._has_estimates:
            return []
        return ["control" if self.control is None else self.control]

    def _summary_notes(self) -> list[str]:
        basis, notes = self._statistics.basis, []
        if basis.model:
            where = f"The arms are compared {basis.where}. " if basis.where else ""
            observed = "; the groups' own figures are as observed" if self._group_columns() else ""
            if basis.scale.kind in ("logged_response", "transformed_response") and observed:
                observed += f", on the scale of {basis.scale.of}"
            notes.append(f"{where}The estimates come from {basis.model}{observed}.")
        return notes + super()._summary_notes()
