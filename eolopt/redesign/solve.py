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
from eolopt.redesign.findings import BUY, EMPTY, ON_SALE, SWITCH, Contingent, Rule, State, Step, Timing
from eolopt.redesign.outlook import Outlook
from eolopt.redesign.ownership import COMPONENTS
from eolopt.redesign.problem import Redesign
from eolopt.redesign.result import ObsolescenceResult, RedesignResult, obsolescence_result, redesign_result
from eolopt.redesign.verify import verify_plan, verify_timing

if TYPE_CHECKING:
    from pyomo.environ import ConcreteModel

_FREE = np.full(len(COMPONENTS), -np.inf), np.full(len(COMPONENTS), np.inf)


def _discontinued(outlook: Outlook) -> RedesignResult:
    problem = outlook.problem
    options = timing.option_costs(outlook)
    name, year = timing.best_option(outlook, options)
    found = Timing(
        redesign_year=year and year + outlook.offset,
        technology=name,
        total_cost=options[name, year],
        last_time_buy_quantity=int(outlook.costs.units(problem.part, outlook.years if year is None else year - 1)),
        cost_by_year={
            each: [options.get((each, j)) for j in range(1, outlook.years + 1)] for each in outlook.technologies
        },
    )
    return redesign_result(outlook, found, verify_timing(problem, found))


def _while_on_sale(steps: list[Step]) -> timing.Option:
    """The first redesign, if the part stays on sale for as long as the plan buys it."""
    actions = {step.state: step.action for step in steps}
    state = State(1, ON_SALE)
    while (action := actions.get(state)) and action.kind != SWITCH:
        state = State(state.year + int(action.detail or 1), ON_SALE if action.kind == BUY else EMPTY)
    return (str(action.detail), state.year) if action else (None, None)


def _uncertain(outlook: Outlook, method: str) -> ObsolescenceResult:
    model = uncertain.obsolescing(outlook)
    offset = outlook.offset
    answer = optimize(model.process, *_FREE, method)
    process = model.process
    assert answer is not None
    flow = answer.flow
    steps = [
        Step(model.states[process.state[pair]], model.actions[pair], chance)
        for pair, chance in zip(flow.indices.tolist(), flow.data.tolist(), strict=True)
        if chance
    ]
    buying, arms = heuristics.indices(outlook)

    def rule(among: dict[str, Floats]) -> Rule:
        year, name = heuristics.index_rule(buying, among)
        return Rule(redesign_year=year and year + offset, technology=name, expected_cost=model.cost_of_rule(year, name))

    marginal = heuristics.marginal_benefit(outlook)
    technology, year = _while_on_sale(steps)
    found = Contingent(
        steps=steps,
        expected_cost=answer.cost,
        redesign_year=year and year + offset,
        technology=technology,
        cost_components=dict(zip(COMPONENTS, process.totals(flow).measures.tolist(), strict=True)),
        marginal_benefit_year=marginal.year + offset if marginal else None,
        marginal_benefit_cost=model.cost_of_rule(marginal.acting_year, marginal.technology) if marginal else None,
        index_rule=rule(arms),
        two_armed={name: rule({name: index}) for name, index in arms.items()},
    )
    indices = {"buy yearly": buying, **{f"redesign with {name}": index for name, index in arms.items()}}
    check = verify_plan(outlook.problem, found)
    return obsolescence_result(outlook, found, indices, answer.method, check, dropped_lp(answer))


def solve(problem: Redesign, method: str = "auto") -> RedesignResult | ObsolescenceResult:
    outlook = Outlook(problem)
    return _discontinued(outlook) if problem.obsolescence is None else _uncertain(outlook, method)


def size(problem: Redesign) -> dict[str, int]:
    outlook = Outlook(problem)
    if problem.obsolescence is None:
        return {"years": outlook.years, "choices": len(timing.option_costs(outlook))}
    process = uncertain.obsolescing(outlook).process
    return {"years": outlook.years, "states": process.states, "state-action pairs": len(process.state)}


def to_pyomo(problem: Redesign) -> "ConcreteModel":
    if problem.obsolescence is None:
        raise ScenarioError("With no `obsolescence` this is a zero-one program in PuLP. `eolopt export` writes it.")
    return build_model(uncertain.obsolescing(Outlook(problem)).process.program(*_FREE))[0]


def export(problem: Redesign, path: Path) -> None:
    outlook = Outlook(problem)
    if problem.obsolescence is None:
        zero_one.write(timing.timing_program(outlook, timing.option_costs(outlook))[0], path)
    else:
        write_model(to_pyomo(problem), path)
