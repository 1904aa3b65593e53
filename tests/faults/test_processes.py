"""A fault inside a route of mdp or production, or in what it reports, must end in SolverError."""

import math
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from injecting import corrupt, refused, with_off, with_set
from places import case
from plain_mdp import Small

import eolopt
from eolopt.core.result import figures_of
from eolopt.engine import deterministic, optimize
from eolopt.engine.average import Average
from eolopt.mdp import labelled
from eolopt.mdp import solve as mdp_solve
from eolopt.mdp import verify as mdp_verify
from eolopt.production import solve as production_solve

case = cache(case)
CRITERIA = ["average", "discounted", "finite"]


@cache
def process_problem(model, variant):
    """`variant` is free, bare (with no measures), bounded, or whole (bounded, and deterministic)."""
    if model == "production":
        problem = case("production/fab")
        bounded = problem.require(P2={"min": 30})
    else:
        small = Small(4, model, "dense")
        problem, points = small.problem, small.every_policy()
        bounded = problem.require(a={"min": 0.95 * points[points[:, 0].argmax(), 1] + 0.05 * points[:, 1].max()})
        if variant == "bare":
            keys = {key: value for key, value in problem.to_dict().items() if key != "actions"}
            reward = small.amounts[:, 0]
            return eolopt.MDP.from_pairs(small.state, small.action, small.moves, reward=reward, **keys)
    return {"free": problem, "bounded": bounded, "whole": bounded.replace(policy="deterministic")}[variant]


MODELS = [*CRITERIA, "production"]
ROUTES = {"lp": ("free", "lp"), "dp": ("free", "dp"), "bounded lp": ("bounded", "lp"), "decomposition": ("bounded", "dp"), "milp": ("whole", "auto")}  # fmt: skip
every_model = pytest.mark.parametrize("model", MODELS)
every_route = pytest.mark.parametrize("route", ROUTES)


def routed(model, route):
    variant, method = ROUTES[route]
    return process_problem(model, variant), method


@every_model
@every_route
def test_with_no_fault_each_route_runs_and_every_figure_is_confirmed(model, route):
    result = eolopt.solve(*routed(model, route))
    figures = {name for name, value in figures_of(result).items() if value != {}}
    required = {"requirements"} if result.problem.requirements else set()
    assert (result.method, result.notes) == (route.split()[-1], ())
    assert set(result.check.confirmed) == figures | required | {"policy", "optimality"}


def another_action(answer):
    """The choice with the first state that has a second action taking the least likely of them."""
    process, choice = answer.process.written_out(), answer.choice.sum(axis=0)
    own = process.state == np.flatnonzero((np.diff(process.first) > 1) & process.reached(answer.choice))[0]
    choice[own] = np.eye(own.sum())[choice[own].argmin()]
    return process.by_state(choice)


@every_model
@every_route
@pytest.mark.parametrize("figure", ["objective", "measures"])
def test_a_wrong_figure_of_a_policy(monkeypatch, model, route, figure):
    corrupt(monkeypatch, labelled.Labelled, "findings", with_off(figure))
    name = {"objective": "reward_rate", "measures": "throughput"}[figure] if model == "production" else figure
    refused(*routed(model, route), f"(the compared policy's )?{name}")


@every_model
@pytest.mark.parametrize("route", ["bounded lp", "decomposition"])
@pytest.mark.parametrize("factor", [1.01, -1])
def test_a_wrong_shadow_price(monkeypatch, model, route, factor):
    corrupt(monkeypatch, labelled.Labelled, "randomized", lambda answer: replace(answer, prices=factor * answer.prices))
    refused(*routed(model, route))


@every_model
@every_route
@pytest.mark.parametrize("figures_follow", [False, True])
def test_a_wrong_action(monkeypatch, model, route, figures_follow):
    def changed(answer):
        choice = another_action(answer)
        if not figures_follow:
            return replace(answer, choice=choice, known_flow=answer.flow)
        flow = answer.process.flow(choice)
        return replace(answer, choice=choice, known_flow=flow, cost=answer.process.totals(flow).cost)

    corrupt(monkeypatch, labelled.Labelled, "as_asked", changed)
    refused(*routed(model, route))


@pytest.mark.parametrize("criterion", CRITERIA)
@pytest.mark.parametrize("fault", ["action", "cost", "nan"])
def test_a_fault_where_there_are_no_measures(monkeypatch, criterion, fault):
    changes = {
        "action": lambda answer: replace(answer, choice=another_action(answer)),
        "cost": with_off("cost"),
        "nan": with_set(cost=math.nan),
    }
    corrupt(monkeypatch, labelled.Labelled, "as_asked", changes[fault])
    refused(process_problem(criterion, "bare"), "dp")


@every_model
@every_route
def test_an_engine_that_overlooks_the_best_action(monkeypatch, model, route):
    """Its policy, figures, prices and values all agree with each other."""
    problem, method = routed(model, route)
    original = labelled.Labelled.randomized

    def overlooking(self, method):
        process, best = self.process, original(self, method)
        rivalled = np.diff(process.first)[process.state] > 1
        flow = self.as_asked(best).flow.sum(axis=0).reshape(-1, len(rivalled)).sum(axis=0)
        amounts = process.amounts.copy()
        amounts[np.where(rivalled, flow, 0).argmax(), 0] += 1e5
        object.__setattr__(self, "process", replace(process, amounts=amounts))
        return original(self, method)

    monkeypatch.setattr(labelled.Labelled, "randomized", overlooking)
    refused(problem, method)


@every_model
@pytest.mark.parametrize("route", ["bounded lp", "decomposition", "milp"])
def test_a_requirement_that_is_lost(monkeypatch, model, route):
    bounds = labelled.Labelled.bounds.func
    monkeypatch.setattr(labelled.Labelled, "bounds", property(lambda self: (bounds(self)[0] - 1e3, bounds(self)[1])))
    refused(*routed(model, route), "(the compared policy's )?requirements")


@pytest.mark.parametrize("method", ["lp", "dp"])
@pytest.mark.parametrize(
    ("name", "changes"),
    [("mdp/discounted", {"discount_factor": 0.5}), ("mdp/finite", {"discount_factor": 0.5}), ("mdp/finite", {"terminal": {1: 77}}), ("mdp/finite", {"start": 3})],
)  # fmt: skip
def test_a_process_that_is_built_from_other_keys(monkeypatch, name, changes, method):
    build = mdp_solve.labelled
    monkeypatch.setattr(mdp_solve, "labelled", lambda problem: build(problem.replace(changes)))
    refused(case(name), method)


def test_a_flow_that_ends_in_the_wrong_closed_class(monkeypatch):
    rows = [
        {"state": "s", "action": "go", "reward": 0, "next": {"A": 0.3, "B": 0.7}},
        {"state": "A", "action": "stay", "reward": 1, "next": "A", "measures": {"in_a": 1}},
        {"state": "B", "action": "stay", "reward": 1, "next": "B"},
    ]
    problem = eolopt.MDP(criterion="average", actions=rows)
    assert eolopt.solve(problem, "dp").measures == pytest.approx({"in_a": 0.3})
    corrupt(monkeypatch, Average, "visits", lambda visits: visits[[0, 2, 1]])
    refused(problem, "dp")


def test_wrong_shares_where_no_policy_is_given(monkeypatch):
    corrupt(monkeypatch, labelled.Labelled, "as_asked", lambda answer: replace(answer, known_flow=1.01 * answer.flow))
    refused(case("production/disconnected").replace(policy="randomized"))


@every_model
def test_lots_drawn_by_a_deterministic_policy(monkeypatch, model):
    monkeypatch.setattr(labelled.Labelled, "as_asked", lambda self, relaxed: relaxed)
    refused(*routed(model, "milp"), "policy")


@every_model
@pytest.mark.parametrize("proven", [True, False])
def test_a_search_that_misses_the_best_deterministic_policy(monkeypatch, model, proven):
    def missing(relaxed, lower, upper):
        process = relaxed.process
        choice = process.choice_of(process.optimize(process.weights(0.0, -1.0 * np.isfinite(lower))).policy)
        cost = process.totals(flow := process.flow(choice)).cost
        return replace(relaxed, choice=choice, known_flow=flow, cost=cost, bound=cost, proven=proven)

    monkeypatch.setattr(labelled, "best_deterministic", missing)
    refused(*routed(model, "milp"), "optimality" if proven else "bound")


@every_model
@pytest.mark.parametrize("shift", [-1, 1])
@pytest.mark.parametrize("enumerated", [True, False])
def test_a_wrong_bound_of_the_search(monkeypatch, model, shift, enumerated):
    if not enumerated:
        monkeypatch.setattr(mdp_verify, "_MOST_ENTRIES", 1)
    corrupt(monkeypatch, labelled, "best_deterministic", lambda answer: replace(answer, bound=answer.bound + shift))
    refused(*routed(model, "milp"))


def test_optimality_is_not_claimed_among_too_many_policies(monkeypatch):
    monkeypatch.setattr(mdp_verify, "_MOST_ENTRIES", 1)
    check = eolopt.solve(*routed("production", "milp")).check
    assert "taken on trust" in check.method
    assert set(check.confirmed) == {"policy", "reward_rate", "throughput", "requirements"}


def test_a_rounded_policy_has_its_bound_confirmed(monkeypatch):
    monkeypatch.setattr(labelled, "best_deterministic", deterministic.rounded)
    result = eolopt.solve(*routed("production", "milp"))
    assert (result.status, result.check.confirmed[-1]) == ("feasible", "bound")


@pytest.mark.parametrize("search", ["best_deterministic", "rounded"])
@pytest.mark.parametrize("figure", ["cost", "bound"])
def test_a_wrong_figure_of_the_compared_policy(monkeypatch, search, figure):
    if search == "rounded":
        monkeypatch.setattr(production_solve, "_COMPARED_PAIRS", 0)
    corrupt(
        monkeypatch, production_solve, search, lambda answer: replace(answer, **{figure: getattr(answer, figure) + 50})
    )
    refused(*routed("production", "bounded lp"), "the compared policy")


@every_model
@pytest.mark.parametrize("route", ["lp", "bounded lp"])
def test_a_wrong_lp_gives_way_to_dynamic_programming_with_a_note(monkeypatch, model, route):
    right = eolopt.solve(*routed(model, route))
    corrupt(monkeypatch, optimize, "solve_program", lambda found: replace(found, values=1.01 * found.values))
    result = eolopt.solve(*routed(model, route))
    assert result.method == {"lp": "dp", "bounded lp": "decomposition"}[route]
    assert "The linear program failed" in result.notes[0]
    assert next(iter(figures_of(result).values())) == pytest.approx(next(iter(figures_of(right).values())))
