"""Time eolopt beside its peers, warm and in one process: python benchmarks/speed.py [NAME ...]"""

import resource
import subprocess
import sys
import timeit
from functools import partial
from pathlib import Path

import numpy as np
import peers

import eolopt

ROOT = Path(__file__).parents[1]
PAPER = ROOT / "data" / "last-time-buy.yaml"
PART = eolopt.load(PAPER)


def race(*works, budget=3.0):
    """The median time of each, after a warm-up. They take turns, so that a busy machine slows them alike."""
    times = []
    while len(times) < 4 or np.sum(times[1:]) < budget:
        times.append([timeit.timeit(work, "gc.enable()", number=1) for work in works])
    return np.median(times[1:], axis=0)


def peer_run():
    return peers.quantecon_last_time_buy(PART)


def in_peer_runs(name, work, target):
    taken, peer = race(work, peer_run)
    line(name, taken, f"{taken / peer:.1f} peer runs", target)


def line(name, taken, remark, target):
    print(f"{name:<44}{taken * 1000:>10,.1f} ms  {remark:<28}{target}", flush=True)


def last_time_buy():
    assert abs(peer_run() - eolopt.solve(PART).expected_cost) < 0.01
    taken, peer = race(partial(eolopt.solve, PART), peer_run)
    line("one peer run (QuantEcon, the paper's case)", peer, "", "")
    line("the paper's case", taken, f"{peer / taken:.1f} times faster", "at least 5")
    costs = {"purchase": 8, "shortage": 60, "holding_serviceable": 0.1}
    bulk = eolopt.LastTimeBuy(horizon=120, demand={"distribution": "poisson", "mean": 1e5 / 120}, costs=costs)
    large = eolopt.load(ROOT / "tests/cases/last-time-buy/monthly-large.yaml")
    in_peer_runs("with a fill rate of 99.9%", partial(eolopt.solve, PART.require(fill_rate=0.999)), "at most 10")
    in_peer_runs("1,050 units, 15 repairs at a time", partial(eolopt.solve, large), "at most 50")
    in_peer_runs("100,000 units, no repair", partial(eolopt.solve, bulk), "at most 25")
    print(f"peak memory so far: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:,.0f} MB (under 1 GB)")


def command():
    for words, target in ((["--help"], "about 0.3 s"), (["solve", PAPER], "about 2 s")):
        run = partial(subprocess.run, [sys.executable, "-m", "eolopt", *words], capture_output=True, check=True)
        in_peer_runs(f"eolopt {words[0]}", run, target)


BENCHMARKS = [last_time_buy, command]

if __name__ == "__main__":
    for benchmark in BENCHMARKS:
        if benchmark.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            benchmark()
