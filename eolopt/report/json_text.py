"""Plain data as JSON to read: indented, but with one line for each entry of a long list."""

import json
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import Any

from pydantic_core import to_json

_LONG = 1_000
"""A list or a mapping with more entries than this gets one line for each."""


def _on_one_line(data: Any) -> str:
    """Return ASCII JSON. Pydantic's encoder is several times quicker than Python's, but does not keep to ASCII."""
    text = to_json(data, inf_nan_mode="null")
    return text.decode() if text.isascii() else json.dumps(data, allow_nan=False)


def _block(brackets: str, entries: Iterable[Iterable[str]], margin: str) -> Iterator[str]:
    """Yield the entries between a pair of brackets, each on a new line. An entry is given as its pieces of text."""
    before = brackets[0]
    for entry in entries:
        yield f"{before}\n{margin}  "
        yield from entry
        before = ","
    yield f"\n{margin}{brackets[1]}"


def json_pieces(data: Any, margin: str = "") -> Iterable[str]:
    """Return the JSON text in pieces, so that a long one need not be held whole. `margin` indents it."""
    if isinstance(data, list) and len(data) > _LONG:
        return _block("[]", ([_on_one_line(entry)] for entry in data), margin)
    if isinstance(data, dict) and len(data) > _LONG:
        return _block("{}", ([f"{_on_one_line(key)}: {_on_one_line(value)}"] for key, value in data.items()), margin)
    if isinstance(data, dict) and data and not margin:
        # At the top level each value is written on its own, since it may be a long one.
        entries = (chain([f"{json.dumps(key)}: "], json_pieces(value, "  ")) for key, value in data.items())
        return _block("{}", entries, margin)
    return [json.dumps(data, indent=2, allow_nan=False).replace("\n", f"\n{margin}")]
