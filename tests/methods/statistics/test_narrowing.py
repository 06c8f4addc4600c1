"""A family with gaps gets the answer that its present tests get alone."""

import os
import pickle
import warnings
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import butables
from butables import (
    AssumptionWarning,
    TableRangeError,
    against_control_from_counts,
    against_control_from_stats,
    against_control_from_t,
    apply_estimates,
)

pytestmark = pytest.mark.filterwarnings("ignore::butables.AssumptionWarning")
WIDTH = 13


def padded_statistics(rng, counts, width=WIDTH):
    t = np.full((len(counts), width), np.nan)
    for row, count in zip(t, counts, strict=True):
        row[rng.choice(width, count, replace=False)] = rng.normal(1.5, 1.5, count)
    return t


def assert_as_alone(batch, t, alone):
    """`alone` takes a row's number and its present columns to that family's own result."""
    restored = pickle.loads(pickle.dumps(batch))
    for row, present in enumerate(~np.isnan(t)):
        expected = alone(row, present)
        for found in (batch.family(row), restored.family(row)):
            assert found.method == expected.method
            assert found.reject[present].tolist() == expected.reject.tolist()
            for name in ("adjusted", "adjusted_is_bound", "critical"):
                np.testing.assert_allclose(
                    getattr(found, name)[present], getattr(expected, name), rtol=1e-7
                )
        np.testing.assert_allclose(batch.adjusted[row, present], expected.adjusted, rtol=1e-7)
        assert np.isnan(batch.adjusted[row, ~present]).all()
        assert not batch.reject[row, ~present].any()


@pytest.mark.parametrize("method", ["auto", "dunnett", "hommel"])
def test_padded_experiments(method):
    rng = np.random.default_rng(1)
    t = padded_statistics(rng, [1, 2, 2, 5, 10, 11])
    means = np.column_stack([np.zeros(len(t)), t / 3])
    sizes = rng.integers(15, 25, means.shape)
    sizes[0, 0] = 3  # beyond the table, but for one arm

    def alone(row, present):
        groups = np.append(True, present)
        return against_control_from_stats(means[row, groups], 1, sizes[row, groups], method=method)

    batch = against_control_from_stats(means, 1, sizes, method=method, nan_policy="omit")
    assert_as_alone(batch, t, alone)
    if method == "auto":
        assert batch.method.tolist() == ["bu"] * 5 + ["step-down-dunnett"]


@pytest.mark.parametrize("method", ["bu", "step-up-dunnett"])
def test_an_absent_arm_breaks_no_limit_on_sizes(method):
    t = np.array([[2.6, np.nan, 1.0], [np.nan, np.nan, 2.1]])
    sizes, options = np.array([10, 10, 500, 10]), {"df": 30, "method": method}
    assert_as_alone(
        against_control_from_t(t, sizes=sizes, nan_policy="omit", **options),
        t,
        lambda row, present: against_control_from_t(
            t[row, present], sizes=sizes[np.append(True, present)], **options
        ),
    )


@pytest.mark.parametrize("method", ["auto", "max-t"])
def test_matrices_with_gaps(method):
    rng = np.random.default_rng(2)
    matrix = np.corrcoef(rng.normal(size=(WIDTH, 40)) + 0.5 * rng.normal(size=40))
    t = padded_statistics(rng, [1, 2, 3, 4] + [11] * (method == "auto"))
    options = {"df": 20, "method": method}
    assert_as_alone(
        apply_estimates(t, matrix, nan_policy="omit", **options),
        t,
        lambda row, present: apply_estimates(
            t[row, present], matrix[np.ix_(present, present)], **options
        ),
    )


def test_one_padded_family_is_explained_and_certified_as_it_is_alone():
    events = {"control": 100, **dict.fromkeys("abcdefghi", np.nan), "j": 135, "k": 100}
    given = {name: count for name, count in events.items() if count > 0}
    padded = against_control_from_counts(events, 5000, control="control", nan_policy="omit")
    alone = against_control_from_counts(given, 5000, control="control")
    lines = {" ".join(line.split()) for line in padded.explain().splitlines()}
    assert {" ".join(line.split()) for line in alone.explain().splitlines()} <= lines
    assert padded.certify(draws=500) == alone.certify(draws=500)


@pytest.mark.slow
def test_the_padded_upworthy_tests_keep_their_discoveries():
    path = Path(os.environ.get("BUTABLES_DATA", "")) / "upworthy_tests.csv"
    if not path.is_file():
        pytest.skip("BUTABLES_DATA does not hold upworthy_tests.csv")
    test, variant, n, events = np.loadtxt(path, delimiter=",", skiprows=1, dtype=int).T
    row = np.unique(test, return_inverse=True)[1]
    padded = np.full((2, row.max() + 1, variant.max() + 1), np.nan)
    padded[:, row, variant] = events, n
    result = against_control_from_counts(*padded, method="auto", nan_policy="omit")
    assert result.reject.sum() == 2559


def test_the_limits_count_the_tests_that_are_present():
    with pytest.raises(TableRangeError, match=r"^there are 11 arms"):
        against_control_from_t([1.0] * 11 + [np.nan], rho=0.5, nan_policy="omit")
    opposed = [[1, 0.3, -0.3], [0.3, 1, 0], [-0.3, 0, 1]]
    t = [[2.0, 1.9, np.nan], [2.0, np.nan, 1.9]]
    options = {"method": "hommel", "alternative": "greater", "nan_policy": "omit"}
    assert apply_estimates([t[0], t[0]], opposed, **options).reject[:, :2].all()
    with pytest.raises(ValueError, match=r"^family 1: hommel is not known"):
        apply_estimates(t, opposed, **options)


@pytest.mark.parametrize("gaps", [0, 1])
def test_auto_takes_holm_where_max_t_is_too_large(gaps):
    matrix = np.corrcoef(np.random.default_rng(3).normal(size=(60, 200)))
    t = np.append(np.linspace(0, 4, 60 - gaps), [np.nan] * gaps)
    with pytest.warns(AssumptionWarning, match="holm was used in place of BU, because max-T takes"):
        result = apply_estimates(t, matrix, nan_policy="omit")
    expected = butables.apply(result.p, method="holm", nan_policy="omit")
    assert result.method == "holm"
    np.testing.assert_allclose(result.adjusted, expected.adjusted)


@pytest.mark.parametrize(
    ("alpha", "df", "rho"), [(0.05, 30, 0.9), (1e-12, 1, 0.99999), (0.6, 2, 0)]
)
def test_one_test_needs_no_table(alpha, df, rho):
    t = np.array([[0.1], [2.5], [1e13]])
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        result = against_control_from_t(t, rho=rho, df=df, alpha=alpha, axis=1)
        adjusted = pickle.loads(pickle.dumps(result)).adjusted
    p = 2 * stats.t.sf(t, df)
    np.testing.assert_allclose(adjusted, p)
    assert (result.method, result.reject.tolist()) == ("bu", (p <= alpha).tolist())
