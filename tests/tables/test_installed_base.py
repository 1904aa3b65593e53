"""A table of the systems in use. At one failure a month for each hundred, the expected demand shows how it was read."""

import numpy as np
import pandas as pd
import pytest

import eolopt

MONTHS = pd.period_range("2027-01", "2028-12", freq="M")
DEFAULTS = {
    "horizon": 24,
    "demand": {"failure_rate": 0.12, "forecast_error": 0.1},
    "costs": {"purchase": 1, "shortage": 5},
}


@pytest.fixture
def solved(tmp_path):
    def solve(text, **layout):
        (tmp_path / "base.csv").write_text(text)
        keys = {"installed_base": tmp_path / "base.csv", "tables": {"installed_base": layout}}
        defaults = DEFAULTS | {"period": "month", "start": "2027-01"}
        return eolopt.solve(eolopt.Portfolio(parts=pd.DataFrame({"part": ["A"]}), defaults=defaults, **keys))

    return solve


def dated(heading, *rows):
    return f"part,{heading},date,systems\n" + "".join(f"A,{row.format(month)}\n" for month in MONTHS for row in rows)


@pytest.mark.parametrize(
    ("text", "layout", "mean_systems"),
    [
        ("part,site,2026,2027,2028\nA,N,900,,900\nA,S,100,100,100\n", {}, 1000),
        ("part,site,year,systems\nA,N,2026,900\nA,N,2028,900\nA,S,2026,100\nA,S,2027,100\nA,S,2028,100\n", {}, 1000),
        ("part,site,year,systems\nA,N,2027,900\nA,S,2027,100\nA,S,2028,100\n", {"absent": "zero"}, 550),
        ("part,source,2027,2028\nA,counted,800,\nA,planned,,600\n", {"keep": {"source": ["counted", "planned"]}}, 700),
        ("part,site,2027,2028\nA,N,5,5\nA,S,20,20\nA,W,9,9\n", {"keep": {"site": ["N", "S"]}}, 25),
        (dated("site", "N,{}-01,500", "S,{}-02,500"), {"period": "month"}, 1000),
        (dated("site", "N,{}-01,400", "N,{}-15,600", "S,{}-02,500"), {"period": "month"}, 1000),
        (dated("group", "N,{}-01,500", "S,{}-01,500"), {}, 1000),
        (dated("remark", ",{}-01,400", ",{}-15,600"), {"period": "month"}, 500),
        ("part,2026-12-31,2027-12-31,2028-12-31\nA,1000,500,0\n", {}, 500),
        ("part,2027-01-01,2028-01-01,2029-01-01\nA,1000,500,0\n", {}, 500),
        ("part,End 2026,End 2027,End 2028\nA,1000,500,0\n", {}, 500),
        ("part,Dec 2026,Dec 2027,Dec 2028\nA,1000,500,0\n", {}, 500),
        ("part,Year end,systems\nA,2026,1000\nA,2027,500\nA,2028,0\n", {}, 500),
        ("part,YE 2026,YE 2027,YE 2028\nA,1000,500,0\n", {}, 500),
        ("part,Jan 2027,Jan 2028,Jan 2029\nA,1000,500,0\n", {}, 500),
        ("part,2026,2027,2028\nA,1000,500,0\n", {}, 250),
        ("part,2027E,2028E\nA,800,400\n", {}, 600),
        ("part,site,2027,2028\nA,N,800,400\nA,,,\n", {}, 600),
        ("part,site manager,year,systems\nA,first,2027,800\nA,second,2028,400\n", {}, 600),
        ("part,site,2027,2028\nA,N,1,1\nA,S,1,1\nA,W,2,2\n", {"subtotals": "none"}, 4),
        ("part,site,2026,2027,2028,2029\nA,N,900,,900,\nA,S,,100,,100\n", {}, 1000),
        ("part,site,2027,2028\n" + "".join(f"A,s{i},1.5,1.5\n" for i in range(10)), {}, 15),
        (
            "part,site,date,systems\nA,N,2026-12-31,900\nA,S,2026-12-30,100\nA,N,2028-12-31,900\n",
            {"period": "month", "absent": "zero"},
            900,
        ),
    ],
)
def test_the_systems_are_counted_as_meant(solved, text, layout, mean_systems):
    assert solved(text, **layout).totals["expected_demand"] == pytest.approx(0.24 * mean_systems, rel=0.005)


@pytest.mark.parametrize(
    ("row", "reason"),
    [
        ("N,900,", "no count for 2028-01.*Each site needs its own counts"),
        ("N,,", "no count for 2027-01.*Each site needs its own counts"),
        ("N,5,5\nA,Worldwide,105,95", "base.csv:4: this site's counts are the sum of the others'"),
        ("N,5,TBD", "base.csv:3: 'TBD' is not a number"),
        (",100,90", "base.csv:3: this row names no site"),
    ],
)
def test_a_site_without_counts_is_not_taken_to_be_empty_nor_a_total_to_be_a_site(solved, row, reason):
    with pytest.raises(eolopt.ScenarioError, match=reason):
        solved(f"part,site,2027,2028\nA,S,100,90\nA,{row}\n")


def test_counts_that_may_be_of_sites_or_of_dates_are_refused(solved):
    with pytest.raises(eolopt.ScenarioError, match="differ in their date and in 'group'"):
        solved(dated("group", "N,{}-01,500", "S,{}-02,500"), period="month")


@pytest.mark.parametrize("counts", [",", "900,n/a"])
def test_what_is_unknown_is_no_zero_though_an_absent_count_is(solved, counts):
    with pytest.raises(eolopt.ScenarioError, match="the table has no count for"):
        solved(f"part,2027,2028\nA,{counts}\nB,5,5\n", absent="zero")


@pytest.mark.parametrize("seed", range(12))
def test_random_sites_with_gaps_add_up_in_any_layout_and_order(solved, seed):
    """Each site changes in a straight line, so a gap between two counts loses nothing."""
    random, years = np.random.default_rng(seed), range(2026, 2030)
    slopes = {f"s{i}": random.integers(1, 90) for i in range(random.integers(1, 5))}
    rows = [("A", site, year, 1000 - slope * (year - 2026)) for site, slope in slopes.items() for year in years]
    table = pd.DataFrame(rows, columns=["part", "site", "year", "systems"])
    mean = table[table["year"].isin([2027, 2028])]["systems"].sum() / 2
    table = table[table["year"].isin([2026, 2029]) | (random.random(len(table)) < 0.6)].sample(
        frac=1, random_state=seed
    )
    wide = table.pivot(index=["part", "site"], columns="year", values="systems").reindex(columns=years)
    for text in (table.to_csv(index=False), wide.to_csv()):
        assert solved(text).totals["expected_demand"] == pytest.approx(0.24 * mean)


@pytest.mark.parametrize("heading", ["Sites", "Plant #", "Sales region", "Ship-to location"])
def test_a_heading_with_a_word_for_a_site_names_sites(solved, heading):
    text = f"part,{heading},2026,2027,2028,2029\nA,N,900,,900,\nA,S,,100,,100\n"
    assert solved(text, keep={heading: ["N", "S"]}).totals["expected_demand"] == pytest.approx(0.24 * 1000)


@pytest.mark.parametrize(
    "rows",
    [
        "A,US,9,9,9\nA,EU,,1,1\nA,Worldwide,9,10,10",
        "A,US,9,9,9\nA,Worldwide,9,9,9\nB,US,3,3,3\nB,EU,1,1,1\nB,Worldwide,4,4,4",
    ],
)
def test_a_total_is_seen_despite_a_blank_and_over_a_single_site(solved, rows):
    with pytest.raises(eolopt.ScenarioError, match="the sum of the others'"):
        solved(f"part,region,2026,2027,2028\n{rows}\n")
