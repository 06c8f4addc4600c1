"""One record for each method. Options, help, comparisons, errors and reports read from here."""

from collections.abc import Callable
from functools import cache
from importlib import import_module
from typing import Literal, NamedTuple

from butables.design.checks import check_choice
from butables.methods.base import Method
from butables.support.messages import named

# The inputs that a method can take.
P_VALUES = "p-values"
CONTROL = "arms against a control"
ESTIMATES = "estimates and their covariance"
GENERATED = "statistics and a table generated for their matrix"
_CORRELATED = (CONTROL, ESTIMATES)
_ANY_INPUT = (P_VALUES, *_CORRELATED, GENERATED)

# Not a method, but a choice: BU where the table covers the design, and otherwise step-down max-T.
AUTO = "auto"

INDEPENDENCE = "independent p-values"
POSITIVE_DEPENDENCE = "independent or positively dependent p-values"
ANY_DEPENDENCE = "valid p-values, with any dependence between them"

# How one decision depends on the others, by the order of a method's steps.
_STEPS = {
    "single": "Each {one} is compared with the same critical value, whatever the others show.",
    "down": "The steps run from the strongest {one} to the weakest and stop at the first that "
    "fails, so each {one} is tested only if every stronger one was rejected.",
    "up": "The steps run from the weakest {one} to the strongest, and the first that passes is "
    "rejected along with every stronger one.",
    "simes": "The critical value depends on how small the largest p-values are.",
    "sets": "Each {one} is rejected only if its own p is at most alpha and every set that holds it "
    "scores above its threshold. The deciding set is the one that failed, or else passed most "
    "narrowly. Its score weighs all its members: the tests share their errors, so one that stands "
    "out from the rest is evidence, while a shift common to all may be chance. A change in one "
    "{one} can therefore turn another's decision, either way.",
}
_PAPER = (
    'Karmakar, Heller and Rosset, "The Bottom-Up Approach for Powerful Testing with FWER Control"'
)


class Record(NamedTuple):
    """Constructors are named as "module:name" within this folder, and imported on first use."""

    name: str
    citation: str
    inputs: tuple[str, ...]
    order: Literal["single", "down", "up", "simes", "sets", "other"] = "other"  # of its steps
    assumption: str = ""  # of p-values; a table or a null model may state its own
    aliases: tuple[str, ...] = ()
    on_p_values: str = "pvalues.classical:Classical"
    on_statistics: str = ""  # if none, and no table is used, their p-values decide them
    uses_table: bool = False
    has_intervals: bool = False
    one_design_at_a_time: bool = False

    @property
    def steps(self) -> str:
        return _STEPS[self.order]


_RECORDS = (
    Record(
        "bu",
        f"the Bottom-Up procedure ({_PAPER})",
        _ANY_INPUT,
        "sets",
        INDEPENDENCE,
        on_p_values="pvalues.tabulated:BottomUp",
        uses_table=True,
    ),
    Record(
        "improved-hommel",
        f"Hommel's procedure with an improved last step ({_PAPER})",
        (P_VALUES,),
        assumption=INDEPENDENCE,
        on_p_values="pvalues.tabulated:ImprovedHommel",
        uses_table=True,
    ),
    Record(
        "gou",
        "the Hybrid-0 procedure (Gou, Tamhane, Xi and Rom, 2014)",
        (P_VALUES,),
        assumption=INDEPENDENCE,
    ),
    Record(
        "dunnett",
        "Dunnett's single-step test (Dunnett, 1955)",
        (CONTROL,),
        "single",
        on_statistics="statistics.max_t:SingleStep",
        has_intervals=True,
    ),
    Record(
        "step-down-dunnett",
        "the step-down Dunnett test (Dunnett and Tamhane, 1991)",
        (CONTROL,),
        "down",
        on_statistics="statistics.max_t:StepDown",
    ),
    Record(
        "step-up-dunnett",
        "the step-up Dunnett test (Dunnett and Tamhane, 1992)",
        (CONTROL,),
        "up",
        on_statistics="statistics.dunnett:StepUp",
        one_design_at_a_time=True,
    ),
    Record(
        "max-t",
        "the single-step max-T test (Hothorn, Bretz and Westfall, 2008)",
        _CORRELATED,
        "single",
        on_statistics="statistics.max_t:SingleStep",
        has_intervals=True,
    ),
    Record(
        "step-down-max-t",
        "the step-down max-T test (Westfall and Young, 1993)",
        (*_CORRELATED, GENERATED),
        "down",
        on_statistics="statistics.max_t:StepDown",
    ),
    Record(
        "hommel",
        "Hommel's procedure (Hommel, 1988)",
        (P_VALUES, *_CORRELATED),
        "simes",
        POSITIVE_DEPENDENCE,
        ("ho",),
    ),
    Record(
        "hochberg",
        "Hochberg's procedure (Hochberg, 1988)",
        (P_VALUES, *_CORRELATED),
        "up",
        POSITIVE_DEPENDENCE,
        ("sh", "simes-hochberg"),
    ),
    Record("holm", "Holm's procedure (Holm, 1979)", _ANY_INPUT, "down", ANY_DEPENDENCE, ("h",)),
    Record(
        "holm-sidak",
        "Holm's procedure with Sidak's critical values (Holm, 1979)",
        (P_VALUES, *_CORRELATED),
        "down",
        INDEPENDENCE,
        ("hs",),
    ),
    Record(
        "sidak",
        "Sidak's correction (Sidak, 1967)",
        (P_VALUES, *_CORRELATED),
        "single",
        INDEPENDENCE,
        ("s",),
    ),
    Record(
        "bonferroni",
        "the Bonferroni correction",
        _ANY_INPUT,
        "single",
        ANY_DEPENDENCE,
        ("b", "bonf"),
    ),
)
METHODS = {record.name: record for record in _RECORDS}
ALIASES = {alias: record.name for record in _RECORDS for alias in record.aliases}


@cache
def methods_for(given: str) -> tuple[str, ...]:
    """The names of the methods that take this input."""
    return tuple(record.name for record in _RECORDS if given in record.inputs)


def compared_for(given: str) -> tuple[str, ...]:
    """The methods that a comparison sets side by side."""
    if given == CONTROL:
        return ("bu", "step-down-dunnett", "dunnett", "hommel", "holm")
    if given == ESTIMATES:
        return ("bu", "step-down-max-t", "max-t", "holm")
    return tuple(name for name in methods_for(given) if name != "sidak")


def default_method(
    given: str,
    *,
    is_model: bool = False,
    equal_var: bool = True,
    is_counts: bool = False,
    margin: float = 0.0,
) -> str:
    """The method of a caller who names none.

    It is BU where the group sizes fix the correlations. Where a model or the data set them, the
    caller cannot foresee whether the table covers them, so the choice is `AUTO`.
    """
    is_open = given == ESTIMATES or is_model or not equal_var or (is_counts and margin)
    return AUTO if is_open else "bu"


def read_method(method: str, given: str) -> str:
    """The method's name in lower case, if it takes this input."""
    name, choices = method.lower() if isinstance(method, str) else method, methods_for(given)
    if given in _CORRELATED:
        choices = (AUTO, *choices)
    if given in _CORRELATED and name not in choices and name in methods_for(P_VALUES):
        raise ValueError(
            f"{name} needs independent tests, and these are correlated; "
            f"expected one of {', '.join(choices)}"
        )
    if given == GENERATED and name not in choices:
        expected = f" is {method!r}; expected one of {', '.join(choices)}"
        raise ValueError("for signed statistics, " + named("method") + expected)
    check_choice("method", name if name in choices else method, choices)
    return name


@cache
def constructor(place: str) -> Callable[..., Method]:
    module, _, name = place.partition(":")
    found: Callable[..., Method] = getattr(import_module(f"butables.methods.{module}"), name)
    return found
