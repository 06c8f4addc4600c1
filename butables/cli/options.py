"""Options that several commands share."""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import click

from butables.design.model import DEFAULT_POWER, DEFAULT_PRIOR, OBJECTIVES
from butables.design.statistics import ALTERNATIVES

Command = TypeVar("Command", bound=Callable[..., Any])
_PLOT_HELP = (
    "Each of up to 12 families gets a panel. The name's ending, such as .png, .pdf or "
    ".svg, sets the format. Needs the [plot] extra.  [default: no figure]"
)


class _OneSpelling(click.Option):
    """Accepts its last spelling, but leaves it out of the help."""

    def get_help_record(self, ctx: click.Context) -> tuple[str, str] | None:
        record = super().get_help_record(ctx)
        return record and (record[0].replace(f", {self.opts[-1]} ", " "), record[1])


def format_option(command: Command) -> Command:
    """Adds --format, passed as `output_format`."""
    return click.option(
        "--format",
        "output_format",
        type=click.Choice(["text", "json", "csv"], case_sensitive=False),
        default="text",
        show_default=True,
        help="Text to read, or JSON or CSV for other programs.",
    )(command)


def output_option(help: str, **settings: Any) -> Callable[[Command], Command]:
    """Adds -o, --output and --out, passed as `output`. `settings` are those of `click.option`."""
    names = "-o", "--output", "--out", "output"
    return click.option(*names, cls=_OneSpelling, metavar="FILE", help=help, **settings)


def method_option(
    methods: Sequence[str],
    help: str = "The multiple testing procedure. bu is Bottom-Up.",
    **settings: Any,
) -> Callable[[Command], Command]:
    """Adds -m and --method, in any case. The first of `methods` is the default."""
    settings = {"default": methods[0], "show_default": True, **settings}
    choice = click.Choice(methods, case_sensitive=False)
    return click.option("-m", "--method", type=choice, help=help, **settings)


def result_options(command: Command) -> Command:
    """Adds the options passed as `output_format`, `output` and `force`."""
    return with_options(
        command,
        format_option,
        output_option(
            "Write to this file. Unless --format is given, a name that ends in .csv, .tsv or .json "
            "sets the format.  [default: standard output]"
        ),
        click.option(
            "--force",
            is_flag=True,
            help="Replace an output file that exists. An input is never replaced.",
        ),
    )


def file_options(command: Command) -> Command:
    """Adds the options passed as `sheet`, `encoding`, `header_line` and `exact_names`."""
    return with_options(
        command,
        click.option(
            "--sheet",
            metavar="NAME",
            help="The sheet to read, if FILE is a workbook.  [default: detected]",
        ),
        click.option(
            "--encoding",
            metavar="NAME",
            help="FILE's text encoding, such as cp1251.  [default: detected]",
        ),
        click.option(
            "--header-line",
            metavar="N",
            type=click.IntRange(0),
            help="The line of FILE that holds the column names, or 0 if it has none.  "
            "[default: detected]",
        ),
        click.option(
            "--exact-names",
            is_flag=True,
            help="Take the names of families and groups exactly as they are written. Without it, "
            "two spellings of one name or number stop the run, as do groups with names such as "
            "NA, Total or Mean.",
        ),
    )


alpha_option = click.option(
    "--alpha",
    type=float,
    default=0.05,
    show_default=True,
    help="The family-wise error rate: the chance, at most, of any false rejection in a family.",
)
tables_option = click.option(
    "--tables",
    metavar="FILE",
    help="Take the thresholds from this table, made by `butables generate`.  "
    "[default: the shipped table]",
)
control_option = click.option(
    "--control",
    is_flag=True,
    help="Use the shipped table for arms that share a control, not the one for p-values.",
)


def alternative_option(help: str, default: str | None = None) -> Callable[[Command], Command]:
    choice = click.Choice(ALTERNATIVES, case_sensitive=False)
    shown = f"{help}  [default: two-sided]"
    return click.option("--alternative", type=choice, default=default, help=shown)


def nan_policy_option(help: str) -> Callable[[Command], Command]:
    choice = click.Choice(["raise", "omit"], case_sensitive=False)
    return click.option("--nan-policy", type=choice, default="raise", show_default=True, help=help)


def certify_options(command: Command) -> Command:
    """Adds the options passed as `certify`, `certify_draws` and `certify_seed`."""
    return with_options(
        command,
        click.option(
            "--certify",
            is_flag=True,
            help="Add a certificate: an upper confidence bound on the chosen method's error rate "
            "for this design, from a simulation of up to about a minute. With CSV it goes to "
            "standard error. The exit status is 1 if the bound exceeds 1.02 times alpha.",
        ),
        click.option(
            "--certify-draws",
            metavar="N",
            type=click.IntRange(1),
            help="The families to simulate for a certificate. More give a tighter bound.  "
            "[default: set from the design]",
        ),
        click.option(
            "--certify-seed",
            metavar="N",
            type=click.IntRange(0),
            help="The seed of that simulation. Trying several and keeping the best voids the "
            "bound.  [default: 0]",
        ),
    )


def view_options(plot_help: str) -> Callable[[Command], Command]:
    """Adds the options that `View.of` reads, apart from `result_options` and the intervals."""
    return lambda command: with_options(
        command,
        click.option(
            "--compare",
            is_flag=True,
            help="Show several methods side by side. One that cannot serve the design is left "
            "out, with a warning. Choose your method before you see the data.",
        ),
        click.option(
            "--explain",
            is_flag=True,
            help="Show what settled each decision, and a sentence for a methods section. Not for "
            "CSV.",
        ),
        click.option(
            "--no-adjusted", is_flag=True, help="Skip the adjusted p-values, to save time."
        ),
        click.option("--plot", metavar="FILE", help=f"{plot_help} {_PLOT_HELP}"),
        certify_options,
        click.option(
            "--gate",
            metavar="NAME",
            multiple=True,
            help="Test the families in the order of these options, each only if every hypothesis "
            "before it is rejected. Give one for each family. The error rate then holds across "
            "them, and --plot draws the strategy.  [default: each family has the whole of alpha]",
        ),
        click.option(
            "--weight",
            metavar="NAME=SHARE",
            multiple=True,
            help="In place of --gate: give each family this share of alpha, such as 0.5 or 1/3. A "
            "wholly rejected family passes its share to the rest.  [default: none]",
        ),
    )


def design_options(command: Command) -> Command:
    """Adds the options passed as `alpha`, `objective`, `theta`, `power`, `prior` and `tables`."""
    return with_options(
        command,
        alpha_option,
        click.option(
            "--objective",
            type=click.Choice(OBJECTIVES, case_sensitive=False),
            default="mix",
            show_default=True,
            help="The kind of power to maximise. mix expects a share --prior of the null "
            "hypotheses to be false, single expects one, and avg expects all.",
        ),
        click.option(
            "--theta",
            metavar="THETA",
            callback=_parse_theta,
            help="The target effect, which the procedure is tuned to find, in standard errors and "
            "of either sign. It affects power, not the error rate, as long as it is not estimated "
            "from the data under test. A range LO:HI gives the design of its weaker end.  "
            "[default: set by --power]",
        ),
        click.option(
            "--power",
            type=float,
            help="In place of --theta: tune to the effect that Bonferroni's method finds with this "
            f"power, in a family of the size at hand.  [default: {DEFAULT_POWER}]",
        ),
        click.option(
            "--prior",
            type=float,
            default=DEFAULT_PRIOR,
            show_default=True,
            help="For the mix objective, the share of null hypotheses that you expect to be "
            "false. The shipped table has 0.1, 0.25, 0.5 and 0.75.",
        ),
        tables_option,
    )


def with_options(command: Command, *options: Callable[[Command], Command]) -> Command:
    for option in reversed(options):
        command = option(command)
    return command


def _parse_theta(
    ctx: click.Context, param: click.Parameter, text: str | None
) -> float | tuple[float, float] | None:
    if text is None:
        return None
    low, colon, high = text.partition(":")
    try:
        return (float(low), float(high)) if colon else float(low)
    except ValueError:
        raise click.BadParameter(f"{text!r} is neither a number nor a range LO:HI.") from None
