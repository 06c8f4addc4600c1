"""What the user's options say about a file, which helps to find its sheet, separator and header."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

from butables.support.spelling import fold

# A larger number given for a column is likelier a name, such as a year, than a position.
_LAST_POSITION = 200


@dataclass(frozen=True)
class Wanted:
    """The columns that were named. Those `measured` hold numbers that are not p-values.

    In a file that `is_wide`, each group is a column, so the header may be all numbers.
    """

    names: Sequence[str] = ()
    measured: Sequence[str] = ()
    is_wide: bool = False

    def __bool__(self) -> bool:
        return bool(self.names)

    @property
    def has_several_columns(self) -> bool:
        return self.is_wide or len(set(self.names)) > 1

    @cached_property
    def words(self) -> set[str]:
        """The names that must stand in the header, since they cannot be positions."""
        if self.is_wide:  # where a dose could be mistaken for an observation
            return {fold(name) for name in self.names if any(map(str.isalpha, name))}
        return {fold(name) for name in self.names if not _is_position(name)}

    def found_in(self, cells: Iterable[str]) -> int:
        """How many of the `words` these cells hold."""
        return len(self.words.intersection(map(fold, cells)))


def _is_position(name: str) -> bool:
    return name.isdecimal() and len(name) < 4 and 1 <= int(name) <= _LAST_POSITION


ANYTHING = Wanted()
