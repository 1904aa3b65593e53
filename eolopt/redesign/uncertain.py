"""Uncertain obsolescence as a finite-horizon MDP.

Each year has two stages. In the first the planner learns whether the design in use is on sale, on notice, or gone
without notice. A redesign leads to the second, where the new design is bought for the year or bought out.
`recursion.py` states the same process as equations, and solves it a second time for the check.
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
class ObsolescenceProcess:
    """The process, whose measures are the cost components, with what each state and pair stands for."""

    process: Staged
    states: list[State]
    actions: list[Action]

    def cost_of_rule(self, year: int | None, technology: str | None) -> float:
        """Return the expected cost of buying the part yearly until this redesign, and otherwise acting best."""
        process = self.process
        allowed = np.ones(len(self.actions), bool)
        for i, state in enumerate(self.states):
            if state.situation == ON_SALE and state.technology is None:
                forced = Action(SWITCH, technology or "") if state.year == year else Action(BUY)
                pairs = range(process.first[i], process.first[i + 1])
                allowed[pairs] = [self.actions[pair] == forced for pair in pairs]
        keep = np.flatnonzero(allowed)
        return process.among(keep).optimize(process.weights()).value


class _Dynamics:
    """What can be done in each state, at what cost, and what follows. The name None means the existing part."""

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
        """Return the chance of each state in a year, for a design that was on sale the year before."""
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
        """Yield each action of a state, with its discounted cost by component and the chance of each next state.

        The order matters, since the first of equally good actions is taken.
        """
        year, situation, technology, adopted = state
        outlook = self.outlook
        discount = outlook.costs.discount[year - 1]
        unit = np.eye(len(COMPONENTS))

        def no_stock_after(years: int) -> dict[State, float]:
            if year + years > outlook.years:
                return {}
            return {State(year + years, EMPTY): 1.0}

        if situation in (ON_SALE, REDESIGNED):
            yield Action(BUY), discount * self.yearly[technology], self.entering(year + 1, technology, adopted)
        if situation in (ON_SALE, REDESIGNED, NOTICE):
            delay = discount / outlook.costs.discount[0]  # The buy-outs were costed as if made in year 1.
            for years in range(1, outlook.years - year + 2):
                yield Action(BUY_OUT, years), delay * self.buy_outs[technology][years], no_stock_after(years)
        if situation in (ON_SALE, NOTICE, EMPTY):
            for name, design in outlook.available(year).items():
                redesigned = State(year, REDESIGNED, name, year)
                yield Action(SWITCH, name), discount * design.cost * unit[REDESIGN], {redesigned: 1.0}
        if situation in (GONE, EMPTY):
            penalty = outlook.problem.outage_penalty or 0.0
            yield Action(WAIT), discount * penalty * unit[OUTAGE], no_stock_after(1)


def _pairs_at_most(outlook: Outlook) -> int:
    """Return an upper bound on the number of state-action pairs, without listing them."""
    technologies = len(outlook.technologies)
    pairs = 0
    for year in range(1, outlook.years + 1):
        designs = 1 + technologies * (year - 1)
        states = 2 * designs + technologies + 1
        actions = outlook.years - year + 2 + technologies
        pairs += states * actions
    return pairs


def _stage_of(state: State) -> int:
    first_of_its_year = 2 * (state.year - 1)
    if state.situation == REDESIGNED:
        return first_of_its_year + 1
    return first_of_its_year


def _label(state: State, offset: int) -> tuple[int | str, ...]:
    """Return a state's index in the LP, with the years as the user counts them."""
    adopted = state.adopted + offset if state.adopted else 0
    return state.year + offset, state.situation, state.technology or "existing", adopted


def _as_matrix(rows: list[dict[State, float]], states: list[State]) -> sparse.csr_array:
    """Return distributions over the states as the rows of a matrix."""
    position = {state: i for i, state in enumerate(states)}
    chances = [chance for row in rows for chance in row.values()]
    columns = [position[state] for row in rows for state in row]
    row_starts = np.cumsum([0, *map(len, rows)])
    return sparse.csr_array((chances, columns, row_starts), shape=(len(rows), len(states)))


def build_process(outlook: Outlook) -> ObsolescenceProcess:
    """Return the process on the states that can be reached, which are listed stage by stage."""
    limits.require_within(
        _pairs_at_most(outlook), limits.REDESIGN_PAIRS, "state-action pairs", "Use fewer years or technologies."
    )
    dynamics = _Dynamics(outlook)
    stages: list[dict[State, None]] = [{} for _ in range(2 * outlook.years)]  # Each is a set that keeps its order.

    def reach(following: dict[State, float]) -> dict[State, float]:
        """Add the states that have a chance to their stages, and return only those."""
        possible = {state: chance for state, chance in following.items() if chance > 0}
        for state in possible:
            stages[_stage_of(state)][state] = None
        return possible

    states: list[State] = []
    rows = [reach(dynamics.entering(1, None, 0))]  # The start, and then a row for each pair.
    pair_states = []
    actions = []
    amounts = []
    for stage, members in enumerate(stages):
        checkpoint("listing the decisions", stage, len(stages))
        for state in members:
            for action, components, following in dynamics.options(state):
                rows.append(reach(following))
                pair_states.append(len(states))
                actions.append(action)
                amounts.append(components)
            states.append(state)

    moves = _as_matrix(rows, states)
    offset = outlook.offset
    process = Staged(
        stages=np.cumsum([0, *map(len, stages)]),
        state=np.array(pair_states),
        transitions=moves[1:],
        amounts=np.column_stack([np.sum(amounts, axis=1), amounts]),
        entry=moves[:1],
        names=Names(
            lambda: [(*_label(states[i], offset), *action) for i, action in zip(pair_states, actions, strict=True)],
            lambda: [_label(state, offset) for state in states],
        ),
    )
    return ObsolescenceProcess(process, states, actions)
