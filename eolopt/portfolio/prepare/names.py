"""Parts under the names that another table gives them."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Collection, Iterable
from functools import cached_property
from itertools import islice

from eolopt.core.words import listed, suggestion

_NEIGHBOURS = 100  # To compare a mistaken name with each of a long list's would take a second.
_MOST_SUGGESTIONS = 100  # If more names than this are unknown, they are no slips of the hand.


def _likeness(name: str) -> str:
    return name.casefold().lstrip("0")


def _by_likeness(names: Iterable[str]) -> dict[str, list[str]]:
    """Return the names in groups that differ only in letter case or leading zeros."""
    groups = defaultdict(list)
    for name in names:
        groups[_likeness(name)].append(name)
    return groups


class Directory:
    """The names that a cell may refer to."""

    def __init__(self, names: Collection[str]) -> None:
        self._names = names
        self._suggestions: dict[str, str] = {}

    @cached_property
    def _alike(self) -> dict[str, list[str]]:
        return _by_likeness(self._names)

    @cached_property
    def _sorted(self) -> list[str]:
        return sorted(self._names, key=str.casefold)

    def find(self, text: str) -> str | None:
        """Return the name that is this text, or the only one that differs just in letter case or leading zeros."""
        if text in self._names:
            return text
        alike = self._alike.get(_likeness(text), [])
        return alike[0] if len(alike) == 1 else None

    def advice(self, text: str, others: Iterable[str] = ()) -> str:
        """Return a sentence that offers the name, or the one of the `others`, that an unknown text may stand for."""
        if text not in self._suggestions and len(self._suggestions) < _MOST_SUGGESTIONS:
            at = bisect_left(self._sorted, text.casefold(), key=str.casefold)
            near = self._sorted[max(at - _NEIGHBOURS, 0) : at + _NEIGHBOURS]
            self._suggestions[text] = suggestion(text, [*islice(others, _NEIGHBOURS), *near])
        return self._suggestions.get(text, "Correct it.")


def spelled_in(table: str, present: Collection[str], names: Collection[str], notes: list[str]) -> dict[str, str]:
    """Return each of the `names` as a table spells it among those `present`, or else unchanged.

    Spreadsheets drop leading zeros, so a sole near match counts, and is added to `notes`.
    """
    wanted = _by_likeness(set(names) - set(present))
    spare = _by_likeness(set(present) - set(names))
    loose = {}
    for likeness, alike in sorted(wanted.items()):
        if len(alike) == 1 and len(spare.get(likeness, ())) == 1:
            loose[alike[0]] = spare[likeness][0]
    if loose:
        pairs = listed((f"{name} with {other}" for name, other in loose.items()), most=4)
        notes.append(
            f"{table}: these names were matched, since they differ only in letter case or leading zeros: {pairs}."
        )
    return {name: loose.get(name, name) for name in names}
