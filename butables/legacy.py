"""The module names of version 1.0.0, which programs and pickles may still use.

`api/stored/released.py` rebuilds what those pickles hold.
"""

import sys
from importlib import import_module
from types import ModuleType
from typing import Any, TypeVar

Value = TypeVar("Value")

# Modules whose contents have a new home.
_MOVED = {
    "api.layout": "api.inputs.layout",
    "compat": "api.compat",
    "generation": "api.generation",
    "inputs": "api.inputs.layout",
    "model": "design.model",
    "simulation.correlated": "simulation.study",
    "storage.design": "design.design",
    "storage.subsets": "storage.subset_design",
}
# Modules that are gone, with the classes that a pickle may name. Any public name is found too.
_GONE = {
    "api.control_procedure": "",
    "api.control_result": "Differences",
    "api.entry": "",
    "api.result": "",
    "api.statistic_result": "",
    "methods.bottom_up_arms": "BottomUpArms",
    "methods.classical": "Classical",
    "methods.correlated": "BottomUpCorrelated",
    "methods.dunnett": "SingleStep StepDown StepUp",
    "methods.max_t": "StepDownMaxT",
    "methods.on_statistics": "ClassicalOnStatistics",
    "methods.tabulated": "BottomUp ImprovedHommel",
    "methods.unequal": "Unequal",
    "methods.untold": "_ByFormula _Filled",
    "procedure": "",
    "result": "",
    "rules.control_score": "ControlScore",
    "rules.dunnett": "LargestArm",
    "rules.matrix_score": "MatrixScore",
    "rules.max_t": "LargestStatistic",
    "rules.walk_curves": "Curves",
    "rules.walk_scalar": "ScalarWalk",
}
_NAMED_TUPLES = ("Differences", "LargestArm")
# These methods kept their name in their class, which a pickle does not hold.
_METHOD_NAMES = {
    "SingleStep": "dunnett",
    "StepDown": "step-down-dunnett",
    "StepUp": "step-up-dunnett",
    "StepDownMaxT": "step-down-max-t",
}


class Relic:
    """An object of a class that is gone: its attributes, and nothing else."""


class _TupleRelic(tuple[Any, ...]):
    def __new__(cls, *fields: Any) -> "_TupleRelic":
        return super().__new__(cls, fields)


class _OldModule(ModuleType):
    """Stands under an old name, and imports nothing until one of its own names is asked for."""

    def __getattr__(self, name: str) -> Any:
        old = self.__name__.removeprefix("butables.")
        if name in _GONE.get(old, "").split():
            kind = _TupleRelic if name in _NAMED_TUPLES else Relic
            return type(name, (kind,), {"name": _METHOD_NAMES.get(name)})
        if old in _MOVED and not name.startswith("__"):
            return getattr(import_module(f"butables.{_MOVED[old]}"), name)
        return public_name(name)


def serve_old_names() -> None:
    for old in (*_MOVED, *_GONE):
        module = sys.modules.setdefault(f"butables.{old}", _OldModule(f"butables.{old}"))
        if "." not in old:
            setattr(sys.modules["butables"], old, module)


def public_name(name: str) -> Any:
    """The `__getattr__` of a module that once held some of the public names."""
    package = sys.modules["butables"]
    if name.startswith("_") or name not in vars(package).get("__all__", ()):
        raise AttributeError(f"this module of butables has no attribute {name!r}")
    return getattr(package, name)


class ByDesignName(dict[str, Value]):
    """Also answers to a design's name without its null model, as version 1.0.0 first spelled it."""

    def __missing__(self, name: str) -> Value:
        for full_name, value in self.items():
            if full_name.startswith((f"{name}-rho-", f"{name}-sampler")):
                return value
        raise KeyError(name)
