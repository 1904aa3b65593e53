"""The JSON Schema and the key reference, both generated from the problems' own definitions."""

import json
import re
from collections.abc import Iterator
from typing import Any

from pydantic.json_schema import GenerateJsonSchema, models_json_schema

from eolopt.api.models import MODELS

_KINDS = {"integer": "whole number", "string": "text", "array": "list", "object": "keys", "boolean": "true, false"}
_LAYOUTS = {"HistoryLayout": "A history", "PartsLayout": "A parts list", "InstalledBaseLayout": "An installed base"}
_LISTED_ONCE = (*_LAYOUTS, "Span")
"""Sections that many keys share. Their own keys are not repeated under each of those."""
_HEADING = """# Scenario reference

`eolopt schema --markdown` writes this page from the definitions that validate scenarios.
[Scenario files](files.md) covers the syntax. `NAME` is a name of your own, and `[]` an item of a list."""


def _any_spelling(choice: str) -> str:
    """Return a pattern for a choice in any letter case, with a hyphen, an underscore or a space between its words."""
    return "".join(f"[{c}{c.upper()}]" if c.isalpha() else "[-_ ]" for c in choice)


class _Generator(GenerateJsonSchema):
    def tagged_union_schema(self, schema: Any) -> dict[str, Any]:
        """Give a union as `anyOf`, since its choices may overlap: a whole number is both a number and a label."""
        return {"anyOf": super().tagged_union_schema(schema)["oneOf"]}

    def literal_schema(self, schema: Any) -> dict[str, Any]:
        """Give the choices for an editor to offer, and a pattern that accepts them in any letter case."""
        choices = schema["expected"]
        spellings = map(_any_spelling, choices)
        return {"type": "string", "anyOf": [{"enum": choices}, {"pattern": f"^({'|'.join(spellings)})$"}]}


def json_schema() -> dict[str, Any]:
    """Return the JSON Schema of a scenario, in which the key `model` selects the definition that applies."""
    types = {name: kind().problem for name, kind in MODELS.items()}
    references, schema = models_json_schema(
        [(kind, "validation") for kind in types.values()], schema_generator=_Generator
    )
    cases = []
    for kind in types.values():
        reference = references[kind, "validation"]
        definition = schema["$defs"][reference["$ref"].rpartition("/")[2]]
        # Past its first paragraph, a problem's docstring is about Python, and not about scenario files.
        definition["description"] = definition["description"].partition("\n\n")[0]
        own = definition["properties"]["model"]
        cases.append({"if": {"properties": {"model": own}, "required": ["model"]}, "then": reference})
    return {
        "$schema": _Generator.schema_dialect,
        "title": "eolopt scenario",
        "type": "object",
        "required": ["model"],
        "properties": {"model": {"anyOf": [case["if"]["properties"]["model"] for case in cases]}},
        "allOf": cases,
        **schema,
    }


def _options(node: dict[str, Any], definitions: dict[str, Any]) -> list[dict[str, Any]]:
    """Return the forms that a value may take, with references followed, unions flattened and null left out."""
    if "$ref" in node:
        return [definitions[node["$ref"].rpartition("/")[2]]]
    if "anyOf" in node and "type" not in node:
        return [leaf for option in node["anyOf"] for leaf in _options(option, definitions)]
    return [] if node.get("type") == "null" else [node]


def _kind(node: dict[str, Any]) -> str:
    """Describe one form of a value in words, such as "whole number ≥ 0"."""
    if "anyOf" in node:
        return ", ".join(node["anyOf"][0]["enum"])
    if node["type"] == ["string", "integer"]:
        return "date" if node.get("$comment") == "date" else "name"
    name = node["type"][0] if isinstance(node["type"], list) else node["type"]
    signs = {"minimum": "≥", "exclusiveMinimum": ">", "maximum": "≤"}
    ends = " and ".join(f"{sign} {node[key]:,.12g}" for key, sign in signs.items() if key in node)
    kind = f"{_KINDS.get(name, name)} {ends}".strip()
    return f"{kind}, or {node['$comment']}" if "$comment" in node else kind


def _default_text(key: str, section: dict[str, Any]) -> str:
    if key in section.get("required", ()):
        return "required"
    default = section["properties"][key].get("default")
    if default in (None, {}, []):
        return ""
    return default if isinstance(default, str) else json.dumps(default)


def _sections_within(option: dict[str, Any], definitions: dict[str, Any]) -> Iterator[tuple[str, dict[str, Any]]]:
    """Yield the sections that a value is, lists or maps names to, each after what that adds to the dotted key."""
    nodes = {"": option, "[]": option.get("items"), ".NAME": option.get("additionalProperties")}
    for suffix, node in nodes.items():
        if not isinstance(node, dict):
            continue
        for child in _options(node, definitions):
            if "properties" in child and child["title"] not in _LISTED_ONCE:
                yield suffix, child


def _rows(section: dict[str, Any], definitions: dict[str, Any], prefix: str = "") -> Iterator[str]:
    """Yield a Markdown row for each described key of a section, followed by those of the keys under it."""
    for key, node in section["properties"].items():
        options = _options(node, definitions)
        if "description" in node:
            kinds = ", or ".join(map(_kind, options))
            meaning = re.sub(r"(\{[^`]*?\}+)", r"`\1`", node["description"])
            yield f"| `{prefix}{key}` | {kinds} | {_default_text(key, section)} | {meaning} |"
        for option in options:
            for suffix, child in _sections_within(option, definitions):
                yield from _rows(child, definitions, f"{prefix}{key}{suffix}.")


def _table(section: dict[str, Any], definitions: dict[str, Any]) -> str:
    return "\n".join(["| Key | Value | Default | Meaning |", "|---|---|---|---|", *_rows(section, definitions)])


def key_reference() -> str:
    """Return every scenario key with its default and meaning, as the Markdown of docs/scenarios.md."""
    schema = json_schema()
    parts = [_HEADING]
    definitions = schema["$defs"]
    for name, case in zip(MODELS, schema["allOf"], strict=True):
        (section,) = _options(case["then"], definitions)
        parts += [f"## {name}", section["description"], _table(section, definitions)]
    parts += [
        "## Layouts",
        "The keys under `tables.history` and `tables.parts`. [Tables](tables.md) shows them in use.",
    ]
    for name, title in _LAYOUTS.items():
        parts += [f"### {title}", _table(definitions[name], definitions)]
    return "\n\n".join(parts)
