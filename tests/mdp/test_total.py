"""The total until an end state."""

import numpy as np
import pytest
from places import example

import eolopt

METHODS = pytest.mark.parametrize("method", ["auto", "lp", "dp"])


def process(*rows, **keys):
    """Each row is (state, action, cost, next), and perhaps the hours that it takes."""
    actions = [
        {"state": state, "action": action, "cost": cost, "next": after, "measures": {"hours": sum(hours)}}
        for state, action, cost, after, *hours in rows
    ]
    return eolopt.MDP(**{"criterion": "total", "terminal": {"done": 0}, "actions": actions} | keys)


@METHODS
def test_a_free_loop_is_no_answer_and_an_end_adds_its_value(method):
    rows = ("a", "wait", 0, "a"), ("a", "try", 3, {"done": 0.2, "a": 0.75, "lost": 0.05})
    result = eolopt.solve(process(*rows, terminal={"done": 0, "lost": 50}), method)
    assert (result.objective, result.policy) == (pytest.approx(3 * 4 + 50 / 5), {"a": {"try": 1}})
    assert result.endings == pytest.approx({"done": 0.8, "lost": 0.2})
    assert result.values["value"].to_dict() == pytest.approx({"a": 22, "done": 0, "lost": 50})
    assert result.policy_array.tolist() == ["try", None, None]


@METHODS
def test_what_the_start_cannot_reach_or_must_avoid_does_not_matter(method):
    rows = [("a", "go", 5, "done"), ("a", "gamble", -99, {"done": 0.9, "trap": 0.1}), ("trap", "stay", -1, "trap")]
    result = eolopt.solve(process(*rows, ("far", "spin", -1, "far"), ("far", "go", 2, "done")), method)
    assert result.objective == 5
    assert result.disadvantages.loc[("a", "gamble")].item() == np.inf
    assert np.isnan(result.values.loc["trap"].item())


@METHODS
def test_a_process_that_cannot_end_or_pays_without_limit_is_refused_by_name(method):
    with pytest.raises(eolopt.ScenarioError, match="sure to end from state a.*from trap, where state a, action go"):
        eolopt.solve(process(("a", "go", 1, {"done": 0.9, "trap": 0.1}), ("trap", "stay", 0, "trap")), method)
    with pytest.raises(eolopt.ScenarioError, match="a loop through states a and b pays"):
        eolopt.solve(process(("a", "go", 1e8, "done"), ("a", "out", 1, "b"), ("b", "back", -2, "a")), method)


@METHODS
def test_a_requirement_can_limit_a_loop_that_pays(method):
    rows = ("a", "go", 1, "done"), ("a", "spin", -2, "a", 1)
    result = eolopt.solve(process(*rows, requirements={"hours": {"max": 3}}), method)
    assert (result.objective, result.shadow_prices, result.method) == (pytest.approx(-5), {"hours": -2}, "lp")
    assert result.policy["a"] == pytest.approx({"go": 0.25, "spin": 0.75})
    assert eolopt.attainable(result.problem).loc["hours", "max"] == np.inf


@METHODS
@pytest.mark.parametrize(("toll", "status"), [(0, "optimal"), (1, "no-stationary-policy")])
def test_a_loop_must_be_entered_to_count(method, toll, status):
    rows = ("a", "go", 1, "done"), ("a", "enter", toll, "b"), ("b", "spin", 2, "b", 1), ("b", "go", 1, "done")
    result = eolopt.solve(process(*rows, requirements={"hours": {"min": 3}}), method)
    assert (result.status, result.objective) == (status, pytest.approx(7))
    if toll:
        assert "a loop through state b, and yet never enters it" in result.notes[-1]
    else:
        assert eolopt.evaluate(result.problem, result.policy)["measures"]["hours"] == pytest.approx(3)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"terminal": {}}, "needs the end states"),
        ({"terminal": {"done": 0, "b": 1}}, "state b, action go is given, but an end state has no actions"),
        ({"terminal": {"don": 0}}, "'done' is an unknown state.*name it in `terminal`"),
        ({"discount_factor": 0.9}, "criterion total does not discount"),
    ],
)
def test_bad_keys_are_refused(keys, message):
    with pytest.raises(eolopt.ScenarioError, match=message):
        process(("a", "go", 1, "b"), ("b", "go", 1, "done"), **keys)


def test_a_given_policy_that_never_ends_has_no_total():
    with pytest.raises(eolopt.ScenarioError, match="it never ends from state a"):
        eolopt.evaluate(process(("a", "wait", 0, "a"), ("a", "go", 1, "done")), {"a": "wait"})


def test_the_example_matches_its_simulation_and_is_written(tmp_path):
    result = eolopt.solve(example("diagnosis"))
    estimates = eolopt.simulate(result, 40_000).estimates
    assert estimates["mean"].to_numpy() == pytest.approx([result.objective, *result.measures.values()], rel=0.02)
    for suffix in ("json", "xlsx", "html"):
        eolopt.write(result, tmp_path / f"result.{suffix}")
    assert "Ends in" in (tmp_path / "result.html").read_text("utf-8")


def drifting_away(length):
    rows = [(i, "slow", 1, {min(i + 1, length): 0.7, i - 1 or "done": 0.3}) for i in range(1, length + 1)]
    return process(*rows, *((i, "fast", 2, i - 1 or "done", 1) for i in range(1, length + 1)))


def test_a_policy_that_takes_astronomically_long_has_its_total():
    steps_down = sum((7 / 3) ** k / 0.3 for k in range(80))
    assert eolopt.evaluate(drifting_away(80), ["slow"] * 80)["objective"] == pytest.approx(steps_down, rel=1e-12)
    assert eolopt.solve(drifting_away(80)).objective == pytest.approx(2)


def test_a_total_beyond_the_range_of_floats_is_refused():
    with pytest.raises(eolopt.ScenarioError, match="takes so long to end"):
        eolopt.evaluate(drifting_away(900), ["slow"] * 900)


@pytest.mark.parametrize("method", ["auto", "lp", "dp"])
def test_an_action_that_drifts_away_from_the_end_does_not_hide_a_steady_one(method):
    rows = [
        {"state": i, "action": name, "cost": 1, "next": {i - 1 or "done": down, rest: 1 - down}}
        for i in range(40, 0, -1)
        for name, down, rest in (("drift", 0.3, min(i + 1, 40)), ("steady", 0.25, i))
    ]
    result = eolopt.solve(eolopt.MDP(criterion="total", terminal={"done": 0}, actions=rows), method)
    assert result.objective == pytest.approx(1 / 0.3 + 39 / 0.25)


def test_a_way_never_to_end_that_would_do_better_is_warned_of():
    rows = ("a", "wait", 0, "a"), ("a", "try", 0, {"done": 0.6, "failed": 0.4})
    least_chance = eolopt.solve(process(*rows, terminal={"done": 0, "failed": 1}))
    assert least_chance.objective == pytest.approx(0.4)
    assert "goes on for ever from state a would reach 0." in least_chance.warnings[0]
    assert not eolopt.solve(process(*rows, terminal={"done": 0, "failed": -1})).warnings


def test_a_trap_that_would_be_cheaper_than_the_end_is_warned_of():
    rows = ("a", "pay", 5, "done"), ("a", "flee", 1, "trap")
    assert "from state trap would reach 1." in eolopt.solve(process(*rows, ("trap", "stay", 0, "trap"))).warnings[0]
    assert "without limit" in eolopt.solve(process(*rows, ("trap", "stay", -1, "trap"))).warnings[0]
    assert not eolopt.solve(process(*rows, ("trap", "stay", 1, "trap"))).warnings
