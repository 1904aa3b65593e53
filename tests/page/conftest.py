from contextlib import ExitStack

import pandas as pd
import pytest
from browsing import BROWSER, NO_BROWSER

import eolopt


@pytest.fixture(scope="session")
def browser():
    if BROWSER is None:
        pytest.skip(NO_BROWSER)
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=BROWSER)


@pytest.fixture(scope="session")
def written(tmp_path_factory):
    """Write a result's page. Its figures take most of the time, and another test has them."""

    def write(result):
        path = tmp_path_factory.mktemp("page") / "plan.html"
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr("eolopt.api.output.plot", lambda answer: {})
            eolopt.write(result, path)
        return path

    return write


@pytest.fixture
def visit(browser):
    """Open a page. The test fails if that asks for anything more, logs anything, or raises an error."""
    incidents = []

    def open_page(path, width=1700, script=True):
        context = contexts.enter_context(
            browser.new_context(viewport={"width": width, "height": 1000}, java_script_enabled=script, offline=True)
        )
        page = context.new_page()
        page.on("request", lambda request: request.url == path.as_uri() or incidents.append(request.url))
        page.on("console", lambda message: incidents.append(message.text))
        page.on("pageerror", lambda error: incidents.append(error.stack))
        page.goto(path.as_uri())
        if script:
            page.wait_for_selector("html.ready")
        return page

    with ExitStack() as contexts:
        yield open_page
    assert incidents == []


@pytest.fixture(scope="session")
def portfolio_of():
    """From {part: its columns}, and a monthly history for some of them."""

    def make(parts, history=None, budget=None, **defaults):
        table = pd.DataFrame([{"part": name, **columns} for name, columns in parts.items()])
        if history is not None:
            months = pd.period_range(end="2026-12", periods=len(next(iter(history.values()))), freq="M").astype(str)
            history = pd.DataFrame([[name, *units] for name, units in history.items()], columns=["part", *months])
        costs = {"purchase": 40, "shortage": "6x", "holding_rate": "15%"}
        usual = {"period": "month", "start": "2027-01", "horizon": 24, "interest_rate": "8%", "currency": "EUR"}
        return eolopt.Portfolio(
            parts=table, history=history, budget=budget, defaults=usual | {"costs": costs} | defaults
        )

    return make
