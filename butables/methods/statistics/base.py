"""The interface of the methods that decide signed statistics."""

from butables.design.nulls import SignedNull
from butables.methods.base import Method
from butables.rules.subsets.closure import DecidingSet
from butables.storage.surface import Surface
from butables.support.types import Floats


class SignedMethod(Method):
    """Arrays hold oriented statistics in the order of `null`'s tests, with NaN at gaps."""

    takes_gaps = True
    null: SignedNull
    surface: Surface | None = None  # the table's thresholds, if the method interpolates any

    def adopt_surface(self, surface: Surface, table_id: str) -> None:
        """Take on a table's thresholds, and the description of their design."""
        self.adopt(surface.design, table_id)
        self.surface, self.theta = surface, float(surface.theta[0])
        self.largest_alpha = surface.largest_alpha

    def of_family(self, row: int) -> "SignedMethod":
        """The method for one family of a batch."""
        return self

    def deciding_sets(self, t: Floats) -> list[DecidingSet | None] | None:
        """The set that decided each hypothesis of one family; None if the method scores no sets."""
        return None
