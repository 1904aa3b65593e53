"""Parts under the names that another table gives them."""

from collections import defaultdict
from collections.abc import Collection, Iterable

from eolopt.core.words import listed


def _by_likeness(names: Iterable[str]) -> dict[str, list[str]]:
    groups = defaultdict(list)
    for name in names:
        groups[name.casefold().lstrip("0")].append(name)
    return groups


def spelled_in(table: str, present: Collection[str], names: Collection[str], notes: list[str]) -> dict[str, str]:
    """Each name as the table has it, or else as it is. Spreadsheets drop leading zeros, so a sole near match counts."""
    wanted = _by_likeness(set(names) - set(present))
    spare = _by_likeness(set(present) - set(names))
    loose = {own[0]: spare[key][0] for key, own in sorted(wanted.items()) if len(own) == len(spare.get(key, ())) == 1}
    if loose:
        pairs = listed((f"{name} with {other}" for name, other in loose.items()), most=4)
        notes.append(
            f"{table}: these names were matched, since they differ only in letter case or leading zeros: {pairs}."
        )
    return {name: loose.get(name, name) for name in names}
