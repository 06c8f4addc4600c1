"""The table of verified fits: each entry against R, and what happens outside the table."""

import math
import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from r_trial import TRIAL, assert_as_in_r, assert_same, run, warned
from statsmodels.base._penalties import L2
from statsmodels.miscmodels.ordinal_model import OrderedModel

from butables.api.models.fits import ModelFit
from butables.api.models.verified import VERIFIED

pytestmark = pytest.mark.filterwarnings("ignore")

D = TRIAL.assign(one=1, share=TRIAL.s / 10)
F, LINK = sm.families, sm.families.links
HAS_JACKKNIFE = statsmodels.__version__ >= "0.15"
TRIALS = "s + I(10 - s)"


def by(*columns, cov_type="cluster"):
    return {"cov_type": cov_type, "cov_kwds": {"groups": D[list(columns or ["id"])].to_numpy()}}


def ols(**options):
    return smf.ols("y ~ arm + x", D).fit(**options)


def wls(**options):
    return smf.wls("y ~ arm + x", D, weights=D.w).fit(**options)


def glm(outcome, family=None, terms="arm + x", data=D, **given):
    return smf.glm(f"{outcome} ~ {terms}", data, family=family, **given)


def gee(outcome="y", family=None, terms="arm + x", **given):
    return smf.gee(f"{outcome} ~ {terms}", "id", D, family=family, **given)


def ordered(link="logit", data=D, **options):
    model = OrderedModel.from_formula("grade ~ arm + x", data, distr=link)
    return model.fit(method="bfgs", disp=0, **options)


def negative_binomial(**options):
    return smf.negativebinomial("k ~ arm", D).fit(disp=0, gtol=1e-7, maxiter=99, **options)


def cox(**given):
    return smf.phreg("time ~ arm + x", D, status="died", **given)


def crossed():
    parts = {"id": "0 + C(id)", "site": "0 + C(site)"}
    return smf.mixedlm("y ~ arm", D, groups="one", re_formula="0", vc_formula=parts).fit()


EXCHANGEABLE, GEOMETRIC = sm.cov_struct.Exchangeable, F.NegativeBinomial(alpha=1.0)
SIGMA = 0.5 ** np.abs(np.subtract.outer(range(180), range(180)))
SANDWICHED = {
    "normal": lambda **o: glm("y", terms="arm").fit(**o),
    "logit": lambda **o: smf.logit("cured ~ arm", D).fit(disp=0, **o),
    "probit": lambda **o: smf.probit("cured ~ arm", D).fit(disp=0, **o),
    "poisson": lambda **o: smf.poisson("k ~ arm", D).fit(disp=0, **o),
    "trials": lambda **o: glm(TRIALS, F.Binomial(), "arm").fit(**o),
    "gamma": lambda **o: glm("pos", F.Gamma(LINK.Log()), "arm", var_weights=D.w).fit(**o),
    "negative_binomial": negative_binomial,
    "ordered": ordered,
}
# The name of R's value, and a fit that must give it.
FITS = [
    ("ols", ols),
    ("wls", wls),
    ("wls", lambda: glm("y", var_weights=D.w).fit()),
    ("gls", lambda: smf.gls("y ~ arm + x", D, sigma=SIGMA).fit()),
    ("normal_frequencies", lambda: glm("y", freq_weights=D.f).fit()),
    ("known_variance", lambda: wls(cov_type="fixed scale")),
    ("known_variance", lambda: glm("y", var_weights=D.w).fit(scale=1.0)),
    *((f"hc{n}", lambda n=n: ols(cov_type=f"HC{n}")) for n in range(4)),
    ("weighted_hc3", lambda: wls(cov_type="HC3")),
    ("cluster", lambda: ols(**by())),
    ("weighted_cluster", lambda: wls(**by())),
    ("two_way", lambda: ols(**by("id", "site"))),
    *[
        ("crv3", lambda: ols(**by(cov_type="cluster-crv3"))),
        ("jackknife", lambda: ols(**by(cov_type="cluster-jk"))),
    ][: 2 * HAS_JACKKNIFE],
    ("logit", lambda: smf.logit("cured ~ arm + x", D).fit(disp=0)),
    ("logit", lambda: glm("np.c_[cured, 1 - cured]", F.Binomial()).fit()),
    ("probit", lambda: glm("cured", F.Binomial(LINK.Probit())).fit()),
    ("cloglog", lambda: glm("cured", F.Binomial(LINK.CLogLog())).fit()),
    ("log_binomial", lambda: glm("cured", F.Binomial(LINK.Log()), "arm").fit()),
    ("risk_difference", lambda: glm("cured", F.Binomial(LINK.Identity()), "arm").fit()),
    ("probit_arms", lambda: smf.probit("cured ~ arm", D).fit(disp=0)),
    ("trials", lambda: glm(TRIALS, F.Binomial()).fit()),
    ("trials", lambda: glm("share", F.Binomial(), var_weights=10 * D.one).fit()),
    ("logit_frequencies", lambda: glm("cured", F.Binomial(), freq_weights=D.f).fit()),
    ("quasi_binomial", lambda: glm(TRIALS, F.Binomial()).fit(scale="X2")),
    ("quasi_binomial", lambda: glm("share", F.Binomial(), var_weights=10 * D.one).fit(scale="X2")),
    ("poisson", lambda: smf.poisson("k ~ arm + x", D).fit(disp=0)),
    ("exposure", lambda: glm("k", F.Poisson(), exposure=D.w).fit()),
    ("exposure", lambda: glm("I(k / w)", F.Poisson(), var_weights=D.w).fit()),
    ("poisson_frequencies", lambda: glm("k", F.Poisson(), freq_weights=D.f).fit()),
    ("geometric", lambda: glm("k", GEOMETRIC).fit()),
    (
        "geometric_arms",
        lambda: smf.negativebinomial("k ~ arm", D, loglike_method="geometric").fit(disp=0),
    ),
    ("negative_binomial", negative_binomial),
    ("quasi_poisson", lambda: glm("k", F.Poisson(), freq_weights=D.f).fit(scale="X2")),
    ("quasi_geometric", lambda: glm("k", GEOMETRIC).fit(scale="X2")),
    ("gamma", lambda: glm("pos", F.Gamma(LINK.Log()), var_weights=D.w).fit()),
    ("gamma", lambda: glm("pos", F.Tweedie(var_power=2), var_weights=D.w).fit()),
    ("gamma_inverse", lambda: glm("pos", F.Gamma()).fit()),
    ("inverse_gaussian", lambda: glm("pos", F.InverseGaussian(LINK.Log())).fit()),
    ("log_normal", lambda: glm("pos", F.Gaussian(LINK.Log())).fit()),
    ("ordered_logit", ordered),
    ("ordered_logit", lambda: ordered(data=D.astype({"grade": pd.CategoricalDtype(None, True)}))),
    ("ordered_probit", lambda: ordered("probit")),
    *((f"hc0_{name}", lambda f=f: f(cov_type="HC0")) for name, f in SANDWICHED.items()),
    *((f"cluster_{name}", lambda f=f: f(**by())) for name, f in SANDWICHED.items()),
    (
        "hc0_frequencies",
        lambda: glm("cured", F.Binomial(), "arm", freq_weights=D.f).fit(cov_type="HC3"),
    ),
    ("gee", lambda: gee(cov_struct=EXCHANGEABLE()).fit()),
    ("gee_weighted", lambda: gee(weights=D.w).fit()),
    ("gee_logit", lambda: gee("cured", F.Binomial()).fit()),
    ("gee_poisson", lambda: gee("k", F.Poisson()).fit()),
    ("gee_gamma", lambda: gee("pos", F.Gamma(LINK.Log())).fit()),
    ("bias_reduced", lambda: gee().fit(cov_type="bias_reduced")),
    ("gee_naive", lambda: gee(terms="arm", cov_struct=EXCHANGEABLE()).fit(cov_type="naive")),
    ("reml", lambda: smf.mixedlm("y ~ arm", D, groups="id").fit()),
    ("ml", lambda: smf.mixedlm("y ~ arm", D, groups="id").fit(reml=False)),
    ("crossed", crossed),
    ("breslow", lambda: cox().fit()),
    ("efron_strata", lambda: cox(ties="efron", strata="sex").fit()),
    ("cox_cluster", lambda: cox().fit(groups=D.id)),
    ("cox_cluster_strata", lambda: cox(strata="sex").fit(groups=D.id)),
]
# geepack divides its moments by other degrees of freedom, and lme4 conditions on its variances.
LOOSER = {"gee_naive": 0.01, "crossed": 0.002}


@pytest.mark.slow
def test_each_entry_agrees_with_r():
    seen = {name: [] for name in VERIFIED}
    for name, make in FITS:
        fit = make()
        assert_as_in_r(run(fit), name, LOOSER.get(name, 5e-4))
        fitted = ModelFit(fit)
        assert all(fitted.entry.matches(fitted.traits)), name
        seen[next(k for k, v in VERIFIED.items() if v is fitted.entry)].append(fitted.traits)

    def words(traits, field):
        return {word for each in traits for word in getattr(each, field).split()}

    for name, entry in VERIFIED.items():
        for field in ("errors", "weights")[not HAS_JACKKNIFE :]:
            assert words(seen[name], field) == words([entry.accepts], field), name
    every = [traits for each in seen.values() for traits in each]
    for field in ("model", "family"):
        assert words(every, field) == words([e.accepts for e in VERIFIED.values()], field)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: ols(cov_type="HAC", cov_kwds={"maxlags": 2}), "OLS with errors 'HAC'"),
        (lambda: gee().fit(cov_type="naive"), "naive/Independence"),
        (lambda: glm("k", F.Poisson()).fit(scale="dev"), "dispersion 'deviance'"),
        (lambda: glm("k", F.Poisson(LINK.Sqrt())).fit(), "poisson/sqrt"),
        (lambda: glm("cured", F.Binomial(), freq_weights=D.w).fit(), "fractional-frequency"),
    ],
)
def test_a_fit_outside_the_table_keeps_its_own_tests_with_a_warning(make, words):
    fit = make()
    assert words in warned(fit)["unverified fit"]
    assert_allclose(run(fit, control="a").standard_error, fit.bse.filter(like="arm"))


@pytest.mark.parametrize(
    "make",
    [
        lambda d: glm("k", GEOMETRIC, data=d).fit(),
        lambda d: smf.negativebinomial("k ~ arm", d, loglike_method="geometric").fit(disp=0),
        lambda d: smf.gee("k ~ arm", "id", d, family=F.Poisson(), cov_struct=EXCHANGEABLE()).fit(
            cov_type="naive"
        ),
        lambda d: glm("k", data=d).fit(scale=1.0),
        lambda d: glm("I(9 * cured) + I(9 - 9 * cured)", F.Binomial(), data=d).fit(),
    ],
)
def test_every_fixed_dispersion_is_checked(make):
    assert "overdispersion" in warned(make(D.assign(k=D.k**2)))


@pytest.mark.slow
def test_units_are_counted_however_they_are_given():
    panels = {"maxlags": 2, "groups": D.id}, {"maxlags": 2, "time": D.visit}
    for options in panels:
        assert (
            "only 20 clusters"
            in warned(ols(cov_type="hac-panel", cov_kwds=options))["few clusters"]
        )
    naive = gee(cov_struct=EXCHANGEABLE()).fit(cov_type="naive")
    for fit in (smf.mixedlm("y ~ arm", D, groups="id").fit(), crossed()):
        assert "df=57" in warned(fit)["few degrees of freedom"]
        assert (warned(fit, df=57), run(fit, df=57).df) == ({}, 57)
        assert "few degrees of freedom" in warned(fit, df=1000)
    assert 'bias_reduced", and give df=57' in warned(naive, df=57)["few degrees of freedom"]
    biased = smf.mixedlm("y ~ arm", D, groups="id").fit(reml=False)
    assert "reml=True" in warned(biased, df=57)["few degrees of freedom"]


def test_one_huge_cluster_leaves_few_in_effect():
    clusters = np.where(D.index < 90, D.id % 3, D.index)
    fit = ols(cov_type="cluster", cov_kwds={"groups": clusters})
    assert "only 4 clusters" in warned(fit)["few clusters"]


def test_efrons_robust_errors_are_doubted_only_where_ties_matter():
    assert 'ties="breslow"' in warned(cox(ties="efron").fit(groups=D.id))["tied times"]
    assert "tied times" not in warned(cox().fit(groups=D.id))
    untied = smf.phreg("pos ~ arm", D.assign(pos=D.pos + D.index // 2 / 1e4), ties="efron")
    assert "tied times" not in warned(untied.fit(groups=D.id))


@pytest.mark.parametrize(
    ("outcome", "family", "options"),
    [
        ("I(y * (1 + 2 * (arm == 'a')))", None, {}),
        ("cured", F.Poisson(), {"cov_type": "HC0"}),
        ("k", F.Poisson(), {}),
        ("k", F.Poisson(), {"scale": "X2"}),
    ],
)
def test_frequency_weights_count_as_single_rows(outcome, family, options):
    weights = D.f - (0 if "cov_type" in options else 1)
    weighted = glm(outcome, family, freq_weights=weights).fit(**options)
    single = glm(outcome, family, data=D.loc[D.index.repeat(weights)]).fit(**options)
    assert_same(run(weighted), run(single))
    assert warned(weighted, alpha=0.001) == warned(single, alpha=0.001) != {}
    assert str(run(weighted).summary()) == str(run(single).summary())


@pytest.mark.parametrize("family", [F.Binomial(), F.Poisson()])
def test_denominators_given_as_frequency_weights(family):
    given, right = (
        glm("share", family, **{w: 50 * D.one}) for w in ("freq_weights", "var_weights")
    )
    assert_same(run(given.fit()), run(right.fit()))
    found, expected = (warned(model.fit())["overdispersion"] for model in (given, right))
    assert found.startswith(expected)
    for options in ({"scale": "X2"}, {"cov_type": "HC0"}):
        with pytest.raises(ValueError, match="as var_weights"):
            run(given.fit(**options))
        assert run(right.fit(**options)).k == 2


def test_a_small_negative_binomial_model_is_doubted_whatever_its_df():
    fit = smf.negativebinomial("k ~ arm", D[:45]).fit(disp=0)
    assert "Poisson GLM" in warned(fit, df=42)["few degrees of freedom"]


def test_the_name_of_the_errors_may_be_in_lower_case():
    assert warned(ols(cov_type="hc3")) == {}


@pytest.mark.parametrize("column", ["y", "arm"])
def test_a_frame_sorted_after_the_fit_changes_nothing(column):
    data = D.sort_values("arm", ascending=False, ignore_index=True).astype({"arm": "category"})
    fit = smf.ols("y ~ arm + x", data).fit()
    data.sort_values(column, inplace=True, ignore_index=True)
    assert_as_in_r(run(fit), "ols")


def test_counts_over_unequal_exposures_show_no_outcomes():
    assert "n" not in run(glm("k", F.Poisson(), exposure=D.w).fit()).summary().to_frame()


def test_exposure_counts_as_rows_of_unit_exposure():
    rows = pd.DataFrame({"arm": ["control"] * 30 + ["a", "b"], "k": [2] * 30 + [3, 1], "e": 1.0})
    totals = rows.groupby("arm", as_index=False).sum()
    expected = warned(glm("k", F.Poisson(), "arm", rows).fit(), alternative="greater")
    for given in ({"exposure": totals.e}, {"offset": np.log(totals.e)}):
        fit = glm("k", F.Poisson(), "arm", totals, **given).fit()
        assert warned(fit, alternative="greater") == expected != {}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("make", "first", "later"),
    [
        (lambda: glm("k", F.Poisson()), {}, {"scale": "X2"}),
        (lambda: glm("y"), {}, {"scale": 1.0}),
        (lambda: glm(TRIALS, F.Binomial()), {"scale": "X2"}, {}),
        (cox, {"groups": D.id}, {}),
        (cox, {}, {"groups": D.id}),
        (lambda: smf.mixedlm("y ~ arm", D, groups="id"), {}, {"fe_pen": L2(np.ones(3))}),
    ],
)
def test_a_later_fit_of_the_model_changes_nothing(make, first, later):
    def reading(fit):
        return run(fit).p.tolist(), run(fit).methods_sentence(), warned(fit)

    model = make()
    expected, fit = reading(make().fit(**first)), model.fit(**first)
    model.fit(**later)
    if HAS_JACKKNIFE or "groups" not in first:  # statsmodels 0.14 forgets the clusters
        assert reading(fit) == expected


@pytest.mark.parametrize("model", [smf.ols, lambda *given: smf.glm(*given, family=F.Poisson())])
@pytest.mark.parametrize("unit", [1e3, 1e9])
def test_a_time_stamp_is_refused_where_statsmodels_drops_it(model, unit):
    data = D.assign(stamp=1.7e9 + 2e4 * D.x)
    assert_same(
        run(model("k ~ arm + I(stamp / 1e3)", data).fit()), run(model("k ~ arm + x", D).fit())
    )
    with pytest.raises(ValueError, match="Centre and rescale 'stamp'"):
        run(model("k ~ arm + stamp", data.assign(stamp=data.stamp * unit)).fit())


def test_levels_reordered_before_pickling_swap_no_arms():
    data = D.astype({"arm": "category"})
    fit = smf.ols("y ~ C(arm, Poly) + x", data).fit()
    assert_as_in_r(run(pickle.loads(pickle.dumps(fit))), "ols")
    data["arm"] = data.arm.cat.reorder_categories(["b", "a", "control"])
    assert_as_in_r(run(fit), "ols")
    with pytest.raises(ValueError, match="reordered or relabelled"):
        run(pickle.loads(pickle.dumps(fit)))


@pytest.mark.parametrize("terms", ["arm + x", "arm * x"])
@pytest.mark.parametrize("lost", ["a", "b"])
def test_an_arm_whose_rows_were_all_dropped_is_named(engine, terms, lost):
    fit = smf.ols(f"y ~ {terms}", D.assign(y=D.y.where(D.arm != lost))).fit()
    with pytest.raises(ValueError, match=f"arm '{lost}' has no complete row"):
        run(fit, average="equal")
    result = run(fit, average="equal", arms=["a", "b"], nan_policy="omit")
    kept = run(smf.ols(f"y ~ {terms}", D[D.arm != lost]).fit(), average="equal")
    assert_allclose(result.p, [np.nan, *kept.p] if lost == "a" else [*kept.p, np.nan])


@pytest.mark.parametrize(
    ("make", "name", "base"),
    [
        (lambda: smf.ols("np.log(pos) ~ arm", D).fit(), "means of np.log(pos)", math.e),
        (lambda: smf.ols("I(np.log2(pos)) ~ arm", D).fit(), "log2(pos)", 2),
        (lambda: gee("np.log10(pos)").fit(), "log10(pos)", 10),
        (lambda: smf.ols("np.log(k + 1) ~ arm", D).fit(), "means of np.log(k + 1)", None),
        (lambda: smf.ols("np.sqrt(pos) ~ arm", D).fit(), "means of np.sqrt(pos)", None),
        (lambda: smf.ols("Q('y') ~ arm", D).fit(), "adjusted means, from", None),
        (lambda: glm("cured", F.Poisson()).fit(cov_type="HC0"), "log risk ratio", math.e),
        (lambda: glm("cured", F.Binomial(LINK.Identity()), "arm").fit(), "in proportions", None),
        (lambda: glm("pos", F.Gamma(LINK.Log())).fit(), "log ratio of means", math.e),
        (ordered, "log odds ratio of a higher category", math.e),
        (lambda: ordered("probit"), "probit scale", None),
    ],
)
def test_the_scale_is_named_and_gives_ratios_only_if_it_is_a_logarithm(make, name, base):
    result = run(make())
    assert name in result.methods_sentence()
    if base:
        expected = base ** np.array(result.confidence_interval())
        assert_allclose(result.confidence_interval(ratio=True), expected)
    else:
        with pytest.raises(ValueError, match="ratio"):
            result.confidence_interval(ratio=True)


@pytest.mark.slow
def test_an_ordinal_fit_is_judged_by_its_score_and_not_by_its_record():
    model = OrderedModel.from_formula("grade ~ arm + x", D, distr="logit")
    at_peak = model.fit(ordered().params, maxiter=2, disp=0)
    assert not at_peak.mle_retvals["converged"]
    assert_as_in_r(run(at_peak), "ordered_logit", 5e-4)
    with pytest.raises(ValueError, match="did not converge"):
        run(model.fit(disp=0, xtol=0.1, ftol=0.1))


def test_strata_and_clusters_are_described():
    sentence = run(cox(strata="sex").fit(groups=D.id)).methods_sentence()
    assert "stratified into 2 strata, with clustered standard errors for 60 clusters" in sentence


@pytest.mark.parametrize(
    ("make", "column", "expected"),
    [
        (ols, "sd", D.groupby("arm").y.std()),
        (ols, "mean", D.groupby("arm").y.mean()),
        (lambda: glm("k", F.Poisson()).fit(), "mean", D.groupby("arm").k.mean()),
        (lambda: cox().fit(), "events", D.groupby("arm").died.sum()),
        (lambda: glm(TRIALS, F.Binomial()).fit(), "events", D.groupby("arm").s.sum()),
        (lambda: glm(TRIALS, F.Binomial()).fit(), "n", 10 * D.arm.value_counts()),
    ],
)
def test_the_results_table_has_each_groups_outcomes(make, column, expected):
    table = run(make()).summary().to_frame()
    assert_allclose(table[column].astype(float), expected[["control", "a", "b"]])
