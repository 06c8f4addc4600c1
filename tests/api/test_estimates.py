import re
from functools import partial

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import butables
from butables import AssumptionWarning, TableRangeError, apply_estimates

pytestmark = pytest.mark.filterwarnings("error::butables.AssumptionWarning")
NAMES = list("abcd")
LAGGED = 0.5 ** np.abs(np.subtract.outer(range(4), range(4)))
ERRORS = np.array([1.0, 2.0, 0.5, 3.0])
COVARIANCE = pd.DataFrame(LAGGED * np.outer(ERRORS, ERRORS), NAMES, NAMES)
ESTIMATES = pd.Series([2.6, 0.3, -2.3, 1.0] * ERRORS, NAMES)
NEGATIVE = np.full((3, 3), -0.3) + 1.3 * np.eye(3)


@pytest.mark.parametrize("method", ["bu", "step-down-max-t", "max-t", "hommel", "sidak"])
def test_a_one_way_layout_gives_the_same_answer_by_either_door(method):
    sizes, options = np.array([20, 3, 3, 15]), {"alternative": "less", "method": method}
    arms = butables.against_control_from_stats([14.8, 12.67, 7.33, 13.13], 2.59, sizes, **options)
    covariance = 2.59**2 * (np.diag(1 / sizes[1:]) + 1 / sizes[0])
    result = apply_estimates(arms.estimate, covariance, df=37, **options)
    assert result.method == arms.method == method
    for name in ("adjusted", "statistic", "standard_error", "correlation"):
        assert_allclose(getattr(result, name), getattr(arms, name), rtol=1e-6)


@settings(max_examples=15)
@given(*[st.permutations(NAMES)] * 3, st.sampled_from(["bu", "step-down-max-t"]))
def test_no_reordering_of_the_estimates_rows_or_columns_changes_a_value(own, rows, columns, method):
    plain = apply_estimates(ESTIMATES.to_numpy(), COVARIANCE.to_numpy(), df=30, method=method)
    result = apply_estimates(ESTIMATES[own], COVARIANCE.loc[rows, columns], df=30, method=method)
    assert_allclose(result.adjusted[NAMES], plain.adjusted, rtol=1e-7)
    assert_array_equal(result.reject[NAMES], plain.reject)


def test_a_labelled_matrix_may_cover_more_and_lends_its_labels():
    some = apply_estimates({"c": -1.15, "a": 2.6}, pl.from_pandas(COVARIANCE))
    assert_allclose(some.statistic, [-2.3, 2.6])
    assert some.correlation[0, 1] == pytest.approx(0.25)
    assert apply_estimates(ESTIMATES.tolist(), COVARIANCE).labels == tuple(NAMES)


def test_a_missing_estimate_and_its_missing_covariances_are_left_out():
    estimates, covariance = ESTIMATES.copy(), COVARIANCE.copy()
    estimates["b"] = covariance["b"] = covariance.loc["b"] = np.nan
    result = apply_estimates(estimates, covariance, nan_policy="omit")
    assert_allclose(
        result.adjusted.dropna(), apply_estimates(estimates.dropna(), COVARIANCE).adjusted
    )


def test_a_batch_shares_the_matrix():
    rows = np.random.default_rng(0).normal(0, 2, (5, 4))
    batch = apply_estimates(rows.T, LAGGED, axis=0, margin=0.2)
    assert_allclose(batch.adjusted.T, [apply_estimates(row - 0.2, LAGGED).adjusted for row in rows])
    assert batch.family(2).explain() == apply_estimates(rows[2], LAGGED, margin=0.2).explain()


@pytest.mark.parametrize(
    ("matrix", "options", "cause"),
    [
        (np.eye(11), {}, "there are 11 tests"),
        (np.ones((2, 2)), {}, "too strongly correlated"),
        (LAGGED, {"alpha": 1e-4}, "alpha is 0.0001"),
        (LAGGED, {"df": 3}, "df is 3"),
    ],
)
def test_beyond_the_table_auto_steps_down_and_bu_refuses(matrix, options, cause):
    test = partial(apply_estimates, [2.5] * len(matrix), matrix, **options)
    with pytest.warns(AssumptionWarning, match=f"step-down-max-t was used in place of BU.*{cause}"):
        assert test().method == "step-down-max-t"
    with pytest.raises(TableRangeError, match=cause):
        test(method="bu")


def test_a_rounded_singular_matrix_of_all_pairs_gives_tukeys_test():
    contrasts = np.array([[1, -1, 0], [1, 0, -1], [0, 1, -1]])
    covariance = contrasts @ contrasts.T + 0.002 * (contrasts @ contrasts.T == 1)
    result = apply_estimates([4, 1, -3], covariance, df=12, method="max-t")
    assert_allclose(result.adjusted, stats.studentized_range.sf([4, 1, 3], 3, 12), atol=1e-3)
    low, high = result.confidence_interval()
    assert_allclose((high - low) / 2, stats.studentized_range.isf(0.05, 3, 12), rtol=3e-3)


def test_each_test_may_have_its_own_df():
    df = {"d": 90, "c": 70, "b": 50, "a": 80}
    result = apply_estimates(ESTIMATES, COVARIANCE, df=df)
    t, dfs = ESTIMATES / ERRORS, [df[name] for name in NAMES]
    z = stats.norm.ppf(stats.t.cdf(t, dfs))
    assert_allclose(result.adjusted, apply_estimates(z, LAGGED).adjusted)
    assert result.df.tolist() == dfs
    assert "on 50 to 90 degrees of freedom" in result.methods_sentence()


@pytest.mark.parametrize(
    ("estimated", "words"),
    [(None, "taken as known"), (False, "known from the design"), (True, "estimated from the data")],
)
def test_the_sentence_says_where_the_correlations_came_from(estimated, words):
    result = apply_estimates(ESTIMATES, COVARIANCE, estimated=estimated)
    assert f"correlations were {words}" in result.methods_sentence()
    assert "for correlated tests, with an extension to two sides" in result.methods_sentence()


def test_an_adjusted_value_beyond_the_table_is_shown_as_above_it():
    result = apply_estimates(ESTIMATES * [1, 0.01, 1, 1], COVARIANCE)
    assert result.adjusted["b"] == 1
    assert re.search(r"\nb .* > 0\.9 +not rejected", result.explain())
    assert "&gt; 0.9" in result._repr_html_()
    assert "(> 0.5)" in butables.apply([0.7, 0.8]).explain()


@pytest.mark.parametrize(
    ("method", "alternative", "is_valid"),
    [
        ("holm", "greater", True),
        ("holm-sidak", "two-sided", True),
        ("holm-sidak", "greater", False),
        ("hommel", "greater", False),
        ("hochberg", "two-sided", False),
    ],
)
def test_a_classical_method_is_offered_only_where_it_is_valid(method, alternative, is_valid):
    test = partial(apply_estimates, method=method, alternative=alternative)
    if is_valid:
        result = test([2.2, 2.0, 0.1], NEGATIVE)
        assert_allclose(result.adjusted, butables.apply(result.p, method=method).adjusted)
    else:
        with pytest.raises(ValueError, match="not known to keep the error rate"):
            test([2.2, 2.0, 0.1], NEGATIVE)
    signs = np.array([1, -1, 1, 1]) if alternative == "two-sided" else np.ones(4)
    assert test([3, 0, 0, 0], LAGGED * np.outer(signs, signs)).n_rejected == 1


@pytest.mark.parametrize(
    ("covariance", "options", "message"),
    [
        (np.eye(3), {}, "there are 2 estimates, but covariance has 3 rows"),
        ([1, 1], {}, "expected a square matrix"),
        ([[1, 0], [0, 0]], {}, "the variance of estimate 'b' is 0"),
        ([[1, 0.5], [0.2, 1]], {}, "is not symmetric"),
        ([[1, 2], [2, 1]], {}, "outside -1..1"),
        ([[1, None], [None, 1]], {}, "is incomplete"),
        ([[1, "x"], [0, 1]], {}, "covariance[0, 1] is 'x'"),
        (pd.DataFrame(np.eye(2), ["a", "x"], ["a", "x"]), {}, "covariance has no entry for 'b'"),
        (pd.DataFrame(np.eye(2), ["a", "x"], ["a", "b"]), {}, "index of covariance has no entry"),
        (np.eye(2), {"df": [5, 5, 5]}, "df has 3 entries"),
        (
            np.eye(2),
            {"df": [50, 50], "estimated": False},
            "means that the covariance was estimated",
        ),
        (np.eye(2), {"method": "gou"}, "gou needs independent tests"),
        (np.eye(2), {"method": "dunnett"}, "expected one of auto, bu, max-t"),
    ],
)
def test_bad_input_is_named(covariance, options, message):
    with pytest.raises(ValueError, match=re.escape(message)):
        apply_estimates({"a": 1, "b": 2}, covariance, **options)


def test_an_estimate_that_is_left_out_needs_no_df():
    df, options = [20, np.nan, 30], {"nan_policy": "omit"}
    result = apply_estimates([1, np.nan, 2], np.eye(3), df=df, **options)
    assert_allclose(result.p[::2], 2 * stats.t.sf([1, 2], [20, 30]))
    with pytest.raises(ValueError, match="estimate 2 has no df"):
        apply_estimates([1, 3, 2], np.eye(3), df=df, **options)
