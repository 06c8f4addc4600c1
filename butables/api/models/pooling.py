"""Pooling fits to imputed data sets by Rubin's rules."""

import math
from typing import NamedTuple

import numpy as np

from butables.api.basis import Basis, Outcomes
from butables.api.models.design_rows import DesignRows
from butables.api.models.fits import ModelFit
from butables.support.labels import are_same, quoted
from butables.support.types import Floats


class Pooled(NamedTuple):
    estimates: Floats
    covariance: Floats
    df: Floats  # Barnard and Rubin's (1999), for each estimate
    missing: Floats  # the share of each variance that imputation adds


def refuse_unlike_fits(read: list[tuple[ModelFit, DesignRows]]) -> None:
    def facts(fitted: ModelFit) -> dict[str, object]:
        return {
            "formula": "".join(str(fitted.model.formula).split()),
            "coefficients": len(fitted.params),
            "rows": len(fitted.design),
            **fitted.traits._asdict(),
            "degrees of freedom": fitted.df,
        }

    first, levels = facts(read[0][0]), read[0][1].levels
    for place, (fitted, own) in enumerate(read):
        unlike = [
            (name, first[name], it) for name, it in facts(fitted).items() if it != first[name]
        ]
        if not are_same(own.levels, levels):
            unlike = [("groups", quoted(levels), quoted(own.levels))]
        if unlike:
            raise ValueError(
                "fit[0] and fit[{}] differ in their {}: {} against {}. A list must hold fits of "
                "one model to imputed copies of one data set".format(place, *unlike[0])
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


def shared_outcomes(each: list[Outcomes]) -> Outcomes:
    """Imputed values were not observed, so only what all the data sets agree on is kept."""

    def agreed(first: Floats | None, *rest: Floats | None) -> Floats | None:
        for other in rest:
            if first is None or other is None or not np.allclose(first, other, 1e-12, 0, True):
                return None
        return first

    _, *rest = (agreed(*values) for values in zip(*each, strict=True))
    return Outcomes(np.mean([outcomes.sizes for outcomes in each], axis=0), *rest)
