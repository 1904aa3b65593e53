"""The shape of the optimal policy, and which assumptions and conditions of Kazaz and Sloan (2013) hold.

These are reported only. Nothing is ever pruned with them, since some of them can exclude the optimum.
"""

import itertools
from typing import Any

import numpy as np

from eolopt.core.arrays import Floats, Ints
from eolopt.production.machine import Machine

_TOLERANCE = 1e-9


def _rising(values: Floats) -> bool:
    return bool((np.diff(values) >= -_TOLERANCE * abs(values).max(initial=0)).all())


def broken_assumptions(machine: Machine) -> list[str]:
    """The paper's assumptions that this machine breaks, each with a place where it does."""
    table, moves = machine.table, machine.table.transitions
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
    if (
        machine.process.chain(machine.process.choice_of(machine.unconstrained)).root == np.arange(len(table.states))
    ).sum() > 1:
        broken.append("the long run is the same from every state (here it depends on `start`)")
    return broken


def shape(machine: Machine) -> dict[str, Any]:
    """Of the optimum with no requirements: its thresholds, and whether it is monotone.

    Monotone means that as the state worsens the machine never goes back from maintenance to production, to a product
    with a higher unit profit, or to maintenance that is cheaper on average.
    """
    table, problem = machine.table, machine.problem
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


def _monotone_choice(machine: Machine, first: str, second: str, sign: int) -> bool | None:
    """Proposition 12 (sign 1) or 14 (sign -1), with the proportional rows and positive gain that their proofs need."""
    table, (a, b) = machine.table, _pairs(machine, first, second)
    if not len(a):
        return None
    rows = np.array([table.transitions[pairs].toarray() for pairs in (a, b)])
    rows[:, np.arange(len(a)), table.state[a]] = 0.0
    (rows_a, rows_b), (leaving_a, leaving_b), base = rows, rows.sum(axis=2), sign * table.objective[a]
    gain = machine.process.gain_and_bias(table.objective, machine.unconstrained)[0]
    if not (leaving_a.all() and (base > 0).all() and (gain > 0).all()):
        return False
    delta = leaving_b / leaving_a
    spare = sign * (table.duration[b] - delta * table.duration[a])
    proportional = np.allclose(rows_b, delta[:, None] * rows_a, atol=_TOLERANCE)
    falls = _rising(-table.objective[b] / table.objective[a])
    return bool(proportional and falls and _rising(delta) and (spare > 0).all() and _rising(spare / base))


def _threshold_conditions(machine: Machine) -> bool | None:
    """Conditions 12 to 14 of Proposition 10, over the policies that make P1 up to a state and then do M1."""
    table, process, count = machine.table, machine.process, len(machine.table.states)
    make, mend = ([machine.role(state, role) for state in range(count)] for role in ("P1", "M1"))
    if count < 4 or None in make[:-1] or None in mend[1:]:
        return None
    reward, time = table.objective, table.duration
    a, b = _pairs(machine, "P1", "M1")
    if not reward[b].all() or not _rising(reward[a] / reward[b]):
        return False

    def evaluated(first_mended: int) -> tuple[Ints, Floats, float]:
        policy = np.array(make[:first_mended] + mend[first_mended:])
        rates = process.flow(process.choice_of(policy))[policy]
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
    """None where the actions that a proposition speaks of are missing."""
    return {
        "proposition_10": _threshold_conditions(machine),
        "proposition_12": _monotone_choice(machine, "P1", "P2", 1),
        "proposition_14": _monotone_choice(machine, "M1", "M2", -1),
    }
