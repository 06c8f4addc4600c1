"""The script's closed forms and its Cox fitter must be the models that users fit."""

import importlib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from click.testing import CliRunner
from numpy.testing import assert_allclose
from scipy import stats

import butables
from butables.api.models.fits import ModelFit
from butables.api.models.verified import VERIFIED

SIZES = np.array([24, 12, 12])


@pytest.fixture
def script(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "examples")
    return importlib.import_module("estimated_correlations")


@pytest.fixture
def data():
    rng = np.random.default_rng(0)
    columns = {"arm": np.repeat([0, 1, 2], SIZES), "y": rng.exponential(size=48)}
    return pd.DataFrame(columns | {"event": 1 * (rng.random(48) < 0.6)})


def assert_same(ours, fit, rtol=1e-5):
    assert_allclose(ours[0][0], np.asarray(fit.params)[-2:], rtol=1e-5)
    assert_allclose(ours[1][0], np.asarray(fit.cov_params())[-2:, -2:], rtol=rtol)


def summary(column, by):
    return (column.groupby(by).agg(name).to_numpy()[None] for name in ("mean", "std"))


def test_counts(script, data):
    events = data.groupby("arm").event.sum().to_numpy()[None]
    assert_same(script.fit_logistic(events, SIZES), smf.logit("event ~ C(arm)", data).fit(disp=0))
    assert_same(script.fit_poisson(events, SIZES), smf.poisson("event ~ C(arm)", data).fit(disp=0))


def test_cox(script, data):
    ordered = data.sort_values("y", ascending=False)
    ours = script.fit_cox(ordered.arm.to_numpy()[None], ordered.event.to_numpy()[None])
    assert_same(ours, smf.phreg("y ~ C(arm)", data, status="event").fit())


@pytest.mark.parametrize("kind", ["HC0", "HC3"])
def test_robust(script, data, kind):
    ours = script.fit_robust(*summary(data.y, data.arm), SIZES, kind)
    assert_same(ours, smf.ols("y ~ C(arm)", data).fit(cov_type=kind))


def test_clustered(script, data):
    rows = data.loc[data.index.repeat(50)]
    fit = smf.ols("y ~ C(arm)", rows).fit(cov_type="cluster", cov_kwds={"groups": rows.index})
    assert_same(script.fit_clustered(*summary(data.y, data.arm), SIZES), fit, rtol=1e-3)


@pytest.mark.parametrize("cov_type", ["robust", "bias_reduced"])
def test_gee(script, data, cov_type):
    data = data.assign(arm=data.index % 3, subject=data.index // 3)
    ours = script.fit_gee(data.y.to_numpy().reshape(1, -1, 3), cov_type == "bias_reduced")
    assert_same(ours, smf.gee("y ~ C(arm)", "subject", data).fit(cov_type=cov_type))


def test_pooling(script, data):
    fits = [smf.glm("y ~ C(arm)", data.assign(y=data.y**n)).fit(scale=1.0) for n in (1, 2, 3)]
    estimates = np.array([[fit.params[1:] for fit in fits]])
    rescaled, (total,) = script.pool(estimates, fits[0].cov_params().to_numpy()[1:, 1:])
    with pytest.warns(butables.AssumptionWarning):
        result = butables.against_control_from_model(fits, "arm", control=0, method="holm")
    assert_allclose(2 * stats.norm.sf(np.abs(rescaled[0]) / np.sqrt(np.diag(total))), result.p)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
def test_every_verified_entry_is_counted_on_fits_of_its_own(script):
    pytest.importorskip("statsmodels", minversion="0.15")  # for its jackknife errors
    assert {design.entry for design in script.DESIGNS} == set(VERIFIED)
    for design in script.DESIGNS:
        fit = design.fit(np.random.default_rng(0))
        assert ModelFit(fit[0] if isinstance(fit, list) else fit).entry is VERIFIED[design.entry]


@pytest.mark.slow
def test_the_counts_tell_a_small_sample_from_a_large_one(script):
    small, large = (script.error_rates((script.gee, n), 20_000, [0.05]) for n in (10, 200))
    assert (small > 2).all()
    assert_allclose(large, 1.05, atol=0.1)


@pytest.mark.slow
def test_every_table_is_printed(script):
    printed = (
        CliRunner()
        .invoke(script.main, ["--scale", "0.001", "--entry", "linear"], catch_exceptions=False)
        .output
    )
    assert printed.count("###") == len(script.TABLES) + 2
