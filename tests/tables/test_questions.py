"""A table's question arrives as data, whose choices settle it."""

import json
import pickle

import pytest
from exports import IN_DOUBT, as_csv
from ruamel.yaml import YAML

import eolopt
from eolopt.core.problem import assign, parse_key

LEDGER = "Part,Month,Mvt. Type,Qty\na,2025-01,261,2\na,2025-02,261,3\na,2025-02,101,50\na,2025-03,261,1\n"
COSTS = "costs: {purchase: 10, shortage: 50}"
PART = f"model: last-time-buy\nhorizon: 6\n{COSTS}\ndemand: {{history: usage.csv}}\n"
LIST = f"model: portfolio\nhistory: usage.csv\ndefaults: {{horizon: 6, {COSTS}}}\n"


@pytest.fixture
def scenario(tmp_path):
    def saved(text):
        (tmp_path / "usage.csv").write_text(LEDGER)
        (tmp_path / "plan.yaml").write_text(text)
        return tmp_path / "plan.yaml"

    return saved


def refusal(function, *arguments):
    with pytest.raises(eolopt.ScenarioError) as caught:
        function(*arguments)
    return caught.value


def test_a_single_parts_question_is_settled_by_loading_it_again(scenario):
    path = scenario(PART)
    (question,) = refusal(eolopt.load, path, {"horizon": 7}).questions
    assert (question.code, question.place) == ("kinds of rows", "usage.csv:1")
    assert question.choices[0].keys == {"demand.tables.history.keep": {"Mvt. Type": "261"}}
    assert eolopt.load(path, question.choices[0].keys).demand.tables.history.keep == {"Mvt. Type": "261"}


def test_a_lists_question_is_settled_by_replace_and_survives_pickling(scenario):
    problem = eolopt.load(scenario(LIST))
    error = refusal(eolopt.solve, problem)
    copy = pickle.loads(pickle.dumps(error))
    assert (copy.questions, str(copy)) == (error.questions, str(error))
    assert list(eolopt.solve(problem.replace(copy.questions[0].choices[0].keys)).parts.index) == ["a"]


def test_json_has_questions_only_where_there_are_some(scenario, run):
    path = scenario(PART)
    (question,) = json.loads(run("solve", path, "--json").stdout)["questions"]
    assert question["choices"][0] == {
        "meaning": "If only '261' is demand",
        "keys": {"demand.tables.history.keep": {"Mvt. Type": "261"}},
    }
    assert refusal(eolopt.load, path, {"horizon": -1}).questions == ()
    assert list(json.loads(run("solve", path, "--json", "--set", "horizon=-1").stdout)) == ["status", "message"]


@pytest.mark.parametrize("name", IN_DOUBT)
def test_the_printed_yaml_says_the_same_as_the_data(name, tmp_path):
    rows = IN_DOUBT[name]
    (tmp_path / "usage.csv").write_text(rows if isinstance(rows, str) else as_csv(rows), "utf-8")
    error = refusal(eolopt.read_history, tmp_path / "usage.csv")
    (question,) = error.questions
    opening, *cases = str(error).split("\n\n")
    assert opening == f"{question.place}: {question.text}"
    for case, choice in zip(cases, question.choices, strict=True):
        nested = {}
        for key, value in choice.keys.items():
            assign(nested, parse_key(key), value)
        assert case.startswith(f"# {choice.meaning}:\n")
        assert YAML(typ="safe").load(case) == nested
        assert json.loads(json.dumps(choice.keys)) == choice.keys
