"""`at` and `average`, against emmeans and against refits whose coefficients are the contrasts."""

import os
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from r_trial import TRIAL, assert_as_in_r, assert_same, run, warned
from statsmodels.miscmodels.ordinal_model import OrderedModel

import butables

pytestmark = pytest.mark.filterwarnings("ignore")

D = TRIAL
MODELS = {
    "ols": lambda terms, d=D: smf.ols(f"y ~ {terms}", d).fit(),
    "wls": lambda terms, d=D: smf.wls(f"y ~ {terms}", d, weights=d.w).fit(cov_type="HC3"),
    "gls": lambda terms, d=D: smf.gls(f"y ~ {terms}", d, sigma=d.w).fit(),
    "glm": lambda terms, d=D: smf.glm(f"cured ~ {terms}", d, family=sm.families.Binomial()).fit(),
    "probit": lambda terms, d=D: smf.probit(f"cured ~ {terms}", d).fit(disp=0),
    "poisson": lambda terms, d=D: smf.poisson(f"k ~ {terms}", d).fit(disp=0),
    "negbin": lambda terms, d=D: smf.negativebinomial(f"k ~ {terms}", d).fit(disp=0, maxiter=99),
    "gee": lambda terms, d=D: smf.gee(f"y ~ {terms}", "id", d).fit(),
    "mixed": lambda terms, d=D: smf.mixedlm(f"y ~ {terms}", d, groups="id").fit(),
    "cox": lambda terms, d=D: smf.phreg(f"time ~ {terms}", d, status="died").fit(),
    "ordinal": lambda terms, d=D: OrderedModel.from_formula(f"grade ~ {terms}", d).fit(
        method="bfgs", disp=0
    ),
}
ols = MODELS["ols"]
BOTH = "arm * C(visit) + arm * sex + arm * np.log(x)"


@pytest.mark.parametrize(
    ("name", "model", "terms", "options"),
    [
        ("equal", "ols", BOTH, {"average": "equal"}),
        ("at_visit", "ols", BOTH, {"at": {"visit": 24}, "average": "equal"}),
        ("at_all", "ols", BOTH, {"at": {"C(visit)": "12", "sex": "f", "x": 2.5}}),
        ("observed", "ols", "C(arm, Sum) * C(visit) * sex", {"average": "observed"}),
        ("two_valued", "ols", "arm * cured", {"average": "equal"}),
        ("logit_equal", "glm", "arm * sex + arm * x", {"average": "equal"}),
        ("mixed_at", "mixed", "0 + arm:C(visit)", {"at": {"visit": 24}}),
    ],
)
def test_agrees_with_emmeans(engine, name, model, terms, options):
    assert_as_in_r(run(MODELS[model](terms), **options), name)


def test_the_drugs_by_diseases_agree_with_emmeans():
    path = Path(os.environ.get("BUTABLES_DATA", "no data"), "sas_disease.csv")
    if not path.is_file():
        pytest.skip("this data set is not redistributable; set BUTABLES_DATA")
    fit = ols("C(drug) * C(disease)", pd.read_csv(path))
    result = run(fit, term="drug", control=1, average="equal", method="max-t")
    assert_allclose(result.estimate, [0.561, -16.25, -12.45], atol=1e-3)
    assert_allclose(result.standard_error, [3.89, 4.15, 3.81], atol=0.005)
    assert_allclose(result.adjusted, [0.9979, 0.0009, 0.0057], atol=3e-4)
    assert (result.df, result.correlation_is_estimated) == (46, False)


def assert_is_main_effect(result, refit, rtol=1e-6):
    """In a refit whose other variables are 0 where the arms are compared."""
    places = [list(refit.model.exog_names).index(f"arm[T.{arm}]") for arm in "ab"]
    errors = np.asarray(refit.bse)[places]
    assert_allclose(result.standard_error, errors, rtol=rtol)
    assert_allclose(result.estimate, np.asarray(refit.params)[places], atol=rtol * errors[0])


def centred(z, data=D):
    return data.assign(z=z, arm=pd.Categorical(data.arm, ["control", "a", "b"]))


@pytest.mark.slow
@pytest.mark.parametrize("model", MODELS)
def test_every_class_agrees_with_a_refit(engine, model):
    male = 1.0 * (D.sex == "m")
    result = run(MODELS[model]("arm * (sex + x)"), at={"x": 2}, average="observed")
    refit = MODELS[model]("arm * (z + I(x - 2))", centred(male - male.mean()))
    assert_is_main_effect(result, refit, 2e-3)


def halved(x):
    return x / 2


@pytest.mark.parametrize(
    "term",
    ["center(x)", "I(x - x.mean())", "I((x - np.mean(x)) / x.std())", "halved(x)", "Q('x')"],
)
def test_a_centred_term_keeps_the_datas_own_centre(engine, term):
    data = D.assign(y=D.y.where(D.index % 7 > 0))
    if engine == "patsy":  # formulaic cannot drop rows whose labels repeat
        data = data.set_axis(D.index // 2)
    fit, mean = ols(f"arm * {term}", data), data.x[data.y.notna()].mean()
    for options, x in [
        ({"at": {"x": 4}}, 4),
        *(({"average": a}, mean) for a in ("equal", "observed")),
    ]:
        result = butables.against_control_from_model(fit, "arm", control="control", **options)
        assert_is_main_effect(result, ols("arm * z", centred(data.x - x, data)))


def test_a_curved_term_is_taken_at_the_mean_or_averaged(engine):
    logs, fit = np.log(D.x), ols("arm * np.log(x)")
    for average, centre in (("equal", np.log(D.x.mean())), ("observed", logs.mean())):
        assert_is_main_effect(run(fit, average=average), ols("arm * z", centred(logs - centre)))
    cubic = ols("arm * (z + I(z ** 2) + I(z ** 3))", centred(D.x - 2))
    assert_is_main_effect(run(ols("arm * bs(x, df=3)"), at={"x": 2}), cubic)


@pytest.mark.parametrize("kind", [dict, pl.DataFrame])
def test_other_kinds_of_frame(engine, kind):
    data = kind({name: D[name].tolist() for name in ("y", "arm", "x")})
    try:
        fit = ols("C(arm) * x", data)
    except Exception:
        pytest.skip("this statsmodels takes no such frame")
    assert_same(run(fit, at={"x": 2}), run(ols("arm * x"), at={"x": 2}))
    assert_same(run(ols("C(arm) + x", data)), run(ols("arm + x")))


@pytest.mark.parametrize("levels", [["control", "a", "b"], ["b", "control", "a"]])
def test_an_empty_cell_leaves_its_arm_untested_in_any_order(engine, levels):
    data = D[(D.arm != "b") | (D.visit != 4)].astype({"arm": pd.CategoricalDtype(levels)})
    fit, options = ols("arm * C(visit)", data), {"arms": ["a", "b"], "average": "equal"}
    with pytest.raises(ValueError, match=r"arm 'b' cannot be compared .* a cell that it needs"):
        run(fit, **options)
    means = D.groupby(["arm", "visit"]).y.mean().unstack()
    differences = means.loc[["a", "b"]] - means.loc["control"]
    omitted = run(fit, nan_policy="omit", **options)
    assert_allclose(omitted.estimate, [differences.loc["a"].mean(), np.nan])
    assert_allclose(run(fit, at={"visit": 24}, **options).estimate, differences[24])


def test_a_cell_without_events_matters_only_where_it_is_needed():
    data = D.assign(k=D.k * ((D.arm != "b") | (D.visit != 4)))
    fit = smf.glm("k ~ arm * C(visit)", data, family=sm.families.Poisson()).fit(cov_type="HC0")
    assert run(fit, at={"visit": 24}).k == 2
    for options in ({"at": {"visit": 4}}, {"average": "equal"}):
        with pytest.raises(ValueError, match="'b' has no events in a cell"):
            run(fit, **options)


@pytest.mark.parametrize(
    "terms",
    ["arm * C(visit) * x", "arm + I(x * (arm == 'a'))", "arm * sex", "arm * C(day)"],
)
@pytest.mark.parametrize("at", [None, {"w": 1}])
def test_the_error_shows_two_calls_that_run(terms, at):
    fit = ols(f"{terms} + arm * w", D.assign(day=pd.to_datetime(D.visit, unit="D")))
    with pytest.raises(ValueError, match="interaction with the groups") as caught:
        run(fit, at=at)
    chosen, averaged = (
        eval(line.strip(), {"fit": fit, "butables": butables})
        for line in str(caught.value).splitlines()[1:]
    )
    assert "w = " in chosen.methods_sentence()
    assert_same(averaged, run(fit, at=at, average="equal"))


@pytest.mark.parametrize(
    ("terms", "options", "message"),
    [
        (
            "arm * sex",
            {"at": {"age": 3}},
            "names 'age', but the model's other predictors are 'sex'",
        ),
        ("arm + sex", {"at": {"y": 3}}, "names 'y'"),
        ("arm * sex", {"at": {"arm": "a"}}, "names 'arm'"),
        ("arm * C(visit)", {"at": {"visit": 8}}, "never saw; expected one of 4, 12, 24"),
        ("arm * C(visit)", {"at": {"visit": [4, 12]}}, "never saw"),
        ("arm * C(visit)", {"at": {"visit": 4, "C(visit)": 12}}, "twice"),
        ("arm * x", {"at": {"x": "high"}}, "expected a"),
        ("arm * x", {"at": {"x": np.nan}}, "expected a"),
        ("arm * x", {"at": 3}, "expected a dict"),
        ("arm * x", {"average": True}, "expected one of equal, observed"),
        ("arm * np.log(x)", {"at": {"x": -1}}, "cannot be evaluated at x = -1"),
        ("arm * C(x > 3)", {"average": "equal"}, "cuts 'x' into bands"),
        ("arm * I(x.rank())", {"at": {"x": 3}}, "other rows' values"),
        ("arm:x", {"at": {"x": 0}}, "a mean of its own at x = 0"),
        ("C(arm + sex)", {"average": "equal"}, "no factor of its own"),
        ("arm", {"df": 0}, "df is 0"),
    ],
)
def test_refusals(terms, options, message):
    with pytest.raises(ValueError, match=message):
        run(ols(terms), **options)


def test_a_frame_that_changed_since_the_fit_is_not_trusted():
    data = D.copy()
    fit = ols("arm * x", data)
    expected = run(fit, at={"x": 2})
    data.sort_values("y", inplace=True)
    assert_same(run(fit, at={"x": 2}), expected)
    data["x"] -= 3
    with pytest.raises(ValueError, match="has changed since"):
        run(fit, at={"x": 2})


def test_warnings_count_the_units_where_the_arms_are_compared():
    robust = smf.ols("y ~ arm * C(visit)", D).fit(cov_type="HC3")
    assert warned(robust, average="equal") == {}
    assert "only 20 observations" in warned(robust, at={"visit": 24})["few observations"]
    mixed = MODELS["mixed"]("arm * C(visit)")
    assert "df=57" in warned(mixed, at={"visit": 24})["few degrees of freedom"]
    events = D.cured[D.visit == 24].sum()
    logistic = warned(MODELS["glm"]("arm * C(visit)"), at={"visit": 24})
    assert f"3 parameters and only {events} events at visit = 24" in logistic["few events"]


def test_a_missing_value_that_the_formula_fills_is_a_level_of_its_own(engine):
    data = D.assign(sex=D.sex.where(D.index > 20), x=D.x.where(D.index % 9 > 0))
    male = 1.0 * (data.sex == "m")
    result = run(ols("arm * I(sex == 'm')", data), at={"sex": "m"})
    assert_is_main_effect(result, ols("arm * z", centred(male - 1)))
    filled = data.fillna({"sex": "unknown", "x": 0})
    for terms, average in [("C(sex.fillna('unknown'))", "equal"), ("I(x.fillna(0))", "observed")]:
        fits = (ols(f"arm * {terms}", frame) for frame in (data, filled))
        assert_same(*(run(fit, average=average) for fit in fits))


@pytest.mark.parametrize("post", ["post", "C(post)"])
def test_each_needed_cell_must_have_events_however_it_is_coded(post):
    def fit(is_event):
        data = D.assign(post=1 * (D.visit == 24), k=1 * is_event)
        return smf.glm(f"k ~ arm * {post}", data, family=sm.families.Binomial()).fit()

    early = (D.visit < 24) & (D.id % 2 == 0)
    with pytest.raises(ValueError, match="'b' has no events in a cell"):
        run(fit(early | (D.arm != "b") & (D.id % 2 == 0)), at={"post": 1})
    sparse = fit(early | (D.id < 5))
    assert "only 4 events in one cell" in warned(sparse, average="equal")["few events"]
    assert warned(sparse, at={"post": 0}) == {}


@pytest.mark.parametrize("model", ["gee", "poisson"])
def test_an_empty_cell_is_refused_where_it_spoils_the_other_errors(model):
    data = D[(D.arm != "a") | (D.visit != 24)]
    try:
        fit = MODELS[model]("arm * C(visit)", data)
    except np.linalg.LinAlgError:
        pytest.skip("statsmodels itself refuses it")
    with pytest.raises(ValueError, match="as when a cell is empty"):
        run(fit, at={"visit": 12})
    assert run(MODELS[model]("arm * C(visit)", D[D.visit != 24]), at={"visit": 12}).k == 2


def test_a_redundant_covariate_is_doubted_and_not_refused():
    def fit(terms):
        data = D.assign(k=D.id % 4, w=D.id % 5)
        return smf.glm(f"k ~ {terms}", data, family=sm.families.Poisson()).fit(cov_type="HC0")

    assert "I(w / 7 + 0.3)" in warned(fit("arm + w + I(w / 7 + 0.3)"))["redundant columns"]
    assert "redundant columns" not in warned(fit("arm + w"))


def test_outcomes_are_shown_only_for_subjects_where_the_arms_are_compared():
    def table(model, **options):
        return run(MODELS[model]("arm * visit"), **options).summary().to_frame()

    means = D[D.visit == 24].groupby("arm").y.mean()[["control", "a", "b"]]
    for model in ("ols", "gee"):
        assert_allclose(table(model, at={"visit": 24})["mean"], means)
    assert "n" not in table("ols", at={"visit": 20})
    assert "n" not in table("gee", average="observed")


def test_the_result_says_where_and_shows_that_visits_outcomes():
    result = run(ols(BOTH), at={"visit": 24}, average="equal")
    for words in (
        "at visit = 24",
        "at the mean of x",
        "equally over the levels of sex",
    ):
        assert words in result.methods_sentence()
    means = D[D.visit == 24].groupby("arm").y.mean()
    assert_allclose(result.summary().to_frame()["mean"], means[["control", "a", "b"]])


def test_without_an_interaction_at_and_average_change_nothing():
    fit = ols("arm + sex * x")
    assert (
        run(fit, at={"sex": "f"}, average="equal").methods_sentence() == run(fit).methods_sentence()
    )
