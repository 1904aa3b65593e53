"""Promises where demand dies out: python benchmarks/life_cycles.py [--left-out] intel.csv social.csv ...

A list is a CSV file with a row for each part: its `launch` or `end_of_production` or both, as periods counted from 0,
and then its demand. A JSON file of the same name says how it is tried:

  days          the numbers of periods after which a buy is made
  horizon       the periods that each buy covers
  ages          the least and the greatest age of the parts that are bought
  alive_within  they must have had demand in so many periods before the buy
  recent        the window of the decay rule

Each figure is a mean over the days, at promises of p = 50, 80 and 95%.

  error   how far the share never short is from the chance that was stated, in points
  cost    1 a unit bought and 1/(1 - p) a unit short, over that of the decay rule with the best of three buffers
  bought  units bought over units used, at 80%

With --left-out, each list is scored with those constants of `GRID` that do best on the other lists. That takes minutes.
"""

import argparse
import itertools
import json
from contextlib import ExitStack
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd
from scipy import stats

import eolopt

LEVELS = np.array([0.5, 0.8, 0.95])
GRID = {
    "curve._SCALE_IN_QUARTILES": (0.9, 1.2, 1.5),
    "forecast._RECENT": (1.0, 1.4, 2.0),
    "fitted._FALL_FOLLOWED": (0.85, 0.92, 1.0),
    "fitted._MOST_WANDERED": (0.08, 0.15, 0.3),
}
COST_OF_A_POINT = np.array([1, 1.5, 3]) / 100
"""In choosing constants, a point of error at each level counts as so much cost."""


def decay_rule(past, window, horizon):
    """The rate of the window's last quarter, which goes on falling as from the window's first half to its last."""
    half = window // 2
    quarter = window // 4
    fall = (past[:, -half:].sum(axis=1) + 0.5) / (past[:, -window:][:, :half].sum(axis=1) + 0.5)
    each_period = np.minimum(fall, 1)[:, None] ** (1 / (window - half))
    rate = (past[:, -quarter:].sum(axis=1) + 0.5) / quarter
    return rate * (each_period ** (np.arange(horizon) + (quarter + 1) / 2)).sum(axis=1)


def scored_day(table, terms, day):
    """[(error, logarithm of the cost, logarithm of bought over used), level]"""
    dates = table.filter(["launch", "end_of_production"])
    demand = table.drop(columns=dates.columns)
    past = demand.iloc[:, :day].set_axis(range(day), axis=1)
    past = past[past.any(axis=1)]
    is_alive = past.iloc[:, -terms["alive_within"] :].any(axis=1)
    names = past.index[is_alive & (day - dates.loc[past.index].iloc[:, -1]).between(*terms["ages"])]
    parts = eolopt.forecast(past, terms["horizon"], life_cycles=dates.loc[past.index]).parts.loc[names.astype(str)]

    orders = parts[["50%", "80%", "95%"]].to_numpy()
    mean = parts[["expected_demand"]].to_numpy()
    ratio = parts[["variance_to_mean"]].to_numpy() + parts[["forecast_error"]].to_numpy() ** 2 * mean
    stated = stats.nbinom(mean / (ratio - 1), 1 / ratio).cdf(orders)
    used = demand.loc[names].iloc[:, day : day + terms["horizon"]].sum(axis=1).to_numpy()[:, None]
    rule = decay_rule(past.loc[names].to_numpy(), terms["recent"], terms["horizon"])[:, None]
    rivals = [np.ceil(buffer * rule - 1e-9) for buffer in (1, 1.2, 1.5)]
    ours, *theirs = ((each + np.maximum(used - each, 0) / (1 - LEVELS)).sum(axis=0) for each in (orders, *rivals))
    error = 100 * abs(((used <= orders) - stated).mean(axis=0))
    return [error, np.log(ours / np.min(theirs, axis=0)), np.log(orders.sum(axis=0) / used.sum())]


def score(path, constants):
    """Three errors, three costs, and bought over used."""
    table = pd.read_csv(path, index_col=0)
    terms = json.loads(path.with_suffix(".json").read_text("utf-8"))
    with ExitStack() as patches:
        for name, value in constants.items():
            patches.enter_context(patch(f"eolopt.demand.{name}", value))
        error, cost, bought = np.mean([scored_day(table, terms, day) for day in terms["days"]], axis=0)
    return np.array([*error, *np.exp(cost), np.exp(bought[1])])


def left_out(paths):
    """Each list's figures under the constants that the other lists choose, and those constants."""
    choices = [dict(zip(GRID, values, strict=True)) for values in itertools.product(*GRID.values())]
    scores = np.array([[score(path, constants) for path in paths] for constants in choices])
    losses = scores[..., :3] @ COST_OF_A_POINT + scores[..., 3:6].sum(axis=-1)
    for place in range(len(paths)):
        best = np.delete(losses, place, axis=1).sum(axis=1).argmin()
        yield scores[best, place], list(choices[best].values())


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("lists", nargs="+", type=Path)
    parser.add_argument("--left-out", action="store_true")
    asked = parser.parse_args()
    found = left_out(asked.lists) if asked.left_out else ((score(path, {}), "") for path in asked.lists)
    line = "{:<14}error {:4.1f} {:4.1f} {:4.1f}   cost {:.3f} {:.3f} {:.3f}   bought {:.2f}   {}"
    for path, (figures, constants) in zip(asked.lists, found, strict=True):
        print(line.format(path.stem, *figures, constants), flush=True)
