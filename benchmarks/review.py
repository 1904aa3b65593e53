"""Whether a review's chances of lasting come true: python benchmarks/review.py carparts.csv:12:12 man.csv:26:46

Each argument is a history, the periods from the buy to the review, and those from there to the end of the history.
The buy is planned on the periods before both.
"""

import sys
from pathlib import Path

import pandas as pd

import eolopt

BANDS = [0, 0.1, 0.5, 0.8, 0.95, 1]
DEFAULTS = {"costs": {"purchase": 1, "shortage": 5}}


def as_table(demand):
    """Without dates, so that any history is lined up in the same way."""
    return demand.set_axis([f"Period {i + 1}" for i in range(demand.shape[1])], axis=1).reset_index()


def said_and_lasted(path, elapsed, rest):
    demand = eolopt.read_history(path).dropna()
    before = demand.iloc[:, : -elapsed - rest]
    demand, before = demand[before.any(axis=1)], before[before.any(axis=1)]
    plan = eolopt.solve(eolopt.Portfolio(history=as_table(before), defaults=DEFAULTS | {"horizon": elapsed + rest}))
    parts = eolopt.review(plan, as_table(demand.iloc[:, :-rest]), elapsed=elapsed).parts
    lasted = demand.iloc[:, -rest:].sum(axis=1)[parts.index] <= parts["stock"]
    return pd.DataFrame({"said": parts["no_stockout_probability"], "lasted": lasted.astype(float)})


def report(path, elapsed, rest):
    found = said_and_lasted(path, int(elapsed), int(rest))
    print(f"{Path(path).name}: {len(found):,} parts, reviewed after {elapsed} periods with {rest} to go")
    for band, parts in found.groupby(pd.cut(found["said"], BANDS, include_lowest=True), observed=True):
        print(
            f"  {max(band.left, 0):.0%} to {band.right:.0%}: {len(parts):,} parts, "
            f"said {parts['said'].mean():.0%}, lasted {parts['lasted'].mean():.0%}"
        )


if __name__ == "__main__":
    for arguments in [argument.rsplit(":", 2) for argument in sys.argv[1:]] or sys.exit(__doc__):
        report(*arguments)
