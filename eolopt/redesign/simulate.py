"""A fleet's years simulated from the scenario, with the stock counted down. Only the plan comes from the solver."""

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
    """Follow the plan along `runs` simulated paths, and return each path's discounted cost."""
    problem = result.problem
    outlook = Outlook(result.problem)
    if isinstance(result, RedesignResult) or problem.obsolescence is None:
        raise ScenarioError("With no `obsolescence`, nothing is random, so there is nothing to simulate.")
    plan = {state: action for state, action, _ in steps_of(result)}
    notice = problem.obsolescence.notice_probability
    costs = np.zeros(runs)
    growth = 1 + problem.interest_rate
    # For each year to come, the numbers of the paths that will be in each state.
    waiting: dict[int, dict[State, list[Ints]]] = defaultdict(lambda: defaultdict(list))

    def enter_year(year: int, technology: str | None, adopted: int, paths: Ints) -> None:
        """Draw whether a design that was on sale the year before still is, and whether there is a notice if not."""
        if year > outlook.years or not len(paths):
            return
        if technology is None:
            stays = outlook.availability[year] / outlook.availability[year - 1]
        else:
            stays = outlook.survival(technology)[adopted - 1] ** (1 / (outlook.years - adopted))
        on_sale, warned = random.random((2, len(paths))) < [[stays], [notice]]
        waiting[year][State(year, ON_SALE, technology, adopted)].append(paths[on_sale])
        waiting[year][State(year, NOTICE, technology, adopted)].append(paths[~on_sale & warned])
        waiting[year][State(year, GONE)].append(paths[~on_sale & ~warned])

    def act(state: State, paths: Ints) -> None:
        """Charge these paths for the plan's action in a state, and move them on."""
        kind, detail = plan[state]
        year = state.year
        design = outlook.technologies.get(state.technology or "", problem.part)
        failures = problem.fleet_size * design.failure_rate
        running = failures * design.maintenance + problem.fleet_size * design.operating
        if kind == SWITCH:
            costs[paths] += outlook.technologies[str(detail)].cost / growth**year
            act(State(year, REDESIGNED, str(detail), year), paths)
        elif kind == BUY:
            costs[paths] += (failures * (design.price + design.holding / 2) + running) / growth**year
            enter_year(year + 1, state.technology, state.adopted, paths)
        elif kind == WAIT:
            costs[paths] += (problem.outage_penalty or 0.0) / growth**year
            waiting[year + 1][State(year + 1, EMPTY)].append(paths)
        else:
            stock = np.ceil(round(failures * int(detail), 9))  # A float's last digit must not add a unit.
            until = year + int(detail)
            costs[paths] += design.price * failures * int(detail) / growth**year
            for later in range(year, until):
                costs[paths] += ((stock - failures / 2) * design.holding + running) / growth**later
                stock -= failures
            waiting[until][State(until, EMPTY)].append(paths)

    enter_year(1, None, 0, np.arange(runs))
    for year in range(1, outlook.years + 1):
        for state, groups in waiting.pop(year, {}).items():
            paths = np.concatenate(groups)
            if len(paths):
                act(state, paths)
    return Simulation({"expected_cost": costs}, {"expected_cost": result.expected_cost}, costs)
