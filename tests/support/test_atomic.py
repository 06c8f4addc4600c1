import errno
import os
import signal
import subprocess
import sys

import pytest

from butables.support import atomic
from butables.support.atomic import write_atomically


def test_a_failed_write_keeps_the_old_file_and_leaves_nothing_behind(tmp_path):
    def chunks():
        yield b"new"
        raise OSError("disk full")

    (tmp_path / "f").write_bytes(b"old")
    with pytest.raises(OSError, match="disk full"):
        write_atomically(tmp_path / "f", chunks(), replace=True)
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"old"]


def test_a_file_that_appears_meanwhile_is_kept(tmp_path):
    def chunks():
        (tmp_path / "f").write_bytes(b"theirs")
        yield b"ours"

    with pytest.raises(FileExistsError):
        write_atomically(tmp_path / "f", chunks(), replace=False)
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"theirs"]


def test_replacing_keeps_permissions(tmp_path):
    path = tmp_path / "f"
    path.touch(0o600)
    mode = path.stat().st_mode
    write_atomically(path, b"new", replace=True)
    assert (path.read_bytes(), path.stat().st_mode) == (b"new", mode)


@pytest.mark.parametrize(
    ("name", "cause"), [(".", "not a regular file"), ("a/b", "does not exist")]
)
def test_an_impossible_path_is_named(tmp_path, name, cause):
    with pytest.raises(OSError, match=cause):
        write_atomically(tmp_path / name, b"", replace=True)


@pytest.mark.parametrize("links", [True, False], ids=["hard links", "no hard links"])
def test_a_file_that_appears_after_the_last_check_is_kept(tmp_path, monkeypatch, links):
    def refuse(*args):
        raise OSError(errno.EPERM, "Operation not permitted")

    if not links:
        monkeypatch.setattr(os, "link", refuse)
    monkeypatch.setattr(atomic, "check_writable", lambda *args, **keywords: None)
    write_atomically(tmp_path / "f", b"theirs", replace=False)
    with pytest.raises(FileExistsError, match="force=True"):
        write_atomically(tmp_path / "f", b"ours", replace=False)
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"theirs"]


@pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")
@pytest.mark.parametrize("name", ["SIGTERM", "SIGHUP"])
def test_a_fatal_signal_leaves_no_partial_file(tmp_path, name):
    code = f"""
import signal
from butables.support.atomic import write_atomically
signal.signal(signal.{name}, signal.SIG_DFL)
write_atomically("whole", b"", replace=False)
assert signal.getsignal(signal.{name}) == signal.SIG_DFL
write_atomically("cut", map(signal.raise_signal, [signal.{name}]), replace=False)
"""
    done = subprocess.run([sys.executable, "-c", code], cwd=tmp_path, timeout=60)
    assert done.returncode == -getattr(signal, name)
    assert [path.name for path in tmp_path.iterdir()] == ["whole"]
