"""A planned study."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any

import numpy as np

from butables.api.certify.certifiable import Certifiable
from butables.api.control.entry import (
    against_control_from_counts,
    against_control_from_stats,
    against_control_from_t,
)
from butables.api.pvalues import apply
from butables.api.results.control_result import ControlResult
from butables.api.results.result import Result
from butables.api.results.tabular import import_pandas
from butables.errors import TableRangeError
from butables.simulation.planning import wording
from butables.simulation.planning.design import (
    LARGEST_SIZE,
    Design,
    enrolled,
    experiments,
    group_sizes,
    in_all,
    plainly,
    remaining,
    truths,
)
from butables.simulation.planning.hazards import HazardsScenario, event_rates
from butables.simulation.planning.power import GOALS, Power, Studies
from butables.simulation.planning.search import least_size
from butables.support.caller import doubts_held

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from butables.api.certify.wording import Subject

_STATE_VERSION = 2
_CURVE_STUDIES = 2**12
# Multiples of the planned size. Power bends most where the groups are small.
_CURVE_SIZES = (0.05, 0.12, 0.2, 0.3, 0.4, 0.5, 0.62, 0.74, 0.87, 1, 1.15, 1.3, 1.5, 1.75)


@dataclass(frozen=True, repr=False)
class Plan(Design, Certifiable):
    """What `sample_size` and `detectable_effect` return.

    It also holds the arguments of `sample_size`, under their names.

    Attributes
    ----------
    sizes : tuple of int
        The subjects to enrol in the control, and then in each arm. If no control is shared, every
        arm has one of that size.
    difference : tuple of float
        Each arm's mean or rate less the control's, or its log hazard ratio.
    pattern : tuple of float or None
        From `detectable_effect`, the arms' signed effects relative to the largest.
    labels, control
        The arms' labels, and that of the group that was taken for the control; None if not given.
    target : float
        The power that was asked for.
    powers : dict
        For "as planned", "only the best works" and "all are as good" (as the best): the power by
        each goal, as `each`, `any`, `all` and `average`, and each arm's chance of rejection, as
        `arms`. For an arm whose `works` is false, that rejection is an error.
    is_table_limit : bool
        Whether smaller groups were ruled out because BU's table does not cover their few degrees
        of freedom.
    table_id : str or None
        The table that the method uses.

    Examples
    --------
    >>> import butables
    >>> plan = butables.sample_size([3, 5], sd=10, goal="any", method="dunnett")
    >>> plan.power >= 0.8 > plan.powers["as planned"].all
    True
    """

    goal: str
    target: float
    sizes: tuple[int, ...]
    powers: dict[str, Power] = field(hash=False)
    is_table_limit: bool
    table_id: str | None
    _analysis: str
    pattern: tuple[float, ...] | None = field(default=None, kw_only=True)

    @property
    def total(self) -> int:
        """The number of subjects in the whole study."""
        return int(in_all(self, self.sizes))

    @property
    def analysed(self) -> tuple[int, ...]:
        """The subjects who remain in each group after `dropout`, and for whom the power holds."""
        return tuple(remaining(size, self.dropout) for size in self.sizes)

    @property
    def hazard_ratios(self) -> tuple[float, ...] | None:
        """Each arm's hazard over the control's; None for means and rates."""
        return plainly(np.exp(self.difference)) if self.event_rate else None

    @property
    def lift(self) -> tuple[float, ...] | None:
        """Each arm's rate over the control's, less 1; None for means and hazards."""
        return plainly(np.divide(self.difference, self.rates[0])) if self.rates else None

    @property
    def events(self) -> float | None:
        """The expected number of events in the whole study; None for means."""
        rates = self.rates or (self.event_rate and event_rates(self.event_rate, self.difference))
        return in_all(self, np.multiply(rates, self.analysed).tolist()) if rates else None

    @property
    def power(self) -> float:
        """The power that these sizes reach, by the plan's goal."""
        return float(getattr(self.powers["as planned"], self.goal))

    def to_frame(self) -> Any:
        """`powers` as a pandas DataFrame: a row for each arm and goal, a column for each truth.

        Examples
        --------
        >>> import butables
        >>> frame = butables.sample_size({"low": 0.3, "high": 0.5}, method="holm").to_frame()
        >>> list(frame.loc["arm"].index), list(frame.loc["goal"].index)
        (['low', 'high'], ['each', 'any', 'all', 'average'])
        """
        pandas = import_pandas()
        arms = self.labels or range(1, len(self.difference) + 1)
        rows = [*(("arm", arm) for arm in arms), *(("goal", goal) for goal in GOALS)]
        columns = {name: [*one.arms, *one[: len(GOALS)]] for name, one in self.powers.items()}
        return pandas.DataFrame(columns, pandas.MultiIndex.from_tuples(rows, names=["of", "name"]))

    def explain(self) -> str:
        """A paragraph for the sample-size section of a protocol.

        Examples
        --------
        >>> import butables
        >>> butables.sample_size(0.5, method="holm").explain().split(". ")[0]
        'The study will compare one arm with a control, with 64 subjects in each group (128 in all)'
        """
        return wording.paragraph(self, self._analysis)

    def plot(
        self, ax: "Axes | None" = None, *, progress: Callable[[float], object] | None = None
    ) -> "Axes":
        """Draw power, by the plan's goal, against size under each truth. Needs `[plot]`.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default on a new figure, which pyplot does not manage.
        progress : callable, optional
            Called with the share of the work that is done.

        Examples
        --------
        >>> import butables
        >>> ax = butables.sample_size([0.3, 0.5], method="holm").plot()
        >>> ax.figure.savefig("plan.png")
        """
        from butables.plots.plan import PowerCurves, plot_plan

        design, planned = self._design(), min(self.analysed[1:])
        scaled = [round(planned * multiple) for multiple in _CURVE_SIZES]
        least = min(least_size(design)[0], planned)
        sizes = np.unique(np.clip(scaled, least, LARGEST_SIZE)).tolist()
        distinct: dict[tuple[float, ...], tuple[str, Design]] = {}
        for name, truth in truths(design).items():
            distinct.setdefault(truth.difference, (name, truth))
        curves: dict[str, list[float]] = {}
        for name, truth in distinct.values():
            studies, curves[name] = Studies(truth, _CURVE_STUDIES), []
            for size in sizes:
                try:
                    power = self.powers[name] if size == planned else studies.power_at(size)
                    curves[name].append(getattr(power, self.goal))
                except TableRangeError:  # correlations that small groups estimate badly
                    curves[name].append(math.nan)
                if progress:
                    progress(sum(map(len, curves.values())) / (len(sizes) * len(distinct)))
        smallest, is_even = min(self.sizes[1:]), len(set(self.sizes[1:])) == 1
        drawn = PowerCurves(
            sizes=[smallest if size == planned else enrolled(size, self.dropout) for size in sizes],
            powers={words: curves.get(name) for name, words in wording.truth_words(self).items()},
            planned=(smallest, self.power),
            target=self.target,
            size_label=f"Subjects in {'each' if is_even else 'the smallest'} arm",
            power_label=f"Power {wording.GOAL_WORDS[self.goal]}",
            headings=wording.headings(self),
            method=self.method,
            settings=wording.settings(self),
        )
        return plot_plan(drawn, ax)

    def __repr__(self) -> str:
        return "\n".join(wording.summary(self))

    def __getstate__(self) -> dict[str, Any]:
        powers = {name: power._asdict() for name, power in self.powers.items()}
        return {**vars(self), "powers": powers, "version": _STATE_VERSION}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if state.pop("version") > _STATE_VERSION:
            raise ValueError(
                "this plan was saved by a later release of butables; upgrade to open it"
            )
        powers = {name: Power(**power) for name, power in state["powers"].items()}
        vars(self).update(state, powers=powers)

    def _design(self) -> Design:
        return Design(**{one.name: getattr(self, one.name) for one in fields(Design)})

    def _subject(self) -> "Subject":
        design, size = self._design(), min(self.analysed[1:])
        with doubts_held():
            subject = expected_result(design, size)._subject()
        if not (self.event_rate or (self.rates and not self.shared_control)):
            return subject
        # The expected study is no real fit, and `apply` sees only p-values, so say what they are.
        with doubts_held() as doubts:
            tests = _against_control(design, size, "bonferroni")._statistics
        basis = tests.basis._replace(is_estimated=self.shared_control)
        tests = tests._replace(basis=basis, outcomes=None, fit_warnings=tuple(map(str, doubts)))
        return subject._replace(statistics=tests)


def expected_result(design: Design, size: int) -> Result:
    """The analysis of a study in which every group came out as expected, with its warnings."""
    if design.shared_control:
        return _against_control(design, size, design.method)
    if design.rates or design.event_rate:  # only for its warning of few events
        _against_control(design, size, "bonferroni")
    return apply(np.ones(len(design.difference)), design.alpha, method=design.method)


def _against_control(design: Design, size: int, method: str) -> ControlResult:
    # Of separate trials, the one with the fewest events is the most doubtful.
    trial = min(experiments(design, size), key=lambda part: part.precisions().sum())
    if isinstance(trial, HazardsScenario):
        return trial.analysis(trial.example(), method, design.alpha)
    sizes = group_sizes(design, size)
    options: dict[str, Any] = {"alpha": design.alpha, "alternative": design.alternative}
    options["method"] = method
    if design.known_sd:
        return against_control_from_t(np.zeros(len(sizes) - 1), sizes=sizes, df=math.inf, **options)
    options["margin"] = design.margin
    if design.rates:
        events = np.round(np.multiply(design.rates, sizes))
        return against_control_from_counts(events, sizes, **options)
    return against_control_from_stats([0, *design.difference], design.sd, sizes, **options)
