"""The errors that a user can meet."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from eolopt.core.concerns import Concern

Key = tuple[str | int, ...]
"""The path to a value in a scenario: the names of keys, and the positions in lists."""
_MOST_FAULTS_SHOWN = 40


def dotted(key: Key) -> str:
    """Return a key as users write it: `phase_outs[0].time`."""
    return "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in key).removeprefix(".")


@dataclass(frozen=True)
class Fault:
    """One thing wrong with the input: its key, what is wrong and the remedy, and its file and line."""

    key: Key
    message: str
    place: str = ""
    question: Concern | None = field(default=None, hash=False)
    """The same fault as data, if it is a question that the user must answer."""

    def __str__(self) -> str:
        where = " ".join(part for part in (self.place, dotted(self.key)) if part)
        return f"{where}: {self.message}" if where else self.message


class Error(Exception):
    """The base of every error that eolopt raises on purpose."""

    exit_code = 3
    status = "failed"


class ScenarioError(Error):
    """The input is bad or too large. The message has a line for each fault.

    If a table can be read in more than one way, `questions` holds each question with the choices that settle it.
    """

    exit_code = 2
    status = "invalid"

    def __init__(self, faults: str | Iterable[Fault]) -> None:
        self.faults = (Fault((), faults),) if isinstance(faults, str) else tuple(faults)
        self.questions = tuple(fault.question for fault in self.faults if fault.question)
        super().__init__(self.faults)

    def __str__(self) -> str:
        lines = [str(fault) for fault in self.faults[:_MOST_FAULTS_SHOWN]]
        if len(self.faults) > len(lines):
            lines.append(f"... and {len(self.faults) - len(lines):,} more.")
        return "\n".join(lines)


class TooLargeError(ScenarioError):
    """The input is valid, but past a stated limit."""


class InfeasibleError(Error):
    """No plan meets the requirements. `attainable` holds what can be reached, by requirement."""

    exit_code = 1
    status = "infeasible"

    def __init__(self, message: str, attainable: Mapping[str, Any] | None = None) -> None:
        super().__init__(message)
        self.attainable = dict(attainable or {})


class SolverError(Error):
    """The time ran out, the solver failed, or the cross-check disagreed."""


class OutOfTime(SolverError):
    """The time limit has passed."""


class HighsFailed(SolverError):
    """HiGHS gave no usable verdict, which leaves room for a method that does not need it."""
