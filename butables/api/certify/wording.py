"""What a certificate says of its design, and the call that sets that design up again."""

import math
from collections.abc import Hashable, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from butables.api.certify.counting import Subset
from butables.api.certify.evidence import small_sample_warnings
from butables.api.certify.subsets import Coverage
from butables.api.results.explain import counted, tuning
from butables.api.results.result import DESIGNS_DIFFER
from butables.api.statistics import Statistics
from butables.design.arms import Arms, ArmsByFamily
from butables.design.nulls import INDEPENDENT, KnownCorrelation
from butables.errors import AssumptionWarning
from butables.methods.pvalues.unequal_effects import Unequal
from butables.methods.registry import METHODS
from butables.methods.statistics.by_family import ByFamily
from butables.methods.statistics.generated_matrix import BottomUpCorrelated
from butables.rules.maximum.dunnett import LARGEST_RHO
from butables.storage.table import CONTROL_NAME, SHIPPED_NAME, load_table
from butables.support.labels import is_labelled
from butables.support.types import Labels

_LARGEST_EXACT_SIZE, _ROUNDED_SIZE = 10**7, 10**12
# The same tests, under the names that `apply_estimates` takes.
_FOR_ANY_MATRIX = {"dunnett": "max-t", "step-down-dunnett": "step-down-max-t"}
_BU_ON_STATISTICS = (
    ", with its authors' score for correlated one-sided tests and butables' extension of it to "
    "two sides, an estimated variance and tabulated thresholds"
)
_OTHER_GAPS = (
    "A family that lacks some of these tests. It is decided by the rule for its own matrix, which "
    "may differ slightly, and result.family(index).certify() covers that."
)


class Subject(NamedTuple):
    """One design to certify."""

    method: Any
    tested: Subset  # the method's columns that are in the family
    labels: Labels = None
    alternative: str = ""  # none for p-values
    approximations: tuple[str, ...] = ()  # by which the data stand for the null that is drawn
    statistics: Statistics | None = None  # those of the analysis, if there was one

    @property
    def key(self) -> Hashable:
        """Equal for two subjects exactly if one certificate serves both."""
        method = self.method
        options = method.name, method.alpha, method.table_id, method.design, method.theta
        null = method.null if self.alternative else None
        doubts = tuple(warning.kind for warning in self.warnings())
        return options, null, self.alternative, tuple(self.tested), self.matched_labels, doubts

    def of_one_design(self) -> "Subject":
        """With the plain method of the tests that are present, where families have their own."""
        method = self.method
        if not isinstance(method, ByFamily):
            return self
        assert self.statistics is not None
        rows = np.flatnonzero(self.statistics.tested_families)
        null, is_mixed = method.null, len(set(method.needs_fallback[rows].tolist())) > 1
        if is_mixed or (isinstance(null, ArmsByFamily) and not null.of_rows(rows).is_one_design):
            raise ValueError(DESIGNS_DIFFER)
        try:
            alone = method.alone(int(rows[0]), np.isin(np.arange(method.k), self.tested))
        except ValueError:  # the families' tests together are beyond the method's limits
            raise ValueError(DESIGNS_DIFFER) from None
        limits = self.approximations
        present = self.statistics.t.rows[rows][:, list(self.tested)]
        if isinstance(null, KnownCorrelation) and np.isnan(present).any():
            limits += (_OTHER_GAPS,)
        labels = self.named(self.tested)
        return self._replace(
            method=alone, tested=range(alone.k), labels=labels, approximations=limits
        )

    def warnings(self) -> list[AssumptionWarning]:
        if self.statistics is None:
            return []
        return small_sample_warnings(self.statistics, self.method.alpha, self.alternative)

    @property
    def matched_labels(self) -> tuple[str, ...]:
        """The labels, if a generated table finds its hypotheses by them."""
        if isinstance(self.method, Unequal | BottomUpCorrelated) and is_labelled(self.labels):
            return tuple(map(str, self.labels))
        return ()

    def named(self, subset: Subset) -> tuple[str, ...]:
        return tuple(str(self.labels[i]) if self.labels else f"H{i + 1}" for i in subset)

    def words(self) -> dict[str, Any]:
        method, record = self.method, METHODS[self.method.name]
        tests = counted([len(self.tested)], ("test", "tests"))
        design = f"{tests} at alpha = {method.alpha:.12g}, decided by "
        limits = [
            "The model itself: nothing here checks that the data follow it, or that the method "
            "was chosen before the data were seen.",
            *self.approximations,
        ]
        if not self.alternative:
            design += ", ".join([record.citation, *tuning([method])])
            assumption = (method.design.null if method.design else INDEPENDENT).assumption
        else:
            design += record.citation + (_BU_ON_STATISTICS if record.uses_table else "")
            design += f". The alternative is {self.alternative}. {self._correlations()}"
            assumption = "jointly normal estimates with these correlations, and " + (
                "a known variance"
                if math.isinf(method.null.df)
                else f"one variance estimate on {method.null.df:.10g} degrees of freedom"
            )
            if method.name == "bu" and method.null.sides == 1:
                limits.append(
                    "True effects on the wrong side of these one-sided tests, such as harmful "
                    "arms. Every true null was drawn at its boundary, and BU's score is not "
                    "monotone, so that is not proved to be the worst case."
                )
        reasons = () if self.statistics is None else self.statistics.approximate_because
        return {
            "design": design,
            "assumption": assumption,
            "not_covered": tuple(limits),
            "approximate_because": reasons,
            "warnings": tuple(map(str, self.warnings())),
        }

    def _correlations(self) -> str:
        null = self.method.null
        if not isinstance(null, Arms):
            return "The tests' correlation matrix stands in the call below"
        if len(set(null.loadings)) == 1:
            rho = null.loadings[0] ** 2
            return f"The arms share a control, and any two have correlation {rho:.6g}"
        ratios = ", ".join(f"{_ratio(null.loadings[i]):.4g}" for i in self.tested)
        return f"The arms share a control, whose estimate has {ratios} times the variance of theirs"


def describe_coverage(sizes: Sequence[int], coverage: Coverage) -> str:
    if coverage.is_complete and coverage.is_by_size:
        return (
            f"Every subset is covered: the tests are exchangeable, so one subset of each size, up "
            f"to {sizes[-1]}, stands for all."
        )
    if coverage.is_complete:
        return f"Every one of the {len(sizes):,} subsets is covered."
    shown = (size for size in sizes if coverage.is_by_size or size > 1)
    listed = ", ".join(map(str, dict.fromkeys(shown)))
    if coverage.is_by_size:
        return f"To bound the work, only subsets of these sizes are covered: {listed}."
    return (
        "To bound the work, only single tests are covered, and one subset of each of these sizes, "
        f"made of the family's first tests: {listed}."
    )


def repeating_call(subject: Subject, options: dict[str, Any]) -> str:
    """A line of Python that makes the certificate again. It needs none of the data."""
    method, tested = subject.method, set(subject.tested)
    given: dict[str, Any] = {"alpha": method.alpha, "method": method.name}
    width, value = method.k, 0.0
    if not subject.alternative:
        function, value = "apply", 0.5
        given |= _design_options(method)
        width = method.entry.k if isinstance(method, Unequal) else width
    elif isinstance(method, BottomUpCorrelated):
        function = "apply_statistics"
    else:
        function, design = _null_options(method.null)
        if function == "apply_estimates":
            given["method"] = _FOR_ANY_MATRIX.get(method.name, method.name)
        given |= design | {"alternative": subject.alternative, "df": method.null.df}
    values = f"[{value}] * {width}"
    if len(tested) < width:
        values, given["nan_policy"] = (
            repr([value if i in tested else None for i in range(width)]),
            "omit",
        )
    if subject.matched_labels:
        given["labels"] = list(subject.matched_labels)
    arguments, note = f"{values}, {_spelled(given)}", ""
    shipped = load_table(None, CONTROL_NAME if subject.alternative else SHIPPED_NAME)
    if method.table_id not in (None, shipped.table_id):
        arguments, note = (
            f"{arguments}, tables=TABLE",
            f"  # TABLE: the file of table {method.table_id}",
        )
    return f"butables.{function}({arguments}).certify({_spelled(options)}){note}"


def _design_options(method: Any) -> dict[str, Any]:
    options = {"objective": method.objective, "prior": method.prior}
    if not isinstance(method, Unequal) and not method.theta_prior:
        options["theta"] = method.theta
    return {name: value for name, value in options.items() if value is not None}


def _null_options(null: Any) -> tuple[str, dict[str, Any]]:
    if not isinstance(null, Arms):
        return "apply_estimates", {"covariance": [list(row) for row in null.matrix]}
    if len(set(null.loadings)) == 1:
        return "against_control_from_t", {"rho": min(round(null.loadings[0] ** 2, 14), LARGEST_RHO)}
    ratios = [1.0, *map(_ratio, null.loadings)]
    control = math.lcm(
        *(Fraction(r).limit_denominator(_LARGEST_EXACT_SIZE).denominator for r in ratios)
    )
    if control > _LARGEST_EXACT_SIZE:
        control = _ROUNDED_SIZE
    return "against_control_from_t", {"sizes": [max(round(control * r), 1) for r in ratios]}


def _ratio(loading: float) -> float:
    """An arm's size over the control's, were their variances equal."""
    return loading**2 / (1 - loading**2)


def _spelled(options: dict[str, Any]) -> str:
    texts = ('float("inf")' if value == math.inf else repr(value) for value in options.values())
    return ", ".join(f"{name}={text}" for name, text in zip(options, texts, strict=True))
