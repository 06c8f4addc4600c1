"""Points in the unit cube, standing for an alpha, a correlation and degrees of freedom."""

import math
from dataclasses import dataclass

import numpy as np

from butables.design.arms import Arms
from butables.design.nulls import SharedControl
from butables.rules.subsets.control_score import ControlScore
from butables.rules.subsets.loadings import fit_subsets
from butables.storage.misfit_margin import MARGINS, MisfitMargin
from butables.storage.subset_curves import JoinedCurves, SubsetCurves
from butables.storage.surface import Surface
from butables.storage.table import CONTROL_NAME, Entry, load_table
from butables.support.types import Floats

from ..sizes.points import Scramble, sobol_points
from .sizes import ArmsTest, MatrixTest

# Where little of alpha may be wasted: alpha's range, the highest rho and the highest 1/df.
_CORE_ALPHAS, _CORE_RHO, _CORE_INVERSE_DF = (0.01, 0.1), 0.6, 1 / 20
HIGHEST_USUAL_ALPHA = 0.25
_ON_A_FACE = 0.14
_EQUAL_ARMS = np.empty(0)


@dataclass(frozen=True, eq=False, kw_only=True)
class Continuation(Surface):
    """An upper range, which is measured as the runtime uses it: capped by the surface below."""

    below: Surface

    @classmethod
    def of_shipped(cls, surface: Entry) -> "Continuation":
        below = load_table(None, CONTROL_NAME).designs[surface.name]
        assert isinstance(surface, Surface)
        assert isinstance(below, Surface)
        return cls(**surface.fields(), below=below)

    def uncapped(self) -> Surface:
        return Surface(**self.fields())


def spread_points(scramble: Scramble, count: int, dimensions: int) -> Floats:
    """Even points, some of them on the faces, where a spline strays most."""
    even = sobol_points(scramble.rng(), 1 << (count - 1).bit_length(), dimensions, 30)[:count]
    points: Floats = np.clip(0.5 + (even - 0.5) / (1 - 2 * _ON_A_FACE), 0, 1)
    return points


def sides_of(surface: Surface) -> int:
    assert isinstance(surface.design.null, SharedControl)
    return surface.design.null.sides


def is_upper(surface: Surface) -> bool:
    """Whether it lies wholly above the levels at which people test, so that all alphas are core."""
    return bool(surface.alpha[0] >= HIGHEST_USUAL_ALPHA)


def values_at(surface: Surface, points: Floats) -> tuple[Floats, Floats, Floats]:
    """The alpha, rho and 1/df of each point."""
    alpha, _, rho, inverse_df = surface.axes
    return alpha.at(points[..., 0]), rho.at(points[..., 1]), inverse_df.at(points[..., 2])


def core_corners(surface: Surface) -> tuple[Floats, Floats]:
    """The lowest and the highest point of the core; either may lie outside the cube."""
    alpha, _, rho, inverse_df = surface.axes
    alphas = surface.alpha[[0, -1]] if is_upper(surface) else _CORE_ALPHAS
    ends = (alphas, (0, _CORE_RHO), (0, _CORE_INVERSE_DF))
    low, high = np.transpose(
        [
            (axis.scale.many(np.array(pair, float)) - axis.positions[0]) / np.ptp(axis.positions)
            for axis, pair in zip((alpha, rho, inverse_df), ends, strict=True)
        ]
    )
    return low, high


def closed_test_at(surface: Surface, point: Floats, smallness: Floats = _EQUAL_ARMS) -> ArmsTest:
    """The test that the runtime runs at a point, for equal arms unless `smallness` is given.

    That runs from 0 for an arm of the point's correlation to 1 for one as much smaller as the
    design allows.
    """
    design = surface.design
    assert isinstance(design.null, SharedControl)
    alpha, rho, inverse_df = map(float, values_at(surface, point))
    df = _df(inverse_df)
    arms = Arms.equal(surface.k_max, rho, df, design.null.sides)
    if smallness.size:
        sizes = rho / (1 - rho) * design.null.max_imbalance**-smallness
        arms = arms._replace(loadings=tuple(np.sqrt(sizes / (1 + sizes)).tolist()))
    if isinstance(surface, Continuation):
        below = SubsetCurves(surface.below, arms.mean_correlations(), df)
        curves: SubsetCurves = JoinedCurves(below, surface)
    else:
        curves = SubsetCurves(surface, arms.mean_correlations(), df)
    thresholds = curves.thresholds(alpha)
    return ArmsTest(design.null, float(surface.theta[0]), design.prior, arms, alpha, thresholds)


def matrix_test_at(
    surface: Surface, point: Floats, matrix: Floats, harm: Floats, margin: MisfitMargin
) -> MatrixTest:
    """The test that the runtime runs on these tests, with loadings of its own for each subset.

    The point holds the shares of alpha and 1/df alone. A matrix that has one factor takes this
    test too, whenever it is part of a larger one that has not.
    """
    null, (alpha_axis, _, rho_axis, df_axis) = surface.design.null, surface.axes
    assert isinstance(null, SharedControl)
    alpha, df = float(alpha_axis.at(point[0])), _df(float(df_axis.at(point[1])))
    fit = fit_subsets(matrix, null.sides, rho_axis.nodes[-1])
    rises = margin.rises(surface, fit.residuals, fit.negativities)
    if isinstance(surface, Continuation):
        rises_below = MARGINS[null.sides].rises(surface.below, fit.residuals, fit.negativities)
        below = SubsetCurves(surface.below, fit.correlations, df, rises_below)
        curves: SubsetCurves = JoinedCurves(below, surface, rises)
    else:
        curves = SubsetCurves(surface, fit.correlations, df, rises)
    score = ControlScore(null, float(surface.theta[0]), surface.design.prior, fit.loadings)
    return MatrixTest(score, matrix, harm, df, alpha / null.sides, curves.thresholds(alpha))


def _df(inverse_df: float) -> float:
    # Beyond this the t distribution's own functions lose more than its difference from normal.
    return 1 / inverse_df if inverse_df > 1e-6 else math.inf
