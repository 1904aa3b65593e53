"""Dates, yearly rates and multiples mean what their plain twins mean; and what cannot be meant is refused by name."""

from datetime import date

import pandas as pd
import pytest
from places import case

import eolopt

MONTHLY = eolopt.LastTimeBuy(
    period="month",
    start="2027-01",
    horizon="2028-12",
    demand={"distribution": "poisson", "mean": 2},
    costs={"purchase": 50, "shortage": "4x"},
)


def test_a_planners_terms_equal_the_periods_and_amounts_worked_out_by_hand():
    by_hand = eolopt.LastTimeBuy(
        horizon=24,
        discount_factor=1.08 ** (-1 / 12),
        demand={"distribution": "poisson", "mean": 1},
        repair={"repairable_fraction": 0.5, "completion_probability": 1 / 3, "capacity": 500},
        phase_outs=[{"time": 12, "quantity": 2, "demand_drop": 0.3}],
        costs={"purchase": 120, "holding_serviceable": 1.8, "shortage": 480, "repair": 48, "disposal_serviceable": -12},
    )
    said, plain = eolopt.solve(case("terms/calendar")), eolopt.solve(by_hand)
    assert (said.order_quantity, said.expected_cost) == (plain.order_quantity, pytest.approx(plain.expected_cost))


@pytest.mark.parametrize(
    ("period", "start", "horizon", "periods"),
    [
        ("month", "2027-01", "2033-12", 84),
        ("month", "2027-01-20", "2027-02-01", 2),
        ("month", date(2027, 1, 1), pd.Period("2027-06"), 6),
        ("month", "Jan 2027", "2027Q3", 9),
        ("month", 2027, "18 months", 18),
        ("quarter", "2027-04", "2028-01-01", 4),
        ("year", 2027, "2030-06", 4),
        ("week", "2027-01-04", "2027-01", 4),
        ("week", "2027-W01", "2 years", 104),
        ("day", "2028-02-01", "2028-02", 29),
        ("month", "2027-01", 30, 30),
    ],
)
def test_support_lasts_through_the_period_that_holds_the_end(period, start, horizon, periods):
    assert len(eolopt.solve(MONTHLY.replace(period=period, start=start, horizon=horizon)).periods) == periods


@pytest.mark.parametrize(
    ("demand", "a_month"),
    [
        ({"installed_base": 600, "failure_rate": "4%"}, 2),
        ({"installed_base": 600, "mtbf": 100_000, "hours_per_year": 4000}, 2),
        ({"installed_base": [1200] * 12 + [0] * 12, "failure_rate": 0.04}, 2),
    ],
)
def test_demand_from_an_installed_base(demand, a_month):
    assert eolopt.solve(MONTHLY.replace(demand=demand)).why["expected_demand"] == pytest.approx(24 * a_month)


def test_a_dated_history_gives_the_calendar():
    history = pd.DataFrame([[2, 1, 3, 2, 2, 1]], ["a"], pd.period_range("2026-07", periods=6, freq="M").astype(str))
    part = eolopt.LastTimeBuy(horizon="2027-12", demand={"history": history}, costs={"purchase": 1, "shortage": 5})
    written = eolopt.solve(part).to_dict()
    assert (written["period"], written["start"][:7]) == ("month", "2027-01")
    assert eolopt.solve(eolopt.LastTimeBuy(**written["scenario"])).expected_cost == pytest.approx(
        written["expected_cost"]
    )


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"order.delivery": "2026-12"}, "order.delivery: 2026-12 is before the start, 2027-01"),
        ({"horizon": "2025-06"}, "horizon: 2025-06 is before the start"),
        ({"phase_outs": [{"time": "2026-01", "quantity": 1}]}, r"phase_outs.0..time: 2026-01 is before the start"),
        ({"period": None}, "start: a date needs `period`"),
        ({"period": None, "start": None}, "horizon: the date 2028-12 needs `period`"),
        ({"start": None}, "horizon: the date 2028-12 needs `start`"),
        ({"period": None, "start": None, "horizon": 9, "interest_rate": 0.1}, "interest_rate: .*needs `period`"),
        ({"interest_rate": "8%", "discount_factor": 0.99}, "interest_rate: discount_factor is given too"),
        ({"costs.holding_rate": 0.2, "costs.holding_serviceable": 1}, "holding_rate: holding_serviceable is given too"),
        ({"repair": {"turnaround": 2, "completion_probability": 0.5}}, "turnaround: completion_probability is given"),
        ({"repair.turnaround": "10 days"}, "turnaround: 10 days is less than a month"),
        ({"demand.failure_rate": 0.02}, "failure_rate: mean is given too"),
        ({"demand": {"mtbf": 5e4, "installed_base": 10}}, "hours_per_year: mtbf needs this key"),
        ({"demand": {"distribution": "table", "probabilities": {0: 1}, "mean": 1}}, "demand.mean: with .* table"),
        ({"costs.purchase": None}, "costs.shortage: 4x is a multiple of costs.purchase, which is not given"),
        ({"order.delivery": "2029-01"}, "order.delivery: 2029-01 is too late"),
        ({"order.delivery": "03/04/2027"}, "order.delivery: .* more than one way"),
        ({"order.price_breaks": {10: 60}}, "order.price_breaks"),
        ({"horizon": "2028-13"}, "horizon: .* not in the calendar"),
    ],
)
def test_what_cannot_be_meant_is_refused_by_name(changes, message):
    with pytest.raises(eolopt.ScenarioError, match=message):
        MONTHLY.replace(changes)


def test_results_and_plots_speak_in_dates_and_the_currency():
    plan = eolopt.solve(MONTHLY.replace({"currency": "EUR", "stock.serviceable": 11, "order.delivery": "2027-04"}))
    assert plan.why["runs_out_without_order"] == "2027-06"  # The median of six months' demand is 12.
    assert "EUR " in plan._repr_html_()
    labels = []
    for figure in eolopt.plot(plan).values():
        figure.canvas.draw()
        labels += [label.get_text() for axes in figure.axes for label in axes.get_xticklabels()]
    assert any("2028" in label for label in labels)
