import pytest
from places import case, example
from plain_last_time_buy import random_part

import eolopt

SMALL = case("last-time-buy/small")


def assert_simulation_agrees(result, runs):
    """Intervals are doubled, to 3.9 standard errors, since hundreds of them are tested."""
    table = eolopt.simulate(result, runs).estimates
    room = table["high"] - table["low"] + 1e-6 * (1 + table["solved"].abs())
    assert ((table["mean"] - table["solved"]).abs() <= room).all(), table


@pytest.mark.parametrize(
    "name",
    [
        f"last-time-buy/{name}"
        for name in (
            "lumpy",
            "no-repair-lots",
            "small-fill-rate",
            "small-no-stockout",
            "uncertain-everything",
            "uncertain-dates-known",
            "uncertain-dates-after-order",
        )
    ]
    + [
        "mdp/finite",
        "mdp/discounted-constrained",
        "mdp/tijms",
        "production/minimum",
        "production/irreversible-damage-from-1",
    ]
    + [
        "redesign/three-arms-notice",
        "redesign/exponential-lifetime",
        "wear/best-policy",
        "wear/variance-4",
        "wear/threshold-0",
    ],
)
def test_simulated_means_meet_the_exact_values(name):
    assert_simulation_agrees(eolopt.solve(case(name)), 20_000 if name.startswith(("last", "redesign")) else 2_000)


@pytest.mark.parametrize("seed", range(18))
def test_random_parts_simulate_to_their_exact_values(seed):
    part = random_part(seed, uncertain=True).replace(policy=["optimal", "push", "pull"][seed % 3], order={})
    part = part.replace(foresight=["none", "after-order"][seed % 2]).require(
        no_stockout_probability=0.9 * (seed % 4 == 0)
    )
    assert_simulation_agrees(eolopt.solve(part), 50_000)


def test_a_seed_fixes_the_runs():
    plan = eolopt.solve(SMALL)
    first, again, other = (eolopt.simulate(plan, 500, seed).to_dict() for seed in (1, 1, 2))
    assert first == again != other
    assert list(first["cost_quantiles"].values()) == sorted(first["cost_quantiles"].values())


@pytest.mark.parametrize("name", ["redesign", "refresh-plan"])
def test_a_deterministic_model_is_not_simulated(name):
    with pytest.raises(eolopt.ScenarioError, match="nothing"):
        eolopt.simulate(eolopt.solve(example(name)))


def test_a_failing_point_is_a_row_with_its_reason():
    table = eolopt.sweep(SMALL.require(fill_rate=0.99), {"order.maximum": [10, 30], "costs.repair": [75, -1]})
    assert table["status"].tolist() == ["infeasible", "invalid", "optimal", "invalid"]
    assert "-1 is below 0" in table.loc[1, "reason"]
    assert table.loc[2, "expected_cost"] == eolopt.solve(SMALL.require(fill_rate=0.99)).expected_cost


@pytest.mark.parametrize(
    ("name", "key", "values", "figure"),
    [
        ("production", "requirements.P2.min", [25, 30], "throughput.P2"),
        ("mdp", "requirements.crew_days.max", [0.12, 0.16], "measures.crew_days"),
        ("redesign", "redesigns.new.cost", [5e5, 1e6], "total_cost"),
        ("obsolescence", "outage_penalty", [1e4, 1e6], "expected_cost"),
        ("refresh-plan", "refresh_cost", [0, 1e5], "total_cost"),
        ("power-station", "costs.downtime", [1000, 4000], "availability"),
    ],
)
def test_every_model_sweeps(name, key, values, figure):
    low, high = eolopt.sweep(example(name), {key: values})[figure]
    assert low < high


def test_workers_give_the_same_table():
    grid = {"costs.repair": [25, 75, 125], "policy": ["optimal", "push"]}
    assert eolopt.sweep(SMALL, grid, workers=2).equals(eolopt.sweep(SMALL, grid, workers=1))
