"""An order and a policy's settings, tuned together on one set of simulated paths.

The search moves one setting at a time. A step that pays grows, and one that does not shrinks. After each round it also
tries the round's whole move again (Hooke and Jeeves, 1961). Requirements enter by an augmented Lagrangian: with g the
log odds of a risk less those of what is allowed, the merit of a plan is

    cost / usual cost + Σ (max(0, λ + r·g)² - λ²) / (2·r)

and after each round λ becomes max(0, λ + r·g).
"""

import math
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from eolopt.core.arrays import Floats, Ints
from eolopt.core.progress import check_the_time
from eolopt.last_time_buy.model.part import Model
from eolopt.last_time_buy.routes.tuned.paths import Paths
from eolopt.last_time_buy.routes.tuned.runs import Outcome, simulate
from eolopt.last_time_buy.routes.tuned.settings import LevelMaker, Settings, settings_in_use

RISKS = ("fill_rate", "no_stockout_probability")
ORDER = "order"
_STIFFNESS = 0.2
"""r. Halving a risk seldom costs more than a twentieth, so at this a plan does not stray far from what is allowed."""
_FIRST_MULTIPLIER = 0.03
SLIGHT = 0.05
"""A risk is raised by this share of what is allowed, so that its logarithm is finite."""
_GROWTH = 1.6
_SHRINKING = 0.5
_FIRST_STEPS = {"trust": 0.3, "usable": 0.4, "payback": 0.5, "repair_cover": 0.6, "keep_cover": 1.5, "total_cover": 1.5}
_FIRST_MARGIN_STEP = 0.8
_FIRST_ORDER_STEP = 0.4
"""In standard deviations of the net demand."""
_LONGEST_STEP = 4
"""No step grows to more than so many times its first length."""


class Trial(NamedTuple):
    """A plan to simulate."""

    order: int
    settings: Settings


class Score(NamedTuple):
    """A trial's cost, and its `RISKS`."""

    cost: float
    risks: Floats


class Simulations:
    """Simulates plans on one set of paths, so that their differences are far more precise than their costs."""

    def __init__(self, maker: LevelMaker, paths: Paths) -> None:
        self.maker = maker
        self.model = maker.model
        self.paths = paths
        self._scores: dict[Trial, Score] = {}

    def allowed(self, units: float) -> int:
        """Return the least allowed order of at least so many units, or else the largest."""
        rules = self.model.orders
        return min(rules.rounded_up(math.ceil(units)), rules.largest)

    @cached_property
    def usual_cost(self) -> float:
        """The cost of a plain plan that covers the demand. A cheap one may cost nothing."""
        whole = math.log2(self.model.horizon)
        settings = Settings(keep_cover=whole, total_cover=whole)
        need = float(self.model.timeline.root_chance @ self.maker.needs(self.model.horizon, 2.0, settings))
        return abs(self.score(Trial(self.allowed(need), settings)).cost) or 1.0

    def orders(self, trial: Trial) -> Ints:
        """Return a trial's order. With full foresight, each schedule's is moved by its own need."""
        if not self.model.has_order_by_schedule:
            return np.array([trial.order])
        needs = self.maker.needs(self.model.horizon, 0.0, trial.settings)
        return np.array(
            [self.allowed(round(trial.order + more)) for more in needs - self.model.timeline.root_chance @ needs]
        )

    def outcome(self, trial: Trial, with_bands: bool = False) -> Outcome:
        check_the_time()
        return simulate(
            self.model, self.paths, self.orders(trial), self.maker.policy(trial.settings, trial.order), with_bands
        )

    def score(self, trial: Trial) -> Score:
        """Return a trial's score. Each is simulated only once."""
        if trial not in self._scores:
            outcome = self.outcome(trial)
            self._scores[trial] = Score(outcome.cost, outcome.risks)
        return self._scores[trial]


def allowed_risks(model: Model) -> Floats:
    """Return the `RISKS` that a part's requirements allow. Each is 1 where nothing is required."""
    return np.array([1 - model.required.get(name, 0.0) for name in RISKS])


class Descent:
    """The search from one trial. `trial` is the best that it has found."""

    def __init__(self, simulations: Simulations, trial: Trial, allowed: Floats, moves_the_order: bool = True) -> None:
        self._simulations = simulations
        self.trial = trial
        self.allowed = allowed
        """The risks to keep to."""
        self._multipliers = np.where(allowed < 1, _FIRST_MULTIPLIER, 0.0)
        names = settings_in_use(simulations.model, trial.settings)
        self._first_steps = {name: _FIRST_STEPS.get(name, _FIRST_MARGIN_STEP) for name in names}
        if moves_the_order:
            self._first_steps[ORDER] = _FIRST_ORDER_STEP * simulations.maker.deviation(trial.settings)
        self._steps = dict(self._first_steps)

    @property
    def score(self) -> Score:
        return self._simulations.score(self.trial)

    @property
    def has_room(self) -> bool:
        """Whether the requirements have no hold on the plan, which is then the cheapest of all that were found."""
        return not self._multipliers.any()

    def _excess(self, risks: Floats) -> Floats:
        """Return g for each risk, or minus infinity where any is allowed."""
        slight = SLIGHT * np.minimum(self.allowed, 1 - self.allowed) + 1e-300
        odds = (risks + slight) / (np.maximum(1 - risks, 0) + slight)
        with np.errstate(divide="ignore"):
            return np.where(
                self.allowed < 1, np.log(odds * (1 - self.allowed + slight) / (self.allowed + slight)), -np.inf
            )

    def merit(self, trial: Trial) -> float:
        """Return a trial's cost, with what its risks are worth at the present multipliers."""
        cost, risks = self._simulations.score(trial)
        if not (self.allowed < 1).any():
            return cost
        pull = np.maximum(self._multipliers + _STIFFNESS * self._excess(risks), 0)
        return cost + self._simulations.usual_cost * float((pull**2 - self._multipliers**2).sum()) / (2 * _STIFFNESS)

    def _moved(self, trial: Trial, name: str, step: float) -> Trial:
        if name != ORDER:
            return trial._replace(settings=self._simulations.maker.moved(trial.settings, name, step))
        if step > 0:
            return trial._replace(order=self._simulations.allowed(trial.order + step))
        return trial._replace(order=self._simulations.model.orders.rounded_down(math.floor(trial.order + step)))

    def _take_if_better(self, trial: Trial) -> bool:
        is_better = self.merit(trial) < self.merit(self.trial)
        if is_better:
            self.trial = trial
        return is_better

    def _round(self) -> None:
        start = self.trial
        for name, step in self._steps.items():
            longest = _LONGEST_STEP * self._first_steps[name]
            forward, back = (self._moved(self.trial, name, each) for each in (step, -step))
            if self._take_if_better(forward):
                step *= _GROWTH
            elif not self._take_if_better(back):
                is_flat = self.merit(forward) == self.merit(back) == self.merit(self.trial)
                step *= _GROWTH if is_flat else _SHRINKING
            else:
                step = -step
            self._steps[name] = min(max(step, -longest), longest)

        again = self.trial
        for name in self._steps:
            before, after = (
                each.order if name == ORDER else getattr(each.settings, name) for each in (start, self.trial)
            )
            if after != before:
                again = self._moved(again, name, after - before)
        self._take_if_better(again)
        self._multipliers = np.maximum(self._multipliers + _STIFFNESS * self._excess(self.score.risks), 0)

    def run(self, rounds: int) -> "Descent":
        for _ in range(rounds):
            self._round()
        return self

    def at_order(self, order: int) -> "Descent":
        """Return a search that goes on from here with another order, which it keeps."""
        other = Descent(self._simulations, self.trial._replace(order=order), self.allowed, moves_the_order=False)
        other._multipliers = self._multipliers
        other._steps = {name: step / 2 for name, step in other._steps.items()}
        return other


def least(is_enough: Callable[[int], bool], guess: int, step: int, low: int, high: int) -> int | None:
    """Return about the least whole number from `low` to `high` that is enough, within a `step`; or None if none is."""
    finest = step
    enough = lacking = guess
    while not is_enough(enough):
        if enough == high:
            return None
        lacking = enough
        enough = min(enough + step, high)
        step *= 2
    while lacking == enough > low:
        lacking = max(enough - step, low)
        step *= 2
        if is_enough(lacking):
            enough = lacking
    while enough - lacking > finest:
        middle = (enough + lacking) // 2
        if is_enough(middle):
            enough = middle
        else:
            lacking = middle
    return enough
