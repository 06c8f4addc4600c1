"""What `simulate`, `plot` and `sample-size` share: a study's options, and running it."""

from collections.abc import Callable, Sequence
from typing import Any

import click

from butables.cli.options import Command, alternative_option, design_options, with_options
from butables.cli.progress import progress_bar
from butables.methods.statistics.generated_matrix import correlated_designs
from butables.simulation.run import simulate
from butables.simulation.scenario import MAX_STUDY_K
from butables.simulation.study import Setting, Study
from butables.storage.table import load_table

seed_option = click.option("--seed", type=int, default=0, show_default=True, help="Random seed.")


def study_options(command: Command) -> Command:
    """Adds an option for each argument of `simulate`, passed under the same name."""
    return with_options(
        command,
        click.option(
            "-k",
            "--k",
            type=int,
            callback=_count_hypotheses,
            help="Hypotheses in a family.  [required unless --sizes or --tables fixes it]",
        ),
        click.option(
            "--effect",
            metavar="EFFECT",
            callback=_parse_effect,
            help="True effect in standard errors, of either sign; or K of them, with commas. "
            "With --tables for a correlation matrix, the sign counts.  "
            "[default: the target effect that --theta or --power sets]",
        ),
        click.option(
            "--effect-power",
            type=float,
            help="Set the true effect so that Bonferroni has this power.  [default: none]",
        ),
        click.option(
            "--false-nulls",
            metavar="LIST",
            callback=_parse_false_nulls,
            help="Numbers of false nulls, ranges of them, and mix for a random number, "
            "as in 0:3,10,mix.  [default: 0, 1, K/2, K and mix; or 0 and K if each arm or "
            "correlated test has its own effect]",
        ),
        click.option(
            "--mix-share",
            type=float,
            default=0.5,
            show_default=True,
            help="The chance that each null is false in the setting mix.",
        ),
        click.option(
            "--rho",
            type=float,
            default=0.0,
            show_default=True,
            help="Correlation between any two tests.",
        ),
        click.option(
            "--sizes",
            metavar="LIST",
            callback=_parse_sizes,
            is_eager=True,  # -k is read after it
            help="Simulate arms against one control: its size, then each arm's, with commas.  "
            "[default: none]",
        ),
        click.option(
            "--difference",
            metavar="DIFFERENCE",
            callback=_parse_effect,
            help="With --sizes: an arm's true mean less the control's, in standard deviations; "
            "or one for each arm, with commas.  [default: none]",
        ),
        numbers_option(
            "--rates", help="With --sizes: each group's true event rate, the control's first."
        ),
        click.option(
            "--margin",
            type=float,
            help="With --difference or --rates: the difference under the null hypothesis.  "
            "[default: 0]",
        ),
        alternative_option("With --sizes: greater looks for arms above the control."),
        click.option(
            "--df",
            type=float,
            help="With --sizes: degrees of freedom of the variance, or inf if it is known.  "
            "[default: those of the pooled variance]",
        ),
        methods_option((), "bu,gou,hommel; with --sizes, bu,dunnett,step-down-dunnett"),
        click.option(
            "--runs", type=int, help="Families to draw.  [default: 100,000; fewer past K = 20]"
        ),
        seed_option,
        design_options,
    )


def methods_option(default: Sequence[str], shown: str = "") -> Callable[[Command], Command]:
    """--method, passed as `methods`: None if it is not given and has no default."""
    return click.option(
        "-m",
        "--method",
        "methods",
        metavar="METHOD",
        multiple=True,
        default=list(default),
        callback=_split_methods,
        help="Names with commas, or one name with its own design, as in "
        "bu:objective=single,power=0.3,label=BU. May be repeated.  "
        f"[default: {shown or ','.join(default)}]",
    )


def numbers_option(*names: str, help: str, default: str = "none") -> Callable[[Command], Command]:
    """Takes numbers with commas between them, passed as a list, or else None."""
    shown = f"{help}  [default: {default}]"
    return click.option(*names, metavar="LIST", callback=_parse_numbers, help=shown)


def run_study(**arguments: Any) -> Study:
    with progress_bar("Simulating") as progress:
        return simulate(**arguments, progress=progress)


def _parse_numbers(
    ctx: click.Context, param: click.Parameter, text: str | None
) -> list[float] | None:
    try:
        return None if text is None else [float(part) for part in text.split(",")]
    except ValueError:
        raise click.BadParameter(f"{text!r} is not a number, or numbers with commas.") from None


def _count_hypotheses(ctx: click.Context, param: click.Parameter, k: int | None) -> int:
    if k is not None:
        return k
    if isinstance(sizes := ctx.params.get("sizes"), list):
        return len(sizes) - 1
    tables = ctx.params.get("tables")  # options that are given are read before those that are not
    for entry in correlated_designs(load_table(tables)) if isinstance(tables, str) else ():
        return entry.k
    raise click.MissingParameter("Give it, or --sizes.", ctx, param)


def _parse_sizes(
    ctx: click.Context, param: click.Parameter, text: str | None
) -> list[float] | None:
    sizes = _parse_numbers(ctx, param, text)
    if sizes and len(sizes) == 1:
        raise click.BadParameter("give the control's size and then each arm's, as in 40,20,20.")
    return sizes


def _parse_effect(
    ctx: click.Context, param: click.Parameter, text: str | None
) -> float | list[float] | None:
    effects = _parse_numbers(ctx, param, text)
    return effects[0] if effects and len(effects) == 1 else effects


def _parse_false_nulls(
    ctx: click.Context, param: click.Parameter, text: str | None
) -> list[Setting] | None:
    if text is None:
        return None
    settings: list[Setting] = []
    for part in (part.strip().lower() for part in text.split(",")):
        low, colon, high = part.partition(":")
        high = high if colon else low
        if part == "mix":
            settings.append("mix")
        elif low.isdecimal() and high.isdecimal() and int(low) <= int(high) <= MAX_STUDY_K:
            settings.extend(range(int(low), int(high) + 1))
        else:
            raise click.BadParameter(f"{part!r} is not a number from 0 to K, LOW:HIGH or mix.")
    return settings


def _split_methods(
    ctx: click.Context, param: click.Parameter, texts: Sequence[str]
) -> list[str] | None:
    """Split names at commas; those after a colon belong to the last name's design."""
    methods = []
    for text in texts:
        names, colon, settings = text.partition(":")
        *plain, last = names.split(",")
        methods += [*plain, last + colon + settings]
    return methods or None
