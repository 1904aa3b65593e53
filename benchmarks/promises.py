"""Promises on real demand histories: python benchmarks/promises.py [--peer] [--left-out] carparts.csv raf.csv ...

Each history is cut in four ways. Every part gets the least order with a chance p of no stock-out, planned on the
periods before the cut, and is scored on those after it. Each figure is a mean over the four, at p = 50, 80 and 95%.

  error  how far the share never short is from the chance that was stated, in points
  cost   1 a unit bought and 1/(1 - p) a unit short, over that of the best of 1, 1.2 and 1.5 times the past mean
  slow, fast  achieved less stated service in the half of the parts with less, or more, past demand

With --peer, a sample of the parts is also planned by iETS, from the `smooth` package. That takes some minutes.

With --left-out, each list is planned with usual values of the parameters that come from the other lists alone. They
start at 0. In each round, every other list is calibrated from them, and they become the mean of the results. The usual
drift stays 0. The values that this gives on all the lists are printed last, and are the ones that eolopt ships.
"""

import argparse
import warnings
from pathlib import Path
from typing import NamedTuple
from unittest.mock import patch

import numpy as np
import pandas as pd

import eolopt
from eolopt.demand import calibration
from eolopt.demand.estimate import USUAL, Parameters
from eolopt.demand.evidence import Histories

SPLITS = ((0.33, 1.0), (0.4, 0.8), (0.5, 1.0), (0.67, 1.0))
"""Where the past ends and where the future does, as shares of the history."""
LEVELS = np.array([0.5, 0.8, 0.95])
MOST_PARTS, PEER_PARTS = 1_000, 200
ROUNDS = 20
"""After so many rounds, the usual values no longer depend on where they started."""


class Plan(NamedTuple):
    """[part, level]"""

    orders: np.ndarray
    chances: np.ndarray

    def among(self, parts):
        return Plan(self.orders[parts], self.chances[parts])


def complete_histories(path):
    demand = eolopt.read_history(path).dropna().to_numpy()
    demand = demand[demand.any(axis=1)]
    return demand[:: -(-len(demand) // MOST_PARTS)]


def starting_from(usual):
    """Return a context in which every fit in this process has these usual values."""
    return patch.object(calibration, "USUAL", usual)


def usual_values(demands):
    """Return the usual values that are the mean of the parameters which these lists get from them."""
    usual = Parameters(*np.zeros(len(USUAL)))
    for _ in range(ROUNDS):
        with starting_from(usual):
            fits = [calibration.calibrated(Histories.of(demand), families=1) for demand in demands]
        # Whether a few lists happened to grow says nothing of the next one.
        usual = Parameters(*np.mean(fits, axis=0))._replace(drift=0.0)
    return usual


def by_eolopt(past, horizon):
    history = pd.DataFrame(
        past, pd.Index([f"p{i}" for i in range(len(past))], name="part"), range(1, past.shape[1] + 1)
    )
    parts = eolopt.Portfolio(history=history, defaults={"horizon": horizon, "costs": {"purchase": 1}})
    problems = [parts.replace({"defaults.requirements.no_stockout_probability": p}) for p in LEVELS]
    plans = [eolopt.solve(problem, workers=1).parts for problem in problems]
    return Plan(
        *(np.column_stack([plan[name] for plan in plans]) for name in ("order_quantity", "no_stockout_probability"))
    )


def iets_orders(past, horizon):
    """iETS(M,N,N), with the occurrence model that it chooses, or else a fixed one. NaN where it can fit neither."""
    import smooth

    for occurrence in ("auto", "fixed") if (past == 0).any() else ("none",):
        try:
            with warnings.catch_warnings(action="ignore"):
                model = smooth.ADAM(model="MNN", lags=[1], occurrence=occurrence).fit(past)
                bounds = model.predict(horizon, None, "simulated", list(LEVELS), "upper", True, nsim=2000, seed=0).upper
        except (ArithmeticError, AttributeError, IndexError, RuntimeError, ValueError):
            continue
        return np.ceil(np.ravel(bounds).round(9))
    return np.full(len(LEVELS), np.nan)


def score(plan, past, future):
    """[(error, cost, slow, fast), level]"""
    mean, used = past.mean(axis=1), future.sum(axis=1)[:, None]
    rules = [np.ceil(buffer * mean * future.shape[1] - 1e-9)[:, None] for buffer in (1, 1.2, 1.5)]
    costs = [(orders + np.maximum(used - orders, 0) / (1 - LEVELS)).sum(axis=0) for orders in (plan.orders, *rules)]
    points, is_slow = 100 * ((used <= plan.orders) - plan.chances), mean <= np.median(mean)
    halves = points[is_slow].mean(axis=0), points[~is_slow].mean(axis=0)
    return np.array([abs(points.mean(axis=0)), costs[0] / np.min(costs[1:], axis=0), *halves])


def scores(demand, with_peer):
    """By method, and the share of the sample that the peer could plan."""
    found, fitted = {}, []
    for shares in SPLITS:
        now, end = (round(share * demand.shape[1]) for share in shares)
        begun = demand[demand[:, :now].any(axis=1)]
        past, future = begun[:, :now], begun[:, now:end]
        ours = by_eolopt(past, end - now)
        found.setdefault("eolopt", []).append(score(ours, past, future))
        if with_peer:
            sample = np.arange(0, len(past), -(-len(past) // PEER_PARTS))
            orders = np.array([iets_orders(row, end - now) for row in past[sample]])
            is_planned = np.isfinite(orders).all(axis=1)
            both, theirs = sample[is_planned], Plan(orders, np.broadcast_to(LEVELS, orders.shape)).among(is_planned)
            found.setdefault("iETS", []).append(score(theirs, past[both], future[both]))
            found.setdefault("eolopt, same parts", []).append(score(ours.among(both), past[both], future[both]))
            fitted.append(is_planned.mean())
    return {method: np.mean(each, axis=0) for method, each in found.items()}, fitted


def show(name, by_method):
    for method, figures in by_method.items():
        forms = zip(("error", "cost", "slow", "fast"), ("4.1f", "5.3f", "+5.1f", "+5.1f"), figures, strict=True)
        columns = (f"{title} {' '.join(format(each, form) for each in row)}" for title, form, row in forms)
        print(f"{name:<10}{method:<20}{'   '.join(columns)}", flush=True)


def show_values(name, usual):
    values = "   ".join(f"{parameter} {value:.2f}" for parameter, value in usual._asdict().items())
    print(f"{name:<10}{'usual values':<20}{values}", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("histories", nargs="+", type=Path)
    parser.add_argument("--peer", action="store_true")
    parser.add_argument("--left-out", action="store_true")
    asked = parser.parse_args()
    if asked.left_out and len(asked.histories) < 2:
        parser.error("--left-out needs at least two lists.")
    demands = [complete_histories(path) for path in asked.histories]
    lists = []
    for place, path in enumerate(asked.histories):
        usual = USUAL
        if asked.left_out:
            usual = usual_values(demands[:place] + demands[place + 1 :])
            show_values(path.stem, usual)
        with starting_from(usual):
            by_method, fitted = scores(demands[place], asked.peer)
        show(path.stem, by_method)
        if fitted:
            print(f"{path.stem:<10}iETS planned {np.mean(fitted):.0%} of the sample.")
        lists.append(by_method)
    show("mean", {method: np.mean([each[method] for each in lists], axis=0) for method in lists[0]})
    if asked.left_out:
        show_values("all lists", usual_values(demands))
