"""Count how often all of an experiment's simultaneous 95% intervals cover their true values.

    python examples/interval_coverage.py [--scale 0.1] [TABLE ...]

The control comes first in each design. Every experiment is counted, whether or not it raised a
warning, and "warned" is the share that did. Models need statsmodels, and get a tenth as many
experiments.
"""

import warnings
from functools import partial

import click
import numpy as np
from markdown_table import print_table

import butables

# Sizes and rates.
COUNTS = {
    "4 groups of 100, all at 0.2": ([100] * 4, [0.2] * 4),
    "5 groups of 2,000, at 0.01 to 0.02": ([2000] * 5, [0.01, 0.01, 0.012, 0.015, 0.02]),
    "44 at 0.6, 10 arms of 110 at 0.1": ([44] + [110] * 10, [0.6] + [0.1] * 10),
    "300 at 0.1, 10 arms of 750 at 0.5": ([300] + [750] * 10, [0.1] + [0.5] * 10),
    "2,400 and 10 arms of 600, all at 0.02": ([2400] + [600] * 10, [0.02] * 11),
    "200 at 0.4, 4 arms of 200 at 0.003": ([200] * 5, [0.4] + [0.003] * 4),
    "20,000 at 0.06, 4 arms of 200 at 0.003": ([20_000] + [200] * 4, [0.06] + [0.003] * 4),
    "4 groups of 30, at 0.05 to 0.2": ([30] * 4, [0.05, 0.05, 0.1, 0.2]),
}
# Sizes, means and standard deviations.
POOLED = {
    "4 groups of 10, ratios 0.8 to 1.5": ([10] * 4, [10, 8, 10, 15], 3),
    "10 and 10 arms of 20, ratios 0.3": ([10] + [20] * 10, [10] + [3] * 10, 2),
}
WELCH = {
    "4 groups of 15, SDs 1 to 3": ([15] * 4, [10, 8, 10, 15], [1, 1, 2, 3]),
    "40 and 5 arms of 10, SDs 3 and 1": ([40] + [10] * 5, [10] + [4] * 5, [3] + [1] * 5),
    "12 and 5 arms of 30, SDs 3 and 1": ([12] + [30] * 5, [10] + [12] * 5, [3] + [1] * 5),
}
MODEL_RATIOS, MODEL_SIZE = np.array([1, 0.6, 1, 1.5]), 80


def decided(test, *data, **options):
    """The result, and the rows of its families that raised a warning."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        # The intervals are those of every method but Bonferroni's, and Holm's is the quickest.
        result = test(*data, method="holm", **options)
    doubts = [w.message for w in caught if w.category is butables.AssumptionWarning]
    return result, {row for doubt in doubts for row in doubt.families or [0]}


def covered(result, truth, ratio):
    low, high = map(np.asarray, result.confidence_interval(ratio=ratio))
    return ((low <= truth) & (truth <= high)).all(axis=-1)


def shares(test, data, centres, **options):
    """The shares warned, and covered for differences and ratios: two-sided, then the worse side."""
    centres, found = np.array(centres), []
    truths = {False: centres[1:] - centres[0], True: centres[1:] / centres[0]}
    for alternative in ("greater", "less", "two-sided"):
        result, warned = decided(test, *data, alternative=alternative, **options)
        found.append([covered(result, truth, ratio).mean() for ratio, truth in truths.items()])
    return [len(warned) / len(data[0]), *found[2], *np.minimum(*found[:2])]


def counts(rng, draws):
    for name, (sizes, rates) in COUNTS.items():
        events = rng.binomial(sizes, rates, (draws, len(sizes)))
        yield name, *shares(butables.against_control_from_counts, (events, sizes), rates)


def means(designs, rng, draws, **options):
    for name, (sizes, centres, sds) in designs.items():
        n, shape = np.array(sizes), (draws, len(sizes))
        observed = centres + sds * rng.standard_normal(shape) / np.sqrt(n)
        spreads = sds * np.sqrt(rng.chisquare(n - 1, shape) / (n - 1))
        data = observed, spreads, sizes
        yield name, *shares(butables.against_control_from_stats, data, centres, **options)


def models(rng, draws):
    import pandas as pd
    import statsmodels.formula.api as smf

    arm = np.repeat(list("cxyz"), MODEL_SIZE)
    ratios = MODEL_RATIOS.repeat(MODEL_SIZE)

    def logistic():
        y = rng.binomial(1, 0.5 * ratios / (1 + 0.5 * ratios))
        return smf.logit("y ~ arm", pd.DataFrame({"y": y, "arm": arm})).fit(disp=0)

    def poisson():
        y = rng.poisson(ratios)
        return smf.poisson("y ~ arm", pd.DataFrame({"y": y, "arm": arm})).fit(disp=0)

    def cox():
        times = rng.exponential(1 / ratios)
        data = pd.DataFrame({"y": np.minimum(times, 0.7), "arm": arm})
        return smf.phreg("y ~ arm", data, status=times < 0.7).fit()

    for name, fit in (("logistic", logistic), ("Poisson", poisson), ("Cox", cox)):
        found = []
        for _ in range(max(draws // 10, 1)):
            result, warned = decided(butables.against_control_from_model, fit(), "arm", control="c")
            found.append([bool(warned), covered(result, MODEL_RATIOS[1:], True)])
        warned, ratio = np.mean(found, axis=0)
        yield f"{name}, 4 groups of {MODEL_SIZE}", warned, None, ratio, None, None


TABLES = {
    "counts": counts,
    "pooled": partial(means, POOLED),
    "welch": partial(means, WELCH, equal_var=False),
    "models": models,
}


@click.command(help=__doc__)
@click.argument("tables", nargs=-1, type=click.Choice(list(TABLES)))
@click.option("--scale", default=1.0, show_default=True, help="Multiplies the 20,000 experiments.")
def main(tables, scale):
    rows = [
        [table, name, *("" if share is None else f"{100 * share:.1f}" for share in found)]
        for table in tables or TABLES
        for name, *found in TABLES[table](np.random.default_rng(1), round(20_000 * scale))
    ]
    scales = ["difference", "ratio", "difference, one-sided", "ratio, one-sided"]
    print_table("Coverage, in percent", ["data", "design", "warned", *scales], rows)


if __name__ == "__main__":
    main()
