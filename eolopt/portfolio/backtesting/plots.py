"""Promised against achieved service."""

import math
from collections.abc import Mapping

from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from eolopt.core.result import Frame
from eolopt.core.style import GREY, drawing, label, shortened
from eolopt.core.words import counted
from eolopt.portfolio.backtesting.promises import ALL, HALVES
from eolopt.portfolio.backtesting.result import FORECASTS, Backtest

_MARKERS = "os^DvPX*"


def _draw(axes: Axes, lines: Mapping[str, Frame]) -> None:
    for (name, line), marker in zip(lines.items(), _MARKERS, strict=False):
        axes.plot(line["promised"], line["achieved"], marker=marker, markersize=5, label=name)
    axes.plot([0.5, 1], [0.5, 1], color=GREY, linestyle=":", label="as promised")
    axes.xaxis.set_major_formatter(ticker.PercentFormatter(1, decimals=0))
    label(axes, "Promised chance of no stock-out", "Parts that never ran short", share_y=True)


def figures(result: Backtest) -> dict[str, Figure]:
    """Return the charts of a back-test by name: against other forecasts, by group and by split."""
    made: dict[str, Figure] = {}
    service = result.service
    with drawing(made, "calibration", "Promised against achieved service") as axes:
        _draw(axes, {FORECASTS[name]: service[name].rename("achieved").reset_index() for name in service})

    groups = dict(iter(result.groups.groupby("group", sort=False)))
    panels = [{name: groups.pop(name) for name in names if name in groups} for names in HALVES]
    panels.append({shortened(name): line for name, line in groups.items() if name != ALL})
    panels = [lines for lines in panels if lines]
    if panels:
        title = "Promises within groups of parts, over all splits"
        columns = min(len(panels), 2)
        rows = math.ceil(len(panels) / 2)
        with drawing(made, "groups", title, rows, columns, squeeze=False, sharey=True) as grid:
            for axes, lines in zip(grid.flat, panels, strict=False):
                _draw(axes, lines)
            for axes in grid.flat[len(panels) :]:
                axes.remove()

    with drawing(made, "splits", "Promises in each split") as axes:
        _draw(axes, {f"{counted(held, 'period')} held out": line for held, line in result.splits.groupby("holdout")})
    return made
