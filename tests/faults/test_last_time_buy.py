"""Faults injected into the last-time buy's routes. Each must end in an error, and never in a wrong answer."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from places import case

import eolopt
from eolopt.core.errors import HighsFailed
from eolopt.demand.law import Law
from eolopt.engine.staged import Staged
from eolopt.last_time_buy import solve as solving
from eolopt.last_time_buy.inputs.problem import model_of
from eolopt.last_time_buy.model import part as part_model
from eolopt.last_time_buy.model import timeline
from eolopt.last_time_buy.model.supplier import Orders
from eolopt.last_time_buy.plan import Weights
from eolopt.last_time_buy.policy import FREE, Choices, Rule
from eolopt.last_time_buy.routes.choice import on_best_route
from eolopt.last_time_buy.routes.closed_form.formulas import ClosedForms
from eolopt.last_time_buy.routes.closed_form.route import ClosedForm
from eolopt.last_time_buy.routes.grid import exact, search
from eolopt.last_time_buy.routes.service import Totals

SMALL, PAPER = case("last-time-buy/small"), case("last-time-buy/paper")
BULK = eolopt.LastTimeBuy(
    horizon=24,
    demand={"distribution": "poisson", "mean": 8, "forecast_error": 0.2},
    costs={"purchase": 10, "shortage": 80, "holding_serviceable": 0.1},
)
LEARNING, OPTIONS = case("learning/lumpy-repair"), case("learning/known-rate-all-options")
UNSURE = SMALL.replace(phase_outs=[{"time": {5: 0.5, 30: 0.5}, "quantity": 6, "demand_drop": 0.2}])
# By name: a part, the method to ask for, and the one that must run.
ROUTES = {
    "closed form": (BULK, "auto", "closed-form"),
    "closed form, large": (BULK.replace({"demand.mean": 800}), "auto", "closed-form"),
    "closed form, in packs": (BULK.replace(order={"multiple": 10, "minimum": 50}), "auto", "closed-form"),
    "closed form, required": (BULK.require(fill_rate=0.999), "auto", "closed-form"),
    "closed form, not convex": (
        BULK.replace({"costs.shortage": 3, "costs.disposal_serviceable": -4}).require(fill_rate=0.9),
        "auto",
        "closed-form",
    ),
    "dp": (SMALL, "dp", "dp"),
    "lp": (SMALL.replace(horizon=15, phase_outs=[]), "lp", "lp"),
    "decomposition": (case("last-time-buy/small-fill-rate"), "dp", "decomposition"),
    "decomposition, no stock-out": (SMALL.require(no_stockout_probability=0.97), "dp", "decomposition"),
    "push": (SMALL.replace(policy="push"), "dp", "dp"),
    "pull": (SMALL.replace(policy="pull"), "dp", "dp"),
    "pull, required": (SMALL.replace(policy="pull").require(fill_rate=0.995), "dp", "dp"),
    "foresight": (UNSURE.replace(foresight="full"), "dp", "dp"),
    "foresight, required": (UNSURE.replace(foresight="full").require(fill_rate=0.995), "dp", "decomposition"),
    "learning": (LEARNING, "dp", "dp"),
    "scrapping and a redesign": (OPTIONS, "dp", "dp"),
    "tuned": (LEARNING, "tuned", None),
}
EXACT = [name for name in ROUTES if name != "tuned"]


def planned(part, method):
    return on_best_route(model_of(part), method, lambda route: route.plan())


@cache
def honest(name):
    return planned(*ROUTES[name][:2])


@pytest.fixture
def solve_with(monkeypatch):
    """Solve as if the route had returned this plan."""

    def solve(name, plan):
        monkeypatch.setattr(solving, "on_best_route", lambda *_: plan)
        return eolopt.solve(ROUTES[name][0])

    return solve


@pytest.mark.parametrize("name", ROUTES)
def test_an_honest_plan_passes_and_the_check_says_what_it_confirmed(name, solve_with):
    result, (part, _, method) = solve_with(name, honest(name)), ROUTES[name]
    confirmed = set(result.check.confirmed)
    assert {"order_quantity", "expected_cost", "fill_rate", "no_stockout_probability"} <= confirmed
    assert ("requirements" in confirmed) == bool(model_of(part).required)
    assert ("optimality" in confirmed) == (result.status == "optimal") == (method is not None)
    assert method in (result.method, None)


@pytest.mark.parametrize("name", ROUTES)
@pytest.mark.parametrize("figure", ["expected_cost", "fill_rate", "no_stockout_probability"])
def test_a_wrong_figure_is_caught(name, figure, solve_with):
    plan, error = honest(name), 0.02 if name == "tuned" else 1e-3
    value = getattr(plan.figures, figure)
    wrong = value * (1 - error) if figure == "expected_cost" or name == "tuned" else 1 - (1 - value) * (1 - error)
    with pytest.raises(eolopt.SolverError, match=f"does not confirm {figure}"):
        solve_with(name, replace(plan, figures=plan.figures._replace(**{figure: wrong})))


@pytest.mark.parametrize("name", ROUTES)
def test_an_order_that_is_not_the_one_priced_is_caught(name, solve_with):
    with pytest.raises(eolopt.SolverError, match="does not confirm"):
        solve_with(name, replace(honest(name), orders=honest(name).orders + (10 if "large" not in name else 100)))


@pytest.mark.parametrize("name", EXACT)
def test_money_under_the_wrong_component_is_caught(name, solve_with):
    costs = honest(name).components
    moved = costs | {"purchase": costs["purchase"] * 0.99, "repair": costs["repair"] + costs["purchase"] * 0.01}
    with pytest.raises(eolopt.SolverError, match="cost_components"):
        solve_with(name, replace(honest(name), components=moved))


@pytest.mark.parametrize("name", EXACT)
@pytest.mark.parametrize("packs", [-2, 2])
def test_true_figures_of_another_order_are_caught(name, packs, solve_with):
    part, method, _ = ROUTES[name]
    order = int(honest(name).orders.max() if packs > 0 else honest(name).orders.min()) + packs * part.order.multiple
    only = part.replace({"order.minimum": order, "order.maximum": order, "order.multiple": None})
    other = planned(only.replace(requirements=None) if packs < 0 else only, method)
    with pytest.raises(eolopt.SolverError, match="optimality|requirements"):
        solve_with(name, other)


def test_a_wrong_chance_of_a_redesign_is_caught(solve_with):
    with pytest.raises(eolopt.SolverError, match="redesign_probability"):
        solve_with("scrapping and a redesign", replace(honest("scrapping and a redesign"), redesign_probability=0.14))


def test_a_lower_bound_above_the_plans_own_cost_is_caught(solve_with):
    plan = honest("tuned")
    with pytest.raises(eolopt.SolverError, match="bound"):
        solve_with("tuned", replace(plan, lower_bound=1.01 * plan.figures.expected_cost))


def test_an_order_that_the_supplier_does_not_take_is_caught(solve_with):
    with pytest.raises(eolopt.SolverError, match="order_quantity"):
        solve_with("closed form, in packs", honest("closed form"))


def test_a_table_of_repairs_that_is_not_the_one_priced_is_caught(solve_with):
    plan = honest("dp")
    never = replace(plan.policy, choices={"repair": Choices(0 * plan.policy.repairs.units, {})})
    with pytest.raises(eolopt.SolverError, match="expected_cost"):
        solve_with("dp", replace(plan, policy=never))


def test_a_lottery_that_is_lost_is_caught(solve_with):
    plan = honest("decomposition")
    fixed = replace(plan.policy, choices={"repair": plan.policy.repairs._replace(lotteries={})})
    with pytest.raises(eolopt.SolverError, match="does not confirm"):
        solve_with("decomposition", replace(plan, policy=fixed))


def test_true_figures_of_a_worse_policy_are_caught(solve_with):
    with pytest.raises(eolopt.SolverError, match="optimality"):
        solve_with("dp", replace(honest("push"), excess_cost=None))


def test_a_worse_pull_level_is_caught(monkeypatch):
    best = search._first_lowest_level
    monkeypatch.setattr(search, "_first_lowest_level", lambda *given: (best(*given)[0] + 2, (Rule(0, 5),)))
    with pytest.raises(eolopt.SolverError, match="optimality"):
        eolopt.solve(ROUTES["pull"][0])


@pytest.mark.parametrize("name", ["push", "pull", "pull, required"])
def test_a_wrong_cost_above_the_optimal_policy_is_caught(name, solve_with):
    with pytest.raises(eolopt.SolverError, match="excess_cost"):
        solve_with(name, replace(honest(name), excess_cost=honest(name).excess_cost + 1))


@pytest.mark.parametrize("weights", [Weights(1.0), Weights(1.0, 1e9), Weights(1.0, -1e9), Weights(1.0, 0.0, 1e9)])
def test_a_wrong_bound_proves_nothing(weights, solve_with):
    with pytest.raises(eolopt.SolverError, match="optimality"):
        solve_with("decomposition", replace(honest("decomposition"), proof={FREE: (weights,)}))


def wrapped(owner, name, change):
    original = getattr(owner, name)
    return owner, name, lambda *given: change(original(*given))


def with_less_demand(owner, name):
    original = getattr(owner, name)
    return owner, name, lambda first, means, *rest: original(first, 0.9 * means, *rest)


def less_demand_in_a_batch(forms, batch, honest=ClosedForms.__init__):
    honest(forms, replace(batch, means=0.9 * batch.means))


def halved_risk(figures):
    return figures | {"no_stockout_probability": (1 + figures["no_stockout_probability"]) / 2}


INSIDE = {
    "the closed form's order raised by 20": (BULK, wrapped(ClosedForm, "best", lambda order: order + 20)),
    "its risk of a stock-out halved": (BULK, wrapped(Totals, "service", halved_risk)),
    "its mean demand 10% low": (BULK, (ClosedForms, "__init__", less_demand_in_a_batch)),
    "the best order left out of the grid": (PAPER, wrapped(Orders, "between", lambda q: q[abs(q - 55) > 9])),
    "the grid's orders ending too early": (PAPER, wrapped(exact, "largest_order", lambda _: 53)),
    "the grid's risk of a stock-out halved": (PAPER, wrapped(Totals, "service", halved_risk)),
    "the grid's mean demand 10% low": (LEARNING, with_less_demand(Law, "ahead")),
    "the paper's mean demand 10% low": (PAPER, with_less_demand(part_model, "build_timeline")),
    "nothing learnt from the demand so far": (
        LEARNING,
        (Law, "ahead", lambda law, mean, *_, own=Law.ahead: own(law, mean)),
    ),
    "a phase-out's units lost": (PAPER, wrapped(timeline, "returns_of", lambda _: {(0, 0): 1.0})),
    "a phase-out coming too early": (
        UNSURE,
        wrapped(timeline, "_hazards", lambda chances: {t: np.sqrt(chance) for t, chance in chances.items()}),
    ),
}


@pytest.mark.parametrize("fault", INSIDE)
def test_a_fault_inside_a_route_is_caught(fault, monkeypatch):
    part, patch = INSIDE[fault]
    monkeypatch.setattr(*patch)
    with pytest.raises(eolopt.SolverError, match="does not confirm"):
        eolopt.solve(part)


@pytest.mark.parametrize("fault", ["wrong", "failed"])
def test_auto_says_so_when_it_drops_the_lp(fault, monkeypatch):
    part, solved = SMALL.replace(horizon=6, phase_outs=[]), Staged.solve_from
    expected = eolopt.solve(part)

    def faulty(*given):
        if fault == "failed":
            raise HighsFailed("No verdict.")
        return replace(solved(*given), objective=1.0)

    monkeypatch.setattr(Staged, "solve_from", faulty)
    result = eolopt.solve(part)
    assert (expected.method, result.method) == ("lp", "dp")
    assert result.expected_cost == pytest.approx(expected.expected_cost)
    assert "by dynamic programming" in result.notes[0]
    with pytest.raises(eolopt.SolverError):
        eolopt.solve(part, "lp")


def test_running_out_of_memory_is_an_error_with_a_remedy(monkeypatch):
    monkeypatch.setattr(Staged, "solve_from", lambda *_: np.zeros(2**55))
    with pytest.raises(eolopt.SolverError, match="memory ran out. Use method auto"):
        eolopt.solve(ROUTES["lp"][0], "lp")
