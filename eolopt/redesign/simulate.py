"""A fleet's years played out from the scenario, with the stock counted down. Only the plan comes from the solver."""

from collections import defaultdict

import numpy as np
from numpy.random import Generator

from eolopt.core.arrays import Ints
from eolopt.core.errors import ScenarioError
from eolopt.core.simulation import Simulation
from eolopt.redesign.findings import BUY, EMPTY, GONE, NOTICE, ON_SALE, REDESIGNED, SWITCH, WAIT, State
from eolopt.redesign.outlook import Outlook
from eolopt.redesign.result import ObsolescenceResult, RedesignResult, steps_of


def simulate(result: RedesignResult | ObsolescenceResult, runs: int, random: Generator) -> Simulation:
    problem = result.problem
    outlook = Outlook(result.problem)
    if isinstance(result, RedesignResult) or problem.obsolescence is None:
        raise ScenarioError("With no `obsolescence`, nothing is random, so there is nothing to simulate.")
    plan = {state: action for state, action, _ in steps_of(result)}
    notice = problem.obsolescence.notice_probability
    costs = np.zeros(runs)
    growth = 1 + problem.interest_rate
    waiting: dict[int, dict[State, list[Ints]]] = defaultdict(lambda: defaultdict(list))

    def market(year: int, technology: str | None, adopted: int, who: Ints) -> None:
        if year > outlook.years or not len(who):
            return
        if technology is None:
            stays = outlook.availability[year] / outlook.availability[year - 1]
        else:
            stays = outlook.survival(technology)[adopted - 1] ** (1 / (outlook.years - adopted))
        on_sale, warned = random.random((2, len(who))) < [[stays], [notice]]
        waiting[year][State(year, ON_SALE, technology, adopted)].append(who[on_sale])
        waiting[year][State(year, NOTICE, technology, adopted)].append(who[~on_sale & warned])
        waiting[year][State(year, GONE)].append(who[~on_sale & ~warned])

    def act(state: State, who: Ints) -> None:
        (kind, detail) = plan[state]
        year = state.year
        design = outlook.technologies.get(state.technology or "", problem.part)
        failures = problem.fleet_size * design.failure_rate
        running = failures * design.maintenance + problem.fleet_size * design.operating
        if kind == SWITCH:
            costs[who] += outlook.technologies[str(detail)].cost / growth**year
            act(State(year, REDESIGNED, str(detail), year), who)
        elif kind == BUY:
            costs[who] += (failures * (design.price + design.holding / 2) + running) / growth**year
            market(year + 1, state.technology, state.adopted, who)
        elif kind == WAIT:
            costs[who] += (problem.outage_penalty or 0.0) / growth**year
            waiting[year + 1][State(year + 1, EMPTY)].append(who)
        else:
            stock = np.ceil(round(failures * int(detail), 9))
            until = year + int(detail)
            costs[who] += design.price * failures * int(detail) / growth**year
            for later in range(year, until):
                costs[who] += ((stock - failures / 2) * design.holding + running) / growth**later
                stock -= failures
            waiting[until][State(until, EMPTY)].append(who)

    market(1, None, 0, np.arange(runs))
    for year in range(1, outlook.years + 1):
        for state, groups in waiting.pop(year, {}).items():
            if len(who := np.concatenate(groups)):
                act(state, who)
    return Simulation({"expected_cost": costs}, {"expected_cost": result.expected_cost}, costs)
