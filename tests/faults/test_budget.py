"""Faults injected into the allocation of a budget, and into a list's requirements."""

import numpy as np
import pandas as pd
import pytest

import eolopt
from eolopt.last_time_buy.routes.closed_form.route import ClosedForm
from eolopt.last_time_buy.routes.grid.exact import Exact
from eolopt.portfolio.limits import knapsack
from eolopt.portfolio.limits.batch_candidates import BatchCandidates
from eolopt.portfolio.limits.search import Search
from eolopt.portfolio.plan import one_by_one

NAMES = list("ABCDEF")
LIST = eolopt.Portfolio(
    history=pd.DataFrame(np.ones((6, 12)), pd.Index(NAMES, name="part"), pd.period_range("2024", periods=12, freq="M")),
    parts=pd.DataFrame(
        {
            "part": NAMES,
            "demand.mean": [0.5, 1, 2, 3, 1, 2],
            "costs.purchase": [31, 17, 23, 11, 41, 7],
            "repair.repairable_fraction": [0, 0, 0, 0, 0.5, 0.3],
        }
    ),
    defaults={"horizon": 8, "costs": {"shortage": 150, "repair": 5, "holding_serviceable": 0.2}},
    budget=1100,
)


def altered(monkeypatch, owner, name, change):
    original = getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *given: change(original(*given), *given))


def test_an_honest_split_is_confirmed():
    result = eolopt.solve(LIST, "dp", workers=1)
    assert result.status == "optimal"
    assert {"expected_cost", "purchase_cost", "requirements", "optimality"} <= set(result.check.confirmed)


def test_a_split_that_stops_short_claims_only_its_bound(monkeypatch):
    for name in ("solve_program", "best_changes"):
        monkeypatch.setattr(knapsack, name, lambda *given, **options: None)
    result = eolopt.solve(LIST, workers=1)
    assert (result.status, result.check.confirmed[-1]) == ("feasible", "bound")
    assert "optimality" not in result.check.confirmed


def shifted(incumbent, search, part, step):
    candidates = search.candidates
    chosen = np.flatnonzero(candidates.label == incumbent.allocation.label[candidates.part])
    return incumbent._replace(allocation=candidates.allocation(chosen + step * (np.arange(len(chosen)) == part)))


def one_less(incumbent, search, *_):
    worse = shifted(incumbent, search, 1, -1)
    return worse._replace(bound=worse.value)


def one_more(incumbent, search, *_):
    return shifted(incumbent, search, 0, 1)


def dearer_below_the_best(curve, *_):
    return curve._replace(costs=curve.costs + 50 * (curve.orders < curve.orders[-1]))


def only_the_ends(curve, *_):
    return curve._replace(orders=curve.orders[[0, -1]], costs=curve.costs[[0, -1]])


def cheaper_on_paper(plan, *_):
    return plan | {"purchase_cost": plan["purchase_cost"] * 0.99}


FAULTS = {
    "a worse split, with its own cost as the bound": (Search, "best", one_less, "optimality"),
    "a split that overspends": (Search, "best", one_more, "requirements"),
    "spending that is understated": (one_by_one, "_plan", cheaper_on_paper, "purchase_cost"),
    "a closed form's smaller orders overpriced": (ClosedForm, "curve", dearer_below_the_best, "smaller orders"),
    "a grid's smaller orders overpriced": (Exact, "curve", dearer_below_the_best, "smaller orders"),
    "a closed form's smaller orders left out": (ClosedForm, "curve", only_the_ends, "smaller orders"),
    "a grid's smaller orders left out": (Exact, "curve", only_the_ends, "smaller orders"),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_is_caught(fault, monkeypatch):
    *patch, claim = FAULTS[fault]
    altered(monkeypatch, *patch)
    with pytest.raises(eolopt.SolverError, match=claim):
        eolopt.solve(LIST, workers=1)


def test_a_gap_that_is_understated_is_caught(monkeypatch):
    altered(monkeypatch, Search, "best", lambda incumbent, search, *_: shifted(incumbent, search, 1, -1))
    assert eolopt.solve(LIST, workers=1).status == "feasible"
    altered(
        monkeypatch,
        Search,
        "best",
        lambda incumbent, *_: incumbent._replace(bound=(incumbent.bound + incumbent.value) / 2),
    )
    with pytest.raises(eolopt.SolverError, match="bound"):
        eolopt.solve(LIST, workers=1)


@pytest.mark.parametrize("asked", [{"fill_rate": 0.995}, {"parts_expected_short": 0.1}])
def test_orders_that_a_tangent_wrongly_rules_out_are_found(asked, monkeypatch):
    problem = LIST.replace(parts=LIST.parts.frame.head(4), budget=None, requirements=asked)
    assert eolopt.solve(problem, workers=1).status == "optimal"
    altered(monkeypatch, BatchCandidates, "_unlisted_runs", lambda runs, *_: runs._replace(bound=runs.bound + 1e6))
    with pytest.raises(eolopt.SolverError, match="optimality"):
        eolopt.solve(problem, workers=1)


def test_a_part_whose_check_fails_is_not_on_the_buy_list(monkeypatch):
    altered(monkeypatch, ClosedForm, "best", lambda order, *_: order + 2)
    result = eolopt.solve(LIST.replace(budget=None), workers=1)
    assert (list(result.parts.index), list(result.failed.index)) == (NAMES[4:], NAMES[:4])
