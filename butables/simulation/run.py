"""Running a power study."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from butables.design.checks import count_within, number_within
from butables.design.model import DEFAULT_PRIOR
from butables.design.statistics import read_df, read_sides
from butables.methods.pvalues.settings import Settings, Theta, read_settings
from butables.methods.statistics.generated_matrix import correlated_designs, first_design
from butables.simulation.contenders import Contender, MethodSpec, read_contenders
from butables.simulation.scenario import (
    MAX_STUDY_K,
    NormalTests,
    Scenario,
    effect_at_power,
    labels_of,
    read_each,
    read_effect,
    read_false_nulls,
)
from butables.simulation.study import Effect, MethodUsed, Setting, Study
from butables.simulation.tally import Tally
from butables.storage.subset_design import SubsetDesign
from butables.storage.table import TablePath, load_table
from butables.support.labels import is_labelled, matching_order
from butables.support.messages import listed, named
from butables.support.types import Bools, Floats

Numbers = Sequence[float] | Mapping[Any, float]
_TRUTHS = ("difference", "rates", "effect", "effect_power")


def simulate(
    k: int | None = None,
    alpha: float = 0.05,
    *,
    effect: float | Numbers | None = None,
    effect_power: float | None = None,
    false_nulls: Setting | Iterable[Setting] | None = None,
    mix_share: float = 0.5,
    rho: float = 0.0,
    sizes: Numbers | None = None,
    difference: float | Numbers | None = None,
    rates: Numbers | None = None,
    margin: float | None = None,
    alternative: str | None = None,
    df: float | None = None,
    methods: MethodSpec | Iterable[MethodSpec] | None = None,
    objective: str = "mix",
    theta: Theta = None,
    power: float | None = None,
    prior: float = DEFAULT_PRIOR,
    tables: TablePath | None = None,
    runs: int | None = None,
    seed: int = 0,
    progress: Callable[[float], object] | None = None,
) -> Study:
    """Estimate each method's FWER and power on the same simulated families.

    A family is `k` one-sided normal tests. With `sizes` it is the tests of arms against one
    control, and with a table generated for a correlation matrix, the tests of that table.

    Parameters
    ----------
    k : int
        The number of hypotheses in a family. With `sizes` or such a table it may be left out.
    alpha : float, default 0.05
        The family-wise error rate that the methods aim at.
    effect : float or sequence of float, optional
        A false null's shift in standard errors, of either sign: one value, or one for each
        hypothesis. By default, the target effect that `theta` or `power` sets. With a table for
        a correlation matrix it is the statistic's mean, whose sign counts.
    effect_power : float, optional
        In place of `effect`, the power that Bonferroni has at the true effect, were the variance
        known.
    false_nulls : int, "mix" or a sequence of them, optional
        The settings to run. A number gives the first so many hypotheses their effects, and "mix"
        gives each its effect at random. By default 0, 1, k / 2, k and "mix"; or 0 and k if each
        arm has its own `difference` or rate, or each correlated test its own `effect`. An effect
        of 0 leaves a null true, so each estimate's own `false_nulls` says how many were false.
    mix_share : float, default 0.5
        The chance that a hypothesis has its effect under "mix".
    rho : float, default 0
        The true correlation between any two tests. Not with `sizes`, which fix it.
    sizes : sequence or mapping, optional
        The sizes of a control and of each arm, in that order. Labelled arguments, such as dicts
        and Series, are matched by label; the control is then the group that has no effect given.
    difference : float or sequence of float, optional
        With `sizes` and in place of `effect`, an arm's true mean less the control's, in standard
        deviations. The sign counts: an arm at 0, or on the wrong side of a one-sided test, is a
        true null.
    rates : sequence or mapping, optional
        With `sizes` and in place of `difference`, each group's true event rate, the control's
        first. Binomial counts are drawn, and tested as by `against_control_from_counts`.
    margin : float, optional
        With `difference` or `rates`, and in their units, the difference under the null
        hypothesis; by default 0. An arm that is not given its effect lies there.
    alternative : {"two-sided", "greater", "less"}, optional
        With `sizes`; by default two-sided.
    df : float, optional
        With `sizes`, the degrees of freedom of the variance; infinite if it is known. By default
        those of the pooled variance.
    methods : str, mapping or a sequence of them, optional
        Each is a name that `apply` takes, or with `sizes` one that `against_control` takes; text
        such as "bu:objective=single,power=0.3"; or a mapping of such keywords, with an optional
        `label`. By default bu, gou and hommel; with `sizes`, bu, dunnett and step-down-dunnett;
        with a correlation matrix, bu and step-down-max-t.
    objective, theta, power, prior, tables : optional
        As in `apply`, for each calibrated method that does not set its own. With `sizes` or
        a correlation matrix, only `tables`.
    runs : int, optional
        The number of families; memory does not grow with it. By default 100,000, and fewer past
        k = 20.
    seed : int, default 0
        The same seed and k give the same noise, whatever the methods and settings.
    progress : callable, optional
        Called with the share of the work that is done.

    Returns
    -------
    Study
        `study[label, setting]` has `fwer`, `tpr`, `any_discovery`, the `gain` on the last method,
        and their standard errors.

    Raises
    ------
    TableRangeError
        Before any work, if a table does not cover a method's design.
    ValueError
        For any other bad input.

    Examples
    --------
    >>> import butables
    >>> study = butables.simulate(5, effect=2, false_nulls=[0, 3], methods=["hommel", "holm"])
    >>> round(study["holm", 0].fwer, 2), study["hommel", 3].gain > 0
    (0.05, True)

    Three arms of 30 against a control of 50, of which two work:

    >>> study = butables.simulate(sizes=[50, 30, 30, 30], difference=[0.7, 0.6, 0], runs=10_000)
    >>> study["bu", 2].tpr > study["step-down-dunnett", 2].tpr > study["dunnett", 2].tpr
    True
    """
    k = None if k is None else count_within("k", k, 1, MAX_STUDY_K)
    shared = read_settings("bu", alpha, objective, theta, power, prior)
    alpha = shared.alpha
    mix_share = number_within("mix_share", mix_share, 0, 1, ends=True)
    design = {"objective": objective, "theta": theta, "power": power, "prior": prior}
    of_arms = {"df": df, "alternative": alternative, "difference": difference}
    of_arms |= {"rates": rates, "margin": margin}
    each_its_own = isinstance(difference, Iterable) or rates is not None
    if sizes is not None:
        scenario, effect = _shared_control(k, sizes, effect, of_arms, {**design, "rho": rho})
        design = {}
    elif tables is not None and correlated_designs(load_table(tables)):
        effect = _in_table_order(effect, tables)
        scenario, design = _correlated(k, tables, effect, {**design, **of_arms, "rho": rho}), {}
        each_its_own, effect = isinstance(effect, Iterable), None
    else:
        scenario, effect = _normal_tests(k, rho, of_arms), _in_table_order(effect, tables)
    k = scenario.k
    runs = min(100_000, max(1_000, 2_000_000 // k)) if runs is None else runs
    runs, seed = count_within("runs", runs, 2), count_within("seed", seed, 0)
    if false_nulls is None and each_its_own:
        false_nulls = (0, k)
    settings = read_false_nulls(false_nulls, k)
    methods = scenario.default_methods if methods is None else methods
    contenders = read_contenders(methods, {**design, "tables": tables})
    used = tuple(_try_out(scenario, contender, alpha) for contender in contenders)
    shift = _true_effect(scenario, effect, effect_power, shared)

    tallies = {setting: [Tally() for _ in contenders] for setting in settings}
    can_be_false, done = scenario.can_be_false(shift), 0
    for block in scenario.draw(shift, mix_share, runs, seed):
        for setting in settings:
            families, shifted = block.families(setting)
            _count(scenario, families, shifted & can_be_false, contenders, alpha, tallies[setting])
            done += len(block.if_true)
            if progress:
                progress(done / (runs * len(settings)))
    estimates = tuple(
        tally.estimate(
            contender.label, "mix" if setting == "mix" else int(can_be_false[:setting].sum())
        )
        for setting in settings
        for contender, tally in zip(contenders, tallies[setting], strict=True)
    )
    return Study(
        **scenario.facts(shift),
        k=k,
        alpha=alpha,
        mix_share=mix_share,
        runs=runs,
        seed=seed,
        methods=used,
        false_nulls=settings,
        estimates=estimates,
        always_true=k - int(can_be_false.sum()),
    )


def _normal_tests(k: int | None, rho: float, of_arms: dict[str, Any]) -> Scenario:
    for name, value in of_arms.items():
        if value is not None:
            raise ValueError(
                named(name) + " is for arms that share a control; give " + named("sizes")
            )
    if k is None:
        ways = listed(map(named, ["k", "sizes", "tables"]), "or")
        raise ValueError("give " + ways + ", to fix the number of tests")
    return NormalTests(k, number_within("rho", rho, -1 / max(k - 1, 1), 1, ends=True))


def _shared_control(
    k: int | None, sizes: Any, effect: Any, of_arms: dict[str, Any], others: dict[str, Any]
) -> tuple[Scenario, Effect | None]:
    """The scenario, and `effect` in the order of its arms."""
    from butables.simulation.arms import ArmsScenario, RatesScenario, read_groups, read_rates

    _refuse_given(others, named("sizes") + ", which fix", _TRUTHS)
    df, alternative, difference, rates, margin = of_arms.values()
    alternative = "two-sided" if alternative is None else alternative
    read_sides(alternative)
    if margin is not None and difference is None and rates is None:
        truths = listed(map(named, ["difference", "rates"]), "or")
        raise ValueError(named("margin") + " needs " + truths + ", whose units it has")
    margin = 0.0 if margin is None else number_within("margin", margin, -np.inf, np.inf, ends=False)
    truth = ("effect", effect) if difference is None else ("difference", difference)
    groups, labels = read_groups(sizes, k, *truth)
    k, arms = len(groups) - 1, labels and labels[1:]
    if effect is not None:
        effect = read_each("effect", effect, k, arms)
    if rates is not None:
        if difference is not None or df is not None:
            for_means = listed(map(named, ["difference", "df"]))
            raise ValueError(for_means + " are for means, and do not go with " + named("rates"))
        rates = read_rates(rates, k + 1, labels, margin)
        return RatesScenario(k, np.inf, alternative, groups, None, margin, rates), effect
    if difference is not None:
        difference = read_each("difference", difference, k, arms)
    if df is None and (df := sum(groups) - len(groups)) == 0:
        raise ValueError(
            "every group has one observation; give " + named("df", np.inf) + " for a known variance"
        )
    return ArmsScenario(k, read_df(df), alternative, groups, difference, margin), effect


def _in_table_order(effect: Any, tables: TablePath | None) -> Any:
    """Labelled effects, matched to the hypotheses of a table that has labels too."""
    if tables is None or not is_labelled(labels := labels_of("effect", effect)):
        return effect
    for entry in load_table(tables).entries:
        if isinstance(entry, SubsetDesign) and entry.labels:
            values = np.array(read_each("effect", effect, entry.k))
            as_text = list(map(str, labels))  # as a table keeps them
            return values[matching_order(entry.labels, as_text, "effect", "hypothesis")]
    return effect


def _correlated(k: int | None, tables: TablePath, effect: Any, others: dict[str, Any]) -> Scenario:
    from butables.simulation.generated_matrix import MatrixScenario

    _refuse_given(others, "this table, which fixes", ["effect", "effect_power"])
    entry, null = first_design(load_table(tables))
    if k not in (None, entry.k):
        raise ValueError(
            named("k") + f" is {k}, but the table's correlation matrix is for {entry.k} tests"
        )
    own = None if effect is None else read_each("effect", effect, entry.k)
    return MatrixScenario(entry.k, null.df, null.alternative, null, tables, own)


def _refuse_given(options: dict[str, Any], fixer: str, truths: Sequence[str]) -> None:
    defaults = {"objective": "mix", "prior": DEFAULT_PRIOR, "rho": 0.0}
    for name, value in options.items():
        if value is not None and (name not in defaults or value != defaults[name]):
            raise ValueError(
                named(name) + " does not go with " + fixer + " the correlation and BU's design. "
                "Set the truth with " + listed(map(named, truths), "or")
            )


def _true_effect(
    scenario: Scenario, effect: Any, effect_power: float | None, shared: Settings
) -> Effect:
    k, one_tail = scenario.k, shared.alpha / scenario.sides
    if (own := scenario.own_effect()) is not None:
        if effect is not None or effect_power is not None:
            raise ValueError("give only one of " + listed(map(named, _TRUTHS)))
        return own
    if effect_power is not None:
        if effect is not None:
            raise ValueError(
                "give " + listed(map(named, ["effect", "effect_power"]), "or") + ", not both"
            )
        effect = effect_at_power("effect_power", effect_power, one_tail, k)
    elif effect is None:
        effect = shared.theta or effect_at_power("power", shared.design_power, one_tail, k)
    return read_effect(effect, k)


def _try_out(scenario: Scenario, contender: Contender, alpha: float) -> MethodUsed:
    """Apply a method once, so that a design which no table covers fails before any work."""
    result = scenario.decide(contender, scenario.example(), alpha)
    design = result.objective, result.prior, result.theta, result.table_id
    return MethodUsed(contender.label, result.method, *design, result.assumption)


def _count(
    scenario: Scenario,
    families: Floats,
    false: Bools,
    contenders: Sequence[Contender],
    alpha: float,
    tallies: Sequence[Tally],
) -> None:
    decisions = (scenario.decide(contender, families, alpha).reject for contender in contenders)
    counts = [(reject.sum(axis=1), (reject & false).sum(axis=1)) for reject in decisions]
    false_nulls, (_, found_by_last) = false.sum(axis=1), counts[-1]
    for tally, (rejected, found) in zip(tallies, counts, strict=True):
        tally.add(rejected, found, found_by_last, false_nulls)
