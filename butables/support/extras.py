"""On-demand imports of the parts that need an optional extra."""

from importlib import import_module
from types import ModuleType

from butables.errors import MissingExtraError


def import_extra(module: str, extra: str) -> ModuleType:
    """Import `module`, or say which extra provides what it lacks."""
    try:
        return import_module(module)
    except ModuleNotFoundError as error:
        raise MissingExtraError(
            f"this needs {error.name}, from the [{extra}] extra. "
            f'Run pip install ".[{extra}]" in the butables source folder.'
        ) from error
