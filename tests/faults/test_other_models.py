"""A fault inside a route of redesign, refresh-plan or wear, or in what it reports, must end in SolverError."""

import re
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from injecting import corrupt, off, refused, with_off, with_set
from places import case

import eolopt
from eolopt.core.errors import HighsFailed
from eolopt.core.result import figures_of
from eolopt.engine import optimize
from eolopt.redesign import heuristics, timing, uncertain, zero_one
from eolopt.redesign import solve as redesign_solve
from eolopt.redesign.findings import BUY_OUT, ON_SALE, Action
from eolopt.redesign.ownership import Ownership
from eolopt.redesign.refresh import solve as refresh_solve
from eolopt.redesign.refresh import verify as refresh_verify
from eolopt.wear import grid, stationary, thresholds
from eolopt.wear import solve as wear_solve

case = cache(case)


# An LP that fails, in any model


def failing(solution):
    raise HighsFailed("HiGHS failed (unknown). Rescale the data.")


LP_FAULTS = {
    r"HiGHS failed \(unknown\)\.": failing,
    "HiGHS called it infeasible, which it is not.": lambda solution: None,
    "(When its policy is evaluated exactly|Dynamic programming does not confirm the optimum)": lambda found: replace(
        found, values=1.01 * found.values
    ),
}


@pytest.mark.parametrize("reason", LP_FAULTS)
@pytest.mark.parametrize(
    ("name", "method"),
    [("mdp/tijms", "dp"), ("mdp/finite", "dp"), ("mdp/discounted-constrained", "decomposition"), ("production/minimum", "decomposition"), ("redesign/two-arms", "dp")],
)  # fmt: skip
def test_a_dropped_lp_is_noted(monkeypatch, name, method, reason):
    sound = eolopt.solve(case(name))
    corrupt(monkeypatch, optimize, "solve_program", LP_FAULTS[reason])
    result = eolopt.solve(case(name))
    assert (sound.method, result.method) == ("lp", method)
    (note,) = set(result.notes) - set(sound.notes)
    assert re.match(f"The linear program failed, so dynamic programming gave this answer. {reason}", note)
    assert next(iter(figures_of(result).values())) == pytest.approx(next(iter(figures_of(sound).values())))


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
def test_a_wrong_figure_of_a_redesign(monkeypatch, change, claim):
    corrupt(monkeypatch, redesign_solve, "RedesignTiming", change)
    refused(case("redesign/interior-optimum"), claim=claim)


@pytest.mark.parametrize("option", [("new", 6), (None, None)])
def test_a_zero_one_program_that_picks_a_dearer_option(monkeypatch, option):
    corrupt(monkeypatch, timing, "best_option", lambda best: option)
    refused(case("redesign/interior-optimum"))


@pytest.mark.parametrize("name", ["redesign/interior-optimum", "redesign/two-arms", "refresh-plan/yearly-budget"])
def test_wrong_costs_of_ownership(monkeypatch, name):
    corrupt(monkeypatch, Ownership, "yearly", lambda costs: 1.001 * costs)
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
def test_a_wrong_figure_under_uncertain_obsolescence(monkeypatch, method, change, claim):
    corrupt(monkeypatch, redesign_solve, "ContingentPlan", change)
    refused(case("redesign/two-arms"), method, claim)


@pytest.mark.parametrize("method", ["lp", "dp"])
def test_a_process_that_leaves_out_the_best_action(monkeypatch, method):
    options = uncertain._Dynamics.options

    def fewer(rules, state):
        return [option for option in options(rules, state) if (state.situation, option[0].kind) != (ON_SALE, BUY_OUT)]

    monkeypatch.setattr(uncertain._Dynamics, "options", fewer)
    refused(case("redesign/two-arms").replace(redesigns={}), method, "optimality")


def test_a_heuristic_that_is_a_year_early_with_the_cost_to_match(monkeypatch):
    corrupt(monkeypatch, heuristics, "index_rule", lambda rule: (rule[0] - 1, rule[1]))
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
def test_a_wrong_figure_of_a_refresh_plan(monkeypatch, plan, change):
    corrupt(monkeypatch, refresh_solve, "RefreshSchedule", change)
    refused(plan)


@pytest.mark.parametrize("proven", [True, False])
def test_a_search_that_misses_the_best_refresh_plan(monkeypatch, plan, proven):
    def hiding(costs):
        costs.by_year[:, 1:] = np.inf
        return costs

    corrupt(monkeypatch, refresh_solve, "_Costs", hiding)
    corrupt(monkeypatch, zero_one, "minimize", with_set(proven=proven))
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
def test_a_wrong_figure_of_wear(monkeypatch, wear, change):
    corrupt(monkeypatch, wear_solve, "LongRunFigures", change)
    refused(*wear)


def test_a_wrong_closed_form(monkeypatch, wear):
    corrupt(monkeypatch, stationary.Stationary, "roots", lambda roots: (1.001 * roots[0], roots[1]))
    refused(*wear)


@pytest.mark.parametrize("moved", ["s", "span"])
@pytest.mark.parametrize("method", ["auto", "dp"])
def test_thresholds_that_are_not_the_cheapest(monkeypatch, small_grids, moved, method):
    corrupt(
        monkeypatch, thresholds, "cheapest", lambda system: replace(system, **{moved: 1.02 * getattr(system, moved)})
    )
    refused(case("wear/best-policy"), method)


def test_thresholds_that_miss_the_required_availability(monkeypatch, small_grids):
    corrupt(monkeypatch, thresholds, "cheapest", lambda system: replace(system, s=0.999 * system.s))
    refused(case("wear/best-availability-99"), claim="requirements")


@pytest.mark.parametrize("method", ["lp", "dp"])
def test_thresholds_that_are_misread_from_the_grid(monkeypatch, small_grids, method):
    corrupt(monkeypatch, grid.GridAnswer, "thresholds", lambda found: (3 * found[0], 3 * found[1]))
    refused(case("wear/best-policy"), method, "the grid's thresholds")


@pytest.mark.parametrize(("method", "claim"), [("auto", "optimality"), ("lp", "grid"), ("dp", "grid")])
def test_a_grid_that_disagrees(monkeypatch, small_grids, method, claim):
    corrupt(
        monkeypatch,
        grid,
        "solve_grid",
        lambda found: replace(found, answer=replace(found.answer, cost=found.answer.cost / 2)),
    )
    refused(case("wear/best-policy"), method, claim)


@pytest.mark.parametrize(
    "change",
    [lambda lots: None, *(lambda lots, key=key: lots | {key: 0.99 * lots[key]} for key in ("cost_rate", "restore_to", "repair_probability"))],
)  # fmt: skip
def test_wrong_or_overlooked_lots(monkeypatch, small_grids, change):
    corrupt(monkeypatch, thresholds, "randomized", change)
    refused(case("wear/best-never-repair").require(availability=0.3), claim="cheapest")


def test_an_lp_that_is_dropped_on_the_grid_is_noted(monkeypatch, small_grids):
    corrupt(monkeypatch, optimize, "solve_program", failing)
    assert "On the grid: The linear program failed" in eolopt.solve(case("wear/best-availability-99")).notes[0]
