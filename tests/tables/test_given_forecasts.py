"""A forecast that was made elsewhere."""

import io
from datetime import date

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import eolopt
from eolopt.core.calendar import Calendar
from eolopt.portfolio.prepare.listing import listing_of

MEANS = {"A": 0.25 + np.arange(40) ** 2 / 8, "B": np.full(40, 2.5)}
NAN = np.nan


def frame(text):
    return pd.read_csv(io.StringIO(text), dtype=str, keep_default_na=False) if isinstance(text, str) else text


def listing(forecast, **keys):
    return listing_of(eolopt.Portfolio(forecast=frame(forecast), **keys))


def means(read, calendar=None, horizon=40, name="A"):
    forecast = read.forecast
    return forecast.means(np.array([forecast.rows[name]]), calendar or forecast.calendar, horizon)[0]


def statsforecast(ds):
    table = pd.concat([pd.DataFrame({"unique_id": name, "ds": ds, "ETS": mean}) for name, mean in MEANS.items()])
    for level in (80, 95):
        table[f"ETS-lo-{level}"], table[f"ETS-hi-{level}"] = norm.interval(level / 100, table["ETS"], 3)
    return table.reset_index(drop=True)


@pytest.mark.parametrize("saved", ["frame", "index column", "as index", "shuffled", "csv"])
@pytest.mark.parametrize(
    ("ds", "calendar"),
    [
        (pd.date_range("2027-01-01", periods=40, freq="MS"), {"period": "month", "start": "2027-01-01"}),
        (pd.period_range("2027-01", periods=40, freq="M").end_time, {"period": "month", "start": "2027-01-01"}),
        (pd.period_range("2027Q1", periods=40, freq="Q").end_time, {"period": "quarter", "start": "2027-01-01"}),
        (pd.period_range("2027", periods=40, freq="Y").end_time, {"period": "year", "start": "2027-01-01"}),
        (pd.date_range("2027-01-04", periods=40, freq="7D"), {"period": "week", "start": "2027-01-04"}),
        (pd.date_range("2027-01-04", periods=40), {"period": "day", "start": "2027-01-04"}),
        (np.arange(85, 125), {}),
    ],
)
def test_statsforecasts_format(ds, calendar, saved, tmp_path):
    table = statsforecast(ds)
    table.to_csv(tmp_path / "forecast.csv")
    forms = {
        "frame": table,
        "index column": table.reset_index(),
        "as index": table.set_index("unique_id"),
        "shuffled": table.sample(frac=1, random_state=0),
        "csv": tmp_path / "forecast.csv",
    }
    read = listing(forms[saved])
    assert (read.defaults, read.failed, sorted(read.own_keys)) == (calendar, {}, ["A", "B"])
    assert means(read) == pytest.approx(MEANS["A"])
    assert read.forecast.variance_to_mean[read.forecast.rows["B"]] == pytest.approx(3**2 / 2.5)
    assert np.isnan(read.forecast.error).all()


def test_an_interval_gives_the_variance_of_the_first_period():
    z = norm.ppf(0.9)
    rows = (
        f"A,2,5,0,99\nA,1,4,{4 - 6 * z},{4 + 6 * z}\nB,1,4,0,{4 + 6 * z}\nC,1,4,3,5\nD,1,0,{-6 * z},{6 * z}\nD,2,6,,\n"
    )
    read = listing(f"unique_id,ds,M,M-lo-80,M-hi-80\n{rows}")
    assert read.forecast.variance_to_mean == pytest.approx([9, 9, 1, 12])
    assert "80% interval" in " ".join(read.notes)


def test_several_models_are_asked_about():
    table = statsforecast(np.arange(40)).assign(Naive=7.0)
    with pytest.raises(eolopt.ScenarioError, match="forecast:\n    quantity_columns: Naive"):
        listing(table)
    read = listing(table, tables={"forecast": {"quantity_columns": "Naive"}})
    assert (means(read) == 7).all()
    assert np.isnan(read.forecast.variance_to_mean).all()


@pytest.mark.parametrize(
    "calendar",
    [
        Calendar(),
        Calendar("week", date(2027, 1, 4)),
        *(Calendar(unit, date(2027, month, 1)) for unit in ("month", "quarter", "year") for month in (1, 3, 12)),
    ],
)
def test_eolopts_own_format(calendar):
    periods = [calendar.label(t).removeprefix("period ") for t in range(40)]
    table = pd.DataFrame({"part": "A", "period": periods, "mean": MEANS["A"], "variance_to_mean": 3.5})
    read = listing(table.assign(forecast_error=0.3))
    assert read.forecast.calendar == calendar
    assert means(read) == pytest.approx(MEANS["A"])
    assert (read.forecast.variance_to_mean.tolist(), read.forecast.error.tolist()) == ([3.5], [0.3])


@pytest.mark.parametrize("heading", ["{}", "Forecast {}"])
def test_wide_means_are_no_running_totals_or_subtotals(heading):
    months = [heading.format(month) for month in pd.period_range("2027-01", periods=40, freq="M")]
    rows = [MEANS["A"], 2 * MEANS["A"], 3 * MEANS["A"]]
    read = listing(pd.DataFrame(rows, ["A", "B", "C"], months).rename_axis("part"))
    assert means(read, name="C") == pytest.approx(rows[2])


def test_means_are_lined_up_by_date_and_added_up():
    read = listing("part,2027-02,2027-03,2027-04,2027-05,2027-06,2027-07\nA,1,2,0.5,-3,4,8\n")
    assert "1 negative cell counted as zero" in " ".join(read.notes)
    np.testing.assert_equal(means(read, Calendar("month", date(2027, 6, 1)), 3), [4, 8, NAN])
    np.testing.assert_equal(means(read, Calendar("quarter", date(2027, 1, 1)), 3), [NAN, 4.5, NAN])
    np.testing.assert_equal(means(read, Calendar("quarter"), 3), [3.5, 12, NAN])
    np.testing.assert_equal(means(read, Calendar(), 2), [1, 2])
    with pytest.raises(eolopt.ScenarioError, match="do not add up to the plan's weeks"):
        means(read, Calendar("week", date(2027, 2, 1)))


def test_a_stated_period_is_unknown_if_a_piece_of_it_is():
    table = statsforecast(pd.date_range("2027-01-01", periods=40, freq="MS")).drop(index=4)
    read = listing(table, tables={"forecast": {"period": "quarter"}})
    np.testing.assert_equal(means(read, horizon=3), [MEANS["A"][:3].sum(), NAN, MEANS["A"][6:9].sum()])


def test_a_table_of_nothing_but_bad_rows_fails_its_parts():
    assert list(listing("unique_id,ds,M,M-lo-80,M-hi-80\nA,2027-01,1,0,2\nA,2027-02,x,0,2\n").failed) == ["A"]


def test_weeks_may_be_named_by_their_last_day():
    read = listing(statsforecast(pd.date_range("2027-01-10", periods=40, freq="7D")))
    assert means(read, Calendar("week", date(2027, 1, 4))) == pytest.approx(MEANS["A"])


@pytest.mark.parametrize("row", ["1,some,2,0.1", "0,1,2,0.1", "1,1,3,0.1", "1,1,0.5,", "1,1,2,x", "1,1,2,30", "x,1,,"])
def test_a_bad_row_fails_its_own_part(row):
    read = listing(f"part,period,mean,variance_to_mean,forecast_error\nB,0,1,,\nB,1,2,,\nA,0,1,2,\nA,{row}\n")
    assert list(read.failed) == ["A"]
    assert means(read, horizon=2, name="B").tolist() == [1, 2]


def test_a_forecast_stands_beside_a_history():
    history = frame("part,2026-10,2026-11,2026-12\nA,1,0,2\nH,3,1,0\n")
    forecast = "part,2027-02,2027-03\na,1,2\nF,3,4\nOLD,0.5,0.5\n"
    assert list(listing(forecast, history=history).own_keys) == ["A", "H", "F", "OLD"]
    read = listing(forecast, history=history, parts=frame("part,replaces\nA,\nH,\nF,OLD\nX,\n"))
    assert (list(read.forecast.rows), list(read.failed), read.defaults["start"]) == (["A", "F"], ["X"], "2027-01-01")
    assert means(read, horizon=2, name="F").tolist() == [3.5, 4.5]
