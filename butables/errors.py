"""The errors that callers may want to catch by name."""


class TableError(Exception):
    """A table file is damaged, unreadable, or not a butables table."""


class TableRangeError(ValueError):
    """The table does not cover the requested design. Nothing is ever extrapolated."""


class AuditError(Exception):
    """Thresholds could not be shown to keep the size at or below alpha."""


class MissingExtraError(ImportError):
    """A feature needs one of the package's optional extras."""
