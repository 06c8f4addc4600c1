"""A simulated trial, and what R makes of it. tests/api/models/data/make_r_values.R wrote both."""

import json
import warnings
from pathlib import Path

import pandas as pd
from numpy.testing import assert_allclose

import butables

_FOLDER = Path(__file__).parents[1] / "api" / "models" / "data"
TRIAL = pd.read_csv(_FOLDER / "trial.csv")
R_VALUES = json.loads((_FOLDER / "r_values.json").read_text())


def run(fit, **options):
    options = {"control": "control", "method": "holm"} | options
    return butables.against_control_from_model(fit, options.pop("term", "arm"), **options)


def warned(fit, **options):
    """The text of each kind of warning that the fit gets."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        run(fit, **options)
    ours = [w.message for w in caught if w.category is butables.AssumptionWarning]
    return {warning.kind: str(warning) for warning in ours}


def assert_as_in_r(result, name, tolerance=1e-4):
    """To within this share of a standard error."""
    expected = R_VALUES[name]
    assert result.labels == ("a", "b")
    assert_allclose(result.estimate, expected[:2], rtol=0, atol=tolerance * expected[2])
    assert_allclose(result.standard_error, expected[2:4], rtol=tolerance)


def assert_same(result, other, rtol=1e-6):
    assert result.labels == other.labels
    assert_allclose(result.standard_error, other.standard_error, rtol=rtol)
    assert_allclose(result.statistic, other.statistic, rtol=0, atol=10 * rtol)
    assert_allclose(result.correlation, other.correlation, rtol=0, atol=10 * rtol)
