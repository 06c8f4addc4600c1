"""Count the error rate and the power of strategies for two endpoints, and apply one to real data.

python examples/gatekeeping.py [--runs N] [--data FOLDER]
"""

import warnings
from pathlib import Path

import click
import numpy as np
import pandas as pd
from markdown_table import print_table

import butables

METHODS = ("bu", "step-down-dunnett", "bonferroni")
ENDPOINT_CORRELATION = 0.4
TRIAL = {"alpha": 0.025, "alternative": "greater"}
# Each arm's expected z on each endpoint, the tests' options, and the weights.
DESIGNS = {
    "two doses, in order; both work": ([[3, 3], [3, 3]], TRIAL, None),
    "the same; the low dose is weaker": ([[2.2, 3.3], [2.2, 3.3]], TRIAL, None),
    "four variants, half of α each; one works": ([[3.5, 0, 0, 0]] * 2, {}, [0.5, 0.5]),
    "the same; two work": ([[3.5, 3.5, 0, 0]] * 2, {}, [0.5, 0.5]),
}
# Each file's column of groups, its control, and its endpoints.
STUDIES = {
    "actg175": ("arms", 0, ["cd420", "cd820", "cens"]),
    "coagulation": ("Group", "S", ["Thromb.count", "ADP", "TRAP"]),
    "colon": ("rx", "Obs", ["recurrence", "death"]),
    "dichromate_organs": ("dose", 0, ["BodyWt", "Heart", "Liver", "Lung", "Spleen", "Thymus"]),
}


def draw(means, runs):
    """z statistics of equal arms against a shared control: [endpoint, run, arm]."""
    endpoints, arms = np.shape(means)
    between = ENDPOINT_CORRELATION + (1 - ENDPOINT_CORRELATION) * np.eye(endpoints)
    covariance = np.kron(between, (1 + np.eye(arms)) / 2)
    z = np.random.default_rng(0).multivariate_normal(np.ravel(means), covariance, runs)
    return np.hsplit(z, endpoints)


def decide(z, method, options, weights):
    families = {
        endpoint: butables.against_control_from_t(values, rho=0.5, method=method, **options)
        for endpoint, values in enumerate(z)
    }
    strategy = butables.gatekeep(families, weights=weights)
    return np.hstack([strategy[endpoint].reject for endpoint in strategy])


def error_rates(runs):
    """Of the improvisation and of a sequence, if both doses work on the first endpoint alone."""
    z = draw([[5, 5], [0, 0]], runs)
    first, second = (butables.against_control_from_t(values, rho=0.5, **TRIAL) for values in z)
    improvised = first.reject & (second.p <= TRIAL["alpha"])
    return improvised.any(axis=1).mean(), decide(z, "bu", TRIAL, None)[:, 2:].any(axis=1).mean()


def power_rows(runs):
    for name, (means, options, weights) in DESIGNS.items():
        z, works = draw(means, runs), np.ravel(means) != 0
        rates = (decide(z, method, options, weights)[:, works].mean() for method in METHODS)
        yield [name, *(f"{rate:.3f}" for rate in rates)]


def discoveries(folder, method):
    """In each study, with equal weights. An endpoint of 0 and 1 is tested as counts."""
    for study, (group, control, endpoints) in STUDIES.items():
        data = pd.read_csv(folder / f"{study}.csv")
        data = data.astype({name: bool for name in endpoints if data[name].isin([0, 1]).all()})
        options = {"group": group, "control": control, "method": method, "nan_policy": "omit"}
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", butables.AssumptionWarning)
            families = {
                name: butables.against_control_from_data(data, value=name, **options)
                for name in endpoints
            }
        yield butables.gatekeep(families, weights=[1 / len(families)] * len(families)).n_rejected


@click.command()
@click.option("--runs", default=200_000, show_default=True)
@click.option("--data", type=click.Path(path_type=Path), envvar="BUTABLES_DATA")
def main(runs, data):
    improvised, sequence = error_rates(runs)
    print(f"Error rate at α = 0.025: improvised {improvised:.4f}, in sequence {sequence:.4f}")
    rows = list(power_rows(runs))
    if data:
        found = [list(discoveries(data / "endpoints", method)) for method in METHODS]
        rows += [[study, *map(str, counts)] for study, *counts in zip(STUDIES, *found, strict=True)]
    print_table("True positive rates, and discoveries", ["Strategy", *METHODS], rows)


if __name__ == "__main__":
    main()
