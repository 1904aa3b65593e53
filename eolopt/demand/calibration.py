"""The parameters under which a list's own past promises would have been kept.

The histories are cut at a few points, and the rest of each is forecast. For every level p, the share of outcomes at or
below the forecast's p-quantile should be p, in whichever group of parts a parameter acts on. These are the equations of
quantile regression, so a huge order counts as one broken promise, however huge it is.

Let z be the parameters' deviations from their usual values, in units of `SPREAD`. For part i, let k(i) say for each
level whether the promise was kept, and let J(i) be the derivative by z of its forecast's centre and width. W turns
broken promises into evidence about a centre and a width, and F is the information in that evidence. The equations are

    g(z) = Σ_i J(i)·W·(p - k(i)) - z = 0

where the last term is a standard normal prior. Fisher scoring solves them, by damped steps along

    (Σ_i J(i)·F·J(i)' + identity)⁻¹·g(z).
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from eolopt.core.arrays import Floats
from eolopt.core.errors import SolverError
from eolopt.core.progress import checkpoint
from eolopt.demand.cumulative import Cumulative
from eolopt.demand.estimate import SPREAD, USUAL, Parameters, estimate
from eolopt.demand.evidence import Evidence, FamilyAverages, Histories, PartStatistics

FEWEST_PERIODS = 6
"""A shorter history is not cut, so the parameters keep their usual values."""
_CUTS = (0.4, 0.6, 0.8)
"""The histories are cut after these shares of their periods."""
_LEVELS = np.array([0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.98])
_MOST_TRIED = 3_000
"""A longer list is sampled down to at most so many parts at each cut."""
_MOST_EVIDENCE = 300
"""Parts move together, so however many there are, they count as no more than this many independent ones."""
_MOST_STEPS = 16
_DAMPING = 0.8
"""This share of a step is taken."""
_SETTLED = 2e-3
"""The fit ends once a full step would move no deviation by this much."""
_NUDGE = 1e-5
"""The derivatives are differences over this change in a deviation."""
_FURTHEST = 4.0
"""No deviation goes beyond this."""
_MIDPOINTS = (np.arange(4)[:, None] + 0.5) / 4
"""A forecast's rate is averaged over these shares of its horizon."""


def _level_weights() -> tuple[Floats, Floats]:
    """Return the transpose of W, as [level, (centre, width)], and F, as [2, 2]. Both are those of a normal outcome."""
    scores = special.ndtri(_LEVELS)
    density = np.exp(-(scores**2) / 2) / np.sqrt(2 * np.pi)
    effects = np.column_stack([density, density * scores])
    covariance = np.minimum.outer(_LEVELS, _LEVELS) - np.outer(_LEVELS, _LEVELS)
    weights = np.linalg.solve(covariance, effects)
    return weights, effects.T @ weights


class _Trial(NamedTuple):
    """The histories at one cut: what was seen before it, and by part the demand and the exposure after it."""

    seen: Evidence
    outcome: Floats
    exposure: Floats
    horizon: int

    def forecast(self, deviations: Floats) -> Cumulative:
        """Return each part's forecast of its outcome, under these deviations of the parameters."""
        estimates = estimate(self.seen, _parameters(deviations))
        mean = estimates.level(_MIDPOINTS * self.horizon).mean(axis=0) * self.exposure
        return Cumulative(mean, estimates.variance_to_mean + estimates.error(self.horizon) ** 2 * mean)


def _parameters(deviations: Floats) -> Parameters:
    return Parameters(*(USUAL + deviations * SPREAD))


def _trial(histories: Histories, cut: int, families: int, fingerprints: Floats) -> _Trial | None:
    """Return the trial of the parts that have begun by the cut and are mostly known after it, if there are any."""
    before = histories.demand[:, :cut]
    after = histories.demand[:, cut:]
    is_known = ~np.isnan(after)
    has_begun = np.where(histories.is_counted, ~np.isnan(before).all(axis=1), (before > 0).any(axis=1))
    rows = np.flatnonzero(has_begun & (is_known.mean(axis=1) > 0.5))
    if not len(rows):
        return None
    stride = 1 + len(rows) // _MOST_TRIED
    rows = rows[np.argsort(fingerprints[rows], kind="stable")][::stride]

    own = PartStatistics(histories.among(rows, cut), histories.demand.shape[1])
    return _Trial(
        seen=Evidence(own, FamilyAverages.among(own, families)),
        outcome=np.nansum(after[rows], axis=1),
        exposure=np.where(is_known[rows], histories.base[rows, cut:], 0.0).sum(axis=1),
        horizon=after.shape[1],
    )


def _trials(histories: Histories, families: int) -> list[_Trial]:
    span = histories.demand.shape[1]
    if span < FEWEST_PERIODS:
        return []
    cuts = sorted({int(span * share) for share in _CUTS})
    # A long list's parts are sampled by content, so that the order of the file's rows cannot change the fit.
    fingerprints = np.fmax(histories.demand, -1.0) @ np.random.default_rng(0).integers(1, 1000, span)
    trials = [_trial(histories, cut, families, fingerprints) for cut in cuts]
    return [trial for trial in trials if trial is not None]


def _shape(total: Cumulative) -> Floats:
    """Return the centre and the logarithm of the width, as [2, part], of a lognormal with that mean and variance."""
    variance = np.log1p(total.variance_to_mean / total.mean)
    return np.array([np.log(total.mean) - variance / 2, np.log(variance) / 2])


def _score_and_information(trial: _Trial, deviations: Floats) -> tuple[Floats, Floats]:
    """Return the means over the trial's parts of J·W·(p - k), by parameter, and of J·F·J'."""
    weights, information = _level_weights()
    total = trial.forecast(deviations)
    # An outcome covers a range of probability, since counts are whole. It keeps a promise by the share below the level.
    below = total.at_most(trial.outcome - 1)  # type: ignore[arg-type]
    through = total.at_most(trial.outcome)  # type: ignore[arg-type]
    kept = np.clip((_LEVELS[:, None] - below) / np.maximum(through - below, 1e-12), 0, 1)
    broken = weights.T @ (_LEVELS[:, None] - kept)

    shape = _shape(total)
    nudged = np.array([_shape(trial.forecast(deviations + step)) for step in _NUDGE * np.eye(len(deviations))])
    effects = (nudged - shape) / _NUDGE
    effects[:, 0] /= np.exp(shape[1])  # The centre moves in units of the width.
    flat = effects.reshape(len(deviations), -1)
    parts = len(trial.outcome)
    return flat @ broken.ravel() / parts, (information @ effects).reshape(flat.shape) @ flat.T / parts


def _scoring_step(trials: list[_Trial], deviations: Floats) -> Floats:
    """Return the full step of Fisher scoring from these deviations."""
    score = -deviations
    information = np.eye(len(deviations))
    for trial in trials:
        weight = min(len(trial.outcome), _MOST_EVIDENCE) / len(trials)
        its_score, its_information = _score_and_information(trial, deviations)
        score = score + weight * its_score
        information = information + weight * its_information
    if not (np.isfinite(score).all() and np.isfinite(information).all()):
        raise SolverError("The forecast could not be fitted to this history. Look for cells that are far too large.")
    return np.linalg.solve(information, score)


def calibrated(histories: Histories, families: int) -> Parameters:
    """Return the parameters that fit these histories. A short list stays near their usual values."""
    trials = _trials(histories, families)
    deviations = np.zeros(len(SPREAD))
    if not trials:
        return _parameters(deviations)
    for done in range(_MOST_STEPS):
        checkpoint("fitting the forecast")
        step = _scoring_step(trials, deviations)
        # Counts of broken promises change in jumps, so later steps are shorter and do not swing across one for ever.
        length = _DAMPING if done < _MOST_STEPS // 2 else _DAMPING / 2
        deviations = np.clip(deviations + length * step / max(abs(step).max(), 1.0), -_FURTHEST, _FURTHEST)
        if abs(step).max() < _SETTLED:
            break
    return _parameters(deviations)
