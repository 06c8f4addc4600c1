"""Where a table promises to waste almost none of alpha, and so is measured most finely."""

from dataclasses import dataclass

from butables.design.design import Design
from butables.design.model import Bools

from ..sizes.measure import Points

_ALPHAS = (1e-3, 0.25)
_HIGHEST_WEIGHT = 0.5
# A node's margin comes from the cells around it, which reach this far past a region's edge.
_ALPHA_REACH, _THETA_REACH = (0.4, 1.3), 0.93


@dataclass(frozen=True)
class Region:
    weakest_theta: float
    aim: float  # the size/alpha to stay above
    error: float  # the standard error/alpha that is worth more samples

    def holds(self, design: Design, points: Points, *, with_border: bool = False) -> Bools:
        below, above = _ALPHA_REACH if with_border else (1, 1)
        weakest = self.weakest_theta * (_THETA_REACH if with_border else 1)
        alphas = points["alpha"]
        inside: Bools = (alphas >= below * _ALPHAS[0]) & (alphas <= above * _ALPHAS[1])
        inside &= points["theta"] <= weakest
        inside &= design.method == "bu" and design.interpolated and design.weight <= _HIGHEST_WEIGHT
        return inside


CORE = Region(weakest_theta=-2.5, aim=0.998, error=1.2e-4)
NEAR_CORE = Region(weakest_theta=-2.0, aim=0.993, error=4e-4)
