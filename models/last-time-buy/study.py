"""Rerun the study of Pourakbar et al. (2011): Tables 1 and 2, its claims, and Figures 1 to 10. study.py [FOLDER]"""

import itertools
import sys
from pathlib import Path

import numpy as np
import pandas as pd

import eolopt
from eolopt.core.style import drawing, label

BASE = eolopt.load(Path(__file__).parents[2] / "data" / "last-time-buy.yaml")
POLICIES = ["optimal", "push", "pull"]
DESIGN = {
    "repair.completion_probability": [0.3, 0.8],
    "repair.repairable_fraction": [0.1, 0.7],
    "costs.shortage": [1000, 2500],
    "costs.repair": [25, 125],
    "costs.disposal_serviceable": [40, 120],
    "costs.holding_serviceable": [0.5, 1.5],
}
PUBLISHED = {
    "push, % above optimal": [20.75, 3.70, 43.68],
    "pull, % above optimal": [6.83, 0.35, 31.10],
    "optimal order": [61.76, 39, 83],
    "push order": [59.78, 37, 82],
    "pull order": [64.75, 42, 85],
}
PANELS = {
    "costs.holding_repairable": [0, 0.25, 0.5, 0.75, 1, 1.5],
    "costs.holding_serviceable": [0.5, 1, 1.5, 2, 3],
    "repair.completion_probability": [0.1, 0.2, 0.4, 0.6, 0.8, 1],
    "costs.repair": [0, 25, 75, 125, 200],
    "costs.disposal_serviceable": [-100, -50, 0, 80, 160],
    "costs.disposal_repairable": [0, 20, 40, 80, 160],
    "costs.shortage": [500, 1000, 1500, 2500, 4000],
}
TIME, QUANTITY = "phase_outs[0].time", "phase_outs[0].quantity"


def by_policy(part, grid):
    """Each policy's excess over the optimum, as a share, and its order."""
    table = eolopt.sweep(part, {**grid, "policy": POLICIES}).set_index([*grid, "policy"])
    costs = table["expected_cost"].unstack()
    return costs.div(costs["optimal"], axis=0) - 1, table["order_quantity"].astype(int).unstack()


def tables():
    readings = {
        "as stated": by_policy(BASE, DESIGN),
        "nearest fit": by_policy(
            BASE.replace({"costs.purchase": 0}), DESIGN | {"repair.repairable_fraction": [0.1, 0.5]}
        ),
    }
    columns = {"published": pd.DataFrame(PUBLISHED, index=["mean", "min", "max"]).T}
    for name, (excess, orders) in readings.items():
        figures = pd.concat([100 * excess[POLICIES[1:]], orders[POLICIES]], axis=1).set_axis(list(PUBLISHED), axis=1)
        columns[name] = figures.agg(["mean", "min", "max"]).T
    print("Tables 1 and 2. The fit changes the inputs, so it is no reproduction.")
    print(pd.concat(columns, axis=1).round(2).to_string())
    excess, orders = readings["as stated"]
    print("\nOf the 64 instances as stated:")
    for policy in POLICIES[1:]:
        signs = np.sign(orders[policy] - orders["optimal"])
        print(f"  {policy} orders less in {sum(signs < 0)}, the same in {sum(signs == 0)}, more in {sum(signs > 0)}")
    print(f"  push is cheaper than pull in {sum(excess['push'] < excess['pull'] - 1e-8)}")
    parts = (BASE.replace(dict(zip(DESIGN, point, strict=True))) for point in itertools.product(*DESIGN.values()))
    for claim, count in pd.DataFrame([eolopt.solve(part).structure for part in parts]).sum().items():
        print(f"  {claim.replace('_', ' ')}: holds in {count}")


def thresholds(figures):
    def levels(changes):
        # A backlog at the start brings y = 1 to 10 within the band from period 0 on.
        return eolopt.solve(BASE.replace({"stock.repairable": 10, **changes})).repair_policy

    alone, together = levels({"phase_outs": []}), levels({})
    families = {
        "Figure 1. Repair thresholds with no phase-outs": {f"{y} repairable": alone[y] for y in (1, 3, 6, 10)},
        "Figure 2. Repair thresholds with three phase-outs": {f"{y} repairable": together[y] for y in (1, 3, 6, 10)},
        "Figure 3. Holding cost and the threshold, at 5 repairable": {
            f"holding {cost}": levels({"costs.holding_serviceable": cost})[5] for cost in (0.75, 1, 2, 4)
        },
        "Figure 4. Shortage cost and the threshold, at 5 repairable": {
            f"shortage {cost}": levels({"costs.shortage": cost})[5] for cost in (250, 1000, 4000)
        },
    }
    for number, (title, lines) in enumerate(families.items(), start=1):
        with drawing(figures, number, title) as axes:
            for name, line in lines.items():
                axes.plot(line, label=name)
            label(axes, "Period", "Repair below (serviceable units)")


def timing(figures):
    grid = {"costs.shortage": [1000, 2500], QUANTITY: [1, 5, 10, 20, 30, 40, 55, 70], TIME: range(0, 85, 6)}
    table = eolopt.sweep(BASE, grid).set_index(list(grid))
    for number, quantities in ((5, [1, 5, 10, 20]), (6, [30, 40, 55, 70])):
        with drawing(figures, number, f"Figure {number}. Cost by the time of the first phase-out") as axes:
            for quantity in quantities:
                axes.plot(table.loc[(1000, quantity), "expected_cost"], label=f"{quantity} returned")
            label(axes, "Time of the first phase-out (period)", "Expected cost (money)")
    best = table.loc[table.groupby(level=[0, 1])["expected_cost"].idxmin()].reset_index()
    with drawing(figures, 7, "Figure 7. The best time and order, by the quantity returned", rows=2, sharex=True) as (
        when,
        order,
    ):
        for cost, rows in best.groupby("costs.shortage"):
            when.plot(rows[QUANTITY], rows[TIME], marker=".", label=f"shortage {cost}")
            order.plot(rows[QUANTITY], rows["order_quantity"], marker=".")
        label(when, "", "Best time (period)")
        label(order, "Quantity of the first phase-out (units)", "Order (units)")


def heuristics(figures):
    with drawing(figures, 8, "Figure 8. Cost of push and pull above the optimum", rows=3, columns=3) as panels:
        for axes, (key, values) in zip(panels.flat, PANELS.items(), strict=False):
            excess, _ = by_policy(BASE, {key: values})
            for policy in POLICIES[1:]:
                axes.plot(excess[policy], marker=".", label=policy)
            label(axes, key, "Excess cost", share_y=True)
        for axes in panels.flat[len(PANELS) :]:
            axes.remove()


def uncertainty(figures):
    def around(mean, reach):
        return dict.fromkeys(range(mean - reach, mean + reach + 1), 1 / (2 * reach + 1))

    cases = {
        9: ("time", BASE, TIME, 30, [0, 5, 10, 15, 20, 25]),
        10: ("quantity", BASE.replace({TIME: around(30, 5)}), QUANTITY, 7, range(8)),
    }
    for number, (what, part, key, mean, reaches) in cases.items():
        table = eolopt.sweep(
            part, {"foresight": ["after-order", "none"], key: [around(mean, reach) for reach in reaches]}
        )
        variation = [np.sqrt(reach * (reach + 1) / 3) / mean for reach in reaches]
        with drawing(figures, number, f"Figure {number}. An uncertain phase-out {what}", rows=2, sharex=True) as (
            cost,
            order,
        ):
            for foresight, rows in table.groupby("foresight"):
                cost.plot(variation, rows["expected_cost"], marker=".", label=f"foresight: {foresight}")
                order.plot(variation, rows["order_quantity"], marker=".")
            label(cost, "", "Expected cost (money)")
            label(order, f"Coefficient of variation of the {what}", "Order (units)")


if __name__ == "__main__":
    folder = Path(sys.argv[1] if len(sys.argv) > 1 else Path(__file__).parent / "figures")
    folder.mkdir(exist_ok=True)
    tables()
    made = {}
    for draw in (thresholds, timing, heuristics, uncertainty):
        draw(made)
    for number, figure in made.items():
        figure.savefig(folder / f"figure-{number:02}.png")
    print(f"\nWrote {len(made)} figures to {folder}")
