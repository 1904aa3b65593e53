"""From a problem to its model, against values worked out by hand. No check at run time can see a fault in this step."""

import numpy as np
import pytest
from places import case

import eolopt
from eolopt.last_time_buy.inputs.problem import model_of
from eolopt.last_time_buy.model.supplier import Orders


def model(**keys):
    return model_of(
        eolopt.LastTimeBuy(**{"horizon": 3, "demand": {"distribution": "poisson", "mean": 4}} | keys),
    )


@pytest.mark.parametrize(
    ("keys", "means"),
    [
        ({"mean": 4}, [4, 4, 4]),
        ({"mean": [1, 0, 2.5]}, [1, 0, 2.5]),
        ({"mean": 4, "decline": "50%"}, [4, 2, 1]),
        ({"mean": [4, 8, 4], "decline": 0.25}, [4, 6, 2.25]),
        ({"mean": 4, "installed_base": {"past": 200, "future": [200, 100, 50, 7]}}, [4, 2, 1]),
        ({"mean": 4, "installed_base": {"past": [900, 100], "future": [150, 100, 0]}}, [6, 4, 0]),
    ],
)
def test_mean_demand(keys, means):
    made = model(demand={"distribution": "poisson", **keys})
    assert made.demand.means == pytest.approx(means)
    assert (made.horizon, made.expected_demand) == (3, pytest.approx(sum(means)))


def test_the_spread_of_demand():
    law = model(
        demand={"distribution": "negative-binomial", "mean": 1, "variance_to_mean": 2.5, "forecast_error": "30%"}
    )
    assert (law.demand.bernoulli, law.demand.variance_to_mean, law.demand.error) == (False, 2.5, 0.3)
    law = model(demand={"distribution": "bernoulli", "mean": 0.5})
    assert (law.demand.bernoulli, law.demand.variance_to_mean, law.demand.error) == (True, 1, 0)


def test_a_long_steady_history_gives_its_own_mean():
    assert model(demand={"history": [50] * 60}).demand.means == pytest.approx([50] * 3, rel=0.02)


def test_every_number_of_the_papers_case_arrives_under_its_own_name():
    made = model_of(case("last-time-buy/paper").replace(stock={"serviceable": 2, "repairable": 5}))
    assert made.costs._asdict() == {
        "purchase": 200,
        "shortage": 1000,
        "repair": 75,
        "holding_serviceable": 1,
        "holding_repairable": 0.5,
        "disposal_serviceable": 80,
        "disposal_repairable": 40,
        "waiting": 0,
    }
    assert made.repair._asdict() == {"fraction": 0.3, "completion": 0.4, "capacity": 1}
    assert made.stock._asdict() == {"serviceable": 2, "repairable": 5}
    assert [(p.times, p.quantities, p.drop) for p in made.phase_outs] == [
        ({30: 1}, {7: 1}, 0.2),
        ({85: 1}, {4: 1}, 0.3),
        ({145: 1}, {9: 1}, 0.2),
    ]
    assert made.expected_demand == pytest.approx(30 * 0.9 + 55 * 0.7 + 60 * 0.4 + 55 * 0.2)


def test_money_over_time():
    made = model(discount_factor=0.5, costs={"purchase": 10, "holding_serviceable": 4, "disposal_serviceable": -8})
    assert made.discounts.tolist() == [1, 0.5, 0.25, 0.125]
    assert made.unused_unit_cost == 10 + 4 * 1.75 - 1


def test_an_uncertain_phase_out():
    made = model(
        phase_outs=[{"time": {1: 0.25, 2: 0.75}, "quantity": 2, "serviceable_fraction": 0.5, "demand_drop": 3}]
    )
    assert made.expected_demand == pytest.approx(4 + (0.25 * 1 + 0.75 * 4) + 1)
    line = made.timeline
    ways = {(line.edge_serviceable[e], line.edge_repairable[e]): line.edge_chance[e] for e in line.edges(line.first[1])}
    assert ways == pytest.approx({(0, 0): 0.75, (2, 0): 0.0625, (1, 1): 0.125, (0, 2): 0.0625})


def test_requirements_and_order_rules():
    made = model(requirements={"fill_rate": "99%"}, order={"minimum": 7, "multiple": 5, "maximum": 23})
    assert (made.required, made.orders.between(0, 99).tolist()) == ({"fill_rate": 0.99}, [0, 10, 15, 20])


@pytest.mark.parametrize("seed", range(30))
def test_order_rules_match_enumeration(seed):
    minimum, multiple, low, high = np.random.default_rng(seed).integers([0, 1, 0, 20], [12, 6, 20, 60]).tolist()
    rules = Orders(minimum, 40, multiple)
    allowed = [q for q in range(41) if q == 0 or (q >= minimum and q % multiple == 0)]
    assert rules.between(low, high).tolist() == [q for q in allowed if low <= q <= high]
    assert (rules.rounded_up(low), rules.largest) == (min(q for q in allowed if q >= low), allowed[-1])
