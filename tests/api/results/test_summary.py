import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import butables
from butables import against_control_from_counts as from_counts
from butables import against_control_from_stats as from_stats

pytestmark = pytest.mark.filterwarnings("ignore::butables.AssumptionWarning")
DECISIONS = ["p", "adjusted", "adjusted_is_bound", "reject"]
INTERVALS = ["estimate", "low", "high", *DECISIONS, "interval_disagrees"]


def row(summary, label):
    return next(line.split() for line in str(summary).splitlines() if line.startswith(label))


def test_the_control_comes_first_with_each_groups_own_figures():
    samples = {"a": [5.0, 7, 9], "none": [1.0, 2, 3, 6], "b": [2.0, 4]}
    result = butables.against_control(samples, control="none")
    frame = result.summary().to_frame()
    assert list(frame) == ["n", "mean", "sd", *INTERVALS]
    assert list(frame.index) == ["none", "a", "b"]
    expected = [[len(x), np.mean(x), np.std(x, ddof=1)] for x in map(samples.get, frame.index)]
    assert_allclose(frame[["n", "mean", "sd"]], expected)
    assert_allclose(frame[["low", "high"]][1:].T, result.confidence_interval())
    assert_array_equal(frame.adjusted, [np.nan, *result.adjusted])
    assert (frame.n.dtype, frame.reject.dtype) == (np.int64, bool)
    assert "simultaneous 95%" in frame.attrs["notes"][0]


def test_each_kind_of_result_has_the_columns_that_it_knows():
    for result, columns in (
        (from_counts([30, 50], 200), ["n", "events", *INTERVALS]),
        (butables.apply_estimates([1, 2], np.eye(2)), INTERVALS),
        (butables.against_control_from_t([1, 2], rho=0.5), DECISIONS),
        (butables.apply([0.1, 0.2]), DECISIONS),
        (butables.apply([]), DECISIONS),
    ):
        assert list(result.summary().to_frame()) == columns


def test_a_ratio_and_its_kind_of_interval_are_named():
    summary = from_counts([30, 60], 200).summary(0.9, simultaneous=False, ratio=True)
    assert "events  risk ratio  low" in str(summary)
    assert "separate (unadjusted) 90% confidence intervals for the risk ratio" in str(summary)
    assert summary.to_frame().estimate.iloc[1] == pytest.approx(2)


def test_a_bound_never_reads_as_a_bare_number():
    result = butables.apply([1e-12, 0.8, 0.9])
    summary = result.summary()
    assert row(summary, "H1")[2] == "<="
    assert float(row(summary, "H1")[3]) >= result.adjusted[0]
    assert row(summary, "H3")[2:4] == [">", f"{result.largest_alpha:g}"]
    assert f"<td>&gt; {result.largest_alpha:g}</td>" in summary._repr_html_()


@pytest.mark.parametrize(
    ("z", "method", "simultaneous", "marked"),
    [
        ([2.1, 3.0], "holm", True, True),  # rejected, though the interval holds 0
        ([2.22, 0.0], "holm", True, True),  # kept, though the interval excludes 0
        ([2.1, 0.0], "dunnett", False, True),
        ([2.1, 3.0], "dunnett", True, False),
    ],
)
def test_a_disagreement_is_marked_and_explained(z, method, simultaneous, marked):
    result = from_stats([0, *z], np.sqrt(5000), 10_000, method=method)
    summary = result.summary(simultaneous=simultaneous)
    assert summary.to_frame().interval_disagrees.tolist() == [False, marked, False]
    assert (row(summary, "arm 1")[-1] == "!") == marked == ("decision stands" in str(summary))


def test_the_mark_goes_by_the_margin():
    result = from_stats([10, 10, 9], 1, 50, margin=-1, alternative="greater", method="dunnett")
    assert result.reject.tolist() == [True, False]
    for ratio in (False, True):
        assert not result.summary(ratio=ratio).to_frame().interval_disagrees.any()
    assert "margin is a difference" in str(result.summary(ratio=True))


def test_numbers_get_the_digits_that_tell_them_apart():
    summary = from_stats([123456.12, 123456.31], 0.1, 25_000).summary(ratio=True)
    assert row(summary, "arm 1")[2:4] == ["25000", "123456.31"]
    assert len(set(row(summary, "arm 1")[5:8])) == 3


def test_labels_stay_text():
    hostile = "<script>$x$\x1b[2J"
    summary = from_stats({hostile: 1, "b&c": 2}, 1, 9, control=hostile).summary()
    html = summary._repr_html_()
    assert "<script" not in html
    assert "<td>b&amp;c</td>" in html
    assert "\x1b" not in html + str(summary)
    assert summary.to_frame().index[0] == hostile


def test_a_batch_has_a_control_in_each_family_under_the_callers_labels():
    families = pd.MultiIndex.from_tuples([("uk", 1), ("fr", 2)], names=["site", "week"])
    events = pd.DataFrame([[50, 30, 40], [np.nan, 35, 60]], families, pd.Index([7, 0, 9], name="v"))
    result = from_counts(events, 200, control=0, nan_policy="omit")
    frame = result.summary().to_frame()
    assert frame.index.names == ["site", "week", "v"]
    assert frame.events["uk", 1].to_dict() == {0: 30, 7: 50, 9: 40}
    assert frame.low["fr", 2, 9] == result.confidence_interval().low.loc[("fr", 2), 9]
    assert "not tested" in str(result.summary())
    assert "within each family" in result.summary().notes[-1]


def test_a_long_table_is_cut_only_where_it_shows_itself():
    summary = butables.apply(np.full((60, 2), 0.01), method="holm").summary()
    assert str(summary).count("rejected\n") == 120
    assert repr(summary).count("rejected\n") == summary._repr_html_().count("<td>rejected") == 100
    assert "first 100 of 120 rows" in repr(summary)


def test_a_table_can_be_pickled_and_its_frame_is_a_copy():
    summary = from_counts([30, 60], 200).summary(ratio=True)
    text, frame = str(summary), summary.to_frame()
    frame.iloc[1, 2] = 99.0
    assert str(pickle.loads(pickle.dumps(summary))) == text


def test_counts_say_that_an_estimate_and_its_statistic_can_differ_in_sign():
    result = from_counts([1, 0], [100, 10], method="holm")
    assert result.estimate[0] < 0 < result.statistic[0]
    for text in (result.explain(), result._repr_html_()):
        assert "signs can differ" in text
    assert "signs" not in from_stats([1, 2], 1, 9).explain()
