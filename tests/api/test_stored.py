"""Pickled results: those that the releases wrote, and today's plain state."""

import io
import lzma
import pickle
import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import butables

pytestmark = pytest.mark.filterwarnings("ignore::butables.AssumptionWarning")
DATA = Path(__file__).with_name("data")
shown = runpy.run_path(str(DATA / "make_released_results.py"))["shown"]


def assert_shows(result, recorded, rtol, table_ends=()):
    numbers, *words = shown(result)
    for name, values in recorded[0].items():
        found, values = np.array(numbers[name]), np.array(values)
        is_bound = np.isin(values, table_ends if name == "adjusted" else ())
        assert (found[is_bound] <= values[is_bound]).all()
        assert_allclose(found[~is_bound], values[~is_bound], rtol=rtol, err_msg=name)
    assert recorded[1].items() <= words[0].items()
    assert words[1] == recorded[2]
    assert len(result.to_frame()) == np.size(result.reject)
    assert result.methods_sentence()


@pytest.mark.parametrize("state", ["fresh", "used"])
@pytest.mark.parametrize("release", [1, 2, 3])
def test_released_results_open_whole(release, state):
    if release < 3:
        pytest.importorskip("numpy._core.numeric", reason="these hold NumPy 2's pickles of arrays")
    with lzma.open(DATA / f"release{release}_stored.pickle.xz") as file:
        fixture = pickle.load(file)
    for name, result in pickle.loads(fixture[state]).items():
        # Release 1 searched for adjusted values, and max-T's integration points have changed.
        rtol = 1e-3 if "max-t" in name else 1e-5
        # Below a table's smallest alpha, release 1 reported that alpha.
        ends = (0.03, 0.05) if release == 1 else ()
        assert_shows(result, fixture["shown"][name], rtol, ends)
        assert_shows(pickle.loads(pickle.dumps(result)), fixture["shown"][name], rtol, ends)


P = [0.053, 0.048, 0.0008, 0.035]
LAGGED = 0.5 ** np.abs(np.subtract.outer(range(4), range(4)))
MEANS, SDS = [[0, 1, 0.2], [0, 2, 0], [0, 0, 1.4]], [[1, 1, 2], [5, 1, 1], [0, 0, 0]]
CALLS = {
    "p-values": lambda: butables.apply(P),
    "long": lambda: butables.apply(np.linspace(0.01, 1, 137) ** 4),
    "in part": lambda: butables.apply(P, n=23, method="improved-hommel"),
    "batch": lambda: butables.apply([P, [0.01, None, 0.04, None]], nan_policy="omit"),
    "arms": lambda: butables.against_control_from_t([2.4, 0, 1, 2], sizes=[9, 5, 6, 7, 20], df=42),
    "matrix": lambda: butables.apply_estimates([2.5, 0, -2.2, 1], LAGGED, df=11, margin=0.1),
    "max-t": lambda: butables.apply_estimates([2.5, 0, -2.2, 1], LAGGED, method="max-t"),
    "welch": lambda: butables.against_control_from_stats(
        MEANS, SDS, 20, equal_var=False, nan_policy="omit"
    ),
    "by family": lambda: butables.against_control_from_stats(
        MEANS, 1, [[9, 8, 7], [6] * 3, [5] * 3]
    ),
}


@pytest.mark.parametrize("name", CALLS)
def test_a_new_pickle_holds_plain_state_and_shows_the_same(name):
    result = CALLS[name]()
    content, named = pickle.dumps(result), []

    class Watcher(pickle.Unpickler):
        def find_class(self, module, name):
            named.append((module, name))
            return super().find_class(module, name)

    loaded = Watcher(io.BytesIO(content)).load()
    assert named == [("butables", type(result).__name__)]
    np.testing.assert_equal(shown(loaded), shown(result))
    assert (repr(loaded), loaded.methods_sentence()) == (repr(result), result.methods_sentence())


def test_a_result_of_four_values_is_small():
    assert len(pickle.dumps(CALLS["p-values"]())) < 20_000
    assert len(pickle.dumps(CALLS["arms"]())) < 2 * 50_000  # its table, and the upper range


def test_pandas_labels_survive():
    result = butables.apply(pd.DataFrame({"x": P, "y": P[::-1]}, list("abcd")), axis=0)
    pd.testing.assert_frame_equal(pickle.loads(pickle.dumps(result)).adjusted, result.adjusted)


def test_a_later_format_is_refused():
    result = butables.apply(P)
    with pytest.raises(ValueError, match=r"version 99 of its format.*upgrade butables"):
        result.__setstate__(result.__getstate__() | {"version": 99})


@pytest.fixture(scope="module")
def of_models():
    pytest.importorskip("numpy._core.numeric", reason="these hold NumPy 2's pickles of arrays")
    with lzma.open(DATA / "release3_models.pickle.xz") as file:
        return pickle.load(file)


@pytest.mark.parametrize("state", ["fresh", "used"])
def test_released_results_of_models_open_whole(of_models, state):
    for name, result in pickle.loads(of_models[state]).items():
        if name == "batch":  # its method is an array, which `assert_shows` cannot compare
            assert result.method.tolist() == of_models["shown"][name][1]["method"].tolist()
            assert_allclose(result.adjusted, of_models["shown"][name][0]["adjusted"], rtol=1e-9)
            continue
        recorded = of_models["shown"][name]
        words = {key: value for key, value in recorded[1].items() if key != "df"}
        assert_shows(result, (recorded[0], words, recorded[2]), 1e-9)
        assert_shows(pickle.loads(pickle.dumps(result)), (recorded[0], words, recorded[2]), 1e-9)


def test_released_procedures_plans_and_certificates_open_whole(of_models):
    loaded = {name: pickle.loads(content) for name, content in of_models["others"].items()}
    assert {name: repr(other) for name, other in loaded.items()} == of_models["reprs"]
    assert loaded["procedure"].apply(P).reject.tolist() == [False, True, True, True]
    assert loaded["control procedure"].apply_statistics([3, 0, 0]).n_rejected == 1
    assert all(loaded[name].explain() for name in ("plan", "plan for rates"))


def test_the_remaining_released_objects_open_whole():
    pytest.importorskip("numpy._core.numeric", reason="these hold NumPy 2's pickles of arrays")
    with lzma.open(DATA / "release3_remaining.pickle.xz") as file:
        fixture = pickle.load(file)
    for name, result in pickle.loads(fixture["fresh"]).items():
        facts, words, outcomes = fixture["shown"][name]
        words.pop("df")  # an array in a batch, which `assert_shows` cannot compare
        assert_shows(result, (facts, words, outcomes), 1e-9)
    others = pickle.loads(fixture["others"])
    assert {name: repr(other) for name, other in others.items()} == fixture["reprs"]
    assert others["verification"].passed
    assert len(others["study"].to_frame())


def test_a_released_result_still_ends_where_its_table_did(of_models):
    released = pickle.loads(of_models["fresh"])["pooled"]
    for result in (released, pickle.loads(pickle.dumps(released))):
        assert (result.largest_alpha, max(result.adjusted)) == (0.25, 1)
    means = {"c": 10, "a": 12, "b": 10.5}
    assert max(butables.against_control_from_stats(means, 2, 20, control="c").adjusted) < 0.9


def test_version_4_opens_whole():
    with lzma.open(DATA / "version4.pickle.xz") as file:
        fixture = pickle.load(file)
    results = pickle.loads(fixture["fresh"])
    for name, result in results.items():
        assert_shows(result, fixture["shown"][name], 1e-9)
        assert_allclose(result.confidence_interval(ratio=True), fixture["limits"][name])
    assert 0.25 < max(results["counts"].adjusted) < results["counts"].largest_alpha == 0.9
    assert results["logit"]._statistics.fit_warnings
    strategy = pickle.loads(fixture["strategy"])
    assert (strategy.n_rejected, strategy["b"].level) == (3, 0.05)
