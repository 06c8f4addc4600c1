import datetime as dt
import tracemalloc
import warnings
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import butables
from butables import AssumptionWarning, FamilyWarning, against_control_from_data


def trial(seed=0, blocks=8):
    rng = np.random.default_rng(seed)
    day, x = np.repeat(np.arange(blocks), 3), rng.normal(size=3 * blocks)
    y = np.tile([0, 0.3, 2], blocks) + rng.normal(size=blocks)[day] + x + rng.normal(size=x.size)
    arm = ["none", "low", "high"] * blocks
    return {"y": y.tolist(), "arm": arm, "day": day.tolist(), "x": x.tolist()}


def run(data, **options):
    options = {"value": "y", "group": "arm", "control": "none", **options}
    return against_control_from_data(data, **options)


def by_dense_dummies(data, arms, blocks=(), covariates=()):
    columns = [np.array(data["arm"]) == arm for arm in arms] + [np.ones(len(data["y"]))]
    columns += [np.array(data[b]) == level for b in blocks for level in set(data[b])]
    design = np.column_stack(columns + [data[name] for name in covariates]).astype(float)
    inverse = np.linalg.pinv(design, 1e-11)
    df = len(design) - np.linalg.matrix_rank(design)
    variance = np.sum((data["y"] - design @ (inverse @ data["y"])) ** 2) / df
    rows = inverse[: len(arms)]
    return rows @ data["y"], variance * rows @ rows.T, df


def assert_fits(data, blocks=(), covariates=()):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", AssumptionWarning)
        warnings.simplefilter("ignore", FamilyWarning)
        result = run(data, blocks=blocks, covariates=covariates, method="holm")
    estimates, covariance, df = by_dense_dummies(data, result.labels, blocks, covariates)
    errors = result.standard_error
    assert result.df == df
    assert_allclose(result.estimate, estimates, atol=1e-9)
    assert_allclose(result.correlation * np.outer(errors, errors), covariance, atol=1e-9)


@pytest.mark.parametrize(
    "kind", [dict, pd.DataFrame, pl.DataFrame, pa.table, pa.RecordBatch.from_pydict]
)
@pytest.mark.parametrize("options", [{}, {"equal_var": False}, {"margin": -0.5}])
def test_a_one_way_layout_gives_the_answer_of_against_control(kind, options):
    data = trial(blocks=40)
    samples = {arm: data["y"][i::3] for i, arm in enumerate(["none", "low", "high"])}
    expected = butables.against_control(samples, control="none", **options)
    result = run(kind(data), **options)
    pd.testing.assert_frame_equal(result.to_frame(), expected.to_frame())
    assert result.methods_sentence() == expected.methods_sentence()


@pytest.mark.parametrize("kind", [dict, pd.DataFrame, pl.DataFrame, pa.table])
def test_true_and_false_are_counts(kind):
    outcomes = [i < 30 for i in range(100)] + [i < 50 for i in range(100)] + [None]
    data = kind({"y": outcomes, "arm": ["none"] * 100 + ["a"] * 101})
    expected = butables.against_control_from_counts([30, 50], 100)
    assert_array_equal(run(data, nan_policy="omit").p, expected.p)


@settings(max_examples=30)
@given(st.integers(0, 2**32), st.lists(st.integers(1, 14), max_size=4), st.booleans())
@pytest.mark.slow
def test_any_blocks_give_the_fit_of_dense_dummies(seed, levels, in_two_parts):
    rng, data = np.random.default_rng(seed), trial(seed, blocks=40)
    part = np.arange(120) // 60 if in_two_parts else 0
    names = [f"b{i}" for i in range(len(levels))]
    data |= {n: rng.integers(k, size=120) + 100 * part for n, k in zip(names, levels, strict=True)}
    assert_fits(data, names, ["x"])


def test_redundant_terms_and_lone_blocks_cost_no_degrees_of_freedom():
    data = trial(blocks=12)
    day = np.array(data["day"])
    data |= {"week": day // 4, "twice": 2 * np.array(data["x"]) + 1, "heat": np.sin(day)}
    data |= {"one": np.ones(36), "day": np.where(np.arange(36) == 4, 99, day)}
    assert_fits(data, ["week", "day"], ["x", "twice", "heat", "one"])
    assert run(data, blocks=["week", "day"], covariates=["x", "twice", "heat", "one"]).df == 20


def test_age_period_and_cohort_share_a_trend():
    rng, data = np.random.default_rng(1), trial(blocks=50)
    age, period = rng.integers(6, size=(2, 150))
    assert_fits(data | {"a": age, "p": period, "c": period - age}, ["a", "p", "c"])


def test_two_groups_in_blocks_give_the_paired_test():
    data = trial()
    result = run(data, blocks="day", arms=["high"])
    assert_allclose(result.p, stats.ttest_rel(data["y"][2::3], data["y"][::3]).pvalue)


@pytest.mark.slow
@pytest.mark.parametrize("layout", ["chain", "random", "both"])
def test_two_factors_of_thousands_of_levels_need_no_dense_matrix(layout):
    """Every cell holds all three groups, so the estimates are the differences in means."""
    rng, cells = np.random.default_rng(2), 12_000
    first, second = np.arange(cells) // 2, (np.arange(cells) + 1) // 2
    if layout == "random":
        first, second = np.arange(cells) % 3000, rng.permutation(cells) % 2000
    if layout == "both":
        first = np.append(np.arange(9000) % 3000, 2999 + np.arange(3000) // 2)
        second = np.append(rng.permutation(9000) % 2000, 2000 + np.arange(1, 3001) // 2)
    first, second = np.repeat(first, 3), np.repeat(second, 3)
    noise = rng.normal(size=(cells, 3))
    noise -= noise.mean(axis=1, keepdims=True)
    y = 50 * np.sin(first) + 80 * np.cos(second) + noise.ravel()
    data = {"y": y, "arm": ["none", "low", "high"] * cells, "a": first, "b": second}
    run(trial(), blocks="day")
    tracemalloc.start()
    result = run(data, blocks=["a", "b"])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    means, df = noise.mean(axis=0), 3 * cells - (first.max() + second.max() + 1) - 2
    assert result.df == df
    assert_allclose(result.estimate, means[1:] - means[0], atol=1e-10)
    assert_allclose(result.standard_error, np.sqrt(((noise - means) ** 2).sum() / df * 2 / cells))
    assert peak < 30e6


@pytest.mark.parametrize(("scale", "shift"), [(1e-200, 0), (1e200, 0), (1, 1e9)])
def test_units_do_not_matter(scale, shift):
    data = trial()
    moved = data | {name: scale * np.array(data[name]) + shift for name in ("x", "y")}
    before, after = (run(each, blocks="day", covariates="x") for each in (data, moved))
    assert_allclose(after.statistic, before.statistic, rtol=1e-5)


@pytest.mark.parametrize(
    "categorical",
    [
        lambda arm, order: pd.Series(pd.Categorical(arm, order)),
        lambda arm, order: pl.Series(arm, dtype=pl.Enum(order)),
        lambda arm, order: pa.chunked_array([pa.array(pd.Categorical(arm, order))]),
    ],
)
def test_categories_order_the_arms_and_unused_ones_are_no_arms(categorical):
    data = trial()
    assert run(data).labels == ("low", "high")
    data["arm"] = categorical(data["arm"], ["high", "unused", "none", "low"])
    assert run(data).labels == ("high", "low")
    assert run(data, arms=["low", "none", "high"]).labels == ("low", "high")


def test_other_arms_are_left_out_with_their_faults():
    data, extra = trial(), {"y": "lost", "arm": "other", "day": None, "x": np.inf}
    longer = {name: [*column, extra[name]] for name, column in data.items()}
    options = {"blocks": "day", "covariates": "x", "arms": ["low", "high"]}
    assert_array_equal(run(longer, **options).adjusted, run(data, **options).adjusted)


@pytest.mark.parametrize("kind", [dict, pd.DataFrame, pl.DataFrame, pa.table])
@pytest.mark.parametrize("name", ["y", "arm", "day", "x"])
def test_a_row_with_a_gap_is_refused_or_left_out(kind, name):
    data, options = trial(), {"blocks": "day", "covariates": "x"}
    shorter = {key: column[:4] + column[5:] for key, column in data.items()}
    data[name][4] = None
    with pytest.raises(ValueError, match=rf"data\['{name}'\]\[4\] is missing"):
        run(kind(data), **options)
    result = run(kind(data), nan_policy="omit", **options)
    assert_allclose(result.adjusted, run(shorter, **options).adjusted)


def test_an_arm_without_data_is_not_tested():
    data = trial()
    data["y"][1::3] = [np.nan] * 8
    result = run(data, blocks="day", nan_policy="omit")
    assert result.k == 1
    assert_allclose(result.adjusted, [np.nan, *run(data, blocks="day", arms="high").adjusted])


DOSE, BASE = np.tile([0.0, 1, 5], 8), trial()


@pytest.mark.parametrize(
    ("columns", "options", "message"),
    [
        ({"b": DOSE + np.arange(24) // 12 * 9}, {"blocks": ["day", "b"]}, "in 'b' are confounded"),
        ({"b": DOSE == 5}, {"blocks": "b"}, "arm 'high' cannot be compared"),
        ({}, {"blocks": "x"}, "every row has its own value of 'x'"),
        ({"d": DOSE}, {"covariates": ["x", "d"]}, "covariate 'd' is confounded"),
        ({"d": DOSE + BASE["day"]}, {"covariates": "d", "blocks": "day"}, "together, the blocks"),
        ({"y": DOSE + 0.1 * np.array(BASE["x"])}, {"covariates": "x"}, "fit the values exactly"),
        ({"y": np.full(24, 0.1)}, {"blocks": "day"}, "fit the values exactly"),
        ({"day": [0, 0, 0, *range(1, 22)]}, {"blocks": "day"}, "as many parameters"),
        ({"x": ["f", "m"] * 12}, {"covariates": "x"}, "is 'f'.*categorical column in blocks"),
        ({"y": ["1.5"] * 24}, {}, "is '1.5'; expected a finite number"),
        ({"y": [np.inf] * 24}, {}, "is inf"),
        ({"y": [1.7e308, -1.7e308] * 12}, {"blocks": "day"}, "too large to hold"),
        ({}, {"covariates": "y"}, "used twice, in value and covariates"),
        ({}, {"blocks": ["day", "day"]}, "used twice, in blocks;"),
        ({}, {"blocks": "site"}, "no column of data; it has 'y', 'arm'"),
        ({}, {"value": BASE["y"]}, "expected a column's name"),
        ({}, {"blocks": "day", "equal_var": False}, "Welch's tests take no blocks"),
        ({"y": DOSE > 0}, {"covariates": "x"}, "counts take no blocks"),
        ({"y": DOSE > 0}, {"equal_var": False}, "counts take no Welch"),
        ({}, {"control": 0}, "there is no control 0"),
        ({}, {"arms": ["mid"]}, "there is no arm 'mid'"),
        ({}, {"arms": ["low", "low"]}, "more than one entry of arms"),
        ({}, {"arms": []}, "no arm to compare"),
        ({"y": [1.0]}, {}, "'arm' has 24 rows, and 'y' has 1"),
        ({"y": pd.Series(DOSE)[::-1], "arm": pd.Series(BASE["arm"])}, {}, "different indexes"),
        ({"y": [None, 1, 2] * 8}, {"blocks": "day", "nan_policy": "omit"}, "no complete row"),
    ],
)
def test_refusals(columns, options, message):
    with pytest.raises(ValueError, match=message):
        run(BASE | columns, **options)


def test_the_result_says_which_model_was_fitted():
    result = run(trial(), blocks="day", covariates="x")
    sentence = result.methods_sentence()
    assert "linear model with the blocks in 'day' and the covariate 'x'" in sentence
    assert "known from the design" in sentence
    assert (result.method, result.control) == ("bu", "none")


def test_residuals_far_apart_and_rare_ones_are_doubted():
    data = trial(blocks=60)
    noisy = data["y"] + np.tile([6, 0, 0], 60) * np.random.default_rng(3).normal(size=180)
    with pytest.warns(AssumptionWarning, match="far apart.*robust errors"):
        run(data | {"y": noisy}, blocks="day")
    with pytest.warns(AssumptionWarning, match="all 0 or 1. Fit a logistic model"):
        run(data | {"y": 1 * (np.arange(180) % 20 == 0)}, covariates="x")


@pytest.mark.slow
def test_equal_variances_are_seldom_doubted():
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        for seed in range(100):
            run(trial(seed, 4 + seed % 20), blocks="day", covariates="x", method="holm")
    assert len(caught) <= 1


def test_memory_follows_the_rows_and_not_the_arms():
    rows = np.arange(60_000)
    data = {"y": np.sin(rows**2.0), "arm": rows % 101, "day": rows // 2000}
    run(trial(), blocks="day", method="holm")
    tracemalloc.start()
    result = run(data, control=0, blocks="day", method="holm")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert result.df == 60_000 - 130
    assert peak < 300 * len(rows)  # dense dummies alone take 800 bytes a row


def test_too_many_arms_or_further_levels_are_refused():
    rows = np.arange(12_000)
    data = {"y": np.sin(rows), "arm": rows // 4, "day": rows % 4}
    with pytest.raises(ValueError, match=r"2,999 arms, and .* the limit is 2,000"):
        run(data, control=0, blocks="day")
    data |= {"arm": rows % 2, **{str(levels): rows % levels for levels in (2003, 2011, 2017)}}
    with pytest.raises(ValueError, match="have 2,003 levels, and the limit is 2,000"):
        run(data, control=0, blocks=["2003", "2011", "2017"])


def test_the_outcomes_are_each_groups_before_adjustment():
    data = trial()
    described = pd.DataFrame(data).groupby("arm", sort=False).y.agg(["size", "mean", "std"])
    for terms in ({}, {"blocks": "day", "covariates": "x"}):
        outcomes = run(data, **terms)._statistics.outcomes
        assert_allclose(np.vstack(outcomes[:3]).T, described)


@pytest.mark.filterwarnings("ignore::butables.AssumptionWarning")
def test_the_explanation_says_which_tests_a_binary_column_got():
    truths = np.array(BASE["y"]) > 0.5
    assert "got t tests. For tests of counts" in run(BASE | {"y": 1 * truths}).explain()
    assert "got tests of counts. For t tests" in run(BASE | {"y": truths}).explain()
    assert "For a logistic model" in run(BASE | {"y": 1 * truths}, blocks="day").explain()
    assert "0 or 1" not in run(BASE).explain()


def wobbling(values, kind=float):
    values = np.asarray(values, kind)
    return np.where(np.arange(24) % 5 == 0, np.nextafter(values, kind(np.inf)), values)


@pytest.mark.parametrize(
    "x",
    [
        wobbling([0.3] * 24),
        wobbling([0.3] * 24, np.float32),
        wobbling([1e300] * 24),
        wobbling(1e9 + 0.1 * np.array(BASE["day"])),
    ],
)
def test_a_covariate_that_varies_only_by_rounding_changes_nothing(x):
    result, expected = run(BASE | {"x": x}, blocks="day", covariates="x"), run(BASE, blocks="day")
    assert result.df == expected.df
    assert_allclose(result.p, expected.p)


def test_a_time_stamp_is_still_a_covariate():
    x = np.array(BASE["x"])
    for stamps in (1.7e15 + np.round(1000 * x), 2_460_000.5 + (x > 0)):  # the last are Julian days
        assert run(BASE | {"x": stamps}, covariates="x").df == 20


def around_the_clock_change(steps):
    start = dt.datetime(2025, 11, 2, 5, tzinfo=dt.timezone.utc)  # the first 1 a.m. in New York
    hours = pl.Series([start + dt.timedelta(hours=step) for step in steps])
    return hours.dt.convert_time_zone("America/New_York")


TIMES = {
    "polars zone": around_the_clock_change,
    "pyarrow zone": lambda steps: around_the_clock_change(steps).to_arrow(),
    "pandas zone": lambda steps: around_the_clock_change(steps).to_pandas(),
    "list zone": lambda steps: around_the_clock_change(steps).to_list(),
    "polars ns": lambda steps: pl.Series(steps).cast(pl.Datetime("ns")),
    "polars duration": lambda steps: pl.Series(steps).cast(pl.Duration("ns")),
    "polars time": lambda steps: pl.Series(steps).cast(pl.Time),
    "pyarrow ns": lambda steps: pa.array(steps, pa.timestamp("ns")),
    "pyarrow time": lambda steps: pa.array(steps, pa.time64("ns")),
    "numpy": lambda steps: np.array(steps, "datetime64[ns]"),
}


@pytest.mark.parametrize("times", TIMES.values(), ids=TIMES)
def test_times_that_differ_are_different_blocks(times):
    result = run(BASE | {"day": times(BASE["day"])}, blocks="day")
    assert_allclose(result.p, run(BASE, blocks="day").p)


SECOND_DAY = dt.datetime(2025, 1, 2)
DAYS = np.array(["2025-01-01", "2025-01-02", "2025-01-03"] * 8, "datetime64[ns]")


@pytest.mark.parametrize(
    ("column", "controls"),
    [
        *(
            (kind(DAYS), [DAYS[1], SECOND_DAY, SECOND_DAY.date(), pd.Timestamp(SECOND_DAY)])
            for kind in (np.array, pd.Series, pl.Series, pa.array)
        ),
        (np.array([0, 1, 2] * 8, "timedelta64[ns]"), [pd.Timedelta(1)]),
        (around_the_clock_change([0, 1, 2] * 8), [around_the_clock_change([1])[0]]),
        (np.array([0, 0.1, 0.3] * 8, np.float32), [0.1, np.float32(0.1), Decimal("0.1")]),
        ([Decimal(dose) for dose in ("0", "0.1", "0.3")] * 8, [0.1, np.float32(0.1)]),
    ],
)
def test_a_time_or_a_dose_is_found_by_label_whatever_type_holds_it(column, controls):
    for control in controls:
        result = run(BASE | {"arm": column}, control=control)
        assert_allclose(result.estimate, run(BASE, control="low").estimate)


@pytest.mark.parametrize(
    ("column", "labels", "message"),
    [
        ("day", [""] * 3, "the text '' in 'day' was taken for a block"),
        ("arm", ["nan"] * 2, "the text 'nan' in 'arm' was taken for a group"),
        ("day", [77], "the row whose 'day' is 77 is alone in its block"),
    ],
)
def test_labels_that_look_like_slips_warn(column, labels, message):
    with pytest.warns(FamilyWarning, match=message):
        run(BASE | {column: labels + BASE[column][len(labels) :]}, blocks="day")


def replicated(rng, noise):
    """Six subjects get each treatment, to no effect, and each sample is measured three times."""
    cells = np.repeat(np.arange(18), 3)
    y = rng.normal(size=6)[cells // 3] + rng.normal(size=18)[cells] * (noise < 1)
    arm, plate = np.array(["none", "low", "high"])[cells % 3], np.arange(54) % 3
    return {"y": y + noise * rng.normal(size=54), "arm": arm, "day": cells // 3, "plate": plate}


def test_rows_that_repeat_one_another_are_doubted():
    data, doubled = replicated(np.random.default_rng(0), 0.2), pd.concat([pd.DataFrame(BASE)] * 2)
    for frame, terms in (
        (data, {"blocks": "day"}),
        (data, {"blocks": ["plate", "day"]}),
        (doubled, {"blocks": "day", "covariates": "x"}),
    ):
        with pytest.warns(AssumptionWarning, match="a block of 'day' are far closer"):
            run(frame, **terms)
    for terms in ({}, {"covariates": "x"}):
        with pytest.warns(AssumptionWarning, match="occurs 2 times over"):
            run(doubled, **terms)


@pytest.mark.slow
def test_averaging_repeats_keeps_the_error_rate_and_independent_rows_are_seldom_doubted():
    rng, errors, alarms = np.random.default_rng(1), 0, 0
    for _ in range(200):
        data = replicated(rng, 0.2)
        averaged = {
            "y": data["y"].reshape(18, 3).mean(1),
            "arm": data["arm"][::3],
            "day": data["day"][::3],
        }
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            errors += run(averaged, blocks="day").reject.any()
            run(replicated(rng, 1), blocks="day", method="holm")
        alarms += any(each.message.kind == "repeated rows" for each in caught)
    assert errors <= stats.binom.ppf(0.999, 200, 0.05)
    assert alarms <= stats.binom.ppf(0.999, 200, 0.005)
