import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from butables.generator.audit.climb import climb

BOX = np.zeros(3), np.ones(3)


@given(st.lists(st.floats(-0.5, 1.5), min_size=3, max_size=3))
def test_a_climber_reaches_the_top_of_a_hill_or_the_edge_nearest_it(top):
    def height(points):
        assert ((points >= 0) & (points <= 1)).all()
        return -((points - top) ** 2).sum(axis=1)

    summits = climb(height, np.full((1, 3), 0.5), np.full(3, 0.2), BOX, rounds=20)
    np.testing.assert_allclose(summits[0], np.clip(top, 0, 1), atol=2e-3)


def test_each_climber_finds_its_own_hill():
    def height(points):
        return np.cos(4 * np.pi * (points - 0.25)).sum(axis=1)

    starts = np.array([[0.1, 0.1, 0.9], [0.6, 0.4, 0.3]])
    summits = climb(height, starts, np.full(3, 0.06), BOX, rounds=14)
    np.testing.assert_allclose(summits, [[0.25, 0.25, 0.75], [0.75, 0.25, 0.25]], atol=2e-3)
