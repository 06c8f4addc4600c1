"""The margin that lets the shipped control table serve correlations which no one factor fits."""

from typing import NamedTuple

import numpy as np

from butables.storage.surface import Surface
from butables.support.types import Floats

# That of the most negative matrices in range. More needs positive correlations, which offset it.
MOST_NEGATIVITY = 0.75


class MisfitMargin(NamedTuple):
    """The rise in a subset's log threshold for each unit of its largest residual.

    It is linear in the normal quantile of alpha, between these values at the table's two ends.
    The second must not exceed the first, or a threshold could rise with alpha.
    """

    at_lowest_alpha: float
    at_highest_alpha: float
    # Likewise for each unit of negativity. One-sided tests that are negatively correlated take
    # turns to look good, which is harmless only while alpha is small.
    for_negativity: tuple[float, float] = (0.0, 0.0)

    def rises(self, surface: Surface, residuals: Floats, negativities: Floats) -> Floats:
        """Indexed [subset, alpha node]."""
        positions = surface.axes[0].positions
        ends = positions[0], positions[-1]
        rises = np.outer(residuals, np.interp(positions, ends, self[:2]))
        counted = np.minimum(negativities, MOST_NEGATIVITY)
        return rises + np.outer(counted, np.interp(positions, ends, self.for_negativity))


# By number of sides. They were set with the shipped thresholds, and serve no others.
# `butables verify --control` checks the first, and `butables verify --upper` the second.
MARGINS = {1: MisfitMargin(0.9, 0.1), 2: MisfitMargin(1.6, 0.1)}
UPPER_MARGINS = {1: MisfitMargin(0.1, 0.1, (0.1, 1.5)), 2: MisfitMargin(0.1, 0.1)}
