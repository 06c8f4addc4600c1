"""`butables apply`: decide the p-values in a file."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import click

from butables.cli.emit import say
from butables.cli.options import (
    alternative_option,
    design_options,
    file_options,
    method_option,
    nan_policy_option,
    result_options,
    view_options,
)
from butables.cli.progress import show_progress
from butables.cli.report.build import correlated_report, values_report
from butables.cli.report.view import View
from butables.methods.pvalues.selection import p_value_entries
from butables.methods.pvalues.settings import read_settings
from butables.methods.registry import (
    ANY_DEPENDENCE,
    AUTO,
    ESTIMATES,
    GENERATED,
    METHODS,
    P_VALUES,
    default_method,
    methods_for,
    read_method,
)
from butables.readers.families import FileFamilies, Selection, column_by_column, gather_families
from butables.readers.layout.names import quote
from butables.readers.source import Source, blamed_on, open_sheet, parse_typed
from butables.readers.values.scales import SCALES
from butables.storage.table import load_table

if TYPE_CHECKING:
    from butables.cli.correlation import Correlation

_METHODS = (*dict.fromkeys(methods_for(P_VALUES) + methods_for(ESTIMATES)), AUTO)
_MANY_P_VALUES = 3_000_000
_FOR_P_VALUES = ("typed", "columns", "pairs", "scale", "n", "objective", "theta", "power", "prior")
_DESIGN = ("method", "alpha", "objective", "theta", "power", "prior")
_PAIRS_ALONE = "--pairs reads a whole FILE as one family, so it takes no -p, --rows or columns."
_EXAMPLES = """\b
Examples:
  butables apply -p 0.053,0.048,0.0008,0.035
  butables apply results.csv --column p --by outcome -o decisions.csv
  butables apply contrasts.csv --statistic t --correlation matrix.csv --df 40
"""


@click.command("apply", epilog=_EXAMPLES)
@click.argument("path", metavar="[FILE]", required=False)
@click.option(
    "-p",
    "typed",
    metavar="P,P,...",
    multiple=True,
    help="The p-values themselves, with commas between them, in place of FILE.  [default: none]",
)
@click.option(
    "--column",
    "columns",
    metavar="NAME",
    multiple=True,
    help="The column of p-values. With --rows, repeat it for each column. With --gate or --weight "
    "and no --by, each such column is a family.  [default: detected]",
)
@click.option(
    "--statistic",
    "statistics",
    metavar="NAME",
    multiple=True,
    help="In place of --column, a column of signed t or z statistics. It needs --correlation, or "
    "--tables generated for their matrix.  [default: none]",
)
@click.option(
    "--correlation",
    metavar="FILE",
    help="With --statistic: the statistics' correlation matrix, whole or one triangle of it. Its "
    "names are matched to the statistics' labels; if either has none, they are matched by "
    "position.  [default: none]",
)
@click.option(
    "--df",
    type=float,
    help="With --correlation: the degrees of freedom that the t statistics share.  "
    "[default: none, as for z statistics]",
)
@click.option(
    "--estimated/--known",
    default=None,
    help="With --correlation: whether it was estimated from the data, which makes the error rate "
    "approximate, or is fixed by the design. The report says so; no decision changes.",
)
@alternative_option(
    "With --correlation: greater looks for positive statistics, and less for negative ones."
)
@click.option(
    "--by",
    metavar="NAME",
    multiple=True,
    help="Rows that agree in this column form a family. May be repeated.  [default: one family]",
)
@click.option(
    "--rows", is_flag=True, help="Each row is a family, with a column for each hypothesis."
)
@click.option(
    "--pairs",
    is_flag=True,
    help="FILE is a matrix of pairwise p-values, and one family. Pairs are not independent, so "
    "use --method holm.",
)
@click.option(
    "--scale",
    type=click.Choice(SCALES, case_sensitive=False),
    help="The column holds logarithms of p-values, on this scale. plain says that it does not, "
    "whatever its name suggests.  [default: plain, unless the name suggests logarithms]",
)
@click.option(
    "--n",
    metavar="N",
    type=click.IntRange(1),
    help="Each family's full size, when only some of its p-values are at hand. The rest count as "
    "1.  [default: the number at hand]",
)
@click.option(
    "--label",
    "labels",
    metavar="NAME",
    multiple=True,
    help="The column that names the hypotheses, or with --rows the families. May be repeated.  "
    "[default: detected]",
)
@nan_policy_option(
    "raise stops at a missing value. omit leaves that test out of its family, and reports"
    " it as not tested."
)
@method_option(
    _METHODS,
    "The multiple testing procedure; bu is Bottom-Up. With --correlation, auto takes bu where the "
    "shipped table covers the matrix and step-down-max-t elsewhere, and max-t gives simultaneous "
    "confidence intervals.  [default: bu, or auto with --correlation]",
    show_default=False,
)
@design_options
@view_options(
    "Draw the p-values against their critical values, or else the statistics, in this file."
)
@result_options
@file_options
def command(
    path: str | None,
    typed: tuple[str, ...],
    columns: tuple[str, ...],
    by: tuple[str, ...],
    rows: bool,
    pairs: bool,
    scale: str | None,
    labels: tuple[str, ...],
    nan_policy: str,
    sheet: str | None,
    encoding: str | None,
    header_line: int | None,
    exact_names: bool,
    **given: Any,
) -> None:
    """Decide which hypotheses to reject.

    For p-values, the default method assumes that they are independent. For correlated tests, give
    their statistics with --statistic and --correlation, or for arms that share a control use
    `butables against-control`. --method holm is valid under any dependence.

    FILE is CSV, TSV, a plain list, JSON or xlsx, or - for standard input. It is one family unless
    --by or --rows divides it; the error rate is then controlled within each family, unless --gate
    or --weight joins them. A column is given by its name, or by its number from 1.

    CSV output is your rows with columns added. Later versions may add more at the end, so read
    them by name.
    """
    design = {name: given[name] for name in (*_DESIGN, "tables", "n")}
    selection = Selection(
        columns, by, labels, rows, exact_names, nan_policy, scale, pairs, design["n"]
    )
    statistics, matrix_path = given["statistics"], given["correlation"]
    _check_kind_of_input(given)
    if statistics:
        selection = replace(selection, columns=statistics, statistics=True)
    else:
        read_settings(**{name: design[name] for name in _DESIGN})
        if design["tables"] and METHODS[design["method"]].uses_table:
            p_value_entries(load_table(design["tables"]))  # before a column of p-values is sought
    view = View.of(given)
    are_columns_families = bool(view.gates and selection.columns and not (by or rows))
    selection = replace(selection, rows=rows or are_columns_families, has_strategy=bool(view.gates))
    _check_usage(path, typed, selection)
    view.check_destinations((path, design["tables"], matrix_path))
    correlation = None
    if matrix_path:
        from butables.cli.correlation import Correlation

        if path == matrix_path == "-":
            raise click.UsageError("FILE and --correlation cannot both be standard input.")
        correlation = Correlation.read(matrix_path)

    source = None if path is None else Source(path, sheet, encoding, header_line)
    families = _read(source, typed, selection, correlation)
    if are_columns_families:
        families = column_by_column(families)
    if design["n"]:
        _check_full_size(families, design["n"])
    if pairs and (view.compare or METHODS[design["method"]].assumption != ANY_DEPENDENCE):
        families.notes.append(
            "pairs that share a group are not independent; --method holm is valid for them"
        )
    view.check_families(families)
    if view.adjust and families.starts[-1] > _MANY_P_VALUES:
        say("Note: adjusting so many p-values is slow; --no-adjusted skips it.")
    if correlation:
        options = {
            "alpha": given["alpha"],
            "df": given["df"],
            "estimated": given["estimated"],
            "alternative": given["alternative"] or "two-sided",
            "method": given["method"] if _is_stated("method") else default_method(ESTIMATES),
        }
        view.show(correlated_report(families, correlation, options, view))
    else:
        view.show(values_report(families, design, view))


def _check_usage(path: str | None, typed: tuple[str, ...], selection: Selection) -> None:
    option = "--statistic" if selection.statistics else "--column"
    divides = bool(selection.wanted or selection.rows)
    for is_wrong, message in (
        (path is None and not typed, "Give a FILE, - for standard input, or -p 0.01,0.03."),
        (path is not None and typed, "Give a FILE or -p, not both. Quote a list that has spaces."),
        (typed and divides, "--column, --by, --label and --rows are for a FILE; -p is one family."),
        (selection.pairs and (typed or divides), _PAIRS_ALONE),
        (selection.by and selection.rows, "Give --by for long data or --rows for wide, not both."),
        (len(selection.columns) > 1 and not selection.rows, f"Give {option} once, or add --rows."),
    ):
        if is_wrong:
            raise click.UsageError(message)


def _is_stated(name: str) -> bool:
    source = click.get_current_context().get_parameter_source(name)
    return source is not click.core.ParameterSource.DEFAULT


def _check_kind_of_input(given: dict[str, Any]) -> None:
    """No option or method of another kind of input may be dropped in silence."""
    method, has_matrix = given["method"], given["correlation"] is not None
    for option in click.get_current_context().command.params:
        name, flag = str(option.name), option.opts[0]
        if given["statistics"] and name in _FOR_P_VALUES and _is_stated(name):
            raise click.UsageError(f"{flag} is for p-values, not for --statistic.")
        if not has_matrix and name in ("df", "estimated", "alternative") and _is_stated(name):
            flag = "/".join([flag, *option.secondary_opts])
            raise click.UsageError(f"{flag} needs --statistic and --correlation.")
    if not given["statistics"]:
        if has_matrix:
            raise click.UsageError(
                "--correlation needs --statistic, the column of signed t or z statistics."
            )
        if method not in methods_for(P_VALUES):
            raise click.UsageError(f"--method {method} needs --statistic and --correlation.")
    elif has_matrix and given["tables"]:
        raise click.UsageError("Give --correlation or --tables, not both.")
    elif has_matrix or given["tables"]:
        read_method(method, ESTIMATES if has_matrix else GENERATED)
    else:
        raise click.UsageError(
            "--statistic needs --correlation, a file with the statistics' correlation matrix, or "
            "--tables generated for it. For arms that share one control, use "
            "`butables against-control`."
        )


def _read(
    source: Source | None,
    typed: tuple[str, ...],
    selection: Selection,
    correlation: "Correlation | None",
) -> FileFamilies:
    if source is None:
        with blamed_on("-p"):
            return replace(gather_families(parse_typed(typed), selection), column=None)
    with open_sheet(source, selection.wanted, show_progress) as sheet:
        if correlation and not (selection.labels or selection.rows):
            selection = replace(selection, labels=correlation.label_columns(sheet))
        return gather_families(sheet, selection, show_progress)


def _check_full_size(families: FileFamilies, n: int) -> None:
    sizes = families.tested()
    if sizes.max() > n:
        name = (
            f"family {quote(families.names[int(sizes.argmax())])}"
            if families.names
            else "the family"
        )
        raise ValueError(
            f"--n is {n:,}, but {name} has {sizes.max():,} p-values; "
            "--n is a family's full size, with those that are given"
        )
