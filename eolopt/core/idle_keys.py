"""The warning about a key that is given but has no effect.

A model says which of its keys the rest of a problem leaves without effect. Such a key is reported if the user gave it
a value other than its default.
"""

from collections.abc import Mapping
from typing import Any, TypeAlias

from pydantic import BaseModel

from eolopt.core.concerns import Choice, Concern
from eolopt.core.errors import Key, dotted
from eolopt.core.problem import Problem, Section, origin_of

NO_EFFECT = "no effect"

IdleKeys: TypeAlias = Mapping[Key, str]
"""Keys that can have no effect, whether or not they are given. Each has its reason, as a clause to follow "since"."""


def is_given(section: Section, key: Key) -> bool:
    """Say whether the user gave a key a value other than its default, or than 0 if it has none."""
    value: Any = section
    for part in key:
        if isinstance(value, BaseModel):
            field = type(value).model_fields[str(part)]
            default = 0 if field.is_required() else field.default
            is_written = part in value.model_fields_set
            value = getattr(value, str(part))
            if not is_written or value is None or value == default:
                return False
        else:
            value = value[part]
    return True


def no_effect(problem: Problem, key: Key, reason: str) -> Concern:
    """Return the warning about one key of a problem."""
    name = dotted(key)
    return Concern(
        NO_EFFECT,
        f"{name} has no effect, since {reason}.",
        "Check the keys that it goes with, or leave it out.",
        place=f"{origin_of(problem).place(key)} {name}".strip(),
        choices=(Choice("If it is not needed", {name: None}),),
    )


def about_idle_keys(problem: Problem, idle: IdleKeys) -> list[Concern]:
    """Return a warning for each of these keys that the problem gives."""
    if origin_of(problem).is_derived:
        return []
    return [no_effect(problem, key, reason) for key, reason in idle.items() if is_given(problem, key)]
