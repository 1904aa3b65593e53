"""A table that can be read in more than one way, and the scenario keys that would settle each."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import NamedTuple

from eolopt.core.concerns import Choice, Concern
from eolopt.core.errors import Fault, ScenarioError
from eolopt.core.problem import as_plain
from eolopt.files.scenario import yaml_lines

_MOST_READINGS = 8


class Reading(NamedTuple):
    """One way to read a table. It becomes a `Choice` once it is known where in a scenario its keys belong."""

    meaning: str
    """What would have to be true, as a clause: "If the blanks are zeros"."""
    keys: Mapping[str, object]
    """The keys of the table's own layout that say so."""


class Doubt(Exception):
    """A question about a table, raised while its layout is proposed.

    Only the caller knows where in a scenario the keys belong, so it turns the doubt into an error. `code` names the
    kind of question, and must stay the same from release to release.
    """

    def __init__(self, code: str, place: str, question: str, readings: Sequence[Reading]) -> None:
        super().__init__(code, place, question, readings)
        self.code = code
        self.place = place
        self.question = question
        self.readings = readings[:_MOST_READINGS]

    def error(self, under: Sequence[str], remedy: str, spell: Callable[[Choice], Iterable[str]]) -> ScenarioError:
        """Return the error that asks the question, with the keys of its choices nested `under` these groups.

        `spell` gives the lines that a user must write for a choice.
        """
        choices = tuple(
            Choice(meaning, {".".join([*under, key]): as_plain(value) for key, value in keys.items()})
            for meaning, keys in self.readings
        )
        question = Concern(self.code, self.question, remedy, self.place, choices=choices)
        cases = ("\n".join([f"# {choice.meaning}:", *spell(choice)]) for choice in choices)
        return ScenarioError([Fault((), "\n\n".join([question.text, *cases]), self.place, question)])


def _as_yaml(choice: Choice) -> list[str]:
    """Return the lines of a scenario that make a choice. Its keys all belong to one group."""
    groups = next(iter(choice.keys)).split(".")[:-1]
    keys = {key.rpartition(".")[2]: value for key, value in choice.keys.items()}
    return [f"{'  ' * depth}{group}:" for depth, group in enumerate(groups)] + yaml_lines(keys, len(groups))


@contextmanager
def settled_under(*keys: str) -> Iterator[None]:
    """Turn a doubt into an error whose lines of YAML are nested under these keys."""
    try:
        yield
    except Doubt as doubt:
        remedy = "Choose the case below that fits, and add its lines to the scenario."
        raise doubt.error(keys, remedy, _as_yaml) from None
