"""A lock between processes that the system releases when its holder dies."""

import contextlib
import errno
import os
import sys
from collections.abc import Iterator
from pathlib import Path

_HELD = (errno.EAGAIN, errno.EACCES, errno.EDEADLK)
_FLAGS = os.O_RDWR | os.O_CREAT | getattr(os, "O_NOFOLLOW", 0)


@contextlib.contextmanager
def locked(path: Path) -> Iterator[None]:
    """Hold `path`, or raise `BlockingIOError`. The file and its folder are made for the time."""
    descriptor = _acquire(path)
    try:
        yield
    finally:
        # POSIX must delete the file while it is still held; Windows can only do so afterwards.
        if sys.platform == "win32":
            os.close(descriptor)
        with contextlib.suppress(OSError):
            path.unlink()
            path.parent.rmdir()  # fails unless it is empty
        if sys.platform != "win32":
            os.close(descriptor)


def _acquire(path: Path) -> int:
    while True:
        try:
            path.parent.mkdir()
        except FileExistsError:
            if path.parent.is_symlink():
                path.parent.stat()  # raises if the link leads nowhere
        # The last holder may delete the file or the folder at any moment; then start again.
        with contextlib.suppress(FileNotFoundError), contextlib.ExitStack() as on_failure:
            descriptor = os.open(path, _FLAGS, 0o666)
            on_failure.callback(os.close, descriptor)
            try:
                _lock(descriptor)
            except OSError as error:
                # Anything else is a file system without locks, where a build must still run.
                if error.errno in _HELD:
                    raise BlockingIOError(errno.EAGAIN, "in use", str(path)) from None
            if os.path.samestat(os.fstat(descriptor), path.stat()):
                on_failure.pop_all()
                return descriptor


def _lock(descriptor: int) -> None:
    if sys.platform == "win32":
        import msvcrt

        msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
    else:
        import fcntl

        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
