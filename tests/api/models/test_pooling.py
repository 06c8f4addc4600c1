"""Lists of fits to imputed data, and what every new kind of result can do."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from r_trial import R_VALUES, TRIAL, assert_as_in_r, assert_same, run, warned
from scipy import stats
from statsmodels.miscmodels.ordinal_model import OrderedModel

import butables

pytestmark = pytest.mark.filterwarnings("ignore")

IMPUTED = [TRIAL.assign(x=TRIAL[f"x{n}"]) for n in range(1, 6)]


def fits(formula="y ~ arm + x", frames=IMPUTED):
    return [smf.ols(formula, frame).fit() for frame in frames]


def logistic_fits(terms="arm + x"):
    return [smf.logit(f"cured ~ {terms}", frame).fit(disp=0) for frame in IMPUTED]


@pytest.mark.parametrize(
    ("name", "make", "df"), [("pooled", fits, None), ("pooled_logit", logistic_fits, 176)]
)
def test_agrees_with_mice(name, make, df):
    result = run(make(), df=df)
    assert_as_in_r(result, name)
    assert_allclose(result.df, R_VALUES[name][4:], rtol=1e-5)
    assert_allclose(result.p, 2 * stats.t.sf(np.abs(result.statistic), result.df))
    assert result.correlation_is_estimated
    assert "Rubin's rules over 5 imputed" in result.methods_sentence()


def test_z_tests_in_an_interaction_follow_rubins_formulas():
    each = [run(fit, average="observed") for fit in logistic_fits("arm * x")]
    within = np.mean([r.correlation * np.outer(*[r.standard_error] * 2) for r in each], axis=0)
    between = 1.2 * np.cov([r.estimate for r in each], rowvar=False)
    result = run(logistic_fits("arm * x"), average="observed")
    assert_allclose(result.correlation * np.outer(*[result.standard_error] * 2), within + between)
    assert_allclose(result.df, 4 * (1 + np.diag(within) / np.diag(between)) ** 2)


def test_groups_are_matched_by_label():
    reordered = IMPUTED[4].astype({"arm": pd.CategoricalDtype(["b", "control", "a"])})
    assert_same(run(tuple(fits(frames=[*IMPUTED[:4], reordered]))), run(fits()))


def test_an_arm_that_one_fit_cannot_test_is_left_out():
    frames = [frame.assign(late=frame.arm == "b") for frame in IMPUTED]
    frames[0]["late"] = TRIAL.sex == "m"
    result = run(fits("y ~ arm + x + late", frames), nan_policy="omit")
    assert np.isnan(result.p).tolist() == np.isnan(result.df).tolist() == [False, True]


@pytest.mark.parametrize(
    ("other", "message"),
    [
        (lambda: smf.ols("y ~ arm + w", TRIAL).fit(), r"fit\[1\] differ in their formula"),
        (lambda: smf.ols("y ~ arm + x", TRIAL.replace("b", "c")).fit(), "in their groups"),
        (lambda: smf.ols("y ~ arm + x", TRIAL[9:]).fit(), "in their rows: 180 against 171"),
        (lambda: smf.ols("y ~ arm + x", TRIAL).fit(cov_type="HC3"), "in their dispersion"),
        (lambda: smf.ols("y ~ arm + x", TRIAL), "not been fitted"),
    ],
)
def test_unlike_fits_are_refused(other, message):
    with pytest.raises(ValueError, match=message):
        run([smf.ols("y ~ arm + x", TRIAL).fit(), other()])


@pytest.mark.parametrize("count", [0, 1])
def test_one_fit_is_too_few_to_pool(count):
    with pytest.raises(ValueError, match="two or more imputed"):
        run(fits(frames=IMPUTED[:count]))


def test_few_or_identical_imputations_are_doubted():
    each = fits()
    assert warned(each) == {}
    assert list(warned(each[:3])) == ["few imputations"]
    assert list(warned(each[:1] * 5)) == ["one imputation"]
    shifted = [frame.assign(y=frame.y + n * (frame.arm == "a")) for n, frame in enumerate(IMPUTED)]
    assert list(warned(fits(frames=shifted))) == ["few imputations"]


def test_imputed_outcomes_are_not_shown_as_observed():
    assert "mean" in run(fits()).summary().to_frame()
    assert "mean" not in run(fits("x ~ arm")).summary().to_frame()


NEW_KINDS = {
    "pooled": lambda: (logistic_fits(), {}),
    "pooled logs": lambda: (fits("np.log(x) ~ arm * sex"), {"average": "equal"}),
    "at": lambda: (logistic_fits("arm * x")[0], {"at": {"x": 3}}),
    "df": lambda: (smf.mixedlm("np.log(pos) ~ arm", TRIAL, groups="id").fit(), {"df": 57}),
    "ordinal": lambda: (
        OrderedModel.from_formula("grade ~ arm", TRIAL, distr="logit").fit(method="bfgs", disp=0),
        {},
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("kind", NEW_KINDS)
def test_intervals_ratios_tables_and_strategies_work(kind):
    fit, options = NEW_KINDS[kind]()
    result = run(fit, method="bu", **options)
    half = stats.t.isf(0.025, np.inf if result.df is None else result.df) * result.standard_error
    low, high = result.confidence_interval(simultaneous=False, ratio=True)
    assert_allclose([low, high], np.exp([result.estimate - half, result.estimate + half]))
    table = result.summary(ratio=True).to_frame()
    assert ("n" in table) == (kind not in ("at", "df"))
    assert (table.low[1:] < low).all()
    strategy = butables.gatekeep({"primary": 0.001, "secondary": result})
    assert_allclose(strategy["secondary"].adjusted, np.maximum(result.adjusted, 0.001))
    assert str(pickle.loads(pickle.dumps(result)).summary()) == str(result.summary())
