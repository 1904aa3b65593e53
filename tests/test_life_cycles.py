"""Demand that dies out, on invented histories whose truth is known."""

import json

import numpy as np
import pandas as pd
import pytest
from invented_lives import TODAY, Lives, lives
from scipy import optimize, stats

import eolopt
from eolopt.demand.curve import DemandByAge, lumpiness
from eolopt.demand.fall import mixture

LIVES = lives()
MONTHS = pd.period_range("2022-01", periods=120, freq="M").astype(str)


def solved(problem):
    return eolopt.solve(problem, workers=1)


def codes(result):
    return [concern.code for concern in result.concerns]


def monthly(cells):
    return pd.DataFrame(cells, pd.Index([f"p{i}" for i in range(len(cells))], name="part"), MONTHS[: len(cells[0])])


def joined(*pieces, families):
    dates = pd.concat(each.dates.assign(family=name) for each, name in zip(pieces, families, strict=True))
    young = pd.Index([name for each in pieces for name in each.young], name="part")
    return Lives(pd.concat(each.demand for each in pieces), dates, young)


@pytest.mark.parametrize("level", [0.8, 0.95])
def test_promises_hold_with_far_fewer_units(level):
    parts = solved(LIVES.portfolio(level)).parts
    lasted = (LIVES.used() <= parts["order_quantity"]).mean()
    assert lasted > parts["no_stockout_probability"].mean() - 0.03
    assert parts["expected_demand"].sum() == pytest.approx(LIVES.used().sum(), rel=0.2)
    undated = solved(LIVES.portfolio(level, life_cycles=None)).parts
    assert parts["order_quantity"].sum() < 0.65 * undated["order_quantity"].sum()


def test_the_curve_is_the_one_that_made_the_demand():
    random = np.random.default_rng(1)
    ends = random.integers(-40, 30, 400)
    ages = np.arange(40) - ends[:, None]
    demand = random.poisson(np.exp(random.normal(3, 1, (400, 1)) - 0.05 * abs(ages))).astype(float)
    curve = DemandByAge(demand, ends.astype(float)).whole
    at = np.array([-20.0, 10, 30, 60, 120])  # The last is beyond the oldest.
    assert curve.logarithm_at(at) - curve.logarithm_at(at[1]) == pytest.approx(-0.05 * (abs(at) - 10), abs=0.25)


def test_newtons_method_finds_the_top_that_a_general_search_does():
    demand = lives(old=12, young=3, life=5).demand.iloc[:, :TODAY].to_numpy(float)
    ends = np.random.default_rng(0).integers(10, 48, 12).tolist() + [TODAY - 4] * 3
    by_age = DemandByAge(demand, np.array(ends, float))
    curve = by_age.whole
    assert by_age.spacing < 8, "no ages are binned"
    counts = demand[by_age.rows] / lumpiness(demand[by_age.rows])[:, None]
    counts /= 1 + counts.sum(axis=1, keepdims=True) / 50
    ages = np.arange(TODAY) - np.array(ends)[by_age.rows, None]

    def loss(logs):
        at = np.interp(ages, curve.knots, logs)
        slopes = np.diff(logs) * by_age.scale / by_age.spacing
        likelihood = (counts * (at - np.log(np.exp(at).sum(axis=1, keepdims=True)))).sum()
        return (np.diff(slopes) ** 2).sum() / (2 * 0.3**2) + (slopes**2).sum() / (2 * 2**2) - likelihood

    assert loss(curve.logarithms) <= optimize.minimize(loss, 0 * curve.knots).fun + 1e-6


def test_the_mixture_has_the_moments_of_simulated_falls():
    change = 0.97 ** np.arange(60)
    speeds = np.exp(0.5 * stats.truncnorm(-2.75, 2.75).rvs(100_000, random_state=0))
    totals = (4 * change ** speeds[:, None]).sum(axis=1)
    found = mixture(np.full((1, 60), 4.0), change[None], np.array([0.5]))
    assert found.means.sum() == pytest.approx(totals.mean(), rel=0.005)
    assert found.spread[0] == pytest.approx((totals**2).mean() / totals.mean() ** 2, rel=0.005)


def test_each_family_follows_its_own_curve_and_a_part_the_one_that_it_is_like():
    fast = lives(30, 12, life=8, prefix="f", size=3)
    slow = lives(30, 12, life=40, prefix="s", seed=1, size=3)
    small = lives(3, 3, life=8, prefix="x", seed=2, size=3)
    both = joined(fast, slow, small, families=["Fast", "Slow", "Small"])
    oldest_fast = fast.demand.iloc[:30, TODAY - 12 : TODAY].sum(axis=1).idxmin()
    both.dates.loc[["s30", "s31"], "like"] = ["fast", oldest_fast]
    forecast = eolopt.forecast(both.portfolio())
    curves = forecast.parts["curve"].str.partition(",")[0]
    assert curves[["f30", "s35", "x3", "s30", "s31"]].tolist() == [
        "family Fast", "family Slow", "all parts", "family Fast", f"part {oldest_fast}"
    ]  # fmt: skip
    left = forecast.means.iloc[:, 15] / forecast.means.iloc[:, 0]
    assert left[["f30", "s30", "s31"]].max() < 0.2
    assert left[slow.young[2:]].median() == pytest.approx(np.exp(-((19 / 40) ** 2)), abs=0.15)
    assert forecast.parts.loc[["f30", "s31"], "older_parts"].tolist() == [30, 1]
    assert not forecast.concerns
    assert len(eolopt.plot(forecast)["life_cycles"].axes) == 4


def test_a_part_with_only_a_launch_is_aged_from_that_and_one_with_no_date_as_before():
    dates = LIVES.dates.copy()
    dates.loc["p80", "end_of_production"] = None
    forecast = eolopt.forecast(LIVES.portfolio(life_cycles=dates.drop(index="p81")))
    assert forecast.parts["curve"].iloc[:3].tolist() == [
        "all parts, by age since the launch", "", "all parts, by age since the end of production"
    ]  # fmt: skip
    assert any("without a life cycle" in note and "p81" in note for note in forecast.notes)


def test_few_older_parts_and_a_rise_are_warned_of_and_a_ramp_is_not_extended():
    assert codes(solved(lives(old=5, young=20).portfolio())) == ["few older parts"]
    ramping = lives(old=0, young=30, size=4)
    forecast = eolopt.forecast(ramping.portfolio(today=TODAY - 4))
    assert codes(forecast) == ["few older parts", "rising curve"]
    assert (forecast.means.iloc[:, -1] / forecast.means.iloc[:, 0]).median() < 1.1
    assert "no older part" in forecast.warnings[0]


def test_a_rise_that_older_parts_had_is_a_risk_and_no_forecast():
    change = np.array([[1.0, 2.0, 4.0]])
    found = mixture(np.ones((1, 1)), change, np.array([0.5]))
    shares = np.clip(-stats.norm.ppf(np.linspace(0.0005, 0.9995, 1000)), 0, 1)
    assert found.means[0] == pytest.approx((change ** shares[:, None]).mean(axis=0), rel=0.02)
    assert "rising curve" in codes(eolopt.forecast(LIVES.portfolio(today=TODAY - 9, horizon=20)))


def test_a_part_that_has_not_followed_its_curve_is_flagged():
    demand = LIVES.demand.copy()
    demand.loc["p80", demand.columns[TODAY - 4 :]] = 100
    flags = eolopt.forecast(LIVES._replace(demand=demand).portfolio(today=TODAY + 20)).parts["flag"]
    is_flagged = flags.str.contains("faster than its own demand")
    assert is_flagged["p80"]
    assert is_flagged.mean() < 0.15


def test_what_a_planner_states_of_a_part_comes_before_its_life_cycle_and_that_before_a_default():
    parts = pd.DataFrame({"costs.purchase": 1, "demand.decline": [0, None]}, LIVES.young[:2])
    result = solved(LIVES.portfolio(parts=parts, defaults={"demand": {"decline": 0.5}}))
    flat, curved = (result.part(name).problem.demand for name in parts.index)
    assert (flat.growth, curved.mean[3] > 0.7 * curved.mean[0]) == (0, True)
    assert "defaults.demand.decline has no effect" in result.warnings[0]


def test_a_default_decline_comes_before_a_curve_with_too_few_older_parts():
    few = lives(old=3, young=5)
    dated, undated = (
        eolopt.forecast(few.portfolio(life_cycles=dates, defaults={"demand": {"decline": 0.05}}))
        for dates in (few.dates[["end_of_production"]], None)
    )
    assert dated.parts["expected_demand"].tolist() == undated.parts["expected_demand"].tolist()
    assert "For want of older parts" in dated.notes[-1]


def test_a_part_that_cannot_be_like_another_fails_alone():
    dates = LIVES.dates.assign(like=None)
    dates.loc["p0", "end_of_production"] = None
    dates.loc["p80", ["launch", "like"]] = [None, "p0"]
    result = solved(LIVES.portfolio(life_cycles=dates))
    assert list(result.failed.index) == ["p80"]
    assert "a date of the same kind" in result.failed.loc["p80", "reason"]


def test_the_forecast_does_not_depend_on_the_order_of_rows_or_on_which_parts_are_listed():
    whole = eolopt.forecast(LIVES.portfolio()).parts["expected_demand"]
    turned = Lives(LIVES.demand[::-1], LIVES.dates[::-1], LIVES.young[:3])
    assert eolopt.forecast(turned.portfolio()).parts["expected_demand"].to_dict() == pytest.approx(whole[:3].to_dict())


def falling(decline, parts=600, seed=0):
    """Four steady years, and then five that fall."""
    random = np.random.default_rng(seed)
    drift = random.normal(0, 0.03, (parts, 108)).cumsum(axis=1)
    mean = np.exp(random.normal(1.5, 1, (parts, 1)) + drift) * (1 - decline) ** (np.arange(108) - 48).clip(0)
    return random.poisson(random.gamma(mean, 1))


@pytest.mark.parametrize("decline", [0.015, 0.03])
def test_a_decline_that_is_overstated_by_half_costs_few_points(decline):
    demand = falling(decline)

    def points_short(**keys):
        defaults = {"demand": {"decline": 1.5 * decline, **keys}}
        orders = eolopt.forecast(monthly(demand[:, :48]), 60, defaults=defaults).parts["95%"]
        return 95 - 100 * (demand[:, 48:].sum(axis=1) <= orders).mean()

    assert points_short() < 4 < points_short(decline_error=0)


def test_where_nothing_falls_its_error_changes_nothing_and_a_stated_mean_has_none():
    def total(**keys):
        part = eolopt.LastTimeBuy(horizon=24, demand=keys, costs={"purchase": 1, "shortage": 9})
        return eolopt.solve(part).expected_cost

    history = [3, 1, 4, 1, 5, 9, 2, 6]
    rising = {"past": 10, "future": list(range(10, 34))}
    assert total(history=history, installed_base=rising) == pytest.approx(
        total(history=history, installed_base=rising, decline_error=0)
    )
    means = (4 * 0.9 ** np.arange(24)).tolist()
    assert total(distribution="poisson", mean=4, decline=0.1) == pytest.approx(
        total(distribution="poisson", mean=means)
    )


def test_a_fleet_that_is_projected_to_end_at_once_may_last_longer():
    def forecast(future, **keys):
        fleet = monthly([[100] * 24 + future])
        return eolopt.forecast(monthly([[50] * 24]), 48, installed_base=fleet, defaults={"demand": keys})

    ending = [100] * 24 + [0] * 24
    assert forecast(ending, decline_error=0).means.iloc[0, 24:].sum() == 0
    assert forecast(ending).parts["expected_demand"].item() == pytest.approx(1200, rel=0.1)
    assert forecast(ending).parts["95%"].item() > 1.1 * forecast(ending, decline_error=0).parts["95%"].item()


def test_a_bad_cell_beside_a_forecast_or_a_fleet_fails_no_other_part():
    names = ["p0", "p1", "p2", "p3"]
    table = pd.DataFrame(2.0, pd.Index(names, name="part"), MONTHS[:6])
    parts = pd.DataFrame({"part": names, "demand.forecast_error": ["[1, 2]", -1, 30, 0.3]})
    problem = eolopt.Portfolio(forecast=table, parts=parts, defaults={"horizon": 6})
    assert list(eolopt.forecast(problem, quantiles=0.9).parts.index) == ["p3"]
    with pytest.raises(eolopt.ScenarioError, match="back-test needs"):
        eolopt.backtest(problem)
    parts = pd.DataFrame({"part": names[:2], "demand.growth": [-1, 0]})
    forecast = eolopt.forecast(monthly([[3] * 8] * 2), 4, parts=parts, installed_base=monthly([[9] * 12] * 2))
    assert forecast.parts["expected_demand"].tolist() == pytest.approx([0, 12], rel=0.05)


def test_a_numbered_forecast_that_has_the_historys_periods_is_warned_of():
    history = pd.DataFrame([[1, 2, 3]], pd.Index(["a"], name="part"), [1, 2, 3])
    table = pd.DataFrame({"unique_id": "a", "ds": range(1, 7), "Croston": 2.5})
    assert "forecast overlaps" in codes(eolopt.forecast(history, 2, forecast=table))
    assert "forecast overlaps" not in codes(eolopt.forecast(history, 2, forecast=table[3:]))


def test_growth_beside_an_installed_base_is_ageing():
    fleet = np.interp(np.arange(108), [0, 48, 107], [500, 1000, 600]).round()
    truth = 0.01 * fleet * 1.01 ** np.arange(108)
    demand = np.random.default_rng(0).poisson(truth, (40, 108))
    keys = {"installed_base": monthly(np.tile(fleet, (40, 1)))}
    defaults = {"demand": {"growth": 0.01, "decline_error": 0}}
    means = eolopt.forecast(monthly(demand[:, :48]), 60, defaults=defaults, **keys).means
    assert means.mean().to_numpy() == pytest.approx(truth[48:], rel=0.04)

    stated = {"failure_rate": 0.12, "installed_base": fleet[:60].tolist(), "growth": 0.01}
    part = eolopt.LastTimeBuy(period="month", horizon=60, demand=stated, costs={"purchase": 1, "shortage": 9})
    assert eolopt.solve(part).why["expected_demand"] == pytest.approx(truth[:60].sum())


@pytest.mark.parametrize("is_a_list", [True, False])
def test_a_long_horizon_with_no_end_is_warned_of_with_the_order_under_a_fall(is_a_list):
    history = monthly(falling(0, parts=5)[:, :36])
    keys = {"horizon": 36, "costs": {"purchase": 1}, "requirements": {"no_stockout_probability": 0.9}}
    problem = eolopt.Portfolio(history=history, defaults=keys)
    if not is_a_list:
        problem = eolopt.LastTimeBuy(demand={"history": history, "part": "p0"}, stock={"serviceable": 20}, **keys)
    (concern,) = solved(problem).concerns
    assert all(word in concern.remedy for word in ("life_cycles", "installed_base", "decline"))
    falls, stays = (solved(problem.replace(choice.keys)) for choice in concern.choices)
    assert not (falls.concerns or stays.concerns)
    order = falls.totals["order_quantity"] if is_a_list else falls.order_quantity
    said = int(concern.finding.partition("order of about ")[2].split()[0].replace(",", ""))
    assert said == pytest.approx(order, rel=0.02)
    assert not solved(problem.replace({"defaults.horizon" if is_a_list else "horizon": 35})).concerns


def test_the_backtest_scores_older_parts_at_the_ages_that_are_being_bought_for():
    result = eolopt.backtest(LIVES.portfolio(), holdout=20)
    ends = pd.PeriodIndex(LIVES.dates["end_of_production"], freq="Q")
    was_as_old = (ends + 20 <= ends.max()) & (LIVES.demand.iloc[:, 20:40].sum(axis=1) > 0)
    assert result.parts == was_as_old.sum()
    costs = result.costs["ratio_to_hindsight"]
    assert costs["eolopt"] < 0.7 * costs["eolopt without life cycles"]

    past = LIVES.demand[was_as_old].iloc[:, 30:40].to_numpy()
    used = LIVES.demand[was_as_old].iloc[:, 40:60].sum(axis=1)
    fall = np.minimum((past[:, 5:].sum(axis=1) + 0.5) / (past[:, :5].sum(axis=1) + 0.5), 1) ** (1 / 5)
    orders = np.ceil(sum((past[:, -2:].sum(axis=1) + 0.5) / 2 * fall ** (t + 1.5) for t in range(20)) - 1e-9)
    assert costs["decay times 1.0"] == pytest.approx((orders + 5 * (used - orders).clip(0)).sum() / used.sum())
    assert result.cost_against_decay_rule == costs["eolopt"] / costs.filter(like="decay").min()


def test_the_backtest_sets_a_stated_decline_beside_the_forecast():
    problem = eolopt.Portfolio(history=monthly(falling(0.03, 100)), defaults={"demand": {"decline": 0.03}})
    costs = eolopt.backtest(problem, holdout=60).costs["ratio_to_hindsight"]
    assert costs["eolopt with the stated decline"] < 0.7 * costs["eolopt"]


def test_a_forecast_is_what_a_plan_rests_on_and_can_stand_in_for_the_history(run, tmp_path):
    problem = LIVES.portfolio(defaults={"demand": {"scale": 1.5}})
    plan = solved(problem).parts
    forecast = eolopt.forecast(problem)
    assert forecast.parts["80%"].tolist() == plan["order_quantity"].tolist()
    assert forecast.means.sum(axis=1).to_numpy() == pytest.approx(plan["expected_demand"].to_numpy())
    eolopt.write(forecast, tmp_path / "forecast.csv")
    for table in (forecast.table, tmp_path / "forecast.csv"):
        again = solved(LIVES.portfolio(life_cycles=None).replace(history=None, forecast=table))
        assert again.parts["order_quantity"].tolist() == plan["order_quantity"].tolist()
        assert not again.concerns

    LIVES.demand.iloc[-2:, :TODAY].to_csv(tmp_path / "history.csv")
    printed = json.loads(run("forecast", tmp_path / "history.csv", "--horizon", "1 year", "--json").stdout)
    assert printed["parts"][0]["periods"] == ["2015Q1", "2015Q2", "2015Q3", "2015Q4"]


def test_a_forecast_from_elsewhere_needs_an_error_and_must_cover_the_horizon():
    days = pd.date_range("2027-01-01", periods=12, freq="MS")
    table = pd.DataFrame({"unique_id": ["a"] * 12 + ["b"] * 11, "ds": [*days, *days[:11]], "Croston": 2.5})
    defaults = {"horizon": "2027-12", "costs": {"purchase": 1}, "requirements": {"no_stockout_probability": 0.9}}
    problem = eolopt.Portfolio(forecast=table, defaults=defaults)
    result = solved(problem)
    assert result.parts["order_quantity"].to_dict() == {"a": stats.poisson(30).ppf(0.9)}
    assert "no mean for 2027-12" in result.failed.loc["b", "reason"]
    (concern,) = result.concerns
    doubting = solved(problem.replace(concern.choices[0].keys))
    assert doubting.parts.loc["a", "order_quantity"] == stats.nbinom(1 / 0.3**2, 1 / (1 + 0.3**2 * 30)).ppf(0.9)
    assert not doubting.concerns


def test_init_asks_how_demand_ends_unless_a_file_says(run, tmp_path):
    LIVES.demand.iloc[:, :TODAY].to_csv(tmp_path / "used.csv")
    LIVES.dates.to_csv(tmp_path / "dates.csv")
    asked = run("init", tmp_path / "used.csv", "--out", tmp_path / "a.yaml").output
    assert "defaults.demand.decline" in asked
    told = run("init", tmp_path / "dates.csv", tmp_path / "used.csv", "--out", tmp_path / "b.yaml").output
    assert "decline" not in told
    assert "\nlife_cycles: dates.csv" in (tmp_path / "b.yaml").read_text()
