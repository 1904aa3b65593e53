import numpy as np
import pyomo.environ as pyo
import pytest
from places import case
from plain_last_time_buy import Plain, random_part
from scipy import stats
from solver_files import optimum_of_file

import eolopt


def figures(plan):
    return [plan.expected_cost, plan.fill_rate, plan.no_stockout_probability]


def bernoulli_part(seed):
    part = random_part(seed)
    return part.replace(demand={"distribution": "bernoulli", "mean": list(part.demand.mean)})


@pytest.mark.parametrize("seed", range(40))
def test_matches_a_plain_recursion(seed):
    part = random_part(seed)
    plain, plan = Plain(part), eolopt.solve(part)
    assert plan.order_quantity == plain.best_order()
    cost, short, stockout = plain.start(plan.order_quantity)
    assert plan.expected_cost == pytest.approx(cost, rel=1e-6, abs=1e-6)
    assert plan.no_stockout_probability == pytest.approx(1 - stockout, abs=1e-7)
    assert plan.periods["shortage"].sum() == pytest.approx(short, abs=1e-7)
    assert sum(plan.cost_components.values()) == pytest.approx(cost, rel=1e-6, abs=1e-6)
    for order, row in plan.orders.head(3).iterrows():
        assert row["expected_cost"] == pytest.approx(plain.start(order)[0], rel=1e-6, abs=1e-6)


@pytest.mark.parametrize("seed", range(25))
def test_the_action_is_right_in_any_state_even_an_unreachable_one(seed):
    part = bernoulli_part(seed)
    plain, plan = Plain(part), eolopt.solve(part)
    for t in range(part.horizon):
        pending = frozenset(i for i, phase_out in enumerate(part.phase_outs) if phase_out.time > t)
        for x, y in [(0, 1), (1, 2), (2, 1), (0, 9), (30, 4)]:
            assert plan.action(t, x, y) == {plain.after_demand(t, x, y, pending)[0]: 1.0}


@pytest.mark.parametrize("seed", range(40))
def test_requirements_match_a_mip_over_the_full_lp(seed, tmp_path):
    part = bernoulli_part(seed)
    free = eolopt.solve(part)
    levels = {
        "fill_rate": 1 - 0.6 * (1 - free.fill_rate),
        "no_stockout_probability": 1 - 0.7 * (1 - free.no_stockout_probability),
    }
    levels = {name: min(level, 0.999) for i, (name, level) in enumerate(levels.items()) if seed % 3 != i}
    part = part.require(levels)
    path = tmp_path / ("model.lp" if seed % 2 else "model.mps")
    eolopt.export(part, path)
    expected = optimum_of_file(path)
    if expected is None:
        with pytest.raises(eolopt.InfeasibleError, match="best attainable"):
            eolopt.solve(part)
        return
    for method in ("lp", "dp"):
        plan = eolopt.solve(part, method)
        assert plan.expected_cost == pytest.approx(expected, rel=1e-6, abs=1e-6)
        assert all(getattr(plan, name) >= level - 1e-9 for name, level in levels.items())
    for name in levels:
        without = eolopt.solve(part.require({name: None}))
        assert plan.requirement_costs[name] == pytest.approx(expected - without.expected_cost, abs=1e-5)


@pytest.mark.parametrize("seed", range(20))
def test_the_closed_form_matches_the_grid(seed):
    part = random_part(seed).replace(
        {"demand.mean": 1},
        horizon=12,
        phase_outs=[],
        repair={"capacity": 0, "repairable_fraction": 0.1 * (seed < 4)},
        order={"multiple": 1 + seed % 3},
    )
    if seed % 5 == 0:  # salvage above the shortage cost, so that cost is not convex in the order
        part = part.replace(
            {"costs": {"purchase": 10, "shortage": 2, "disposal_serviceable": -11}, "order.maximum": 90}
        )
    part = part.require([{}, {"fill_rate": 0.99}, {"no_stockout_probability": 0.9}][seed % 3]) if seed % 5 else part
    demand = {"distribution": "negative-binomial", "mean": 1 + seed * 3, "variance_to_mean": 1 + seed % 4}
    part = part.replace(demand=demand)
    closed, grid = eolopt.solve(part), eolopt.solve(part, "dp")
    assert (closed.method, closed.order_quantity) == ("closed-form", grid.order_quantity)
    assert figures(closed) == pytest.approx(figures(grid), rel=1e-7, abs=1e-8)
    assert closed.periods.to_numpy() == pytest.approx(grid.periods.to_numpy(), abs=1e-6)


@pytest.mark.parametrize("total", [10, 1e5, 1e9])
def test_with_no_holding_the_order_is_the_newsvendor_quantile(total):
    part = eolopt.LastTimeBuy(
        horizon=120, demand={"distribution": "poisson", "mean": total / 120}, costs={"purchase": 1, "shortage": 5}
    )
    assert eolopt.solve(part).order_quantity == stats.poisson.ppf(0.8, total)


def test_the_thresholds_and_the_look_up_agree():
    plan = eolopt.solve(case("last-time-buy/paper"))
    for period, backlog in [(10, 2), (60, 5), (150, 10)]:
        level = int(plan.repair_policy.loc[period, backlog])
        assert (plan.action(period, level - 1, backlog), plan.action(period, level, backlog)) == ({1: 1.0}, {0: 1.0})
    assert plan.structure["threshold_form"]
    assert 0 < plan.cut_off_probability < 1e-8


def test_a_binding_requirement_is_met_exactly_by_randomizing():
    plan = eolopt.solve(case("last-time-buy/small-fill-rate"))
    assert plan.fill_rate == pytest.approx(0.9935, abs=1e-10)
    row = plan.to_dict()["randomized"][0]
    lottery = plan.action(row["period"], row["serviceable"], row["repairable"])
    assert len(lottery) == 2
    assert sum(lottery.values()) == pytest.approx(1)


def test_an_unreachable_requirement_says_what_can_be_reached():
    part = case("last-time-buy/small-infeasible")
    with pytest.raises(eolopt.InfeasibleError, match="No order of at most 10 reaches fill rate 0.99") as caught:
        eolopt.solve(part)
    best, needed = caught.value.attainable["fill_rate"]["max"], caught.value.attainable["order_needed"]
    assert eolopt.solve(part.require(fill_rate=best - 1e-7)).order_quantity == 10
    assert eolopt.solve(part.replace({"order.maximum": needed})).order_quantity == needed
    with pytest.raises(eolopt.InfeasibleError):
        eolopt.solve(part.replace({"order.maximum": needed - 1}))


def test_certainty_takes_the_worst_case_or_is_refused():
    assert eolopt.solve(case("last-time-buy/small").require(fill_rate=1)).order_quantity == 40 - 4
    with pytest.raises(eolopt.InfeasibleError, match="no largest value"):
        eolopt.solve(case("last-time-buy/lumpy").require(no_stockout_probability=1))


def test_an_analyst_can_add_a_constraint():
    part = bernoulli_part(3).replace(order={})
    order = eolopt.solve(part).order_quantity + 2
    model = eolopt.to_pyomo(part)
    model.at_least = pyo.Constraint(expr=sum(q * model.order[q] for q in model.order) >= order)
    pyo.SolverFactory("highs").solve(model)
    assert pyo.value(model.objective) == pytest.approx(Plain(part).start(order)[0], rel=1e-6)


def test_no_demand_orders_nothing():
    for kind in ("poisson", "bernoulli"):
        part = case("last-time-buy/lumpy").replace(demand={"distribution": kind, "mean": 0}, phase_outs=[])
        plan = eolopt.solve(part.require(fill_rate=0.99))
        assert (plan.order_quantity, plan.fill_rate, np.sum(plan.periods["shortage"])) == (0, 1, 0)


def test_convexity_is_reported_as_a_plain_recursion_finds_it():
    convex = case("last-time-buy/paper").replace(horizon=12, phase_outs=[])
    kinked = convex.replace({"costs.shortage": 50, "costs.disposal_serviceable": -190})
    for part, holds in ((convex, True), (kinked, False)):
        plain = Plain(part)
        values = np.array([[plain.before_demand(5, x, y, frozenset())[0] for y in range(4)] for x in range(5)])
        structure = eolopt.solve(part).structure
        assert structure["convex_in_serviceable"] == (np.diff(values, 2, axis=0).min() > -1e-9) == holds
        assert structure["convex_in_repairable"] == (np.diff(values, 2, axis=1).min() > -1e-9)


def test_the_cut_off_does_not_break_thresholds_when_waiting_is_free():
    changes = {"costs.holding_serviceable": 0.5, "repair": {"repairable_fraction": 0.1, "completion_probability": 0.8}}
    assert eolopt.solve(case("last-time-buy/paper").replace(changes)).structure["threshold_form"]
