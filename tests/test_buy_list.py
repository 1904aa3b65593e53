"""A list in a planner's terms: its columns, its budget, each part's own result, and the buyer's workbook."""

import itertools
import json
from datetime import date

import openpyxl
import pandas as pd
import pytest
from places import example

import eolopt
from eolopt.portfolio.prepare.listing import listing_of

MONTHS = pd.period_range("2026-01", periods=12, freq="M").astype(str)
HISTORY = pd.DataFrame([[1, 0, 2, 1] * 3, [2, 3, 1, 2] * 3, [0, 1, 1, 0] * 3], ["a", "b", "c"], MONTHS)
DEFAULTS = {"demand": {"decline": 0}, "horizon": "2027-12", "costs": {"purchase": 10, "shortage": "6x"}}


@pytest.fixture
def listed(tmp_path):
    def portfolio(text, **keys):
        (tmp_path / "p.csv").write_text(text, "utf-8")
        return eolopt.Portfolio(**{"history": HISTORY, "parts": tmp_path / "p.csv", "defaults": DEFAULTS} | keys)

    return portfolio


@pytest.mark.parametrize(
    ("headings", "cells", "key", "value"),
    [
        ("horizon", "2030-06", "horizon", "2030-06"),
        ("horizon", "31.12.2030", "horizon", "2030-12-31"),
        ("horizon", "12/31/2030", "horizon", "2030-12-31"),
        ("horizon", "2030/12/31", "horizon", "2030-12-31"),
        ("horizon", "15-Dec-30", "horizon", "2030-12-15"),
        ("redesign.ready_in", "47149", "redesign.ready_in", None),
        ("horizon", "6/2030", "horizon", "2030-06"),
        ("horizon", "5 Years", "horizon", "5 years"),
        ("horizon", "18", "horizon", 18),
        ("costs.shortage", "4,5x", "costs.shortage", "4.5x"),
        ("repair.turnaround", "6 weeks", "repair.turnaround", "6 weeks"),
        ("Price Breaks", "10: 9,50|50: 8,75", "order.price_breaks", {10: 9.5, 50: 8.75}),
        ("Price Breaks", "10+: €9.50, 50+: 0.8x", "order.price_breaks", {10: 9.5, 50: "0.8x"}),
        ("order.price_breaks", "1,000: 9.5", "order.price_breaks", None),
        ("order.price_breaks", "10:9,50:8", "order.price_breaks", None),
        ("order.price_breaks", "{10: 9.5}", "order.price_breaks", {10: 9.5}),
        ("order.price_breaks.10;order.price_breaks.50;Per", "950;0;100", "order.price_breaks", {10: 9.5}),
        ("stock.on_order", "7", "stock.on_order", [{"time": 0, "quantity": 7}]),
        ("stock.on_order.quantity;stock.on_order.time", "7;2027-03", "stock.on_order", [{"time": "2027-03", "quantity": 7}]),
        ("stock.on_order.quantity;stock.on_order.time", "7;", "stock.on_order", None),
        ("order.delivery", "soon", "order.delivery", None),
    ],
)  # fmt: skip
def test_a_cell_is_read_as_its_key_means_it_or_fails_its_part(listed, headings, cells, key, value):
    listing = listing_of(listed(f"part;{headings}\na;{cells}\nb{';' * (headings.count(';') + 1)}\n"))
    if value is None:
        assert list(listing.failed) == ["a"]
        assert listing.failed["a"].startswith(f"p.csv:2: {key}")
    else:
        group, _, name = key.rpartition(".")
        assert (listing.keys_of("a")[group] if group else listing.keys_of("a"))[name] == value


def test_dates_that_can_be_read_both_ways_are_asked_about(listed):
    text = "part,order.delivery\na,03/04/2027\n"
    with pytest.raises(eolopt.ScenarioError, match="day first or month first"):
        listing_of(listed(text))
    assert listing_of(listed(text, tables={"dates": "day-first"})).keys_of("a")["order"]["delivery"] == "2027-04-03"


def test_everyday_columns_are_not_refused_or_used_and_those_that_matter_are_warned_of(listed):
    plain = eolopt.solve(listed("part,Price,On Hand\na,10,2\n"))
    text = "part,Price,On Hand,Start,Period,Delivery,On Order,Price 100+\na,10,2,2015-01-01,2024,30,40,9\n"
    result = eolopt.solve(listed(text))
    assert result.totals == plain.totals
    concerns = {concern.code: concern for concern in result.concerns}
    assert concerns.keys() == {"unused columns", "no effect"}
    assert concerns["no effect"].finding == "defaults.costs.purchase has no effect, since the parts have their own."
    used, left_out = (eolopt.solve(listed(text).replace(each.keys)) for each in concerns["unused columns"].choices)
    assert (used.parts.loc["a", "stock"], left_out.totals) == (42, plain.totals)
    assert [concern.code for concern in (*used.concerns, *left_out.concerns)] == ["no effect"] * 2


def test_a_parts_own_column_overrides_either_form_in_the_defaults(listed):
    defaults = {
        "horizon": 12,
        "discount_factor": 0.9,
        "costs": {"purchase": 10, "shortage": "6x", "holding_rate": "12%"},
        "repair": {"turnaround": 2},
        "demand": {"hours_per_year": 4000},
    }
    text = (
        "part,interest_rate,costs.holding_serviceable,repair.completion_probability,demand.mtbf,demand.installed_base,demand.probabilities\n"
        'a,8%,0.3,0.2,,,\nb,,,,100000,600,\nc,,,,,,"{0: 0.5, 3: 0.5}"\n'
    )
    result = eolopt.solve(listed(text, defaults=defaults))
    a = result.part("a").problem
    assert (a.interest_rate, a.costs.holding_serviceable, a.costs.holding_rate, a.repair.turnaround) == (
        0.08,
        0.3,
        None,
        None,
    )
    assert result.parts.loc[["b", "c"], "expected_demand"].tolist() == pytest.approx([24, 18])


def test_a_list_of_stated_demands_needs_no_history(listed):
    text = "part,demand.failure_rate,demand.installed_base\na,4%,600\nb,,\n"
    result = eolopt.solve(listed(text, history=None, period="month", start=date(2027, 1, 1)))
    assert (result.parts.loc["a", "expected_demand"], list(result.failed.index)) == (pytest.approx(24), ["b"])
    assert json.loads(json.dumps(result.to_dict()))["scenarios"]["a"]["start"] == "2027-01-01"


def test_a_list_equals_its_parts_planned_alone_from_the_same_history():
    defaults = DEFAULTS | {"start": "2027-04", "interest_rate": "8%", "order": {"delivery": "2027-06"}}
    result = eolopt.solve(eolopt.Portfolio(history=HISTORY, defaults=defaults))
    for name, row in result.parts.iterrows():
        alone = eolopt.solve(
            eolopt.LastTimeBuy(**defaults | {"demand": {"history": HISTORY, "part": name, "decline": 0}})
        )
        assert (row["expected_cost"], row["reason"]) == (pytest.approx(alone.expected_cost), alone.why["reason"])


@pytest.mark.parametrize("budget", [0, 95, 180, 260, 340])
def test_a_budget_counts_the_prices_paid_and_the_fixed_costs(listed, budget):
    text = "part,Price Breaks,order.fixed_cost,order.maximum\na,12: 7,25,16\nb,10: 9; 20: 6,,26\n"
    portfolio = listed(text, defaults=DEFAULTS | {"interest_rate": "30%", "order": {"delivery": 4}})
    free, options = eolopt.solve(portfolio), []
    prices = {
        "a": lambda q: q * (7 if q >= 12 else 10) + 25 * (q > 0),
        "b": lambda q: q * (6 if q >= 20 else 9 if q >= 10 else 10),
    }
    for name, paid in prices.items():
        part = free.part(name).problem
        costs = [
            eolopt.solve(part.replace({"order.minimum": q, "order.maximum": q})) for q in range(part.order.maximum + 1)
        ]
        options.append([(paid(q), plan.orders.loc[q, "expected_cost"]) for q, plan in enumerate(costs)])
    best = min(a[1] + b[1] for a, b in itertools.product(*options) if a[0] + b[0] <= budget)
    result = eolopt.solve(portfolio.replace(budget=budget))
    assert result.totals["expected_cost"] == pytest.approx(best)
    for name, row in result.parts.iterrows():
        assert row["purchase_cost"] == prices[name](row["order_quantity"])
        assert (row["set_by"] == "budget") == (row["order_quantity"] != free.parts.loc[name, "order_quantity"])
        own = result.part(name)
        assert (own.order_quantity, own.why["reason"]) == (row["order_quantity"], row["reason"])


def test_an_unknown_or_failed_part_is_named(listed):
    result = eolopt.solve(listed("part\na\nnew\n"))
    with pytest.raises(eolopt.ScenarioError, match="new could not be planned: the history has no"):
        result.part("new")
    with pytest.raises(eolopt.ScenarioError, match="no part 'A1'. Did you mean a"):
        result.part("A1")


def test_one_warning_for_a_list_whose_horizon_counts_weeks():
    weekly = HISTORY.set_axis(pd.date_range("2026-01-05", periods=12, freq="7D").astype(str), axis=1)
    portfolio = eolopt.Portfolio(history=weekly, defaults=DEFAULTS | {"horizon": 36})
    assert [warning[:23] for warning in eolopt.solve(portfolio).warnings] == ["The horizon has no unit"]
    assert eolopt.solve(portfolio.replace(period="week")).warnings == ()
    assert eolopt.solve(portfolio.replace({"defaults.horizon": "36 months"})).warnings == ()


def test_the_currency_comes_from_the_list_and_a_mixture_is_warned_of(listed):
    assert eolopt.solve(listed("part,Currency\na,EUR\nb,\n")).currency == "EUR"
    mixed = eolopt.solve(listed("part,Currency\na,EUR\nb,USD\n"))
    assert (mixed.currency, mixed.part("b").problem.currency) == (None, "USD")
    assert "added as if in one currency" in mixed.warnings[0]
    with pytest.raises(eolopt.ScenarioError, match="currency: defaults.currency is given too"):
        listed("part\na\n", currency="EUR", defaults={"currency": "USD"})


def test_the_workbook_opens_on_the_order_with_the_doubts_next(listed, tmp_path):
    text = "part,Description,Vendor,On Hand,order.fixed_cost\nc,Seal,Acme,90,\na,=1+1,Acme,0,25\nb,Fan,Bolt,many,\n"
    result = eolopt.solve(listed(text, currency="EUR"))
    eolopt.write(result, tmp_path / "buy.xlsx")
    book = openpyxl.load_workbook(tmp_path / "buy.xlsx")
    assert book.sheetnames == ["Order", "Needs a look", "Summary", "Buy list", "Largest", "Failed", "Inputs"]
    heading, a, c, _, total, alert = book["Order"].values
    assert heading[:8] == (
        "Part", "Description", "Supplier", "Quantity", "Unit price (EUR)", "Fixed cost (EUR)", "Line total (EUR)",
        "Risk of running out",
    )  # fmt: skip
    order, risk = result.parts.loc["a", "order_quantity"], 1 - result.parts.loc["a", "no_stockout_probability"]
    assert a[:8] == ("a", "=1+1", "Acme", order, 10, 25, 10 * order + 25, pytest.approx(risk))
    assert (c[0], c[3], total[0], total[6]) == ("c", 0, "Total", 10 * order + 25)
    assert "leaves out 1 part" in alert[0]
    sheet = book["Order"]
    assert (sheet.freeze_panes, sheet["B2"].data_type, sheet["G2"].number_format) == ("B2", "s", "#,##0.00")
    assert list(book["Needs a look"].values)[1][:2] == ("b", "Fan")


def test_a_long_description_makes_no_row_taller_than_excel_allows(listed, tmp_path):
    eolopt.write(eolopt.solve(listed(f"part,Description\na,{'seal ' * 900}\n")), tmp_path / "buy.xlsx")
    assert 400 < openpyxl.load_workbook(tmp_path / "buy.xlsx")["Order"].row_dimensions[2].height <= 409


def test_a_list_with_nothing_to_doubt_has_no_such_sheet(tmp_path):
    result = eolopt.solve(example("notice"))
    eolopt.write(result, tmp_path / "buy.xlsx")
    assert (result.warnings, openpyxl.load_workbook(tmp_path / "buy.xlsx").sheetnames[:2]) == ((), ["Order", "Summary"])


def test_the_stock_of_several_sites_is_added_up_only_when_that_is_asked_for(listed):
    text = "part,Plant,On Hand,stock.on_order,Price\na,1000,31,2,10\na,2000,9,3,10\nb,1000,1,,10\nb,2000,1,,12\n"
    assert "set tables.parts.repeats to add-stock" in listing_of(listed(text)).failed["a"]
    result = eolopt.solve(listed(text, tables={"parts": {"repeats": "add-stock"}}))
    assert (result.parts["stock"].to_dict(), list(result.failed.index)) == ({"a": 45}, ["b"])


def test_a_likely_wait_for_the_delivery_needs_a_look(listed, tmp_path):
    eolopt.write(eolopt.solve(listed("part,On Hand,order.delivery\nb,3,2027-06\n")), tmp_path / "buy.xlsx")
    assert "before the delivery" in list(openpyxl.load_workbook(tmp_path / "buy.xlsx")["Needs a look"].values)[1][2]
