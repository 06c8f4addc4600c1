"""Print the power and FWER tables of docs/guides/correlation.md."""

import tempfile
from itertools import product
from pathlib import Path

import click
import numpy as np
from markdown_table import print_table
from scipy.linalg import block_diag, toeplitz

import butables
from butables.design.model import theta_from_power

ALPHA = 0.05
METHODS = ("bu", "step-down-max-t")
MATRICES = {
    "staggered arms: 1/3, 1/6, 0 at lags 1, 2, 3": toeplitz([1, 1 / 3, 1 / 6, 0]),
    "two by two: 0.5 ⊗ 0.4": np.kron(toeplitz([1, 0.5]), toeplitz([1, 0.4])),
    "0.8 to the power of the lag": toeplitz(0.8 ** np.arange(4)),
}
# The shipped table serves no eigenvalue under 0.25, which rules out the last of those.
SHIPPED_MATRICES = {
    **dict(list(MATRICES.items())[:2]),
    "0.6 to the power of the lag": toeplitz(0.6 ** np.arange(4)),
}
FOUR_ARMS = toeplitz([1, 0.5, 0.5, 0.5])
# No single factor explains these correlations, as a shared control would.
POORLY_FITTED = {
    "four arms in each of two independent strata": block_diag(FOUR_ARMS, FOUR_ARMS),
    "a platform trial of six arms": toeplitz([1, 1 / 3, 1 / 6, 0, 0, 0]),
    "three doses by two endpoints: 0.5 ⊗ 0.3": np.kron(FOUR_ARMS[:3, :3], toeplitz([1, 0.3])),
    "four tests with −0.2 between any two": toeplitz([1, -0.2, -0.2, -0.2]),
}
PATTERNS = {
    "first false": [1, 0, 0, 0],
    "first and third": [1, 0, 1, 0],
    "all": [1, 1, 1, 1],
    "graded": [0.25, 0.5, 0.75, 1],
}
# Everyone, a half and a quarter. An effect in the half alone is diluted in the whole.
NESTED = toeplitz(0.5 ** (np.arange(3) / 2))
NESTED_PATTERNS = {"one effect throughout": NESTED[0], "an effect in the half alone": NESTED[1]}
MIXED_SIGNS = np.array([[1, -0.5, 0.3], [-0.5, 1, 0.2], [0.3, 0.2, 1]])
# A matrix, its alternative and its df.
COUNTED = {
    "staggered arms, two-sided": (toeplitz([1, 1 / 3, 1 / 6, 0]), "two-sided", None),
    "0.8 to the power of the lag, one-sided": (toeplitz(0.8 ** np.arange(4)), "greater", None),
    "−0.5, 0.3 and 0.2, one-sided, df 5": (MIXED_SIGNS, "greater", 5),
    "−0.5, 0.3 and 0.2, two-sided, df 3": (MIXED_SIGNS, "two-sided", 3),
}


def rates(table, shares, runs):
    """Two-sided true positive rates at these shares of the effect that gives Bonferroni 0.7."""
    effect = -theta_from_power(0.7, ALPHA / 2, len(shares)) * np.array(shares)
    study = butables.simulate(tables=table, effect=effect, false_nulls=len(shares), runs=runs)
    return [estimate.tpr for estimate in study.estimates]


def shipped_rates(matrix, sides, shares, runs, alpha=ALPHA):
    """As `rates`, from the shipped table; both methods see the same draws."""
    effect = -theta_from_power(0.7, alpha / sides, len(shares)) * np.array(shares)
    z = np.random.default_rng(0).multivariate_normal(effect, matrix, runs, method="cholesky")
    options = {"alpha": alpha, "alternative": "two-sided" if sides == 2 else "greater"}
    results = (butables.apply_estimates(z, matrix, method=name, **options) for name in METHODS)
    return [result.reject[:, effect != 0].mean() for result in results]


def drawn_rejections(table, matrix, df, means, runs, method):
    rng = np.random.default_rng(0)
    t = rng.multivariate_normal(means, matrix, runs, method="cholesky")
    if df:
        t /= np.sqrt(rng.chisquare(df, (runs, 1)) / df)
    return butables.apply_statistics(t, ALPHA, tables=table, method=method).reject


def counted_fwer(table, matrix, alternative, df, means, runs, method="bu"):
    """The share of families that reject a true null. One-sided, a negative mean is one."""
    reject, means = drawn_rejections(table, matrix, df, means, runs, method), np.array(means)
    return reject[:, means == 0 if alternative == "two-sided" else means <= 0].any(axis=1).mean()


def null_patterns(k, others):
    """Every way to give each test a mean of 0 or one of `others`, with at least one 0."""
    return [means for means in product((0, *others), repeat=k) if 0 in means]


def shipped_table(runs):
    rows = []
    for label, matrix in SHIPPED_MATRICES.items():
        pairs = (shipped_rates(matrix, 2, shares, runs) for shares in PATTERNS.values())
        rows.append([label, *(f"{bu:.3f} / {max_t:.3f}" for bu, max_t in pairs)])
    title = "Power of BU from the shipped table / step-down max-T"
    print_table(title, ["correlation", *PATTERNS], rows)


def poor_fit_table(runs):
    """One side is tested at half of ALPHA, as confirmatory trials do."""
    rows = []
    for label, matrix in POORLY_FITTED.items():
        k, row = len(matrix), [label]
        for shares, sides in product((np.arange(k) == 0, np.ones(k)), (1, 2)):
            bu, max_t = shipped_rates(matrix, sides, shares, runs, ALPHA * sides / 2)
            row.append(f"{bu - max_t:+.3f}")
        rows.append(row)
    header = ["correlation", "first false, one side", "two sides", "all, one side", "two sides"]
    print_table("Power of BU from the shipped table, less that of step-down max-T", header, rows)


def power_tables(build, runs):
    for title, matrices, patterns in (
        ("Power of BU from a generated table / step-down max-T", MATRICES, PATTERNS),
        ("The same for nested populations", {"all, a half, a quarter": NESTED}, NESTED_PATTERNS),
    ):
        rows = []
        for name, matrix in matrices.items():
            table = build(matrix, "two-sided", None)
            pairs = (rates(table, shares, runs) for shares in patterns.values())
            rows.append([name, *(f"{bu:.3f} / {max_t:.3f}" for bu, max_t in pairs)])
        print_table(title, ["correlation", *patterns], rows)


def harm_table(build, runs):
    table, rows = build(MIXED_SIGNS, "greater", 5), []
    for second in (0, -4):
        rejections = (
            drawn_rejections(table, MIXED_SIGNS, 5, (4, second, 0), runs, name) for name in METHODS
        )
        rows.append([second, *(f"{reject[:, 0].mean():.2f}" for reject in rejections)])
    title = "One-sided power for an effect of 4, beside a test that correlates −0.5 with it"
    print_table(title, ["that test's effect", *METHODS], rows)


def error_table(build, runs):
    rows = []
    for name, design in COUNTED.items():
        table, k = build(*design), len(design[0])
        groups = [[(0,) * k], null_patterns(k, (2.5, 9))]
        if design[1] != "two-sided":
            groups.append([m for m in null_patterns(k, (-0.3, -1.5, 9)) if min(m) < 0])
        worst = (max(counted_fwer(table, *design, m, runs) for m in group) for group in groups)
        rows.append([name, *(f"{rate:.4f}" for rate in worst), ""][:4])
    header = ["correlation", "every null true", "worst with false nulls", "worst with harm"]
    print_table("FWER of BU", header, rows)


@click.command(help=__doc__)
@click.option("--runs", type=click.IntRange(min=2), default=200_000, show_default=True)
@click.option("--shipped-only", is_flag=True, help="Leave out the tables that must be generated.")
def main(runs, shipped_only):
    shipped_table(runs)
    poor_fit_table(runs)
    if shipped_only:
        return
    with tempfile.TemporaryDirectory() as folder:

        def build(matrix, alternative, df):
            design = {"correlation": matrix, "alternative": alternative, "df": df}
            return butables.generate(Path(folder, "table.h5"), alpha=ALPHA, force=True, **design)

        power_tables(build, runs)
        harm_table(build, runs)
        error_table(build, runs)


if __name__ == "__main__":
    main()
