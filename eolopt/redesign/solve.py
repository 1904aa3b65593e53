"""From a fleet and its technologies to the year of the redesign."""

from pathlib import Path
from typing import Any

import numpy as np

from eolopt.core.errors import ScenarioError
from eolopt.engine.optimize import optimize
from eolopt.engine.program import build_model
from eolopt.files.programs import write_model
from eolopt.redesign import heuristics, timing, uncertain, zero_one
from eolopt.redesign.outlook import Outlook
from eolopt.redesign.ownership import COMPONENTS
from eolopt.redesign.problem import Redesign
from eolopt.redesign.result import ObsolescenceResult, RedesignResult

_FREE = np.full(len(COMPONENTS), -np.inf), np.full(len(COMPONENTS), np.inf)


def _discontinued(outlook: Outlook) -> RedesignResult:
    problem, options = outlook.problem, timing.option_costs(outlook)
    (name, year), check = timing.best_option(outlook, options)
    chosen = outlook.costs.plan(problem.part, outlook.technologies.get(name or ""), year)
    ignored = any(np.min(design.survival) < 1 for design in problem.redesigns.values())
    return RedesignResult(
        problem=problem,
        method="milp",
        check=check,
        notes=("`survival` is not used: with no `obsolescence`, a redesign is taken to last.",) * ignored,
        redesign_year=year and year + outlook.offset,
        technology=name,
        total_cost=options[name, year],
        last_time_buy_quantity=int(outlook.costs.units(problem.part, outlook.years if year is None else year - 1)),
        cost_by_year={
            each: [options.get((each, j)) for j in range(1, outlook.years + 1)] for each in outlook.technologies
        },
        _outlook=outlook,
        _strategies=outlook.strategies() | {"best_plan": chosen},
    )


def _while_on_sale(steps: list[tuple[uncertain.State, uncertain.Action, float]]) -> tuple[int | None, str | None]:
    """The first redesign, if the part stays on sale for as long as the plan buys it."""
    actions = {state: action for state, action, _ in steps}
    state = uncertain.State(1, uncertain.ON_SALE)
    while (action := actions.get(state)) and action.kind != uncertain.SWITCH:
        following = uncertain.ON_SALE if action.kind == uncertain.BUY else uncertain.EMPTY
        state = uncertain.State(state.year + int(action.detail or 1), following)
    return (state.year, str(action.detail)) if action else (None, None)


def _uncertain(outlook: Outlook, method: str) -> ObsolescenceResult:
    model, offset = uncertain.obsolescing(outlook), outlook.offset
    answer, process = optimize(model.process, *_FREE, method), model.process
    assert answer is not None
    # The LP's own choice is arbitrary among ties, and unreliable in states that are all but impossible.
    flow = process.flow(process.choice_of(process.optimize(np.eye(1 + len(COMPONENTS))[0]).policy))
    steps = [
        (model.states[process.state[pair]], model.actions[pair], float(flow[pair])) for pair in np.flatnonzero(flow)
    ]
    buying, arms = heuristics.indices(outlook)

    def rule(among: dict[str, Any]) -> dict[str, Any]:
        year, name = heuristics.index_rule(buying, among)
        return {
            "redesign_year": year and year + offset,
            "technology": name,
            "expected_cost": model.cost_of_rule(year, name),
        }

    marginal, *acting = heuristics.marginal_benefit(outlook)
    year, technology = _while_on_sale(steps)
    years = range(offset + 1, outlook.problem.remaining_life + 1)
    return ObsolescenceResult(
        problem=outlook.problem,
        method=answer.method,
        check=answer.check,
        expected_cost=answer.cost,
        redesign_year=year and year + offset,
        technology=technology,
        cost_components=dict(zip(COMPONENTS, (flow @ process.amounts[:, 1:]).tolist(), strict=True)),
        marginal_benefit_year=marginal and marginal + offset,
        marginal_benefit_cost=marginal and model.cost_of_rule(*acting),  # type: ignore[arg-type]
        index_rule=rule(arms),
        two_armed={name: rule({name: index}) for name, index in arms.items()},
        _outlook=outlook,
        _strategies=outlook.strategies(),
        _steps=steps,
        _indices={
            "year": years,
            "buy yearly": buying,
            **{f"redesign with {name}": index for name, index in arms.items()},
        },
    )


def solve(problem: Redesign, method: str = "auto") -> RedesignResult | ObsolescenceResult:
    outlook = Outlook(problem)
    return _discontinued(outlook) if problem.obsolescence is None else _uncertain(outlook, method)


def size(problem: Redesign) -> dict[str, int]:
    outlook = Outlook(problem)
    if problem.obsolescence is None:
        return {"years": outlook.years, "choices": len(timing.option_costs(outlook))}
    process = uncertain.obsolescing(outlook).process
    return {"years": outlook.years, "states": process.states, "state-action pairs": len(process.state)}


def to_pyomo(problem: Redesign) -> Any:
    if problem.obsolescence is None:
        raise ScenarioError("With no `obsolescence` this is a zero-one program in PuLP. `eolopt export` writes it.")
    return build_model(uncertain.obsolescing(Outlook(problem)).process.program(*_FREE))[0]


def export(problem: Redesign, path: Path) -> None:
    outlook = Outlook(problem)
    if problem.obsolescence is None:
        zero_one.write(timing.timing_program(outlook, timing.option_costs(outlook))[0], path)
    else:
        write_model(to_pyomo(problem), path)
