"""A second look for a better allocation than the bound that a list states. It shares no arithmetic with the search.

A batch's orders are all priced afresh, one after the other, as far as any could matter. At the weights w, and with the
bound L(w) of `candidates`, any allocation within the limits has

    cost ≥ L(w) + the sum of its candidates' reduced costs

So one that beats the stated bound B has reduced costs that add up to less than B - L(w), which is called the room
here. Only those few allocations need a look, by dynamic programming over the parts.
"""

import itertools
from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from eolopt.core.arrays import Floats, Ints
from eolopt.core.check import AGREEMENT, excess, relative_gap
from eolopt.core.parallel import threaded_map
from eolopt.last_time_buy.model.batch import NO_LIMIT, Batch
from eolopt.last_time_buy.verify.closed_form.curves import curves, least_cost_by_unit
from eolopt.last_time_buy.verify.closed_form.kernels import COMPILED
from eolopt.last_time_buy.verify.closed_form.sums import Summed
from eolopt.portfolio.limits.allocation import Allocator
from eolopt.portfolio.limits.candidates import COST, SPENDING, TOTALS, Allocation, Goal
from eolopt.portfolio.limits.search import Incumbent

_MOST_STEPS = 1.5e10
"""Orders times periods. Beyond this the bound is stated and not confirmed."""
_ORDERS_AT_ONCE = 100_000
_MOST_ORDERS_OF_A_PART = 100 * _ORDERS_AT_ONCE
_MOST_STATES = 20_000_000


class _Shortlist(NamedTuple):
    """The candidates of some parts whose reduced costs are small, sorted by part."""

    lowest: Floats
    """Each part's least weighted total."""
    complete_below: float
    """Every plan with a smaller reduced cost than this is here."""
    counts: Ints
    """The number of each part's candidates."""
    reduced_costs: Floats
    totals: Floats
    """The totals, as [total, candidate]."""


def _shortlist(part: Ints, totals: Sequence[Floats], unlisted: Floats, weights: Floats, reach: float) -> _Shortlist:
    """Return the candidates whose reduced costs are at most `reach`.

    `part` is sorted, and has every part. `unlisted` is each part's bound on the weighted total of its other plans.
    """
    weighted = sum(weight * total for weight, total in zip(weights, totals, strict=True) if weight)
    first = np.searchsorted(part, range(len(unlisted)))
    lowest = np.minimum(unlisted, np.minimum.reduceat(weighted, first))
    reduced_costs = weighted - lowest[part]
    kept = np.flatnonzero(reduced_costs <= reach)
    return _Shortlist(
        lowest=lowest,
        complete_below=min(reach, float((unlisted - lowest).min())),
        counts=np.bincount(part[kept], minlength=len(lowest)),
        reduced_costs=reduced_costs[kept],
        totals=np.array([total[kept] for total in totals]),
    )


class _Chunk(NamedTuple):
    """Some rows of a batch, whose orders are priced together."""

    batch: Batch
    last: Ints
    """Each part's last order to price."""
    beyond: Floats
    """A lower bound on the weighted total of each part's later orders."""


def _chunks(batch: Batch, weights: Floats, ceiling: Floats, orders: Ints) -> list[_Chunk]:
    """Return a batch in chunks. Each part is priced to its order, and on until the weighted total passes `ceiling`."""
    intercept, slope = least_cost_by_unit(Summed(batch, COMPILED))
    break_prices = np.where(batch.break_from < NO_LIMIT, batch.break_price, np.inf)
    lowest_price = np.column_stack([batch.costs.purchase, break_prices]).min(axis=1)
    slope = slope + weights[SPENDING] * lowest_price
    last = np.clip(np.ceil((ceiling - intercept) / slope), orders, batch.maximum).astype(np.int64)
    beyond = np.where(last < batch.maximum, intercept + slope * (last + 1), np.inf)

    ends = np.flatnonzero(np.diff(np.cumsum(last + 1.0) // _ORDERS_AT_ONCE)) + 1
    slices = itertools.starmap(slice, itertools.pairwise([0, *ends.tolist(), len(batch)]))
    return [_Chunk(batch[rows], last[rows], beyond[rows]) for rows in slices]


def _shortlist_of_chunk(weights: Floats, reach: float, chunk: _Chunk) -> _Shortlist:
    part, *totals = curves(Summed(chunk.batch, COMPILED), chunk.last)
    return _shortlist(part, totals, chunk.beyond, weights, reach)


def _batches(allocator: Allocator) -> Iterator[tuple[Batch, slice]]:
    """Yield each batch, with the place of its parts in an allocation."""
    start = 0
    for source in allocator.batched:
        yield source.batch, slice(start, start + len(source.parts))
        start += len(source.parts)


def _shortlists(allocator: Allocator, incumbent: Incumbent, reach: float) -> list[_Shortlist] | None:
    """Return the shortlists of all parts, or None if the orders are too many or an unbatched part is unconfirmed."""
    weights = incumbent.weights
    ceiling = weights @ incumbent.allocation.totals + reach
    chunks = []
    for batch, place in _batches(allocator):
        chunks += _chunks(batch, weights, ceiling[place], incumbent.allocation.label[place])

    steps = sum(float((each.last + each.batch.stock).sum(dtype=float)) * each.batch.horizon for each in chunks)
    if steps > _MOST_STEPS or any(each.last.max() > _MOST_ORDERS_OF_A_PART for each in chunks):
        return None
    unbatched = allocator.unbatched
    if unbatched and not unbatched.is_confirmed:
        return None

    shortlists = threaded_map(partial(_shortlist_of_chunk, weights, reach), chunks, "checking the bound")
    if unbatched:
        candidates = unbatched.candidates()
        unlisted = unbatched.unlisted_bound(weights, incumbent.goal)
        shortlists.append(_shortlist(candidates.part, list(candidates.totals), unlisted, weights, reach))
    return shortlists


def _undominated(sums: Floats, limited: int) -> Ints:
    """Return the states that cost less than all that use less of the only limit. `sums` is [total, state]."""
    rising = np.argsort(sums[limited], kind="stable")
    cost = sums[COST, rising]
    return rising[cost < np.minimum.accumulate(np.append(np.inf, cost))[:-1]]


def _least_cost(shortlists: list[_Shortlist], goal: Goal, room: float) -> float | None:
    """Return the least cost of an allocation within the limits whose reduced costs add up to less than `room`.

    It is infinite if there is no such allocation, and None if they are too many to tell.
    """
    counts = np.concatenate([each.counts for each in shortlists])
    reduced_costs = np.concatenate([each.reduced_costs for each in shortlists])
    fits = reduced_costs < room
    part = np.repeat(np.arange(len(counts)), counts)[fits]
    totals = np.hstack([each.totals for each in shortlists])[:, fits]
    reduced_costs = reduced_costs[fits]
    counts = np.bincount(part, minlength=len(counts))
    if not counts.all():
        return np.inf

    # A state has the sums and the reduced cost of the parts so far. The first has the parts with only one candidate.
    is_settled = counts[part] == 1
    sums = totals[:, is_settled].sum(axis=1, keepdims=True)
    room_used = reduced_costs[is_settled].sum(keepdims=True)

    first = np.cumsum(counts) - counts
    open_parts = sorted(np.flatnonzero(counts > 1).tolist(), key=counts.__getitem__)
    least = np.minimum.reduceat(totals, first, axis=1)[:, open_parts]
    least_to_come = least.sum(axis=1)
    states = 0
    for done, each in enumerate(open_parts):
        states += len(room_used) * counts[each]
        if states > _MOST_STATES:
            return None
        of_part = slice(first[each], first[each] + counts[each])
        state, candidate = np.nonzero(np.add.outer(room_used, reduced_costs[of_part]) < room)
        sums = sums[:, state] + totals[:, of_part][:, candidate]
        room_used = room_used[state] + reduced_costs[of_part][candidate]

        least_to_come = least_to_come - least[:, done]
        kept = np.flatnonzero((sums + least_to_come[:, None] <= goal.limits[:, None]).all(axis=0))
        if len(goal.limited) == 1:
            kept = kept[_undominated(sums[:, kept], goal.limited[0])]
        sums = sums[:, kept]
        room_used = room_used[kept]

    is_allowed = (sums <= goal.limits[:, None]).all(axis=0)
    return float(sums[COST, is_allowed].min(initial=np.inf))


def bound_gap(allocator: Allocator, incumbent: Incumbent) -> float | None:
    """Return the share by which some allocation beats the stated bound, or None if that cannot be told."""
    if allocator.simulated:
        return None
    goal = incumbent.goal
    weights = incumbent.weights
    size = float(abs(incumbent.allocation.totals[COST]).sum() + incumbent.allocation.sums[SPENDING])
    tolerance = AGREEMENT / 2 * size
    bound = min(incumbent.bound, incumbent.value)
    to_beat = bound - tolerance

    room = to_beat - goal.bound(weights, allocator.search.candidates.lowest(weights))
    reach = -np.inf
    shortlists = list[_Shortlist]()
    while room > reach:  # A second pass is needed only if the lowest totals are not what the search took them for.
        reach = max(room + tolerance / 2, 0.0)
        made = _shortlists(allocator, incumbent, reach)
        if made is None:
            return None
        shortlists = made
        room = to_beat - goal.bound(weights, np.concatenate([each.lowest for each in shortlists]))
    if room <= 0:
        return 0.0

    least = _least_cost(shortlists, goal, room)
    if least is None:
        return None
    if least >= to_beat and room > min(each.complete_below for each in shortlists):
        return None
    return excess(bound, least + tolerance, size / 2)


def totals_gap(allocator: Allocator, allocation: Allocation) -> float:
    """Return the relative gap between the sums of an allocation's batches and a second pricing of their orders.

    The unbatched parts' totals were checked when they were solved.
    """
    stated = np.zeros(len(TOTALS))
    repriced = np.zeros(len(TOTALS))
    floors = np.zeros(len(TOTALS))
    for batch, place in _batches(allocator):
        found = Summed(batch, COMPILED).at(np.arange(len(batch)), allocation.label[place])
        stated += allocation.totals[:, place].sum(axis=1)
        repriced += np.sum([found.cost, found.paid, found.short, found.stockout], axis=1)
        floors += np.sum([found.size, found.paid, found.least_short, found.least_stockout], axis=1)
    return relative_gap(stated, repriced, floors)
