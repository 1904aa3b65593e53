"""Parts under the names that another table gives them."""

from collections import defaultdict
from collections.abc import Collection, Iterable

from eolopt.core.words import listed


def _by_likeness(names: Iterable[str]) -> dict[str, list[str]]:
    """Return the names in groups that differ only in letter case or leading zeros."""
    groups = defaultdict(list)
    for name in names:
        groups[name.casefold().lstrip("0")].append(name)
    return groups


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
