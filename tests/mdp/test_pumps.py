"""A station of six pumps, which is down once four have failed. The best policy has it down 1.2e-8 of the time."""

import itertools
import json

import numpy as np
import pytest
from injecting import corrupt, refused, with_off

import eolopt
from eolopt.engine import ranges, stationary
from eolopt.engine.answer import Answer
from eolopt.engine.process import Optimum
from eolopt.mdp import labelled

FAILURE, DOWNTIME = 1e-4, 1e4
WAYS = {"wait": (0, 0), "repair": (0.1, 5), "rush": (0.5, 60)}
BEST = ["wait", "wait", "repair", "repair", "rush", "rush", "rush"]


def chances(failed, mended):
    moves = {failed + 1: (6 - failed) * FAILURE, failed - 1: mended}
    return {state: chance for state, chance in moves.items() if chance} | {failed: 1 - sum(moves.values())}


def station(**keys):
    actions = [
        {"state": failed, "action": way, "cost": cost + DOWNTIME * (failed > 3), "next": chances(failed, mended), "measures": {"down": float(failed > 3)}}
        for failed in range(7)
        for way, (mended, cost) in list(WAYS.items())[: 3 if failed else 1]
    ]  # fmt: skip
    return eolopt.MDP(criterion="average", actions=actions, **keys)


def as_a_machine():
    """A product for each way of working, which earns nothing while the station is down."""

    def rows(mended):
        return [[chances(failed, mended * (failed > 0)).get(to, 0) for to in range(7)] for failed in range(7)]

    products = {
        way: {"unit_profit": 1, "yield": [DOWNTIME - cost] * 4 + [None] * 3, "duration": [1] * 4 + [None] * 3, "transitions": rows(mended)[:4] + [None] * 3}
        for way, (mended, cost) in WAYS.items()
    }  # fmt: skip
    maintenance = {
        f"{way} while down": {"cost": [None] * 4 + [cost] * 3, "duration": [None] * 4 + [1] * 3, "transitions": [None] * 4 + rows(mended)[4:]}
        for way, (mended, cost) in WAYS.items()
    }  # fmt: skip
    return eolopt.Production(states=7, products=products, maintenance=maintenance)


def closed_form(policy):
    """The cost and the downtime, by the product form of a birth-and-death chain."""
    lowest = max(failed for failed, way in enumerate(policy) if way == "wait")
    ratios = [(6 - failed) * FAILURE / WAYS[policy[failed + 1]][0] for failed in range(lowest, 6)]
    weights = np.append(np.zeros(lowest), np.cumprod([1, *ratios]))
    shares = weights / weights.sum()
    return shares @ [WAYS[way][1] for way in policy] + DOWNTIME * shares[4:].sum(), shares[4:].sum()


@pytest.mark.parametrize("method", ["auto", "lp", "dp"])
def test_the_station_is_kept_running_by_every_method(method):
    result = eolopt.solve(station(), method)
    assert result.policy_array.tolist() == BEST
    assert result.objective == pytest.approx(
        min(closed_form(["wait", *ways])[0] for ways in itertools.product(WAYS, repeat=6))
    )
    assert (result.objective, result.measures["down"]) == pytest.approx(closed_form(BEST), rel=1e-10)
    assert eolopt.solve(as_a_machine(), method).reward_rate == pytest.approx(DOWNTIME - result.objective, rel=1e-12)


@pytest.mark.parametrize("problem", [station, as_a_machine])
def test_the_command_gives_the_right_policy(run, tmp_path, problem):
    eolopt.write(problem(), tmp_path / "pumps.yaml")
    printed = run("solve", tmp_path / "pumps.yaml", "--json").stdout
    assert [next(iter(rule)).split()[0] for rule in json.loads(printed)["policy"].values()] == BEST


def test_the_least_downtime_can_be_required_and_no_less():
    least = closed_form(["wait"] + ["rush"] * 6)[1]
    assert eolopt.attainable(station()).loc["down", ["min", "max"]].tolist() == pytest.approx([least, 1], rel=1e-9)
    for most in (1e-3, 2 * least, 1.0001 * least):
        assert eolopt.solve(station().require(down={"max": most})).measures["down"] <= most * (1 + 1e-8)
    with pytest.raises(eolopt.InfeasibleError, match="down can be"):
        eolopt.solve(station().require(down={"max": 0.9999 * least}))


@pytest.mark.parametrize("precise", [False, True])
@pytest.mark.parametrize("wrong", [[*BEST[:6], "wait"], ["wait"] * 7, [*BEST[:6], "repair"]])
def test_the_check_refuses_a_worse_policy_with_its_own_true_values(monkeypatch, wrong, precise):
    """The first has huge biases. The last is wrong only in a state that is met once in 1e14 steps."""

    def settling(self, method):
        process = self.process
        policy = np.array([self.table.pair(state, action) for state, action in enumerate(wrong)])
        choice = process.choice_of(policy)
        worth = process.chain(choice).worth(process.cost[policy], precise)
        best = Optimum(policy, float(worth.by_state[0]), worth)
        return Answer(process=process, choice=choice, cost=best.value, method="dp", prices=np.zeros(1), priced=best)

    monkeypatch.setattr(labelled.Labelled, "randomized", settling)
    refused(station(), claim="(objective|optimality)")


def test_a_false_verdict_of_infeasible_is_not_given(monkeypatch):
    monkeypatch.setattr(labelled, "optimize", lambda *_: None)
    with pytest.raises(eolopt.SolverError, match="does not confirm that there is none"):
        eolopt.solve(station().require(down={"max": 1e-3}))


def test_a_false_verdict_on_deterministic_policies_is_not_given(monkeypatch):
    monkeypatch.setattr(labelled, "best_deterministic", lambda *_: None)
    refused(station(policy="deterministic").require(down={"max": 1e-11}), claim="that none meets")


def test_a_wrong_attainable_range_is_not_given(monkeypatch):
    corrupt(monkeypatch, ranges, "extreme", with_off("cost"))
    with pytest.raises(eolopt.SolverError, match="does not confirm the least that down can be"):
        eolopt.attainable(station())


def test_a_range_from_a_search_that_stops_early_is_not_given(monkeypatch):
    monkeypatch.setattr(stationary.Stationary, "_improved", lambda self, cost, policy, *_: (policy, 0 * cost))
    with pytest.raises(eolopt.SolverError, match="does not confirm the least that down can be"):
        eolopt.attainable(station())
