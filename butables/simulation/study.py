"""What a power study found."""

import math
from collections import Counter
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np

from butables.api.results.tabular import import_pandas
from butables.design.correlation import Matrix
from butables.support.text import align, printable

# A fixed number of false nulls, or the two-group model.
Setting = int | Literal["mix"]
# One value, or one for each hypothesis.
Effect = float | tuple[float, ...]


class Estimate(NamedTuple):
    """What a `Study` found for one method in one setting.

    Attributes
    ----------
    method : str
        The method's label.
    false_nulls : int or "mix"
        The number of nulls that were false.
    fwer : float
        The share of families in which a true null was rejected.
    tpr : float
        The share of false nulls that were rejected; NaN where there are none.
    any_discovery : float
        The share of families in which anything was rejected.
    gain : float
        `tpr` less that of the study's last method, on the same families.
    fwer_se, tpr_se, any_discovery_se, gain_se : float
        The standard errors of those four, over families.
    """

    method: str
    false_nulls: Setting
    fwer: float
    fwer_se: float
    tpr: float
    tpr_se: float
    any_discovery: float
    any_discovery_se: float
    gain: float
    gain_se: float


class MethodUsed(NamedTuple):
    """The design that `apply` settled on for one label; None where a method has none."""

    label: str
    method: str
    objective: str | None
    prior: float | None
    theta: float | tuple[float, ...] | None
    table_id: str | None
    assumption: str


@dataclass(frozen=True, repr=False)
class Study:
    """A study's inputs and estimates. `study["bu", 5]` is one method's in one setting.

    `false_nulls` holds the settings as they were asked for: how many hypotheses were given their
    effects. Where some effects leave a null true, the number of nulls that were false serves as a
    key too, unless another setting has that number.
    """

    k: int
    alpha: float
    effect: Effect  # under a table's matrix it has the statistics' signs
    mix_share: float
    rho: float  # the mean correlation between two tests
    runs: int
    seed: int
    methods: tuple[MethodUsed, ...]
    false_nulls: tuple[Setting, ...]
    estimates: tuple[Estimate, ...]
    always_true: int = 0  # how many hypotheses have an effect that leaves their null true
    # Signed statistics have a matrix or sizes, and the rest.
    correlation: Matrix | None = None
    sizes: tuple[int, ...] | None = None
    df: float | None = None  # None for a known variance
    alternative: str | None = None
    difference: Effect | None = None
    rates: tuple[float, ...] | None = None
    margin: float = 0.0

    def __getitem__(self, key: tuple[str, Setting]) -> Estimate:
        as_counted = [(estimate.false_nulls, estimate) for estimate in self.estimates]
        for setting, estimate in (*by_setting(self), *as_counted):
            if (estimate.method, setting) == key:
                return estimate
        labels = [method.label for method in self.methods]
        raise KeyError(f"{key!r}; expected one of {labels} with one of {list(self.false_nulls)}")

    def to_frame(self) -> Any:
        """A pandas DataFrame with a row for each setting and method, and `Estimate`'s columns.

        Examples
        --------
        >>> import butables
        >>> study = butables.simulate(5, false_nulls=[1, "mix"], methods=["bu", "holm"], runs=100)
        >>> study.to_frame()[["method", "false_nulls"]].values.tolist()
        [['bu', 1], ['holm', 1], ['bu', 'mix'], ['holm', 'mix']]
        """
        return import_pandas().DataFrame(self.estimates)

    def __repr__(self) -> str:
        rows = [("false nulls", "method", "FWER (se)", "true positive rate (se)")]
        for false_nulls, e in by_count_in_words(self):
            fwer, power = with_error(e.fwer, e.fwer_se), with_error(e.tpr, e.tpr_se)
            rows.append((false_nulls, printable(e.method), fwer, power))
        heading = f"Study: {self.describe()}; {self.runs:,} runs, seed {self.seed}"
        return "\n".join([heading, *align(list(zip(*rows, strict=True)))])

    def describe(self) -> str:
        """The simulated model, in one line."""
        k, alpha = f"K = {self.k:,}", f"alpha = {self.alpha:g}"
        effect = np.abs(self.effect) if self.sizes else self.effect
        truth = f"true effect {_spelled_out(effect, '.3g')}"
        if self.alternative is None:
            dependence = f"equicorrelation {self.rho:g}" if self.rho else "independent tests"
            return f"{k}, {alpha}, {truth}, {dependence}"
        design = "with the table's correlations"
        if self.sizes:
            control, *arms = self.sizes
            sizes = _spelled_out(arms[0] if len(set(arms)) == 1 else arms, ",")
            design = f"of size {sizes} against a control of {control:,}"
        if self.difference is not None:
            truth = f"true difference {_spelled_out(self.difference, '.3g')} SD"
        variance = "known variance" if self.df is None else f"df {self.df:.10g}"
        if self.rates:
            variance = f"control's rate {self.rates[0]:.4g}"
            truth = f"true rates {_spelled_out(self.rates[1:], '.4g')}"
        if self.margin:
            truth += f", margin {self.margin:g}"
        return f"{k} {design}, {variance}, {alpha}, {self.alternative}, {truth}"


CorrelatedStudy = Study  # as older pickles name it


def by_setting(study: Study) -> list[tuple[Setting, Estimate]]:
    """Each estimate, after the setting that was asked for."""
    settings = (setting for setting in study.false_nulls for _ in study.methods)
    return list(zip(settings, study.estimates, strict=True))


def by_count_in_words(study: Study) -> list[tuple[str, Estimate]]:
    """Each estimate's false nulls in words, with its setting if that alone tells it apart."""
    counts = Counter(estimate.false_nulls for estimate in study.estimates)
    rows = []
    for setting, estimate in by_setting(study):
        words = str(estimate.false_nulls)
        if setting != estimate.false_nulls and counts[estimate.false_nulls] > len(study.methods):
            words += f" of the first {setting}"
        rows.append((words, estimate))
    return rows


def with_error(value: float, error: float, sign: str = "") -> str:
    return "-" if math.isnan(value) else f"{value:{sign}.4f} ({error:.4f})"


def _spelled_out(numbers: Any, style: str) -> str:
    values = np.ravel(numbers).tolist()
    shown = ", ".join(format(value, style) for value in values[:8])
    return f"{shown}, ..." if len(values) > 8 else shown
