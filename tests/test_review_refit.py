"""A review fits the forecast again, and so agrees with a new plan on the same data."""

import json

import numpy as np
import pandas as pd
import pytest
from invented_lives import TODAY, lives

import eolopt

LIVES = lives(old=40, young=20)
YOUNG = LIVES.demand.loc[LIVES.young]
FLEET = pd.DataFrame([np.interp(range(140), [0, 56, 139], [50, 400, 20]).round()] * 20, LIVES.young, YOUNG.columns)
ENDS = {
    "life cycles": {},
    "nothing": {"life_cycles": None},
    "no decline": {"life_cycles": None, "defaults": {"demand": {"decline": 0}}},
    "ageing fleet": {"life_cycles": None, "installed_base": FLEET, "defaults": {"demand": {"growth": 0.01}}},
}


def saved(problem):
    return json.loads(json.dumps(eolopt.solve(problem, workers=1).to_dict()))


def anew(keys, elapsed=8):
    return eolopt.forecast(LIVES.portfolio(today=TODAY + elapsed, horizon=32 - elapsed, **keys)).parts


@pytest.mark.parametrize("first", [0, TODAY], ids=["whole export", "only since"])
@pytest.mark.parametrize("name", ENDS)
def test_a_review_has_the_forecast_of_a_new_plan(name, first):
    review = eolopt.review(saved(LIVES.portfolio(**ENDS[name])), LIVES.demand.iloc[:, first : TODAY + 8])
    assert set(review.parts["updated_by"]) == {"new fit"}
    assert review.parts["expected_demand"].to_dict() == pytest.approx(anew(ENDS[name])["expected_demand"].to_dict())


def test_its_chance_is_that_of_a_new_plan_which_orders_nothing():
    review = eolopt.review(saved(LIVES.portfolio()), LIVES.demand.iloc[:, TODAY : TODAY + 8]).parts
    parts = pd.DataFrame({"costs.purchase": 1, "order.maximum": 0, "stock.serviceable": review["stock"]})
    problem = LIVES.portfolio(today=TODAY + 8, horizon=24, parts=parts, defaults={"requirements": {}})
    problem = problem.replace({"defaults.costs.shortage": 1})
    chances = eolopt.solve(problem, workers=1).parts["no_stockout_probability"]
    in_stock = review["stock"] > 0
    assert review["no_stockout_probability"][in_stock].to_numpy() == pytest.approx(chances[in_stock].to_numpy())


def test_a_plan_that_starts_later_than_its_history_ends_is_lined_up():
    plan = saved(LIVES.portfolio(start="2015Q3", horizon=30))
    review = eolopt.review(plan, LIVES.demand.iloc[:, TODAY : TODAY + 8])
    assert review.parts["expected_demand"].to_dict() == pytest.approx(anew({})["expected_demand"].to_dict())


@pytest.mark.parametrize("decline", [None, 0.04])
def test_a_plan_without_its_history_is_fitted_again_from_a_whole_export(decline):
    keys = {"life_cycles": None, "defaults": {"demand": {"decline": decline}}}
    with_history = eolopt.review(saved(LIVES.portfolio(**keys)), LIVES.demand.iloc[:, : TODAY + 8]).parts
    plan = saved(LIVES.portfolio(life_cycles=None, defaults={"demand": {"decline": decline, "decline_error": 0}}))
    del plan["forecast_basis"]
    for demand in (scenario["demand"] for scenario in plan["scenarios"].values() if decline):
        demand.update(mean=demand["mean"][0], growth=-decline, growth_periods=32)  # So version 0.2 wrote a decline.
    review = eolopt.review(plan, LIVES.demand.iloc[:, : TODAY + 8])
    assert review.parts["expected_demand"].to_dict() == pytest.approx(with_history["expected_demand"].to_dict())
    recent = eolopt.review(plan, LIVES.demand.iloc[:, TODAY - 3 : TODAY + 8])
    assert set(recent.parts["updated_by"]) == {"pace"}
    assert "from before the buy" in recent.notes[-1]


def test_a_single_buy_keeps_its_own_history_and_no_other():
    def part(today, horizon):
        demand = {"history": YOUNG.iloc[:, :today], "part": "p41"}
        return eolopt.LastTimeBuy(horizon=horizon, demand=demand, costs={"purchase": 1, "shortage": 5})

    plan = saved(part(TODAY, 32))
    assert len(plan["forecast_basis"]["demand"]) == 1
    review = eolopt.review(plan, YOUNG.iloc[:, : TODAY + 8])
    expected = eolopt.solve(part(TODAY + 8, 24)).why["expected_demand"]
    assert review.parts.loc["p41", "expected_demand"] == pytest.approx(expected)


def test_a_stated_demand_follows_its_pace_and_a_scale_counts_once():
    columns = {"costs.purchase": 1, "demand.mean": [5, None, None], "demand.scale": [None, 2, None]}
    history = pd.DataFrame(100, LIVES.young[:3], YOUNG.columns[: TODAY + 8])
    history.iloc[1, TODAY:] = 200
    problem = LIVES.portfolio(parts=pd.DataFrame(columns, history.index), life_cycles=None)
    parts = eolopt.review(saved(problem.replace(history=history.iloc[:, :TODAY])), history).parts
    assert parts["updated_by"].to_dict() == {"p40": "pace", "p41": "new fit", "p42": "new fit"}
    assert parts.loc[["p41", "p42"], "expected_demand"].tolist() == pytest.approx([4800, 2400], rel=0.03)


@pytest.mark.parametrize("real", [0, 0.05])
def test_the_level_is_right_whether_or_not_a_stated_decline_has_come(real):
    truth = 40 * (1 - real) ** (np.arange(TODAY + 13) - TODAY).clip(0)
    history = pd.DataFrame(
        np.random.default_rng(0).poisson(truth, (20, TODAY + 13)), LIVES.young, YOUNG.columns[: TODAY + 13]
    )
    problem = LIVES.portfolio(life_cycles=None, horizon=13, defaults={"demand": {"decline": 0.05}})
    review = eolopt.review(saved(problem.replace(history=history.iloc[:, :TODAY])), history.iloc[:, :-1])
    assert review.parts["expected_demand"].mean() == pytest.approx(truth[-1], rel=0.06)


def test_one_part_of_a_list_is_reviewed_as_in_the_list():
    result = eolopt.solve(LIVES.portfolio(), workers=1)
    export = LIVES.demand.iloc[:, TODAY : TODAY + 8]
    alone, listed = (eolopt.review(plan, export).parts.loc["p45"] for plan in (result.part("p45"), result))
    assert (alone["updated_by"], alone["expected_demand"]) == ("new fit", pytest.approx(listed["expected_demand"]))


@pytest.mark.parametrize("keys", [{"start": "2014Q3"}, {"start": "2015Q1", "period": "quarter"}])
def test_a_start_within_the_history_or_a_history_with_no_dates_is_lined_up(keys):
    problem = LIVES.portfolio(life_cycles=None, **keys).replace({"defaults.horizon": "2022Q4"})
    if "period" in keys:
        problem = problem.replace(history=LIVES.demand.iloc[:, :TODAY].set_axis(range(1, TODAY + 1), axis=1))
    review = eolopt.review(saved(problem), LIVES.demand.iloc[:, : TODAY + 8])
    assert review.parts["expected_demand"].to_dict() == pytest.approx(
        anew(ENDS["nothing"])["expected_demand"].to_dict()
    )


def test_a_plan_without_its_history_is_not_fitted_again_without_its_fleet():
    fleet = FLEET.copy()
    fleet.iloc[:, TODAY - 1 :] = 400
    plan = saved(LIVES.portfolio(life_cycles=None, installed_base=fleet, defaults={"demand": {"growth": 0}}))
    del plan["forecast_basis"]
    assert set(eolopt.review(plan, LIVES.demand.iloc[:, : TODAY + 8]).parts["updated_by"]) == {"pace"}


@pytest.mark.parametrize(
    ("key", "value"), [("demand", ["1,2"]), ("row", "999"), ("launch", "x"), ("end", 3), ("past_base", {"0": "-1"})]
)
def test_a_damaged_basis_is_refused(key, value):
    plan = saved(LIVES.portfolio(parts=pd.DataFrame({"costs.purchase": 1}, LIVES.young[:1])))
    plan["forecast_basis"][key] = value
    with pytest.raises(eolopt.ScenarioError, match="forecast_basis` is damaged"):
        eolopt.review(plan, LIVES.demand.iloc[:, : TODAY + 8])
