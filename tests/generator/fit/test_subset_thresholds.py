import gc
import math
import pickle
from dataclasses import replace
from itertools import product
from types import FunctionType

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import ndtr
from unequal_reference import calibrated, run_serially

import butables
from butables.design.design import Design
from butables.design.model import scale_of
from butables.generator.audit.every_subset import audit_subsets
from butables.generator.fit.subset_thresholds import fit_subsets
from butables.generator.plan.recipe import specs_from
from butables.generator.sizes.one_subset import sized_test
from butables.generator.sizes.points import Scramble
from butables.rules.classical.formulas import adjust
from butables.rules.subsets.unequal_effects import closed_test
from butables.storage.subset_design import SubsetDesign

# Its designs take seconds each, and one process calibrates them once.
pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("subsets")]

THETAS = (-3.5, -1.5, -2.5)
FOUR_THETAS = (-1.5, -2.0, -3.0, -4.0)
MIX = Design(calibration="level-by-level")


def rejections(entry, p):
    return closed_test(p, entry.alpha, entry.thetas, entry.thresholds, entry.design.weight)[0]


@pytest.mark.parametrize(
    ("thetas", "objective", "prior"),
    [
        (FOUR_THETAS, "mix", 0.5),
        (THETAS, "mix", 0.1),
        (THETAS, "single", 0.5),
        (THETAS, "avg", 0.5),
    ],
)
def test_counted_fwer_under_every_pattern_of_true_nulls(thetas, objective, prior):
    entry, families = calibrated(thetas, objective, prior), 100_000
    tolerance = 4 * math.sqrt(0.05 * 0.95 / families)
    noise = np.random.default_rng(1).normal(size=(families, len(thetas)))
    for is_null in map(np.array, product([True, False], repeat=len(thetas))):
        if not is_null.any():
            continue
        designed, overwhelming = (
            rejections(entry, ndtr(noise + ~is_null * effects))[:, is_null].any(axis=1).mean()
            for effects in (np.array(thetas), -30)
        )
        assert designed <= overwhelming <= 0.05 + tolerance
        if objective != "avg":
            assert overwhelming >= 0.05 - tolerance


@pytest.mark.parametrize("weight", [0.0, 0.5, 1.0])
def test_the_estimator_agrees_with_counting_at_arbitrary_thresholds(weight):
    rng = np.random.default_rng(2)
    alpha, thresholds = 0.3, rng.uniform(0.05, 3, 16)
    thresholds[[0, 1, 2, 4, 8]] = 0
    thetas, families = (-2.0, -0.8, -1.5, -1.0), 400_000
    reject, _ = closed_test(rng.random((families, 4)), alpha, thetas, thresholds, weight)
    counted = reject.any(axis=1).mean()
    entry = SubsetDesign(Design(prior=weight), alpha, thetas, None, thresholds)
    size = alpha * sized_test(entry, 15, thresholds).sample(Scramble(0, ()), 2**15)(thresholds[15])
    assert size == pytest.approx(counted, abs=4 * math.sqrt(counted * (1 - counted) / families))


def test_a_tiny_alpha_matches_the_closed_form():
    # Two p-values below 1e-10 never meet, so `single` rejects i just when g_i exceeds t.
    alpha, thetas = 1e-10, np.array([-5.0, -6.0, -7.5])
    threshold = calibrated(tuple(thetas), "single", alpha=alpha).thresholds[7]
    size = ndtr(np.log(threshold) / thetas + thetas / 2).sum()
    assert 0.998 * alpha < size < 0.9995 * alpha


@pytest.mark.parametrize(
    ("objective", "theta", "published"),
    [
        # The authors' own Monte Carlo thresholds t_2 .. t_5 at alpha = 0.05, on the public scale.
        ("mix", -3.10023, [1.9104, 1.7400, 1.2966, 0.87294]),
        ("single", -3.10023, [3.5475, 5.9123, 8.3638, 10.857]),
    ],
)
def test_equal_thetas_give_the_exchangeable_thresholds(objective, theta, published):
    entry = calibrated((theta,) * 5, objective)
    sizes = np.array([subset.bit_count() for subset in range(32)])
    for size, expected in enumerate(published, 2):
        (scaled,) = set(entry.thresholds[sizes == size])
        threshold = scaled * scale_of(entry.design.weight) ** (size - 1)
        assert threshold == pytest.approx(expected, rel=0.005)


def test_gains_power_over_a_common_theta_and_over_hommel():
    rng = np.random.default_rng(3)
    is_false = rng.random((100_000, 4)) < 0.5
    p = ndtr(rng.normal(size=is_false.shape) + is_false * np.array(FOUR_THETAS))
    unequal = rejections(calibrated(FOUR_THETAS), p)[is_false].mean()
    common = rejections(calibrated((np.mean(FOUR_THETAS),) * 4), p)[is_false].mean()
    order = np.argsort(p, axis=1)
    by_hommel = adjust("hommel", np.take_along_axis(p, order, 1)) <= 0.05
    hommel = by_hommel[np.take_along_axis(is_false, order, 1)].mean()
    assert unequal > common + 0.002
    assert unequal > hommel + 0.015


@pytest.mark.parametrize(
    ("thetas", "objective", "prior", "alpha"),
    [
        (FOUR_THETAS, "mix", 0.5, 0.05),
        (THETAS, "single", 0.5, 0.05),
        (THETAS, "avg", 0.5, 0.05),
        ((-0.5, -0.5, -12.0), "mix", 0.99, 1e-10),
        ((-0.5, -12.0, -12.0), "avg", 0.5, 0.5),
    ],
)
def test_a_fresh_audit_passes_and_catches_lowered_thresholds(thetas, objective, prior, alpha):
    entry = calibrated(thetas, objective, prior, alpha)
    audit = audit_subsets(entry, 2, run_serially, effort=0.25)
    assert audit.passed
    assert audit.points == 2 ** len(thetas) - len(thetas) - 1
    assert 0.998 < audit.highest < audit.highest_bound
    assert objective == "avg" or audit.lowest > 0.997
    lowered = replace(entry, thresholds=entry.thresholds * 0.98)
    assert not audit_subsets(lowered, 2, run_serially, effort=0.05).passed


@pytest.mark.parametrize("subset", [0b011, 0b101, 0b110, 0b111])
def test_the_audit_catches_one_lowered_threshold_among_equal_thetas(subset):
    entry = calibrated((-2.5,) * 3)
    thresholds = entry.thresholds.copy()
    thresholds[subset] *= 0.97
    assert not audit_subsets(replace(entry, thresholds=thresholds), 2, run_serially, 0.05).passed


@pytest.mark.parametrize("seed", range(3))
def test_a_slight_effort_takes_more_points_instead_of_failing(seed):
    assert audit_subsets(calibrated(FOUR_THETAS), seed, run_serially, effort=1e-3).passed


def test_an_audit_with_the_tables_own_seed_uses_other_points():
    # On calibration's points every size would be 0.999 to the solver's precision.
    audit = audit_subsets(calibrated(THETAS), 1, run_serially)
    assert audit.highest - audit.lowest > 2e-6


@pytest.mark.parametrize("effort", [0, -1, math.nan, math.inf])
def test_a_senseless_effort_is_refused(effort):
    with pytest.raises(ValueError, match="effort"):
        butables.verify(effort=effort)


def test_the_numbers_ignore_the_order_of_thetas_and_of_tasks():
    def run_backwards(label, function, argument_tuples):
        function, argument_tuples = pickle.loads(pickle.dumps((function, argument_tuples)))
        return run_serially(label, function, argument_tuples[::-1])[::-1]

    entry = fit_subsets(MIX, 0.05, THETAS[::-1], ["c", "b", "a"], 1, run_backwards)
    assert (entry.thetas, entry.labels) == (THETAS[::-1], ("c", "b", "a"))
    assert_array_equal(entry.thresholds[[0, 4, 2, 6, 1, 5, 3, 7]], calibrated(THETAS).thresholds)


def test_another_seed_moves_the_thresholds_only_slightly():
    other = fit_subsets(MIX, 0.05, THETAS, (), 2, run_serially).thresholds
    assert other[7] != calibrated(THETAS).thresholds[7]
    assert_allclose(other, calibrated(THETAS).thresholds, rtol=1e-3)


def test_points_are_freed_without_the_garbage_collector():
    gc.collect()
    gc.disable()
    try:
        fit_subsets(MIX, 0.05, THETAS[:2], (), 1, run_serially)
        functions = (held for held in gc.get_objects() if type(held) is FunctionType)
        assert not any(f.__qualname__.startswith("SubsetTest.sample.<locals>") for f in functions)
    finally:
        gc.enable()


def test_a_threshold_with_nothing_to_do_is_zero():
    entry = calibrated((-2.0,) * 3, "avg")
    assert entry.thresholds[3] == pytest.approx(0.97169, rel=0.005)
    assert entry.thresholds[7] == 0


@pytest.mark.parametrize(
    ("thetas", "labels", "alpha", "reason"),
    [
        ([-2] * 9, None, 0.05, "9 thetas.*at most 8.*Every subset"),
        ([-2], None, 0.05, "at least 2"),
        ([-2, 0.4], None, 0.05, r"thetas is 0.4"),
        ([-12.5, -2], None, 0.05, r"thetas is -12.5"),
        ([-2, math.nan], None, 0.05, "is nan"),
        ([-2, "3"], None, 0.05, "is '3'"),
        ([-2, True], None, 0.05, "is True"),
        ([-2, -3], None, 5, "alpha is 5"),
        ([-2, -3], None, 1e-11, "alpha is 1e-11"),
        ([-2, -3], None, math.nan, "alpha is nan"),
        ([-2, -3], None, (0.01, 0.05), "one alpha"),
        ([-2, -3], ["a"], 0.05, "1 labels for 2 thetas"),
        ([-2, -3], "ab", 0.05, "one text"),
        ([-2, -3], ["a", "a"], 0.05, "'a' names 2"),
        ([-2, -3], ["a", " "], 0.05, "empty"),
    ],
)
def test_a_design_out_of_reach_is_refused_with_the_reason(tmp_path, thetas, labels, alpha, reason):
    with pytest.raises(ValueError, match=reason):
        specs_from({"thetas": thetas, "labels": labels, "alpha": alpha})
    with pytest.raises(ValueError, match=reason):
        butables.generate(tmp_path / "t.h5", thetas=thetas, labels=labels, alpha=alpha)


def test_the_signs_of_thetas_are_ignored():
    assert specs_from({"thetas": [2.5, -1.5, 3.5]})[0].thetas == THETAS[::-1]


def test_correlation_is_refused_rather_than_ignored(tmp_path):
    with pytest.raises(ValueError, match=r"thetas goes with none of .*rho"):
        butables.generate(tmp_path / "t.h5", thetas=THETAS, rho=0.5)
