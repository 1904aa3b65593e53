import numpy as np
import pytest
import xlsxwriter
from places import case
from solver_files import optimum_of_file

import eolopt

NESTED = 'state,action,cost,next,measures.crew\n1,run,0,"{1: 0.7, 2: 0.3}",\n2,run,20,"2: 0.6, 3: 0.4",\n2,service,45,"{1: 0.9, 2: 0.1}",1\n3,run,90,3,\n3,replace,160,1,1\n'
LONG = "State;Action;Cost;Next;Probability;measures.crew\n1;run;0;1;0,7\n1;run;;2;0,3\n2;run;20;2;0,6\n2;run;20;3;0,4\n2;service;45;1;90%;1\n2;service;45;2;10%;1\n3;run;90;3;1\n3;replace;160;1;1;1\n"
WIDE = [
    ["state", "action", "cost", "next.1", "next.2", "next.3", "measures.crew"],
    [1, "run", 0, 0.7, 0.3], [2, "run", 20, 0, 0.6, 0.4], [2, "service", 45, 0.9, 0.1, "", 1],
    [3, "run", 90, "", "", 1], [3, "replace", 160, 1, "", "", 1],
]  # fmt: skip


@pytest.mark.parametrize("table", [NESTED, LONG, WIDE], ids=["nested", "long", "wide"])
def test_a_table_gives_the_same_answer_as_rows(table, tmp_path):
    path = tmp_path / ("actions.csv" if isinstance(table, str) else "actions.xlsx")
    if isinstance(table, str):
        path.write_text(table)
    else:
        with xlsxwriter.Workbook(path) as book:
            sheet = book.add_worksheet()
            for i, row in enumerate(table):
                sheet.write_row(i, 0, row)
    problem = case("mdp/discounted-constrained")
    assert eolopt.solve(problem.replace(actions=path)).to_dict() == eolopt.solve(problem).to_dict()


def test_a_fault_in_a_table_names_its_line(tmp_path):
    (tmp_path / "a.csv").write_text(NESTED.replace("3,run,90,3", "3,run,90,4"))
    (tmp_path / "s.yaml").write_text("model: mdp\ncriterion: average\nactions: a.csv\n")
    with pytest.raises(eolopt.ScenarioError, match="a.csv:5 next: 4 is an unknown state"):
        eolopt.load(tmp_path / "s.yaml")


@pytest.mark.parametrize(
    ("name", "changes", "message"),
    [
        ("mdp/tijms", {"actions[1].next": {2: 0.8, 3: 0.1}}, "state 2, action run sum to 0.9,"),
        ("mdp/tijms", {"actions[1].next": {2: 1.2, 3: -0.2}}, "next.*-0.2 is below 0"),
        ("mdp/tijms", {"actions[1].duration": 0}, "duration: 0 is not above 0"),
        ("mdp/tijms", {"actions[1].action": "repair"}, "state 2, action repair is repeated"),
        ("mdp/tijms", {"actions[1].next": "gone"}, "'gone' is an unknown state, with no action"),
        ("mdp/tijms", {"start": 9}, "9 is not a state"),
        ("mdp/tijms", {"criterion": "discounted"}, "discount_factor: criterion discounted needs"),
        ("mdp/tijms", {"criterion": "finite", "horizon": 3}, "state 5, action forced_repair has a duration"),
        ("production/fab", {"products.P1.transitions[1]": [0, 0.8, 0.1, 0.05]}, "state 2, action P1 sum to 0.95,"),
        ("production/fab", {"products.P1.transitions[1]": [0, 1.1, -0.1, 0]}, "-0.1 is below 0"),
        ("production/fab", {"maintenance.M1.duration": 0}, "M1.duration: 0 is not above 0"),
        ("production/fab", {"maintenance": {}}, "state 4 has no action"),
        ("production/fab", {"products.P1.yield": [1, 2]}, "2 entries for 4 states"),
        ("production/fab", {"requirements.P3.min": 1}, "requirements.P3: there is no such product"),
    ],
)
def test_bad_input_is_named(name, changes, message):
    with pytest.raises(eolopt.ScenarioError, match=message):
        case(name).replace(changes)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"transitions": [[0.5, 0.4], [0, 1]]}, "state 0, action a sum to 0.9,"),
        ({"transitions": [[1.5, -0.5], [0, 1]]}, "negative"),
        ({"transitions": [[np.nan, 1], [0, 1]]}, "missing probability"),
        ({"states": [0, 0]}, "repeated(.|\n)*state 1 has no action"),
        ({"duration": [1, 0]}, "state 1, action a has duration 0"),
        ({"reward": [1, -np.inf]}, r"reward\[1\]"),
        ({"actions": ["a"]}, "one entry for each"),
    ],
)
def test_bad_arrays_are_named(changes, message):
    good = {"states": [0, 1], "actions": ["a", "a"], "transitions": np.eye(2), "reward": 1, "criterion": "average"}
    with pytest.raises(eolopt.ScenarioError, match=message):
        eolopt.MDP.from_pairs(**good | changes)


def test_rounded_probabilities_are_accepted_with_a_note():
    result = eolopt.solve(case("production/fab").replace({"products.P1.transitions[0]": [0.333, 0.333, 0.333, 0]}))
    assert "state 1, action P1, at 0.999" in result.notes[0]


def test_a_terminal_value_is_discounted():
    rows = [{"state": "on", "action": "wait", "cost": 1, "next": "on"}]
    problem = eolopt.MDP(criterion="finite", horizon=2, discount_factor=0.5, actions=rows, terminal={"on": 8})
    assert eolopt.solve(problem).objective == pytest.approx(1 + 0.5 + 8 / 4)


@pytest.mark.parametrize("suffix", [".lp", ".mps"])
@pytest.mark.parametrize(
    "name",
    [
        "mdp/finite",
        "mdp/discounted-constrained",
        "production/minimum-deterministic",
        "production/irreversible-damage-from-4",
    ],
)
def test_an_exported_program_has_the_same_optimum(name, suffix, tmp_path):
    eolopt.export(case(name), tmp_path / f"model{suffix}")
    answer = eolopt.solve(case(name)).to_dict()
    assert optimum_of_file(tmp_path / f"model{suffix}") == pytest.approx(
        answer.get("objective", answer.get("reward_rate"))
    )


def test_labels_that_are_equal_as_numbers_stay_apart(tmp_path):
    rows = "- {state: 1.1, action: a, reward: 1.00, next: 1.10}\n- {state: 1.10, action: b, reward: 5, next: 1.1}\n"
    (tmp_path / "s.yaml").write_text(f"model: mdp\ncriterion: average\nactions:\n{rows}")
    result = eolopt.solve(eolopt.load(tmp_path / "s.yaml"))
    assert (result.objective, list(result.policy)) == (pytest.approx(3), ["1.1", "1.10"])


def test_a_column_of_remarks_is_passed_over_but_a_misspelt_one_is_not(tmp_path):
    (tmp_path / "a.csv").write_text("state,action,cost,next,remarks\non,wait,2,on,as agreed\n")
    assert "remarks" in eolopt.solve(eolopt.MDP(criterion="average", actions=tmp_path / "a.csv")).notes[0]
    (tmp_path / "a.csv").write_text("state,action,cost,next,duraton\non,wait,2,on,3\n")
    with pytest.raises(eolopt.ScenarioError, match="Did you mean duration"):
        eolopt.MDP(criterion="average", actions=tmp_path / "a.csv")
