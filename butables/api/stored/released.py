"""Rebuilding the results and procedures that earlier versions pickled.

Those of version 1.0.0 held its own objects, which load as the inert `Relic`s of `butables.legacy`,
or as today's classes with old attributes.
"""

from typing import Any

import numpy as np

from butables.api.basis import SCALES, Basis, Scale, TestKind
from butables.api.inputs.layout import Layout
from butables.api.inputs.numbers import Families
from butables.api.statistics import Statistics
from butables.api.stored.methods import restore_on_p_values
from butables.api.stored.plain import COMPUTED, State
from butables.design.design import Design
from butables.design.nulls import KnownCorrelation, p_value_null
from butables.design.statistics import orient
from butables.methods.base import Method
from butables.methods.pvalues.unequal_effects import Unequal
from butables.methods.registry import METHODS, constructor
from butables.storage.axes import Axis
from butables.storage.subset_design import SubsetDesign
from butables.storage.surface import Surface

# The words that version 1.1.0 stored around "t tests", for tests that came from no model.
_TESTS: dict[tuple[str, str], TestKind] = {
    ("", ""): "given",
    ("", " with a pooled variance"): "pooled",
    ("Welch's ", ""): "welch",
    ("approximate ", " of proportions by Anscombe's arcsine transform"): "arcsine",
    ("approximate ", " of proportions by Farrington and Manning's score"): "score",
}


def basis_from_words(stored: State) -> Basis:
    """Version 1.1.0 stored the test and the scale as words only, so they are read back once."""
    (before, after), name = stored["tests"], stored["estimated"]
    scale = Scale("link", name.removeprefix("difference on the ").removesuffix(" scale"))
    scale = next((Scale(kind) for kind in SCALES if Scale(kind).name == name), scale)
    test = _TESTS.get((before, after), "wald" if before else "linear")
    model = after.partition(" from ")[2].removesuffix(",")
    return Basis(stored["assumption"], stored["is_estimated"], test, scale, model)


def restore_released_result(result: Any, state: State) -> None:
    rows, method = state["_t" if "_t" in state else "_p"], state["_method"]
    layout = Layout(*state.get("_layout", ()))
    families = Families(rows, layout, state.get("_sizes"), state.get("_n"))
    if "_t" in state:
        _restore_on_statistics(result, state, families)
    else:
        relics = state.get("_by_size") or {method.k: method}
        methods = {size: released_method(relic) for size, relic in relics.items()}
        restore_on_p_values(result, families, state["_reject"], methods)
    for name in COMPUTED:
        setattr(result, name, state.get(name))


def released_method(relic: Any) -> Method:
    """A method for p-values."""
    relic = getattr(relic, "_whole", relic)
    if entry := getattr(relic, "_entry", None):
        entry = SubsetDesign(**vars(entry) | {"design": _design(entry.design)})
        # Any labels 0, 1, 2... were then matched by position.
        labels = None if relic._labels == tuple(range(entry.k)) else relic._labels
        return Unequal(entry, relic.table_id, relic.k, relic.alpha, entry.k, labels)
    kind = constructor(METHODS[relic.name].on_p_values)
    if not hasattr(relic, "surface"):
        return kind(relic.name, relic.k, relic.alpha)
    return kind(_surface(relic.surface), relic.table_id, relic.k, relic.alpha, relic.at)


def _restore_on_statistics(result: Any, state: State, families: Families) -> None:
    from butables.api.control.comparisons import ARMS
    from butables.api.control.counts import COUNTS
    from butables.api.control.means import POOLED
    from butables.methods.statistics.dispatch import method_on_surface
    from butables.methods.statistics.generated_matrix import BottomUpCorrelated

    relic, null, alternative = state["_method"], state["_model"], state["_alternative"]
    method: Method
    if hasattr(relic, "_bits"):  # where each test stood in the table's matrix
        null = null.among(tuple(np.log2(relic._bits).astype(int).tolist()))
    if isinstance(null, KnownCorrelation) and relic.name == "bu":
        null, thetas = relic._null, (relic.theta,) * relic.k
        method = BottomUpCorrelated(
            relic.design, relic.table_id, null, thetas, relic.thresholds, relic.alpha
        )
    else:
        table = getattr(relic, "surface", None), getattr(relic, "table_id", None)
        method = method_on_surface(relic.name, null, relic.alpha, *table)
    of, estimates, errors = state.get("_differences") or (None, None, None)
    bases = {"means": POOLED, "proportions": COUNTS, None: ARMS}
    basis = Basis() if isinstance(null, KnownCorrelation) else bases[of]
    t = families._replace(rows=orient(families.rows, alternative))
    statistics = Statistics(t, null, basis, estimates, errors, state.get("_control"))
    result.__init__(statistics, alternative, method, state["_reject"])


def _design(design: Design) -> Design:
    """The first build of version 1.0.0 had no null models."""
    fields = dict(vars(design))
    if "null" not in fields:
        fields["null"] = p_value_null(fields.pop("rho"), fields.pop("custom_null"))
    return Design(**fields)


def _surface(surface: Surface) -> Surface:
    """Nor had it named axes."""
    fields = vars(surface)
    if "axes" in fields:
        return surface
    axes = tuple(Axis(name, fields[name]) for name in ("alpha", "theta"))
    arrays = (fields[name] for name in ("k", "thresholds", "margin", "audit"))
    return Surface(_design(fields["design"]), axes, *arrays)
