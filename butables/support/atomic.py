"""Writing a file so that it appears whole or not at all."""

import contextlib
import errno
import os
import signal
import stat
import threading
from collections.abc import Iterable, Iterator

from butables.support.messages import named


def write_atomically(
    path: str | os.PathLike[str], content: bytes | Iterable[bytes], *, replace: bool
) -> None:
    """Write beside `path`, then rename. An existing file is kept unless `replace` is set."""
    target = os.path.realpath(path)
    check_writable(path, replace=replace)
    partial = os.path.join(os.path.dirname(target), f".butables-{os.urandom(8).hex()}.partial")
    with _removed_afterwards(partial):
        with open(partial, "xb") as file:
            file.writelines([content] if isinstance(content, bytes) else content)
            file.flush()
            os.fsync(file.fileno())
        # Writing may have taken long enough for another file to take the name.
        check_writable(path, replace=replace)
        if replace:
            with contextlib.suppress(FileNotFoundError):
                os.chmod(partial, stat.S_IMODE(os.stat(target).st_mode))
            os.replace(partial, target)
            return
        try:
            _rename_if_absent(partial, target)
        except FileExistsError:
            raise _already_exists(os.fspath(path)) from None


def check_writable(path: str | os.PathLike[str], *, replace: bool) -> None:
    """Raise the `OSError` that writing to `path` would, before any long work is done."""
    name, target = os.fspath(path), os.path.realpath(path)
    if os.path.exists(target):
        if not os.path.isfile(target):
            raise OSError(errno.EINVAL, "not a regular file", name)
        if not replace:
            raise _already_exists(name)
    folder = os.path.dirname(target)
    if not os.path.isdir(folder):
        raise FileNotFoundError(errno.ENOENT, "its folder does not exist", name)
    if not os.access(folder, os.W_OK):
        raise PermissionError(errno.EACCES, "its folder is not writable", name)


def _already_exists(name: str) -> FileExistsError:
    cause = "already exists; replacing it needs " + named("force", True)
    return FileExistsError(errno.EEXIST, cause, name)


def _rename_if_absent(partial: str, target: str) -> None:
    """Of several writers at once, exactly one gets the name."""
    try:
        os.link(partial, target)
    except FileExistsError:
        raise
    except (OSError, AttributeError):  # no hard links here: reserve the name with an empty file
        open(target, "xb").close()
        try:
            os.replace(partial, target)
        except OSError:
            os.unlink(target)
            raise


@contextlib.contextmanager
def _removed_afterwards(partial: str) -> Iterator[None]:
    """Also when SIGTERM or SIGHUP would end the process without running any `finally`."""

    def remove() -> None:
        with contextlib.suppress(FileNotFoundError):
            os.unlink(partial)

    def remove_and_die(number: int, _frame: object) -> None:
        with contextlib.suppress(OSError):
            remove()
        signal.signal(number, signal.SIG_DFL)
        signal.raise_signal(number)

    fatal = []
    if os.name == "posix" and threading.current_thread() is threading.main_thread():
        fatal = [
            n for n in (signal.SIGTERM, signal.SIGHUP) if signal.getsignal(n) == signal.SIG_DFL
        ]
    try:
        for number in fatal:
            signal.signal(number, remove_and_die)
        yield
    finally:
        try:
            remove()
        finally:
            for number in fatal:
                signal.signal(number, signal.SIG_DFL)
