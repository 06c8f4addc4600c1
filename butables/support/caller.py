"""Warnings that point at the caller's own line, however deep in the package they arise."""

import sys
import warnings
from types import FrameType


def warn_caller(message: str, category: type[Warning]) -> None:
    warnings.warn(message, category, stacklevel=len(_own_modules()))


def called_through(package: str) -> bool:
    """Whether the caller's way in led through this part of the package."""
    return any(name.startswith(package) for name in _own_modules())


def _own_modules() -> list[str]:
    """The module of each frame, from this one out to the last before the caller's."""
    frame: FrameType | None = sys._getframe()
    names = []
    while frame and (name := frame.f_globals.get("__name__", "")).partition(".")[0] == "butables":
        names.append(name)
        frame = frame.f_back
    return names
