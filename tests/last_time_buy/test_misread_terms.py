"""A notice's terms, written in ways that could pass for something else."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

import eolopt

KEYS = {
    "period": "month",
    "start": "2027-01",
    "horizon": 24,
    "demand": {"distribution": "poisson", "mean": 2},
    "costs": {"purchase": 100, "shortage": "8x"},
}
DEFAULTS = {key: value for key, value in KEYS.items() if key != "demand"}


def part(**keys):
    return eolopt.LastTimeBuy(**KEYS | keys)


def listed(**columns):
    parts = pd.DataFrame({"part": ["A", "B"], "demand.mean": 2, **columns})
    return eolopt.solve(eolopt.Portfolio(parts=parts, defaults=DEFAULTS))


@pytest.mark.parametrize("order", [{"price_breaks": {10: "10%"}}, {"price_breaks": {10: 0.1}}, {"fixed_cost": "5%"}])
def test_a_discount_is_not_taken_for_a_price(order):
    with pytest.raises(eolopt.ScenarioError, match=r"10% off.* 0\.9x"):
        part(order=order)


@pytest.mark.parametrize(
    "columns",
    [
        {"order.price_breaks": ["10: 10%", "10: 0.9x"]},
        {"order.price_breaks.10": ["10%", "0.9x"]},
        {"order.price_breaks.10": [0.1, 90]},
    ],
)
def test_nor_is_one_in_a_parts_list(columns):
    result = listed(**columns)
    assert "10% off" in result.failed.loc["A", "reason"]
    assert result.parts["unit_price"].to_dict() == {"B": 90}


def test_a_cheap_part_may_have_a_price_below_one():
    cheap = part(costs={"purchase": 0.85, "shortage": 9}, order={"price_breaks": {10: 0.1}})
    assert cheap.order.price_breaks == {10: 0.1}


def test_a_frames_duration_is_a_length():
    result = listed(**{"order.delivery": pd.to_timedelta([100, 200], "D")})
    assert result.part("A").problem.order.delivery == "100 days"


@pytest.mark.parametrize(
    ("horizon", "periods"),
    [
        ("Sept 2027", 9),
        ("Dec 31, 2027", 12),
        (pd.Period("2027Q3"), 9),
        (pd.Period("2027-05"), 5),
        (pd.Period("2027-06-01", "W"), 6),
    ],
)
def test_a_horizon_reaches_through_its_date(horizon, periods):
    assert eolopt.solve(part(horizon=horizon)).why["expected_demand"] == pytest.approx(2 * periods)


def test_a_fiscal_quarter_is_not_taken_for_the_calendars():
    with pytest.raises(eolopt.ScenarioError, match="from 2029-07-01 to 2029-09-30"):
        part(horizon=pd.Period("2030Q1", "Q-JUN"))


def test_an_order_is_not_lost_in_the_period_of_its_delivery():
    late = part(order={"delivery": "2027-09"})
    assert eolopt.replan(late, "2027-08", 5, ordered=40).stock.on_order[0].quantity == 40
    with pytest.raises(eolopt.ScenarioError, match="Add it to `serviceable`"):
        eolopt.replan(late, "2027-09", 5, ordered=40)


@pytest.mark.parametrize(
    "end", [date(2027, 12, 31), pd.Timestamp("2027-12-31 14:05"), pd.Period("2027Q4"), np.datetime64("2027-12")]
)
def test_a_lists_dates_survive_its_scenario_file_and_its_plan(end, tmp_path):
    parts = eolopt.Portfolio(
        parts=pd.DataFrame({"part": ["A"], "demand.mean": 2}), defaults=DEFAULTS | {"horizon": end}
    )
    eolopt.write(parts, tmp_path / "list.yaml")
    assert eolopt.solve(eolopt.load(tmp_path / "list.yaml")).parts.loc["A", "expected_demand"] == 24
    eolopt.write(eolopt.solve(parts), tmp_path / "plan.json")
    review = eolopt.review(tmp_path / "plan.json", pd.DataFrame({"part": ["A"], "2027-01": 1, "2027-02": 3}))
    assert review.parts.loc["A", "expected_demand"] == 20


def fitted(history, **keys):
    if isinstance(history, list):
        history = pd.DataFrame([["A", *[12] * len(history)]], columns=["part", *history])
    return eolopt.solve(eolopt.LastTimeBuy(demand={"history": history}, costs=KEYS["costs"], **{"horizon": 4} | keys))


@pytest.mark.parametrize(
    ("headings", "start"),
    [
        (["2026-03-31", "2026-06-30", "2026-09-30", "2026-12-31"], "2027-01-01"),
        (["2026-01-30", "2026-04-30", "2026-07-31", "2026-10-30"], "2026-11-01"),
        (["Mar 2026", "Jun 2026", "Sep 2026", "Dec 2026"], "2027-01-01"),
        (["Feb - Apr 2026", "May - Jul 2026", "Aug - Oct 2026"], "2026-11-01"),
        (["2024-12-31", "2025-12-31", "2026-12-31"], "2027-01-01"),
        (["2024-06-30", "2025-06-30", "2026-06-30"], "2026-07-01"),
        (["2026-01-01", "2026-04-01", "2026-07-01", "2026-10-01"], "2027-01-01"),
        (["2026-10-31", "2026-11-30", "2026-12-31"], "2027-01-01"),
    ],
)
def test_a_plan_starts_right_after_periods_that_are_named_by_their_ends(headings, start):
    assert fitted(headings).to_dict()["start"] == start


@pytest.mark.parametrize(
    "history",
    [
        ["FY26 Q1", "FY26 Q2", "FY26 Q3"],
        ["FY2024", "FY2025", "FY2026"],
        ["2025/26 Q1", "2025/26 Q2", "2025/26 Q3"],
        pd.DataFrame({"Part": "A", "Fiscal Year": 2026, "Quarter": [1, 2, 3], "Qty": [12, 11, 13]}),
    ],
)
def test_fiscal_periods_are_not_given_the_calendars_dates(history):
    with pytest.raises(eolopt.ScenarioError, match="needs `start`"):
        fitted(history, horizon="2028-12")
    assert fitted(history, horizon="2028-12", start="2027-04").to_dict()["start"] == "2027-04-01"


@pytest.mark.parametrize("cost", [{"shortage": "400%"}, {"holding_serviceable": "2%"}])
def test_a_cost_written_as_a_percentage_is_warned_of(cost):
    costs = KEYS["costs"] | cost
    parts = pd.DataFrame({"part": [f"p{i}" for i in range(70)], "demand.mean": 2})
    for problem in (part(costs=costs), eolopt.Portfolio(parts=parts, defaults=DEFAULTS | {"costs": costs})):
        assert "A cost is written as a percentage" in " ".join(eolopt.solve(problem).warnings)
    assert not eolopt.solve(part()).warnings


def test_an_order_that_is_not_worth_its_fixed_cost_has_no_units_to_spare():
    reason = eolopt.solve(part(order={"fixed_cost": 1e6})).why["reason"]
    assert reason.startswith(
        "48 expected demand + 8 margin for risk - 56 not worth an order = 0. Set by the fixed cost"
    )


def test_a_plan_by_the_year_says_that_it_buys_for_all_of_one_that_has_begun():
    log = pd.DataFrame({"part": "A", "date": pd.date_range("2022-01-01", "2026-10-31", freq="5D"), "quantity": 1})
    problem = eolopt.Portfolio(history=log, period="year", defaults={"horizon": 3, "costs": KEYS["costs"]})
    assert "A plan starts right after 2025, and buys for all of that next year" in " ".join(eolopt.solve(problem).notes)


def test_one_part_of_a_list_is_reviewed_with_the_numbers_that_it_supersedes():
    parts = pd.DataFrame({"part": ["A", "B"], "demand.mean": 2, "replaces": ["old", None]})
    result = eolopt.solve(eolopt.Portfolio(parts=parts, defaults=DEFAULTS))
    usage = pd.DataFrame({"part": ["A", "B", "old"], "2027-01": [1, 2, 4], "2027-02": [2, 2, 3]})
    assert eolopt.review(result.part("A"), usage).parts.loc["A", "used"] == 10
