"""Learning, scrapping and the redesign on the exact grid."""

import numpy as np
import pytest
from places import case
from plain_learning import Plain, random_part
from scipy import stats
from solver_files import optimum_of_file

import eolopt
from eolopt.demand.chances import chances_of
from eolopt.demand.law import Law

REDESIGN = case("learning/redesign")


def agrees_with_simulation(result, runs=40_000):
    table = eolopt.simulate(result, runs).estimates
    return ((table["mean"] - table["solved"]).abs() <= (table["high"] - table["low"]) + 1e-9).all()


@pytest.mark.parametrize("seed", range(24))
def test_matches_a_plain_recursion(seed):
    part = random_part(seed)
    plain, result = Plain(part), eolopt.solve(part, "dp")
    assert result.order_quantity == min(range(8), key=lambda order: plain.start(order)[0])
    cost, short, stockout, redesigned = plain.start(result.order_quantity)
    assert result.expected_cost == pytest.approx(cost, rel=1e-6, abs=1e-5)
    found = result.periods["shortage"].sum(), 1 - result.no_stockout_probability, result.redesign_probability or 0
    assert found == pytest.approx((short, stockout, redesigned), abs=1e-6)
    # The last of these states is far outside the tables.
    for t, x, y, used in [(0, 0, 0, 1), (0, 1, 1, 1), (1, 0, 2, 2), (1, 3, 0, 0), (part.horizon - 2, 2, 1, 14)]:
        known = used if part.demand.forecast_error else 0
        assert result.decision(t, x, y, used=used) == {plain.after(t, x, y, known, None)[0]: 1.0}
        if part.redesign and t:
            expected = plain.after(t, x, y, known, 1 + part.redesign.lead_time)[0]
            assert result.decision(t, x, y, used=used, redesign_started=0) == {expected: 1.0}


@pytest.mark.parametrize("seed", range(24, 32))
def test_push_and_pull_fix_only_the_repairs(seed):
    part = random_part(seed).replace({"order.maximum": 3, "horizon": 2, "demand.mean": [0.3, 0.2]})
    least = {level: min(Plain(part, level).start(order)[0] for order in range(4)) for level in (-1, 0, 1, 2, 3, 99)}
    push, pull = (eolopt.solve(part.replace(policy=policy)) for policy in ("push", "pull"))
    assert (push.expected_cost, pull.expected_cost) == pytest.approx((least[99], min(least.values())), rel=1e-6)


@pytest.mark.parametrize("seed", range(35, 44))
def test_requirements_match_a_mip_over_the_exported_lp(seed, tmp_path):
    part = random_part(seed).replace({"horizon": 2, "demand.mean": [0.2, 0.15], "costs.shortage": 5})
    free = eolopt.solve(part)
    levels = {name: 1 - 0.4 * (1 - getattr(free, name)) for name in ("fill_rate", "no_stockout_probability")}
    part = part.require({name: level for i, (name, level) in enumerate(levels.items()) if seed % 3 != i})
    eolopt.export(part, tmp_path / "model.mps")
    expected = optimum_of_file(tmp_path / "model.mps")
    for method in ("lp", "dp"):
        assert eolopt.solve(part, method).expected_cost == pytest.approx(expected, rel=1e-5, abs=1e-5)


@pytest.mark.parametrize(("ratio", "error"), [(1, 0.5), (1.6, 0.3), (4, 1.2), (2, 0)])
def test_periods_that_learn_add_up_to_the_stated_total(ratio, error):
    law, total = Law(np.array([0.7, 0.0, 1.5]), variance_to_mean=ratio, error=error), np.array([1.0])
    for before, mean in zip([0, 0.7, 0.7], law.means, strict=True):
        rows, grown = chances_of(law.ahead(mean, before, np.arange(len(total))), 1e-14, ""), np.zeros(2000)
        for used, chance in enumerate(total):
            grown[used : used + len(rows.row(used))] += chance * rows.row(used)
        total = grown[:400]
    scale = ratio - 1 + error**2 * 2.2
    assert total == pytest.approx(stats.nbinom.pmf(range(400), 2.2 / scale, 1 / (1 + scale)), abs=1e-12)


def test_the_grid_agrees_with_the_closed_form_when_nothing_can_be_done():
    closed, grid = (eolopt.solve(case("learning/buy-out"), method) for method in ("auto", "dp"))
    assert (closed.method, grid.method, grid.order_quantity) == ("closed-form", "dp", closed.order_quantity)
    assert grid.periods.to_numpy() == pytest.approx(closed.periods.to_numpy(), abs=1e-6)


def test_the_answer_reads_as_a_plan():
    result = eolopt.solve(REDESIGN)
    words = repr(result)
    assert "Buy 23 units. Start the redesign if stock falls to " in words
    assert "that happens in 35% of futures. This saves 1,536 against buying out." in words
    assert result.cost_by_order.idxmin().tolist() == [23, 37]
    assert result.redesign_starts["probability"].sum() == pytest.approx(result.redesign_probability, abs=1e-5)
    for period in (8, 16, 24):
        stock = int(result.redesign_starts.loc[period, "serviceable_at_most"])
        chosen = [next(iter(result.decision(period, x, used=23 - x))).start_redesign for x in (stock, stock + 1)]
        assert chosen == [True, False]
    assert {"cost_by_order", "redesign"} <= eolopt.plot(result).keys()


def test_the_order_is_the_best_of_two_valleys():
    part = eolopt.LastTimeBuy(
        horizon=20,
        demand={"distribution": "poisson", "mean": 2},
        costs={"purchase": 10, "shortage": 200},
        redesign={"cost": 330, "price": 4},
    )
    for cost, valley in ((330, range(40, 60)), (250, range(10))):
        result = eolopt.solve(part.replace({"redesign.cost": cost}))
        curve = result.cost_by_order["expected_cost"]
        assert np.count_nonzero(np.diff(np.sign(np.diff(curve))) > 0) == 2
        assert result.order_quantity == curve.idxmin()
        assert result.order_quantity in valley


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"policy": "pull", "horizon": 14},
        {"requirements": {"fill_rate": 0.997, "no_stockout_probability": 0.96}, "order.maximum": 14},
        {"horizon": 13, "demand": {"distribution": "poisson", "mean": 0.6, "forecast_error": 0.3}},
    ],
)
def test_the_whole_policy_plays_out_as_solved(changes):
    assert agrees_with_simulation(eolopt.solve(case("learning/known-rate-all-options").replace(changes), "dp"))


def test_a_released_look_up_still_answers_but_says_what_it_assumes():
    result = eolopt.solve(case("learning/lumpy-repair"))
    with pytest.warns(UserWarning, match="as forecast") as caught:
        assert result.action(4, 1, 2) == result.action(4, 1, 2, used=5) == {1: 1.0}
    assert caught[0].filename == __file__
    thresholds = [sum(result.action(4, x, 2, used=used) == {1: 1.0} for x in range(12)) for used in (1, 14)]
    assert thresholds[0] < thresholds[1]


def test_a_dear_shortage_is_no_dearer_than_never_repairing():
    result = eolopt.solve(case("learning/dear-shortage"))
    assert (result.status, result.expected_cost <= 2421) == ("optimal", True)


def test_a_part_that_orders_nothing_meets_no_demand():
    result = eolopt.solve(case("learning/orders-nothing"))
    assert (result.order_quantity, 0 <= result.fill_rate < 1e-5) == (0, True)
    # These runs have more demand than expected, all of it short.
    assert eolopt.simulate(result, seed=2).estimates.loc["fill_rate", ["mean", "low"]].tolist() == [0, 0]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"redesign": {"cost": 5}}, "redesign.price"),
        ({"scrap_early": True, "costs.disposal_serviceable": -101}, "costs.disposal_serviceable: .* only to scrap"),
        ({"scrap_early": "sometimes"}, "scrap_early"),
    ],
)
def test_bad_input_is_refused_by_name(changes, message):
    with pytest.raises(eolopt.ScenarioError, match=message):
        REDESIGN.replace(changes)


def test_with_a_largest_order_buying_to_scrap_is_allowed():
    part = REDESIGN.replace(
        {"scrap_early": True, "costs.disposal_serviceable": -101, "order.maximum": 80, "horizon": 6}
    )
    assert eolopt.solve(part).order_quantity == 80
