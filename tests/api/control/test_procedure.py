import pickle
from pathlib import Path

import numpy as np
import pytest
from command_line import run_json
from numpy.testing import assert_allclose, assert_array_equal

import butables

DESIGN = {"rho": 0.37, "df": 14, "alternative": "greater"}


@pytest.mark.parametrize("k", [1, 3, 10])
def test_a_pickled_procedure_decides_as_the_function_does(k):
    stored = pickle.dumps(butables.lookup(10, 0.03, **DESIGN))
    assert len(stored) < 200_000  # the thresholds for alpha, and those for larger adjusted values
    t = np.random.default_rng(k).normal(2, 1.5, (50, k))
    found = pickle.loads(stored).apply_statistics(t, axis=-1)
    expected = butables.against_control_from_t(t, alpha=0.03, axis=-1, **DESIGN)
    assert_array_equal(found.reject, expected.reject)
    assert_allclose(found.adjusted, expected.adjusted, rtol=1e-9)


def test_a_released_pickle_gives_what_it_gave():
    content = (Path(__file__).parents[1] / "data" / "version2_control.pickle").read_bytes()
    procedure = pickle.loads(content)
    assert (procedure.alpha, procedure.rho, procedure.df) == (0.04, 0.37, 22)
    assert_allclose(procedure.thresholds, [2.796927585127, 1.141840493024], 1e-11)
    adjusted = procedure.apply_statistics([2.3, 0.2, -2.1]).adjusted
    assert_allclose(adjusted, [0.07133934, 1, 0.07807109], 1e-5)


def test_the_command_prints_the_same_thresholds():
    printed = run_json("lookup", "-k4", *(f"--{name}={value}" for name, value in DESIGN.items()))
    assert printed["thresholds"] == butables.lookup(4, **DESIGN).thresholds.tolist()
    assert {name: printed[name] for name in DESIGN} == DESIGN


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: butables.lookup(3, rho=0.5).apply([0.01] * 3), "apply_statistics"),
        (lambda: butables.lookup(2, rho=0.5).apply_statistics([1, 2, 3]), "serves 1 to 2"),
        (lambda: butables.lookup(3, rho=0.5, theta=3), "goes with no objective, theta"),
        (lambda: butables.lookup(3, df=20), "give rho too"),
        (lambda: butables.lookup(3, rho=-0.1), "rho is -0.1"),
        (lambda: butables.lookup(3, rho=1), "step-down-dunnett"),
        (lambda: butables.lookup(11, rho=0.5), "step-down-dunnett"),
    ],
)
def test_bad_input_is_named(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()
