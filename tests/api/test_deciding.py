import warnings

import numpy as np
import pytest
from scipy.linalg import toeplitz

from butables import AssumptionWarning, apply_estimates

STRATA = np.kron(np.eye(2), np.full((4, 4), 0.5)) + 0.5 * np.eye(8)
PLATFORM = toeplitz([1, 1 / 3, 1 / 6, 0, 0, 0])


def warned(*arguments, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = apply_estimates(*arguments, **options)
    assert result.method == "bu"
    assert all(each.category is AssumptionWarning for each in caught)
    return [each.message for each in caught]


@pytest.mark.parametrize("alternative", ["greater", "two-sided"])
def test_auto_warns_of_a_matrix_that_one_factor_fits_badly(alternative):
    (warning,) = warned(np.ones(8), STRATA, alternative=alternative)
    assert 'lone effect. If you expect only one, choose method="step-down-max-t"' in str(warning)
    assert not warned(np.ones(8), STRATA, alternative=alternative, method="bu")
    assert not warned(np.ones(4), STRATA[:4, :4], alternative=alternative)


def test_one_side_bears_less_misfit_than_two():
    assert warned(np.ones(6), PLATFORM, alternative="less")
    assert not warned(np.ones(6), PLATFORM)


def test_the_misfit_is_that_of_the_tests_that_a_family_has():
    t = np.where(np.arange(8) < np.array([[4], [8], [1]]), 1.0, np.nan)
    (warning,) = warned(t, STRATA, nan_policy="omit", alternative="less")
    assert warning.families == [1]
