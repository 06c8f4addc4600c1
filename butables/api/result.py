"""The outcome of a multiple test."""

import math
from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from butables.api import explain
from butables.api.batch import family_sizes, map_families
from butables.api.inputs import Families, Layout, read_labels
from butables.design.design import Design
from butables.design.model import Bools, Floats
from butables.methods.base import Labels, Method

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_ONE_FAMILY = Layout()


class Result:
    """Decisions for one family or a batch, as `butables.apply` returns them.

    `reject`, `adjusted`, `adjusted_is_bound`, `critical`, `p` and `tested` have the input's shape
    and order. They are read-only arrays, or labelled copies if the input came from pandas.
    """

    # What a single family without gaps leaves unset, to be built quickly.
    _layout: Layout = _ONE_FAMILY
    _sizes: NDArray[np.intp] | None = None
    _by_size: Mapping[int, Method] | None = None
    _adjusted: Floats | None = None
    _is_bound: Bools | None = None
    _critical: Floats | None = None

    def __init__(self, method: Method, p: Floats, reject: Bools) -> None:
        self._method = method
        self._p = p
        self._reject = reject

    @property
    def reject(self) -> Any:
        """Whether each hypothesis is rejected. A gap never is."""
        return self._restore(self._reject)

    @property
    def p(self) -> Any:
        """The p-values as they were read, with NaN at gaps."""
        return self._restore(self._p)

    @property
    def tested(self) -> Any:
        """False at gaps."""
        return self._restore(~np.isnan(self._p))

    @property
    def adjusted(self) -> Any:
        """The smallest alpha that rejects each hypothesis, theta held fixed; NaN at gaps."""
        return self._restore(self._adjusted_rows())

    @property
    def adjusted_is_bound(self) -> Any:
        """Where the table's alphas end, so that `adjusted` is only an upper bound."""
        return self._restore(self._is_bound_rows())

    @property
    def critical(self) -> Any:
        """The critical p-value of each hypothesis's step; NaN at gaps."""
        return self._restore(self._critical_rows())

    @property
    def n_rejected(self) -> Any:
        """The number of rejections: an int, or for a batch an array with one for each family."""
        if not self._layout.batch_shape:
            return int(np.count_nonzero(self._reject))
        return self._reject.sum(axis=1).reshape(self._layout.batch_shape)

    @property
    def k(self) -> Any:
        """The family size, gaps left out; an array for a batch under nan_policy="omit"."""
        if self._sizes is None or not self._layout.batch_shape:
            return self._method.k
        return self._sizes.reshape(self._layout.batch_shape).copy()

    @property
    def theta(self) -> Any:
        """The design effect, shaped like `k`; the mean of a prior, or a tuple if unequal."""
        theta = self._method.theta
        if self._sizes is None or not self._layout.batch_shape or not isinstance(theta, float):
            return theta
        by_size = np.empty(self._method.k + 1)
        for k, method in self._methods().items():
            by_size[k] = method.theta
        return by_size[self.k]

    @property
    def alpha(self) -> float:
        return self._method.alpha

    @property
    def method(self) -> str:
        return self._method.name

    @property
    def objective(self) -> str | None:
        return self._method.objective

    @property
    def prior(self) -> float | None:
        return self._method.prior

    @property
    def design(self) -> Design | None:
        """What the thresholds were calibrated for; None for a method that needs no table."""
        return self._method.design

    @property
    def table_id(self) -> str | None:
        return self._method.table_id

    @property
    def assumption(self) -> str:
        """What FWER control rests on, worded to follow "Assumes"."""
        return self._method.assumption

    @property
    def labels(self) -> Labels:
        """The names along the family axis, if there are any."""
        return self._layout.labels

    def family(self, index: int | tuple[int, ...]) -> "Result":
        """One family of a batch, by its position along the batch's axes."""
        layout = self._layout
        if not layout.batch_shape:
            raise ValueError("this result is one family, not a batch")
        position = index if isinstance(index, tuple) else (index,)
        if len(position) != len(layout.batch_shape) or not all(
            isinstance(i, int | np.integer) and -n <= i < n
            for i, n in zip(position, layout.batch_shape, strict=True)
        ):
            raise IndexError(f"there is no family {index!r} in a batch of {layout.batch_shape}")
        row = int(np.ravel_multi_index(position, layout.batch_shape, mode="wrap"))
        rows = slice(row, row + 1)
        method = self._method if self._sizes is None else self._methods()[int(self._sizes[row])]
        one = Result(method, self._p[rows].copy(), self._reject[rows].copy())
        one._layout = Layout(labels=layout.labels)
        if layout.pandas_axes:
            names, along = layout.pandas_axes[1 - layout.axis], layout.pandas_axes[layout.axis]
            one._layout = one._layout._replace(pandas_axes=(along,), pandas_name=names[row])
        if self._sizes is not None:
            one._sizes = self._sizes[rows].copy()
        if self._adjusted is not None:
            one._adjusted = self._adjusted[rows].copy()
        return one

    def explain(self, labels: Iterable[object] | None = None) -> str:
        """One family's steps, from its smallest p-value, and a sentence for a methods section."""
        names = self._names(labels, "explain()")
        p, critical, reject = self._p.ravel(), self._critical_rows()[0], self._reject.ravel()
        return explain.explanation(self._method, names, p, critical, reject)

    def methods_sentence(self) -> str:
        """A sentence for a methods section."""
        return explain.methods_sentence(list(self._methods().values()), self._family_count())

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw one family's sorted p-values against their critical values. Needs `[plot]`."""
        from butables.support.extras import import_extra

        names = self._names(None, "plot()")
        import_extra("matplotlib", "plot")
        from butables.plots.decisions import plot_decisions

        tested = np.flatnonzero(~np.isnan(self._p.ravel()))
        return plot_decisions(
            self._p.ravel()[tested],
            self._critical_rows()[0, tested],
            self._reject.ravel()[tested],
            None if self.labels is None else [names[i] for i in tested],
            explain.design_line([self._method]),
            ax,
        )

    def __repr__(self) -> str:
        rejected = int(np.count_nonzero(self._reject))
        tested = self._p.size if self._sizes is None else int(self._sizes.sum())
        outcome = f"{rejected} of {tested} rejected"
        if (count := self._family_count()) is not None:
            outcome += f" in {count} {'family' if count == 1 else 'families'}"
        design = explain.design_line(list(self._methods().values()))
        return f"<Result: {outcome}; {design}; assumes {self.assumption}>"

    def _names(self, labels: Iterable[object] | None, action: str) -> list[str]:
        if self._layout.batch_shape:
            raise ValueError(f"{action} is for one family; call result.family(index).{action}")
        names = self.labels if labels is None else read_labels(labels, self._p.size)
        if names is None:
            return [f"H{number}" for number in range(1, self._p.size + 1)]
        return [str(name) for name in names]

    def _family_count(self) -> int | None:
        return math.prod(self._layout.batch_shape) if self._layout.batch_shape else None

    def _methods(self) -> Mapping[int, Method]:
        return self._by_size or {self._method.k: self._method}

    def _families(self) -> Families:
        return Families(np.atleast_2d(self._p), self._layout, self._sizes)

    def _adjusted_rows(self) -> Floats:
        if self._adjusted is None:
            reject = np.atleast_2d(self._reject)
            self._adjusted = map_families(
                self._families(), self._methods(), lambda m: m.adjusted, reject, gap=math.nan
            )
        return self._adjusted

    def _is_bound_rows(self) -> Bools:
        if self._is_bound is None:
            adjusted = self._adjusted_rows()
            self._is_bound = map_families(
                self._families(), self._methods(), lambda m: m.is_bound, adjusted, gap=False
            )
        return self._is_bound

    def _critical_rows(self) -> Floats:
        if self._critical is None:
            self._critical = map_families(
                self._families(), self._methods(), lambda m: m.critical, gap=math.nan
            )
        return self._critical

    def _restore(self, rows: NDArray[Any]) -> Any:
        rows.setflags(write=False)
        if rows.ndim == 1 and self._layout is _ONE_FAMILY:
            return rows
        return self._layout.restore(rows)


def decide(families: Families, method_for: Callable[[int, int, Labels], Method]) -> Result:
    """Decide every family with the method for its size."""
    width, labels = families.rows.shape[1], families.layout.labels
    methods = {k: method_for(k, width, labels) for k in family_sizes(families)}
    reject = map_families(families, methods, lambda m: m.reject, gap=False)
    result = Result(methods[max(methods)], families.rows, reject)
    result._layout, result._sizes, result._by_size = families.layout, families.sizes, methods
    return result
