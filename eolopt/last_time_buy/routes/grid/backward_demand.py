"""The backward sweep's costliest operation: from the values V after a period's demand to the values U before it.

    U(x, y) = Σ chance(d)·E[V_d((x - d)⁺, y + r) + per_unit·(d - x)⁺ + at_all·[d > x]],    r ~ Binomial(d, returned)

d is the demand, of which r units come back repairable. V_d is from the plane of the level that d more units lead to,
and from the last layer if d > x. A unit that is not met costs `per_unit`, and the first one `at_all` besides.

The sum is taken by Horner's rule, a unit of demand at a time, so it needs no binomial chances. With S_d for the terms
from d on, as seen once d units have been met, U is S_0:

    S_d(x, y) = chance(d)·V_d(x, y) + (1 - returned)·S_{d+1}(x - 1, y) + returned·S_{d+1}(x - 1, y + 1)    for x > 0
    S_d(0, y) = chance(d)·V_d(0, y) + shortages(d, y)

shortages(d, y) is what the demands above d add, all of which run short. It follows a like recursion in y alone.
"""

from typing import NamedTuple

from eolopt.core.arrays import Floats, Ints
from eolopt.core.compiling import Records, inner
from eolopt.core.rows import row_from
from eolopt.last_time_buy.routes.grid.inputs import NO_LAW, Demand


class Scratch(NamedTuple):
    """Room for the sums of one plane."""

    ring: Floats
    """[y % 2, units, x]: two rows of each S_d. The choice of repairs borrows it."""
    lengths: Ints
    """[y % 2, units]: how much of each of those rows is filled."""
    shortages: Floats
    """[units, y]. Its last row holds a running sum."""
    landings: Ints
    """By units of demand, the plane that they lead to."""


@inner
def keep_values_at_no_stock(at_no_stock: Floats, values: Floats, planes: Records, ends_at_a_stockout: bool) -> None:
    """Copy the values at x = 0, which a shortage leads to.

    With one layer, a count of first stock-outs ends at the first, so nothing follows it.
    """
    for plane in planes:
        for y in range(plane.used_rows):
            at_no_stock[plane.first_row + y] = 0.0 if ends_at_a_stockout else values[plane.start + y * plane.width]


@inner
def _shortages_with_no_returns(
    shortages: Floats, at_no_stock: Floats, planes: Records, landings: Ints, chances: Floats, per_unit: float,
    at_all: float,
) -> None:  # fmt: skip
    """Do `_shortages` where each y keeps to itself. That is far quicker for a long tail."""
    for y in range(planes[landings[0]].rows):
        value = 0.0
        beyond = 0.0
        for d in range(len(chances) - 1, -1, -1):
            value += beyond * per_unit
            if d < len(shortages) - 1:
                shortages[d, y] = value + beyond * at_all
            chance = chances[d]
            value += chance * at_no_stock[planes[landings[d]].first_row + y]
            beyond += chance


@inner
def _shortages(
    shortages: Floats, at_no_stock: Floats, planes: Records, landings: Ints, chances: Floats, returned: float,
    per_unit: float, at_all: float,
) -> None:  # fmt: skip
    """Fill in shortages[d, y]: what the demands above d add to the value, if d units have left the stocks (0, y)."""
    rest = shortages[-1]
    known_rows = 0
    beyond = 0.0
    for d in range(len(chances) - 1, -1, -1):
        there = planes[landings[d]]
        rows = there.rows
        if known_rows:
            rest[known_rows] = rest[known_rows - 1]
            for y in range(rows):
                rest[y] = (1 - returned) * rest[y] + returned * rest[y + 1] + beyond * per_unit
        else:
            for y in range(rows):
                rest[y] = 0.0
        if d < len(shortages) - 1:
            for y in range(rows):
                shortages[d, y] = rest[y] + beyond * at_all

        chance = chances[d]
        source = at_no_stock[there.first_row :]
        for y in range(rows):
            rest[y] += chance * source[y]
        known_rows = rows
        beyond += chance


@inner
def _withdraw(
    out: Floats, values: Floats, planes: Records, p: int, chances: Floats, returned: float, learns: bool,
    scratch: Scratch,
) -> None:  # fmt: skip
    """Work out S_0 for plane p, once the scratch has its landings and shortages.

    Row y of S_d needs only rows y and y + 1 of S_{d+1}. So the rows are done from the last, and stay in the cache.
    """
    ring, lengths, shortages, landings = scratch
    here = planes[p]
    most = min(len(chances) - 1, here.top)
    # With a known rate, the last S_d is the plane itself times a chance, and need not be written out.
    skips_last = 0 < most == len(chances) - 1 and not learns
    first_d = most - 1 if skips_last else most
    for d in range(most + 2):
        lengths[0, d] = lengths[1, d] = 0

    for y in range(min(planes[landings[most]].rows - 1, here.top), -1, -1):
        own = y % 2
        for d in range(first_d, -1, -1):
            there = planes[landings[d]]
            if y >= there.rows:
                break
            count = min(here.top - max(y, d), there.top - y) + 1
            lengths[own, d] = count
            if count <= 0:
                continue

            # With no returns no other row reads these sums, so two places serve for all d.
            place = d if returned else d % 2
            place_before = d + 1 if returned else 1 - place
            row = ring[own, place] if d else row_from(out, here, y, 0)
            source = row_from(values, there, y, 1)

            # `same` and `above` are rows y and y + 1 of S_{d+1}, which count with these weights.
            stays = 1 - returned
            rises = returned
            if d == most:
                same = above = source
                stays = rises = 0.0
            elif skips_last and d == first_d:
                same = row_from(values, there, y, 0)
                above = row_from(values, there, min(y + 1, here.rows - 1), 0)
                stays *= chances[most]
                rises *= chances[most]
            else:
                same = above = ring[own, place_before]
                if returned and lengths[1 - own, d + 1] > 0:
                    above = ring[1 - own, place_before]

            chance = chances[d]
            target = row[1:]
            for x in range(count - 1):
                target[x] = chance * source[x] + stays * same[x] + rises * above[x]
            row[0] = chance * values[there.start + y * there.width] + shortages[d, y]
            if d:  # The row below this one may reach a cell further.
                row[count] = row[count - 1]


@inner
def meet_demand(
    out: Floats, values: Floats, at_no_stock: Floats, planes: Records, demand: Demand, money: float, on_short: float,
    on_stockout: float, scratch: Scratch,
) -> None:  # fmt: skip
    """Put in `out` the values before demand, from the `values` after it, for the planes in which a period can start.

    `money`, `on_short` and `on_stockout` are the weights of a unit of money, a unit short and a first stock-out.
    """
    landings = scratch.landings
    for p in range(len(planes)):
        plane = planes[p]
        if plane.law == NO_LAW:
            continue
        chances = demand.chances[demand.first[plane.law] : demand.first[plane.law + 1]]

        # Each unit leads one level up, as far as the last. With a known rate that is the only one.
        last = p - plane.level + plane.levels - 1
        for d in range(len(chances)):
            landings[d] = min(p + d, last)

        phase = demand.phases[plane.phase]
        per_unit = money * phase.price
        at_all = 0.0
        if phase.is_short:
            per_unit += on_short
            at_all = on_stockout

        returned = demand.returned
        if returned:
            _shortages(scratch.shortages, at_no_stock, planes, landings, chances, returned, per_unit, at_all)
        else:
            _shortages_with_no_returns(scratch.shortages, at_no_stock, planes, landings, chances, per_unit, at_all)
        _withdraw(out, values, planes, p, chances, returned, demand.learns, scratch)
