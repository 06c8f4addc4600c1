"""A table file as a whole: its designs, its provenance, and the cache of loaded files."""

import json
import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Any

from butables.design.nulls import Attributes
from butables.errors import TableError
from butables.storage.container import (
    FORMAT_NAME,
    Container,
    Section,
    encode,
    read_container,
)
from butables.storage.subset_design import SubsetDesign
from butables.storage.surface import Surface
from butables.support.messages import named
from butables.version import __version__

# One shipped file for each kind of test, so that no user waits for the other's to load.
SHIPPED_NAME, CONTROL_NAME = "butables.h5", "control.h5"
# Continues the control table to larger alphas, for adjusted p-values alone.
UPPER_NAME = "control_upper.h5"

TablePath = str | os.PathLike[str]
Entry = Surface | SubsetDesign
_READERS: dict[str, Callable[[Section], Entry]] = {
    "surface": Surface.from_section,
    "subsets": SubsetDesign.from_section,
}


@dataclass(frozen=True, eq=False)
class Table:
    """The contents of a table file, held in memory."""

    path: str
    content_hash: str
    format_version: int
    generator_version: str
    seed: int
    recipe: dict[str, Any]
    designs: dict[str, Entry]  # by the names that the file gives them

    @property
    def entries(self) -> tuple[Entry, ...]:
        return tuple(self.designs.values())

    @property
    def table_id(self) -> str:
        return self.content_hash[:12]


def encode_table(entries: Sequence[Entry], recipe: dict[str, Any], seed: int) -> bytes:
    """The bytes of a table file holding audited entries."""
    attributes: Attributes = {
        "format": FORMAT_NAME,
        # The oldest format that holds these designs, so that earlier releases can read the file.
        "format_version": max((e.design.null.format_version for e in entries), default=1),
        "generator_version": __version__,
        "recipe": json.dumps(recipe, sort_keys=True, allow_nan=False),
        "seed": seed,
    }
    return encode(Container(attributes, {e.name: e.to_section() for e in entries}))


def read_table(path: TablePath) -> Table:
    """Read and check a table file, bypassing the cache."""
    path = os.fspath(path)
    container, content_hash = read_container(path)
    try:
        if not container.sections:
            raise ValueError("it holds no design")
        return Table(
            path=path,
            content_hash=content_hash,
            format_version=int(container.attributes["format_version"]),
            generator_version=str(container.attributes["generator_version"]),
            seed=int(container.attributes["seed"]),
            recipe=dict(json.loads(str(container.attributes["recipe"]))),
            designs={name: _read_entry(part) for name, part in container.sections.items()},
        )
    except KeyError as error:
        raise TableError(f"{path}: not a valid table: {error} is missing") from error
    except (ValueError, TypeError, OverflowError, RecursionError) as error:
        raise TableError(f"{path}: not a valid table: {error}") from error


def _read_entry(section: Section) -> Entry:
    kind = str(section.attributes["kind"])
    if kind not in _READERS:
        raise ValueError(f"unknown kind of design {kind!r}")
    return _READERS[kind](section)


def shipped_path(name: str = SHIPPED_NAME) -> str:
    """A shipped table: inside the package once installed, beside it in a checkout."""
    package = os.path.dirname(os.path.dirname(os.path.abspath(__file__)))
    installed = os.path.isdir(os.path.join(package, "tables"))
    return os.path.join(package if installed else os.path.dirname(package), "tables", name)


def chosen_path(path: TablePath | None, control: bool, upper: bool) -> TablePath:
    """`path`, or else one of the shipped tables."""
    if path is None:
        return shipped_path(UPPER_NAME if upper else CONTROL_NAME if control else SHIPPED_NAME)
    if control or upper:
        option = named("upper" if upper else "control")
        raise ValueError(option + " chooses a shipped table; give it or a table file, not both")
    return path


def is_shipped_control(table: Table) -> bool:
    return table.table_id == load_table(None, CONTROL_NAME).table_id


def load_table(path: TablePath | None = None, shipped: str = SHIPPED_NAME) -> Table:
    """The table at `path`, or the shipped one. A file is read again only if it has changed."""
    if path is None:
        return _load_shipped(shipped)
    if not isinstance(path, str | os.PathLike):
        raise ValueError(named("tables") + f" is {path!r}; expected the path of a table file")
    try:
        status = os.stat(path)
    except OSError:
        return read_table(path)  # raises the TableError that names the cause
    stamp = (status.st_dev, status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns)
    return _load_stamped(os.fspath(path), stamp)


@cache
def _load_shipped(name: str) -> Table:
    return read_table(shipped_path(name))


@lru_cache(maxsize=8)
def _load_stamped(path: str, stamp: tuple[int, ...]) -> Table:
    return read_table(path)
