"""From a fleet and its technologies to the year of the redesign."""

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from eolopt.core.arrays import Floats
from eolopt.core.errors import ScenarioError
from eolopt.engine.optimize import optimize
from eolopt.engine.program import build_model
from eolopt.files.programs import write_model
from eolopt.mdp.labelled import dropped_lp
from eolopt.redesign import heuristics, timing, uncertain, zero_one
from eolopt.redesign.findings import (
    BUY,
    BUY_OUT,
    EMPTY,
    ON_SALE,
    SWITCH,
    ContingentPlan,
    RedesignTiming,
    Rule,
    State,
    Step,
)
from eolopt.redesign.outlook import Outlook
from eolopt.redesign.ownership import COMPONENTS
from eolopt.redesign.problem import Redesign
from eolopt.redesign.result import ObsolescenceResult, RedesignResult, obsolescence_result, redesign_result
from eolopt.redesign.verify import verify_plan, verify_timing

if TYPE_CHECKING:
    from pyomo.environ import ConcreteModel

_NO_BOUNDS = (np.full(len(COMPONENTS), -np.inf), np.full(len(COMPONENTS), np.inf))
"""The lower and upper bounds on the process's measures, which are only there to split the cost by component."""


def _solve_discontinued(outlook: Outlook) -> RedesignResult:
    """Choose the year and the technology for a part that is discontinued now."""
    problem = outlook.problem
    options = timing.option_costs(outlook)
    technology, year = timing.best_option(outlook, options)
    bridged_years = outlook.years if year is None else year - 1
    found = RedesignTiming(
        redesign_year=outlook.users_year(year),
        technology=technology,
        total_cost=options[technology, year],
        last_time_buy_quantity=int(outlook.costs.units(problem.part, bridged_years)),
        cost_by_year={
            name: [options.get((name, j)) for j in range(1, outlook.years + 1)] for name in outlook.technologies
        },
    )
    return redesign_result(outlook, found, verify_timing(problem, found))


def _first_redesign(steps: list[Step]) -> timing.Option:
    """Return the plan's first redesign, if the part stays on sale for as long as the plan buys it."""
    actions = {step.state: step.action for step in steps}
    state = State(1, ON_SALE)
    while state in actions:
        action = actions[state]
        if action.kind == SWITCH:
            return str(action.detail), state.year
        if action.kind == BUY:
            state = State(state.year + 1, ON_SALE)
        elif action.kind == BUY_OUT:
            state = State(state.year + int(action.detail), EMPTY)
        else:
            state = State(state.year + 1, EMPTY)
    return None, None


def _solve_uncertain(outlook: Outlook, method: str) -> ObsolescenceResult:
    """Find the best plan for a part whose time on the market is uncertain, and cost the paper's heuristics."""
    model = uncertain.build_process(outlook)
    process = model.process
    answer = optimize(process, *_NO_BOUNDS, method)
    assert answer is not None
    flow = answer.flow
    steps = [
        Step(model.states[process.state[pair]], model.actions[pair], chance)
        for pair, chance in zip(flow.indices.tolist(), flow.data.tolist(), strict=True)
        if chance
    ]
    technology, year = _first_redesign(steps)

    buying, arms = heuristics.indices(outlook)
    marginal = heuristics.marginal_benefit(outlook)

    def index_rule(among: dict[str, Floats]) -> Rule:
        year, name = heuristics.index_rule(buying, among)
        cost = model.cost_of_rule(year, name)
        return Rule(redesign_year=outlook.users_year(year), technology=name, expected_cost=cost)

    found = ContingentPlan(
        steps=steps,
        expected_cost=answer.cost,
        redesign_year=outlook.users_year(year),
        technology=technology,
        cost_components=dict(zip(COMPONENTS, process.totals(flow).measures.tolist(), strict=True)),
        marginal_benefit_year=outlook.users_year(marginal.year) if marginal else None,
        marginal_benefit_cost=model.cost_of_rule(marginal.acting_year, marginal.technology) if marginal else None,
        index_rule=index_rule(arms),
        two_armed={name: index_rule({name: index}) for name, index in arms.items()},
    )
    indices = {"buy yearly": buying, **{f"redesign with {name}": index for name, index in arms.items()}}
    check = verify_plan(outlook.problem, found)
    return obsolescence_result(outlook, found, indices, answer.method, check, dropped_lp(answer))


def solve(problem: Redesign, method: str = "auto") -> RedesignResult | ObsolescenceResult:
    """Return the checked best decision. `method` matters only under uncertain obsolescence."""
    outlook = Outlook(problem)
    if problem.obsolescence is None:
        return _solve_discontinued(outlook)
    return _solve_uncertain(outlook, method)


def size(problem: Redesign) -> dict[str, int]:
    """Count the years, and the choices or the states and pairs, without solving."""
    outlook = Outlook(problem)
    if problem.obsolescence is None:
        return {"years": outlook.years, "choices": len(timing.option_costs(outlook))}
    process = uncertain.build_process(outlook).process
    return {"years": outlook.years, "states": process.states, "state-action pairs": len(process.state)}


def to_pyomo(problem: Redesign) -> "ConcreteModel":
    """Return the LP of a problem with uncertain obsolescence."""
    if problem.obsolescence is None:
        raise ScenarioError("With no `obsolescence` this is a zero-one program in PuLP. `eolopt export` writes it.")
    process = uncertain.build_process(Outlook(problem)).process
    return build_model(process.program(*_NO_BOUNDS))[0]


def export(problem: Redesign, path: Path) -> None:
    """Write the zero-one program to a file, or the LP if obsolescence is uncertain."""
    if problem.obsolescence is None:
        outlook = Outlook(problem)
        program, _ = timing.timing_program(outlook, timing.option_costs(outlook))
        zero_one.write(program, path)
    else:
        write_model(to_pyomo(problem), path)
