"""A forecast of demand on its own."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from eolopt.core import progress
from eolopt.core.errors import ScenarioError
from eolopt.core.problem import Problem
from eolopt.portfolio.problem import Portfolio

if TYPE_CHECKING:
    from datetime import date

    from eolopt.files.tables.sources import TableInput
    from eolopt.portfolio.forecast.result import Forecast


def forecast(
    history: "TableInput | Portfolio",
    horizon: "int | str | date | None" = None,
    *,
    quantiles: Sequence[float] | float = (0.5, 0.8, 0.95),
    **keys: Any,
) -> "Forecast":
    """Forecast each part's demand from its history, as `solve` would, with no need for prices.

    Args:
        history: A frame or a file of past demand, in any layout that `read_history` takes; or a whole `Portfolio`.
        horizon: The periods to forecast, as a number, a length such as "5 years" or the last date. A portfolio may
            have its own.
        quantiles: The chances, between 0 and 1, at which to give the quantiles of each part's total demand.
        keys: Other keys of a `Portfolio`, such as `life_cycles`, `installed_base`, `parts` or `defaults`.

    Returns:
        A `Forecast`, in units. Its `parts` has each part's expected total, error and quantiles, and `means` the mean
            of every period. Its `table` can take the place of a history, as a portfolio's `forecast`.

    >>> import pandas
    >>> import eolopt
    >>> history = pandas.DataFrame({
    ...     "part": ["fan", "relay"], "2025-01": [3, 0], "2025-02": [5, 1], "2025-03": [2, 0], "2025-04": [4, 2]})
    >>> eolopt.forecast(history, 3).parts["80%"].to_dict()
    {'fan': 13, 'relay': 6}
    """
    from eolopt.portfolio.forecast import result

    if isinstance(history, Portfolio):
        portfolio = history.replace(keys) if keys else history
    elif isinstance(history, Problem):
        raise ScenarioError(f"model: {history.model} has no list of parts to forecast. Give a history or a portfolio.")
    else:
        portfolio = Portfolio(history=history, **keys)
    if horizon is not None:
        portfolio = portfolio.replace({"defaults.horizon": horizon})
    with progress.shown():
        return result.forecast(portfolio, quantiles)
