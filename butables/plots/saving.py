"""Writing a figure to a file."""

import io
import os
from typing import Any

from matplotlib.figure import Figure

from butables.atomic import check_writable, write_atomically

# No dates in the metadata, so that a figure drawn again does not differ by them.
_METADATA: dict[str, dict[str, Any] | None] = {
    "png": None,
    "pdf": {"CreationDate": None},
    "svg": {"Date": None},
    "eps": None,
    "jpg": None,
    "jpeg": None,
    "tif": None,
    "tiff": None,
}
DPI = 130


def check_figure_path(path: str | os.PathLike[str], *, replace: bool) -> str:
    """The format that the name asks for; raises what saving would, before any long work."""
    suffix = os.path.splitext(path)[1][1:].lower()
    if suffix not in _METADATA:
        known = ", ".join(f".{name}" for name in _METADATA)
        raise ValueError(f"{os.fspath(path)}: a figure's name must end in one of {known}")
    check_writable(path, replace=replace)
    return suffix


def save_figure(figure: Figure, path: str | os.PathLike[str], *, replace: bool) -> None:
    """Write the whole figure or nothing. An existing file is kept unless `replace` is set."""
    file_format = check_figure_path(path, replace=replace)
    buffer = io.BytesIO()
    figure.savefig(buffer, format=file_format, dpi=DPI, metadata=_METADATA[file_format])
    write_atomically(path, buffer.getvalue(), replace=replace)
