"""Power studies: several methods applied to the same simulated families."""

from butables.simulation.run import simulate
from butables.simulation.study import Estimate, Study

__all__ = ["Estimate", "Study", "simulate"]
