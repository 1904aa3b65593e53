import itertools
import json
from functools import cache

import numpy as np
import pytest
from pickling import assert_survives_pickling
from places import CASES, case
from solver_files import optimum_of_file

import eolopt
from eolopt.redesign.refresh.verify import _Plans

pytestmark = pytest.mark.filterwarnings("error")
INDICES = json.loads((CASES / "bandit-indices.json").read_text())


def random_design(random, **more):
    keys = ("price", "holding", "maintenance", "operating")
    return {
        "failure_rate": random.integers(1, 9) / 20,
        **dict(zip(keys, random.uniform(10, 900, 4), strict=True)),
        **more,
    }


def random_problem(seed, technologies=1):
    random = np.random.default_rng(seed)
    return eolopt.Redesign(
        fleet_size=20,
        remaining_life=[1, 4, 9][seed % 3],
        interest_rate=[0, 0.1][seed % 2],
        part=random_design(random),
        redesigns={
            f"t{i}": random_design(random, cost=random.uniform(0, 3e4), available_from=1 + seed % 4 // 2 * i)
            for i in range(technologies)
        },
    )


def plain_cost(problem, rule=None):
    """The recursion of models/redesign/README.md. `rule` is a heuristic's (year, technology)."""
    n, fleet, v = problem.remaining_life, problem.fleet_size, 1 / (1 + problem.interest_rate)
    on_sale, notice = [1, *problem.obsolescence.availability], problem.obsolescence.notice_probability

    def design(g):
        return problem.redesigns[g[0]] if g else problem.part

    def buy_out(d, m):
        used = d.failure_rate * fleet
        yearly = [
            (np.ceil(round(used * m, 9)) - (i - 0.5) * used) * d.holding + used * d.maintenance + fleet * d.operating
            for i in range(1, m + 1)
        ]
        return v * d.price * used * m + sum(v**i * cost for i, cost in enumerate(yearly, 1))

    def yearly(t, g):
        d = design(g)
        return v**t * fleet * (d.failure_rate * (d.price + d.holding / 2 + d.maintenance) + d.operating) + enter(
            t + 1, g
        )

    def last(t, g):
        return min(v ** (t - 1) * buy_out(design(g), m) + empty(t + m) for m in range(1, n - t + 2))

    @cache
    def redesign(t, only=None):
        names = [only] if only else [k for k, d in problem.redesigns.items() if d.available_from <= t]
        return min(
            (v**t * problem.redesigns[k].cost + min(yearly(t, (k, t)), last(t, (k, t))) for k in names), default=np.inf
        )

    def down(t):
        return v**t * problem.outage_penalty + empty(t + 1)

    @cache
    def empty(t):
        return 0 if t > n else min(redesign(t), down(t))

    @cache
    def enter(t, g):
        if t > n:
            return 0
        p = design(g).survival ** (1 / (n - g[1])) if g else on_sale[t] / (on_sale[t - 1] or 1)
        best = min(yearly(t, g), last(t, g), redesign(t))
        if rule and not g:
            best = redesign(t, rule[1]) if t == rule[0] else yearly(t, g)
        return p * best + (1 - p) * (notice * min(last(t, g), redesign(t)) + (1 - notice) * down(t))

    return enter(1, None)


@pytest.mark.parametrize("seed", range(12))
def test_with_one_technology_the_mdp_is_the_zero_one_program(seed):
    problem = random_problem(seed)
    gone = {"availability": [0] * problem.remaining_life, "notice_probability": 1}
    certain, uncertain = eolopt.solve(problem), eolopt.solve(problem.replace(obsolescence=gone, outage_penalty=1e7))
    assert uncertain.expected_cost == pytest.approx(certain.total_cost, rel=1e-9)
    assert certain.strategies.loc["best_plan", "total"] == pytest.approx(certain.total_cost)


@pytest.mark.parametrize("seed", range(12))
def test_the_mdp_and_the_heuristics_true_costs_match_a_plain_recursion(seed):
    problem, random = random_problem(seed, technologies=2), np.random.default_rng(seed)
    risk = {"availability": np.sort(random.random(problem.remaining_life))[::-1], "notice_probability": seed % 4 / 3}
    problem = problem.replace({"redesigns.t0.survival": 0.6}, obsolescence=risk, outage_penalty=4e4)
    result = eolopt.solve(problem)
    assert result.expected_cost == pytest.approx(plain_cost(problem)) == sum(result.cost_components.values())
    rule = result.index_rule
    assert rule["expected_cost"] == pytest.approx(plain_cost(problem, (rule["redesign_year"], rule["technology"])))
    assert (result.rules["expected_cost"].dropna() >= result.expected_cost * (1 - 1e-9)).all()


@pytest.mark.parametrize("seed", range(30))
def test_when_proposition_2_holds_redesigning_now_beats_buying_out(seed):
    result = eolopt.solve(random_problem(seed).replace({"redesigns.t0.cost": 2000}, remaining_life=12))
    assert (
        not result.redesign_now_test["t0"]
        or result.strategy_costs["redesign_now"] <= result.strategy_costs["last_time_buy"]
    )


def test_proposition_2_can_hold_and_the_quantity_is_not_inflated_by_rounding():
    assert eolopt.solve(case("redesign/redesign-now")).redesign_now_test == {"new": True}
    assert eolopt.solve(case("redesign/floating-point-ceiling-trap")).buy_out_quantity == 70


def test_replanning_with_no_news_keeps_the_plan_and_good_news_spares_the_redesign():
    problem = case("redesign/three-arms")
    first, later = eolopt.solve(problem), eolopt.solve(eolopt.replan(problem, year=2))
    assert later.policy.items() <= first.policy.items()
    assert (later.redesign_year, later.technology) == (first.redesign_year, first.technology)
    relaxed = eolopt.solve(eolopt.replan(problem, year=3, availability=[1] * 9 + [0] * 4))
    assert relaxed.redesign_year is None


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"obsolescence.availability": [1, 0.5]}, "availability: 2 values for a remaining life of 15"),
        ({"obsolescence.availability[3]": 0.5}, "rises from 0.5 to 0.85 in year 5"),
        ({"obsolescence.notice_probability": -0.1}, "notice_probability: -0.1 is below 0"),
        ({"interest_rate": 8}, "interest_rate: 8 is above 1. For 8%, write 0.08"),
        ({"interest_rate": 1}, "For 1%, write 0.01"),
        ({"outage_penalty": None}, "outage_penalty"),
        ({"obsolescence": {"distribution": "Normal", "mean": 3}}, "obsolescence.sd: normal needs"),
    ],
)
def test_bad_input_is_named(changes, message):
    with pytest.raises(eolopt.ScenarioError, match=message):
        case("redesign/three-arms").replace(changes)


@pytest.mark.parametrize("suffix", [".lp", ".mps"])
@pytest.mark.parametrize("name", ["redesign/interior-optimum", "redesign/two-arms", "refresh-plan/yearly-budget"])
def test_an_exported_program_has_the_same_optimum(name, suffix, tmp_path):
    eolopt.export(case(name), tmp_path / f"model{suffix}")
    answer = eolopt.solve(case(name)).to_dict()
    assert optimum_of_file(tmp_path / f"model{suffix}") == pytest.approx(
        answer.get("total_cost", answer.get("expected_cost"))
    )


def test_one_part_with_no_refresh_cost_is_the_redesign_model():
    single = case("redesign/interior-optimum").to_dict()
    part = {"discontinued_in": 1, "part": single["part"], "redesign": single["redesigns"]["new"]}
    plan = eolopt.RefreshPlan(fleet_size=100, remaining_life=20, interest_rate=0.08, parts={"a": part})
    assert (eolopt.solve(plan).total_cost, eolopt.solve(plan).redesign_years) == (pytest.approx(1244621.4686), {"a": 7})
    assert eolopt.solve(plan.replace(yearly_budget=0)).redesign_years == {"a": None}


@pytest.mark.parametrize("seed", range(20))
def test_the_shortest_path_is_a_floor_under_every_refresh_plan(seed):
    random = np.random.default_rng(seed)
    parts = {
        i: {
            "discontinued_in": random.integers(1, 9),
            "part": random_design(random),
            "redesign": random_design(random, cost=random.uniform(0, 1e4), available_from=random.integers(1, 4)),
        }
        for i in range(4)
    }
    plans = _Plans(
        eolopt.RefreshPlan(fleet_size=7, remaining_life=8, interest_rate=0.1, refresh_cost=100 * seed, parts=parts)
    )
    least = plans.least_of(np.array(list(itertools.product(range(9), repeat=4))))
    assert 0.99 * least <= plans.unbudgeted()[0] <= least * (1 + 1e-12)
    assert plans.least_of_all() == pytest.approx(least)


def test_a_time_limit_gives_a_gap_and_never_optimal():
    random = np.random.default_rng(0)
    parts = {
        i: {
            "discontinued_in": 1 + i % 9,
            "part": random_design(random),
            "redesign": random_design(random, cost=random.uniform(1e4, 6e4)),
        }
        for i in range(120)
    }
    plan = eolopt.RefreshPlan(
        fleet_size=100, remaining_life=20, interest_rate=0.08, refresh_cost=1e4, yearly_budget=2.5e5, parts=parts
    )
    result = eolopt.solve(plan, time_limit=4)
    assert result.status == "feasible"
    assert result.gap > 1e-6
    assert result.refreshes["spending"].max() <= 2.5e5


@pytest.mark.parametrize("arm", INDICES["gittins"], ids=lambda arm: arm["id"])
def test_gittins_indices(arm):
    found = eolopt.gittins_indices(arm["transition_matrix"], arm["rewards"], arm["discount_factor"])
    assert found == pytest.approx(arm["gittins_indices"], abs=1e-8)


@pytest.mark.parametrize("arm", INDICES["whittle"], ids=lambda arm: arm["id"])
def test_whittle_indices(arm):
    keys = (
        "passive_transition_matrix",
        "active_transition_matrix",
        "passive_rewards",
        "active_rewards",
        "discount_factor",
    )
    found = eolopt.whittle_indices(*(arm[key] for key in keys))
    assert found.indexable == arm["indexable"]
    assert found.indices == (pytest.approx(arm["whittle_indices"]) if arm["indexable"] else None)


@pytest.mark.parametrize("seed", range(10))
def test_around_its_index_a_state_changes_from_acting_to_resting(seed):
    random = np.random.default_rng(seed)
    moves, rewards = random.dirichlet(np.ones(4), (2, 4)), random.normal(size=(2, 4))
    for state, index in enumerate(eolopt.whittle_indices(*moves, *rewards, 0.8).indices):
        for step, acts in ((-1e-5, 1), (1e-5, 0)):
            paid = rewards + np.array([[index + step], [0]])
            values = {
                p: np.linalg.solve(np.eye(4) - 0.8 * moves[p, range(4)], paid[p, range(4)]).sum()
                for p in itertools.product((0, 1), repeat=4)
            }
            assert max(values, key=values.get)[state] == acts


def test_the_decision_names_a_planned_outage():
    assert "go without parts from year 2" in repr(
        eolopt.solve(case("redesign/three-arms-notice").replace(outage_penalty=5e4))
    )


@pytest.mark.parametrize(
    ("name", "random"),
    [("redesign/interior-optimum", False), ("redesign/three-arms-notice", True), ("refresh-plan/yearly-budget", False)],
)
def test_a_problem_and_its_result_survive_pickling(name, random):
    assert_survives_pickling(case(name), random=random)


def test_a_plan_with_no_refresh_can_be_drawn():
    result = eolopt.solve(case("refresh-plan/yearly-budget").replace(yearly_budget=0))
    assert result.refreshes.empty
    assert not eolopt.plot(result)["spending"].axes[0].patches
