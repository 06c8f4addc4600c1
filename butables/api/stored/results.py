"""A result as plain, versioned state. Only the caller's own labels keep their types."""

from typing import Any

from butables.api.basis import Basis, Outcomes, Scale
from butables.api.inputs.layout import Layout
from butables.api.inputs.numbers import Families
from butables.api.statistics import Statistics
from butables.api.stored.methods import method_from, plain_method, restore_on_p_values
from butables.api.stored.plain import (
    COMPUTED,
    VERSION,
    State,
    array_from,
    check_version,
    null_from,
    plain_array,
    plain_null,
)
from butables.api.stored.released import basis_from_words, restore_released_result
from butables.methods.statistics.base import SignedMethod

_ARRAYS = ("estimates", "errors", "own_df")


def plain_result(result: Any) -> State:
    state = {name: plain_array(getattr(result, name)) for name in ("_reject", *COMPUTED)}
    if not isinstance(result._method, SignedMethod):
        methods = {size: plain_method(method) for size, method in result._methods().items()}
        families = Families(result._rows, result._layout, result._sizes, result._n)
        return {"version": VERSION, **state, **_plain_families(families), "methods": methods}
    statistics = result._statistics
    return {
        "version": VERSION,
        **state,
        **_plain_families(statistics.t),
        **{name: plain_array(getattr(statistics, name)) for name in _ARRAYS},
        "method": plain_method(result._method),
        "null": plain_null(statistics.null),
        "basis": statistics.basis._asdict() | {"scale": tuple(statistics.basis.scale)},
        "outcomes": statistics.outcomes and tuple(map(plain_array, statistics.outcomes)),
        "control": statistics.control,
        "margin": statistics.margin,
        "fit_warnings": tuple(map(str, statistics.fit_warnings)),
        "alternative": result.alternative,
    }


def restore_result(result: Any, state: State) -> None:
    """Run a blank result's constructor on what was stored."""
    if "version" not in state:
        restore_released_result(result, state)
        return
    check_version(state, "result")
    rows, sizes, reject = (array_from(state[name]) for name in ("rows", "sizes", "_reject"))
    families = Families(rows, Layout(**state["layout"]), sizes, state["n"])
    if "methods" in state:
        methods = {size: method_from(method) for size, method in state["methods"].items()}
        restore_on_p_values(result, families, reject, methods)
    else:
        statistics = Statistics(
            families,
            null_from(state["null"]),
            _basis_from(state),
            control=state["control"],
            margin=state["margin"],
            fit_warnings=state.get("fit_warnings", ()),
            outcomes=Outcomes(*map(array_from, state["outcomes"]))
            if state.get("outcomes")
            else None,
            **{name: array_from(state[name]) for name in _ARRAYS},
        )
        result.__init__(statistics, state["alternative"], method_from(state["method"]), reject)
    for name in COMPUTED:
        setattr(result, name, array_from(state[name]))


def _basis_from(state: State) -> Basis:
    basis = state["basis"]
    if state["version"] == 3:
        return basis_from_words(basis)
    return Basis(**basis | {"scale": Scale(*basis["scale"])})


def _plain_families(families: Families) -> State:
    rows, layout, sizes, n = families
    labels = layout.labels and tuple(layout.labels)
    return {
        "rows": plain_array(rows),
        "layout": layout._asdict() | {"labels": labels},
        "sizes": plain_array(sizes),
        "n": n,
    }
