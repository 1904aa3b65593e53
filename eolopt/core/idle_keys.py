"""The warning about a key that is given but has no effect.

A model says which of its keys the rest of a problem leaves without effect. Such a key is reported if the user gave it
a value other than its default.
"""

from collections.abc import Iterator, Mapping
from typing import Any, TypeAlias

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from eolopt.core.concerns import Choice, Concern
from eolopt.core.errors import Key, dotted
from eolopt.core.problem import Problem, Section, origin_of

NO_EFFECT = "no effect"

IdleKeys: TypeAlias = Mapping[Key, str]
"""Keys that can have no effect, whether or not they are given. Each has its reason, as a clause to follow "since"."""


def _along(section: Section, key: Key) -> Iterator[tuple[FieldInfo, Any]]:
    """Yield each field on the way to a key, with the value that the user gave it. It ends at one that has none."""
    value: Any = section
    for part in key:
        if not isinstance(value, BaseModel):
            value = value[part]
            continue
        fields = type(value).model_fields
        name = next(name for name, field in fields.items() if part in (name, field.alias))
        value = getattr(value, name) if name in value.model_fields_set else None
        yield fields[name], value
        if value is None:
            return


def is_given(section: Section, key: Key) -> bool:
    """Say whether the user gave a key a value other than its default, or than 0 if it has none."""
    return all(
        value not in (None, 0 if field.is_required() else field.default) for field, value in _along(section, key)
    )


def no_effect(problem: Problem, key: Key, reason: str) -> Concern:
    """Return the warning about one key of a problem."""
    name = dotted(key)
    place = f"{origin_of(problem).place(key)} {name}".strip()
    finding = f"{name} has no effect, since {reason}."
    *_, (field, _) = _along(problem, key)
    if field.is_required():
        return Concern(NO_EFFECT, finding, "Check the keys that it goes with.", place)
    choice = Choice("If it is not needed", {name: None})
    return Concern(NO_EFFECT, finding, "Check the keys that it goes with, or leave it out.", place, choices=(choice,))


def about_idle_keys(problem: Problem, idle: IdleKeys) -> list[Concern]:
    """Return a warning for each of these keys that the problem gives."""
    if origin_of(problem).is_derived:
        return []
    return [no_effect(problem, key, reason) for key, reason in idle.items() if is_given(problem, key)]
