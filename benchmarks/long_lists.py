"""A long list from file to file, in peer runs: python benchmarks/long_lists.py [CASE ...]

The histories are invented and all differ: 51 months, rates over four powers of ten, with lumps and wandering.
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
from speed import peer_run, race

PARTS, MONTHS = 100_000, 51
SCENARIO = """
model: portfolio
history: history.csv
parts: parts.csv
defaults: {horizon: 60, interest_rate: 8%, costs: {shortage: 5x, holding_rate: 12%}}
"""
CASES = {
    "tenth": (PARTS // 10, "buy.csv", [], ""),
    "csv": (PARTS, "buy.csv", [], "at most 600"),
    "life_cycles": (PARTS, "buy.csv", ["life_cycles=lives.csv"], "at most 900"),
    "json": (PARTS, "plan.json", [], "at most 600"),
    "budget": (PARTS, "buy.csv", ["budget=2e8"], "at most 1,200"),
    "fill_rate": (PARTS, "buy.csv", ["requirements.fill_rate=0.98"], "at most 1,200"),
    "parts_short": (PARTS, "buy.csv", ["requirements.parts_expected_short=5000"], "at most 1,200"),
    "both": (PARTS, "buy.csv", ["requirements.fill_rate=0.97", "budget=4.6e8"], "at most 1,200"),
    "workbook": (PARTS, "buy.xlsx", [], ""),
    "page": (PARTS, "buy.html", [], ""),
}


def write_list(folder, count):
    random = np.random.default_rng(0)
    rate = np.exp(random.normal(-1, 1.5, (count, 1)) + random.normal(0, 0.06, (count, MONTHS)).cumsum(axis=1))
    events = random.poisson(rate)
    demand = events + random.poisson(events * random.exponential(1, (count, 1)))
    names = pd.Index([f"P{i:06}" for i in range(count)], name="part")
    pd.DataFrame(demand, names, pd.period_range("2022-10", periods=MONTHS, freq="M")).to_csv(folder / "history.csv")
    columns = {
        "Unit Price": np.exp(random.normal(2.5, 1.2, count)).round(2) + 0.01,
        "On Hand": random.poisson(6 * rate[:, -1]),
        "MOQ": random.choice([0, 0, 5, 20], count),
        "Pack Size": random.choice([1, 1, 1, 5], count),
    }
    pd.DataFrame(columns, names).to_csv(folder / "parts.csv")
    ends = pd.PeriodIndex(["2026-12"] * count, freq="M") - random.integers(0, 120, count)
    lives = {"launch": ends - random.integers(36, 120, count), "end_of_production": ends}
    pd.DataFrame(lives | {"family": random.integers(0, 200, count)}, names).to_csv(folder / "lives.csv")
    (folder / "list.yaml").write_text(SCENARIO, "utf-8")


def resident(process):
    """Of the command and its workers together."""
    try:
        return sum(each.memory_info().rss for each in [process, *process.children(recursive=True)])
    except psutil.NoSuchProcess:
        return 0


def timed(folder, out, changes):
    words = [sys.executable, "-m", "eolopt", "solve", "list.yaml", "--out", out, *(f"--set={each}" for each in changes)]
    with (folder / "log").open("w") as log:
        start, peak = time.perf_counter(), 0
        process = psutil.Popen(words, cwd=folder, stdout=log, stderr=subprocess.STDOUT)
        while process.poll() is None:
            peak = max(peak, resident(process))
            time.sleep(0.2)
    said = (folder / "log").read_text("utf-8")
    assert process.returncode == 0, said
    return time.perf_counter() - start, peak / 2**20, said.partition("\nMethod")[2].partition("\n")[0].split()[-1]


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        folder, written = Path(name), 100
        write_list(folder, written)
        timed(folder, "buy.csv", ["requirements.fill_rate=0.99"])  # It compiles the kernels.
        for case in sys.argv[1:] or CASES:
            count, out, changes, target = CASES[case]
            if count != written:
                write_list(folder, written := count)
            (before,), (taken, memory, status) = race(peer_run, budget=1), timed(folder, out, changes)
            runs = 2 * taken / (before + race(peer_run, budget=1)[0])
            measured = f"{taken:6.1f} s {runs:7,.0f} peer runs {memory:6,.0f} MB"
            print(f"{case:<12}{count:>8,} parts {measured} {status}  {target}", flush=True)
