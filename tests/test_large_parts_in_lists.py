"""Approximate parts under a list's limits. Small parts are forced onto their route, so that the best is known."""

import contextlib
import functools
import itertools
import json
from unittest import mock

import numpy as np
import pandas as pd
import pytest

import eolopt
from eolopt.core.check import BOUND, OPTIMALITY
from eolopt.last_time_buy.routes import choice
from eolopt.last_time_buy.routes.route import IN_A_LIST
from eolopt.portfolio.plan.lines import PRECISION

PARTS = pd.DataFrame(
    {
        "part": ["pump", "board", "seal"],
        "demand.mean": [2.0, 4.0, 1.0],
        "repair.repairable_fraction": [0.4, 0.6, None],
        "costs.purchase": [100, 30, 20],
    }
)
"""The last part has a closed form, and stays exact."""
DEFAULTS = {"horizon": 10, "costs": {"shortage": "3x", "repair": "0.3x", "holding_serviceable": "0.01x"}}
LIST = eolopt.Portfolio(parts=PARTS, defaults=DEFAULTS)
LIMITS = {"purchase_cost": 1_300, "fill_rate": 0.98, "parts_expected_short": 0.45}
RISKS = {"fill_rate": np.geomspace(0.005, 0.06, 12), "parts_expected_short": np.geomspace(0.04, 0.4, 12)}


@contextlib.contextmanager
def approximately():
    """Send every part that has no closed form to the approximate route, with few runs to keep the tests quick."""
    effort = IN_A_LIST._replace(tuning_draws=2e4, draws=1e5, draws_under_requirements=1e5)
    with contextlib.ExitStack() as stack:
        stack.enter_context(mock.patch.object(choice, "_most_exact_work", lambda *_: 0))
        for module in ("portfolio.plan.one_by_one", "portfolio.result", "portfolio.simulate", "last_time_buy.solve"):
            stack.enter_context(mock.patch(f"eolopt.{module}.IN_A_LIST", effort))
        yield


def limited(name):
    if name == "purchase_cost":
        return LIST.replace(budget=LIMITS[name])
    return LIST.replace(requirements={name: LIMITS[name]})


@functools.cache
def answer(name):
    with approximately():
        return eolopt.solve(limited(name), workers=1)


def exact_options(own, name):
    """Return the cost and the use of the limit for a part's exact plans, at every smaller order or at many levels."""
    part = own.problem
    if name == "purchase_cost":
        orders = range(own.order_quantity + 1)
        plans = [eolopt.solve(part.replace(order={"maximum": order})) for order in orders]
        return [(plan.expected_cost, plan.order_quantity * part.costs.purchase) for plan in plans]
    key = "fill_rate" if name == "fill_rate" else "no_stockout_probability"
    scale = part.demand.mean * part.horizon if name == "fill_rate" else 1
    plans = [eolopt.solve(part.require(**{key: 1 - risk})) for risk in RISKS[name]]
    return [(plan.expected_cost, scale * (1 - getattr(plan, key))) for plan in plans]


@pytest.mark.parametrize("name", LIMITS)
def test_the_plan_is_close_to_enumeration_and_claims_no_more(name):
    own = eolopt.solve(LIST, workers=1)
    assert own.status == "optimal"
    most = (1 - LIMITS[name]) * own.totals["expected_demand"] if name == "fill_rate" else LIMITS[name]
    options = [exact_options(own.part(part), name) for part in PARTS["part"]]
    sums = np.array(list(itertools.product(*options))).sum(axis=1)
    best = sums[sums[:, 1] <= most, 0].min()

    result = answer(name)
    cost = result.totals["expected_cost"]
    assert best > 1.01 * own.totals["expected_cost"]
    assert cost == pytest.approx(best, rel=0.01)
    assert cost * (1 - result.gap) <= best
    assert result.status == "approximate"
    assert not {BOUND, OPTIMALITY} & set(result.check.confirmed)


@pytest.mark.parametrize("name", LIMITS)
def test_the_limit_is_kept_and_each_part_gives_its_row_again(name):
    result = answer(name)
    with approximately():
        for part, row in result.parts.iterrows():
            plan = result.part(part)
            for figure in ("order_quantity", "expected_cost", "fill_rate", "no_stockout_probability"):
                assert getattr(plan, figure) == pytest.approx(row[figure], rel=1e-9)
        fresh = eolopt.simulate(result, 50_000, seed=3).estimates["mean"]
    if name == "fill_rate":
        assert min(fresh[name], result.totals[name]) >= LIMITS[name]
    else:
        assert max(fresh.get(name, 0), result.totals[name]) <= LIMITS[name]


def test_only_approximate_parts_have_intervals_and_a_gap(tmp_path):
    assert not set(PRECISION) & set(eolopt.solve(LIST, workers=1).parts)
    result = answer("fill_rate")
    with approximately():
        pump = result.part("pump")
    row = result.parts.loc["pump"]
    assert (row["expected_cost_low"], row["expected_cost_high"]) == pump.intervals["expected_cost"]
    assert row["gap"] == pump.gap
    assert result.parts.loc["seal", list(PRECISION)].isna().all()
    assert json.loads(json.dumps(result.to_dict(), allow_nan=False))["parts"][2]["gap"] is None

    eolopt.write(result, tmp_path / "list.csv")
    assert pd.read_csv(tmp_path / "list.csv")["fill_rate_low"].notna().tolist() == [True, True, False]


def test_a_limit_that_does_not_bind_still_counts_the_parts_gaps():
    with approximately():
        result = eolopt.solve(LIST.replace(budget=1e6), workers=1)
    parts = result.parts
    assert result.gap == pytest.approx((parts["gap"] * parts["expected_cost"]).sum() / parts["expected_cost"].sum())
    assert result.gap > 0


def test_the_budget_that_a_refusal_names_is_enough():
    required = LIST.replace(defaults=DEFAULTS | {"requirements": {"fill_rate": 0.8}})
    with approximately():
        with pytest.raises(eolopt.InfeasibleError) as refusal:
            eolopt.solve(required.replace(budget=100), workers=1)
        least = refusal.value.attainable["budget"]["min"]
        result = eolopt.solve(required.replace(budget=least), workers=1)
    assert result.totals["purchase_cost"] <= least
    assert (result.parts["fill_rate"] >= 0.8).all()


def test_a_level_that_no_simulation_can_confirm_is_refused():
    with approximately(), pytest.raises(eolopt.InfeasibleError, match="cannot confirm"):
        eolopt.solve(LIST.replace(requirements={"fill_rate": 0.99999}), workers=1)


def test_other_parts_make_up_for_one_that_is_held_by_its_maximum():
    held = limited("fill_rate").replace(parts=PARTS.assign(**{"order.maximum": [None, 36, None]}))
    with approximately():
        result = eolopt.solve(held, workers=1)
    assert result.parts.loc["board", "order_quantity"] == 36
    assert result.totals["fill_rate"] >= LIMITS["fill_rate"]
