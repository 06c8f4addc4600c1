import numpy as np
import pytest
from scipy import stats

from butables.design.arms import Arms, ArmsByFamily
from butables.design.nulls import KnownCorrelation
from butables.methods.statistics.single_step import single_step_values


@pytest.mark.parametrize(
    ("k", "loadings", "df", "sides", "alpha"),
    [
        (4, (0.6, 0.75), 70, 2, 0.05),
        (4, (0.6, 0.75), 9, 1, 0.001),
        (10, (0.0, 0.5), np.inf, 1, 0.1),
        (2, (0.93, 0.94), 4, 2, 0.5),  # the series is too rough, so each is solved for
        (3, (0.5, 0.6), np.inf, 1, 0.95),
    ],
)
def test_many_designs_get_the_values_of_each_alone(k, loadings, df, sides, alpha):
    rng = np.random.default_rng(k)
    df = df if df == np.inf else df * rng.uniform(1, 1.5, (80, 1))
    arms = ArmsByFamily(rng.uniform(*loadings, (80, k)), df, sides)
    together = single_step_values(arms, arms.loadings, alpha)
    assert not together.is_bonferroni.any()
    for row in range(0, 80, 16):
        alone = single_step_values(arms.of_family(row), arms.loadings[:1], alpha).critical
        assert together.critical[row] == pytest.approx(alone[0], rel=1e-8)


def test_gaps_leave_dunnetts_published_values():
    """Two-sided at 0.05 on 20 df, for one, two and five equal arms (Dunnett, 1964)."""
    t = np.where(np.arange(12) < np.array([[0], [1], [2], [5]]), 0.0, np.nan)
    critical, _ = single_step_values(Arms.equal(12, 0.5, 20, 2), t, 0.05)
    np.testing.assert_allclose(critical, [np.nan, 2.09, 2.38, 2.73], atol=0.005)


def test_only_the_families_that_are_too_large_get_bonferronis_value():
    matrix = np.corrcoef(np.random.default_rng(0).normal(size=(60, 200)))
    t = np.where(np.arange(60) < np.array([[55], [3]]), 0.0, np.nan)
    null = KnownCorrelation(tuple(map(tuple, matrix)), "two-sided", 30)
    critical, is_bonferroni = single_step_values(null, t, 0.05)
    assert is_bonferroni.tolist() == [True, False]
    assert critical[0] == pytest.approx(stats.t.isf(0.025 / 55, 30))
    assert critical[1] < stats.t.isf(0.025 / 3, 30)

    arms = ArmsByFamily(np.array([[0.7, 0.6], [0.7, 1 - 1e-9], [0.5, 0.6]]), np.inf, 1)
    critical, is_bonferroni = single_step_values(arms, arms.loadings, 0.05)
    assert is_bonferroni.tolist() == [False, True, False]
    assert critical[1] == pytest.approx(stats.norm.isf(0.025))
