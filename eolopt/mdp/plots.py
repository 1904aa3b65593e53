"""The policy by state, and the frontier against each measure."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from eolopt.core.errors import ScenarioError
from eolopt.core.result import Frame, figures_of
from eolopt.core.style import COLOURS, curve, drawing, label, shortened
from eolopt.mdp import queries
from eolopt.mdp.result import ControlledResult, findings_of, is_finite, model_of

_MOST_BARS = 400
_MOST_HATCHED_BARS = 40
"""More bars than this are too thin for gaps and hatches."""
_MOST_TICKS = 13
_MOST_LEVEL_CHARACTERS = 45
"""Tick labels with more characters than this in all are slanted, so that they do not overlap."""
_MOST_FRONTIERS = 3
_FRONTIER_PAIRS = 400
"""A larger process gets no frontiers, since one has a corner for about every pair, and each corner is a solve."""
_WEIGHTS = {
    "average": "Share of time",
    "finite": "Chance of the action",
    "discounted": "Discounted decisions",
    "total": "Expected decisions",
}
_HATCHES = ("", "//", "..", "xx", "\\\\", "oo", "--", "++")


def _policy(made: dict[str, Figure], result: ControlledResult) -> None:
    """Draw the actions' shares in each state; for a finite horizon, in each period."""
    table = result.actions.reset_index()
    by = "period" if is_finite(result) else "state"
    weight = "time_share" if "time_share" in table else "occupancy"
    table["action"] = table["action"].astype(str)
    common = table.groupby("action")[weight].sum().nlargest(len(COLOURS) - 1).index
    table["action"] = table["action"].where(table["action"].isin(common), "others")
    table["bar"], names = table[by].factorize()
    shown = table[table["bar"] < _MOST_BARS]

    panels = {}
    if "probability" in table and not is_finite(result):
        panels["probability"] = "Chance of the action"
    panels[weight] = _WEIGHTS[getattr(result.problem, "criterion", "average")]
    title = f"The policy by {by}"
    if len(names) > _MOST_BARS:
        title += f" (the first {_MOST_BARS} of {len(names):,})"

    with drawing(made, "policy", title, rows=len(panels), sharex=True, squeeze=False) as grid:
        for axes, (column, words) in zip(grid[:, 0], panels.items(), strict=True):
            heights = shown.pivot_table(column, "bar", "action", aggfunc="sum", fill_value=0.0, sort=False).sort_index()
            _stacked_bars(axes, heights, has_legend=axes is grid[0, 0])
            label(axes, by.capitalize() if column == weight else "", words, share_y=not words.endswith("decisions"))
        grid[0, 0].legend(loc="upper left", bbox_to_anchor=(1, 1), title="Action")
        _name_the_bars(grid[-1, 0], names[:_MOST_BARS])


def _stacked_bars(axes: Axes, heights: Frame, has_legend: bool) -> None:
    """Draw a bar for each row of `heights`, with a layer for each of its columns, which are the actions."""
    bottom = np.zeros(len(heights))
    are_few = len(heights) <= _MOST_HATCHED_BARS
    for (action, height), colour, hatch in zip(heights.items(), COLOURS, _HATCHES, strict=False):
        axes.bar(
            heights.index,
            height,
            0.8 if are_few else 1,
            bottom,
            color=colour,
            hatch=hatch if are_few else "",
            edgecolor="white",
            linewidth=0,
            label=f" {shortened(action)}" if has_legend else None,
        )
        bottom += height.to_numpy()


def _name_the_bars(axes: Axes, names: Any) -> None:
    """Write the names of evenly spaced bars under them."""
    ticks = range(0, len(names), 1 + len(names) // _MOST_TICKS)
    labels = [shortened(names[i]) for i in ticks]
    if sum(map(len, labels)) > _MOST_LEVEL_CHARACTERS:
        axes.set_xticks(ticks, labels, rotation=30, ha="right")
    else:
        axes.set_xticks(ticks, labels)


def figures(result: ControlledResult) -> dict[str, Figure]:
    """Return the policy's figure by name, and for a small process, the frontiers against the first few measures."""
    made: dict[str, Figure] = {}
    _policy(made, result)
    model = model_of(result)
    if model.process.pairs > _FRONTIER_PAIRS:
        return made

    objective, value = next(iter(figures_of(result).items()))
    measures = findings_of(result).measures
    required = [str(name) for name in model.problem.requirements]
    for name in (required or model.table.measures)[:_MOST_FRONTIERS]:
        try:
            frontier = queries.frontier(model, name, objective)
        except ScenarioError:  # It has no end.
            continue
        curve(made, f"frontier_{name}", frontier, frontier.columns[0], objective, (measures[name], value))
    return made
