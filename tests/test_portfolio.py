import itertools
import json
from collections import Counter

import numpy as np
import pandas as pd
import pytest
from places import case, example
from scipy import stats

import eolopt
from eolopt.last_time_buy.routes.route import IN_A_LIST
from eolopt.last_time_buy.solve import solve as solve_part
from eolopt.portfolio import stages
from eolopt.portfolio.plan import one_by_one

DEFAULTS = {"horizon": 12, "costs": {"purchase": 1, "shortage": 5}}


@pytest.fixture
def portfolio(tmp_path):
    def made(history, parts=None, **keys):
        pd.DataFrame(history).rename_axis("part").to_csv(tmp_path / "history.csv")
        if parts:
            (tmp_path / "parts.csv").write_text(parts)
        return eolopt.Portfolio(
            history=tmp_path / "history.csv", parts=parts and tmp_path / "parts.csv", **{"defaults": DEFAULTS} | keys
        )

    return made


def wandering_demand(parts, periods, seed=0):
    random = np.random.default_rng(seed)
    events = random.poisson(
        np.exp(random.normal(-0.5, 1, (parts, 1)) + random.normal(0, 0.08, (parts, periods)).cumsum(axis=1))
    )
    return events + random.poisson(events * random.exponential(2, (parts, 1)))


def test_little_history_is_flagged_and_bad_rows_fail_alone(portfolio):
    history = pd.DataFrame(
        [[2, 3] * 12, [0] * 24, [None] * 22 + [4, 1], [1] * 24, [1] * 24], index=["a", "none", "new", "bad", "unlisted"]
    )
    result = eolopt.solve(
        portfolio(history, "part,costs.purchase,note\nA,1,x\nnone,,\nnew,,\nbad,-1,\nabsent,1,\n").require(
            no_stockout_probability=0.95
        )
    )
    assert (result.parts["flag"] != "").tolist() == [False, True, True]
    assert (result.parts["order_quantity"] > 0).all()
    assert (result.parts["no_stockout_probability"] >= 0.95).all()
    assert [row["part"] for row in result.to_dict()["failed"]] == ["bad", "absent"]
    assert list(result.buy_list.index) == ["A", "none", "new", "bad", "absent"]
    assert any("Not planned" in note for note in result.notes)


def test_a_misspelt_key_is_not_ignored(portfolio):
    with pytest.raises(eolopt.ScenarioError, match="Did you mean costs.purchase"):
        eolopt.solve(portfolio([[1, 2, 3]], "part,costs.purchse\n0,1\n"))
    with pytest.raises(eolopt.ScenarioError, match="defaults.costs.shortge: unknown key"):
        portfolio([[1, 2, 3]], defaults={"costs": {"shortge": 1}})


def test_a_planners_trend_scales_the_forecast():
    def demand(**keys):
        plan = eolopt.solve(eolopt.LastTimeBuy(**DEFAULTS | {"demand": {"history": [20] * 24, **keys}}))
        return plan.periods["shortage"].sum() / (1 - plan.fill_rate)

    level = demand(decline=0)
    assert level == pytest.approx(240, rel=0.05)
    assert demand(decline=0.1, decline_error=0) == pytest.approx(level / 12 * sum(0.9**t for t in range(12)))
    assert demand(installed_base={"past": 100, "future": [50] * 12}) == pytest.approx(level / 2)
    shrunk = {"past": [200] * 12 + [100] * 12, "future": [100] * 12}
    assert demand(history=[40] * 12 + [20] * 12, installed_base=shrunk) == pytest.approx(240, rel=0.1)


def test_one_part_can_take_its_demand_from_the_table():
    whole = example("portfolio")
    keys = {"horizon": 36, "costs": {"purchase": 1, "shortage": 9}}
    listed = eolopt.solve(whole.replace(parts=None, defaults=keys)).parts.loc["00952"]
    alone = eolopt.solve(eolopt.LastTimeBuy(demand={"history": whole.history, "part": "00952"}, **keys))
    assert (alone.order_quantity, alone.expected_cost) == (
        listed["order_quantity"],
        pytest.approx(listed["expected_cost"]),
    )


@pytest.mark.parametrize("mean", [2, 1e6])
def test_a_forecast_error_with_no_repair_is_the_gamma_mixture(mean):
    plan = eolopt.solve(
        eolopt.LastTimeBuy(demand={"distribution": "poisson", "mean": mean, "forecast_error": 0.5}, **DEFAULTS)
    )
    assert (plan.status, plan.order_quantity) == ("optimal", stats.nbinom.ppf(0.8, 4, 4 / (4 + 12 * mean)))


def test_lumps_and_forecast_error_together_match_simulation():
    part = case("last-time-buy/no-repair-lots").replace(
        demand={"distribution": "negative-binomial", "mean": 12, "variance_to_mean": 6, "forecast_error": 0.3}
    )
    table = eolopt.simulate(eolopt.solve(part), 40_000).estimates
    assert ((table["mean"] - table["solved"]).abs() < table["high"] - table["low"]).all()


def test_a_repairable_part_too_large_for_exact_states_is_solved_approximately():
    part = case("last-time-buy/monthly").replace({"horizon": 12, "demand.mean": 5000, "repair.capacity": 2500})
    plan = eolopt.solve(part)
    assert plan.status == "approximate"
    assert plan.order_quantity == pytest.approx(12 * 5000 * 0.6 + 2500, rel=0.05)
    assert eolopt.simulate(plan, 2_000, seed=5).estimates.loc["expected_cost", "mean"] == pytest.approx(
        plan.expected_cost, rel=2e-3
    )


def test_with_repair_and_a_forecast_error_the_requirement_holds_in_fresh_runs():
    part = case("last-time-buy/lumpy").replace({"demand.forecast_error": 0.4}).require(no_stockout_probability=0.95)
    plan = solve_part(part, effort=IN_A_LIST)
    assert plan.status == "approximate"
    assert 0.947 < eolopt.simulate(plan, 40_000, seed=9).estimates.loc["no_stockout_probability", "mean"] < 0.975


def test_a_budget_is_split_as_enumeration_splits_it(portfolio):
    parts = "part,costs.purchase,demand.mean,order.multiple,repair.repairable_fraction\na,3,0.5,,\nb,7,0.4,2,\nc,5,0.6,,0.5\n"
    defaults = {"horizon": 6, "costs": {"shortage": 30, "repair": 2}}
    result = eolopt.solve(portfolio([[1, 2]], parts, defaults=defaults, budget=31))

    def cost(price, mean, fraction, order):
        keys = defaults | {
            "demand": {"distribution": "poisson", "mean": mean},
            "repair": {"repairable_fraction": fraction},
        }
        return (
            price * order
            + eolopt.solve(
                eolopt.LastTimeBuy(**keys, stock={"serviceable": order}, order={"maximum": 0}), "dp"
            ).expected_cost
        )

    curves = [
        [(price * q, cost(price, mean, fraction, q)) for q in range(0, 7, step)]
        for price, mean, fraction, step in ((3, 0.5, 0, 1), (7, 0.4, 0, 2), (5, 0.6, 0.5, 1))
    ]
    best = min(total for spent, total in (np.sum(p, axis=0) for p in itertools.product(*curves)) if spent <= 31)
    assert (result.status, result.totals["expected_cost"]) == ("optimal", pytest.approx(best))
    assert result.totals["purchase_cost"] <= 31
    with pytest.raises(eolopt.InfeasibleError, match="that takes"):
        eolopt.solve(result.problem.require(fill_rate=0.99))


def test_interrupted_work_resumes_without_redoing_parts(portfolio, tmp_path, monkeypatch):
    problem, journal, calls, honest = (
        portfolio(wandering_demand(10, 12)),
        tmp_path / "resume.jsonl",
        [],
        one_by_one._plan,
    )

    def counting(method, keys):
        calls.append(keys)
        if len(calls) == 7:
            raise KeyboardInterrupt
        return honest(method, keys)

    expected = eolopt.solve(problem).to_dict()
    monkeypatch.setattr(one_by_one, "_plan", counting)
    with pytest.raises(KeyboardInterrupt):
        eolopt.solve(problem, workers=1, resume=journal)
    journal.write_text(journal.read_text() + '["cut sh')
    assert eolopt.solve(problem, workers=1, resume=journal).to_dict() == expected
    assert len(calls) == 7 + 4
    eolopt.solve(problem.replace({"defaults.horizon": 13}), workers=1, resume=journal)
    assert len(calls) == 11 + 10
    with pytest.raises(eolopt.ScenarioError, match="not a resume file"):
        eolopt.solve(problem, resume=problem.history)


def test_the_example_works_from_file_to_file(run, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run("example", "portfolio")
    answer = json.loads(run("solve", "portfolio.yaml", "--json", "--out", "buy.csv").stdout)
    written = pd.read_csv("buy.csv", dtype={"part": str})
    assert written["part"].tolist()[:2] == ["00417", "00952"]
    assert written["order_quantity"].sum() == answer["totals"]["order_quantity"]
    assert run("solve", "portfolio.yaml", "--out", "portfolio-parts.csv").exit_code == 2
    assert run("backtest", "portfolio-history.csv").stdout.startswith("When 95% was promised")


@pytest.mark.parametrize("keys", [{"policy": "push"}, {"policy": "pull"}, {"requirements": {"fill_rate": 0.6}}])
def test_a_budget_over_repairable_parts_is_exact(portfolio, keys):
    defaults = {
        "horizon": 6,
        "repair": {"repairable_fraction": 0.3},
        "demand": {"distribution": "poisson", "mean": 3},
    } | keys
    result = eolopt.solve(
        portfolio([[1, 2]], "part,costs.purchase,costs.shortage\na,10,100\nb,10,60\n", defaults=defaults, budget=270)
    )
    costs = []
    for shortage in (100, 60):
        part = eolopt.LastTimeBuy(**defaults, costs={"shortage": shortage}, order={"maximum": 0})
        costs.append(
            eolopt.sweep(part, {"stock.serviceable": range(8, 20)}, "dp")["expected_cost"].to_numpy()
            + 10 * np.arange(8, 20)
        )
    assert result.totals["expected_cost"] == pytest.approx(np.nanmin(costs[0] + costs[1][::-1]))


def test_an_approximate_plan_at_its_maximum_is_not_called_infeasible():
    demand = {"distribution": "poisson", "mean": 2, "forecast_error": 0.3}
    keys = {
        "costs": {"purchase": 10, "shortage": 100, "repair": 2},
        "repair": {"repairable_fraction": 0.3, "capacity": 3},
    }
    plan = eolopt.solve(
        eolopt.LastTimeBuy(horizon=12, demand=demand, policy="push", order={"maximum": 25}, **keys).require(
            no_stockout_probability=0.872
        )
    )
    assert (plan.order_quantity, list(plan.requirement_costs), plan.excess_cost >= 0) == (
        25,
        ["no_stockout_probability"],
        True,
    )


@pytest.mark.parametrize(
    ("grid", "runs"),
    [
        ({"budget": [300, 500, 10_000]}, {"listing_of": 1, "forecasts_of": 1, "Plans": 1}),
        ({"defaults.order.minimum": [0, 40, 90]}, {"listing_of": 1, "forecasts_of": 1, "Plans": 3}),
        ({"defaults.horizon": [6, 9, 12]}, {"listing_of": 3, "forecasts_of": 3, "Plans": 3}),
    ],
)
def test_a_sweep_repeats_only_the_stages_whose_input_changes(grid, runs, monkeypatch):
    history = pd.DataFrame({"part": ["fan", "relay"], "2025-01": [3, 0], "2025-02": [50, 1], "2025-03": [2, 2]})
    problem = eolopt.Portfolio(history=history, defaults={"horizon": 12, "costs": {"purchase": 10, "shortage": 50}})
    ((key, values),) = grid.items()
    afresh = [eolopt.solve(problem.replace({key: value})).totals for value in values]
    calls = Counter()
    for name in runs:
        honest = getattr(stages, name)
        monkeypatch.setattr(
            stages, name, lambda *given, name=name, honest=honest: calls.update([name]) or honest(*given)
        )
    table = eolopt.sweep(problem, grid, workers=1)
    assert calls == runs
    for figure in ("expected_cost", "flagged"):
        assert table[f"totals.{figure}"].tolist() == [totals[figure] for totals in afresh]
