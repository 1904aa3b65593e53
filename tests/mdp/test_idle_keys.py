"""No key of an mdp scenario is silently ignored, and no key that counts is called idle."""

import itertools

import numpy as np
import pandas as pd
import pytest
from plain_mdp import Small

import eolopt
from eolopt.core.messages import nested_keys
from eolopt.mdp.kind import MDPKind

ONLY_LABELS = {"name", "model", "version"}
ROWS = [
    {"state": "good", "action": "run", "cost": 1.5, "next": {"good": 0.7, "worn": 0.3}},
    {"state": "worn", "action": "run", "cost": 9, "next": {"worn": 0.9, "good": 0.1}},
    {"state": "worn", "action": "mend", "cost": 11, "next": "good", "measures": {"crew": 1}},
    {"state": "new", "action": "fit", "cost": 2, "next": "good"},
]
ROWS_WITH_AN_END = [ROWS[0] | {"next": {"good": 0.6, "worn": 0.3, "done": 0.1}}, *ROWS[1:]]
ROWS_WITH_TWO_CLASSES = [*ROWS, {"state": "idle", "action": "wait", "cost": 0.5, "next": "idle"}]
FRAME = pd.DataFrame(
    {
        "state": ["good", "worn", "worn", "new"],
        "action": ["run", "run", "mend", "fit"],
        "cost": [1.5, 9, 11, 2],
        "next.good": [0.7, 0.1, 1, 1],
        "next.worn": [0.3, 0.9, 0, 0],
        "measures.crew": [0, 0, 1, 0],
    }
)
DISCOUNTED = {"criterion": "discounted", "discount_factor": 0.9}
BASES = {
    "average": {"criterion": "average", "actions": ROWS},
    "two classes": {"criterion": "average", "actions": ROWS_WITH_TWO_CLASSES},
    "required": {"criterion": "average", "actions": ROWS, "requirements": {"crew": {"max": 0.1}}},
    "discounted": {**DISCOUNTED, "actions": ROWS},
    "finite": {"criterion": "finite", "horizon": 3, "actions": ROWS},
    "one decision": {"criterion": "finite", "horizon": 1, "actions": ROWS},
    "total": {"criterion": "total", "terminal": {"done": 0}, "actions": ROWS_WITH_AN_END},
    "frame": {**DISCOUNTED, "actions": FRAME},
    "text": {**DISCOUNTED, "actions": "actions.csv"},
    "one sheet": {**DISCOUNTED, "actions": "one.xlsx"},
    "two sheets": {**DISCOUNTED, "actions": "two.xlsx"},
}
# For each key of the schema, the changes that try it: (the key as `replace` takes it, another value).
CHANGES = {
    "start": [("start", {"new": 0.5, "worn": 0.5})],
    "requirements": [("requirements.crew", {})],
    "requirements.min": [("requirements.crew.min", 0.5)],
    "requirements.max": [("requirements.crew.max", 0.05)],
    "policy": [("policy", "deterministic")],
    "criterion": [("criterion", criterion) for criterion in ("average", "discounted", "finite", "total")],
    "discount_factor": [("discount_factor", 0.5), ("discount_factor", 1)],
    "horizon": [("horizon", 2)],
    "terminal": [("terminal.worn", 7), ("terminal.new", 7), ("terminal.done", 7)],
    "actions": [("actions", [ROWS[0] | {"next": "good"}])],
    "actions.state": [("actions[1].state", "new")],
    "actions.action": [("actions[0].action", "go")],
    "actions.reward": [("actions[0].reward", 3)],
    "actions.cost": [("actions[0].cost", 3)],
    "actions.duration": [("actions[0].duration", 2)],
    "actions.next": [("actions[0].next", "worn")],
    "actions.measures": [("actions[0].measures", {"oil": 1})],
    "tables": [("tables", {"period": "week"})],
    "tables.sheet": [("tables.sheet", "dearer")],
    "tables.heading_rows": [("tables.heading_rows", 2)],
    "tables.encoding": [("tables.encoding", "utf-16")],
    "tables.separator": [("tables.separator", "semicolon")],
    "tables.decimal": [("tables.decimal", "comma")],
    "tables.dates": [("tables.dates", "day-first")],
    "tables.period": [("tables.period", "month")],
    "tables.absent": [("tables.absent", "zero")],
}
IN_PLACE_OF = {
    ("one decision", "actions.next"): [],  # Every row must have it, so a warning could offer no remedy.
    ("required", "requirements"): [("requirements.crew", None)],  # An empty one would also remove the base's bound.
    ("finite", "discount_factor"): [("discount_factor", 0.5)],  # 1 is the default there, and so no other value.
    ("two classes", "start"): [("start", "idle")],  # The other states all lead to the class of the default start.
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tables")
    FRAME.to_csv(folder / "actions.csv", index=False)
    FRAME.to_excel(folder / "one.xlsx", index=False)
    with pd.ExcelWriter(folder / "two.xlsx") as book:
        FRAME.to_excel(book, sheet_name="usual", index=False)
        FRAME.assign(cost=2 * FRAME["cost"]).to_excel(book, sheet_name="dearer", index=False)
    return folder


def figures_of(result):
    remarks = ("method", "check", "warnings", "concerns", "notes", "read")
    return rounded({key: value for key, value in result.to_dict().items() if key not in remarks})


def rounded(data):
    if isinstance(data, dict):
        return {key: rounded(value) for key, value in data.items()}
    if isinstance(data, list):
        return [rounded(value) for value in data]
    return round(data, 9) if isinstance(data, float) else data


def idle_findings(concerns):
    return [concern.finding for concern in concerns if concern.code == "no effect"]


def test_every_key_of_the_schema_is_tried():
    assert set(CHANGES) == set(nested_keys(eolopt.MDP)) - ONLY_LABELS


@pytest.mark.parametrize("base", BASES)
def test_a_key_is_refused_or_changes_the_figures_or_is_warned_about(base, folder, monkeypatch):
    monkeypatch.chdir(folder)
    problem = eolopt.MDP(**BASES[base])
    before = eolopt.solve(problem, "dp")
    assert idle_findings(before.concerns) == []

    for name, changes in CHANGES.items():
        for key, value in IN_PLACE_OF.get((base, name), changes):
            if key == "criterion" and value == problem.criterion:
                continue
            try:
                changed = problem.replace({key: value})
                after = eolopt.solve(changed, "dp")
            except (eolopt.ScenarioError, eolopt.InfeasibleError):
                continue
            warnings = idle_findings(after.concerns)
            assert warnings == idle_findings(MDPKind().inspect(changed).concerns)
            if figures_of(after) == figures_of(before):
                assert [finding.startswith(key) for finding in warnings] == [True], f"{key} is silently ignored"
            else:
                assert warnings == [], f"{key} is called idle, but changes the figures"


def test_the_first_state_is_the_default_start_and_so_gets_no_warning():
    assert eolopt.solve(eolopt.MDP(**BASES["average"], start="good"), "dp").concerns == ()


@pytest.mark.parametrize("form", ["frame", "arrays"])
def test_durations_that_no_key_names_are_warned_about_under_criterion_total(form):
    def problem(duration):
        keys = {"criterion": "total", "terminal": {1: 0}}
        if form == "arrays":
            return eolopt.MDP.from_pairs([0], [0], [[0, 1]], cost=3, duration=duration, **keys)
        return eolopt.MDP(actions=pd.DataFrame([{"state": 0, "action": 0, "cost": 3, "duration": duration, "next": 1}]), **keys)  # fmt: skip

    assert eolopt.solve(problem(1)).concerns == ()
    (finding,) = idle_findings(eolopt.solve(problem(2)).concerns)
    assert "duration" in finding
    assert idle_findings(MDPKind().inspect(problem(2)).concerns) == [finding]


@pytest.mark.parametrize("kind", ["sparse", "cyclic"])
def test_the_start_is_called_idle_only_if_every_policy_leads_to_one_state(kind):
    for seed in range(40):
        small = Small(seed, "average", kind)
        own_pairs = [np.flatnonzero(small.state == state) for state in range(small.size)]
        is_always_reached = np.ones(small.size, bool)
        for policy in itertools.product(*own_pairs):
            paths = np.linalg.matrix_power(np.eye(small.size) + small.moves[list(policy)], small.size)
            is_always_reached &= (paths > 0).all(axis=0)
        assert (("start",) in MDPKind().idle_keys(small.problem.replace(start=1))) == is_always_reached.any()
