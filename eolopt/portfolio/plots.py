"""Where the money goes, where the risk is, and a back-test's calibration."""

import numpy as np
from matplotlib import ticker
from matplotlib.figure import Figure

from eolopt.core.style import GREY, drawing, label, shortened
from eolopt.portfolio.backtest import Backtest
from eolopt.portfolio.result import PortfolioResult


def figures(result: PortfolioResult | Backtest) -> dict[str, Figure]:
    made: dict[str, Figure] = {}
    if isinstance(result, Backtest):
        with drawing(made, "calibration", "Promised against achieved service") as axes:
            service = result.service
            axes.plot(service["achieved"], marker="o", label="eolopt")
            axes.plot(service["achieved_by_poisson"], marker="s", label="Poisson at the historical mean")
            axes.plot(service.index, service.index, color=GREY, linestyle=":", label="as promised")
            axes.xaxis.set_major_formatter(ticker.PercentFormatter(1))
            label(axes, "Promised chance of no stock-out", "Parts that never ran short", share_y=True)
        return made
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
    return made
