"""Launches, ends of production and likenesses, from their own table or from the parts list."""

import io
from datetime import date

import numpy as np
import pandas as pd
import pytest

import eolopt
from eolopt.portfolio.prepare.listing import listing_of

MONTHS = [str(month) for month in pd.period_range("2024-01", "2024-12", freq="M")]
NAN = np.nan


def frame(text):
    return pd.read_csv(io.StringIO(text), dtype=str, keep_default_na=False)


def listing(lives=None, parts="part\nA\nB\n", periods=MONTHS, **keys):
    history = pd.DataFrame([[0, 0, 3, 1, 4, 1, 5, 9, 2, 6, 5, 3 + k] for k in range(3)], ["A", "B", "OLD"], periods)
    tables = {"history": history.rename_axis("part"), "parts": frame(parts)}
    if lives is not None:
        tables["life_cycles"] = frame(lives) if isinstance(lives, str) else lives
    return listing_of(eolopt.Portfolio(**tables, defaults={"horizon": 6}, **keys))


@pytest.mark.parametrize(
    ("cell", "first", "last"),
    [
        ("2023-03", -10, -10),
        ("2024-02-29", 1, 1),
        ("31.03.2023", -10, -10),
        ("3/31/23", -10, -10),
        ("03/2023", -10, -10),
        ("Mar 2023", -10, -10),
        ("20230331", -10, -10),
        (45016, -10, -10),
        ("2023Q2", -9, -7),
        ("2023", -12, -1),
        (2023.0, -12, -1),
        (date(2023, 3, 31), -10, -10),
        (pd.Timestamp("2023-03-31 14:00"), -10, -10),
        (pd.Period("2023-03"), -10, -10),
        ("9999-12-31", NAN, NAN),
        ("-", NAN, NAN),
    ],
)
def test_a_launch_is_a_dates_first_day_and_an_end_its_last(cell, first, last):
    read = listing(pd.DataFrame({"part": ["a"], "Launch Date": [cell], "EOP": [cell]}))
    assert not read.failed
    np.testing.assert_equal(read.life_cycles.launch, [first, NAN, NAN])
    np.testing.assert_equal(read.life_cycles.end_of_production, [last, NAN, NAN])


@pytest.mark.parametrize("name", ["{}", "Week {}", "P{}"])
def test_numbered_periods_go_on_in_both_directions(name):
    periods = [name.format(number) for number in range(5, 17)]
    read = listing(f"part,launch,eop\nA,-3,40\nB,{periods[1]},2015\n", periods=periods)
    assert (read.life_cycles.launch[0], read.life_cycles.end_of_production[0]) == (-8, 35)
    assert "'2015' cannot be lined up" in read.failed["B"]


def test_the_list_and_the_table_add_to_each_other():
    parts = "part,Production End,Family,like\nA,2025-06,Fans,pumps\nB,,,old\n"
    read = listing("part,launch,family\nA,2020-01,Other\nOLD,2010-01,Pumps\nGONE,2000,\n", parts)
    cycles = read.life_cycles
    np.testing.assert_equal(cycles.launch, [-48, NAN, -168])
    np.testing.assert_equal(cycles.end_of_production, [17, NAN, NAN])
    assert cycles.family == ["Fans", "", "Pumps"]
    assert cycles.like_part.tolist() == [-1, 2, -1]
    assert cycles.like_family == ["Pumps", "", ""]
    assert read.own_keys == {"A": {}, "B": {}}
    assert not read.failed


@pytest.mark.parametrize(("old", "launch"), [("2010-01", -168), ("", NAN)])
def test_a_successor_has_the_earliest_launch_and_its_own_end(old, launch):
    read = listing(f"part,launch,eop\nA,2025-03,2026-01\nOLD,{old},2024-06\n", "part,replaces\nA,OLD\nB,\n")
    np.testing.assert_equal(read.life_cycles.launch, [launch, NAN])
    np.testing.assert_equal(read.life_cycles.end_of_production, [24, NAN])
    assert not read.failed


@pytest.mark.parametrize(
    ("rows", "said"),
    [
        ("A,2020-03-20,2020-03-05,,", "is before the launch, '2020-03-20'"),
        ("A,soon,,,", "launch: 'soon' is not a date"),
        ("A,2020-13,,,", "not in the calendar"),
        ("A,2025-01,,,", "after the history's last period"),
        ("A,2020-01,,,\nA,2021-01,,,", ":2 has '2020-01' for this part"),
        ("A,,2031-01,,", ":1 has '2030-01' for this part"),
        ("A,,,,OLDE", "Did you mean OLD?"),
        ("A,,,b,B", "both a part and a family"),
        ("A,,,,a", "this part itself"),
    ],
)
def test_bad_input_fails_only_its_own_part(rows, said):
    parts = "part,eop\nA,2030-01\nB,\n" if "2031" in rows else "part\nA\nB\n"
    read = listing(f"part,launch,eop,family,like\nB,2020-01,,,\n{rows}\n", parts)
    assert list(read.failed) == ["A"]
    assert said in read.failed["A"]
    np.testing.assert_equal(read.life_cycles.launch, [NAN, -48, NAN])


def test_early_demand_and_the_bad_dates_of_an_old_part_are_noted():
    read = listing("part,launch,eop\nA,2024-03,\nB,2024-04,\nOLD,2020,2019\n")
    assert not read.failed
    np.testing.assert_equal(read.life_cycles.launch, [2, 3, NAN])
    assert "Check the launch of B." in " ".join(read.notes)
    assert "the life cycles of OLD." in " ".join(read.notes)


@pytest.mark.parametrize("column", ["Launch\nA,wave 1\nB,wave 2", "like\nA,yes\nB,no", "EOP\nA,01/02/2020\nB,"])
def test_a_column_that_means_something_else_is_unused_unless_it_is_stated(column):
    read = listing(parts=f"part,{column}\n")
    assert read.life_cycles is None
    assert not read.failed
    assert "is not used as" in " ".join(read.notes)


def test_stated_columns_are_held_to_their_meaning():
    tables = {"parts": {"columns": {"Since": "launch"}}}
    assert list(listing(parts="part,Since\nA,wave 1\nB,\n", tables=tables).failed) == ["A"]


@pytest.mark.parametrize(
    ("lives", "said"),
    [
        ("part,launch\nX,2020\n", "none of the history's parts"),
        ("part,since\nA,2020\n", "no column gives launch"),
        ("part,launch\nA,01/02/2020\n", "life_cycles:\n    dates: day-first"),
    ],
)
def test_a_table_that_cannot_be_used_is_refused(lives, said):
    with pytest.raises(eolopt.ScenarioError, match=said):
        listing(lives)


@pytest.mark.parametrize("count", [1, 2, 9])
@pytest.mark.parametrize("dates", ["2019-03,2023-04", "2019Q1,2023Q2", "2019,2023", "2019-03-01,2023-04-30"])
def test_a_row_of_two_dates_is_not_taken_for_the_headings(tmp_path, dates, count):
    names = [f"p{i}" for i in range(count)]
    headings = "part,launch,end_of_production" if count < 9 else "Part,SOP,EOP"
    (tmp_path / "dates.csv").write_text("\n".join([headings, *(f"{name},{dates}" for name in names)]))
    history = pd.DataFrame({"part": names, "2025-01": 4, "2025-02": 3, "2025-03": 1})
    assert (
        eolopt.forecast(history, 6, life_cycles=tmp_path / "dates.csv").parts["curve"].str.endswith("production").all()
    )
