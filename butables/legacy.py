"""Everything that serves the names and pickles of release 1.0.0."""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any, TypeVar

Value = TypeVar("Value")

# Where each module that a pickle or a program may name has gone.
_MOVED = {
    "butables.compat": "butables.api.compat",
    "butables.generation": "butables.api.generation",
    "butables.inputs": "butables.api.inputs",
    "butables.model": "butables.design.model",
    "butables.procedure": "butables.api.procedure",
    "butables.result": "butables.api.result",
    "butables.storage.design": "butables.design.design",
}


class MovedModules:
    """An import hook that answers an old module name with the module's new home."""

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in _MOVED else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(_MOVED[module.__name__])


def api_attribute(name: str) -> Any:
    """`butables.api` was one module, with `apply` and `lookup` in it."""
    if name not in ("apply", "lookup"):
        raise AttributeError(f"module 'butables.api' has no attribute {name!r}")
    return getattr(import_module("butables"), name)


class ByDesignName(dict[str, Value]):
    """Also answers to a design's name without its null model, as release 1.0.0 spelled it."""

    def __missing__(self, name: str) -> Value:
        for full_name, value in self.items():
            if full_name.startswith((f"{name}-rho-", f"{name}-sampler")):
                return value
        raise KeyError(name)


def upgraded(method: Any) -> Any:
    """A procedure's method, rebuilt if it was pickled as the objects of release 1.0.0."""
    surface = vars(method.surface)
    if "axes" in surface:
        return method
    from butables.design.design import Design
    from butables.design.nulls import p_value_null
    from butables.storage.axes import Axis
    from butables.storage.surface import Surface

    fields = vars(surface["design"])
    kept = ("method", "objective", "prior", "calibration", "theta_prior")
    null = p_value_null(fields["rho"], fields["custom_null"])
    design = Design(null=null, **{name: fields[name] for name in kept})
    axes = tuple(Axis(name, surface[name]) for name in ("alpha", "theta"))
    rebuilt = Surface(design, axes, *(surface[n] for n in ("k", "thresholds", "margin", "audit")))
    return type(method)(rebuilt, *(vars(method)[n] for n in ("table_id", "k", "alpha", "at")))
