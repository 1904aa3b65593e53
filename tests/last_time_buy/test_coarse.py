"""The coarse route, forced onto parts that can be solved exactly, and on parts that cannot."""

import numpy as np
import pandas as pd
import pytest
from places import case
from plain_learning import random_part
from scipy import stats

import eolopt
from eolopt.core.errors import TooLargeError
from eolopt.last_time_buy.inputs.problem import model_of
from eolopt.last_time_buy.routes.floor import Floor
from eolopt.last_time_buy.routes.grid import band
from eolopt.last_time_buy.routes.grid.exact import Exact
from eolopt.last_time_buy.routes.reach import extremes, largest_order
from eolopt.last_time_buy.routes.route import ALONE
from eolopt.last_time_buy.routes.tuned.bound import lower_bound
from eolopt.last_time_buy.routes.tuned.paths import draw_paths
from eolopt.last_time_buy.solve import solve

QUICK = ALONE._replace(runs=6_000, runs_under_requirements=40_000)
MOSTLY_REPAIRED = case("learning/mostly-repaired")


def simulated_cost(result):
    return eolopt.simulate(result, 30_000, seed=1).costs.mean()


@pytest.mark.parametrize(
    ("name", "work"),
    [
        ("learning/repair", 2e9),
        ("learning/lumpy-repair", 2e9),
        ("learning/redesign", 2e9),
        ("learning/scrap-early", 2e9),
        ("learning/known-rate-all-options", 2e9),
        ("last-time-buy/monthly", 1e7),
    ],
)
def test_its_plan_costs_at_most_a_hundredth_more_than_the_optimum(name, work):
    exact, rough = eolopt.solve(case(name), "dp"), solve(case(name), "coarse", QUICK._replace(coarse_work=work))
    assert (rough.status, rough.to_dict()["lot_size"] > 1) == ("approximate", work < 1e9)
    # The two meet the same demand, so the difference is far more precise than either.
    assert simulated_cost(rough) - simulated_cost(exact) < 0.01 * exact.expected_cost
    assert 0.6 * exact.expected_cost < rough.lower_bound <= exact.expected_cost
    assert rough.gap == pytest.approx(1 - rough.lower_bound / rough.expected_cost)


def test_it_meets_a_requirement_at_little_more_than_the_optimum():
    part = case("learning/fill-rate")
    rough = solve(part, "coarse", QUICK)
    assert rough.intervals["fill_rate"][0] >= 0.98
    assert rough.intervals["expected_cost"][1] < 1.01 * 1474.971215
    assert eolopt.simulate(rough, 100_000).estimates.loc["fill_rate", "high"] >= 0.98


@pytest.mark.parametrize("seed", range(24))
def test_no_plan_beats_the_floor(seed):
    part = random_part(seed).replace({"horizon": 6, "demand.mean": 0.7, "demand.variance_to_mean": 1})
    part = part.require(fill_rate=0.97) if seed % 8 == 0 else part
    model, least = model_of(part), eolopt.solve(part, "dp").expected_cost
    assert Floor(model, extremes(model)).lowest(largest_order(model, extremes(model))) <= least + 1e-6
    assert lower_bound(model) <= least + 1e-6


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"forecast_error": 0.6},
        {"variance_to_mean": 2.5, "forecast_error": 0.4},
        {"variance_to_mean": 2.5, "forecast_error": 0.4, "so_far": {"expected": 3, "used": 9}},
    ],
)
def test_the_simulated_paths_follow_the_demand_law(keys):
    demand = {"distribution": "negative-binomial", "mean": [2, 0, 1, 3], "variance_to_mean": 1} | keys
    model = model_of(eolopt.LastTimeBuy(horizon=4, demand=demand))
    paths = draw_paths(model, 60_000, 2.0)
    for period, total in enumerate(np.cumsum(paths.demand, axis=0)):
        counts = model.demand.ahead(model.expected_before[period + 1 : period + 2])
        mean, variance = sum(c.mean[0] for c in counts), sum(c.mean[0] * (1 + c.scale[0]) for c in counts)
        assert (paths.weights @ total, paths.weights @ (total - mean) ** 2) == pytest.approx((mean, variance), rel=0.03)
    if "so_far" not in keys:
        law = stats.nbinom(36 / (variance - 6), 6 / variance) if keys else stats.poisson(6)
        assert paths.weights @ (total > law.isf(1e-4)) == pytest.approx(law.sf(law.isf(1e-4)), rel=0.02)


def test_a_part_that_is_mostly_repaired_beats_a_simple_rule_that_learns():
    result = eolopt.solve(MOSTLY_REPAIRED)
    assert (result.status, "optimality" in result.check.confirmed) == ("approximate", False)
    assert eolopt.simulate(result, 50_000).estimates.loc["expected_cost", "high"] < 14_900
    assert max(result.action(18, 12, 30, used=40)) == 0 < max(result.action(18, 12, 30, used=200))


def test_it_never_loses_to_never_repairing():
    part = case("learning/dear-shortage").replace({"costs.repair": 1e7})
    never = eolopt.solve(part.replace({"repair.capacity": 0}))
    assert solve(part, "coarse", QUICK).expected_cost <= never.expected_cost * (1 + 1e-9)


def test_every_probability_lies_between_0_and_1():
    for changes in ({}, {"order": None, "costs.shortage": 1e7}):
        result = solve(case("learning/orders-nothing").replace(changes), "coarse", QUICK)
        shares = [result.intervals[name] for name in ("fill_rate", "no_stockout_probability")]
        shares += result.orders[["fill_rate", "no_stockout_probability"]].to_numpy().tolist()
        assert 0 <= np.min(shares) <= np.max(shares) <= 1


@pytest.mark.parametrize("foresight", ["none", "after-order", "full"])
def test_a_drop_at_an_uncertain_time_is_solved_too(foresight):
    def at(time):
        return case("learning/lumpy-repair").replace(phase_outs=[{"time": time, "quantity": 2, "demand_drop": 0.6}])

    rough = solve(at({2: 0.5, 7: 0.5}).replace(foresight=foresight), "auto", QUICK)
    known = np.mean([eolopt.solve(at(time), "dp").expected_cost for time in (2, 7)])
    assert (rough.status, rough.order_quantity is None) == ("approximate", foresight == "full")
    assert rough.lower_bound < known < rough.intervals["expected_cost"][1] < 1.1 * known
    assert rough.to_dict()["orders"]


def test_a_huge_part_is_solved_in_lots_and_a_method_that_cannot_take_it_says_so():
    huge = MOSTLY_REPAIRED.replace({"horizon": 12, "demand.mean": 1e6, "repair.capacity": 2e6})
    result = solve(huge, "lp", QUICK._replace(coarse_work=1e8))
    assert (result.to_dict()["lot_size"] > 1000, result.gap < 0.15) == (True, True)
    assert "Method lp cannot take this part" in result.notes[-1]


def test_a_list_takes_the_options_as_columns_and_shares_a_budget():
    names = ["plain", "scrapped", "redesigned"]
    history = pd.DataFrame(
        np.random.default_rng(0).poisson(1, (3, 18)),
        pd.Index(names, name="part"),
        pd.period_range("2024", periods=18, freq="M"),
    )
    parts = pd.DataFrame(
        {
            "part": names,
            "scrap_early": ["no", "yes", None],
            "redesign.cost": [None, None, 300],
            "redesign.price": [None, None, 90],
        }
    )
    costs = {"purchase": 100, "shortage": 900, "repair": 30, "holding_serviceable": 3, "disposal_serviceable": -30}
    defaults = {"horizon": 12, "costs": costs, "repair": {"repairable_fraction": 0.3}, "redesign": {"lead_time": 1}}
    free = eolopt.solve(eolopt.Portfolio(history=history, parts=parts, defaults=defaults), workers=1)
    assert free.parts["order_quantity"].idxmin() == "redesigned"
    assert free.parts["redesign_probability"].notna().tolist() == [False, False, True]
    limit = 0.7 * free.totals["purchase_cost"]
    cut = eolopt.solve(free.problem.replace(budget=limit), workers=1)
    assert cut.totals["purchase_cost"] <= limit
    table = eolopt.simulate(cut, 5_000).estimates
    assert ((table["mean"] - table["solved"]).abs() < table["high"] - table["low"]).all()


def test_a_part_that_is_far_too_large_is_turned_away_from_the_grid_before_its_states_are_counted(monkeypatch):
    monkeypatch.setattr(band, "chances_of", None)
    with pytest.raises(TooLargeError):
        Exact(model_of(MOSTLY_REPAIRED.replace({"demand.mean": 300})), "dp").plan()


def test_a_great_overstock_is_scrapped():
    result = solve(case("learning/scrap-early").replace({"stock.serviceable": 100_000, "horizon": 12}), "auto", QUICK)
    assert (result.order_quantity, result.periods["scrapped_serviceable"][0] > 99_900) == (0, True)


@pytest.mark.parametrize("order", [{}, {"multiple": 3}, {"minimum": 9}, {"minimum": 40, "multiple": 7}])
def test_the_floors_ranges_hold_every_allowed_order(order):
    model = model_of(MOSTLY_REPAIRED.replace(order=order))
    first, last, _ = Floor(model, extremes(model))._ranges(0, 210)
    held = np.concatenate([model.orders.between(low, high) for low, high in zip(first, last, strict=True)])
    assert held.tolist() == model.orders.between(0, 210).tolist()
