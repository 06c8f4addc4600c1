"""Print each method's power with every p-value at hand, and with only those up to 0.05."""

import click
import numpy as np
from markdown_table import print_table
from scipy.special import ndtr, ndtri

import butables

ALPHA, BONFERRONI_POWER = 0.05, 0.3
# The family's size, and the chance that each null is false.
SETTINGS = ((10, 0.5), (10, 0.1), (100, 0.5), (100, 0.1))
METHODS = {
    "`mix`": {},
    "`single`": {"objective": "single"},
    "Hommel": {"method": "hommel"},
    "Holm": {"method": "holm"},
}


def true_positive_rates(k, share, runs, rng):
    is_false = rng.random((runs, k)) < share
    effect = ndtri(ALPHA / k) - ndtri(BONFERRONI_POWER)
    p = ndtr(rng.standard_normal((runs, k)) + effect * is_false)
    top = np.where(p <= ALPHA, p, np.nan)
    for options in METHODS.values():
        results = (butables.apply(q, ALPHA, n=k, nan_policy="omit", **options) for q in (p, top))
        yield " → ".join(f"{result.reject[is_false].mean():.3f}" for result in results)


@click.command(help=__doc__)
@click.option(
    "--values",
    type=click.IntRange(min=1_000),
    default=4_000_000,
    show_default=True,
    help="P-values to draw for each row.",
)
def main(values):
    rng = np.random.default_rng(0)
    rows = [[k, share, *true_positive_rates(k, share, values // k, rng)] for k, share in SETTINGS]
    print_table("All at hand → only those up to 0.05", ["K", "share false", *METHODS], rows)


if __name__ == "__main__":
    main()
