"""The public functions and results. Import them from `butables` itself."""

from butables.legacy import api_attribute as __getattr__  # noqa: F401
