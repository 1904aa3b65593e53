"""A problem as a scenario file, with its frames and arrays in tables beside it."""

import os
from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from eolopt.core import limits
from eolopt.core.calendar import date_text
from eolopt.core.errors import ScenarioError
from eolopt.core.problem import Problem
from eolopt.core.result import Frame
from eolopt.files.scenario import yaml_text
from eolopt.files.tables.sources import HeldFrame
from eolopt.files.text import replacing
from eolopt.mdp.as_table import table_of_actions
from eolopt.mdp.tabular import Tabular


class _Scenario:
    """A problem's keys as plain data, and the tables that they name."""

    def __init__(self, problem: Problem, path: Path) -> None:
        self.path = path
        self.new_tables: dict[Path, Frame] = {}  # The frames and arrays that must be written beside the scenario.
        self.input_tables: list[Path] = []  # The files that the problem reads already.
        self.keys = {key: self._plain(value, key) for key, value in problem.to_dict().items()}

    def _plain(self, value: object, key: str) -> object:
        """Return the value of a dotted key as YAML data, and note the tables in it."""
        if isinstance(value, HeldFrame | Tabular):
            beside = self.path.with_name(f"{self.path.stem}.{key}.parquet")
            self.new_tables[beside] = value.frame if isinstance(value, HeldFrame) else table_of_actions(value)
            return beside.name
        if isinstance(value, Path):
            self.input_tables.append(value.resolve())
            return self._relative_path(value)
        if isinstance(value, Mapping):
            return {self._plain(name, key): self._plain(item, f"{key}.{name}") for name, item in value.items()}
        if not isinstance(value, str) and (dated := date_text(value)):
            return dated
        if isinstance(value, np.ndarray | np.generic):
            return self._plain(value.tolist(), key)
        if isinstance(value, list | tuple):
            return [self._plain(item, key) for item in value]
        return value

    def _relative_path(self, table: Path) -> str:
        """Return a table's path from the scenario's folder, or its full path if there is no such way."""
        try:
            return Path(os.path.relpath(table.parent.resolve() / table.name, self.path.parent.resolve())).as_posix()
        except ValueError:  # It is on another drive.
            return str(table)


def write_scenario(problem: Problem, path: Path) -> None:
    """Write a problem as a YAML file and its tables. No file is replaced until all the new ones are whole."""
    if path.suffix.lower() not in (".yaml", ".yml"):
        raise ScenarioError(f"{path}: a problem is written as a scenario. End the name with .yaml, or solve it first.")
    scenario = _Scenario(problem, path)
    for target in (path, *scenario.new_tables):
        if target.resolve() in scenario.input_tables:
            raise ScenarioError(f"{target} is this scenario's own input. Write to another name.")
    text = yaml_text(scenario.keys).encode()
    limits.require_within(len(text), limits.SCENARIO_BYTES, f"bytes in {path}", "Give its rows as a table.")
    with ExitStack() as files:
        files.enter_context(replacing(path)).write_bytes(text)
        for target, table in scenario.new_tables.items():
            from eolopt.files.tables.frames import write_parquet  # pandas is slow to import.

            write_parquet(table, files.enter_context(replacing(target)))
