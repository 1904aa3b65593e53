"""Simulated paths, summed up as means with 95% confidence intervals. Users see each path as a "run".

For n paths with the mean m and the standard deviation s, and z the normal quantile, the interval is m ± z·s/√n. For the
share m of paths on which something happens it is Wilson's, which is not empty at 0 or 1:

    (m + c/2 ± √(c·m·(1 - m) + c²/4)) / (1 + c),    c = z²/n
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from eolopt.core.arrays import Floats
from eolopt.core.progress import checkpoint
from eolopt.core.result import Frame, frame, plain

Z95 = 1.959964
"""A normal variable lies within so many standard deviations of its mean with a chance of 95%."""
_BATCH = 25_000
"""The arrays of so many paths fit the processor's cache."""
_QUANTILES = (0.05, 0.25, 0.5, 0.75, 0.95, 0.99)


def in_batches(simulate: Callable[[int], Mapping[str, Floats]], runs: int) -> dict[str, Floats]:
    """Return each figure's value on so many paths. `simulate(n)` gives the same for one batch of n paths."""
    batches = []
    for done in range(0, runs, _BATCH):
        checkpoint("simulating", done, runs)
        batches.append(simulate(min(_BATCH, runs - done)))
    return {name: np.concatenate([batch[name] for batch in batches]) for name in batches[0]}


def interval(samples: Floats) -> tuple[float, float, float]:
    """Return the mean, and the low and high ends of its 95% interval. Truth values get Wilson's interval."""
    mean = float(samples.mean())
    count = len(samples)
    if samples.dtype == bool:
        extra = Z95**2 / count
        half = np.sqrt(extra * mean * (1 - mean) + extra**2 / 4)
        low = (mean + extra / 2 - half) / (1 + extra)
        high = (mean + extra / 2 + half) / (1 + extra)
        return mean, max(low, 0.0), min(high, 1.0)
    half = Z95 * float(samples.std(ddof=1)) / np.sqrt(count)
    return mean, mean - half, mean + half


@dataclass(frozen=True, eq=False, repr=False)
class Simulation:
    """A plan's figures over many simulated paths.

    `costs` has each path's cost, or its reward where the model maximizes one.
    """

    _samples: Mapping[str, Floats]
    """Each figure's value on every path."""
    _solved: Mapping[str, float]
    """Each figure's value according to the solver."""
    costs: Floats
    notes: tuple[str, ...] = ()
    _shares: tuple[str, ...] = ()
    """The figures that lie between 0 and 1, though a run's own value, and so their estimate, may not."""

    def _estimate(self, name: str) -> list[float]:
        found = interval(self._samples[name])
        return np.clip(found, 0, 1).tolist() if name in self._shares else list(found)

    @cached_property
    def estimates(self) -> Frame:
        """Each figure's simulated mean and 95% interval, beside the solver's value."""
        rows = []
        for name in self._samples:
            mean, low, high = self._estimate(name)
            rows.append({"figure": name, "mean": mean, "low": low, "high": high, "solved": self._solved[name]})
        return frame(rows, "figure")

    @cached_property
    def cost_quantiles(self) -> dict[float, float]:
        """For some shares of the paths, the amount that so many of `costs` do not exceed."""
        return dict(zip(_QUANTILES, np.quantile(self.costs, _QUANTILES).tolist(), strict=True))

    @property
    def quantiles(self) -> Frame:
        """`cost_quantiles` as a table."""
        return frame({"share_of_runs": _QUANTILES, "at_most": list(self.cost_quantiles.values())}, "share_of_runs")

    def to_dict(self) -> dict[str, Any]:
        """Return the number of `runs`, the `estimates`, the `cost_quantiles` and the `notes` as plain JSON data.

        >>> import eolopt
        >>> part = eolopt.LastTimeBuy(
        ...     horizon=12, demand={"distribution": "poisson", "mean": 2}, costs={"purchase": 10, "shortage": 50})
        >>> eolopt.simulate(eolopt.solve(part), runs=100).to_dict()["runs"]
        100
        """
        estimates = self.estimates.to_dict("index")
        return plain(
            {
                "runs": len(self.costs),
                "estimates": estimates,
                "cost_quantiles": self.cost_quantiles,
                "notes": self.notes,
            }
        )

    def __repr__(self) -> str:
        return f"<Simulation of {len(self.costs):,} runs>\n{self.estimates}"

    def _repr_html_(self) -> str:
        return self.estimates.to_html()
