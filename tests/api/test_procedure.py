import json
import pickle
import pickletools
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from reference import two_group_p

import butables


@pytest.mark.parametrize(
    ("objective", "theta", "published"),
    [
        ("mix", -3.10023, [1.9104, 1.7400, 1.2966, 0.87294]),
        ("single", -3.10023, [3.5475, 5.9123, 8.3638, 10.857]),
    ],
)
def test_thresholds_are_on_the_public_scale(objective, theta, published):
    procedure = butables.lookup(5, objective=objective, theta=theta)
    assert_allclose(procedure.thresholds, published, rtol=0.01)


def test_log_thresholds_do_not_underflow_and_zeros_stay_zeros():
    mix = butables.lookup(10_000)
    assert mix.thresholds[-1] == 0
    assert np.isfinite(mix.log_thresholds).all()
    assert mix.log_thresholds[-1] - mix.log_thresholds[-2] == pytest.approx(-np.log(2), abs=1e-3)
    avg = butables.lookup(4, objective="avg", theta=2)
    assert avg.log_thresholds[1:].tolist() == [-np.inf] * 2
    assert avg.thresholds.tolist() == [pytest.approx(0.97169, rel=0.01), 0, 0]
    assert butables.lookup(1).thresholds.size == 0


@pytest.mark.parametrize("k", [0, -1, 2.5, "3", True, None])
def test_k_must_be_a_family_size(k):
    with pytest.raises(ValueError, match=f"k is {k!r}"):
        butables.lookup(k)


def test_it_decides_as_apply_does():
    p = two_group_p(np.random.default_rng(0), (200, 10))
    procedure = butables.lookup(np.int64(10), 0.1, power=0.3)
    expected = butables.apply(p, 0.1, power=0.3).reject
    assert_array_equal(procedure.apply(p.T, axis=0).reject.T, expected)
    assert_array_equal([procedure.apply(family).reject for family in p], expected)


def test_a_smaller_family_keeps_theta_and_a_larger_is_refused():
    procedure = butables.lookup(10)
    p = two_group_p(np.random.default_rng(0), (200, 4))
    result = procedure.apply(p)
    assert (result.k, result.theta) == (4, procedure.theta)
    assert_array_equal(result.adjusted, butables.apply(p, theta=procedure.theta).adjusted)
    assert procedure.apply([0.01] * 10 + [None], nan_policy="omit").n_rejected == 10
    with pytest.raises(ValueError, match=r"11 p-values.*at most 10"):
        procedure.apply([0.01] * 11)


def test_it_is_immutable():
    procedure = butables.lookup(5)
    for name in ("alpha", "k", "thresholds", "other"):
        with pytest.raises(AttributeError):
            setattr(procedure, name, 1)
    with pytest.raises(ValueError, match="read-only"):
        procedure.thresholds[0] = 0


@pytest.mark.parametrize("protocol", [2, pickle.HIGHEST_PROTOCOL])
def test_it_survives_pickling(protocol):
    procedure, p = butables.lookup(3), [0.004, 0.03, 0.4]
    adjusted = procedure.apply(p).adjusted
    copy = pickle.loads(pickle.dumps(procedure, protocol))
    assert repr(copy) == repr(procedure)
    assert_array_equal(copy.thresholds, procedure.thresholds)
    assert_array_equal(copy.apply(p).adjusted, adjusted)


def test_a_pickle_is_small_and_names_nothing_internal():
    content = pickle.dumps(butables.lookup(10))
    assert len(content) < 100_000
    texts = {value for _, value, _ in pickletools.genops(content) if isinstance(value, str)}
    assert {text for text in texts if text.startswith(("butables", "numpy"))} == {"butables"}


def test_a_pickle_from_a_later_release_asks_for_an_upgrade():
    state = butables.lookup(3).__getstate__() | {"version": 99}
    with pytest.raises(ValueError, match="upgrade butables"):
        butables.lookup(3).__setstate__(state)


# The second had been applied before it was pickled, and so holds its caches too.
@pytest.mark.parametrize("name", ["release1_procedure", "release1_used_procedure", "version2"])
def test_released_pickles_give_the_results_that_release_1_gave(name):
    if name.startswith("release1"):
        pytest.importorskip("numpy._core", reason="these hold arrays as NumPy 2 pickles them")
    data = Path(__file__).with_name("data")
    recorded = json.loads((data / "release1_results.json").read_text())
    loaded = pickle.loads((data / f"{name}.pickle").read_bytes())
    for procedure in (loaded, pickle.loads(pickle.dumps(loaded))):
        assert type(procedure) is butables.Procedure
        assert repr(procedure) == recorded["repr"]
        assert_allclose(procedure.thresholds, recorded["thresholds"], rtol=1e-13)
        assert procedure.apply(recorded["p"]).reject.tolist() == recorded["reject"]
        assert [procedure.apply(p).reject.tolist() for p in recorded["p"]] == recorded["reject"]
        # Below the table's smallest alpha, release 1 reported that alpha.
        expected = np.array(recorded["adjusted"])
        within = expected > expected.min()
        adjusted = procedure.apply(recorded["p"]).adjusted
        assert_allclose(adjusted[within], expected[within], rtol=2e-6)
        assert (adjusted[~within] <= expected.min()).all()
