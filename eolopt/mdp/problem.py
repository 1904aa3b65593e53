"""A user's own decision process, and what it shares with the models built on it."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Discriminator, Field, InstanceOf, Tag
from pydantic.json_schema import SkipJsonSchema

from eolopt.core.arrays import Ints, Sparse
from eolopt.core.errors import Fault, ScenarioError
from eolopt.core.fields import AnyCase, Discount, Horizon, Label, Number, Uncertain, chances
from eolopt.core.problem import Problem, Section
from eolopt.core.words import figure, quoted, suggestion
from eolopt.files.tables.layout import TableFormat
from eolopt.files.tables.sources import TableSource
from eolopt.mdp.labels import Name, StateName
from eolopt.mdp.pair_arrays import Amounts, from_pairs
from eolopt.mdp.rows import Action, from_rows
from eolopt.mdp.tabular import Tabular, with_ends
from eolopt.mdp.toolboxes import TERMINATED, from_arrays, from_gymnasium

if TYPE_CHECKING:
    import pandas


class Bounds(Section):
    min: Number | None = Field(default=None, description="The lowest value allowed.")
    max: Number | None = Field(default=None, description="The highest value allowed.")

    def _faults(self) -> Iterator[Fault]:
        if self.min is not None and self.max is not None and self.min > self.max:
            yield Fault(("min",), f"{figure(self.min)} is above the max, {figure(self.max)}. Swap or correct them.")


class Controlled(Problem):
    """The keys of any process that is solved from a table of state-action pairs."""

    start: Uncertain[StateName] | None = Field(
        default=None,
        description="The state in which the process starts, or {state: probability}. By default, the first state.",
    )
    requirements: dict[Label, Bounds] = Field(
        default={},
        description="Limits on measures or throughputs, as {name: {min, max}}. "
        "They are counted as the objective is: per unit time, discounted, or in total.",
    )
    policy: Annotated[Literal["randomized", "deterministic"], AnyCase] = Field(
        default="randomized",
        description="Whether the policy may choose at random between actions in a state, which can do better under "
        "requirements.",
    )


def unknown_names(problem: Controlled, table: Tabular, measure: str) -> Iterator[Fault]:
    """Yield a fault for each requirement and start that the table lacks. `measure` is the model's word for one."""
    for name in problem.requirements:
        if str(name) not in table.measures:
            yield Fault(("requirements", str(name)), f"there is no such {measure}. {suggestion(name, table.measures)}")
    if problem.start is None:
        return
    for label in chances(problem.start):
        if table.position(label) is None:
            yield Fault(("start",), f"{quoted(label)} is not a state. {table.suggested_state(label)}")


def _source(value: object) -> str:
    """Return the tag of the form in which the actions are given: made from arrays, as rows, or as a table."""
    if isinstance(value, Tabular):
        return "~keys"
    if isinstance(value, list | tuple):
        return "~many"
    return "~one"


_Actions = Annotated[
    Annotated[tuple[Action, ...], Tag("~many")]
    | Annotated[TableSource, Tag("~one")]
    | Annotated[SkipJsonSchema[InstanceOf[Tabular]], Tag("~keys")],
    Discriminator(_source),
]


class MDP(Controlled):
    """A Markov or semi-Markov decision process, from rows, a table or arrays.

    >>> import eolopt
    >>> rows = [{"state": "dead", "action": "mend", "cost": 40, "next": {"working": 0.8, "dead": 0.2}}]
    >>> eolopt.solve(eolopt.MDP(criterion="total", terminal={"working": 0}, actions=rows)).objective
    50.0
    """

    model: Annotated[Literal["mdp"], AnyCase] = "mdp"
    criterion: Annotated[Literal["average", "discounted", "finite", "total"], AnyCase] = Field(
        description="How rewards or costs are added up: per unit time in the long run (`average`), with later ones "
        "worth less (`discounted`), over `horizon` decisions (`finite`), or until an end state (`total`)."
    )
    discount_factor: Discount | None = Field(
        default=None,
        description="What 1 earned or paid one unit of time later is worth now. "
        "For a finite horizon, it is 1 by default.",
    )
    horizon: Horizon | None = Field(default=None, description="The number of decisions, for a finite horizon.")
    terminal: dict[StateName, Number] = Field(
        default={},
        description="The reward or cost of ending in each state, as {state: amount}. "
        "With criterion `total`, the states named here are those that end the process.",
    )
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
            start: Name | Mapping[Any, float | str] | None = ...,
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
        states: ArrayLike | Sequence[Name],
        actions: ArrayLike | Sequence[Name],
        transitions: ArrayLike | Sparse,
        *,
        reward: ArrayLike | None = None,
        cost: ArrayLike | None = None,
        duration: ArrayLike = 1.0,
        measures: Mapping[str, ArrayLike] | None = None,
        columns: ArrayLike | Sequence[Name] | None = None,
        **keys: Any,
    ) -> Self:
        """A process from arrays that have an entry for each state-action pair.

        Args:
            states: Each pair's state: a column number of `transitions`, or a label such as a word or a tuple.
            actions: Each pair's action.
            transitions: A pairs-by-states matrix of probabilities. A sparse one stays sparse.
            reward: What one decision earns. It is maximized.
            cost: What one decision costs, in place of a reward. It is minimized.
            duration: The expected time to the next decision, in the unit that the discount factor is for.
            measures: {name: amount for one decision}, for requirements.
            columns: The state that each column of `transitions` stands for. Without it, labels take the columns in
                the order in which they first appear, and a warning says so if sorted labels would differ.
            keys: Scenario keys, such as `criterion`.

        >>> import eolopt
        >>> process = eolopt.MDP.from_pairs(
        ...     ["good", "worn", "worn"], ["run", "run", "mend"], [[0.5, 0.5], [0, 1], [1, 0]],
        ...     reward=[6, 1, -3], columns=["good", "worn"], criterion="average")
        >>> round(eolopt.solve(process).objective, 6)
        3.0
        """
        amounts = Amounts.of(reward, cost, duration, measures)
        return cls(actions=from_pairs(states, actions, transitions, amounts, columns, _ends_in(keys)), **keys)

    @classmethod
    def from_arrays(
        cls,
        transitions: Any,
        *,
        form: Literal["quantecon", "pymdptoolbox"],
        reward: Any = None,
        cost: Any = None,
        duration: Any = 1.0,
        measures: Mapping[str, Any] | None = None,
        states: ArrayLike | Sequence[Name] | None = None,
        actions: ArrayLike | Sequence[Name] | None = None,
        **keys: Any,
    ) -> Self:
        """A process from the arrays of another toolbox. The form is never guessed, since the shapes can be alike.

        Args:
            transitions: For quantecon, Q[state, action, next state]. For pymdptoolbox, P[action][state, next state],
                as one array or as a list of matrices. Sparse ones stay sparse.
            form: Whose arrays these are.
            reward: R[state, action], with -inf for an action that is not allowed. For pymdptoolbox, it may also be
                R[state] or R[action][state, next state].
            cost: The same to be minimized, with inf for an action that is not allowed.
            duration: The expected time to the next decision: one number, or an array like the reward.
            measures: {name: an array like the reward}, for requirements.
            states: A label for each state; by default its number.
            actions: A label for each action; by default its number.
            keys: Scenario keys, such as `criterion`.

        >>> import eolopt
        >>> process = eolopt.MDP.from_arrays(
        ...     [[[0.5, 0.5], [0, 1]], [[0, 1], [0, 1]]], form="quantecon", reward=[[5, 10], [-1, float("-inf")]],
        ...     criterion="discounted", discount_factor=0.95)
        >>> eolopt.solve(process).policy_array.tolist()
        [0, 0]
        """
        amounts = Amounts.of(reward, cost, duration, measures)
        return cls(actions=from_arrays(form, transitions, amounts, states, actions, _ends_in(keys)), **keys)

    @classmethod
    def from_gymnasium(cls, environment: Any, *, measures: Mapping[str, Any] | None = None, **keys: Any) -> Self:
        """A process from one of Gymnasium's toy-text environments. Gymnasium itself is not needed.

        A move that is flagged `terminated` leads to an added state of that name, where nothing more is earned. Under
        criterion total, it leads to its own next state instead if `terminal` gives that a value. A limit on the number
        of steps is not part of the table: for that, use criterion finite.

        Args:
            environment: It, or its table P[state][action] of (probability, next state, reward, terminated).
            measures: {name: amount[state][action] for one decision}, for requirements.
            keys: Scenario keys, such as `criterion`. By default, `start` is the environment's own.

        >>> import eolopt
        >>> table = {0: {"try": [(0.5, 0, -1, False), (0.5, 0, 9, True)]}}
        >>> eolopt.solve(eolopt.MDP.from_gymnasium(table, criterion="total")).objective
        8.0
        """
        terminal = keys.get("terminal") or {}
        if not isinstance(terminal, Mapping):
            raise ScenarioError("terminal: give {state: the reward for ending there}.")
        table, start = from_gymnasium(environment, measures, list(terminal), _is_total(keys))
        if _is_total(keys):
            keys["terminal"] = {TERMINATED: 0, **terminal}
        return cls(actions=with_ends(table, [len(table.states) - 1]), **{"start": start, **keys})

    @cached_property
    def _given(self) -> Tabular:
        """The state-action pairs as they were given, in which an end state may still have actions."""
        if isinstance(self.actions, Tabular):
            return self.actions
        ends = list(self.terminal) if self.criterion == "total" else []
        if isinstance(self.actions, tuple):
            return from_rows(self.actions, ends)
        from eolopt.mdp.action_table import from_table  # Reading tables needs pandas, which is slow to import.

        return from_table(self.actions, self.tables, ends)

    @cached_property
    def _table(self) -> Tabular:
        """The state-action pairs that are solved, in which each end state has only the pair that stays there."""
        if self.criterion != "total":
            return self._given
        table = with_ends(self._given, self._terminal_states())
        acting = self._acting_ends()
        if len(acting):
            first = self._given.named(acting[0])
            note = f"End states have no actions, so those in the arrays are left out, such as {first}."
            return replace(table, notes=(*table.notes, note))
        return table

    def _terminal_states(self) -> list[int]:
        """Return the positions of the states that `terminal` names, without any that the table lacks."""
        positions = (self._given.position(label) for label in self.terminal)
        return [state for state in positions if state is not None]

    def _acting_ends(self) -> Ints:
        """Return the pairs of end states that do anything but stay there for free."""
        table = self._given
        pairs = np.flatnonzero(np.isin(table.state, self._terminal_states()))
        rows = table.transitions[pairs].tocoo()
        leaves = np.bincount(rows.row, rows.col != table.state[pairs][rows.row], len(pairs)) > 0
        return pairs[leaves | (table.objective[pairs] != 0) | table.measured[pairs].any(axis=1)]

    def _criterion_faults(self) -> Iterator[Fault]:
        """Yield a fault for each key that the criterion needs and lacks, or has and cannot take."""
        if self.criterion == "finite" and self.horizon is None:
            yield Fault(("horizon",), "criterion finite needs the number of decisions. Add it.")
        if self.horizon and self.criterion != "finite":
            yield Fault(("horizon",), f"criterion {self.criterion} takes no horizon. Remove it, or use finite.")
        if self.terminal and self.criterion not in ("finite", "total"):
            message = f"criterion {self.criterion} takes no end values. Remove them, or use criterion finite or total."
            yield Fault(("terminal",), message)
        if self.criterion == "total" and not self.terminal:
            yield Fault(("terminal",), "criterion total needs the end states, with their values. Write {done: 0}.")
        if self.criterion == "discounted" and self.discount_factor in (None, 1):
            yield Fault(("discount_factor",), "criterion discounted needs a factor below 1, such as 0.95.")
        if self.criterion in ("average", "total") and self.discount_factor not in (None, 1):
            message = f"criterion {self.criterion} does not discount. Remove this, or use criterion discounted."
            yield Fault(("discount_factor",), message)

    def _end_faults(self) -> Iterator[Fault]:
        """Yield the faults in the end states of criterion total."""
        table = self._given
        ends = set(self._terminal_states())
        acting = self._acting_ends()
        if len(ends) == len(table.states):
            yield Fault(("terminal",), "every state is an end, so there is nothing to decide. Name only the ends.")
        elif not isinstance(self.actions, Tabular) and len(acting):
            message = f"{table.named(acting[0])} is given, but an end state has no actions. Remove one of the two."
            yield Fault(("terminal", str(table.states[table.state[acting[0]]])), message)
        for end in set(table.ends) - ends:
            yield Fault(("terminal",), f"state {table.states[end]} has no action. Name it here, with its value.")

    def _faults(self) -> Iterator[Fault]:
        yield from self._criterion_faults()
        try:
            table = self._given
        except ScenarioError as error:
            yield from error.faults
            return
        if self.criterion == "finite" and (table.duration != 1).any():
            where = table.named(int((table.duration != 1).argmax()))
            yield Fault(("actions",), f"{where} has a duration, but a finite horizon counts decisions. Remove it.")
        if table.timed is not None and self.horizon != len(table.timed):
            yield Fault(("horizon",), f"the added constraints are for {len(table.timed)} periods. Add them again.")
        for label in self.terminal:
            if table.position(label) is None:
                yield Fault(("terminal", str(label)), f"this is not a state. {table.suggested_state(label)}")
            elif str(label) in table.bypassed:
                message = "the moves that end an episode there were led to 'terminated'. Give this to from_gymnasium."
                yield Fault(("terminal", str(label)), message)
        if self.criterion == "total" and self.terminal:
            yield from self._end_faults()
        yield from unknown_names(self, table, "measure")


def _is_total(keys: Mapping[str, Any]) -> bool:
    """Say whether keys that are not validated yet ask for criterion total."""
    return str(keys.get("criterion")).strip().lower() == "total"


def _ends_in(keys: Mapping[str, Any]) -> list[object]:
    """Return the end states among keys that are not validated yet."""
    if _is_total(keys) and isinstance(keys.get("terminal"), Mapping):
        return list(keys["terminal"])
    return []


def table_of(problem: MDP) -> Tabular:
    """Return the problem's state-action pairs, which are read only once."""
    return problem._table
