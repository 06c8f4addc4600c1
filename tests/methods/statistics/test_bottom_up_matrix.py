"""BU for any correlation matrix, from the shipped table for a shared control."""

import math
from dataclasses import replace

import numpy as np
import pytest
from any_matrix_reference import closed_test, design
from control_reference import log_term
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.linalg import block_diag, toeplitz

from butables import TableRangeError
from butables.design.arms import Arms
from butables.design.nulls import KnownCorrelation
from butables.design.statistics import studentized
from butables.generator.control.matrices import in_range
from butables.methods.statistics import bottom_up as module
from butables.methods.statistics.bottom_up import bottom_up, bottom_up_on
from butables.storage.table import CONTROL_NAME, load_table

ALPHAS = [0.001, 0.0023, 0.01, 0.05, 0.11, 0.25]
PAIR = toeplitz([1, 0.6])
MATRICES = {
    "by lag": toeplitz(0.6 ** np.arange(4)),
    "staggered": toeplitz([1, 1 / 3, 1 / 6, 0, 0]),
    "mixed signs": np.array([[1, 0.38, -0.38], [0.38, 1, 0.36], [-0.38, 0.36, 1]]),
    "tied triple": toeplitz([1, -0.375, -0.375]),
    "tied blocks": block_diag(PAIR, PAIR),
    "one apart": block_diag(PAIR, 1),
    "clipped": np.array([[1, 0.6, 0.6], [0.6, 1, 0.3], [0.6, 0.3, 1]]),
    "beyond the imbalance": np.array([[1, 0.56, 0.08], [0.56, 1, 0.07], [0.08, 0.07, 1]]),
}
every_matrix = pytest.mark.parametrize("matrix", MATRICES.values(), ids=MATRICES)
both_sides = pytest.mark.parametrize("sides", [1, 2])


def known(matrix, sides=2, df=math.inf):
    return KnownCorrelation(tuple(map(tuple, matrix)), ("less", "two-sided")[sides - 1], df)


def one_factor(loadings):
    matrix = np.outer(loadings, loadings)
    np.fill_diagonal(matrix, 1)
    return matrix


def shifted(null, families):
    rng = np.random.default_rng(0)
    t = null.numerators(rng, families)
    return t + rng.choice([0, -2.6, -3.5, 2], t.shape, p=[0.4, 0.3, 0.2, 0.1])


def adjusted(null, t):
    method = bottom_up(null, 0.05, None)
    return method.adjusted(t, method.reject(t))


@pytest.mark.slow
@settings(max_examples=60)
@given(
    k=st.integers(4, 5),
    seed=st.integers(0, 10**6),
    sides=st.integers(1, 2),
    df=st.sampled_from([4, 11.5, math.inf]),
    alpha=st.sampled_from(ALPHAS),
)
def test_decisions_equal_the_literal_closed_test(k, seed, sides, df, alpha):
    rng = np.random.default_rng(seed)
    null = known(in_range(rng.uniform(-0.3, 0.7, (k, k)), 0.75), sides, df)
    t = rng.normal(0, 0.7, k) + rng.choice([0, -2, -3, 2.5, -40], k, p=[0.2, 0.3, 0.3, 0.1, 0.1])
    expected = closed_test(t, null.matrix, df, sides, alpha)
    assert bottom_up(null, alpha, None).reject(t[None])[0].tolist() == expected


@every_matrix
@both_sides
def test_a_deciding_set_has_the_literal_threshold_and_agrees_with_the_decision(matrix, sides):
    null = known(matrix, sides, 12)
    method, t = bottom_up(null, 0.03, None), shifted(null, 8)
    assert method.reject(t[:2]).tolist() == [closed_test(x, matrix, 12, sides, 0.03) for x in t[:2]]
    whole = tuple(range(len(matrix)))
    assert method.thresholds[-1] == pytest.approx(design(whole, matrix, 12, sides, 0.03)[1])
    for row, reject in zip(t, method.reject(t), strict=True):
        for test, found in enumerate(method.deciding_sets(row)):
            assert (found is None) == (null.p_values(row)[test] > 0.03)
            if found:
                assert found.rejected == (found.score > found.threshold) == reject[test]
                _, threshold = design(found.members, matrix, 12, sides, 0.03)
                assert found.threshold == pytest.approx(threshold)


@both_sides
def test_scores_stay_right_where_the_products_overflow(sides):
    matrix, members = toeplitz([1, 0.74] + [0.73] * 8), tuple(range(10))
    z = np.array([-9, -9, -9, -9, -8, -9, -9, -9, -9, 2.0])
    terms = bottom_up(known(matrix, sides), 0.05, None).terms(z[None])
    found = terms(np.array([1023]), np.array([members]), np.ones((1, 1), bool))[0, 0, 0]
    loadings, _ = design(members, matrix, math.inf, sides, 0.05)
    assert math.log(found) == pytest.approx(log_term(0, members, z, loadings, sides), rel=1e-9)


@every_matrix
@both_sides
def test_neither_the_order_nor_two_sided_signs_matter(matrix, sides):
    rng, t = np.random.default_rng(1), shifted(known(matrix), 200)
    expected = adjusted(known(matrix, sides), t)
    for _ in range(3):
        order = rng.permutation(len(matrix))
        signs = rng.choice([1, (1, -1)[sides - 1]], len(matrix))
        changed = known(matrix[np.ix_(order, order)] * np.outer(signs, signs), sides)
        assert_allclose(adjusted(changed, t[:, order] * signs), expected[:, order], rtol=1e-8)


@every_matrix
@both_sides
def test_decisions_are_nested_in_alpha_and_change_at_the_adjusted_values(matrix, sides):
    null = known(matrix, sides, 9)
    t = shifted(null, 400)
    levels = adjusted(null, t)
    for alpha in ALPHAS:
        assert_array_equal(levels <= alpha, bottom_up(null, alpha, None).reject(t))
    for row, test in np.argwhere((levels > 0.0011) & (levels < 0.24))[:5]:
        for factor, expected in ((1, True), (1 - 1e-7, False)):
            nearby = bottom_up(null, levels[row, test] * factor, None)
            assert nearby.reject(t[row : row + 1])[0, test] == expected


@pytest.mark.parametrize(
    ("loadings", "sides"),
    [
        ((0.4, 0.7, 0.7, 0.85, 0.55), 1),
        ((0.4, -0.7, 0.85), 2),
        ((-0.6, 0.6), 2),
        ((math.sqrt(0.75),) * 4, 2),
        ((0.0, 0.0, 0.0), 1),
        ((0.0,), 2),
    ],
)
def test_one_factor_gives_the_answer_for_arms(loadings, sides):
    null, arms = known(one_factor(loadings), sides, 20), Arms(tuple(np.abs(loadings)), 20, sides)
    t = shifted(null, 300)
    assert_allclose(adjusted(null, t), adjusted(arms, t * np.copysign(1, loadings)), rtol=1e-9)


def test_one_side_takes_a_negative_pair_for_independent():
    t = shifted(known(np.eye(2)), 300)
    expected = adjusted(Arms((0.0, 0.0), math.inf, 1), t)
    found, is_below = adjusted(known(toeplitz([1, -0.5]), 1), t), expected <= 0.25
    assert_allclose(found[is_below], expected[is_below], rtol=1e-9)
    assert (found[~is_below] >= expected[~is_below]).all()  # the upper range allows for the sign


def test_a_gap_leaves_the_test_of_the_others():
    null = known(MATRICES["staggered"], 2, 30)
    t = shifted(null, 300)
    t[:, 4] = np.nan
    found = adjusted(null, t)
    assert_allclose(found[:, :4], adjusted(null.among((0, 1, 2, 3)), t[:, :4]), rtol=1e-9)
    assert np.isnan(found[:, 4]).all()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("matrix", "sides", "df", "alpha", "means", "least"),
    [
        (MATRICES["tied triple"], 2, math.inf, 0.05, [0, 0, 0], 0.85),
        (MATRICES["mixed signs"], 2, math.inf, 0.05, [0, 0, 0], 0.85),
        (MATRICES["by lag"], 2, 4, 0.25, [0, 3, 0, 0], 0.8),
        (MATRICES["clipped"], 1, 10, 0.1, [0, 0, 2], 0.8),
        (toeplitz([1, -0.4, 0.3]), 1, 4, 0.25, [0, 0, 0], 0.7),
        (toeplitz(0.5 ** np.arange(7)), 2, 30, 0.1, [0] * 7, 0.6),
    ],
)
def test_the_counted_fwer_is_at_most_alpha(matrix, sides, df, alpha, means, least):
    null, rng, runs = known(matrix, sides, df), np.random.default_rng(0), round(4000 / alpha)
    t = studentized(null.numerators(rng, runs) + means, df, rng)
    true = np.equal(means, 0) if sides == 2 else np.greater_equal(means, 0)
    fwer = bottom_up(null, alpha, None).reject(t)[:, true].any(axis=1).mean()
    assert least * alpha < fwer <= alpha + 3 * math.sqrt(alpha * (1 - alpha) / runs)


@pytest.mark.parametrize(
    ("null", "alpha", "cause"),
    [
        (known(np.eye(11)), 0.05, "11 tests"),
        (known(PAIR), 0.0009, "alpha is 0.0009"),
        (known(PAIR, 1, 3), 0.05, "df is 3"),
        (known(toeplitz([1, -0.76]), 1), 0.05, "eigenvalue .* is 0.24;"),
        (known(toeplitz([1, 0.5, -0.5])), 0.05, "eigenvalue .* is 0;"),
    ],
)
def test_beyond_the_table_the_error_names_max_t(null, alpha, cause):
    with pytest.raises(TableRangeError, match=f"{cause}.*step-down-max-t"):
        bottom_up(null, alpha, None)


def test_another_table_serves_only_the_correlations_of_arms(monkeypatch):
    other = replace(load_table(None, CONTROL_NAME), content_hash="0" * 64)
    monkeypatch.setattr(module, "load_table", lambda *_: other)
    assert bottom_up(known(PAIR), 0.05, "other.h5").table_id == other.table_id
    with pytest.raises(TableRangeError, match="Leave out the option tables"):
        bottom_up(known(MATRICES["by lag"]), 0.05, "other.h5")


def test_a_surface_cropped_in_df_gives_the_same_method():
    null = known(MATRICES["by lag"], 2, 9)
    method = bottom_up(null, 0.05, None)
    surface = method.surface
    near, _ = surface.axes[3].stencil(1 / 9, 4)
    cropped = replace(
        surface,
        axes=(*surface.axes[:3], replace(surface.axes[3], nodes=surface.axes[3].nodes[near])),
        thresholds=surface.thresholds[:, :, :, near],
        margin=surface.margin[:, :, :, near],
    )
    assert_allclose(bottom_up_on(cropped, "id", null, 0.05).thresholds, method.thresholds)
