"""Results in words: the design, and how each decision was reached."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from butables.api.basis import Basis
from butables.api.results.cells import rounded_up
from butables.methods.base import Method
from butables.methods.registry import METHODS
from butables.support.messages import Advice, Message
from butables.support.text import align

Nouns = tuple[str, str]  # for what is tested: one, and several
_DIGITS = 4


class Family(NamedTuple):
    """One family to explain. `columns` are those of its frame, and `critical`."""

    method: Method
    names: Sequence[str]
    columns: Mapping[str, NDArray[Any]]

    @property
    def tested(self) -> list[int]:
        """From the smallest p-value."""
        p = self.columns["p"]
        order: list[int] = np.argsort(p, kind="stable").tolist()  # gaps sort last
        return order[: np.count_nonzero(~np.isnan(p))]

    def compared(self) -> dict[str, list[str]]:
        """The p-values and their critical values, as text."""
        pairs = [tell_apart(self.columns["p"][i], self.columns["critical"][i]) for i in self.tested]
        return {"p": [p for p, _ in pairs], "critical": [critical for _, critical in pairs]}

    def table(self, cells: dict[str, list[str]], noun: str, missing: str) -> list[str]:
        """The lines of a table with these cells for the tested, and then a row for each gap."""
        for i in np.flatnonzero(np.isnan(self.columns["p"])).tolist():
            for name, column in cells.items():
                column.append({noun: self.names[i], "outcome": missing}.get(name, "-"))
        return [*align([[name, *column] for name, column in cells.items()]), ""]

    def adjusted(self, i: int) -> str:
        value = self.columns["adjusted"][i]
        if not self.columns["adjusted_is_bound"][i]:
            return tell_apart(value, self.method.alpha)[0]
        return above_table(self.method) if value == 1 else f"<= {float(rounded_up(value)):.4g}"


def steps(family: Family, notes: Sequence[str]) -> list[str]:
    """For p-values: the table of steps, the notes, and where the steps stopped."""
    method, tested, reject = family.method, family.tested, family.columns["reject"]
    absent = method.k - len(tested)
    # With one theta per hypothesis there is no order of steps: each has its own critical value.
    is_ordered = not isinstance(method.theta, tuple)
    stop = next((at for at, i in enumerate(tested) if is_ordered and not reject[i]), len(tested))
    kept = ["not rejected"] * stop + ["not rejected: stop"]
    kept += ["not rejected: after the stop"] * (len(tested) - stop)
    cells = {
        "step": [str(step) for step in range(1, len(tested) + 1)],
        "hypothesis": [family.names[i] for i in tested],
        **family.compared(),
        "outcome": ["rejected" if reject[i] else kept[at] for at, i in enumerate(tested)],
    }
    summary = f"Rejected {np.count_nonzero(reject)} of {method.k}."
    if stop < len(tested):
        summary += (
            f" Stopped at step {stop + 1} ({cells['hypothesis'][stop]}): "
            f"p = {cells['p'][stop]} does not pass its critical value, {cells['critical'][stop]}."
        )
    elif absent:
        summary += f" Stopped at step {len(tested) + 1}, the first whose p-value is not at hand."
    elif tested and is_ordered:
        summary += " Every step passed."
    table = family.table(cells, "hypothesis", "not at hand" if absent else "not tested")
    return [*table, *notes, summary]


def decisions(family: Family, noun: str, deciding_sets: Sequence[Any] | None) -> list[str]:
    """For signed statistics: the table of decisions, and how each depends on the others."""
    method, names, columns = family
    tested, reject = family.tested, columns["reject"]
    cells = {noun: [names[i] for i in tested]}
    for name in ("estimate", "statistic", "df", "p"):
        if name in columns:
            cells[name] = [f"{columns[name][i]:.4g}" for i in tested]
    if deciding_sets is None:
        cells |= family.compared()
    cells["adjusted"] = [family.adjusted(i) for i in tested]
    cells["outcome"] = ["rejected" if reject[i] else "not rejected" for i in tested]
    if deciding_sets is not None:
        cells["deciding set"] = [
            _deciding(deciding_sets[i], names, columns["p"][i] > method.alpha) for i in tested
        ]
    summary = f"Rejected {np.count_nonzero(reject)} of {len(tested)}."
    if len(tested) > 1:
        summary += f" {METHODS[method.name].steps.format(one=noun)}"
    return [*family.table(cells, noun, "not tested"), summary]


def binary_note(basis: Basis) -> Message:
    """Which tests values of two kinds got, and how to get the others."""
    if basis.is_of_counts:
        return Message(
            "The values are true and false, and got tests of counts. "
            "For t tests, give them as 0 and 1."
        )
    if basis.test == "linear":
        return Message(
            "The values are all 0 or 1, and were fitted by least squares. For a logistic model, "
            "use against_control_from_model",
            Advice(".", " in Python."),
        )
    return Message(
        "The values are all 0 or 1, and got t tests. For tests of counts, give them as ",
        Advice("True and False to against_control_from_data.", "TRUE and FALSE."),
    )


def above_table(method: Method) -> str:
    """All that is known of an adjusted value that no alpha of the table reaches."""
    return f"> {method.largest_alpha:.12g}"


def counted(sizes: Sequence[int], nouns: Nouns) -> str:
    low, high = min(sizes), max(sizes)
    return f"{low} to {high} {nouns[1]}" if low < high else f"{high} {nouns[high != 1]}"


def design_line(methods: Sequence[Method]) -> str:
    return f"{methods[0].name}, {settings(methods)}"


def settings(methods: Sequence[Method]) -> str:
    """A design for p-values, in a few words. `methods` differ in family size alone."""
    return ", ".join([f"alpha {methods[0].alpha:.12g}", *tuning(methods)])


def tuning(methods: Sequence[Method]) -> list[str]:
    """The objective and the effect that the methods are designed for, if they have any."""
    method = methods[0]
    if method.design is None:
        return []
    if isinstance(method.theta, tuple):
        effect = f"theta by hypothesis ({', '.join(f'{theta:.4g}' for theta in method.theta)})"
    elif method.theta_prior:
        effect = f"a prior over theta of mean {method.theta:.4g}"
    else:
        thetas = [m.theta for m in methods if isinstance(m.theta, float)]
        strongest, weakest = f"{min(thetas):.4g}", f"{max(thetas):.4g}"
        effect = f"theta {strongest}" + (f" to {weakest}" if weakest != strongest else "")
    return [method.design.objective_words, effect]


def tell_apart(p: float, critical: float) -> tuple[str, str]:
    """Both numbers, with enough digits to show which is the larger."""
    for digits in range(_DIGITS, 18):
        texts = f"{p:.{digits}g}", f"{critical:.{digits}g}"
        if p == critical or texts[0] != texts[1]:
            break
    return texts


def _deciding(deciding: Any, names: Sequence[str], is_above_alpha: bool) -> str:
    if deciding is None:
        return f"itself: p {'>' if is_above_alpha else '<='} alpha"
    score, threshold = tell_apart(deciding.score, deciding.threshold)
    members = ", ".join(names[i] for i in deciding.members)
    relation = ">" if deciding.rejected else "<="
    return f"{{{members}}}: score {score} {relation} {threshold}, mean rho {deciding.rho:.3g}"
