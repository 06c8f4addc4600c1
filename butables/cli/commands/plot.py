"""`butables plot`: figures of power, rejection regions and thresholds."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import click

from butables.cli.emit import say
from butables.cli.options import Command, design_options, output_option, tables_option
from butables.cli.study_options import methods_option, numbers_option, run_study, study_options
from butables.design.model import DEFAULT_PRIOR, OBJECTIVES
from butables.simulation.contenders import read_contenders

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_CURVE_STEPS = 10


@click.group("plot")
def command() -> None:
    """Draw power, rejection regions or thresholds.

    \b
    Example:
      butables plot power -k 10 -o power.png
    """


def _output_options(command: Command) -> Command:
    command = click.option("--force", is_flag=True, help="Replace an existing file.")(command)
    return output_option("The figure: .png, .pdf, .svg and more.", required=True)(command)


@command.command()
@_output_options
@study_options
@click.option("--gain", is_flag=True, help="Draw power less that of the last method.")
def power(output: str, force: bool, gain: bool, **arguments: Any) -> None:
    """Power and FWER against the number of false nulls.

    The options are those of `butables simulate`. Unless --false-nulls is given, the settings
    run from 0 to K in at most ten steps, followed by mix, in which each null is false at random.

    \b
    Example:
      butables plot power -k 5 --effect 2 --runs 5000 -m bu,hommel -o power.png
    """
    from butables.plots.power import plot_power

    if arguments["false_nulls"] is None:
        counts = (arguments["k"] * step // _CURVE_STEPS for step in range(_CURVE_STEPS + 1))
        arguments["false_nulls"] = [*counts, "mix"]
    _draw(output, force, lambda: plot_power(run_study(**arguments), gain=gain))


@command.command()
@_output_options
@click.option(
    "-k", "--k", type=click.IntRange(2, 3), default=3, show_default=True, help="Hypotheses."
)
@click.option(
    "--view",
    type=click.Choice(["slices", "3d"], case_sensitive=False),
    default="slices",
    show_default=True,
    help="How to draw K = 3.",
)
@numbers_option(
    "--p3",
    help="The third p-value of each slice.  [default: 0.2, 0.4, 0.6, 0.8 and 2 times alpha]",
)
@methods_option(["bu", "gou"])
@design_options
def regions(
    output: str,
    force: bool,
    k: int,
    view: str,
    p3: list[float] | None,
    methods: list[str],
    alpha: float,
    **design: Any,
) -> None:
    """Where two methods reject, for K = 2 or 3.

    \b
    Example:
      butables plot regions -k 2 -m bu,hommel -o regions.pdf
    """
    from butables.plots.regions import plot_pair, plot_slices, plot_solid

    if len(methods) != 2:
        raise click.UsageError(f"regions compares two methods, not {len(methods)}.")
    if k == 2 and (view == "3d" or p3):
        raise click.UsageError("--view 3d and --p3 need -k 3.")
    if view == "3d" and p3:
        raise click.UsageError("--p3 chooses slices; the 3-D view has none.")
    first, second = read_contenders(methods, design)
    if k == 2:
        _draw(output, force, lambda: plot_pair(first, second, alpha))
    elif view == "3d":
        _draw(output, force, lambda: plot_solid(first, second, alpha))
    else:
        _draw(output, force, lambda: plot_slices(first, second, alpha, p3))


@command.command()
@_output_options
@click.option("-k", "--k", type=int, required=True, help="Draw the threshold for sets this large.")
@numbers_option(
    "--alpha", "alphas", help="Draw these across theta.  [default: a few from the table's range]"
)
@numbers_option(
    "--theta", "thetas", help="Draw these across alpha.  [default: a few from the table's range]"
)
@click.option(
    "--objective",
    type=click.Choice(OBJECTIVES, case_sensitive=False),
    default="mix",
    show_default=True,
    help="The kind of power to aim for.",
)
@click.option(
    "--prior", default=DEFAULT_PRIOR, show_default=True, help="Prior share of false nulls, for mix."
)
@tables_option
def thresholds(output: str, force: bool, **arguments: Any) -> None:
    """A threshold across the table's range of theta and alpha.

    \b
    Example:
      butables plot thresholds -k 10 --alpha 0.01,0.05 -o thresholds.svg
    """
    from butables.plots.thresholds import plot_thresholds

    _draw(output, force, lambda: plot_thresholds(**arguments))


def _draw(output: str, force: bool, make_figure: Callable[[], "Figure"]) -> None:
    from butables.plots.saving import check_figure_path, save_figure

    check_figure_path(output, replace=force)
    save_figure(make_figure(), output, replace=force)
    say(f"Wrote {output}")
