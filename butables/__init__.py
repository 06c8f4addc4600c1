"""Bottom-Up multiple testing with family-wise error control, from precomputed tables."""

import os

from butables.errors import TableError, TableRangeError
from butables.version import __version__

# A checkout keeps generator/ beside this package; the wheel holds it inside.
if not os.path.isdir(os.path.join(__path__[0], "generator")):
    __path__.append(os.path.dirname(__path__[0]))

__all__ = ["TableError", "TableRangeError", "__version__"]
