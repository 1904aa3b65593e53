"""Finished items of a batch, kept in a file so that interrupted work can resume."""

import hashlib
import json
import warnings
from functools import cache
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

from eolopt.core.errors import ScenarioError, SolverError

_HEADING = '{"eolopt journal": 1}\n'
TRY_AGAIN = "try_again"
"""The key that marks an outcome in part of which a solver failed."""


def _read(path: Path) -> str:
    """Return a journal's text, which is empty if there is no such file yet. Refuse a file that is something else."""
    try:
        text = path.read_text("utf-8", "replace") if path.exists() else ""
    except OSError as error:
        raise ScenarioError(f"{path}: cannot be read ({error.strerror}). Name another file to resume from.") from None
    if not (text.startswith(_HEADING) or _HEADING.startswith(text)):
        raise ScenarioError(f"{path}: this is not a resume file, and was left as it is. Name a new file.")
    return text


def _digest_of_file(file: Path) -> str:
    return hashlib.sha256(file.read_bytes()).hexdigest() if file.is_file() else ""


class Journal:
    """A file with a line for each finished item, under a digest of all its input and of eolopt's version.

    So changed input is never answered from the past. `finished` has the outcomes that the file held when it was opened.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self._version = resolve_name("eolopt:__version__")
        self._is_writable = True
        self._file_digest = cache(_digest_of_file)
        text = _read(path)
        self.finished: dict[str, Any] = {}
        for line in text.splitlines()[1:]:
            try:
                key, outcome = json.loads(line)
                self.finished[key] = outcome
            except (ValueError, TypeError):
                continue  # The interruption cut this line short, so its item is done again.
        try:
            self._append(_HEADING[len(text) :])
        except OSError as error:
            raise ScenarioError(f"{path}: cannot be written ({error.strerror}). Check the folder.") from None

    def key(self, item: Any) -> str:
        """Return the digest under which an item's outcome is kept. A path in it counts by the file's content."""
        return hashlib.sha256(json.dumps([self._version, item], default=self._as_json_data).encode()).hexdigest()[:32]

    def record(self, outcomes: dict[str, Any]) -> None:
        """Keep those outcomes, by key, that another try would repeat. If the disk is full, warn and go on without."""
        lines = [json.dumps(entry) for entry in outcomes.items() if _would_recur(entry[1])]
        try:
            if lines and self._is_writable:
                # The first line break ends whatever another run, stopped while it wrote, may have left.
                self._append("\n".join(["", *lines, ""]))
        except OSError as error:
            self._is_writable = False
            warnings.warn(
                f"{self.path}: cannot be written ({error.strerror}), so later work is not kept.", stacklevel=2
            )

    def _as_json_data(self, value: Any) -> Any:
        import joblib

        if isinstance(value, Path):
            return self._file_digest(value)
        return value.to_dict() if hasattr(value, "model_fields_set") else joblib.hash(value)

    def _append(self, text: str) -> None:
        """Add the text in one write if possible, so that two runs which share the file do not mix their lines."""
        with self.path.open("ab", buffering=0) as file:
            rest = text.encode()
            while rest:
                rest = rest[file.write(rest) :]


def _would_recur(outcome: Any) -> bool:
    """Say whether another try would give this outcome again.

    An answer would recur, and so would a fault of the input. A solver that failed or ran out of time may do better.
    """
    if not isinstance(outcome, dict):
        return True
    return outcome.get("status") != SolverError.status and not outcome.get(TRY_AGAIN)
