"""A first scenario for a planner's own files."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from eolopt.core.errors import Fault, ScenarioError
from eolopt.core.problem import assign, parse_key
from eolopt.files.tables.layout import PortfolioTables
from eolopt.files.text import replacing
from eolopt.portfolio.prepare.starter import Starter, starter


def write_starter(files: Sequence[Path], path: Path, changes: Mapping[str, Any]) -> Starter:
    """Write a new scenario for these files, and return what was found in them and what is left to fill in.

    `changes` are dotted keys under `tables`, for what the files cannot say about themselves.
    """
    if path.exists() or path.is_symlink():
        raise ScenarioError(f"{path} is here already, and was left as it is. Give another name with --out.")
    if path.suffix.lower() not in (".yaml", ".yml"):
        raise ScenarioError(f"{path}: a scenario's name ends in .yaml. Give one that does with --out.")
    keys: dict[str, Any] = {}
    for key, value in changes.items():
        if not key.startswith("tables."):
            raise ScenarioError(
                f"--set {key}: only keys under `tables` are taken here. Write this one in the scenario."
            )
        assign(keys, parse_key(key)[1:], value)
    try:
        tables = PortfolioTables.of(keys)
    except ScenarioError as error:
        raise ScenarioError(Fault(("tables", *fault.key), fault.message) for fault in error.faults) from None
    made = starter(files, path.absolute().parent, tables)
    with replacing(path, overwrite=False) as scratch:
        scratch.write_text("\n".join([*made.lines, ""]), "utf-8")
    return made
