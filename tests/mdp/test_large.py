"""The compiled sweeps and the iterative solvers, on processes small enough for dense algebra to confirm."""

import numpy as np
import pytest
from scipy import sparse

import eolopt
from eolopt.engine import linear, passes
from eolopt.mdp import equations

STATES, ACTIONS, SUCCESSORS = 2_100, 3, 6
KEYS = {"discounted": {"discount_factor": 0.999}, "average": {}, "total": {"terminal": dict.fromkeys(range(1, 40), 3)}}


@pytest.fixture(autouse=True)
def _compiled(monkeypatch):
    monkeypatch.setattr(passes, "LARGE", 1_000)
    monkeypatch.setattr(equations, "_WORTH_THREADS", 1_000)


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
    monkeypatch.setattr(linear.System, "_sparse_factors", None)
    monkeypatch.setattr("eolopt.engine.optimize._by_lp", None)
    problem = drawn("discounted", requirements={"m": {"max": 400}})[0]
    assert eolopt.solve(problem).method == "decomposition"
    with pytest.raises(eolopt.InfeasibleError, match="m can be"):
        eolopt.solve(problem.require(m={"max": 1}))


def test_where_iteration_fails_and_the_factors_would_fill_in_it_says_so(monkeypatch):
    monkeypatch.setattr(linear, "_MOST_WORK", 1e6)
    for solver in ("bicgstab", "lgmres"):
        monkeypatch.setattr(linear.iterative, solver, lambda matrix, right, *_, **__: (0 * right, 1))
    system = linear.System(sparse.csr_array(sparse.eye_array(STATES) - 0.9 * drawn("average")[1][::ACTIONS]))
    with pytest.raises(eolopt.SolverError, match="their factors would fill the memory"):
        system.solve(np.ones(STATES))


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
