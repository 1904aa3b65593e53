"""Warnings and questions as data. Every report draws its text from these."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Choice:
    """One way to settle a concern."""

    meaning: str
    """What would have to be true for it, such as "If the blanks are zeros"."""
    keys: Mapping[str, Any]
    """The dotted keys that it sets, in the form that `replace` and `load` take. None removes a key."""

    def under(self, section: str) -> "Choice":
        """Return the same choice for keys that stand in a section, such as a list's `defaults`."""
        return Choice(self.meaning, {f"{section}.{key}": value for key, value in self.keys.items()})


@dataclass(frozen=True)
class Concern:
    """A warning about an answer, or a question that must be answered before there can be one."""

    code: str
    """The kind of concern. It stays the same from release to release, whereas the wording may not."""
    finding: str
    """What is the matter, in whole sentences."""
    remedy: str = ""
    """What the user can do about it, in whole sentences."""
    place: str = ""
    """The key, or the place in a file, that it is about."""
    parts: tuple[str, ...] = ()
    """In a list, all the parts that it is about. The finding may name only the first few."""
    choices: tuple[Choice, ...] = ()

    @property
    def text(self) -> str:
        """The finding followed by the remedy."""
        return f"{self.finding} {self.remedy}".rstrip()
