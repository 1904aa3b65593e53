"""Uncertain obsolescence as a finite-horizon MDP.

Each year has two stages. In the first the planner learns whether the design in use is on sale, on notice, or gone
without notice. A redesign leads to the second, where the new design is bought for the year or bought out.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from eolopt.core import limits
from eolopt.core.arrays import Floats
from eolopt.core.progress import checkpoint
from eolopt.engine.process import Names
from eolopt.engine.staged import Staged
from eolopt.redesign.findings import BUY, BUY_OUT, EMPTY, GONE, NOTICE, ON_SALE, REDESIGNED, SWITCH, WAIT, Action, State
from eolopt.redesign.outlook import Outlook
from eolopt.redesign.ownership import COMPONENTS, OUTAGE, REDESIGN
from eolopt.redesign.problem import Design


@dataclass(frozen=True)
class Obsolescing:
    """The process, whose measures are the cost components, with what each state and pair stands for."""

    process: Staged
    states: list[State]
    actions: list[Action]

    def cost_of_rule(self, year: int | None, technology: str | None) -> float:
        """The cost of buying the existing part yearly until redesigning in that year, and otherwise acting best."""
        process = self.process
        allowed = np.ones(len(self.actions), bool)
        for i, state in enumerate(self.states):
            if state.situation == ON_SALE and state.technology is None:
                forced = Action(SWITCH, technology or "") if state.year == year else Action(BUY)
                own = range(process.first[i], process.first[i + 1])
                allowed[own] = [self.actions[pair] == forced for pair in own]
        keep = np.flatnonzero(allowed)
        return process.among(keep).optimize(process.weights()).value


class _Rules:
    def __init__(self, outlook: Outlook) -> None:
        self.outlook = outlook
        costs = outlook.costs
        problem = outlook.problem
        assert problem.obsolescence is not None
        self.notice = problem.obsolescence.notice_probability
        designs: dict[str | None, Design] = {None: problem.part}
        designs.update(outlook.technologies.items())
        self.yearly = {name: costs.yearly(design) for name, design in designs.items()}
        self.buy_outs = {
            name: [costs.bought_out(design, m).sum(axis=0) for m in range(outlook.years + 1)]
            for name, design in designs.items()
        }
        self.survival = {name: outlook.survival(name) for name in outlook.technologies}

    def entering(self, year: int, technology: str | None, adopted: int) -> dict[State, float]:
        """What becomes of a design that was on sale the year before."""
        if year > self.outlook.years:
            return {}
        if technology is None:
            before, now = self.outlook.availability[year - 1 : year + 1]
            stays = now / before if before else 0.0
        else:
            stays = self.survival[technology][adopted - 1] ** (1 / (self.outlook.years - adopted))
        return {
            State(year, ON_SALE, technology, adopted): stays,
            State(year, NOTICE, technology, adopted): (1 - stays) * self.notice,
            State(year, GONE): (1 - stays) * (1 - self.notice),
        }

    def options(self, state: State) -> Iterator[tuple[Action, Floats, dict[State, float]]]:
        """Each action with its cost by component and what follows. Of equally good actions the first is taken."""
        (year, situation, technology, adopted) = state
        outlook = self.outlook
        discount = outlook.costs.discount[year - 1]
        unit = np.eye(len(COMPONENTS))

        def empty(after: int) -> dict[State, float]:
            return {State(year + after, EMPTY): 1.0} if year + after <= outlook.years else {}

        if situation in (ON_SALE, REDESIGNED):
            yield Action(BUY), discount * self.yearly[technology], self.entering(year + 1, technology, adopted)
        if situation in (ON_SALE, REDESIGNED, NOTICE):
            start = discount / outlook.costs.discount[0]
            for years in range(1, outlook.years - year + 2):
                yield Action(BUY_OUT, years), start * self.buy_outs[technology][years], empty(years)
        if situation in (ON_SALE, NOTICE, EMPTY):
            for name, design in outlook.available(year).items():
                yield (
                    Action(SWITCH, name),
                    discount * design.cost * unit[REDESIGN],
                    {State(year, REDESIGNED, name, year): 1.0},
                )
        if situation in (GONE, EMPTY):
            yield Action(WAIT), discount * (outlook.problem.outage_penalty or 0.0) * unit[OUTAGE], empty(1)


def pairs_at_most(outlook: Outlook) -> int:
    """A count of the state-action pairs, made without listing them."""
    years = outlook.years
    count = len(outlook.technologies)
    return sum((2 * (1 + count * (year - 1)) + count + 1) * (years - year + 2 + count) for year in range(1, years + 1))


def obsolescing(outlook: Outlook) -> Obsolescing:
    """List the states that can be reached, stage by stage."""
    limits.require_within(
        pairs_at_most(outlook), limits.REDESIGN_PAIRS, "state-action pairs", "Use fewer years or technologies."
    )
    rules = _Rules(outlook)
    waiting: list[dict[State, None]] = [{} for _ in range(2 * outlook.years)]

    def reach(following: dict[State, float]) -> dict[State, float]:
        possible = {state: chance for state, chance in following.items() if chance > 0}
        for state in possible:
            waiting[2 * (state.year - 1) + (state.situation == REDESIGNED)][state] = None
        return possible

    states: list[State] = []
    rows = [reach(rules.entering(1, None, 0))]
    owner = []
    actions = []
    amounts = []
    for stage, members in enumerate(waiting):
        checkpoint("listing the decisions", stage, len(waiting))
        for state in members:
            for action, components, following in rules.options(state):
                rows.append(reach(following))
                owner.append(len(states))
                actions.append(action)
                amounts.append(components)
            states.append(state)
    position = {state: i for i, state in enumerate(states)}
    layout = (
        [c for row in rows for c in row.values()],
        [position[s] for row in rows for s in row],
        np.cumsum([0, *map(len, rows)]),
    )
    moves = sparse.csr_array(layout, shape=(len(rows), len(states)))

    def label(state: State) -> tuple[int | str, ...]:
        return (
            state.year + outlook.offset,
            state.situation,
            state.technology or "existing",
            state.adopted and state.adopted + outlook.offset,
        )

    process = Staged(
        stages=np.cumsum([0, *map(len, waiting)]),
        state=np.array(owner),
        transitions=moves[1:],
        amounts=np.column_stack([np.sum(amounts, axis=1), amounts]),
        entry=moves[:1],
        names=Names(
            lambda: [(*label(states[i]), *action) for i, action in zip(owner, actions, strict=True)],
            lambda: map(label, states),
        ),
    )
    return Obsolescing(process, states, actions)
