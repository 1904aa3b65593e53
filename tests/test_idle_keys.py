"""No key of a part or a list is silently ignored: each changes the answer, is refused, or gets a warning."""

import json

import pandas as pd
import pytest
from places import DATA

import eolopt
from eolopt.core.messages import nested_keys

LABELS = {"model", "version", "name", "currency", "period", "start"}
"""These name the answer's money and periods. A rate or a date that needs them is refused without them."""

PART = {"period": "month", "horizon": 8, "costs": {"purchase": 10, "shortage": 60, "holding_serviceable": 0.4}}
POISSON = {"distribution": "poisson", "mean": 1.5}
HISTORY = pd.DataFrame(
    [["a", 2, 0, 3, 1, 4], ["b", 5, 7, 4, 6, 9]], columns=["part", *pd.period_range("2026", periods=5, freq="M")]
)
PARTS = {
    "plain": PART | {"demand": POISSON},
    "failures": PART | {"demand": {"failure_rate": 0.1, "installed_base": {"future": [200] * 9}}},
    "history": PART | {"demand": {"history": HISTORY, "part": "a"}},
    "nothing to order": PART | {"demand": POISSON, "order": {"maximum": 0}, "stock": {"serviceable": 11}},
    "repair": PART | {"demand": POISSON, "repair": {"repairable_fraction": 0.6}, "order": {"delivery": 2}},
    "no capacity": PART | {"demand": POISSON, "repair": {"repairable_fraction": 0.6, "capacity": 0}},
    "under way": PART | {"demand": POISSON, "redesign": {"cost": 0, "price": 14, "ready_in": 4}},
}
OTHER = {
    "horizon": 7,
    "discount_factor": 0.9,
    "interest_rate": 0.3,
    "demand.decline": 0.1,
    "demand.decline_error": 0.2,
    "demand.scale": 1.5,
    "demand.installed_base.past": 50,
    "demand.installed_base.future": [100] * 9,
    "demand.distribution": "bernoulli",
    "demand.mean": 2,
    "demand.growth": 0.1,
    "demand.growth_periods": 2,
    "demand.variance_to_mean": 3,
    "demand.probabilities": {0: 0.5, 3: 0.5},
    "demand.failure_rate": 0.2,
    "demand.mtbf": 5_000,
    "demand.hours_per_year": 900,
    "demand.forecast_error": 0.4,
    "demand.so_far": {"expected": 3, "used": 9},
    "demand.history": [1, 2, 3],
    "demand.part": "b",
    "demand.tables.sheet": "2026",
    "demand.tables.history": {"cumulative": True},
    "stock.serviceable": 3,
    "stock.repairable": 2,
    "stock.waiting": 1,
    "stock.on_order": [{"time": 3, "quantity": 2}],
    "repair.repairable_fraction": 0.3,
    "repair.completion_probability": 0.4,
    "repair.turnaround": 3,
    "repair.capacity": 4,
    "phase_outs": [{"time": 3, "quantity": 2}],
    "costs.purchase": 12,
    "costs.shortage": 90,
    "costs.repair": 3,
    "costs.holding_serviceable": 0.7,
    "costs.holding_rate": 0.2,
    "costs.holding_repairable": 0.2,
    "costs.waiting": 4,
    "costs.disposal_serviceable": 2,
    "costs.disposal_repairable": 1,
    "order.minimum": 150,
    "order.maximum": 3,
    "order.multiple": 11,
    "order.price_breaks": {2: 9},
    "order.fixed_cost": 5,
    "order.delivery": 4,
    "scrap_early": True,
    "redesign.cost": 30,
    "redesign.lead_time": 2,
    "redesign.price": 12,
    "redesign.ready_in": 2,
    "requirements.fill_rate": 0.9999,
    "requirements.no_stockout_probability": 0.999,
    "policy": "push",
    "foresight": "after-order",
    "sampling.schedules": 3,
    "sampling.seed": 5,
}
"""A value for each key that differs from the one in the parts above."""
UNANNOUNCED = {"stock.repairable", "repair.repairable_fraction", "sampling.seed"}
"""Returns always show in the stock by period, and a seed changes only figures that are simulated."""


def outcome(problem):
    """The figures, and the keys that are said to have no effect."""
    result = eolopt.solve(problem, workers=1)
    idle = {concern.place for concern in result.concerns if concern.code == "no effect"}
    shown = result.to_dict()
    figures = shown.get("totals") or [
        shown["order_quantity"],
        round(shown["expected_cost"], 7),
        shown["write_off"],
        shown["waiting_probability"],
    ]
    return figures, idle


def test_every_key_of_a_part_has_its_case():
    keys = set(nested_keys(eolopt.LastTimeBuy))
    leaves = {key for key in keys if not any(other.startswith(f"{key}.") for other in keys)}
    inside = tuple(f"{key}." for key in (*OTHER, "demand.tables"))
    assert {key for key in leaves if not key.startswith(inside)} - LABELS <= OTHER.keys() <= keys


def assert_nothing_is_silent(problem, changes):
    figures, idle_before = outcome(problem)
    assert not idle_before
    for key, value in changes.items():
        try:
            changed, idle = outcome(problem.replace({key: value}))
        except (eolopt.ScenarioError, eolopt.InfeasibleError):
            continue
        is_named = any(f"{key}.".startswith(f"{each}.") or each.startswith(f"{key}.") for each in idle)
        if is_named:
            assert changed == figures, f"{key} has an effect"
        elif key.removeprefix("defaults.") not in UNANNOUNCED:
            assert changed != figures, f"{key} is ignored"


@pytest.mark.parametrize("name", PARTS)
def test_no_key_of_a_part_is_ignored(name):
    assert_nothing_is_silent(eolopt.LastTimeBuy(**PARTS[name]), OTHER)


MONTHS = pd.period_range("2026", periods=15, freq="M")
BASE = pd.DataFrame([[name, *range(300, 150, -10)] for name in "ab"], columns=["part", *MONTHS])
PRICED = pd.DataFrame({"part": ["a", "b"], "costs.purchase": [10, 11]})
DATES = pd.DataFrame({"part": ["a", "b"], "launch": ["2025-06", "2020-01"]})
FORECAST = pd.DataFrame([[name, *[3] * 10] for name in "ab"], columns=["part", *MONTHS[5:]])
FALLING = pd.DataFrame([["a", 9, 7, 4, 3, 2], ["b", 15, 12, 7, 5, 3]], columns=HISTORY.columns)
LISTS = {
    "life cycles": {"history": FALLING, "life_cycles": DATES, "parts": PRICED},
    "forecast": {"forecast": FORECAST, "parts": PRICED},
    "history": {"history": HISTORY},
    "installed base": {"history": HISTORY, "installed_base": BASE, "parts": PRICED},
    "stated": {"parts": PRICED.assign(**{"demand.mean": [1, 2]}), "start": "2026-07"},
}
OF_THE_LIST = {
    "history": HISTORY.iloc[:, :5],
    "parts": PRICED.assign(**{"stock.serviceable": 2, "demand.mean": 3}),
    "installed_base": BASE.replace(200, 900),
    "life_cycles": DATES.assign(launch="2025-01"),
    "forecast": FORECAST.replace(3, 5),
    "service_life": "9 years",
    "budget": 40,
    "requirements.fill_rate": 0.9999,
    "requirements.parts_expected_short": 0.001,
    "tables.sheet": "2026",
    "tables.separator": ";",
    "tables.history": {"cumulative": True},
    "tables.parts": {"keep": {"part": ["a"]}},
    "tables.installed_base": {"keep": {"part": ["a"]}},
}


def test_every_key_of_a_list_has_its_case():
    keys = {key for key in nested_keys(eolopt.Portfolio) if not key.startswith("tables")}
    assert keys - LABELS - {"defaults", "requirements"} <= OF_THE_LIST.keys()


@pytest.mark.parametrize("name", LISTS)
def test_no_key_of_a_list_is_ignored(name):
    keys = LISTS[name]
    costs = {key: cost for key, cost in PART["costs"].items() if key != "purchase" or "parts" not in keys}
    changes = {f"defaults.{key}": value for key, value in OTHER.items()} | OF_THE_LIST
    if name in (
        "stated",
        "forecast",
    ):  # There a history gives only the calendar, and the recent rates beside the forecast.
        del changes["history"]
    assert_nothing_is_silent(eolopt.Portfolio(**keys, defaults=PART | {"costs": costs}), changes)


def test_a_default_that_suits_some_parts_is_not_reported():
    parts = PRICED.assign(**{"demand.mean": [1, None], "repair.repairable_fraction": [0.5, None]})
    defaults = {"horizon": 6, "costs": {"shortage": 50, "repair": 2}, "demand": {"growth": 0.1}}
    assert outcome(eolopt.Portfolio(history=HISTORY, parts=parts, defaults=defaults))[1] == set()


def test_a_column_that_no_part_can_use_is_reported():
    parts = PRICED.assign(**{"Repair cost": [3, 4]})
    result = eolopt.solve(
        eolopt.Portfolio(history=HISTORY, parts=parts, defaults={"horizon": 6, "costs": {"shortage": 50}})
    )
    assert [concern.place for concern in result.concerns if concern.code == "no effect"] == ["parts"]
    assert "costs.repair has no effect" in result.warnings[0]


@pytest.mark.filterwarnings("always")
def test_check_solve_and_sweep_name_the_key_and_its_choice_settles_it(run, tmp_path):
    HISTORY.to_csv(tmp_path / "history.csv", index=False)
    defaults = PART | {"horizon": 4, "demand": {"growth": 0.1}}
    path = tmp_path / "list.yaml"
    path.write_text(json.dumps({"model": "portfolio", "history": "history.csv", "defaults": defaults}))
    for words in (["check"], ["solve"], ["sweep", "--vary", "budget=90,99"]):
        assert "Warning: defaults.demand.growth has no effect" in run(words[0], path, *words[1:]).output
    (concern,) = eolopt.solve(eolopt.load(path)).concerns
    assert concern.place == f"{path}:1 defaults.demand.growth"
    assert not eolopt.solve(eolopt.load(path, concern.choices[0].keys)).concerns


@pytest.mark.parametrize("path", sorted(DATA.glob("*.yaml")), ids=lambda path: path.stem)
def test_no_example_has_one(path, run):
    assert "no effect" not in run("check", path).output


def test_a_new_plan_is_not_blamed_for_keys_that_time_has_overtaken():
    part = eolopt.LastTimeBuy(**PARTS["plain"], redesign={"cost": 30, "lead_time": 2, "price": 12})
    assert not outcome(eolopt.replan(part, 3, serviceable=4, used=5, redesign_started=2))[1]


def test_a_sweep_says_at_how_many_points_a_varied_key_has_no_effect():
    with pytest.warns(UserWarning, match="At 1 of the 4 points, costs.waiting has no effect"):
        eolopt.sweep(eolopt.LastTimeBuy(**PARTS["plain"]), {"order.delivery": [0, 4], "costs.waiting": [0, 5]})


def test_a_group_that_must_be_whole_is_named_once_and_columns_of_defaults_not_at_all():
    parts = PRICED.assign(**{"demand.mean": 2, "policy": "optimal", "repair.capacity": 1})
    defaults = {"horizon": 6, "costs": {"shortage": 50}, "demand": {"so_far": {"expected": 3, "used": 9}}}
    problem = eolopt.Portfolio(parts=parts, defaults=defaults)
    (concern,) = eolopt.solve(problem).concerns
    assert not eolopt.solve(problem.replace(concern.choices[0].keys)).concerns
