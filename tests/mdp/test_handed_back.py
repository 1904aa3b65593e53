"""A Pyomo model with an analyst's own constraints, against Pyomo's own solve of it."""

import pyomo.environ as pyo
import pytest
from places import example
from plain_mdp import Small

import eolopt

PROBLEMS = {criterion: Small(4, criterion, "dense").problem for criterion in ("average", "discounted", "finite")}


def busiest(problem):
    """The model, and a pair that the optimum uses much, in a state that has another."""
    model = eolopt.to_pyomo(problem)
    pyo.SolverFactory("highs").solve(model)
    states = [index[:-1] for index in model.occupancy]
    pair = max((v for index, v in model.occupancy.items() if states.count(index[:-1]) > 1), key=lambda v: v.value)
    return model, pair


def by_pyomo(model):
    pyo.SolverFactory("highs").solve(model)
    return pytest.approx(pyo.value(model.objective), rel=1e-6)


@pytest.mark.parametrize("name", [*PROBLEMS, "diagnosis", "production"])
def test_a_constraint_is_solved_priced_and_checked_as_a_requirement(name):
    model, pair = busiest(PROBLEMS[name] if name in PROBLEMS else example(name))
    limit = 0.9 * pair.value
    model.less = pyo.Constraint(expr=2 * pair + 1 <= 2 * limit + 1)
    result = eolopt.solve(model)
    assert result.objective == by_pyomo(model) and result.measures["less"] == pytest.approx(2 * limit)
    assert {"requirements", "optimality"} <= set(result.check.confirmed) and result.shadow_prices["less"]
    assert eolopt.simulate(result, 4000).estimates.loc["measures.less", "mean"] == pytest.approx(2 * limit, rel=0.1)


def test_a_fixed_variable_counts_as_a_constraint():
    model, pair = busiest(PROBLEMS["discounted"])
    pair.fix(0)
    state, action = pair.index()
    assert action not in (result := eolopt.solve(model)).policy[state] and result.objective == by_pyomo(model)


def test_with_variables_of_the_analysts_own_the_check_does_not_claim_the_optimum():
    model, pair = busiest(PROBLEMS["discounted"])
    model.either = pyo.Var(domain=pyo.Binary)
    model.little = pyo.Constraint(expr=pair <= pair.value / 2 + 100 * model.either)
    model.much = pyo.Constraint(expr=pair >= 50 * model.either)
    result = eolopt.solve(model)
    assert result.objective == by_pyomo(model)
    assert "optimality" not in result.check.confirmed and "HiGHS chose the values of either" in result.notes[-1]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda model, pair: model.add_component("square", pyo.Constraint(expr=pair**2 <= 1)), "square is not linear"),
        (lambda model, pair: model.objective.set_value(pair), "objective has changed"),
        (lambda model, pair: model.balance[0].deactivate(), r"balance\[0\] has changed"),
    ],
)
def test_other_changes_are_refused(change, message):
    change(*(changed := busiest(PROBLEMS["discounted"])))
    with pytest.raises(eolopt.ScenarioError, match=message):
        eolopt.solve(changed[0])


def test_an_impossible_constraint_says_what_can_be_reached_and_a_strange_model_is_refused():
    model, pair = busiest(PROBLEMS["discounted"])
    model.lots = pyo.Constraint(expr=pair >= 1000)
    with pytest.raises(eolopt.InfeasibleError, match="lots can be 0 to"):
        eolopt.solve(model)
    with pytest.raises(eolopt.ScenarioError, match="only if to_pyomo made it"):
        eolopt.solve(pyo.ConcreteModel())
