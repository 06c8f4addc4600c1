"""`gatekeep` against graphicalMCP, a literal closed test in fractions, and plain counting."""

import json
import math
import os
import pickle
from fractions import Fraction
from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import butables
from butables import apply, gatekeep

# Published examples, with the adjusted p-values of graphicalMCP 0.2.8's graph_test_shortcut.
PUBLISHED = Path(__file__).parent / "data" / "published_graphs.json"


def holm(p, **options):
    return apply(p, method="holm", **options)


def adjusted_of(strategy):
    return np.concatenate([np.ravel(strategy[name].adjusted) for name in strategy])


@pytest.mark.parametrize("which", ["published", "all"])
def test_single_hypotheses_match_graphicalmcp(which):
    path = Path(os.environ.get("BUTABLES_DATA", "")) / "graphs.json"
    if which == "all" and not path.exists():
        pytest.skip("BUTABLES_DATA does not hold graphs.json")
    for case in json.loads((PUBLISHED if which == "published" else path).read_text()):
        options = {name: case[name] for name in ("weights", "transitions", "alpha")}
        strategy = gatekeep(dict(enumerate(case["p"])), **options)
        assert_allclose(adjusted_of(strategy), case["adjusted"], rtol=1e-6)
        expected = [round(value, 12) <= case["alpha"] for value in case["adjusted"]]
        assert [strategy[name].reject for name in strategy] == expected


def exact_weights(weights, transitions, kept):
    """The weights once every other family is removed, by the textbook formula."""
    w, g = list(weights), [list(row) for row in transitions]
    left = set(range(len(w)))
    for f in sorted(left - set(kept)):
        left.remove(f)
        new = [row[:] for row in g]
        for i in left:
            w[i] += w[f] * g[f][i]
            for k in left - {i}:
                loop = 1 - g[i][f] * g[f][i]
                new[i][k] = (g[i][k] + g[i][f] * g[f][k]) / loop if loop else 0
        g = new
    return w


def closed_test(own, weights, transitions):
    """A set falls if one of its members does, at the weight that its family holds in that set."""
    hypotheses = [(f, Fraction(q)) for f, values in enumerate(own) for q in values]
    adjusted = [0] * len(hypotheses)
    for size in range(1, len(hypotheses) + 1):
        for members in combinations(range(len(hypotheses)), size):
            w = exact_weights(weights, transitions, {hypotheses[i][0] for i in members})
            level = min([1, *(q / w[f] for f, q in (hypotheses[i] for i in members) if w[f])])
            for i in members:
                adjusted[i] = max(adjusted[i], level)
    return np.array(adjusted, float)


def random_row(rng, count, own=None):
    parts = rng.integers(0, 4, count + 1) * (rng.random(count + 1) < 0.7)
    if own is not None:
        parts[own] = 0
    return [Fraction(int(part), int(parts.sum()) or 1) for part in parts[:-1]]


def random_family(rng):
    size, kind = rng.integers(1, 3), rng.integers(4)
    if kind == 0:
        return float(rng.random() ** 4)
    if kind == 1:
        return apply(rng.random(size) ** 5)
    method = "bu" if kind == 2 else "step-down-dunnett"
    return butables.against_control_from_t(rng.normal(2.5, 1, size), rho=0.5, method=method)


@pytest.mark.slow
def test_whole_families_match_a_literal_closed_test():
    rng, checked = np.random.default_rng(1), 0
    while checked < 60:
        count = int(rng.integers(2, 5))
        weights = random_row(rng, count)
        transitions = [random_row(rng, count, f) for f in range(count)]
        if not all(exact_weights(weights, transitions, {f})[f] for f in range(count)):
            continue
        families = {f: random_family(rng) for f in range(count)}
        own = [[each] if isinstance(each, float) else each.adjusted for each in families.values()]
        strategy = gatekeep(families, weights=weights, transitions=transitions)
        assert_allclose(adjusted_of(strategy), closed_test(own, weights, transitions), rtol=1e-12)
        checked += 1


@pytest.mark.parametrize("digits", [4, 9, 12, 15, 40])
def test_very_small_edges_stay_stable(digits):
    edge, half, p = Fraction(1, 10**digits), Fraction(1, 2), [0.001, 0.002, 0.02, 0.045]
    weights = [half, half, 0, 0]
    transitions = [
        [0, 1 - edge, edge * 3 / 4, edge / 4],
        [1 - edge, 0, edge * 3 / 4, edge / 4],
        [0, 0, 0, 1],
        [0, 0, 1, 0],
    ]
    strategy = gatekeep(dict(enumerate(p)), weights=weights, transitions=transitions)
    expected = closed_test([[value] for value in p], weights, transitions)
    assert_allclose(adjusted_of(strategy), expected, rtol=1e-13)


@pytest.mark.parametrize("percent", range(1, 100, 3))
@pytest.mark.parametrize("alpha", ["0.05", "0.025", "0.01"])
def test_a_p_value_at_its_level_is_rejected_and_one_above_is_not(percent, alpha):
    level, weights = float(Fraction(alpha) * percent / 100), [percent / 100, 1 - percent / 100]
    for p, expected in ((level, True), (level * (1 + 1e-12), False)):
        first = gatekeep({"a": p, "b": 0.9}, weights=weights, alpha=float(alpha))["a"]
        assert first.reject is expected
        assert (first.adjusted <= float(alpha)) is expected


def test_a_family_with_all_of_alpha_keeps_its_own_decisions_to_the_last_bit():
    for p, expected in ((0.05, True), (math.nextafter(0.05, 1), False)):
        last = gatekeep({"a": 0.0, "b": 0.0, "c": p}, weights=[0.1, 0.2, 0.7])["c"]
        assert (last.reject, last.adjusted, last.level) == (expected, p, 0.05)


def test_a_sequence_stops_at_the_first_family_that_is_not_wholly_rejected():
    families = {"a": holm([0.01, 0.02]), "b": holm([0.001, 0.2]), "c": 0.0}
    strategy = gatekeep(families)
    assert [strategy[name].level for name in strategy] == [0.05, 0.05, 0]
    assert adjusted_of(strategy).tolist() == [0.02, 0.02, 0.02, 0.2, 0.2]
    assert strategy.n_rejected == 3


def test_weights_alone_are_weighted_holm_and_no_transitions_are_bonferroni():
    p, weights = {"a": 0.01, "b": 0.03, "c": 0.2}, {"c": 0.2, "a": 0.5, "b": 0.3}
    assert_allclose(adjusted_of(gatekeep(p, weights=weights)), [0.02, 0.05, 0.2])
    assert_allclose(adjusted_of(gatekeep(p, weights=weights, transitions={})), [0.02, 0.1, 1])


@pytest.mark.parametrize(
    "gate",
    [
        holm([0.001, np.nan], nan_policy="omit"),
        holm([0.001], n=2),
        holm([]),
        butables.against_control_from_t([5, np.nan], rho=0.5, nan_policy="omit"),
    ],
)
def test_an_untested_hypothesis_opens_no_gate(gate):
    strategy = gatekeep({"gate": gate, "next": 0.0})
    assert_array_equal(strategy["gate"].reject, gate.reject)
    assert (strategy["next"].reject, strategy["next"].adjusted) == (False, 1)
    assert "a hypothesis was not tested" in strategy.explain()


def test_bounds_stay_flagged_and_pass_through_a_gate():
    weak, strong = apply([0.9, 0.95]), butables.against_control_from_t([9, 9, 9], rho=0.5)
    assert weak.adjusted_is_bound.all()
    strategy = gatekeep({"weak": weak, "next": 0.01})
    assert strategy["weak"].adjusted_is_bound.all()
    assert strategy["next"].adjusted_is_bound
    assert gatekeep({"weak": weak, "b": 0.9}, weights=[0.1, 0.9])["weak"].adjusted_is_bound.all()
    assert strong.adjusted_is_bound.all()
    strategy = gatekeep({"strong": strong, "next": 0.01})
    assert strategy["strong"].adjusted_is_bound.all()
    assert not strategy["next"].adjusted_is_bound


def test_a_batch_equals_a_loop():
    rng = np.random.default_rng(2)
    p, t, single = rng.random((40, 3)) ** 8, rng.normal(3, 1, (40, 2)), rng.random(40) ** 3

    def run(rows):
        arms = butables.against_control_from_t(t[rows], rho=0.5)
        families = {"p": apply(p[rows]), "t": arms, "one": single[rows]}
        return gatekeep(families, weights=[0.5, 0.3, 0.2])

    batch = run(slice(None))
    for row in range(40):
        one = run(row)
        assert batch.n_rejected[row] == one.n_rejected
        for name in batch:
            for field, values in batch[name]._asdict().items():
                assert_allclose(values[row], getattr(one[name], field), rtol=1e-9)


def test_labels_are_kept_and_batches_in_different_orders_are_refused():
    first = pd.DataFrame([[0.001, 0.002], [0.5, 0.002]], ["x", "y"], ["low", "high"])
    second = pd.DataFrame([[0.02], [0.01]], ["x", "y"], ["high"])
    strategy = gatekeep({"a": holm(first, axis=1), "b": holm(second.T, axis=0)})
    assert strategy["b"].reject.loc["high"].to_dict() == {"x": True, "y": False}
    assert strategy["b"].level.tolist() == [0.05, 0]
    for other in (second[::-1], second.set_axis(["x", "z"])):
        with pytest.raises(ValueError, match="different experiments, or"):
            gatekeep({"a": holm(first, axis=1), "b": holm(other, axis=1)})
    numbered = second.reset_index(drop=True)
    with pytest.raises(ValueError, match="different experiments, or"):
        gatekeep({"a": holm(numbered, axis=1), "b": holm(numbered[::-1], axis=1)})


def test_labelled_weights_and_transitions_are_matched_by_name():
    p, names = {"a": 0.01, "b": 0.03, "c": 0.02}, ["a", "b", "c"]
    weights, matrix = [0.7, 0.3, 0], [[0, 0.2, 0.8], [1, 0, 0], [0, 1, 0]]
    expected = adjusted_of(gatekeep(p, weights=weights, transitions=matrix))
    frame = pd.DataFrame(matrix, names, names).loc[["c", "a", "b"], ["b", "c", "a"]]
    shuffled = pd.Series(weights, names)[::-1]
    nested = {"c": {"b": 1}, "b": {"a": 1}, "a": {"c": 0.8, "b": 0.2}}
    for given, transitions in ((shuffled, frame), (shuffled.to_xarray(), nested)):
        strategy = gatekeep(pd.Series(p), weights=given, transitions=transitions)
        assert_array_equal(adjusted_of(strategy), expected)
    with pytest.raises(ValueError, match="one axis only"):
        gatekeep(p, weights=weights, transitions=frame.reset_index(drop=True))


TWO = {"a": 0.01, "b": 0.02}


@pytest.mark.parametrize(
    ("families", "options", "cause"),
    [
        (TWO, {"weights": [1.1, -0.1]}, "gives 'b' a share of -0.1"),
        (TWO, {"weights": [np.nan, 0.5]}, "gives 'a' a share of nan"),
        (TWO, {"weights": [0.6, 0.5]}, "weights sum to 1.1"),
        (TWO, {"weights": [1]}, "1 entries for 2 families"),
        (TWO, {"weights": ["1", 0]}, "expected a number"),
        (TWO, {"weights": {"a": 0.5, "B": 0.5}}, "names 'B', which is no family"),
        (TWO, {"weights": [1, 0]}, "'b' can never be tested"),
        (TWO, {"transitions": {}}, "'b' can never be tested"),
        (TWO, {"transitions": {"a": {"b": 1.5}}}, r"transitions\['a'\] sum to 1.5"),
        (TWO, {"transitions": {"a": {"b": -1}}}, "a share of -1"),
        (TWO, {"transitions": {"c": {"b": 1}}}, "names 'c'"),
        (TWO, {"transitions": {"a": {"c": 1}}}, "names 'c'"),
        (TWO, {"transitions": {"a": "b"}}, "expected a dict or a sequence"),
        (TWO, {"transitions": [[0.5, 0.5], [1, 0]]}, "'a' passes a share to itself"),
        (TWO, {"alpha": 5}, "alpha is 5"),
        ({"a": holm([0.1]), "b": holm([0.1], alpha=0.025)}, {}, "0.05 and 'b' at 0.025"),
        ({"a": holm(np.zeros((3, 2))), "b": holm(np.zeros((4, 2)))}, {}, r"\(3,\) and .* \(4,\)"),
        ({"a": holm(np.zeros((3, 2))), "b": 0.1}, {}, r"'b' \(\)"),
        ({"a": [0.01, 0.02]}, {}, r"give butables.apply\(p\)"),
        ({"a": True}, {}, "is a bool"),
        ({"a": np.nan}, {}, "the p-value nan"),
        ({"a": np.array([0.1, 1.5])}, {}, "the p-value 1.5"),
        ([0.01, 0.02], {}, "expected a dict"),
        ({}, {}, "0 families"),
        (dict.fromkeys(range(101), 0.1), {}, "expected 1 to 100"),
    ],
)
def test_bad_input_is_named(families, options, cause):
    with pytest.raises(ValueError, match=cause):
        gatekeep(families, **options)


def test_a_float32_at_alpha_is_rejected():
    assert gatekeep({"a": np.float32(0.05)}).n_rejected == 1
    assert gatekeep({"a": np.full(200, 0.05, "f4")}).n_rejected.all()


def test_short_arrays_that_may_be_families_get_a_warning():
    with pytest.warns(butables.FamilyWarning, match="separate experiments"):
        gatekeep({"a": np.array([0.01, 0.02]), "b": np.array([0.03, 0.04])})


def test_alpha_is_that_of_the_results_unless_it_is_given():
    families = {"a": holm([0.02], alpha=0.025), "b": 0.04}
    assert gatekeep(families).n_rejected == 1
    assert gatekeep(families, alpha=0.05).n_rejected == 2


def test_a_strategy_pickles():
    arms = butables.against_control_from_stats({"c": 0, "x": 1, "y": 1.2}, 1, 30, control="c")
    strategy = gatekeep(
        {"arms": arms, "p": apply([0.01, 0.7]), "one": 0.01}, weights=[0.5, 0.3, 0.2]
    )
    opened = pickle.loads(pickle.dumps(strategy))
    assert opened.explain() == strategy.explain()
    assert str(opened.summary()) == str(strategy.summary())
    assert_array_equal(adjusted_of(opened), adjusted_of(strategy))


@pytest.mark.slow
@pytest.mark.parametrize("weights", [None, [0.5, 0.5]], ids=["sequence", "split"])
@pytest.mark.parametrize(
    "means",
    [
        [[0, 0], [0, 0]],
        [[4, 0], [0, 0]],
        [[6, 6], [0, 0]],
        [[6, 0], [0, 6]],
        [[-4, 0], [6, 0]],
        [[6, 6], [-4, 0]],
    ],
    ids=str,
)
def test_the_counted_error_rate(weights, means):
    """Two doses on two endpoints, one-sided. A negative mean is a harmful arm, and a true null."""
    runs, alpha, means = 20_000, 0.025, np.array(means)
    covariance = np.kron([[1, 0.4], [0.4, 1]], [[1, 0.5], [0.5, 1]])
    z = np.random.default_rng(3).multivariate_normal(means.ravel(), covariance, runs)
    families = {
        f: butables.against_control_from_t(part, rho=0.5, alternative="greater", alpha=alpha)
        for f, part in enumerate(np.hsplit(z, 2))
    }
    strategy = gatekeep(families, weights=weights)
    reject = np.hstack([strategy[f].reject for f in strategy])
    rate = reject[:, means.ravel() <= 0].any(axis=1).mean()
    assert 0.3 * alpha < rate <= alpha + 3 * math.sqrt(alpha / runs)
