"""The outcome of a multiple test."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, ClassVar, TypeVar

import numpy as np
from numpy.typing import NDArray

from butables.api.designed import Designed
from butables.api.inputs.layout import Layout
from butables.api.inputs.numbers import Families
from butables.api.results import explain, tabular
from butables.api.results.batch import map_families, methods_by_size
from butables.api.results.explain import Family
from butables.api.results.ties import ties_by_reason
from butables.design.checks import check_choice, probability, true_or_false
from butables.methods.base import Method
from butables.methods.registry import METHODS
from butables.support.extras import import_extra
from butables.support.labels import read_labels
from butables.support.messages import Message
from butables.support.text import printable
from butables.support.types import Bools, Floats, Ints, Labels
from butables.version import __version__

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from butables.api.certify.wording import Subject
    from butables.api.results.intervals import Intervals
    from butables.api.results.summary import Summary

_ONE_FAMILY = Layout()
_SHOWN_ROWS = 30
DESIGNS_DIFFER = "these families differ in design; call result.family(index).certify()"

AnyResult = TypeVar("AnyResult", bound="Result")


class Result(Designed):
    """Decisions for one family or a batch, as `butables.apply` returns them.

    `reject`, `adjusted`, `adjusted_is_bound`, `critical`, `p` and `tested` have the input's shape
    and order. They are read-only arrays, or labelled copies for pandas and xarray input. At a
    missing value `reject` is False, and `adjusted` and `critical` are NaN. A result can be
    pickled, and then needs no table.

    Attributes
    ----------
    reject : array of bool
        The decisions.
    adjusted : array of float
        The smallest alpha that rejects each hypothesis, computed on first use.
    adjusted_is_bound : array of bool
        Where that alpha lies outside the table, so that `adjusted` is an upper bound.
    critical : array of float
        What each p-value was compared with. One that is below its critical value is still kept
        if an earlier step stopped.
    p, tested : array
        The p-values as read, and False where one is missing.
    n_rejected, k
        The number of rejections and the family size.
    labels : tuple or None
        The names along the family axis.
    method, alpha, objective, prior, theta, table_id, assumption
        The design; None for whatever the method does not use.

    Examples
    --------
    >>> result = butables.apply({"men": 0.004, "women": 0.03, "children": 0.4}, method="holm")
    >>> result.labels, result.reject.tolist(), result.n_rejected
    (('men', 'women', 'children'), [True, False, False], 1)
    """

    __module__ = "butables"  # pickles name the public home, which never moves
    _NOUNS: ClassVar[explain.Nouns] = ("hypothesis", "hypotheses")
    _NUMBERED: ClassVar[str] = "H"

    # What a single family without gaps leaves unset, to be built quickly.
    _layout: Layout = _ONE_FAMILY
    _sizes: Ints | None = None
    _n: int | None = None
    _by_size: Mapping[int, Method] | None = None
    _adjusted: Floats | None = None
    _is_bound: Bools | None = None
    _critical: Floats | None = None

    def __init__(
        self,
        method: Method,
        rows: Floats,
        reject: Bools,
        families: Families | None = None,
        by_size: Mapping[int, Method] | None = None,
    ) -> None:
        """`rows` are what the methods decide, and `method` is that of the largest family."""
        self._method, self._rows, self._reject = method, rows, reject
        if families is not None:
            _, self._layout, self._sizes, self._n = families
            self._by_size = by_size

    def __getstate__(self) -> dict[str, Any]:
        from butables.api.stored.results import plain_result

        return plain_result(self)

    def __setstate__(self, state: dict[str, Any]) -> None:
        from butables.api.stored.results import restore_result

        restore_result(self, state)

    @property
    def _p(self) -> Floats:
        return self._rows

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
        """The number of rejections: an int, or for a batch an array with one for each family.

        The array has no labels. For labelled counts, sum `reject` along the family axis.
        """
        if not self._layout.batch_shape:
            return int(np.count_nonzero(self._reject))
        return self._reject.sum(axis=1).reshape(self._layout.batch_shape)

    @property
    def k(self) -> Any:
        """The family size: `n`, or else without gaps. An array for a batch under "omit"."""
        if self._sizes is None or not self._layout.batch_shape:
            return self._method.k
        if self._n is not None:
            return np.full(self._layout.batch_shape, self._n)
        return self._sizes.reshape(self._layout.batch_shape).copy()

    @property
    def theta(self) -> Any:
        """The target effect, shaped like `k`; the mean of a prior, or a tuple if unequal."""
        theta = self._method.theta
        if self._sizes is None or not self._layout.batch_shape or not isinstance(theta, float):
            return theta
        by_size = np.empty(self._method.k + 1)
        for method in self._methods().values():
            by_size[method.k] = method.theta
        return by_size[self.k]

    @property
    def largest_alpha(self) -> float:
        """Where the table ends. An `adjusted` of 1 that is a bound is known only to exceed this."""
        return self._method.largest_alpha

    @property
    def method(self) -> str:
        return self._method.name

    @property
    def labels(self) -> Labels:
        """The names along the family axis, if there are any."""
        return self._layout.labels

    def family(self: AnyResult, index: object) -> AnyResult:
        """One family of a batch, as a result of its own.

        Parameters
        ----------
        index : int, label or tuple
            A whole number is a position, and anything else a pandas or xarray label. A batch
            with several axes takes a tuple of these.

        Returns
        -------
        Result

        Raises
        ------
        IndexError
            If no family, or more than one, answers to `index`.

        Examples
        --------
        >>> import pandas as pd
        >>> p = pd.DataFrame({"pain": [0.01, 0.04], "sleep": [0.3, 0.04]})
        >>> result = butables.apply(p, axis="index")
        >>> result.family("pain").n_rejected, result.family(1).n_rejected
        (2, 0)
        """
        if not self._layout.batch_shape:
            raise ValueError("this result is one family, not a batch")
        return self._family_at(self._layout.row_of(index))

    def to_frame(self) -> Any:
        """A table with a row for each hypothesis. Needs pandas.

        Returns
        -------
        pandas.DataFrame
            With columns `p`, `adjusted`, `adjusted_is_bound` and `reject`. Its index holds the
            labels, or else positions; for a batch, the family's come first.

        Examples
        --------
        >>> frame = butables.apply({"a": 0.01, "b": 0.3}, method="holm").to_frame()
        >>> frame["adjusted"].to_dict()
        {'a': 0.02, 'b': 0.3}
        """
        return tabular.data_frame(self._columns(), self._layout, self._p.shape[-1])

    def explain(self, labels: Iterable[object] | None = None) -> str:
        """One family's steps, from its smallest p-value, and a paragraph for a methods section.

        It also says why any adjusted p-values are equal, and so computes them.

        Parameters
        ----------
        labels : sequence, optional
            Names for the hypotheses; by default the result's own, or else H1, H2 and so on.

        Raises
        ------
        ValueError
            For a batch. Choose a family with `family` first.

        Examples
        --------
        >>> print(butables.apply([0.3, 0.01], method="holm").explain())  # doctest: +ELLIPSIS
        step  hypothesis  p     critical  outcome
        1     H2          0.01  0.025     rejected
        2     H1          0.3   0.05      not rejected: stop
        ...
        """
        return str(self._explained(labels))

    def _explained(self, labels: Iterable[object] | None = None) -> Message:
        """`explain`, with any advice still in the form that the command line can reword."""
        names = [printable(name) for name in self._names(labels, "explain()")]
        columns = {name: values.ravel() for name, values in self._columns().items()}
        family = Family(self._method, names, columns | {"critical": self._critical_rows()[0]})
        lines = (part for line in self._explanation(family) for part in (line, "\n"))
        return Message(*lines, self.methods_sentence())

    def methods_sentence(self) -> str:
        """Two or three sentences for a methods section, with all that fixes the decisions.

        Examples
        --------
        >>> text = butables.apply([0.3, 0.01], method="holm").methods_sentence()
        >>> print(text.replace(butables.__version__, "x.y.z"))
        The family-wise error rate was controlled at alpha = 0.05 over 2 hypotheses by Holm's
        procedure (Holm, 1979), in butables x.y.z. The procedure assumes valid p-values, with any
        dependence between them.
        """
        return self._methods_paragraph()

    def summary(
        self,
        confidence_level: float | None = None,
        *,
        simultaneous: bool = True,
        ratio: bool = False,
    ) -> "Summary":
        """The results table to hand over, with a row for each hypothesis.

        Where they are known it has each group's size and outcome, with the control first, and
        each estimate with its interval. It marks a decision that its interval disagrees with.

        Parameters
        ----------
        confidence_level, simultaneous, ratio
            As in `StatisticResult.confidence_interval`, which says how the intervals are found.

        Returns
        -------
        Summary
            It prints as text, shows as HTML in a notebook, and has `to_frame()`.

        Examples
        --------
        >>> means = {"placebo": 10, "low": 11, "high": 13}
        >>> result = butables.against_control_from_stats(means, 2, 12, control="placebo")
        >>> result.summary().to_frame()[["n", "mean", "estimate", "low", "high"]].round(2)
                  n  mean  estimate   low  high
        arm
        placebo  12  10.0       NaN   NaN   NaN
        low      12  11.0       1.0 -0.89  2.89
        high     12  13.0       3.0  1.11  4.89
        """
        from butables.api.results.summary import summarise

        if confidence_level is not None:
            probability("confidence_level", confidence_level)
        true_or_false("simultaneous", simultaneous)
        if true_or_false("ratio", ratio) or self._has_estimates:
            return summarise(self, self._intervals(confidence_level, simultaneous, ratio))
        return summarise(self, None)

    def plot(
        self, ax: "Axes | None" = None, *, intervals: str | None = None, ratio: bool = False
    ) -> "Axes":
        """Draw one family's decisions, or its forest plot. Needs `[plot]`.

        With no options, p-values are drawn beside their critical values. Of signed statistics it
        draws the estimates, or else the statistics themselves.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default on a new figure, which pyplot does not manage.
        intervals : {"simultaneous", "separate"}, optional
            Draw a forest plot with these confidence intervals, and the figures beside each row.
        ratio : bool, default False
            Draw a forest plot of ratios, on a log axis. Its intervals are simultaneous by default.

        Returns
        -------
        matplotlib.axes.Axes

        Raises
        ------
        ValueError
            For a batch, a family in which nothing was tested, or a forest plot without estimates.

        Examples
        --------
        >>> ax = butables.apply([0.053, 0.048, 0.0008, 0.035]).plot()
        >>> ax.figure.savefig("decisions.pdf")
        >>> result = butables.against_control_from_counts([30, 52, 41], 200)
        >>> result.plot(intervals="simultaneous", ratio=True).figure.savefig("forest.pdf")
        """
        names = self._names(None, "plot()")
        import_extra("matplotlib", "plot")
        if intervals is None and not true_or_false("ratio", ratio):
            return self._draw(names, ax)
        if intervals is not None:
            check_choice("intervals", intervals, ("simultaneous", "separate"))
        if not self._has_estimates:
            raise ValueError("a forest plot needs the estimates, which this result does not have")
        from butables.plots.forest import plot_forest

        summary = self.summary(simultaneous=intervals != "separate", ratio=ratio)
        return plot_forest(summary, self._method.name, self._settings(), ax)

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self._headline()}>"

    def _repr_html_(self) -> str:
        """The first families, or the smallest p-values of a long one. No others are adjusted."""
        count, width = self._layout.family_count(), self._p.shape[-1]
        rows = []
        for row in range(1 if count is None else min(count, max(1, _SHOWN_ROWS // (width or 1)))):
            one = self if count is None else self._family_at(row)
            family = {} if count is None else {"family": self._layout.family_name(row)}
            names, columns = one._names(None, "this view"), one._columns()
            for i in np.sort(np.argsort(one._p.ravel(), kind="stable")[:_SHOWN_ROWS]):
                shown = {name: values.item(i) for name, values in columns.items()}
                if shown["adjusted_is_bound"] and shown["adjusted"] == 1:
                    shown["adjusted"] = explain.above_table(one._method)
                rows.append({**family, "hypothesis": names[i], **shown})
        notes = self._frame_notes()
        if len(rows) < self._p.size:
            which = ", those with the smallest p-values" if width > _SHOWN_ROWS else ""
            notes.append(f"{len(rows)} of {self._p.size:,} rows{which}; to_frame() has them all.")
        table = [*rows[:1], *(row.values() for row in rows)]
        return tabular.html_table(self._headline(), table, notes)

    def _frame_notes(self) -> list[str]:
        """The notes that go with the columns of `to_frame`."""
        return []

    def _intervals(
        self, confidence_level: float | None = None, simultaneous: bool = True, ratio: bool = False
    ) -> "Intervals":
        raise ValueError("intervals and ratios need the estimates, which p-values do not give")

    @property
    def _has_estimates(self) -> bool:
        return False

    def _group_columns(self) -> dict[str, Floats]:
        """What is known of each group's size and outcome, as [family, group], the control first."""
        return {}

    def _control_label(self) -> list[object]:
        """The label of the results table's row for the control, if it has such a row."""
        return []

    def _summary_notes(self) -> list[str]:
        notes = [f"Assumes {self.assumption}."]
        if self._is_approximate:
            notes.append("The error rate is approximate.")
        return notes

    def _subject(self) -> "Subject":
        from butables.api.certify.wording import Subject

        method = self._method.whole
        if len({each.theta for each in self._methods().values() if each.k > 1}) > 1:
            raise ValueError(DESIGNS_DIFFER)
        tested: Sequence[int] = range(method.k)
        if method.takes_gaps:
            tested = tuple(np.flatnonzero(~np.isnan(self._rows).all(axis=0)).tolist())
        if not tested:
            raise ValueError("nothing was tested, so there is nothing to certify")
        return Subject(method, tested, self.labels)

    def _explanation(self, family: Family) -> list[str]:
        return explain.steps(family, ties_by_reason(family))

    @property
    def _is_approximate(self) -> bool:
        """Whether the error rate holds only in large samples, even if the assumption is true."""
        return False

    def _methods_paragraph(self, *, is_planned: bool = False) -> str:
        """With `is_planned` it is in the future tense, as for a protocol."""
        was, were = ("will be", "will be") if is_planned else ("was", "were")
        families = self._layout.family_count() or 1
        if self._sizes is not None and self._n is None:
            families = int(np.count_nonzero(self._sizes))
        within = "over" if families <= 1 else f"within each of {families:,} families of"
        table = f" (table {self.table_id})" if self.table_id else ""
        return (
            f"The family-wise error rate {was} controlled at alpha = {self.alpha:.12g} {within} "
            f"{self._scope_words()} by {self._method_words()}, in butables {__version__}{table}. "
            f"{self._closing_sentences(were)}"
        )

    def _scope_words(self) -> str:
        """The hypotheses of a family, counted."""
        scope = explain.counted([method.k for method in self._methods_used()], self._NOUNS)
        if self._n is not None and any(size < self._n for size in self._methods()):
            scope += ", taking the p-values not at hand as 1,"
        return scope

    def _method_words(self) -> str:
        """The method and its source, worded to follow "by"."""
        return METHODS[self.method].citation

    def _test_words(self) -> str:
        """The tests behind the p-values, where they are known."""
        return ""

    def _closing_sentences(self, were: str) -> str:
        """The end of the methods paragraph. `were` is that verb, in the paragraph's tense."""
        tuning = " and ".join(explain.tuning(self._methods_used()))
        return f"The procedure {tuning and f'uses {tuning}, and '}assumes {self.assumption}."

    def _methods_used(self) -> list[Method]:
        """The method for each size of family, but for families in which nothing was tested."""
        methods = list(self._methods().values())
        return [method for method in methods if method.k] or methods

    def _settings(self) -> str:
        """The design in a few words, to follow the method's name."""
        return explain.settings(self._methods_used())

    def _draw(self, names: list[str], ax: "Axes | None") -> "Axes":
        from butables.plots.decisions import plot_decisions

        tested = np.flatnonzero(~np.isnan(self._p.ravel()))
        return plot_decisions(
            self._p.ravel()[tested],
            self._critical_rows()[0, tested],
            self._reject.ravel()[tested],
            None if self.labels is None else [names[i] for i in tested],
            self._method.name,
            ax,
            self._settings(),
        )

    def _columns(self) -> dict[str, NDArray[Any]]:
        """What `to_frame` and a notebook show of each hypothesis, a family to a row."""
        return {
            "p": self._p,
            "adjusted": self._adjusted_rows(),
            "adjusted_is_bound": self._is_bound_rows(),
            "reject": self._reject,
        }

    def _family_at(self: AnyResult, row: int) -> AnyResult:
        one = self._alone(row, self._reject[row : row + 1].copy())
        for name in ("_adjusted", "_is_bound", "_critical"):
            if (values := getattr(self, name)) is not None:
                setattr(one, name, values[row : row + 1].copy())
        return one

    def _alone(self: AnyResult, row: int, reject: Bools) -> AnyResult:
        family = self._families().of_family(row)
        size = self._rows.shape[1] if self._sizes is None else int(self._sizes[row])
        method = self._methods()[size]
        return type(self)(method, family.rows, reject, family, {size: method})

    def _headline(self) -> str:
        design = f"{self._method.name}, {self._settings()}"
        return f"{self._outcome()}; {design}; assumes {self.assumption}"

    def _outcome(self) -> str:
        count = self._layout.family_count()
        told = self._rows.size if self._sizes is None else int(self._sizes.sum())
        tested = told if self._n is None else self._n * (1 if count is None else count)
        outcome = f"{np.count_nonzero(self._reject)} of {tested} rejected"
        if count is not None:
            outcome += f" in {count} {'family' if count == 1 else 'families'}"
        if tested > told:
            outcome += f", {tested - told} not at hand"
        return outcome

    def _names(self, labels: Iterable[object] | None, action: str) -> list[str]:
        if self._layout.batch_shape:
            raise ValueError(f"{action} is for one family; call result.family(index).{action}")
        names = self.labels if labels is None else read_labels(labels, self._p.size, self.labels)
        return self._numbered(self._p.size) if names is None else [str(name) for name in names]

    def _numbered(self, count: int) -> list[str]:
        """Names for hypotheses that have no labels."""
        return [f"{self._NUMBERED}{number}" for number in range(1, count + 1)]

    def _methods(self) -> Mapping[int, Method]:
        return self._by_size or {self._method.k: self._method}

    def _families(self) -> Families:
        return Families(np.atleast_2d(self._rows), self._layout, self._sizes, self._n)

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
    """Decide every family with the method for its size, row width and labels."""
    methods = methods_by_size(families, method_for)
    reject = map_families(families, methods, lambda m: m.reject, gap=False)
    return Result(methods[max(methods)], families.rows, reject, families, methods)
