"""A column or a sign that changes what the numbers beside it mean."""

import pytest

import eolopt


def history(tmp_path, heading, used, other):
    rows = "".join(
        f"A,2025-0{month},{units},{used if month < 4 else other}\n" for month, units in enumerate([2, 3, 1, 4, 4], 1)
    )
    (tmp_path / "usage.csv").write_text(f"Part,Month,Qty,{heading}\n{rows}")
    return tmp_path / "usage.csv"


@pytest.mark.parametrize(
    ("heading", "used", "other"),
    [("Is Forecast", "N", "Y"), ("is_forecast", "False", "True"), ("Forecast Flag", "", "X"), ("Actual", "Y", "N"), ("Is Return", "0", "1"), ("Receipt", "No", "Yes")],
)  # fmt: skip
def test_a_flag_for_forecasts_or_receipts_is_asked_about(tmp_path, heading, used, other):
    path = history(tmp_path, heading, used, other)
    with pytest.raises(eolopt.ScenarioError, match="perhaps not all of them are demand"):
        eolopt.read_history(path)
    assert eolopt.read_history(path, keep={heading: used}).to_numpy().tolist() == [[2, 3, 1]]


def test_another_flag_is_not(tmp_path):
    assert eolopt.read_history(history(tmp_path, "Urgent", "N", "Y")).to_numpy().sum() == 14


@pytest.mark.parametrize(
    ("rows", "warning"),
    [
        ("a,10,EA\nb,200,C", "may mean a price for 100 or 1,000 units"),
        ("a,$10.00,EA\nb,€2.00,EA", "Prices in 'EUR' and 'USD' are added"),
        ("a,EUR 10.00,EA\nb,€2.00,EA", None),
    ],
)
def test_prices_that_may_differ_in_unit_or_currency_get_a_warning(tmp_path, rows, warning):
    (tmp_path / "parts.csv").write_text(f"Part,Unit Price,Per\n{rows}\n", "utf-8")
    defaults = {"horizon": 6, "demand": {"mean": 9}, "costs": {"shortage": "20x"}}
    warnings = eolopt.solve(eolopt.Portfolio(parts=tmp_path / "parts.csv", defaults=defaults)).warnings
    assert [warning in each for each in warnings] == ([True] if warning else [])
