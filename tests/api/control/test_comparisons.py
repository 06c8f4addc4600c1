"""Welch's tests, margins and batches of experiments."""

import warnings
from functools import partial

import numpy as np
import pandas as pd
import polars as pl
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from scipy.optimize import minimize_scalar

from butables import (
    AssumptionWarning,
    TableRangeError,
    against_control,
    against_control_from_counts,
    against_control_from_stats,
)

pytestmark = pytest.mark.filterwarnings("ignore::butables.AssumptionWarning")
RNG = np.random.default_rng(0)
CONTROL, *ARMS = (RNG.normal(m, s, n) for m, s, n in [(0, 1, 30), (1, 2, 25), (0.2, 0.8, 40)])


@pytest.mark.parametrize("alternative", ["two-sided", "greater", "less"])
def test_welchs_tests_are_scipys(alternative):
    result = against_control(*ARMS, control=CONTROL, equal_var=False, alternative=alternative)
    tests = [stats.ttest_ind(a, CONTROL, equal_var=False, alternative=alternative) for a in ARMS]
    assert_allclose(result.statistic, [test.statistic for test in tests])
    assert_allclose(result.p, [test.pvalue for test in tests])
    v = [sample.var(ddof=1) / len(sample) for sample in (CONTROL, *ARMS)]
    assert result.correlation[0, 1] == pytest.approx(v[0] / np.sqrt((v[0] + v[1]) * (v[0] + v[2])))
    assert result.df[0] == pytest.approx((v[0] + v[1]) ** 2 / (v[0] ** 2 / 29 + v[1] ** 2 / 24))
    assert (result.method, result.correlation_is_estimated) == ("bu", True)
    assert "Welch's t tests" in result.explain()
    assert "correlations were estimated" in result.methods_sentence()


@pytest.mark.parametrize("equal_var", [True, False])
def test_a_margin_shifts_the_arms_and_an_interval_ends_at_it(equal_var):
    test = partial(against_control, control=CONTROL, equal_var=equal_var, alternative="greater")
    result, shifted = test(*ARMS, margin=-0.3), test(*(arm + 0.3 for arm in ARMS))
    assert_allclose(result.adjusted, shifted.adjusted)
    assert_allclose(result.estimate, shifted.estimate - 0.3)
    assert "against a margin of -0.3" in result.methods_sentence()
    low = test(*ARMS, method="max-t").confidence_interval().low
    assert test(*ARMS, method="dunnett", margin=low[0]).adjusted[0] == pytest.approx(0.05, 1e-5)


def test_auto_falls_back_where_the_control_is_too_noisy_and_says_so():
    test = partial(against_control_from_stats, [0, 2, 1], [4, 1, 1], 30, equal_var=False)
    with pytest.warns(AssumptionWarning, match="step-down-dunnett was used in place of BU"):
        result = test()
    assert result.method == "step-down-dunnett"
    assert_array_equal(result.adjusted, test(method="step-down-dunnett").adjusted)
    with pytest.raises(TableRangeError):
        test(method="bu")


@pytest.mark.parametrize("margin", [-0.1, 0.25])
@pytest.mark.parametrize("events", [[60, 48], [0, 3], [100, 80], [2, 80]])
def test_counts_with_a_margin_use_the_likeliest_rates_that_differ_by_it(events, margin):
    sizes = np.array([100, 80])
    fit = minimize_scalar(
        lambda rate: -stats.binom.logpmf(events, sizes, [rate, rate + margin]).sum(),
        bounds=(max(0, -margin), min(1, 1 - margin)),
        method="bounded",
        options={"xatol": 1e-10},
    )
    rates = np.array([fit.x, fit.x + margin])
    z = (np.diff(events / sizes) - margin) / np.sqrt((rates * (1 - rates) / sizes).sum())
    assert_allclose(against_control_from_counts(events, sizes, margin=margin).statistic, z, 1e-5)


def test_the_counted_error_rate_of_counts_at_their_margin():
    events = np.random.default_rng(1).binomial(200, [0.6, 0.5, 0.5, 0.5], (20_000, 4))
    result = against_control_from_counts(events, 200, margin=-0.1, alternative="greater")
    assert 0.042 < result.reject.any(axis=1).mean() < 0.055


def experiments(count=14):
    rng = np.random.default_rng(2)
    sizes = rng.integers(8, 30, (count, 4)).astype(float)
    sizes[3, 1], sizes[5, 2] = 400, np.nan  # beyond the table, and a missing arm
    return rng.normal(0, 0.6, sizes.shape), rng.uniform(0.8, 1.3, sizes.shape), sizes


@pytest.mark.slow
@pytest.mark.parametrize("method", ["auto", "dunnett", "step-down-dunnett", "hommel"])
@pytest.mark.parametrize("kind", ["pooled", "welch", "counts", "margin"])
def test_a_batch_gives_the_answers_of_its_families(kind, method):
    columns = means, _, sizes = experiments()
    test = partial(against_control_from_stats, equal_var=kind == "pooled")
    if kind in ("counts", "margin"):
        columns = np.round(sizes * stats.norm.cdf(means)), sizes
        test = partial(against_control_from_counts, margin=0.1 * (kind == "margin"))
    test = partial(test, method=method, nan_policy="omit")
    batch = test(*columns)
    for row in range(len(sizes)):
        alone = test(*(column[row] for column in columns))
        assert_array_equal(batch.reject[row], alone.reject)
        for name in ("adjusted", "p", "estimate", "critical"):
            assert_allclose(getattr(batch, name)[row], getattr(alone, name), 1e-6, 1e-9)
        assert_allclose(batch.correlation[row], alone.correlation)
        if row in (0, 3, 5):
            assert batch.family(row).explain() == alone.explain()
        if method == "dunnett" and kind in ("pooled", "welch"):
            assert_allclose(batch.confidence_interval().low[row], alone.confidence_interval().low)


def test_a_batch_sums_up_its_warnings_and_names_each_familys_method():
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = against_control_from_stats(*experiments(), method="auto", nan_policy="omit")
    (warning,) = (each.message for each in caught)
    assert "beyond the table in 1 of 14 families. In family 3, step-down" in str(warning)
    assert list(warning.families) == np.flatnonzero(result.method != "bu").tolist() == [3]
    assert "in the 1 that its table does not cover" in result.methods_sentence()
    with pytest.raises(TableRangeError, match=r"family 3: .* method=.auto"):
        against_control_from_stats(*experiments(), nan_policy="omit")


@pytest.mark.parametrize("method", ["bu", "dunnett", "step-up-dunnett", "holm"])
def test_a_family_that_cannot_be_tested_is_left_out_of_a_batch(method):
    means, sds = [[0, 2, 0], [1, 1, 1], [None, 1, 2]], [[1] * 3, [0] * 3, [1] * 3]
    test = partial(against_control_from_stats, method=method, nan_policy="omit")
    with pytest.warns(AssumptionWarning, match="nothing was tested in 1 of 3"):
        result = test(means, sds, 9)
    assert (result.k.tolist(), result.n_rejected.tolist()) == ([2, 0, 0], [1, 0, 0])
    assert_array_equal(result.df, [24, np.nan, np.nan])
    assert "not tested" in result.family(1).explain()
    assert len(result.to_frame()) == 6
    assert not test(means[1:], sds[1:], 9).to_frame()["reject"].any()
    assert test(np.empty((0, 3)), 1, 9).adjusted.shape == (0, 2)


def test_a_batch_is_matched_by_the_labels_of_its_rows_and_columns():
    events = pd.DataFrame({"a": [60, 20], "old": [30, 25], "b": [31, 70]}, index=["mon", "tue"])
    sizes = pd.DataFrame({"a": [200, 210], "old": [220, 400], "b": [300, 250]}, events.index)
    plain = against_control_from_counts(events.to_numpy(), sizes.to_numpy(), control=1).adjusted
    result = against_control_from_counts(events, sizes.iloc[::-1, ::-1], control="old")
    pd.testing.assert_frame_equal(result.adjusted, pd.DataFrame(plain, events.index, ["a", "b"]))
    assert result.family("tue").reject.to_dict() == {"a": False, "b": True}
    labelled = partial(xr.DataArray, dims=("day", "arm"))
    for given in (
        (pl.from_pandas(events), pl.from_pandas(sizes.iloc[:, ::-1])),
        (labelled(events), labelled(sizes).T),
        (events.to_numpy(), sizes),
    ):
        other = against_control_from_counts(*given, control="old")
        assert other.labels == ("a", "b")
        assert_allclose(other.adjusted, plain)
    moved = against_control_from_counts(events, sizes, labels=["old", "b", "a"], control="old")
    assert_allclose(moved.adjusted[["a", "b"]], plain)
    with pytest.raises(ValueError, match="sizes has no entry for 'tue'"):
        against_control_from_counts(events, sizes.rename({"tue": "wed"}), control="old")
