"""Futures of the true part, drawn once so that every plan meets the same ones.

Total demand is what matters most, so it is drawn in strata, two futures to each, and the strata crowd towards its upper
tail. Weights undo that. It makes a few thousand futures tell as much of a rare shortage as a million plain ones.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from eolopt.core.arrays import Floats, Ints
from eolopt.core.progress import checkpoint
from eolopt.core.simulation import Z95
from eolopt.demand.cumulative import Cumulative
from eolopt.demand.law import Count
from eolopt.last_time_buy.model.part import Model

SAFE = 3.1
"""An estimate that is moved by so many standard errors is on the safe side with 99.9% confidence."""
_ROUNDING = 1e-12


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
    for depth in range(model.horizon + 1):
        edge, last = line.first_edge[node], line.first_edge[node + 1] - 1
        if (edge < last).any():
            edge = np.clip(np.searchsorted(running, node + random.random(runs)), edge, last)
        edges.append(edge)
        node = line.first[depth + 1] + line.edge_slot[edge]
    return root, edges


def _at_stratum(count: Count, upper: Floats) -> Ints:
    """The counts that are exceeded with these probabilities."""
    total = Cumulative.like(count)
    if count.mean.size == 1 and (most := int(total.ceiling(float(upper.min()))[0])) < 10 * len(upper):
        return np.searchsorted(-total.above(np.arange(most + 1)), -upper)
    return total.ceiling(upper).astype(np.int64)


def _demand(model: Model, means: list[Floats], upper: Floats, random: Generator) -> list[Ints]:
    """The total first, and then its share in each period.

    Demand is Poisson with the total intensity scale·Γ(size), for a gamma process Γ. Given the total, Γ at the two ends
    is gamma, Γ between them follows from beta shares, and the units fall where the intensity is.
    """
    law, runs, forecast = model.demand, len(upper), np.sum(np.broadcast_arrays(*means), axis=0)
    expected, used = law.so_far if model.learns else (0.0, 0)
    learnt, new = law.ahead(forecast)
    if learnt.mean.any():
        old_units = _at_stratum(learnt, upper)
        new_units = random.poisson(random.gamma(new.mean / np.maximum(new.scale, 1e-300), new.scale, runs))
    else:
        old_units, new_units = np.zeros(runs, np.int64), _at_stratum(new, upper)
    left, total, demand = old_units + new_units, np.full(1, expected), []

    def scale_and_size(total: Floats) -> tuple[Floats, Floats]:
        scale = law.variance_to_mean - 1 + law.error**2 * total
        return scale, total / np.where(scale > 0, scale, 1.0)

    (scale, size), (last_scale, last_size) = scale_and_size(total), scale_and_size(total + forecast)
    gamma = random.gamma(size + used + old_units, 1 / (1 + last_scale))
    to_come = random.gamma(np.maximum(last_size - size, 0.0) + new_units, 1 / (1 + last_scale))
    # With neither lumps nor an error, the intensity is the forecast itself.
    is_plain = law.variance_to_mean == 1 and not model.learns
    intensity, end = (total, forecast) if is_plain else (scale * gamma, last_scale * (gamma + to_come))
    for t, mean in enumerate(means):
        checkpoint("drawing futures", t, len(means))
        before, total = size, total + mean
        scale, size = scale_and_size(total)
        if not is_plain and to_come.any():
            gone, rest = size - before, last_size - size
            share = np.where(rest > _ROUNDING * last_size, 0.0, 1.0)
            if (inside := (gone > 0) & (share == 0)).any():
                share = np.where(inside, random.beta(np.maximum(gone, 1e-300), np.maximum(rest, 1e-300), runs), share)
            gamma, to_come = gamma + share * to_come, (1 - share) * to_come
        reached = total if is_plain else scale * gamma
        chance = (reached - intensity) / np.maximum(end - intensity, 1e-300)
        demand.append(random.binomial(left, np.where(end - reached <= _ROUNDING * end, 1.0, np.clip(chance, 0, 1))))
        left, intensity = left - demand[-1], reached
    return demand


def draw_futures(model: Model, runs: int, crowding: float) -> Futures:
    """`runs` is even. At a `crowding` of 1 the strata are equal; at 2, a tenth of them cover the highest hundredth."""
    random, line = np.random.default_rng([model.seed, 0]), model.timeline
    position = 1 - (np.arange(runs) // 2 + random.random(runs)) / (runs // 2)
    upper, weights = np.clip(position**crowding, 1e-15, 1 - 1e-15), position ** (crowding - 1)
    root, edges = _paths(model, runs, random)
    means = [line.mean[line.first[t + 1] + line.edge_slot[edge]] for t, edge in enumerate(edges[:-1])]
    demand = _demand(model, means, upper, random)
    returned = [random.binomial(units, model.repair.fraction) for units in demand]
    return Futures(weights / weights.sum(), root, edges, demand, returned)
