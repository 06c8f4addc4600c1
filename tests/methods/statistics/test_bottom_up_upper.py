"""Adjusted p-values above 0.25, from the upper range of the shipped control table."""

import math
import pickle
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from command_line import refusal, run_json
from control_reference import PRIOR, THETA, closed_test

import butables
from butables.design.arms import Arms
from butables.design.nulls import KnownCorrelation
from butables.generator.audit.nesting import check_nesting
from butables.generator.plan.recipe import read_recipe
from butables.methods.statistics import bottom_up
from butables.storage import upper_range
from butables.storage.table import CONTROL_NAME, UPPER_NAME, encode_table, load_table

RECIPE = Path(__file__).parents[3] / "generator" / "control_upper_recipe.json"
ALTERNATIVES = {1: "less", 2: "two-sided"}
MIDDLING = [1.7, -0.9, 0.02]


def surfaces(sides):
    return [load_table(None, name).entries[sides - 1] for name in (CONTROL_NAME, UPPER_NAME)]


def by_lag(k, rho):
    return rho ** np.abs(np.subtract.outer(range(k), range(k)))


def test_it_is_its_recipes_and_covers_what_is_promised():
    assert load_table(None, UPPER_NAME).recipe == read_recipe(RECIPE).to_json()
    designs = run_json("info", "--upper")["designs"]
    assert [design["sides"] for design in designs] == [1, 2]
    for design, surface in zip(designs, load_table(None, UPPER_NAME).entries, strict=True):
        names = ("k_max", "alpha_min", "alpha_max", "rho_max", "df_min", "max_imbalance")
        assert [design[name] for name in names] == [10, 0.25, upper_range.SHIPPED_END, 0.75, 4, 15]
        assert design["audit"]["highest_bound"] <= 1
        assert design["audit"]["lowest_core"] >= 0.9
        check_nesting(surface)
    assert "--upper chooses a shipped table" in refusal("info", "mine.h5", "--upper")


@pytest.mark.parametrize("sides", [1, 2])
def test_a_value_is_where_the_enumerated_closed_test_turns(sides):
    rng, (lower, upper), df = np.random.default_rng(sides), surfaces(sides), 30.0
    sizes = np.array([20, 12, 35, 20])
    loadings = np.sqrt(sizes[1:] / (sizes[1:] + sizes[0]))

    def decisions(t, alpha):
        def threshold(k, rho):
            last = lower.scaled_thresholds(k, 0.25, THETA, rho, 1 / df)[-1]
            own = upper.scaled_thresholds(k, alpha, THETA, rho, 1 / df)[-1]
            return min(last, own) * (1 - PRIOR) ** (k - 1)

        return closed_test(t, loadings, df, sides, alpha, threshold)

    t = rng.normal(-0.7, 0.8, (8, 3))
    options = {"sizes": sizes, "df": df, "alternative": ALTERNATIVES[sides]}
    adjusted = butables.against_control_from_t(t, **options).adjusted
    found = np.argwhere((adjusted > 0.2501) & (adjusted < 0.8999))
    assert len(found) > 8
    for row, arm in found:
        assert decisions(t[row], adjusted[row, arm] * (1 + 1e-6))[arm]
        assert not decisions(t[row], adjusted[row, arm] * (1 - 1e-6))[arm]


@pytest.mark.parametrize("sides", [1, 2])
@pytest.mark.parametrize("is_matrix", [False, True])
def test_nothing_changes_at_or_below_the_join(sides, is_matrix):
    null = Arms((0.7, 0.5, 0.6, 0.7, 0.8), 17.0, sides)
    if is_matrix:
        null = KnownCorrelation(tuple(map(tuple, by_lag(5, -0.4))), ALTERNATIVES[sides], 17.0)
    t = np.random.default_rng(0).normal(-1, 1.3, (300, 5))
    plain = bottom_up.bottom_up_on(surfaces(sides)[0], "", null, 0.25)
    reject = plain.reject(t)
    before = plain.adjusted(t, reject)
    after = bottom_up.bottom_up(null, 0.25, None).adjusted(t, reject)
    assert (np.where(after > 0.25, 1.0, after) == before).all()
    assert ((after > 0.25) & (after < 1)).mean() > 0.1


@pytest.mark.parametrize("sides", [1, 2])
@pytest.mark.parametrize("rho", [0.0, 0.5, 0.75])
def test_a_lone_arm_crosses_the_join_without_turning_back(sides, rho):
    t = np.linspace(-2.6, -0.4, 1500)[:, None] * [1, 0, 0]
    options = {"rho": rho, "df": 12, "alternative": ALTERNATIVES[sides]}
    adjusted = butables.against_control_from_t(t, **options).adjusted[:, 0]
    assert adjusted[0] < 0.25 < adjusted[-1]
    steps = np.diff(adjusted[adjusted < 1])
    assert 0 <= steps.min() <= steps.max() < 0.02


@pytest.mark.slow
@pytest.mark.parametrize(
    ("matrix", "df", "sides", "lowest"),
    [
        (np.eye(4) / 2 + 1 / 2, 40, 2, 0.9),
        (np.eye(3) * 0.7 + 0.3, 5, 1, 0.9),
        (by_lag(2, -0.75), 60, 1, 0.8),
        (by_lag(3, 0.55), 8, 2, 0.8),
    ],
)
def test_counted_errors_stay_under_every_alpha(matrix, df, sides, lowest):
    rng, runs, alphas = np.random.default_rng(df), 20_000, np.array([0.251, 0.3, 0.5, 0.7, 0.9])
    z = rng.multivariate_normal(np.zeros(len(matrix)), matrix, runs)
    t = z / np.sqrt(rng.chisquare(df, (runs, 1)) / df)
    options = {"df": df, "alternative": ALTERNATIVES[sides], "method": "bu"}
    smallest = butables.apply_estimates(t, matrix, **options).adjusted.min(axis=1)
    rates = (smallest[:, None] <= alphas).mean(axis=0)
    assert (rates <= alphas + 3 * np.sqrt(alphas * (1 - alphas) / runs)).all()
    assert (rates >= lowest * alphas).all()


def test_beyond_the_end_a_value_is_a_bound_and_alpha_keeps_its_range():
    result = butables.against_control_from_t(MIDDLING, rho=0.5)
    assert result.largest_alpha == 0.9
    assert 0.25 < result.adjusted[1] < 0.9
    assert (result.adjusted[2], result.adjusted_is_bound.tolist()) == (1, [False, False, True])
    with pytest.raises(butables.TableRangeError, match=r"0\.001 to 0\.25"):
        butables.against_control_from_t(MIDDLING, rho=0.5, alpha=0.3, method="bu")


def test_a_batch_of_designs_gives_each_family_its_own_values():
    means, sizes = [[0, 0.4, 0.2], [0, -0.3, 0.25]], [[20, 25, 15], [30, 12, 14]]
    batch = butables.against_control_from_stats(means, 1, sizes)
    assert batch.largest_alpha == 0.9
    for row in range(2):
        alone = butables.against_control_from_stats(means[row], 1, sizes[row]).adjusted
        assert 0.25 < alone.max() < 0.9
        np.testing.assert_allclose(batch.adjusted[row], alone, rtol=1e-12)


def test_another_table_ends_where_it_ends(tmp_path):
    (tmp_path / "mine.h5").write_bytes(encode_table(surfaces(2)[:1], {}, 0))
    result = butables.against_control_from_t(MIDDLING, rho=0.5, tables=tmp_path / "mine.h5")
    assert (result.largest_alpha, result.adjusted[1]) == (0.25, 1)


@pytest.fixture
def replace_upper(monkeypatch):
    """Takes the table to stand for the shipped upper range, which no method has yet read."""

    def use(table):
        def load(path, name):
            return table if name == UPPER_NAME else load_table(path, name)

        monkeypatch.setattr(upper_range, "load_table", load)
        bottom_up._surface.cache_clear()
        bottom_up._from_table.cache_clear()

    return use


def test_it_is_read_only_for_a_value_that_needs_it_and_must_fit_the_table(replace_upper):
    stray = replace(load_table(None, UPPER_NAME), recipe={"designs": [{"continues": "0" * 12}]})
    replace_upper(stray)
    assert butables.against_control_from_t([2.0, 2.4, 3], rho=0.5).adjusted.max() < 0.25
    result = butables.against_control_from_t(MIDDLING, rho=0.5)
    assert (result.n_rejected, result.largest_alpha) == (0, 0.9)
    with pytest.raises(butables.TableError, match="not the upper range of the shipped"):
        result.adjusted  # noqa: B018


def test_a_pickle_needs_no_upper_table(replace_upper):
    content = pickle.dumps(butables.against_control_from_t(MIDDLING, rho=0.5, df=math.pi * 9))
    expected = butables.against_control_from_t(MIDDLING, rho=0.5, df=math.pi * 9).adjusted
    replace_upper(None)
    loaded = pickle.loads(pickle.dumps(pickle.loads(content)))
    np.testing.assert_allclose(loaded.adjusted, expected, rtol=1e-12)
    assert loaded.largest_alpha == 0.9
