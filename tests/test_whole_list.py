"""A budget and requirements on a whole list, against enumeration of orders that are priced by plain sums."""

import functools
import itertools

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import eolopt

HORIZON, MOST = 4, 45


def random_parts(seed, count=3):
    random = np.random.default_rng(seed)
    price = random.integers(2, 40, count).astype(float)
    return pd.DataFrame(
        {
            "part": list(map(str, range(count))),
            "demand.mean": random.uniform(0.2, 2.5, count).round(2),
            "demand.variance_to_mean": random.choice([1.01, 1.5, 2.5], count),
            "costs.purchase": price,
            "costs.shortage": price * random.choice([0, 1.5, 4], count),
            "costs.holding_serviceable": price * random.choice([0, 0.03], count),
            "stock.serviceable": random.choice([0, 0, 3], count),
            "order.multiple": random.choice([1, 1, 3], count),
            "order.minimum": random.choice([0, 0, 6], count),
            "order.maximum": MOST,
            "order.fixed_cost": price * random.choice([0, 0, 5], count),
            "order.price_breaks": random.choice(["", "", "12: 0.75x"], count),
        }
    )


def plain_options(part):
    """[order, (cost, spending, short, stock-out)]"""
    lumps, counts, options = part["demand.variance_to_mean"], np.arange(400), []
    masses = [stats.nbinom.pmf(counts, part["demand.mean"] * t / (lumps - 1), 1 / lumps) for t in range(1, HORIZON + 1)]
    for order in range(0, MOST + 1, part["order.multiple"]):
        if order == 0 or order >= part["order.minimum"]:
            stock, price = order + part["stock.serviceable"], part["costs.purchase"]
            price *= 0.75 if part["order.price_breaks"] and order >= 12 else 1
            paid, short = price * order + part["order.fixed_cost"] * (order > 0), masses[-1] @ (counts - stock).clip(0)
            held = sum(mass @ (stock - counts).clip(0) for mass in masses) * part["costs.holding_serviceable"]
            options.append([paid + held + short * part["costs.shortage"], paid, short, masses[-1][stock + 1 :].sum()])
    return np.array(options)


def all_plans(parts):
    """The cost, spending, fill rate and parts short of every combination of orders."""
    each = [plain_options(part) for part in parts.to_dict("records")]
    cost, paid, short, stockouts = functools.reduce(lambda a, b: (a[:, None] + b).reshape(-1, 4), each).T
    return cost, paid, 1 - short / (HORIZON * parts["demand.mean"].sum()), stockouts


def listed(parts, budget=None, **requirements):
    return eolopt.Portfolio(parts=parts, defaults={"horizon": HORIZON}, budget=budget, requirements=requirements)


ASKED = [
    {"fill_rate": 0.97},
    {"parts_expected_short": 0.3},
    {"fill_rate": 0.95, "parts_expected_short": 0.45},
]


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("asked", ASKED, ids=lambda asked: "+".join(asked))
@pytest.mark.parametrize("is_tight", [False, True])
def test_the_cheapest_plan_is_that_of_enumeration(seed, asked, is_tight):
    cost, paid, fill_rate, short = all_plans(parts := random_parts(seed))
    meets = (fill_rate >= asked.get("fill_rate", 0)) & (short <= asked.get("parts_expected_short", 9))
    budget = (paid[meets].min() + paid[meets][cost[meets].argmin()]) / 2 if is_tight else None
    result = eolopt.solve(listed(parts, budget, **asked), workers=1)
    assert result.totals["expected_cost"] == pytest.approx(cost[meets & (paid <= (budget or np.inf))].min())
    assert result.totals["fill_rate"] >= asked.get("fill_rate", 0)
    assert result.totals["parts_expected_short"] <= asked.get("parts_expected_short", 9)
    assert (result.status, "optimality" in result.check.confirmed) == ("optimal", True)


@pytest.mark.parametrize("seed", range(4))
def test_an_unreachable_target_says_what_can_be_reached(seed):
    _, paid, fill_rate, short = all_plans(parts := random_parts(seed))
    budget = round(0.6 * paid[fill_rate >= 0.99].min())
    with pytest.raises(eolopt.InfeasibleError, match="The best that can be reached is an overall fill rate") as error:
        eolopt.solve(listed(parts, budget, fill_rate=0.99), workers=1)
    assert error.value.attainable == {
        "fill_rate": {"max": pytest.approx(fill_rate[paid <= budget].max())},
        "budget": {"min": pytest.approx(paid[fill_rate >= 0.99].min(), abs=0.011)},
    }
    with pytest.raises(eolopt.InfeasibleError, match="parts expected to run short") as error:
        eolopt.solve(listed(parts, budget, parts_expected_short=0.01), workers=1)
    assert error.value.attainable["parts_expected_short"] == {"min": pytest.approx(short[paid <= budget].min())}


def test_certainty_is_out_of_reach():
    with pytest.raises(eolopt.InfeasibleError, match="fill rate of 100%"):
        eolopt.solve(listed(random_parts(0).drop(columns="order.maximum"), fill_rate=1), workers=1)


def test_each_parts_own_requirement_still_holds_and_its_line_says_what_set_it():
    result = eolopt.solve(listed(random_parts(1, 8), fill_rate=0.98).require(no_stockout_probability=0.8), workers=1)
    assert (result.parts["no_stockout_probability"] >= 0.8).all()
    raised = result.parts[result.parts["set_by"] == "list requirement"]
    assert len(raised) and "the requirement on the whole list" in raised["reason"].iloc[0]
    for name, row in result.parts.iterrows():
        part = result.part(name)
        assert (part.order_quantity, part.why["reason"]) == (row["order_quantity"], row["reason"])


def test_a_requirement_that_the_parts_meet_anyway_changes_nothing():
    parts = random_parts(2).assign(**{"costs.shortage": 500})
    free, asked = eolopt.solve(listed(parts)), eolopt.solve(listed(parts, fill_rate=0.5))
    assert asked.parts.equals(free.parts) and (free.gap, asked.gap) == (None, 0)


@pytest.mark.parametrize("limits", [{"fill_rate": 0.99}, {"parts_expected_short": 4}, {"budget": 30_000}])
def test_equal_parts_split_as_the_limit_needs(limits):
    part = {"demand.mean": 5, "costs.purchase": 10, "costs.shortage": 30}
    result = eolopt.solve(listed(pd.DataFrame([{"part": i, **part} for i in range(200)]), **limits), workers=1)
    assert result.gap < 1e-4
    assert np.ptp(result.parts["order_quantity"]) <= 1


def test_a_long_list_of_large_parts_is_proven():
    parts = random_parts(3, 300).drop(columns="order.maximum")
    parts["demand.mean"] *= np.random.default_rng(0).choice([1, 30, 2000], 300)
    result = eolopt.solve(listed(parts.assign(**{"demand.forecast_error": 0.3}), fill_rate=0.98), workers=1)
    assert 0.98 <= result.totals["fill_rate"] < 0.98001
    assert (result.status, "optimality" in result.check.confirmed) == ("optimal", True)


def test_parts_with_a_table_of_demand_are_enumerated_too():
    tables = [{0: 0.5, 1: 0.3, 3: 0.2}, {0: 0.2, 2: 0.8}]
    parts = pd.DataFrame({"part": ["a", "b"], "demand.probabilities": map(str, tables), "costs.purchase": [3, 7]})
    options = []
    for table, price in zip(tables, (3, 7), strict=True):
        paths = np.array(
            [(sum(path), np.prod([table[d] for d in path])) for path in itertools.product(table, repeat=HORIZON)]
        )
        options.append([(price * q, (paths[:, 0] - q).clip(0) @ paths[:, 1]) for q in range(13)])
    demand = options[0][0][1] + options[1][0][1]
    best = min(a[0] + b[0] for a, b in itertools.product(*options) if a[1] + b[1] <= 0.05 * demand)
    result = eolopt.solve(listed(parts, fill_rate=0.95), workers=1)
    assert (result.status, result.totals["expected_cost"]) == ("optimal", pytest.approx(best))


@pytest.mark.parametrize("budget", [None, 300])
def test_with_repair_the_bound_is_below_any_plan_and_the_gap_is_stated(budget):
    parts = pd.DataFrame({"part": ["a", "b"], "demand.mean": [2, 1], "costs.purchase": [20, 30], "costs.shortage": 45})
    defaults = {"horizon": 4, "repair": {"repairable_fraction": 0.5}, "costs": {"repair": 40}}
    problem = eolopt.Portfolio(parts=parts, defaults=defaults, budget=budget, requirements={"fill_rate": 0.9})
    result, levels = eolopt.solve(problem, workers=1), [0.7, 0.82, 0.86, 0.9, 0.92, 0.93, 0.94, 0.98]
    alone = [
        eolopt.sweep(
            eolopt.solve(problem.replace(requirements=None, budget=None)).part(name).problem,
            {"requirements.fill_rate": levels},
            workers=1,
        )
        for name in "ab"
    ]
    plans = alone[0].merge(alone[1], how="cross")
    plans = plans[(2 * plans["fill_rate_x"] + plans["fill_rate_y"]) / 3 >= 0.9]
    plans = plans[20 * plans["order_quantity_x"] + 30 * plans["order_quantity_y"] <= (budget or np.inf)]
    cost, rival = result.totals["expected_cost"], (plans["expected_cost_x"] + plans["expected_cost_y"]).min()
    assert result.totals["fill_rate"] >= 0.9
    assert cost * (1 - result.gap) <= rival and cost <= 1.01 * rival


@pytest.mark.parametrize("against", [None, "parts_expected_short"])
def test_each_point_of_the_frontier_is_the_answer_to_its_question(against):
    parts = random_parts(5).assign(**{"costs.shortage": 60})
    (cost, paid, fill_rate, short), table = all_plans(parts), eolopt.frontier(listed(parts, budget=1), against)
    name = against or "fill_rate"
    for row in table.to_dict("records"):
        target = row[f"requirements.{name}"]
        breaks = (paid > row["budget"]) | (short > target if against else fill_rate < target)
        assert row["expected_cost"] == pytest.approx(cost[~breaks].min())
    assert table["budget"].notna().sum() == 3 and table["purchase_cost"].is_monotonic_increasing
    last = table.iloc[-1]
    level = {"no_stockout_probability" if against else "fill_rate": 0.999}
    alike = eolopt.solve(listed(parts).require(level)).totals
    assert last[["purchase_cost_at_one_level", f"{name}_at_one_level"]].tolist() == pytest.approx(
        [alike["purchase_cost"], alike[name]]
    )
    assert not (table["expected_cost"] > table["expected_cost_at_one_level"] * (1 + 1e-9)).any()
    assert list(eolopt.plot(table)) == ["frontier"]


def test_a_plan_is_proven_though_a_fixed_cost_leaves_it_far_from_the_bound_at_the_prices():
    columns = {"demand.mean": [2.8, 2.2, 0.7], "costs.purchase": [29, 5, 1], "costs.shortage": [0, 14, 12]}
    parts = pd.DataFrame(
        {"part": list("abc"), **columns, "order.fixed_cost": [144, 0, 0], "stock.serviceable": [4, 0, 0]}
    )
    result = eolopt.solve(eolopt.Portfolio(parts=parts, defaults={"horizon": 6}, requirements={"fill_rate": 0.8}))
    assert result.status == "optimal" and "optimality" in result.check.confirmed


def test_a_number_of_parts_is_no_percentage():
    with pytest.raises(eolopt.ScenarioError, match="a number of parts, and no percentage"):
        eolopt.Portfolio(parts="parts.csv", requirements={"parts_expected_short": "10%"})
