"""What a strategy prints, tabulates and draws."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import butables
from butables import gatekeep


def doses(low, high, **options):
    means = {"placebo": 0, "low": low, "high": high}
    return butables.against_control_from_stats(means, 1, 50, control="placebo", **options)


def counts():
    return butables.against_control_from_counts({"c": 20, "x": 40}, 100, control="c")


def test_explain_follows_the_shares_in_order():
    # Bretz, Maurer and Hommel (2011), Figure 2, cut down to the hypotheses that fall.
    p = {"a": 0.1, "b": 0.008, "c": 0.005, "f": 0.006}
    transitions = {"b": {"a": 1 / 3, "c": 1 / 3}, "c": {"b": 0.5, "f": 0.5}, "f": {"b": 1}}
    strategy = gatekeep(p, weights=[1 / 3] * 3 + [0], transitions=transitions, alpha=0.025)
    assert [line.split(None, 5) for line in strategy.explain().splitlines()[1:5]] == [
        ["c", "0.008333", "1", "of", "1", "0.004167 to b, 0.004167 to f"],
        ["b", "0.0125", "1", "of", "1", "0.005 to a, 0.0025 to f, 0.005 unused"],
        ["f", "0.006667", "1", "of", "1", "0.003333 to a, 0.003333 unused"],
        ["a", "0.01667", "0", "of", "1", "kept: not all were rejected"],
    ]


def test_the_table_has_own_intervals_and_the_decisions_of_the_strategy():
    first, second = doses(0.1, 0.9), doses(0.8, 0.9)
    strategy = gatekeep({"first": first, "second": second, "one": 0.001})
    frame = strategy.to_frame()
    assert frame["reject"].tolist() == [False, True, False, False, False]
    assert frame["level"].tolist() == [0.05, 0.05, 0, 0, 0]
    assert_allclose(frame["low"]["second"], second.confidence_interval().low)
    assert frame["interval_disagrees"]["second"].all()
    assert np.isnan(frame.loc[("one", "one"), "estimate"])
    summary = strategy.summary()
    assert summary.to_frame().index[0] == ("first", "placebo")
    assert "Intervals do not" in str(summary)
    assert "since it does not allow for the strategy" in str(summary)


def test_ratios_are_given_where_there_are_estimates():
    frame = gatekeep({"rate": counts(), "one": 0.2}).summary(ratio=True).to_frame()
    assert frame.loc[("rate", "x"), "estimate"] == pytest.approx(2)
    with pytest.raises(ValueError, match="need the estimates"):
        gatekeep({"one": 0.2}).summary(ratio=True)
    with pytest.raises(ValueError, match="family 'bare'"):
        gatekeep({"bare": butables.apply_estimates([1], [[1]])}).summary(ratio=True)


def test_a_bound_is_never_a_bare_1_and_labels_stay_text():
    summary = gatekeep({"<b>": butables.apply([0.9, 0.95]), "next": 0.01}).summary()
    assert str(summary).count("> 0.5 ") == 3
    assert "<b>" not in summary._repr_html_()


def test_a_level_below_the_table_is_said_to_be_conservative():
    arms = butables.against_control_from_stats([0, 1.2, 1.2], 1, 20)
    assert "conservatively" in gatekeep({"a": arms, "b": 0.5}, weights=[0.01, 0.99]).explain()
    assert "conservatively" not in gatekeep({"a": arms, "b": 0.5}, weights=[0.5, 0.5]).explain()


def test_a_mark_blames_another_confidence_level():
    result = butables.against_control_from_stats([10, 12, 11.5], 2, 12, method="dunnett")
    assert "since it has another confidence level" in str(result.summary(0.99))


def test_a_batch_has_a_row_for_each_experiment():
    first = pd.DataFrame([[0.001], [0.5]], ["x", "y"], ["h"])
    second = pd.DataFrame([[0.02], [0.01]], ["x", "y"], ["h"])
    strategy = gatekeep({"a": butables.apply(first, axis=1), "b": butables.apply(second, axis=1)})
    frame = strategy.to_frame()
    assert frame.index[frame["reject"]].tolist() == [("x", "a", "h"), ("x", "b", "h")]
    mixed = gatekeep({"one": np.array([0.01, 0.01]), "a": butables.apply(first, axis=1)})
    assert mixed.to_frame().index.get_level_values("experiment").tolist() == ["x", "y"] * 2
    assert "not across them" not in str(strategy.summary())
    with pytest.raises(ValueError, match="for one experiment"):
        strategy.explain()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({}, "in a fixed order (a, b)"),
        ({"weights": [0.8, 0.2]}, "0.8 for a and 0.2 for b. A wholly rejected family passed"),
        ({"weights": [0.8, 0.2], "transitions": {}}, "No share was passed on"),
        ({"transitions": {"a": {"b": 0.5}}}, "a passed 0.5 to b"),
    ],
)
def test_the_methods_paragraph_states_the_strategy(options, words):
    paragraph = gatekeep({"a": doses(1, 1, method="holm"), "b": 0.1}, **options).methods_sentence()
    assert words in paragraph
    assert "Within a, the method was Holm's" in paragraph
    assert "2 arms against one control (placebo)" in paragraph
    assert "approximate" not in paragraph


def test_the_methods_paragraph_says_which_family_is_approximate():
    families = {"a": doses(1, 1), "b": counts(), "c": doses(1, 1, equal_var=False)}
    assert "approximate for b and c" in gatekeep(families).methods_sentence()


@pytest.mark.slow
def test_eight_families_are_drawn_apart_and_within_the_figure():
    names = [f"$a long name for endpoint {i}$" for i in range(8)]
    ring = np.roll(np.eye(8), 1, axis=1)
    ax = gatekeep(dict.fromkeys(names, 0.01), transitions=ring).plot()
    ax.figure.draw_without_rendering()
    extents = [text.get_bbox_patch().get_window_extent() for text in ax.texts]
    assert (len(extents), len(ax.patches)) == (16, 8)
    assert not any(a.overlaps(b) for i, a in enumerate(extents) for b in extents[:i])
    assert all(ax.figure.bbox.count_contains(extent.corners()) == 4 for extent in extents)
    assert ax.texts[7].get_text().startswith("$a long name for\nendpoint 7$")
    assert not ax.texts[0].get_parse_math()
