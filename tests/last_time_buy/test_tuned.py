"""The route for large parts, forced onto parts that can be solved exactly, and on parts that cannot."""

import numpy as np
import pandas as pd
import pytest
from places import case
from plain_learning import random_part
from scipy import stats

import eolopt
from eolopt.core import progress
from eolopt.core.errors import TooLargeError
from eolopt.last_time_buy.inputs.problem import model_of
from eolopt.last_time_buy.result import plan_of
from eolopt.last_time_buy.routes.floor import Floor
from eolopt.last_time_buy.routes.grid import band
from eolopt.last_time_buy.routes.grid.exact import Exact
from eolopt.last_time_buy.routes.reach import extremes, largest_order
from eolopt.last_time_buy.routes.route import IN_A_LIST
from eolopt.last_time_buy.routes.tuned import kernel, search
from eolopt.last_time_buy.routes.tuned.bound import lower_bound
from eolopt.last_time_buy.routes.tuned.paths import draw_paths
from eolopt.last_time_buy.routes.tuned.runs import simulate
from eolopt.last_time_buy.solve import solve

QUICK = IN_A_LIST._replace(exact_work=0)
MOSTLY_REPAIRED = case("learning/mostly-repaired")
LARGE = eolopt.LastTimeBuy(
    period="month",
    start="2027-01",
    horizon=48,
    interest_rate=0.08,
    demand={"distribution": "poisson", "mean": 40, "forecast_error": 0.3},
    repair={"repairable_fraction": 0.8, "turnaround": 3},
    costs={"purchase": 100, "shortage": 600, "repair": 30, "holding_rate": 0.12},
)
OPTIONS = {
    "scrap_early": True,
    "redesign": {"cost": 9_000, "lead_time": 4, "price": 130},
    "phase_outs": [{"time": {10: 0.5, 20: 0.5}, "quantity": 50, "serviceable_fraction": 0.4, "demand_drop": 8}],
    "repair.capacity": 70,
    "order.delivery": 3,
    "costs.waiting": 10,
    "costs.holding_repairable": 0.3,
    "costs.disposal_serviceable": -15,
}


def on_fresh_paths(result):
    model, plan = model_of(result.problem), plan_of(result)
    return simulate(model, draw_paths(model, 1_000_000 // model.horizon, 2.0, stream=7), plan.orders, plan.policy)


@pytest.mark.parametrize(
    "name",
    [
        "learning/repair",
        "learning/lumpy-repair",
        "learning/redesign",
        "learning/scrap-early",
        "learning/known-rate-all-options",
        "last-time-buy/monthly",
    ],
)
def test_its_plan_costs_at_most_a_hundredth_more_than_the_optimum(name):
    exact, tuned = eolopt.solve(case(name), "dp"), solve(case(name), "tuned", QUICK)
    assert tuned.status == "approximate"
    assert on_fresh_paths(tuned).cost == pytest.approx(exact.expected_cost, rel=0.01)
    assert 0.6 * exact.expected_cost < tuned.lower_bound <= exact.expected_cost
    assert tuned.gap == pytest.approx(1 - tuned.lower_bound / tuned.expected_cost)


def test_it_meets_a_requirement_at_little_more_than_the_optimum():
    tuned = solve(case("learning/fill-rate"), "tuned", QUICK)
    assert tuned.intervals["fill_rate"][0] >= 0.98
    assert tuned.intervals["expected_cost"][1] < 1.02 * 1474.971215
    assert eolopt.simulate(tuned, 100_000).estimates.loc["fill_rate", "high"] >= 0.98


@pytest.mark.parametrize("changes", [{}, OPTIONS, {"policy": "pull"}, {"policy": "push"}])
def test_the_kernel_and_the_simulator_agree_on_every_figure(changes):
    result = solve(LARGE.replace(changes), "auto", QUICK)
    table = eolopt.simulate(result, 20_000).estimates
    for name, (mean, error) in on_fresh_paths(result).figures.items():
        noise = table.loc[name, "high"] - table.loc[name, "low"] + 4 * error
        assert mean == pytest.approx(table.loc[name, "mean"], abs=noise), name
    assert sum(result.cost_components.values()) == pytest.approx(result.expected_cost)


@pytest.mark.parametrize(("units", "chance"), [(0, 0.3), (1, 0.5), (7, 0.02), (200, 0.97), (5_000, 0.3), (9, 1.0)])
def test_a_normal_score_gives_the_binomial_count_at_that_quantile(units, chance):
    shares = (np.arange(999) + 0.3) / 999
    counts = np.empty(len(shares))
    kernel.thin(
        np.full(len(shares), float(units)), chance, stats.norm.ppf(shares), kernel.scores_of_counts(chance), counts
    )
    assert np.mean(counts != stats.binom.ppf(shares, units, chance)) <= (0.01 if units > 256 else 0)


@pytest.mark.parametrize(
    "changes", [{}, {"redesign": OPTIONS["redesign"]}, {"scrap_early": True, "repair.repairable_fraction": 0.9}]
)
def test_a_fill_rate_with_free_shortages_costs_no_more_than_with_dear_ones(changes):
    part = LARGE.replace(changes).require(fill_rate=0.98)
    free, dear = (solve(part.replace({"costs.shortage": price}), "auto", QUICK) for price in (0, 100))
    assert free.expected_cost < 1.01 * (dear.expected_cost - dear.cost_components["shortage"])
    assert free.gap < 0.15


def test_a_person_who_follows_the_table_of_levels_repairs_what_the_plan_does():
    result = solve(LARGE, "auto", QUICK)
    row = result.repair_levels.iloc[10]
    for pace in (1.0, 1.5):
        used = round(440 * pace + (pace - 1) / 0.3**2)
        assert model_of(LARGE).demand.pace(440, used) == pytest.approx(pace, abs=0.002)
        [sent] = result.action(10, 5, 1_000, used=used)
        assert 5 + sent / 3 == pytest.approx(row[pace], abs=1)


def test_a_level_that_cannot_be_confirmed_is_refused_before_any_path_is_drawn(monkeypatch):
    monkeypatch.setattr(search, "draw_paths", None)
    with pytest.raises(TooLargeError, match="at most 0.9999"):
        eolopt.solve(LARGE.require(fill_rate=0.99999))


def test_the_progress_of_a_solve_never_goes_back(monkeypatch):
    seen = []
    monkeypatch.setattr(progress, "report", lambda _, *count: seen.append(count) if progress.may_end_early() else None)
    solve(LARGE.require(fill_rate=0.99), "auto", QUICK._replace(explains=True))
    assert seen == [(done, search.STEPS) for done in range(search.STEPS)]


@pytest.mark.parametrize("seed", range(24))
def test_no_plan_beats_the_floor(seed):
    part = random_part(seed).replace({"horizon": 6, "demand.mean": 0.7, "demand.variance_to_mean": 1})
    part = part.require(fill_rate=0.97) if seed % 8 == 0 else part
    model, least = model_of(part), eolopt.solve(part, "dp").expected_cost
    assert Floor(model, extremes(model)).lowest(largest_order(model, extremes(model))) <= least + 1e-6
    assert lower_bound(model, 1e5) <= least + 1e-6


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
    for period, total in enumerate(np.cumsum([paths.drawn(t, kernel.DEMAND) for t in range(4)], axis=0)):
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
    assert solve(part, "tuned", QUICK).expected_cost <= never.expected_cost * (1 + 1e-9)


def test_every_probability_lies_between_0_and_1():
    for changes in ({}, {"order": None, "costs.shortage": 1e7}):
        result = solve(case("learning/orders-nothing").replace(changes), "tuned", QUICK)
        shares = [result.intervals[name] for name in ("fill_rate", "no_stockout_probability")]
        shares += result.orders[["fill_rate", "no_stockout_probability"]].to_numpy().tolist()
        assert 0 <= np.min(shares) <= np.max(shares) <= 1


@pytest.mark.parametrize("foresight", ["none", "after-order", "full"])
def test_a_drop_at_an_uncertain_time_is_solved_too(foresight):
    def at(time):
        return case("learning/lumpy-repair").replace(phase_outs=[{"time": time, "quantity": 2, "demand_drop": 0.6}])

    tuned = solve(at({2: 0.5, 7: 0.5}).replace(foresight=foresight), "auto", QUICK)
    known = np.mean([eolopt.solve(at(time), "dp").expected_cost for time in (2, 7)])
    assert (tuned.status, tuned.order_quantity is None) == ("approximate", foresight == "full")
    assert tuned.lower_bound < known < tuned.intervals["expected_cost"][1] < 1.1 * known
    assert tuned.to_dict()["orders"]


def test_a_huge_part_is_solved_and_a_method_that_cannot_take_it_says_so():
    huge = MOSTLY_REPAIRED.replace({"horizon": 12, "demand.mean": 1e6, "repair.capacity": 2e6})
    result = solve(huge, "lp", QUICK)
    assert result.gap < 0.06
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
