from datetime import date

import numpy as np
import pytest
import xlsxwriter
from places import ROOT

import eolopt
from eolopt.demand.history import history_of
from eolopt.files.tables.records import read_table

HEAD = "part,1996-01,1996-02,1996-03"
CLEAN = f"{HEAD}\n007,1,,1250\nMüller,2.5,0,3\n"
EXPECTED = (["007", "Müller"], [[1, np.nan, 1250], [3, 0, 3]])


@pytest.fixture
def read(tmp_path):
    def history(content, **tables):
        (tmp_path / "h.csv").write_bytes(content.encode() if isinstance(content, str) else content)
        return history_of(read_table(tmp_path / "h.csv", tables))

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
    for path in (tmp_path / "h.xlsx", ROOT / "tests" / "history.xls"):
        history = history_of(read_table(path, {}))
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
    assert history.counts == {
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
        ("part,year,Jan,Feb,Mar\na,2023,1,1,1\na,2024,1,1,1\n", "holds years"),
        ("part,FY,month,qty\na,23,1,5\na,24,1,5\na,24,2,5\n", "holds years"),
        (
            "part,period,qty\n" + "".join(f"a,{y}{m:02},5\n" for y in (23, 24) for m in range(1, 13)),
            "no part has a row between '2312' and '2401'",
        ),
        ("part,month,qty\na,2023-01,4\nb,2023-06,4\nc,2024-12,4\nd,2024-03,0\n", "Set tables.absent"),
    ],
    ids=lambda _: "",
)
def test_a_layout_that_would_mislead_is_refused(read, content, message):
    with pytest.raises(eolopt.ScenarioError, match=message):
        read(content)


def test_a_mistyped_date_fails_its_own_part_and_a_partial_month_is_left_out(read):
    history = read("part,month,qty\n" + "".join(f"a,2024-{m:02},5\n" for m in range(1, 13)) + "b,2042-01,1\n")
    assert (history.demand.tolist(), list(history.failed)) == ([[5] * 12], ["b"])
    days = np.arange("2023-12-20", "2024-04-03", dtype="datetime64[D]")
    assert read("part,date,qty\n" + "".join(f"a,{day},1\n" for day in days), period="month").demand.tolist() == [
        [31, 29, 31]
    ]


def test_a_subtotal_takes_no_part_with_it(read):
    assert read("part,1,2\na,1,1\nSubtotal,1,1\nc,2,2\nTotal,3,3\n").parts == ["a", "c"]
