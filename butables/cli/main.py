"""The entry point: finds the command, and turns failures into a message and an exit status."""

import gc
import io
import os
import sys
from importlib import import_module
from typing import Any, NoReturn

import click

from butables.errors import AuditError, MissingExtraError, TableError
from butables.version import __version__

COMMANDS = ("apply", "lookup", "info", "simulate", "plot", "generate", "verify")
FAILED_AUDIT, BAD_INPUT, INTERNAL_ERROR, INTERRUPTED = 1, 2, 70, 130


class _Commands(click.Group):
    """Imports only the command that runs, so that none pays for another's start-up."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        command: click.Command = import_module(f"butables.cli.{cmd_name}").command
        return command

    def main(self, *args: Any, **kwargs: Any) -> Any:
        try:
            return super().main(*args, **kwargs)
        except OSError as error:  # --help and --version print before any command is invoked.
            _discard_output()
            _fail(_describe(error), BAD_INPUT)

    def invoke(self, ctx: click.Context) -> None:
        try:
            super().invoke(ctx)
            sys.stdout.flush()
        except BrokenPipeError:
            _discard_output()
        except KeyboardInterrupt:
            _fail("interrupted", INTERRUPTED)
        except AuditError as error:
            _fail(str(error), FAILED_AUDIT)
        except (ValueError, TableError, MissingExtraError) as error:
            _fail(str(error), BAD_INPUT)
        except OSError as error:
            try:
                sys.stdout.flush()
            except OSError:
                _discard_output()
            _fail(_describe(error), BAD_INPUT)
        except MemoryError:
            _fail("out of memory; split the work into smaller runs", BAD_INPUT)
        except (click.ClickException, click.Abort, click.exceptions.Exit):
            raise
        except Exception as error:
            _fail(f"a fault in butables itself; please report it: {error!r}", INTERNAL_ERROR)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="butables", message="%(prog)s %(version)s")
def cli() -> None:
    """Bottom-Up multiple testing with family-wise error control, from precomputed tables."""
    # The command is imported by now. Its modules live until exit and need never be searched.
    gc.freeze()
    gc.enable()


def main() -> None:
    for name, mode in (("stdin", "r"), ("stdout", "w"), ("stderr", "w")):
        if getattr(sys, name) is None:  # closed by the shell
            setattr(sys, name, open(os.devnull, mode))  # noqa: SIM115
    for stream in (sys.stdout, sys.stderr):
        # A label that the terminal cannot show is escaped; it must not stop the run.
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    gc.disable()  # Imports leave no garbage, and looking for it is a good part of start-up.
    cli(prog_name="butables")


def _describe(error: OSError) -> str:
    cause = error.strerror or str(error)
    return f"{error.filename}: {cause}" if error.filename else cause


def _discard_output() -> None:
    """Keep Python's flush at exit from failing on the same stream again."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _fail(message: str, status: int) -> NoReturn:
    click.echo(f"Error: {message}", err=True)
    sys.exit(status)
