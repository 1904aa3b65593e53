import pandas as pd
import pytest
from exports import DEMAND, ORDINARY, as_csv, readings
from python_calamine import CalamineWorkbook

import eolopt
from eolopt.portfolio.prepare import synonyms
from eolopt.portfolio.prepare.listing import listing_of

HISTORY = pd.DataFrame([[1, 0, 2, None], [None, None, 5, 6], [3, 1, 0, 0], [1, 1, 0, 4]], ["old", "a", "b", "older"])


@pytest.fixture
def listed(tmp_path):
    def listing(text, **layout):
        (tmp_path / "p.csv").write_text(text, "utf-8")
        return listing_of(eolopt.Portfolio(history=HISTORY, parts=tmp_path / "p.csv", tables={"parts": layout}))

    return listing


@pytest.mark.parametrize(
    ("heading", "key"),
    [
        *((h, "costs.purchase") for h in ("Unit Price", "UNIT_COST", "Price (EUR)", "Std. Cost", "cost_price_eur", "UnitPrice", "Price in €")),
        *((h, "stock.serviceable") for h in ("On Hand", "Qty on hand", "On-Hand Qty", "QOH", "Stock (pcs)", "Unrestricted", "Stock Serviceable")),
        *((h, "order.minimum") for h in ("MOQ", "Min. Order Qty", "Minimum order quantity (MOQ)", "min_order_qty")),
        *((h, "order.multiple") for h in ("Pack Size", "Order Multiple", "SPQ", "Rounding value")),
    ],
)  # fmt: skip
def test_an_ordinary_heading_feeds_its_key(listed, heading, key):
    listing = listed(f"Supplier,Part Number,Del. time,Safety Stock,Cost Center,{heading}\nAcme,a,30,2,4100,12\n")
    group, name = key.split(".")
    assert listing.keys_of("a") == {group: {name: 12}}
    assert synonyms.own_key(heading) or f"p.csv: {heading!r} is {key}." in listing.notes


def test_no_synonym_is_dead_or_listed_twice():
    phrases = [
        (phrase, key)
        for key, ranks in synonyms.SYNONYMS.items()
        for rank in ranks
        for phrase in rank.split(", ")
        if phrase
    ]
    assert [synonyms.synonym(phrase)[0] for phrase, _ in phrases] == [key for _, key in phrases]


def test_a_key_beats_a_synonym_and_what_is_stated_beats_both(listed):
    text = "part,Unit Price,costs.purchase,LP\na,1,2,3\n"
    assert listed(text).keys_of("a") == {"costs": {"purchase": 2}}
    assert "p.csv: costs.purchase is taken from 'costs.purchase', and not from 'Unit Price'." in listed(text).notes
    assert listed(text, columns={"lp": "costs.purchase"}).keys_of("a") == {"costs": {"purchase": 3}}


@pytest.mark.parametrize(
    ("headings", "key"),
    [
        ("Unit Price,Unit Cost", "costs.purchase"),
        ("List price 2024,x", "costs.purchase"),
        ("Warehouse stock,x", "stock.serviceable"),
        ("Min Qty,x", "order.minimum"),
        ("Price per 100,x", "costs.purchase"),
    ],
)
def test_a_column_that_may_feed_a_key_is_asked_about(listed, headings, key):
    with pytest.raises(eolopt.ScenarioError) as asked:
        listed(f"part,{headings}\na,5,6\n")
    (question,) = asked.value.questions
    assert (question.code, list(question.choices[0].keys)) == ("column meaning", ["tables.parts.columns"])
    group, name = key.split(".")
    first, second = (listed(f"part,{headings}\na,5,6\n", **keys).keys_of("a") for keys in readings(asked.value))
    assert first == {group: {name: 5}} != second


@pytest.mark.parametrize(("heading", "cell"), [("On Hand USD", "175"), ("Stock (€)", "175"), ("Inventory", "$175.00")])
def test_a_stocks_value_is_not_its_units(listed, heading, cell):
    assert listed(f"part,{heading},Available\na,{cell},7\n").keys_of("a") == {"stock": {"serviceable": 7}}


def test_headings_that_are_broken_over_two_rows_are_read_whole(listed):
    assert listed(",Safety,Unit\nPart,Stock,Cost\na,2,25\n").keys_of("a") == {"costs": {"purchase": 25}}


def test_an_exports_conventions_are_followed(listed):
    text = "Material,Net price,Price unit,Max order qty,Pack size,Status\na,250,100,0,0,live\nb,3,,9,,dead\nTotal,253\n"
    assert listed(text, keep={"Status": "live"}).own_keys == {"a": {"costs.purchase": 2.5}}


def test_a_doubtful_row_fails_its_part_and_takes_no_default(listed):
    listing = listed("part,Plant,On Hand\na,N,5\na,S,5\nb,N,#N/A\nold,N,12 pcs\nolder,N,\n")
    assert list(listing.failed) == ["a", "b", "old"]
    assert list(listed("part,On Hand\na,\nb,1\n", blank="fail").failed) == ["a"]


@pytest.mark.parametrize(
    "text",
    [
        'part,replaces\na,"old, OLDER"\nb,\n',
        "part,Supersedes\na,old\nold,older\nb,-\n",
        "part,Replaced by\na,\nolder,old\nold,a\nb,\n",
    ],
)
def test_superseded_numbers_add_their_history_to_their_successors(listed, text):
    listing = listed(text)
    assert (list(listing.own_keys), sorted(listing.history.parts)) == (["a", "b"], ["a", "b"])
    assert listing.history.demand[listing.rows["a"]].tolist() == [2, 1, 7, 10]


def test_a_new_number_needs_no_history_of_its_own(listed):
    listing = listed("part,replaces\nnew,older\n")
    assert (listing.failed, listing.history.demand[listing.rows["new"]].tolist()) == ({}, [1, 1, 0, 4])


def test_a_loop_is_refused_and_a_shared_predecessor_fails_its_successors(listed):
    with pytest.raises(
        eolopt.ScenarioError,
        match=r"a loop: (a replaces b, which replaces old|b replaces old, which replaces a|old replaces a, which replaces b)",
    ):
        listed("part,replaces\na,b\nb,old\nold,a\n")
    assert list(listed("part,replaces\na,old\nb,old\nolder,\n").failed) == ["a", "b"]


FILLED_IN = ("--set", "defaults.horizon=12", "--set", "defaults.requirements.no_stockout_probability=90%")


def test_init_states_the_layouts_and_asks_for_the_rest(run, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "use #1.csv").write_text(as_csv(ORDINARY["a log with many columns"]))
    (tmp_path / "items.csv").write_text("Material;Unit Price;On Hand\n00417;85,50;3\nSEAL-88;6;0\n")
    said = run("init", "items.csv", "use #1.csv").stdout
    assert "5 parts, 15 months from 2023-10 to 2024-12" in said
    assert [line.split(":")[0].strip() for line in said.split("fill in:\n")[1].splitlines()[:-1]] == [
        "defaults.horizon",
        "defaults.requirements.no_stockout_probability",
        "defaults.demand.decline",
    ]
    written = (tmp_path / "scenario.yaml").read_text()
    assert "period_columns: Posting Date" in written
    assert "horizon: this key is missing" in run("solve", "scenario.yaml").stderr
    assert (run("init", "items.csv", "use #1.csv").exit_code, (tmp_path / "scenario.yaml").read_text()) == (2, written)

    lines = run("solve", "scenario.yaml", *FILLED_IN, "--out", "buy.xlsx", "--out", "buy.html").stdout.splitlines()
    assert lines[0].startswith("Buy ")
    assert lines[1].startswith(
        f"Read 5 parts, 15 months from 2023-10 to 2024-12, {DEMAND.sum()} units. Left out: the columns"
    )
    assert ["Read", lines[1][5:]] in CalamineWorkbook.from_path("buy.xlsx").get_sheet_by_name("Summary").to_python()
    assert lines[1] in (tmp_path / "buy.html").read_text("utf-8")


def test_init_writes_each_reading_of_a_doubt_as_comments(run, tmp_path):
    (tmp_path / "h.csv").write_text("part,Unit Price,Jan,Feb,Mar,Apr\na,5,1,,,2\nb,6,,3,,1\n")
    scenario = tmp_path / "plans" / "s.yaml"
    scenario.parent.mkdir()
    assert "tables.history: h.csv:1: it has no zero" in run("init", tmp_path / "h.csv", "--out", scenario).stdout
    assert run("solve", scenario, *FILLED_IN).exit_code == 2
    scenario.write_text(scenario.read_text().replace("# absent: zero", "absent: zero"))
    assert "Read 2 parts, 4 months from Jan to Apr, 7 units" in run("solve", scenario, *FILLED_IN).stdout
