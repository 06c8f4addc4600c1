"""Arrays, null models and table entries as built-in types, which any later release can read."""

from dataclasses import asdict
from typing import Any

import numpy as np
from numpy.typing import NDArray

from butables.design.arms import Arms, ArmsByFamily
from butables.design.nulls import KnownCorrelation, SignedNull
from butables.storage.container import Section
from butables.storage.subset_design import SubsetDesign
from butables.storage.surface import Surface

State = dict[str, Any]

# 1 stands for the pickles that held the package's own objects. Results first had a version in 3.
VERSION = 4
# What a result computes on first use is stored, if it has been.
COMPUTED = ("_adjusted", "_is_bound", "_critical")


def check_version(state: State, kind: str) -> None:
    if state["version"] > VERSION:
        raise ValueError(
            f"this {kind} was pickled in version {state['version']} of its format, and "
            f"this release reads up to {VERSION}; upgrade butables"
        )


def plain_array(values: NDArray[Any] | None) -> tuple[str, tuple[int, ...], bytes] | None:
    """NumPy's own pickles do not open in its older versions."""
    return None if values is None else (values.dtype.str, values.shape, values.tobytes())


def array_from(state: Any) -> Any:
    return state and np.frombuffer(state[2], state[0]).reshape(state[1]).copy()


def plain_null(null: SignedNull) -> State:
    if isinstance(null, KnownCorrelation):
        return asdict(null)
    if isinstance(null, Arms):
        return null._asdict()
    df = plain_array(null.df) if isinstance(null.df, np.ndarray) else null.df
    return {"by_family": plain_array(null.loadings), "df": df, "sides": null.sides}


def null_from(state: State) -> SignedNull:
    if "by_family" in state:
        df = array_from(state["df"]) if isinstance(state["df"], tuple) else state["df"]
        return ArmsByFamily(array_from(state["by_family"]), df, state["sides"])
    return KnownCorrelation(**state) if "matrix" in state else Arms(**state)


def plain_entry(entry: Surface | SubsetDesign) -> State:
    """Laid out as a table stores it."""
    section = entry.to_section()
    arrays = {name: plain_array(values) for name, values in section.arrays.items()}
    return {"attributes": section.attributes, "arrays": arrays}


def section_from(state: State) -> Section:
    """Version 2 held its arrays as lists."""
    arrays = {
        name: np.array(values) if isinstance(values, list) else array_from(values)
        for name, values in state["arrays"].items()
    }
    return Section(state["attributes"], arrays)
