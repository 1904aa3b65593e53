"""The buy list's page as a reader meets it: by mouse, by keyboard, narrow, printed, and with no script."""

import html

import pytest
from places import case

import eolopt
from eolopt.report.document import document_of

HOSTILE = [
    "</script><script>console.log(1)</script>",
    '"><img src=x onerror=console.log(2)>',
    "O'Brien & <b>Sons</b> {{ 1 + 1 }}",
    "__proto__",
    "constructor",
    "<!-- מסנן שמן 12-A",
    "W" * 300,
]
FAILED = ["no history <i>", "bad price"]
PARTS = {
    **{f"P-{i}": {"demand.mean": 1 + i % 7, "costs.purchase": 5 + 3 * i, "description": f"Valve {i}", "supplier": ("Acme", "Borg")[i % 2]} for i in range(1, 31)},
    **{name: {"demand.mean": 0.5, "costs.purchase": 2, "description": name, "supplier": name} for name in HOSTILE},
    "thin": {"description": "Fan"},
    "too dear": {"demand.mean": 1, "costs.shortage": 20},
    FAILED[0]: {"description": "Gasket", "supplier": "Acme"},
    FAILED[1]: {"demand.mean": 1, "costs.purchase": -1},
}  # fmt: skip


@pytest.fixture(scope="module")
def result(portfolio_of):
    return eolopt.solve(portfolio_of(PARTS, {"thin": [0, 0, 0, 4, 0, 0, 0, 0, 0, 0, 0, 1]}))


@pytest.fixture(scope="module")
def path(result, written):
    return written(result)


def names(page):
    return page.locator("#buy-list tbody button").all_text_contents()


def is_too_wide(page):
    return page.evaluate("document.documentElement.scrollWidth > innerWidth")


def test_the_whole_document_is_there_with_doubts_beside_the_decision(result, path, visit):
    page, document = visit(path), document_of(result)
    header, body = page.inner_text("header"), page.inner_text("body")
    assert document.warnings
    for text in (document.decision, document.read, *document.warnings, *FAILED, *result.failed["reason"]):
        assert text in header
    for text in (*document.notes, *(str(text) for _, text in [*document.facts, *document.inputs, *document.checks])):
        assert text in body
    name = page.inner_text("#part-name")
    assert name == result.largest.index[0]
    adds_up, cause = page.locator("#part-why dd").all_text_contents()[:2]
    assert f"{adds_up}. Set by {cause}." == result.parts.loc[name, "reason"]
    assert page.inner_text("#total-purchase_cost") == f"EUR {result.totals['purchase_cost']:,.2f}"


def test_sorting_keeps_the_failed_parts_on_top(result, path, visit):
    page = visit(path)
    assert names(page) == [*FAILED, *result.largest.index[:18]]
    for is_rising in (False, True):
        page.get_by_role("button", name="Expected cost").click()
        costs = result.parts["expected_cost"].sort_values(ascending=is_rising, kind="stable")
        assert names(page) == [*FAILED, *costs.index[:18]]
    page.click("#next")
    assert (names(page), page.inner_text("#range")) == (list(costs.index[18:38]), "21 to 40 of 41")
    page.fill("#search", "P-")
    page.get_by_role("button", name="Part", exact=True).click()
    assert names(page)[:11] == [f"P-{i}" for i in range(1, 12)]


def test_filters(path, visit):
    page = visit(path)
    page.fill("#search", "borg VALVE 2")
    assert sorted(names(page)) == ["P-21", "P-23", "P-25", "P-27", "P-29"]
    assert "5 of 41 parts. The totals are for the whole list." in page.inner_text("#filtered")
    page.fill("#search", "gasket acme")
    assert names(page) == FAILED[:1]
    page.fill("#search", "nothing like it")
    assert (names(page), page.inner_text("#range")) == ([], "No part matches.")
    page.click("[data-show=doubted]")
    assert names(page) == [*FAILED, "thin", "too dear"]
    page.click("[data-show=failed]")
    assert names(page) == FAILED
    assert "no known demand" in page.inner_text("#part")
    assert not page.is_visible("#part-plan")


def test_a_click_on_a_row_and_on_a_chart(path, visit):
    page = visit(path)
    page.fill("#search", "thin fan")
    page.click("#buy-list td.spending")
    assert (page.inner_text("#part-name"), page.locator("#demand rect.past").count()) == ("thin", 12)
    assert page.locator("#demand text").all_text_contents()[-3:] == ["2026-01", "2028-12", "2027-01"]
    page.click("#cost", position={"x": 5, "y": 50})
    assert page.input_value("#order-typed") == "0"  # The smallest order on the chart.
    assert page.inner_text("tr.tried td.set_by") == "your trial"


def test_by_keyboard_alone(result, path, visit):
    page = visit(path)
    press, ranked = page.keyboard.press, list(result.largest.index)
    for _ in range(20):
        press("Tab")
        if page.evaluate("document.activeElement.closest('tbody') !== null"):
            break
    for key, name in (("ArrowDown", ranked[1]), ("PageDown", ranked[21]), ("End", ranked[-1]), ("Home", FAILED[0])):
        press(key)
        assert page.text_content("#part-name") == page.text_content(":focus") == name
    for key in ("ArrowDown", "ArrowDown", "Enter", "7", "5"):
        press(key)
    assert page.inner_text("tr.tried td.order").split() == ["75", "plan", str(result.largest["order_quantity"].iloc[0])]
    for key in ("Shift+Tab", "End"):
        press(key)
    assert int(page.input_value("#order-typed")) > result.largest["order_quantity"].iloc[0]
    for key in ("Tab", "Tab", "Enter", "Escape"):
        press(key)
    assert (page.locator("tr.tried").count(), page.text_content(":focus")) == (0, ranked[0])


def test_names_stay_text(path, visit):
    page = visit(path)
    for name in HOSTILE:
        page.fill("#search", name)
        assert names(page) == [name]
        page.locator("#buy-list tbody button").dispatch_event("click")
        page.fill("#order-typed", "1")
        assert (page.text_content("#part-name"), page.text_content("#part-about")) == (name, f"{name} · {name}")
        assert not is_too_wide(page)
    assert f"changed the order of {len(HOSTILE)} parts" in page.inner_text("#totals")
    assert page.locator("img, b, i:not(.key)").count() == 0


def test_a_narrow_window_opens_a_part_over_the_list(path, visit):
    page = visit(path, width=380)
    assert not page.is_visible("#part")
    page.click("#buy-list tbody tr:nth-child(3) td.order")
    page.fill("#order-typed", "10")
    assert "the whole list comes to EUR" in page.inner_text("#order-total")
    assert page.evaluate("byId('part').scrollWidth <= byId('part').clientWidth")
    page.keyboard.press("Escape")
    assert (page.is_visible("#part"), is_too_wide(page)) == (False, False)


def test_every_row_prints_and_a_trial_says_so(path, visit):
    page = visit(path)
    page.fill("#order-typed", "10")
    page.evaluate("addEventListener('beforeprint', () => (window.printed = document.querySelectorAll('#buy-list tbody tr').length))")  # fmt: skip
    assert page.pdf().startswith(b"%PDF")
    assert (page.evaluate("window.printed"), len(names(page))) == (len(PARTS), 20)
    page.emulate_media(media="print")
    assert [page.is_visible(each) for each in ("#trying-words", "#search", "#part")] == [True, False, False]


def test_without_a_script_it_is_a_plain_list(result, path, browser):
    page = browser.new_page(java_script_enabled=False, offline=True)
    page.goto(path.as_uri())
    rows = page.locator("#plain-list tbody tr").all_inner_texts()
    assert len(rows) == len(PARTS)
    top = result.largest.iloc[0]
    assert f"\t{top['order_quantity']}\t" in rows[2]
    assert f"\t{top['purchase_cost']:,.2f}\t" in rows[2]
    assert all(any(row.startswith(name) for row in rows) for name in [*HOSTILE, *FAILED])
    assert not page.is_visible("#search")
    page.close()


def test_a_very_long_list_says_what_it_leaves_out(result, written, visit, monkeypatch):
    monkeypatch.setattr("eolopt.report.list_page._MOST_PLANNED", 5)
    monkeypatch.setattr("eolopt.report.list_page._MOST_FAILED", 1)
    page, parts = visit(written(result)), result.parts.sort_values("expected_cost", ascending=False)
    assert set(names(page)) == {FAILED[0], *parts.index[:5]}
    said = page.inner_text("header")
    assert (
        f"leaves out 34 parts, which take EUR {parts['purchase_cost'].iloc[5:].sum():,.2f}; 2 of them need a look"
        in said
    )
    assert "2 parts could not be planned" in said
    assert page.inner_text("#total-order_quantity") == f"{result.totals['order_quantity']:,}"


def test_other_pages_have_their_warnings_and_no_script(written):
    result = eolopt.solve(case("last-time-buy/no-repair-lots").replace({"costs.shortage": 0}))
    header = html.unescape(written(result).read_text("utf-8").partition("</header>")[0])
    assert result.warnings
    assert all(warning in header for warning in result.warnings)
    assert "<script" not in header
