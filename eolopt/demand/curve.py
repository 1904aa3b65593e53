"""How demand changes with a part's age, learnt from the parts that have been through those ages.

Part i's mean demand in period t is λ(i)·g(age). log g is piecewise linear, with its knots a fixed number of periods
apart. Given a part's total demand, its periods share that total in proportion to g, whatever λ is. So g maximises

    Σ z(i, t)·log(g(i, t) / Σ_s g(i, s))  -  Σ (change of slope at a knot)² / (2·bend²)

where z is the demand divided by the part's lumpiness, and scaled down further so that no part outweighs the others.
Slopes are for one time scale, which is the spread of the ages at which demand falls. The sum is concave, and Newton's
method finds its top.

The curve of a family, or of one part, is the whole list's times a factor that is fitted in the same way. So it is the
list's where it has little to go on, and at ages that its own parts have not reached.
"""

from dataclasses import dataclass

import numpy as np

from eolopt.core.arrays import Floats, Ints

_SCALE_IN_QUARTILES = 1.2
"""The time scale is this times the distance between the quartiles of the age at which demand falls."""
_SHORTEST_SCALE = 4.0
_KNOTS_IN_A_SCALE = 2
_BINS_BETWEEN_KNOTS = 4
"""Ages are added up into bins before the fit, which keeps a long list quick."""
_BEND = 0.3
"""The standard deviation of the change of slope at a knot, before any evidence."""
_USUAL_SLOPE = 2.0
"""The standard deviation of a slope, before any evidence. It only keeps a curve with little demand finite."""
_MOST_DEMANDS = 50
"""A part counts for at most so many demands, since its rate has ups and downs of its own."""
_FEW_PARTS = 10
"""In a curve of fewer parts than this, each may count for as much more."""
_MOST_STEPS = 50
_LONGEST_STEP = 2.0
"""A step of Newton's method moves no logarithm by more than this."""
_SETTLED = 1e-6
_FURTHEST = 50.0
"""Within one part's history, the curve is taken to fall by no more than this, as a logarithm."""


@dataclass(frozen=True, eq=False)
class Curve:
    """Relative demand by age. Ages are in periods, and only ratios of the curve mean anything."""

    knots: Floats
    logarithms: Floats
    """The curve's logarithm at each knot."""
    rows: Ints
    """The histories that it rests on."""
    last_ages: Floats
    """The age at which each of those was last seen, in rising order."""

    def logarithm_at(self, ages: Floats) -> Floats:
        """Return the curve's logarithm at these ages. Beyond the oldest that was seen, only a fall goes on."""
        oldest = self.last_ages[-1] if len(self.last_ages) else self.knots[0]
        slopes = np.minimum(np.diff(self.logarithms), 0)
        fallen = np.append(0.0, slopes.cumsum())
        beyond_the_knots = np.maximum(ages - self.knots[-1], 0) / (self.knots[1] - self.knots[0])
        later = np.interp(np.maximum(ages, oldest), self.knots, fallen) - np.interp(oldest, self.knots, fallen)
        return np.interp(np.minimum(ages, oldest), self.knots, self.logarithms) + later + slopes[-1] * beyond_the_knots


def lumpiness(demand: Floats) -> Floats:
    """Return each part's variance-to-mean ratio from neighbouring periods, which leaves out its rise and fall."""
    squares = np.nansum(np.diff(demand, axis=1) ** 2, axis=1)
    return np.maximum(squares / 2 / np.maximum(np.nansum(demand, axis=1), 1), 1.0)


def _time_scale(ages: Ints, weights: Floats) -> float:
    """Return the periods over which demand typically changes, given the weight of the demand at each age."""
    youngest = ages.min()
    by_age = np.bincount((ages - youngest).ravel(), weights.ravel()).cumsum()
    lower, upper = np.searchsorted(by_age, np.array([0.25, 0.75]) * by_age[-1])
    return max(_SCALE_IN_QUARTILES * float(upper - lower), _SHORTEST_SCALE)


class DemandByAge:
    """The histories of the parts whose age is counted from one kind of date, with what it takes to fit their curves."""

    def __init__(self, demand: Floats, origins: Floats) -> None:
        """`demand` is [row, period], with NaN where it is unknown. `origins` has each row's period of age 0, or NaN."""
        self.origins = origins
        self.rows = np.flatnonzero(~np.isnan(origins) & (demand > 0).any(axis=1))
        """The histories that can tell of the curve: those with a date and any demand. There must be some."""
        demand = demand[self.rows]
        is_known = ~np.isnan(demand)
        ages = np.arange(demand.shape[1]) - origins[self.rows, None].astype(np.int64)
        self.last_age = ages[:, -1] - is_known[:, ::-1].argmax(axis=1)
        self.demands = np.nan_to_num(demand) / lumpiness(demand)[:, None]
        """Roughly the number of orders, as [one of `rows`, period]."""
        self.scale = _time_scale(ages, self.demands / (1 + self.demands.sum(axis=1, keepdims=True) / _MOST_DEMANDS))

        self.spacing = round(self.scale / _KNOTS_IN_A_SCALE)
        """The periods from one knot to the next."""
        width = max(self.spacing // _BINS_BETWEEN_KNOTS, 1)
        bins = ages // width
        first_bin = bins.min()
        is_used = np.bincount((bins - first_bin)[is_known]) > 0
        places = (is_used.cumsum() - 1)[(bins - first_bin)[is_known]]
        shape = (len(self.rows), int(is_used.sum()))
        cells = np.nonzero(is_known)[0] * shape[1] + places
        self._periods = np.bincount(cells, minlength=shape[0] * shape[1]).reshape(shape)
        self._binned = np.bincount(cells, self.demands[is_known], shape[0] * shape[1]).reshape(shape)

        centres = (first_bin + np.flatnonzero(is_used)) * width + (width - 1) / 2
        first_knot = np.floor(centres[0] / self.spacing)
        last_knot = max(np.ceil(centres[-1] / self.spacing), first_knot + 1)
        self._knots = np.arange(first_knot, last_knot + 1) * self.spacing
        self._basis = np.maximum(1 - abs(centres[:, None] - self._knots) / self.spacing, 0)
        """The weight of each knot in each bin's logarithm."""
        slopes = np.diff(np.eye(len(self._knots)), axis=0) * self.scale / self.spacing
        bends = np.diff(slopes, axis=0)
        self._prior = bends.T @ bends / _BEND**2 + slopes.T @ slopes / _USUAL_SLOPE**2
        self._prior[0, 0] += 1  # A common factor changes nothing, so one knot is held in place.
        self.whole = self._fitted(np.arange(len(self.rows)), np.zeros(len(self._knots)))
        """The curve of all the parts."""

    def curve_of(self, members: Ints) -> Curve:
        """Return the curve of some parts, which are given by their positions in `rows`."""
        return self._fitted(members, self.whole.logarithms)

    def _fitted(self, members: Ints, around: Floats) -> Curve:
        """Return the curve of these parts, whose prior is centred on the logarithms in `around`."""
        most = _MOST_DEMANDS * max(_FEW_PARTS / max(len(members), 1), 1)
        periods = self._periods[members]
        binned = self._binned[members]
        binned = binned / (1 + binned.sum(axis=1, keepdims=True) / most)
        totals = binned.sum(axis=1)
        seen = binned.sum(axis=0)

        logarithms = around.copy()
        for _ in range(_MOST_STEPS):
            by_bin = self._basis @ logarithms
            shares = periods * np.exp((by_bin - by_bin.mean()).clip(-_FURTHEST, _FURTHEST))
            shares /= shares.sum(axis=1, keepdims=True)
            expected = totals @ shares
            by_knot = shares @ self._basis
            information = self._basis.T @ (expected[:, None] * self._basis) - by_knot.T @ (totals[:, None] * by_knot)
            score = self._basis.T @ (seen - expected) - self._prior @ (logarithms - around)
            step = np.linalg.solve(information + self._prior, score)
            change = abs(np.diff(step)).max()
            logarithms += step / max(change / _LONGEST_STEP, 1)
            if change < _SETTLED:
                break
        return Curve(self._knots, logarithms, self.rows[members], np.sort(self.last_age[members]))
