"""The parameters under which a list's own past promises would have been kept.

The histories are cut at a few points, and the rest of each is forecast. For every level p, the share of outcomes at or
below the forecast's p-quantile should be p, in whichever group of parts a parameter acts on. These are the equations of
quantile regression, so a huge order counts as one broken promise, however huge it is. Fisher scoring solves them.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from eolopt.core.arrays import Floats
from eolopt.core.errors import SolverError
from eolopt.core.progress import checkpoint
from eolopt.demand.cumulative import Cumulative
from eolopt.demand.estimate import SPREAD, Parameters, estimate
from eolopt.demand.evidence import Evidence, Histories, Own, Usual

FEWEST_PERIODS = 6
_CUTS = (0.4, 0.6, 0.8)
_LEVELS = np.array([0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.98])
_MOST_TRIED = 3_000
_MOST_EVIDENCE = 300
"""Parts move together, so however many there are, they count as no more than this many independent ones."""
_STEPS, _DAMPING, _SETTLED, _NUDGE, _FURTHEST = 16, 0.8, 2e-3, 1e-5, 4.0
_MIDPOINTS = (np.arange(4)[:, None] + 0.5) / 4


def _level_weights() -> tuple[Floats, Floats]:
    """[level, (centre, width)]: how broken promises best tell that a forecast is off; and [2, 2]: how well they do."""
    scores = special.ndtri(_LEVELS)
    density = np.exp(-(scores**2) / 2) / np.sqrt(2 * np.pi)
    effects = np.column_stack([density, density * scores])
    weights = np.linalg.solve(np.minimum.outer(_LEVELS, _LEVELS) - np.outer(_LEVELS, _LEVELS), effects)
    return weights, effects.T @ weights


class _Trial(NamedTuple):
    seen: Evidence
    outcome: Floats
    exposure: Floats
    horizon: int

    def forecast(self, deviations: Floats) -> Cumulative:
        made = estimate(self.seen, _parameters(deviations))
        mean = made.level(_MIDPOINTS * self.horizon, self.horizon).mean(axis=0) * self.exposure
        return Cumulative(mean, made.variance_to_mean + made.error(self.horizon) ** 2 * mean)


def _parameters(deviations: Floats) -> Parameters:
    return Parameters(*(Parameters() + deviations * SPREAD))


def _trial(histories: Histories, cut: int, families: int, fingerprints: Floats) -> _Trial | None:
    demand, later = histories.demand, ~np.isnan(histories.demand[:, cut:])
    has_begun = np.where(
        histories.is_counted, ~np.isnan(demand[:, :cut]).all(axis=1), (demand[:, :cut] > 0).any(axis=1)
    )
    rows = np.flatnonzero(has_begun & (later.mean(axis=1) > 0.5))
    if not len(rows):
        return None
    rows = rows[np.argsort(fingerprints[rows], kind="stable")][:: 1 + len(rows) // _MOST_TRIED]
    own = Own(histories.among(rows, cut), demand.shape[1])
    exposure = np.where(later[rows], histories.base[rows, cut:], 0.0).sum(axis=1)
    return _Trial(
        Evidence(own, Usual.among(own, families)), np.nansum(demand[rows, cut:], axis=1), exposure, later.shape[1]
    )


def _shape(total: Cumulative) -> Floats:
    """[(centre, logarithm of the width), part], of the lognormal with the same mean and variance."""
    variance = np.log1p(total.variance_to_mean / total.mean)
    return np.array([np.log(total.mean) - variance / 2, np.log(variance) / 2])


def _pull(trial: _Trial, deviations: Floats) -> tuple[Floats, Floats]:
    """For an average part: in which direction its outcome pulls the parameters, and how much it says about them."""
    weights, information = _level_weights()
    total = trial.forecast(deviations)
    # An outcome covers a range of probability, since counts are whole. It keeps a promise by the share below the level.
    below, through = total.at_most(trial.outcome - 1), total.at_most(trial.outcome)  # type: ignore[arg-type]
    kept = np.clip((_LEVELS[:, None] - below) / np.maximum(through - below, 1e-12), 0, 1)
    shape = _shape(total)
    nudged = np.array([_shape(trial.forecast(deviations + step)) for step in _NUDGE * np.eye(len(deviations))])
    effects = (nudged - shape) / _NUDGE
    effects[:, 0] /= np.exp(shape[1])
    flat, parts = effects.reshape(len(deviations), -1), len(trial.outcome)
    broken = weights.T @ (_LEVELS[:, None] - kept)
    return flat @ broken.ravel() / parts, (information @ effects).reshape(flat.shape) @ flat.T / parts


def calibrated(histories: Histories, families: int) -> Parameters:
    """A short list stays near the parameters' usual values."""
    span = histories.demand.shape[1]
    cuts = sorted({int(span * share) for share in _CUTS}) if span >= FEWEST_PERIODS else []
    # A long list's parts are sampled by content, so that the order of the file's rows cannot change the fit.
    fingerprints = np.fmax(histories.demand, -1.0) @ np.random.default_rng(0).integers(1, 1000, span)
    trials = [trial for cut in cuts if (trial := _trial(histories, cut, families, fingerprints))]
    deviations = np.zeros(len(SPREAD))
    for done in range(_STEPS if trials else 0):
        checkpoint("fitting the forecast")
        direction, information = -deviations, np.eye(len(deviations))
        for trial in trials:
            weight, (pull, knowledge) = min(len(trial.outcome), _MOST_EVIDENCE) / len(trials), _pull(trial, deviations)
            direction, information = direction + weight * pull, information + weight * knowledge
        if not (np.isfinite(direction).all() and np.isfinite(information).all()):
            raise SolverError(
                "The forecast could not be fitted to this history. Look for cells that are far too large."
            )
        step = np.linalg.solve(information, direction)
        # Counts of broken promises change in jumps, so later steps are shorter and do not swing across one for ever.
        length = _DAMPING if done < _STEPS // 2 else _DAMPING / 2
        deviations = np.clip(deviations + length * step / max(abs(step).max(), 1.0), -_FURTHEST, _FURTHEST)
        if abs(step).max() < _SETTLED:
            break
    return _parameters(deviations)
