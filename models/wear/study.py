"""Draw the four figures of Park, Lee and Kim (1996): study.py [FOLDER]"""

import sys
from pathlib import Path

import numpy as np

import eolopt
from eolopt.core.style import drawing, label

folder = Path(sys.argv[1] if len(sys.argv) > 1 else Path(__file__).parent / "figures")
folder.mkdir(exist_ok=True)
base = eolopt.Wear(drift=-1, variance=0.25, visit_rate=0.5, policy={"repair_below": 5, "restore_to": 10})
varied = {
    "drift": [-0.5, -1, -2, -4],
    "visit_rate": [0.1, 0.5, 1, 4],
    "policy.repair_below": [0, 2.5, 5, 7.5],
    "variance": [0.05, 0.25, 1, 4],
}
levels, figures = np.linspace(0, 14, 300), {}

for number, (key, values) in enumerate(varied.items(), start=1):
    name = key.split(".")[-1].replace("_", " ")
    with drawing(figures, f"figure-{number}", f"Figure {number}. The stationary distribution, by {name}") as axes:
        for value in values:
            axes.plot(levels, eolopt.solve(base.replace({key: value})).level.cdf(levels), label=f"{name} {value}")
        label(axes, "Level (units of wear)", "Share of time at this level or less", share_y=True)

for name, figure in figures.items():
    figure.savefig(folder / f"{name}.png")
print(f"Wrote {len(figures)} figures to {folder}")
