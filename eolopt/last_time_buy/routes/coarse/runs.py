"""A period's operations, carried out on every future at once."""

from dataclasses import dataclass

import numpy as np

from eolopt.core.arrays import Floats, Ints
from eolopt.core.progress import checkpoint
from eolopt.last_time_buy.model.costs import ByStock
from eolopt.last_time_buy.model.part import NOT_STARTED, Model
from eolopt.last_time_buy.plan import Periods, Starts, Usage
from eolopt.last_time_buy.policy import Policy, Situation
from eolopt.last_time_buy.routes.coarse.paths import Estimate, Futures
from eolopt.last_time_buy.routes.ledger import Ledger
from eolopt.last_time_buy.steps.operations import Advance, Charge, Choose, Operation, Switch, Withdraw
from eolopt.last_time_buy.steps.period import disposal

_BAND, _NEARLY_ALL = (0.05, 0.95), 0.99


@dataclass(frozen=True)
class Outcome:
    """One plan on all the futures."""

    orders: Ints
    policy: Policy
    costs: Floats
    """By future."""
    figures: dict[str, Estimate]
    """Under the result's names."""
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
    return values[order][np.minimum(np.searchsorted(below, np.array(shares) * below[-1]), len(values) - 1)]


def _chance(futures: Futures, happened: Floats) -> Estimate:
    """An event that no future shows, or every one, is still not ruled out."""
    mean, error, deviation = futures.estimate(happened.astype(float))
    least = 1 / len(happened)
    return Estimate(min(max(mean, 0.0), 1.0), max(error, least / 2), max(deviation, np.sqrt(least)))


def _fill_rate(futures: Futures, short: Ints, used: Ints, expected: float) -> Estimate:
    """The share of these futures' own demand, which keeps it between 0 and 1."""
    demand = float(futures.weights @ used) or 1.0
    share = float(futures.weights @ short) / demand
    error = futures.estimate((short - share * used) / demand).error
    deviation = futures.estimate(short / (expected or 1.0)).deviation
    return Estimate(max(1 - share, 0.0), error, max(deviation, 1 / (max(expected, 1.0) * np.sqrt(len(short)))))


def play(
    model: Model, operations: list[Operation], futures: Futures, orders: Ints, policy: Policy, bands: bool = False
) -> Outcome:
    """`orders` has one order, or one for each root. The stock's `bands` take time, so they are 0 unless asked for."""
    withdraw, *between, advance = operations
    assert isinstance(withdraw, Withdraw) and isinstance(advance, Advance)
    weights, line, horizon, runs = futures.weights, advance.timeline, model.horizon, len(futures.weights)
    random, following = np.random.default_rng([model.seed, 1]), np.array(advance.following)
    price, is_short = np.array([(unmet.price.amount, unmet.is_short) for unmet in withdraw.unmet]).T
    order = orders[futures.root * (len(orders) > 1)] + np.zeros(runs, np.int64)
    x, y, cost = order + model.stock.serviceable, np.full(runs, model.stock.repairable), model.purchase_cost(order)
    due, waited, ran_short = model.due(int(orders[0])), np.zeros(runs, bool), np.zeros(horizon)
    phase, used, short = (
        np.full(runs if model.redesign else 1, model.first_phase),
        np.zeros(runs, np.int64),
        np.zeros(runs),
    )
    unmet_by_phase, stocks, started = np.zeros((horizon, model.phases)), np.zeros((4, horizon)), np.zeros((2, horizon))
    units, waiting, repairable = np.zeros((3, len(between), horizon))
    for t in range(horizon + 1):
        checkpoint("playing the futures", t, horizon)
        edge, discount = futures.edges[t], model.discounts[t]
        x, y = x + line.edge_serviceable[edge], y + line.edge_repairable[edge]
        if t == horizon:
            break
        unmet = np.maximum(futures.demand[t] - x, 0)
        x, y, used = x + unmet - futures.demand[t], y + futures.returned[t], used + futures.demand[t]
        cost, short = cost + discount * price[phase] * unmet, short + is_short[phase] * unmet
        unmet_by_phase[t] = np.bincount(phase, weights * unmet, model.phases) if model.redesign else weights @ unmet
        stocks[:, t] = weights @ x, *(_quantiles(x, weights, _BAND) if bands else (0, 0)), weights @ y
        ran_short[t] = weights @ (short > 0)
        if due[t]:
            waited |= x < due[t]
        at = Situation(t, line.edge_slot[edge], phase, used, short > 0 if policy.layout.layers > 1 else 0)
        for i, operation in enumerate(between):
            on_hand = np.maximum(x - due[t], 0) if due[t] else x
            if isinstance(operation, Charge):
                prices = operation.per_unit
                cost += discount * prices.on_hand * on_hand + discount * prices.repairable * y
                units[i, t], repairable[i, t] = weights @ on_hand, weights @ y
                if due[t]:
                    backlog = np.maximum(due[t] - x, 0)
                    cost += discount * prices.waiting * backlog
                    waiting[i, t] = weights @ backlog
            elif isinstance(operation, Switch):
                chosen = (policy.units(operation.name, at, x, y) > 0) & (phase == NOT_STARTED)
                phase, units[i, t] = np.where(chosen, operation.phase, phase), weights @ chosen
                cost, at = cost + discount * operation.price.amount * chosen, at._replace(phase=phase)
                if chosen.any():
                    started[:, t] = (
                        *_quantiles(x[chosen], weights[chosen], (_NEARLY_ALL,)),
                        weights @ (chosen * used) / units[i, t],
                    )
            elif isinstance(operation, Choose) and operation.most:
                most = np.minimum(y if operation.repairable else on_hand, operation.most)
                changed = np.minimum(policy.units(operation.name, at, x, y), most)
                changed = changed if operation.chance == 1 else random.binomial(changed, operation.chance)
                x, y = x + operation.serviceable * changed, y + operation.repairable * changed
                cost, units[i, t] = cost + discount * operation.price.amount * changed, weights @ changed
        phase = following[phase]
    end, ledger, starts = disposal(model).per_unit, Ledger(model, operations), None
    cost += discount * (end.on_hand * x + end.repairable * y)
    ledger.buy(order, weights)
    ledger.leave_unmet(unmet_by_phase)
    for i, operation in enumerate(between):
        if isinstance(operation, Charge):
            ledger.charge(operation, ByStock(units[i], waiting[i], repairable[i]))
        elif isinstance(operation, Choose | Switch):
            ledger.record(operation, units[i])
        starts = Starts(units[i], *started) if isinstance(operation, Switch) else starts
    ledger.dispose(weights @ x, weights @ y)
    figures = {
        "expected_cost": futures.estimate(cost),
        "fill_rate": _fill_rate(futures, short, used, model.expected_demand),
        "no_stockout_probability": _chance(futures, short == 0),
    }
    if model.redesign:
        figures["redesign_probability"] = _chance(futures, phase != NOT_STARTED)
    usage = ledger.usage(ran_short, float(weights @ waited))
    return Outcome(orders, policy, cost, figures, ledger.components, ledger.periods(*stocks), usage, starts)
