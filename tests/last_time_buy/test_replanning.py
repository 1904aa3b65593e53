"""Replanning with what demand has shown."""

import numpy as np
import pytest
from places import case
from plain_learning import Plain, random_part

import eolopt
from eolopt.last_time_buy.routes import choice

PART = eolopt.LastTimeBuy(
    horizon=36,
    demand={"distribution": "poisson", "mean": 4, "forecast_error": 0.3},
    costs={"purchase": 1, "shortage": 9},
)


def test_a_part_used_at_twice_its_forecast_will_not_last():
    result = eolopt.solve(eolopt.replan(PART, period=12, serviceable=129, used=96))
    assert result.no_stockout_probability == pytest.approx(0.01351, abs=5e-6)
    assert result.pace == pytest.approx((1 + 0.09 * 96) / (1 + 0.09 * 48))
    assert "96 units, where 48 were forecast; demand runs at 1.81 times the forecast" in result._repr_html_()
    table = eolopt.simulate(result, 40_000).estimates
    assert ((table["mean"] - table["solved"]).abs() < table["high"] - table["low"]).all()


def test_without_the_demand_so_far_it_warns():
    with pytest.warns(UserWarning, match="Give used=") as caught:
        eolopt.replan(PART, 12, 129)
    assert caught[0].filename == __file__


@pytest.mark.parametrize("seed", range(16))
def test_it_gives_the_cost_to_go(seed):
    part = random_part(seed)
    started = 0 if part.redesign and seed % 2 else None
    ready = None if started is None else 1 + part.redesign.lead_time
    rest = eolopt.replan(part, 1, 1, 1, used=2, redesign_started=started)
    expected = Plain(part).before(1, 1, 1, 2 if part.demand.forecast_error else 0, ready)
    assert eolopt.solve(rest).expected_cost == pytest.approx(expected[0], rel=1e-6, abs=1e-5)


def test_replanning_twice_is_replanning_once(tmp_path):
    part = case("learning/redesign")
    eolopt.write(eolopt.replan(part, 6, 15, used=8, redesign_started=5), tmp_path / "rest.yaml")
    twice = eolopt.replan(eolopt.load(tmp_path / "rest.yaml"), 2, 11, used=4)
    once = eolopt.replan(part, 8, 11, used=12, redesign_started=5)
    assert twice.redesign.ready_in == once.redesign.ready_in == 1
    assert eolopt.solve(twice).expected_cost == pytest.approx(eolopt.solve(once).expected_cost)


def test_what_was_expected_follows_the_phase_outs():
    part = PART.replace(phase_outs=[{"time": {4: 0.5, 8: 0.5}, "quantity": 0, "demand_drop": 1}])
    with pytest.raises(eolopt.ScenarioError, match="when phase-out 0 came"):
        eolopt.replan(part, 12, 50, used=40)
    rest = eolopt.replan(part, 12, 50, arrived={0: 8}, used=40)
    assert (rest.demand.so_far.expected, rest.demand.mean) == (44, pytest.approx(np.full(24, 3)))


@pytest.mark.parametrize(
    ("known", "message"),
    [
        ({"used": -1}, "used: -1 is below 0"),
        ({"used": 2.5}, "used: 2.5 is not a whole number"),
        ({"used": 1, "redesign_started": 3}, "redesign_started: this part has no redesign"),
        ({"used": 1, "redesign_started": 12}, "redesign_started: .* before period 12"),
    ],
)
def test_bad_input_is_refused_by_name(known, message):
    with pytest.raises(eolopt.ScenarioError, match=message):
        eolopt.replan(PART, 12, 50, **known)


def test_a_lead_time_beyond_the_horizon_keeps_its_date():
    part = case("learning/redesign").replace({"redesign.lead_time": 50})
    assert eolopt.replan(part, 20, 0, used=24, redesign_started=8).redesign.ready_in == 8 + 1 + 50 - 20


def test_with_no_order_left_the_redesign_is_not_compared_with_buying_out():
    words = repr(eolopt.solve(eolopt.replan(case("learning/redesign"), 10, 9, used=14)))
    assert "Start the redesign at once. This saves 18,169 against never redesigning." in words


def test_a_lowered_requirement_can_be_met_on_the_tuned_route_too(monkeypatch):
    """With this seed, the simulated futures fall just short of the exact fill rate."""
    usual = choice._most_exact_work
    monkeypatch.setattr(choice, "_most_exact_work", lambda model, *rest: 0 if model.required else usual(model, *rest))
    part = eolopt.LastTimeBuy(
        horizon=12,
        demand={"distribution": "poisson", "mean": 2, "forecast_error": 0.3},
        costs={"purchase": 100, "shortage": 500, "repair": 30},
        repair={"repairable_fraction": 0.4, "turnaround": 2},
        requirements={"fill_rate": 0.98},
        sampling={"seed": 1},
    )
    rest = eolopt.replan(part, 4, 12, used=14)
    safest = eolopt.solve(rest.replace(requirements=None, policy="push")).fill_rate
    assert safest - 0.01 < rest.requirements.fill_rate <= eolopt.solve(rest).fill_rate
