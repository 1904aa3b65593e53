"""Futures of the true part, drawn once so that every plan meets the same ones.

Total demand is what matters most, so it is drawn in strata, two futures to each, and the strata crowd towards its upper
tail. Weights undo that. It makes a few thousand futures tell as much of a rare shortage as a million plain ones.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy import special

from eolopt.core.arrays import Floats, Ints
from eolopt.core.progress import checkpoint
from eolopt.core.simulation import Z95
from eolopt.demand.cumulative import Cumulative
from eolopt.last_time_buy.model import Model


class Estimate(NamedTuple):
    mean: float
    error: float
    """The mean's standard error."""
    deviation: float
    """From future to future."""

    @property
    def interval(self) -> tuple[float, float]:
        return self.mean - Z95 * self.error, self.mean + Z95 * self.error


class Futures(NamedTuple):
    """Lists run over the times. An array has an entry for each future, or one for them all."""

    weights: Floats
    """They sum to 1."""
    root: Ints
    edges: list[Ints]
    """The timeline's edge by which each time 0..horizon is reached."""
    demand: list[Ints]
    returned: list[Ints]

    def estimate(self, values: Floats) -> Estimate:
        mean = float(self.weights @ values)
        off = self.weights * (values - mean)
        return Estimate(
            mean, float(np.linalg.norm(off[::2] - off[1::2])), math.sqrt(max(float(off @ (values - mean)), 0.0))
        )


def _paths(model: Model, runs: int, random: Generator) -> tuple[Ints, list[Ints]]:
    line, edges = model.timeline, []
    chances = line.root_chance / line.root_chance.sum()
    node = root = random.choice(len(chances), runs, p=chances) if len(chances) > 1 else np.zeros(1, np.int64)
    # Each node's edges have chances that sum to 1, so one running total serves them all.
    running = line.edge_chance.cumsum()
    for level in range(model.horizon + 1):
        edge, last = line.first_edge[node], line.first_edge[node + 1] - 1
        if (edge < last).any():
            edge = np.clip(np.searchsorted(running, node + random.random(runs)), edge, last)
        edges.append(edge)
        node = line.first[level + 1] + line.edge_slot[edge]
    return root, edges


def _poisson(means: list[Floats], upper: Floats, random: Generator) -> list[Ints]:
    """The total at its stratum, shared out over the periods."""
    rest = np.sum(np.broadcast_arrays(*means), axis=0) + np.zeros(len(upper))
    left, demand = Cumulative(rest, np.ones(len(rest))).quantile(1 - upper).astype(np.int64), []
    for mean in means:
        demand.append(random.binomial(left, np.clip(mean / np.maximum(rest, 1e-300), 0, 1)))
        left, rest = left - demand[-1], rest - mean
    return demand


def _mixed(model: Model, means: list[Floats], upper: Floats, random: Generator) -> list[Ints]:
    """Poisson counts whose total intensity is scale·Γ(size), with the gamma process Γ filled in between its ends."""
    law, runs = model.demand, len(upper)
    expected, used = law.so_far if model.learns else (0.0, 0)

    def scale_and_size(total: Floats | float) -> tuple[Floats, Floats]:
        scale = np.maximum(law.variance_to_mean - 1 + law.error**2 * np.asarray(total), 1e-300)
        return scale, total / scale

    def at_stratum(size: Floats) -> Floats:
        return np.where(size > 0, special.gammainccinv(np.maximum(size, 1e-300), upper), 0.0)

    total = np.asarray(expected, float)
    (scale, size), last = scale_and_size(total), scale_and_size(total + np.sum(np.broadcast_arrays(*means), axis=0))[1]
    if expected or used:
        gamma, left = at_stratum(size + used) / (1 + scale), random.gamma(np.maximum(last - size, 0.0), size=runs)
    else:
        gamma, left = np.zeros(runs), at_stratum(last)
    demand, intensity = [], scale * gamma
    for t, mean in enumerate(means):
        checkpoint("drawing futures", t, len(means))
        before, total = size, total + mean
        scale, size = scale_and_size(total)
        if left.any():
            gone, rest = size - before, last - size
            step = left * np.where(rest > 1e-12 * last, 0.0, 1.0)
            if (inside := (gone > 0) & (rest > 1e-12 * last)).any():
                step = np.where(
                    inside, left * random.beta(np.maximum(gone, 1e-300), np.maximum(rest, 1e-300), runs), step
                )
            gamma, left = gamma + step, left - step
        demand.append(random.poisson(np.maximum(scale * gamma - intensity, 0.0)))
        intensity = scale * gamma
    return demand


def draw_futures(model: Model, runs: int, crowding: float) -> Futures:
    """`runs` is even. At a `crowding` of 1 the strata are equal; at 2, a tenth of them cover the highest hundredth."""
    random, line = np.random.default_rng([model.seed, 0]), model.timeline
    position = 1 - (np.arange(runs) // 2 + random.random(runs)) / (runs // 2)
    upper, weights = np.clip(position**crowding, 1e-15, 1 - 1e-15), position ** (crowding - 1)
    root, edges = _paths(model, runs, random)
    means = [line.mean[line.first[t + 1] + line.edge_slot[edge]] for t, edge in enumerate(edges[:-1])]
    is_poisson = model.demand.variance_to_mean == 1 and not model.learns
    demand = _poisson(means, upper, random) if is_poisson else _mixed(model, means, upper, random)
    returned = [random.binomial(units, model.repair.fraction) for units in demand]
    return Futures(weights / weights.sum(), root, edges, demand, returned)
