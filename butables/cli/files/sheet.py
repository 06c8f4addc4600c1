"""The rows of a file as text, whatever its format."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from butables.cli.files.names import quote

Row = tuple[str, ...]


@dataclass(frozen=True)
class Dialect:
    """How a file was saved, so that its rows can be written back the same way."""

    delimiter: str | None = None
    newline: str = "\n"
    encoding: str = "utf-8"
    bom: bool = False
    declares_delimiter: bool = False  # Excel's "sep=;" line


@dataclass(frozen=True)
class Sheet:
    """Rows, each with its number in the file, counted in `unit`s.

    A reader leaves `header` None unless the format marks one. After `with_header`, None means
    that the file has none, and all rows are equally wide.
    """

    rows: list[Row]
    numbers: Sequence[int]
    unit: str = "line"
    header: Row | None = None
    dialect: Dialect = field(default_factory=Dialect)
    notes: tuple[str, ...] = ()

    @property
    def width(self) -> int:
        return len(self.rows[0])

    def column(self, index: int) -> list[str]:
        return [row[index] for row in self.rows]

    def name(self, column: int) -> str:
        """A column's name; empty if it has none."""
        return self.header[column] if self.header else ""

    def mention(self, column: int) -> str:
        """A column as a message names it and as an option may: by name, or else by number."""
        return quote(self.name(column)) if self.name(column) else str(column + 1)

    def place(self, row: int, column: int | None = None) -> str:
        place = f"{self.unit} {self.numbers[row]}"
        if column is None or self.width == 1:
            return place
        return f"{place}, column {self.mention(column)}"
