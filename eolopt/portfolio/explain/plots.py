"""Where the money goes, where the risk is, and what more service would cost."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib import ticker
from matplotlib.figure import Figure

from eolopt.core.result import Frame
from eolopt.core.style import drawing, label, shortened
from eolopt.core.words import counted, figure
from eolopt.portfolio.forecast import plots as forecast_plots
from eolopt.portfolio.result import PortfolioResult, fit_behind

_LEAST_DRAWN = 1e-7
"""A smaller risk is drawn at this, since a logarithmic scale has no 0."""


def figures(result: PortfolioResult) -> dict[str, Figure]:
    """Return the charts of a buy list by name: its largest purchases, the spread of its risks, and any life cycles."""
    made: dict[str, Figure] = {}
    with drawing(made, "spending", "The largest purchases") as axes:
        top = result.largest["purchase_cost"].head(12)[::-1]
        axes.barh(range(len(top)), top)
        label(axes, f"Purchase cost ({result.currency or 'money'})", "Part")
        axes.set_yticks(range(len(top)), map(shortened, top.index))
        axes.xaxis.set_major_formatter("{x:,.10g}")
        axes.xaxis.set_major_locator(ticker.MaxNLocator(5))
    with drawing(made, "risk", "How likely the parts are to run short") as axes:
        risk = 1 - result.parts["no_stockout_probability"]
        axes.hist(risk, np.linspace(0, max(1.02 * risk.max(), 0.01), 21), edgecolor="white")
        axes.xaxis.set_major_formatter(ticker.PercentFormatter(1))
        axes.yaxis.set_major_locator(ticker.MaxNLocator(integer=True))
        label(axes, "Chance of a stock-out", "Parts (count)")
    return made | forecast_plots.figures(fit_behind(result))


def frontier_figures(table: Frame, totals: Mapping[str, float] | None = None) -> dict[str, Figure]:
    """Return the chart of a frontier, with the risk on a logarithmic scale. `totals` are those of a plan to mark."""
    made: dict[str, Figure] = {}
    against = table.attrs["axes"][0]
    is_fill_rate = against == "fill_rate"

    def risk(service: Any) -> Any:
        return np.maximum(1 - service if is_fill_rate else service, _LEAST_DRAWN)

    held = f" ({counted(table.attrs['held'], 'part')} kept as planned)" if table.attrs["held"] else ""
    with drawing(made, "frontier", f"Spending against service{held}") as axes:
        axes.plot(
            risk(table[against]), table["purchase_cost"], marker="o", label="the cheapest plan for the whole list"
        )
        at_one_level = table.dropna(subset=f"{against}_at_one_level")
        if len(at_one_level):
            spending = at_one_level["purchase_cost_at_one_level"]
            axes.plot(
                risk(at_one_level[f"{against}_at_one_level"]), spending, marker="s", label="one level for every part"
            )
        if totals:
            axes.plot(
                risk(totals[against]), totals["purchase_cost"], "D", markersize=9, color="black", label="this plan"
            )

        axes.set_xscale("log")
        axes.invert_xaxis()
        axes.set_ylim(bottom=0)
        decades = np.ptp(np.log10(axes.get_xlim()))
        axes.xaxis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5) if decades < 3 else (1,)))
        axes.xaxis.set_major_formatter(lambda x, _: f"{100 * (1 - x):.8g}%" if is_fill_rate else figure(x))
        axes.xaxis.set_minor_locator(ticker.NullLocator())
        along = "Fill rate of the whole list" if is_fill_rate else "Parts expected to run short"
        label(axes, along, f"Purchase cost ({table.attrs['currency'] or 'money'})")
    return made
