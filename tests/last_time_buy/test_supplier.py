"""Price breaks, a fixed cost, a late delivery, stock on order and a table of demand, with every other option."""

import numpy as np
import pytest
from plain_terms import Plain, by_order, random_part
from scipy import stats

import eolopt
from eolopt.last_time_buy.routes.route import IN_A_LIST
from eolopt.last_time_buy.solve import solve

CONSUMABLE = eolopt.LastTimeBuy(
    horizon=24,
    discount_factor=0.99,
    demand={"distribution": "poisson", "mean": 3},
    stock={"serviceable": 10, "on_order": [{"time": 2, "quantity": 6}]},
    order={"delivery": 6, "price_breaks": {50: 19, 100: 13}, "fixed_cost": 150},
    costs={"purchase": 20, "shortage": 120, "holding_serviceable": 0.3, "disposal_serviceable": 1},
)


def fixed_at(part, order):
    return part.replace({"order.minimum": order, "order.maximum": order})


@pytest.mark.parametrize("seed", range(30))
def test_matches_a_plain_recursion_over_the_stock_that_is_really_there(seed):
    part = random_part(seed)
    plan, totals = eolopt.solve(part), by_order(part)
    cost, _, stockout, waiting, left = totals[plan.order_quantity]
    assert cost == pytest.approx(min(each[0] for each in totals.values()), abs=1e-6)
    found = plan.expected_cost, plan.no_stockout_probability, plan.waiting_probability, plan.leftover
    assert found == pytest.approx((cost, 1 - stockout, waiting, left), rel=1e-6, abs=2e-6)
    price = Plain(part, plan.order_quantity).price
    assert plan.write_off == pytest.approx(left * (price + part.costs.disposal_serviceable), abs=1e-4)
    for order, row in plan.orders.iterrows():
        assert row["expected_cost"] == pytest.approx(totals[order][0], rel=1e-6, abs=2e-6)


@pytest.mark.parametrize("seed", range(0, 36, 3))
def test_a_requirement_gets_the_best_of_the_orders_solved_one_by_one_as_lps(seed):
    part = random_part(seed)
    part = part.require({"fill_rate": min(1 - 0.5 * (1 - eolopt.solve(part).fill_rate), 0.999)})
    costs = []
    for order in range(0, 7, part.order.multiple):
        try:
            costs.append(eolopt.solve(fixed_at(part, order), "lp").expected_cost)
        except eolopt.InfeasibleError:
            continue
    assert eolopt.solve(part).expected_cost == pytest.approx(min(costs), abs=1e-5)


@pytest.mark.parametrize("requirements", [{}, {"fill_rate": 0.995}, {"no_stockout_probability": 0.5}])
@pytest.mark.parametrize("error", [0, 0.2])
def test_the_closed_form_matches_the_grid(requirements, error):
    part = CONSUMABLE.replace({"demand.forecast_error": error, "demand.mean": 1.5}).require(requirements)
    closed, grid = eolopt.solve(part), eolopt.solve(part, "dp")
    assert (closed.method, closed.order_quantity) == ("closed-form", grid.order_quantity)
    for name in ("expected_cost", "fill_rate", "waiting_probability", "leftover"):
        assert getattr(closed, name) == pytest.approx(getattr(grid, name), rel=1e-6, abs=1e-7)


def test_demand_waits_if_the_stock_runs_out_before_the_delivery():
    plan = eolopt.solve(CONSUMABLE.replace({"stock.on_order": []}))
    assert plan.waiting_probability == pytest.approx(stats.poisson.sf(10, 6 * 3))
    assert plan.no_stockout_probability == pytest.approx(stats.poisson.cdf(10 + plan.order_quantity, 24 * 3))


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"repair": {"repairable_fraction": 0.4, "turnaround": 2}, "costs.repair": 5, "demand.mean": 1, "horizon": 12},
        {"repair": {"repairable_fraction": 0.4}, "costs.repair": 5, "demand.mean": 1, "policy": "pull"},
        {"demand": {"distribution": "table", "probabilities": {0: 0.6, 2: 0.3, 9: 0.1}}},
    ],
)
def test_a_simulation_agrees(changes):
    plan = eolopt.solve(CONSUMABLE.replace(changes))
    costs = eolopt.simulate(plan, runs=20_000, seed=1).costs
    assert np.mean(costs) == pytest.approx(plan.expected_cost, abs=4 * stats.sem(costs))


def test_an_approximate_plan_counts_a_late_delivery_and_stays_above_the_exact_one():
    part = CONSUMABLE.replace(
        {"repair": {"repairable_fraction": 0.4, "turnaround": 2}, "demand.mean": 2, "horizon": 14}
    )
    exact, tuned = eolopt.solve(part), solve(part, "tuned", IN_A_LIST)
    assert tuned.lower_bound <= exact.expected_cost + 1e-6
    assert tuned.expected_cost == pytest.approx(exact.expected_cost, rel=0.03)
