"""What the verbs need from a model. Each model's folder has one subclass, in its `kind.py`."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Generic, Literal, NamedTuple, TypeAlias, TypeVar

from eolopt.core.concerns import Concern
from eolopt.core.errors import ScenarioError
from eolopt.core.idle_keys import IdleKeys, about_idle_keys
from eolopt.core.problem import Problem
from eolopt.core.result import Frame, Result
from eolopt.core.simulation import Simulation

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from numpy.random import Generator
    from pyomo.environ import ConcreteModel

Method: TypeAlias = Literal["auto", "lp", "dp"]
Figures: TypeAlias = "dict[str, Figure]"
_P = TypeVar("_P", bound=Problem)
_R = TypeVar("_R", bound=Result)


class Inspection(NamedTuple):
    """What `eolopt check` says of a problem."""

    sizes: dict[str, int]
    concerns: Sequence[Concern]


class Kind(ABC, Generic[_P, _R]):
    """A model's problem and its verbs. A verb that a model does not override is refused by name.

    Solvers and plots load slow libraries, so a subclass imports them inside the verb that needs them.
    """

    problem: type[_P]

    @property
    def name(self) -> str:
        """The name that a scenario gives under `model`."""
        return self.problem.model_fields["model"].default

    def _refusal(self, why: str) -> ScenarioError:
        return ScenarioError(f"model: {self.name} {why}.")

    @abstractmethod
    def solve(self, problem: _P, method: Method) -> _R:
        """Return the problem's checked result."""

    @abstractmethod
    def size(self, problem: _P) -> dict[str, int]:
        """Return the problem's size as {what is counted: count}, such as {"parts": 12}."""

    def idle_keys(self, problem: _P) -> IdleKeys:
        """Return the keys that the rest of this problem leaves without effect, each with the reason."""
        return {}

    def inspect(self, problem: _P) -> Inspection:
        """Return what can be said of a problem without solving it."""
        return Inspection(self.size(problem), about_idle_keys(problem, self.idle_keys(problem)))

    def answer(self, problem: _P, method: Method) -> _R:
        """Solve a problem that a user has written, and warn of its keys that have no effect."""
        result = self.solve(problem, method)
        if idle := about_idle_keys(problem, self.idle_keys(problem)):
            return replace(result, concerns=(*idle, *result.concerns))
        return result

    def solver_of_variants(self) -> Callable[[_P, Method], _R]:
        """Return a function like `answer` for the points of one sweep. It may keep what they have in common."""
        return self.answer

    @abstractmethod
    def figures(self, result: _R) -> Figures:
        """Return the result's charts by name."""

    # Each method below answers the public verb of the same name, whose docstring describes it.

    def simulate(self, result: _R, runs: int, random: "Generator") -> Simulation:
        raise self._refusal("has nothing random to simulate")

    def to_pyomo(self, problem: _P) -> "ConcreteModel":
        raise self._refusal(
            "has no Pyomo model here. If it has a linear or zero-one program, `eolopt export` writes that to a file"
        )

    def export(self, problem: _P, path: Path) -> None:
        raise self._refusal("has no single program to export")

    def evaluate(self, problem: _P, policy: object) -> dict[str, Any]:
        raise self._refusal("does not answer eolopt.evaluate")

    def switch(self, problem: _P, policy: object, state: object, action: object) -> Frame:
        raise self._refusal("does not answer eolopt.switch")

    def attainable(self, problem: _P) -> Frame:
        raise self._refusal("does not answer eolopt.attainable")

    def frontier(self, problem: _P, against: str | None) -> Frame:
        raise self._refusal("does not answer eolopt.frontier")

    def critical_ratio(
        self, problem: _P, state: object, current: object, rival: object, reference: object
    ) -> dict[str, Any]:
        raise self._refusal("does not answer eolopt.critical_ratio")

    def replan(self, problem: _P, *arguments: Any, **known: Any) -> _P:
        raise self._refusal("does not answer eolopt.replan")

    def value_of_information(self, problem: _P) -> Frame:
        raise self._refusal("does not answer eolopt.value_of_information")

    def phase_out_timing(self, problem: _P, phase_out: int, times: Iterable[int] | None) -> Frame:
        raise self._refusal("does not answer eolopt.phase_out_timing")

    def backtest(self, problem: _P, holdout: int | None, shortage_ratio: float | None) -> Result:
        raise self._refusal("does not answer eolopt.backtest")
