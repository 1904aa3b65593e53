"""A table that can be read in more than one way, and the scenario keys that would settle each."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import NamedTuple

from eolopt.core.errors import Fault, ScenarioError
from eolopt.files.scenario import yaml_lines

_MOST_READINGS = 8


class Reading(NamedTuple):
    meaning: str
    """What would have to be true, as a clause: "If the blanks are zeros"."""
    keys: Mapping[str, object]


class Doubt(Exception):
    """Raised while a layout is proposed. Only the caller knows where in a scenario the keys belong."""

    def __init__(self, place: str, question: str, readings: Sequence[Reading]) -> None:
        super().__init__(place, question)
        self.place, self.question, self.readings = place, question, readings[:_MOST_READINGS]

    def error(self, under: Sequence[str]) -> ScenarioError:
        lines = [f"{self.question} Choose the case below that fits, and add its lines to the scenario."]
        for meaning, keys in self.readings:
            lines += ["", f"# {meaning}:"]
            lines += [f"{'  ' * depth}{key}:" for depth, key in enumerate(under)]
            lines += yaml_lines(keys, len(under))
        return ScenarioError([Fault((), "\n".join(lines), self.place)])


@contextmanager
def settled_under(*keys: str) -> Iterator[None]:
    """Turn a doubt into an error whose lines of YAML are nested under these keys."""
    try:
        yield
    except Doubt as doubt:
        raise doubt.error(keys) from None
