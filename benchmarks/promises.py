"""Promises and speed on real demand histories: python benchmarks/promises.py carparts.csv:24 man.csv:72

Each argument is a history and the number of periods to hold out. The first is also timed, with and without repair.
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

from speed import peer_run, race

import eolopt

SCENARIO = (
    "model: portfolio\nhistory: history.csv\ndefaults: "
    "{horizon: 24, costs: {purchase: 1, shortage: 5, holding_serviceable: 0.01}}\n"
)
# The main process's own peak, on Linux. getrusage would count that of the process which started it.
PEAK = """
import re, sys, pathlib
from eolopt.cli.main import main
try:
    main()
finally:
    print(re.search(r"VmHWM:\\s*(\\d+)", pathlib.Path("/proc/self/status").read_text())[1])
"""


def promises(path, holdout):
    tested = eolopt.backtest(eolopt.Portfolio(history=path), int(holdout), shortage_ratio=5)
    achieved, poisson = tested.service.loc[0.95]
    print(
        f"{Path(path).name}: {tested.parts:,} parts, {holdout} periods held out. Never short at 95%: {achieved:.1%} "
        f"(Poisson {poisson:.1%}). Cost against the best buffer rule: {tested.cost_against_buffer_rule:.3f}"
    )


def file_to_file(path):
    heading, *rows = Path(path).read_text("utf-8").splitlines()
    for copies in (1, 10):
        with tempfile.TemporaryDirectory() as folder:
            lines = [heading, *(f"{copy}-{row}" for copy in range(copies) for row in rows)]
            Path(folder, "history.csv").write_text("\n".join(lines), "utf-8")
            Path(folder, "list.yaml").write_text(SCENARIO, "utf-8")
            start = time.perf_counter()
            done = subprocess.run(
                [sys.executable, "-c", PEAK, "solve", "list.yaml", "--out", "buy.csv"],
                cwd=folder,
                capture_output=True,
                check=True,
            )
            taken, (peer,) = time.perf_counter() - start, race(peer_run, budget=1)
        memory = int(done.stdout.split()[-1]) / 1024
        print(f"{len(lines) - 1:,} parts, file to file: {taken:.1f} s, {taken / peer:.0f} peer runs, {memory:,.0f} MB")


def repairable_parts(path):
    history = eolopt.read_history(path).dropna()
    costs = {"purchase": 100, "shortage": 600, "repair": 40, "holding_serviceable": 1.5, "holding_repairable": 0.3}
    repair = {"repairable_fraction": 0.6, "completion_probability": 0.7, "capacity": 3}
    defaults = {"horizon": 36, "discount_factor": 0.995, "repair": repair, "costs": costs}
    parts = eolopt.Portfolio(history=history.sample(1000, random_state=0), defaults=defaults)
    (before,), start = race(peer_run, budget=1), time.perf_counter()
    result = eolopt.solve(parts)
    taken, (after,) = time.perf_counter() - start, race(peer_run, budget=1)
    exact = (result.parts["status"] == "optimal").sum()
    print(
        f"{result.totals['planned']:,} repairable parts, {exact} of them exactly: "
        f"{taken:.0f} s, {2 * taken / (before + after):,.0f} peer runs (at most 2,000)"
    )


if __name__ == "__main__":
    histories = [argument.rsplit(":", 1) for argument in sys.argv[1:]] or sys.exit(__doc__)
    for history in histories:
        promises(*history)
    file_to_file(histories[0][0])
    repairable_parts(histories[0][0])
