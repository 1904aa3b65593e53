"""The curves of demand by age, with the parts behind them."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from eolopt.core.arrays import Floats
from eolopt.core.style import COLOURS, drawing, label, shortened
from eolopt.core.words import counted
from eolopt.portfolio.forecast.curves import most_followed, source_name
from eolopt.portfolio.forecast.fit import Fit

_MOST_CURVES = 4
_MOST_PARTS = 30
"""Of a curve's parts, so many of the busiest are drawn."""
_HIGHEST = 2.0
"""The picture reaches to so many times the curve's peak."""


def _in_blocks(values: Floats, length: int) -> Floats:
    """Return the means over blocks of so many values. The last block may be shorter."""
    starts = np.arange(0, len(values), length)
    return np.add.reduceat(values, starts) / np.diff(starts, append=len(values))


def _draw(axes: Axes, fit: Fit, position: int) -> None:
    forecaster = fit.forecaster
    followers = forecaster.curves[position]
    curve = followers.curve
    demand = forecaster.histories.demand[curve.rows]
    origins = forecaster.basis.lives.dates[followers.source.since]
    periods = np.arange(demand.shape[1])
    futures = forecaster.basis.futures[forecaster.curve == position]
    today = periods[-1] - origins[forecaster.basis.rows[forecaster.curve == position]]
    last = (today + futures.skipped + futures.horizon).max()
    oldest = curve.last_ages.max(initial=today.min())
    youngest = (np.isnan(demand).argmin(axis=1) - origins[curve.rows]).min(initial=today.min())
    ages = np.arange(youngest, max(last, oldest) + 1)
    peak = curve.logarithm_at(ages).max()

    busiest = np.argsort(-np.count_nonzero(demand > 0, axis=1), kind="stable")[:_MOST_PARTS]
    block = round(curve.knots[1] - curve.knots[0]) // 2 + 1
    name: str | None = "one part, scaled to the curve"
    for row, units in zip(curve.rows[busiest], demand[busiest], strict=True):
        is_known = ~np.isnan(units)
        its_ages = periods[is_known] - origins[row]
        scaled = units[is_known] / units[is_known].sum() * np.exp(curve.logarithm_at(its_ages) - peak).sum()
        axes.plot(_in_blocks(its_ages, block), _in_blocks(scaled, block), "-", color="#BBBBBB", lw=0.8, label=name)
        name = None

    values = np.exp(curve.logarithm_at(ages) - peak)
    is_seen = ages <= oldest
    behind = f"the curve of {counted(len(curve.rows), 'part')}"
    axes.plot(ages[is_seen], values[is_seen], "-", color=COLOURS[0], linewidth=2.5, label=behind)
    if not is_seen.all():
        axes.plot(ages[~is_seen], values[~is_seen], "--", color=COLOURS[0], linewidth=2.5, label="beyond their ages")
    ahead = f"ages ahead of the {counted(len(today), 'part')} to buy"
    axes.axvspan(today.min() + 1, last, color=COLOURS[4], alpha=0.15, linewidth=0, label=ahead)
    axes.set_ylim(0, _HIGHEST)
    axes.set_title(shortened(source_name(fit, followers.source)), fontsize="medium")
    along = f"{fit.history.unit.capitalize()}s since the {followers.source.since}"
    label(axes, along, "Demand (share of the peak)", whole_x=True, share_y=True)


def figures(fit: Fit | None) -> dict[str, Figure]:
    """Return the chart `life_cycles`, of the curves that most parts follow; or no chart if no part follows one."""
    made: dict[str, Figure] = {}
    curves = most_followed(fit) if fit else []
    if fit is None or not curves:
        return made
    shown = curves[:_MOST_CURVES]
    title = "Demand by age, as older parts have shown it"
    if len(shown) < len(curves):
        title += f" ({len(shown)} of {len(curves):,} curves)"
    columns = min(len(shown), 2)
    with drawing(made, "life_cycles", title, math.ceil(len(shown) / columns), columns, squeeze=False) as grid:
        for axes, position in zip(grid.flat, shown, strict=False):
            _draw(axes, fit, position)
        for axes in grid.flat[len(shown) :]:
            axes.remove()
    return made
