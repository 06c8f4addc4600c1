"""The outcome of a multiple test on signed statistics."""

import math
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from butables.api.results import explain
from butables.api.results.batch import family_sizes, map_families
from butables.api.results.explain import Family
from butables.api.results.result import DESIGNS_DIFFER, Result
from butables.api.results.ties import each_tie
from butables.api.statistics import Statistics
from butables.design.checks import probability
from butables.design.statistics import is_known_variance, t_of_z
from butables.methods.base import Method
from butables.methods.registry import AUTO, METHODS
from butables.methods.statistics.by_family import FALLBACK, ByFamily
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
    """The ends of each interval. A one-sided interval has one infinite end."""

    low: Any
    high: Any


class StatisticResult(Result):
    """A `Result` for signed statistics with a known joint null; `p` is each one's own p-value.

    It also has `statistic`, `df`, `alternative`, `estimate`, `standard_error`, `correlation` and
    `confidence_interval()`. BU has no critical p-values here, so its `critical` is NaN.

    Examples
    --------
    >>> import butables
    >>> result = butables.against_control_from_t([2.9, -0.4], rho=0.5, df=30)
    >>> result.statistic.tolist(), result.p.round(3).tolist(), result.alternative
    ([2.9, -0.4], [0.007, 0.692], 'two-sided')
    """

    __module__ = "butables"
    _TESTED: ClassVar[str] = "The hypotheses {were} assessed"
    _WITH_INTERVALS: ClassVar[str] = "max-t"

    def __init__(
        self, statistics: Statistics, alternative: str, method: Method, reject: Bools | None = None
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
        """The estimates, such as each arm's mean less the control's; None for bare statistics."""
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

    def confidence_interval(self, confidence_level: float | None = None) -> ConfidenceInterval:
        """Simultaneous intervals for the estimates, from the methods "dunnett" and "max-t".

        Parameters
        ----------
        confidence_level : float, optional
            The chance that all the intervals cover at once. By default 1 - alpha, so that an
            interval excludes `margin` exactly where its hypothesis is rejected.

        Returns
        -------
        ConfidenceInterval
            `low` and `high`, each shaped like `estimate`.

        Raises
        ------
        ValueError
            For any other method, since no intervals match its decisions; and for counts or bare
            statistics.

        Examples
        --------
        >>> import butables
        >>> result = butables.against_control_from_stats([10, 13, 11], 2, 12, method="dunnett")
        >>> result.confidence_interval().low.round(2).tolist()
        [1.11, -0.89]
        """
        alpha = self.alpha
        if confidence_level is not None:
            alpha = 1 - probability("confidence_level", confidence_level)
        return ConfidenceInterval(*map(self._restore, self._interval_rows(alpha)))

    def _why_no_intervals(self) -> str:
        if (name := self._method.name) == AUTO or not METHODS[name].has_intervals:
            return (
                f"{'BU' if name in ('bu', AUTO) else name} has no simultaneous confidence "
                f'intervals here. method="{self._WITH_INTERVALS}" has; they match its own '
                "decisions, which may be fewer"
            )
        if self._statistics.estimates is None:
            return "intervals need the estimates, which statistics alone do not give"
        if self._statistics.basis.test in ("arcsine", "score"):
            return "counts are tested on the arcsine scale or by a score, which give no interval"
        return ""

    def _interval_rows(self, alpha: float) -> tuple[Floats, Floats]:
        if reason := self._why_no_intervals():
            raise ValueError(reason)
        estimates, errors = self._statistics.estimates, self._statistics.errors
        assert estimates is not None
        critical = self._method.critical_statistics(self._rows, alpha)[:, None]  # type: ignore[attr-defined]
        if (own_df := self._statistics.own_df) is not None:
            critical = t_of_z(critical, own_df)
        reach = critical * errors
        low = estimates - (np.inf if self._alternative == "less" else reach)
        high = estimates + (np.inf if self._alternative == "greater" else reach)
        return low, high

    def _columns(self) -> dict[str, NDArray[Any]]:
        columns, statistics = {}, self._statistics
        if statistics.estimates is not None and statistics.errors is not None:
            columns = {"estimate": statistics.estimates, "standard_error": statistics.errors}
        if not self._why_no_intervals():
            columns["low"], columns["high"] = self._interval_rows(self.alpha)
        columns["statistic"] = statistics.t.rows
        if statistics.own_df is not None:
            columns["df"] = statistics.own_df
        return columns | super()._columns()

    def _alone(self: AnyStatisticResult, row: int, reject: Bools) -> AnyStatisticResult:
        is_tested = self._sizes is None or self._sizes[row]
        method = (
            self._method.of_family(row) if is_tested else self._method.for_rows(np.array([row]))
        )
        return type(self)(self._statistics.of_family(row), self._alternative, method, reject)

    def _subject(self) -> "Subject":
        subject, approximations = super()._subject(), []
        if isinstance(self._method, ByFamily):
            loadings, df, _ = self._method.null
            if len(loadings) > 1 and ((loadings != loadings[0]).any() or np.ptp(df) != 0):
                raise ValueError(DESIGNS_DIFFER)
            subject = subject._replace(method=self._method.of_family(0))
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
        return subject._replace(alternative=self._alternative, approximations=tuple(approximations))

    def _explanation(self, family: Family) -> list[str]:
        deciding_sets = getattr(self._method, "deciding_sets", None)
        sets = deciding_sets and deciding_sets(self._rows[0])
        return [*explain.decisions(family, self._NOUNS[0], sets), *each_tie(family)]

    @property
    def _is_approximate(self) -> bool:
        basis = self._statistics.basis
        return bool(basis.is_estimated) or basis.test in ("welch", "arcsine", "score", "wald")

    @property
    def _has_matching_intervals(self) -> bool:
        """Whether the intervals exclude the null value exactly where the method rejects."""
        name, statistics = self._method.name, self._statistics
        return (
            name != AUTO
            and METHODS[name].has_intervals
            and statistics.estimates is not None
            and not statistics.basis.is_of_counts
        )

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
            is_other = (np.ravel(self.method) == FALLBACK) & self._statistics.tested_families
            words += (
                f" or, in the {np.count_nonzero(is_other):,} that its table does not cover, "
                f"by {METHODS[FALLBACK].citation}"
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
        if name == AUTO or METHODS[name].on_statistics:  # the others use p-values alone
            if basis.is_estimated:
                caveat = f"; the tests' correlations {were} estimated from the data"
            elif basis.is_estimated is not None and not self._is_approximate:
                caveat = f"; the tests' correlations {were} known from the design"
            elif basis.is_estimated is None and self._statistics.estimates is not None:
                caveat = f"; the tests' correlations {were} taken as known"
        if self._is_approximate:
            caveat += f"{', so' if caveat else ';'} the error rate is approximate"
        return f"{tested} using {self._test_words()}. This assumes {self.assumption}{caveat}."

    def _design_line(self) -> str:
        margin = f", margin {self.margin:.10g}" if self.margin else ""
        return f"{self._method.name}, alpha {self.alpha:.12g}, {self._sidedness()}{margin}"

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
            if not self._why_no_intervals():
                low, high = self._interval_rows(self.alpha)
                bars = f"simultaneous {100 * (1 - self.alpha):.10g}% confidence intervals"
            drawn = Estimates(estimates[0], self._estimated(), (low[0], high[0]), bars, self.margin)
        return plot_estimates(drawn, self._reject[0], names, self._design_line(), ax)

    def _estimated(self) -> str:
        return self._statistics.basis.scale.name
