"""`costs.waiting`, against a plain recursion, an enumeration of every order, and simulation."""

import numpy as np
import pandas as pd
import plain_terms
import pytest
from scipy import stats

import eolopt
from eolopt.last_time_buy.inputs.problem import model_of
from eolopt.last_time_buy.routes.choice import on_best_route
from eolopt.last_time_buy.routes.closed_form.route import ClosedForm
from eolopt.last_time_buy.routes.route import IN_A_LIST
from eolopt.portfolio.result import plans_behind

LATE = eolopt.LastTimeBuy(
    horizon=24,
    discount_factor=0.99,
    demand={"distribution": "poisson", "mean": 3},
    stock={"serviceable": 4, "on_order": [{"time": 12, "quantity": 20}]},
    order={"delivery": 6},
    costs={"purchase": 20, "shortage": 60, "holding_serviceable": 0.3, "waiting": 9},
)


@pytest.mark.parametrize("seed", range(14))
def test_every_kind_of_part_agrees_with_a_plain_recursion(seed):
    part = plain_terms.random_part(seed).replace({"costs.waiting": [2, 15, 60][seed % 3], "policy": None})
    costs = {order: totals[0] for order, totals in plain_terms.by_order(part).items()}
    for method in ("auto", "lp"):
        result = eolopt.solve(part, method)
        assert (result.expected_cost, costs[result.order_quantity]) == pytest.approx([min(costs.values())] * 2)


def costs_by_order(part, orders):
    """Of a Poisson part, from the point masses of its total demand by each period."""
    costs, units = part.costs, np.arange(400)
    total, short_before = costs.purchase * orders * part.discount_factor**part.order.delivery, 0
    for t in range(part.horizon):
        masses = stats.poisson.pmf(units, part.demand.mean * (t + 1))
        due = sum(each.quantity for each in part.stock.on_order if each.time > t) + orders * (t < part.order.delivery)
        stock = orders + part.stock.serviceable + sum(each.quantity for each in part.stock.on_order)
        left = np.maximum(stock[:, None] - units, 0)
        short = np.maximum(units - stock[:, None], 0) @ masses
        net = left - due[:, None]
        charged = (costs.holding_serviceable * np.maximum(net, 0) + costs.waiting * np.maximum(-net, 0)) @ masses
        total = total + part.discount_factor**t * (charged + costs.shortage * (short - short_before))
        short_before = short
    return total


@pytest.mark.parametrize("waiting", [0.5, 9, 14, 20, 40, 400])
@pytest.mark.parametrize("changes", [{}, {"stock.on_order": []}, {"order.delivery": 0}, {"order.multiple": 7}])
def test_the_order_is_the_best_of_all_though_the_cost_is_not_convex(waiting, changes):
    part = LATE.replace({"costs.waiting": waiting, **changes})
    orders = np.arange(0, 140, part.order.multiple)
    costs = costs_by_order(part, orders)
    for method in ("auto", "dp"):
        result = eolopt.solve(part, method)
        assert (result.order_quantity, result.expected_cost) == (orders[costs.argmin()], pytest.approx(costs.min()))


def test_the_check_refuses_the_worse_of_two_valleys(monkeypatch):
    part = LATE.replace({"costs.waiting": 70, "stock.on_order": []})
    costs = costs_by_order(part, np.arange(140))
    valley = 30 + int(costs[30:].argmin())
    assert costs.argmin() == 0 and costs[valley] < min(costs[valley - 1], costs[valley + 1])
    # With no order of nothing to compare with, only the search between the two valleys can find the fault.
    required = part.require(fill_rate=0.06)
    assert eolopt.solve(required).order_quantity == 1
    monkeypatch.setattr(ClosedForm, "order", lambda route: valley)
    with pytest.raises(eolopt.SolverError, match="optimality"):
        eolopt.solve(required)


def test_a_million_units_are_still_proven_best():
    stock = {"serviceable": 50_000, "on_order": [{"time": 12, "quantity": 300_000}]}
    result = eolopt.solve(LATE.replace({"demand.mean": 40_000, "demand.forecast_error": 0.3, "stock": stock}))
    assert "optimality" in result.check.confirmed and result.cost_components["waiting"] > 0


def test_the_simulator_and_the_tuned_route_charge_it_too():
    part = LATE.replace({"repair": {"repairable_fraction": 0.3, "capacity": 3}, "costs.repair": 8})
    exact = eolopt.solve(part)
    simulated = eolopt.simulate(exact, 20_000).costs.mean()
    tuned = on_best_route(model_of(part), "tuned", lambda route: route.plan())
    assert exact.cost_components["waiting"] > 0.1 * exact.expected_cost
    assert (simulated, tuned.figures.expected_cost) == pytest.approx([exact.expected_cost] * 2, rel=0.005)


def test_a_result_shows_the_component_only_where_it_has_a_price():
    assert "waiting" not in eolopt.solve(LATE.replace({"costs.waiting": None})).cost_components


def waiting_list(**keys):
    parts = pd.DataFrame({"part": range(70), "demand.mean": np.linspace(0.5, 4, 70), "costs.waiting": range(0, 140, 2)})
    defaults = {key: value for key, value in LATE.to_dict().items() if key not in ("demand", "stock")}
    return eolopt.Portfolio(parts=parts, defaults=defaults, **keys)


def test_a_long_list_plans_it_in_batches():
    result = eolopt.solve(waiting_list(), workers=1)
    assert sum(len(each.parts) for each in plans_behind(result).batches) == 70
    orders = np.arange(140)
    best = [costs_by_order(result.part(name).problem, orders).argmin() for name in result.parts.index[::7]]
    assert result.parts["order_quantity"].tolist()[::7] == best and 0 in best


def test_a_budget_is_shared_at_least_as_well_as_by_a_table_of_every_order():
    problem = waiting_list(budget=6_000)
    result = eolopt.solve(problem, workers=1)
    parts = [eolopt.LastTimeBuy(**keys) for keys in eolopt.solve(waiting_list()).to_dict()["scenarios"].values()]
    least = np.zeros(6_000 // 20 + 1)  # By units bought so far, at most.
    for part in parts:
        costs = costs_by_order(part, np.arange(140))
        least = np.array([(least[units::-1][:140] + costs[: units + 1]).min() for units in range(len(least))])
    assert result.totals["expected_cost"] == pytest.approx(least[-1])


@pytest.mark.parametrize("waiting", [20, 60, 200])
def test_the_tuned_route_finds_the_large_order_that_early_repairs_make_cheap(waiting):
    part = eolopt.LastTimeBuy(
        horizon=10,
        demand={"distribution": "poisson", "mean": 12},
        stock={"serviceable": 15},
        repair={"repairable_fraction": 0.5, "capacity": 9},
        costs={"purchase": 10, "shortage": 30, "waiting": waiting, "repair": 12, "holding_serviceable": 0.2},
        order={"delivery": 3},
    )
    tuned = on_best_route(model_of(part), "tuned", lambda route: route.plan(), IN_A_LIST)
    assert tuned.figures.expected_cost == pytest.approx(eolopt.solve(part).expected_cost, rel=0.02)


@pytest.mark.parametrize("seed", range(4))
def test_demand_that_waits_from_the_start_agrees_with_a_plain_recursion(seed):
    part = plain_terms.random_part(seed)
    stock = {"waiting": 2, "on_order": [{"time": part.horizon - 1, "quantity": 3}], "repairable": 1}
    part = part.replace({"costs.waiting": 25, "policy": None, "stock": stock})
    least = min(totals[0] for totals in plain_terms.by_order(part).values())
    assert eolopt.solve(part).expected_cost == pytest.approx(least)
    assert eolopt.solve(part.replace({"order.maximum": None})).expected_cost <= least * (1 + 1e-6)


def test_a_new_plan_charges_the_demand_that_is_waiting_already():
    demand = {"distribution": "table", "probabilities": {3: 1}}
    part = LATE.replace({"costs.waiting": 15}, demand=demand, stock=None, discount_factor=1)
    rest = eolopt.solve(eolopt.replan(part, 3, serviceable=0, ordered=72, waiting=9))
    assert (rest.cost_components["waiting"], rest.fill_rate) == pytest.approx((15 * (12 + 15 + 18), 1))
    with pytest.warns(UserWarning, match="Give waiting="):
        eolopt.replan(part, 3, serviceable=0, ordered=63)
    with pytest.raises(eolopt.ScenarioError, match="only 72 units are still due"):
        eolopt.replan(part, 3, serviceable=0, ordered=72, waiting=73)


def test_an_order_that_is_kept_small_to_spare_a_wait_gets_a_warning():
    small, usual = (eolopt.solve(LATE.replace({"costs.waiting": cost, "stock": None})) for cost in (70, 9))
    assert (small.order_quantity, small.concerns[0].code, usual.concerns) == (0, "dear waiting", ())
