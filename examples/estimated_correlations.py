"""Count the family-wise error rate where correlations are estimated, and Welch's power.

    python examples/estimated_correlations.py [--scale 0.1] [--entry NAME] [TABLE ...]

Every null hypothesis is true, except in the table of power. "BU" is the method auto, so it includes
the experiments that fall to the step-down test. The table "fits" runs statsmodels itself, on the
designs in fitted_designs.py. Elsewhere the models have closed forms, or a small fitter, that the
tests compare with statsmodels, and their correlations are rounded to 0.05, so that experiments can
be decided in batches.
"""

import warnings
from functools import partial

import click
import numpy as np
from fitted_designs import DESIGNS, count_outcomes
from markdown_table import print_table
from scipy import optimize, stats

import butables

ALPHAS = (0.05, 0.01)
METHODS = ("auto", "step-down-max-t")
STEP = 0.05


def summaries(rng, draws, sizes, sds, means=0.0):
    """Those of normal samples."""
    sizes, shape = np.array(sizes), (draws, len(sizes))
    sample_means = means + sds * rng.standard_normal(shape) / np.sqrt(sizes)
    return sample_means, sds * np.sqrt(rng.chisquare(sizes - 1, shape) / (sizes - 1))


def errors_in_batch(test, columns, alphas, **options):
    """No method rejects a hypothesis whose own p-value exceeds alpha, which spares most work."""
    smallest = np.fmin.reduce(test(*columns, method="bonferroni", **options).p, axis=1)
    for alpha in alphas:
        some = [column[smallest <= alpha] for column in columns]
        for method in METHODS:
            yield test(*some, alpha=alpha, method=method, **options).reject.any(axis=1).sum()


def errors_by_matrix(estimates, covariances, alphas, df=None, alternative="two-sided"):
    """An experiment without finite estimates is refused, and so rejects nothing."""
    errors = np.sqrt(np.diagonal(covariances, axis1=1, axis2=2))
    t, matrices = estimates / errors, covariances / errors[:, :, None] / errors[:, None]
    k, sides = t.shape[1], 2 if alternative == "two-sided" else 1
    strongest = np.where(
        np.isfinite(t).all(axis=1), (np.abs(t) if sides == 2 else t).max(axis=1), 0
    )
    smallest = sides * stats.t.sf(strongest, np.inf if df is None else np.max(df))
    for alpha in alphas:
        some, counts = smallest <= alpha, np.zeros(len(METHODS), int)
        steps = np.rint(matrices[some] / STEP).astype(int)
        distinct, which = np.unique(steps, axis=0, return_inverse=True)
        for place, matrix in enumerate(STEP * distinct):
            matrix = matrix - min(np.linalg.eigvalsh(matrix)[0], 0) * np.eye(k)
            batch = t[some][which.ravel() == place] * np.sqrt(np.diag(matrix))
            for column, method in enumerate(METHODS):
                result = butables.apply_estimates(
                    batch,
                    matrix,
                    df=df,
                    axis=1,
                    alpha=alpha,
                    alternative=alternative,
                    method=method,
                )
                counts[column] += result.reject.any(axis=1).sum()
        yield from counts


def against_first(values, variances):
    """The differences from the control of independent estimates, and their covariances."""
    own = np.where(np.eye(values.shape[1] - 1, dtype=bool), variances[:, 1:, None], 0)
    return values[:, 1:] - values[:, :1], own + variances[:, :1, None]


def fit_logistic(events, sizes):
    return against_first(np.log(events / (sizes - events)), 1 / events + 1 / (sizes - events))


def fit_poisson(totals, sizes):
    return against_first(np.log(totals / sizes), 1 / totals)


def fit_robust(means, sds, sizes, kind):
    """Least squares with heteroscedasticity-consistent errors."""
    shares = {"HC0": (sizes - 1) / sizes**2, "HC3": 1 / (sizes - 1)}
    return against_first(means, sds**2 * shares[kind])


def fit_clustered(means, sds, clusters):
    """From the means of large clusters of one size, each within one group."""
    total = clusters.sum()
    return against_first(means, sds**2 * (clusters - 1) / clusters**2 * total / (total - 1))


def fit_gee(values, is_bias_reduced=False):
    """`values` are [experiment, subject, group]: each subject is seen in every group."""
    differences = values[..., 1:] - values[..., :1]
    residuals = differences - differences.mean(axis=1, keepdims=True)
    divisor = (values.shape[1] - is_bias_reduced) ** 2
    return differences.mean(axis=1), residuals.transpose(0, 2, 1) @ residuals / divisor


def pool(estimates, covariance):
    """Rubin's rules for large samples. `estimates` are [experiment, imputation, arm].

    The pooled estimates are rescaled, so that their z tests are the t tests on their own df.
    """
    count, means = estimates.shape[1], estimates.mean(axis=1)
    residuals = estimates - means[:, None]
    between = (1 + 1 / count) * residuals.transpose(0, 2, 1) @ residuals / (count - 1)
    total = covariance + between
    added, variances = (np.diagonal(each, axis1=1, axis2=2) for each in (between, total))
    tails = stats.t.sf(np.abs(means) / np.sqrt(variances), (count - 1) * (variances / added) ** 2)
    return np.sign(means) * stats.norm.isf(tails) * np.sqrt(variances), total


def fit_cox(member, is_event):
    """By Newton's method. A row holds an experiment's patients, the last to leave it first."""
    dummies = 1.0 * (member[:, None] == np.arange(member.max() + 1)[:, None])
    at_risk, events = dummies.cumsum(axis=2), (dummies * is_event[:, None]).sum(axis=2)
    effects, identity = np.zeros(events.shape), np.eye(events.shape[1])
    for _ in range(5):
        shares = at_risk * np.exp(effects)[..., None]
        shares *= (is_event / shares.sum(axis=1))[:, None]
        expected = shares.sum(axis=2)
        information = (expected[..., None] + 1e-12) * identity - shares @ shares.transpose(0, 2, 1)
        covariances = np.linalg.inv(information[:, 1:, 1:])
        effects[:, 1:] += np.clip((covariances @ (events - expected)[:, 1:, None])[..., 0], -2, 2)
    return np.where(events.all(axis=1, keepdims=True), effects[:, 1:], np.nan), covariances


def welch(rng, draws, alphas, sizes, sds, alternative="two-sided"):
    test = partial(butables.against_control_from_stats, sizes=sizes, equal_var=False)
    columns = summaries(rng, draws, sizes, np.array(sds))
    return errors_in_batch(test, columns, alphas, alternative=alternative)


def counts_with_margin(rng, draws, alphas, sizes, rate, margin):
    events = rng.binomial(sizes, [rate] + [rate + margin] * (len(sizes) - 1), (draws, len(sizes)))
    test = partial(butables.against_control_from_counts, sizes=sizes, margin=margin)
    return errors_in_batch(test, [events], alphas, alternative="greater")


def logistic(rng, draws, alphas, sizes, rate, alternative="two-sided"):
    events = rng.binomial(sizes, rate, (draws, len(sizes)))
    return errors_by_matrix(*fit_logistic(events, np.array(sizes)), alphas, None, alternative)


def poisson(rng, draws, alphas, sizes, rate, alternative="two-sided"):
    totals = rng.poisson(rate * np.array(sizes), (draws, len(sizes)))
    return errors_by_matrix(*fit_poisson(totals, np.array(sizes)), alphas, None, alternative)


def cox(rng, draws, alphas, sizes, rate, alternative="two-sided"):
    """Survival and censoring times are exponential, and `rate` of the patients have an event."""
    patients, fits = np.repeat(np.arange(len(sizes)), sizes), []
    for start in range(0, draws, 200):
        member = rng.permuted(np.tile(patients, (min(200, draws - start), 1)), axis=1)
        fits.append(fit_cox(member, rng.random(member.shape) < rate))
    estimates, covariances = map(np.concatenate, zip(*fits, strict=True))
    return errors_by_matrix(estimates, covariances, alphas, None, alternative)


def endpoints(rng, draws, alphas, size, correlation):
    """Two groups of patients, and a t test for each of two endpoints."""
    df, matrix = 2 * size - 2, [[1, correlation], [correlation, 1]]
    covariances = stats.wishart(df, matrix).rvs(draws, rng) / df
    return errors_by_matrix(
        rng.multivariate_normal([0, 0], matrix, draws), covariances, alphas, [df] * 2
    )


def robust(rng, draws, alphas, sizes, kind, use_t=False):
    fit = fit_robust(*summaries(rng, draws, sizes, 1.0), np.array(sizes), kind)
    return errors_by_matrix(*fit, alphas, sum(sizes) - len(sizes) if use_t else None)


def clustered(rng, draws, alphas, clusters, use_t=False):
    fit = fit_clustered(*summaries(rng, draws, clusters, 1.0), np.array(clusters))
    return errors_by_matrix(*fit, alphas, sum(clusters) - 1 if use_t else None)


def gee(rng, draws, alphas, subjects, remedy=""):
    shape, df = (draws // 20, subjects, 3), subjects - 1 if remedy == "df" else None
    parts = [fit_gee(rng.standard_normal(shape), remedy == "bias_reduced") for _ in range(20)]
    return errors_by_matrix(*map(np.concatenate, zip(*parts, strict=True)), alphas, df)


def imputed(rng, draws, alphas, count, missing):
    """Three large groups, each with this share of its outcomes missing at random."""
    means = rng.standard_normal((draws, 1, 3)) / np.sqrt(1 - missing)
    means = means + rng.standard_normal((draws, count, 3)) * np.sqrt(missing / (1 - missing))
    return errors_by_matrix(*pool(means[..., 1:] - means[..., :1], np.eye(2) + 1), alphas)


def mixed(rng, draws, alphas, clusters):
    """Balanced, with a large variance between clusters, REML is the analysis of their means."""
    means, sds = summaries(rng, draws, clusters, 1.0)
    pooled = (sds**2).mean(axis=1, keepdims=True) / np.array(clusters)
    return errors_by_matrix(*against_first(means, pooled), alphas)


GRADED = [1, 1, 1.5, 2, 3]
NOISY_ARMS = [1, 2, 2, 2]
# Each table's number of experiments, and its designs.
TABLES = {
    "welch": (
        100_000,
        [
            *((welch, [n] * 5, [1] * 5) for n in (5, 30)),
            *((welch, [n] * 5, GRADED) for n in (10, 30)),
            *((welch, [4 * n, n, n, n], NOISY_ARMS) for n in (5, 10, 20)),
        ],
    ),
    "margin": (
        200_000,
        [
            (counts_with_margin, [60] * 4, 0.8, -0.1),
            (counts_with_margin, [60, 180, 180], 0.9, -0.1),
        ],
    ),
    "counts": (
        400_000,
        [
            *((logistic, [n] * 3, 0.1, "two-sided") for n in (100, 1000)),
            (logistic, [800, 200, 200], 0.1, "greater"),
            (poisson, [800, 200, 200], 0.1, "two-sided"),
        ],
    ),
    "survival": (
        60_000,
        [
            *((cox, sizes, 0.7, "two-sided") for sizes in ([10] * 3, [30] * 3, [40, 10, 10])),
            (cox, [120, 30, 30], 0.7, "greater"),
        ],
    ),
    "uncensored": (
        200_000,
        [
            (cox, [29] * 4, 0.7, "two-sided"),
            (cox, [45] * 4, 0.7, "two-sided"),
            *((cox, [n] * 4, 1.0, "two-sided") for n in (20, 50, 92)),
            (cox, [31] * 3, 1.0, "two-sided"),
        ],
    ),
    "imputed": (
        200_000,
        [(imputed, *design) for design in ((2, 0.3), (5, 0.3), (5, 0.5), (20, 0.5))],
    ),
    "endpoints": (400_000, [(endpoints, n, 0.3) for n in (6, 15, 30)]),
    "robust": (
        400_000,
        [
            *((robust, [n] * 3, "HC0") for n in (10, 100)),
            *((robust, [n] * 3, "HC3") for n in (10, 100)),
            (robust, [10] * 3, "HC3", True),
            *((clustered, [n] * 3, True) for n in (10, 50)),
            *((gee, n) for n in (20, 200)),
            *((gee, 60, remedy) for remedy in ("df", "bias_reduced")),
            *((mixed, [n] * 3) for n in (10, 50)),
        ],
    ),
}


def error_rates(design, draws, alphas=ALPHAS):
    """FWER over alpha, for each alpha and then each method."""
    simulate, *arguments = design
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore", butables.AssumptionWarning)
        counts = list(simulate(np.random.default_rng(0), draws, alphas, *arguments))
    return np.array(counts) / draws / np.repeat(alphas, len(METHODS))


def welch_power(sds, draws, size=30, power=0.7):
    """Arms 1 and 3 work, with effects that Bonferroni's z test would find with this chance."""
    sds, critical = np.array(sds), stats.norm.isf(0.05 / 2 / (len(sds) - 1))
    shift = optimize.brentq(
        lambda s: stats.norm.sf([critical - s, critical + s]).sum() - power, 0, 9
    )
    means = np.zeros(len(sds))
    means[1::2] = shift * np.sqrt((sds[0] ** 2 + sds[1::2] ** 2) / size)
    columns = summaries(np.random.default_rng(0), draws, [size] * len(sds), sds, means)
    test = partial(butables.against_control_from_stats, *columns, size)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", butables.AssumptionWarning)
        results = [test(), *(test(equal_var=False, method=method) for method in METHODS)]
    return [result.reject[:, ::2].mean() for result in results]


def print_fits(entries, scale):
    def row(design):
        runs = max(int(design.runs * scale), 1)
        refused, warned, rate = count_outcomes(design, runs)
        error = np.sqrt(rate * (1 - rate) / runs)
        figures = f"{runs:,}", f"{rate:.3f} ± {error:.3f}", f"{warned:.0%}", f"{refused:.0%}"
        return design.entry, design.words, *figures

    header = ["entry", "design", "runs", "FWER", "warned", "refused"]
    designs = [design for design in DESIGNS if design.entry in entries or not entries]
    print_table("Fits by statsmodels at α = 0.05", header, map(row, designs))


@click.command(help=__doc__)
@click.argument("tables", nargs=-1, type=click.Choice([*TABLES, "fits", "power"]))
@click.option("--scale", default=1.0, help="Multiply the numbers of experiments by this.")
@click.option("--entry", multiple=True, help="Count only this entry of the table of fits.")
def main(tables, scale, entry):
    header = [f"{name}, α = {alpha}" for alpha in ALPHAS for name in ("BU", "step-down")]
    for name in tables or [*TABLES, "fits", "power"]:
        if name == "fits":
            print_fits(entry, scale)
            continue
        if name == "power":
            rows = (
                [sds, *(f"{share:.3f}" for share in welch_power(sds, int(60_000 * scale)))]
                for sds in ([1] * 5, [1.5, 1, 1, 1, 1], GRADED)
            )
            print_table("Power", ["SDs", "pooled BU", "Welch BU", "Welch step-down"], rows)
            continue
        draws, designs = int(TABLES[name][0] * scale), TABLES[name][1]
        rows = (
            [
                d[0].__name__,
                "; ".join(map(str, d[1:])),
                *(f"{r:.2f}" for r in error_rates(d, draws)),
            ]
            for d in designs
        )
        print_table(f"FWER / α in {draws:,} experiments", ["model", "design", *header], rows)


if __name__ == "__main__":
    main()
