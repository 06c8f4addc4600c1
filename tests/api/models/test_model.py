import re
import warnings
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from fitted_models import DATA_SETS, data_set
from numpy.testing import assert_allclose
from statsmodels.base._penalties import L2
from statsmodels.miscmodels.ordinal_model import OrderedModel

from butables import against_control_from_data, against_control_from_model

pytestmark = pytest.mark.filterwarnings("ignore::butables.AssumptionWarning")


def patients(n=240):
    rng = np.random.default_rng(0)
    dose, x, site = np.resize([0, 5, 10, 20], n), rng.normal(size=n), np.arange(n) // 8
    score = dose / 25 + x / 2 + rng.normal(size=n)[site] / 2
    arm = pd.Series(dose).map({0: "placebo", 5: "a", 10: "b", 20: "c"})
    data = {"arm": arm, "the arm": arm, "dose": dose, "x": x, "site": site, "w": 1 + rng.random(n)}
    data |= {"y": score + rng.normal(size=n), "count": rng.poisson(np.exp(score))}
    data |= {"cured": 1 * (rng.logistic(size=n) < score), "time": rng.exponential(np.exp(-score))}
    return pd.DataFrame(data | {"died": 1 * (rng.random(n) < 0.8)})


DATA = patients()
CLUSTERED = {"cov_type": "cluster", "cov_kwds": {"groups": DATA.site}}
BINOMIAL = sm.families.Binomial()
MODELS = {
    "ols": lambda terms: smf.ols(f"y ~ {terms}", DATA).fit(),
    "hc3": lambda terms: smf.ols(f"y ~ {terms}", DATA).fit(cov_type="HC3"),
    "clustered": lambda terms: smf.ols(f"y ~ {terms}", DATA).fit(use_t=True, **CLUSTERED),
    "afterwards": lambda terms: smf.ols(f"y ~ {terms}", DATA).fit().get_robustcov_results("HC1"),
    "wls": lambda terms: smf.wls(f"y ~ {terms}", DATA, weights=DATA.w).fit(),
    "gls": lambda terms: smf.gls(f"y ~ {terms}", DATA, sigma=DATA.w).fit(),
    "glm": lambda terms: smf.glm(f"cured ~ {terms}", DATA, family=BINOMIAL).fit(**CLUSTERED),
    "logit": lambda terms: smf.logit(f"cured ~ {terms}", DATA).fit(disp=0),
    "probit": lambda terms: smf.probit(f"cured ~ {terms}", DATA).fit(disp=0),
    "poisson": lambda terms: smf.poisson(f"count ~ {terms}", DATA).fit(disp=0, cov_type="HC0"),
    "negbin": lambda terms: smf.negativebinomial(f"count ~ {terms}", DATA).fit(disp=0),
    "gee": lambda terms: smf.gee(f"cured ~ {terms}", "site", DATA, family=BINOMIAL).fit(),
    "mixed": lambda terms: smf.mixedlm(f"y ~ {terms}", DATA, groups="site").fit(),
    "cox": lambda terms: smf.phreg(f"time ~ {terms}", DATA, status="died").fit(),
    "cox clustered": lambda terms: smf.phreg(
        f"time ~ {terms}", DATA, status="died", strata=DATA.site.to_numpy() % 2
    ).fit(groups=DATA.site),
}
REFERENCE = "C(arm, Treatment('placebo')) + x"


def run(fit, term="arm", control="placebo", **options):
    return against_control_from_model(fit, term, control=control, **options)


def assert_is_own_table(result, fit, rtol=1e-6):
    places = [i for i, name in enumerate(fit.model.exog_names) if "[T." in name and "arm" in name]
    for ours, theirs in [("estimate", "params"), ("standard_error", "bse"), ("p", "pvalues")]:
        expected = np.asarray(getattr(fit, theirs))[places]
        assert_allclose(getattr(result, ours), expected, rtol=rtol * (20 if ours == "p" else 1))


@pytest.mark.slow
@pytest.mark.parametrize("model", MODELS)
def test_every_model_gives_its_own_tests_whatever_the_reference(engine, model):
    reference = MODELS[model](REFERENCE)
    assert_is_own_table(run(reference), reference)
    result = run(MODELS[model]("x + arm"))
    assert_is_own_table(result, reference, rtol=2e-3)
    assert (result.labels, result.control) == (("a", "b", "c"), "placebo")
    assert result.correlation_is_estimated == (model not in ("ols", "wls", "gls"))


@pytest.mark.parametrize(
    ("terms", "term", "control"),
    [
        *((f"C(arm, {c})", "arm", "placebo") for c in ("Sum", "Helmert", "Poly", "Diff")),
        ("0 + arm", "arm", "placebo"),
        ("C(arm, Treatment('b'))", "C(arm, Treatment('b'))", "placebo"),
        ("C(dose)", "dose", 0),
        ("C(dose)", "dose", "0"),
        ("Q('the arm')", "the arm", "placebo"),
        ("C(Q('the arm'), Sum)", "the arm", "placebo"),
        ("DATA['arm']", "arm", "placebo"),
        ("I(2 * x) + C(arm, Sum) + I(0 * x)", "arm", "placebo"),
    ],
)
def test_any_coding_gives_the_same_tests(engine, terms, term, control):
    fit = smf.ols(f"y ~ {terms} + x", DATA).fit()
    assert_is_own_table(run(fit, term, control), MODELS["ols"](REFERENCE))


def test_backticks(engine):
    if engine == "patsy":
        pytest.skip("patsy has no backticks")
    fit = MODELS["ols"]("C(`the arm`, contr.helmert) + x")
    assert_is_own_table(run(fit, "the arm"), MODELS["ols"](REFERENCE))
    data = DATA.assign(**{"arm-code": DATA.arm, "treatment": 1, "code": 1})
    for terms, term in [("C(arm, contr.treatment)", "arm"), ("C(`arm-code`)", "arm-code")]:
        fit = smf.ols(f"y ~ {terms} + x", data).fit()
        assert_is_own_table(run(fit, term), MODELS["ols"](REFERENCE))


@pytest.mark.parametrize("kind", [np.float32, Decimal])
def test_a_control_of_a_tenth_is_found(kind):
    data = DATA.assign(dose=np.array([kind(str((dose + 1) / 10)) for dose in DATA.dose]))
    fit = smf.ols("y ~ C(dose) + x", data).fit()
    assert_is_own_table(run(fit, "dose", 0.1), MODELS["ols"](REFERENCE))


def test_rows_that_the_fit_dropped_and_unused_categories_do_not_matter(engine):
    data = DATA.assign(arm=pd.Categorical(DATA.arm, ["unused", "c", "placebo", "b", "a"]))
    data.loc[::7, "x"] = np.nan
    fit = smf.ols("y ~ C(arm, Sum) + x", data).fit()
    data["arm"] = "changed since"
    assert run(fit).labels == ("c", "b", "a")
    reference = smf.ols(f"y ~ {REFERENCE}", DATA.drop(DATA.index[::7])).fit()
    assert_is_own_table(run(fit, arms=["a", "b", "c"]), reference)


def test_a_redundant_term_does_not_matter_to_a_glm():
    fit = smf.glm("cured ~ C(arm, Sum) + x + I(2 * x)", DATA, family=BINOMIAL).fit()
    assert_is_own_table(run(fit), MODELS["logit"](REFERENCE), rtol=1e-4)


@pytest.mark.parametrize("fit", [lambda m: m.fit(), lambda m: m.fit(use_t=False)])
@pytest.mark.parametrize("model", [smf.ols, smf.glm])
def test_a_linear_model_always_gets_t_tests(model, fit):
    assert_is_own_table(run(fit(model("y ~ arm + x", DATA))), MODELS["ols"](REFERENCE))


def test_a_confounded_arm_is_refused_or_left_untested():
    fit = smf.ols("y ~ arm + x + late", DATA.assign(late=DATA.arm == "c")).fit()
    with pytest.raises(ValueError, match="arm 'c' cannot be compared with the control"):
        run(fit)
    assert_allclose(
        run(fit, nan_policy="omit").adjusted, [*run(fit, arms=["a", "b"]).adjusted, np.nan]
    )


def one_arm_without(name, value=0):
    return DATA.assign(**{name: DATA[name].where(DATA.arm != "b", value)})


def without_data():
    fit = MODELS["ols"]("arm")
    fit.remove_data()
    return fit


def regularised_mixed_model():
    """From arrays, since statsmodels fails on a formula's data under pandas 3."""
    design = sm.add_constant(DATA.x.to_numpy())
    return sm.MixedLM(DATA.y.to_numpy(), design, DATA.site.to_numpy()).fit_regularized(alpha=1)


def pooled_by_statsmodels():
    imputer = sm.BayesGaussMI(DATA[["x", "y"]].assign(y=DATA.y.where(DATA.index > 9)))
    return sm.MI(imputer, sm.OLS, lambda data: (data.y, data.x), burn=1, nrep=2, skip=1).fit()


WITHIN = sm.cov_struct.Exchangeable()
BY_ARM = {"cov_type": "cluster", "cov_kwds": {"groups": DATA.dose}}
REFUSED = [
    (lambda: smf.ols("y ~ arm", DATA), "has not been fitted"),
    (lambda: sm.OLS(DATA.y, DATA.x).fit(), "not fitted from a formula.*apply_estimates"),
    (lambda: smf.rlm("y ~ arm", DATA).fit(), "of type RLM.*apply_estimates"),
    (lambda: DATA, "of type DataFrame.*apply_estimates"),
    (without_data, "data were removed"),
    (lambda: MODELS["ols"]("x"), "not among the model's predictors, 'x'"),
    (lambda: MODELS["ols"]("arm + I(arm == 'a')"), "more than once.*apply_estimates"),
    (lambda: MODELS["ols"]("C(arm, [[1], [2], [3], [0]])"), "a mean of its own"),
    (lambda: smf.ols("y ~ arm", DATA.assign(arm=DATA.dose)).fit(), r"numeric.*C\(arm\)"),
    (lambda: smf.ols("y ~ arm", DATA).fit_regularized(alpha=0.01), "regularised"),
    (lambda: smf.ols("y ~ arm", DATA).fit_regularized(alpha=0.01, refit=True), "regularised"),
    (lambda: smf.logit("cured ~ arm", DATA).fit_regularized(alpha=1, disp=0), "regularised"),
    (regularised_mixed_model, "regularised"),
    (lambda: smf.gee("y ~ arm + x", "site", DATA).fit_regularized(0.1), "regularised"),
    (
        lambda: smf.mixedlm("y ~ arm + x", DATA[::3], groups="site").fit(fe_pen=L2(np.ones(5))),
        "regularised",
    ),
    (
        lambda: smf.gee("y ~ arm", "site", DATA, constraint=(np.eye(4)[1:2], np.zeros(1))).fit(),
        "constrained",
    ),
    (lambda: smf.phreg("time ~ arm", DATA, status=DATA.died + 1).fit(), "coded 1 and 2"),
    (
        lambda: smf.glm("cured ~ arm + x", DATA, family=BINOMIAL).fit(
            method="nm", maxiter=9, max_start_irls=0, full_output=False
        ),
        "converge",
    ),
    (
        lambda: OrderedModel.from_formula("cured ~ arm", one_arm_without("cured")).fit(disp=0),
        "'b' has no outcome above",
    ),
    (pooled_by_statsmodels, "give the list of those fits"),
    (lambda: smf.glm("y ~ arm", DATA).fit_constrained("arm[T.b] = 0"), "constrained"),
    (lambda: smf.glm("I(1 * (x > 0)) ~ arm + x", DATA, family=BINOMIAL).fit(), "not converge"),
    (lambda: smf.logit("cured ~ arm", DATA).fit(maxiter=1, disp=0), "did not converge"),
    (lambda: smf.glm("cured ~ arm", DATA, family=BINOMIAL).fit(maxiter=1), "did not converge"),
    (lambda: smf.gee("y ~ arm + x", "site", DATA, cov_struct=WITHIN).fit(maxiter=2), "converge"),
    (lambda: smf.phreg("time ~ arm + x", DATA).fit(method="nm", maxiter=5), "did not converge"),
    (lambda: smf.phreg("time ~ arm", one_arm_without("died"), "died").fit(), "'b' has no events"),
    (
        lambda: smf.glm("cured ~ arm", one_arm_without("cured", 1), family=BINOMIAL).fit(),
        "'b' has no non-events",
    ),
    (lambda: smf.ols("y ~ arm", DATA).fit(**BY_ARM), "only one of the clusters"),
    (lambda: smf.ols("dose ~ arm", DATA).fit(), "fits the values exactly"),
    (lambda: smf.ols("y ~ arm", DATA[:4]).fit(), "no degrees of freedom"),
]


@pytest.mark.slow
@pytest.mark.parametrize(("make", "message"), REFUSED, ids=[message for _, message in REFUSED])
def test_refusals(make, message):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        fit = make()
    with pytest.raises(ValueError, match=re.compile(message, re.DOTALL)):
        run(fit)


@pytest.mark.parametrize(
    ("model", "words"),
    [
        (
            "ols",
            "difference in adjusted means, from a linear model .y ~ arm.*known from the design",
        ),
        ("glm", "Wald z tests of the log odds ratio.*Binomial.*clustered.*were estimated"),
        ("poisson", "log rate ratio.*robust .HC0. standard errors"),
        ("cox", "log hazard ratio, from a Cox model"),
    ],
)
def test_the_result_names_the_scale_and_the_model(model, words):
    assert re.search(words, run(MODELS[model]("arm")).methods_sentence())


def test_a_margin_is_on_the_scale_of_the_coefficients():
    fit = MODELS["logit"](REFERENCE)
    assert_allclose(run(fit, margin=-0.3).statistic, ((fit.params + 0.3) / fit.bse).iloc[1:4])


def both_routes(name):
    data, record = data_set(name)
    value, terms = record["formula"].split(" ~ ")
    terms = terms.split(" + ")[1:]
    columns = {
        "blocks": [term[2:-1] for term in terms if term.startswith("C(")],
        "covariates": [term for term in terms if not term.startswith("C(")],
    }
    fit = smf.ols(record["formula"], data).fit()
    shared = {"control": record["control"], "arms": record["arms"]}

    def results(method):
        yield against_control_from_model(fit, "arm", method=method, **shared)
        yield against_control_from_data(
            data, value=value, group="arm", method=method, **columns, **shared
        )

    return fit, record, results


@pytest.mark.slow
@pytest.mark.parametrize("name", DATA_SETS)
def test_real_models_agree_with_statsmodels_and_multcomp(name):
    fit, record, results = both_routes(name)
    for method, key in [("max-t", "multcomp_single_step"), ("step-down-max-t", "multcomp_free")]:
        for result in results(method):
            assert_is_own_table(result, fit, rtol=1e-9)
            assert result.df == record["df"]
            assert_allclose(result.adjusted, record[key], atol=0.001)
    assert_allclose(*(result.adjusted for result in results("bu")), rtol=1e-6)


def test_bu_finds_the_lowest_dose_in_the_litters():
    for result in both_routes("multcomp_litter")[2]("auto"):
        assert (result.method, result.reject.tolist()) == ("bu", [True, False, False])
        assert result.adjusted[0] == pytest.approx(0.025, abs=0.002)


@pytest.mark.parametrize(
    "outcome",
    [
        DATA.cured == 1,
        DATA.cured.astype("category"),
        *(DATA.cured.map({0: no, 1: "yes"}) for no in ("no", "")),
    ],
)
def test_an_outcome_that_is_not_numeric_never_reverses_the_signs(engine, outcome):
    fit = smf.glm("cured ~ arm", DATA.assign(cured=outcome), family=sm.families.Binomial()).fit()
    if isinstance(fit.model.endog_names, str):  # formulaic takes true and false for numbers
        assert_allclose(run(fit).estimate, run(MODELS["logit"]("arm")).estimate, rtol=1e-5)
    else:
        with pytest.raises(ValueError, match="for the event, which may reverse"):
            run(fit)


def test_dunnetts_name_gives_intervals():
    fit = MODELS["ols"]("arm")
    assert_allclose(*(run(fit, method=name).confidence_interval() for name in ("dunnett", "max-t")))


@pytest.mark.filterwarnings("ignore:The InversePower link")
def test_a_falling_link_is_refused_where_the_direction_matters():
    fit = smf.glm("time ~ arm", DATA, family=sm.families.Gamma()).fit()
    assert against_control_from_model(fit, "arm", control="placebo").k == 3
    for options in ({"alternative": "greater"}, {"margin": 0.1}):
        with pytest.raises(ValueError, match="link falls as the mean rises"):
            against_control_from_model(fit, "arm", control="placebo", **options)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize(
    "model", [smf.wls, lambda *given, weights: smf.glm(*given, var_weights=weights)]
)
def test_rows_of_no_weight_are_refused_where_they_shrink_the_variance(model):
    fit = model("y ~ arm", DATA, weights=1.0 * (DATA.site > 9)).fit()
    with pytest.raises(ValueError, match="some rows have weight 0"):
        against_control_from_model(fit, "arm", control="placebo")


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_a_clustered_cox_fit_without_errors_names_the_rows_at_fault():
    data = DATA.assign(died=DATA.died * (DATA.time > DATA.time.min()))
    fit = smf.phreg("time ~ arm", data, status="died").fit(groups=data.site)
    if not np.isnan(fit.bse).any():
        pytest.skip("this statsmodels copes with a row that is censored first")
    with pytest.raises(ValueError, match="censored before the first event"):
        against_control_from_model(fit, "arm", control="placebo")
