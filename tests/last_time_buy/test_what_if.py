import itertools

import numpy as np
import pytest
from places import case
from plain_last_time_buy import Plain, chances, random_part

import eolopt


def uncertain_part(seed):
    part = random_part(seed, uncertain=True)
    return part.replace(demand={"distribution": "bernoulli", "mean": list(part.demand.mean)})


def schedules(part):
    for times in itertools.product(*(chances(p.time).items() for p in part.phase_outs)):
        yield (
            np.prod([p for _, p in times]),
            part.replace({f"phase_outs[{i}].time": t for i, (t, _) in enumerate(times)}),
        )


@pytest.mark.parametrize("seed", range(20))
def test_each_level_of_foresight_matches_enumeration(seed):
    part = uncertain_part(seed).replace(order={})
    weights, known = zip(*schedules(part), strict=True)
    costs = np.array([[plain.start(order)[0] for order in range(7)] for plain in map(Plain, known)])
    blind = Plain(part)
    expected = [blind.start(blind.best_order())[0], (weights @ costs).min(), weights @ costs.min(axis=1)]
    table = eolopt.value_of_information(part)
    assert table["expected_cost"].tolist() == pytest.approx(expected, rel=1e-6, abs=1e-6)
    assert -1e-9 <= table.loc["after-order", "saving"] <= table.loc["full", "saving"] + 1e-9


@pytest.mark.parametrize("seed", range(20))
def test_push_and_pull_match_enumeration_and_keep_their_order(seed):
    part = uncertain_part(seed).replace(order={})
    rules = {level: Plain(part, level) for level in range(-1, 16)}
    costs = {level: plain.start(plain.best_order())[0] for level, plain in rules.items()}
    optimal, pull, push = (eolopt.solve(part.replace(policy=policy)) for policy in ("optimal", "pull", "push"))
    least = min(costs.values())
    assert [pull.expected_cost, push.expected_cost] == pytest.approx([least, costs[15]], rel=1e-6, abs=1e-6)
    assert pull.pull_level == min(level for level, cost in costs.items() if cost <= least + 1e-9 * abs(least))
    assert optimal.expected_cost - 1e-7 <= pull.expected_cost <= push.expected_cost + 1e-7
    assert push.excess_cost == pytest.approx(push.expected_cost - optimal.expected_cost, abs=1e-6)


@pytest.mark.parametrize("seed", range(8))
def test_pull_under_a_requirement_matches_enumeration(seed):
    part = uncertain_part(seed).replace(order={}, policy="pull").require(no_stockout_probability=0.97)
    plans = [plain.start(order) for plain in (Plain(part, level) for level in range(-1, 16)) for order in range(7)]
    assert eolopt.solve(part).expected_cost == pytest.approx(min(cost for cost, _, risk in plans if risk <= 0.03))


@pytest.mark.parametrize("seed", range(12))
def test_requirements_hold_on_average_under_each_foresight(seed):
    part = uncertain_part(seed).replace(order={}).require(fill_rate=0.985)
    none, after, full = (eolopt.solve(part.replace(foresight=level)) for level in ("none", "after-order", "full"))
    assert full.expected_cost - 1e-6 <= after.expected_cost <= none.expected_cost + 1e-6
    assert min(plan.fill_rate for plan in (none, after, full)) >= 0.985 - 1e-9
    # Meeting it in every schedule by itself is one way of meeting it on average.
    assert (
        full.expected_cost
        <= sum(chance * eolopt.solve(known).expected_cost for chance, known in schedules(part)) + 1e-6
    )


def test_a_serviceable_distribution_is_the_binomial_when_spelled_out():
    part = case("last-time-buy/small")
    spelled = part.replace({"phase_outs[2].serviceable": {0: 0.25, 1: 0.5, 2: 0.25}})
    fraction = part.replace({"phase_outs[2].serviceable_fraction": 0.5})
    assert eolopt.solve(spelled).expected_cost == pytest.approx(eolopt.solve(fraction).expected_cost)


def test_too_many_schedules_are_sampled_and_labelled():
    window = {"time": dict.fromkeys(range(5, 15), 0.1), "quantity": 2, "demand_drop": 0.2}
    part = case("last-time-buy/small").replace(phase_outs=[window] * 2, foresight="after-order")
    exact, sampled = eolopt.solve(part), eolopt.solve(part.replace({"sampling.schedules": 60}))
    assert (exact.status, sampled.status) == ("optimal", "approximate")
    low, high = sampled.intervals["expected_cost"]
    assert low < exact.expected_cost < high


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"phase_outs[0].time": {5: 0.5, 6: 0.4}}, r"phase_outs\[0\].time: the probabilities sum to 0.9,"),
        ({"phase_outs[0].time": 41}, "41 is beyond the horizon"),
        ({"phase_outs[1].demand_drop": 0.8}, "demand_drop: it can take mean demand to -0.1 in period 17"),
        ({"phase_outs": [{"time": {3: 0.5, 30: 0.5}, "quantity": 1}] * 30}, "30 phase_outs whose time windows overlap"),
    ],
)
def test_bad_phase_outs_are_named(changes, message):
    with pytest.raises(eolopt.ScenarioError, match=message):
        eolopt.solve(case("last-time-buy/small").replace(changes))


@pytest.mark.parametrize("seed", range(10))
def test_replanning_gives_the_cost_to_go(seed):
    part = uncertain_part(seed)
    period = part.horizon - 1
    pending = frozenset(i for i, p in enumerate(part.phase_outs) if max(p.time) >= period)
    arrived = set(range(len(part.phase_outs))) - pending
    rest = eolopt.solve(eolopt.replan(part, period, serviceable=0, repairable=2, arrived=arrived))
    cost, _, risk = Plain(part).before_arrivals(period, 0, 2, pending)
    assert (rest.order_quantity, rest.expected_cost, rest.no_stockout_probability) == pytest.approx((0, cost, 1 - risk))


def test_replanning_asks_about_a_phase_out_in_doubt():
    with pytest.raises(eolopt.ScenarioError, match="phase-out 0 may have come"):
        eolopt.replan(case("last-time-buy/uncertain-dates"), 15, 10)


def test_the_timing_of_a_phase_out_and_the_frontier():
    part = case("last-time-buy/small")
    timing = eolopt.phase_out_timing(part, 0, times=[0, 6, 40, 41])
    assert timing.loc[6, "expected_cost"] == pytest.approx(3798.2520536)
    assert (timing["extra_cost"].min(), timing.loc[41, "status"]) == (0, "invalid")
    frontier = eolopt.frontier(part)
    assert frontier["expected_cost"].is_monotonic_increasing
    assert (frontier["fill_rate"] >= frontier["requirements.fill_rate"] - 1e-9).all()


def test_replanning_keeps_a_requirement_as_far_as_it_can_be_met():
    part = case("last-time-buy/lumpy").replace({"costs.shortage": 0}).require(fill_rate=0.9)
    rich, poor = (eolopt.replan(part, 13, stock, 6) for stock in (8, 0))
    assert eolopt.solve(rich).fill_rate >= 0.9 - 1e-9
    best = eolopt.solve(poor.replace(requirements=None, policy="push")).fill_rate
    assert eolopt.solve(poor).fill_rate == pytest.approx(best, abs=1e-5)


def test_a_fixed_rule_is_followed_even_with_nothing_planned_for_repair():
    part = case("last-time-buy/no-repair-lots")
    assert [eolopt.solve(part.replace(policy=policy)).action(5, 0, 5) for policy in ("push", "pull")] == [
        {1: 1.0},
        {0: 1.0},
    ]


def test_a_frontier_with_no_answer_says_why():
    part = eolopt.LastTimeBuy(
        horizon=4,
        demand={"distribution": "poisson", "mean": 1},
        costs={"purchase": 10, "shortage": 20},
        repair={"repairable_fraction": 0.5},
        phase_outs=[{"time": {1: 0.5, 2: 0.5}, "quantity": 2}],
        policy="push",
        foresight="full",
    )
    with pytest.raises(eolopt.ScenarioError, match="None of the cases that were tried has an answer.*foresight"):
        eolopt.frontier(part)
