"""The methods and designs that a study or a figure sets side by side."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from butables.api.pvalues import apply
from butables.api.results.result import Result
from butables.methods.registry import METHODS, P_VALUES, methods_for
from butables.support.messages import named
from butables.support.types import Floats

MethodSpec = str | Mapping[str, Any]
DESIGN_KEYS = ("objective", "theta", "power", "prior", "tables")


@dataclass(frozen=True)
class Contender:
    """A label, and the keywords of `apply` that it stands for."""

    label: str
    options: Mapping[str, Any]

    def apply(self, p: Floats, alpha: float) -> Result:
        return apply(p, alpha, axis=-1, **self.options)

    def method_and_tables(self, setting: str) -> tuple[str, Any]:
        """For tests on signed statistics, whose design is fixed."""
        if others := set(self.options) - {"method", "tables"}:
            raise ValueError(f"method {self.label!r}: {setting} there is no {min(others)} to set")
        return self.options["method"], self.options.get("tables")


def read_contenders(
    methods: MethodSpec | Iterable[MethodSpec], design: Mapping[str, Any]
) -> tuple[Contender, ...]:
    """Read the caller's methods. `design` fills in what a calibrated method leaves unsaid."""
    specs = [methods] if isinstance(methods, str | Mapping) else list(methods)
    if not specs:
        raise ValueError(named("methods") + " is empty; name at least one")
    contenders = tuple(_read_contender(spec, design) for spec in specs)
    label, uses = Counter(contender.label for contender in contenders).most_common(1)[0]
    if uses > 1:
        raise ValueError(f"{uses} methods are called {label!r}; give each its own label")
    return contenders


def _read_contender(spec: MethodSpec, design: Mapping[str, Any]) -> Contender:
    if not isinstance(spec, str | Mapping):
        raise ValueError(f"method {spec!r} is neither a name nor a mapping of apply's keywords")
    own = _parse(spec) if isinstance(spec, str) else dict(spec)
    method, label = own.pop("method", "bu"), own.pop("label", None)
    is_classical = method in methods_for(P_VALUES) and not METHODS[method].uses_table
    for key in own:
        if key not in DESIGN_KEYS:
            known = ", ".join((*DESIGN_KEYS, "label"))
            raise ValueError(f"method {spec!r}: unknown setting {key!r}; expected one of {known}")
        if is_classical:
            raise ValueError(f"method {spec!r}: {method} has no {key} to set")
    if label is None:
        settings = ",".join(f"{key}={_spell(value)}" for key, value in own.items())
        label = f"{method}:{settings}" if settings else method
    shared = {} if is_classical else dict(design)
    if "theta" in own or "power" in own:
        shared.update(theta=None, power=None)
    return Contender(str(label), {"method": method, **shared, **own})


def _parse(text: str) -> dict[str, Any]:
    """Read NAME or NAME:KEY=VALUE,KEY=VALUE. A path or a label may hold commas."""
    name, _, settings = text.partition(":")
    parsed: dict[str, Any] = {"method": name.strip().lower()}
    for setting in re.split(r",(?=\s*\w+=)", settings) if settings else ():
        key, _, value = (part.strip() for part in setting.partition("="))
        if not value:
            raise ValueError(f"method {text!r}: expected KEY=VALUE, as in bu:power=0.3")
        if key in parsed:
            raise ValueError(f"method {text!r}: {key} is given twice")
        parsed[key] = value
        if key in ("theta", "power", "prior"):
            try:
                ends = tuple(map(float, value.split(":"))) if key == "theta" else (float(value),)
            except ValueError:
                raise ValueError(f"method {text!r}: {key} {value!r} is not a number") from None
            parsed[key] = ends if len(ends) > 1 else ends[0]
    return parsed


def _spell(value: object) -> str:
    if isinstance(value, tuple | list):
        return ":".join(map(_spell, value))
    return f"{value:.12g}" if isinstance(value, float) else str(value)
