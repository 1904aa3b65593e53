"""A review's figures against SciPy, a simulation and `replan`; and its advice."""

import json
from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import eolopt
from eolopt.reviewing import total

PART = {
    "period": "month",
    "start": "2026-01",
    "horizon": 36,
    "demand": {"distribution": "poisson", "mean": 4, "forecast_error": 0.3},
    "costs": {"purchase": 10, "shortage": 100},
    "order": {"minimum": 225, "maximum": 225},
}
SMALL = {"horizon": 12, "demand.mean": 1.5, "order": None}


def plan_of(changes=None):
    return _plan(json.dumps(changes))


@cache
def _plan(changes):
    return json.loads(json.dumps(eolopt.solve(eolopt.LastTimeBuy(**PART).replace(json.loads(changes))).to_dict()))


def months(*used):
    return pd.DataFrame(
        [["A", *used]], columns=["part", *map(str, pd.period_range("2026-01", periods=len(used), freq="M"))]
    )


def row_of(changes, used, *stock, **options):
    return eolopt.review(plan_of(changes), months(*used), *stock, **options).to_dict()["parts"][0]


def posterior(used, expected, ahead, error=0.3):
    """Bayes' rule for a Poisson rate with a gamma prior."""
    shape = 1 / error**2
    return stats.nbinom(shape + used, (shape + expected) / (shape + expected + ahead))


def test_heavy_usage_is_learnt_by_bayes_rule():
    row, rest = row_of(None, [8] * 12), posterior(96, 48, 96)
    assert (row["used"], row["forecast"], row["stock"], row["stock_basis"]) == (96, 48, 129, "inferred")
    assert row["tail_probability"] == pytest.approx(posterior(0, 0, 48).sf(95))
    assert row["no_stockout_probability"] == pytest.approx(rest.cdf(129))
    assert row["expected_shortage"] == pytest.approx(rest.mean() - rest.sf(np.arange(129)).sum())
    short = posterior(96, 48, 4 * np.arange(1, 25)).sf(129)
    dates = [str(pd.Period("2027-01") + int(np.argmax(short >= risk))) for risk in (0.5, 0.05)]
    assert [row["runs_out"], row["may_run_out"]] == dates
    assert (row["action"], row["units"]) == ("find supply", rest.ppf(0.95) - 129)
    assert "no repair or redesign" in row["reason"]


def test_a_release_keeps_the_plans_service():
    row, rest, plan = row_of(None, [2] * 12), posterior(24, 48, 96), plan_of()

    def serves(stock):
        return rest.cdf(stock) >= max(plan["no_stockout_probability"], 0.99) and (
            rest.sf(np.arange(stock)).sum() / rest.mean() >= max(plan["fill_rate"], 0.99)
        )

    assert row["action"] == "release a surplus"
    assert row["tail_probability"] == pytest.approx(posterior(0, 0, 48).cdf(24))
    assert serves(201 - row["units"])
    assert not serves(200 - row["units"])


def test_a_dear_shortage_is_not_risked_by_a_release():
    changes = {"order": None, "costs.shortage": 1e6}
    row = row_of(changes, [4] * 12)
    assert (
        posterior(48, 48, 96).cdf(row["stock"] - row["units"]) >= plan_of(changes)["no_stockout_probability"] > 0.9999
    )


@pytest.mark.parametrize(("used", "action"), [(5, "nothing"), (6, "watch")])
def test_a_risk_that_has_grown_is_watched(used, action):
    assert row_of(None, [used] * 12)["action"] == action


def test_lumpy_demand_agrees_with_the_simulated_futures_that_began_alike():
    demand = {"distribution": "negative-binomial", "mean": 1, "variance_to_mean": 3, "forecast_error": 0.5}
    row = row_of({"demand": demand, "horizon": 12, "order": {"minimum": 20, "maximum": 20}}, [3, 0, 4, 0])
    random, scale = np.random.default_rng(0), {mean: 2 + 0.25 * mean for mean in (4, 12)}
    early = random.gamma(4 / scale[4], size=1_000_000)
    early = early[random.poisson(scale[4] * early) == 7]
    whole = early + random.gamma(12 / scale[12] - 4 / scale[4], size=len(early))
    lasted = random.poisson(scale[12] * whole - scale[4] * early) <= 13
    assert row["no_stockout_probability"] == pytest.approx(lasted.mean(), abs=4 * stats.sem(lasted))


def test_a_large_volume():
    row = row_of({"demand.mean": 4000, "order": {"minimum": 150_000, "maximum": 150_000}}, [4150] * 12)
    assert row["no_stockout_probability"] == pytest.approx(posterior(49_800, 48_000, 96_000).cdf(100_200), abs=1e-7)


@pytest.mark.parametrize(
    "demand", [{"distribution": "bernoulli", "mean": 0.4}, {"distribution": "table", "probabilities": {0: 0.6, 1: 0.4}}]
)
def test_bounded_demand_is_binomial(demand):
    row = row_of({"demand": demand, "order": {"minimum": 15, "maximum": 15}}, [1, 0, 1, 1, 0, 1])
    assert row["no_stockout_probability"] == pytest.approx(stats.binom.cdf(11, 30, 0.4))
    assert row["tail_probability"] == pytest.approx(stats.binom.sf(3, 6, 0.4))


def test_a_plan_that_cannot_learn_is_believed_only_while_usage_bears_it_out():
    sure = {"demand.forecast_error": None}
    near, far = row_of(sure, [5] * 6), eolopt.review(plan_of(sure), months(*[9] * 6))
    assert (near["no_stockout_probability"], near["warning"]) == (pytest.approx(stats.poisson.cdf(195, 120)), "")
    assert stats.poisson.cdf(171, 120) > 0.9999
    assert far.parts.loc["A", "no_stockout_probability"] == pytest.approx(posterior(54, 24, 120).cdf(171))
    assert "assume one of 30%" in far.warnings[0]


@pytest.mark.parametrize(
    ("used", "count", "on_hand", "on_order", "serviceable"),
    [
        ([4, 4], None, 2, 255, 257),
        ([9, 9], None, 0, 247, 247),  # Eight units of demand wait for the deliveries.
        ([9, 9], 0, 0, 247, 247),
        ([4, 4, 4], 1, 1, 255, 256),  # The earlier order comes in the very next period.
        ([4] * 6, 16, 16, 225, 241),
        ([4] * 7, None, 237, 0, 237),
    ],
)
def test_what_is_not_delivered_still_comes(used, count, on_hand, on_order, serviceable):
    late = {"order.delivery": "2026-07", "stock": {"serviceable": 10, "on_order": [{"time": 3, "quantity": 30}]}}
    row = row_of(late, used, count)
    rest = posterior(sum(used), 4 * len(used), 4 * (36 - len(used)))
    assert (row["stock"], row["on_order"]) == (on_hand, on_order)
    assert row["no_stockout_probability"] == pytest.approx(rest.cdf(serviceable))


def test_a_count_is_used_and_a_surprising_one_is_pointed_out():
    row = row_of(None, [4] * 12, 300)
    assert row["no_stockout_probability"] == pytest.approx(posterior(48, 48, 96).cdf(300))
    assert (row["action"], row["stock_basis"]) == ("watch", "counted")
    assert "300 were counted where the plan and the usage leave 177" in row["reason"]


def test_a_part_that_has_run_out_says_when():
    row = row_of(None, [60, 100, 70, 10])
    assert (row["action"], row["stock"], row["runs_out"]) == ("find supply", 0, "2026-03")


def test_an_unknown_period_is_not_a_zero():
    used = [8, 8, "NA", 8, 0, 8]
    with pytest.raises(eolopt.ScenarioError, match="unknown in 2026-03.*give a stock count"):
        row_of(None, used)
    row = row_of(None, used, 180)
    assert (row["used"], row["forecast"], row["status"]) == (32, 20, "approximate")
    assert row["no_stockout_probability"] == pytest.approx(posterior(32, 20, 120).cdf(180))


def test_repair_agrees_with_replan():
    changes = SMALL | {"repair": {"repairable_fraction": 0.6, "turnaround": 1}, "costs.repair": 15}
    row = row_of(changes, [3, 2, 4], {"serviceable": 4, "repairable": 6})
    rest = eolopt.replan(eolopt.LastTimeBuy(**PART).replace(changes), 3, 4, 6, used=9)
    assert row["no_stockout_probability"] == pytest.approx(eolopt.solve(rest).no_stockout_probability)
    assert row["action"] == "repair more"


def test_a_requirement_that_is_out_of_reach_is_said_to_be():
    required = {"requirements.no_stockout_probability": 0.95}
    row = row_of(required, [5] * 12, 141)
    assert "out of reach" in row["reason"]
    assert "out of reach" not in row_of(required, [5] * 12)["reason"]
    changes = SMALL | required | {"repair": {"repairable_fraction": 0.6, "turnaround": 1}, "costs.repair": 15}
    row = row_of(changes, [3, 4, 4], {"serviceable": 4, "repairable": 6})
    rest = eolopt.replan(eolopt.LastTimeBuy(**PART).replace(changes), 3, 4, 6, used=11)
    assert row["no_stockout_probability"] == pytest.approx(rest.requirements.no_stockout_probability, abs=1e-5)
    assert (row["action"], "out of reach" in row["reason"]) == ("repair more", True)


def test_stock_with_repair_is_an_estimate():
    changes = SMALL | {"repair": {"repairable_fraction": 0.5, "turnaround": 1}, "policy": "push"}
    review = eolopt.review(plan_of(changes), months(2, 0, 2))
    row = review.parts.loc["A"]
    assert (row["stock"], row["stock_basis"]) == (plan_of(changes)["order_quantity"] - 4 + 2, "estimated")
    assert "The stock is an estimate" in review.warnings[0]


def test_a_redesign_is_started_once():
    changes = SMALL | {"redesign": {"cost": 150, "lead_time": 2, "price": 12}}
    assert row_of(changes, [1, 1, 1])["action"] != "start the redesign"
    assert row_of(changes, [5, 6, 5], 8)["action"] == "start the redesign"
    row = row_of(changes, [5, 6, 5], 8, redesign_started={"A": "2026-03"})
    # The new design serves from June, so the stock must last April and May.
    assert row["no_stockout_probability"] == pytest.approx(posterior(16, 4.5, 3).cdf(8), abs=1e-6)
    assert row["action"] != "start the redesign"


def test_a_phase_out_of_uncertain_time_must_be_stated():
    changes = SMALL | {"demand.forecast_error": None}
    changes["phase_outs"] = [{"time": {1: 0.5, 6: 0.5}, "quantity": 5, "demand_drop": 0.5}]
    with pytest.raises(eolopt.ScenarioError, match="phase-out 0 may have come.*--arrived"):
        row_of(changes, [1, 2, 1])
    row, stock = row_of(changes, [1, 2, 1], arrived={"A": {0: "2026-02"}}), plan_of(changes)["order_quantity"] + 1
    assert (row["forecast"], row["stock"]) == (3.5, stock)
    assert row["no_stockout_probability"] == pytest.approx(stats.poisson.cdf(stock, 9))


@pytest.mark.parametrize("fault", [lambda chances: chances * 0.999, lambda chances: np.append(0, chances[:-1])])
def test_the_check_refuses_a_wrong_distribution(fault, monkeypatch):
    sound = total._negative_binomial
    monkeypatch.setattr(total, "_negative_binomial", lambda *arguments: fault(sound(*arguments)))
    with pytest.raises(eolopt.Error, match="does not confirm no_stockout_probability"):
        row_of(None, [6] * 12)


LATE = {"order.delivery": "2026-09", "stock.serviceable": 40}


def test_a_release_leaves_enough_to_last_until_the_delivery():
    row = row_of(LATE | {"stock.serviceable": 80}, [1] * 6)
    chance = min(plan_of(LATE | {"stock.serviceable": 80})["no_stockout_probability"], 0.999_999)
    assert (row["action"], row["units"]) == ("release a surplus", 74 - posterior(6, 24, 8).ppf(chance))


@pytest.mark.parametrize(
    ("stock", "words"),
    [(11, "9 units of demand waiting"), (24, "likely to run out before the delivery in 2026-09"), (40, None)],
)
def test_a_wait_for_the_delivery_is_watched(stock, words):
    row = row_of(LATE | {"stock.serviceable": stock}, [4] * 5)
    assert (row["action"] == "watch") == bool(words)
    assert words in row["reason"] if words else "delivery" not in row["reason"]


def test_a_count_is_doubted_if_demand_should_be_waiting():
    changes = LATE | {"stock.serviceable": 11}
    assert "1 were counted where the plan and the usage leave 9 units" in row_of(changes, [4] * 5, 1)["reason"]
    assert row_of(changes, [4] * 5, 0)["warning"] == ""


def test_a_history_is_added_up_by_the_plans_own_periods():
    fiscal = eolopt.review(plan_of({"period": "quarter", "start": "2026-02"}), months(50, 1, 2, 3, 1, 2, 3, 50))
    assert (fiscal.totals["used"], fiscal.totals["forecast"]) == (12, 8)
    assert "from 2026-02 to 2026-05" in fiscal.read
    log = pd.DataFrame({"Part": "A", "Date": pd.date_range("2026-01-01", "2026-02-11"), "Qty": 1})
    from_thursday = eolopt.review(plan_of({"period": "week"}), log)
    assert (from_thursday.totals["used"], from_thursday.totals["forecast"]) == (42, 24)


def test_the_overview_shows_what_is_on_order_beside_an_empty_shelf():
    overview = eolopt.review(plan_of(LATE), months(20, 22)).overview
    assert overview.loc["A", ["stock", "on_order"]].tolist() == [0, 223]
