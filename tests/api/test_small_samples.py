"""Designs whose counted error rate is above 1.1 alpha must warn, and large ones must not."""

import warnings

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf

import butables
from butables import against_control_from_model


def doubts(call, *arguments, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        call(*arguments, **options)
    return [w.message.kind for w in caught if w.category is butables.AssumptionWarning]


def of_model(fit, **options):
    return doubts(against_control_from_model, fit, "arm", control=0, method="holm", **options)


def groups(sizes, repeats=1, rate=0.7):
    rng, arm = np.random.default_rng(0), np.repeat(np.arange(len(sizes)), sizes)
    unit = np.repeat(np.arange(len(arm)), repeats)
    y = rng.normal(size=len(arm))[unit] + rng.normal(size=len(unit))
    event = np.diff(np.floor(rate * np.arange(len(unit) + 1)))
    return pd.DataFrame({"arm": arm[unit], "unit": unit, "y": y, "event": event, "time": np.exp(y)})


@pytest.mark.parametrize(
    ("df", "alpha", "warns"), [(10, 0.05, True), (28, 0.05, False), (14, 0.01, True)]
)
def test_endpoints(df, alpha, warns):
    found = doubts(butables.apply_estimates, [1, 2], [[1, 0.3], [0.3, 1]], df=[df, df], alpha=alpha)
    assert found == (["few degrees of freedom"] if warns else [])


@pytest.mark.parametrize(
    ("size", "cov_type", "alpha", "warns"),
    [
        (50, "HC0", 0.05, True),
        (50, "HC3", 0.05, False),
        (50, "HC3", 0.01, True),
        (200, "HC0", 0.05, False),
        (3, "nonrobust", 0.001, False),
    ],
)
def test_robust_errors(size, cov_type, alpha, warns):
    fit = smf.ols("y ~ C(arm)", groups([size] * 3)).fit(cov_type=cov_type)
    assert of_model(fit, alpha=alpha) == (["few observations"] if warns else [])


@pytest.mark.parametrize(
    ("clusters", "use_t", "warns"), [(30, True, True), (60, True, False), (60, False, True)]
)
def test_clusters_count_and_their_rows_do_not(clusters, use_t, warns):
    data = groups([clusters] * 3, repeats=10)
    fit = smf.ols("y ~ C(arm)", data).fit("pinv", "cluster", {"groups": data.unit}, use_t)
    assert of_model(fit) == (["few clusters"] if warns else [])


@pytest.mark.slow
def test_a_mixed_model_is_judged_where_its_groups_are_compared():
    data = groups([10] * 3, repeats=9)
    assert of_model(smf.mixedlm("y ~ C(arm)", data, groups="unit").fit()) == [
        "few degrees of freedom"
    ]
    data["arm"] = np.arange(len(data)) % 3
    assert of_model(smf.mixedlm("y ~ C(arm)", data, groups="unit").fit()) == []
    sloped = smf.mixedlm(
        "y ~ C(arm)",
        data.assign(y=data.y + data.arm * np.sin(data.unit)),
        groups="unit",
        re_formula="~arm",
    )
    assert of_model(sloped.fit()) == ["few degrees of freedom"]


def test_an_estimated_dispersion_wants_t_tests():
    model = smf.glm(
        "time ~ C(arm)", groups([8] * 3), family=sm.families.Gamma(sm.families.links.Log())
    )
    assert of_model(model.fit()) == ["few degrees of freedom"]
    assert of_model(model.fit(use_t=True)) == []
    counts = smf.glm("I(event + 9) ~ C(arm)", groups([8] * 3), family=sm.families.Poisson())
    assert of_model(counts.fit()) == []
    assert of_model(counts.fit(scale="X2")) == ["few degrees of freedom"]


def test_hc3_counts_for_least_squares_alone():
    model = smf.glm("y ~ C(arm)", groups([50] * 3))
    assert model.fit(cov_type="HC3").bse.equals(model.fit(cov_type="HC0").bse)
    assert of_model(model.fit(cov_type="HC3")) == ["few observations"]


@pytest.mark.parametrize(
    ("sizes", "alternative", "warns"),
    [
        ([800, 200, 200], "greater", True),
        ([800, 200, 200], "less", False),
        ([800, 200, 200], "two-sided", False),
        ([200, 200, 200], "greater", False),
        ([50, 50, 50], "two-sided", True),
    ],
)
def test_logistic_models(sizes, alternative, warns):
    fit = smf.logit("event ~ C(arm)", groups(sizes, rate=0.1)).fit(disp=0)
    assert of_model(fit, alpha=0.01, alternative=alternative) == (["few events"] if warns else [])


@pytest.mark.parametrize(
    ("sizes", "alternative", "warns"),
    [
        ([40, 10, 10], "two-sided", True),
        ([120, 30, 30], "two-sided", False),
        ([120, 30, 30], "greater", True),
        ([10, 10, 10], "greater", True),
        ([22, 22, 22, 22], "two-sided", True),
        ([30, 30, 30], "greater", False),
    ],
)
def test_cox_models(sizes, alternative, warns):
    fit = smf.phreg("time ~ C(arm)", groups(sizes), status="event").fit()
    assert of_model(fit, alternative=alternative) == (["few events"] if warns else [])


@pytest.mark.parametrize(
    ("size", "rate", "alpha", "warns"),
    [
        (29, 0.7, 0.05, False),
        (29, 0.7, 0.01, True),
        (45, 0.7, 0.01, False),
        (30, 1, 0.05, True),
        (50, 1, 0.05, False),
    ],
)
def test_a_cox_model_of_four_groups_needs_more_where_few_are_censored(size, rate, alpha, warns):
    fit = smf.phreg("time ~ C(arm)", groups([size] * 4, rate=rate), status="event").fit()
    assert of_model(fit, alpha=alpha) == (["few events"] if warns else [])


@pytest.mark.parametrize(
    ("sizes", "alpha", "warns"),
    [
        ([20, 5, 5, 5], 0.05, True),
        ([3, 3, 3, 3], 0.05, True),
        ([40, 10, 10, 10], 0.05, False),
        ([60, 15, 15, 15], 0.01, True),
        ([80, 20, 20, 20], 0.01, False),
    ],
)
def test_welch_is_judged_by_its_groups_however_high_its_df(sizes, alpha, warns):
    options = {"equal_var": False, "alpha": alpha, "method": "holm"}
    found = doubts(butables.against_control_from_stats, [0] * 4, [2, 1, 1, 1], sizes, **options)
    assert found == (["small groups"] if warns else [])


@pytest.mark.parametrize(("sizes", "warns"), [([100, 300, 300], True), ([300] * 3, False)])
def test_counts_with_a_margin(sizes, warns):
    events = np.multiply(sizes, [0.9, 0.8, 0.8]).round()
    options = {"margin": -0.1, "alternative": "greater", "alpha": 0.01}
    found = doubts(butables.against_control_from_counts, events, sizes, **options)
    assert found == (["skewed counts"] if warns else [])


@pytest.mark.parametrize("model", [smf.ols, smf.glm])
def test_a_noisy_control_is_doubted_unless_it_is_weighted(model):
    data = groups([60] * 4)
    sds = np.where(data.arm == 0, 4, 1)
    data["y"] *= sds
    assert of_model(model("y ~ C(arm)", data).fit()) == ["unequal variances"]
    assert of_model(smf.wls("y ~ C(arm)", data, weights=1 / sds**2).fit()) == []


@pytest.mark.parametrize(("shape", "found"), [(4, ["overdispersion"]), (1e6, [])])
def test_overdispersed_counts(shape, found):
    rng, data = np.random.default_rng(0), groups([60] * 4)
    means = rng.gamma(shape, 5 / shape, 240)
    data = data.assign(y=rng.poisson(means), k=rng.binomial(30, means / 30))
    assert of_model(smf.poisson("y ~ C(arm)", data).fit(disp=0)) == found
    poisson = smf.glm("y ~ C(arm)", data, family=sm.families.Poisson())
    assert (of_model(poisson.fit()), of_model(poisson.fit(scale="X2"))) == (found, [])
    binomial = smf.glm("k + I(30 - k) ~ C(arm)", data, family=sm.families.Binomial())
    assert of_model(binomial.fit()) == found
