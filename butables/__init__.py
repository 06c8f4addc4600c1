"""Bottom-Up multiple testing with family-wise error control, from precomputed tables.

>>> import butables
>>> butables.apply([0.053, 0.048, 0.0008, 0.035]).reject.tolist()
[False, True, True, True]
"""

import sys
from importlib import import_module
from typing import TYPE_CHECKING

from butables.errors import (
    AssumptionWarning,
    AuditError,
    FamilyWarning,
    MissingExtraError,
    TableError,
    TableRangeError,
)
from butables.legacy import MovedModules
from butables.version import __version__

sys.meta_path.append(MovedModules())

__all__ = [
    "AssumptionWarning",
    "AuditError",
    "ControlProcedure",
    "ControlResult",
    "FamilyWarning",
    "MissingExtraError",
    "Procedure",
    "Result",
    "StatisticResult",
    "TableError",
    "TableRangeError",
    "__version__",
    "against_control",
    "against_control_from_counts",
    "against_control_from_stats",
    "against_control_from_t",
    "apply",
    "apply_statistics",
    "generate",
    "lookup",
    "multipletests",
    "simulate",
    "verify",
]

# Each is imported on first use, so that a command pays only for what it needs.
_HOMES = {
    "ControlProcedure": "api.control_procedure",
    "ControlResult": "api.control_result",
    "Procedure": "api.procedure",
    "Result": "api.result",
    "StatisticResult": "api.statistic_result",
    "against_control": "api.control",
    "against_control_from_counts": "api.control",
    "against_control_from_stats": "api.control",
    "against_control_from_t": "api.control",
    "apply": "api.entry",
    "apply_statistics": "api.statistics",
    "generate": "api.generation",
    "lookup": "api.entry",
    "multipletests": "api.compat",
    "simulate": "simulation",
    "verify": "api.generation",
}

if TYPE_CHECKING:
    from butables.api.compat import multipletests
    from butables.api.control import (
        against_control,
        against_control_from_counts,
        against_control_from_stats,
        against_control_from_t,
    )
    from butables.api.control_procedure import ControlProcedure
    from butables.api.control_result import ControlResult
    from butables.api.entry import apply, lookup
    from butables.api.generation import generate, verify
    from butables.api.procedure import Procedure
    from butables.api.result import Result
    from butables.api.statistic_result import StatisticResult
    from butables.api.statistics import apply_statistics
    from butables.simulation import simulate
else:

    def __getattr__(name):
        if name not in _HOMES:
            raise AttributeError(f"module 'butables' has no attribute {name!r}")
        value = globals()[name] = getattr(import_module(f"butables.{_HOMES[name]}"), name)
        return value


def __dir__() -> list[str]:
    return sorted(__all__)
