"""Propositions 11 and 13 of Kazaz and Sloan (2013): their conditions, and how the ratios really move."""

import numpy as np
import pytest
from places import case

import eolopt
from eolopt.core.result import summary_of

FAB = case("production/fab")
PARTS = {
    "11a": ("alpha", "P1", "P2", 1),
    "11b": ("alpha", "P1", "P2", -1),
    "13a": ("lambda", "M1", "M2", 1),
    "13b": ("lambda", "M1", "M2", -1),
}


def rows(random, states, leaving, delta, worsens):
    """Two actions' transitions. The second leaves each state `delta` times as often, for the same places."""
    first, second = [None] * 4, [None] * 4
    for state, chance, factor in zip(states, leaving, delta, strict=True):
        here, targets = np.eye(4)[state], np.arange(4) > state if worsens else np.arange(4) < state
        move = random.random(4) * targets
        move = chance * (move / move.sum() - here)
        first[state], second[state] = (here + move).tolist(), (here + factor * move).tolist()
    return first, second


def machine_meeting(part, seed):
    """A random machine of four states, built to meet the printed conditions of this part."""
    random = np.random.default_rng(seed)
    _, current, _, direction = PARTS[part]
    scenario = {"states": 4, "products": {}, "maintenance": {}}
    for first, second, states, sign in (("P1", "P2", [0, 1, 2], 1), ("M1", "M2", [1, 2, 3], -1)):
        most = 1000 if sign > 0 else 300
        money = np.sort(random.uniform(0.3 * most, most, 3))[::-sign]
        duration, delta = random.uniform(1, 2, 3), random.uniform(1.2, 1.5, 3)
        slope = random.uniform(-1, 1, 3) / most
        if first == current:
            delta = np.sort(delta)[::direction]
            slope = direction * np.sort(abs(slope))
        durations = duration, delta * duration + sign * slope * money
        amounts = money, money * random.uniform(1, 2, 3)
        moves = rows(random, states, random.uniform(0.05, 0.3, 3) * (1 if sign > 0 else 2), delta, sign > 0)
        for name, time, amount, transitions in zip((first, second), durations, amounts, moves, strict=True):
            if sign > 0:
                product = {"unit_profit": 1, "yield": [*amount, None], "duration": [*time, None]}
                scenario["products"][name] = product | {"transitions": transitions}
            else:
                action = {"cost": [None, *amount], "duration": [None, *time]}
                scenario["maintenance"][name] = action | {"transitions": transitions}
    return eolopt.Production(**scenario)


def ratio_by_equation(problem, part, state, policy):
    """Equation 15 or 16, with the policy's gain from its stationary distribution."""
    _, current, rival, _ = PARTS[part]
    actions = {**problem.products, **problem.maintenance}

    def reward(name, i):
        return actions[name].yield_[i] if name in problem.products else -actions[name].cost[i]

    chain = np.array([actions[name].transitions[i] for i, name in enumerate(policy)])
    visits = np.linalg.solve((np.eye(4) - chain + 1).T, np.ones(4))
    earned = sum(visits[i] * reward(name, i) for i, name in enumerate(policy))
    gain = earned / sum(visits[i] * actions[name].duration[i] for i, name in enumerate(policy))
    first, second = actions[current], actions[rival]
    delta = (1 - second.transitions[state][state]) / (1 - first.transitions[state][state])
    return delta + gain * (second.duration[state] - delta * first.duration[state]) / reward(current, state)


def trend_by_equation(problem, part, optimum):
    current = PARTS[part][1]
    states = (0, 1, 2) if current == "P1" else (1, 2, 3)
    steps = np.diff([ratio_by_equation(problem, part, j, [*optimum[:j], current, *optimum[j + 1 :]]) for j in states])
    if (steps > 0).all():
        return "increasing"
    return "decreasing" if (steps < 0).all() else "not monotone"


@pytest.mark.parametrize("part", PARTS)
@pytest.mark.parametrize("seed", range(6))
def test_the_conditions_and_the_trend_match_the_printed_equations(part, seed):
    problem = machine_meeting(part, seed)
    result = eolopt.solve(problem)
    held = result.structure["conditions"]
    assert [held[f"proposition_{part[:2]}{half}"] for half in "ab"] == [half == part[2] for half in "ab"]
    optimum = [next(iter(choice)) for choice in result.policy.values()]
    assert result.structure["ratio_trends"][PARTS[part][0]] == trend_by_equation(problem, part, optimum)


@pytest.mark.parametrize("part", PARTS)
def test_the_claim_holds_against_one_reference_policy(part):
    _, current, rival, direction = PARTS[part]
    states, reference = ((1, 2, 3), ["P1"] * 3 + ["M1"]) if current == "P1" else ((2, 3, 4), ["P1"] + ["M1"] * 3)
    for seed in range(6):
        problem = machine_meeting(part, seed)
        assert eolopt.evaluate(problem, reference)["reward_rate"] > 0
        ratios = [eolopt.critical_ratio(problem, state, current, rival, reference)["ratio"] for state in states]
        assert (direction * np.diff(ratios) > 0).all()


@pytest.mark.parametrize(("part", "seed"), [("11a", 61), ("11b", 6), ("13a", 67), ("13b", 136)])
def test_the_conditions_do_not_ensure_the_trend_against_the_optimum(part, seed):
    problem = machine_meeting(part, seed)
    result, name = eolopt.solve(problem), PARTS[part][0]
    trend = trend_by_equation(problem, part, [next(iter(choice)) for choice in result.policy.values()])
    assert result.structure["conditions"][f"proposition_{part}"]
    assert result.structure["ratio_trends"][name] == trend
    assert f"{name} is {trend}, despite Proposition {part}" in dict(summary_of(result).facts)["As the state worsens"]


@pytest.mark.parametrize(
    "change",
    [
        {"products.P2.transitions[2]": [0, 0, 0.58, 0.42], "products.P2.duration[2]": 1},
        {"products.P2.duration[0]": 2},
        {"products.P2.duration[2]": 1.9},
        {"products.P2.transitions[0]": [0.8, 0.02, 0.06, 0.12]},
        {"maintenance.M1.cost": [None, 1e6, 1e6, 1e6], "maintenance.M2.cost": [None, 1e6, 1e6, 1e6]},
    ],
    ids=["delta rises", "times tie", "third condition", "rows not proportional", "a loss"],
)
def test_each_condition_is_needed(change):
    assert eolopt.solve(FAB).structure["conditions"]["proposition_11b"] is True
    assert eolopt.solve(FAB.replace(change)).structure["conditions"]["proposition_11b"] is False


def test_a_product_that_only_doubles_another_has_a_constant_ratio():
    structure = eolopt.solve(FAB.replace({"products.P2.duration": 2})).structure
    assert structure["ratio_trends"]["alpha"] == "constant"
    assert not any(structure["conditions"][f"proposition_{part}"] for part in ("11a", "11b", "12"))


def test_a_ratio_in_one_state_has_no_trend():
    structure = eolopt.solve(FAB.replace({"maintenance.M2.cost": [None, None, None, 1500]})).structure
    assert structure["ratio_trends"]["lambda"] is None
    assert [structure["conditions"][f"proposition_13{half}"] for half in "ab"] == [None, None]
