from datetime import date

import numpy as np
import pytest
import xlsxwriter
from places import ROOT

import eolopt
from eolopt.files.tables.doubt import settled_under
from eolopt.files.tables.history import reading
from eolopt.files.tables.layout import HistoryLayout

HEAD = "part,1996-01,1996-02,1996-03"
CLEAN = f"{HEAD}\n007,1,,1250\nMüller,2.5,0,3\n"
EXPECTED = (["007", "Müller"], [[1, np.nan, 1250], [3, 0, 3]])


@pytest.fixture
def read(tmp_path):
    def history(content, **tables):
        (tmp_path / "h.csv").write_bytes(content.encode() if isinstance(content, str) else content)
        with settled_under("tables", "history"):
            return reading.read(tmp_path / "h.csv", HistoryLayout.of(tables))

    return history


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(encoding) for encoding in ("utf-8", "utf-8-sig", "utf-16", "cp1252")),
        CLEAN.replace(",", "\t"),
        CLEAN.replace("\n", "\r\n").replace(",", ";").replace("2.5", "2,5").replace("1250", "1.250"),
        "sep=|\n" + CLEAN.replace(",", "|").replace("1250", "1 250"),
        CLEAN.replace("1250", '"1,250"').replace("007", '"=""007"""'),
        f"Demand, all sites\n\n{CLEAN.replace('part', 'PART')},,,\nTotal,3.5,0,1253\n",
        *(
            CLEAN.replace(HEAD, f"part,{months}")
            for months in (
                "JAN96,FEB96,MAR96",
                "31.01.1996,29.02.1996,31.03.1996",
                "1/31/96,2/29/96,3/31/96",
                "199601,199602,199603",
                "w1,w2,w3",
                "t-3,t-2,t-1",
                "Jan,Feb,Mar",
                "1996Q1,1996Q2,1996Q3",
            )
        ),
        "part,Mar-96,Feb-96,Jan-96\n007,1250,,1\nMüller,3,0,2.5\n",
        "sku,price,m3,m2,m1,total\n007,9,1250,,1,1251\nMüller,9,3,0,2.5,5.5\n",
        "Qty,Part,Month\n1250,007,1996-03\n,007,1996-02\n1,007,1996-01\n2.5,Müller,1996-01\n1,Müller,1996-03\n2,Müller,1996-03\n",
    ],
    ids=lambda _: "",
)
def test_a_table_as_people_save_it_is_the_clean_one(read, content):
    history = read(content)
    np.testing.assert_equal((history.parts, history.demand), EXPECTED)


def test_workbooks_old_and_new(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "h.xlsx", {"default_date_format": "mmm yy"}) as book:
        book.add_worksheet("Cover").write(0, 0, "Demand")
        sheet = book.add_worksheet("Data")
        for i, row in enumerate(
            [
                ["Report"],
                [],
                ["part", *(date(1996, m, 1) for m in (1, 2, 3))],
                ["007", 1, None, 1250],
                ["Müller", 2.5, 0, 3],
            ]
        ):
            sheet.write_row(i, 1, row)
    for path in (tmp_path / "h.xlsx", ROOT / "tests" / "tables" / "history.xls"):
        history = reading.read(path, HistoryLayout())
        np.testing.assert_equal((history.parts, history.demand), EXPECTED)


@pytest.mark.parametrize(
    ("content", "message", "tables"),
    [
        ("part;1;2\na;1.250;3\n", "h.csv:2: '1.250' can be 1.25 or 1250. Set tables.decimal", {"decimal": "comma"}),
        ("part,01/02/2024,01/03/2024\na,1250,3\n", "day first or month first", {"dates": "day-first"}),
        (
            "part,date,qty\na,2024-01-03,1000\na,2024-01-20,250\na,2024-02-09,3\n",
            "Set tables.period",
            {"period": "month"},
        ),
    ],
)
def test_what_is_ambiguous_is_named_and_can_be_settled(read, content, message, tables):
    with pytest.raises(eolopt.ScenarioError, match=message):
        read(content)
    assert read(content, **tables).demand.tolist() == [[1250, 3]]


def test_odd_cells_follow_the_stated_rules_and_a_bad_row_fails_alone(read):
    history = read(f"{HEAD}\na,-2,0.2,\na,1,0,\nb,1,many,2\nc,1,2,3,4\n,1,1,1\nd,1,1,1\n")
    np.testing.assert_equal((history.parts, history.demand), (["a", "d"], [[0, 1, np.nan], [1, 1, 1]]))
    assert history.cleaning._asdict() == {
        "blank_cells": 1,
        "negative_cells": 1,
        "fractional_cells": 1,
        "repeated_parts": 1,
        "subtotal_rows": 0,
    }
    assert list(history.failed) == ["b", "c", "(line 6)"]
    assert "h.csv:4: 'many' is not a number" in history.failed["b"]


def test_a_skipped_month_is_unknown_and_a_full_listing_starts_late(read):
    np.testing.assert_equal(read("part,1996-01,1996-02,1996-04\na,1,2,3\n").demand, [[1, 2, np.nan, 3]])
    np.testing.assert_equal(read("part,period,qty\na,1,0\na,2,5\nb,2,0\n").demand, [[0, 5], [np.nan, 0]])


def test_another_code_page_can_be_named(read):
    assert read("part,1,2\nНасос,1,2\n".encode("cp1251"), encoding="cp1251").parts == ["Насос"]  # noqa: RUF001


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("1996-01,1996-02\n1,2\n", "Put the parts' names before it"),
        ("part,1,2\näöüä,1,2\n".encode() + b"b\xeb,1,2\n", "h.csv:3: a byte here"),
    ],
)
def test_a_damaged_table_is_refused(read, content, message):
    with pytest.raises(eolopt.ScenarioError, match=message):
        read(content)


MONTHS = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"]


def wide(headings, values):
    return f"part,{','.join(headings)}\na,{','.join(map(str, values))}\n"


@pytest.mark.parametrize(
    "content",
    [
        wide(["price", *MONTHS, "Total 2024"], [250, *range(12), 66]),
        wide(MONTHS[::-1], range(11, -1, -1)),
        wide(sorted(f"M{i + 1}" for i in range(12)), [0, 9, 10, 11, *range(1, 9)]),
        wide([f"2024-{week:02}" for week in range(7, 19)], range(12)),
        wide([f"w{week % 52 + 1}" for week in range(46, 58)], range(12)),
        "Parts list," + ",".join("x" * 12) + "\n" + wide(MONTHS, range(12)) + "Total (all parts),1\nPrinted today\n",
        "plant,Part #,month,issued,sales value\n" + "".join(f"P1,a,2024-{m + 1:02},{m},999\n" for m in range(12)),
    ],
    ids=lambda _: "",
)
def test_only_the_periods_are_read_and_in_their_order(read, content):
    history = read(content)
    assert (history.parts, history.demand.tolist()) == (["a"], [list(range(12))])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (
            "part,period,qty\n" + "".join(f"a,{y}{m:02},5\n" for y in (23, 24) for m in range(1, 13)),
            "unclear which of the periods '2301'",
        ),
        (
            "part,period,qty\n" + "".join(f"a,{y}-{m:02},5\n" for y in (2003, 2024) for m in range(1, 13)),
            "no part has a row between '2003-12' and '2024-01'",
        ),
        ("part,2024-01,2024-02\na,1,2\n\npart,2024-03,2024-04\na,3,4\n", "h.csv:4: .* a second table"),
        (",Jan,Feb,Mar\na,1,2,0\n,Apr,May,Jun\na,3,4,5\n", "h.csv:3: .* a second table"),
        ("part,Jan,Feb,Mar,,part,Apr,May,Jun\na,1,2,0,,b,1,1,1\n", "as if there were two tables"),
        ("part,Apr,Aug,Dec,Feb,Jan\na,1,2,0,1,1\n", "order of the periods"),
        ("part,1000,2000,3000\na,1,2,0\n", "no periods|do not count periods"),
        ("part,Jan,Feb\na,1,0\nb,2,1\n\n2024\npart,Jan,Feb\na,3,4\nb,0,0\n", "listed more than once, in blocks"),
        ("Code,Material,1,2\nA-1,Steel,1,0\nB-2,Brass,2,1\n", "names the parts: 'Code' or 'Material'"),
        ("part,month,WO\na,2024-01,7001\na,2024-02,7014\n", "may not be a number of units"),
        ("part,1,2\na,$37.50,$12.50\n", "do not look like units"),
        ("part,1,2,3\nA-1,1,0,2\nB-2,2,1,1\nGlobal,3,1,3\n", "'Global' is the sum"),
        ("part,mean,CV2,ADI\na,1.5,0.4,2\n", "it has no periods"),
        ("part,month,revenue\na,2024-01,12.50\na,2024-02,25\n", "may not be a number of units"),
        ("part,month,sales,price\na,2024-01,80,40\na,2024-02,120,40\n", "could each be the quantity"),
        ("part,Forecast 2025-01,Forecast 2025-02\na,1,2\n", "do not seem to hold demand"),
        ("date,Jan,Feb,Mar\n2024-01-05,1,2,0\n2024-02-05,1,0,0\n", "look like dates"),
        ('part,1,2\n"a,1,2\nb,3,4\nc,5,6\n', "h.csv:2: a quote opens here"),
        ("@relation parts\n@data\nA:1,2,3\n", "a .tsf or .arff file"),
        ("<html><table><tr><td>a,b", "a web page"),
        ("part,month,qty\na,2023-01,4\nb,2023-06,4\nc,2024-12,4\nd,2024-03,0\n", "Set tables.absent"),
    ],
    ids=lambda _: "",
)
def test_a_layout_that_would_mislead_is_refused(read, content, message):
    with pytest.raises(eolopt.ScenarioError, match=message):
        read(content)


def test_rows_of_different_years_are_different_periods(read):
    by_year = read("part,year,Jan,Feb,Mar\na,2023,1,2,0\na,2024,4,5,6\n")
    np.testing.assert_equal(by_year.demand, [[1, 2, 0, *[np.nan] * 9, 4, 5, 6]])
    assert read("part,FY,month,qty\na,23,12,4\na,24,1,5\na,24,2,6\n").demand.tolist() == [[4, 5, 6]]


def test_one_row_that_sums_others_by_chance_is_a_part(read):
    history = read("part,1,2,3,4\na,1,0,2,1\nb,2,1,0,1\nc,3,1,2,2\nSUM-100,0,1,1,5\nKit Total,1,1,0,2\n")
    assert history.parts == ["a", "b", "c", "SUM-100", "Kit Total"]


def test_multiples_of_one_pattern_are_not_subtotals(read):
    rows = [f"p{i},{','.join(str((i % 3 + 1) * n) for n in (2, 1, 4, 1, 3, 5))}\n" for i in range(12)]
    assert len(read("part,1,2,3,4,5,6\n" + "".join(rows)).parts) == 12


def test_a_count_of_periods_may_pass_1900(read):
    assert read(wide(list(map(str, range(1, 2201))), [3] * 2200)).demand.shape == (1, 2200)


def test_rows_that_are_not_parts_are_not_bought(read):
    history = read("part,1,2\nWorking days,21,20\na,1,0\nb,2,1\nTotal,24,21\nInstallations,500,490\n")
    assert (history.parts, list(history.failed)) == (["a", "b"], ["Working days", "Installations"])


def test_blanks_at_either_end_stay_unknown_and_absent_settles_them_all(read):
    text = "part,1,2,3,4\na,,1,2,3\nb,4,5,6,\n"
    np.testing.assert_equal(read(text).demand, [[np.nan, 1, 2, 3], [4, 5, 6, np.nan]])
    assert read(text, absent="zero").demand.tolist() == [[0, 1, 2, 3], [4, 5, 6, 0]]


def test_months_still_to_come_are_not_read_as_no_demand(read):
    rows = np.random.default_rng(0).integers(1, 9, (12, 7))
    with pytest.raises(eolopt.ScenarioError, match="no part has any demand after Jul"):
        read(
            f"part,{','.join(MONTHS)}\n"
            + "".join(f"p{i},{','.join(map(str, row))},0,0,0,0,0\n" for i, row in enumerate(rows))
        )


def test_what_is_stated_is_not_second_guessed(read):
    text = "2001,Total,x,2024-01,2024-03,junk\n2024-01-01,Total,A,1,-2,7\n2024-02-01,Total,B,4,-5,8\n"
    history = read(
        text,
        periods="across",
        part_columns=["column B", "x"],
        quantity_columns={"first": "2024-01", "last": "junk"},
        order="newest-first",
        subtotals="none",
        issues="positive",
        leave_out={"x": "b"},
    )
    assert (history.parts, history.demand.tolist()) == (["Total / A"], [[7, 0, 1]])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"part_columns": "prat"}, "no column 'prat'. Did you mean part"),
        ({"heading_rows": 9}, "names row 9, which is empty"),
        ({"keep": {"part": "z"}}, "no row passes .* holds '007' and 'Müller'"),
        ({"part_columns": "part", "quantity_columns": "part"}, "two jobs"),
        ({"periods": "across", "parts": "across"}, "cannot both run across"),
        ({"period": "week"}, "months, which cannot be split by week"),
        ({"sheat": "A"}, "unknown key. Did you mean sheet"),
    ],
)
def test_a_stated_layout_that_does_not_fit_is_refused_by_name(read, keys, message):
    with pytest.raises(eolopt.ScenarioError, match=message):
        read(CLEAN, **keys)


def test_names_that_only_look_alike_are_one_part(read):
    names = ["V-7 a", "V\u20117\u00a0a", "\u200bV\u20137\u202fa\u200e", "V\u00ad\u22127\u3000a\u00a0"]
    history = read("part,period,qty\n" + "".join(f"{name},{i + 1},{i + 1}\n" for i, name in enumerate(names)))
    assert (history.parts, history.demand.tolist()) == (["V-7 a"], [[1, 2, 3, 4]])


def test_a_part_whose_rows_cannot_be_added_up_fails_alone(read):
    rows = "a,1,5,EA\na,2,1,BOX\nb,1,2,EA\nb,2,3,pcs\n1.23E+11,1,1,EA\n#N/A,1,1,EA\n"
    history = read(f"part,period,qty,UoM\n{rows}")
    assert (history.parts, list(history.failed)) == (["b"], ["a", "1.23E+11", "#N/A"])


def test_a_fault_names_its_line_after_a_cell_of_several_lines(read):
    assert "h.csv:5:" in read('part,note,1,2\na,"two\nlines",1,2\n\nb,,x,2\n').failed["b"]


def test_the_account_says_what_was_read_and_left_out(read):
    text = "part,Unit Price,2024-11,2024-12\na,9,1000,2\na Total,,1000,2\nb,5,0,3\nb Total,,0,3\n"
    assert read(text).account == (
        "2 parts, 2 months from 2024-11 to 2024-12, 1,005 units. Left out: the column Unit Price, and 2 subtotals."
    )


def test_a_mistyped_date_fails_its_own_part_and_a_partial_month_is_left_out(read):
    history = read("part,month,qty\n" + "".join(f"a,2024-{m:02},5\n" for m in range(1, 13)) + "b,2042-01,1\n")
    assert (history.demand.tolist(), list(history.failed)) == ([[5] * 12], ["b"])
    days = np.arange("2023-12-20", "2024-04-03", dtype="datetime64[D]")
    assert read("part,date,qty\n" + "".join(f"a,{day},1\n" for day in days), period="month").demand.tolist() == [
        [31, 29, 31]
    ]


def test_a_subtotal_takes_no_part_with_it(read):
    assert read("part,1,2\na,1,1\nSubtotal,1,1\nc,2,2\nTotal,3,3\n").parts == ["a", "c"]
