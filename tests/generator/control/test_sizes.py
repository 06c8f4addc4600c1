"""The compiled estimator, against plain counting through the runtime's own decisions."""

import math

import numpy as np
import pytest

import butables
from butables.generator.control.box import closed_test_at
from butables.generator.sizes.points import Scramble
from butables.storage.table import CONTROL_NAME, load_table

SIZES = np.array([subset.bit_count() for subset in range(2**10)])


def surface_of(sides):
    return load_table(None, CONTROL_NAME).entries[sides - 1]


@pytest.mark.parametrize(
    ("sides", "point", "smallness"),
    [
        (1, (1, 0.6, 0.9), (0, 0, 0, 0)),
        (2, (0.95, 1, 0), (0, 0.99, 0.5)),
        (2, (1, 0.3, 1), (0.99, 0)),
    ],
)
def test_a_size_is_what_counting_finds(sides, point, smallness):
    test, runs = closed_test_at(surface_of(sides), np.array(point), np.array(smallness)), 150_000
    sizes = [round(1e9 * x**2 / (1 - x**2)) for x in test.arms.loadings]
    counted = butables.against_control_from_t(
        test.arms.draw(np.random.default_rng(0), runs),
        sizes=[10**9 + 2, *sizes],
        df=test.arms.df,
        alpha=test.alpha,
        alternative=("less", "two-sided")[sides - 1],
    ).reject.any(axis=1)
    error = counted.std() / math.sqrt(runs)
    size = test.whole(Scramble(0, ()), 2**17)[0] * test.alpha
    assert counted.mean() == pytest.approx(size, abs=4 * error)


def test_one_pass_gives_each_level_its_own_size():
    test = closed_test_at(surface_of(1), np.array([0.2, 0.8, 0.5]))
    test = test._replace(thresholds=test.thresholds * np.linspace(0.6, 1, 10)[SIZES - 1])
    together, _ = test.by_level(Scramble(1, ()), 2**15)
    alone = [test.first(k).whole(Scramble(2, ()), 2**15)[0] for k in (2, 3, 6, 10)]
    assert together[[0, 1, 4, 8]] == pytest.approx(alone, abs=0.03)
    assert together[0] > 1.1
