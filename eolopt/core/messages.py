"""Pydantic's errors, reworded so that a planner can act on them."""

import re
import typing
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from pydantic import BaseModel, ValidationError

from eolopt.core.errors import Fault, Key
from eolopt.core.words import quoted, suggestion


class FaultsFound(ValueError):
    """Carries several faults out of one validator. Their keys are relative to it."""

    def __init__(self, faults: list[Fault]) -> None:
        super().__init__("; ".join(map(str, faults[:3])))
        self.faults = faults


def sections_in(annotation: Any) -> Iterator[type[BaseModel]]:
    """Yield the groups of keys that a type can hold."""
    if typing.get_origin(annotation) is None and isinstance(annotation, type):
        if issubclass(annotation, BaseModel):
            yield annotation
        return
    for argument in typing.get_args(annotation):
        yield from sections_in(argument)


def _fields(section: type[BaseModel]) -> dict[str, Any]:
    """Return the fields of a group, by the names that a scenario uses for them."""
    return {info.alias or name: info for name, info in section.model_fields.items()}


def _section_at(root: type[BaseModel], key: Key) -> type[BaseModel]:
    """Return the group that holds the last part of a key. List positions and users' names are passed over."""
    for part in key[:-1]:
        if info := _fields(root).get(str(part)):
            root = next(sections_in(info.annotation), root)
    return root


def nested_keys(section: type[BaseModel], prefix: str = "") -> Iterator[str]:
    """Yield every key of a group and of the groups within it, joined with dots."""
    for name, info in _fields(section).items():
        yield prefix + name
        for inner in sections_in(info.annotation):
            yield from nested_keys(inner, f"{prefix}{name}.")


def _unknown(root: type[BaseModel], key: Key) -> str:
    """Return the message for an unknown key, with the key that was probably meant."""
    word = str(key[-1])
    if "." in word or ":" in word:
        return (
            "unknown key. In a file, write a key such as costs.shortage as `costs: {shortage: 500}`, with a "
            "space after each colon."
        )
    advice = suggestion(word, _fields(_section_at(root, key)))
    elsewhere = [name for name in nested_keys(root) if name.rpartition(".")[2] == word]
    if elsewhere and not advice.startswith("Did"):
        advice = f"Did you mean {elsewhere[0]}?"
    return f"unknown key. {advice}"


def _reword(detail: Any, root: type[BaseModel], key: Key) -> str:
    """Return the message for one of pydantic's errors."""
    found = quoted(detail["input"])
    kind = detail["type"]
    if kind in ("extra_forbidden", "invalid_key"):
        return _unknown(root, key)
    if kind == "missing":
        info = _fields(_section_at(root, key)).get(str(key[-1]))
        return f"this key is missing. Add it. {getattr(info, 'description', None) or ''}".strip()
    if kind == "literal_error":
        choices = re.findall(r"'([^']*)'", detail["ctx"]["expected"])
        return f"{found} is not a choice here. {suggestion(detail['input'], choices)}"
    if kind in ("model_type", "dict_type"):
        return f"{found} is not a set of keys. Write `key: value` lines below it, or remove it."
    if kind in ("tuple_type", "list_type"):
        return f"{found} is not a list. Write [a, b], or a line starting with `- ` for each item."
    if kind == "value_error":
        return str(detail["ctx"]["error"])
    return f"{found} does not fit. {detail['msg']}."


def translate(error: ValidationError, root: type[BaseModel]) -> Iterator[Fault]:
    """Yield a fault for each of pydantic's errors. `root` is the class that was being validated."""
    for detail in error.errors(include_url=False):
        key = tuple(part for part in detail["loc"] if part not in ("[key]", "~one", "~many", "~keys"))
        cause = detail.get("ctx", {}).get("error")
        if isinstance(cause, FaultsFound):
            yield from (replace(fault, key=key + fault.key) for fault in cause.faults)
        else:
            yield Fault(key, _reword(detail, root, key))
