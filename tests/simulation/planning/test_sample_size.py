import itertools
import math
import re
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from statsmodels.stats.power import TTestIndPower

import butables
from butables import sample_size
from butables.methods.registry import CONTROL, P_VALUES, methods_for
from butables.simulation.planning import power

RUNS = 100_000  # at a power of 0.8, counting then has a standard error of 0.0013
SURVIVAL = {"difference": None, "hazard_ratios": 0.7, "event_rate": 0.3}


@pytest.mark.parametrize(
    ("design", "size", "published", "rounding"),
    [
        # Grayling and Wason (2020). The first design's powers are for 16.85 subjects a group.
        ({"difference": [1, 1, 1]}, 17, (0.800, 0.950, 0.611), 0.006),
        (
            {"difference": [0.5, 0.5], "alpha": 0.025, "power": 0.9},
            98,
            (0.901, 0.968, 0.834),
            0.001,
        ),
    ],
)
def test_the_published_designs(design, size, published, rounding):
    plan = sample_size(**design, known_sd=True, alternative="greater", method="dunnett")
    assert set(plan.sizes) == {size}
    assert plan.powers["as planned"][:3] == pytest.approx(published, abs=rounding)


@pytest.mark.parametrize(
    ("effect", "ratio", "target", "alternative", "theirs", "method"),
    [
        (0.5, 1, 0.8, "two-sided", "two-sided", "bu"),
        (0.3, 2, 0.9, "greater", "larger", "dunnett"),
        (-2.5, 1, 0.8, "less", "smaller", "holm"),
    ],
)
def test_one_arm_agrees_with_statsmodels(effect, ratio, target, alternative, theirs, method):
    options = {"control_ratio": ratio, "power": target, "alternative": alternative}
    plan = sample_size(4 * effect, sd=4, method=method, **options)
    size = plan.sizes[1]
    below, at = (
        TTestIndPower().power(effect, n, 0.05, ratio, None, theirs) for n in (size - 1, size)
    )
    assert below < target <= at
    assert plan.power == pytest.approx(at, abs=0.001)


def raw_t(rng, sizes, means, margin):
    """Pooled t statistics, from every subject's own observation."""
    groups = [rng.normal(mean, 1, (RUNS, n)) for mean, n in zip(means, sizes, strict=True)]
    df = sum(sizes) - len(sizes)
    pooled = sum(group.var(axis=1) * group.shape[1] for group in groups) / df
    control, *arms = (group.mean(axis=1) for group in groups)
    errors = np.sqrt(np.outer(pooled, 1 / np.array(sizes[1:]) + 1 / sizes[0]))
    return (np.column_stack(arms) - control[:, None] - margin) / errors, df


def assert_as_counted(planned, reject):
    found = reject[:, list(planned.works)]
    assert planned.arms == pytest.approx(reject.mean(axis=0), abs=0.005)
    counted = found.mean(axis=0).min(), found.any(axis=1).mean(), found.all(axis=1).mean()
    assert planned[:4] == pytest.approx((*counted, found.mean()), abs=0.005)


@pytest.mark.slow
def test_counting_on_raw_normal_data_gives_the_power_under_every_truth():
    options = {"alternative": "less", "alpha": 0.025}
    plan = sample_size([-1.8, 0.4, -2.6], margin=0.4, control_ratio=1.5, goal="all", **options)
    assert plan.sizes[0] == math.ceil(1.5 * plan.sizes[1])
    truths = [(-1.8, 0.4, -2.6), (0.4, 0.4, -2.6), (-2.6, -2.6, -2.6)]
    for truth, planned in zip(truths, plan.powers.values(), strict=True):
        t, df = raw_t(np.random.default_rng(0), plan.sizes, (0, *truth), 0.4)
        result = butables.against_control_from_t(t, sizes=plan.sizes, df=df, **options)
        assert_as_counted(planned, result.reject)


@pytest.mark.slow
def test_counting_on_separate_cohorts_gives_the_power():
    plan, rng = sample_size([2, 0, -1.6], shared_control=False), np.random.default_rng(0)
    shape = RUNS, 3, plan.sizes[1]
    arms = rng.normal(np.array(plan.difference)[:, None], 1, shape)
    p = stats.ttest_ind(arms, rng.normal(0, 1, shape), axis=2).pvalue
    assert_as_counted(plan.powers["as planned"], butables.apply(p, axis=1).reject)
    assert plan.total == 6 * plan.sizes[1]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::butables.AssumptionWarning")
@pytest.mark.parametrize("margin", [0, -0.1])
def test_counting_on_raw_binomial_data_gives_the_power(margin):
    options = {"margin": margin, "alternative": "greater"}
    plan = sample_size(rates=[0.4, 0.65, 0.4 + margin], control_ratio=1.5, **options)
    events = np.random.default_rng(0).binomial(plan.sizes, plan.rates, (RUNS, 3))
    result = butables.against_control_from_counts(events, plan.sizes, **options)
    assert_as_counted(plan.powers["as planned"], result.reject)


def exact_power(rates, sizes):
    """Of one arm, summed over every pair of counts."""
    events = np.array(list(itertools.product(range(sizes[0] + 1), range(sizes[1] + 1))))
    angles = np.arcsin(np.sqrt((events + 3 / 8) / np.add(sizes, 3 / 4)))
    z = (angles[:, 1] - angles[:, 0]) / math.sqrt(sum(1 / (4 * n + 2) for n in sizes))
    return stats.binom.pmf(events, sizes, rates).prod(axis=1) @ (np.abs(z) >= stats.norm.isf(0.025))


def test_rates_get_the_first_size_on_a_saw_toothed_curve():
    rates, target = (0.35, 0.65), 0.79
    exact = np.array([exact_power(rates, (n, n)) for n in range(1, 60)])
    plan = sample_size(rates=rates, power=target, method="dunnett")
    size = plan.sizes[1]
    assert size == 1 + np.argmax(exact >= target)
    assert exact[size:].min() < target
    assert plan.power == pytest.approx(exact[size - 1], abs=0.001)


@pytest.mark.slow
@settings(max_examples=6, deadline=None, derandomize=True)
@given(
    effects=st.lists(st.sampled_from([0, 0.5, 0.7, -0.6, 1]), max_size=2),
    goal=st.sampled_from(power.GOALS),
    target=st.floats(0.3, 0.97),
    ratio=st.sampled_from([0.6, 1, 1.7]),
    of_rates=st.booleans(),
)
@pytest.mark.filterwarnings("ignore::butables.AssumptionWarning")
def test_no_smaller_size_reaches_the_goal(effects, goal, target, ratio, of_rates):
    effects = np.array([*effects, 0.8])
    truth = {"rates": [0.4, *(0.4 + effects / 2)]} if of_rates else {"difference": effects}
    plan = sample_size(**truth, goal=goal, power=target, control_ratio=ratio, method="dunnett")
    studies, size = power.Studies(plan._design(), power.STUDIES), plan.sizes[1]
    powers = [getattr(studies.power_at(n), goal) for n in range(max(size - 10, 2), size + 1)]
    assert max(powers[:-1], default=0) < target <= powers[-1] == pytest.approx(plan.power)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("difference", "sizes"), [([0.5, 0, 0], [73, 82]), ([0.5, 0.5, 0.5], [70, 72])]
)
def test_bu_saves_most_when_one_arm_stands_out(difference, sizes):
    plans = (sample_size(difference, method=method) for method in ("bu", "step-down-dunnett"))
    assert [plan.sizes[1] for plan in plans] == sizes


@pytest.mark.slow
@pytest.mark.parametrize(("shared", "given"), [(True, CONTROL), (False, P_VALUES)])
def test_every_method_plans_and_none_needs_more_than_bonferroni(shared, given):
    plans = {m: sample_size([1, 1], shared_control=shared, method=m) for m in methods_for(given)}
    assert all(plan.power >= 0.8 for plan in plans.values())
    assert plans["bu"].total < plans["bonferroni"].total == max(p.total for p in plans.values())


@pytest.mark.slow
def test_the_order_of_the_arms_changes_nothing_and_the_seed_little():
    def plan(difference, **options):
        return sample_size(difference, method="step-down-dunnett", **options)

    first = plan({"a": 0.4, "b": 0, "c": -0.6})
    second = plan(pd.Series({"c": -0.6, "a": 0.4, "b": 0}))
    assert first == plan({"a": 0.4, "b": 0, "c": -0.6})
    assert first.to_frame().sort_index().equals(second.to_frame().sort_index())
    assert 0 < abs(plan([0.4, 0, -0.6], seed=1).power - first.power) < 0.005
    assert plan(pd.Series([0.4, 0, -0.6])).labels is None


def test_a_plan_stops_at_the_fewest_degrees_of_freedom_in_the_table():
    plan, rival = sample_size(9), sample_size(9, method="dunnett")
    assert (plan.sizes, plan.is_table_limit) == ((3, 3), True)
    assert (rival.sizes, rival.is_table_limit) == ((2, 2), False)
    assert "fewer degrees of freedom than BU's table" in plan.explain()
    assert sample_size(9, known_sd=True, method="dunnett").sizes == (1, 1)


@pytest.mark.parametrize("shared", [True, False])
def test_a_plan_with_few_events_warns_as_its_analysis_will(shared):
    with pytest.warns(butables.AssumptionWarning, match="expects only") as caught:
        sample_size(rates=[0.05, 0.6], shared_control=shared, method="holm")
    assert len(caught) == 1


def test_auto_plans_for_the_method_that_the_analysis_will_choose():
    with pytest.warns(butables.AssumptionWarning, match="step-down-dunnett was used") as caught:
        plan = sample_size([1, 1], control_ratio=0.2, method="auto")
    assert len(caught) == 1
    assert plan == sample_size([1, 1], control_ratio=0.2, method="step-down-dunnett")


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::butables.AssumptionWarning")
def test_rates_with_a_margin_need_auto_where_estimates_leave_the_table():
    design = {"rates": [0.9, 0.9, 0.95], "margin": -0.1, "alternative": "greater"}
    with pytest.raises(butables.TableRangeError, match='Use method="auto"'):
        sample_size(**design, method="bu")
    with pytest.raises(ValueError, match="step-up-dunnett needs one known correlation"):
        sample_size(**design, method="step-up-dunnett")
    assert "step-down Dunnett test if it does not" in sample_size(**design).explain()


def test_one_arm_needs_no_table_however_small_its_control():
    plan = sample_size(0.5, control_ratio=0.25)
    assert (plan.sizes, plan.method) == ((40, 157), "bu")
    assert plan.power == pytest.approx(TTestIndPower().power(0.5, 157, 0.05, 40 / 157), abs=0.001)


def test_an_unequal_split_is_sized_for_its_smallest_arm():
    plan = sample_size([0.5, 0.5], allocation=[50, 40, 10], method="dunnett")
    assert plan.sizes == (230, 184, 46)
    assert plan.power == plan.powers["as planned"].arms[1] < 0.81
    assert plan.powers["only the best works"].works == (True, False)
    assert "184 and 46 subjects in the arms, and 230 in the control (460 in all)" in repr(plan)


def test_an_even_allocation_is_a_control_ratio():
    one, other = (
        sample_size([0.7, 0], method="holm", **split)
        for split in ({"allocation": [0.45, 0.3, 0.3]}, {"control_ratio": 1.5})
    )
    assert (one.sizes, one.powers) == (other.sizes, other.powers)


@pytest.mark.parametrize(
    "effects",
    [
        {"difference": {"a": 0.5, "b": 0.5, "c": 0}},
        {"rates": pd.Series({"usual": 0.3, "a": 0.5, "b": 0.5, "c": 0.3})},
        {"hazard_ratios": {"a": 0.6, "b": 0.6, "c": 1}, "event_rate": 0.5},
    ],
)
def test_an_allocation_is_matched_by_label(effects):
    shares = pd.Series({"b": 1, "c": 2, "usual": 4, "a": 3})
    plan = sample_size(**effects, allocation=shares, method="holm")
    plain = sample_size(**effects, allocation=[4, 3, 1, 2], method="holm")
    assert (plan.sizes, plan.powers, plan.control) == (plain.sizes, plain.powers, "usual")


@pytest.mark.slow
def test_rounding_keeps_an_allocation_at_the_edge_of_the_table_within_it():
    plan = sample_size([1, 1], allocation=[1, 3, 1.4])
    assert plan.method == "bu"
    assert 0 <= 3 * plan.sizes[0] - plan.sizes[1] <= 3


@pytest.mark.slow
def test_counting_on_raw_data_gives_the_power_of_an_unequal_split():
    plan = sample_size([1.8, 0, 1.8], allocation=[3, 1, 1.5, 2], goal="average", dropout=0.3)
    t, df = raw_t(np.random.default_rng(0), plan.analysed, (0, *plan.difference), 0)
    result = butables.against_control_from_t(t, sizes=plan.analysed, df=df)
    assert_as_counted(plan.powers["as planned"], result.reject)


def test_dropout_raises_the_sizes_to_enrol_and_nothing_else():
    plan, whole = (sample_size([0.5, 0.5], method="dunnett", dropout=d) for d in (0.15, 0))
    assert (plan.sizes, plan.total, plan.analysed) == ((90,) * 3, 270, (76,) * 3)
    assert (plan.analysed, plan.powers) == (whole.sizes, whole.powers)
    assert "15% are expected to drop out" in plan.explain()
    assert "no allowance" in whole.explain()
    assert "no allowance" not in plan.explain()


@pytest.mark.parametrize(
    "options",
    [
        {"difference": {"control": 0, "A": 5, "B": 5}},
        {"difference": pd.Series({"A": 5, "Usual care": 0})},
        {"difference": {"0 mg": 0, "10 mg": 5}},
        {"difference": {"Placebo": 10, "A": 15}},
        {"hazard_ratios": {"standard": 1, "A": 0.6}, "event_rate": 0.5},
        {"rates": {"A": 0.5, "control": 0.3}},
        {"difference": [5, 5], "allocation": {"A": 1, "B": 1, "control": 2}},
    ],
)
def test_a_control_among_the_arms_is_warned_of(options):
    with pytest.warns(butables.FamilyWarning, match="If it is the control"):
        sample_size(**options, method="holm")


@pytest.mark.filterwarnings("error")
def test_an_idle_arm_or_a_second_control_raises_no_doubt():
    assert sample_size({"0.5 mg": 0, "standard": 5}, method="holm").control is None
    rates = {"placebo": 0.3, "control": 0.5}
    assert sample_size(rates=rates, method="holm").control == "placebo"


def test_progress_rises_to_one():
    shares = []
    sample_size([0.5, 0.3], method="dunnett", progress=shares.append)
    assert len(shares) > 10
    assert shares == sorted(shares)
    assert shares[-2] < shares[-1] == 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"difference": [0, 0]}, "no arm works"),
        ({"difference": 0.2, "margin": 0.3, "alternative": "greater"}, "no arm works"),
        ({"difference": None, "rates": [0.4, 0.3], "margin": -0.1}, "no arm works"),
        ({"difference": {"a": 1, "b": -1}, "alternative": "greater"}, "arm 'b' is in the wrong"),
        ({"difference": None, "rates": [0.2, 0.3], "alternative": "less"}, "wrong direction"),
        ({"power": 0.05}, "not above alpha"),
        ({"power": 80}, "80% is 0.8"),
        ({"power": 0.9999}, "at most 0.999"),
        ({"difference": 1e-5}, "even 100,000,000 subjects"),
        ({"difference": [1, 1e-320]}, "even 100,000,000 subjects"),
        ({"difference": [1] * 101}, "there are 101 arms"),
        ({"difference": []}, "there are 0 arms"),
        ({"difference": [1, math.nan]}, "difference is nan"),
        ({"difference": [[1, 2]]}, "2 dimensions"),
        ({"difference": pd.Series([1, 2], ["a", "a"])}, "more than one group is labelled 'a'"),
        ({"difference": None}, "give either difference"),
        ({"rates": [0.1, 0.2]}, "give either difference"),
        ({"difference": None, "rates": [0.1]}, "rates has 1 entries"),
        ({"difference": None, "rates": [10, 20]}, "10% is 0.1"),
        ({"difference": None, "rates": [0.1, 0.2], "sd": 2}, "sd and known_sd are for means"),
        ({"difference": None, "rates": [0.1, 0.2], "margin": -0.2}, "at a rate of -0.1"),
        ({"sd": 0}, "sd is 0"),
        ({"goal": "most"}, "goal is 'most'"),
        ({"control_ratio": 0}, "control_ratio is 0"),
        ({"known_sd": 2.5}, "known_sd is 2.5; expected True or False"),
        ({"allocation": [2, 1], "control_ratio": 2}, "allocation or control_ratio, not both"),
        ({"allocation": [2, 1, 1]}, "allocation has 3 entries, but difference implies 2"),
        ({"allocation": [2, 0]}, "allocation is 0.0"),
        ({"allocation": [1, 1e-9]}, "up to 10,000 times"),
        ({"difference": {"a": 1}, "allocation": {"c": 1, "A": 1}}, "no entry for 'a'"),
        ({"dropout": 15}, "15% is 0.15"),
        ({"hazard_ratios": 0.7}, "difference and hazard_ratios do not go together"),
        ({"event_rate": 0.3}, "event_rate is for hazard_ratios, not difference"),
        ({**SURVIVAL, "event_rate": None}, "hazard_ratios needs event_rate"),
        ({**SURVIVAL, "event_rate": 30}, "30% is 0.3"),
        ({**SURVIVAL, "sd": 2}, "do not go with hazard_ratios"),
        ({**SURVIVAL, "hazard_ratios": -0.3}, "hazard_ratios is -0.3"),
        ({**SURVIVAL, "hazard_ratios": [1, 1]}, "no arm works"),
        ({**SURVIVAL, "alternative": "greater"}, "its hazard ratio is 0.7"),
        ({"method": "gou"}, "gou needs independent tests"),
        ({"method": "dunnett", "shared_control": False}, 'method="dunnett" is for arms that share'),
    ],
)
def test_bad_input_is_named(options, message):
    with pytest.raises(ValueError, match=re.escape(message)):
        sample_size(**{"difference": 0.5, "method": "dunnett", **options})


@pytest.mark.parametrize(
    "options", [{"difference": [1] * 11}, {"control_ratio": 0.1}, {"alpha": 0.4}]
)
def test_a_design_beyond_the_table_is_refused_before_any_work(options):
    with pytest.raises(butables.TableRangeError, match='step-down-dunnett" has no such limit'):
        sample_size(**{"difference": [1, 1], **options}, progress=pytest.fail)


@pytest.mark.slow
def test_needs_no_extra():
    script = (
        "import sys; sys.modules.update(numba=None, tqdm=None, matplotlib=None, pandas=None); "
        "from butables import sample_size; print(sample_size(0.5).total)"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "128\n"


def test_the_headline_is_the_effect_that_the_goal_turns_on():
    for goal, arm in (("each", 1), ("any", 0)):
        plan = butables.detectable_effect([50] * 3, pattern=[1, 0.5], method="holm", goal=goal)
        assert f"Smallest detectable difference: {plan.difference[arm]:g}\n" in repr(plan)


def test_a_harmful_hazard_is_advised_as_a_ratio():
    with pytest.raises(ValueError, match=r"hazard ratio is 1\.1, .* a hazard ratio of 1$"):
        butables.sample_size(hazard_ratios=[0.7, 1.1], event_rate=0.5, alternative="less")
