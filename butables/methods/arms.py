"""The arms that a method against one control is set up for."""

from butables.design.arms import Arms

__all__ = ["Arms"]
