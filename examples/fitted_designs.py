"""Null experiments for each verified kind of fit, which estimated_correlations.py counts.

Each is fitted by statsmodels and tested by the public call. There are three groups, and a model
that a warning is for stands beside the remedy that the warning recommends.
"""

import warnings
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy.special import expit
from statsmodels.miscmodels.ordinal_model import OrderedModel

import butables

BINOMIAL, POISSON = sm.families.Binomial(), sm.families.Poisson()
QUASI = {"scale": "X2", "use_t": True}


class Design(NamedTuple):
    entry: str  # of the table of verified fits
    words: str
    runs: int
    fit: Callable  # from a random generator
    options: dict = {}  # noqa: RUF012


def subjects(rng, sizes, visits=1):
    """`u` is shared by a subject's or cluster's rows, and `y` is normal."""
    arm = np.repeat(np.arange(3), sizes)
    unit = np.repeat(np.arange(len(arm)), visits)
    x, noise = rng.normal(size=(2, len(unit)))
    u = rng.normal(size=len(arm))[unit] * (visits > 1)
    columns = {"arm": pd.Categorical(arm[unit]), "unit": unit, "x": x, "u": u}
    return pd.DataFrame(columns | {"visit": np.arange(len(unit)) % visits, "y": x / 2 + u + noise})


def linear(rng, sizes, sds=(1, 1, 1), **options):
    data = subjects(rng, sizes)
    data["y"] *= np.repeat(sds, sizes)
    return smf.ols("y ~ arm + x", data).fit(**options)


def known_variance(rng, scale):
    return smf.glm("y ~ arm + x", subjects(rng, 20)).fit(scale=scale)


def autoregressive(rng):
    data = subjects(rng, 10)
    sigma = 0.6 ** np.abs(np.subtract.outer(data.unit.to_numpy(), data.unit.to_numpy()))
    data["y"] = np.linalg.cholesky(sigma) @ rng.normal(size=30)
    return smf.gls("y ~ arm + x", data, sigma=sigma).fit()


def interaction(rng, **options):
    """The arms differ at each site and each x, but not at site 1 and x = 0, nor on average."""
    data = subjects(rng, 60).assign(site=np.arange(180) % 3)
    data["x"] -= data.x.mean()
    data["y"] += data.arm.cat.codes * (data.site - 1 + data.x)
    return smf.ols("y ~ arm * (C(site) + x)", data).fit(**options)


def imputed(rng, count):
    """Outcomes go missing with x, a third in all. Each imputation is a draw from the posterior."""
    data = subjects(rng, 30)
    design = np.column_stack([np.eye(3)[data.arm.cat.codes], data.x])
    seen = rng.random(90) < expit(0.85 + data.x.to_numpy())
    known = sm.OLS(data.y[seen].to_numpy(), design[seen]).fit()
    fits = []
    for _ in range(count):
        variance = known.ssr / rng.chisquare(known.df_resid)
        slopes = rng.multivariate_normal(known.params, variance * known.normalized_cov_params)
        drawn = rng.normal(design @ slopes, np.sqrt(variance))
        fits.append(smf.ols("y ~ arm + x", data.assign(y=data.y.where(seen, drawn))).fit())
    return fits


def clustered(rng, clusters, cov_type="cluster", visits=4, by=("unit",), **options):
    data = subjects(rng, clusters, visits)
    data["y"] += rng.normal(size=visits)[data.visit]
    groups = {"groups": data[list(by)].to_numpy()}
    return smf.ols("y ~ arm + x", data).fit(cov_type=cov_type, cov_kwds=groups, **options)


def binomial(rng, spread, **options):
    data = subjects(rng, 10)
    data["k"] = rng.binomial(50, expit(data.x / 4 + spread * rng.normal(size=30)))
    return smf.glm("k + I(50 - k) ~ arm + x", data, family=BINOMIAL).fit(**options)


def counts(rng, alpha, sizes=50):
    data = subjects(rng, sizes)
    frailty = rng.gamma(1 / alpha, alpha, len(data)) if alpha else 1
    return data.assign(k=rng.poisson(5 * np.exp(data.x / 4) * frailty))


def count_glm(rng, alpha, family=POISSON, sizes=50, **options):
    return smf.glm("k ~ arm + x", counts(rng, alpha, sizes), family=family).fit(**options)


def negative_binomial(rng, sizes):
    return smf.negativebinomial("k ~ arm + x", counts(rng, 0.5, sizes)).fit(disp=0, maxiter=200)


def gamma(rng, **options):
    data = subjects(rng, 10).assign(y=rng.gamma(4, size=30))
    family = sm.families.Gamma(sm.families.links.Log())
    return smf.glm("y ~ arm + x", data, family=family).fit(**options)


def ordinal(rng):
    data = subjects(rng, 40)
    data["grade"] = np.digitize(data.x / 2 + rng.logistic(size=120), [-1, 0.5])
    model = OrderedModel.from_formula("grade ~ arm + x", data, distr="logit")
    return model.fit(method="bfgs", disp=0)


def binary(rng, sizes, visits=1):
    data = subjects(rng, sizes, visits)
    return data.assign(k=1 * (rng.logistic(size=len(data)) < data.u + data.x / 2))


def modified_poisson(rng):
    return smf.poisson("k ~ arm + x", binary(rng, 150)).fit(disp=0, cov_type="HC0")


def clustered_logistic(rng):
    data = binary(rng, 60, 4)
    groups = {"groups": data.unit.to_numpy()}
    return smf.logit("k ~ arm + x", data).fit(disp=0, cov_type="cluster", cov_kwds=groups)


def gee(rng, clusters, cov_type):
    data, within = subjects(rng, clusters, 4), sm.cov_struct.Exchangeable()
    return smf.gee("y ~ arm + x", "unit", data, cov_struct=within).fit(cov_type=cov_type)


def poisson_gee(rng, cov_type):
    data = counts(rng, 0.5, 120).assign(unit=np.arange(360) // 4)
    model = smf.gee(
        "k ~ arm", "unit", data, family=POISSON, cov_struct=sm.cov_struct.Exchangeable()
    )
    return model.fit(cov_type=cov_type)


def mixed(rng, **options):
    return smf.mixedlm("y ~ arm", subjects(rng, 4, 8), groups="unit").fit(**options)


def visits(rng):
    """The arms differ at every visit but the last."""
    data = subjects(rng, 10, 3)
    data["y"] += data.arm.cat.codes * (data.visit < 2)
    return smf.mixedlm("y ~ arm * C(visit) + x", data, groups="unit").fit()


def stratified_cox(rng):
    data = subjects(rng, 40).assign(site=np.arange(120) % 2)
    time = rng.exponential(np.exp(data.site + data.x / 2))
    data = data.assign(time=np.minimum(time, 2), died=1 * (time < 2))
    return smf.phreg("time ~ arm + x", data, status="died", strata="site").fit()


def tied_cox(rng, ties):
    data = subjects(rng, 150, 2)
    time = np.ceil(1.5 * rng.exponential(np.exp(0.7 * data.u)))
    data = data.assign(time=np.minimum(time, 6), died=1 * (time <= 6))
    return smf.phreg("time ~ arm", data, status="died", ties=ties).fit(groups=data.unit)


NOISY = {"sizes": [120, 40, 40], "sds": [1, 2, 2]}
GEOMETRIC = sm.families.NegativeBinomial(alpha=1.0)
DESIGNS = [
    Design("linear", "groups of 10", 8000, lambda r: linear(r, 10)),
    Design("linear", "two small noisy arms", 400, lambda r: linear(r, **NOISY)),
    Design(
        "robust least squares", "the same, HC3", 2000, lambda r: linear(r, **NOISY, cov_type="HC3")
    ),
    Design("linear", "interaction, at", 2000, interaction, {"at": {"site": 1, "x": 0}}),
    Design("linear", "interaction, equal average", 1000, interaction, {"average": "equal"}),
    Design(
        "robust least squares",
        "interaction, observed average, HC3",
        1000,
        lambda r: interaction(r, cov_type="HC3"),
        {"average": "observed"},
    ),
    Design("linear", "5 imputations of a third", 1000, lambda r: imputed(r, 5)),
    Design("known variance", "right", 2000, lambda r: known_variance(r, 1.0)),
    Design("known variance", "a third of the truth", 400, lambda r: known_variance(r, 1 / 3)),
    Design("given covariance", "autoregressive errors", 2000, autoregressive),
    Design("clustered least squares", "5 clusters a group", 400, lambda r: clustered(r, 5)),
    Design(
        "clustered least squares",
        "10 clusters a group, jackknife, t",
        1000,
        lambda r: clustered(r, 10, "cluster-jk", use_t=True),
    ),
    Design(
        "clustered least squares",
        "two-way, 60 by 20 clusters, t",
        1000,
        lambda r: clustered(r, 20, visits=20, by=("unit", "visit"), use_t=True),
    ),
    Design("binomial", "10 litters of 50 a group", 2000, lambda r: binomial(r, 0)),
    Design("binomial", "the same, overdispersed", 400, lambda r: binomial(r, 0.6)),
    Design("estimated dispersion", "the same, X2, t", 2000, lambda r: binomial(r, 0.6, **QUASI)),
    Design("counts", "Poisson, groups of 50", 2000, lambda r: count_glm(r, 0)),
    Design("counts", "the same, overdispersed", 400, lambda r: count_glm(r, 0.5)),
    Design("estimated dispersion", "the same, X2, t", 2000, lambda r: count_glm(r, 0.5, **QUASI)),
    Design("counts", "geometric, overdispersed", 400, lambda r: count_glm(r, 4, GEOMETRIC)),
    Design(
        "estimated dispersion",
        "the same, X2, t",
        1000,
        lambda r: count_glm(r, 4, GEOMETRIC, **QUASI),
    ),
    Design("estimated dispersion", "gamma, groups of 10, df", 2000, gamma, {"df": 26}),
    Design("negative binomial", "groups of 50", 2000, lambda r: negative_binomial(r, 50)),
    Design("negative binomial", "groups of 10", 1000, lambda r: negative_binomial(r, 10)),
    Design(
        "negative binomial", "the same, df", 1000, lambda r: negative_binomial(r, 10), {"df": 26}
    ),
    Design(
        "estimated dispersion",
        "the same, Poisson, X2, t",
        2000,
        lambda r: count_glm(r, 0.5, sizes=10, **QUASI),
    ),
    Design("ordinal", "3 categories, groups of 40", 3000, ordinal),
    Design("robust likelihood", "Poisson for 0 and 1, groups of 150", 2000, modified_poisson),
    Design(
        "clustered likelihood",
        "logistic, 60 clusters a group, df",
        2000,
        clustered_logistic,
        {"df": 179},
    ),
    Design("robust GEE", "10 clusters a group", 1000, lambda r: gee(r, 10, "robust")),
    Design("naive GEE", "4 clusters a group", 1000, lambda r: gee(r, 4, "naive")),
    Design("naive GEE", "the same, df", 1000, lambda r: gee(r, 4, "naive"), {"df": 9}),
    Design(
        "bias-reduced GEE", "the same, df", 1000, lambda r: gee(r, 4, "bias_reduced"), {"df": 9}
    ),
    Design("naive GEE", "overdispersed Poisson", 200, lambda r: poisson_gee(r, "naive")),
    Design("bias-reduced GEE", "the same", 1000, lambda r: poisson_gee(r, "bias_reduced")),
    Design("mixed", "4 clusters a group", 400, mixed),
    Design("mixed", "the same, ML, df", 400, lambda r: mixed(r, reml=False), {"df": 9}),
    Design("mixed", "the same, REML, df", 1000, mixed, {"df": 9}),
    Design("mixed", "at the last visit, df", 1000, visits, {"at": {"visit": 2}, "df": 27}),
    Design("Cox", "stratified, groups of 40", 1000, stratified_cox),
    Design("clustered Cox", "six times, Efron", 300, lambda r: tied_cox(r, "efron")),
    Design("clustered Cox", "the same, Breslow", 1000, lambda r: tied_cox(r, "breslow")),
]


def count_outcomes(design, runs):
    """The shares of the runs that were refused, that were warned, and that rejected a null."""
    rng, totals = np.random.default_rng(0), np.zeros(3)
    for _ in range(runs):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            try:
                fit = design.fit(rng)
                result = butables.against_control_from_model(
                    fit, "arm", control=0, **design.options
                )
            except ValueError:
                totals[0] += 1
                continue
        kinds = {w.message.kind for w in caught if w.category is butables.AssumptionWarning}
        totals[1:] += bool(kinds - {"beyond the table"}), result.reject.any()
    return totals / runs
