"""The compiled sweeps and the iterative solvers, on processes small enough for dense algebra to confirm."""

import tracemalloc

import numpy as np
import pytest
from scipy import sparse

import eolopt
from eolopt.engine import linear, passes
from eolopt.engine.equations import Equations, SolverHistory
from eolopt.mdp import bellman
from eolopt.mdp import criterion as any_criterion

STATES, ACTIONS, SUCCESSORS = 2_100, 3, 6
KEYS = {"discounted": {"discount_factor": 0.999}, "average": {}, "total": {"terminal": dict.fromkeys(range(1, 40), 3)}}


@pytest.fixture(autouse=True)
def _compiled(monkeypatch):
    monkeypatch.setattr(passes, "LARGE", 1_000)
    monkeypatch.setattr(any_criterion, "_WORTH_THREADS", 1_000)
    monkeypatch.setattr(bellman, "_WORTH_A_PRODUCT", 1_000)


def drawn(criterion, band=STATES, **keys):
    """Its rows are not sorted, and some have a successor twice."""
    random, (state, action) = np.random.default_rng(0), np.divmod(np.arange(STATES * ACTIONS), ACTIONS)
    targets = (state[:, None] + random.integers(-band, band + 1, (len(state), SUCCESSORS))) % STATES
    layout = (
        random.dirichlet(np.ones(SUCCESSORS), len(state)).ravel(),
        targets.ravel(),
        range(0, targets.size + 1, SUCCESSORS),
    )
    moves, (cost, measure, duration) = sparse.csr_array(layout), random.random((3, len(state)))
    keys |= {"cost": cost, "measures": {"m": measure}, "duration": 0.5 + duration, **KEYS[criterion]}
    return eolopt.MDP.from_pairs(state, action, moves, criterion=criterion, **keys), moves, keys


@pytest.mark.parametrize("band", [STATES, 20])
@pytest.mark.parametrize("criterion", KEYS)
def test_a_constrained_policy_has_the_figures_of_a_dense_solve(criterion, band):
    free = eolopt.solve(drawn(criterion, band)[0], "dp")
    problem, moves, keys = drawn(criterion, band, requirements={"m": {"max": 0.9 * free.measures["m"]}})
    result = eolopt.solve(problem, "dp")
    chooser = sparse.block_diag(list(result.policy_matrix.to_numpy()[:, None]), format="csr")
    kept = (0.999 if criterion == "discounted" else 1) ** keys["duration"]
    system = np.eye(STATES) - (chooser @ sparse.diags_array(kept) @ moves).toarray()
    amounts = chooser @ np.column_stack([keys["cost"], keys["measures"]["m"]])
    if criterion == "average":
        system[:, 0] = chooser @ keys["duration"]
    elif criterion == "total":
        amounts[1:40, 0] = 3
    totals = np.linalg.solve(system, amounts)
    assert totals[0] == pytest.approx([result.objective, 0.9 * free.measures["m"]], rel=1e-7)
    own = result.values["bias" if criterion == "average" else "value"].to_numpy()
    assert own[1:] - own[0] * (criterion == "average") == pytest.approx(totals[1:, 0], abs=1e-5)
    assert "optimality" in result.check.confirmed


def test_moves_to_anywhere_are_never_factored(monkeypatch):
    monkeypatch.setattr(linear, "factored", None)
    monkeypatch.setattr("eolopt.engine.optimize._by_lp", None)
    problem = drawn("discounted", requirements={"m": {"max": 400}})[0]
    assert eolopt.solve(problem).method == "decomposition"
    with pytest.raises(eolopt.InfeasibleError, match="m can be"):
        eolopt.solve(problem.require(m={"max": 1}))


def test_where_iteration_fails_and_the_factors_would_fill_in_it_says_so(monkeypatch):
    monkeypatch.setattr(linear, "MOST_WORK", 1e6)
    for solver in ("bicgstab", "lgmres"):
        monkeypatch.setattr(linear.iterative, solver, lambda matrix, right, *_, **__: (0 * right, 1))
    steps = Equations(0.9 * drawn("average")[1][::ACTIONS], np.full(STATES, 0.1), SolverHistory(sweeps_settle=False))
    with pytest.raises(eolopt.SolverError, match="their factors would fill the memory"):
        steps.values(np.ones(STATES))


def test_the_callers_arrays_are_neither_changed_nor_kept():
    problem, moves, keys = drawn("discounted")
    assert not moves.has_canonical_format
    before = eolopt.solve(problem).objective
    moves.data[:], keys["cost"][:] = 0, 0
    assert eolopt.solve(problem).objective == before


def test_a_large_process_is_written_and_stops_at_its_time_limit(tmp_path):
    problem = drawn("average", band=2)[0]
    eolopt.write(problem, tmp_path / "process.yaml")
    assert eolopt.solve(eolopt.load(tmp_path / "process.yaml")).objective == pytest.approx(
        eolopt.solve(problem).objective
    )
    with pytest.raises(eolopt.SolverError, match="time limit"):
        eolopt.solve(problem, time_limit=1e-4)


def slippery_grid(side, cost_of, **keys):
    """Four moves, each of which slips to either side one time in ten. The last cell is the goal."""
    cell, steps = np.arange(side * side), [(0, 1), (1, 0), (0, -1), (-1, 0)]
    targets = [(cell // side + y).clip(0, side - 1) * side + (cell % side + x).clip(0, side - 1) for y, x in steps]
    sure = [sparse.csr_array((np.ones(len(cell)), (cell, np.where(cell == cell[-1], cell, each)))) for each in targets]
    moves = [0.8 * sure[a] + 0.1 * sure[a - 1] + 0.1 * sure[(a + 1) % 4] for a in range(4)]
    return eolopt.MDP.from_arrays(moves, form="pymdptoolbox", cost=cost_of(cell), criterion="discounted", **keys), moves


def test_a_value_that_is_tiny_beside_the_others_keeps_its_digits():
    problem, moves = slippery_grid(50, lambda cell: -1.0 * (cell == cell[-1]), discount_factor=0.85)
    values = np.zeros(2500)
    for _ in range(600):
        values = np.eye(1, 2500, 2499)[0] + 0.85 * np.max([each @ values for each in moves], axis=0)
    assert values[0] < 1e-7 and eolopt.solve(problem).objective == pytest.approx(-values[0], rel=1e-5)


@pytest.mark.parametrize("criterion", ["discounted", "average"])
def test_a_bound_of_nothing_keeps_the_process_out_of_some_states(criterion):
    """The first action keeps to the lower half, so the answer is that of the process with no other way out."""
    random, (state, action) = np.random.default_rng(0), np.divmod(np.arange(1200), 2)
    targets, cost = random.integers(0, 300 * (1 + action[:, None]), (1200, 5)), random.random(1200)
    moves = sparse.csr_array((np.full(6000, 0.2), targets.ravel(), range(0, 6001, 5)), shape=(1200, 600))
    keys, safe = {"criterion": criterion, **KEYS[criterion]}, (targets < 300).all(axis=1)
    bounded = {"measures": {"m": state >= 300}, "requirements": {"m": {"max": 0}}}
    whole = eolopt.MDP.from_pairs(state, action, moves, cost=cost, **bounded, **keys)
    half = eolopt.MDP.from_pairs(state[safe], action[safe], moves[safe], cost=cost[safe], **keys)
    assert eolopt.solve(whole, "dp").objective == pytest.approx(eolopt.solve(half).objective, rel=1e-7)


def test_a_rare_failure_keeps_its_digits_where_nothing_can_be_factored(monkeypatch):
    monkeypatch.setattr(linear, "factoring_work", lambda _: np.inf)
    random, (state, action) = np.random.default_rng(0), np.divmod(np.arange(2 * STATES), 2)
    failed, ended, risk = STATES - 2, STATES - 1, 1e-13 * random.random((len(state), 1))
    targets = np.column_stack([random.integers(0, failed, (len(state), 5)), np.full(len(state), failed)])
    targets[state >= failed] = ended
    chances = np.hstack([np.tile((1 - risk) / 5, 5), risk])
    moves = sparse.csr_array((chances.ravel(), (np.arange(len(state)).repeat(6), targets.ravel())))
    cost, values = (state == failed) * 1.0, np.zeros(STATES)
    for _ in range(500):
        values = (cost + 0.95 * (moves @ values)).reshape(-1, 2).min(axis=1)
    result = eolopt.solve(
        eolopt.MDP.from_pairs(state, action, moves, cost=cost, criterion="discounted", discount_factor=0.95)
    )
    assert result.objective == pytest.approx(values[0], rel=1e-6, abs=0)
    assert result.values["value"].to_numpy() == pytest.approx(values, rel=1e-6, abs=0)


@pytest.mark.parametrize("factor", [1, 0.9])
def test_a_long_horizon_matches_plain_induction_and_copies_no_moves(factor):
    _, moves, keys = drawn("average")
    state, action = np.divmod(np.arange(STATES * ACTIONS), ACTIONS)
    horizon = {"criterion": "finite", "horizon": 60, "discount_factor": factor, "terminal": {5: 40}}
    problem = eolopt.MDP.from_pairs(state, action, moves, cost=keys["cost"], **horizon)
    values, rules = 40.0 * (np.arange(STATES) == 5), []
    for _ in range(60):
        options = (keys["cost"] + factor * (moves @ values)).reshape(STATES, ACTIONS)
        values = options.min(axis=1)
        rules.insert(0, options.argmin(axis=1))
    eolopt.solve(problem)
    tracemalloc.start()
    result = eolopt.solve(problem)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert result.objective == pytest.approx(values[0]) and (result.policy_array == rules).all()
    assert peak < 60 * moves.data.nbytes / 2
