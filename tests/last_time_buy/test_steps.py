"""A new step needs no change to the sweep, the forward pass or the LP's matrix."""

import pytest
from places import case

import eolopt
from eolopt.last_time_buy.inputs.problem import model_of
from eolopt.last_time_buy.routes.choice import on_best_route
from eolopt.last_time_buy.steps import period
from eolopt.last_time_buy.steps.operations import Charge, Price

PART = case("last-time-buy/small").replace(horizon=10, phase_outs=[], demand={"distribution": "poisson", "mean": 0.5})


def insure(model, resolution):
    return [Charge((("on_hand", Price("insurance", 4.0)), ("repairable", Price("insurance", 1.0))))]


@pytest.fixture
def insured(monkeypatch):
    """The cost of the same charge as part of the holding, before the step is added."""
    costs = PART.costs
    more = {"holding_serviceable": costs.holding_serviceable + 4, "holding_repairable": costs.holding_repairable + 1}
    expected = eolopt.solve(PART.replace({f"costs.{name}": cost for name, cost in more.items()})).expected_cost
    monkeypatch.setattr(period, "STEPS", [*period.STEPS[:-1], insure, period.STEPS[-1]])
    return expected


@pytest.mark.parametrize("method", ["dp", "lp"])
def test_every_pass_carries_out_a_new_step(method, insured):
    plan = on_best_route(model_of(PART), method, lambda route: route.plan())
    assert (plan.figures.expected_cost, sum(plan.components.values())) == pytest.approx((insured, insured))
    assert plan.components["insurance"] > 0


def test_the_verifier_must_be_told_of_it(insured):
    with pytest.raises(eolopt.SolverError, match="does not confirm expected_cost"):
        eolopt.solve(PART)
