"""What the page shows for another order is what eolopt finds with that order fixed."""

import re

import numpy as np
import pytest
from scipy import stats

import eolopt

LUMPY = {"demand.variance_to_mean": 2.5, "demand.forecast_error": 0.3}
REPAIRED = {"repair.repairable_fraction": 0.5, "repair.turnaround": 2, "costs.repair": 12, "horizon": 12}
PARTS = {
    "fitted": {"stock.serviceable": 7, "costs.disposal_serviceable": -4},
    "poisson": {"demand.mean": 3, "demand.decline": 0.02},
    "rare": {"demand.mean": 0.03, **LUMPY, "costs.shortage": 9000},
    "millions": {"demand.mean": 2e5, **LUMPY, "costs.purchase": 0.02},
    "steady millions": {"demand.mean": 1e5},
    "no demand": {"demand.mean": 0, "stock.serviceable": 4, "order.minimum": 2},
    "late": {
        "demand.mean": 4,
        **LUMPY,
        "stock.serviceable": 6,
        "order.delivery": "2027-06",
        "stock.on_order.quantity": 9,
        "stock.on_order.time": "2027-09",
    },
    "waiting": {
        "demand.mean": 4,
        "costs.waiting": 15,
        "order.delivery": "2027-06",
        "stock.on_order.quantity": 19,
        "stock.on_order.time": "2027-12",
    },
    "terms": {
        "demand.mean": 4,
        "order.minimum": 30,
        "order.maximum": 200,
        "order.multiple": 10,
        "order.price_breaks.120": 33,
        "order.fixed_cost": 150,
    },
    "required": {"demand.mean": 2, "requirements.no_stockout_probability": 0.97},
    "returns kept": {
        "demand.mean": 2,
        "repair.repairable_fraction": 0.5,
        "repair.capacity": 0,
        "costs.holding_repairable": 0.2,
        "costs.disposal_repairable": 3,
    },
    "repaired": {"demand.mean": 1, **REPAIRED, "order.delivery": 2, "requirements.fill_rate": 0.97},
    "redesigned": {
        "demand.mean": 1,
        "horizon": 12,
        "redesign.cost": 150,
        "redesign.price": 45,
        "redesign.lead_time": 2,
    },
    "simulated": {"demand.mean": 20, **LUMPY, **REPAIRED},
}
HISTORY = {"fitted": [9, 4, 7, 12, 3, 6, 8, 0, 5, 7, 2, 4, 6, 1, 3, 5, 0, 4]}


@pytest.fixture(scope="module")
def result(portfolio_of):
    result = eolopt.solve(portfolio_of(PARTS, HISTORY))
    assert result.failed["reason"].to_dict() == {}
    return result


@pytest.fixture(scope="module")
def path(result, written):
    return written(result)


def fixed(result, name, order, keeps_requirements=False):
    """The part alone, with no order but this one to choose."""
    keys = result.to_dict()["scenarios"][name]
    rules = keys.get("order", {}) | {"minimum": order, "maximum": order, "multiple": 1}
    alone = eolopt.solve(
        eolopt.LastTimeBuy(**keys | {"order": rules} | ({} if keeps_requirements else {"requirements": {}}))
    )
    assert alone.order_quantity == order
    return alone


def choose(page, name):
    page.get_by_role("button", name=name, exact=True).dispatch_event("click")


def number(text):
    return float(re.sub(r"[^\d.-]", "", text))


def trial_of(page):
    return page.evaluate(
        "Object.fromEntries([...byId('compared').rows].map((row) => [row.className, row.cells[2].textContent]))"
    )


def assert_shows(page, alone):
    """To the last digit that is shown."""
    shown = trial_of(page)
    assert number(shown["order"]) == alone.order_quantity
    assert number(shown["cost"]) == pytest.approx(alone.expected_cost, abs=0.0051, rel=1e-9)
    assert number(shown["stockout"]) == pytest.approx(100 * (1 - alone.no_stockout_probability), abs=0.0051)
    assert number(shown["fill_rate"]) == pytest.approx(100 * alone.fill_rate, abs=0.0051)
    assert number(shown["leftover"]) == pytest.approx(alone.leftover, abs=0.051)
    assert number(shown["write_off"]) == pytest.approx(alone.write_off, abs=0.0051, rel=1e-9)
    assert shown["may_run_out"] == (alone.why["may_run_out"] or "unlikely")


def test_any_order_of_a_closed_form_is_the_models(result, path, visit):
    page = visit(path)
    for name in [name for name in PARTS if name not in ("repaired", "redesigned", "simulated", "no demand")]:
        choose(page, name)
        planned = int(result.parts.loc[name, "order_quantity"])
        for order in (0, planned * 2 // 3, planned + 1, planned * 3 // 2 + 1):
            page.fill("#order-typed", str(order))
            assert_shows(page, fixed(result, name, order))
    choose(page, "no demand")
    page.fill("#order-typed", "3")
    assert [trial_of(page)[name] for name in ("leftover", "stockout", "spending")] == ["7.0", "0.00%", "120.00"]


def test_the_pages_distributions_are_scipys(path, visit):
    cases = [
        [mean, ratio, int(max(mean + away * np.sqrt(mean * ratio), 0))]
        for mean in (1e-6, 0.3, 7, 900, 3e6, 1e9)
        for ratio in (1, 1.0001, 1.5, 40, 1 + 0.3 * mean)
        for away in (-6, -1, 0, 0.4, 3, 12)
    ]
    found = visit(path).evaluate(
        "(cases) => cases.map(([m, r, k]) => [new Count(m, r).above(k), new Count(m, r).quantile(0.95)])", cases
    )
    for (mean, ratio, units), (above, quantile) in zip(cases, found, strict=True):
        law = stats.nbinom(mean / (ratio - 1), 1 / ratio) if ratio > 1 else stats.poisson(mean)
        assert above == pytest.approx(law.sf(units), rel=1e-6, abs=1e-12), (mean, ratio, units)
        assert law.cdf(quantile - 1) - 1e-8 < 0.95 <= law.cdf(quantile) + 1e-8


def test_the_stock_chart_is_the_models(result, path, visit):
    page = visit(path)
    drawn = page.evaluate(
        """async () => {
          const decision = new Decision(await unpacked(byId("list").textContent));
          const stock = (name, order) => decision.partOf(decision.lines.find((line) => line.name === name)).source.stock(order);
          return { late: stock("late", 70), redesigned: stock("redesigned", 0) };
        }"""
    )
    for name, order in (("late", 70), ("redesigned", 0)):
        periods = fixed(result, name, order).periods
        for line, column in {"low": "serviceable_low", "mean": "serviceable", "high": "serviceable_high"}.items():
            assert drawn[name][line] == pytest.approx(periods[column].tolist(), abs=0.051)


def listed_orders(page):
    return page.evaluate("[...byId('order-choice').options].map((option) => Number(option.value))")


@pytest.mark.parametrize("name", ["repaired", "redesigned"])
def test_a_part_with_choices_is_solved_for_each_listed_order(name, result, path, visit):
    page, planned = visit(path), int(result.parts.loc[name, "order_quantity"])
    choose(page, name)
    assert not page.is_visible("#order-typed")
    for order in (planned - 3, planned + 1, listed_orders(page)[-1]):
        page.select_option("#order-choice", str(order))
        misses = "misses the required 97% fill rate" in page.inner_text("#order-findings")
        assert misses == (name == "repaired" and order < planned)
        assert_shows(page, fixed(result, name, order, keeps_requirements=not misses))
    assert "≈" not in page.inner_text("#part")


def test_simulated_figures_are_marked_and_close(result, path, visit):
    page = visit(path)
    choose(page, "simulated")
    order = listed_orders(page)[-3]
    page.select_option("#order-choice", str(order))
    assert result.parts.loc["simulated", "status"] == "approximate"
    shown, alone = trial_of(page), fixed(result, "simulated", order)
    assert number(shown["cost"]) == pytest.approx(alone.expected_cost, rel=0.02)
    assert number(shown["stockout"]) == pytest.approx(100 * (1 - alone.no_stockout_probability), abs=3)
    assert [name for name, text in shown.items() if "≈" not in text] == ["order", "unit_price", "spending"]
    assert "Some figures are simulated" in page.inner_text("#totals")


def test_the_suppliers_terms_and_a_requirement_are_pointed_out(result, path, visit):
    page = visit(path)
    choose(page, "terms")
    expected = {
        20: "An order of 20 is below the minimum order of 30.",
        45: "An order of 45 is not in whole packs of 10.",
        210: "An order of 210 is above the maximum order of 200.",
        100: "An order of 120 reaches a price break, and takes only EUR 4,110.00.",
        130: "",
    }
    for order, finding in expected.items():
        page.fill("#order-typed", str(order))
        assert page.inner_text("#order-findings") == finding
        assert ("Against the supplier's terms: 1 part" in page.inner_text("#totals")) == (order in (20, 45, 210))
    assert (trial_of(page)["unit_price"], trial_of(page)["spending"]) == ("33.00", "4,440.00")
    for text in ("1,5", "-3", "2.5", "1e3", ""):
        page.fill("#order-typed", text)
        assert "still for an order of 130" in page.inner_text("#order-findings")
    page.fill("#order-typed", "35")
    for key, order in (("ArrowDown", "30"), ("ArrowDown", "0"), ("ArrowUp", "30"), ("ArrowUp", "40")):
        page.press("#order-typed", key)
        assert trial_of(page)["order"] == order

    choose(page, "required")
    page.fill("#order-typed", str(result.parts.loc["required", "order_quantity"] - 1))
    assert "misses the required 97% chance of no stock-out" in page.inner_text("#order-findings")
    assert "Requirement missed: 1 part" in page.inner_text("#totals")


def test_totals_move_with_trials_under_a_budget_and_come_back(portfolio_of, written, visit):
    parts = {"a": {"demand.mean": 2}, "b": {"demand.mean": 3, "order.multiple": 5}, "c": {"demand.mean": 1, **REPAIRED}}
    cut = eolopt.solve(portfolio_of(parts, budget=3000))
    assert set(cut.parts["set_by"]) == {"budget"}
    page = visit(written(cut))
    before = page.inner_text("#totals")
    orders = {"a": 50, "b": 60, "c": int(cut.parts.loc["c", "order_quantity"]) + 2}
    for name in "ab":
        choose(page, name)
        page.fill("#order-typed", str(orders[name]))
    assert page.inner_text("#order-terms") == "Terms: packs of 5."
    choose(page, "c")
    page.select_option("#order-choice", str(orders["c"]))

    pinned = {name: parts[name] | {"order.minimum": order, "order.maximum": order} for name, order in orders.items()}
    totals = eolopt.solve(portfolio_of(pinned)).totals
    for name in ("order_quantity", "purchase_cost", "expected_cost", "write_off"):
        assert number(page.inner_text(f"#total-{name}")) == pytest.approx(totals[name], abs=0.0051)
    assert number(page.inner_text("#total-fill_rate")) == pytest.approx(100 * totals["fill_rate"], abs=0.0051)
    assert page.inner_text("#total-parts_expected_short") == f"{totals['parts_expected_short']:.1f}"
    assert page.inner_text("#total-budget") == f"EUR {totals['purchase_cost'] - 3000:,.2f} over"
    assert "Trial, not the plan: you have changed the order of 3 parts" in page.inner_text("#totals")
    assert page.locator("tr.tried").count() == 3

    page.click("#order-reset")
    assert page.locator("tr.tried").count() == 2
    page.click("#reset-all")
    assert (page.inner_text("#totals"), page.locator("tr.tried").count()) == (before, 0)


def test_no_trial_is_offered_without_time_for_it_or_where_the_page_disagrees(portfolio_of, written, visit, monkeypatch):
    result = eolopt.solve(portfolio_of({"plain": {"demand.mean": 2}, "repaired": {"demand.mean": 1, **REPAIRED}}))
    monkeypatch.setattr("eolopt.portfolio.explain.page_data._SECONDS_FOR_ALL", 0)
    # As if the model had gained a cost that the script does not know.
    result._lines["expected_cost"][0] += 0.5
    page = visit(written(result))
    for name, why in (("plain", "own arithmetic does not give the plan's figures"), ("repaired", "time limit")):
        choose(page, name)
        assert why in page.inner_text("#part-caveat")
        assert [page.is_visible(each) for each in ("#order-controls", "#cost", "#demand")] == [False, False, True]


def test_a_trial_says_when_the_whole_list_misses_its_requirement(portfolio_of, written, visit):
    result = eolopt.solve(
        portfolio_of({name: {"demand.mean": 2} for name in "ab"}).replace(requirements={"fill_rate": 0.999})
    )
    page, order = visit(written(result)), result.parts.loc["a", "order_quantity"]
    choose(page, "a")
    for trial, misses in ((order + 1, False), (order - 5, True)):
        page.fill("#order-typed", str(trial))
        assert ("The whole list misses its requirement" in page.inner_text("#totals")) == misses
