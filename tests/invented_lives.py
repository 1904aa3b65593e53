"""Invented parts whose demand rises, and dies out after the end of production."""

from typing import NamedTuple

import numpy as np
import pandas as pd

import eolopt

QUARTERS = pd.period_range("2000", periods=140, freq="Q")
TODAY = 60


class Lives(NamedTuple):
    demand: pd.DataFrame
    """By part, for all the quarters."""
    dates: pd.DataFrame
    young: pd.Index

    def portfolio(self, level=0.8, today=TODAY, horizon=32, **keys):
        defaults = {"horizon": horizon, "requirements": {"no_stockout_probability": level}} | keys.pop("defaults", {})
        tables = {"parts": pd.DataFrame({"costs.purchase": 1}, self.young), "life_cycles": self.dates} | keys
        return eolopt.Portfolio(history=self.demand.iloc[:, :today], defaults=defaults, **tables)

    def used(self, today=TODAY, horizon=32):
        return self.demand.loc[self.young].iloc[:, today : today + horizon].sum(axis=1)


def lives(old=80, young=120, life=20, seed=0, prefix="p", size=2.0):
    """The young parts left production four quarters ago. Then demand falls to 37% in about `life` quarters."""
    random = np.random.default_rng(seed)
    count = old + young
    end = np.append(random.integers(10, TODAY - 12, old), np.full(young, TODAY - 4))
    ramp = random.integers(8, 16, count)
    age = np.arange(len(QUARTERS)) - end[:, None]
    own_life = life * np.exp(random.normal(0, 0.2, (count, 1)))
    shape = np.where(age < 0, 1 + age / ramp[:, None], np.exp(-((age.clip(0) / own_life) ** 2))).clip(0)
    drift = random.normal(0, 0.05, age.shape).cumsum(axis=1)
    mean = shape * np.exp(random.normal(size, 1, (count, 1)) + drift)
    names = pd.Index([f"{prefix}{i}" for i in range(count)], name="part")
    demand = pd.DataFrame(random.poisson(random.gamma(mean + 1e-12, 1)), names, QUARTERS.astype(str))
    dates = {"launch": [str(QUARTERS[0] + t) for t in end - ramp], "end_of_production": QUARTERS[end].astype(str)}
    return Lives(demand, pd.DataFrame(dates, names), names[old:])
