"""Reading a covariance matrix, and matching it to its estimates."""

from typing import Any

import numpy as np

from butables.api.inputs.containers import Quantity, as_numbers
from butables.api.inputs.numbers import labels_along
from butables.api.inputs.rows import lined_up
from butables.design.correlation import Matrix, as_correlations
from butables.support.labels import is_labelled, matching_order
from butables.support.types import Bools, Floats, Labels

_COVARIANCES = Quantity("covariance", "covariances")


def read_covariance(
    covariance: Any, labels: Labels, is_absent: Bools
) -> tuple[Floats, Matrix, Labels]:
    """The standard errors and correlations of estimates with these labels, and any labels it lends.

    Nothing is read for an estimate that `is_absent`.
    """
    covariance = lined_up(covariance, _COVARIANCES)
    values = as_numbers(covariance, _COVARIANCES).astype(float)
    if values.ndim != 2 or len(values) != values.shape[1]:
        raise ValueError(f"covariance has shape {values.shape}; expected a square matrix")
    rows, columns = (labels_along(covariance, values.shape, axis) for axis in (0, 1))
    values = values[matching_order(columns, rows, "the index of covariance", "row") or slice(None)]
    own = columns if is_labelled(columns) or not is_labelled(rows) else rows
    if order := matching_order(labels, own, "covariance", "estimate"):
        values = values[np.ix_(order, order)]
    if len(values) != len(is_absent):
        raise ValueError(
            f"there are {len(is_absent)} estimates, but covariance has {len(values)} rows. "
            "Give both labels to test only some of a matrix's estimates"
        )
    values = np.where(is_absent | is_absent[:, None], np.eye(len(values)), values)
    for i, variance in enumerate(np.diag(values).tolist()):
        if not 0 < variance < np.inf:
            name = f"estimate {labels[i]!r}" if is_labelled(labels) else f"estimate {i + 1}"
            raise ValueError(f"the variance of {name} is {variance:g}; expected a positive number")
    errors = np.sqrt(np.diag(values))
    matrix = as_correlations(
        values / errors / errors[:, None], "the covariance matrix, scaled to correlations,"
    )
    return errors, matrix, own if is_labelled(own) and not order else None
