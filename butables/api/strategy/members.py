"""A strategy's families, read into what the graph needs of each."""

from collections.abc import Mapping
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from butables.api.pvalues import apply
from butables.api.results.result import Result
from butables.support.types import Floats


class Member(NamedTuple):
    """One family. A single p-value, or an array of its draws, becomes a result only on demand."""

    given: Result | Floats
    batch_shape: tuple[int, ...]
    own: Floats  # the adjusted p-values within the family: [hypothesis, experiment]
    size: int  # the number of hypotheses, whether or not they were tested

    def as_result(self, name: object, alpha: float) -> Result:
        if isinstance(self.given, Result):
            return self.given
        return apply(self.given[..., None], alpha=alpha, method="holm", axis=-1, labels=[name])

    def restore(self, values: Any) -> Any:
        """Values laid out like `own`, in the shape and with the labels that the family came in."""
        if isinstance(self.given, Result):
            return self.given._layout.restore(values.T.copy())
        return values.reshape(self.batch_shape).copy() if self.batch_shape else values.item()


def read_members(families: Mapping[Any, Any]) -> dict[Any, Member]:
    members = {name: _read_member(name, given) for name, given in families.items()}
    (first, lead), *_ = members.items()
    labelled: dict[int, tuple[object, object]] = {}
    for name, (given, shape, _, _) in members.items():
        if shape != lead.batch_shape:
            raise ValueError(
                f"the families' batches must match, but that of {first!r} has the shape "
                f"{lead.batch_shape} and that of {name!r} {shape}; () is one experiment"
            )
        axes = given._layout.split_dimensions(0)[0] if shape and isinstance(given, Result) else []
        for axis, (_, _, index) in enumerate(axes):
            if index is not None:
                other, expected = labelled.setdefault(axis, (name, list(index)))
                if list(index) != expected:
                    raise ValueError(
                        f"the batches of {other!r} and {name!r} have different experiments, or "
                        "have them in different orders; give them the same labels in one order"
                    )
    return members


def _read_member(name: object, given: Any) -> Member:
    if isinstance(given, Result):
        own = given._adjusted_rows().T
        return Member(given, given._layout.batch_shape, own, given._n or len(own))
    if type(given) is float and 0 <= given <= 1:  # the usual case, in a fifth of the time
        return Member(np.array(given), (), np.array([[given]]), 1)
    is_array = type(given) is np.ndarray and given.dtype.kind in "fiu"
    if not is_array and (isinstance(given, bool) or not isinstance(given, Real)):
        raise ValueError(
            f"family {name!r} is a {type(given).__name__}; expected a result or one p-value. For "
            "several p-values give butables.apply(p), and for draws of one give a NumPy array"
        )
    p = np.asarray(given)
    p = p.astype(str).astype(float) if p.dtype == np.float32 else p.astype(float)  # 0.05 stays so
    if (bad := p[~((p >= 0) & (p <= 1))]).size:
        raise ValueError(f"family {name!r} has the p-value {bad[0]}; expected a number from 0 to 1")
    return Member(p, p.shape, p.reshape(1, -1), 1)
