"""A machine that degrades as it produces, with its products and maintenance actions."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Annotated, Any, Literal

import numpy as np
from pydantic import Discriminator, Field, Tag
from scipy import sparse

from eolopt.core.errors import Fault, Key
from eolopt.core.fields import AnyCase, Label, NonNegative, Number, OneOrMany, Positive, Real, one_or_many
from eolopt.core.problem import Section
from eolopt.mdp.problem import Bounds, Controlled, unknown_names
from eolopt.mdp.tabular import Tabular, bad_sum, normalized

_MOST_STATES = 2_000
"""An action's transitions are written out in full, so they grow with the square of this."""
_States = Annotated[
    Annotated[int, Real(1, _MOST_STATES, whole=True, remedy="Use model mdp for a larger machine."), Tag("~one")]
    | Annotated[tuple[Label, ...], Tag("~many")],
    Discriminator(one_or_many),
]


class _Action(Section):
    """Values are a number, or one for each state, where null means that the action is not allowed."""

    duration: OneOrMany[Positive | None] = Field(
        description="The expected time that one run or one maintenance takes, for each state."
    )
    transitions: tuple[tuple[NonNegative, ...] | None, ...] = Field(
        description="For each state, a row with the probability of each next state. "
        "Write null where the action is not allowed."
    )


class Product(_Action):
    """A product that the machine can make, one run at a time."""

    unit_profit: Number = Field(description="The profit on each good unit.")
    yield_: OneOrMany[NonNegative | None] = Field(
        alias="yield",
        description="The good units that one run makes, for each state. Write null where the product cannot be made.",
    )


class Maintenance(_Action):
    """A way to maintain the machine, during which it makes nothing."""

    cost: OneOrMany[Number | None] = Field(description="The cost of doing it once, by state.")


class Production(Controlled):
    """Which product to make, or which maintenance to do, in each state of a machine.

    The arguments are the keys of a `production` scenario, which `eolopt schema --markdown` lists. Money and time are in
    units of your choice, and a list has an entry for each state.

    >>> import eolopt
    >>> machine = eolopt.Production(
    ...     states=["good", "worn"],
    ...     products={"bolt": {
    ...         "unit_profit": 2, "yield": [10, 4], "duration": [1, 1], "transitions": [[0.8, 0.2], [0, 1]]}},
    ...     maintenance={"overhaul": {"cost": [None, 10], "duration": [None, 1], "transitions": [None, [1, 0]]}})
    >>> result = eolopt.solve(machine)
    >>> result.policy["worn"], round(result.reward_rate, 6)
    ({'overhaul': 1.0}, 15.0)
    """

    model: Annotated[Literal["production"], AnyCase] = "production"
    states: _States = Field(
        description="The machine's conditions, from best to worst. "
        "Give a list of names, or a number N for states 1 to N."
    )
    products: dict[Label, Product] = Field(description="The products by name.")
    maintenance: dict[Label, Maintenance] = Field(default={}, description="The maintenance actions by name.")

    if TYPE_CHECKING:

        def __init__(
            self,
            *,
            states: int | Sequence[Label],
            products: Mapping[Any, Product | Mapping[str, Any]],
            maintenance: Mapping[Any, Maintenance | Mapping[str, Any]] = ...,
            start: Label | Mapping[Any, float | str] | None = ...,
            requirements: Mapping[Any, Bounds | Mapping[str, Any]] = ...,
            policy: str = ...,
            model: str = ...,
            version: int = ...,
            name: Label | None = ...,
        ) -> None: ...

    @property
    def _labels(self) -> list[Label]:
        if isinstance(self.states, int):
            return list(range(1, self.states + 1))
        return list(self.states)

    def _actions(self) -> Iterator[tuple[Key, dict[str, Any]]]:
        """Yield each action's key, and its values as {name: an entry for each state}."""
        states = len(self._labels)
        for name, product in self.products.items():
            values = {"yield": product.yield_, "duration": product.duration, "transitions": product.transitions}
            yield ("products", str(name)), _by_state(values, states)
        for name, action in self.maintenance.items():
            values = {"cost": action.cost, "duration": action.duration, "transitions": action.transitions}
            yield ("maintenance", str(name)), _by_state(values, states)

    @cached_property
    def _table(self) -> Tabular:
        unit_profits = {str(name): product.unit_profit for name, product in self.products.items()}
        actions = [(str(key[1]), values) for key, values in self._actions()]
        pairs = [
            (state, name, values)
            for state in range(len(self._labels))
            for name, values in actions
            if _is_allowed(values, state)
        ]
        rewards = []
        yields = []
        for state, name, values in pairs:
            if name in unit_profits:
                rewards.append(values["yield"][state] * unit_profits[name])
            else:
                rewards.append(-values["cost"][state])
            yields.append([values["yield"][state] if name == product else 0.0 for product in unit_profits])

        table = Tabular(
            states=self._labels,
            state=np.array([state for state, _, _ in pairs]),
            actions=[name for _, name, _ in pairs],
            transitions=sparse.csr_array(np.array([values["transitions"][state] for state, _, values in pairs], float)),
            duration=np.array([values["duration"][state] for state, _, values in pairs], float),
            objective=np.array(rewards, float),
            measured=np.array(yields, float),
            maximize=True,
            measures=list(unit_profits),
        )
        return normalized(table)

    def _faults(self) -> Iterator[Fault]:
        faults = list(self._shape_faults())
        yield from faults or unknown_names(self, self._table, "product")

    def _shape_faults(self) -> Iterator[Fault]:
        """Yield the faults that would keep the table of pairs from being made."""
        labels = self._labels
        if not labels or len(set(map(str, labels))) < len(labels):
            yield Fault(("states",), "the list is empty or repeats a name. Name each state once.")
            return
        if not self.products:
            yield Fault(("products",), "there is none. Add at least one product.")
        for name in set(map(str, self.products)) & set(map(str, self.maintenance)):
            yield Fault(("maintenance", name), "a product has this name too. Rename one of them.")

        has_an_action = np.zeros(len(labels), bool)
        are_lengths_right = True
        for key, values in self._actions():
            length_faults = list(_length_faults(key, values, len(labels)))
            if length_faults:
                are_lengths_right = False
                yield from length_faults
                continue
            for state, row in enumerate(values["transitions"]):
                if not _is_allowed(values, state):
                    continue
                has_an_action[state] = True
                row_key = (*key, "transitions", state)
                if len(row) != len(labels):
                    yield Fault(row_key, f"{len(row)} probabilities for {len(labels)} states. Give one for each.")
                elif message := bad_sum(sum(row), f"state {labels[state]}, action {key[1]}"):
                    yield Fault(row_key, message)

        if are_lengths_right:
            for state in np.flatnonzero(~has_an_action).tolist():
                yield Fault(
                    ("states",),
                    f"state {labels[state]} has no action, since every product and maintenance action is null there. "
                    "Allow at least one.",
                )


def _by_state(values: Mapping[str, object], states: int) -> dict[str, Any]:
    """Return an action's values with each single number repeated for every state."""
    return {name: value if isinstance(value, tuple) else (value,) * states for name, value in values.items()}


def _is_allowed(values: Mapping[str, Any], state: int) -> bool:
    """Say whether an action can be taken in a state, which a null in any of its lists rules out."""
    return all(entries[state] is not None for entries in values.values())


def _length_faults(key: Key, values: Mapping[str, Any], states: int) -> Iterator[Fault]:
    for name, entries in values.items():
        if len(entries) != states:
            yield Fault(
                (*key, name),
                f"{len(entries)} entries for {states} states. "
                "Give one for each state, with null where the action is not allowed.",
            )


def table_of(problem: Production) -> Tabular:
    """Return the allowed state-action pairs, with a measure for each product, which is its yield.

    A run's reward is its yield times the unit profit, and that of maintenance is minus its cost.
    """
    return problem._table
