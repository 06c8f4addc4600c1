"""The entry point: finds the command, and turns failures into a message and an exit status."""

import gc
import io
import os
import signal
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib import import_module
from typing import Any, NoReturn

import click

from butables.cli.emit import discard, is_closed_pipe, say
from butables.cli.flags import spelled
from butables.errors import AuditError, MissingExtraError, TableError, WorkerError
from butables.version import __version__

COMMANDS = (
    "apply",
    "against-control",
    "lookup",
    "info",
    "sample-size",
    "simulate",
    "plot",
    "generate",
    "verify",
)
FAILED_AUDIT, BAD_INPUT, INTERNAL_ERROR, WORKERS_FAILED = 1, 2, 70, 75
INTERRUPTED, TERMINATED = 130, 143


class _Terminated(BaseException):
    """SIGTERM, raised like Ctrl-C so that files and workers are tidied on the way out."""


class _Commands(click.Group):
    """Imports only the command that runs, so that none pays for another's start-up."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        module = cmd_name.replace("-", "_")
        command: click.Command = import_module(f"butables.cli.commands.{module}").command
        return command

    def resolve_command(
        self, ctx: click.Context, args: list[str]
    ) -> tuple[str | None, click.Command | None, list[str]]:
        name, command, rest = super().resolve_command(ctx, args)
        if command and not ctx.resilient_parsing:
            _refuse_repeats(click.Context(command, ctx, name), rest)
        return name, command, rest

    def main(self, *args: Any, **kwargs: Any) -> Any:
        try:
            return super().main(*args, **kwargs)
        except OSError as error:  # --help and --version print before any command is invoked.
            discard(sys.stdout)
            if is_closed_pipe(error):
                sys.exit(0)
            _fail(_describe(error), BAD_INPUT)
        except _Terminated:
            _fail("terminated", TERMINATED)

    def invoke(self, ctx: click.Context) -> None:
        try:
            with _plain_warnings():
                super().invoke(ctx)
            sys.stdout.flush()
        except KeyboardInterrupt:
            _fail("interrupted", INTERRUPTED)
        except WorkerError as error:
            _fail(spelled(error, self._invoked(ctx)), WORKERS_FAILED)
        except AuditError as error:
            _fail(spelled(error, self._invoked(ctx)), FAILED_AUDIT)
        except (ValueError, TableError, MissingExtraError) as error:
            _fail(spelled(error, self._invoked(ctx)), BAD_INPUT)
        except OSError as error:
            if is_closed_pipe(error):
                discard(sys.stdout)
                return
            try:
                sys.stdout.flush()
            except OSError:
                discard(sys.stdout)
            _fail(_describe(error, self._invoked(ctx)), BAD_INPUT)
        except MemoryError:
            _fail("out of memory; split the work into smaller runs", BAD_INPUT)
        except (click.ClickException, click.Abort, click.exceptions.Exit):
            raise
        except Exception as error:
            if _is_our_warning(type(error)):  # made an error by PYTHONWARNINGS
                _fail(spelled(error, self._invoked(ctx)), BAD_INPUT)
            _fail(f"a fault in butables itself; please report it: {error!r}", INTERNAL_ERROR)

    def _invoked(self, ctx: click.Context) -> click.Command | None:
        return self.get_command(ctx, ctx.invoked_subcommand or "")


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="butables", message="%(prog)s %(version)s")
def cli() -> None:
    """Test several hypotheses at once with the Bottom-Up procedure, from precomputed tables.

    The chance of any false rejection, the family-wise error rate, is kept at alpha. Start with
    `apply` for p-values or signed statistics, or with `against-control` for the data of arms that
    share a control. `butables COMMAND --help` describes a command.

    Results go to standard output, and warnings and errors to standard error. The exit status is 0
    on success, whatever was rejected; 1 if an audit or a certificate fails; 2 for bad input; 70 for
    a fault in butables itself; 75 if the workers fail; and 130 or 143 if the run is interrupted.
    """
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
    if signal.getsignal(signal.SIGTERM) == signal.SIG_DFL:
        signal.signal(signal.SIGTERM, _terminate)
    gc.disable()  # Imports leave no garbage, and looking for it is a good part of start-up.
    try:
        cli(prog_name="butables")
    except SystemExit as stop:
        # All is tidied by now, and Python would wait for a task whose result nobody wants.
        if stop.code in (INTERRUPTED, TERMINATED, WORKERS_FAILED):
            with suppress(OSError):
                sys.stdout.flush()
            os._exit(stop.code)
        raise


def _refuse_repeats(ctx: click.Context, args: list[str]) -> None:
    """Click would keep an option's last value, and drop the others in silence."""
    _, rest, given = ctx.command.make_parser(ctx).parse_args(list(args))
    for option in given:
        takes_one = isinstance(option, click.Option) and not (option.multiple or option.is_flag)
        if takes_one and given.count(option) > 1:
            flag = next((flag for flag in option.opts if flag.startswith("--")), option.opts[0])
            raise click.UsageError(f"{flag} was given more than once, but it takes one value.", ctx)
    if isinstance(ctx.command, click.Group) and rest:
        name, command, rest = ctx.command.resolve_command(ctx, rest)
        if command:
            _refuse_repeats(click.Context(command, ctx, name), rest)


def _terminate(*_: object) -> NoReturn:
    signal.signal(signal.SIGTERM, signal.SIG_DFL)  # a second one does not wait
    raise _Terminated


@contextmanager
def _plain_warnings() -> Iterator[None]:
    """Show each of our warnings as one line, without Python's file name and source."""
    with warnings.catch_warnings():
        show_other = warnings.showwarning

        def show(message: Warning | str, category: type[Warning], *rest: Any, **named: Any) -> None:
            if _is_our_warning(category):
                say(f"Warning: {spelled(message)}")
            else:
                show_other(message, category, *rest, **named)

        warnings.showwarning = show
        yield


def _is_our_warning(category: type) -> bool:
    return issubclass(category, Warning) and category.__module__.startswith("butables.")


def _describe(error: OSError, command: click.Command | None = None) -> str:
    cause = spelled(error.strerror or str(error), command)
    return f"{error.filename}: {cause}" if error.filename else cause


def _fail(message: str, status: int) -> NoReturn:
    say(f"Error: {message}")
    sys.exit(status)
