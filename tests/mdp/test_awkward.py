"""Processes with zeros, ties, absorbing states and amounts of mixed sizes, against every policy in exact fractions."""

import itertools
import os
from contextlib import suppress
from fractions import Fraction

import numpy as np
import pytest
from scipy import optimize

import eolopt
from eolopt.core.sizes import typical

SEEDS = sorted({*range(int(os.environ.get("EOLOPT_TEST_SEEDS", 15))), 43, 103, 125})
"""The last three have a bound met but for its last digit, biases of very mixed sizes, and a price that is rounding."""
AMOUNTS = {"zeros": [0, 0, 0, 0, 5, 13], "ties": [-1, 0, 1, 1, 2], "mixed": [0, 0, 1e-4, 3e-4, 1, -2, 1e5, 3e7]}


def solved(matrix, right):
    """Gauss and Jordan's elimination."""
    rows = np.hstack([matrix, right])
    for i in range(len(rows)):
        pivot = next(j for j in range(i, len(rows)) if rows[j, i])
        rows[[i, pivot]] = rows[[pivot, i]]
        rows[i] = rows[i] / rows[i, i]
        rows -= np.outer(rows[:, i] * (np.arange(len(rows)) != i), rows[i])
    return rows[:, len(rows) :]


class Awkward:
    """Under criterion total, the last state is the end."""

    def __init__(self, seed, criterion, amounts):
        random = np.random.default_rng([seed, len(criterion), len(amounts)])
        self.size, self.criterion = int(random.integers(3, 6)), criterion
        self.factor = Fraction(str(random.choice(["0.5", "0.99", "0.9999"]))) if criterion == "discounted" else 1
        self.state = np.repeat(range(self.size), random.integers(1, 4, self.size))
        self.moves = np.full((len(self.state), self.size), Fraction(0))
        for row, state in zip(self.moves, self.state, strict=True):
            tenths = random.choice([1, 2, 5, 10])
            row[state if random.random() < 0.2 else random.integers(self.size)] += Fraction(int(tenths), 10)
            row[random.integers(self.size)] += Fraction(10 - int(tenths), 10)
        self.amounts = np.column_stack(
            [random.choice(AMOUNTS[amounts], len(self.state)), random.choice([0, 0, 1, 3], len(self.state))]
        )
        self.start, keys = int(random.integers(self.size - 1)), {}
        if criterion == "total":
            self.moves[self.state == self.size - 1] = self.amounts[self.state == self.size - 1] = 0
            keys = {"terminal": {self.size - 1: 0}}
        elif criterion == "discounted":
            keys = {"discount_factor": float(self.factor)}
        given = self.moves.any(axis=1)
        self.problem = eolopt.MDP.from_pairs(
            self.state[given], np.flatnonzero(given), self.moves[given].astype(float), cost=self.amounts[given, 0],
            measures={"m": self.amounts[given, 1]}, criterion=criterion, start=self.start, **keys,
        )  # fmt: skip

    def totals(self, choice):
        """[state, (cost, m)] under a [state, pair] matrix; NaN where it may never end."""
        exact = np.vectorize(Fraction, otypes=[object])
        choice = exact(choice)
        choice /= choice.sum(axis=1, keepdims=True)
        moves, amounts, identity = (
            choice @ self.moves,
            choice @ exact(self.amounts.astype(float)),
            exact(np.eye(self.size)),
        )
        if self.criterion == "average":
            tiny = Fraction(1, 10**40)
            return (solved(identity - (1 - tiny) * moves, amounts) * tiny).astype(float)
        reach = np.linalg.matrix_power(np.eye(self.size) + (moves > 0), self.size) > 0
        is_sure = ~(reach & ~reach[:, -1]).any(axis=1) | (self.criterion != "total")
        found = solved(identity - self.factor * moves * is_sure[:, None], amounts).astype(float)
        return np.where(is_sure[:, None], found, np.nan)

    def every_policy(self):
        own = [np.flatnonzero(self.state == state) for state in range(self.size)]
        return np.array([self.totals(np.eye(len(self.state))[list(pairs)]) for pairs in itertools.product(*own)])

    def totals_of(self, policy):
        choice = np.zeros((self.size, len(self.state)))
        choice[-1, -1] = self.size - 1 not in policy
        for state, lottery in policy.items():
            choice[state, list(lottery)] = list(lottery.values())
        return self.totals(choice)

    def least_total(self, bounds=(None, None)):
        """By SciPy's LP, over the pairs that some policy which ends can meet; None if it is unbounded or infeasible."""
        live, pairs = np.ones(len(self.state), bool), np.eye(self.size)[self.state].T
        for _ in range(self.size + 1):
            reach = np.linalg.matrix_power(np.eye(self.size) + (pairs * live) @ (self.moves > 0), self.size) > 0
            live &= ~(self.moves[:, ~reach[:, -1]] > 0).any(axis=1)
        live &= reach[self.start, self.state]
        sides = [(sign, end) for sign, end in zip((-1, 1), bounds, strict=True) if end is not None]
        found = optimize.linprog(
            self.amounts[:, 0], [sign * self.amounts[:, 1] for sign, _ in sides] or None, [sign * end for sign, end in sides] or None,
            pairs - self.moves.T.astype(float), np.eye(self.size)[self.start], [(0, None if x else 0) for x in live],
        )  # fmt: skip
        return found.fun if found.status == 0 else None


def near(value, size):
    return pytest.approx(value, rel=2e-6, abs=1e-9 * size + 1e-12)


@pytest.mark.parametrize("amounts", AMOUNTS)
@pytest.mark.parametrize("criterion", ["discounted", "average", "total"])
@pytest.mark.parametrize("seed", SEEDS)
def test_the_best_policy_and_its_values_are_those_of_enumeration(seed, criterion, amounts):
    process = Awkward(seed, criterion, amounts)
    if criterion == "total" and process.least_total() is None:
        with pytest.raises(eolopt.ScenarioError, match=r"No policy is sure to end|pays more with every turn"):
            eolopt.solve(process.problem)
        return
    best, size = np.nanmin(process.every_policy()[:, process.start, 0]), abs(process.amounts[:, 0]).max() * 1e-3
    for method in ("auto", "dp"):
        result = eolopt.solve(process.problem, method)
        own = process.totals_of(result.policy)[:, 0]
        assert result.objective == near(best, size) and own[process.start] == near(best, size)
        assert np.nan_to_num(result.values.iloc[:, 0].to_numpy(), nan=0.5) == near(np.nan_to_num(own, nan=0.5), size)


@pytest.mark.parametrize("amounts", ["zeros", "ties"])
@pytest.mark.parametrize("criterion", ["discounted", "total"])
@pytest.mark.parametrize("seed", SEEDS)
def test_under_a_requirement_the_best_is_that_of_a_mixture(seed, criterion, amounts):
    process = Awkward(seed, criterion, amounts)
    points = process.every_policy()[:, process.start]
    if not len(points := points[~np.isnan(points[:, 0])]):
        return
    side, level = ("max", "min")[seed % 2], 0.6 * points[:, 1].min() + 0.4 * points[:, 1].max()
    problem, sign = process.problem.require(m={side: level}), 1 if side == "max" else -1
    if criterion == "total":
        best = process.least_total((None, level) if side == "max" else (level, None))
    else:
        best = optimize.linprog(points[:, 0], [sign * points[:, 1]], [sign * level], [np.ones(len(points))], [1]).fun
    if best is None:
        with pytest.raises(eolopt.ScenarioError, match="pays more with every turn"):
            eolopt.solve(problem)
        return
    for method in ("auto", "dp"):
        result = eolopt.solve(problem, method)
        assert result.objective == near(best, 10)
        if result.status != "no-stationary-policy":
            cost, measure = process.totals_of(result.policy)[process.start]
            assert cost == near(best, 10) and sign * (measure - level) <= 1e-7 * (1 + level)
    allowed = sign * (points[:, 1] - level) <= 1e-12 * level
    assert eolopt.solve(problem.replace(policy="deterministic")).objective == near(points[allowed, 0].min(), 10)


@pytest.mark.parametrize("method", ["auto", "lp", "dp"])
@pytest.mark.parametrize("penalty", [1e10, 1e12, 1e15])
@pytest.mark.parametrize(
    "keys",
    [{"criterion": "discounted", "discount_factor": 0.95}, {"criterion": "average"}, {"criterion": "total", "terminal": {7: 0}}],
)  # fmt: skip
def test_penalties_on_most_actions_forbid_them_and_hide_nothing(keys, penalty, method):
    random, (state, action) = np.random.default_rng(0), np.divmod(np.arange(48), 6)
    moves, cost, allowed = random.dirichlet(np.ones(8), 48), random.random(48), action < 2
    without = eolopt.MDP.from_pairs(state[allowed], action[allowed], moves[allowed], cost=cost[allowed], **keys)
    penalized = eolopt.MDP.from_pairs(state, action, moves, cost=np.where(allowed, cost, penalty), **keys)
    assert eolopt.solve(penalized, method).objective == pytest.approx(eolopt.solve(without).objective)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("keys", [{"criterion": "average"}, {"criterion": "finite", "horizon": 5}])
def test_graded_penalties_give_the_right_answer_or_none(keys, seed):
    random, (state, action) = np.random.default_rng(seed), np.divmod(np.arange(96), 12)
    moves, cost, use = random.dirichlet(np.ones(8), 96), random.uniform(1, 9, 96), action % 2
    keys = keys | {"requirements": {"use": {"max": 0.3 * keys.get("horizon", 1)}}}
    cost = np.where(action < 2, cost, random.choice([1e4, 1e7, 1e10, *[1e13] * 7], 96))

    def objective(k):
        process = eolopt.MDP.from_pairs(state[k], action[k], moves[k], cost=cost[k], measures={"use": use[k]}, **keys)
        return eolopt.solve(process).objective

    best = objective(action < 2)
    with suppress(eolopt.SolverError):
        assert objective(action >= 0) == pytest.approx(best)


def test_the_usual_size_is_not_that_of_one_action():
    assert {typical(np.tile([1e12, *[2.0] * others], 3_500)) for others in range(1, 8)} == {2.0}


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("factor", [0.99, 1])
def test_huge_amounts_that_cancel_leave_the_small_costs(factor, seed):
    """A potential that is paid on leaving a state, and returned on arriving, changes no policy's cost from state 0."""
    random, (state, action) = np.random.default_rng(seed), np.divmod(np.arange(18), 3)
    moves, cost = random.dirichlet(np.ones(6), 18), random.uniform(1, 9, 18)
    potential = 1e8 * random.uniform(1, 9, 6) * (np.arange(6) > 3)
    keys = {"criterion": "discounted", "discount_factor": factor} if factor < 1 else {"criterion": "average"}
    plain, shifted = (
        eolopt.solve(eolopt.MDP.from_pairs(state, action, moves, cost=each, **keys), "dp").objective
        for each in (cost, cost + potential[state] - factor * moves @ potential)
    )
    assert shifted == pytest.approx(plain, rel=1e-5)
