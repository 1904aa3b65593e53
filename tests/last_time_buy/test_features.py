"""Features are allowed by name: whatever is added to the model is refused by all that has not been taught it."""

from dataclasses import dataclass, fields, replace
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest
from places import case

import eolopt
from eolopt.last_time_buy.explain import page_data
from eolopt.last_time_buy.inputs import terms
from eolopt.last_time_buy.inputs.problem import model_of
from eolopt.last_time_buy.model.features import Feature
from eolopt.last_time_buy.model.part import Model
from eolopt.last_time_buy.result import plan_of
from eolopt.last_time_buy.routes.closed_form.route import ClosedForm
from eolopt.last_time_buy.routes.grid.exact import Exact, full_program
from eolopt.last_time_buy.routes.route import ALONE
from eolopt.last_time_buy.routes.tuned.route import Tuned
from eolopt.last_time_buy.simulate import simulate
from eolopt.last_time_buy.verify.verdict import verify
from eolopt.reviewing.outlook import only_falls

DEMAND = {"distribution": "poisson", "mean": 1}
PLAIN = eolopt.LastTimeBuy(horizon=6, demand=DEMAND, costs={"purchase": 1, "shortage": 9}, period="month", start="2026")
REPAIRED = PLAIN.replace(repair={"repairable_fraction": 0.5})


@dataclass(frozen=True, eq=False)
class WithRust(Model):
    rust: float = 0.1


def rusty(part, **changes):
    model = model_of(part)
    return WithRust(**{field.name: getattr(model, field.name) for field in fields(model)} | changes)


def plan(part):
    return plan_of(eolopt.solve(part))


REFUSING = {
    "The closed form": lambda: ClosedForm(rusty(PLAIN)),
    "The exact grid": lambda: Exact(rusty(REPAIRED), "dp"),
    "The exact grid cannot": lambda: full_program(rusty(REPAIRED)),
    "The route for large parts": lambda: Tuned(rusty(REPAIRED), ALONE),
    "The check of the closed form": lambda: verify(rusty(PLAIN), plan(PLAIN)),
    "The check on a grid": lambda: verify(rusty(REPAIRED), plan(REPAIRED)),
    "The simulator": lambda: simulate(rusty(PLAIN), plan(PLAIN), 10, np.random.default_rng(0)),
    "The page": lambda: page_data.terms(rusty(PLAIN)),
}


@pytest.mark.parametrize("name", REFUSING)
def test_each_refuses_a_feature_that_it_does_not_know(name):
    with pytest.raises(eolopt.ScenarioError, match=f"{name}.* take a part with rust"):
        REFUSING[name]()


def test_so_do_solve_a_long_list_and_the_review(monkeypatch):
    result = eolopt.solve(PLAIN.replace(name="a"))
    monkeypatch.setattr(terms, "Model", WithRust)
    many = eolopt.Portfolio(parts=pd.DataFrame({"part": range(70)}), defaults=PLAIN.to_dict())
    history = pd.DataFrame({"part": ["a"], "2026-01": [1], "2026-02": [0], "2026-03": [2]})
    for work in (
        lambda: eolopt.solve(PLAIN.replace()),
        lambda: eolopt.solve(many, workers=1),
        lambda: eolopt.review(result, history),
    ):
        with pytest.raises(eolopt.ScenarioError, match="take a part with rust"):
            work()


def test_an_unknown_feature_is_not_taken_to_leave_stock_falling():
    assert only_falls(model_of(PLAIN)) and not only_falls(rusty(PLAIN))


def test_a_field_inside_a_group_counts_too_and_only_while_it_is_in_use():
    class Stocks(NamedTuple):
        serviceable: int = 0
        repairable: int = 0
        spoilt: int = 0

    model = model_of(PLAIN)
    assert replace(model, stock=Stocks(spoilt=1)).features == {"stock.spoilt"}
    assert replace(model, stock=Stocks(3)).features == rusty(PLAIN, rust=0.0).features == set()


def test_a_plan_that_ignores_early_scrapping_is_not_confirmed(monkeypatch):
    part = case("learning/scrap-early").replace(repair=None)
    monkeypatch.setattr(ClosedForm, "support", ClosedForm.support._replace(features={Feature.SCRAPPING}))
    with pytest.raises(eolopt.ScenarioError, match="The check of the closed form cannot take a part with early"):
        eolopt.solve(part)
