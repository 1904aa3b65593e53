"""The policy by state, and the frontier against each measure."""

import numpy as np
from matplotlib.figure import Figure

from eolopt.core.errors import ScenarioError
from eolopt.core.result import figures_of
from eolopt.core.style import COLOURS, curve, drawing, label, shortened
from eolopt.mdp import queries
from eolopt.mdp.result import ControlledResult, findings_of, is_finite, model_of

_MOST_BARS = 400
_MOST_FRONTIERS = 3
_FRONTIER_PAIRS = 400
_WEIGHTS = {
    "average": "Share of time",
    "finite": "Chance of the action",
    "discounted": "Discounted decisions",
    "total": "Expected decisions",
}
_HATCHES = ("", "//", "..", "xx", "\\\\", "oo", "--", "++")


def _policy(made: dict[str, Figure], result: ControlledResult) -> None:
    """The actions' shares in each state; for a finite horizon, in each period."""
    table = result.actions.reset_index()
    by = "period" if is_finite(result) else "state"
    weight = "time_share" if "time_share" in table else "occupancy"
    table["action"] = table["action"].astype(str)
    common = table.groupby("action")[weight].sum().nlargest(len(COLOURS) - 1).index
    table["action"] = table["action"].where(table["action"].isin(common), "others")
    table["bar"], names = table[by].factorize()
    shown = table[table["bar"] < _MOST_BARS]
    panels = {} if is_finite(result) or "probability" not in table else {"probability": "Chance of the action"}
    panels[weight] = _WEIGHTS[getattr(result.problem, "criterion", "average")]
    title = f"The policy by {by}"
    if len(names) > _MOST_BARS:
        title += f" (the first {_MOST_BARS} of {len(names):,})"
    with drawing(made, "policy", title, rows=len(panels), sharex=True, squeeze=False) as grid:
        for axes, (column, words) in zip(grid[:, 0], panels.items(), strict=True):
            heights = shown.pivot_table(column, "bar", "action", aggfunc="sum", fill_value=0.0, sort=False).sort_index()
            bottom = np.zeros(len(heights))
            few = len(heights) <= 40
            for (action, height), colour, hatch in zip(heights.items(), COLOURS, _HATCHES, strict=False):
                name = f" {shortened(action)}" if axes is grid[0, 0] else None
                axes.bar(
                    heights.index,
                    height,
                    0.8 if few else 1,
                    bottom,
                    color=colour,
                    hatch=hatch if few else "",
                    edgecolor="white",
                    linewidth=0,
                    label=name,
                )
                bottom += height.to_numpy()
            label(axes, by.capitalize() if column == weight else "", words, share_y=not words.endswith("decisions"))
        grid[0, 0].legend(loc="upper left", bbox_to_anchor=(1, 1), title="Action")
        ticks = range(0, min(len(names), _MOST_BARS), 1 + min(len(names), _MOST_BARS) // 13)
        labels = [shortened(names[i]) for i in ticks]
        grid[-1, 0].set_xticks(ticks, labels, **({"rotation": 30, "ha": "right"} if sum(map(len, labels)) > 45 else {}))


def figures(result: ControlledResult) -> dict[str, Figure]:
    made: dict[str, Figure] = {}
    _policy(made, result)
    model = model_of(result)
    (objective, value) = next(iter(figures_of(result).items()))
    measures = findings_of(result).measures
    required = [str(name) for name in model.problem.requirements]
    # A frontier has a corner for about every pair, and each corner is a solve.
    for name in (required or model.table.measures)[:_MOST_FRONTIERS] if model.process.pairs <= _FRONTIER_PAIRS else ():
        try:
            frontier = queries.frontier(model, name, objective)
        except ScenarioError:  # It has no end.
            continue
        curve(made, f"frontier_{name}", frontier, frontier.columns[0], objective, (measures[name], value))
    return made
