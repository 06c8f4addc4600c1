"""Errors and warnings that name options. The names stay data until the message is shown.

Python users read `nan_policy="omit"`, and `cli/flags.py` spells the same option as a flag. Join
messages with `+` or `Message(...)`: an f-string would flatten the options into plain text.
"""

from collections.abc import Iterable
from typing import Any, NamedTuple


class Option(NamedTuple):
    """An argument of a public function, perhaps with the value to give it."""

    name: str
    value: object = None

    def __str__(self) -> str:
        if self.value is None:
            return self.name
        value = f'"{self.value}"' if isinstance(self.value, str) else self.value
        return f"{self.name}={value}"


class Advice(NamedTuple):
    """Words that differ between Python and the command line by more than an option's spelling."""

    python: str
    command: str

    def __str__(self) -> str:
        return self.python


Part = str | Option | Advice


class Message(str):
    """The text that Python users read, which remembers its parts."""

    parts: tuple[Part, ...]

    def __new__(cls, *parts: Part) -> "Message":
        message = super().__new__(cls, "".join(map(str, parts)))
        nested = (part.parts if isinstance(part, Message) else (part,) for part in parts)
        message.parts = tuple(part for group in nested for part in group)
        return message

    def __add__(self, other: str) -> "Message":
        return Message(self, other)

    def __radd__(self, other: str) -> "Message":
        return Message(other, self)

    def __reduce__(self) -> tuple[Any, ...]:
        return Message, self.parts


def named(name: str, value: object = None) -> Message:
    """One option, as a message that text can be added to."""
    return Message(Option(name, value))


def listed(items: Iterable[str], conjunction: str = "and") -> Message:
    """As in "a, b and c". Items that name options keep them."""
    *others, last = items
    parts = [part for item in others for part in (", ", item)][1:]
    return Message(*parts, f" {conjunction} " if others else "", last)


def message_of(problem: BaseException | str) -> Message:
    """The message of an error or a warning, with the options that it names."""
    if isinstance(problem, str):
        return Message(problem)
    is_kept = len(problem.args) == 1 and isinstance(problem.args[0], Message)
    return Message(problem.args[0] if is_kept else str(problem))
