"""The shape of the optimum and its ratios, and which assumptions and conditions of Kazaz and Sloan (2013) hold.

These are reported only. Nothing is ever pruned with them, since some of them can exclude the optimum.
"""

import itertools
from dataclasses import dataclass
from typing import Any

import numpy as np

from eolopt.core.arrays import Floats, Ints
from eolopt.engine.precise import floats
from eolopt.production.machine import CriticalRatio, Machine

_TOLERANCE = 1e-9


def _rising(values: Floats) -> bool:
    return bool((np.diff(values) >= -_TOLERANCE * abs(values).max(initial=0)).all())


def broken_assumptions(machine: Machine) -> list[str]:
    """The paper's assumptions that this machine breaks, each with a place where it does."""
    table = machine.table
    moves = machine.table.transitions
    produces = np.isin(table.actions, table.measures)
    owner = np.repeat(np.arange(len(table.state)), np.diff(moves.indptr))
    step = moves.indices - table.state[owner]
    wrong = {
        "production never improves the machine": owner[(step < 0) & produces[owner]],
        "maintenance never worsens it": owner[(step > 0) & ~produces[owner]],
        "maintenance costs money": np.flatnonzero(~produces & (table.objective >= 0)),
    }
    broken = [f"{rule} (not so in {table.named(pairs[0])})" for rule, pairs in wrong.items() if len(pairs)]
    for i, product in enumerate(table.measures):
        if not _rising(-table.measured[np.equal(table.actions, product), i]):
            broken.append(f"yield falls as the machine degrades (not so for {product})")
    if machine.process.lasting(machine.process.choice_of(machine.unconstrained)).classes > 1:
        broken.append("the long run is the same from every state (here it depends on `start`)")
    return broken


def shape(machine: Machine) -> dict[str, Any]:
    """Of the optimum with no requirements: its thresholds, and whether it is monotone.

    Monotone means that as the state worsens the machine never goes back from maintenance to production, to a product
    with a higher unit profit, or to maintenance that is cheaper on average.
    """
    table = machine.table
    problem = machine.problem
    chosen = [table.actions[pair] for pair in machine.unconstrained.tolist()]
    rank: dict[object, tuple[int, float]] = {
        str(name): (0, -product.unit_profit) for name, product in problem.products.items()
    }
    for name in set(chosen) - set(rank):
        rank[name] = (1, -table.objective[np.equal(table.actions, name)].mean())
    maintains = [rank[action][0] for action in chosen]
    control_limit = maintains == sorted(maintains)
    switches = [next(states) for _, states in itertools.groupby(range(len(chosen)), chosen.__getitem__)]
    return {
        "monotone": all(rank[a] <= rank[b] for a, b in itertools.pairwise(chosen)),
        "control_limit": control_limit,
        "maintain_from": table.states[maintains.index(1)] if control_limit and 1 in maintains else None,
        "thresholds": [{"from_state": table.states[i], "action": chosen[i]} for i in switches],
    }


def _pairs(machine: Machine, first: str, second: str) -> tuple[Ints, ...]:
    """The two actions' pairs, in the states that allow both."""
    both = [(machine.role(state, first), machine.role(state, second)) for state in range(len(machine.table.states))]
    return tuple(np.array([pairs for pairs in both if None not in pairs], int).reshape(-1, 2).T)


@dataclass(frozen=True)
class _Choice:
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
        """The conditions of Proposition 11a or 13a."""
        return _rising(self.delta) and bool((self.slope > 0).all()) and _rising(self.slope)

    @property
    def ratio_falls(self) -> bool:
        """The conditions of Proposition 11b or 13b."""
        return _rising(-self.delta) and bool((self.slope < 0).all()) and _rising(-self.slope)


def _choice(machine: Machine, a: Ints, b: Ints, sign: int) -> _Choice | None:
    """None without the proportional rows and the positive gain that the proofs need. `sign` is -1 for costs."""
    table = machine.table
    rows = np.array([table.transitions[pairs].toarray() for pairs in (a, b)])
    rows[:, np.arange(len(a)), table.state[a]] = 0.0
    (rows_a, rows_b) = rows
    (leaving_a, leaving_b) = rows.sum(axis=2)
    base = sign * table.objective[a]
    gain = floats(machine.earnings(machine.unconstrained).by_state)
    if not (leaving_a.all() and (base > 0).all() and (gain > 0).all()):
        return None
    delta = leaving_b / leaving_a
    if not np.allclose(rows_b, delta[:, None] * rows_a, atol=_TOLERANCE):
        return None
    spare = sign * (table.duration[b] - delta * table.duration[a])
    # The conditions on time are strict, so rounding must not break a tie.
    spare[abs(spare) <= _TOLERANCE * table.duration[b]] = 0.0
    return _Choice(delta, spare / base, table.objective[b] / table.objective[a])


def _choice_conditions(
    machine: Machine, first: str, second: str, sign: int
) -> tuple[bool | None, bool | None, bool | None]:
    """Those of Propositions 11a, 11b and 12 (sign 1), or of 13a, 13b and 14 (sign -1)."""
    a, b = _pairs(machine, first, second)
    if not len(a):
        return None, None, None
    rises = falls = monotone_policy = False
    if choice := _choice(machine, a, b, sign):
        rises = choice.ratio_rises
        falls = choice.ratio_falls
        monotone_policy = rises and _rising(-choice.actual)
    if len(a) == 1:
        return None, None, monotone_policy
    return rises, falls, monotone_policy


def _threshold_conditions(machine: Machine) -> bool | None:
    """Conditions 12 to 14 of Proposition 10, over the policies that make P1 up to a state and then do M1."""
    table = machine.table
    process = machine.process
    count = len(machine.table.states)
    make, mend = ([machine.role(state, role) for state in range(count)] for role in ("P1", "M1"))
    if count < 4 or None in make[:-1] or None in mend[1:]:
        return None
    reward = table.objective
    time = table.duration
    a, b = _pairs(machine, "P1", "M1")
    if not reward[b].all() or not _rising(reward[a] / reward[b]):
        return False

    def evaluated(first_mended: int) -> tuple[Ints, Floats, float]:
        policy = np.array(make[:first_mended] + mend[first_mended:])
        rates = process.visits(process.choice_of(policy))
        return policy, rates, float(rates @ reward[policy])

    ladder = [evaluated(first) for first in range(1, count)]
    for j in range(2, count - 1):
        (_, _, earlier_gain), (policy, rates, gain), (_, later_rates, _) = ladder[j - 2 : j + 1]
        if min(rates[j], later_rates[j], gain) <= 0:
            return False
        # Δ is the change in the visits to each state, for each visit to j: a fall above j, and a rise below it.
        side = np.sign(j - np.arange(count))
        change = side * (rates / rates[j] - later_rates / later_rates[j])
        twelve = (side * time[policy]) @ change <= (side * reward[policy]) @ change / gain + _TOLERANCE
        elsewhere = (abs(side) * time[policy]) @ rates / rates[j]
        room = time[make[j]] * gain - time[mend[j]] * earlier_gain + elsewhere * (gain - earlier_gain)
        if not (twelve and reward[make[j]] - reward[mend[j]] <= room + _TOLERANCE * abs(room)):
            return False
    return True


def conditions(machine: Machine) -> dict[str, bool | None]:
    """None where the actions that a proposition speaks of are missing. 11 and 13 need them in two states."""
    alpha_rises, alpha_falls, monotone_products = _choice_conditions(machine, "P1", "P2", 1)
    lambda_rises, lambda_falls, monotone_maintenance = _choice_conditions(machine, "M1", "M2", -1)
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
    rises = _rising(values)
    falls = _rising(-values)
    if rises and falls:
        return "constant"
    if rises:
        return "increasing"
    return "decreasing" if falls else "not monotone"


def ratio_trends(ratios: list[CriticalRatio]) -> dict[str, str | None]:
    """How alpha and lambda really move as the state worsens. None for a ratio that exists in fewer than two states."""
    existing = [row for row in ratios if row["ratio"] is not None]
    return {
        name: _trend(np.array([row["ratio"] for row in existing if row["name"] == name], float))
        for name in ("alpha", "lambda")
    }
