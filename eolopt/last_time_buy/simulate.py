"""A part's life, played out step by step from the model. Only the policy's table comes from the solver."""

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from numpy.random import Generator

from eolopt.core.arrays import Floats, Ints
from eolopt.core.simulation import Simulation, in_batches
from eolopt.demand.law import Law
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
    },
)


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
        if law.error and any(law.so_far):  # By Bayes' rule, given the units that were used.
            self.total, scale = self.total + law.so_far.expected, self._scale(law.so_far.expected)
            self.shape = self.total / scale
            self.gamma = random.gamma(self.shape + law.so_far.used, 1 / (1 + scale), runs)
            self.intensity = scale * self.gamma

    def _scale(self, total: Floats | float) -> Floats:
        return np.maximum(self.law.variance_to_mean - 1 + self.law.error**2 * np.asarray(total), 1e-300)

    def next(self, mean: Floats) -> Ints:
        law = self.law
        if law.table is not None:
            return self.random.choice(len(law.table), self.runs, p=law.table) * (mean > 0)
        if law.bernoulli:
            return (self.random.random(self.runs) < mean).astype(np.int64)
        if law.variance_to_mean == 1 and not law.error:
            return self.random.poisson(mean, self.runs)
        self.total = self.total + mean
        scale = self._scale(self.total)
        shape, before = self.total / scale, self.intensity
        self.gamma = self.gamma + self.random.gamma(np.maximum(shape - self.shape, 0.0), size=self.runs)
        self.shape, self.intensity = shape, scale * self.gamma
        return self.random.poisson(np.maximum(self.intensity - before, 0.0))


@dataclass(frozen=True)
class Simulator:
    """Plays an order, or one for each schedule, and a policy that may count in lots."""

    model: Model
    orders: Ints
    policy: Policy | None

    def __post_init__(self) -> None:
        SUPPORT.require(self.model.features)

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

    def _chosen(self, name: str, at: Situation, x: Ints, y: Ints, random: Generator) -> Ints:
        """What each run chooses. A part without that choice does nothing."""
        policy = self.policy
        if policy is None or name not in policy.choices:
            return np.zeros(1, np.int64)
        units, lotteries = policy.units(name, at, x, y), policy.choices[name].lotteries
        if at.period in self._lottery_periods and lotteries:
            cells = policy.cells(at, at.used, x, y)[0]
            for cell in set(np.unique(cells).tolist()) & lotteries.keys():
                here = cells == cell
                units[here] = _draw(lotteries[cell].shares, int(here.sum()), random)
        return units

    @cached_property
    def _lottery_periods(self) -> set[int]:
        if self.policy is None:
            return set()
        cells = np.array([cell for choices in self.policy.choices.values() for cell in choices.lotteries], np.int64)
        return set(self.policy.layout.period_of(self.policy.layout.state(cells)[0]).tolist())

    def _arrivals(self, t: int, times: Ints, random: Generator) -> tuple[Ints, Ints, Floats]:
        """The serviceable and repairable units that arrive in each run, and the fall in its mean demand."""
        runs = times.shape[1]
        (ready, waiting), drop = np.zeros((2, runs), np.int64), np.zeros(runs)
        for phase_out, when in zip(self.model.phase_outs, times, strict=True):
            units = (when == t) * _draw(phase_out.quantities, runs, random)
            if phase_out.ready_counts is None:
                own = _thinned(units, phase_out.ready_share, random)
            else:
                own = (when == t) * _draw(phase_out.ready_counts, runs, random)
            ready, waiting, drop = ready + own, waiting + units - own, drop + (when == t) * phase_out.drop
        return ready, waiting, drop

    def _play(self, random: Generator, runs: int) -> dict[str, Floats]:
        """Each run's discounted cost, its units short, the periods before the first, and whether it has a redesign."""
        model, costs, repair, policy, redesign = (
            self.model,
            self.model.costs,
            self.model.repair,
            self.policy,
            self.model.redesign,
        )
        # Choices and repairs have their own stream, so that plans played from one seed meet the same demand.
        random, workshop = random.spawn(2)
        times, order = self._schedules(runs, random)
        x, y, cost = order + model.stock.serviceable, np.full(runs, model.stock.repairable), model.purchase_cost(order)
        not_arrived, lasted = model.due(int(self.orders[0])), np.zeros(runs, np.int64)
        used, short = np.zeros((2, runs), np.int64)
        demand, dropped, phase = _Demand(model.demand, runs, random), np.zeros(1), np.full(runs, model.first_phase)
        due = {t for phase_out in model.phase_outs for t in phase_out.times}
        repairs = policy is not None and policy.can_repair
        slot: Ints | int = 0
        for t in range(model.horizon + 1):
            if t in due:
                ready, waiting, drop = self._arrivals(t, times, random)
                x, y, dropped = x + ready, y + waiting, dropped + drop
            if t == model.horizon:
                break
            failed = demand.next(np.maximum(model.demand.means[t] - dropped, 0.0))
            x, y, paid = x - failed, y + _thinned(failed, repair.fraction, random), np.zeros(runs)
            if (unmet := np.maximum(-x, 0)).any():
                bought = unmet * (phase == SERVING)
                x, short = x + unmet, short + unmet - bought
                paid += costs.shortage * (unmet - bought) + (redesign.price * bought if redesign else 0.0)
            lasted += short == 0
            if policy is not None and (t == 0 or t in due):
                slot = self._positions(policy, times, t)
            used = used + failed if model.learns else used
            after_shortage = short > 0 if policy is not None and policy.layout.layers > 1 else 0
            at = Situation(t, slot, phase if redesign else 0, used if model.learns else 0, after_shortage)
            if redesign:
                starts = (self._chosen("redesign", at, x, y, workshop) > 0) & (phase == NOT_STARTED)
                phase, paid = np.where(starts, model.just_started, phase), paid + redesign.cost * starts
                at = at._replace(phase=phase)
            if model.scrap_early:
                on_hand = np.maximum(x - not_arrived[t], 0)
                x = x - (ready := np.minimum(self._chosen("scrap_serviceable", at, x, y, workshop), on_hand))
                y = y - (waiting := np.minimum(self._chosen("scrap_repairable", at, x, y, workshop), y))
                paid += costs.disposal_serviceable * ready + costs.disposal_repairable * waiting
            if repairs:
                sent = np.minimum(np.minimum(self._chosen("repair", at, x, y, workshop), y), repair.capacity)
                done = _thinned(sent, repair.completion, workshop)
                x, y, paid = x + done, y - done, paid + costs.repair * done
            on_hand = np.maximum(x - not_arrived[t], 0)
            paid += model.stock_prices.on_hand * on_hand + model.stock_prices.repairable * y
            if not_arrived[t]:
                paid += model.stock_prices.waiting * np.maximum(not_arrived[t] - x, 0)
            cost = cost + model.discounts[t] * paid
            phase = phase - (phase > SERVING) if redesign else phase
        cost = cost + model.discounts[-1] * (costs.disposal_serviceable * x + costs.disposal_repairable * y)
        return {"cost": cost, "short": short, "lasted": lasted, "redesigned": phase != NOT_STARTED}

    def ran_short(self, runs: int, random: Generator) -> Floats:
        """By period, the share of runs in which some demand has gone short by its end."""
        lasted = self._play(random, runs)["lasted"].astype(np.int64)
        return np.bincount(lasted, minlength=self.model.horizon + 1)[:-1].cumsum() / runs

    def figures(self, runs: int, random: Generator) -> dict[str, Floats]:
        """By run, under the result's names. Their means are the figures."""
        played = in_batches(partial(self._play, random), runs)
        figures = {
            "expected_cost": played["cost"],
            "fill_rate": 1 - played["short"] / (self.model.expected_demand or 1.0),
            "no_stockout_probability": played["short"] == 0,
        }
        return figures | {"redesign_probability": played["redesigned"]} if self.model.redesign else figures


def simulate(model: Model, plan: Plan, runs: int, random: Generator) -> Simulation:
    figures = Simulator(model, plan.orders, plan.policy).figures(runs, random)
    solved = plan.figures._asdict() | {"redesign_probability": plan.redesign_probability or 0.0}
    return Simulation(figures, solved, figures["expected_cost"], (), ("fill_rate",))
