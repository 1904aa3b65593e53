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
    unit_profit: Number = Field(description="The profit on each good unit.")
    yield_: OneOrMany[NonNegative | None] = Field(
        alias="yield",
        description="The good units that one run makes, for each state. Write null where the product cannot be made.",
    )


class Maintenance(_Action):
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
        return list(range(1, self.states + 1) if isinstance(self.states, int) else self.states)

    def _actions(self) -> Iterator[tuple[Key, dict[str, Any]]]:
        """Each action's key, and its values by state."""
        for group, actions in (("products", self.products), ("maintenance", self.maintenance)):
            for name, action in actions.items():
                own = {"yield": action.yield_} if isinstance(action, Product) else {"cost": action.cost}
                values = own | {"duration": action.duration, "transitions": action.transitions}
                yield (
                    (group, str(name)),
                    {k: v if isinstance(v, tuple) else (v,) * len(self._labels) for k, v in values.items()},
                )

    @cached_property
    def _table(self) -> Tabular:
        products = {str(name): product.unit_profit for name, product in self.products.items()}
        actions = list(self._actions())
        state = []
        names = []
        rows = []
        duration = []
        rewards = []
        yields = []
        for i in range(len(self._labels)):
            for key, values in actions:
                name = str(key[1])
                if all(by_state[i] is not None for by_state in values.values()):
                    made = [values["yield"][i] if name == product else 0.0 for product in products]
                    rewards.append(sum(made) * products[name] if name in products else -values["cost"][i])
                    yields.append(made)
                    state.append(i)
                    names.append(name)
                    rows.append(values["transitions"][i])
                    duration.append(values["duration"][i])
        moves = sparse.csr_array(np.array(rows, float))
        table = Tabular(
            states=self._labels,
            state=np.array(state),
            actions=names,
            transitions=moves,
            duration=np.array(duration, float),
            objective=np.array(rewards, float),
            measured=np.array(yields, float),
            maximize=True,
            measures=list(products),
        )
        return normalized(table)

    def _faults(self) -> Iterator[Fault]:
        faults = list(self._shape_faults())
        yield from faults or unknown_names(self, self._table, "product")

    def _shape_faults(self) -> Iterator[Fault]:
        labels = self._labels
        if not labels or len(set(map(str, labels))) < len(labels):
            yield Fault(("states",), "the list is empty or repeats a name. Name each state once.")
            return
        if not self.products:
            yield Fault(("products",), "there is none. Add at least one product.")
        for name in set(map(str, self.products)) & set(map(str, self.maintenance)):
            yield Fault(("maintenance", name), "a product has this name too. Rename one of them.")
        usable = np.zeros(len(labels), bool)
        complete = True
        for key, values in self._actions():
            if wrong := [name for name, by_state in values.items() if len(by_state) != len(labels)]:
                complete = False
                for name in wrong:
                    yield Fault(
                        (*key, name),
                        f"{len(values[name])} entries for {len(labels)} states. "
                        "Give one for each state, with null where the action is not allowed.",
                    )
                continue
            for i, row in enumerate(values["transitions"]):
                if any(by_state[i] is None for by_state in values.values()):
                    continue
                usable[i] = True
                if len(row) != len(labels):
                    yield Fault(
                        (*key, "transitions", i),
                        f"{len(row)} probabilities for {len(labels)} states. Give one for each.",
                    )
                elif message := bad_sum(sum(row), f"state {labels[i]}, action {key[1]}"):
                    yield Fault((*key, "transitions", i), message)
        for i in np.flatnonzero(~usable & complete).tolist():
            yield Fault(
                ("states",),
                f"state {labels[i]} has no action, since every product and maintenance action is null there. "
                "Allow at least one.",
            )


def table_of(problem: Production) -> Tabular:
    """The allowed state-action pairs. A run's reward is its yield times the unit profit, and its measure its yield."""
    return problem._table
