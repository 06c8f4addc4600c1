"""The outcome of testing several families under one alpha."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from butables.api.results.cells import footnotes, short
from butables.api.results.intervals import disagreeing
from butables.api.results.result import Result
from butables.api.results.summary import Summary, stacked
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


@dataclass(frozen=True)
class FamilyOutcome:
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
        self._graph = graph.close_rows(shares.rows)
        own = [member.own for member in self._members.values()]
        self._sizes = [len(values) for values in own]
        self._batch_shape = next(iter(self._members.values())).layout.batch_shape
        self._hardest = self._hardest_of(own)
        self._adjusted, self._weights = self._adjust(own, self._hardest)

    def __getitem__(self, name: object) -> FamilyOutcome:
        if name not in self._members:
            raise KeyError(f"there is no family {name!r}; they are {quoted(self._members)}")
        member, family = self._members[name], list(self._members).index(name)
        adjusted, is_bound = self._adjusted[self._spans[name]], self._is_bound[self._spans[name]]
        level = member.own_rows(self.alpha * self._weights[family : family + 1])
        return FamilyOutcome(
            member.restore(adjusted <= self.alpha),
            member.restore(adjusted),
            member.restore(is_bound),
            level.reshape(self._batch_shape) if self._batch_shape else level.item(),
        )

    def __iter__(self) -> Iterator[Any]:
        return iter(self._members)

    def __len__(self) -> int:
        return len(self._members)

    @property
    def n_rejected(self) -> Any:
        counts = np.count_nonzero(self._adjusted <= self.alpha, axis=0)
        return counts.reshape(self._batch_shape) if self._batch_shape else counts.item()

    def summary(
        self,
        confidence_level: float | None = None,
        *,
        simultaneous: bool = True,
        ratio: bool = False,
    ) -> Summary:
        """One results table for all the families, with the level of each.

        The adjusted p-values and decisions are the strategy's. The intervals are each family's
        own, and do not allow for the strategy.

        Parameters
        ----------
        confidence_level : float, optional
            That of the intervals; by default 1 - alpha.
        simultaneous : bool, default True
            Whether the intervals of one family cover at once, or each on its own.
        ratio : bool, default False
            Show the arm over the control, in every family that has estimates.

        Returns
        -------
        Summary

        Examples
        --------
        >>> print(butables.gatekeep({"pain": 0.03, "sleep": 0.01}).summary())
        2 families tested in order, alpha 0.05: 2 of 2 rejected
        <BLANKLINE>
        family  hypothesis  p     adjusted  decision  level
        pain    pain        0.03  0.03      rejected  0.05
        sleep   sleep       0.01  0.03      rejected  0.05
        <BLANKLINE>
        level is the part of alpha at which the family was last tested.
        """
        level = 1 - self.alpha if confidence_level is None else confidence_level
        if ratio and not any(result._has_estimates for result in self._results.values()):
            raise ValueError("a ratio needs estimates, and no family has any")
        parts, notes = {}, {}
        for (name, result), shown in zip(self._results.items(), self._names, strict=True):
            try:
                own = result.summary(
                    level, simultaneous=simultaneous, ratio=ratio and result._has_estimates
                )
            except ValueError as error:
                raise type(error)(f"family {name!r}: " + message_of(error)) from error
            parts[name] = part = self._with_decisions(name, own)
            notes[shown] = footnotes(part.columns, part.kind)
            if result is self._members[name].given:
                notes[shown] += result._summary_notes()
        title = f"{self._title}: {self._outcome}"
        table = stacked(parts, title, wording.table_notes(notes, self._has_results), self.alpha)
        if not self._batch_shape:
            return table
        experiments = [
            labels if len(labels) > 1 else labels[0]
            for part in parts.values()
            for labels in zip(*list(part.index.values())[:-1], strict=True)
        ]
        return replace(table, index={"experiment": experiments, **table.index})

    def to_frame(self) -> Any:
        """The numbers of `summary`, with a row for each hypothesis. Needs pandas.

        Returns
        -------
        pandas.DataFrame
            Indexed by family and hypothesis, and for a batch first by experiment. `low` and `high`
            are each family's own, and do not allow for the strategy.

        Examples
        --------
        >>> butables.gatekeep({"pain": 0.03, "sleep": 0.01}).to_frame()
                              p  adjusted  adjusted_is_bound  reject  level
        family hypothesis
        pain   pain        0.03      0.03              False    True   0.05
        sleep  sleep       0.01      0.03              False    True   0.05
        """
        table = self.summary()
        return table.to_frame()[~table.is_control]

    def explain(self) -> str:
        """Which family was tested at which level, in order, and where its share of alpha went.

        Returns
        -------
        str
            It ends with the methods paragraph.

        Raises
        ------
        ValueError
            For a batch.

        Examples
        --------
        >>> text = butables.gatekeep({"pain": 0.03, "sleep": 0.2, "mood": 0.01}).explain()
        >>> print(text.partition("The family-wise")[0])
        family  level  rejected  its share of alpha
        pain    0.05   1 of 1    0.05 to sleep
        sleep   0.05   0 of 1    kept: not all were rejected
        mood    0      0 of 1    none: no share reached it
        <BLANKLINE>
        Rejected 1 of 3. A family passes its share on only when all its hypotheses are rejected.
        <BLANKLINE>
        """
        if self._batch_shape:
            raise ValueError(
                "explain() is for one experiment; call gatekeep on each result.family(index)"
            )
        steps, counts = graph.steps(self._graph, self._hardest, self.alpha), self._counts()
        lines = [
            *wording.turns(self._names, steps, counts, self.alpha),
            "",
            f"Rejected {self.n_rejected} of {sum(size for _, _, size in counts)}. A family passes "
            "its share on only when all its hypotheses are rejected.",
        ]
        if self._has_results:
            lines.append(wording.OWN_FIGURES)
        return "\n".join([*lines, self.methods_sentence()])

    def methods_sentence(self) -> str:
        """A paragraph for a methods section: the strategy, and each family's own method.

        Returns
        -------
        str

        Examples
        --------
        >>> strategy = butables.gatekeep({"pain": 0.03, "sleep": 0.2})
        >>> "in a fixed order (pain, sleep)" in strategy.methods_sentence()
        True
        """
        given = [member.given for member in self._members.values()]
        return wording.methods_paragraph(self._names, given, self._shares, self.alpha)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the graph, and for one experiment each family's outcome. Needs `[plot]`.

        It is legible for up to about eight families.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default on a new figure, which pyplot does not manage.

        Returns
        -------
        matplotlib.axes.Axes

        Examples
        --------
        >>> ax = butables.gatekeep({"pain": 0.03, "sleep": 0.2}).plot()
        >>> ax.figure.savefig("strategy.pdf")
        """
        import_extra("matplotlib", "plot")
        from butables.plots.graph import plot_graph

        outcomes = None
        if not self._batch_shape:
            outcomes = [
                (f"{rejected} of {size} rejected at {short(level, 3)}", rejected == size > 0)
                if level
                else ("not reached", False)
                for (rejected, _, size), level in zip(
                    self._counts(), self.alpha * self._weights[:, 0], strict=True
                )
            ]
        names, (kind, rows) = [str(name) for name in self], self._shares
        return plot_graph(names, rows, outcomes, self._title, kind == "split", ax)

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
    def _has_results(self) -> bool:
        return any(isinstance(member.given, Result) for member in self._members.values())

    @cached_property
    def _results(self) -> dict[Any, Result]:
        return {name: each.as_result(name, self.alpha) for name, each in self._members.items()}

    @cached_property
    def _spans(self) -> dict[Any, slice]:
        """Where each family's hypotheses lie among all."""
        edges = pairwise(np.cumsum([0, *self._sizes]).tolist())
        return {name: slice(*ends) for name, ends in zip(self, edges, strict=True)}

    @cached_property
    def _least(self) -> Floats:
        """The least that each adjusted p-value could be, if no family's own were a bound."""
        own = [member.least_own for member in self._members.values()]
        return self._adjust(own, self._hardest_of(own))[0]

    @cached_property
    def _is_bound(self) -> Bools:
        is_bound = np.concatenate([member.is_bound for member in self._members.values()])
        if not is_bound.any():
            return is_bound
        own = np.concatenate([member.own for member in self._members.values()])
        is_uncertain = self._least < self._adjusted * (1 - graph.ROUNDING)
        return np.asarray(is_uncertain | (is_bound & (own == 1)))

    def _hardest_of(self, own: list[Floats]) -> Floats:
        pairs = zip(self._members.values(), own, strict=True)
        return np.array([member.hardest(values) for member, values in pairs])

    def _adjust(self, own: list[Floats], hardest: Floats) -> tuple[Floats, Floats]:
        family_of = np.repeat(np.arange(len(own)), self._sizes)
        return graph.adjust(self._graph, np.concatenate(own), family_of, hardest, self.alpha)

    def _with_decisions(self, name: object, own: Summary) -> Summary:
        """A family's own results table, with the strategy's adjusted p-values and decisions."""
        span, family = self._spans[name], list(self._members).index(name)

        def column(values: NDArray[Any], of_control: float | bool) -> NDArray[Any]:
            filled = np.full(len(own.is_control), of_control)
            filled[~own.is_control] = self._members[name].own_rows(values).ravel()
            return filled

        adjusted = self._adjusted[span]
        levels = np.broadcast_to(self.alpha * self._weights[family], adjusted.shape)
        columns = dict(own.columns) | {
            "adjusted": column(adjusted, np.nan),
            "adjusted_is_bound": column(self._is_bound[span], False),
            "reject": column(adjusted <= self.alpha, False),
            "level": column(levels, np.nan),
        }
        if own.kind:
            limits = columns["low"], columns["high"]
            columns["interval_disagrees"] = disagreeing(*limits, own.kind.null, columns["reject"])
        # A bound may come through a gate, from the table of any family.
        end = min(result.largest_alpha for result in self._results.values())
        exceeded = column(np.minimum(self._least[span], end), end)
        return replace(own, columns=columns, largest_alpha=exceeded)

    def _counts(self) -> list[tuple[int, int, int]]:
        """Each family's rejected, tested and all hypotheses, in one experiment."""
        return [
            (
                int(np.count_nonzero(self._adjusted[span] <= self.alpha)),
                int(np.count_nonzero(~np.isnan(self._adjusted[span]))),
                self._members[name].size,
            )
            for name, span in self._spans.items()
        ]
