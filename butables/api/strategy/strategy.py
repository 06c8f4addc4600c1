"""The outcome of testing several families under one alpha."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from butables.api.results.cells import footnotes, short
from butables.api.results.intervals import disagreeing
from butables.api.results.result import Result
from butables.api.results.summary import Summary, stacked
from butables.api.results.tabular import family_levels
from butables.api.stored.plain import VERSION, State, array_from, check_version, plain_array
from butables.api.strategy import wording
from butables.api.strategy.members import read_members
from butables.api.strategy.shares import Shares
from butables.rules import graph
from butables.support.extras import import_extra
from butables.support.labels import quoted
from butables.support.messages import message_of
from butables.support.text import printable
from butables.support.types import Bools, Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class FamilyOutcome(NamedTuple):
    """One family's part of a `Strategy`, whose documentation describes these attributes."""

    reject: Any
    adjusted: Any
    adjusted_is_bound: Any
    level: Any


class Strategy:
    """Decisions for several families under one alpha, as `butables.gatekeep` returns them.

    `strategy[name]` has `reject`, `adjusted` and `adjusted_is_bound`, shaped and labelled like the
    family's own, and all allowing for the strategy. Its `level` is the part of alpha at which the
    family was last tested, such as 0.025 for half of 0.05, or 0 if no share reached it. A batch has
    a level for each experiment. Iterating gives the names. A strategy can be pickled.

    Attributes
    ----------
    alpha : float
        The error rate over all the families.
    n_rejected : int or array
        The number of rejections in all the families; for a batch, in each experiment.

    Examples
    --------
    >>> p = {"revenue": 0.01, "retention": 0.045}
    >>> strategy = butables.gatekeep(p, weights={"revenue": 0.5, "retention": 0.5})
    >>> strategy.n_rejected, strategy["revenue"].adjusted, strategy["retention"].level
    (2, 0.02, 0.05)
    """

    __module__ = "butables"  # pickles name the public home, which never moves

    def __init__(self, families: Mapping[Any, Any], shares: Shares, alpha: float) -> None:
        self.alpha, self._shares, self._members = alpha, shares, read_members(families)
        members = self._members.values()
        self._batch_shape = next(iter(members)).batch_shape
        self._family_of = np.repeat(np.arange(len(members)), [len(each.own) for each in members])
        self._graph = graph.close_rows(shares.rows)
        self._own = np.concatenate([each.own for each in members])
        self._adjusted, weights = self._adjust(self._own)
        self._levels = alpha * weights

    def __getitem__(self, name: object) -> FamilyOutcome:
        if name not in self._members:
            raise KeyError(f"there is no family {name!r}; they are {quoted(self._members)}")
        restore, family = self._members[name].restore, list(self._members).index(name)
        adjusted, is_bound = (
            x[self._family_of == family] for x in (self._adjusted, self._is_bound)
        )
        level = self._by_experiment(self._levels[family].copy())
        return FamilyOutcome(
            restore(adjusted <= self.alpha), restore(adjusted), restore(is_bound), level
        )

    def __iter__(self) -> Iterator[Any]:
        return iter(self._members)

    def __len__(self) -> int:
        return len(self._members)

    @property
    def n_rejected(self) -> Any:
        return self._by_experiment(np.count_nonzero(self._adjusted <= self.alpha, axis=0))

    def summary(
        self,
        confidence_level: float | None = None,
        *,
        simultaneous: bool = True,
        ratio: bool = False,
    ) -> Summary:
        """One results table for all the families, with the level of each.

        The arguments are those of `Result.summary`. The adjusted p-values and decisions are the
        strategy's. The intervals are each family's own, and do not allow for the strategy.
        """
        level = 1 - self.alpha if confidence_level is None else confidence_level
        has_estimates = any(result._has_estimates for result in self._results)
        parts, notes = {}, {}
        for family, (name, result) in enumerate(zip(self, self._results, strict=True)):
            as_ratio = ratio and (result._has_estimates or not has_estimates)
            try:
                own = result.summary(level, simultaneous=simultaneous, ratio=as_ratio)
            except ValueError as error:
                raise type(error)(f"family {name!r}: " + message_of(error)) from error
            parts[name] = part = self._with_decisions(family, own)
            assumed = result._summary_notes() if result is self._members[name].given else []
            notes[self._names[family]] = footnotes(part.columns, part.kind) + assumed
        title = f"{self._title}: {self._outcome}"
        table = stacked(parts, title, wording.table_notes(self._caveats, notes), self.alpha)
        if not self._batch_shape:
            return table
        layouts = (result._layout for result in self._results)
        layout = max(layouts, key=lambda each: bool(each.pandas_axes) or each.xarray is not None)
        count = max(self._own.shape[1], 1)
        experiments = [
            labels if len(labels) > 1 else labels[0]
            for part in parts.values()
            for labels in zip(
                *family_levels(layout, len(part.is_control) // count).values(), strict=True
            )
        ]
        return replace(table, index={"experiment": experiments, **table.index})

    def to_frame(self) -> Any:
        """The numbers of `summary` as a pandas frame, with a row for each hypothesis."""
        table = self.summary()
        return table.to_frame()[~table.is_control]

    def explain(self) -> str:
        """For one experiment, each family's level in the order of testing, and its share's fate."""
        if self._batch_shape:
            raise ValueError(
                "explain() is for one experiment; call gatekeep on each result.family(index)"
            )
        steps = graph.steps(self._graph, self._hardest(self._own), self.alpha)
        turns = wording.turns(self._names, steps, self._counts(), self.alpha)
        return "\n".join([*turns, "", *self._caveats, self.methods_sentence()])

    def methods_sentence(self) -> str:
        """A paragraph for a methods section: the strategy, and each family's own method."""
        given = [member.given for member in self._members.values()]
        return wording.methods_paragraph(self._names, given, self._shares, self.alpha)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the graph on `ax` or a new figure, with one experiment's outcomes. Needs `[plot]`.

        It is legible for up to about eight families.
        """
        import_extra("matplotlib", "plot")
        from butables.plots.graph import plot_graph

        outcomes = [] if self._batch_shape else zip(self._counts(), self._levels[:, 0], strict=True)
        shown = [
            (f"{rejected} of {size} rejected at {short(level, 3)}", rejected == size > 0)
            if level
            else ("not reached", False)
            for (rejected, _, size), level in outcomes
        ]
        kind, rows = self._shares
        return plot_graph(list(map(str, self)), rows, shown, self._title, kind == "split", ax)

    def __repr__(self) -> str:
        return f"<Strategy: {self._outcome}; {self._title}>"

    def __getstate__(self) -> State:
        families = {
            name: member.given if isinstance(member.given, Result) else plain_array(member.given)
            for name, member in self._members.items()
        }
        shares = self._shares.kind, plain_array(self._shares.rows)
        return {"version": VERSION, "families": families, "shares": shares, "alpha": self.alpha}

    def __setstate__(self, state: State) -> None:
        check_version(state, "strategy")
        families = {
            name: given if isinstance(given, Result) else array_from(given)
            for name, given in state["families"].items()
        }
        kind, rows = state["shares"]
        Strategy.__init__(self, families, Shares(kind, array_from(rows)), state["alpha"])

    @property
    def _names(self) -> list[str]:
        return [printable(str(name)) for name in self]

    @property
    def _title(self) -> str:
        how = {"sequence": "in order", "split": "by weight", "graph": "by a graph"}
        noun = "families" if len(self) > 1 else "family"
        return f"{len(self)} {noun} tested {how[self._shares.kind]}, alpha {self.alpha:.12g}"

    @property
    def _outcome(self) -> str:
        tested = np.count_nonzero(~np.isnan(self._adjusted))
        batch = f" in {self._adjusted.shape[1]:,} experiments" if self._batch_shape else ""
        return f"{np.sum(self.n_rejected):,} of {tested:,} rejected{batch}"

    @property
    def _caveats(self) -> list[str]:
        is_held_back = (self._least <= self.alpha) & (self._adjusted > self.alpha)
        return [wording.OWN_FIGURES, *([wording.BEYOND_TABLE] if is_held_back.any() else [])]

    @cached_property
    def _results(self) -> list[Result]:
        return [member.as_result(name, self.alpha) for name, member in self._members.items()]

    @cached_property
    def _own_bounds(self) -> tuple[Bools, Floats]:
        """Where a family's own adjusted p-value is a bound, and the least that it may stand for."""
        is_bound, least = np.zeros(self._own.shape, bool), self._own.copy()
        for family, (result, _, own, _) in enumerate(self._members.values()):
            if isinstance(result, Result):
                rows, p = self._family_of == family, np.atleast_2d(result._p).T
                is_bound[rows] = result._is_bound_rows().T
                least[rows] = np.where(own == 1, np.maximum(p, result.largest_alpha), p)
        return is_bound, np.where(is_bound, least, self._own)

    @cached_property
    def _least(self) -> Floats:
        """The least that each adjusted p-value could be, were no table's range limited."""
        is_bound, least = self._own_bounds
        return self._adjust(least)[0] if is_bound.any() else self._adjusted

    @cached_property
    def _is_bound(self) -> Bools:
        is_uncertain = self._least < self._adjusted * (1 - graph.ROUNDING)
        return np.asarray(is_uncertain | (self._own_bounds[0] & (self._own == 1)))

    def _adjust(self, own: Floats) -> tuple[Floats, Floats]:
        return graph.adjust(self._graph, own, self._family_of, self._hardest(own), self.alpha)

    def _hardest(self, own: Floats) -> Floats:
        """The level that rejects each family whole. None does if a hypothesis was not tested."""
        counts = np.bincount(self._family_of, minlength=len(self))
        is_whole = counts == [member.size or 1 for member in self._members.values()]
        hardest = np.full((len(self), own.shape[1]), np.inf)
        hardest[counts > 0] = np.maximum.reduceat(own, (counts.cumsum() - counts)[counts > 0])
        return np.where(is_whole[:, None] & ~np.isnan(hardest), hardest, np.inf)

    def _by_experiment(self, values: Any) -> Any:
        return values.reshape(self._batch_shape) if self._batch_shape else values.item()

    def _with_decisions(self, family: int, own: Summary) -> Summary:
        """A family's own results table, with the strategy's adjusted p-values and decisions."""

        def column(values: Any, of_control: float | bool) -> Any:
            filled = np.full(len(own.is_control), of_control)
            filled[~own.is_control] = values[self._family_of == family].T.ravel()
            return filled

        columns = dict(own.columns) | {
            "adjusted": column(self._adjusted, np.nan),
            "adjusted_is_bound": column(self._is_bound, False),
            "reject": column(self._adjusted <= self.alpha, False),
            "level": column(self._levels[self._family_of], np.nan),
        }
        if own.kind:
            limits = columns["low"], columns["high"]
            columns["interval_disagrees"] = disagreeing(*limits, own.kind.null, columns["reject"])
        # A bound may come through a gate, from the table of any family.
        end = min(result.largest_alpha for result in self._results)
        return replace(own, columns=columns, largest_alpha=column(np.fmin(self._least, end), end))

    def _counts(self) -> list[tuple[int, int, int]]:
        """Each family's rejected, tested and all hypotheses, in one experiment."""
        rejected, tested = (
            np.bincount(self._family_of[chosen[:, 0]], minlength=len(self)).tolist()
            for chosen in (self._adjusted <= self.alpha, ~np.isnan(self._adjusted))
        )
        sizes = [member.size for member in self._members.values()]
        return list(zip(rejected, tested, sizes, strict=True))
