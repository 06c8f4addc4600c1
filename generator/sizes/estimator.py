"""BU's size at one level, with the smallest p-value integrated out.

With U the other l - 1 p-values and c the walk's next critical value,
size = l * E[min(c(U), min U)]. Under equicorrelation this holds given the common factor.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from butables.design.model import Alternative, Floats, z_scores
from butables.design.nulls import Equicorrelated, NullModel

from .kernel import walk
from .points import Scramble, sorted_uniforms

_BLOCK_VALUES = 2**20
_BLOCK_SAMPLES = (128, 2048)
# The common factor is drawn low and wide, where rejections happen, and weighted back.
_FACTOR_SHIFT, _FACTOR_SPREAD = -2.5, 1.6


@dataclass(frozen=True, eq=False)
class NullBlock:
    """Samples of the l - 1 other p-values, as z-scores from the largest down."""

    level: int
    z: Floats
    smallest: Floats  # min U, before any common factor is added
    rho: float
    factor: Floats
    weights: Floats  # these sum to about 1 over all the blocks of one scramble

    def sizes(self, critical_z: Floats, alphas: Floats) -> Floats:
        """This block's share of the size, for each row of critical z-scores."""
        reached = np.minimum(ndtr(self._given_factor(critical_z)), self.smallest)
        if not self.rho:
            # Control variate: Sidak's test has size alpha, and shares the noise of min U.
            sidak = -np.expm1(np.log1p(-alphas) / self.level)[:, None]
            reached += alphas[:, None] / self.level - np.minimum(sidak, self.smallest)
        total: Floats = self.level * (reached * self.weights).sum(axis=1)
        return total

    def size_slopes(self, critical_z: Floats) -> Floats:
        """The derivative of the size in each sample's critical z-score."""
        z = self._given_factor(critical_z)
        density = np.exp(-0.5 * z * z) * (z < ndtri(self.smallest))
        slopes: Floats = density * (
            self.weights * self.level / math.sqrt(math.tau * (1 - self.rho))
        )
        return slopes

    def _given_factor(self, z: Floats) -> Floats:
        return (z - self.factor) / math.sqrt(1 - self.rho) if self.rho else z


def factor_share(null: NullModel) -> float:
    """The share of each test's variance that comes from the common factor."""
    if not isinstance(null, Equicorrelated):
        raise ValueError(f"sizes under {null.assumption} can only be counted")
    return null.rho


def null_blocks(scramble: Scramble, level: int, samples: int, rho: float) -> Iterator[NullBlock]:
    """`samples` draws of the null at one level, in blocks of bounded size."""
    count = int(np.clip(2 ** (_BLOCK_VALUES // level).bit_length() // 2, *_BLOCK_SAMPLES))
    count = min(count, samples)
    for start in range(0, samples, count):
        uniforms, spare = sorted_uniforms(scramble, level - 1, start, count, samples)
        z, factor, weights = z_scores(uniforms), np.zeros(count), np.full(count, 1 / samples)
        if rho:
            drawn = ndtri(spare)
            common = _FACTOR_SHIFT * math.sqrt(rho) + _FACTOR_SPREAD * drawn
            weights *= _FACTOR_SPREAD * np.exp((drawn * drawn - common * common) / 2)
            factor = math.sqrt(rho) * common
            z = factor + math.sqrt(1 - rho) * z
        yield NullBlock(level, z, uniforms[-1].copy(), rho, factor, weights)


class WalkBlock:
    """A null block seen through one design alternative, ready for any thresholds."""

    def __init__(self, null: NullBlock, alternative: Alternative, weight: float) -> None:
        self.null, self.alternative, self.weight = null, alternative, weight
        self.ratios = alternative.ratio(null.z)

    def sizes(self, thresholds: Floats, alphas: Floats) -> Floats:
        """The block's share of the size, for each alpha and its row of scaled thresholds."""
        critical = walk(self.ratios, thresholds, self._floors(alphas), self.weight)
        return self.null.sizes(self.alternative.z_at(critical.ratio), alphas)

    def sizes_and_jacobian(self, thresholds: Floats, alphas: Floats) -> tuple[Floats, Floats]:
        """`sizes`, and their derivatives in log t_2 .. log t_l.

        Each sample's G is set by one threshold. The jump in F where a p-value starts to pass is
        left out, which slows a fit a little at large alpha and does not move its result.
        """
        critical = walk(self.ratios, thresholds, self._floors(alphas), self.weight)
        z, total = self.alternative.z_at(critical.ratio), critical.source_sum
        elasticity = 1 + (1 - self.weight) * total / (critical.ratio * (1 + self.weight * total))
        slopes = self.null.size_slopes(z) * elasticity / self.alternative.log_slope(z)
        level = self.null.level
        # Column 0 collects the samples that no threshold set.
        cells = critical.source.astype(np.intp) + (1 + level * np.arange(len(alphas)))[:, None]
        jacobian = np.bincount(cells.ravel(), slopes.ravel(), level * len(alphas))
        return self.null.sizes(z, alphas), np.asarray(jacobian, float).reshape(-1, level)[:, 1:]

    def _floors(self, alphas: Floats) -> Floats:
        return self.alternative.ratio(z_scores(alphas))
