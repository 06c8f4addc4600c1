"""The upper range of the shipped control table, which serves adjusted p-values alone."""

from dataclasses import dataclass
from functools import cached_property

from butables.errors import TableError
from butables.storage.surface import Surface
from butables.storage.table import CONTROL_NAME, UPPER_NAME, Table, load_table

# Where the shipped upper range ends. It is stated here so that a decision need not read that file.
SHIPPED_END = 0.9


@dataclass(frozen=True, eq=False, kw_only=True)
class Continued(Surface):
    """A surface with an upper range: the one that a pickle stored, or else the shipped one."""

    stored_upper: Surface | None = None

    @property
    def largest_alpha(self) -> float:
        return self.stored_upper.largest_alpha if self.stored_upper else SHIPPED_END

    @cached_property
    def upper(self) -> Surface:
        if self.stored_upper:
            return self.stored_upper
        table = load_table(None, UPPER_NAME)
        check_continues_shipped(table)
        surface = table.designs[self.name]
        assert isinstance(surface, Surface)
        return surface


def continued_ids(table: Table) -> set[str]:
    """The ids of the tables whose upper range this is; none for an ordinary table."""
    return {design.get("continues") for design in table.recipe.get("designs", ())} - {None}


def check_continues_shipped(table: Table) -> None:
    """An upper range is audited together with one table, and is valid with no other."""
    if continued_ids(table) != {(shipped := load_table(None, CONTROL_NAME).table_id)}:
        raise TableError(
            f"{table.path} is not the upper range of the shipped control table, {shipped}; "
            "generate it again, or reinstall butables"
        )
