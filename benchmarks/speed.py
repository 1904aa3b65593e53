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
from timing import line, race

import eolopt

ROOT = Path(__file__).parents[1]
PAPER = ROOT / "data" / "last-time-buy.yaml"
PART = eolopt.load(PAPER)


def peer_run():
    return peers.quantecon_last_time_buy(PART)


def in_peer_runs(name, work, target):
    taken, peer = race(work, peer_run)
    line(name, taken, f"{taken / peer:.1f} peer runs", target)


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


def learning():
    def case(name):
        return eolopt.load(ROOT / f"tests/cases/learning/{name}.yaml")

    larger = {"demand.mean": 6, "redesign.cost": 30_000, "scrap_early": True}
    for name, part, target in (
        ("a dear shortage, exactly", case("dear-shortage"), "at most 20"),
        ("mostly repaired, tuned", case("mostly-repaired"), "at most 100"),
        ("a slow requirement, exactly", case("slow-requirement"), "at most 100"),
        ("a redesign and scrapping, 216 units", eolopt.load(ROOT / "data/bridge.yaml").replace(larger), "at most 200"),
    ):
        in_peer_runs(name, partial(eolopt.solve, part), target)
    print(f"peak memory so far: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:,.0f} MB (under 2 GB)")


def what_if():
    design = {
        "repair.completion_probability": [0.3, 0.8],
        "repair.repairable_fraction": [0.1, 0.7],
        "costs.shortage": [1000, 2500],
        "costs.repair": [25, 125],
        "costs.disposal_serviceable": [40, 120],
        "costs.holding_serviceable": [0.5, 1.5],
        "policy": ["optimal", "push", "pull"],
    }
    in_peer_runs("64 instances under three policies", partial(eolopt.sweep, PART, design), "at most 250")
    in_peer_runs("simulating 100,000 runs", partial(eolopt.simulate, eolopt.solve(PART), 100_000), "about 1 s")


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


def refresh_plan():
    random = np.random.default_rng(0)

    def part():
        rate, price = random.uniform(0.02, 0.3), random.uniform(100, 5000)
        old = {"failure_rate": rate, "price": price, "holding": 0.15 * price, "maintenance": 300, "operating": 50}
        new = old | {"failure_rate": rate * random.uniform(0.6, 1), "cost": round(random.uniform(5e4, 6e5), -3)}
        return {"discontinued_in": int(random.integers(1, 21)), "part": old, "redesign": new}

    parts = {f"part {i}": part() for i in range(200)}
    plan = eolopt.RefreshPlan(fleet_size=100, remaining_life=30, interest_rate=0.08, refresh_cost=5e5, parts=parts)
    for budget in (None, 12e6, 6e6, 3e6):
        start = timeit.default_timer()
        result = eolopt.solve(plan.replace(yearly_budget=budget), time_limit=30)
        name = f"200 parts, 30 years, budget {budget and f'{budget:,.0f}'}"
        line(name, timeit.default_timer() - start, f"{result.status}, gap {result.gap:.0e}", "about 10 s")


def wear():
    system = eolopt.load(ROOT / "tests/cases/wear/paper.yaml")
    level, exact = eolopt.solve(system).level, peers.de_hoog(system, 5, 6, digits=40)
    taken, peer = race(partial(level.cdf, 5, 6), partial(peers.de_hoog, system, 5, 6, digits=8))
    line("mpmath's de Hoog inversion", peer, f"error {abs(peers.de_hoog(system, 5, 6, digits=8) - exact):.0e}", "")
    line(
        f"a transient value, error {abs(level.cdf(5, 6) - exact):.0e}",
        taken,
        f"{peer / taken:.0f} times faster",
        "at least 20",
    )
    for name in ("best-policy", "best-availability-99"):
        in_peer_runs(
            f"wear: {name}",
            partial(eolopt.solve, eolopt.load(ROOT / f"tests/cases/wear/{name}.yaml")),
            "well under 1 s",
        )


def scaling():
    """Ten times the size, against the growth that the job itself needs."""

    def growth(name, made, needed):
        small, large = race(*(partial(eolopt.solve, made(scale)) for scale in (1, 10)))
        line(name, large, f"{large / small:.1f} times as long", f"the job grows {needed} times")

    def ring(scale):
        state = np.arange(20_000 * scale).repeat(2)
        layout = (
            np.full(2 * len(state), 0.5),
            ((state[:, None] + [[1, 7]]) % (state[-1] + 1)).ravel(),
            2 * np.arange(len(state) + 1),
        )
        costs = np.random.default_rng(0).random(len(state))
        return eolopt.MDP.from_pairs(
            state,
            np.arange(len(state)) % 2,
            sparse.csr_array(layout),
            cost=costs,
            criterion="discounted",
            discount_factor=0.9,
        )

    monthly = eolopt.load(ROOT / "tests/cases/last-time-buy/monthly.yaml")
    growth(
        "ten times the periods, the same demand",
        lambda n: monthly.replace({"horizon": 60 * n, "demand.mean": 2 / n}),
        10,
    )
    growth("ten times the demand, no repair", lambda n: monthly.replace({"repair": None, "demand.mean": 1e4 * n}), 1)
    growth("ten times the states of an MDP", ring, 10)


def command():
    for words, target in ((["--help"], "about 0.3 s"), (["solve", PAPER], "about 2 s")):
        run = partial(subprocess.run, [sys.executable, "-m", "eolopt", *words], capture_output=True, check=True)
        in_peer_runs(f"eolopt {words[0]}", run, target)


BENCHMARKS = [last_time_buy, learning, what_if, production, refresh_plan, wear, scaling, command]

if __name__ == "__main__":
    for benchmark in BENCHMARKS:
        if benchmark.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            benchmark()
