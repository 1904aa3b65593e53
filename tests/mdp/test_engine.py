import itertools
import os

import numpy as np
import pytest
from injecting import corrupt
from pickling import assert_survives_pickling
from places import example
from plain_mdp import Small
from scipy import sparse
from scipy.optimize import linprog
from threadpoolctl import threadpool_info, threadpool_limits

import eolopt
from eolopt.core import progress
from eolopt.engine import deterministic, stationary
from eolopt.mdp.solve import labelled

SEEDS = range(int(os.environ.get("EOLOPT_TEST_SEEDS", 6)))
instances = pytest.mark.parametrize(
    ("seed", "criterion", "kind"),
    [(s, c, k) for s in SEEDS for c in ("average", "discounted", "finite") for k in ("dense", "sparse", "cyclic")],
)


def requirements(points, seed):
    """A minimum on a, and every other time a maximum on b, inside their ranges."""
    low, high = points.min(axis=0), points.max(axis=0)
    least, most = low[1] + 0.7 * (high[1] - low[1]) - 1e-6, low[2] + 0.55 * (high[2] - low[2]) + 1e-6
    return least, most if seed % 2 else 1e3


def best_mixture(points, least, most):
    found = linprog(-points[:, 0], [-points[:, 1], points[:, 2]], [-least, most], [np.ones(len(points))], [1])
    return -found.fun if found.success else None


@instances
def test_lp_dp_and_enumeration_agree(seed, criterion, kind):
    small = Small(seed, criterion, kind)
    best = small.every_policy()[:, 0].max()
    for method in ("lp", "dp"):
        result = eolopt.solve(small.problem, method)
        assert (result.method, result.objective) == (method, pytest.approx(best, abs=1e-7))
        assert small.totals_of(result.policy) == pytest.approx([best, *result.measures.values()], abs=1e-7)


@instances
def test_requirements_match_the_best_mixture_of_all_policies(seed, criterion, kind):
    small = Small(seed, criterion, kind)
    points = small.every_policy()
    least, most = requirements(points, seed)
    problem, best = small.problem.require(a={"min": least}, b={"max": most}), best_mixture(points, least, most)
    for method in ("lp", "dp"):
        if best is None:
            with pytest.raises(eolopt.InfeasibleError, match="together"):
                eolopt.solve(problem, method)
            continue
        result = eolopt.solve(problem, method)
        assert result.objective == pytest.approx(best, abs=1e-6)
        if result.policy is None:
            assert (criterion, result.status) == ("average", "no-stationary-policy")
            assert kind != "dense"
        else:
            reward, a, b = small.totals_of(result.policy)
            assert reward == pytest.approx(best, abs=1e-6)
            assert a >= least - 1e-7
            assert b <= most + 1e-7
        slope = (eolopt.solve(problem.require(a={"min": least - 1e-5})).objective - best) / -1e-5
        assert result.shadow_prices["a"] == pytest.approx(slope, rel=1e-3, abs=1e-3)


@instances
def test_the_best_deterministic_policy_matches_enumeration(seed, criterion, kind):
    small = Small(seed, criterion, kind)
    points = small.every_policy()
    least, most = requirements(points, seed)
    if seed % 4 == 0:  # just beyond the free optimum, where a MIP's tolerance would accept it
        least = points[points[:, 0].argmax(), 1] + 1e-7
    allowed = points[(points[:, 1] >= least) & (points[:, 2] <= most)]
    problem = small.problem.require(a={"min": least}, b={"max": most}).replace(policy="deterministic")
    if not len(allowed):
        with pytest.raises(eolopt.InfeasibleError):
            eolopt.solve(problem)
        return
    result = eolopt.solve(problem)
    assert (result.status, result.objective) == ("optimal", pytest.approx(allowed[:, 0].max(), abs=1e-7))
    assert small.totals_of(result.policy)[0] == pytest.approx(result.objective, abs=1e-7)


@instances
def test_the_frontier_is_the_hull_of_all_policies(seed, criterion, kind):
    small = Small(seed, criterion, kind)
    points, frontier = small.every_policy(), eolopt.frontier(small.problem, "a")
    ends = [points[:, 1].min(), points[:, 1].max()]
    assert frontier["a"].iloc[[0, -1]].tolist() == pytest.approx(ends)
    assert eolopt.attainable(small.problem).loc["a", ["min", "max"]].tolist() == pytest.approx(ends)
    assert (points[:, 0] <= np.interp(points[:, 1], frontier["a"], frontier["objective"]) + 1e-6).all()
    assert (np.diff(frontier["slope_to_next"].dropna()) < 0).all()
    for corner in frontier[["objective", "a"]].to_numpy():
        assert abs(points[:, :2] - corner).max(axis=1).min() < 1e-6


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("criterion", ["average", "discounted"])
def test_iteration_converges_from_any_policy(seed, criterion):
    small = Small(seed, criterion, "sparse")
    process, best = labelled(small.problem).process, small.every_policy()[:, 0].max()
    for first in itertools.product(*map(range, process.first[:-1], process.first[1:])):
        assert process.optimize(process.weights(), np.array(first)).value == pytest.approx(-best)


@pytest.mark.parametrize("criterion", ["average", "discounted"])
def test_an_iteration_limit_is_an_error(monkeypatch, criterion):
    monkeypatch.setattr(stationary, "MOST_ITERATIONS", 0)
    with pytest.raises(eolopt.SolverError, match="did not converge"):
        eolopt.solve(Small(1, criterion, "dense").problem)


@pytest.mark.parametrize("keys", [{"criterion": "average"}, {"criterion": "discounted", "discount_factor": 0.95}])
def test_a_large_process_goes_to_dp_and_agrees_with_the_lp(keys):
    random, states = np.random.default_rng(0), 2_100
    state, action = np.divmod(np.arange(2 * states), 2)
    targets = np.column_stack([0 * state, (state[:, None] + random.integers(1, 9, (len(state), 2))) % states])
    moves = sparse.csr_array(
        (np.tile([0.02, 0.49, 0.49], len(state)), targets.ravel(), 3 * np.arange(len(state) + 1)), (len(state), states)
    )
    problem = eolopt.MDP.from_pairs(state, action, moves, cost=random.random(len(state)), **keys)
    result = eolopt.solve(problem)
    assert (result.method, result.objective) == ("dp", pytest.approx(eolopt.solve(problem, "lp").objective, rel=1e-7))


def test_a_tie_between_closed_classes_is_joined_into_one_policy():
    rows = [
        {"state": here, "action": action, "reward": 1, "next": there, "measures": {here: 1}}
        for here, other in (("a", "b"), ("b", "a"))
        for action, there in (("stay", here), ("go", other))
    ]
    problem = eolopt.MDP(criterion="average", actions=rows, requirements={"a": {"min": 0.3, "max": 0.3}})
    assert eolopt.evaluate(problem, eolopt.solve(problem).policy)["measures"]["a"] == pytest.approx(0.3)


def table_of(*rows, **keys):
    names = ("state", "action", "reward", "next", "measures")
    return eolopt.MDP(actions=[dict(zip(names, row, strict=False)) for row in rows], **{"criterion": "average"} | keys)


@pytest.mark.parametrize("method", ["auto", "dp"])
def test_the_start_is_split_between_classes_even_when_all_states_communicate(method):
    rows = (
        ("s", "toA", 0, "A"),
        ("s", "toB", 0, "B"),
        ("A", "stay", 2, "A"),
        ("A", "leave", 0, "B"),
        ("B", "stay", 1, "B", {"m": 1}),
        ("B", "back", 0, "s"),
    )
    result = eolopt.solve(table_of(*rows).require(m={"min": 0.5}), method)
    assert result.policy["s"] == pytest.approx({"toA": 0.5, "toB": 0.5})


@pytest.mark.parametrize("method", ["auto", "dp"])
@pytest.mark.parametrize(("keys", "scale"), [({}, 1), ({"criterion": "discounted", "discount_factor": 0.9}, 10)])
def test_a_huge_unused_penalty_loosens_nothing(method, keys, scale):
    bounded = table_of(("s", "a", 1, "s", {"m": 1}), ("s", "b", 2, "s", {"m": 2}), ("s", "no", -1e13, "s"), **keys)
    assert eolopt.solve(bounded.require(m={"max": 1.5 * scale}), method).objective == pytest.approx(1.5 * scale)
    apart = table_of(("s", "a", 1, "s"), ("s", "b", 0, "t"), ("t", "a", 1.5, "t"), ("z", "a", -1e13, "z"), **keys)
    assert eolopt.solve(apart, method).objective == pytest.approx(1.5 if scale == 1 else 13.5)


def test_a_long_queue_keeps_its_digits():
    def queue(size):
        state, fast = np.divmod(np.arange(2 * size), 2)
        down, rows = 0.25 + 0.25 * fast, np.tile(np.arange(2 * size), 3)
        targets = np.clip(np.concatenate([state + 1, state - 1, state]), 0, size - 1)
        moves = sparse.csr_array((np.concatenate([0.3 + 0 * down, down, 0.7 - down]), (rows, targets)))
        return eolopt.solve(
            eolopt.MDP.from_pairs(state, fast, moves, cost=state + 10 * fast, criterion="average")
        ).objective

    assert queue(20_000) == pytest.approx(queue(200), rel=1e-8)


@pytest.mark.parametrize("seed", range(20))
def test_deterministic_policies_with_a_discount_factor_near_one(seed):
    small = Small(seed, "discounted", ["sparse", "cyclic"][seed % 2])
    problem = small.problem.replace(discount_factor=0.99999)
    policies = itertools.product(*(small.action[small.state == state].tolist() for state in range(small.size)))
    points = np.array([[(found := eolopt.evaluate(problem, p))["objective"], found["measures"]["a"]] for p in policies])
    least = (points[:, 1].max() + points[points[:, 0].argmax(), 1]) / 2 - 1e-3
    result = eolopt.solve(problem.require(a={"min": least}).replace(policy="deterministic"))
    assert result.objective == pytest.approx(points[points[:, 1] >= least, 0].max(), rel=1e-6)


@pytest.mark.parametrize("criterion", ["average", "discounted", "finite"])
@pytest.mark.parametrize("method", ["lp", "dp"])
def test_a_problem_and_its_result_survive_pickling(criterion, method):
    assert_survives_pickling(Small(3, criterion, "dense").problem.require(a={"min": 0}), method)


def test_a_process_from_rows_survives_pickling():
    assert_survives_pickling(example("mdp"))


def test_a_discount_factor_near_one_is_confirmed_as_closely_as_any():
    small = Small(1, "discounted", "dense")
    factor = 1 - 1e-11
    result = eolopt.solve(small.problem.replace(discount_factor=factor), "dp")
    average = eolopt.solve(small.problem.replace(criterion="average", discount_factor=None))
    assert result.check.tolerance == 1e-6
    assert result.objective * (1 - factor) == pytest.approx(average.objective, rel=1e-8)


def test_a_large_process_with_two_endings_is_solved_without_factoring(monkeypatch):
    random, states = np.random.default_rng(0), 6_000
    targets = np.column_stack([random.integers(0, 2, states), random.integers(0, states, (states, 3))])
    targets[:2] = [[0], [1]]
    moves = sparse.csr_array(
        (np.full(targets.size, 0.25), targets.ravel(), 4 * np.arange(states + 1)), (states, states)
    )
    cost = np.arange(states) == 1
    problem = eolopt.MDP.from_pairs(np.arange(states), [0] * states, moves, cost=cost, criterion="average", start=7)
    for _ in range(150):
        cost = moves @ cost
    monkeypatch.delattr("scipy.sparse.linalg.splu")
    monkeypatch.delattr("scipy.sparse.linalg.spsolve")
    assert eolopt.solve(problem).objective == pytest.approx(cost[7])


def test_a_deterministic_policy_is_given_when_the_search_runs_out_of_time(monkeypatch):
    def out_of_time(*_, **__):
        progress._deadline.set((0.0, 1.0))
        raise progress.out_of_time()

    small = Small(4, "average", "dense")
    points = small.every_policy()
    least = 0.95 * points[points[:, 0].argmax(), 1] + 0.05 * points[:, 1].max()
    monkeypatch.setattr(deterministic, "solve_program", out_of_time)
    result = eolopt.solve(small.problem.require(a={"min": least}).replace(policy="deterministic"), time_limit=60)
    assert result.status == "feasible" and "time ran out" in result.notes[0]
    assert small.totals_of(result.policy)[1] >= least


def test_blas_has_one_thread_during_a_solve_and_the_callers_number_after_it(monkeypatch):
    def blas_threads():
        return {library["num_threads"] for library in threadpool_info() if library["user_api"] == "blas"}

    during = []
    corrupt(monkeypatch, stationary.Stationary, "policy_iteration", lambda best: during.append(blas_threads()) or best)
    with threadpool_limits(2, "blas"):
        before = blas_threads()
        eolopt.solve(example("mdp"))
        assert (during[0], blas_threads()) == ({1}, before)
