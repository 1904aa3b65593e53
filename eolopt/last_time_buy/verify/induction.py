"""The verifier's backward induction: the least weighted total that any policy reaches, from every order.

At time t the states are y < rows[t] repairable units, with at most top[t] units in all. Demand takes one unit at a
time, and a unit that finds no stock is charged there and then.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from eolopt.core.arrays import Floats, Ints, bare_kernel
from eolopt.core.progress import checkpoint
from eolopt.last_time_buy.model import Model, Prices, Repairs
from eolopt.last_time_buy.plan import Weights
from eolopt.last_time_buy.policy import Rule
from eolopt.last_time_buy.verify.chain import Arrivals, Failures, failures_of
from eolopt.last_time_buy.verify.reach import Region, region_of

_WORK_BETWEEN_CHECKS = 3e8


class Terms(NamedTuple):
    costs: Prices
    repair: Repairs
    discounts: Floats
    weights: Weights
    rule: Rule


@bare_kernel
def _hold_and_arrive(
    out: Floats, later: Floats, layer: int, region: Region, t: int, arrivals: Arrivals, node: int, terms: Terms,
    held: Floats,
) -> None:  # fmt: skip
    """The value once the period's repairs have ended."""
    money = terms.weights.cost * terms.discounts[t]
    for x in range(region.top[t] + 1):
        held[x] = money * terms.costs.holding_serviceable * x
    for y in range(region.rows[t]):
        row, so_far, waiting = out[y][: region.top[t] + 1 - y], held, money * terms.costs.holding_repairable * y
        for way in range(arrivals.first[node], arrivals.first[node + 1]):
            there, chance = min(y + arrivals.y[way], region.rows[t + 1] - 1), arrivals.chance[way]
            values = later[arrivals.slot[way], layer, there][: region.top[t + 1] + 1 - there]
            moved, edge = values[arrivals.x[way] :], waiting + chance * values[len(values) - 1]
            inside = min(len(moved), len(row))
            for x in range(inside):
                row[x] = so_far[x] + waiting + chance * moved[x]
            rest, rest_so_far = row[inside:], so_far[inside:]
            for x in range(len(rest)):
                rest[x] = rest_so_far[x] + edge
            so_far, waiting = row, 0.0


@bare_kernel
def _repair(values: Floats, region: Region, t: int, terms: Terms, options: Floats) -> None:
    """Take the best number of repairs that the rule allows. options[y % 2, k] is the value of sending k from row y."""
    chance, rule = terms.repair.completion, terms.rule
    price = chance * terms.weights.cost * terms.discounts[t] * terms.costs.repair
    for y in range(region.rows[t]):
        best, own, lower = values[y][: region.top[t] + 1 - y], options[y % 2], options[1 - y % 2]
        idle, most = own[0], min(y, len(own) - 1)
        for x in range(len(best)):
            idle[x] = best[x]
        for k in range(1, most + 1):
            option, ended, stayed = own[k], lower[k - 1][1:], own[k - 1]
            for x in range(min(len(best), rule.none_from + len(own) - k)):
                option[x] = price + chance * ended[x] + (1 - chance) * stayed[x]
            for x in range(min(len(best), rule.none_from)):
                best[x] = min(best[x], option[x])
        forced = own[most]
        for x in range(min(len(best), rule.all_below)):
            best[x] = forced[x]


@bare_kernel
def _one_more_failure(
    out: Floats, after: Floats, chance: float, rest: Floats, scale: float, rows: int, top: int, back: float
) -> None:
    """out = chance·after + scale·(`rest` after one failure), without charges. A shortage leads to the last layer."""
    kept, returned, last = scale * (1 - back), scale * back, len(after) - 1
    for layer in range(len(after)):
        for y in range(rows):
            up = min(y + 1, rows - 1)
            row, own, same, above = out[layer, y][1 : top + 1 - y], after[layer, y][1:], rest[layer, y], rest[layer, up]
            for x in range(len(row)):
                row[x] = chance * own[x] + kept * same[x] + returned * above[x]
            out[layer, y, 0] = chance * after[layer, y, 0] + kept * rest[last, y, 0] + returned * rest[last, up, 0]


@bare_kernel
def _demand(
    out: Floats, after: Floats, spare: Floats, region: Region, t: int, failures: Failures, law: int, terms: Terms
) -> None:
    """Σ chance(d)·(the value after d failures), by Horner's rule."""
    chances, most, rows = failures.chances[law], max(failures.most[law], 1), region.rows[t]
    short = terms.weights.cost * terms.discounts[t] * terms.costs.shortage + terms.weights.short
    rest, scale, more = after, chances[most], chances[most]
    for d in range(most - 1, -1, -1):
        target = spare if d % 2 else out
        _one_more_failure(target, after, chances[d], rest, scale, rows, region.top[t], failures.returned)
        for layer in range(len(after)):
            for y in range(rows):
                target[layer, y, 0] += more * (short + terms.weights.stockout * (layer == 0))
        rest, scale, more = target, 1.0, more + chances[d]


@bare_kernel
def _periods(
    start: int, stop: int, values: Floats, work: Floats, options: Floats, region: Region, arrivals: Arrivals,
    failures: Failures, terms: Terms,
) -> None:  # fmt: skip
    """Periods stop - 1 down to start, in values[t % 2, node's position, layer, y, x]."""
    for t in range(stop - 1, start - 1, -1):
        for node in range(arrivals.first_node[t + 1], arrivals.first_node[t + 2]):
            for layer in range(values.shape[2]):
                after = work[0, layer]
                _hold_and_arrive(after, values[(t + 1) % 2], layer, region, t, arrivals, node, terms, options[0, 0])
                if options.shape[1] > 1:
                    _repair(after, region, t, terms, options)
            out = values[t % 2, node - arrivals.first_node[t + 1]]
            _demand(out, work[0], work[1], region, t, failures, failures.law[node], terms)


def least_totals(model: Model, arrivals: Arrivals, orders: Ints, weights: Weights, rule: Rule, tail: float) -> Floats:
    """[root, order]. The stocks and the demand are cut off where their probability is below `tail`."""
    costs, horizon, nodes = model.costs, model.horizon, np.diff(arrivals.first_node)
    region, failures = region_of(model, arrivals, int(orders[-1]), tail), failures_of(model, arrivals, tail)
    layers, rows, width = 1 + (weights.stockout != 0), int(region.rows.max()), int(region.top.max()) + 1
    most = min(model.repair.capacity, rows - 1) if model.repair.possible else 0
    values, work = np.empty((2, nodes[1:].max(), layers, rows, width)), np.empty((2, layers, rows, width))
    left = np.add.outer(costs.disposal_repairable * np.arange(rows), costs.disposal_serviceable * np.arange(width))
    values[horizon % 2, 0] = weights.cost * model.discounts[-1] * left
    terms, options = Terms(costs, model.repair, model.discounts, weights, rule), np.empty((2, most + 1, width))
    effort = (region.rows * region.top * nodes[1:])[:-1] * float(layers * (failures.most.max() + most + 1))
    marks = np.flatnonzero(np.diff(effort.cumsum() // _WORK_BETWEEN_CHECKS)) + 1
    for stop, start in pairwise([horizon, *marks[::-1].tolist(), 0]):
        checkpoint("checking the other orders", horizon - stop, horizon)
        _periods(start, stop, values, work, options, region, arrivals, failures, terms)
    totals = np.tile(weights.cost * costs.purchase * orders, (nodes[0], 1))
    for root, total in enumerate(totals):
        for way in range(arrivals.first[root], arrivals.first[root + 1]):
            y, x = model.stock.repairable + arrivals.y[way], model.stock.serviceable + arrivals.x[way] + orders
            total += arrivals.chance[way] * values[0, arrivals.slot[way], 0, y, x]
    return totals
