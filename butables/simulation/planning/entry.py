"""The entry points for planning a study."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

from butables.design.checks import check_choice, probability
from butables.methods.registry import AUTO, CONTROL, default_method
from butables.simulation.planning.arguments import read_design, read_sized_design
from butables.simulation.planning.design import (
    LARGEST_SIZE,
    Design,
    enrolled,
    group_sizes,
    remaining,
    truths,
)
from butables.simulation.planning.plan import Plan, expected_result
from butables.simulation.planning.power import GOALS, STUDIES, Studies, analyse
from butables.simulation.planning.search import (
    Unknown,
    least_size,
    solve,
    unknown_effect,
    unknown_size,
)
from butables.support.messages import named

Numbers = Sequence[float] | Mapping[object, float]
HIGHEST_POWER = 0.999  # past this, too few of the studies fail to place the size
_USUAL_PASSES = 5


def sample_size(
    difference: float | Numbers | None = None,
    *,
    sd: float = 1,
    rates: Numbers | None = None,
    hazard_ratios: float | Numbers | None = None,
    event_rate: float | None = None,
    power: float = 0.8,
    goal: str = "each",
    control_ratio: float = 1,
    allocation: Numbers | None = None,
    dropout: float = 0,
    known_sd: bool = False,
    shared_control: bool = True,
    margin: float = 0,
    alpha: float = 0.05,
    alternative: str = "two-sided",
    method: str | None = None,
    seed: int = 0,
    progress: Callable[[float], object] | None = None,
) -> Plan:
    """Find the smallest groups that give arms against a control the power that you want.

    Power is counted over 32,768 quasi-random studies, each decided by the test that will analyse
    your data. It is good to about 0.002, and the same on every run. The two other truths that a
    plan shows, where only the best arm works or all do, are counted over half as many.

    Parameters
    ----------
    difference : float, sequence or mapping, optional
        For means: each arm's true mean less the control's, and 0 for an arm that does not work.
        One number is one arm, and the control is left out. The keys of a dict, or the index of a
        Series, name the arms.
    sd : float, default 1
        The standard deviation within a group, in the units of `difference`.
    rates : sequence or mapping, optional
        For events, in place of `difference`: each group's true rate, the control's first. That
        holds for a dict or a Series too, and the plan shows which label was the control's.
    hazard_ratios : float, sequence or mapping, optional
        For survival times, in place of `difference`: each arm's hazard over the control's, and 1
        for an arm that does not work. The plan is for a Cox model's tests, in a large sample.
    event_rate : float, optional
        With `hazard_ratios`, the chance that a control has the event during follow-up.
    power : float, default 0.8
        The power to reach: above `alpha`, and at most 0.999.
    goal : {"each", "any", "all", "average"}, default "each"
        What `power` is the chance of finding: each working arm (and so the weakest), at least one
        of them, all of them together, or one on average.
    control_ratio : float, default 1
        The control's size over an arm's. The control's size is rounded up.
    allocation : sequence or mapping, optional
        In place of `control_ratio`, each group's share in any units, the control's first. Labels
        are matched to those of the effects; the control is then the group that they leave out.
    dropout : float, default 0
        The share of subjects who will give no outcome, for reasons that are unrelated to it.
    known_sd : bool, default False
        Plan for z tests. By default the variance is estimated from the data, as in t tests.
    shared_control : bool, default True
        If false, each arm has a control of its own, as in separate cohorts, and `apply` decides
        their independent p-values.
    margin : float, default 0
        The difference, arm less control, under the null hypothesis. An arm works if it lies beyond
        this. For non-inferiority where higher is better, give a negative margin and "greater".
        For hazards it is a logarithm, as in the analysis: a ratio of 1.3 is ``math.log(1.3)``.
    alpha : float, default 0.05
        The family-wise error rate.
    alternative : {"two-sided", "greater", "less"}, default "two-sided"
        "greater" looks for arms above the control.
    method : str, optional
        Any that `against_control` takes; or that `apply` takes, if no control is shared. "auto" is
        BU if its table covers the design, and otherwise "step-down-dunnett". As in the analysis,
        the default is "bu"; against a shared control it is "auto" for hazards, and for rates with
        a margin.
    seed : int, default 0
        Chooses the quasi-random studies.
    progress : callable, optional
        Called with an estimate of the share of the work that is done.

    Returns
    -------
    Plan
        The `sizes` to enrol, their `total` and the `power` reached, with `to_frame`, `explain`,
        `plot` and `certify`.

    Raises
    ------
    TableRangeError
        If BU's table does not cover the design. "step-down-dunnett" has no such limit.
    ValueError
        If no arm works, an effect is in the wrong direction, more than 100 million subjects an arm
        or more than 100 arms are needed, or for any other bad input.

    Warns
    -----
    AssumptionWarning
        If the planned groups expect too few events, or non-events, for their tests.
    FamilyWarning
        If an arm's label suggests that it is the control.

    See Also
    --------
    detectable_effect

    Notes
    -----
    Only sizes that the method can analyse are tried: with a shared control, BU needs 4 degrees of
    freedom. The power for rates is saw-toothed, because counts are whole numbers. The plan has the
    first size that reaches the goal, and a slightly larger one may fall a little short of it.

    Examples
    --------
    Three arms, of which one is better than the control by half a standard deviation:

    >>> import butables
    >>> plan = butables.sample_size([0.5, 0, 0])
    >>> plan.sizes, plan.total
    ((73, 73, 73, 73), 292)
    >>> butables.sample_size([0.5, 0, 0], method="step-down-dunnett").total
    328
    """
    design = read_design(
        {"difference": difference, "rates": rates, "hazard_ratios": hazard_ratios},
        allocation,
        sd=sd,
        known_sd=known_sd,
        margin=margin,
        control_ratio=control_ratio,
        shared_control=shared_control,
        alpha=alpha,
        alternative=alternative,
        method=method,
        seed=seed,
        dropout=dropout,
        event_rate=event_rate,
    )
    target = _read_target(power, goal, design.alpha)
    design = _with_method(design, LARGEST_SIZE)
    least, is_table_limit = least_size(design)
    plan = _plan(unknown_size(design, target, least), goal, target, progress)
    return replace(plan, is_table_limit=is_table_limit and min(plan.analysed[1:]) == least)


def detectable_effect(
    sizes: Sequence[int] | Mapping[object, int],
    *,
    pattern: Numbers | None = None,
    sd: float = 1,
    rate: float | None = None,
    power: float = 0.8,
    goal: str = "each",
    dropout: float = 0,
    known_sd: bool = False,
    shared_control: bool = True,
    margin: float = 0,
    alpha: float = 0.05,
    alternative: str = "two-sided",
    method: str | None = None,
    seed: int = 0,
    progress: Callable[[float], object] | None = None,
) -> Plan:
    """Find the smallest effect that groups of these sizes detect with the power that you want.

    It counts power as `sample_size` does, and the effect is good to a few parts in a thousand.

    Parameters
    ----------
    sizes : sequence or mapping
        The subjects enrolled in each group, the control's first. If `pattern` has labels too, the
        control is the group that it leaves out.
    pattern : sequence or mapping, optional
        The arms' effects relative to one another, measured from `margin`. By default the smallest
        arm works (the first, if several are as small), and the rest do nothing. Two-sided tests
        keep the signs, so give -1 for a fall. One-sided tests turn them towards `alternative`.
    sd : float, default 1
        For means: the standard deviation within a group.
    rate : float, optional
        For events, in place of `sd`: the control's true rate.
    power, goal, dropout, known_sd, shared_control, margin
        As in `sample_size`.
    alpha, alternative, method, seed, progress
        As in `sample_size`, whose errors and warnings apply here too.

    Returns
    -------
    Plan
        Its `difference` holds each arm's effect. For events it also has `rates`, and each arm's
        relative `lift`.

    Examples
    --------
    >>> import butables
    >>> plan = butables.detectable_effect([50, 50, 50, 50], method="dunnett")
    >>> [round(effect, 2) for effect in plan.difference]
    [0.64, 0.0, 0.0]
    >>> round(butables.detectable_effect([5000, 5000, 5000], rate=0.1).lift[0], 2)
    0.18
    """
    design, given, signed = read_sized_design(
        sizes,
        pattern,
        rate,
        sd=sd,
        known_sd=known_sd,
        margin=margin,
        control_ratio=1,
        shared_control=shared_control,
        alpha=alpha,
        alternative=alternative,
        method=method,
        seed=seed,
        dropout=dropout,
        event_rate=None,
    )
    target = _read_target(power, goal, design.alpha)
    size = remaining(min(given[1:]), design.dropout)
    # Whether BU serves means depends on their df. Rates are judged where no events are few.
    design = _with_method(design, LARGEST_SIZE if design.rates else size)
    plan = _plan(unknown_effect(design, size, signed, target), goal, target, progress)
    return replace(plan, sizes=given, pattern=signed)


def _read_target(power: float, goal: str, alpha: float) -> float:
    check_choice("goal", goal, GOALS)
    target = probability("power", power)
    if target <= alpha:
        raise ValueError(
            named("power") + f" is {target:g}, which is not above alpha, {alpha:g}: chance alone "
            "rejects that often. Ask for the power that the study should have, such as 0.8"
        )
    if target > HIGHEST_POWER:
        raise ValueError(
            named("power") + f" is {target!r}; a plan takes a power of at most {HIGHEST_POWER}"
        )
    return target


def _with_method(design: Design, size: int) -> Design:
    """Under the method's own name. A design that it does not cover is refused before any work."""
    is_model = design.shared_control and bool(design.event_rate)
    is_counts = design.shared_control and bool(design.rates)
    default = default_method(CONTROL, is_model=is_model, is_counts=is_counts, margin=design.margin)
    if design.method is None:
        design = replace(design, method=default)
    if default != AUTO:  # this warns if auto does not choose BU
        return replace(design, method=expected_result(design, size).method)
    if str(design.method).lower() == AUTO:  # each study estimates its correlations, and chooses
        return replace(design, method=AUTO)
    return replace(design, method=analyse(design, size).method)


def _plan(
    unknown: Unknown, goal: str, target: float, progress: Callable[[float], object] | None
) -> Plan:
    decided = 0

    def report(count: int) -> None:
        nonlocal decided
        decided += count
        if progress:
            progress(min(decided / (_USUAL_PASSES * STUDIES), 0.99))

    studies = Studies(unknown.at(unknown.guess)[0], STUDIES, report)
    step, reached = solve(unknown, studies, goal, target)
    design, size = unknown.at(step)
    found = {design.difference: reached}
    for truth in truths(design).values():
        if truth.difference not in found:
            found[truth.difference] = Studies(truth, STUDIES // 2, report).power_at(size)
    result = expected_result(design, size)
    if progress:
        progress(1.0)
    return Plan(
        **vars(design),
        goal=goal,
        target=target,
        sizes=tuple(enrolled(own, design.dropout) for own in group_sizes(design, size)),
        powers={name: found[truth.difference] for name, truth in truths(design).items()},
        is_table_limit=False,
        table_id=result.table_id,
        _analysis=result._methods_paragraph(is_planned=True),
    )
