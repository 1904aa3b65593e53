"""A part's life, played out step by step from the model. Only the policy's table comes from the solver."""

from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from eolopt.core.arrays import Floats, Ints
from eolopt.core.simulation import Simulation, in_batches
from eolopt.demand.law import Law
from eolopt.last_time_buy.model import Model
from eolopt.last_time_buy.plan import Plan
from eolopt.last_time_buy.policy import Policy


class Outcomes(NamedTuple):
    """By run."""

    figures: dict[str, Floats]
    """Under the result's names."""
    components: dict[str, Floats]


def _draw(outcomes: dict[int, float], runs: int, random: Generator) -> Ints:
    if len(outcomes) == 1:
        return np.full(runs, min(outcomes))
    return random.choice(list(outcomes), runs, p=list(outcomes.values()))


def _thinned(counts: Ints, chance: float, random: Generator) -> Ints:
    if chance in (0, 1):
        return counts * int(chance)
    return counts * (random.random(len(counts)) < chance) if counts.max() <= 1 else random.binomial(counts, chance)


class _Demand:
    """Poisson counts, whose total intensity by a total mean M is scale(M)·Γ(M / scale(M)), for a gamma process Γ.

    With scale = variance_to_mean - 1 + error²·M, that is negative-binomial periods when there is no forecast error,
    and one unknown factor on every period when there are no lumps.
    """

    def __init__(self, law: Law, runs: int, random: Generator) -> None:
        self.law, self.runs, self.random = law, runs, random
        self.total, self.shape, self.gamma, self.intensity = np.zeros((4, 1))

    def next(self, mean: Floats) -> Ints:
        law = self.law
        if law.bernoulli:
            return (self.random.random(self.runs) < mean).astype(np.int64)
        if law.variance_to_mean == 1 and not law.error:
            return self.random.poisson(mean, self.runs)
        self.total = self.total + mean
        scale = np.maximum(law.variance_to_mean - 1 + law.error**2 * self.total, 1e-300)
        shape, before = self.total / scale, self.intensity
        self.gamma = self.gamma + self.random.gamma(np.maximum(shape - self.shape, 0.0), size=self.runs)
        self.shape, self.intensity = shape, scale * self.gamma
        return self.random.poisson(np.maximum(self.intensity - before, 0.0))


@dataclass(frozen=True)
class Player:
    """Plays an order, or one for each schedule, and a policy that may count in lots."""

    model: Model
    orders: Ints
    policy: Policy | None
    trace: list[Floats] | None = None
    """If given, it gets each period's row of a plan's `Periods`."""

    def _schedules(self, runs: int, random: Generator) -> tuple[Ints, Ints]:
        """Each run's phase-out times, and its order. With foresight, a plan exists only for the schedules solved."""
        model = self.model
        if model.foresight == "none" or not model.phase_outs:
            times = np.array([_draw(phase_out.times, runs, random) for phase_out in model.phase_outs], np.int64)
            return times.reshape(-1, runs), np.full(runs, self.orders[0])
        chances = model.timeline.root_chance
        roots = random.choice(len(chances), runs, p=chances / chances.sum())
        schedules = np.array([[time for _, time in pending] for pending in model.timeline.pending[: len(chances)]])
        return schedules[roots].T, np.broadcast_to(self.orders, len(schedules))[roots]

    def _positions(self, policy: Policy, times: Ints, period: int) -> Ints | int:
        """Which of the period's nodes each run is in, by what the planner knows of the phase-outs to come."""
        nodes = policy.layout.nodes(period)
        if len(nodes) == 1:
            return 0
        position = {policy.model.timeline.pending[node]: i for i, node in enumerate(nodes)}
        hidden = [self.model.foresight == "none" and len(phase_out.times) > 1 for phase_out in self.model.phase_outs]
        kinds, kind = np.unique(np.where(times > period, times, -1), axis=1, return_inverse=True)
        known = [
            tuple((i, None if hidden[i] else t) for i, t in enumerate(column) if t >= 0) for column in kinds.T.tolist()
        ]
        return np.array([position[pending] for pending in known])[kind.ravel()]

    def _repairs(
        self, policy: Policy, t: int, position: Ints | int, x: Ints, y: Ints, short: Floats, random: Generator
    ) -> Ints:
        """The units that each run sends to repair."""
        layout, lot, lotteries = policy.layout, policy.lot, policy.repairs.lotteries
        column, row = (x, y) if lot == 1 else ((x + lot // 2) // lot, -(-y // lot))
        layer = (short > 0) if layout.layers > 1 else 0
        node = layout.nodes(t)[0] + position
        cells = layout.cell(
            t, node, layer, np.minimum(column, layout.width[t] - 1), np.minimum(row, layout.rows[t] - 1)
        )
        sent = policy.repairs.units[cells].astype(np.int64)
        if t in self._lottery_periods:
            for cell in set(np.unique(cells).tolist()) & lotteries.keys():
                here = cells == cell
                sent[here] = _draw(lotteries[cell].shares, int(here.sum()), random)
        return sent if lot == 1 else np.minimum(sent * lot, np.minimum(y, self.model.repair.capacity))

    @cached_property
    def _lottery_periods(self) -> set[int]:
        policy = self.policy
        return {policy.layout.state(cell).period for cell in policy.repairs.lotteries} if policy else set()

    def _play(self, random: Generator, runs: int) -> dict[str, Floats]:
        """Each run's discounted cost by component, and its units short."""
        model, costs, repair, policy = self.model, self.model.costs, self.model.repair, self.policy
        # Repairs have their own stream, so that plans played from one seed meet the same demand.
        random, workshop = random.spawn(2)
        times, order = self._schedules(runs, random)
        x, y = order + model.stock.serviceable, np.full(runs, model.stock.repairable)
        held_x, held_y, repaired, lost, short = np.zeros((5, runs))
        demand, dropped = _Demand(model.demand, runs, random), np.zeros(1)
        due = {t for phase_out in model.phase_outs for t in phase_out.times}
        repairs = policy is not None and policy.can_repair
        position: Ints | int = 0
        for t in range(model.horizon + 1):
            discount = model.discount_factor**t
            for phase_out, when in zip(model.phase_outs, times, strict=True) if t in due else ():
                units = (when == t) * _draw(phase_out.quantities, runs, random)
                if phase_out.ready_counts is None:
                    ready = _thinned(units, phase_out.ready_share, random)
                else:
                    ready = (when == t) * _draw(phase_out.ready_counts, runs, random)
                x, y, dropped = x + ready, y + units - ready, dropped + (when == t) * phase_out.drop
            if t == model.horizon:
                break
            failed = demand.next(np.maximum(model.demand.means[t] - dropped, 0.0))
            x -= failed
            if (missing := np.minimum(x, 0)).any():
                x, short, lost = x - missing, short - missing, lost - discount * missing
            y += _thinned(failed, repair.fraction, random)
            done = np.zeros(1, np.int64)
            if policy is not None and repairs:
                position = self._positions(policy, times, t) if t == 0 or t in due else position
                done = _thinned(self._repairs(policy, t, position, x, y, short, workshop), repair.completion, workshop)
            if self.trace is not None:
                band = np.quantile(x, [0.05, 0.95], method="inverted_cdf")
                self.trace.append(np.array([x.mean(), *band, y.mean(), -missing.mean(), done.mean()]))
            x, y, repaired = x + done, y - done, repaired + discount * done
            held_x += discount * x
            held_y += discount * y
        return {
            "purchase": costs.purchase * order,
            "holding_serviceable": costs.holding_serviceable * held_x,
            "holding_repairable": costs.holding_repairable * held_y,
            "repair": costs.repair * repaired,
            "shortage": costs.shortage * lost,
            "disposal_serviceable": costs.disposal_serviceable * discount * x,
            "disposal_repairable": costs.disposal_repairable * discount * y,
            "short": short,
        }

    def outcomes(self, runs: int, random: Generator) -> Outcomes:
        components = in_batches(partial(self._play, random), runs)
        short = components.pop("short")
        figures = {
            "expected_cost": np.sum(list(components.values()), axis=0),
            "fill_rate": 1 - short / (self.model.expected_demand or 1.0),
            "no_stockout_probability": short == 0,
        }
        return Outcomes(figures, components)


def simulate(model: Model, plan: Plan, runs: int, random: Generator) -> Simulation:
    figures = Player(model, plan.orders, plan.policy).outcomes(runs, random).figures
    return Simulation(figures, plan.figures._asdict(), figures["expected_cost"])
