import numpy as np
import pytest
from numpy.testing import assert_allclose

from butables.storage.alpha_cubics import AlphaCubics
from butables.storage.table import load_table


@pytest.mark.parametrize("k", [2, 10, 50])
def test_the_cubics_are_the_surfaces_own_interpolation(k):
    for surface in load_table().entries:
        alphas = np.concatenate([surface.alpha, np.geomspace(*surface.alpha[[0, -1]], 101)])
        expected = [surface.scaled_thresholds(k, alpha, -2.3) for alpha in alphas]
        cubics = AlphaCubics(surface.along_alpha(k, -2.3))
        assert_allclose(cubics.scaled_thresholds(alphas), expected, rtol=1e-11)
