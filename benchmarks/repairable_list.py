"""A thousand repairable parts with real histories, in peer runs: python benchmarks/repairable_list.py carparts.csv"""

import sys
import time

from speed import peer_run, race

import eolopt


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
    repairable_parts(sys.argv[1] if len(sys.argv) == 2 else sys.exit(__doc__))
