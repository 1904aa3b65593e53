"""A part's life, simulated step by step from the model. Only the policy's table comes from the solver.

A run is one simulated path. In each period t its serviceable stock x and its repairable stock y change in this order:

    arrivals    x ← x + the serviceable units of the phase-outs that are due,   y ← y + the repairable ones
    demand      x ← max(x - D, 0),   y ← y + Binomial(D, repair.fraction),   and max(D - x, 0) units are unmet
    redesign    it is started, if the policy says so
    scrapping   x ← x - a,   y ← y - b
    repair      x ← x + F,   y ← y - F,   where F ~ Binomial(k, repair.completion)
    holding     the stocks are charged

D is the period's demand. The policy chooses a and b, the units to scrap, and k, the units to send to repair. A run
costs the purchase, each period's costs and the final disposal, all discounted to time 0.
"""

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from numpy.random import Generator

from eolopt.core.arrays import Floats, Ints
from eolopt.core.simulation import Simulation, in_batches
from eolopt.demand.law import Law
from eolopt.last_time_buy.levels import AnyPolicy
from eolopt.last_time_buy.model.features import Feature, Support
from eolopt.last_time_buy.model.part import NOT_STARTED, SERVING, Model
from eolopt.last_time_buy.plan import Plan
from eolopt.last_time_buy.policy import Policy, Situation

SUPPORT = Support(
    "The simulator",
    {
        Feature.REPAIRS,
        Feature.PHASE_OUTS,
        Feature.SCRAPPING,
        Feature.REDESIGN,
        Feature.BOUNDED_DEMAND,
        Feature.TWO_COUNTS,
        Feature.UNCERTAIN_FORECAST,
        Feature.WAITING_COST,
        Feature.BACKLOG,
    },
)
_LEAST_SCALE = 1e-300
"""The scale of Poisson demand is zero, which cannot be divided by."""
_ARRIVED = -1
"""Stands for the time of a phase-out that has come."""


def _draw(outcomes: dict[int, float], runs: int, random: Generator) -> Ints:
    """Return an outcome for each run, drawn from {outcome: probability}."""
    if len(outcomes) == 1:
        return np.full(runs, min(outcomes))
    return random.choice(list(outcomes), runs, p=list(outcomes.values()))


def _thinned(counts: Ints, chance: float, random: Generator) -> Ints:
    """Return how many of each count's units are kept, if each is kept with this chance."""
    if chance in (0, 1):
        return counts * int(chance)
    if counts.max() <= 1:  # A uniform draw is quicker than a binomial one.
        return counts * (random.random(len(counts)) < chance)
    return random.binomial(counts, chance)


class _Demand:
    """Poisson counts, whose total intensity by a total mean M is scale(M)·Γ(M / scale(M)), for a gamma process Γ.

    With scale = variance_to_mean - 1 + error²·M, that is negative-binomial periods when there is no forecast error,
    and one unknown factor on every period when there are no lumps.
    """

    def __init__(self, law: Law, runs: int, random: Generator) -> None:
        self.law = law
        self.runs = runs
        self.random = random
        self.total: Floats = np.zeros(1)  # M
        self.shape: Floats = np.zeros(1)  # M / scale(M)
        self.gamma: Floats = np.zeros(1)  # Γ(shape)
        self.intensity: Floats = np.zeros(1)  # scale(M)·Γ(shape)
        if law.error and any(law.so_far):  # By Bayes' rule, given the units that were used.
            scale = self._scale(law.so_far.expected)
            self.total = self.total + law.so_far.expected
            self.shape = self.total / scale
            self.gamma = random.gamma(self.shape + law.so_far.used, 1 / (1 + scale), runs)
            self.intensity = scale * self.gamma

    def _scale(self, total: Floats | float) -> Floats:
        return np.maximum(self.law.variance_to_mean - 1 + self.law.error**2 * np.asarray(total), _LEAST_SCALE)

    def next(self, mean: Floats) -> Ints:
        """Return each run's demand in the next period, given the forecast's mean for it."""
        law = self.law
        if law.table is not None:
            return self.random.choice(len(law.table), self.runs, p=law.table) * (mean > 0)
        if law.bernoulli:
            return (self.random.random(self.runs) < mean).astype(np.int64)
        if law.variance_to_mean == 1 and not law.error:
            return self.random.poisson(mean, self.runs)

        self.total = self.total + mean
        scale = self._scale(self.total)
        shape = self.total / scale
        before = self.intensity
        self.gamma = self.gamma + self.random.gamma(np.maximum(shape - self.shape, 0.0), size=self.runs)
        self.shape = shape
        self.intensity = scale * self.gamma
        return self.random.poisson(np.maximum(self.intensity - before, 0.0))


@dataclass
class _Paths:
    """The state of some runs. Each field is an array by run."""

    serviceable: Ints
    repairable: Ints
    phase: Ints
    """The phase of the redesign."""
    used: Ints
    returned: Ints
    """The units of demand so far, and those of them that have come back repairable."""
    short: Ints
    """The units that have gone short so far."""
    demand_drop: Floats
    """By how much the phase-outs so far have lowered the mean demand. Until the first, one entry serves all runs."""
    paid: Floats
    """What the current period has cost so far, before discounting."""


@dataclass(frozen=True)
class Simulator:
    """Simulates an order, or one for each schedule, and a policy."""

    model: Model
    orders: Ints
    policy: AnyPolicy | None

    def __post_init__(self) -> None:
        SUPPORT.require(self.model.features)

    def _schedules(self, runs: int, random: Generator) -> tuple[Ints, Ints]:
        """Return the times of the phase-outs, as [phase-out, run], and each run's order.

        With foresight a plan exists only for the schedules that were solved, so the times are drawn from those.
        """
        model = self.model
        if model.foresight == "none" or not model.phase_outs:
            times = np.array([_draw(phase_out.times, runs, random) for phase_out in model.phase_outs], np.int64)
            return times.reshape(-1, runs), np.full(runs, self.orders[0])
        chances = model.timeline.root_chance
        roots = random.choice(len(chances), runs, p=chances / chances.sum())
        schedules = np.array([[time for _, time in pending] for pending in model.timeline.pending[: len(chances)]])
        return schedules[roots].T, np.broadcast_to(self.orders, len(schedules))[roots]

    def _slots(self, times: Ints, period: int) -> Ints | int:
        """Return which of the period's nodes each run is in, by what the planner knows of the phase-outs to come."""
        timeline = self.model.timeline
        nodes = range(*timeline.first[period + 1 : period + 3])
        if len(nodes) == 1:
            return 0
        slot_of = {timeline.pending[node]: slot for slot, node in enumerate(nodes)}
        is_hidden = [self.model.foresight == "none" and len(each.times) > 1 for each in self.model.phase_outs]

        to_come = np.where(times > period, times, _ARRIVED)
        schedules, schedule_of_run = np.unique(to_come, axis=1, return_inverse=True)
        slots = []
        for schedule in schedules.T.tolist():
            pending = tuple((i, None if is_hidden[i] else t) for i, t in enumerate(schedule) if t != _ARRIVED)
            slots.append(slot_of[pending])
        return np.array(slots)[schedule_of_run.ravel()]

    def _situation(self, period: int, slot: Ints | int, paths: _Paths) -> Situation:
        """Return the runs' situations. What the policy does not depend on stays a plain 0, which is quicker."""
        at = Situation(period, slot)
        if self.model.redesign:
            at = at._replace(phase=paths.phase)
        if self.model.learns:
            at = at._replace(used=paths.used)
        if isinstance(self.policy, Policy) and self.policy.layout.layers > 1:
            at = at._replace(after_shortage=paths.short > 0)
        return at

    def _chosen(self, name: str, at: Situation, paths: _Paths, random: Generator) -> Ints:
        """Return the units that each run chooses. A part without that choice does nothing."""
        policy = self.policy
        if policy is None or name not in policy.names:
            return np.zeros(1, np.int64)
        units = policy.units(name, at, paths.serviceable, paths.repairable)
        if isinstance(policy, Policy) and at.period in self._lottery_periods:
            lotteries = policy.choices[name].lotteries
            cells = policy.cells(at, paths.serviceable, paths.repairable)
            for cell in set(np.unique(cells).tolist()) & lotteries.keys():
                here = cells == cell
                units[here] = _draw(lotteries[cell].shares, int(here.sum()), random)
        return units

    @cached_property
    def _lottery_periods(self) -> set[int]:
        """The periods in which the policy chooses at random in some state."""
        if not isinstance(self.policy, Policy):
            return set()
        cells = np.array([cell for choices in self.policy.choices.values() for cell in choices.lotteries], np.int64)
        planes, *_ = self.policy.layout.state(cells)
        return set(self.policy.layout.period_of(planes).tolist())

    def _receive_phase_outs(self, paths: _Paths, time: int, times: Ints, random: Generator) -> None:
        """Add the units of the phase-outs that arrive at this time, and lower the mean demand."""
        runs = times.shape[1]
        drop = np.zeros(runs)
        for phase_out, when in zip(self.model.phase_outs, times, strict=True):
            arrives = when == time
            units = arrives * _draw(phase_out.quantities, runs, random)
            if phase_out.ready_counts is None:
                ready = _thinned(units, phase_out.ready_share, random)
            else:
                ready = arrives * _draw(phase_out.ready_counts, runs, random)
            paths.serviceable += ready
            paths.repairable += units - ready
            drop += arrives * phase_out.drop
        paths.demand_drop = paths.demand_drop + drop

    def _meet_demand(self, paths: _Paths, failed: Ints, random: Generator) -> None:
        """Replace the failed units from stock. Beyond that they are of the new design, if it serves, or go short."""
        model = self.model
        paths.serviceable -= failed
        returned = _thinned(failed, model.repair.fraction, random)
        paths.repairable += returned
        paths.used += failed
        paths.returned += returned

        unmet = np.maximum(-paths.serviceable, 0)
        if unmet.any():
            bought = unmet * (paths.phase == SERVING)
            short = unmet - bought
            paths.serviceable += unmet
            paths.short += short
            paths.paid += model.costs.shortage * short
            if model.redesign:
                paths.paid += model.redesign.price * bought

    def _start_redesign(self, paths: _Paths, at: Situation, cost: float, random: Generator) -> None:
        starts = (self._chosen("redesign", at, paths, random) > 0) & (paths.phase == NOT_STARTED)
        paths.phase = np.where(starts, self.model.just_started, paths.phase)
        paths.paid += cost * starts

    def _scrap(self, paths: _Paths, at: Situation, not_arrived: int, random: Generator) -> None:
        on_hand = np.maximum(paths.serviceable - not_arrived, 0)
        serviceable = np.minimum(self._chosen("scrap_serviceable", at, paths, random), on_hand)
        paths.serviceable -= serviceable
        repairable = np.minimum(self._chosen("scrap_repairable", at, paths, random), paths.repairable)
        paths.repairable -= repairable
        paths.paid += self._disposal_cost(serviceable, repairable)

    def _disposal_cost(self, serviceable: Ints, repairable: Ints) -> Floats:
        costs = self.model.costs
        return costs.disposal_serviceable * serviceable + costs.disposal_repairable * repairable

    def _repair(self, paths: _Paths, at: Situation, random: Generator) -> None:
        repair = self.model.repair
        most = np.minimum(paths.repairable, repair.capacity)
        sent = np.minimum(self._chosen("repair", at, paths, random), most)
        finished = _thinned(sent, repair.completion, random)
        paths.serviceable += finished
        paths.repairable -= finished
        paths.paid += self.model.costs.repair * finished

    def _hold(self, paths: _Paths, not_arrived: int) -> None:
        prices = self.model.stock_prices
        on_hand = np.maximum(paths.serviceable - not_arrived, 0)
        paths.paid += prices.on_hand * on_hand + prices.repairable * paths.repairable
        if not_arrived:
            paths.paid += prices.waiting * np.maximum(not_arrived - paths.serviceable, 0)

    def _simulate(self, random: Generator, runs: int) -> dict[str, Floats]:
        """Simulate so many paths, and return some arrays by run.

        They are the discounted `cost`, the units `short`, the periods that stock `lasted` before the first shortage,
        whether the part was `redesigned`, and the units that were `used` and of those `lost` for good.
        """
        model = self.model
        policy = self.policy
        # Choices and repairs have their own stream, so that plans simulated from one seed meet the same demand.
        demand_random, policy_random = random.spawn(2)
        times, order = self._schedules(runs, demand_random)
        demand = _Demand(model.demand, runs, demand_random)
        arrival_times = {t for phase_out in model.phase_outs for t in phase_out.times}
        not_arrived = model.due(int(self.orders[0]))
        can_repair = policy is not None and policy.can_repair

        paths = _Paths(
            serviceable=order + model.stock.serviceable,
            repairable=np.full(runs, model.stock.repairable),
            phase=np.full(runs, model.first_phase),
            used=np.zeros(runs, np.int64),
            returned=np.zeros(runs, np.int64),
            short=np.zeros(runs, np.int64),
            demand_drop=np.zeros(1),
            paid=np.zeros(runs),
        )
        cost = model.purchase_cost(order)
        lasted = np.zeros(runs, np.int64)
        slot: Ints | int = 0

        for t in range(model.horizon):
            if t in arrival_times:
                self._receive_phase_outs(paths, t, times, demand_random)
            failed = demand.next(np.maximum(model.demand.means[t] - paths.demand_drop, 0.0))
            self._meet_demand(paths, failed, demand_random)
            lasted += paths.short == 0

            if policy is not None and (t == 0 or t in arrival_times):
                slot = self._slots(times, t)
            at = self._situation(t, slot, paths)
            if model.redesign:
                self._start_redesign(paths, at, model.redesign.cost, policy_random)
                at = at._replace(phase=paths.phase)
            if model.scrap_early:
                self._scrap(paths, at, not_arrived[t], policy_random)
            if can_repair:
                self._repair(paths, at, policy_random)
            self._hold(paths, not_arrived[t])

            cost = cost + model.discounts[t] * paths.paid
            paths.paid = np.zeros(runs)
            if model.redesign:
                paths.phase -= paths.phase > SERVING  # One that is under way comes a period nearer.

        if model.horizon in arrival_times:
            self._receive_phase_outs(paths, model.horizon, times, demand_random)
        cost = cost + model.discounts[-1] * self._disposal_cost(paths.serviceable, paths.repairable)
        outcomes = {"cost": cost, "short": paths.short, "lasted": lasted, "redesigned": paths.phase != NOT_STARTED}
        return outcomes | {"used": paths.used, "lost": paths.used - paths.returned}

    def ran_short(self, runs: int, random: Generator) -> Floats:
        """Return for each period the share of runs in which some demand has gone short by its end."""
        lasted = self._simulate(random, runs)["lasted"].astype(np.int64)
        return np.bincount(lasted, minlength=self.model.horizon + 1)[:-1].cumsum() / runs

    def figures(self, runs: int, random: Generator) -> dict[str, Floats]:
        """Return an array by run for each of the result's figures, under its name. The array's mean is the figure."""
        return self.figures_of(self.outcomes(runs, random))

    def outcomes(self, runs: int, random: Generator) -> dict[str, Floats]:
        """Simulate so many paths, and return what `_simulate` does."""
        return in_batches(partial(self._simulate, random), runs)

    def figures_of(self, outcomes: dict[str, Floats]) -> dict[str, Floats]:
        """Return the `figures` of these outcomes."""
        figures = {
            "expected_cost": outcomes["cost"],
            "fill_rate": 1 - outcomes["short"] / (self.model.expected_demand or 1.0),
            "no_stockout_probability": outcomes["short"] == 0,
        }
        if self.model.redesign:
            figures["redesign_probability"] = outcomes["redesigned"]
        return figures


def simulate(model: Model, plan: Plan, runs: int, random: Generator) -> Simulation:
    """Simulate a plan, and return its runs beside the figures that it was solved to have."""
    figures = Simulator(model, plan.orders, plan.policy).figures(runs, random)
    solved = plan.figures._asdict() | {"redesign_probability": plan.redesign_probability or 0.0}
    return Simulation(figures, solved, figures["expected_cost"], (), ("fill_rate",))
