"""The forecast and its back-test, on invented histories whose truth is known."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import eolopt

MONTHS = pd.period_range("2020-01", periods=72, freq="M").astype(str)
SURE = {"horizon": 24, "costs": {"purchase": 1}, "requirements": {"no_stockout_probability": 0.95}}


def table(cells):
    return pd.DataFrame(cells, pd.Index([f"p{i}" for i in range(len(cells))], name="part"), MONTHS[: len(cells[0])])


def listed(demand, defaults=SURE, installed_base=None, **columns):
    history = table(demand)
    parts = pd.DataFrame({"part": history.index, **columns}) if columns else None
    base = None if installed_base is None else table(installed_base)
    return eolopt.Portfolio(history=history, parts=parts, installed_base=base, defaults=defaults)


def planned(demand, **keys):
    return eolopt.solve(listed(demand, **keys), workers=1).parts


def wandering_demand(parts, periods, seed=0):
    random = np.random.default_rng(seed)
    rate = np.exp(random.normal(-0.5, 1, (parts, 1)) + random.normal(0, 0.08, (parts, periods)).cumsum(axis=1))
    events = random.poisson(rate)
    return events + random.poisson(events * random.exponential(2, (parts, 1)))


@pytest.mark.parametrize("growth", [-0.08, 0, 0.06])
@pytest.mark.parametrize(("rate", "most"), [(10, 2.2), (100, 1.6), (5000, 1.35)])
def test_a_steady_part_is_covered_and_outweighs_its_neighbours_as_its_evidence_grows(rate, most, growth):
    orders = []
    for random in map(np.random.default_rng, range(3)):
        neighbours = random.poisson(2 * np.exp(growth * (np.arange(36) - 18)), (80, 36))
        orders.append(planned([random.poisson(rate, 36), *neighbours])["order_quantity"].iloc[0])
    assert min(orders) >= stats.poisson(24 * rate).ppf(0.95) and np.median(orders) <= most * 24 * rate


def test_a_family_pools_like_with_like():
    random = np.random.default_rng(2)
    rare, frequent = random.poisson(0.1, (40, 36)), random.poisson(3, (40, 36))
    newcomer = [np.nan] * 33 + [0, 1, 0]
    demand, families = [newcomer, newcomer, *rare, *frequent], ["rare", "Frequent", *["rare"] * 40, *["frequent"] * 40]
    apart, together = (planned(demand, **keys)["expected_demand"].to_numpy() for keys in ({"family": families}, {}))
    assert together[0] == together[1]
    assert apart[0] < together[0] < apart[1]


def test_one_huge_order_is_flagged_with_the_order_that_follows_without_it():
    demand = np.random.default_rng(3).poisson(4, (70, 36)).astype(float)
    demand[0, 30] = 900
    row = planned(demand).iloc[0]
    demand[0, 30] = np.nan
    without = planned(demand)
    assert row["flag"].startswith("one huge order: 900 units in 2022-07, without which the order would be")
    assert row["order_without_huge_order"] == pytest.approx(without["order_quantity"].iloc[0], rel=0.05)
    assert not without["flag"].any()


def changing_fleets(parts=150):
    random = np.random.default_rng(4)
    systems = np.ceil(
        random.uniform(200, 2000, (parts, 1)) * np.exp(random.normal(0, 0.04, (parts, 1)) * np.arange(72))
    )
    rate = random.lognormal(-6, 0.5, (parts, 1))
    return systems, rate, random.poisson(rate * systems)


def test_the_forecast_follows_each_parts_installed_base():
    systems, rate, failures = changing_fleets()
    truth = (rate * systems[:, 48:]).sum(axis=1)
    errors = [
        np.median(abs(np.log(planned(failures[:, :48], installed_base=base)["expected_demand"] / truth)))
        for base in (systems, None)
    ]
    assert errors[0] < 0.15 and errors[0] < errors[1] / 3


def test_a_base_that_ends_before_the_horizon_fails_its_own_part():
    systems, _, failures = changing_fleets(3)
    systems[1, 60:] = np.nan
    result = eolopt.solve(listed(failures[:, :48], installed_base=systems))
    assert result.failed["reason"].to_dict() == {
        "p1": "installed_base: the table has no count for 2025-01. Extend it through the horizon."
    }


def test_a_backtest_shows_what_the_installed_base_is_worth():
    systems, _, failures = changing_fleets()
    tested = eolopt.backtest(listed(failures, installed_base=systems))
    costs = tested.costs["ratio_to_hindsight"]
    assert costs["eolopt"] < 0.6 * costs["eolopt without the installed base"]
    assert tested.service.loc[0.95, "achieved"] >= 0.93


def test_promises_hold_in_every_group_where_a_poisson_buy_breaks_them():
    tested = eolopt.backtest(listed(wandering_demand(1500, 48), **{"costs.purchase": np.arange(1.0, 1501)}))
    assert tested.service.loc[0.95, "achieved_by_poisson"] < 0.8
    assert tested.cost_against_buffer_rule < 1 and not tested.warnings
    groups = ["all parts", "slow", "fast", "smooth", "lumpy", "cheap", "dear"]
    assert list(tested.errors.index) == [*groups, *(f"{held} periods held out" for held in (16, 24, 32))]
    assert (tested.errors["at 95%"].abs() < 4).all() and (tested.errors["at 80%"].abs() < 7).all()
    assert list(eolopt.plot(tested)) == ["calibration", "groups", "splits"]


def test_a_backtest_warns_of_a_group_whose_promises_were_broken():
    rate = np.full((400, 36), 3.0)
    rate[:100, 24:] = 20
    tested = eolopt.backtest(listed(np.random.default_rng(5).poisson(rate), family=["new"] * 100 + ["old"] * 300))
    assert "family new (0%)" in tested.warnings[0] and "family old" not in tested.warnings[0]


def test_the_backtest_scores_the_orders_that_solve_gives_on_the_past_alone():
    demand = wandering_demand(60, 24) + np.eye(1, 24, dtype=int)
    tested, actual = eolopt.backtest(listed(demand), holdout=12), demand[:, 12:].sum(axis=1)
    orders = planned(demand[:, :12], defaults={"horizon": 12, "costs": {"purchase": 1, "shortage": 5}})[
        "order_quantity"
    ]
    cost = (orders + 5 * np.maximum(actual - orders, 0)).sum() / actual.sum()
    assert tested.costs.loc["eolopt"].item() == pytest.approx(cost)
    sure = planned(demand[:, :12], defaults=SURE | {"horizon": 12})
    assert tested.splits.loc[(12, 0.95), ["promised", "achieved"]].tolist() == pytest.approx(
        [sure["no_stockout_probability"].mean(), (sure["order_quantity"] >= actual).mean()]
    )


def among_small_parts(own):
    return planned([own, *wandering_demand(200, len(own))]).iloc[0]


@pytest.mark.parametrize("months", [3, 6, 12])
def test_zeros_before_a_launch_do_not_lower_the_forecast(months):
    row = among_small_parts([0] * (36 - months) + [100] * months)
    assert 2500 < row["order_quantity"] < 4500
    assert ("no demand before" in row["flag"]) == (months < 12)


def test_regular_large_orders_keep_their_size():
    row = among_small_parts([0, 0, 300] * 16)
    assert row["expected_demand"] == pytest.approx(2400, rel=0.15) and not row["flag"]


def test_a_few_large_orders_of_one_size_are_covered():
    assert among_small_parts(([0] * 5 + [300] + [0] * 6) * 4)["order_quantity"] >= 3 * 300


def test_an_empty_last_period_does_not_set_the_rate():
    assert among_small_parts([*range(6400, 2900, -100), 0])["expected_demand"] > 24 * 1200


@pytest.mark.parametrize("own", [[5, 7], [40, 30, 22, 16], [10, 20, 40, 80]])
def test_a_few_periods_of_one_part_show_no_trend(own):
    expected = planned([own], defaults=SURE | {"horizon": 5})["expected_demand"].item()
    assert 5 * min(own) < expected < 5 * max(own)


def test_a_steady_fall_is_followed():
    own = np.round(100 * 0.95 ** np.arange(36))
    assert among_small_parts(own)["expected_demand"] < 24 * own[-1]


@pytest.mark.parametrize(("usual", "months", "flag"), [(3, [30, 31], "two huge orders"), (0, [30], "one huge order")])
def test_huge_orders_are_flagged_side_by_side_or_alone(usual, months, flag):
    row = among_small_parts(np.where(np.isin(np.arange(36), months), 500, usual))
    assert row["flag"].startswith(flag) and row["order_without_huge_order"] < row["order_quantity"] / 2


def test_counts_of_an_installed_base_add_over_sites_and_not_over_dates():
    problem = listed([[20, 22, 18] * 12]).replace(tables={"installed_base": {"period": "month", "absent": "zero"}})
    monthly = pd.DataFrame({"part": "p0", "date": pd.to_datetime(MONTHS), "installed base": 1000})
    mid_month = monthly[:36].assign(date=monthly["date"] + pd.Timedelta(days=14))
    sites = [monthly[36:].assign(site=site, **{"installed base": 500}) for site in ("north", "south")]
    forms = monthly, pd.concat([monthly, mid_month]), pd.concat([monthly[:36].assign(site="north"), *sites])
    assert len({eolopt.solve(problem.replace(installed_base=form)).totals["order_quantity"] for form in forms}) == 1
    with pytest.raises(eolopt.ScenarioError, match="an earlier row counts the same part at the same time"):
        eolopt.solve(problem.replace(installed_base=pd.concat([monthly, monthly[36:]])))


@pytest.mark.parametrize("before_launch", [0, np.nan])
def test_a_young_steady_part_does_not_inherit_the_decline_of_old_ones(before_launch):
    random = np.random.default_rng(0)
    old = random.poisson(random.lognormal(1, 1, (300, 1)) * 0.98 ** np.arange(48))
    young = np.hstack([np.full((6, 30), before_launch), random.poisson(20, (6, 18))])
    orders = planned([*young, *old], defaults=SURE | {"horizon": 60})["order_quantity"].iloc[:6]
    assert stats.poisson(1200).cdf(orders).mean() > 0.95 and orders.median() < 1.6 * 1200


def test_one_late_unit_is_no_launch():
    demand = np.zeros((2, 156))
    demand[0, -1] = demand[1, -3] = 1
    history = pd.DataFrame(demand, pd.Index(["last", "earlier"], name="part"), range(1, 157))
    orders = eolopt.solve(eolopt.Portfolio(history=history, defaults=SURE | {"horizon": 260})).parts["order_quantity"]
    assert orders["last"] < 1.5 * orders["earlier"]


@pytest.mark.parametrize("systems", [5, 500])
def test_a_small_fleet_that_keeps_failing_is_not_overruled_by_large_ones(systems):
    base = np.vstack([np.full(48, systems), np.full((20, 48), 10_000)])
    row = planned([[0, 0, 0, 0, 0, 10] * 4, *[[3] * 24] * 20], installed_base=base).iloc[0]
    assert row["expected_demand"] == pytest.approx(40, rel=0.35)


def test_a_record_that_starts_late_still_takes_the_trend_of_its_family():
    demand = np.random.default_rng(0).poisson(1.02 ** np.arange(48), (200, 48)).astype(float)
    demand[:100, :24] = np.nan
    expected = planned(demand)["expected_demand"].to_numpy()
    assert expected[:100].mean() == pytest.approx((1.02 ** np.arange(48, 72)).sum(), rel=0.12)
