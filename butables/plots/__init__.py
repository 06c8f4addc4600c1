"""Figures, drawn through matplotlib's object interface: no backend or global state is touched."""

from butables.support.extras import import_extra

import_extra("matplotlib", "plot")
