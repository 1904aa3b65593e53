"""Faults put inside a route, or into what it reports, must end in SolverError: mdp, production, redesign and wear."""

import math
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from places import case
from plain_mdp import Small

import eolopt
from eolopt.core.errors import HighsFailed
from eolopt.core.result import figures_of
from eolopt.engine import deterministic, optimize
from eolopt.engine.average import Average
from eolopt.mdp import labelled
from eolopt.mdp import solve as mdp_solve
from eolopt.mdp import verify as mdp_verify
from eolopt.production import solve as production_solve
from eolopt.redesign import heuristics, timing, uncertain, zero_one
from eolopt.redesign import solve as redesign_solve
from eolopt.redesign.findings import BUY_OUT, ON_SALE, Action
from eolopt.redesign.ownership import Ownership
from eolopt.redesign.refresh import solve as refresh_solve
from eolopt.redesign.refresh import verify as refresh_verify
from eolopt.wear import grid, stationary, thresholds
from eolopt.wear import solve as wear_solve

case = cache(case)
CRITERIA = ["average", "discounted", "finite"]
SEED = 11


@pytest.fixture
def corrupt(monkeypatch):
    """Pass whatever a function returns through a change."""

    def patch(owner, name, change):
        original = getattr(owner, name)
        monkeypatch.setattr(owner, name, lambda *given, **named: change(original(*given, **named)))

    return patch


def refused(problem, method="auto", claim=""):
    with pytest.raises(eolopt.SolverError, match=f"cross-check by .* does not confirm {claim}"):
        eolopt.solve(problem, method)


def off(value):
    """A figure that is slightly wrong."""
    if isinstance(value, dict):
        last = list(value)[-1]
        return value | {last: off(value[last])}
    if isinstance(value, list):
        return [*value[:-1], off(value[-1])]
    if isinstance(value, int):
        return value + 1
    return value + 1e-4 * (1 + abs(value))


def with_off(name):
    return lambda found: replace(found, **{name: off(getattr(found, name))})


def with_set(**values):
    return lambda found: replace(found, **values)


# Processes given as a table


@cache
def process_problem(model, variant):
    """`variant` is free, bare (with no measures), bounded, or whole (bounded, and deterministic)."""
    if model == "production":
        problem = case("production/fab")
        bounded = problem.require(P2={"min": 30})
    else:
        small = Small(SEED, model, "dense")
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
    process, choice = answer.process, answer.choice.copy()
    own = process.state == np.flatnonzero((np.diff(process.first) > 1) & process.reached(choice))[0]
    choice[own] = np.eye(own.sum())[choice[own].argmin()]
    return choice


@every_model
@every_route
@pytest.mark.parametrize("figure", ["objective", "measures"])
def test_a_wrong_figure_of_a_policy(corrupt, model, route, figure):
    corrupt(labelled.Labelled, "findings", with_off(figure))
    name = {"objective": "reward_rate", "measures": "throughput"}[figure] if model == "production" else figure
    refused(*routed(model, route), f"(the compared policy's )?{name}")


@every_model
@pytest.mark.parametrize("route", ["bounded lp", "decomposition"])
@pytest.mark.parametrize("factor", [1.01, -1])
def test_a_wrong_shadow_price(corrupt, model, route, factor):
    corrupt(labelled.Labelled, "randomized", lambda answer: replace(answer, prices=factor * answer.prices))
    refused(*routed(model, route))


@every_model
@every_route
@pytest.mark.parametrize("figures_follow", [False, True])
def test_a_wrong_action(corrupt, model, route, figures_follow):
    def changed(answer):
        choice = another_action(answer)
        if not figures_follow:
            return replace(answer, choice=choice, known_flow=answer.flow)
        flow = answer.process.flow(choice)
        return replace(answer, choice=choice, known_flow=flow, cost=answer.process.totals(flow).cost)

    corrupt(labelled.Labelled, "as_asked", changed)
    refused(*routed(model, route))


@pytest.mark.parametrize("criterion", CRITERIA)
@pytest.mark.parametrize("fault", ["action", "cost", "nan"])
def test_a_fault_where_there_are_no_measures(corrupt, criterion, fault):
    changes = {
        "action": lambda answer: replace(answer, choice=another_action(answer)),
        "cost": with_off("cost"),
        "nan": with_set(cost=math.nan),
    }
    corrupt(labelled.Labelled, "as_asked", changes[fault])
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
        process.amounts[np.where(rivalled, self.as_asked(best).flow, 0).argmax(), 0] += 1e5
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


def test_a_flow_that_ends_in_the_wrong_closed_class(corrupt):
    rows = [
        {"state": "s", "action": "go", "reward": 0, "next": {"A": 0.3, "B": 0.7}},
        {"state": "A", "action": "stay", "reward": 1, "next": "A", "measures": {"in_a": 1}},
        {"state": "B", "action": "stay", "reward": 1, "next": "B"},
    ]
    problem = eolopt.MDP(criterion="average", actions=rows)
    assert eolopt.solve(problem, "dp").measures == pytest.approx({"in_a": 0.3})
    corrupt(Average, "flow", lambda flow: flow[[0, 2, 1]])
    refused(problem, "dp")


def test_wrong_shares_where_no_policy_is_given(corrupt):
    corrupt(labelled.Labelled, "as_asked", lambda answer: replace(answer, known_flow=1.01 * answer.flow))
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
def test_a_wrong_bound_of_the_search(monkeypatch, corrupt, model, shift, enumerated):
    if not enumerated:
        monkeypatch.setattr(mdp_verify, "_MOST_ENTRIES", 1)
    corrupt(labelled, "best_deterministic", lambda answer: replace(answer, bound=answer.bound + shift))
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
def test_a_wrong_figure_of_the_compared_policy(monkeypatch, corrupt, search, figure):
    if search == "rounded":
        monkeypatch.setattr(production_solve, "_COMPARED_PAIRS", 0)
    corrupt(production_solve, search, lambda answer: replace(answer, **{figure: getattr(answer, figure) + 50}))
    refused(*routed("production", "bounded lp"), "the compared policy")


def failing(solution):
    raise HighsFailed("HiGHS failed (unknown). Rescale the data.")


LP_FAULTS = {
    "HiGHS failed (unknown).": failing,
    "HiGHS called it infeasible, which it is not.": lambda solution: None,
    "Dynamic programming does not confirm the LP's optimum.": lambda found: replace(found, values=1.01 * found.values),
}


@pytest.mark.parametrize("reason", LP_FAULTS)
@pytest.mark.parametrize(
    ("name", "method"),
    [("mdp/tijms", "dp"), ("mdp/finite", "dp"), ("mdp/discounted-constrained", "decomposition"), ("production/minimum", "decomposition"), ("redesign/two-arms", "dp")],
)  # fmt: skip
def test_a_dropped_lp_is_noted(corrupt, name, method, reason):
    sound = eolopt.solve(case(name))
    corrupt(optimize, "solve_program", LP_FAULTS[reason])
    result = eolopt.solve(case(name))
    assert (sound.method, result.method) == ("lp", method)
    assert set(result.notes) - set(sound.notes) == {
        f"The LP was set aside, and dynamic programming solved it instead. {reason}"
    }
    assert next(iter(figures_of(result).values())) == pytest.approx(next(iter(figures_of(sound).values())))


@every_model
def test_a_wrong_lp_is_an_error_if_the_lp_was_asked_for(corrupt, model):
    corrupt(optimize, "solve_program", lambda found: replace(found, values=1.01 * found.values))
    with pytest.raises(eolopt.SolverError, match="does not confirm the LP's optimum"):
        eolopt.solve(*routed(model, "lp"))


# Redesign


@pytest.mark.parametrize(
    ("name", "method"),
    [("redesign/interior-optimum", "auto"), ("redesign/three-arms-notice", "lp"), ("redesign/three-arms-notice", "dp"), ("refresh-plan/yearly-budget", "auto"), ("wear/best-policy", "auto")],
)  # fmt: skip
def test_with_no_fault_every_figure_is_confirmed(name, method):
    result = eolopt.solve(case(name), method)
    assert set(result.check.confirmed) >= {*figures_of(result), "optimality"}


@pytest.mark.parametrize(
    ("change", "claim"),
    [
        *((with_off(name), name) for name in ("redesign_year", "total_cost", "last_time_buy_quantity", "cost_by_year")),
        (with_set(technology="another"), "redesign_year"),
        (with_set(technology=None, redesign_year=None), "redesign_year"),
    ],
)
def test_a_wrong_figure_of_a_redesign(corrupt, change, claim):
    corrupt(redesign_solve, "Timing", change)
    refused(case("redesign/interior-optimum"), claim=claim)


@pytest.mark.parametrize("option", [("new", 6), (None, None)])
def test_a_zero_one_program_that_picks_a_dearer_option(corrupt, option):
    corrupt(timing, "best_option", lambda best: option)
    refused(case("redesign/interior-optimum"))


@pytest.mark.parametrize("name", ["redesign/interior-optimum", "redesign/two-arms", "refresh-plan/yearly-budget"])
def test_wrong_costs_of_ownership(corrupt, name):
    corrupt(Ownership, "yearly", lambda costs: 1.001 * costs)
    refused(case(name))


def with_rule(**changes):
    return lambda found: replace(found, index_rule=found.index_rule | changes)


def with_step(**changes):
    return lambda found: replace(found, steps=[found.steps[0]._replace(**changes), *found.steps[1:]])


@pytest.mark.parametrize("method", ["lp", "dp"])
@pytest.mark.parametrize(
    ("change", "claim"),
    [
        *((with_off(name), name) for name in ("expected_cost", "cost_components", "marginal_benefit_year", "marginal_benefit_cost")),
        (with_set(redesign_year=14), "redesign_year"),
        (with_set(technology="another"), "technology"),
        (with_set(marginal_benefit_year=None, marginal_benefit_cost=None), "marginal_benefit_year"),
        (with_rule(expected_cost=1e6), "index_rule"),
        (with_rule(redesign_year=14), "index_rule"),
        (with_rule(technology="another"), "index_rule"),
        (lambda found: replace(found, two_armed=off(found.two_armed)), "two_armed"),
        (with_step(action=Action(BUY_OUT, 2)), "plan"),
        (with_step(chance=0.5), "plan"),
        (lambda found: replace(found, steps=found.steps[:-1]), "plan"),
    ],
)  # fmt: skip
def test_a_wrong_figure_under_uncertain_obsolescence(corrupt, method, change, claim):
    corrupt(redesign_solve, "Contingent", change)
    refused(case("redesign/two-arms"), method, claim)


@pytest.mark.parametrize("method", ["lp", "dp"])
def test_a_process_that_leaves_out_the_best_action(monkeypatch, method):
    options = uncertain._Rules.options

    def fewer(rules, state):
        return [option for option in options(rules, state) if (state.situation, option[0].kind) != (ON_SALE, BUY_OUT)]

    monkeypatch.setattr(uncertain._Rules, "options", fewer)
    refused(case("redesign/two-arms").replace(redesigns={}), method, "optimality")


def test_a_heuristic_that_is_a_year_early_with_the_cost_to_match(corrupt):
    corrupt(heuristics, "index_rule", lambda rule: (rule[0] - 1, rule[1]))
    refused(case("redesign/two-arms"), claim="index_rule")


# Refresh plans


@pytest.fixture(params=["no budget", "enumerated", "too many plans"])
def plan(request, monkeypatch):
    if request.param != "enumerated":
        monkeypatch.setattr(refresh_verify, "_MOST_PLANS", 0)
    problem = case("refresh-plan/yearly-budget")
    return problem.replace(yearly_budget=None) if request.param == "no budget" else problem


def test_optimality_of_a_refresh_plan_is_claimed_only_where_it_is_shown(plan):
    check = eolopt.solve(plan).check
    shown = plan.yearly_budget is None or refresh_verify._MOST_PLANS > 0
    assert ("optimality" in check.confirmed, "gap" in check.confirmed, "on trust" not in check.method) == (shown,) * 3
    assert ("requirements" in check.confirmed) == (plan.yearly_budget is not None)


@pytest.mark.parametrize(
    "change",
    [
        *map(with_off, ("total_cost", "gap", "bound", "parts", "refreshes")),
        lambda found: replace(found, redesign_years=dict.fromkeys(found.redesign_years)),
        lambda found: replace(found, redesign_years=dict.fromkeys(found.redesign_years, 99)),
        lambda found: replace(found, bound=0.9 * found.total_cost, gap=0.1),
    ],
)
def test_a_wrong_figure_of_a_refresh_plan(corrupt, plan, change):
    corrupt(refresh_solve, "Findings", change)
    refused(plan)


@pytest.mark.parametrize("proven", [True, False])
def test_a_search_that_misses_the_best_refresh_plan(corrupt, plan, proven):
    def hiding(costs):
        costs.by_year[:, 1:] = np.inf
        return costs

    corrupt(refresh_solve, "_Costs", hiding)
    corrupt(zero_one, "minimize", with_set(proven=proven))
    refused(plan, claim="(gap|optimality|bound)")


def test_a_refresh_plan_that_ignores_its_budget(monkeypatch):
    costs = refresh_solve._Costs
    monkeypatch.setattr(refresh_solve, "_Costs", lambda plan: costs(plan.replace(yearly_budget=None)))
    refused(case("refresh-plan/yearly-budget"), claim="requirements")


# Wear

WEAR_FIGURES = "repair_below restore_to availability repair_rate mean_level mean_cycle cost_rate cost_components never_repair_cost_rate cdf"
WEAR_ROUTES = {"given": ("wear/paper", "auto"), "closed form": ("wear/best-policy", "auto"), "dp": ("wear/best-policy", "dp"), "lp": ("wear/best-policy", "lp")}  # fmt: skip


@pytest.fixture
def small_grids(monkeypatch):
    monkeypatch.setattr(grid, "STEPS", 24)
    monkeypatch.setattr(grid, "CHECK_STEPS", 24)


@pytest.fixture(params=WEAR_ROUTES)
def wear(request, small_grids):
    name, method = WEAR_ROUTES[request.param]
    return case(name).replace(report={"levels": [2, 7]}), method


def test_with_no_fault_wear_claims_optimality_only_for_exact_thresholds(wear):
    result = eolopt.solve(*wear)
    assert ("optimality" in result.check.confirmed) == (result.status == "optimal")
    assert set(result.check.confirmed) >= set(WEAR_FIGURES.split()[2:])


@pytest.mark.parametrize("change", [*map(with_off, WEAR_FIGURES.split()), with_set(cheapest="never-repair")])
def test_a_wrong_figure_of_wear(corrupt, wear, change):
    corrupt(wear_solve, "Findings", change)
    refused(*wear)


def test_a_wrong_closed_form(corrupt, wear):
    corrupt(stationary.Stationary, "roots", lambda roots: (1.001 * roots[0], roots[1]))
    refused(*wear)


@pytest.mark.parametrize("moved", ["s", "span"])
@pytest.mark.parametrize("method", ["auto", "dp"])
def test_thresholds_that_are_not_the_cheapest(corrupt, small_grids, moved, method):
    corrupt(thresholds, "cheapest", lambda system: replace(system, **{moved: 1.02 * getattr(system, moved)}))
    refused(case("wear/best-policy"), method)


def test_thresholds_that_miss_the_required_availability(corrupt, small_grids):
    corrupt(thresholds, "cheapest", lambda system: replace(system, s=0.999 * system.s))
    refused(case("wear/best-availability-99"), claim="requirements")


@pytest.mark.parametrize("method", ["lp", "dp"])
def test_thresholds_that_are_misread_from_the_grid(corrupt, small_grids, method):
    corrupt(grid.GridAnswer, "thresholds", lambda found: (3 * found[0], 3 * found[1]))
    refused(case("wear/best-policy"), method, "the grid's thresholds")


@pytest.mark.parametrize(("method", "claim"), [("auto", "optimality"), ("lp", "grid"), ("dp", "grid")])
def test_a_grid_that_disagrees(corrupt, small_grids, method, claim):
    corrupt(grid, "solve_grid", lambda found: replace(found, answer=replace(found.answer, cost=found.answer.cost / 2)))
    refused(case("wear/best-policy"), method, claim)


@pytest.mark.parametrize(
    "change",
    [lambda lots: None, *(lambda lots, key=key: lots | {key: 0.99 * lots[key]} for key in ("cost_rate", "restore_to", "repair_probability"))],
)  # fmt: skip
def test_wrong_or_overlooked_lots(corrupt, small_grids, change):
    corrupt(thresholds, "randomized", change)
    refused(case("wear/best-never-repair").require(availability=0.3), claim="cheapest")


def test_an_lp_that_is_dropped_on_the_grid_is_noted(corrupt, small_grids):
    corrupt(optimize, "solve_program", failing)
    assert "On the grid: The LP was set aside" in eolopt.solve(case("wear/best-availability-99")).notes[0]
