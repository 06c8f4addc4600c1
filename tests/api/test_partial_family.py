"""`n`: families of which only some p-values are at hand."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from reference import two_group_p
from statsmodels.stats.multitest import multipletests

import butables
from butables.methods.registry import P_VALUES, methods_for
from butables.rules.classical.formulas import RULES


@pytest.mark.slow
@pytest.mark.parametrize("method", methods_for(P_VALUES))
@pytest.mark.parametrize("n", [5, 6, 40])
def test_the_untold_count_as_one(method, n):
    rng = np.random.default_rng(n)
    p = two_group_p(rng, (40, 6), share=0.8, theta=-3.5).round(4)
    p[1], p[2], p[3] = 0.05 / n, [0, 0, 0, 1, 1, 1], 0.05 / (n - 3)
    p[:, 2] = p[0] = p[rng.random(p.shape) < 0.2] = np.nan
    result = butables.apply(p, method=method, n=n, nan_policy="omit")
    assert result.k.tolist() == [n] * 40
    for row, family in enumerate(p):
        told = ~np.isnan(family)
        whole = butables.apply([*family[told], *[1.0] * (n - told.sum())], method=method)
        one = result.family(row)
        assert (one.k, one.theta, one.n_rejected) == (n, whole.theta, whole.n_rejected)
        for name in ("reject", "adjusted", "adjusted_is_bound", "critical"):
            expected = getattr(whole, name)[: told.sum()]
            assert_allclose(getattr(result, name)[row, told], expected, rtol=2e-6)


@pytest.mark.parametrize("method", methods_for(P_VALUES))
def test_leaving_p_values_untold_never_adds_a_rejection(method):
    p = np.sort(two_group_p(np.random.default_rng(0), (5000, 10)))
    whole, top = butables.apply(p, method=method), butables.apply(p[:, :4], method=method, n=10)
    assert top.reject.any()
    assert whole.reject[:, :4][top.reject].all()


@pytest.mark.parametrize("method", ["bonferroni", "holm", "hochberg", "hommel"])
def test_against_statsmodels_on_the_whole_family(method):
    p = [0.0001, 0.0012, 0.0013, 0.00131, 0.02, 0.6]
    theirs = multipletests(p + [1.0] * 34, method=method.replace("hoch", "simes-hoch"))[1]
    assert_allclose(butables.apply(p, method=method, n=40).adjusted, theirs[:6], rtol=1e-12)


@pytest.mark.parametrize("method", RULES)
def test_a_family_too_long_to_write_out(method):
    result = butables.apply([1e-15, 1e-9], method=method, n=10**12)
    assert result.reject.tolist() == [True, False]
    assert result.adjusted == pytest.approx([1e-3, 1], rel=1e-3)
    assert result.critical == pytest.approx([5e-14] * 2, rel=0.03, abs=0)
    with pytest.raises(ValueError, match=r"at most 2\*\*53"):
        butables.apply([0.1], method=method, n=10**400)


def test_n_at_the_number_given_changes_nothing():
    assert butables.apply([0.01, 0.2], n=2).explain() == butables.apply([0.01, 0.2]).explain()


def test_the_words_say_that_some_are_untold():
    result = butables.apply([0.001, 0.002], method="holm", n=20)
    assert repr(result).startswith("<Result: 2 of 20 rejected, 18 not at hand;")
    assert "over 20 hypotheses, taking the p-values not at hand as 1," in result.methods_sentence()
    assert result.explain().splitlines()[-2:] == [
        "Rejected 2 of 20. Stopped at step 3, the first whose p-value is not at hand.",
        result.methods_sentence(),
    ]


def test_a_column_still_warns():
    with pytest.warns(butables.FamilyWarning, match="part of a separate family"):
        butables.apply([[0.01], [0.02]], n=5)


def test_a_procedure_takes_n():
    p = [0.001, 0.004]
    assert_array_equal(butables.lookup(9).apply(p, n=9).adjusted, butables.apply(p, n=9).adjusted)
    with pytest.raises(ValueError, match="serves at most 9"):
        butables.lookup(9).apply(p, n=10)


@pytest.mark.parametrize(
    ("n", "message"),
    [
        (1, "n is 1, but a family has 2"),
        (2.5, "n is 2.5; expected a whole"),
        (True, "n is True"),
        (10**6, "holm.*hommel"),
        (10**30, "holm.*hommel"),
    ],
)
def test_bad_n(n, message):
    with pytest.raises(ValueError, match=message):
        butables.apply([0.01, 0.02], n=n)
