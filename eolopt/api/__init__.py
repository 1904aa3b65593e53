"""The verbs, and the table of models behind them."""
