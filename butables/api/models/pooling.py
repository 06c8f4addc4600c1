"""Pooling fits to imputed data sets by Rubin's rules."""

import math
from typing import NamedTuple

import numpy as np

from butables.api.basis import Basis, Outcomes
from butables.api.models.design_rows import DesignRows
from butables.api.models.fits import ModelFit
from butables.support.types import Floats


class Pooled(NamedTuple):
    estimates: Floats
    covariance: Floats
    df: Floats  # Barnard and Rubin's (1999), for each estimate
    missing: Floats  # the share of each variance that imputation adds


def refuse_unlike_fits(read: list[tuple[ModelFit, DesignRows]]) -> None:
    first, *others = (
        {
            "formula": "".join(str(fitted.model.formula).split()),
            "groups": set(rows.levels),
            "coefficients": len(fitted.params),
            "rows": len(fitted.design),
            **fitted.traits._asdict(),
        }
        for fitted, rows in read
    )
    for place, other in enumerate(others, 1):
        if name := next((name for name in first if first[name] != other[name]), None):
            raise ValueError(
                f"fit[0] and fit[{place}] differ in their {name}: {first[name]} against "
                f"{other[name]}. A list must hold fits of one model to imputed copies of the data"
            )


def pool(each: list[tuple[Floats, Floats]], df: float) -> Pooled:
    """`each` holds a fit's estimates and covariance, and `df` is a fit's own, with none missing."""
    count, (estimates, covariances) = len(each), map(np.array, zip(*each, strict=True))
    between = (1 + 1 / count) * np.atleast_2d(np.cov(estimates, rowvar=False))
    total = covariances.mean(axis=0) + between
    missing = np.diag(between) / np.diag(total)
    # A floor keeps the df finite where the imputations agree.
    reciprocal = np.maximum(missing, 1e-4) ** 2 / (count - 1)
    if df < math.inf:
        reciprocal += (df + 3) / ((df + 1) * df * (1 - missing))
    return Pooled(estimates.mean(axis=0), total, 1 / reciprocal, missing)


def pooled_basis(basis: Basis, count: int) -> Basis:
    return basis._replace(
        assumption="that the model and that of the imputations hold, and the sample is large",
        is_estimated=True,
        test="wald",
        model=f"{basis.model}, pooled by Rubin's rules over {count} imputed data sets",
    )


def shared_outcomes(given: list[Outcomes | None]) -> Outcomes | None:
    """Imputed outcomes were not observed, so where they differ only the sizes are kept."""
    each = [outcomes for outcomes in given if outcomes]
    if len(each) < len(given):
        return None
    known = [np.vstack([part for part in outcomes if part is not None]) for outcomes in each]
    if all(np.array_equal(parts, known[0], equal_nan=True) for parts in known):
        return each[0]
    return Outcomes(np.mean([outcomes.sizes for outcomes in each], axis=0))
