"""Decision processes with structure, and stiff ones, beside QuantEcon: python benchmarks/structured.py

Building the problem and checking the answer count. Where QuantEcon cannot take a problem, it solves the discounted one.
"""

import itertools
import warnings
from functools import partial

import numpy as np
from quantecon.markov import DiscreteDP, backward_induction
from scipy import sparse, stats
from timing import line, race

import eolopt

FACTOR = 0.99
DISCOUNTED = {"criterion": "discounted", "discount_factor": FACTOR}


class Process:
    """Each action is given as its cost by state, and its outcomes: pairs of a chance and the state that follows."""

    def __init__(self, actions, **measures):
        states = len(actions[0][0])
        self.state, self.action = np.divmod(np.arange(states * len(actions)), len(actions))
        self.cost = np.column_stack([cost for cost, _ in actions]).ravel()
        self.measures = {name: np.column_stack(amounts).ravel() for name, amounts in measures.items()}
        self.moves = sparse.csr_matrix((len(self.state), states))
        for action, (_, outcomes) in enumerate(actions):
            for chance, following in outcomes:
                entries = np.broadcast_to(chance, states), (np.flatnonzero(self.action == action), following)
                self.moves += sparse.csr_matrix(entries, self.moves.shape)

    def ours(self, **keys):
        arrays = self.state, self.action, self.moves
        return eolopt.solve(eolopt.MDP.from_pairs(*arrays, cost=self.cost, measures=self.measures, **keys)).objective

    def theirs(self, horizon=None):
        process = DiscreteDP(-self.cost, self.moves, 1 if horizon else FACTOR, self.state, self.action)
        if horizon:
            return -backward_induction(process, horizon)[0][0, 0]
        return -process.solve("modified_policy_iteration", epsilon=1e-6, max_iter=100_000).v[0]


def perishable(most=10):
    """The inventory of De Moor, Gijsbrechts and Boute (2022): three periods of life, two of lead time, newest first."""
    shape = (most + 1,) * 4
    arriving, fresh, middle, old = np.indices(shape).reshape(4, -1)
    chances = np.diff(stats.gamma(4).cdf([0, *np.arange(0.5, 31), np.inf]))
    cost = 0.0
    stocks = []
    for demand, chance in enumerate(chances):
        wanted = demand
        left = []
        for stock in (fresh, middle, old):
            left.append(np.maximum(stock - wanted, 0))
            wanted = np.maximum(wanted - stock, 0)
        cost += chance * (5 * wanted + left[0] + left[1] + 7 * left[2])
        stocks.append(np.ravel_multi_index((0 * arriving, arriving, left[0], left[1]), shape))
    orders = range(most + 1)
    after = [[stock + order * (most + 1) ** 3 for stock in stocks] for order in orders]
    return Process([(cost + 3 * order, zip(chances, after[order], strict=True)) for order in orders])


def slippery_grid(side):
    """Each step costs 1 until the far corner, and goes to either side one time in ten."""
    row, column = np.indices((side, side)).reshape(2, -1)
    is_away = (row + column) < 2 * (side - 1)
    ahead = [
        np.ravel_multi_index((row + down * is_away, column + right * is_away), (side, side), mode="clip")
        for down, right in ((1, 0), (0, 1), (-1, 0), (0, -1))
    ]
    return Process([(is_away * 1.0, [(0.8, ahead[a]), (0.1, ahead[a - 1]), (0.1, ahead[a - 3])]) for a in range(4)])


def tandem(room):
    """Two queues in a row, each of whose servers can be slow or fast."""
    here = np.arange(room**2)
    first, second = np.divmod(here, room)
    arrived = here + room * (first < room - 1)
    passed_on = here - (room - 1) * ((first > 0) & (second < room - 1))
    served = here - (second > 0)
    actions = []
    fast = []
    for one, other in itertools.product((0.2, 0.36), repeat=2):
        fast.append(np.full(room**2, float(one > 0.2) + float(other > 0.2)))
        outcomes = [(0.27, arrived), (one, passed_on), (other, served), (0.73 - one - other, here)]
        actions.append((first + 1.5 * second + 5 * fast[-1], outcomes))
    return Process(actions, fast=fast)


def station(pumps, failure=1e-4):
    """It is down while more than half of its pumps have failed. A repair can wait, be done, or be rushed."""
    failed = np.arange(pumps + 1)
    breaking = failure * (pumps - failed)
    following = np.minimum(failed + 1, pumps), np.maximum(failed - 1, 0), failed
    return Process(
        [
            (cost + 1e4 * (failed > pumps / 2), zip((breaking, mended, 1 - breaking - mended), following, strict=True))
            for mended, cost in ((0, 0), (0.1, 5), (0.5, 60))
        ]
    )


def in_peer_runs(name, process, most, **keys):
    ours = partial(process.ours, **keys)
    theirs = partial(process.theirs, keys.get("horizon"))
    if keys["criterion"] in ("finite", "discounted") and "requirements" not in keys:
        assert abs(ours() / theirs() - 1) < 1e-6
    taken, peer = race(ours, theirs)
    line(name, taken, f"{taken / peer:.1f} of QuantEcon's runs", f"at most {most}" if most else "")


if __name__ == "__main__":
    warnings.filterwarnings("ignore", "infinite horizon solution methods")
    inventory = perishable()
    for periods in (30, 52):
        in_peer_runs(f"Perishable inventory, {periods} periods", inventory, 2, criterion="finite", horizon=periods)
    grid = slippery_grid(200)
    in_peer_runs("Grid, discounted", grid, 1.5, **DISCOUNTED)
    in_peer_runs("... until the corner", grid, 10, criterion="total", terminal={200**2 - 1: 0})
    queues = tandem(100)
    in_peer_runs("Tandem queues, discounted", queues, 1, **DISCOUNTED)
    in_peer_runs("... with a requirement", queues, 10, requirements={"fast": {"max": 5}}, **DISCOUNTED)
    bounded = {"criterion": "average", "requirements": {"fast": {"max": 1.1756}}}
    in_peer_runs("... average, with a requirement", tandem(60), 15, **bounded)
    for pumps in (6, 60):
        in_peer_runs(f"Station of {pumps} pumps, average", station(pumps), None, criterion="average")
