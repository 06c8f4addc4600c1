"""Writing a file so that it appears whole or not at all."""

import contextlib
import errno
import os
import stat
from collections.abc import Iterable


def write_atomically(
    path: str | os.PathLike[str], content: bytes | Iterable[bytes], *, replace: bool
) -> None:
    """Write beside `path`, then rename. An existing file is kept unless `replace` is set."""
    target = os.path.realpath(path)
    check_writable(path, replace=replace)
    partial = os.path.join(os.path.dirname(target), f".butables-{os.urandom(8).hex()}.partial")
    try:
        with open(partial, "xb") as file:
            file.writelines([content] if isinstance(content, bytes) else content)
            file.flush()
            os.fsync(file.fileno())
        # Writing may have taken long enough for another file to take the name.
        check_writable(path, replace=replace)
        if os.path.exists(target):
            os.chmod(partial, stat.S_IMODE(os.stat(target).st_mode))
        os.replace(partial, target)
    finally:
        with contextlib.suppress(FileNotFoundError):
            os.unlink(partial)


def check_writable(path: str | os.PathLike[str], *, replace: bool) -> None:
    """Raise the `OSError` that writing to `path` would, before any long work is done."""
    name, target = os.fspath(path), os.path.realpath(path)
    if os.path.exists(target):
        if not os.path.isfile(target):
            raise OSError(errno.EINVAL, "not a regular file", name)
        if not replace:
            raise FileExistsError(errno.EEXIST, "already exists; replacing it needs --force", name)
    folder = os.path.dirname(target)
    if not os.path.isdir(folder):
        raise FileNotFoundError(errno.ENOENT, "its folder does not exist", name)
    if not os.access(folder, os.W_OK):
        raise PermissionError(errno.EACCES, "its folder is not writable", name)
