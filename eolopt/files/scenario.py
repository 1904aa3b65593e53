"""YAML 1.2 or JSON as plain data, with the line of every key.

The data is built from the parser's events rather than by its loader. That is what lets a repeated key or a
decimal comma be named, and nesting and aliases be counted before they are expanded.
"""

import copy
import json
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from pydantic import BaseModel
from ruamel.yaml import YAML, events
from ruamel.yaml.error import YAMLError

from eolopt.core import limits
from eolopt.core.errors import Fault, ScenarioError, TooLargeError
from eolopt.core.fields import Spelled
from eolopt.core.problem import Origin
from eolopt.files.text import FALLBACK_ENCODING, decode, read_bytes

_WORDS = {"": None, "~": None, "null": None, "true": True, "false": False}
# A leading zero marks a label such as 007, which stays text. Number fields read it all the same.
_INTEGER = re.compile(r"[-+]?(0|[1-9]\d{0,30})", re.ASCII)
_FLOAT = re.compile(r"[-+]?(\.\d+|\d+\.\d*|\d+(?=[eE]))([eE][-+]?\d+)?", re.ASCII)
_SPECIAL = re.compile(r"[-+]?\.(inf|nan)", re.IGNORECASE)
_NO_KEY = object()
_WIDTH = 100


def read_scenario(path: Path) -> tuple[dict[str, Any], Origin]:
    text, encoding = decode(read_bytes(path, limits.SCENARIO_BYTES), str(path))
    builder = _Builder(text, str(path))
    data = builder.build()
    if data is None:
        raise ScenarioError(f"{path}: the file is empty. `eolopt example` lists scenarios to start from.")
    if not isinstance(data, dict):
        raise ScenarioError(f"{path}:1: a scenario is a set of `key: value` lines, such as `model: last-time-buy`.")
    guess = f"{path.name} is not UTF-8, and was read as Windows-1252. If names look wrong, save it as UTF-8."
    origin = Origin(str(path), builder.lines, (guess,) * (encoding == FALLBACK_ENCODING))
    return {str(key): value for key, value in data.items()}, origin


def parse_value(text: str, name: str) -> Any:
    """A value from the command line, read as it would be in a file."""
    return _Builder(text, name).build()


def yaml_lines(keys: Mapping[str, object], depth: int = 0) -> list[str]:
    """A line for each key, indented to this depth, that reads back as the same value."""
    return [f"{'  ' * depth}{inline(key)}: {inline(value)}" for key, value in keys.items()]


def yaml_text(keys: Mapping[str, object]) -> str:
    """A whole scenario: a group of keys on one line if it is short, and else a line for each of its items."""
    return "".join(f"{line}\n" for line in _block(keys, 0))


def _block(value: Mapping[str, object] | list[object], depth: int) -> list[str]:
    lines = []
    items = [(f"{inline(key)}:", item) for key, item in value.items()] if isinstance(value, Mapping) else None
    for start, item in items or [("-", item) for item in value]:
        line = f"{'  ' * depth}{start} {inline(item)}"
        nested = isinstance(item, dict) or (isinstance(item, list) and any(isinstance(i, dict | list) for i in item))
        if isinstance(item, dict | list) and item and nested and len(line) > _WIDTH:
            lines += [f"{'  ' * depth}{start}", *_block(item, depth + 1)]
        else:
            lines.append(line)
    return lines


def inline(value: object) -> str:
    """A value as YAML on one line. Text is quoted unless it is plain words that cannot pass for anything else."""
    if isinstance(value, BaseModel):
        value = dict(value)
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{inline(key)}: {inline(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(inline, value))}]"
    if isinstance(value, str) and re.fullmatch(r"[^\W\d]([\w./() -]*[\w.)])?", value) and value.lower() not in _WORDS:
        return value
    return json.dumps(value, ensure_ascii=not str(value).isprintable())


def _scalar(event: Any) -> Any:
    text = event.value
    if event.style:
        # JSON writes a character beyond 16 bits as two escapes.
        return text.encode("utf-16", "surrogatepass").decode("utf-16", "replace")
    if _INTEGER.fullmatch(text):
        return int(text)
    if _FLOAT.fullmatch(text):
        if text.endswith(".0") or not text.endswith("0") or "e" in text.lower():
            return float(text)
        number = Spelled(text)
        number.text = text
        return number
    if _SPECIAL.fullmatch(text):
        return float(text.replace(".", ""))
    return _WORDS.get(text.lower(), text)


@dataclass
class _Open:
    """A list or a mapping that is still being read."""

    value: Any
    path: tuple[str, ...]
    anchor: str | None
    values_before: int
    flow: bool
    key: Any = _NO_KEY
    seen: set[str] = field(default_factory=set)
    previous: Any = None
    spaced: bool = False
    glued: tuple[Any, Any] | None = None


class _Builder:
    def __init__(self, text: str, name: str) -> None:
        self.text, self.name = text, name
        self.lines: dict[tuple[str, ...], int] = {}
        self.faults: list[Fault] = []
        self.anchors: dict[str, tuple[Any, int]] = {}
        self.values = self.aliased = 0
        self.stack = [_Open([], (), None, 0, False)]

    def build(self) -> Any:
        # The C parser is ten times faster, but reads YAML 1.1 syntax; the pure one has the last word.
        for pure in (False, True):
            try:
                for event in YAML(typ="safe", pure=pure).parse(self.text):
                    self._take(event)
                break
            except (YAMLError, ValueError, OverflowError, AssertionError) as error:
                if pure:
                    raise self._syntax_error(error) from None
                _Builder.__init__(self, self.text, self.name)
        if self.faults:
            raise ScenarioError(self.faults)
        documents = [document for document in self.stack[0].value if document is not None]
        if len(documents) > 1:
            raise ScenarioError(f"{self.name}: `---` splits it into several scenarios. Keep one in a file.")
        return documents[0] if documents else None

    def _fault(self, event: Any, message: str, key: tuple[str, ...] = ()) -> Fault:
        return Fault(key, message, f"{self.name}:{event.start_mark.line + 1}")

    def _take(self, event: Any) -> None:
        if isinstance(event, events.ScalarEvent):
            value = _scalar(event)
            if event.anchor:
                self.anchors[event.anchor] = value, 1
            self._watch_commas(event)
            self.values += 1
            self._place(value, event)
        elif isinstance(event, events.AliasEvent):
            if event.anchor not in self.anchors:
                raise ScenarioError(
                    [
                        self._fault(
                            event,
                            f"*{event.anchor} has no finished &{event.anchor} above it to copy from. "
                            "Define that first, or put the text in quotes.",
                        )
                    ]
                )
            value, size = self.anchors[event.anchor]
            self._count_alias(event, size)
            self._require_shallow(event, len(self.stack) + _depth(value))
            self._place(copy.deepcopy(value), event)
        elif isinstance(event, events.CollectionStartEvent):
            self._require_shallow(event, len(self.stack))
            value = {} if isinstance(event, events.MappingStartEvent) else []
            self.stack[-1].previous = None
            path = self._place(value, event)
            self.stack.append(_Open(value, path, event.anchor, self.values, bool(event.flow_style)))
            self.values += 1
        elif isinstance(event, events.CollectionEndEvent):
            self._close(self.stack.pop(), event)

    def _count_alias(self, event: Any, values: int) -> None:
        self.values, self.aliased = self.values + values, self.aliased + values
        if self.aliased > limits.ALIASED_VALUES:
            message = f"with aliases expanded it gains {self.aliased:,} values; the limit is {limits.ALIASED_VALUES:,}."
            raise TooLargeError([self._fault(event, f"{message} Use a table instead.")])

    def _require_shallow(self, event: Any, depth: int) -> None:
        if depth > limits.NESTING:
            message = f"it is nested more than {limits.NESTING} deep. Look for brackets that are never closed."
            raise TooLargeError([self._fault(event, message)])

    def _place(self, value: Any, event: Any) -> tuple[str, ...]:
        """Put a value in the open collection, and give its path."""
        top = self.stack[-1]
        if isinstance(top.value, list):
            path = (*top.path, str(len(top.value))) if len(self.stack) > 1 else ()
            top.value.append(value)
            if not top.flow or isinstance(value, dict | list):
                self.lines[path] = event.start_mark.line + 1
            return path
        if top.key is not _NO_KEY:
            key, top.key = top.key, _NO_KEY
            top.value[key] = value
            return (*top.path, str(key))
        if isinstance(value, dict | list):
            raise ScenarioError([self._fault(event, "a key must be a word or a number. Remove the brackets.")])
        path = (*top.path, str(value))
        if str(value) in top.seen or value in top.value:
            first = self.lines.get(path, event.start_mark.line + 1)
            self.faults.append(self._fault(event, f"this key is already on line {first}. Keep one.", path))
        top.seen.add(str(value))
        top.key = value
        self.lines[path] = event.start_mark.line + 1
        return path

    def _watch_commas(self, event: Any) -> None:
        """Note digits joined by a bare comma, as in `[0,5, 0,7]` or `{mean: 0,9}`."""
        top = self.stack[-1]
        before, top.previous = top.previous, event
        if not top.flow or before is None or before.style or event.style:
            return
        if isinstance(top.value, dict) and top.key is not _NO_KEY:
            # A number that a comma split leaves a key with no value behind.
            if event.value:
                top.glued = top.glued if top.spaced else None
            elif top.glued and top.glued[1] is before:
                top.spaced = True
            return
        touching = (before.end_mark.line, before.end_mark.column + 1) == (
            event.start_mark.line,
            event.start_mark.column,
        )
        if touching and _INTEGER.fullmatch(before.value) and re.match(r"\d+($|[eE%])", event.value):
            top.glued = top.glued or (before, event)
            # No item of a list is written 000, so this is the tail of 1,000 whatever the other commas look like.
            top.spaced |= bool(re.match(r"0\d", event.value))
        elif isinstance(top.value, list) and not touching and before.end_mark.line == event.start_mark.line:
            top.spaced = True

    def _close(self, done: _Open, event: Any) -> None:
        if done.glued and done.spaced:
            whole, part = (item.value for item in done.glued)
            message = (
                f"the comma splits {whole},{part} into two values. For one number write {whole}.{part} or "
                f"{whole}{part}; for two, put a space after the comma."
            )
            self.faults.append(self._fault(done.glued[0], message, done.path))
        if isinstance(done.value, dict) and "<<" in done.value:
            merged = done.value.pop("<<")
            for source in merged if isinstance(merged, list) else [merged]:
                if not isinstance(source, dict):
                    raise ScenarioError([self._fault(event, "`<<` needs a set of keys, such as *defaults.", done.path)])
                done.value.update({key: item for key, item in source.items() if key not in done.value})
        if done.anchor:
            self.anchors[done.anchor] = done.value, self.values - done.values_before

    def _syntax_error(self, error: Exception) -> ScenarioError:
        mark = getattr(error, "problem_mark", None)
        number = mark.line if mark else self.text.count("\n", 0, getattr(error, "position", 0))
        line = "".join(self.text.split("\n")[number : number + 1])
        if "\t" in line:
            message = "this line has a tab. Indent and separate with spaces."
        else:
            problem = getattr(error, "problem", None) or getattr(error, "reason", None) or error
            message = f"not valid YAML ({problem}). Check the indentation, brackets and quotes here and above."
        return ScenarioError([Fault((), message, f"{self.name}:{number + 1}")])


def _depth(value: Any) -> int:
    if not isinstance(value, dict | list):
        return 0
    return 1 + max(map(_depth, value.values() if isinstance(value, dict) else value), default=0)
