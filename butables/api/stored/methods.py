"""A method as plain state: its options, and the thresholds that it reads, so it needs no table."""

from dataclasses import replace
from typing import Any

import numpy as np

from butables.api.inputs.numbers import Families
from butables.api.stored.plain import (
    State,
    array_from,
    null_from,
    plain_array,
    plain_entry,
    plain_null,
    section_from,
)
from butables.design.design import Design
from butables.methods.base import Method
from butables.methods.pvalues.partial_family import partly_given
from butables.methods.pvalues.tabulated import Tabulated
from butables.methods.pvalues.unequal_effects import Unequal
from butables.methods.registry import METHODS, constructor
from butables.methods.statistics.base import SignedMethod
from butables.storage.axes import Axis
from butables.storage.interpolation import CUBIC
from butables.storage.subset_design import SubsetDesign
from butables.storage.surface import Surface
from butables.storage.upper_range import Continued
from butables.support.types import Bools


def plain_method(method: Method) -> State:
    method = method.whole
    state = {"name": method.name, "k": method.k, "alpha": method.alpha, "table_id": method.table_id}
    if isinstance(method, Unequal):
        return state | {"subsets": plain_entry(method.entry), "labels": method.labels}
    if isinstance(method, Tabulated):
        cropped = _cropped(method.surface, method.k, method.at[1])
        return state | plain_entry(cropped) | {"at": method.at}
    return state | _plain_on_statistics(method) if isinstance(method, SignedMethod) else state


def method_from(state: State) -> Method:
    name, k, alpha, table_id = (
        state.get("name", "bu"),
        state["k"],
        state["alpha"],
        state["table_id"],
    )
    surface = Surface.from_section(section_from(state)) if "arrays" in state else None
    if surface is not None and "upper" in state:
        upper = Surface.from_section(section_from(state["upper"]))
        surface = Continued(**surface.fields(), stored_upper=upper)
    if "subsets" in state:
        entry = SubsetDesign.from_section(section_from(state["subsets"]))
        return Unequal(entry, table_id, k, alpha, entry.k, state["labels"])
    if "null" in state:
        return _on_statistics(state, surface)
    kind = constructor(METHODS[name].on_p_values)
    return (
        kind(name, k, alpha) if surface is None else kind(surface, table_id, k, alpha, state["at"])
    )


def restore_on_p_values(
    result: Any, families: Families, reject: Bools, methods: dict[int, Method]
) -> None:
    """Give a blank result its families, and the method for each family size."""
    if families.n is not None:
        methods = {size: partly_given(method, size) for size, method in methods.items()}
    result.__init__(methods[max(methods)], families.rows, reject, families, methods)


def _plain_on_statistics(method: SignedMethod) -> State:
    from butables.methods.statistics.by_family import ByFamily
    from butables.methods.statistics.generated_matrix import BottomUpCorrelated

    state: State = {"null": plain_null(method.null)}
    if isinstance(method, ByFamily):
        state |= {"name": method.first, "needs_fallback": plain_array(method.needs_fallback)}
    if isinstance(method, BottomUpCorrelated):
        assert method.design is not None
        state |= {"design": method.design.to_attributes(), "thetas": method.thetas}
        state["thresholds"] = plain_array(method.thresholds)
    if method.surface is not None:
        # Every rho is kept: subsets have their own, and the last sets the table's limits.
        inverse_df = 1 / method.null.df if isinstance(method.null.df, float) else None
        state |= plain_entry(_cropped(method.surface, method.k, inverse_df))
        if isinstance(method.surface, Continued):
            state["upper"] = plain_entry(_cropped(method.surface.upper, method.k, inverse_df))
    return state


def _on_statistics(state: State, surface: Surface | None) -> Method:
    from butables.methods.statistics.by_family import ByFamily
    from butables.methods.statistics.dispatch import method_on_surface
    from butables.methods.statistics.generated_matrix import BottomUpCorrelated

    name, alpha, table_id = state["name"], state["alpha"], state["table_id"]
    null: Any = null_from(state["null"])
    if "needs_fallback" in state:
        return ByFamily(name, null, array_from(state["needs_fallback"]), alpha, surface, table_id)
    if "design" in state:
        design, thresholds = (
            Design.from_attributes(state["design"]),
            array_from(state["thresholds"]),
        )
        return BottomUpCorrelated(design, table_id, null, state["thetas"], thresholds, alpha)
    return method_on_surface(name, null, alpha, surface, table_id)


def _cropped(surface: Surface, k: int, last: float | None) -> Surface:
    """Only the nodes that families of up to `k` read, with the last axis at this value."""
    *axes, axis = surface.axes
    near = slice(None) if last is None else axis.stencil(last, CUBIC)[0]
    knots = slice(max(int(np.searchsorted(surface.k, k, "right")) + CUBIC // 2, CUBIC))
    return replace(
        surface,
        axes=(*axes, Axis(axis.name, axis.nodes[near])),
        k=surface.k[knots],
        thresholds=surface.thresholds[..., near, knots],
        margin=surface.margin[..., near, knots],
    )
