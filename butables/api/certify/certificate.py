"""A certificate's facts, and the page that states them."""

import math
import textwrap
from dataclasses import asdict, dataclass
from typing import Any, NamedTuple

from butables.api.results.tabular import import_pandas
from butables.support.messages import listed
from butables.support.text import printable

_NOT_COVERED = "Not covered"
_WIDTH = 92
_ARGUMENT = (
    "The method rejects a true null hypothesis only if, run on the true ones alone, it rejects one "
    "of them. So its family-wise error rate is at most the largest size of a subset of the "
    "hypotheses, where a size is the chance of a rejection when the whole subset is true. A single "
    "hypothesis has size alpha. For each larger subset, independent random draws were decided by "
    "the code that decides real data. Only a p-value of at most alpha can be rejected, so every "
    "draw was made to hold one, and the size is a known factor times a binomial proportion. The "
    "number of draws was fixed beforehand, so Clopper and Pearson's upper bound on it is exact. "
    "The largest of those bounds covers the largest size with the same confidence."
)


class SubsetSize(NamedTuple):
    """The chance that the method rejects something in one subset of true null hypotheses."""

    tests: int
    members: tuple[str, ...] | None  # None if it stands for every subset of this many tests
    draws: int  # 0 for a single hypothesis, whose rate is known
    estimate: float
    bound: float

    def describe(self) -> str:
        if self.members is not None:
            return f"{{{', '.join(self.members)}}}"
        return "any single test" if self.tests == 1 else f"any {self.tests:,} tests"


@dataclass(frozen=True, repr=False)
class Certificate:
    """An upper confidence bound on the family-wise error rate of one design.

    `certify()` returns it. Printed, it is a page that a reviewer can read alone.
    ``if certificate:`` asks whether it holds.

    Attributes
    ----------
    bound : float
        The upper bound on the error rate. It is never under `alpha`.
    holds : bool
        Whether `bound` is at most (1 + `tolerance`) times `alpha`. Some tolerance is needed,
        because simulation can never show that a rate of exactly alpha is at most alpha.
    confidence : float
        The chance, over the random draws, that the bound is right.
    is_complete, covered
        Whether every subset of the hypotheses was covered, and which were, in words. In a long
        family only some are, and the bound is for those.
    design, assumption, not_covered
        What was certified, the model that was drawn, and what the bound does not speak of.
    subsets : tuple
        Each subset's estimate and bound, as `to_frame` shows them. `worst` has the largest bound.
    draws, seed, version, table_id, call
        What repeats it. `call` is a line of Python that needs none of the data.
    is_approximate, approximate_because
        Whether `bound` and `holds` speak only of the normal approximation to the analysis, and
        why: its data are counts, its correlations are estimated, or its tests have their own df.
    warnings : tuple of str
        The analysis's warnings that its sample is too small for that approximation.

    Examples
    --------
    >>> import butables
    >>> certificate = butables.lookup(3).certify(draws=500_000)
    >>> certificate.holds, round(certificate.bound, 3)
    (True, 0.05)
    """

    __module__ = "butables"  # pickles name the public home, which never moves

    alpha: float
    confidence: float
    tolerance: float
    draws: int
    seed: int
    version: str
    table_id: str | None
    design: str
    assumption: str
    not_covered: tuple[str, ...]
    covered: str
    is_complete: bool
    call: str
    subsets: tuple[SubsetSize, ...]
    approximate_because: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    @property
    def is_approximate(self) -> bool:
        return bool(self.approximate_because)

    @property
    def worst(self) -> SubsetSize:
        return max(self.subsets, key=lambda subset: subset.bound)

    @property
    def bound(self) -> float:
        return self.worst.bound

    @property
    def holds(self) -> bool:
        return self.bound <= (1 + self.tolerance) * self.alpha

    def to_frame(self) -> Any:
        """A pandas DataFrame with a row for each subset or size of subset, the whole family last.

        Its columns are `tests`, `draws`, and the `estimate` and `bound` of its local error rate.
        """
        pandas = import_pandas()
        index = pandas.Index([subset.describe() for subset in self.subsets], name="subset")
        return pandas.DataFrame(self.subsets, index).drop(columns="members")

    def to_dict(self) -> dict[str, Any]:
        """The facts of the page, and every subset's, in types that JSON can hold."""

        def plain(subset: SubsetSize) -> dict[str, Any]:
            estimate = None if math.isnan(subset.estimate) else subset.estimate
            return subset._asdict() | {"estimate": estimate}

        outcome = {"holds": self.holds, "bound": self.bound, "worst": plain(self.worst)}
        facts = outcome | {"verdict": self._verdict(), "argument": _ARGUMENT} | asdict(self)
        facts["subsets"] = list(map(plain, self.subsets))
        return facts | {"is_approximate": self.is_approximate}

    def __bool__(self) -> bool:
        return self.holds

    def __repr__(self) -> str:
        table = f", table {self.table_id}" if self.table_id else ""
        sections = {
            "Result": [self._verdict(), *(f"Warning: {each}." for each in self.warnings)],
            "Design": [f"{self.design}. The draws assume {self.assumption}."],
            "Argument": [_ARGUMENT],
            "Subsets": [self.covered, *self._sizes()],
            _NOT_COVERED: list(self.not_covered),
            "To repeat it": [
                f"{self.draws:,} draws, seed {self.seed}, butables {self.version}{table}."
            ],
        }
        lines = ["Certificate of the family-wise error rate"]
        for heading, paragraphs in sections.items():
            bullet = "- " if heading == _NOT_COVERED else ""
            lines += ["", heading, *(_indented(text, bullet) for text in paragraphs)]
        return "\n".join([*lines, f"  {self.call}"])

    def _verdict(self) -> str:
        if not self.is_approximate:
            return self._outcome("the family-wise error rate")
        reasons = listed(self.approximate_because)
        return (
            "This certificate bounds only the normal approximation, and not the error rate of "
            f"this analysis, which is approximate because {reasons}. "
            + self._outcome("the approximation's family-wise error rate")
        )

    def _outcome(self, rate: str) -> str:
        limit = f"{1 + self.tolerance:.10g} times alpha"
        if not self.is_complete:
            rate += ", when the true null hypotheses are one of the subsets covered below,"
        bound = (
            f"With {100 * self.confidence:.10g}% confidence, {rate} is at most "
            f"{self._in_alphas(self.bound, round_up=True)}."
        )
        if self.holds:
            return f"The certificate holds. {bound} That is within the limit of {limit}."
        verdict = f"The certificate does not hold. {bound} That exceeds the limit of {limit}."
        _, _, _, estimate, highest = self.worst
        if not estimate - (highest - estimate) > self.alpha:
            verdict += (
                " The draws are too few to show an excess either; more of them may settle it."
            )
        return verdict

    def _sizes(self) -> list[str]:
        counted = [subset for subset in self.subsets if subset.tests > 1]
        if not counted:
            return []
        worst = max(counted, key=lambda subset: subset.bound)
        shown = {f"The worst subset that was counted, {worst.describe()},": worst}
        if worst is not counted[-1]:
            shown["The whole family"] = counted[-1]
        return [
            f"{name} has the estimated size {self._in_alphas(subset.estimate)} from "
            f"{subset.draws:,} draws, and the bound {self._in_alphas(subset.bound, round_up=True)}."
            for name, subset in shown.items()
        ]

    def _in_alphas(self, size: float, *, round_up: bool = False) -> str:
        ratio = size / self.alpha
        if round_up:
            ratio = math.ceil(ratio * 1e4 - 1e-9) / 1e4
        return f"{ratio * self.alpha:.6g} ({ratio:.4f} times alpha)"


def _indented(paragraph: str, bullet: str) -> str:
    return textwrap.fill(
        printable(paragraph),
        _WIDTH,
        initial_indent=f"  {bullet}",
        subsequent_indent=" " * (2 + len(bullet)),
        break_on_hyphens=False,
    )
