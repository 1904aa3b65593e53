"""An installed base by product, and a register of systems."""

import io
from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest

import eolopt
from eolopt.core.calendar import Calendar
from eolopt.portfolio.prepare.listing import listing_of

PLAN = Calendar("month", date(2025, 1, 1))
BY_PRODUCT = "product,region,2024,2025\nX200,EU,10,8\nX200,US,20,12\nX300,EU,7,5\n300,EU,1,1\n"


def frame(text):
    return pd.read_csv(io.StringIO(text), dtype=str, keep_default_na=False) if isinstance(text, str) else text


def portfolio(base, cell="X200", heading="Used On", **keys):
    months = pd.period_range("2024-01", "2024-12", freq="M")
    history = pd.DataFrame([[2, 0, 3, 1, 4, 1, 5, 9, 2, 6, 5, 3 + k] for k in range(2)], ["A", "B"], months)
    keys.setdefault("parts", pd.DataFrame({"part": ["A", "B"], heading: [cell, "X300"]}))
    defaults = {"horizon": 12, "costs": {"purchase": 1, "shortage": 9}}
    return eolopt.Portfolio(history=history.rename_axis("part"), installed_base=frame(base), defaults=defaults, **keys)


def base_of(*args, **keys):
    return listing_of(portfolio(*args, **keys)).installed_base


def future(base, name="A", horizon=12):
    return base.future(np.array([base.rows[name]]), PLAN, horizon)[0]


def test_a_table_by_product_plans_as_one_copied_out_by_part():
    by_product = eolopt.solve(portfolio(BY_PRODUCT, "X200: 2; X300"))
    copied = portfolio("part,2024,2025\nA,67,45\nB,7,5\n", parts=pd.DataFrame({"part": ["A", "B"]}))
    pd.testing.assert_frame_equal(by_product.parts, eolopt.solve(copied).parts)


@pytest.mark.parametrize(
    ("cell", "units"),
    [
        *((cell, 45) for cell in ("X200=2, x300", "X200 (2) | X300", "2x X200\nX300", "X200 x2,X300;", "X300,2*X200")),
        ("{X200: 2, X300: 1}", 45),
        ("X200: 0.5", 10),
        ("X200: 1,5, X300", 35),
        ("X200: 1/4", 5),
        (300, 1),
    ],
)
def test_the_ways_to_name_products(cell, units):
    assert future(base_of(BY_PRODUCT, cell))[0] == units


@pytest.mark.parametrize(
    ("cell", "more", "said"),
    [
        ("X20: 2", "", "no product 'X20'. Did you mean X200?"),
        ("X200 2", "", "no product 'X200 2'"),
        ("X200: 2,300", "", "may be a fraction or thousands"),
        ("X200: 2,5", "5,EU,1,2\n", "more than one way"),
        ("X200; X200: 2", "", "twice"),
        ("X200: 0", "", "holds 0"),
        ("X200; X9", "X9,EU,4,many\n", "its product X9: the frame:5: 'many' is not a number"),
        ("X200; X9", "X9,EU,,\n", "its product X9"),
        ("X200", "A,EU,4,4\n", "own row too"),
    ],
)
def test_a_bad_product_fails_only_the_parts_that_name_it(cell, more, said):
    base = base_of(BY_PRODUCT + more, cell)
    assert list(base.failed) == ["A"]
    assert said in base.failed["A"]
    assert future(base, "B")[0] == 5


def test_a_missing_count_reaches_only_the_parts_that_rest_on_it():
    base = base_of(BY_PRODUCT + "X9,EU,4,\n", "X200; X9")
    assert np.isnan(future(base)).all()
    assert future(base, "B")[0] == 5


def test_a_successor_serves_the_products_of_its_old_numbers():
    parts = frame("part,replaces,products\nA,B,X200: 2\nB,,X200; X300\n")
    assert future(base_of(BY_PRODUCT, parts=parts))[0] == 45


@pytest.mark.parametrize("base", [None, "part,2024,2025\nA,3,2\nB,7,5\n"])
def test_without_a_table_by_product_the_column_is_said_to_be_unused(base):
    listing = listing_of(portfolio(base))
    assert "'Used On' is not used as products" in " ".join(listing.notes)
    assert base is None or not listing.installed_base.failed


def test_a_list_whose_parts_all_have_their_own_rows_still_opens_whole():
    listing = listing_of(portfolio("part,2024,2025\nA,3,2\nB,7,5\nX200,1,1\n"))
    assert future(listing.installed_base)[0] == 2
    assert [concern.code for concern in listing.concerns] == ["unused columns"]


@pytest.mark.parametrize("calendar", [PLAN, Calendar("week", date(2025, 1, 6)), Calendar("year", date(2025, 4, 1))])
def test_a_register_agrees_with_a_count_day_by_day(calendar):
    random = np.random.default_rng(0)
    systems = []
    for _ in range(60):
        first = date(2016, 1, 1) + timedelta(int(random.integers(4000)))
        last = first + timedelta(int(random.integers(3000))) if random.random() < 0.5 else None
        systems.append((random.choice(["X200", "X300"]), first, last, int(random.integers(1, 4))))
    register = pd.DataFrame(systems, columns=["Model", "Install Date", "Retired", "Qty"])
    listing = listing_of(portfolio(register, "X200: 2; X300", service_life="4 years"))

    def last_day(first, last):
        due = first + timedelta(4 * 365)
        return last or (due if due >= PLAN.start else date(2025, 12, 31))

    def average(calendar, period):
        days = pd.date_range(calendar.first_day(period), calendar.first_day(period + 1), inclusive="left").date
        held = [(n * (2 if model == "X200" else 1), a, last_day(a, b)) for model, a, b, n in systems]
        return np.mean([sum(n for n, a, b in held if a <= day <= b) for day in days])

    base = listing.installed_base
    rows = np.array([base.rows["A"]])
    assert base.past(rows, listing.history)[0] == pytest.approx([average(PLAN, t) for t in range(-12, 0)])
    assert base.future(rows, calendar, 14)[0] == pytest.approx([average(calendar, t) for t in range(14)])
    overdue = sum(n for _, a, b, n in systems if b is None and a + timedelta(4 * 365) < PLAN.start)
    assert [f"{overdue} systems" in concern.finding for concern in listing.concerns] == [True]


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        ("serial,product,in service,out of service\n1,X200,2020,2025-06\n2,x200,2025-04,2030\n", {}),
        ("product,installed,retired\nX200,43831,45838\nX200,45748,47000\n", {}),
        ("product,start,end\nX200,31.01.2020,30.06.2025\nX200,01.04.2025,31.12.9999\n", {"service_life": "9 years"}),
        ("product,commissioned,Service life (months)\nX200,2024-12-30,6\nX200,2025-04-01,120\n", {}),
        (
            "kind,a,b\nX200,2020,2025-06\nX200,2025-04,2030\n",
            {"tables": {"installed_base": {"columns": {"kind": "product", "a": "in_service", "b": "out_of_service"}}}},
        ),
    ],
)
def test_the_forms_of_a_register(text, keys):
    assert future(base_of(text, **keys), horizon=8).tolist() == [1, 1, 1, 2, 2, 2, 1, 1]


@pytest.mark.parametrize("row", ["2021,2020,1,", "soon,2030,1,", ",2030,1,", "2020,2030,,", "2020,,1,", "2020,,1,12"])
def test_a_bad_row_of_a_register_fails_only_its_products_parts(row):
    base = base_of(f"product,in_service,out_of_service,count,life\nX200,2020,2030,1,\nX200,{row}\nX300,2020,2030,4,\n")
    assert list(base.failed) == ["A"]
    assert "the frame:2" in base.failed["A"]
    assert future(base, "B")[0] == 4


@pytest.mark.parametrize(
    ("text", "keys", "said"),
    [
        ("product,installed,retired\nX200,2020-01,\n", {}, "service_life: 12 years"),
        ("product,installed,retired\nX200,2020-01,\n", {"service_life": 12}, "with its unit"),
        ("product,installed,gone\nX200,2020-01,2021-01\n", {"service_life": "9 years"}, "gone: out_of_service"),
        ("product,installed,systems\nX200,2020-01,5\n", {"service_life": "9 years"}, "rows: systems"),
        ("product,from,to,systems\nX200,2020-01,2029-05,5\nX200,2021-03,2030-01,5\n", {}, "rows: systems"),
    ],
)
def test_what_a_register_leaves_open_is_asked(text, keys, said):
    with pytest.raises(eolopt.ScenarioError, match=said):
        base_of(text, **keys)


@pytest.mark.parametrize(
    ("text", "warnings"),
    [
        ("part,install date,2024,2025\nA,2019-03-01,9,2000\n", 0),
        ("part,date,in service\nA,2024-01,2000\nA,2025-01,2000\n", 0),
        ("part,start date,systems\nA,2024-01-01,2000\nA,2025-01-01,2000\n", 0),
        (
            "part,install date,retired,year,systems\nA,2019-03-01,2040-01-01,2024,9\nA,2019-03-01,2040-01-01,2025,2000\n",
            0,
        ),
        ("part,install date,systems\nA,2024-01-01,2000\nA,2025-01-01,2000\n", 1),
    ],
)
def test_counts_with_a_registers_headings_are_still_counts(text, warnings):
    listing = listing_of(portfolio(text, parts=pd.DataFrame({"part": ["A"]})))
    assert future(listing.installed_base)[0] == 2000
    assert len(listing.concerns) == warnings
