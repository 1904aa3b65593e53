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
            patch.setattr("eolopt.api.output._list_figures", lambda answer: {})
            eolopt.write(result, path)
        return path

    return write


@pytest.fixture(scope="session")
def tab(browser):
    """One for all tests, since a new one takes a second."""
    return browser.new_page(offline=True)


@pytest.fixture
def visit(tab):
    """Open a page. The test fails if that asks for anything more, logs anything, or raises an error."""
    opened, requests, messages = [], [], []
    listeners = {
        "request": lambda request: requests.append(request.url),
        "console": lambda message: messages.append(message.text),
        "pageerror": lambda error: messages.append(error.stack),
    }

    def open_page(path, width=1900):
        opened.append(path.as_uri())
        tab.emulate_media(media="null")
        tab.set_viewport_size({"width": width, "height": 1000})
        tab.goto(path.as_uri())
        tab.wait_for_selector("html.ready")
        return tab

    for event, listener in listeners.items():
        tab.on(event, listener)
    yield open_page
    for event, listener in listeners.items():
        tab.remove_listener(event, listener)
    assert ([url for url in requests if not url.startswith("data:")], messages) == (opened, [])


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
