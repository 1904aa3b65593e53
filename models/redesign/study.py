"""Draw the three figures of Kumar and Saranga (2008) on the example data: study.py [FOLDER]"""

import sys
from pathlib import Path

import eolopt
from eolopt.core.style import drawing, label, mark

DATA = Path(__file__).parents[2] / "data"
folder = Path(sys.argv[1] if len(sys.argv) > 1 else Path(__file__).parent / "figures")
folder.mkdir(exist_ok=True)
figures = {}

problem = eolopt.load(DATA / "redesign.yaml")
lives = eolopt.solve(problem).break_even_life
costs = {life: eolopt.solve(problem.replace(remaining_life=life)).strategy_costs for life in range(1, 26)}
with drawing(figures, "figure-1", "Figure 1. Buying out against redesigning now") as axes:
    for strategy in ("last_time_buy", "redesign_now"):
        axes.plot(list(costs), [cost[strategy] for cost in costs.values()], label=strategy.replace("_", " "))
    mark(axes, lives, f"break-even: {lives} years")
    label(axes, "Remaining life (years)", "Total cost of ownership (money)", whole_x=True)

normal = problem.replace(obsolescence={"distribution": "normal", "mean": 8, "sd": 2}, outage_penalty=500_000)
figures["figure-2"] = eolopt.plot(eolopt.solve(normal))["marginal_benefit"]
three_arms = eolopt.solve(eolopt.load(DATA / "obsolescence.yaml"))
figures["figure-3"] = eolopt.plot(three_arms)["indices"]

for name, figure in figures.items():
    figure.savefig(folder / f"{name}.png")
print(three_arms.rules.round().to_string())
print(f"Wrote {len(figures)} figures to {folder}")
