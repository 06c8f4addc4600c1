import math
import re
import subprocess
import sys
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import butables
from butables import (
    AssumptionWarning,
    against_control,
    against_control_from_counts,
    against_control_from_stats,
    against_control_from_t,
)

pytestmark = pytest.mark.filterwarnings("error::butables.AssumptionWarning")
EXAMPLES = Path(__file__).parents[3] / "examples"
RECOVERY = pd.read_csv(EXAMPLES / "recovery.csv", index_col=0)
SAMPLES = {"a": [5.1, 6.3, 5.8], "c": [4.0, 4.4, 3.7, 4.9], "b": [4.1, 4.8, 3.9, 4.4, 5.0]}
STEP_DOWN = "step-down-dunnett"


def recovery(method="bu", **options):
    columns = RECOVERY["mean"], RECOVERY["sd"], RECOVERY["n"]
    return against_control_from_stats(
        *columns, control="b0", alternative="less", method=method, **options
    )


def rejected(result):
    return [label for label, reject in zip(result.labels, result.reject, strict=True) if reject]


def test_recovery_matches_multcomp():
    # multcomp 1.4.22, whose own error is about 1e-5.
    assert_allclose(recovery("dunnett").adjusted, [0.24118, 0.00006, 0.09244], atol=3e-5)
    result = recovery(STEP_DOWN)
    assert_allclose(result.adjusted, [0.09580, 0.00006, 0.06404], atol=3e-5)
    assert_allclose(result.statistic, [-1.33019, -4.65565, -1.88372], atol=1e-5)
    assert (rejected(result), result.df, result.control) == (["b2"], 37, "b0")


def test_bu_finds_a_second_blanket_and_says_why():
    result = recovery()
    assert rejected(result) == ["b2", "b3"]
    assert_array_equal(result.adjusted <= 0.05, result.reject)
    assert result.critical.isna().all()
    text = result.explain()
    assert re.search(r"\nb3 .* rejected +\{b1, b3\}: score 2\.76\d > 2\.\d+, mean rho 0\.236", text)
    assert re.search(r"\nb1 .* not rejected +itself: p > alpha", text)
    assert "can therefore turn another's decision" in text
    assert text.endswith(result.methods_sentence())
    for words in ("3 arms against one control (b0)", "extension", "on 37 degrees", result.table_id):
        assert words in result.methods_sentence()


def test_migraine():
    trial = pd.read_csv(EXAMPLES / "migraine.csv", index_col=0)
    test = partial(against_control_from_counts, trial["pain_free"], trial["n"], control="placebo")
    with pytest.warns(AssumptionWarning, match=r"arm '2.5 mg' expects only 6.1 events") as caught:
        bu, step_down = (test(alternative="greater", method=m) for m in ("bu", STEP_DOWN))
    assert caught[0].filename == __file__
    assert rejected(bu) == rejected(step_down) == ["10 mg", "100 mg", "200 mg"]
    assert "arcsine transform. This assumes independent groups, large" in bu.methods_sentence()
    assert bu.estimate["200 mg"] == pytest.approx(21 / 58 - 13 / 133)
    angles = [math.asin(math.sqrt((x + 3 / 8) / (n + 3 / 4))) for x, n in [(21, 58), (13, 133)]]
    z = 2 * (angles[0] - angles[1]) / math.sqrt(1 / 58.5 + 1 / 133.5)
    assert (bu.statistic["200 mg"], bu.df) == (pytest.approx(z), None)


@pytest.mark.parametrize("method", ["bu", STEP_DOWN])
def test_every_form_of_the_same_data_gives_the_same_result(method):
    frame = pd.DataFrame({name: pd.Series(values) for name, values in SAMPLES.items()})
    options = {"method": method, "control": "c"}
    first = against_control(SAMPLES, **options)
    by_position = {"method": method, "labels": ["a", "b"]}
    for other in (
        against_control(frame, nan_policy="omit", **options),
        against_control(SAMPLES["a"], SAMPLES["b"], control=SAMPLES["c"], **by_position),
        against_control({k: SAMPLES[k] for k in "ab"}, control=SAMPLES["c"], method=method),
        against_control_from_stats(frame.mean(), frame.std()[::-1], dict(frame.count()), **options),
        against_control_from_stats(xr.DataArray(frame.mean()), frame.std(), [3, 4, 5], **options),
        against_control_from_t(
            dict(zip("ab", first.statistic, strict=True)),
            sizes={"c": 4, "b": 5, "a": 3},
            df=9,
            method=method,
        ),
    ):
        assert other.labels == ("a", "b")
        assert_allclose(other.statistic, first.statistic)
        assert_allclose(other.adjusted, first.adjusted, rtol=1e-6)


@pytest.mark.parametrize("scale", [1e-200, 1e200])
def test_units_do_not_matter(scale):
    scaled = {name: scale * np.array(values) for name, values in SAMPLES.items()}
    ours, plain = (against_control(s, control="c", method="holm") for s in (scaled, SAMPLES))
    assert_allclose(ours.statistic, plain.statistic)


@pytest.mark.parametrize("method", ["bu", "dunnett", "step-up-dunnett", "holm"])
def test_an_arm_without_data_is_left_out(method):
    options = {"control": "c", "method": method}
    data = {"c": [1, 2, 3, 2], "a": [4, 5, 4], "b": [3, 4, 4]}
    whole = against_control(data, **options)
    gappy = against_control(
        {"x": [None], **data, "b": [3, 4, None, 4]}, nan_policy="omit", **options
    )
    assert (gappy.k, gappy.df, gappy.tested.tolist()) == (2, 7, [False, True, True])
    assert_allclose(gappy.adjusted, [np.nan, *whole.adjusted], rtol=1e-5)
    assert_allclose(gappy.correlation[1], [np.nan, 1, 3 / 7])
    assert re.search(r"\nx +- .*not tested", gappy.explain())
    assert "over 2 arms" in gappy.methods_sentence()


@pytest.mark.parametrize("method", ["bu", STEP_DOWN])
def test_a_labelled_batch(method):
    t = pd.DataFrame({"x": [3.5, 0.1, np.nan], "y": [-0.3, 2.9, -3.1]}, index=["a", "b", "<c>"])
    options = {"rho": 0.5, "df": 30, "nan_policy": "omit", "method": method}
    batch = against_control_from_t(t, axis="index", alternative="greater", **options)
    pd.testing.assert_frame_equal(batch.statistic, t)
    assert (batch.k.tolist(), batch.estimate) == ([2, 3], None)
    assert batch.to_frame().query("reject").index.tolist() == [("x", "a"), ("y", "b")]
    alone = against_control_from_t(t["x"], alternative="greater", **options)
    assert batch.family("x").explain() == alone.explain()
    assert batch.family("x").k == 2
    assert "each of 2 families of 2 to 3 arms" in batch.methods_sentence()
    assert "&lt;c&gt;" in batch._repr_html_()
    assert repr(batch).startswith(f"<ControlResult: 2 of 5 rejected in 2 families; {method}, ")
    mirrored = against_control_from_t(-t, axis=0, alternative="less", **options)
    pd.testing.assert_frame_equal(mirrored.adjusted, batch.adjusted)


def test_intervals_match_the_decisions_and_cover_together():
    result = recovery("dunnett")
    low, high = result.confidence_interval()
    assert (low == -np.inf).all()
    assert_array_equal(high < 0, result.reject)
    assert recovery("dunnett", alpha=result.adjusted["b3"]).to_frame()["high"]["b3"] == (
        pytest.approx(0, abs=1e-7)
    )


def test_bare_statistics_have_no_intervals():
    result = against_control_from_t([1, 2], rho=0.5, method="dunnett")
    with pytest.raises(ValueError, match="need the estimates"):
        result.confidence_interval()


@pytest.mark.parametrize(
    ("method", "why"),
    [
        (STEP_DOWN, "no alpha rejects the weaker before it rejects arm 2"),
        ("step-up-dunnett", "any alpha that rejects arm 1 rejects the stronger too"),
    ],
)
def test_equal_adjusted_values_are_explained(method, why):
    text = against_control_from_t([2.3, 2.35], rho=0.5, method=method).explain()
    assert re.search(rf"arm 2 and arm 1 share the adjusted value 0\.0\d+: {why}\.", text)
    assert "share the adj" not in against_control_from_t([1, 3], rho=0.5, method=method).explain()


def count_warnings(draw, sizes, runs=200):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        for _ in range(runs):
            control, *arms = (draw(group, n) for group, n in enumerate(sizes))
            against_control(*arms, control=control, method="bonferroni")
    return len(caught) / runs


@pytest.mark.slow
@pytest.mark.parametrize("sizes", [[3] * 4, [20, 2, 3, 15], [40] * 5])
def test_ordinary_samples_seldom_raise_the_variance_warning(sizes):
    rng = np.random.default_rng(0)
    assert count_warnings(lambda _, n: rng.normal(size=n), sizes) <= 0.01
    assert count_warnings(lambda _, n: rng.exponential(size=n), sizes) <= 0.03
    assert count_warnings(lambda _, n: np.append(rng.integers(5, size=n - 1), 2.5), sizes) <= 0.01


def test_variances_far_apart_raise_a_warning():
    rng = np.random.default_rng(0)
    assert count_warnings(lambda group, n: rng.normal(0, 1 if group else 2.5, n), [40] * 4) > 0.9
    with pytest.warns(
        AssumptionWarning, match="arm 2 has standard deviation 4, and the control has 1"
    ):
        against_control_from_stats([0, 0, 0], [1, 1, 4], 15, method="holm")


def test_few_events_or_few_non_events_raise_a_warning():
    against_control_from_counts([10, 10], 100, method="holm")
    with pytest.warns(AssumptionWarning, match=r"9\.5 non-events"):
        against_control_from_counts([90, 91], 100, method="holm")
    with pytest.warns(AssumptionWarning, match="only 0 events"):
        assert not against_control_from_counts([0, 0], [9, 9000], method="holm").n_rejected


raw, summaries = partial(against_control, control="c"), against_control_from_stats
counts, from_t = against_control_from_counts, partial(against_control_from_t, [1.0, 2.0])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: raw(SAMPLES, control="C"), "no control 'C'; expected one of the labels 'a', 'c'"),
        (lambda: raw([1, 2], [3, 4]), "control is 'c'; expected the control's observations"),
        (lambda: raw({"c": [1, 2]}), "no arm to compare"),
        (lambda: raw({"c": [], "a": [1, 2]}), "the control 'c' has no observations"),
        (lambda: raw({"c": [1, 2], "a": []}), "arm 'a' has no observations. Use nan_policy"),
        (lambda: raw({"c": [1, 2], "a": []}, nan_policy="omit"), "no arm has data"),
        (lambda: raw({"c": [1], "a": [2], "b": [4]}), "every group has one observation"),
        (lambda: raw({"c": [0.1] * 3, "a": [0.7] * 7}), "the variance is zero"),
        (lambda: raw({"c": [1, 2], "a": [1, math.nan]}), "samples['a'][1] is nan"),
        (lambda: raw({"c": [1, math.inf], "a": [1, 2]}), "control[1] is inf"),
        (lambda: raw({"c": [1, 2], "a": [1, "2"]}), "samples['a'][1] is '2'"),
        (lambda: raw([[1, 2], [3, 4]], control=[1, 2]), "Give each arm as an argument"),
        (lambda: raw([1], [2], control=[1, 2], labels=["a", "a"]), "group is labelled 'a'"),
        (lambda: raw(pd.DataFrame(np.eye(3), columns=list("cac"))), "group is labelled 'c'"),
        (lambda: raw(SAMPLES, labels=["x", "y"]), "already labelled"),
        (lambda: raw(SAMPLES, alternative="both"), "alternative is 'both'"),
        (lambda: raw(SAMPLES, alpha=5), "alpha is 5"),
        (lambda: raw(SAMPLES, nan_policy="drop"), "nan_policy is 'drop'"),
        (lambda: raw(SAMPLES, method="tukey"), "method is 'tukey'"),
        (lambda: raw(SAMPLES, method="gou"), "gou needs independent tests"),
        (lambda: raw(SAMPLES, method="improved-hommel"), "needs independent tests"),
        (lambda: raw(SAMPLES, method="step-up-dunnett"), "needs arms of equal size"),
        (lambda: summaries([1, 2], 1, 5, control=2), "no control 2; expected a position from 0"),
        (lambda: summaries([None, 2], 1, 5, nan_policy="omit"), "the control has no mean"),
        (lambda: summaries([1, 2], [1, None], 5), "arm 1 has no standard deviation"),
        (lambda: summaries([1, 2], None, 5), "sds has type NoneType"),
        (lambda: summaries([1, 2], [1, -1], 5), "sds[1] is -1"),
        (lambda: summaries([1, 2], 0, 5), "the variance is zero"),
        (lambda: summaries([1, 2], [None, None], 1), "every group has one observation"),
        (lambda: summaries([1, 2], 1, [5, 2.5]), "sizes[1] is 2.5; expected a whole number"),
        (lambda: summaries([1, 2], 1, [5]), "means has 2 entries and sizes has 1"),
        (lambda: summaries([1], 1, 5), "expected a control and an arm"),
        (lambda: summaries([[[1, 2], [3, 4]]], 1, 5), "means has 3 dimensions"),
        (lambda: summaries([[1, 2], [3, 4]], 1, [[5, 5]] * 3), "sizes has 3 rows, and means has 2"),
        (lambda: summaries([[1, 2], [3, 4]], [[1, 1], [0, 0]], 5), "family 1: the variance is"),
        (lambda: summaries([1, 2], 1, [5, 1], equal_var=False), "arm 1 has no second observation"),
        (lambda: summaries([1, 2, 3], [0, 0, 1], 5, equal_var=False), "nor arm 1 varies"),
        (lambda: summaries([1, 2], 1, 5, equal_var="no"), "equal_var is 'no'"),
        (lambda: summaries([1, 2], 1, 5, margin=math.nan), "margin is nan"),
        (lambda: counts([20, 20], 50, margin=-10), "a difference in proportions"),
        (lambda: summaries([0, 1e300], 1e-300, 5), "too large"),
        (
            lambda: summaries({"a": 1, "b": 2}, 1, {"a": 5, "B": 5}, control="a"),
            "sizes has no entry for 'b'",
        ),
        (lambda: summaries([1, 2], 1, 5, labels=["a", "a"]), "group is labelled 'a'"),
        (lambda: counts([10, 51], 50), "arm 1 has 51 events, more than its size, 50"),
        (lambda: counts([0.1, 0.2], 50), "events[0] is 0.1; expected a whole number"),
        (lambda: counts([-1, 2], 50), "events[0] is -1"),
        (lambda: from_t(), "give either rho or sizes"),
        (lambda: from_t(rho=0.5, sizes=[5, 5, 5]), "give either rho or sizes"),
        (lambda: from_t(rho=-0.1), "rho is -0.1"),
        (lambda: from_t(rho=1), "rho is 1"),
        (lambda: from_t(rho=0.5, df=0), "df is 0"),
        (lambda: from_t(sizes=[5, 5]), "sizes has 2 entries; expected 3"),
        (lambda: from_t(sizes=[5, 0, 5]), "sizes[1] is 0"),
        (lambda: from_t(sizes=[5, None, 5]), "sizes[1] is missing"),
        (lambda: from_t(sizes=[1, 10**9, 5], df=9, method="dunnett"), "over a million times"),
        (lambda: from_t(rho=0.5, labels=["a", "a"]), "group is labelled 'a'"),
        (lambda: against_control_from_t([], rho=0.5), "no arm to compare"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ValueError, match=re.escape(message)):
        call()


@pytest.mark.parametrize("design", [{"t": [1.0] * 40}, {"rho": 0.95}, {"df": 2}, {"alpha": 1e-5}])
def test_beyond_the_table_the_error_names_a_method_that_works(design):
    design = {"t": [1.0, 2.0], "rho": 0.5, **design}
    with pytest.raises(butables.TableRangeError, match=STEP_DOWN):
        against_control_from_t(**design)
    assert against_control_from_t(**design, method=STEP_DOWN).adjusted.min() > 0.05


@pytest.mark.slow
def test_apply_imports_none_of_this():
    code = (
        "import sys, butables; butables.apply([0.01, 0.2]).adjusted; "
        "loaded = [name for name, m in sys.modules.items() if hasattr(m, '__file__')]; "
        "print([m for m in loaded if 'dunnett' in m or 'butables.api.control' in m])"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("options", [{}, {"equal_var": False}, {"nan_policy": "omit"}])
def test_values_that_overflow_are_refused(options):
    for arm in ([1, 2, 3, 1.7e308], [-1.7e308, 1.7e308], [1.7e308, 1.6e308]):
        with pytest.raises(ValueError, match="too large to hold"):
            against_control(arm, [5, 6, 7], control=[-1e308, -1.1e308], **options)
    with pytest.raises(ValueError, match="too large to hold"):
        against_control_from_stats([[-1.7e308, 1.7e308]] * 2, 1, 9, **options)
