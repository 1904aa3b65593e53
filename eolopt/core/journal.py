"""Finished items of a batch, kept in a file so that interrupted work can resume."""

import hashlib
import json
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

from eolopt.core.errors import ScenarioError

_HEADING = '{"eolopt journal": 1}\n'


class Journal:
    """A line for each item, under a digest of all its input. So changed input is never answered from the past."""

    def __init__(self, path: Path) -> None:
        self.path, self._salt = path, version("eolopt")
        self._file_digest = cache(lambda file: hashlib.sha256(file.read_bytes()).hexdigest() if file.is_file() else "")
        self.finished: dict[str, Any] = {}
        try:
            text = path.read_text("utf-8", "replace") if path.exists() else ""
        except OSError as error:
            raise ScenarioError(
                f"{path}: cannot be read ({error.strerror}). Name another file to resume from."
            ) from None
        if not (text.startswith(_HEADING) or _HEADING.startswith(text)):
            raise ScenarioError(f"{path}: this is not a resume file, and was left as it is. Name a new file.")
        for line in text.splitlines()[1:]:
            try:
                key, outcome = json.loads(line)
                self.finished[key] = outcome
            except (ValueError, TypeError):
                continue  # The interruption cut this line short, so its item is done again.
        self._append(_HEADING[len(text) :] or "\n" * (not text.endswith("\n")))

    def key(self, item: Any) -> str:
        return hashlib.sha256(json.dumps([self._salt, item], default=self._spelled).encode()).hexdigest()[:32]

    def record(self, outcomes: dict[str, Any]) -> None:
        self._append("".join(f"{json.dumps(entry)}\n" for entry in outcomes.items()))

    def _spelled(self, value: Any) -> Any:
        import joblib

        if isinstance(value, Path):
            return self._file_digest(value)
        return value.to_dict() if hasattr(value, "model_fields_set") else joblib.hash(value)

    def _append(self, text: str) -> None:
        try:
            with self.path.open("a", encoding="utf-8") as file:
                file.write(text)
        except OSError as error:
            raise ScenarioError(f"{self.path}: cannot be written ({error.strerror}). Check the folder.") from None
