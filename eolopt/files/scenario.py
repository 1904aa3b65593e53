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
from eolopt.core.fields import FloatWithText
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
    """Return a scenario file's keys as plain data, and the line on which each stands."""
    text, encoding = decode(read_bytes(path, limits.SCENARIO_BYTES), str(path))
    builder = _Builder(text, str(path))
    data = builder.build()
    if data is None:
        raise ScenarioError(f"{path}: the file is empty. `eolopt example` lists scenarios to start from.")
    if not isinstance(data, dict):
        raise ScenarioError(f"{path}:1: a scenario is a set of `key: value` lines, such as `model: last-time-buy`.")
    notes = []
    if encoding == FALLBACK_ENCODING:
        notes.append(f"{path.name} is not UTF-8, and was read as Windows-1252. If names look wrong, save it as UTF-8.")
    origin = Origin(str(path), builder.lines, tuple(notes))
    return {str(key): value for key, value in data.items()}, origin


def parse_value(text: str, name: str) -> Any:
    """Return a value from the command line or a cell, read as it would be in a file. Messages call it `name`."""
    return _Builder(text, name).build()


def yaml_lines(keys: Mapping[str, object], depth: int = 0) -> list[str]:
    """Return a line for each key, indented to this depth, that reads back as the same value."""
    return [f"{'  ' * depth}{inline(key)}: {inline(value)}" for key, value in keys.items()]


def yaml_text(keys: Mapping[str, object]) -> str:
    """Return a whole scenario as YAML. A group of keys takes one line if it is short, and else one for each item."""
    return "".join(f"{line}\n" for line in _block(keys, 0))


def _block(value: Mapping[str, object] | list[object], depth: int) -> list[str]:
    if isinstance(value, Mapping):
        items = [(f"{inline(key)}:", item) for key, item in value.items()]
    else:
        items = [("-", item) for item in value]

    lines = []
    indent = "  " * depth
    for start, item in items:
        line = f"{indent}{start} {inline(item)}"
        nested = isinstance(item, dict) or (isinstance(item, list) and any(isinstance(i, dict | list) for i in item))
        if isinstance(item, dict | list) and item and nested and len(line) > _WIDTH:
            lines += [f"{indent}{start}", *_block(item, depth + 1)]
        else:
            lines.append(line)
    return lines


def inline(value: object) -> str:
    """Return a value as one line of YAML. Text is quoted unless it is plain words that can pass for nothing else."""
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
    """Return the number, truth value, None or text that a scalar stands for."""
    text = event.value
    if event.style:
        # JSON writes a character beyond 16 bits as two escapes.
        return text.encode("utf-16", "surrogatepass").decode("utf-16", "replace")
    if _INTEGER.fullmatch(text):
        return int(text)
    if _FLOAT.fullmatch(text):
        if text.endswith(".0") or not text.endswith("0") or "e" in text.lower():
            return float(text)
        number = FloatWithText(text)
        number.text = text
        return number
    if _SPECIAL.fullmatch(text):
        return float(text.replace(".", ""))
    return _WORDS.get(text.lower(), text)


@dataclass
class _Collection:
    """A list or a mapping that is still being read."""

    value: Any
    path: tuple[str, ...]
    anchor: str | None
    values_before: int
    """How many values the file had before this one, so that its own size is known when it ends."""
    flow: bool
    """Whether it is written in brackets."""
    key: Any = _NO_KEY
    """The key whose value comes next."""
    seen: set[str] = field(default_factory=set)
    previous: Any = None
    """The event of the last item, if that was a scalar."""
    split_number: tuple[Any, Any] | None = None
    """The events of two numbers with a bare comma between them, which may be one number."""
    is_split_sure: bool = False
    """Whether something else shows that they are one, such as a space after the other commas."""


class _Builder:
    """Builds plain data from the parser's events, and notes the line of every key."""

    def __init__(self, text: str, name: str) -> None:
        self.text = text
        self.name = name
        self._start_over()

    def _start_over(self) -> None:
        self.lines: dict[tuple[str, ...], int] = {}
        self.faults: list[Fault] = []
        self.anchors: dict[str, tuple[Any, int]] = {}
        """The value of each anchor, and how many values that holds."""
        self.values = 0
        self.aliased = 0
        self.stack = [_Collection([], (), None, 0, False)]
        """The open collections. The outermost is the list of the file's documents."""

    def build(self) -> Any:
        """Return the data of the text's one document, or None if it is empty."""
        # The C parser is ten times faster, but reads YAML 1.1 syntax; the pure one has the last word.
        for pure in (False, True):
            try:
                for event in YAML(typ="safe", pure=pure).parse(self.text):
                    self._take(event)
                break
            except (YAMLError, ValueError, OverflowError, AssertionError) as error:
                if pure:
                    raise self._syntax_error(error) from None
                self._start_over()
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
            self._expand_alias(event)
        elif isinstance(event, events.CollectionStartEvent):
            self._require_shallow(event, len(self.stack))
            value = {} if isinstance(event, events.MappingStartEvent) else []
            self.stack[-1].previous = None
            path = self._place(value, event)
            self.stack.append(_Collection(value, path, event.anchor, self.values, bool(event.flow_style)))
            self.values += 1
        elif isinstance(event, events.CollectionEndEvent):
            self._close(self.stack.pop(), event)

    def _expand_alias(self, event: Any) -> None:
        if event.anchor not in self.anchors:
            message = f"*{event.anchor} has no finished &{event.anchor} above it to copy from."
            raise ScenarioError([self._fault(event, f"{message} Define that first, or put the text in quotes.")])
        value, size = self.anchors[event.anchor]
        self.values += size
        self.aliased += size
        if self.aliased > limits.ALIASED_VALUES:
            message = f"with aliases expanded it gains {self.aliased:,} values; the limit is {limits.ALIASED_VALUES:,}."
            raise TooLargeError([self._fault(event, f"{message} Use a table instead.")])
        self._require_shallow(event, len(self.stack) + _depth(value))
        self._place(copy.deepcopy(value), event)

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
            key = top.key
            top.key = _NO_KEY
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
        before = top.previous
        top.previous = event
        if not top.flow or before is None or before.style or event.style:
            return
        if isinstance(top.value, dict) and top.key is not _NO_KEY:
            # A number that a comma split leaves a key with no value behind.
            if event.value:
                if not top.is_split_sure:
                    top.split_number = None
            elif top.split_number and top.split_number[1] is before:
                top.is_split_sure = True
            return

        on_one_line = before.end_mark.line == event.start_mark.line
        touching = on_one_line and before.end_mark.column + 1 == event.start_mark.column
        if touching and _INTEGER.fullmatch(before.value) and re.match(r"\d+($|[eE%])", event.value):
            top.split_number = top.split_number or (before, event)
            # No item of a list is written 000, so this is the tail of 1,000 whatever the other commas look like.
            if re.match(r"0\d", event.value):
                top.is_split_sure = True
        elif isinstance(top.value, list) and on_one_line and not touching:
            top.is_split_sure = True

    def _close(self, closed: _Collection, event: Any) -> None:
        """Finish a collection: report a split number, merge the keys under `<<`, and keep it for its anchor."""
        if closed.split_number and closed.is_split_sure:
            whole, part = (item.value for item in closed.split_number)
            message = (
                f"the comma splits {whole},{part} into two values. For one number write {whole}.{part} or "
                f"{whole}{part}; for two, put a space after the comma."
            )
            self.faults.append(self._fault(closed.split_number[0], message, closed.path))
        if isinstance(closed.value, dict) and "<<" in closed.value:
            merged = closed.value.pop("<<")
            sources = merged if isinstance(merged, list) else [merged]
            for source in sources:
                if not isinstance(source, dict):
                    raise ScenarioError(
                        [self._fault(event, "`<<` needs a set of keys, such as *defaults.", closed.path)]
                    )
                closed.value.update({key: item for key, item in source.items() if key not in closed.value})
        if closed.anchor:
            self.anchors[closed.anchor] = closed.value, self.values - closed.values_before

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
    items = value.values() if isinstance(value, dict) else value
    return 1 + max(map(_depth, items), default=0)
