"""Bottom-Up multiple testing with family-wise error control, from precomputed tables.

>>> import butables
>>> butables.apply([0.053, 0.048, 0.0008, 0.035]).reject.tolist()
[False, True, True, True]
"""

import os
from importlib import import_module
from typing import TYPE_CHECKING

from butables.errors import AuditError, MissingExtraError, TableError, TableRangeError
from butables.version import __version__

# A checkout keeps generator/ beside this package; the wheel holds it inside.
if not os.path.isdir(os.path.join(__path__[0], "generator")):
    __path__.append(os.path.dirname(__path__[0]))

__all__ = [
    "AuditError",
    "MissingExtraError",
    "Procedure",
    "Result",
    "TableError",
    "TableRangeError",
    "__version__",
    "apply",
    "generate",
    "lookup",
    "multipletests",
    "simulate",
    "verify",
]

# Each is imported on first use, so that a command pays only for what it needs.
_HOMES = {
    "Procedure": "procedure",
    "Result": "result",
    "apply": "api",
    "generate": "generation",
    "lookup": "api",
    "multipletests": "compat",
    "simulate": "simulation",
    "verify": "generation",
}

if TYPE_CHECKING:
    from butables.api import apply, lookup
    from butables.compat import multipletests
    from butables.generation import generate, verify
    from butables.procedure import Procedure
    from butables.result import Result
    from butables.simulation import simulate
else:

    def __getattr__(name):
        if name not in _HOMES:
            raise AttributeError(f"module 'butables' has no attribute {name!r}")
        value = globals()[name] = getattr(import_module(f"butables.{_HOMES[name]}"), name)
        return value


def __dir__() -> list[str]:
    return sorted(__all__)
