"""No key of redesign, refresh-plan, production or wear is ignored in silence, and no warning of that is false."""

import itertools
import json
from functools import cache

import numpy as np
import pytest
from places import CASES, ROOT, case

import eolopt
from eolopt.api.models import MODELS
from eolopt.core.errors import dotted
from eolopt.core.idle_keys import NO_EFFECT
from eolopt.core.messages import nested_keys
from eolopt.production.idle import state_always_reached
from eolopt.production.problem import table_of
from eolopt.wear import grid

EXAMPLES = ["redesign", "obsolescence", "refresh-plan", "production", "wear", "power-station"]
LABELS = {"name", "model", "version"}
NAMES = {"redesigns": "new", "parts": "cpu", "products": "P1", "maintenance": "M1", "requirements": "P2"}
"""The entry that stands for all, in each group whose keys are the user's own names."""

OLD = {"failure_rate": 0.2, "price": 2000, "holding": 900, "maintenance": 500, "operating": 100}
NEW = {"cost": 20_000, "failure_rate": 0.1, "price": 1500, "holding": 100, "maintenance": 300, "operating": 50}
FLEET = {"fleet_size": 100, "remaining_life": 4, "interest_rate": 0.08}
REDESIGN = {"model": "redesign", **FLEET, "part": OLD, "redesigns": {"new": NEW}}
UNCERTAIN = REDESIGN | {"obsolescence": {"availability": [0.9, 0.7, 0.4, 0.1]}, "outage_penalty": 3e5}
CPU = {"discontinued_in": 1, "part": OLD, "redesign": NEW | {"available_from": 2}}
REFRESH = {"model": "refresh-plan", **FLEET, "refresh_cost": 5000, "parts": {"cpu": CPU, "fan": CPU}}
P1 = {"unit_profit": 10, "yield": [9, 5, None], "duration": 1, "transitions": [[0.8, 0.1, 0.1], [0, 0.7, 0.3], None]}
P2 = {"unit_profit": 8, "yield": [8, 2, None], "duration": 1, "transitions": [[0.6, 0.3, 0.1], [0, 0.5, 0.5], None]}
M1 = {"cost": [None, 30, 50], "duration": 1, "transitions": [None, [0.9, 0.1, 0], [0.5, 0.4, 0.1]]}
MACHINE = {"model": "production", "states": 3, "products": {"P1": P1, "P2": P2}, "maintenance": {"M1": M1}}
COSTS = {"visit": 50, "repair": 1200, "restored": 10, "downtime": 8000, "holding": 12}
WEAR = {"model": "wear", "drift": -1.5, "variance": 2, "visit_rate": 0.4, "costs": COSTS}

BASES = {
    "discontinued": (REDESIGN, {}),
    "discontinued, no failures": (REDESIGN, {"part.failure_rate": 0, "redesigns.new.failure_rate": 0}),
    "discontinued, too late": (REDESIGN, {"redesigns.new.available_from": 9}),
    "uncertain": (UNCERTAIN, {}),
    "uncertain, replanned": (UNCERTAIN, {"from_year": 3, "obsolescence": {"distribution": "normal", "mean": 3, "sd": 1}}),
    "sure to stay on sale": (UNCERTAIN, {"obsolescence.availability": [1, 1, 1, 1]}),
    "refresh": (REFRESH, {}),
    "refresh, no failures": (REFRESH, {"parts.cpu.redesign.failure_rate": 0}),
    "refresh, one too dear": (REFRESH, {"parts.cpu.redesign.cost": 90_000, "yearly_budget": 24_000, "refresh_cost": 0}),
    "refresh, too late": (REFRESH, {"parts.cpu.redesign.available_from": 9, "parts.fan": None}),
    "machine": (MACHINE, {}),
    "machine, required": (MACHINE, {"requirements.P2.min": 1}),
    "machine, one product barred": (MACHINE, {"products.P1.duration": [None] * 3}),
    "wear": (WEAR, {}),
    "wear, given policy": (WEAR, {"policy": {"repair_below": 5, "restore_to": 20}, "report.levels": [3]}),
    "wear, stuck at 0": (WEAR, {"policy": {"repair_below": 0, "restore_to": 0}}),
}  # fmt: skip

DESIGN = {"failure_rate": 0.15, "price": 1700, "holding": 200, "maintenance": 250, "operating": 70}
NEW_DESIGN = DESIGN | {"cost": 22_000, "available_from": 3}
OTHER_FLEET = {"fleet_size": 120, "remaining_life": 5, "interest_rate": 0.05}


def within(group, values):
    return {f"{group}.{key}": value for key, value in values.items()}


OTHER_VALUES = {
    "redesign": {
        **OTHER_FLEET,
        **within("part", DESIGN),
        **within("redesigns", NEW_DESIGN | {"survival": 0.6}),
        **within("obsolescence", {"availability": [0.8, 0.5, 0.3, 0], "distribution": "exponential", "mean": 2, "sd": 2, "notice_probability": 0.5}),
        "outage_penalty": 1e5,
        "from_year": 2,
    },
    "refresh-plan": {
        **OTHER_FLEET,
        **within("parts.part", DESIGN),
        **within("parts.redesign", NEW_DESIGN),
        "parts.discontinued_in": 3,
        "refresh_cost": 4500,
        "yearly_budget": 100_000,
    },
    "production": {
        **within("products", {"unit_profit": 12, "yield": [10, 6, None], "duration": 1.1, "transitions": [[0.7, 0.2, 0.1], [0, 0.6, 0.4], None]}),
        **within("maintenance", {"cost": [None, 35, 60], "duration": 2, "transitions": [None, [1, 0, 0], [0.6, 0.4, 0]]}),
        **within("requirements", {"min": 2, "max": 1.5}),
        "states": ["good", "worn", "broken"],
        "start": 2,
        "policy": "deterministic",
    },
    "wear": {
        **within("policy", {"repair_below": 7, "restore_to": 25}),
        **within("costs", {name: 2 * cost for name, cost in COSTS.items()}),
        **within("report", {"levels": [4, 8], "times": [5]}),
        "requirements.availability": 0.99999,
        "drift": -1,
        "variance": 3,
        "visit_rate": 0.5,
    },
}  # fmt: skip


@pytest.fixture(autouse=True)
def small_grids(monkeypatch):
    monkeypatch.setattr(grid, "CHECK_STEPS", 24)


@cache
def base(name):
    keys, changes = BASES[name]
    return MODELS[keys["model"]]().problem(**json.loads(json.dumps(keys))).replace(changes)


def leaves(value, path=()):
    if isinstance(value, dict | list):
        for key, item in value.items() if isinstance(value, dict) else enumerate(value):
            yield from leaves(item, (*path, key))
    else:
        yield path, value


def solved(problem):
    """The figures by their paths, and the keys that are said to have no effect."""
    result = eolopt.solve(problem)
    remarks = ("check", "method", "warnings", "concerns", "notes")
    figures = {name: value for name, value in result.to_dict().items() if name not in remarks}
    warned = [
        concern.finding.partition(" has no effect")[0] for concern in result.concerns if concern.code == NO_EFFECT
    ]
    assert warned == warned_by_check(problem)
    return dict(leaves(figures)), warned


@cache
def solved_base(name):
    return solved(base(name))


def warned_by_check(problem):
    concerns = MODELS[problem.model]().inspect(problem).concerns
    return [concern.finding.partition(" has no effect")[0] for concern in concerns if concern.code == NO_EFFECT]


def is_among(key, groups):
    return any(key == group or key.startswith(f"{group}.") for group in groups)


def plain_keys(model):
    """The keys that hold a value, and not a group of other keys."""
    keys = list(nested_keys(MODELS[model]().problem))
    return [key for key in keys if key not in LABELS and not any(other.startswith(f"{key}.") for other in keys)]


def with_its_name(model, key):
    group, _, rest = key.partition(".")
    return f"{group}.{NAMES[group]}.{rest}" if model != "wear" and group in NAMES else key


@pytest.mark.parametrize("model", OTHER_VALUES)
def test_every_key_has_a_case(model):
    assert set(plain_keys(model)) == set(OTHER_VALUES[model])


@pytest.mark.parametrize(
    ("name", "key"), [(name, key) for name, (keys, _) in BASES.items() for key in OTHER_VALUES[keys["model"]]]
)
def test_a_key_is_refused_or_has_an_effect_or_is_warned_about(name, key):
    problem = base(name)
    value = OTHER_VALUES[problem.model][key]
    key = with_its_name(problem.model, key)
    try:
        figures, warned = solved(problem.replace({key: value}))
    except (eolopt.ScenarioError, eolopt.InfeasibleError):
        return
    is_the_same = figures == pytest.approx(solved_base(name)[0])
    was_idle = is_among(key, map(dotted, MODELS[problem.model]().idle_keys(problem)))
    if is_among(key, warned):
        # A change can itself make a key idle, as when a budget that did bind is raised.
        assert is_the_same or not was_idle
    else:
        assert not is_the_same


@pytest.mark.parametrize(
    ("name", "changes", "idle"),
    [
        ("discontinued", {"outage_penalty": 5, "redesigns.new.survival": 0.5}, ["outage_penalty", "redesigns.new.survival"]),
        ("discontinued", {"redesigns": {7: NEW | {"survival": 0.5}}}, ["redesigns[7].survival"]),
        ("discontinued", {"part.failure_rate": 0, "part.price": 0}, ["part.holding", "part.maintenance"]),
        ("discontinued", {"redesigns.new.available_from": 5}, ["redesigns.new"]),
        ("discontinued", {"redesigns.new.available_from": 4}, []),
        ("uncertain", {"redesigns.new.available_from": 5, "redesigns.new.survival": 0.5}, ["redesigns.new.survival"]),
        ("uncertain, replanned", {"redesigns.new.available_from": 3}, ["redesigns.new.available_from"]),
        ("uncertain, replanned", {"redesigns.new.available_from": 4}, []),
        ("sure to stay on sale", {"obsolescence.notice_probability": 0.5}, ["obsolescence.notice_probability"]),
        ("sure to stay on sale", {"obsolescence.notice_probability": 0.5, "redesigns.new.survival": 0.9}, []),
        ("refresh", {"yearly_budget": 45_000}, ["yearly_budget"]),
        ("refresh", {"yearly_budget": 44_999}, []),
        ("machine", {"policy": "deterministic", "requirements.P2": {}}, ["requirements.P2", "policy"]),
        ("machine", {"products.P1.yield": [9, None, None]}, ["products.P1.transitions[1]"]),
        ("machine", {"maintenance.M2": M1 | {"cost": [None] * 3}}, ["maintenance.M2"]),
        ("machine, required", {"start": 3}, ["start"]),
        ("wear", {"report.times": [5]}, ["report.times"]),
    ],
)  # fmt: skip
def test_removing_a_key_that_is_warned_about_changes_no_figure(name, changes, idle):
    problem = base(name).replace(changes)
    figures, warned = solved(problem)
    assert warned == idle
    without, still_warned = solved(problem.replace(dict.fromkeys(warned)))
    assert not still_warned
    # A technology that is never available has a column of blanks, which goes with it.
    gone = {path for path in figures.keys() - without.keys() if path[-1] == "new" or path[-2] == "new"}
    assert without == pytest.approx({path: value for path, value in figures.items() if path not in gone})


def test_no_example_or_case_is_warned_about():
    problems = {name: eolopt.load(ROOT / "data" / f"{name}.yaml") for name in EXAMPLES}
    for model in OTHER_VALUES:
        for name in json.loads((CASES / model / "expected.json").read_text()):
            problems[f"{model}/{name}"] = case(f"{model}/{name}")
    warned = {name: keys for name, problem in problems.items() if (keys := warned_by_check(problem))}
    assert warned == {}


@pytest.mark.parametrize("seed", range(40))
def test_the_state_that_is_always_reached_against_every_policy(seed):
    random = np.random.default_rng(seed)
    moves = (random.random((2, 4, 4)) < 0.25) + np.eye(4)[random.integers(4, size=(2, 4))]
    rows = moves / moves.sum(axis=2, keepdims=True)
    products = {f"P{i}": {"unit_profit": 1, "yield": 1, "duration": 1, "transitions": rows[i].tolist()} for i in (0, 1)}
    always = np.ones(4, bool)
    for policy in itertools.product((0, 1), repeat=4):
        always &= (np.linalg.matrix_power(np.eye(4) + rows[policy, range(4)], 3) > 0).all(axis=0)
    found = state_always_reached(table_of(eolopt.Production(states=4, products=products)))
    assert found == next((state + 1 for state in range(4) if always[state]), None)
