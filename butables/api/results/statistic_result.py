"""The outcome of a multiple test on signed statistics."""

import math
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from butables.api.results import cells, explain
from butables.api.results.batch import family_sizes, map_families
from butables.api.results.explain import Family
from butables.api.results.intervals import Adjustment, Intervals, find_intervals
from butables.api.results.result import Result
from butables.api.results.ties import each_tie
from butables.api.statistics import Statistics
from butables.design.checks import probability, true_or_false
from butables.design.statistics import is_known_variance
from butables.methods.registry import AUTO, METHODS
from butables.methods.statistics.base import SignedMethod
from butables.methods.statistics.by_family import ByFamily, fallback_for
from butables.support.types import Bools, Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from butables.api.certify.wording import Subject

AnyStatisticResult = TypeVar("AnyStatisticResult", bound="StatisticResult")
# What stands before and after the words "t tests".
_TESTS = {
    "given": ("", ""),
    "pooled": ("", " with a pooled variance"),
    "welch": ("Welch's ", ""),
    "arcsine": ("approximate ", " of proportions by Anscombe's arcsine transform"),
    "score": ("approximate ", " of proportions by Farrington and Manning's score"),
    "linear": ("", ""),
    "wald": ("Wald ", ""),
}


class ConfidenceInterval(NamedTuple):
    """The ends of each interval, shaped and labelled like the estimates, with NaN at gaps.

    Attributes
    ----------
    low : array of float
        The lower limits. A one-sided interval that has none has -inf, or 0 for most ratios.
    high : array of float
        The upper limits. A one-sided interval that has none has inf.
    """

    low: Any
    high: Any


class StatisticResult(Result):
    """A `Result` for signed statistics with a known joint null; `p` is each one's own p-value.

    It also has `statistic`, `df`, `alternative`, `estimate`, `standard_error`, `correlation` and
    `confidence_interval()`. BU has no critical p-values here, so its `critical` is NaN.

    Examples
    --------
    >>> result = butables.against_control_from_t([2.9, -0.4], rho=0.5, df=30)
    >>> result.statistic.tolist(), result.p.round(3).tolist(), result.alternative
    ([2.9, -0.4], [0.007, 0.692], 'two-sided')
    """

    __module__ = "butables"
    _TESTED: ClassVar[str] = "The hypotheses {were} assessed"
    _method: SignedMethod

    def __init__(
        self,
        statistics: Statistics,
        alternative: str,
        method: SignedMethod,
        reject: Bools | None = None,
    ) -> None:
        """Decides the statistics, unless the decisions are given. The method takes gaps."""
        self._statistics, self._alternative = statistics, alternative
        families = statistics.oriented(alternative)
        by_size = dict.fromkeys(family_sizes(families), method)
        if reject is None:
            reject = map_families(families, by_size, lambda m: m.reject, gap=False)
        super().__init__(method, families.rows, reject, families, by_size)

    @cached_property
    def _p(self) -> Floats:
        """Decisions do not need it, and for a batch it can cost more than they do."""
        return self._statistics.null.p_values(self._rows)

    @property
    def statistic(self) -> Any:
        """The signed t or z statistics; NaN at gaps."""
        return self._restore(self._statistics.t.rows)

    @property
    def estimate(self) -> Any:
        """The estimates, such as each arm's mean less the control's; None for bare statistics.

        For counts it is a difference of rates. `statistic` is then on the arcsine scale, unless
        there is a margin, so their signs can differ when events are few.
        """
        estimates = self._statistics.estimates
        return None if estimates is None else self._restore(estimates)

    @property
    def standard_error(self) -> Any:
        """That of `estimate`. For counts it is Agresti and Caffo's."""
        errors = self._statistics.errors
        return None if errors is None else self._restore(errors)

    @property
    def df(self) -> Any:
        """The statistics' degrees of freedom; None for a known variance.

        In a batch of experiments it is an array, with one for each family. Where each test has
        its own, as Welch's tests have, it is shaped like `statistic`.
        """
        if (own := self._statistics.own_df) is not None:
            return self._restore(own)
        if isinstance(df := self._statistics.null.df, np.ndarray):
            return df.reshape(self._layout.batch_shape).copy()
        return None if df == math.inf else df

    @property
    def margin(self) -> float:
        """The true value of each estimate under its null hypothesis."""
        return self._statistics.margin

    @property
    def method(self) -> Any:
        """The method that was used; one for each family if "auto" chose differently in a batch."""
        if isinstance(self._method, ByFamily) and self._method.name == AUTO:
            return self._method.names.reshape(self._layout.batch_shape)
        return self._method.name

    @property
    def correlation_is_estimated(self) -> bool | None:
        """If so, the error rate is approximate. None if that was not stated."""
        return self._statistics.basis.is_estimated

    @property
    def alternative(self) -> str:
        """The alternative hypothesis: two-sided, greater or less."""
        return self._alternative

    @property
    def correlation(self) -> Floats:
        """The statistics' correlation matrix; one for each family in a batch of experiments."""
        return self._statistics.correlation()

    @property
    def k(self) -> Any:
        """The family size, gaps left out; an array for a batch under nan_policy="omit"."""
        if self._sizes is None:
            return self._rows.shape[1]
        return super().k if self._layout.batch_shape else int(self._sizes[0])

    @property
    def theta(self) -> Any:
        """The effect that BU's score is designed for; None for another method."""
        return self._method.theta

    @property
    def assumption(self) -> str:
        """What FWER control rests on, worded to follow "Assumes"."""
        return self._statistics.basis.assumption or self._method.assumption

    def confidence_interval(
        self,
        confidence_level: float | None = None,
        *,
        simultaneous: bool = True,
        ratio: bool = False,
    ) -> ConfidenceInterval:
        """Confidence intervals for the estimates, whichever method made the decisions.

        Simultaneous intervals use the critical value of the single-step test (Dunnett's, or
        max-T), or Bonferroni's for that method and where the tests are too many. So they can
        disagree with another method's decisions, which stand; `summary` marks those rows. A
        one-sided test gives one-sided intervals.

        Counts get Newcombe's interval for a difference and the MOVER interval for a ratio, with
        a correction for small counts where simultaneous limits need one. A ratio of means gets
        Fieller's, which is unbounded if the control's mean may be 0.

        Parameters
        ----------
        confidence_level : float, optional
            The chance that the intervals cover; by default 1 - alpha.
        simultaneous : bool, default True
            Whether all of a family's intervals cover at once. False gives each comparison's own.
        ratio : bool, default False
            Whether they are for each arm over the control: a ratio of risks, odds, rates,
            hazards, means or geometric means, as the data or the model decide.

        Returns
        -------
        ConfidenceInterval
            `low` and `high`, each shaped like `estimate`.

        Raises
        ------
        ValueError
            For statistics without estimates, or a ratio that is not defined.

        Examples
        --------
        >>> result = butables.against_control_from_stats([10, 13, 11], 2, 12)
        >>> result.confidence_interval().low.round(2).tolist()
        [1.11, -0.89]
        >>> result.confidence_interval(simultaneous=False, ratio=True).low.round(2).tolist()
        [1.12, 0.94]
        """
        found = self._intervals(confidence_level, simultaneous, ratio)
        return ConfidenceInterval(self._restore(found.low), self._restore(found.high))

    def _intervals(
        self, confidence_level: float | None = None, simultaneous: bool = True, ratio: bool = False
    ) -> Intervals:
        alpha = self.alpha
        if confidence_level is not None:
            alpha = 1 - probability("confidence_level", confidence_level)
        adjustment: Adjustment = (
            "bonferroni" if self._method.name == "bonferroni" else "single-step"
        )
        found = find_intervals(
            self._statistics,
            self._reject,
            self._alternative,
            alpha,
            adjustment if true_or_false("simultaneous", simultaneous) else "none",
            ratio=true_or_false("ratio", ratio),
        )
        return found._replace(kind=found.kind._replace(is_at_alpha=math.isclose(alpha, self.alpha)))

    @property
    def _has_estimates(self) -> bool:
        return self._statistics.estimates is not None

    def _frame_notes(self) -> list[str]:
        return [cells.ARCSINE_NOTE] if self._signs_may_differ else []

    def _columns(self) -> dict[str, NDArray[Any]]:
        columns, statistics = {}, self._statistics
        if statistics.estimates is not None and statistics.errors is not None:
            columns = {"estimate": statistics.estimates, "standard_error": statistics.errors}
        if self._has_matching_intervals:
            _, _, columns["low"], columns["high"], _ = self._intervals()
        columns["statistic"] = statistics.t.rows
        if statistics.own_df is not None:
            columns["df"] = statistics.own_df
        return columns | super()._columns()

    def _alone(self: AnyStatisticResult, row: int, reject: Bools) -> AnyStatisticResult:
        method = self._method.of_family(row)
        return type(self)(self._statistics.of_family(row), self._alternative, method, reject)

    def _subject(self) -> "Subject":
        subject, approximations = super()._subject(), []
        if self._statistics.estimates is not None:
            approximations.append(
                f"Whether the tests follow that model. They are {self._test_words()}, which assume "
                f"{self.assumption}."
            )
        if self.correlation_is_estimated:
            approximations.append(
                "The error in the correlations. They were estimated from the data, and the draws "
                "take them as known."
            )
        return subject._replace(
            alternative=self._alternative,
            approximations=tuple(approximations),
            statistics=self._statistics,
        )

    def _explanation(self, family: Family) -> list[str]:
        sets = self._method.deciding_sets(self._rows[0])
        decisions = explain.decisions(family, self._NOUNS[0], sets)
        binary = [explain.binary_note(basis)] if (basis := self._statistics.basis).is_binary else []
        return [*decisions, *binary, *self._frame_notes(), *each_tie(family)]

    @property
    def _is_approximate(self) -> bool:
        return bool(self._statistics.approximate_because)

    @property
    def _has_matching_intervals(self) -> bool:
        """Whether the intervals exclude the null value exactly where the method rejects."""
        name = self._method.name
        is_single_step = name != AUTO and METHODS[name].has_intervals
        return is_single_step and self._has_estimates and not self._statistics.basis.is_of_counts

    @property
    def _signs_may_differ(self) -> bool:
        """Whether an estimate and its statistic are on scales that can disagree in sign."""
        return self._statistics.basis.test == "arcsine"

    def _scope_words(self) -> str:
        return explain.counted([k for k in self._methods() if k] or [0], self._NOUNS)

    def _method_words(self) -> str:
        if self._method.name not in ("bu", AUTO):
            return METHODS[self._method.name].citation
        words = f"{METHODS['bu'].citation} for correlated tests"
        # The paper's score is for one side and a known variance.
        extensions = ["two sides"] if self._alternative == "two-sided" else []
        if not is_known_variance(self._statistics.null.df):
            extensions.append("an estimated variance")
        if extensions:
            words += f", with an extension to {' and '.join(extensions)}"
        if self._method.name == AUTO:
            fallback = fallback_for(self._statistics.null)
            is_other = (np.ravel(self.method) == fallback) & self._statistics.tested_families
            words += (
                f" or, in the {np.count_nonzero(is_other):,} that its table does not cover, "
                f"by {METHODS[fallback].citation}"
            )
        return words

    def _test_words(self) -> str:
        basis = self._statistics.basis
        before, after = _TESTS[basis.test]
        if basis.model:
            after = f" of the {basis.scale.name}, from {basis.model}"
        words = f"{self._sidedness()} {before}{'z' if self.df is None else 't'} tests{after}"
        if self.margin:
            words += f", against a margin of {self.margin:.10g}"
        dfs = np.ravel(math.nan if self.df is None else self.df)
        if (dfs := dfs[~np.isnan(dfs)]).size:
            digits = 10 if self._statistics.own_df is None else 4
            ends = dict.fromkeys(f"{df:.{digits}g}" for df in (dfs.min(), dfs.max()))
            words += f"{',' if after or self.margin else ''} on {' to '.join(ends)}"
            words += f" degree{'s' * bool(dfs.max() != 1)} of freedom"
        return words

    def _closing_sentences(self, were: str) -> str:
        basis, name = self._statistics.basis, self._method.name
        tested = " ".join(filter(None, [self._TESTED.format(were=were), basis.where]))
        caveat = ""
        if name in ("bu", AUTO) or METHODS[name].on_statistics:  # the others use p-values alone
            if basis.is_estimated:
                caveat = f"; the tests' correlations {were} estimated from the data"
            elif basis.is_estimated is not None and not self._is_approximate:
                caveat = f"; the tests' correlations {were} known from the design"
            elif basis.is_estimated is None and self._statistics.estimates is not None:
                caveat = f"; the tests' correlations {were} taken as known"
        if self._is_approximate:
            caveat += f"{', so' if caveat else ';'} the error rate is approximate"
        return f"{tested} using {self._test_words()}. This assumes {self.assumption}{caveat}."

    def _settings(self) -> str:
        margin = f", margin {self.margin:.10g}" if self.margin else ""
        return f"alpha {self.alpha:.12g}, {self._sidedness()}{margin}"

    def _sidedness(self) -> str:
        side = self._alternative
        return side if side == "two-sided" else f"one-sided ({side})"

    def _draw(self, names: list[str], ax: "Axes | None") -> "Axes":
        from butables.plots.estimates import Estimates, plot_estimates

        t, _, _, estimates, errors, *_ = self._statistics
        if estimates is None or errors is None:
            drawn = Estimates(t.rows[0], f"{'z' if self.df is None else 't'} statistic")
        else:
            low, high = estimates - errors, estimates + errors
            bars = "± one standard error, not a confidence interval"
            if self._has_matching_intervals:
                _, _, low, high, _ = self._intervals()
                bars = f"simultaneous {100 * (1 - self.alpha):.10g}% confidence intervals"
            drawn = Estimates(estimates[0], self._estimated(), (low[0], high[0]), bars, self.margin)
        return plot_estimates(
            drawn, self._reject[0], names, self._method.name, self._settings(), ax
        )

    def _estimated(self) -> str:
        return self._statistics.basis.scale.name
