"""Why an order is what it is, and the warnings beside it."""

import numpy as np
import pandas as pd
import plain_terms
import pytest
from places import case
from scipy import stats

import eolopt

PART = eolopt.LastTimeBuy(
    period="month",
    horizon=24,
    demand={"distribution": "poisson", "mean": 3},
    stock={"serviceable": 10},
    costs={"purchase": 20, "shortage": 200},
)
NEWSVENDOR = int(stats.poisson.ppf(0.9, 72)) - 10
WEEKS = pd.DataFrame([[2, 1, 3, 2] * 3], ["a"], pd.date_range("2026-01-05", periods=12, freq="7D").astype(str))


@pytest.mark.parametrize("seed", range(12))
def test_the_order_adds_up(seed):
    plan = eolopt.solve(plain_terms.random_part(seed))
    why = plan.why
    supply = why["stock"] + why["returns"] + why["repairs"] + why["new_design"]
    assert why["expected_demand"] - supply + why["margin"] + why["rounding"] == pytest.approx(plan.order_quantity)
    assert why["repairs"] == pytest.approx(plan.periods["repairs"].sum(), abs=1e-6)


def test_the_margin_and_the_rounding_of_a_plain_buy():
    why = eolopt.solve(PART.replace({"order.multiple": 10})).why
    assert (why["expected_demand"], why["stock"]) == (72, 10)
    assert (why["margin"], why["rounding"]) == pytest.approx((NEWSVENDOR - 62, 70 - NEWSVENDOR))


@pytest.mark.parametrize(
    ("changes", "cause", "order"),
    [
        ({}, "cost", NEWSVENDOR),
        ({"requirements.no_stockout_probability": 0.5}, "cost", NEWSVENDOR),
        ({"requirements.no_stockout_probability": 0.99}, "requirement", stats.poisson.ppf(0.99, 72) - 10),
        ({"order.minimum": 90}, "minimum", 90),
        ({"order.minimum": 20}, "cost", NEWSVENDOR),
        ({"order.maximum": 40}, "maximum", 40),
        ({"order.price_breaks": {100: 12}}, "price break", 100),
        ({"order.fixed_cost": 1e5}, "fixed cost", 0),
    ],
)
def test_what_sets_the_order(changes, cause, order):
    plan = eolopt.solve(PART.replace(changes))
    assert (plan.why["set_by"], plan.order_quantity) == (cause, order)


def test_run_out_dates_and_the_leftover_match_the_poisson_law():
    plan = eolopt.solve(PART.replace({"costs.disposal_serviceable": 2}))
    so_far, held = stats.poisson(3 * np.arange(1, 25)), 10 + plan.order_quantity
    assert plan.why["runs_out_without_order"] == np.argmax(so_far.sf(10) >= 0.5)
    assert plan.why["may_run_out"] == np.argmax(so_far.sf(held) >= 0.05)
    left = stats.poisson(72).expect(lambda used: held - used, ub=held)
    assert (plan.leftover, plan.write_off) == pytest.approx((left, 22 * left))


@pytest.mark.parametrize(
    ("changes", "warning"),
    [
        ({"repair": {"repairable_fraction": 0.8}}, "Only one unit can be in repair"),
        ({"costs": {"shortage": 200, "holding_serviceable": 1}}, "No price is given"),
        ({"costs.holding_serviceable": 2}, "Holding a unit for a year costs more"),
        ({"period": None, "demand": {"history": WEEKS, "decline": 0}}, "The horizon has no unit"),
        ({"horizon": 84}, "The mean demand is taken as certain"),
        ({"horizon": 2033, "demand.forecast_error": 0}, "The horizon looks like a year"),
        ({"costs.shortage": 30}, "The fill rate looks fine"),
        ({"costs.shortage": 10}, "Nothing is ordered"),
        ({"demand": {"installed_base": 10, "failure_rate": 2}}, "The failure rate says"),
    ],
)
def test_each_trap_has_its_own_warning_and_no_other(changes, warning):
    (said,) = eolopt.solve(PART.replace(changes)).warnings
    assert said.startswith(warning)


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"repair": {"repairable_fraction": 0.8, "capacity": 1}},
        {"repair": {"repairable_fraction": 0.1}},
        {"costs.holding_rate": "25%"},
        {"period": "week", "demand": {"history": WEEKS, "decline": 0}},
        {"period": None, "horizon": "1 year", "demand": {"history": WEEKS, "decline": 0}},
        {"horizon": 84, "demand.forecast_error": 0},
        {"stock.serviceable": 200},
    ],
)
def test_no_warning_where_none_applies(changes):
    assert eolopt.solve(PART.replace(changes)).warnings == ()


def test_the_papers_case_has_no_warning():
    assert eolopt.solve(case("last-time-buy/paper")).warnings == ()
