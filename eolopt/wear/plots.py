"""The distribution of the level, availability over time, and the distribution of the renewal cycle."""

import numpy as np
from matplotlib.figure import Figure

from eolopt.core.style import GREY, drawing, label, mark
from eolopt.core.words import percent
from eolopt.wear.result import WearResult

_MOST_TIMES = 4
"""The reported times that get a curve of their own."""
_SHARPEST_FRONT = 5_000
"""Past this ratio of the mean fall to its standard deviation, the curve of availability takes too many terms."""


def figures(result: WearResult) -> dict[str, Figure]:
    """Return a result's plots, by name."""
    made: dict[str, Figure] = {}
    _draw_distribution(made, result)
    _draw_availability(made, result)
    if result.cycle.exists:
        _draw_cycle(made, result)
    return made


def _draw_distribution(made: dict[str, Figure], result: WearResult) -> None:
    level = result.level
    levels = np.linspace(0, 1.1 * max(result.restore_to, level.quantile(0.995)) or 1.0, 300)
    title = f"The level's distribution; it is 0 for {percent(level.atom)} of the time"
    with drawing(made, "distribution", title, rows=2, sharex=True) as (density, cdf):
        density.fill_between(levels, level.density(levels), alpha=0.5)
        cdf.plot(levels, level.cdf(levels), label="long run")
        for time in result.problem.report.times[:_MOST_TIMES]:
            cdf.plot(levels, level.cdf(levels, time), label=f"at time {time:g}")
        for threshold, name in ((result.repair_below, "s"), (result.restore_to, "S")):
            mark(density, threshold, f"{name} = {threshold:,.4g}")
            mark(cdf, threshold)
        label(density, "", "Density (per unit of level)")
        label(cdf, "Level (your units)", "Chance of this level or less", share_y=True)


def _draw_availability(made: dict[str, Figure], result: WearResult) -> None:
    wear = -result.problem.drift
    end = 4 * max(result.restore_to / wear, 1 / result.repair_rate)
    if wear * np.sqrt(end / result.problem.variance) < _SHARPEST_FRONT:
        with drawing(made, "availability", "Availability after a fresh start") as axes:
            times = np.linspace(0, end, 200)
            axes.plot(times, result.level.availability(times), label="at that time")
            axes.axhline(result.availability, color=GREY, linestyle="--", label="long run")
            label(axes, "Time (your units)", "Chance of being above level 0", share_y=True)


def _draw_cycle(made: dict[str, Figure], result: WearResult) -> None:
    cycle = result.cycle
    # Even steps alone could miss a narrow peak, so quantiles add points where the cycles are.
    quantiles = cycle.quantile(np.linspace(0.001, 0.995, 60))
    margin = (quantiles[-1] - quantiles[0]) / 10
    times = np.union1d(np.linspace(max(quantiles[0] - margin, 0), quantiles[-1] + margin, 400), quantiles)
    title = f"The renewal cycle; 95% of cycles end within {cycle.quantile(0.95):,.4g}"
    with drawing(made, "cycle", title, rows=2, sharex=True) as (density, cdf):
        density.fill_between(times, cycle.density(times), alpha=0.5)
        cdf.plot(times, cycle.cdf(times))
        mark(density, result.mean_cycle, f"mean = {result.mean_cycle:,.4g}")
        mark(cdf, result.mean_cycle)
        label(density, "", "Density (per unit time)")
        label(cdf, "Length of a cycle (your units of time)", "Chance of this length or less", share_y=True)
