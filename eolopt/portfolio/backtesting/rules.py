"""The rules of thumb that a back-test sets beside the forecast."""

import numpy as np

from eolopt.core.arrays import Floats
from eolopt.portfolio.backtesting.splits import Split

BUFFER_RULE = "mean times"
DECAY_RULE = "decay times"
_BUFFERS = (1.0, 1.2, 1.5)
"""Each rule buys these multiples of the demand that it expects."""
_SHORTEST_WINDOW = 8


def _rate(demand: Floats) -> Floats:
    """Return the units a known period, with half a unit added so that no rate is 0."""
    return (np.nansum(demand, axis=1) + 0.5) / np.maximum((~np.isnan(demand)).sum(axis=1), 1)


def _by_decay(past: Floats, horizon: int) -> Floats:
    """Return the demand over the horizon if the latest rate goes on falling as it has within a recent window.

    The window is half as long as the horizon. The rate is that of its last quarter, and the fall is from its first half
    to its second. A rise is not followed.
    """
    window = min(max(horizon // 2, _SHORTEST_WINDOW), past.shape[1])
    half = window // 2
    quarter = max(window // 4, 1)
    recent = past[:, -window:]
    slope = np.log(_rate(recent[:, -half:]) / _rate(recent[:, :half])) / (window - half)
    ahead = np.arange(horizon) + (quarter + 1) / 2
    return _rate(recent[:, -quarter:]) * np.exp(np.minimum(slope, 0)[:, None] * ahead).sum(axis=1)


def orders_by_rule(made: Split) -> dict[str, Floats]:
    """Return each rule's orders for the hidden periods, by its name."""
    expected = {BUFFER_RULE: made.at_past_rate, DECAY_RULE: _by_decay(made.past, made.held)}
    return {
        f"{rule} {buffer}": np.ceil((buffer * demand).round(9))
        for rule, demand in expected.items()
        for buffer in _BUFFERS
    }
