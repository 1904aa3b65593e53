"""A long list is planned as arrays. Each part's line must be the one that it gets on its own."""

import json

import numpy as np
import pandas as pd
import pytest

import eolopt
from eolopt.last_time_buy.routes.closed_form.formulas import ClosedForms
from eolopt.portfolio.plan import batches, in_batches, plans
from eolopt.portfolio.result import plans_behind

COUNT = 80


def random_list(seed, count=COUNT):
    random = np.random.default_rng(seed)
    names, level = [f"P{i}" for i in range(count)], np.exp(random.normal(0.5, 2, count))

    def some(share, values):
        return [value if random.random() < share else None for value in values]

    def one_of(share, *values):
        return some(share, [values[i] for i in random.integers(len(values), size=count)])

    price = np.exp(random.normal(2, 1.5, count)).round(2) + 0.05
    events = random.poisson(level[:, None] * random.gamma(2, 0.5, (count, 24)))
    history = pd.DataFrame(events, pd.Index(names, name="part"), pd.period_range("2025", periods=24, freq="M"))
    columns = {
        "stock.serviceable": some(0.6, (level * random.uniform(0, 30, count)).round()),
        "order.minimum": some(0.3, (level * random.uniform(0, 60, count)).round()),
        "order.maximum": some(0.2, (level * random.uniform(0, 80, count)).round()),
        "order.multiple": one_of(0.3, 2, 5, 12, 100),
        "order.fixed_cost": some(0.3, (price * random.uniform(0, 40, count)).round()),
        "order.price_breaks": one_of(0.3, "10: 0.9x; 50: 0.8x", "200: 0.7x", "1: 0.95x", "20: 2; 40: 1.5"),
        "order.delivery": one_of(0.2, "2027-03", "2027-08"),
        "stock.on_order": one_of(0.1, "[{time: 4, quantity: 10}]", "[{time: 0, quantity: 3}, {time: 2, quantity: 5}]"),
        "costs.shortage": some(0.5, (price * random.uniform(0, 30, count)).round(2)),
        "costs.disposal_serviceable": some(0.3, (price * random.uniform(-1.1, 0.5, count)).round(2)),
        "costs.holding_serviceable": some(0.2, (price * random.uniform(0, 0.1, count)).round(3)),
        "requirements.fill_rate": one_of(0.3, 0, 0.8, 0.99, 0.99999),
        "requirements.no_stockout_probability": one_of(0.3, 0.5, 0.95, 0.999),
        "demand.mean": some(0.3, level.round(2)),
        "horizon": one_of(0.3, "2028-06", "5 years"),
    }
    kept = {name: values for name, values in columns.items() if random.random() < 0.7}
    defaults = {"horizon": "2029-12", "costs": {"shortage": "6x", "holding_rate": "15%"}}
    defaults |= {"interest_rate": "8%"} if seed % 2 else {}
    parts = pd.DataFrame({"part": names, "costs.purchase": price, **kept})
    return eolopt.Portfolio(history=history, parts=parts, defaults=defaults, currency="EUR")


def batched(result):
    return sum(len(each.parts) for each in plans_behind(result).batches)


@pytest.mark.parametrize("seed", range(6))
def test_a_batch_gives_each_part_its_own_line(seed, monkeypatch):
    monkeypatch.setattr(plans, "FEWEST_FOR_BATCHES", 10)
    together = eolopt.solve(problem := random_list(seed), workers=1)
    monkeypatch.setattr(plans, "FEWEST_FOR_BATCHES", 10**6)
    alone = eolopt.solve(problem, workers=1)
    assert batched(together) > 0.8 * len(alone.parts) and not batched(alone)
    pd.testing.assert_frame_equal(together.buy_list, alone.buy_list, rtol=1e-7, atol=1e-7)
    assert (together.warnings, together.check.confirmed) == (alone.warnings, alone.check.confirmed)


def plain_list(count=COUNT, **columns):
    parts = pd.DataFrame({"part": range(count), "demand.mean": np.linspace(0.2, 9, count), **columns})
    return eolopt.Portfolio(parts=parts, defaults={"horizon": 12, "costs": {"purchase": 4, "shortage": 30}})


@pytest.mark.parametrize(
    ("key", "value", "words"),
    [
        ("costs.purchase", -1, "costs.purchase"),
        ("costs.purchase", 0, "every larger order is better"),
        ("costs.shortage", 0, "running short costs nothing"),
        ("costs.disposal_serviceable", -9, "salvage"),
        ("stock.serviceable", 2.5, "whole"),
        ("order.multiple", 0, "order.multiple"),
        ("order.price_breaks", "10: 5", "costs more"),
        ("order.price_breaks", "10: 0.1", "looks like a discount"),
        ("requirements.fill_rate", 95, "fill_rate"),
        ("requirements.fill_rate", 1, "No order reaches"),
        ("demand.forecast_error", 30, "percentage"),
    ],
)
def test_a_bad_row_fails_alone(key, value, words):
    result = eolopt.solve(plain_list(**{key: [None] * 7 + [value] + [None] * (COUNT - 8)}), workers=1)
    assert (list(result.failed.index), batched(result)) == (["7"], COUNT - 1)
    assert words in result.failed["reason"].item()


def test_a_part_whose_check_fails_in_its_batch_is_planned_on_its_own(monkeypatch):
    expected, honest = eolopt.solve(plain_list(), workers=1), ClosedForms.best

    def faulty(self, least):
        orders = honest(self, least)
        if len(orders) < COUNT:
            return orders
        return orders + np.isin(np.arange(COUNT), (3, 40)) - (np.arange(COUNT) == 70)

    monkeypatch.setattr(ClosedForms, "best", faulty)
    result = eolopt.solve(plain_list(), workers=1)
    assert batched(result) == COUNT - 3
    assert result.parts["order_quantity"].equals(expected.parts["order_quantity"])


def test_keys_that_reach_the_arrays_wrongly_are_caught(monkeypatch):
    honest = batches.translated
    monkeypatch.setattr(
        batches, "translated", lambda keys, *own: honest(keys, *(c | {"costs.shortage": 9.0} for c in own))
    )
    with pytest.raises(eolopt.SolverError, match="another on its own"):
        eolopt.solve(plain_list(), workers=1)


def test_finished_batches_are_not_planned_again(tmp_path, monkeypatch):
    monkeypatch.setattr(batches, "_CELLS", 20 * 12)
    expected, calls, honest = eolopt.solve(plain_list(), workers=1).to_dict(), [], in_batches._plan_batch

    def counting(request):
        calls.append(request)
        if len(calls) == 3:
            raise KeyboardInterrupt
        return honest(request)

    monkeypatch.setattr(in_batches, "_plan_batch", counting)
    with pytest.raises(KeyboardInterrupt):
        eolopt.solve(plain_list(), workers=1, resume=tmp_path / "resume")
    assert eolopt.solve(plain_list(), workers=1, resume=tmp_path / "resume").to_dict() == expected
    assert len(calls) == 3 + 2
    eolopt.solve(plain_list(**{"stock.serviceable": [0] * (COUNT - 1) + [4]}), workers=1, resume=tmp_path / "resume")
    assert len(calls) == 5 + 1


def test_a_long_list_is_written_whole(tmp_path):
    result = eolopt.solve(plain_list(1500), workers=1)
    eolopt.write(result, tmp_path / "plan.json")
    eolopt.write(result, tmp_path / "plan.csv")
    assert json.loads((tmp_path / "plan.json").read_text()) == result.to_dict()
    assert pd.read_csv(tmp_path / "plan.csv")["order_quantity"].tolist() == result.parts["order_quantity"].tolist()


def test_a_part_that_costs_next_to_nothing_passes_the_sample_check():
    parts = pd.DataFrame({"part": [f"p{i}" for i in range(COUNT)], "stock.serviceable": range(60, 60 + COUNT)})
    defaults = {"horizon": 12, "demand": {"mean": 1.3}, "costs": {"purchase": 10, "shortage": 50}}
    assert eolopt.solve(eolopt.Portfolio(parts=parts, defaults=defaults), workers=1).totals["order_quantity"] == 0
