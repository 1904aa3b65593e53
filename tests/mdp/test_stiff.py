"""Stiff processes, in which some states are met once in 1e20 steps or fewer, against exact arithmetic."""

import itertools
import os
from dataclasses import replace

import numpy as np
import pytest
from exact_mdp import CRITERIA, SHAPES, Stiff
from scipy import sparse

import eolopt
from eolopt.mdp.findings import Values
from eolopt.mdp.result import findings_of
from eolopt.mdp.verify import verify

SEEDS = range(int(os.environ.get("EOLOPT_TEST_SEEDS", 3)))
processes = pytest.mark.parametrize(
    ("seed", "criterion", "shape"), [(s, c, shape) for s in SEEDS for c in CRITERIA for shape in SHAPES]
)


def close(value):
    return pytest.approx(value, rel=1e-6, abs=1e-14)


@processes
def test_the_policy_and_its_values_are_right_in_every_state(seed, criterion, shape):
    stiff = Stiff(seed, criterion, shape)
    best, losses = stiff.best()
    for method in ("lp", "dp"):
        result = eolopt.solve(stiff.problem(), method)
        first_rule = result.policy[0] if criterion == "finite" else result.policy
        values = result.values.loc[0] if criterion == "finite" else result.values
        assert result.objective == close(best[0])
        assert result.measures["down"] == close(stiff.values_of(result.policy, stiff.down)[0])
        assert values.iloc[:, 0].loc[range(stiff.size)].to_numpy() == close(best)
        assert max(losses[pair] for lottery in first_rule.values() for pair in lottery) <= 1e-6 * abs(stiff.cost).max()
        assert "optimality" in result.check.confirmed


@processes
def test_a_requirement_is_met_at_the_least_cost_or_rightly_refused(seed, criterion, shape):
    stiff = Stiff(seed, criterion, shape)
    least, most = stiff.best(0, 1)[0][0], -stiff.best(0, -1)[0][0]
    assert eolopt.attainable(stiff.problem()).loc["down", ["min", "max"]].tolist() == close([least, most])
    if 1e-60 < least < 1e15:
        with pytest.raises(eolopt.InfeasibleError) as refusal:
            eolopt.solve(stiff.problem(requirements={"down": {"max": 0.99 * least}}))
        assert refusal.value.attainable["down"]["min"] == pytest.approx(least, rel=1e-6, abs=0)
    free = eolopt.solve(stiff.problem()).measures["down"]
    bound = np.sqrt(max(least, 1e-30) * free) if seed % 2 else (least + free) / 2
    if not 1.001 * least < bound < 1e15 or bound < 1e-60:
        return
    for method in ("lp", "dp"):
        result = eolopt.solve(stiff.problem(requirements={"down": {"max": bound}}), method)
        price = -result.shadow_prices["down"]
        assert price >= 0
        assert result.objective == pytest.approx(stiff.best(1, price)[0][0] - price * bound, rel=1e-6, abs=1e-12)
        if result.policy is not None:
            assert stiff.values_of(result.policy, stiff.cost)[0] == close(result.objective)
            assert stiff.values_of(result.policy, stiff.down)[0] <= bound * (1 + 1e-6)


@pytest.mark.parametrize(("seed", "criterion", "shape"), [(s, c, shape) for s in SEEDS for c in CRITERIA[:3] for shape in SHAPES])  # fmt: skip
def test_the_best_deterministic_policy_is_that_of_enumeration(seed, criterion, shape):
    stiff = Stiff(seed, criterion, shape, most_states=5)
    own = {state: np.flatnonzero(stiff.state == state).tolist() for state in set(stiff.state.tolist())}
    policies = [
        {s: {pair: 1} for s, pair in zip(own, pairs, strict=True)} for pairs in itertools.product(*own.values())
    ]
    costs, downs = np.array([[stiff.values_of(p, each)[0] for p in policies] for each in (stiff.cost, stiff.down)])
    bound = 1.001 * np.quantile(downs, 0.3, method="lower")
    if 1e-60 < bound < 1e15:
        result = eolopt.solve(stiff.problem(requirements={"down": {"max": bound}}, policy="deterministic"))
        assert result.objective == close(costs[downs <= bound].min())


@pytest.mark.parametrize(("seed", "shape"), [(seed, shape) for seed in SEEDS for shape in SHAPES])
def test_the_least_chance_of_an_ending_counts_the_slowest_ways_round_it(seed, shape):
    """State 0 may also fail, at a cost of 1. Nothing else costs anything."""
    stiff = Stiff(seed, "total", shape)
    actions = [
        {"state": state, "action": pair, "cost": 0, "next": moves | {"failed": risk, state: 1 - sum(moves.values()) - risk}}
        for pair, (state, moves) in enumerate(stiff.rows)
        for risk in [(state == 0) * 1e-3 / (1 + pair)]
    ]  # fmt: skip
    start = stiff.size // 2
    result = eolopt.solve(eolopt.MDP(criterion="total", terminal={"failed": 1, stiff.size - 1: 0}, actions=actions, start=start))  # fmt: skip
    stiff.cost = np.array([action["next"]["failed"] for action in actions])
    for (_, moves), risk in zip(stiff.rows, stiff.cost, strict=True):
        moves[stiff.size - 1] = moves.get(stiff.size - 1, 0) + risk
    assert result.objective == pytest.approx(stiff.best()[0][start], rel=1e-6, abs=0)
    assert result.check.method == "the balance and Bellman equations"


def beside_a_large_block(stiff, states=1_000):
    """The stiff process, fed by well-mixed states that the start never reaches."""
    random, own, pairs = np.random.default_rng(0), stiff.size, len(stiff.rows)
    moves = sparse.lil_array((pairs + states, own + states))
    for pair, (state, chances) in enumerate(stiff.rows):
        moves[pair, [*chances, state]] = [*chances.values(), 1 - sum(chances.values())]
    for row in range(pairs, pairs + states):
        moves[row, [0, *(own + random.choice(states, 9, replace=False))]] = 0.1
    state, cost = np.r_[stiff.state, own + np.arange(states)], np.r_[stiff.cost, np.ones(states)]
    return eolopt.MDP.from_pairs(state, np.arange(len(state)), moves.tocsr(), cost=cost, criterion="average")


def test_a_stiff_part_of_a_large_process_is_solved_and_evaluated_exactly():
    stiff = Stiff(0, "average", "wells")
    problem = beside_a_large_block(stiff)
    result = eolopt.solve(problem)
    assert result.objective == close(stiff.best()[0][0])
    assert eolopt.evaluate(problem, result.policy)["objective"] == close(result.objective)


def test_the_check_refuses_a_gain_that_overlooks_a_slow_leak():
    rows = [{"state": s, "action": "go", "cost": 1e-3, "next": {0: 1 - 1e-6, s + 1: 1e-6}} for s in range(4)]
    problem = eolopt.MDP(criterion="average", actions=[*rows, {"state": 4, "action": "go", "cost": 1, "next": 4}])
    forged = Values(1e-3 + 0.999 * np.array([0, 0, 1e-12, 1e-6, 1]), np.zeros(5))
    found = replace(
        findings_of(eolopt.solve(problem)), objective=1e-3, flow=None, priced=forged, policy_values=(forged,)
    )
    with pytest.raises(eolopt.SolverError, match="does not confirm objective"):
        verify(problem, found)


def forks(count=600):
    """Many states that each lead to one of two closed classes. There are too many to count as a small process."""
    rows = [{"state": s, "action": "go", "cost": 0, "next": {"low": 0.5, "high": 0.5}} for s in range(count)]
    return rows + [
        {"state": state, "action": "stay", "cost": rate, "next": state, "measures": {"wear": rate}}
        for state, rate in (("low", 1), ("high", 3))
    ]


@pytest.mark.parametrize("column", [0, 1], ids=["objective", "measure"])
def test_the_check_states_the_steps_that_the_policys_own_values_cover(column):
    problem = eolopt.MDP(criterion="average", actions=forks())
    found = findings_of(eolopt.solve(problem))
    assert verify(problem, found).method == "the balance and Bellman equations"

    own = list(found.policy_values)
    gain = own[column].by_state.astype(float)
    gain[1] += 1e-12
    own[column] = Values(gain, own[column].bias.astype(float))
    assert verify(problem, replace(found, policy_values=tuple(own))).method.endswith("within 1e+06 steps")


def test_a_rival_that_would_lower_a_measure_does_not_limit_the_steps():
    """Only the policy's own equations are asked of a measure's values. They need give no floor."""
    rival = {"state": 0, "action": "other", "cost": 0, "next": "idle"}
    idle = {"state": "idle", "action": "stay", "cost": 9, "next": "idle"}
    result = eolopt.solve(eolopt.MDP(criterion="average", actions=[*forks(), rival, idle]))
    assert result.check.method == "the balance and Bellman equations"
