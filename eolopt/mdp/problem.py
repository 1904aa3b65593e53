"""A user's own decision process, and what it shares with the models built on it."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from numpy.typing import ArrayLike
from pydantic import Discriminator, Field, InstanceOf, Tag
from pydantic.json_schema import SkipJsonSchema

from eolopt.core.arrays import Sparse
from eolopt.core.errors import Fault, Key, ScenarioError
from eolopt.core.fields import AnyCase, Discount, Horizon, Label, Number, Uncertain, chances
from eolopt.core.problem import Problem, Section
from eolopt.core.words import figure, quoted, suggestion
from eolopt.files.tables.layout import TableFormat
from eolopt.files.tables.sources import TableSource
from eolopt.mdp.rows import Action, from_arrays, from_rows
from eolopt.mdp.tabular import Tabular

if TYPE_CHECKING:
    import pandas


class Bounds(Section):
    min: Number | None = Field(default=None, description="The least allowed.")
    max: Number | None = Field(default=None, description="The most allowed.")

    def _faults(self) -> Iterator[Fault]:
        if self.min is not None and self.max is not None and self.min > self.max:
            yield Fault(("min",), f"{figure(self.min)} is above the max, {figure(self.max)}. Swap or correct them.")


class Controlled(Problem):
    """The keys of any process that is solved from a table of state-action pairs."""

    start: Uncertain[Label] | None = Field(
        default=None, description="A state or {state: probability}; by default the first."
    )
    requirements: dict[Label, Bounds] = Field(
        default={}, description="{name: {min, max}}, totalled as the objective is."
    )
    policy: Annotated[Literal["randomized", "deterministic"], AnyCase] = Field(
        default="randomized", description="Whether the policy may draw lots between actions."
    )


def unknown_names(problem: Controlled, table: Tabular, measure: str) -> Iterator[Fault]:
    """Requirements and starts that the table does not have. `measure` is the model's word for one."""
    for name in problem.requirements:
        if str(name) not in table.measures:
            yield Fault(("requirements", str(name)), f"there is no such {measure}. {suggestion(name, table.measures)}")
    for label in chances(problem.start) if problem.start is not None else ():
        if table.position(label) is None:
            yield Fault(("start",), f"{quoted(label)} is not a state. {suggestion(label, table.states[:1000])}")


def _source(value: object) -> str:
    return "~keys" if isinstance(value, Tabular) else "~many" if isinstance(value, list | tuple) else "~one"


_Actions = Annotated[
    Annotated[tuple[Action, ...], Tag("~many")]
    | Annotated[TableSource, Tag("~one")]
    | Annotated[SkipJsonSchema[InstanceOf[Tabular]], Tag("~keys")],
    Discriminator(_source),
]


class MDP(Controlled):
    """A Markov or semi-Markov decision process, from rows, a table or arrays."""

    model: Annotated[Literal["mdp"], AnyCase] = "mdp"
    criterion: Annotated[Literal["average", "discounted", "finite"], AnyCase] = Field(
        description="average (per unit time), discounted, or finite with a horizon."
    )
    discount_factor: Discount | None = Field(
        default=None, description="Per unit time; 1 by default for a finite horizon."
    )
    horizon: Horizon | None = Field(default=None, description="The number of decisions, for a finite horizon.")
    terminal: dict[Label, Number] = Field(default={}, description="{state: reward or cost} after a finite horizon.")
    actions: _Actions = Field(description="A row for each state and action, or the path of a table of them.")
    tables: TableFormat = TableFormat()

    if TYPE_CHECKING:

        def __init__(
            self,
            *,
            criterion: str,
            actions: Sequence[Action | Mapping[str, Any]] | str | Path | pandas.DataFrame | Tabular,
            discount_factor: float | str | None = ...,
            horizon: int | None = ...,
            terminal: Mapping[Any, float | str] = ...,
            start: Label | Mapping[Any, float | str] | None = ...,
            requirements: Mapping[Any, Bounds | Mapping[str, Any]] = ...,
            policy: str = ...,
            tables: TableFormat | Mapping[str, Any] = ...,
            model: str = ...,
            version: int = ...,
            name: Label | None = ...,
        ) -> None: ...

    @classmethod
    def from_pairs(
        cls,
        states: ArrayLike,
        actions: ArrayLike,
        transitions: ArrayLike | Sparse,
        *,
        reward: ArrayLike | None = None,
        cost: ArrayLike | None = None,
        duration: ArrayLike = 1.0,
        measures: Mapping[str, ArrayLike] | None = None,
        **keys: Any,
    ) -> Self:
        """From arrays with an entry for each state-action pair. `keys` are scenario keys, such as `criterion`.

        `transitions` is a pairs-by-states matrix, sparse or dense. `states` holds its column numbers, or labels that
        name the columns in order of first appearance.
        """
        given = {"reward": reward, "cost": cost}
        amounts: dict[Key, ArrayLike] = {(key,): values for key, values in given.items() if values is not None}
        if len(amounts) != 1:
            raise ScenarioError("Give either reward, which is maximized, or cost, which is minimized.")
        amounts |= {("measures", str(name)): values for name, values in (measures or {}).items()}
        return cls(actions=from_arrays(states, actions, transitions, amounts, duration, cost is None), **keys)

    @cached_property
    def _table(self) -> Tabular:
        if isinstance(self.actions, Tabular):
            return self.actions
        if isinstance(self.actions, tuple):
            return from_rows(self.actions)
        from eolopt.mdp.action_table import from_table  # Reading tables needs pandas, which is slow to import.

        return from_table(self.actions, self.tables)

    def _faults(self) -> Iterator[Fault]:
        finite = self.criterion == "finite"
        if finite and self.horizon is None:
            yield Fault(("horizon",), "criterion finite needs the number of decisions. Add it.")
        for key in ("horizon", "terminal"):
            if getattr(self, key) and not finite:
                yield Fault((key,), f"criterion {self.criterion} has none. Remove it, or use criterion finite.")
        if self.criterion == "discounted" and self.discount_factor in (None, 1):
            yield Fault(("discount_factor",), "criterion discounted needs one below 1, such as 0.95.")
        if self.criterion == "average" and self.discount_factor not in (None, 1):
            yield Fault(("discount_factor",), "criterion average has none. Remove it, or use criterion discounted.")
        try:
            table = self._table
        except ScenarioError as error:
            yield from error.faults
            return
        if finite and (table.duration != 1).any():
            where = table.named(int((table.duration != 1).argmax()))
            yield Fault(("actions",), f"{where} has a duration, but a finite horizon counts decisions. Remove it.")
        for label in self.terminal:
            if table.position(label) is None:
                yield Fault(("terminal", str(label)), f"this is not a state. {suggestion(label, table.states[:1000])}")
        yield from unknown_names(self, table, "measure")


def table_of(problem: MDP) -> Tabular:
    """The problem's state-action pairs, which are read once."""
    return problem._table
