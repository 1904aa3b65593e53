"""The verifier's backward induction: the least weighted total that any policy reaches, from every order.

Values are arrays [layer, y, x], one for each node, phase of the redesign and amount of demand so far. Layer 1, if the
weights need it, holds the futures that have run short. Demand takes one unit at a time, and a unit that finds no stock
is charged there and then.
"""

from typing import NamedTuple

import numpy as np

from eolopt.core.arrays import Floats, Ints
from eolopt.core.compiling import inner, kernel
from eolopt.core.progress import checkpoint
from eolopt.last_time_buy.model.costs import ByStock, Prices
from eolopt.last_time_buy.model.part import NOT_STARTED, SERVING, Model, Repairs
from eolopt.last_time_buy.plan import Weights
from eolopt.last_time_buy.policy import Rule
from eolopt.last_time_buy.verify.findings import not_arrived, paid_for
from eolopt.last_time_buy.verify.grid.chain import Arrivals
from eolopt.last_time_buy.verify.grid.failures import Failures, failures_of, fill_chances
from eolopt.last_time_buy.verify.grid.region import Region, region_of

_WORK_BETWEEN_CHECKS = 1e9


class Terms(NamedTuple):
    costs: Prices
    period_prices: ByStock
    repair: Repairs
    scrap_early: bool
    can_start: bool
    redesign_cost: float
    new_price: float
    discounts: Floats
    weights: Weights
    rule: Rule
    due: Ints
    """By period, the serviceable units that have not arrived."""


class Work(NamedTuple):
    values: Floats
    """[one of two buffers, node's position, phase, demand so far, layer, y, x]"""
    sums: Floats
    """[one of two, layer, y, x]"""
    options: Floats
    """[y % 2, units sent to repair, x]"""
    chances: Floats


@inner
def _hold_and_arrive(
    out: Floats, later: Floats, is_first: bool, rows: int, top: int, next_rows: int, next_top: int, more_x: int,
    more_y: int, chance: float, per_x: float, per_y: float,
) -> None:  # fmt: skip
    """Add one way for the phase-outs to arrive. The first also charges the holding."""
    kept, per_x, per_y = 1.0 - is_first, per_x * is_first, per_y * is_first
    for y in range(rows):
        there = min(y + more_y, next_rows - 1)
        row, values = out[y][: top + 1 - y], later[there][: next_top + 1 - there]
        moved = values[more_x:]
        for x in range(min(len(moved), len(row))):
            row[x] = kept * row[x] + per_x * x + per_y * y + chance * moved[x]
        for x in range(len(moved), len(row)):
            row[x] = kept * row[x] + per_x * x + per_y * y + chance * values[len(values) - 1]


@inner
def _before_arrival(values: Floats, rows: int, top: int, per_x: float, per_waiting: float, due: int) -> None:
    """Take back the holding of the units that have not arrived, and charge the demand that waits for them."""
    for y in range(rows if due else 0):
        for x in range(top + 1 - y):
            values[y, x] += per_waiting * max(due - x, 0) - per_x * min(x, due)


@inner
def _repair(values: Floats, rows: int, top: int, chance: float, price: float, rule: Rule, options: Floats) -> None:
    """Take the best number of repairs that the rule allows."""
    if options.shape[1] == 2:  # With one at most, each row needs only the one below it, as that was.
        for y in range(rows - 1, 0, -1):
            forced, end = min(top + 1 - y, rule.all_below), min(top + 1 - y, rule.none_from)
            row, ended = values[y], values[y - 1][1:]
            for x in range(forced):
                row[x] += chance * (price + ended[x] - row[x])
            row, ended = row[forced:end], ended[forced:]
            for x in range(len(row)):
                row[x] += chance * np.minimum(price + ended[x] - row[x], 0.0)
        return
    for y in range(rows):
        best, own, lower = values[y][: top + 1 - y], options[y % 2], options[1 - y % 2]
        idle, most = own[0], min(y, len(own) - 1)
        for x in range(min(len(best), rule.none_from + len(own))):
            idle[x] = best[x]
        for k in range(1, most + 1):
            option, ended, stayed = own[k], lower[k - 1][1:], own[k - 1]
            for x in range(min(len(best), rule.none_from)):
                option[x] = chance * (price + ended[x]) + (1 - chance) * stayed[x]
                best[x] = min(best[x], option[x])
            for x in range(rule.none_from, min(len(best), rule.none_from + len(own) - k)):
                option[x] = chance * (price + ended[x]) + (1 - chance) * stayed[x]
        forced = own[most]
        for x in range(min(len(best), rule.all_below)):
            best[x] = forced[x]


@inner
def _scrap(values: Floats, rows: int, top: int, per_x: float, per_y: float, due: int) -> None:
    for y in range(rows):
        row, lower = values[y], values[max(y - 1, 0)]
        for x in range(top + 1 - y if y else 0):
            row[x] = min(row[x], per_y + lower[x])
        for x in range(due + 1, top + 1 - y):
            row[x] = min(row[x], per_x + row[x - 1])


@inner
def _decisions(
    out: Floats, later: Floats, t: int, region: Region, arrivals: Arrivals, levels: int, terms: Terms, options: Floats
) -> None:
    """From the values before the next period's demand to those after this one's."""
    costs, money, phases = terms.costs, terms.weights.cost * terms.discounts[t], out.shape[1]
    ready, unready, due = money * costs.disposal_serviceable, money * costs.disposal_repairable, terms.due[t]
    per_x = terms.weights.cost * terms.period_prices.on_hand[t]
    per_waiting = terms.weights.cost * terms.period_prices.waiting[t]
    per_y = terms.weights.cost * terms.period_prices.repairable[t]
    for node in range(arrivals.first_node[t + 1], arrivals.first_node[t + 2]):
        slot = node - arrivals.first_node[t + 1]
        for used in range(levels):
            rows, top = region.rows[t, used], region.top[t, used]
            for layer in range(out.shape[3]):
                for phase in range(phases):
                    values, then = out[slot, phase, used, layer], phase - 1 if phase > SERVING else phase
                    for way in range(arrivals.first[node], arrivals.first[node + 1]):
                        _hold_and_arrive(
                            values, later[arrivals.slot[way], then, used, layer], way == arrivals.first[node], rows,
                            top, region.rows[t + 1, used], region.top[t + 1, used], arrivals.x[way], arrivals.y[way],
                            arrivals.chance[way], per_x, per_y,
                        )  # fmt: skip
                    _before_arrival(values, rows, top, per_x, per_waiting, due)
                    if options.shape[1] > 1:
                        _repair(values, rows, top, terms.repair.completion, money * costs.repair, terms.rule, options)
                    if terms.scrap_early:
                        _scrap(values, rows, top, ready, unready, due)
                for y in range(rows if terms.can_start else 0):
                    waiting, started = out[slot, NOT_STARTED, used, layer, y], out[slot, phases - 1, used, layer, y]
                    for x in range(top + 1 - y):
                        waiting[x] = min(waiting[x], money * terms.redesign_cost + started[x])


@inner
def _one_count(
    out: Floats, after: Floats, used: int, t: int, region: Region, failures: Failures, most: int, unmet: float,
    first_unmet: float, is_short: bool, work: Work,
) -> None:  # fmt: skip
    """Σ chance(d)·(the value after d failures), by Horner's rule. `after` is by the demand so far."""
    back, own_top, last_layer = failures.returned, region.top[t, used], len(out) - 1
    rest, rest_rows, more, scale = work.sums[0], region.rows[t, min(used + most, failures.levels[t + 1] - 1)], 0.0, 0.0
    if not failures.learns:  # The last term is then the values themselves, times its chance.
        rest, more, scale, most = after[0], work.chances[most], work.chances[most], most - 1
    elif not back and most > own_top + 1:  # Past the stock, failures then change nothing but the demand so far.
        rest, scale = work.sums[(own_top + 1) % 2], 1.0
        for layer in range(len(out)):
            for y in range(rest_rows):
                value = more = 0.0
                for d in range(most, own_top, -1):
                    level = min(used + d, failures.levels[t + 1] - 1)
                    value += more * unmet + work.chances[d] * after[level, last_layer if is_short else layer, y, 0]
                    more += work.chances[d]
                rest[layer, y, 0] = value
        most = own_top
    for d in range(most, -1, -1):
        level = min(used + d, failures.levels[t + 1] - 1)
        target, chance, kept, returned = (
            work.sums[d % 2] if d else out,
            work.chances[d],
            scale * (1 - back),
            scale * back,
        )
        rows, top = region.rows[t, level], region.top[t, level]
        for layer in range(len(out)):
            plane, values, before = target[layer], after[level, layer], rest[layer]
            emptied = rest[last_layer] if is_short else before
            charge = more * (unmet + first_unmet * (layer == 0))
            for y in range(rows):
                up = min(y + 1, rest_rows - 1)
                plane[y, 0] = chance * values[y, 0] + kept * emptied[y, 0] + returned * emptied[up, 0] + charge
            for y in range(min(rows, own_top + 1) if d <= own_top else 0):
                count = max(min(own_top - max(y, d), top - y), 0)
                row, own, same, above = plane[y][1:], values[y][1:], before[y], before[min(y + 1, rest_rows - 1)]
                for x in range(count):
                    row[x] = chance * own[x] + kept * same[x] + returned * above[x]
                row[count] = plane[y, count]  # The row below may reach one cell further.
        rest, rest_rows, more, scale = target, rows, more + chance, 1.0


@kernel
def _periods(
    start: int, stop: int, now: int, work: Work, region: Region, arrivals: Arrivals, failures: Failures, terms: Terms
) -> int:
    """Periods stop - 1 down to start, from the values in buffer `now`. Gives the buffer that holds the result."""
    weights = terms.weights
    for t in range(stop - 1, start - 1, -1):
        money, now = weights.cost * terms.discounts[t], 1 - now
        _decisions(
            work.values[now], work.values[1 - now], t, region, arrivals, failures.levels[t + 1], terms, work.options
        )
        for part in range(len(failures.parts) - 1, -1, -1):
            now = 1 - now
            for slot in range(arrivals.first_node[t + 2] - arrivals.first_node[t + 1]):
                for used in range(failures.levels[t + part]):
                    most = fill_chances(work.chances, failures, part, arrivals.first_node[t + 1] + slot, t, used)
                    for phase in range(work.values.shape[2] - terms.can_start):
                        is_short = phase != SERVING
                        unmet = money * terms.costs.shortage + weights.short if is_short else money * terms.new_price
                        out, after = work.values[now, slot, phase, used], work.values[1 - now, slot, phase]
                        _one_count(
                            out,
                            after,
                            used,
                            t,
                            region,
                            failures,
                            most,
                            unmet,
                            weights.stockout * is_short,
                            is_short,
                            work,
                        )
    return now


def _terms(model: Model, weights: Weights, rule: Rule, order: int) -> Terms:
    redesign = model.redesign
    way_out = (redesign.ready_in is None, redesign.cost, redesign.price) if redesign else (False, 0.0, 0.0)
    due = not_arrived(model, order)
    return Terms(
        model.costs, model.period_prices, model.repair, model.scrap_early, *way_out, model.discounts, weights, rule, due
    )


def least_totals(
    model: Model, arrivals: Arrivals, orders: Ints, weights: Weights, rule: Rule, tail: float, roughly: bool = False
) -> Floats:
    """[root, order]. The stocks and the demand are cut off where their probability is below `tail`.

    Before a late delivery each order takes its own induction. To get a lower bound from one, ask `roughly`: the order
    is then held from time 0, and all of that holding is refunded.
    """
    costs, horizon, nodes = model.costs, model.horizon, np.diff(arrivals.first_node)
    failures = failures_of(model, arrivals, tail)
    region = region_of(model, arrivals, failures, int(orders[-1]), tail)
    rows, width = int(region.rows.max()), int(region.top.max()) + 2
    shape = 2 if weights.stockout else 1, rows, width
    most = min(model.repair.capacity, rows - 1) if model.repair.possible else 0
    values = np.zeros((2, nodes[1:].max(), model.phases, failures.levels[-1], *shape))
    work = Work(values, np.zeros((2, *shape)), np.zeros((2, most + 1, width)), np.zeros(failures.most))
    left = np.add.outer(costs.disposal_repairable * np.arange(rows), costs.disposal_serviceable * np.arange(width))
    for used, (last_rows, last_top) in enumerate(zip(region.rows[-1], region.top[-1] + 1, strict=True)):
        values[0, 0, :, used, :, :last_rows, :last_top] = (
            weights.cost * model.discounts[-1] * left[:last_rows, :last_top]
        )
    step = max(int(_WORK_BETWEEN_CHECKS / (values[0].size * (failures.most + most))), 1)

    def induct(first: int, end: int, now: int, order: int) -> int:
        terms = _terms(model, weights, rule, order)
        for stop in range(end, first, -step):
            checkpoint("checking the other orders", horizon - stop, horizon)
            now = _periods(max(stop - step, first), stop, now, work, region, arrivals, failures, terms)
        return now

    paid, delivery = paid_for(model, orders), model.offer.delivery
    if roughly or not delivery:
        paid = paid - model.period_prices.on_hand[:delivery].sum() * orders
        return weights.cost * paid + _at_the_start(model, arrivals, values[induct(0, horizon, 0, 0)], orders)
    now = induct(delivery, horizon, 0, 0)
    at_delivery = values[now, : nodes[delivery + 1], :, : failures.levels[delivery], :, : region.rows[delivery].max()]
    kept, totals = at_delivery.copy(), []
    for order in orders[:, None]:
        at_delivery[:] = kept
        totals.append(_at_the_start(model, arrivals, values[induct(0, delivery, now, int(order[0]))], order))
    return weights.cost * paid + np.hstack(totals)


def _at_the_start(model: Model, arrivals: Arrivals, values: Floats, orders: Ints) -> Floats:
    """[root, order], from the values before period 0's demand."""
    totals = np.zeros((arrivals.first_node[1], len(orders)))
    for root, total in enumerate(totals):
        for way in range(arrivals.first[root], arrivals.first[root + 1]):
            y, x = model.stock.repairable + arrivals.y[way], model.stock.serviceable + arrivals.x[way] + orders
            total += arrivals.chance[way] * values[arrivals.slot[way], model.first_phase, 0, 0, y, x]
    return totals
