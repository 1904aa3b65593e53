"""Time a buy list's page, from writing it to using it in Chromium: python benchmarks/page.py [PARTS [REPAIRABLE]]"""

import shutil
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from playwright.sync_api import sync_playwright
from timing import line, race

import eolopt

MONTHS = pd.period_range("2024-01", "2026-12", freq="M").astype(str)
NEXT_FRAME = "new Promise((done) => requestAnimationFrame(() => setTimeout(done)))"
# Each is timed until its result has been drawn.
ACTIONS = {
    "sort by name": "document.querySelector('#buy-list thead button').click()",
    "search": "byId('search').value = 'part 1'; byId('search').dispatchEvent(new Event('input'))",
    "choose a part": "document.querySelector(`#buy-list tbody tr:nth-child(${++window.turn % 20 + 1})`).click()",
    "try an order": "const slider = byId('order-slider'); slider.value = ++window.turn % 9; "
    "slider.dispatchEvent(new Event('input'))",
}


def portfolio(count, repairable):
    """No two parts are alike. Their demand runs from a unit in years to thousands a month."""
    random = np.random.default_rng(0)
    names = [f"P-{i:06}" for i in range(count)]
    trends = random.uniform(0.96, 1.01, (count, 1)) ** np.arange(len(MONTHS))
    means = random.lognormal(0.5, 2, (count, 1)) * trends * random.gamma(3, 1 / 3, trends.shape)
    history = pd.DataFrame(random.poisson(means), pd.Index(names, name="part"), MONTHS).reset_index()
    is_repaired = np.arange(count) < repairable
    parts = {
        "part": names,
        "description": [f"Spare part {number}" for number in random.integers(10**6, size=count)],
        "supplier": [f"Supplier {number}" for number in random.integers(80, size=count)],
        "costs.purchase": random.lognormal(3, 1.3, count).round(2) + 0.05,
        "stock.serviceable": random.poisson(3 * means[:, 0]),
        "order.multiple": random.choice([1, 1, 5, 10], count),
        "horizon": random.integers(36, 121, count),
        "repair.repairable_fraction": np.where(is_repaired, 0.6, np.nan),
        "repair.turnaround": np.where(is_repaired, 2, np.nan),
    }
    costs = {"shortage": "8x", "holding_rate": "15%", "repair": "0.3x"}
    defaults = {"currency": "EUR", "interest_rate": "8%", "costs": costs}
    return eolopt.Portfolio(history=history, parts=pd.DataFrame(parts), defaults=defaults)


def timed(work):
    began = time.perf_counter()
    return work(), time.perf_counter() - began


def in_the_browser(path, program):
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program)
        tab = None

        def drawn(script=""):
            tab.evaluate(f"() => {{ {script}; return {NEXT_FRAME} }}")

        def open_page():
            tab.goto(path.as_uri())
            tab.wait_for_selector("html.ready")
            drawn("window.turn = 0")

        # A new tab each time has nothing cached.
        openings = []
        for _ in range(5):
            if tab:
                tab.close()
            tab = browser.new_page(viewport={"width": 1440, "height": 900})
            openings.append(timed(open_page)[1])
        line("open", np.median(openings), f"at most {max(openings):.1f} s", "about 2 s for 5,000 parts")
        line("print every row to PDF", timed(tab.pdf)[1], "", "")
        for name, script in ACTIONS.items():
            line(name, race(lambda script=script: drawn(script), budget=1.0)[0], "", "")


def main(count=5_000, repairable=0):
    program = shutil.which("chromium") or shutil.which("google-chrome")
    if program is None:
        sys.exit("This needs chromium or google-chrome on the PATH.")
    problem = portfolio(count, repairable)
    result, solving = timed(lambda: eolopt.solve(problem))
    line(f"solve {count:,} parts, {repairable:,} with repair", solving, f"{len(result.failed):,} failed", "")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "plan.html"
        writing = timed(lambda: eolopt.write(result, path))[1]
        line("write the page", writing, f"{path.stat().st_size / 1e6:.1f} MB", "")
        in_the_browser(path, program)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
