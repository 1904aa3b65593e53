"""A second look for a better choice than the bound that a list states. It shares nothing with the search.

A batch's orders are all priced afresh, one after the other, as far as any could matter. A choice costs at least the
bound at the prices, plus the amounts by which its options' weighted totals exceed their parts' lowest. So only the few
choices whose amounts add up to little need a look, by dynamic programming over the parts.
"""

import itertools
from collections.abc import Sequence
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
from eolopt.portfolio.limits.allocation import Sharing
from eolopt.portfolio.limits.candidates import COST, SPENDING, Choice, Goal
from eolopt.portfolio.limits.search import Found

_MOST_STEPS = 1.5e10
"""Orders times periods. Beyond this the bound is stated and not confirmed."""
_ORDERS_AT_ONCE = 100_000
_MOST_SPLITS = 20_000_000


class _Near(NamedTuple):
    """Each part's lowest weighted total, and its options that are near it."""

    lowest: Floats
    sure_within: float
    """Every option that exceeds its part's lowest by less than this is here."""
    counts: Ints
    above: Floats
    totals: Floats


def _near(part: Ints, totals: Sequence[Floats], unlisted: Floats, weights: Floats, reach: float) -> _Near:
    """Every part has a run of options, and the runs are in order."""
    weighted = sum(weight * total for weight, total in zip(weights, totals, strict=True) if weight)
    lowest = np.minimum(unlisted, np.minimum.reduceat(weighted, np.searchsorted(part, range(len(unlisted)))))
    above = weighted - lowest[part]
    kept = np.flatnonzero(above <= reach)
    near = np.array([total[kept] for total in totals])
    sure_within = min(reach, float((unlisted - lowest).min()))
    return _Near(lowest, sure_within, np.bincount(part[kept], minlength=len(lowest)), above[kept], near)


class _Range(NamedTuple):
    batch: Batch
    """A view of some rows."""
    last: Ints
    beyond: Floats
    """Under the weighted total of any later order."""


def _ranges(batch: Batch, weights: Floats, ceiling: Floats, orders: Ints) -> list[_Range]:
    start, slope = least_cost_by_unit(Summed(batch, COMPILED))
    lowest_price = np.column_stack(
        [batch.costs.purchase, np.where(batch.break_from < NO_LIMIT, batch.break_price, np.inf)]
    )
    slope = slope + weights[SPENDING] * lowest_price.min(axis=1)
    last = np.clip(np.ceil((ceiling - start) / slope), orders, batch.maximum).astype(np.int64)
    beyond = np.where(last < batch.maximum, start + slope * (last + 1), np.inf)
    ends = np.flatnonzero(np.diff(np.cumsum(last + 1.0) // _ORDERS_AT_ONCE)) + 1
    runs = itertools.starmap(slice, itertools.pairwise([0, *ends.tolist(), len(batch)]))
    return [_Range(batch[rows], last[rows], beyond[rows]) for rows in runs]


def _near_in_batch(weights: Floats, reach: float, some: _Range) -> _Near:
    part, *totals = curves(Summed(some.batch, COMPILED), some.last)
    return _near(part, totals, some.beyond, weights, reach)


def _all_near(sharing: Sharing, found: Found, reach: float) -> list[_Near] | None:
    weights = found.weights
    ranges = []
    start = 0
    ceiling = weights @ found.choice.totals + reach
    for menu in sharing.batched:
        own = slice(start, start := start + len(menu.parts))
        ranges += _ranges(menu.batch, weights, ceiling[own], found.choice.label[own])
    steps = sum(float((each.last + each.batch.stock).sum(dtype=float)) * each.batch.horizon for each in ranges)
    if steps > _MOST_STEPS or any(each.last.max() > 100 * _ORDERS_AT_ONCE for each in ranges):
        return None
    if sharing.alone and not sharing.alone.is_confirmed:
        return None
    near = threaded_map(partial(_near_in_batch, weights, reach), ranges, "checking the bound")
    if sharing.alone:
        options = sharing.alone.options()
        near.append(
            _near(options.part, list(options.totals), sharing.alone.unlisted(weights, found.goal), weights, reach)
        )
    return near


def _undominated(totals: Floats, limit: int) -> Ints:
    """Using more of the only limit is worth keeping only if it costs less."""
    rising = np.argsort(totals[limit], kind="stable")
    cost = totals[COST, rising]
    return rising[cost < np.minimum.accumulate(np.append(np.inf, cost))[:-1]]


def _least_cost(near: list[_Near], goal: Goal, room: float) -> float | None:
    """Of the choices whose amounts add up to less than `room`; None if they are too many to tell."""
    counts = np.concatenate([each.counts for each in near])
    part = np.repeat(np.arange(len(counts)), counts)
    above = np.concatenate([each.above for each in near])
    part = part[above < room]
    totals = np.hstack([each.totals for each in near])[:, above < room]
    above = above[above < room]
    counts = np.bincount(part, minlength=len(counts))
    if not counts.all():
        return np.inf
    is_settled = counts[part] == 1
    first = np.cumsum(counts) - counts
    open_parts = sorted(np.flatnonzero(counts > 1).tolist(), key=counts.__getitem__)
    least = np.minimum.reduceat(totals, first, axis=1)[:, open_parts]
    sums = totals[:, is_settled].sum(axis=1, keepdims=True)
    extra = above[is_settled].sum(keepdims=True)
    rest = least.sum(axis=1)
    looked_at = 0
    for done, each in enumerate(open_parts):
        own = slice(first[each], first[each] + counts[each])
        rest = rest - least[:, done]
        if (looked_at := looked_at + len(extra) * counts[each]) > _MOST_SPLITS:
            return None
        before, option = np.nonzero(np.add.outer(extra, above[own]) < room)
        sums = sums[:, before] + totals[:, own][:, option]
        extra = extra[before] + above[own][option]
        kept = np.flatnonzero((sums + rest[:, None] <= goal.limits[:, None]).all(axis=0))
        if len(goal.limited) == 1:
            kept = kept[_undominated(sums[:, kept], goal.limited[0])]
        sums = sums[:, kept]
        extra = extra[kept]
    return float(sums[COST, (sums <= goal.limits[:, None]).all(axis=0)].min(initial=np.inf))


def bound_gap(sharing: Sharing, found: Found) -> float | None:
    """By how much some choice beats the bound, as a share; None if that cannot be told."""
    size = float(abs(found.choice.totals[COST]).sum() + found.choice.sums[SPENDING])
    allowed = AGREEMENT / 2 * size
    bound = min(found.bound, found.value)
    weights = found.weights
    room = bound - allowed - found.goal.bound(weights, sharing.search.options.lowest(weights))
    reach = -np.inf
    near = list[_Near]()
    while room > reach:  # A second look is needed only if the lowest totals are not what the search took them for.
        if (looked_at := _all_near(sharing, found, reach := max(room + allowed / 2, 0.0))) is None:
            return None
        near = looked_at
        room = bound - allowed - found.goal.bound(weights, np.concatenate([each.lowest for each in near]))
    if room <= 0:
        return 0.0
    if (least := _least_cost(near, found.goal, room)) is None:
        return None
    if least >= bound - allowed and room > min(each.sure_within for each in near):
        return None
    return excess(bound, least + allowed, size / 2)


def totals_gap(sharing: Sharing, choice: Choice) -> float:
    """How far the sums of a choice's batches are from a second pricing. The other parts' solves have checked theirs."""
    ours = np.zeros(4)
    theirs = np.zeros(4)
    floors = np.zeros(4)
    start = 0
    for menu in sharing.batched:
        own = slice(start, start := start + len(menu.parts))
        found = Summed(menu.batch, COMPILED).at(np.arange(len(menu.parts)), choice.label[own])
        ours += choice.totals[:, own].sum(axis=1)
        theirs += np.sum([found.cost, found.paid, found.short, found.stockout], axis=1)
        floors += np.sum([found.size, found.paid, found.least_short, found.least_stockout], axis=1)
    return relative_gap(ours, theirs, floors)
