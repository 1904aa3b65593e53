"""Plain data as JSON to read: indented, but with one line for each entry of a long list."""

import json
from typing import Any

_LONG = 1_000
# Python's indenting encoder is ten times slower than this one.
_on_one_line = json.JSONEncoder(allow_nan=False, check_circular=False).encode


def _block(brackets: str, entries: list[str], margin: str) -> str:
    return f"{brackets[0]}\n{margin}  " + f",\n{margin}  ".join(entries) + f"\n{margin}{brackets[1]}"


def json_text(data: Any, margin: str = "") -> str:
    if isinstance(data, list) and len(data) > _LONG:
        return _block("[]", list(map(_on_one_line, data)), margin)
    if isinstance(data, dict) and len(data) > _LONG:
        return _block("{}", [f"{_on_one_line(key)}: {_on_one_line(value)}" for key, value in data.items()], margin)
    if isinstance(data, dict) and data and not margin:
        return _block("{}", [f"{_on_one_line(key)}: {json_text(value, '  ')}" for key, value in data.items()], margin)
    return json.dumps(data, indent=2, allow_nan=False).replace("\n", f"\n{margin}")
