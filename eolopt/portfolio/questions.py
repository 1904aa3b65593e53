"""Questions about a portfolio other than its buy list."""

from eolopt.portfolio.backtest import backtest

__all__ = ["backtest"]
