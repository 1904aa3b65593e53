import itertools

import pytest
from pickling import assert_survives_pickling
from places import case

import eolopt

FAB = case("production/fab")
POLICIES = list(itertools.product(["P1", "P2"], *[["P1", "P2", "M1", "M2"]] * 2, ["M1", "M2"]))


def test_the_optimum_is_the_best_of_the_64_policies():
    best = max(POLICIES, key=lambda policy: eolopt.evaluate(FAB, policy)["reward_rate"])
    result = eolopt.solve(FAB)
    assert [next(iter(result.policy[state])) for state in (1, 2, 3, 4)] == list(best)
    assert result.actions["time_share"].sum() == pytest.approx(1)
    assert (result.structure["monotone"], result.structure["maintain_from"]) == (True, 3)


def test_requirements_give_both_optima_and_their_gap():
    problem = FAB.require(P2={"min": 30})
    figures = [eolopt.evaluate(problem, policy) for policy in POLICIES]
    best = max(figure["reward_rate"] for figure in figures if figure["meets_requirements"])
    result = eolopt.solve(problem)
    assert result.deterministic["reward_rate"] == pytest.approx(best)
    assert result.deterministic["gap"] == pytest.approx(661.25 - best)
    assert eolopt.solve(case("production/two-minimums")).deterministic["status"] == "infeasible"


@pytest.mark.parametrize("reference", POLICIES[::9])
@pytest.mark.parametrize(("current", "rival"), [("P2", "M2"), ("M1", "M2"), ("M2", "P1")])
def test_at_the_break_even_value_a_switch_changes_nothing(reference, current, rival):
    problem = case("production/non-proportional")
    value = eolopt.critical_ratio(problem, 3, current, rival, reference)["break_even"]
    profit = {"products.P1.yield[2]": abs(value) / 10, "products.P1.unit_profit": 10}
    tied = problem.replace({"maintenance.M2.cost[2]": value} if rival == "M2" else profit)
    policy = [*reference[:2], current, reference[3]]
    assert eolopt.switch(tied, policy, 3, rival).loc["reward_rate", "change"] == pytest.approx(0, abs=1e-9)


def test_a_ratio_is_explained():
    meanings = " ".join(eolopt.solve(FAB).break_even["meaning"])
    assert "P2 beats P1 in state 2 once a run there earns 1,468, other states unchanged" in meanings


def test_proposition_10_is_reported_and_not_trusted():
    structure = eolopt.solve(case("production/no-threshold")).structure
    assert (structure["conditions"]["proposition_10"], structure["control_limit"]) == (True, False)
    assert not eolopt.solve(case("production/non-monotone")).structure["monotone"]


def test_proposition_12_needs_proportional_rows():
    holding = FAB.replace({"products.P2.duration": 2.5})
    assert eolopt.solve(holding).structure["conditions"]["proposition_12"]
    skewed = holding.replace({"products.P2.transitions[0]": [0.8, 0.02, 0.06, 0.12]})
    assert not eolopt.solve(skewed).structure["conditions"]["proposition_12"]


def test_a_conflict_says_what_is_attainable():
    problem = case("production/infeasible")
    with pytest.raises(eolopt.InfeasibleError, match="P1 at least 50 and P2 at least 30 together") as caught:
        eolopt.solve(problem)
    most = caught.value.attainable["P2"]["max"]
    assert eolopt.solve(problem.require(P2={"min": most - 1e-6})).throughput["P2"] == pytest.approx(most)
    with pytest.raises(eolopt.InfeasibleError):
        eolopt.solve(problem.require(P2={"min": most + 1e-4}))


def test_blended_classes_give_no_policy_and_say_why():
    result = eolopt.solve(case("production/disconnected").replace(policy="randomized"))
    assert (result.policy, result.status, result.reward_rate) == (None, "no-stationary-policy", pytest.approx(950))
    assert "50.00% in {1}" in result.notes[0]


def test_unvisited_states_are_marked_and_broken_assumptions_noted():
    assert eolopt.solve(case("production/unvisited-states")).unvisited == [4, 5]
    healing = FAB.replace({"products.P1.transitions[1]": [0.1, 0.75, 0.1, 0.05]})
    assert "production never improves" in eolopt.solve(healing).notes[0]


def test_a_large_machine_is_compared_with_a_rounded_policy(monkeypatch):
    monkeypatch.setattr("eolopt.production.solve._COMPARED_PAIRS", 0)
    compared = eolopt.solve(FAB.require(P2={"min": 30})).deterministic
    assert (compared["status"], compared["reward_rate"]) == ("feasible", pytest.approx(655.2))


@pytest.mark.parametrize("name", ["fab", "minimum", "minimum-deterministic"])
def test_a_problem_and_its_result_survive_pickling(name):
    assert_survives_pickling(case(f"production/{name}"))


def test_several_changes_at_once_answer_proposition_6():
    table = eolopt.switch(case("production/fab"), ["P2", "P1", "M1", "M1"], {2: "M1", 3: "P1"})
    assert table.loc["P2", ["before", "after"]].tolist() == pytest.approx([9000 / 391, 1500 / 43])
    with pytest.raises(eolopt.ScenarioError, match="give a state and its new action"):
        eolopt.switch(case("production/fab"), ["P2", "P1", "M1", "M1"], 2)
