"""The distribution of the level, availability over time, and the distribution of the renewal cycle."""

import numpy as np
from matplotlib.figure import Figure

from eolopt.core.style import GREY, drawing, label, mark
from eolopt.core.words import percent
from eolopt.wear.result import WearResult


def figures(result: WearResult) -> dict[str, Figure]:
    made: dict[str, Figure] = {}
    level = result.level
    problem = result.problem
    levels = np.linspace(0, 1.1 * max(result.restore_to, level.quantile(0.995)) or 1.0, 300)
    with drawing(
        made,
        "distribution",
        f"The level's distribution; it is 0 for {percent(level.atom)} of the time",
        rows=2,
        sharex=True,
    ) as (density, cdf):
        density.fill_between(levels, level.density(levels), alpha=0.5)
        cdf.plot(levels, level.cdf(levels), label="long run")
        for time in problem.report.times[:4]:
            cdf.plot(levels, level.cdf(levels, time), label=f"at time {time:g}")
        for threshold, name in ((result.repair_below, "s"), (result.restore_to, "S")):
            mark(density, threshold, f"{name} = {threshold:,.4g}")
            mark(cdf, threshold)
        label(density, "", "Density (per unit of level)")
        label(cdf, "Level (your units)", "Chance of this level or less", share_y=True)
    span = 4 * max(result.restore_to / -problem.drift, 1 / result.repair_rate)
    if -problem.drift * np.sqrt(span / problem.variance) < 5_000:
        with drawing(made, "availability", "Availability after a fresh start") as axes:
            times = np.linspace(0, span, 200)
            axes.plot(times, level.availability(times), label="at that time")
            axes.axhline(result.availability, color=GREY, linestyle="--", label="long run")
            label(axes, "Time (your units)", "Chance of being above level 0", share_y=True)
    if result.cycle.exists:
        _draw_cycle(made, result)
    return made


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
