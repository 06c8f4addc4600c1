import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from reference import likelihood_ratio

from butables.generator.sizes.kernel import walk, walk_samples


def plain_walk(column, thresholds, floor, weight):
    critical, source, total, product = floor, -1, 0.0, 1.0
    for index, (g, threshold) in enumerate(zip(column, thresholds, strict=True)):
        h = 1 - weight + weight * g
        total = total + g / h if g > critical else 0.0
        product *= h / (1 - weight if weight < 1 else 1)
        if threshold:
            needed = (threshold / product - (1 - weight) * total) / (1 + weight * total)
            if needed > critical:
                critical, source = needed, index
    return critical, source, total


@given(
    steps=st.sampled_from([1, 2, 31, 32, 33, 64, 100]),
    samples=st.sampled_from([1, 7, 130]),
    weight=st.sampled_from([0.0, 0.25, 0.75, 1.0]),
    skew=st.sampled_from([1, 3, 8]),
    seed=st.integers(0, 1000),
)
def test_the_kernel_equals_a_plain_walk(steps, samples, weight, skew, seed):
    rng = np.random.default_rng(seed)
    ratios = np.sort(likelihood_ratio(rng.random((steps, samples)) ** skew, [-2.0]), axis=0)
    floors = likelihood_ratio(np.array([0.01, 0.3]), [-2.0])
    thresholds = floors[:, None] * np.arange(2, steps + 2) * rng.choice([0, 1, 2], (2, steps))
    found = walk(ratios, thresholds, floors, weight)
    with np.errstate(over="ignore"):
        for row in range(2):
            for sample in {0, samples // 2, samples - 1}:
                expected = plain_walk(ratios[:, sample], thresholds[row], floors[row], weight)
                actual = [a[row, sample] for a in (found.ratio, found.source, found.final_sum)]
                np.testing.assert_allclose(actual, expected, rtol=1e-9)


@pytest.mark.parametrize("weight", [0.0, 0.1, 0.5])
def test_long_walks_under_smooth_thresholds_equal_a_plain_walk(weight):
    p = np.random.default_rng(0).random((700, 20))
    ratios = np.sort(likelihood_ratio(p, [-3.0]), axis=0)
    thresholds = likelihood_ratio(0.05 / np.arange(2, 702), [-3.0])
    found = walk(ratios, thresholds[None], np.array([1.5]), weight)
    expected = np.array([plain_walk(column, thresholds, 1.5, weight) for column in ratios.T])
    np.testing.assert_allclose(found.ratio[0], expected[:, 0], rtol=1e-9)
    np.testing.assert_array_equal(found.source[0], expected[:, 1])


def test_a_zero_threshold_is_harmless_once_the_product_underflows():
    thresholds = np.zeros((1, 200))
    thresholds[0, 0] = 1e-20
    found = walk(np.full((200, 3), 1e-25), thresholds, np.array([1.0]), 1.0)
    np.testing.assert_allclose(found.ratio, 1e5)


def test_the_kernel_releases_the_gil():
    assert walk_samples.targetoptions["nogil"]
