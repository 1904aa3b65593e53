"""Rank the 64 policies of Kazaz and Sloan (2013) on the example machine, with and without requirements."""

import itertools
from pathlib import Path

import pandas as pd

import eolopt

PRODUCTS, MAINTENANCE = ["P1", "P2"], ["M1", "M2"]
machine = eolopt.load(Path(__file__).parents[2] / "data" / "production.yaml")
required = machine.require(P2={"min": 30})

rows = []
for second, third in itertools.product([PRODUCTS, MAINTENANCE], repeat=2):
    for policy in itertools.product(PRODUCTS, second, third, MAINTENANCE):
        figures = eolopt.evaluate(required, policy)
        row = {"policy": " ".join(policy), "profit": figures["reward_rate"], **figures["throughput"]}
        rows.append(row | {"makes 30 of P2": figures["meets_requirements"]})

table = pd.DataFrame(rows, index=[f"A{n}" for n in range(1, 65)]).sort_values("profit", ascending=False)
table["rank"] = table["profit"].round(9).rank(ascending=False, method="min").astype(int)
allowed = table.loc[table["makes 30 of P2"], "profit"]
table["rank with it"] = allowed.round(9).rank(ascending=False, method="min").astype("Int64")
print(table.round(2).to_string(na_rep=""))

free, constrained = eolopt.solve(machine), eolopt.solve(required)
print(f"\nNo requirements:  best of the 64 {table['profit'].max():.2f}, LP {free.reward_rate:.2f}")
print(
    f"P2 at least 30:   best of the 64 {allowed.max():.2f}, MILP {constrained.deterministic['reward_rate']:.2f}, "
    f"LP with lots {constrained.reward_rate:.2f}"
)
