"""Simulated paths of the true part, drawn once so that every plan meets the same ones.

Total demand is what matters most, so it is drawn first, and in strata. The interval from 0 to 1 is cut into equal
strata, and two paths draw a position u in each. With the crowding c, a path gets

    the total that is exceeded with probability u^c,   and a weight in proportion to u^(c-1).

So the paths crowd towards the upper tail, and the weights undo that. A few thousand of them tell as much of a rare
shortage as a million plain ones. The two paths of a stratum are independent, so their difference measures the noise.

The total is then shared among the periods. Demand is Poisson with the total intensity θ(M)·Γ(s(M)), where M is the
forecast so far, Γ is a gamma process, and the scale θ and the size s are those of `demand/law.py`. Given the total,
Γ at the two ends of the horizon is gamma distributed, and Γ between them follows from beta shares. Each unit that is
left then falls in a period with a chance equal to that period's share of the intensity that is left.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from eolopt.core.arrays import Floats, Ints
from eolopt.core.progress import check_the_time
from eolopt.core.simulation import Z95
from eolopt.demand.cumulative import Cumulative
from eolopt.demand.law import Count
from eolopt.last_time_buy.levels import PACES, pace_position
from eolopt.last_time_buy.model.part import Model
from eolopt.last_time_buy.routes.tuned import kernel

SAFE_ERRORS = 3.1
"""An estimate that is moved by so many standard errors is on the safe side with 99.9% confidence."""
USUAL_CROWDING = 2.0
"""At this crowding, a tenth of the paths cover the highest hundredth of the totals."""
_PATHS_IN_A_BLOCK = 256
"""So many paths go through all the periods together, which keeps their state in the processor's cache."""
_LANES = 16
"""A block has a multiple of so many paths, which the processor takes at once."""
_ROUNDING = 1e-12
"""A remainder below this share of the whole counts as nothing."""
_TINY = 1e-300
"""This stands in for 0 in a divisor, or in a parameter that must be positive."""
_RAREST = 1e-15
"""No total is drawn from further out in either tail than this probability."""
_TABULATED_PER_PATH = 10
"""With fewer possible totals than this for each path, a table of them is quicker than a bisection."""


class Estimate(NamedTuple):
    """A figure that is estimated from simulated paths."""

    mean: float
    error: float
    """The mean's standard error."""

    @property
    def interval(self) -> tuple[float, float]:
        """The 95% confidence interval of the mean."""
        return self.mean - Z95 * self.error, self.mean + Z95 * self.error


class Paths(NamedTuple):
    """Simulated paths. An array by path may have one entry for them all."""

    weights: Floats
    """The paths' weights, which sum to 1."""
    root: Ints
    """The timeline's root from which each path starts."""
    total: Floats
    """Each path's total demand."""
    units: Floats
    shares: Floats
    places: Ints
    """What happens, as [block of paths, period, row, path]. `kernel.py` names the rows."""
    last_edge: Ints
    """The timeline's edge by which each path reaches the horizon."""

    def drawn(self, period: int, row: int) -> Floats:
        """Return one row of a period's `units`, by path."""
        return self.units[:, period, row].ravel()

    def estimate(self, values: Floats) -> Estimate:
        """Return the estimate of a figure, from its value on each path."""
        mean = float(self.weights @ values)
        residuals = self.weights * (values - mean)
        error = float(np.linalg.norm(residuals[::2] - residuals[1::2]))
        return Estimate(mean, error)


def _draw_phase_outs(model: Model, runs: int, random: Generator) -> tuple[Ints, list[Ints]]:
    """Return each path's root in the timeline, and the edge by which it reaches each time."""
    timeline = model.timeline
    chances = timeline.root_chance / timeline.root_chance.sum()
    root = np.zeros(1, np.int64)
    if len(chances) > 1:
        root = random.choice(len(chances), runs, p=chances)

    # Each node's edges have chances that sum to 1, so one running total serves them all.
    running = timeline.edge_chance.cumsum()
    node = root
    edges = []
    for depth in range(model.horizon + 1):
        edge = timeline.first_edge[node]
        last = timeline.first_edge[node + 1] - 1
        if (edge < last).any():
            edge = np.clip(np.searchsorted(running, node + random.random(runs)), edge, last)
        edges.append(edge)
        node = timeline.first[depth + 1] + timeline.edge_slot[edge]
    return root, edges


def _exceeded_with(count: Count, tails: Floats) -> Ints:
    """Return the values that a count exceeds with these probabilities."""
    total = Cumulative.like(count)
    if count.mean.size == 1:
        most = int(total.ceiling(float(tails.min()))[0])
        if most < _TABULATED_PER_PATH * len(tails):
            return np.searchsorted(-total.above(np.arange(most + 1)), -tails)
    return total.ceiling(tails).astype(np.int64)


def _draw_totals(model: Model, forecast: Floats, tails: Floats, random: Generator) -> tuple[Ints, Ints]:
    """Return the two counts of `Law.ahead` that add up to each path's total demand. One of them is stratified."""
    runs = len(tails)
    learnt, new = model.demand.ahead(forecast)
    if not learnt.mean.any():
        return np.zeros(runs, np.int64), _exceeded_with(new, tails)
    new_intensity = random.gamma(new.mean / np.maximum(new.scale, _TINY), new.scale, runs)
    return _exceeded_with(learnt, tails), random.poisson(new_intensity)


class _Intensity:
    """Each path's total intensity θ·Γ(s), given its total demand, as it is drawn period by period.

    `reached` is its value after the periods so far, and `end` its value at the horizon.
    """

    def __init__(self, model: Model, forecast: Floats, learnt_units: Ints, new_units: Ints, random: Generator) -> None:
        self._law = model.demand
        self._random = random
        expected, used = self._law.so_far if model.learns else (0.0, 0)
        self._forecast_so_far = np.full(1, expected)
        scale, self._size = self._scale_and_size(self._forecast_so_far)
        last_scale, self._last_size = self._scale_and_size(self._forecast_so_far + forecast)

        size_to_come = np.maximum(self._last_size - self._size, 0.0)
        self._gamma = random.gamma(self._size + used + learnt_units, 1 / (1 + last_scale))
        self._gamma_to_come = random.gamma(size_to_come + new_units, 1 / (1 + last_scale))

        # With neither lumps nor an error, the intensity is the forecast itself.
        self._is_poisson = self._law.variance_to_mean == 1 and not model.learns
        if self._is_poisson:
            self.reached: Floats = self._forecast_so_far
            self.end = forecast
        else:
            self.reached = scale * self._gamma
            self.end = last_scale * (self._gamma + self._gamma_to_come)

    def _scale_and_size(self, forecast: Floats) -> tuple[Floats, Floats]:
        scale = self._law.variance_to_mean - 1 + self._law.error**2 * forecast
        return scale, forecast / np.where(scale > 0, scale, 1.0)

    def advance(self, mean: Floats) -> None:
        """Move on by a period whose demand is forecast at `mean`."""
        self._forecast_so_far = self._forecast_so_far + mean
        if self._is_poisson:
            self.reached = self._forecast_so_far
            return
        scale, size = self._scale_and_size(self._forecast_so_far)
        if self._gamma_to_come.any():
            share = self._draw_share(size - self._size, self._last_size - size)
            self._gamma = self._gamma + share * self._gamma_to_come
            self._gamma_to_come = (1 - share) * self._gamma_to_come
        self._size = size
        self.reached = scale * self._gamma

    def _draw_share(self, gained: Floats, rest: Floats) -> Floats:
        """Return a period's share of Γ's remaining rise, from the size that it gains and the size that is left."""
        share = np.where(rest > _ROUNDING * self._last_size, 0.0, 1.0)
        is_random = (gained > 0) & (share == 0)
        if not is_random.any():
            return share
        drawn = self._random.beta(np.maximum(gained, _TINY), np.maximum(rest, _TINY), len(self._gamma))
        return np.where(is_random, drawn, share)


def _draw_demand(model: Model, means: list[Floats], tails: Floats, random: Generator) -> Iterator[Ints]:
    """Yield each period's demand, on paths whose totals are exceeded with the probabilities `tails`."""
    forecast = np.sum(np.broadcast_arrays(*means), axis=0)
    learnt_units, new_units = _draw_totals(model, forecast, tails, random)
    intensity = _Intensity(model, forecast, learnt_units, new_units, random)
    left = learnt_units + new_units
    for mean in means:
        check_the_time()
        before = intensity.reached
        intensity.advance(mean)
        chance = (intensity.reached - before) / np.maximum(intensity.end - before, _TINY)
        is_last = intensity.end - intensity.reached <= _ROUNDING * intensity.end
        units = random.binomial(left, np.where(is_last, 1.0, np.clip(chance, 0, 1)))
        yield units
        left = left - units


def draw_paths(model: Model, runs: int, crowding: float, stream: int = 0) -> Paths:
    """Return at least `runs` simulated paths. At a `crowding` of 1 their weights are equal.

    Those of another `stream` are independent.
    """
    random = np.random.default_rng([model.seed, 0, stream])
    blocks = math.ceil(runs / _PATHS_IN_A_BLOCK)
    width = _LANES * math.ceil(runs / blocks / _LANES)
    runs = blocks * width
    position = 1 - (np.arange(runs) // 2 + random.random(runs)) / (runs // 2)
    tails = np.clip(position**crowding, _RAREST, 1 - _RAREST)
    weights = position ** (crowding - 1)

    timeline = model.timeline
    root, edges = _draw_phase_outs(model, runs, random)
    means = [timeline.mean[timeline.first[t + 1] + timeline.edge_slot[edge]] for t, edge in enumerate(edges[:-1])]
    shape = (blocks, model.horizon, 2, width)
    units = np.empty(shape)
    shares = np.empty(shape, np.float32)
    places = np.empty(shape, np.int32)
    total = np.zeros(runs, np.int64)
    returned = np.empty(runs)
    paces = len(PACES) if model.learns else 2
    scores = kernel.scores_of_counts(model.repair.fraction)
    for t, demand in enumerate(_draw_demand(model, means, tails, random)):
        total += demand
        kernel.thin(
            demand.astype(float), model.repair.fraction, random.standard_normal(runs, np.float32), scores, returned
        )
        position = pace_position(model, t, total)
        below = np.minimum(position.astype(np.int32), paces - 2)
        node = timeline.first[t + 1] + timeline.edge_slot[edges[t]]
        rows = (
            (units, kernel.DEMAND, demand),
            (units, kernel.RETURNED, returned),
            (shares, kernel.LUCK, random.standard_normal(runs, np.float32)),
            (shares, kernel.BETWEEN, position - below),
            (places, kernel.CELL, paces * node + below),
            (places, kernel.EDGE, np.broadcast_to(edges[t], runs)),
        )
        for draws, row, values in rows:
            draws[:, t, row] = values.reshape(blocks, width)
    return Paths(weights / weights.sum(), root, total, units, shares, places, edges[-1])
