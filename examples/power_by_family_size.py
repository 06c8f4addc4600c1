"""Print BU's power beside Hommel's and Gou's under the two-group model, for K = 10 to 10,000."""

import click
from markdown_table import print_table

import butables

SIZES = (10, 100, 1_000, 10_000)


def two_group_table(effect_power, values):
    methods = ["bu:label=BU", "bu:power=0.3,label=BU, power 0.3", "hommel", "gou"]
    rows = []
    for k in SIZES:
        study = butables.simulate(
            k, effect_power=effect_power, false_nulls="mix", methods=methods, runs=values // k
        )
        bu = study["BU", "mix"]
        rates = (f"{e.tpr:.4f}" for e in study.estimates)
        errors = f"{bu.gain:+.5f} ({bu.gain_se:.5f})", f"{bu.fwer:.4f} ({bu.fwer_se:.4f})"
        rows.append([f"{k:,}", f"{study.runs:,}", *rates, *errors])
    header = ["K", "runs", "BU", "BU, power 0.3", "Hommel", "Gou", "BU's gain on Gou", "BU's FWER"]
    print_table(f"True effect at Bonferroni power {effect_power}", header, rows)


@click.command(help=__doc__)
@click.option(
    "--values",
    type=click.IntRange(min=2 * max(SIZES)),
    default=10_000_000,
    show_default=True,
    help="P-values to draw for each row: K times its runs.",
)
def main(values):
    for effect_power in (0.3, 0.7):
        two_group_table(effect_power, values)


if __name__ == "__main__":
    main()
