"""How the worst parts' chances have moved, and usage against forecast."""

import numpy as np
from matplotlib import ticker
from matplotlib.figure import Figure

from eolopt.core.result import Frame
from eolopt.core.style import COLOURS, GREY, drawing, label, shortened
from eolopt.reviewing.advice import UNUSUAL
from eolopt.reviewing.result import Review

_MOST_PARTS = 12
"""The chart of chances has room for this many labelled rows."""
_CROWDED = 300
"""From this many parts on, the chart of usage has small markers."""


def figures(review: Review) -> dict[str, Figure]:
    """Return the charts by name: `lasting`, and `usage` if there are several parts."""
    made: dict[str, Figure] = {}
    _draw_chances(made, review.parts)
    if len(review.parts) > 1:
        _draw_usage(made, review.parts)
    return made


def _draw_chances(made: dict[str, Figure], parts: Frame) -> None:
    worst = parts.head(_MOST_PARTS)[::-1]
    title = "The chance of lasting"
    if len(parts) > len(worst):
        title += f", for the worst {len(worst)} parts"
    with drawing(made, "lasting", title) as axes:
        rows = range(len(worst))
        planned = worst["planned_probability"]
        now = worst["no_stockout_probability"]
        axes.hlines(rows, planned, now, color=GREY, linewidth=1)
        axes.plot(planned, rows, "o", color=GREY, markerfacecolor="white", label="as planned")
        axes.plot(now, rows, "o", color=COLOURS[0], label="now")
        label(axes, "Chance of no stock-out", "")
        axes.legend(fontsize="small", ncols=2, loc="lower right", bbox_to_anchor=(1, 1))
        axes.set_yticks(rows, [f"{shortened(name)}: {action}" for name, action in worst["action"].items()])
        axes.set(xlim=(-0.03, 1.03), ylim=(-0.6, len(worst) - 0.4))
        axes.xaxis.set_major_formatter(ticker.PercentFormatter(1))


def _draw_usage(made: dict[str, Figure], parts: Frame) -> None:
    with drawing(made, "usage", "Usage against the forecast, by part") as axes:
        used = parts["used"].to_numpy(float)
        forecast = parts["forecast"].to_numpy(float)
        unusual = parts["tail_probability"].to_numpy() < UNUSUAL
        top = 1.3 * max(used.max(), forecast.max(), 1)
        size = 6 if len(parts) < _CROWDED else 2
        line = np.array([0, top])
        axes.plot(line, line, color=GREY, linestyle=":", label="as forecast")
        axes.plot(forecast[~unusual], used[~unusual], "o", markersize=size, color=COLOURS[0], label="usual")
        axes.plot(forecast[unusual], used[unusual], "^", markersize=size, color=COLOURS[1], label="unusual")
        # Parts differ a thousandfold in volume, and some have used nothing.
        axes.set_xscale("symlog", linthresh=1, linscale=0.3)
        axes.set_yscale("symlog", linthresh=1, linscale=0.3)
        axes.set(xlim=(-0.2, top), ylim=(-0.2, top))
        label(axes, "Forecast (units)", "Used (units)")
        axes.xaxis.set_major_formatter("{x:,.10g}")
