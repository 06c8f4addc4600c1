"""Redo the simulations, figures and tables of Karmakar, Heller and Rosset's
"The Bottom-Up Approach for Powerful Testing with FWER Control", and print them as Markdown.
"""

import csv
from pathlib import Path

import click
import numpy as np
from markdown_table import print_table

import butables

ALPHA = 0.05
LOW, HIGH = 0.3, 0.7
MIX_LOW = {"power": LOW, "label": "BU mix, power 0.3"}
MIX_HIGH = {"power": HIGH, "label": "BU mix, power 0.7"}
SINGLE_LOW = {"objective": "single", "power": LOW, "label": "BU single, power 0.3"}
SINGLE_HIGH = {"objective": "single", "power": HIGH, "label": "BU single, power 0.7"}
IMPROVED_MIX = {"method": "improved-hommel", "power": LOW, "label": "improved Hommel mix"}
IMPROVED_SINGLE = {**IMPROVED_MIX, "objective": "single", "label": "improved Hommel single"}
GOU, HOMMEL, HOLM = ({"method": name.lower(), "label": name} for name in ("Gou", "Hommel", "Holm"))

# The authors' true positive rates at K = 10 and low power, by the number of false nulls.
POWER_METHODS = [MIX_LOW, MIX_HIGH, SINGLE_LOW, GOU, HOMMEL, HOLM]
PUBLISHED_POWER = {
    1: [0.299, 0.302, 0.303, 0.303, 0.301, 0.300],
    5: [0.362, 0.358, 0.323, 0.337, 0.326, 0.319],
    10: [0.556, 0.496, 0.370, 0.410, 0.391, 0.353],
}
# The first family is the paper's; the others stand for regions that it describes in words.
PUBLISHED_FAMILIES = [
    ([0.045, 0.1, 0.03], "H1, H3"),
    ([0.1, 0.1, 0.04], "H3"),
    ([0.3, 0.3, 0.02], "H3"),
    ([0.01, 0.9, 0.02], "not H3"),
    ([0.99, 0.99, 0.01], "not H3"),
]
# Discoveries per outcome, and the share of outcomes with at least one.
PUBLISHED_COCHRANE = [
    (MIX_LOW, 1.750, 0.669),
    (SINGLE_LOW, 1.669, 0.637),
    (IMPROVED_MIX, 1.690, 0.653),
    (IMPROVED_SINGLE, 1.673, 0.637),
    (HOMMEL, 1.669, 0.633),
    (GOU, 1.681, 0.645),
]
# Outcomes by the number of discoveries of BU mix (rows) and of Gou (columns).
PUBLISHED_CROSSTAB = [
    [82, 0, 0, 0, 0, 0],
    [3, 44, 1, 0, 0, 0],
    [3, 5, 32, 1, 0, 0],
    [0, 0, 3, 26, 1, 0],
    [0, 0, 1, 1, 19, 0],
    [0, 0, 0, 0, 0, 26],
]

STUDIES = {f"k{k}_power{power}": (k, power) for k in (10, 5) for power in (LOW, HIGH)}
REGION_THETAS = (-2.05, -3.1)
REGIONS = [f"{view}_theta{theta}" for theta in REGION_THETAS for view in ("slices", "solid")]
FIGURES = [*STUDIES, "last_step", *REGIONS]


def published_power(runs):
    study = butables.simulate(
        10, ALPHA, effect_power=LOW, false_nulls=PUBLISHED_POWER, methods=POWER_METHODS, runs=runs
    )
    labels = [method.label for method in study.methods]
    rows, differences = [], []
    for n, published in PUBLISHED_POWER.items():
        pairs = [(study[label, n].tpr, rate) for label, rate in zip(labels, published, strict=True)]
        rows.append([n, *(f"{ours:.3f} ({theirs:.3f})" for ours, theirs in pairs)])
        differences += [abs(ours - theirs) for ours, theirs in pairs]
    print_table("K = 10, low power: ours (published)", ["false nulls", *labels], rows)
    print(f"\nThe largest difference is {max(differences):.4f}.")


def power_study(k, power, runs):
    study = butables.simulate(
        k,
        ALPHA,
        effect_power=power,
        false_nulls=[*range(k + 1), "mix"],
        methods=[MIX_LOW, MIX_HIGH, SINGLE_HIGH, GOU, HOMMEL],
        runs=runs,
    )
    shown = [1, 2, (k + 1) // 2, k, "mix"]
    rows = [
        [
            method.label,
            *(f"{study[method.label, n].tpr:.3f}" for n in shown),
            f"{max(study[method.label, n].fwer for n in study.false_nulls):.4f}",
        ]
        for method in study.methods
    ]
    title = f"K = {k}, {'low' if power == LOW else 'high'} power (true effect {study.effect:.2f})"
    print_table(title, ["false nulls", *shown, "largest FWER"], rows)
    return study


def last_step_gain(runs):
    study = butables.simulate(
        10,
        ALPHA,
        effect_power=LOW,
        false_nulls=[*range(11), "mix"],
        methods=[IMPROVED_MIX, IMPROVED_SINGLE, HOMMEL],
        runs=runs,
    )
    shown, rows = [1, 2, 5, 10, "mix"], []
    for method in study.methods[:-1]:
        estimates = [study[method.label, n] for n in shown]
        rows.append([method.label, *(f"{e.gain:+.5f} ({e.gain_se:.5f})" for e in estimates)])
    print_table("Gain on Hommel (standard error)", ["false nulls", *shown], rows)
    return study


def families_of_three():
    designs = [{"method": "gou"}, *({"theta": theta} for theta in REGION_THETAS)]
    rows = []
    for p, published in PUBLISHED_FAMILIES:
        decisions = (butables.apply(p, ALPHA, **design).reject for design in designs)
        names = (", ".join(f"H{i + 1}" for i in np.flatnonzero(d)) or "none" for d in decisions)
        rows.append([", ".join(map(str, p)), published, *names])
    header = ["p-values", "BU in the paper", "Gou", *(f"BU, theta {t}" for t in REGION_THETAS)]
    print_table("Hypotheses rejected in families of three", header, rows)


def read_cochrane(path):
    """The authors' file: a header, then a row number and five p-values for each outcome."""
    try:
        with open(path, encoding="utf-8-sig", newline="") as file:
            rows = [row for row in csv.reader(file) if row][1:]
        p = np.array([row[-5:] for row in rows], dtype=float)
    except (ValueError, csv.Error) as error:
        raise ValueError(f"{path} is not the CSV file of Cochrane p-values: {error}") from error
    if p.shape != (248, 5) or not ((p >= 0) & (p <= 1)).all():
        raise ValueError(f"{path} does not hold 248 outcomes of five p-values each")
    return p


def discoveries(p, method):
    options = {key: value for key, value in method.items() if key != "label"}
    return butables.apply(p, ALPHA, **options).n_rejected


def cochrane_tables(p):
    rows = []
    for method, mean, share in PUBLISHED_COCHRANE:
        found = discoveries(p, method)
        ours = f"{found.mean():.3f} ({mean:.3f})", f"{(found > 0).mean():.3f} ({share:.3f})"
        rows.append([method["label"], *ours])
    header = ["method", "discoveries per outcome", "share with at least one"]
    print_table("Discoveries: ours (published)", header, rows)

    crosstab = np.zeros((6, 6), dtype=int)
    np.add.at(crosstab, (discoveries(p, MIX_LOW), discoveries(p, GOU)), 1)
    rows = [
        [f"BU {n}", *(a if a == b else f"**{a}** ({b})" for a, b in zip(*pair, strict=True))]
        for n, pair in enumerate(zip(crosstab, PUBLISHED_CROSSTAB, strict=True))
    ]
    header = ["discoveries", *(f"Gou {n}" for n in range(6))]
    print_table("Outcomes by discoveries: ours (published, where it differs)", header, rows)


def figure_paths(folder, force):
    """Check every file before the work starts, so that none is refused at its end."""
    from butables.plots.saving import check_figure_path

    folder.mkdir(parents=True, exist_ok=True)
    paths = {name: folder / f"{name}.png" for name in FIGURES}
    for path in paths.values():
        check_figure_path(path, replace=force)
    return paths


def draw_figures(studies, paths, force):
    from butables.plots.power import plot_power
    from butables.plots.regions import plot_slices, plot_solid
    from butables.plots.saving import save_figure
    from butables.simulation.contenders import read_contenders

    figures = {name: plot_power(study, gain=name == "last_step") for name, study in studies.items()}
    for theta in REGION_THETAS:
        bu, gou = read_contenders([{"theta": theta, "label": "BU mix"}, GOU], {})
        figures[f"slices_theta{theta}"] = plot_slices(bu, gou, ALPHA)
        figures[f"solid_theta{theta}"] = plot_solid(bu, gou, ALPHA)
    for name, figure in figures.items():
        save_figure(figure, paths[name], replace=force)
        click.echo(f"Wrote {paths[name]}", err=True)


@click.command(help=__doc__)
@click.option("--cochrane", metavar="FILE", help="The authors' 248 x 5 Cochrane p-values, as CSV.")
@click.option("--figures", type=Path, metavar="FOLDER", help="Draw the figures into this folder.")
@click.option("--force", is_flag=True, help="Replace figures that are there already.")
@click.option("--runs", default=200_000, show_default=True, help="Families in each simulation.")
def main(cochrane, figures, force, runs):
    try:
        outcomes = read_cochrane(cochrane) if cochrane else None
        paths = figure_paths(figures, force) if figures else None
        published_power(runs)
        studies = {name: power_study(k, power, runs) for name, (k, power) in STUDIES.items()}
        studies["last_step"] = last_step_gain(runs)
        families_of_three()
        if cochrane:
            cochrane_tables(outcomes)
        else:
            click.echo("The Cochrane tables need --cochrane FILE.", err=True)
        if paths:
            draw_figures(studies, paths, force)
        else:
            click.echo("The figures need --figures FOLDER.", err=True)
    except FileExistsError as error:
        raise click.UsageError(f"{error.filename} exists; replacing it needs --force") from error
    except (ValueError, OSError, butables.TableError, butables.MissingExtraError) as error:
        raise click.UsageError(str(error)) from error


if __name__ == "__main__":
    main()
