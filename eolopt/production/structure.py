"""The shape of the optimum and its ratios, and which assumptions and conditions of Kazaz and Sloan (2013) hold.

Let δ be how many times as likely P2 is to leave a state as P1, or M2 as M1. Where their rows are otherwise in
proportion, and g is the gain, the paper's equations 15 and 16 are

    alpha  = δ + g·(τ(P2) - δ·τ(P1)) / reward(P1)
    lambda = δ + g·(δ·τ(M1) - τ(M2)) / cost(M1)

Propositions 11 and 13 ask that δ and the slope in g both rise as the state worsens, with the slope positive, or both
fall, with it negative. 12 and 14 ask that they rise, while the actual ratio of the rewards or the costs falls.

These are reported only. Nothing is ever pruned with them, since some of them can exclude the optimum.
"""

import itertools
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from eolopt.core.arrays import Floats, Ints
from eolopt.engine.precise import floats
from eolopt.production.machine import CriticalRatio, Machine

_TOLERANCE = 1e-9
"""Values that differ by less than this share are taken to tie."""


def _never_falls(values: Floats) -> bool:
    return bool((np.diff(values) >= -_TOLERANCE * abs(values).max(initial=0)).all())


def broken_assumptions(machine: Machine) -> list[str]:
    """Return the paper's assumptions that this machine breaks, each with a place where it does."""
    table = machine.table
    moves = machine.table.transitions
    produces = np.isin(table.actions, table.measures)
    pair_of_move = np.repeat(np.arange(len(table.state)), np.diff(moves.indptr))
    step = moves.indices - table.state[pair_of_move]
    wrong = {
        "production never improves the machine": pair_of_move[(step < 0) & produces[pair_of_move]],
        "maintenance never worsens it": pair_of_move[(step > 0) & ~produces[pair_of_move]],
        "maintenance costs money": np.flatnonzero(~produces & (table.objective >= 0)),
    }
    broken = [f"{rule} (not so in {table.named(pairs[0])})" for rule, pairs in wrong.items() if len(pairs)]
    for i, product in enumerate(table.measures):
        if not _never_falls(-table.measured[np.equal(table.actions, product), i]):
            broken.append(f"yield falls as the machine degrades (not so for {product})")
    if machine.process.lasting(machine.process.choice_of(machine.unconstrained)).classes > 1:
        broken.append("the long run is the same from every state (here it depends on `start`)")
    return broken


def shape(machine: Machine) -> dict[str, Any]:
    """Return the thresholds of the optimum with no requirements, and whether it is monotone.

    Monotone means that as the state worsens the machine never goes back from maintenance to production, to a product
    with a higher unit profit, or to maintenance that is cheaper on average.
    """
    table = machine.table
    chosen = [table.actions[pair] for pair in machine.unconstrained.tolist()]
    # Products rank first, by falling profit, and then maintenance, by rising cost.
    rank: dict[object, tuple[int, float]] = {
        str(name): (0, -product.unit_profit) for name, product in machine.problem.products.items()
    }
    for name in set(chosen) - set(rank):
        rank[name] = (1, -table.objective[np.equal(table.actions, name)].mean())

    maintains = [action not in table.measures for action in chosen]
    control_limit = maintains == sorted(maintains)
    maintain_from = None
    if control_limit and any(maintains):
        maintain_from = table.states[maintains.index(True)]
    switches = [i for i in range(len(chosen)) if i == 0 or chosen[i] != chosen[i - 1]]
    return {
        "monotone": all(rank[a] <= rank[b] for a, b in itertools.pairwise(chosen)),
        "control_limit": control_limit,
        "maintain_from": maintain_from,
        "thresholds": [{"from_state": table.states[i], "action": chosen[i]} for i in switches],
    }


def _shared_pairs(machine: Machine, first: str, second: str) -> tuple[Ints, ...]:
    """Return the pairs of each of two actions, such as P1 and P2, in the states that allow both."""
    both = [(machine.role(state, first), machine.role(state, second)) for state in range(len(machine.table.states))]
    return tuple(np.array([pairs for pairs in both if None not in pairs], int).reshape(-1, 2).T)


@dataclass(frozen=True)
class _RatioTerms:
    """The terms of equation 15 (P1 or P2) or 16 (M1 or M2), in the states that allow both actions.

    The critical ratio is delta + gain·slope.
    """

    delta: Floats
    """How many times as likely the second action is to leave the state."""
    slope: Floats
    actual: Floats
    """The ratio of the two rewards, or of the two costs."""

    @property
    def ratio_rises(self) -> bool:
        """Whether the conditions of Proposition 11a or 13a hold."""
        return _never_falls(self.delta) and bool((self.slope > 0).all()) and _never_falls(self.slope)

    @property
    def ratio_falls(self) -> bool:
        """Whether the conditions of Proposition 11b or 13b hold."""
        return _never_falls(-self.delta) and bool((self.slope < 0).all()) and _never_falls(-self.slope)


def _ratio_terms(machine: Machine, first: Ints, second: Ints, sign: int) -> _RatioTerms | None:
    """Return the terms for two actions' pairs, or None without the proportional rows and the gain that the proofs need.

    `sign` is 1 for products, and -1 for maintenance, whose rewards are costs.
    """
    table = machine.table
    moves = np.array([table.transitions[pairs].toarray() for pairs in (first, second)])
    moves[:, np.arange(len(first)), table.state[first]] = 0.0  # Only the moves that leave the state count.
    first_moves, second_moves = moves
    first_leaves, second_leaves = moves.sum(axis=2)
    base = sign * table.objective[first]
    gain = floats(machine.earnings(machine.unconstrained).by_state)
    if not (first_leaves.all() and (base > 0).all() and (gain > 0).all()):
        return None
    delta = second_leaves / first_leaves
    if not np.allclose(second_moves, delta[:, None] * first_moves, atol=_TOLERANCE):
        return None

    extra_time = sign * (table.duration[second] - delta * table.duration[first])
    # The conditions on time are strict, so rounding must not break a tie.
    extra_time[abs(extra_time) <= _TOLERANCE * table.duration[second]] = 0.0
    return _RatioTerms(delta, extra_time / base, table.objective[second] / table.objective[first])


def _ratio_conditions(
    machine: Machine, first: str, second: str, sign: int
) -> tuple[bool | None, bool | None, bool | None]:
    """Say whether the conditions of Propositions 11a, 11b and 12 hold (sign 1), or of 13a, 13b and 14 (sign -1)."""
    first_pairs, second_pairs = _shared_pairs(machine, first, second)
    if not len(first_pairs):
        return None, None, None
    rises = falls = monotone_policy = False
    if terms := _ratio_terms(machine, first_pairs, second_pairs, sign):
        rises = terms.ratio_rises
        falls = terms.ratio_falls
        monotone_policy = rises and _never_falls(-terms.actual)
    if len(first_pairs) == 1:
        return None, None, monotone_policy
    return rises, falls, monotone_policy


class _ThresholdPolicy(NamedTuple):
    """A policy that makes P1 in the better states, and does M1 in the rest."""

    pairs: Ints
    visits: Floats
    """The visits to each state per unit time."""
    gain: float


def _threshold_conditions(machine: Machine) -> bool | None:
    """Say whether conditions 12 to 14 of Proposition 10 hold. It is None if P1 and M1 cannot form every threshold."""
    table = machine.table
    count = len(table.states)
    make = [machine.role(state, "P1") for state in range(count)]
    maintain = [machine.role(state, "M1") for state in range(count)]
    if count < 4 or None in make[:-1] or None in maintain[1:]:
        return None
    reward = table.objective
    time = table.duration
    making, maintaining = _shared_pairs(machine, "P1", "M1")
    if not reward[maintaining].all() or not _never_falls(reward[making] / reward[maintaining]):
        return False

    maintaining_from = {}
    for j in range(1, count):
        pairs = np.array(make[:j] + maintain[j:])
        visits = machine.process.visits(machine.process.choice_of(pairs))
        maintaining_from[j] = _ThresholdPolicy(pairs, visits, float(visits @ reward[pairs]))

    for j in range(2, count - 1):
        pairs, visits, gain = maintaining_from[j]
        earlier = maintaining_from[j - 1]
        later = maintaining_from[j + 1]
        if min(visits[j], later.visits[j], gain) <= 0:
            return False
        # Δ is the change in the visits to each state, for each visit to j: a fall above j, and a rise below it.
        side = np.sign(j - np.arange(count))
        change = side * (visits / visits[j] - later.visits / later.visits[j])
        meets_12 = (side * time[pairs]) @ change <= (side * reward[pairs]) @ change / gain + _TOLERANCE
        time_elsewhere = (abs(side) * time[pairs]) @ visits / visits[j]
        room = time[make[j]] * gain - time[maintain[j]] * earlier.gain + time_elsewhere * (gain - earlier.gain)
        if not (meets_12 and reward[make[j]] - reward[maintain[j]] <= room + _TOLERANCE * abs(room)):
            return False
    return True


def conditions(machine: Machine) -> dict[str, bool | None]:
    """Say whether the conditions of each of Propositions 10 to 14 hold.

    The answer is None where the actions that a proposition speaks of are missing. 11 and 13 need them in two states.
    """
    alpha_rises, alpha_falls, monotone_products = _ratio_conditions(machine, "P1", "P2", 1)
    lambda_rises, lambda_falls, monotone_maintenance = _ratio_conditions(machine, "M1", "M2", -1)
    return {
        "proposition_10": _threshold_conditions(machine),
        "proposition_11a": alpha_rises,
        "proposition_11b": alpha_falls,
        "proposition_12": monotone_products,
        "proposition_13a": lambda_rises,
        "proposition_13b": lambda_falls,
        "proposition_14": monotone_maintenance,
    }


def _trend(values: Floats) -> str | None:
    if len(values) < 2:
        return None
    rises = _never_falls(values)
    falls = _never_falls(-values)
    if rises and falls:
        return "constant"
    if rises:
        return "increasing"
    return "decreasing" if falls else "not monotone"


def ratio_trends(ratios: list[CriticalRatio]) -> dict[str, str | None]:
    """Say how alpha and lambda really move as the state worsens, or None for one that is in fewer than two states."""
    existing = [row for row in ratios if row["ratio"] is not None]
    return {
        name: _trend(np.array([row["ratio"] for row in existing if row["name"] == name], float))
        for name in ("alpha", "lambda")
    }
