"""Writing a figure to a file."""

import io
import os

from matplotlib import rc_context
from matplotlib.figure import Figure

from butables.support.atomic import check_writable, write_atomically

FORMATS = ("png", "pdf", "svg", "eps", "jpg", "jpeg", "tif", "tiff")
DPI = 300


def check_figure_path(path: str | os.PathLike[str], *, replace: bool) -> str:
    """The format that the name asks for; raises what saving would, before any long work."""
    suffix = os.path.splitext(path)[1][1:].lower()
    if suffix not in FORMATS:
        known = ", ".join(f".{name}" for name in FORMATS)
        raise ValueError(f"{os.fspath(path)}: a figure's name must end in one of {known}")
    check_writable(path, replace=replace)
    return suffix


def save_figure(figure: Figure, path: str | os.PathLike[str], *, replace: bool) -> None:
    """Write the whole figure or nothing. An existing file is kept unless `replace` is set."""
    file_format = check_figure_path(path, replace=replace)
    buffer = io.BytesIO()
    # Publishers refuse the Type 3 fonts that matplotlib embeds by default.
    with rc_context({"pdf.fonttype": 42, "ps.fonttype": 42}):
        figure.savefig(buffer, format=file_format, dpi=DPI)
    write_atomically(path, buffer.getvalue(), replace=replace)
