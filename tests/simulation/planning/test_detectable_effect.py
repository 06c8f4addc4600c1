import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from statsmodels.stats.power import TTestIndPower

import butables
from butables import detectable_effect
from butables.simulation.planning.power import GOALS


def test_three_arms_of_fifty_detect_what_the_multivariate_t_gives():
    plan = detectable_effect([50] * 4, sd=10, method="dunnett")
    assert plan.difference == pytest.approx((6.42, 0, 0), abs=0.01)
    assert (plan.sizes, plan.lift, plan.events) == ((50,) * 4, None, None)
    assert "These are the smallest effects in this pattern" in plan.explain()


@pytest.mark.parametrize(("alternative", "sign"), [("greater", 1), ("less", -1)])
def test_one_arm_agrees_with_statsmodels_from_its_margin(alternative, sign):
    plan = detectable_effect([40, 25], alternative=alternative, margin=0.3, dropout=0.2, power=0.9)
    theirs = TTestIndPower().solve_power(None, 20, 0.05, 0.9, 32 / 20, "larger")
    assert plan.difference[0] - 0.3 == pytest.approx(sign * theirs, rel=0.002)
    assert (plan.sizes, plan.analysed) == ((40, 25), (32, 20))


@pytest.mark.slow
@settings(max_examples=4, deadline=None, derandomize=True)
@given(
    size=st.integers(4, 200),
    others=st.lists(st.sampled_from([0, 0.6, -1]), max_size=2),
    goal=st.sampled_from(GOALS),
    shared=st.booleans(),
)
def test_the_effect_found_needs_the_sizes_given(size, others, goal, shared):
    options = {"goal": goal, "shared_control": shared, "method": "holm"}
    sizes = (2 * size, *[size] * (len(others) + 1))
    plan = detectable_effect(sizes, pattern=[1, *others], **options)
    assert np.divide(plan.difference[1:], plan.difference[0]) == pytest.approx(others)
    assert butables.sample_size(plan.difference, control_ratio=2, **options).sizes == sizes


@pytest.mark.slow
def test_counting_on_raw_binomial_data_gives_the_power_at_the_lift():
    plan = detectable_effect([900, 500, 400], rate=0.2)
    assert plan.rates == pytest.approx((0.2, 0.2, 0.2 * (1 + plan.lift[1])))
    events = np.random.default_rng(0).binomial(plan.sizes, plan.rates, (100_000, 3))
    reject = butables.against_control_from_counts(events, plan.sizes).reject
    assert reject[:, 1].mean() == pytest.approx(0.8, abs=0.005)
    assert f"a relative lift of {100 * plan.lift[1]:.4g}%" in repr(plan)


def test_a_control_with_almost_no_events_still_has_a_detectable_rate():
    with pytest.warns(butables.AssumptionWarning, match="expects only"):
        rare, rarer = (detectable_effect([50, 50], rate=rate).rates[1] for rate in (1e-6, 1e-12))
    assert rarer == pytest.approx(rare, rel=0.01)


def test_sizes_and_a_pattern_are_matched_by_label():
    sizes = pd.Series({"b": 20, "usual": 50, "a": 30})
    plan = detectable_effect(sizes, pattern={"a": 2, "b": 1}, method="holm")
    plain = detectable_effect([50, 20, 30], pattern=[1, 2], method="holm")
    assert (plan.control, plan.labels) == ("usual", ("b", "a"))
    assert (plan.sizes, plan.difference) == (plain.sizes, plain.difference)
    with pytest.warns(butables.FamilyWarning, match="put it first"):
        detectable_effect({"a": 20, "control": 30}, method="holm")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sizes": [20]}, "sizes has 1 entries"),
        ({"sizes": [20, 20.5]}, "expected a whole number"),
        ({"sizes": [1, 1]}, "no degrees of freedom"),
        ({"sizes": [20, 2], "dropout": 0.6}, "dropout leaves nobody in the smallest of sizes"),
        ({"pattern": [0, 0]}, "every entry of pattern is 0"),
        ({"pattern": [1, 0, 0]}, "pattern holds 3 values"),
        ({"pattern": [1, -1], "alternative": "less"}, 'both directions, and alternative="less"'),
        ({"rate": 0.2, "sd": 2}, "sd and known_sd are for means, and do not go with rate"),
        ({"rate": 20}, "20% is 0.2"),
        ({"rate": 0.95}, "sizes are too small"),
        ({"sizes": [2, 2, 2], "method": "bu"}, "df is 3"),
    ],
)
def test_bad_input_is_named(options, message):
    with pytest.raises(ValueError, match=re.escape(message)):
        detectable_effect(**{"sizes": [20, 20, 20], "method": "dunnett", **options})
