"""The JSON Schema and the key reference, both generated from the problems' own definitions."""

import json
import re
from collections.abc import Iterator
from typing import Any

from pydantic.json_schema import GenerateJsonSchema, models_json_schema

from eolopt.api.models import MODELS

_KINDS = {"integer": "whole number", "string": "text", "array": "list", "object": "keys", "boolean": "true, false"}
_LAYOUTS = {"HistoryLayout": "A history", "PartsLayout": "A parts list"}
_LISTED_ONCE = (*_LAYOUTS, "Span")
_HEADING = """# Scenario reference

`eolopt schema --markdown` writes this page from the definitions that validate scenarios.
[Scenario files](files.md) covers the syntax. `NAME` is a name of your own, and `[]` an item of a list."""


class _Generator(GenerateJsonSchema):
    def tagged_union_schema(self, schema: Any) -> dict[str, Any]:
        """A whole number is both a number and a label, so the choices need not exclude each other."""
        return {"anyOf": super().tagged_union_schema(schema)["oneOf"]}

    def literal_schema(self, schema: Any) -> dict[str, Any]:
        """The choices to offer, and a pattern that takes them in any letter case."""
        choices = schema["expected"]
        spellings = ["".join(f"[{c}{c.upper()}]" if c.isalpha() else "[-_ ]" for c in choice) for choice in choices]
        return {"type": "string", "anyOf": [{"enum": choices}, {"pattern": f"^({'|'.join(spellings)})$"}]}


def json_schema() -> dict[str, Any]:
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
    if "$ref" in node:
        return [definitions[node["$ref"].rpartition("/")[2]]]
    if "anyOf" in node and "type" not in node:
        return [leaf for option in node["anyOf"] for leaf in _options(option, definitions)]
    return [] if node.get("type") == "null" else [node]


def _kind(node: dict[str, Any]) -> str:
    if "anyOf" in node:
        return ", ".join(node["anyOf"][0]["enum"])
    if node["type"] == ["string", "integer"]:
        return "date" if node.get("$comment") == "date" else "name"
    name = node["type"][0] if isinstance(node["type"], list) else node["type"]
    signs = {"minimum": "≥", "exclusiveMinimum": ">", "maximum": "≤"}
    ends = " and ".join(f"{sign} {node[key]:,.12g}" for key, sign in signs.items() if key in node)
    kind = f"{_KINDS.get(name, name)} {ends}".strip()
    return f"{kind}, or {node['$comment']}" if "$comment" in node else kind


def _rows(section: dict[str, Any], definitions: dict[str, Any], prefix: str = "") -> Iterator[str]:
    for key, node in section["properties"].items():
        options = _options(node, definitions)
        if "description" in node:
            default = "required" if key in section.get("required", ()) else node.get("default")
            shown = "" if default in (None, {}, []) else default if isinstance(default, str) else json.dumps(default)
            meaning = re.sub(r"(\{[^`]*?\}+)", r"`\1`", node["description"])
            yield f"| `{prefix}{key}` | {', or '.join(map(_kind, options))} | {shown} | {meaning} |"
        for option in options:
            for step, inner in (
                ("", option),
                ("[]", option.get("items")),
                (".NAME", option.get("additionalProperties")),
            ):
                for child in _options(inner, definitions) if isinstance(inner, dict) else ():
                    if "properties" in child and child["title"] not in _LISTED_ONCE:
                        yield from _rows(child, definitions, f"{prefix}{key}{step}.")


def _table(section: dict[str, Any], definitions: dict[str, Any]) -> str:
    return "\n".join(["| Key | Value | Default | Meaning |", "|---|---|---|---|", *_rows(section, definitions)])


def key_reference() -> str:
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
