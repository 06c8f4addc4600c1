"""A strategy's families, read into what the graph needs of each."""

from collections.abc import Mapping
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from butables.api.inputs.layout import Layout
from butables.api.pvalues import apply
from butables.api.results.result import Result
from butables.support.labels import as_labels, is_labelled, matching_order
from butables.support.types import Bools, Floats, Ints

_ALONE = Layout()


class Member(NamedTuple):
    """One family. Arrays are [hypothesis, experiment], in the strategy's order of experiments."""

    given: Result | Floats  # an array holds one p-value for each experiment
    layout: Layout
    order: Ints | slice = slice(None)  # the family's own row for each experiment

    @property
    def size(self) -> int:
        """The number of hypotheses, whether or not they were tested."""
        return self.given._n or self.given._rows.shape[-1] if isinstance(self.given, Result) else 1

    @property
    def is_bound(self) -> Bools:
        if isinstance(self.given, Result):
            return self.given._is_bound_rows()[self.order].T
        return np.zeros((1, self.given.size), bool)

    @property
    def own(self) -> Floats:
        """The adjusted p-values within the family."""
        if isinstance(self.given, Result):
            return self.given._adjusted_rows()[self.order].T
        return self.given.reshape(1, -1)

    @property
    def least_own(self) -> Floats:
        """`own`, with each bound replaced by the least value that it may stand for."""
        if not isinstance(result := self.given, Result):
            return self.own
        adjusted, p = result._adjusted_rows(), np.atleast_2d(result._p)
        least = np.where(adjusted == 1, np.maximum(p, result.largest_alpha), p)
        return np.where(self.is_bound, least[self.order].T, self.own)

    def hardest(self, own: Floats) -> Floats:
        """The level that rejects the whole family. None does if a hypothesis was not tested."""
        if not isinstance(self.given, Result):
            return own.ravel()
        is_whole = (~np.isnan(own)).sum(axis=0) == max(self.size, 1)
        return np.where(is_whole, np.fmax.reduce(own, axis=0, initial=0), np.inf)

    def own_rows(self, values: NDArray[Any]) -> NDArray[Any]:
        """An experiment to a row, in the family's own order."""
        rows = np.empty(values.shape[::-1], values.dtype)
        rows[self.order] = values.T
        return rows

    def restore(self, values: NDArray[Any]) -> Any:
        """Shaped and labelled like the family's own decisions."""
        if isinstance(self.given, Result):
            return self.layout.restore(self.own_rows(values))
        return values.reshape(self.given.shape).copy() if self.given.ndim else values.item()

    def as_result(self, name: object, alpha: float) -> Result:
        if isinstance(self.given, Result):
            return self.given
        return apply(self.given[..., None], alpha=alpha, method="holm", axis=-1, labels=[name])


def read_members(families: Mapping[Any, Any]) -> dict[Any, Member]:
    members = {name: _read_member(name, given) for name, given in families.items()}
    first = next(iter(members))
    shape = members[first].layout.batch_shape
    for name, member in members.items():
        if member.layout.batch_shape != shape:
            raise ValueError(
                f"{first!r} is {_batch_words(shape)}, but {name!r} is "
                f"{_batch_words(member.layout.batch_shape)}; the families' batches must match"
            )
    return _matched(members) if shape else members


def _read_member(name: object, given: Any) -> Member:
    if isinstance(given, Result):
        return Member(given, given._layout)
    is_array = type(given) is np.ndarray and given.dtype.kind in "fiu"
    if not is_array and (isinstance(given, bool) or not isinstance(given, Real)):
        raise ValueError(
            f"family {name!r} is a {type(given).__name__}; expected a result or one p-value. For "
            "several p-values give butables.apply(p), and for draws of one give a NumPy array"
        )
    # Through text, the float32 nearest to 0.05 stays 0.05.
    p = np.array(str(given) if isinstance(given, np.float32) else given, float)
    if not (((p >= 0) & (p <= 1)).all() if p.ndim else 0 <= p.item() <= 1):
        bad = p[~((p >= 0) & (p <= 1))][0]
        raise ValueError(f"family {name!r} has the p-value {bad}; expected a number from 0 to 1")
    return Member(p, Layout(p.shape, p.ndim) if p.ndim else _ALONE)


def _matched(members: dict[Any, Member]) -> dict[Any, Member]:
    """Match the experiments of labelled batches to those of the first that has labels."""
    axes = {name: member.layout.split_dimensions(0)[0] for name, member in members.items()}
    shape = next(iter(members.values())).layout.batch_shape
    orders = {name: [np.arange(size) for size in shape] for name in members}
    for axis in range(len(shape)):
        if len(shape) > 1 and len({each[axis].name for each in axes.values()} - {None}) > 1:
            raise ValueError("the families' batches have other axes, or have them in other orders")
        wanted, is_moved = None, False
        for name, each in axes.items():
            own = None if each[axis].labels is None else as_labels(each[axis].labels)
            if is_labelled(own) and own != (wanted := wanted or own):
                order = matching_order(wanted, own, f"the batch of {name!r}", "experiment")
                orders[name][axis], is_moved = np.array(order), True
        if is_moved and not all(
            each[axis].labels is not None and is_labelled(as_labels(each[axis].labels))
            for each in axes.values()
        ):
            raise ValueError(
                "the families' batches list their experiments in different orders, and one has no "
                "labels; put them in one order"
            )
    return {
        name: member._replace(order=np.ravel_multi_index(np.ix_(*orders[name]), shape).ravel())
        for name, member in members.items()
    }


def _batch_words(shape: tuple[int, ...]) -> str:
    return f"a batch of {' by '.join(map(str, shape))}" if shape else "one experiment"
