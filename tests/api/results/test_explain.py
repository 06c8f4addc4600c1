import numpy as np
import pytest
from reference import two_group_p

import butables
from butables.methods.registry import P_VALUES, methods_for


def test_the_steps_the_stop_and_the_gaps():
    result = butables.apply([0.04, None, 0.001, 0.03], method="holm", nan_policy="omit")
    assert result.explain(["dose", "lost", "sex", "age"]).splitlines()[:-1] == [
        "step  hypothesis  p      critical  outcome",
        "1     sex         0.001  0.01667   rejected",
        "2     age         0.03   0.025     not rejected: stop",
        "3     dose        0.04   0.05      not rejected: after the stop",
        "-     lost        -      -         not tested",
        "",
        "Equal adjusted p-values: age and dose (0.06). An adjusted p-value is the smallest alpha "
        "that rejects its hypothesis, and here one comparison decides several hypotheses, so they "
        "are rejected from the same alpha on.",
        "Rejected 1 of 3. Stopped at step 2 (age): "
        "p = 0.03 does not pass its critical value, 0.025.",
    ]


def test_it_ends_with_the_methods_sentence():
    result = butables.apply([0.001, 0.002], 0.025, theta=3)
    *_, summary, sentence = result.explain().splitlines()
    assert summary == "Rejected 2 of 2. Every step passed."
    assert sentence == result.methods_sentence()
    facts = [
        "alpha = 0.025",
        "2 hypotheses",
        "objective mix (prior 0.5)",
        "theta -3,",
        "independent",
    ]
    for fact in (*facts, result.table_id, butables.__version__, "Karmakar, Heller and Rosset"):
        assert fact in sentence


def test_the_sentence_for_a_batch_gives_its_ranges():
    result = butables.apply([[0.1, 0.2, 0.3], [0.1, None, 0.3]], nan_policy="omit")
    assert "within each of 2 families of 2 to 3 hypotheses" in result.methods_sentence()
    assert f"theta {result.theta[0]:.4g} to {result.theta[1]:.4g}" in result.methods_sentence()


@pytest.mark.parametrize("method", methods_for(P_VALUES))
def test_stepping_down_the_critical_values_gives_the_decisions(method):
    p = np.sort(two_group_p(np.random.default_rng(0), (300, 6), share=0.8).round(3))
    result = butables.apply(p, method=method)
    assert (np.logical_and.accumulate(p <= result.critical, axis=1) == result.reject).all()


@pytest.mark.parametrize(
    ("p", "method", "note"),
    [
        ([0.04, 0.041, 0.042], "hochberg", "H1, H2 and H3 (0.042). An adjusted p-value is"),
        ([0.1, 0.11, 0.12, 0.9], "bu", "H2 and H3 (0.2"),
        (np.linspace(0.5, 0.9, 9), "holm", "H1, H2, H3, H4 and 5 more (1). No alpha below 1"),
        ([0.001, 0.8, 0.9], "bu", "H2 and H3 (> 0.5). No alpha that the table covers"),
        ([6e-8, 7e-8, 0.1], "bu", "H1 and H2 (1e-07). That is an upper bound"),
        (np.outer(10.0 ** np.arange(-9, -4), [1, 1.01]).ravel(), "holm", "; further groups: 2."),
        ([0.01, 0.01, 0.2], "holm", None),
        ([0.001, 0.02, 0.3], "bu", None),
        ([], "holm", None),
    ],
)
def test_equal_adjusted_values_are_explained(p, method, note):
    lines = butables.apply(p, method=method).explain().splitlines()
    notes = [line for line in lines if line.startswith("Equal adjusted p-values: ")]
    assert [note in line for line in notes[:1]] == ([True] if note else [])


def test_a_near_miss_is_printed_with_enough_digits():
    assert (
        "p = 0.0500001 does not pass its critical value, 0.05."
        in butables.apply([0.0500001]).explain()
    )


def test_control_characters_in_labels_are_shown_not_obeyed():
    text = butables.apply([0.9], labels=["a\n\x1b[2Jé"]).explain()
    assert r"a\n\x1b[2Jé" in text
    assert "\x1b" not in text


@pytest.mark.parametrize(
    ("options", "said", "unsaid"),
    [
        ({}, "extension to two sides and an estimated variance", "approximate"),
        ({"alternative": "less"}, "one-sided (less) t tests", "two"),
        ({"method": "holm"}, "pooled variance, on 57 degrees", "correlations"),
        ({"method": "holm", "equal_var": False}, "error rate is approximate", "correlations"),
        ({"equal_var": False}, "estimated from the data, so", "estimated variance"),
    ],
)
def test_the_paragraph_is_three_sentences_that_fit_the_case(options, said, unsaid):
    text = butables.against_control_from_stats([1, 2, 3], 1, 20, **options).methods_sentence()
    assert said in text
    assert unsaid not in text
    assert text.count(". ") == 2


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_the_paragraph_counts_only_the_families_that_were_tested():
    values = [[0.1, 0.2, 0.3], [None] * 3, [0.2, 0.3, 0.4]]
    of_p = butables.apply(values, nan_policy="omit")
    of_arms = butables.against_control_from_stats(values, 1, 9, nan_policy="omit")
    assert "each of 2 families of 3 hypotheses" in of_p.methods_sentence()
    assert "each of 2 families of 2 arms" in of_arms.methods_sentence()
