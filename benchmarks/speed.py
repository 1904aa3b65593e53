"""Time eolopt beside its peers, warm and in one process: python benchmarks/speed.py [NAME ...]"""

import resource
import subprocess
import sys
import timeit
from functools import partial
from pathlib import Path

import numpy as np
import peers
from scipy import sparse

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


def mdp():
    states, actions, successors = 100_000, 4, 10
    random = np.random.default_rng(0)
    state, action = np.divmod(np.arange(states * actions), actions)
    targets = (state[:, None] + random.integers(-50, 51, (len(state), successors))) % states
    chances = random.dirichlet(np.ones(successors), len(state))
    layout = chances.ravel(), targets.ravel(), np.arange(0, chances.size + 1, successors)
    moves, reward = sparse.csr_matrix(layout, shape=(len(state), states)), random.random(len(state))

    def ours():
        problem = eolopt.MDP.from_pairs(
            state, action, moves, reward=reward, criterion="discounted", discount_factor=0.99
        )
        return eolopt.solve(problem).objective

    theirs = partial(peers.quantecon_mdp, state, action, moves, reward)
    assert abs(ours() - theirs()) < 1e-6
    taken, peer = race(ours, theirs)
    line("QuantEcon's modified policy iteration", peer, "", "")
    line("a discounted MDP with 100,000 states", taken, f"{peer / taken:.1f} times faster", "at least 2")


def production():
    states, random = 200, np.random.default_rng(0)
    wear = np.linspace(0, 1, states)

    def rows(shape):
        weights = shape(random.random((states, states)) * 0.9 ** abs(np.subtract.outer(*[np.arange(states)] * 2)))
        return (weights / weights.sum(axis=1, keepdims=True)).tolist()

    keys = {
        "states": states,
        "products": {
            f"P{i}": {
                "unit_profit": 10 + 2 * i,
                "yield": (100 - (30 + 20 * i) * wear).tolist(),
                "duration": 1 + i / 4,
                "transitions": [*rows(np.triu)[:-1], None],
            }
            for i in (1, 2, 3)
        },
        "maintenance": {
            f"M{i}": {
                "cost": (300 * i * (1 + wear)).tolist(),
                "duration": 1 / i,
                "transitions": [None, *rows(np.tril)[1:]],
            }
            for i in (1, 2, 3)
        },
        "requirements": {"P1": {"min": 10}, "P3": {"min": 15}},
    }
    in_peer_runs("constrained production, 200 states", lambda: eolopt.solve(eolopt.Production(**keys)), "about 1 s")
    in_peer_runs("  with all critical ratios", lambda: eolopt.solve(eolopt.Production(**keys)).to_dict(), "")


def command():
    for words, target in ((["--help"], "about 0.3 s"), (["solve", PAPER], "about 2 s")):
        run = partial(subprocess.run, [sys.executable, "-m", "eolopt", *words], capture_output=True, check=True)
        in_peer_runs(f"eolopt {words[0]}", run, target)


BENCHMARKS = [last_time_buy, mdp, production, command]

if __name__ == "__main__":
    for benchmark in BENCHMARKS:
        if benchmark.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            benchmark()
