"""Figures, drawn through matplotlib's object interface: no backend or setting is left changed."""

from butables.support.extras import import_extra

import_extra("matplotlib", "plot")
