"""Processes from other libraries' arrays, and what their results give back."""

import json
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from plain_mdp import Small
from scipy import sparse

import eolopt

DISCOUNTED = {"criterion": "discounted", "discount_factor": 0.9}
RANDOM = np.random.default_rng(0)
Q, R = RANDOM.dirichlet(np.ones(4), (4, 4)), RANDOM.normal(size=(4, 4))
P = Q.transpose(1, 0, 2)


def by_value_iteration(reward):
    """[state, action]"""
    options = reward
    for _ in range(400):
        options = reward + 0.9 * Q @ options.max(axis=1)
    return options


def assert_solves(problem, reward):
    result, options = eolopt.solve(problem), by_value_iteration(reward)
    assert result.values["value"].to_numpy() == pytest.approx(options.max(axis=1))
    assert result.policy_array.tolist() == options.argmax(axis=1).tolist()
    losses = options.max(axis=1, keepdims=True) - options
    assert result.disadvantages["disadvantage"].to_numpy() == pytest.approx(losses[np.isfinite(losses)])
    assert eolopt.evaluate(problem, result.policy_array)["objective"] == pytest.approx(result.objective)


def test_quantecons_form_leaves_out_what_is_not_allowed():
    reward, moves = np.where(R.max(axis=1, keepdims=True) == R, -np.inf, R), Q.copy()
    moves[np.isinf(reward)] = np.nan
    assert_solves(eolopt.MDP.from_arrays(moves, form="quantecon", reward=reward, **DISCOUNTED), reward)


@pytest.mark.parametrize(
    "moves", [P, P.tolist(), [sparse.csr_matrix(each) for each in P]], ids=["array", "list", "sparse"]
)
def test_pymdptoolboxs_form_takes_each_shape_of_reward(moves):
    by_move = np.random.default_rng(1).normal(size=P.shape)
    expected = (P * by_move).sum(axis=2).T
    forms = (R, R), (R[:, 0], R[:, [0] * 4]), (by_move, expected), (list(map(sparse.csr_array, by_move)), expected)
    for given, reward in forms:
        assert_solves(eolopt.MDP.from_arrays(moves, form="pymdptoolbox", reward=given, **DISCOUNTED), reward)


def changed(array, place, value):
    array = array.copy()
    array[place] = value
    return array


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"form": "mdptoolbox"}, "Did you mean pymdptoolbox"),
        ({"transitions": Q[:, :, :3]}, r"has the shape \(4, 4, 3\), but form quantecon needs"),
        ({"reward": R[:, :3]}, r"reward has the shape \(4, 3\)"),
        ({"reward": changed(R, (2, 1), np.nan)}, "state 2, action 1: nan"),
        ({"reward": changed(R, 3, -np.inf)}, "state 3 has no action"),
        ({"transitions": changed(Q, (1, 3, 0), np.nan)}, "state 1, action 3 has a negative or missing probability"),
        ({"transitions": changed(Q, (0, 2), 0.2)}, "state 0, action 2 sum to 0.8"),
        ({"states": "aabc"}, "states has a label twice"),
        ({"form": "pymdptoolbox", "transitions": [P[0], P[1][:3]]}, "form pymdptoolbox needs"),
    ],
)
def test_bad_arrays_are_refused_by_name(changes, message):
    with pytest.raises(eolopt.ScenarioError, match=message):
        eolopt.MDP.from_arrays(**{"transitions": Q, "form": "quantecon", "reward": R, **DISCOUNTED} | changes)


@pytest.mark.parametrize(("keys", "expected"), [({"criterion": "total"}, 8), (DISCOUNTED, 4 / 0.55 * 0.9)])
def test_an_episode_ends_where_its_flag_says_so(keys, expected):
    # The move that ends it names state 1, which would go on paying.
    table = {0: {0: [(0.5, 0, -1, False), (0.5, 1, 9, True)]}, 1: {0: [(1.0, 0, 0, False)]}}
    environment = SimpleNamespace(unwrapped=SimpleNamespace(P=table, initial_state_distrib=np.array([0, 1.0])))
    result = eolopt.solve(eolopt.MDP.from_gymnasium(environment, measures={"steps": 1}, **keys))
    assert (result.objective, result.policy_array.tolist()) == (pytest.approx(expected), [0, 0, -1])
    with pytest.raises(eolopt.ScenarioError, match="state 0, action 0 needs a list of"):
        eolopt.MDP.from_gymnasium({0: {0: [(1.0, 7, 0, False)]}}, **keys)


def test_named_columns_make_the_order_of_the_rows_harmless(tmp_path):
    cells = [(0, 0), (0, 1), (1, 0), (1, 1)]
    rows = np.random.default_rng(2).permutation(16)
    states, actions = [cells[row // 4] for row in rows], [("go", int(row % 4)) for row in rows]
    given = {"reward": R.ravel()[rows], "start": (1, 0), **DISCOUNTED}
    problem = eolopt.MDP.from_pairs(states, actions, Q.reshape(16, 4)[rows], columns=cells, **given)
    result, options = eolopt.solve(problem.replace(start=(1, 0))), by_value_iteration(R)
    assert result.objective == pytest.approx(options[2].max()) and not result.warnings
    assert result.policy[1, 0] == {("go", options[2].argmax()): 1}
    assert result.values["value"].to_dict() == pytest.approx(dict(zip(cells, options.max(axis=1), strict=True)))
    assert result.disadvantages["disadvantage"][(1, 0), ("go", int(options[2].argmax()))] == 0
    assert eolopt.solve(eolopt.to_pyomo(problem)).objective == pytest.approx(result.objective)
    for name in ("result.json", "result.xlsx", "result.html", "result.csv"):
        eolopt.write(result, tmp_path / name)
    assert "(1, 0)" in json.loads((tmp_path / "result.json").read_text())["policy"]
    eolopt.write(problem, tmp_path / "problem.yaml")
    assert eolopt.solve(eolopt.load(tmp_path / "problem.yaml")).objective == pytest.approx(result.objective)
    with pytest.warns(UserWarning, match="In sorted order they would make another process"):
        unnamed = eolopt.MDP.from_pairs(states, actions, Q.reshape(16, 4)[rows], **given)
    assert "Name them with `columns`" in eolopt.solve(unnamed).warnings[0]


def test_a_frame_names_its_own_columns():
    moves = pd.DataFrame([[0, 1], [0, 1]], columns=["a", "b"])
    problem = eolopt.MDP.from_pairs(["b", "a"], ["stay", "go"], moves, reward=[3, 0], criterion="average")
    assert eolopt.solve(problem).objective == pytest.approx(3)


@pytest.mark.parametrize("criterion", ["average", "discounted", "finite"])
@pytest.mark.parametrize("seed", range(5))
def test_under_a_requirement_values_are_the_policys_own_and_its_actions_have_no_disadvantage(seed, criterion):
    small = Small(seed, criterion, "dense")
    points = small.every_policy()
    problem = small.problem.require(a={"min": (points[points[:, 0].argmax(), 1] + points[:, 1].max()) / 2 - 1e-9})
    result = eolopt.solve(problem)
    assert result.values.iloc[0, 0] == pytest.approx(small.totals_of(result.policy)[0])
    taken = result.actions.query("visited").set_index("action", append=True)
    taken = taken[taken.iloc[:, 1] > 0]
    assert result.disadvantages.loc[taken.index, "disadvantage"].max() < 1e-7
    assert result.policy_matrix.sum(axis=1).to_numpy() == pytest.approx(1)
    assert (result.policy_array is None) == (taken["probability"] < 1).any()


def test_the_bias_is_what_a_start_adds_to_the_long_run():
    moves, reward = Q[:, 0], R[:, 0]
    result = eolopt.solve(eolopt.MDP.from_pairs(range(4), [0] * 4, moves, reward=reward, criterion="average"))
    earned = sum(np.linalg.matrix_power(moves, step) @ reward for step in range(200))
    assert result.values["bias"].to_numpy() == pytest.approx(earned - 200 * result.objective)


def test_a_finite_horizons_values_are_in_each_periods_own_money():
    keys = {"criterion": "finite", "horizon": 2, "discount_factor": 0.9, "terminal": {3: 7}}
    result, last = eolopt.solve(eolopt.MDP.from_arrays(Q, form="quantecon", reward=R, **keys)), R + 0.9 * 7 * Q[..., 3]
    assert result.values.loc[1, "value"].to_numpy() == pytest.approx(last.max(axis=1))
    assert result.disadvantages.loc[1].to_numpy().reshape(4, 4) == pytest.approx(last.max(axis=1)[:, None] - last)
    assert result.policy_array[1].tolist() == last.argmax(axis=1).tolist()


def test_a_value_for_the_state_in_which_an_episode_ends_counts():
    table = {0: {0: [(0.5, 1, 0, True), (0.5, 2, 1, True)]}, 1: {0: [(1, 1, 0, True)]}, 2: {0: [(1, 2, 0, True)]}}
    assert eolopt.solve(eolopt.MDP.from_gymnasium(table, criterion="total", terminal={2: 9})).objective == 5
    with pytest.raises(eolopt.ScenarioError, match="episodes end there"):
        eolopt.MDP.from_gymnasium(table, criterion="finite", horizon=3, terminal={2: 9})


def test_labels_and_masks_are_not_dropped_in_silence():
    for reward, message in ((pd.DataFrame(R).iloc[:, ::-1], "another order"), (np.ma.masked_less(R, 0), "mask")):
        with pytest.raises(eolopt.ScenarioError, match=message):
            eolopt.MDP.from_arrays(Q, form="quantecon", reward=reward, **DISCOUNTED)
    backwards = pd.DataFrame(Q.reshape(16, 4)).iloc[:, ::-1]
    problem = eolopt.MDP.from_pairs(*np.divmod(range(16), 4), backwards, reward=R.ravel(), start=0, **DISCOUNTED)
    assert eolopt.solve(problem).objective == pytest.approx(by_value_iteration(R)[0].max())


def test_an_end_states_rows_may_be_empty():
    problem = eolopt.MDP.from_arrays([[[0, 1]], [[0, 0]]], form="quantecon", cost=3, criterion="total", terminal={1: 5})
    assert eolopt.solve(problem).objective == 8


def test_the_labels_of_a_frame_are_followed_or_refused():
    keys = {"criterion": "discounted", "discount_factor": 0.9}
    pairs, moves = ([0, 1, 1], ["run", "run", "mend"]), np.array([[0.5, 0.5], [0, 1], [1, 0]])
    turned = pd.DataFrame(moves[:, ::-1], columns=["1", "0"])
    forms = moves, turned, turned.set_axis([1.0, 0.0], axis=1), turned.set_axis(["1.0", "0.0"], axis=1)
    results = [eolopt.solve(eolopt.MDP.from_pairs(*pairs, each, reward=[6, 1, -3], **keys)) for each in forms]
    assert all((each.objective, each.policy) == (results[0].objective, results[0].policy) for each in results)
    after_sorting = pd.Series([6, 1, -3], [2, 0, 1])
    with pytest.warns(UserWarning, match="matched by position"):
        doubted = eolopt.solve(eolopt.MDP.from_pairs(*pairs, turned, reward=after_sorting, **keys))
    assert doubted.objective == results[0].objective and "matched by position" in doubted.warnings[0]
    square, reward = pd.DataFrame(np.eye(2), ["a", "b"], ["a", "b"]), pd.DataFrame(np.eye(2), columns=["x", "y"])
    for build in (
        lambda: eolopt.MDP.from_pairs(*pairs, turned, reward=1, columns=[0, 1], **keys),
        lambda: eolopt.MDP.from_pairs(
            *pairs, turned.set_axis([*"abc"]), reward=pd.Series([-3, 1, 6], [*"cba"]), **keys
        ),
        lambda: eolopt.MDP.from_arrays([square[["b", "a"]]], form="pymdptoolbox", reward=1, **keys),
        lambda: eolopt.MDP.from_arrays(
            [square] * 2, form="pymdptoolbox", reward=reward, measures={"m": reward[["y", "x"]]}, **keys
        ),
    ):
        with pytest.raises(eolopt.ScenarioError, match="stand in another order"):
            build()
    with pytest.raises(eolopt.ScenarioError, match="a mask is not read"):
        eolopt.MDP.from_pairs(*pairs, moves, reward=np.ma.masked_less([6, 1, -3], 0), **keys)


def test_an_end_value_cannot_be_added_after_the_moves_to_it_were_led_away():
    table = {0: {0: [(1.0, 1, 0, True)]}, 1: {0: [(1.0, 1, 0, True)]}}
    assert eolopt.solve(eolopt.MDP.from_gymnasium(table, criterion="total", terminal={1: 9})).objective == 9
    with pytest.raises(eolopt.ScenarioError, match="Give this to from_gymnasium"):
        eolopt.MDP.from_gymnasium(table, criterion="total").replace(terminal={"terminated": 0, 1: 9})
