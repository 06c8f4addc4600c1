import errno
import io
import os
import subprocess
import sys
import warnings

import click
import numpy as np
import pytest
from command_line import COMMAND, refusal, run, run_process

import butables
from butables.cli import emit, main
from butables.cli.commands import lookup
from butables.cli.main import COMMANDS
from butables.errors import WorkerError

HOLM = ("--method", "holm")


def test_version_and_help():
    assert run("--version").stdout == f"butables {butables.__version__}\n"
    listing = run("--help").stdout
    for name in COMMANDS:
        assert f"\n  {name} " in listing
        assert f"{name} [OPTIONS]" in run(name, "-h").stdout
    assert "No such command" in refusal("options")


@pytest.mark.parametrize(
    ("error", "status", "message"),
    [
        (ValueError("why"), 2, "why"),
        (butables.TableError("why"), 2, "why"),
        (butables.MissingExtraError("why"), 2, "why"),
        (PermissionError(13, "denied", "a.csv"), 2, "a.csv: denied"),
        (MemoryError(), 2, "out of memory"),
        (butables.AuditError("why"), 1, "why"),
        (WorkerError("why"), 75, "why"),
        (butables.AssumptionWarning("why"), 2, "why"),
        (OSError(errno.EINVAL, "invalid", "a?.csv"), 2, "a?.csv: invalid"),
        (KeyboardInterrupt(), 130, "interrupted"),
        (KeyError("why"), 70, "a fault in butables itself"),
    ],
)
def test_a_failure_is_one_line_and_a_status(monkeypatch, error, status, message):
    def fail(*args, **keywords):
        raise error

    monkeypatch.setattr(lookup, "lookup", fail)
    monkeypatch.setattr(emit, "_WINDOWS", True)
    (line,) = run("lookup", "-k", "2", status=status).stderr.splitlines()
    assert line.startswith(f"Error: {message}")


@pytest.mark.parametrize("output_format", ["text", "csv"])
def test_a_closed_pipe_is_quiet(output_format):
    reader, writer = os.pipe()
    os.close(reader)
    done = run_process("apply", "-p", "0.1", *HOLM, "--format", output_format, stdout=writer)
    os.close(writer)
    assert (done.returncode, done.stderr) == (0, b"")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("arguments", "streams", "status"),
    [
        ("apply -p 0.1,0.2 -m holm --certify --certify-draws 50", ["stdout"], 1),
        ("lookup -k 2000 --certify --certify-draws 50", ["stdout"], 1),
        ("lookup -k 2 --certify --certify-draws 50 --format csv", ["stdout", "stderr"], 1),
        ("apply -p 2", ["stderr"], 2),
    ],
)
def test_a_closed_pipe_does_not_change_the_status(arguments, streams, status):
    reader, writer = os.pipe()
    os.close(reader)
    done = run_process(*arguments.split(), **dict.fromkeys(streams, writer))
    os.close(writer)
    assert done.returncode == status
    if "stderr" not in streams:
        assert done.stderr.startswith(b"Error: a certificate does not hold")


def test_a_warning_into_a_closed_pipe_does_not_lose_the_output_file(tmp_path):
    reader, writer = os.pipe()
    os.close(reader)
    path = tmp_path / "out.csv"
    done = run_process("apply", "-p", "0.01", *HOLM, "--theta", 2, "-o", path, stderr=writer)
    os.close(writer)
    assert done.returncode == 0
    assert "rejected" in path.read_text()


@pytest.mark.parametrize(("windows", "status"), [(True, 0), (False, 2)])
@pytest.mark.parametrize("arguments", ["lookup -k 2", "--help"])
def test_a_closed_pipe_is_einval_on_windows(monkeypatch, windows, status, arguments):
    class Closed(io.StringIO):
        def write(self, text):
            raise OSError(errno.EINVAL, "Invalid argument")

    monkeypatch.setattr(emit, "_WINDOWS", windows)
    monkeypatch.setattr(sys, "stdout", Closed())
    with pytest.raises(SystemExit) as stop:
        main.cli(arguments.split())
    assert stop.value.code == status


def test_our_warnings_are_plain_lines_and_others_are_left_alone(monkeypatch):
    def warn(*args, **keywords):
        warnings.warn("ours", butables.FamilyWarning, stacklevel=1)
        warnings.warn("theirs", UserWarning, stacklevel=1)
        return butables.lookup(*args, **keywords)

    monkeypatch.setattr(lookup, "lookup", warn)
    with pytest.warns(UserWarning, match="theirs"):
        assert run("lookup", "-k", "2").stderr == "Warning: ours\n"


@pytest.mark.parametrize(
    ("words", "offered"), [("gen", "generate"), ("generate --outp", "--output")]
)
@pytest.mark.slow
def test_the_shell_completes_commands_and_options(words, offered):
    def complete(instruction, **more):
        return run_process(env={**os.environ, "_BUTABLES_COMPLETE": instruction, **more}).stdout

    assert b"_BUTABLES_COMPLETE=bash_complete" in complete("bash_source")
    line = {"COMP_WORDS": f"butables {words}", "COMP_CWORD": str(len(words.split()))}
    assert complete("bash_complete", **line).split() == [f"plain,{offered}".encode()]


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs /dev/full")
@pytest.mark.slow
def test_a_full_disk_is_reported():
    with open("/dev/full", "w") as full:
        done = run_process("lookup", "-k", "3", stdout=full)
    assert (done.returncode, done.stderr) == (2, b"Error: No space left on device\n")


@pytest.mark.slow
def test_labels_survive_an_ascii_pipe():
    env = {**os.environ, "PYTHONIOENCODING": "ascii"}
    done = run_process("apply", "-", *HOLM, input="n,p\n東京,<0.1".encode(), env=env)
    assert "東京" in done.stdout.decode()


@pytest.mark.skipif(not hasattr(os, "openpty"), reason="needs a pseudo-terminal")
@pytest.mark.slow
def test_labels_are_escaped_on_an_ascii_terminal():
    env = {**os.environ, "PYTHONIOENCODING": "ascii"}
    screen, terminal = os.openpty()
    done = run_process("apply", "-", *HOLM, input="n,p\né,0.1".encode(), env=env, stdout=terminal)
    shown = os.read(screen, 4096)
    os.close(screen)
    os.close(terminal)
    assert done.returncode == 0
    assert rb"\xe9" in shown


@pytest.mark.slow
def test_lookup_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", *COMMAND[1:], "lookup", "-k", "10"]
    log = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    imported = {line.rpartition("|")[2].strip() for line in log.splitlines()}
    assert "h5py" in imported
    if int(np.__version__.split(".")[0]) >= 2:  # earlier ones load it themselves
        assert "numpy.random" not in imported
    assert not imported & {
        "scipy",
        "numba",
        "matplotlib",
        "pandas",
        "openpyxl",
        "butables.readers",
    }


def _commands(group, path=()):
    for name in group.list_commands(None):
        command = group.get_command(None, name)
        if isinstance(command, click.Group):
            yield from _commands(command, (*path, name))
        else:
            yield (*path, name), command


def test_no_command_takes_a_single_valued_option_twice():
    tried = 0
    for path, command in _commands(main.cli):
        for option in command.params:
            if isinstance(option, click.Option) and not (option.multiple or option.is_flag):
                message = refusal(*path, option.opts[0], "1", option.opts[-1], "2")
                assert "was given more than once" in message
                assert any(f"Error: {name} was" in message for name in option.opts)
                tried += 1
    assert tried > 80


def test_a_value_that_looks_like_an_option_is_no_repeat():
    text = "--alpha,p\na,0.01\nb,0.5"
    arguments = "--label", "--alpha", "--alpha", "0.1", "--compare", "--compare"
    assert "alpha 0.1," in run("apply", "-", *arguments, stdin=text).stdout


@pytest.mark.parametrize(
    "name", ["apply", "against-control", "lookup", "plot regions", "plot thresholds"]
)
def test_every_option_shows_its_default(name):
    command = main.cli
    for word in name.split():
        command = command.get_command(None, word)
    for option in command.params:
        if isinstance(option, click.Option) and not (option.is_flag or option.required):
            assert "[default: " in option.get_help_record(click.Context(command))[1], option.name
