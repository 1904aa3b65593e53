"""`demand.scale` gives what the scaled mean gives, however the mean was found."""

import numpy as np
import pandas as pd
import pytest

import eolopt
from eolopt.portfolio.result import plans_behind

PART = {"period": "month", "horizon": 18, "costs": {"purchase": 10, "shortage": 70, "holding_serviceable": 0.1}}
POISSON = {"distribution": "poisson", "forecast_error": 0.3}


def figures(**keys):
    result = eolopt.solve(eolopt.LastTimeBuy(**PART | keys))
    return result.order_quantity, pytest.approx(result.expected_cost)


@pytest.mark.parametrize(
    ("demand", "scaled"),
    [
        (POISSON | {"mean": 2, "growth": -0.05}, {"mean": 3}),
        ({"distribution": "bernoulli", "mean": 0.4}, {"mean": 0.6}),
        ({"failure_rate": 0.1, "installed_base": 400, "decline": 0.02}, {"installed_base": 600}),
    ],
)
def test_it_multiplies_a_stated_mean(demand, scaled):
    assert figures(demand=demand | {"scale": "150%"}) == figures(demand=demand | scaled)


def test_it_multiplies_a_forecast_and_the_saved_scenario_says_the_same():
    history = {"history": [3, 5, 2, 0, 4, 6, 1, 3, 3, 2, 5, 4]}
    plain, scaled = (eolopt.solve(eolopt.LastTimeBuy(**PART, demand=history | {"scale": s})).to_dict() for s in (1, 2))
    forecast = plain["scenario"]["demand"]
    doubled = figures(demand=forecast | {"mean": [2 * mean for mean in forecast["mean"]]})
    assert (scaled["order_quantity"], scaled["expected_cost"]) == doubled == figures(**scaled["scenario"])


def test_a_drop_in_demand_is_scaled_too_and_stays_so_in_a_new_plan():
    def part(scale, factor):
        demand = {"distribution": "poisson", "mean": 2 * factor, "scale": scale}
        return eolopt.LastTimeBuy(
            **PART, demand=demand, phase_outs=[{"time": 9, "quantity": 1, "demand_drop": 2 * factor}]
        )

    for later in (lambda problem: problem, lambda problem: eolopt.replan(problem, 4, serviceable=3)):
        scaled, stated = (eolopt.solve(later(problem)).expected_cost for problem in (part(0.5, 1), part(1, 0.5)))
        assert scaled == pytest.approx(stated)


@pytest.mark.parametrize(
    "demand", [{"distribution": "bernoulli", "mean": 0.6}, {"distribution": "table", "probabilities": {0: 0.5, 2: 0.5}}]
)
def test_demand_that_cannot_take_the_scale_is_refused(demand):
    with pytest.raises(eolopt.ScenarioError, match=r"demand\.scale"):
        eolopt.LastTimeBuy(**PART, demand=demand | {"scale": 2})


@pytest.mark.parametrize("count", [5, 70])
def test_a_list_takes_it_as_a_default_and_as_a_column(count):
    random = np.random.default_rng(0)
    history = pd.DataFrame(random.poisson(4, (count, 24)), columns=pd.period_range("2024", periods=24, freq="M"))
    history.insert(0, "part", [f"P{i}" for i in range(count)])
    scales = [None, *np.linspace(0.5, 3, count - 1)]
    plain = eolopt.Portfolio(history=history, defaults=PART)
    scaled = plain.replace({"defaults.demand.scale": 2}, parts=history[["part"]].assign(**{"demand.scale": scales}))
    before, after = (eolopt.solve(problem, workers=1) for problem in (plain, scaled))
    ratios = after.parts["expected_demand"] / before.parts["expected_demand"]
    assert ratios.tolist() == pytest.approx([2, *scales[1:]])
    assert after.part("P3").order_quantity == after.parts.loc["P3", "order_quantity"]
    assert sum(len(each.parts) for each in plans_behind(after).batches) == (count if count > 64 else 0)


def test_columns_called_scale_and_waiting_do_not_refuse_a_list():
    parts = pd.DataFrame({"part": ["a"], "demand.mean": [2], "Scale": [3], "Waiting": [4]})
    assert eolopt.solve(eolopt.Portfolio(parts=parts, defaults=PART)).parts["expected_demand"].tolist() == [36]


def test_a_percentage_without_its_sign_fails_its_part_and_a_list_names_the_scaled_ones():
    parts = pd.DataFrame({"part": [f"P{i}" for i in range(70)], "demand.mean": 2, "demand.scale": [120, 2] + [1] * 68})
    result = eolopt.solve(eolopt.Portfolio(parts=parts, defaults=PART), workers=1)
    assert list(result.failed.index) == ["P0"] and "percentage" in result.failed["reason"].item()
    assert "demand.scale multiplies the mean demand of P0 and P1." in result.notes
