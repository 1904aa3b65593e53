"""A part's life, played out step by step from the scenario. Only the policy's table comes from the solver."""

from dataclasses import dataclass
from functools import cached_property, partial
from typing import TYPE_CHECKING

import numpy as np
from numpy.random import Generator

from eolopt.core.arrays import Floats, Ints
from eolopt.core.fields import chances
from eolopt.core.simulation import Simulation, in_batches
from eolopt.last_time_buy.problem import LastTimeBuy, base_means
from eolopt.last_time_buy.result import LastTimeBuyResult
from eolopt.last_time_buy.timeline import build_timeline, expected_demand

if TYPE_CHECKING:
    from eolopt.last_time_buy.policy import RepairPolicy


def _draw(value: int | dict[int, float], runs: int, random: Generator) -> Ints:
    outcomes = chances(value)
    return (
        random.choice(list(outcomes), runs, p=list(outcomes.values()))
        if len(outcomes) > 1
        else np.full(runs, min(outcomes))
    )


def _thinned(counts: Ints, chance: float, random: Generator) -> Ints:
    if chance in (0, 1):
        return counts * int(chance)
    return counts * (random.random(len(counts)) < chance) if counts.max() <= 1 else random.binomial(counts, chance)


class _Demand:
    """Poisson counts, whose total intensity by a total mean M is scale(M)·Γ(M / scale(M)), for a gamma process Γ.

    With scale = variance_to_mean - 1 + error²·M, that is negative-binomial periods when there is no forecast error,
    and one unknown factor on every period when there are no lumps.
    """

    def __init__(self, part: LastTimeBuy, runs: int, random: Generator) -> None:
        self.law, self.runs, self.random = part._law, runs, random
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
class Plan:
    """What to play: an order, or one for each schedule, and a policy that may count in lots."""

    part: LastTimeBuy
    orders: Ints
    policy: "RepairPolicy | None"
    lot: int = 1
    trace: list[Floats] | None = None
    """If given, it gets each period's row of a result's `periods`."""

    def _schedules(self, runs: int, random: Generator) -> tuple[Ints, Ints]:
        """Each run's phase-out times, and its order. With foresight, a plan exists only for the schedules solved."""
        part = self.part
        if part.foresight == "none" or not part.phase_outs:
            times = np.array([_draw(phase_out.time, runs, random) for phase_out in part.phase_outs], np.int64)
            return times.reshape(-1, runs), np.full(runs, self.orders[0])
        timeline = build_timeline(part)
        roots = random.choice(len(timeline.root_chance), runs, p=timeline.root_chance / timeline.root_chance.sum())
        schedules = np.array(
            [[time for _, time in pending] for pending in timeline.pending[: len(timeline.root_chance)]]
        )
        return schedules[roots].T, np.broadcast_to(self.orders, len(schedules))[roots]

    def _positions(self, times: Ints, period: int) -> Ints | int:
        """Which of the period's nodes each run is in, by what the planner knows of the phase-outs to come."""
        assert self.policy is not None
        nodes = self.policy.grid.nodes(period)
        if len(nodes) == 1:
            return 0
        position = {self.policy.pending[node]: i for i, node in enumerate(nodes)}
        hidden = [self.part.foresight == "none" and len(chances(p.time)) > 1 for p in self.part.phase_outs]
        kinds, kind = np.unique(np.where(times > period, times, -1), axis=1, return_inverse=True)
        known = [
            tuple((i, None if hidden[i] else t) for i, t in enumerate(column) if t >= 0) for column in kinds.T.tolist()
        ]
        return np.array([position[pending] for pending in known])[kind.ravel()]

    def _repairs(self, t: int, position: Ints | int, x: Ints, y: Ints, short: Floats, random: Generator) -> Ints:
        assert self.policy is not None
        policy, grid, lot = self.policy, self.policy.grid, self.lot
        column, row = (x, y) if lot == 1 else ((x + lot // 2) // lot, -(-y // lot))
        row = np.minimum(row, grid.rows[t] - 1) + (grid.rows[t] * (short > 0) if grid.layers > 1 else 0)
        cells = (
            grid.first_action[grid.first[t + 1] + position]
            + grid.pad[t]
            + row * grid.stride[t]
            + np.minimum(column, grid.width[t] - 1)
        )
        sent = policy.actions[cells].astype(np.int64)
        for cell in set(np.unique(cells).tolist()) & policy.lotteries.keys() if t in self._lottery_periods else ():
            lottery, here = policy.lotteries[cell][1], cells == cell
            sent[here] = _draw(lottery, int(here.sum()), random)  # type: ignore[arg-type]
        return sent if lot == 1 else np.minimum(sent * lot, np.minimum(y, self.part.repair.capacity))

    @cached_property
    def _lottery_periods(self) -> set[int]:
        assert self.policy is not None
        nodes = np.searchsorted(self.policy.grid.first_action, list(self.policy.lotteries), side="right") - 1
        return set((np.searchsorted(self.policy.grid.first, nodes, side="right") - 2).tolist())

    def play(self, random: Generator, runs: int) -> dict[str, Floats]:
        """Each run's discounted cost by component, and its units short."""
        part, costs, repair = self.part, self.part.costs, self.part.repair
        # Repairs have their own stream, so that plans played from one seed meet the same demand.
        random, workshop = random.spawn(2)
        times, order = self._schedules(runs, random)
        x, y = order + part.stock.serviceable, np.full(runs, part.stock.repairable)
        held_x, held_y, repaired, lost, short = np.zeros((5, runs))
        means, demand, dropped = base_means(part), _Demand(part, runs, random), np.zeros(1)
        due = {t for phase_out in part.phase_outs for t in chances(phase_out.time)}
        position: Ints | int = 0
        for t in range(part.horizon + 1):
            discount = part.discount_factor**t
            for phase_out, when in zip(part.phase_outs, times, strict=True) if t in due else ():
                units = (when == t) * _draw(phase_out.quantity, runs, random)
                if phase_out.serviceable is None:
                    ready = _thinned(units, phase_out.serviceable_fraction, random)
                else:
                    ready = (when == t) * _draw(phase_out.serviceable, runs, random)
                x, y, dropped = x + ready, y + units - ready, dropped + (when == t) * phase_out.demand_drop
            if t == part.horizon:
                break
            failed = demand.next(np.maximum(means[t] - dropped, 0.0))
            x -= failed
            if (missing := np.minimum(x, 0)).any():
                x, short, lost = x - missing, short - missing, lost - discount * missing
            y += _thinned(failed, repair.repairable_fraction, random)
            done = np.zeros(1, np.int64)
            if self.policy is not None and self.policy.grid.capacity:
                position = self._positions(times, t) if t == 0 or t in due else position
                done = _thinned(
                    self._repairs(t, position, x, y, short, workshop), repair.completion_probability, workshop
                )
            if self.trace is not None:
                band = np.quantile(x, [0.05, 0.95], method="inverted_cdf")
                self.trace.append(np.array([x.mean(), *band, y.mean(), -missing.mean(), done.mean()]))
            x, y, repaired = x + done, y - done, repaired + discount * done
            held_x += discount * x
            held_y += discount * y
        return {
            "purchase": float(costs.purchase) * order,
            "holding_serviceable": costs.holding_serviceable * held_x,
            "holding_repairable": costs.holding_repairable * held_y,
            "repair": costs.repair * repaired,
            "shortage": costs.shortage * lost,
            "disposal_serviceable": float(costs.disposal_serviceable) * discount * x,
            "disposal_repairable": float(costs.disposal_repairable) * discount * y,
            "short": short,
        }

    def outcomes(self, runs: int, random: Generator) -> tuple[dict[str, Floats], dict[str, Floats]]:
        """By run: the result's three figures, and the cost by component."""
        components = in_batches(partial(self.play, random), runs)
        short, demand = components.pop("short"), expected_demand(self.part)
        figures = {"expected_cost": np.sum(list(components.values()), axis=0), "fill_rate": 1 - short / (demand or 1.0)}
        return figures | {"no_stockout_probability": short == 0}, components


def simulate(result: LastTimeBuyResult, runs: int, random: Generator) -> Simulation:
    orders = result._orders["order_quantity"] if result.order_quantity is None else [result.order_quantity]
    figures, _ = Plan(result.problem, np.array(orders), result._policy, result._lot).outcomes(runs, random)
    return Simulation(figures, {name: getattr(result, name) for name in figures}, figures["expected_cost"])
