"""Other libraries' fits are refused with a call to make, which must give their own tests."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

import butables
from butables import against_control_from_model

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::butables.AssumptionWarning")]


def patients():
    rng = np.random.default_rng(0)
    columns = {"arm": ["0", "a", "b"] * 60, "site": np.arange(180) // 6, "x": rng.normal(size=180)}
    return pd.DataFrame(columns | {"y": rng.exponential(size=180), "died": rng.random(180) < 0.8})


def follow_advice(fit, **names):
    with pytest.raises(ValueError, match="apply_estimates") as caught:
        against_control_from_model(fit, "arm", control="0")
    names |= {"fit": fit, "butables": butables}
    *preparation, call = map(str.strip, str(caught.value).splitlines()[1:])
    exec("\n".join(preparation), names)
    return eval(call, names)


def test_lifelines():
    lifelines, names = pytest.importorskip("lifelines"), ["arm[T.a]", "arm[T.b]"]
    fit = lifelines.CoxPHFitter().fit(patients(), "y", "died", formula="x + arm")
    assert_allclose(follow_advice(fit, names=names).p, fit.summary.p[names])


@pytest.mark.parametrize("option", [{"robust": True}, {"cluster_col": "site"}])
def test_lifelines_gives_no_robust_matrix(option):
    lifelines = pytest.importorskip("lifelines")
    fit = lifelines.CoxPHFitter().fit(patients(), "y", "died", formula="x + arm", **option)
    assert not np.allclose(np.diag(fit.variance_matrix_), fit.standard_errors_**2)
    with pytest.raises(ValueError, match="statsmodels' phreg"):
        against_control_from_model(fit, "arm", control="0")


def test_a_penalised_lifelines_fit_gets_no_call():
    fitter = pytest.importorskip("lifelines").CoxPHFitter(penalizer=0.1)
    with pytest.raises(ValueError, match="regularised"):
        against_control_from_model(
            fitter.fit(patients(), "y", "died", formula="arm"), "arm", control="0"
        )


@pytest.mark.parametrize("vcov", ["iid", "hetero", {"CRV1": "site"}])
@pytest.mark.parametrize("model", ["feols", "fepois", "feglm"])
def test_pyfixest(model, vcov):
    options = {"vcov": vcov} | ({"family": "logit"} if model == "feglm" else {})
    data = patients().astype({"died": int})
    fit = getattr(pytest.importorskip("pyfixest"), model)("died ~ x + C(arm)", data, **options)
    names = ["C(arm)[T.a]", "C(arm)[T.b]"]
    result = follow_advice(fit, names=names)
    assert_allclose(result.p, fit.pvalue()[names])
    assert result.correlation_is_estimated == ((model, vcov) != ("feols", "iid"))


def test_the_guides_recipes():
    lifelines, pyfixest = map(pytest.importorskip, ("lifelines", "pyfixest"))
    guide = (Path(__file__).parents[3] / "docs" / "guides" / "models.md").read_text("utf-8")
    cox = lifelines.CoxPHFitter().fit(patients(), "y", "died", formula="x + arm")
    linear = pyfixest.feols("y ~ x + arm | site", patients(), vcov={"CRV1": "site"})
    names, recipes = ["arm[T.a]", "arm[T.b]"], re.findall(r"```py\n(.*?)```", guide, re.DOTALL)
    for word, fit, p in [("params_", cox, cox.summary.p), ("_vcov", linear, linear.pvalue())]:
        space = {"fit": fit, "names": names, "butables": butables, "pd": pd}
        exec(next(recipe for recipe in recipes if word in recipe), space)
        assert_allclose(space["result"].p, p[names])
        assert space["result"].correlation_is_estimated


def without_data():
    fit = smf.ols("y ~ arm", patients()).fit()
    fit.summary()
    fit.remove_data()
    return fit


@pytest.mark.parametrize(
    "make",
    [
        lambda: smf.mnlogit("I(site % 3) ~ x", patients()).fit(disp=0),
        lambda: sm.MNLogit(np.arange(180) % 3, sm.add_constant(patients().x.to_numpy())).fit(
            disp=0
        ),
        lambda: smf.rlm("y ~ arm", patients()).fit(),
        lambda: smf.quantreg("y ~ arm", patients()).fit(),
        without_data,
    ],
)
def test_other_statsmodels_fits(make):
    fit = make()
    result = follow_advice(fit, contrasts=np.eye(np.size(fit.params))[1:3])
    assert_allclose(result.p, np.ravel(fit.pvalues, "F")[1:3])


def test_a_quasi_binomial_fit_from_arrays_gets_pearsons_dispersion():
    events, x = np.arange(180) % 7, sm.add_constant(patients().x.to_numpy())
    fit = sm.GLM(np.c_[events, 9 - events], x, sm.families.Binomial()).fit(scale="X2")
    right = sm.GLM(events / 9, x, sm.families.Binomial(), var_weights=[9] * 180).fit(scale="X2")
    assert_allclose(follow_advice(fit, contrasts=np.eye(2)).p, right.pvalues, rtol=1e-5)


def test_no_call_is_shown_where_none_would_be_right():
    bare = smf.ols("y ~ arm", patients()).fit()
    bare.remove_data()
    model = sm.PoissonBayesMixedGLM.from_formula("site ~ arm", {"v": "0 + C(died)"}, patients())
    for fit in (bare, model.fit_map()):
        with pytest.raises(ValueError, match="so fit") as caught:
            against_control_from_model(fit, "arm", control="0")
        assert "apply_estimates" not in str(caught.value)
