"""The simulation of a plan: each period's operations, carried out on every path at once."""

from dataclasses import dataclass

import numpy as np

from eolopt.core.arrays import Bools, Floats, Ints
from eolopt.core.progress import checkpoint
from eolopt.last_time_buy.model.costs import ByStock
from eolopt.last_time_buy.model.part import NOT_STARTED, Model
from eolopt.last_time_buy.plan import Periods, Starts, Usage
from eolopt.last_time_buy.policy import Policy, Situation
from eolopt.last_time_buy.routes.tuned.paths import Estimate, Paths
from eolopt.last_time_buy.routes.ledger import Ledger
from eolopt.last_time_buy.steps.operations import Advance, Charge, Choose, Operation, Switch, Withdraw
from eolopt.last_time_buy.steps.period import disposal

_BAND = (0.05, 0.95)
"""The quantiles of the serviceable stock that a result shows."""
_NEARLY_ALL = 0.99
"""The stock at which a redesign starts is reported as this quantile, which leaves out a few odd paths."""


@dataclass(frozen=True)
class Outcome:
    """What a plan comes to on the simulated paths."""

    orders: Ints
    policy: Policy
    costs: Floats
    """The discounted cost of each path."""
    figures: dict[str, Estimate]
    """The cost and the service, under the result's names."""
    components: dict[str, float]
    periods: Periods
    usage: Usage
    starts: Starts | None

    @property
    def cost(self) -> float:
        return self.figures["expected_cost"].mean


def _quantiles(values: Ints, weights: Floats, shares: tuple[float, ...]) -> Ints:
    order = np.argsort(values)
    below = weights[order].cumsum()
    positions = np.searchsorted(below, np.array(shares) * below[-1])
    return values[order][np.minimum(positions, len(values) - 1)]


def _chance(paths: Paths, happened: Bools) -> Estimate:
    """Return the chance of an event. It has some error even if no path shows the event, or every path does."""
    mean, error, deviation = paths.estimate(happened.astype(float))
    one_path = 1 / len(happened)
    return Estimate(min(max(mean, 0.0), 1.0), max(error, one_path / 2), max(deviation, np.sqrt(one_path)))


def _fill_rate(paths: Paths, short: Floats, used: Ints, expected: float) -> Estimate:
    """Return the fill rate as a share of these paths' own demand, which keeps it between 0 and 1."""
    demand = float(paths.weights @ used) or 1.0
    share_short = float(paths.weights @ short) / demand
    error = paths.estimate((short - share_short * used) / demand).error
    deviation = paths.estimate(short / (expected or 1.0)).deviation
    least_deviation = 1 / (max(expected, 1.0) * np.sqrt(len(short)))
    return Estimate(max(1 - share_short, 0.0), error, max(deviation, least_deviation))


class _Means:
    """The means over the paths that a simulation records."""

    def __init__(self, horizon: int, phases: int, operations: int) -> None:
        self.unmet = np.zeros((horizon, phases))
        """The demand that found no stock, as [period, phase]."""

        # These are [period], and are taken after the demand.
        self.ran_short = np.zeros(horizon)
        self.serviceable = np.zeros(horizon)
        self.low = np.zeros(horizon)
        self.high = np.zeros(horizon)
        self.repairable = np.zeros(horizon)

        # These are [period], among the paths that start the redesign then.
        self.stock_at_start = np.zeros(horizon)
        self.used_at_start = np.zeros(horizon)

        # These are [operation, period]: the units that a choice changed, and those that a charge was made on.
        self.chosen = np.zeros((operations, horizon))
        self.charged = ByStock(*np.zeros((len(ByStock._fields), operations, horizon)))


class _Simulation:
    """One plan on its way through the horizon. The state, such as `serviceable` and `cost`, is an array by path."""

    def __init__(self, model: Model, operations: list[Operation], paths: Paths, orders: Ints, policy: Policy) -> None:
        withdraw, *between, advance = operations
        assert isinstance(withdraw, Withdraw) and isinstance(advance, Advance)
        self.model = model
        self.paths = paths
        self.weights = paths.weights
        self.orders = orders
        self.policy = policy
        self.operations = operations
        self.between = between
        self.timeline = advance.timeline
        self.next_phase = np.array(advance.following)
        self.unmet_price = np.array([unmet.price.amount for unmet in withdraw.unmet], float)
        self.unmet_is_short = np.array([unmet.is_short for unmet in withdraw.unmet], float)
        self.due = model.due(int(orders[0]))
        self.random = np.random.default_rng([model.seed, 1])
        self.means = _Means(model.horizon, model.phases, len(between))

        runs = len(paths.weights)
        self.order = np.zeros(runs, np.int64) + (orders[paths.root] if len(orders) > 1 else orders[0])
        self.cost = model.purchase_cost(self.order)
        self.serviceable = self.order + model.stock.serviceable
        self.repairable = np.full(runs, model.stock.repairable)
        self.phase = np.full(runs if model.redesign else 1, model.first_phase)
        self.used = np.zeros(runs, np.int64)
        self.short = np.zeros(runs)
        self.has_waited = np.zeros(runs, bool)

    def run(self, bands: bool) -> None:
        """Go through every period, and dispose of what is left at the horizon."""
        horizon = self.model.horizon
        for t in range(horizon + 1):
            checkpoint("playing the futures", t, horizon)
            self._arrive(t)
            if t == horizon:
                break
            self._withdraw(t)
            self._record_stocks(t, bands)
            self._operate(t)
            self.phase = self.next_phase[self.phase]
        prices = disposal(self.model).per_unit
        at_the_end = prices.on_hand * self.serviceable + prices.repairable * self.repairable
        self.cost += self.model.discounts[horizon] * at_the_end

    def _arrive(self, t: int) -> None:
        edge = self.paths.edges[t]
        self.serviceable = self.serviceable + self.timeline.edge_serviceable[edge]
        self.repairable = self.repairable + self.timeline.edge_repairable[edge]

    def _withdraw(self, t: int) -> None:
        demand = self.paths.demand[t]
        unmet = np.maximum(demand - self.serviceable, 0)
        self.serviceable = self.serviceable + unmet - demand
        self.repairable = self.repairable + self.paths.returned[t]
        self.used = self.used + demand
        self.cost = self.cost + self.model.discounts[t] * self.unmet_price[self.phase] * unmet
        self.short = self.short + self.unmet_is_short[self.phase] * unmet
        if self.due[t]:
            self.has_waited |= self.serviceable < self.due[t]
        if self.model.redesign:
            self.means.unmet[t] = np.bincount(self.phase, self.weights * unmet, self.model.phases)
        else:
            self.means.unmet[t] = self.weights @ unmet

    def _record_stocks(self, t: int, bands: bool) -> None:
        self.means.serviceable[t] = self.weights @ self.serviceable
        self.means.repairable[t] = self.weights @ self.repairable
        self.means.ran_short[t] = self.weights @ (self.short > 0)
        if bands:
            self.means.low[t], self.means.high[t] = _quantiles(self.serviceable, self.weights, _BAND)

    def _operate(self, t: int) -> None:
        """Carry out the operations that come between a period's demand and its end."""
        slot = self.timeline.edge_slot[self.paths.edges[t]]
        after_shortage = self.short > 0 if self.policy.layout.layers > 1 else 0
        for i, operation in enumerate(self.between):
            at = Situation(t, slot, self.phase, self.used, after_shortage)
            if isinstance(operation, Charge):
                self._charge(operation, i, t)
            elif isinstance(operation, Switch):
                self._switch(operation, i, at)
            elif isinstance(operation, Choose) and operation.most:
                self._choose(operation, i, at)

    def _on_hand(self, t: int) -> Ints:
        if not self.due[t]:
            return self.serviceable
        return np.maximum(self.serviceable - self.due[t], 0)

    def _charge(self, charge: Charge, i: int, t: int) -> None:
        prices = charge.per_unit
        discount = self.model.discounts[t]
        on_hand = self._on_hand(t)
        self.cost += discount * prices.on_hand * on_hand + discount * prices.repairable * self.repairable
        self.means.charged.on_hand[i, t] = self.weights @ on_hand
        self.means.charged.repairable[i, t] = self.weights @ self.repairable
        if self.due[t]:
            waiting = np.maximum(self.due[t] - self.serviceable, 0)
            self.cost += discount * prices.waiting * waiting
            self.means.charged.waiting[i, t] = self.weights @ waiting

    def _switch(self, switch: Switch, i: int, at: Situation) -> None:
        t = at.period
        is_wanted = self.policy.units(switch.name, at, self.serviceable, self.repairable) > 0
        starts = is_wanted & (self.phase == NOT_STARTED)
        self.phase = np.where(starts, switch.phase, self.phase)
        self.cost = self.cost + self.model.discounts[t] * switch.price.amount * starts
        chance = self.weights @ starts
        self.means.chosen[i, t] = chance
        if starts.any():
            self.means.stock_at_start[t] = _quantiles(self.serviceable[starts], self.weights[starts], (_NEARLY_ALL,))[0]
            self.means.used_at_start[t] = self.weights @ (starts * self.used) / chance

    def _choose(self, choice: Choose, i: int, at: Situation) -> None:
        t = at.period
        available = self.repairable if choice.repairable else self._on_hand(t)
        wanted = self.policy.units(choice.name, at, self.serviceable, self.repairable)
        changed = np.minimum(wanted, np.minimum(available, choice.most))
        if choice.chance != 1:
            changed = self.random.binomial(changed, choice.chance)
        self.serviceable = self.serviceable + choice.serviceable * changed
        self.repairable = self.repairable + choice.repairable * changed
        self.cost = self.cost + self.model.discounts[t] * choice.price.amount * changed
        self.means.chosen[i, t] = self.weights @ changed

    def _ledger(self) -> Ledger:
        ledger = Ledger(self.model, self.operations)
        ledger.buy(self.order, self.weights)
        ledger.leave_unmet(self.means.unmet)
        for i, operation in enumerate(self.between):
            if isinstance(operation, Charge):
                ledger.charge(operation, ByStock(*(units[i] for units in self.means.charged)))
            elif isinstance(operation, Choose | Switch):
                ledger.record(operation, self.means.chosen[i])
        ledger.dispose(float(self.weights @ self.serviceable), float(self.weights @ self.repairable))
        return ledger

    def _figures(self) -> dict[str, Estimate]:
        figures = {
            "expected_cost": self.paths.estimate(self.cost),
            "fill_rate": _fill_rate(self.paths, self.short, self.used, self.model.expected_demand),
            "no_stockout_probability": _chance(self.paths, self.short == 0),
        }
        if self.model.redesign:
            figures["redesign_probability"] = _chance(self.paths, self.phase != NOT_STARTED)
        return figures

    def outcome(self) -> Outcome:
        """Return what the plan has come to, once it has been run."""
        means = self.means
        ledger = self._ledger()
        starts = None
        for i, operation in enumerate(self.between):
            if isinstance(operation, Switch):
                starts = Starts(means.chosen[i], means.stock_at_start, means.used_at_start)
        return Outcome(
            orders=self.orders,
            policy=self.policy,
            costs=self.cost,
            figures=self._figures(),
            components=ledger.components,
            periods=ledger.periods(means.serviceable, means.low, means.high, means.repairable),
            usage=ledger.usage(means.ran_short, float(self.weights @ self.has_waited)),
            starts=starts,
        )


def simulate(
    model: Model, operations: list[Operation], paths: Paths, orders: Ints, policy: Policy, bands: bool = False
) -> Outcome:
    """Return the outcome of an order and a policy on these paths.

    `orders` has one order, or one for each root. The stock's `bands` take time, so they are 0 unless asked for.
    """
    simulation = _Simulation(model, operations, paths, orders, policy)
    simulation.run(bands)
    return simulation.outcome()
