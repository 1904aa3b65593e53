"""The base of every problem: validated, frozen input that can be copied with changes."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Annotated, Any, Self, TypeAlias, TypeVar

from pydantic import BaseModel, ConfigDict, Field, PrivateAttr, ValidationError, model_validator

from eolopt.core.errors import Fault, Key, ScenarioError, dotted
from eolopt.core.fields import Label, Real
from eolopt.core.messages import FaultsFound, translate

FORMAT_VERSION = 1
Keys: TypeAlias = Mapping[str, Any]
"""A group of scenario keys as a user writes it. It is validated when the problem is made."""
_P = TypeVar("_P", bound="Problem")
_Version = Annotated[
    int, Real(1, FORMAT_VERSION, whole=True, remedy="This eolopt reads version 1; a later one needs an upgrade.")
]


@dataclass(frozen=True)
class Origin:
    """Where a scenario came from: the file, and the line of each key."""

    file: str = field(default="", compare=False)
    lines: Mapping[tuple[str, ...], int] = field(default_factory=dict, compare=False)
    notes: tuple[str, ...] = field(default=(), compare=False)
    is_derived: bool = field(default=False, compare=False)
    """Whether eolopt made the problem from another, so that the user did not choose its keys."""

    def place(self, key: Key) -> str:
        """Return the file and line of a key, or of the nearest key above it."""
        path = tuple(map(str, key))
        while path and path not in self.lines:
            path = path[:-1]
        return f"{self.file}:{self.lines[path]}" if path in self.lines else self.file

    def locate(self, error: ScenarioError) -> ScenarioError:
        """Return the same error, with a file and line for each fault that has no place yet."""
        return type(error)(replace(fault, place=fault.place or self.place(fault.key)) for fault in error.faults)


class Section(BaseModel):
    """A group of scenario keys."""

    model_config = ConfigDict(frozen=True, extra="forbid", populate_by_name=True, defer_build=True)

    def _faults(self) -> Iterator[Fault]:
        """Yield what is wrong between keys that are each valid alone."""
        return iter(())

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if faults := list(self._faults()):
            raise FaultsFound(faults)
        return self


class Problem(Section):
    """One question, with all its data."""

    model: str
    version: _Version = Field(default=FORMAT_VERSION, description="The version of the scenario format.")
    name: Label | None = Field(default=None, description="A name for reports.")
    _origin: Origin = PrivateAttr(default=Origin())

    def __init__(self, /, **keys: Any) -> None:
        try:
            super().__init__(**keys)
        except ValidationError as error:
            raise ScenarioError(translate(error, type(self))) from None

    def replace(self, changes: Mapping[str, Any] | None = None, /, **keys: Any) -> Self:
        """Make a copy of the problem with some keys changed. The copy is checked as a new problem is.

        Args:
            changes: {key: value}, in the key's own unit. Join nested keys with dots, and count a list's items from 0,
                as in "costs.shortage" or "phase_outs[0].time". None removes a key, which brings back its default.
            keys: More changes, for keys at the top level, such as `horizon=24`.

        Returns:
            The new problem. This one stays as it is.

        >>> import eolopt
        >>> part = eolopt.LastTimeBuy(
        ...     horizon=12, demand={"distribution": "poisson", "mean": 2}, costs={"purchase": 10, "shortage": 50})
        >>> longer = part.replace({"costs.shortage": 200}, horizon=24)
        >>> part.horizon, longer.horizon
        (12, 24)
        """
        data = self.to_dict()
        for key, value in {**(changes or {}), **keys}.items():
            assign(data, parse_key(key), value)
        return type(self)(**data)

    def model_copy(self, *, update: Mapping[str, Any] | None = None, deep: bool = False) -> Self:
        """Return a validated copy. Pydantic's own would keep what was derived from the old values."""
        return self.replace(update)

    def require(self, requirements: Mapping[str, Any] | None = None, /, **named: Any) -> Self:
        """Make a copy of the problem with more requirements.

        Args:
            requirements: {name: level}. A service level is a share from 0 to 1, or text such as "95%". A product or a
                measure takes {"min": amount}, {"max": amount} or both. None removes a requirement.
            named: The same as keywords, such as `fill_rate=0.999` or `P2={"min": 30}`.

        Returns:
            The new problem. This one stays as it is.

        >>> import eolopt
        >>> part = eolopt.LastTimeBuy(
        ...     horizon=12, demand={"distribution": "poisson", "mean": 2}, costs={"purchase": 10, "shortage": 50})
        >>> eolopt.solve(part).order_quantity, eolopt.solve(part.require(no_stockout_probability=0.99)).order_quantity
        (28, 36)
        """
        data = self.to_dict()
        for name, value in {**(requirements or {}), **named}.items():
            assign(data, (*self._requirements_key(), name), value)
        return type(self)(**data)

    def to_dict(self) -> dict[str, Any]:
        """Return the keys that were given, nested as in a scenario file. Defaults are left out.

        >>> import eolopt
        >>> part = eolopt.LastTimeBuy(
        ...     horizon=12, demand={"distribution": "poisson", "mean": 2}, costs={"purchase": 10, "shortage": 50})
        >>> sorted(part.to_dict())
        ['costs', 'demand', 'horizon', 'model']
        """
        return {"model": self.model, **as_plain(self)}

    def _requirements_key(self) -> Key:
        """Return the key under which this model keeps its requirements."""
        return ("requirements",)


def origin_of(problem: Problem) -> Origin:
    """Return where a problem came from. That is empty unless it was loaded from a file."""
    return problem._origin


def loaded_from(origin: Origin, problem: _P) -> _P:
    """Return the problem, which from now on can say on which line of its file a key stands."""
    problem._origin = origin
    return problem


def as_plain(value: Any) -> Any:
    """Return a value as nested dicts and lists. Of a group, only the keys that were given are kept."""
    if isinstance(value, Section):
        return {
            info.alias or name: as_plain(getattr(value, name))
            for name, info in type(value).model_fields.items()
            if name in value.model_fields_set
        }
    if isinstance(value, Mapping):
        return {key: as_plain(item) for key, item in value.items()}
    return [as_plain(item) for item in value] if isinstance(value, tuple | list) else value


def parse_key(text: str) -> Key:
    """Split a key such as `phase_outs[0].time` or `phase_outs.0.time` into its parts."""
    parts = tuple(part.strip() for part in re.sub(r"\[(\d+)\]", r".\1", str(text)).split("."))
    if not all(parts):
        raise ScenarioError(f"{text!r} is not a key. Write one such as costs.shortage or phase_outs[0].time.")
    return parts


def assign(data: Any, key: Key, value: Any) -> None:
    """Set a key in nested plain data, or remove it if the value is None. Missing groups are made on the way."""
    for depth in range(len(key)):
        slot = _slot(data, key, depth)
        if depth < len(key) - 1:
            if isinstance(data, dict) and data.get(slot) is None:
                data[slot] = {}
            data = data[slot]
        elif value is None and isinstance(data, dict):
            data.pop(slot, None)
        else:
            data[slot] = as_plain(value)


def _slot(data: Any, key: Key, depth: int) -> Any:
    """Return the position in a list, or the key in a dict, that the key's part at this depth names."""
    part = key[depth]
    if isinstance(data, dict):
        return next((known for known in data if str(known) == str(part)), part)
    if not isinstance(data, list):
        message = f"{dotted(key[:depth])} is a single value, with no keys inside it. Give it a new value as a whole."
        raise ScenarioError([Fault(key, message)])
    if not (str(part).isdecimal() and int(part) < len(data)):
        message = f"there is no item {part}; the list has {len(data)}, counted from 0."
        raise ScenarioError([Fault(key[:depth], message)])
    return int(part)
