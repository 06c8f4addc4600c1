"""The errors and warnings that callers may want to catch by name."""

from collections.abc import Callable, Sequence


class TableError(Exception):
    """A table file is damaged, unreadable, or not a butables table."""


class TableRangeError(ValueError):
    """The table does not cover the requested design. Nothing is ever extrapolated."""


class AuditError(Exception):
    """Thresholds could not be shown to keep the size at or below alpha."""


class MissingExtraError(ImportError):
    """A feature needs one of the package's optional extras."""


class WorkerError(OSError):
    """The workers or the cluster failed. A build resumes when it is repeated."""


class FamilyWarning(UserWarning):
    """The input may not have been divided into families, or matched to a design, as meant."""


class AssumptionWarning(UserWarning):
    """The data or the design put in doubt what a method's error rate or power rests on.

    For a batch it is raised once, and `families` holds the positions of those that it is about.
    """

    families: Sequence[int] = ()
    kind = ""  # a few words for the doubt
    # The reason for the family at a position. As a slot, the function stays out of pickles.
    __slots__ = ("about",)
    about: Callable[[int], str]


class WorkerWarning(UserWarning):
    """The work goes on, but a worker was replaced or there is none yet."""
