"""Whether a review's chances of lasting come true: python benchmarks/review.py carparts.csv:12:12 man.csv:26:46

Each argument is a history, the periods from the buy to the review, and those from there to the end of the history.
The buy is planned on the periods before both. The review is given only the periods since the buy. A list that has
the columns `launch` or `end_of_production`, as for life_cycles.py, is planned with them.
"""

import sys
from pathlib import Path

import pandas as pd

import eolopt

BANDS = [0, 0.1, 0.5, 0.9, 1]
COSTS = {"purchase": 1, "shortage": 5}
DATES = ["launch", "end_of_production"]


def numbered(demand):
    """Without dates, so that any history is lined up in the same way."""
    return demand.set_axis(range(demand.shape[1]), axis=1)


def said_and_lasted(path, elapsed, rest):
    """By part: the review's chance, that of a new plan with the same stock, and whether the stock lasted."""
    table = pd.read_csv(path, index_col=0).rename(index=str)
    dates = table.filter(DATES)
    demand = numbered(table.drop(columns=dates.columns) if dates.shape[1] else eolopt.read_history(path).dropna())
    bought = demand.shape[1] - elapsed - rest
    demand = demand[demand.iloc[:, :bought].any(axis=1)]
    keys = {"life_cycles": dates.loc[demand.index]} if dates.shape[1] else {}
    is_alive = demand.iloc[:, max(bought - 12, 0) : bought].any(axis=1)

    def planned(periods, parts, order):
        defaults = {"horizon": demand.shape[1] - periods, "costs": COSTS, "order": order}
        return eolopt.solve(eolopt.Portfolio(history=demand.iloc[:, :periods], parts=parts, defaults=defaults, **keys))

    plan = planned(bought, pd.DataFrame({"stock.serviceable": 0}, demand.index[is_alive]), {})
    parts = eolopt.review(plan, demand.iloc[:, bought:-rest], elapsed=elapsed).parts
    parts = parts[parts["stock"] > 0]
    anew = planned(bought + elapsed, pd.DataFrame({"stock.serviceable": parts["stock"]}), {"maximum": 0}).parts
    lasted = demand.iloc[:, -rest:].sum(axis=1)[parts.index] <= parts["stock"]
    chances = {"said": parts["no_stockout_probability"], "anew": anew["no_stockout_probability"]}
    return pd.DataFrame(chances | {"lasted": lasted.astype(float)})


def report(path, elapsed, rest):
    found = said_and_lasted(path, int(elapsed), int(rest))
    agreeing = (abs(found["said"] - found["anew"]) <= 0.1).mean()
    print(f"{Path(path).name}: {len(found):,} parts with stock, reviewed after {elapsed} periods with {rest} to go")
    print(f"  {agreeing:.0%} are within 10 points of a new plan")
    for band, parts in found.groupby(pd.cut(found["said"], BANDS, include_lowest=True), observed=True):
        print(
            f"  {max(band.left, 0):.0%} to {band.right:.0%}: {len(parts):,} parts, "
            f"said {parts['said'].mean():.1%}, lasted {parts['lasted'].mean():.1%}"
        )


if __name__ == "__main__":
    for arguments in [argument.rsplit(":", 2) for argument in sys.argv[1:]] or sys.exit(__doc__):
        report(*arguments)
