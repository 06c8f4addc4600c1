import io

import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import butables
from butables import against_control_from_counts as from_counts
from butables import against_control_from_stats as from_stats

pytestmark = pytest.mark.filterwarnings("ignore::butables.AssumptionWarning")


def bars(ax):
    """Each row's ends, from the top."""
    segments = [segment for lines in ax.collections for segment in lines.get_segments()]
    return np.array([segment[:, 0] for segment in sorted(segments, key=lambda s: s[0, 1])])


def texts(ax):
    return [text.get_text() for text in ax.texts]


def test_ratios_are_drawn_on_a_log_axis_beside_their_figures():
    result = from_counts({"old": 30, "a": 60, "b": 33}, 200, control="old", method="holm")
    ax = result.plot(intervals="separate", ratio=True)
    low, high = result.confidence_interval(simultaneous=False, ratio=True)
    assert_allclose(bars(ax).T, [low, high])
    assert (ax.get_xscale(), ax.get_xlabel()) == ("log", "Risk ratio against old (log scale)")
    assert [label.get_text() for label in ax.get_yticklabels()] == ["old", "a", "b"]
    assert {"30/200", "reference", f"2.00 ({low[0]:.2f} to {high[0]:.2f})"} <= set(texts(ax))
    assert "separate (unadjusted) 95%" in texts(ax)[-1]
    assert ax.lines[0].get_xdata()[0] == 1


def test_a_margin_is_drawn_and_an_open_end_runs_to_the_edge():
    result = from_stats([10, 10.2, 9.5], 1, 30, margin=-1, alternative="greater", alpha=0.1)
    ax = result.plot(intervals="simultaneous")
    assert_allclose(bars(ax).T, [result.confidence_interval(0.9).low, [ax.get_xlim()[1]] * 2])
    assert [line.get_xdata()[0] for line in ax.lines if line.get_label() == "margin"] == [-1]
    assert "one-sided 90%" in texts(ax)[-1]
    assert sum(text.endswith("to ∞)") for text in texts(ax)) == 2


def test_no_events_and_a_negative_ratio_are_drawn():
    ax = from_counts([9, 0, 20], 100).plot(ratio=True)
    assert bars(ax)[0, 0] == ax.get_xlim()[0] > 0
    assert from_stats([10, -2, 5], 1, 9).plot(ratio=True).get_xscale() == "linear"


def test_a_disagreement_is_marked():
    ax = from_stats([0, 2.1, 3], 70.7, 10_000, method="holm").plot(intervals="simultaneous")
    assert sum(text.endswith(" !") for text in texts(ax)) == 1
    assert "! The interval disagrees" in texts(ax)[-1]


@pytest.mark.parametrize("is_callers", [False, True])
def test_long_and_hostile_labels_stay_text_and_inside_the_figure(is_callers):
    labels = [r"usual care $\frac$ " * 9, "x" * 200, "gone", "a\nb"]
    result = from_stats(
        [10, 13, None, 11], 2, 12, labels=labels, control=labels[0], nan_policy="omit"
    )
    given = Figure(figsize=(10, 5)).add_subplot() if is_callers else None
    ax = result.plot(given, intervals="simultaneous")
    ax.figure.savefig(io.BytesIO(), format="png")
    drawn, page = ax.get_tightbbox(), ax.figure.bbox
    assert page.contains(drawn.x0, drawn.y0)
    assert page.contains(drawn.x1, drawn.y1)
    assert "not tested" in texts(ax)


def test_what_cannot_be_drawn_says_why():
    for result, options, why in (
        (butables.apply([0.1, 0.2]), {"intervals": "separate"}, "needs the estimates"),
        (from_stats([1, 2], 1, 9), {"intervals": True}, "simultaneous"),
        (from_stats([[1, 2]] * 2, 1, 9), {"ratio": True}, "one family"),
        (from_stats(np.ones(250), 1, 9, method="bonferroni"), {"ratio": True}, "200 rows"),
    ):
        with pytest.raises(ValueError, match=why):
            result.plot(**options)
