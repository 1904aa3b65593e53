"""Compile every kernel before it is needed, by solving a small problem of each kind that has one."""

from collections.abc import Iterator

import numpy as np
import pandas
from scipy import sparse

from eolopt.api.examples import examples
from eolopt.api.verbs import load, solve
from eolopt.core.arrays import Ints
from eolopt.engine.passes import LARGE
from eolopt.last_time_buy.inputs.problem import LastTimeBuy
from eolopt.mdp.problem import MDP
from eolopt.portfolio.plan.plans import FEWEST_FOR_BATCHES
from eolopt.portfolio.problem import Portfolio

# The states of each decision process that is solved.
_STATES = 3_000


def _long_list() -> Portfolio:
    """Return a list that is just long enough to be planned in batches, with every term that has a kernel."""
    parts = pandas.DataFrame(
        {"part": [f"part {i}" for i in range(FEWEST_FOR_BATCHES)], "demand.mean": np.linspace(1, 2, FEWEST_FOR_BATCHES)}
    )
    defaults = {
        "horizon": 12,
        "demand": {"distribution": "poisson"},
        "order": {"delivery": 2},
        "stock": {"serviceable": 5, "on_order": [{"time": 4, "quantity": 1}]},
        "costs": {"purchase": 1, "shortage": 2, "holding_serviceable": 0.01},
        "requirements": {"fill_rate": 0.9},
    }
    return Portfolio(parts=parts, defaults=defaults, requirements={"fill_rate": 0.99})


def _processes(index_type: type) -> Iterator[MDP]:
    """Yield processes that are just large enough for the compiled passes: one that mixes well, and a slow ring."""
    successors = LARGE // _STATES + 1
    random = np.random.default_rng(0)
    state, action = np.divmod(np.arange(2 * _STATES), 2)
    for reach in (_STATES, 2):
        following = (state[:, None] + random.integers(0, reach, (len(state), successors))) % _STATES
        starts: Ints = np.arange(0, following.size + 1, successors, dtype=index_type)
        moves = sparse.csr_array(
            (np.full(following.size, 1 / successors), following.ravel().astype(index_type), starts)
        )
        cost, use = random.random((2, len(state)))
        for keys in ({"criterion": "discounted", "discount_factor": 0.99}, {"criterion": "average"}):
            yield MDP.from_pairs(state, action, moves, cost=cost, measures={"use": use}, **keys)  # type: ignore[arg-type]


def compile_ahead() -> Iterator[str]:
    """Compile, and yield the name of each kind of problem as its turn comes."""
    yield "lists of parts"
    solve(_long_list(), workers=1)
    yield "parts with repair"
    solve(load(examples()["last-time-buy"]).require(fill_rate=0.99))
    demand = {"distribution": "poisson", "mean": 1}
    costs = {"purchase": 1, "shortage": 5, "repair": 0.5}
    solve(LastTimeBuy(horizon=4, demand=demand, repair={"repairable_fraction": 0.5}, costs=costs))
    large = {"distribution": "poisson", "mean": 1e4, "forecast_error": 0.3}
    solve(LastTimeBuy(horizon=24, demand=large, repair={"repairable_fraction": 0.5}, costs=costs))
    yield "large decision processes"
    for index_type in (np.int32, np.int64):
        for process in _processes(index_type):
            solve(process)
