"""Intervals against SciPy, statsmodels, R's multcomp, and the equations that define them."""

import lzma
import os
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.stats
import statsmodels.formula.api as smf
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from statsmodels.genmod.families import Binomial, links
from statsmodels.stats.proportion import confint_proportions_2indep, proportion_confint

import butables
from butables import against_control_from_counts as from_counts
from butables import against_control_from_model as from_model
from butables import against_control_from_stats as from_stats
from butables.methods.registry import CONTROL, methods_for

pytestmark = pytest.mark.filterwarnings("ignore::butables.AssumptionWarning")
TESTS = Path(__file__).parents[2]
APPLES = pd.read_csv(TESTS.parent / "examples" / "apple_trial.csv")
MIGRAINE = pd.read_csv(TESTS.parent / "examples" / "migraine.csv")
ALTERNATIVES = ("two-sided", "greater", "less")
MEANS, SDS, SIZES = np.array([10.0, 13, 8, 11]), np.array([2.0, 3, 1, 2]), np.array([14, 9, 12, 10])


def apples(response="yld", **options):
    fit = smf.ols(f"{response} ~ block + prev + arm", APPLES).fit()
    return from_model(fit, "arm", control="S", **options)


def migraine(link):
    data = MIGRAINE.loc[MIGRAINE.index.repeat(MIGRAINE.n)]
    data = data.assign(y=1 * (data.groupby("dose").cumcount() < data.pain_free))
    fit = smf.glm("y ~ dose", data.reset_index(), family=Binomial(link)).fit()
    return from_model(fit, "dose", control="placebo")


@pytest.mark.skipif(not hasattr(scipy.stats, "dunnett"), reason="SciPy 1.11 added it")
@pytest.mark.parametrize("alternative", ALTERNATIVES)
def test_bu_gets_scipys_dunnett_intervals(alternative):
    control, *arms = (np.random.default_rng(n).normal(size=n) for n in SIZES)
    ours = butables.against_control(*arms, control=control, alternative=alternative)
    theirs = scipy.stats.dunnett(*arms, control=control, alternative=alternative, random_state=1)
    assert_allclose(ours.confidence_interval(0.9), theirs.confidence_interval(0.9), atol=0.01)


def test_every_method_but_bonferronis_has_the_same_intervals():
    single_step = from_stats(MEANS, 2, 10, method="dunnett").confidence_interval()
    for method in set(methods_for(CONTROL)) - {"bonferroni"}:
        result = from_stats(MEANS, 2, 10, method=method)
        assert_array_equal(result.confidence_interval(), single_step)
        assert ("low" in result.to_frame()) == (method in ("dunnett", "max-t"))
    result = from_stats(MEANS, 2, 10, method="bonferroni")
    expected = result.confidence_interval(1 - 0.05 / 3, simultaneous=False)
    assert_allclose(result.confidence_interval(), expected)


def test_too_many_tests_for_max_t_get_bonferronis_and_say_so():
    matrix = 0.5 ** np.abs(np.subtract.outer(range(300), range(300)))
    result = butables.apply_estimates(np.zeros(300), matrix, method="holm")
    assert_allclose(result.confidence_interval().high, scipy.stats.norm.isf(0.025 / 300))
    assert "Bonferroni's critical value" in result.summary().notes[0]


# R 4.2.2 and multcomp 1.4-22, after set.seed(1): confint(glht(fit, mcp(arm = "Dunnett"))), with
# the same formula in lm, glm or coxph. R's critical values are good to about 0.003.
def test_linear_models_match_multcomp():
    low, high = apples().confidence_interval()
    assert_allclose(low, [-5.0546, -19.2033, -11.7033, -5.9158, 12.0736], atol=0.06)
    assert_allclose(high, [63.3362, 49.6652, 57.1652, 65.5184, 87.0899], atol=0.06)
    low, high = apples(alternative="greater").confidence_interval(0.9)
    assert_allclose(low, [4.5000, -9.5820, -2.0820, 4.0640, 22.5539], atol=0.06)
    assert np.isposinf(high).all()


@pytest.mark.parametrize("logarithm", ["np.log", "np.log2", "np.log10"])
def test_ratios_of_geometric_means_match_multcomp_in_any_base(logarithm):
    result = apples(f"{logarithm}(yld)")
    low, high = result.confidence_interval(ratio=True)
    assert_allclose(low, [0.99212, 0.92880, 0.94872, 0.95487, 1.04831], rtol=3e-4)
    assert_allclose(high, [1.29787, 1.21731, 1.24343, 1.26417, 1.40753], rtol=3e-4)
    assert "ratio of geometric means" in str(result.summary(ratio=True))


def test_odds_ratios_match_multcomp():
    table = migraine(links.Logit()).summary(ratio=True).to_frame().loc[MIGRAINE.dose[1:]]
    assert_allclose(table.low, [0.2650, 0.2724, 1.0638, 0.6926, 0.8383, 0.9423, 1.8269], rtol=3e-3)
    assert_allclose(table.high, [6.562, 5.142, 9.283, 6.811, 7.660, 8.752, 15.024], rtol=3e-3)


def test_the_colon_trials_hazard_ratios_match_multcomp():
    path = Path(os.environ.get("BUTABLES_DATA", ""), "endpoints", "colon.csv")
    if not path.is_file():
        pytest.skip("this trial is not redistributable; set BUTABLES_DATA")
    fit = smf.phreg("death_days ~ rx", pd.read_csv(path), status="death", ties="efron").fit()
    table = from_model(fit, "rx", control="Obs").summary(ratio=True).to_frame()
    expected = [[0.97371, 0.76248, 1.24346], [0.68955, 0.52995, 0.89723]]
    assert_allclose(table[["estimate", "low", "high"]][1:], expected, rtol=1e-4)


def test_separate_intervals_are_the_fits_own():
    formula = "y ~ C(arm, Treatment('S')) + prev"
    data = APPLES.assign(y=APPLES.yld)
    for fit in (smf.ols(formula, data).fit(), smf.poisson(formula, data).fit(disp=0)):
        ours = from_model(fit, "arm", control="S").confidence_interval(0.9, simultaneous=False)
        assert_allclose(np.transpose(ours), fit.conf_int(0.1)[1:6])


def test_separate_welch_intervals_end_where_scipys_test_turns():
    result = from_stats(MEANS, SDS, SIZES, equal_var=False)
    for limits in result.confidence_interval(simultaneous=False):
        arms, control = (MEANS[1:] - limits, SDS[1:], SIZES[1:]), (MEANS[0], SDS[0], SIZES[0])
        assert_allclose(scipy.stats.ttest_ind_from_stats(*arms, *control, False).pvalue, 0.05)


@pytest.mark.parametrize("events", [(30, 52), (0, 7), (7, 0), (0, 0), (200, 150), (1, 150)])
def test_differences_of_counts_are_statsmodels_newcombe(events):
    ours = from_counts(events, [200, 150]).confidence_interval(simultaneous=False)
    theirs = confint_proportions_2indep(events[1], 150, events[0], 200, method="newcomb")
    assert_allclose(np.ravel(ours), theirs, atol=1e-12)


def test_simultaneous_counts_at_one_rate_use_dunnetts_critical_value():
    critical = 2.3490  # Dunnett (1964) gives 2.35 for three arms and a known variance
    low, high = from_counts([40] * 4, 200).confidence_interval()
    theirs = confint_proportions_2indep(
        40, 200, 40, 200, method="newcomb", alpha=2 * scipy.stats.norm.sf(critical)
    )
    assert_allclose([low[0], high[0]], theirs, rtol=1e-4)


def test_a_risk_ratio_solves_movers_equation_and_is_near_the_score_interval():
    low, high = np.ravel(from_counts([30, 52], [200, 150]).confidence_interval(ratio=True))
    arm, control = 52 / 150, 30 / 200
    (arm_low, control_low), (arm_high, control_high) = proportion_confint(
        np.array([52, 30]), np.array([150, 200]), method="wilson"
    )
    assert_allclose(arm - low * control, np.hypot(arm - arm_low, low * (control_high - control)))
    assert_allclose(high * control - arm, np.hypot(arm_high - arm, high * (control - control_low)))
    score = confint_proportions_2indep(52, 150, 30, 200, "score", "ratio", correction=False)
    assert_allclose([low, high], score, rtol=0.01)


@settings(max_examples=25)
@given(
    st.lists(st.sampled_from([0, 1, 7, 19, 20]), min_size=2, max_size=4),
    st.sampled_from(ALTERNATIVES),
)
def test_limits_of_counts_are_sensible_with_no_events_or_all(events, alternative):
    result = from_counts(events, 20, alternative=alternative, method="holm")
    rates = np.array(events) / 20
    low, high = result.confidence_interval()
    assert ((low <= result.estimate) & (result.estimate <= high) & (low < high)).all()
    assert all((np.isinf(ends) | (np.abs(ends) <= 1 + 1e-12)).all() for ends in (low, high))
    low, high = result.confidence_interval(ratio=True)
    assert_array_equal(low == 0, (rates[1:] == 0) | (alternative == "less"))
    assert_array_equal(np.isinf(high), (rates[0] == 0) | (alternative == "greater"))
    assert (low * rates[0] <= rates[1:]).all()
    assert not rates[0] or (rates[1:] <= high * rates[0]).all()


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("alternative", ALTERNATIVES)
def test_fiellers_limits_are_where_the_t_test_of_a_ratio_turns(alternative, sign):
    means = sign * MEANS
    result = from_stats(means, 2, SIZES, alternative=alternative)
    low, high = result.confidence_interval(simultaneous=False, ratio=True)
    critical = scipy.stats.t.isf(0.025 if alternative == "two-sided" else 0.05, result.df)
    expected = {"two-sided": {-1, 1}, "greater": {1}, "less": {-1}}[alternative]
    found = [
        (means[1:] - ratio * means[0]) / (2 * np.sqrt(1 / SIZES[1:] + ratio**2 / SIZES[0]))
        for ratio in (low, high)
        if np.isfinite(ratio).all()
    ]
    assert set(np.round(np.ravel(found) / critical, 9)) == expected
    assert (low < high).all()


@pytest.mark.parametrize("control", [0.0, 0.5])
@pytest.mark.parametrize("alternative", ALTERNATIVES)
def test_a_control_that_may_be_zero_leaves_the_ratio_unbounded(control, alternative):
    result = from_stats([control, 3, 4], 2, 10, alternative=alternative)
    assert_array_equal(result.confidence_interval(ratio=True), [[-np.inf] * 2, [np.inf] * 2])
    assert "the control's mean may be 0" in str(result.summary(ratio=True))


def test_a_one_sided_limit_at_a_low_level_is_the_other_sides_at_a_high_one():
    for test, data in ((from_counts, ([30, 52], 200)), (from_stats, ([10, 12], 2, 10))):
        greater, less = (test(*data, alternative=side) for side in ("greater", "less"))
        for ratio in (False, True):
            low = greater.confidence_interval(0.2, simultaneous=False, ratio=ratio).low
            assert_allclose(low, less.confidence_interval(0.8, simultaneous=False, ratio=ratio)[1])


def test_a_margin_moves_no_interval_of_means():
    plain, with_margin = (from_stats(MEANS, 2, 10, margin=margin) for margin in (0, -1))
    for ratio in (False, True):
        assert_allclose(*(each.confidence_interval(ratio=ratio) for each in (plain, with_margin)))


@pytest.mark.parametrize("alternative", ["two-sided", "less"])
@pytest.mark.parametrize("kind", ["pooled", "welch", "counts"])
def test_a_batch_with_gaps_equals_a_loop(kind, alternative):
    values = np.array([[10, 14, 7], [20, np.nan, 9], [np.nan, 3, 4], [12, 25, 12]])
    sizes = np.array([[40, 50, 60], [50, 50, 45], [40, 40, 40], [70, 40, 44]])

    def test(values, sizes):
        options = {"nan_policy": "omit", "alternative": alternative, "method": "auto"}
        if kind == "counts":
            return from_counts(values, sizes, **options)
        return from_stats(values, values / 3, sizes, equal_var=kind == "pooled", **options)

    batch = test(values, sizes)
    for options in ({}, {"ratio": True}, {"simultaneous": False}):
        together = np.array(batch.confidence_interval(**options))
        assert_array_equal(np.isnan(together[0]), ~batch.tested)
        for row in (0, 1, 3):
            has = ~np.isnan(values[row])
            alone = test(values[row, has], sizes[row, has]).confidence_interval(**options)
            assert_allclose(together[:, row, has[1:]], alone, rtol=1e-6)
            one = batch.family(row).confidence_interval(**options)
            assert_allclose(together[:, row], one, rtol=1e-6)


def test_an_undefined_ratio_says_why():
    for result, why in (
        (apples(), "adjusted means.*np.log"),
        (apples("np.sqrt(yld)"), r"np.sqrt\(yld\) is not the logarithm"),
        (migraine(links.Probit()), "probit scale is not the logarithm"),
        (butables.apply_estimates([1, 2], np.eye(2)), "scale of these estimates is not known"),
        (butables.against_control_from_t([1, 2], rho=0.5), "need the estimates"),
        (butables.apply([0.1, 0.2]), "p-values do not give"),
    ):
        with pytest.raises(ValueError, match=why):
            result.summary(ratio=True)


@pytest.mark.parametrize(
    "options", [{"confidence_level": 95}, {"simultaneous": "separate"}, {"ratio": "risk"}]
)
def test_a_bad_option_is_named(options):
    for method in (from_stats(MEANS, 2, 10).confidence_interval, butables.apply([0.1]).summary):
        with pytest.raises((ValueError, TypeError), match=next(iter(options))):
            method(**options)


def test_results_saved_without_outcomes_give_what_they_can():
    pytest.importorskip("numpy._core.numeric", reason="these hold NumPy 2's pickles of arrays")
    with lzma.open(TESTS / "api" / "data" / "release3_models.pickle.xz") as file:
        saved = pickle.loads(pickle.load(file)["fresh"])
    for result in saved.values():
        table = result.summary().to_frame().dropna(subset="p")
        assert "n" not in table
        assert ((table.low < table.estimate) & (table.estimate < table.high)).all()
    today = from_counts([30, 55, 33], 200).confidence_interval()
    assert_allclose(saved["counts"].confidence_interval(), today, atol=0.005)
    logs = saved["cox"].confidence_interval()
    assert_allclose(saved["cox"].confidence_interval(ratio=True), np.exp(logs))
    for name in ("counts", "pooled"):
        with pytest.raises(ValueError, match="saved by an earlier version"):
            saved[name].confidence_interval(ratio=True)
