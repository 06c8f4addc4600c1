"""The steps that means and counts share, on their way to statistics against a control.

Arrays over groups have a row for each family, and hold the control first. A group without data
has the size 0.
"""

import numpy as np

from butables.api.basis import Basis, Outcomes
from butables.api.control.groups import Groups
from butables.api.inputs.containers import OMIT
from butables.api.statistics import Request, Statistics, with_gaps
from butables.design.arms import ArmsByFamily
from butables.design.nulls import SharedControl
from butables.support.types import Bools, Floats

ARMS = Basis(SharedControl.assumption, False)
# An estimated loading is kept from 1, where the integrals grow costly. Lowering it is safe for
# Dunnett's tests, and BU's table ends well before.
_LARGEST_ESTIMATED_RHO = 0.99


def loadings_of(sizes: Floats) -> tuple[float, ...]:
    """The arms' loadings in one design, from its groups' sizes."""
    return tuple(loadings_by_family(sizes[None])[0].tolist())


def loadings_by_family(sizes: Floats) -> Floats:
    with np.errstate(invalid="ignore"):
        loadings: Floats = np.sqrt(sizes[:, 1:] / (sizes[:, 1:] + sizes[:, :1]))
    return loadings


def estimated_loadings(own: Floats, control: Floats) -> Floats:
    """The arms' loadings, from the variances of each arm's mean and of the control's."""
    return np.sqrt(np.minimum(control / (own + control), _LARGEST_ESTIMATED_RHO))


def as_statistics(
    groups: Groups,
    request: Request,
    t: Floats,
    loadings: Floats,
    df: float | Floats,
    basis: Basis,
    estimates: Floats,
    errors: Floats,
    outcomes: Outcomes,
) -> Statistics:
    if (gaps := np.isnan(t)).any():
        # An untested arm is given the smallest loading of the others, which breaks no limit.
        smallest = np.where(gaps, np.inf, loadings).min(axis=1, keepdims=True)
        loadings = np.where(gaps, np.where(smallest <= 1, smallest, 0.0), loadings)
    arms = ArmsByFamily(loadings, df, request.sides)
    is_one_design = not groups.layout.batch_shape or (
        isinstance(df, float) and len(t) > 0 and (loadings == loadings[0]).all()
    )
    return Statistics(
        with_gaps(t, groups.layout, request.nan_policy),
        arms.of_family(0) if is_one_design else arms,
        basis,
        estimates,
        errors,
        groups.control,
        request.margin,
        outcomes=outcomes,
    )


def without_missing(
    groups: Groups, sizes: Floats, lacks: dict[str, Bools], request: Request
) -> Floats:
    """The sizes, with 0 for each arm that lacks something and for a family that cannot be tested.

    Such an arm or family raises an error, unless `nan_policy` is "omit".
    """
    if not lacks and sizes.min(initial=2) > 1:  # the usual case; a NaN fails it
        return sizes
    lacks = {"size": np.isnan(sizes), "observations": sizes == 0, **lacks}
    if not request.equal_var:
        lacks["second observation, which Welch's test needs"] = sizes == 1
    missing = np.logical_or.reduce(list(lacks.values()))
    if not missing.any():
        return sizes

    def cause(i: int) -> str:
        for what, lacking in lacks.items():
            if lacking[i, 0]:
                return f"{groups.name(0, i)} has no {what}, so no arm can be tested"
            if request.nan_policy != "omit" and lacking[i].any():
                return (
                    f"{groups.name(lacking[i].argmax(), i)} has no {what}. Use "
                    + OMIT
                    + " to leave it untested"
                )
        return "no arm has data to compare with the control"

    failing = missing[:, 0] | missing[:, 1:].all(axis=1)
    if request.nan_policy != "omit":
        failing = missing.any(axis=1)
    groups.refuse(failing, request.nan_policy, cause)
    return np.where(missing | failing[:, None], 0.0, sizes)
