"""Where a command's results go: never over what it reads."""

import codecs
import contextlib
import os
import sys
from collections.abc import Iterable
from itertools import chain

import click
from click.core import ParameterSource

from butables.cli.emit import emit_data
from butables.cli.files.progress import Progress, unwatched
from butables.cli.files.sheet import Dialect
from butables.cli.progress import show_progress
from butables.support.atomic import check_writable, write_atomically

_FORMATS = {".csv": "csv", ".tsv": "csv", ".json": "json"}


def suffix_of(path: str | None) -> str:
    return os.path.splitext(path or "")[1].lower()


def format_for(path: str | None, output_format: str) -> str:
    """The format given with --format, or else the one that the file's name asks for."""
    source = click.get_current_context().get_parameter_source("output_format")
    is_given = source is not ParameterSource.DEFAULT
    return output_format if is_given else _FORMATS.get(suffix_of(path), "text")


def check_destinations(
    output: str | None, plot: str | None, sources: Iterable[str | None], *, force: bool
) -> None:
    """Refuse before any work is done. In `sources`, "-" stands for standard input."""
    if suffix_of(output) in (".xlsx", ".xls", ".xlsm", ".ods"):
        raise ValueError(f"{output}: workbooks are not written; a .csv file opens in a spreadsheet")
    if output and plot and os.path.realpath(output) == os.path.realpath(plot):
        raise ValueError(f"{output}: --output and --plot name the same file")
    read = list(filter(None, sources))
    for path in filter(None, (output, plot)):
        if any(_is_same_file(path, source) for source in read):
            raise ValueError(f"{path} is an input, and is never overwritten; choose another name")
        check_writable(path, replace=force)


def _is_same_file(path: str, source: str) -> bool:
    with contextlib.suppress(OSError):
        status = os.fstat(sys.stdin.fileno()) if source == "-" else os.stat(source)
        return os.path.samestat(os.stat(path), status)
    return False


def writing_progress(path: str | None) -> Progress:
    """On one terminal, a bar would be drawn across the results."""
    return show_progress if path or not sys.stdout.isatty() else unwatched


def deliver(
    chunks: Iterable[str], path: str | None, dialect: Dialect, summary: str, *, force: bool
) -> None:
    """Print, or else write to `path` in the dialect's encoding and say so after `summary`."""
    if not path:
        emit_data(chunks)
        return
    marked = chain(["\ufeff"] * dialect.bom, chunks)
    content = codecs.iterencode(marked, dialect.encoding, "backslashreplace")
    write_atomically(path, content, replace=force)
    click.echo(f"{summary}. Wrote {path}.", err=True)
