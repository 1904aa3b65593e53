"""The parts of a list that have a closed form, as batches of arrays.

A group's keys are validated and translated once, with stand-ins for its amounts. A part whose own amounts are at all
unusual is left out. It is then planned on its own, where a fault in them gets its proper message.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import fields, replace
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from eolopt.core.arrays import Bools, Floats, Ints
from eolopt.core.calendar import Calendar
from eolopt.core.errors import Error
from eolopt.last_time_buy.explain.warnings import Written
from eolopt.last_time_buy.inputs.keys import PartKeys
from eolopt.last_time_buy.inputs.terms import LIKE_A_DISCOUNT, Terms, translated
from eolopt.last_time_buy.model.batch import NO_LIMIT, Batch
from eolopt.portfolio.forecast.demands import Demands
from eolopt.portfolio.prepare.groups import Group
from eolopt.portfolio.prepare.part_keys import is_stated, with_distribution
from eolopt.portfolio.prepare.synonyms import BREAKS

_CELLS = 150_000
"""Parts times periods in a batch: few enough for the processor's cache, and for a resumed run to lose little."""
_LARGEST = 1e9
_DEAREST_SHORTAGE = 1e7
"""Times the cost of an unused unit. Beyond it the order is so far in the tail that the kernels lose its digits."""
_SUREST = 1 - 1e-7
_LARGEST_ERROR = 3
_FITTED = {"distribution": "negative-binomial", "mean": 1, "variance_to_mean": 2, "forecast_error": 0.1}
_COUNTS = ("stock", "minimum", "maximum", "multiple", "delivery", "on_order", "break_from")


class Alike(NamedTuple):
    """A batch, and what its parts' words share."""

    parts: Ints
    """Their positions in the list."""
    batch: Batch
    calendar: Calendar
    written: Written

    def among(self, rows: Ints) -> "Alike":
        return self._replace(parts=self.parts[rows], batch=self.batch[rows])


class _Amounts:
    """Each key's amount for some parts of a group: from their own columns, or as the group's keys give it."""

    def __init__(self, demands: Demands, group: Group, parts: Ints, keys: PartKeys, terms: Terms) -> None:
        self.group, self.keys, self.terms = group, keys, terms
        self.own = [demands.listing.own[demands.names[part]] for part in parts.tolist()]
        self.price = self.of("costs.purchase")
        self.is_plain = np.ones(len(parts), bool)

    def _money(self, value: float | str, price: Floats | float) -> Any:
        """A multiple of no price is NaN."""
        if isinstance(value, str):
            return float(value.removesuffix("x")) * np.where(price, price, np.nan)
        return value

    def of(self, key: str, otherwise: float = np.nan) -> Floats:
        if key in self.group.amounts:
            return np.array([own[key] for own in self.own])
        section, name = key.split(".")
        value = getattr(getattr(self.keys, section), name)
        amount = otherwise if value is None else self._money(value, self.price) if isinstance(value, str) else value
        return np.full(len(self.own), amount, float)

    def holding(self) -> Floats:
        if rate := self.keys.costs.holding_rate:
            return rate * np.where(self.price, self.price, np.nan) / self.terms.calendar.per_year()
        return self.of("costs.holding_serviceable")

    def _breaks_of(self, given: dict[Any, Any], price: float) -> list[tuple[int, float]] | None:
        """None unless they are plain prices that fall."""
        for least, each in given.items():
            is_multiple = isinstance(each, str) and each.endswith("x") and each[:-1].replace(".", "", 1).isdecimal()
            is_price = type(each) in (int, float) and each >= min(1, LIKE_A_DISCOUNT * price)
            if not (type(least) is int and 0 < least < _LARGEST and (is_multiple or is_price)):
                return None
        breaks = [(least, float(self._money(each, price))) for least, each in sorted(given.items())]
        return breaks if all(low <= high for (_, high), (_, low) in pairwise([(0, price), *breaks])) else None

    def breaks(self) -> tuple[Floats, Floats]:
        shared = self.keys.order.price_breaks
        given = [own[BREAKS] for own in self.own] if BREAKS in self.group.amounts else [shared] * len(self.own)
        table = np.empty((len(given), max(map(len, given)), 2))
        table[..., 0], table[..., 1] = NO_LIMIT, self.price[:, None]
        for row, price in enumerate(self.price.tolist() if table.size else ()):
            if (breaks := self._breaks_of(given[row], price)) is None:
                self.is_plain[row] = False
            elif breaks:
                table[row, : len(breaks)] = breaks
        return table[..., 0], table[..., 1]

    def on_order(self) -> Floats:
        due = np.zeros((len(self.own), max((time for time, units in self.terms.on_order if units), default=0)))
        for time, units in self.terms.on_order:
            due[:, :time] += units
        return due


def _demand(demands: Demands, parts: Ints, amounts: _Amounts) -> tuple[Floats, Floats, Floats]:
    """The means, the variance-to-mean ratio and the forecast error."""
    if not is_stated(amounts.group.keys):
        assert demands.fitted is not None
        fitted = demands.fitted
        return fitted.means(parts, amounts.terms.horizon), fitted.variance_to_mean[parts], fitted.error[parts]
    factor = amounts.of("demand.mean") if "demand.mean" in amounts.group.amounts else np.ones(len(parts))
    means = factor[:, None] * amounts.terms.demand.law.means
    return means, amounts.of("demand.variance_to_mean", 1.0), amounts.of("demand.forecast_error")


def _unchecked(demands: Demands, parts: Ints, amounts: _Amounts) -> Batch:
    """Its counts are still floats."""
    terms, (break_from, break_price) = amounts.terms, amounts.breaks()
    return Batch(
        *_demand(demands, parts, amounts),
        discount_factor=np.full(len(parts), terms.discount_factor),
        stock=amounts.of("stock.serviceable") + sum(units for _, units in terms.on_order),
        on_order=amounts.on_order(),
        price=amounts.price,
        holding=amounts.holding(),
        shortage=amounts.of("costs.shortage"),
        disposal=amounts.of("costs.disposal_serviceable"),
        minimum=amounts.of("order.minimum"),
        maximum=amounts.of("order.maximum", NO_LIMIT),
        multiple=amounts.of("order.multiple"),
        break_from=break_from,
        break_price=break_price,
        fixed_cost=amounts.of("order.fixed_cost"),
        delivery=np.full(len(parts), terms.offer.delivery),
        fill_rate=amounts.of("requirements.fill_rate"),
        no_stockout_probability=amounts.of("requirements.no_stockout_probability"),
    )


def _within(values: Floats, low: float = 0.0, high: float = _LARGEST) -> Bools:
    return (values >= low) & (values <= high)


def _is_usual(batch: Batch, amounts: _Amounts, is_served: bool) -> Bools:
    counts = [amounts.of("stock.serviceable"), batch.stock, batch.minimum, batch.multiple - 1]
    counts.append(np.where(batch.maximum == NO_LIMIT, 0, batch.maximum))
    money = [batch.price, batch.holding, batch.shortage, batch.fixed_cost, abs(batch.disposal)]
    money += [amounts.of(f"costs.{name}") for name in ("repair", "holding_repairable")]
    money.append(abs(amounts.of("costs.disposal_repairable")))
    levels = np.nan_to_num([batch.fill_rate, batch.no_stockout_probability])
    discounts = amounts.terms.discount_factor ** np.arange(amounts.terms.offer.delivery, batch.horizon + 1)
    kept = np.column_stack([batch.price, batch.break_price]).min(axis=1) * discounts[0]
    kept += batch.holding * discounts[:-1].sum()
    unused = kept + batch.disposal * discounts[-1]
    tests = [
        amounts.is_plain,
        *(_within(count) & (count % 1 == 0) for count in counts),
        *(_within(amount) for amount in money),
        *(_within(level, high=_SUREST) for level in levels),
        _within(batch.means.sum(axis=1), 1e-9),
        _within(batch.variance_to_mean, 1),
        _within(batch.error, high=_LARGEST_ERROR),
        (batch.maximum == 0) | (batch.maximum >= batch.smallest),
        (batch.shortage > 0) | levels.any(axis=0) | is_served,
        batch.shortage + batch.disposal >= 0,
        unused * _DEAREST_SHORTAGE > np.maximum(batch.shortage, kept),
    ]
    return np.logical_and.reduce(tests)


def _validated(group: Group) -> tuple[PartKeys, Terms] | None:
    """None if the group's keys have a fault, or its parts no closed form."""
    try:
        given = with_distribution(group.keys) if is_stated(group.keys) else group.keys | {"demand": _FITTED}
        terms = translated(keys := PartKeys(**given))
    except Error:
        return None
    law, has_returns = terms.demand.law, keys.stock.repairable or keys.repair.repairable_fraction or keys.phase_outs
    has_choices = keys.scrap_early or keys.redesign is not None or keys.foresight == "full"
    return None if has_returns or has_choices or law.is_bounded or any(law.so_far) else (keys, terms)


def _pieces(demands: Demands, group: Group, is_served: bool) -> Iterator[Alike]:
    parts = group.parts[demands.is_sound[group.parts]]
    parts = parts[~np.isin(parts, list(demands.stated_bases))] if demands.stated_bases else parts
    if not len(parts) or (validated := _validated(group)) is None:
        return
    keys, terms = validated
    written, size = Written.of(keys, terms.calendar, terms.horizon), max(_CELLS // terms.horizon, 1)
    for some in np.split(parts, range(size, len(parts), size)):
        with np.errstate(all="ignore"):
            amounts = _Amounts(demands, group, some, keys, terms)
            batch = _unchecked(demands, some, amounts)
            rows = np.flatnonzero(_is_usual(batch, amounts, is_served))
        if len(rows):
            whole = {name: getattr(batch, name)[rows].astype(np.int64) for name in _COUNTS}
            yield Alike(some[rows], replace(batch[rows], **whole), terms.calendar, written)


def _stacked(arrays: list[Floats], padding: int) -> Floats:
    if arrays[0].ndim == 1:
        return np.concatenate(arrays)
    stacked, row = np.full((sum(map(len, arrays)), max(a.shape[1] for a in arrays)), padding, arrays[0].dtype), 0
    for array in arrays:
        stacked[row : (row := row + len(array)), : array.shape[1]] = array
    return stacked


def _joined(pieces: list[Alike]) -> Alike:
    columns = {
        field.name: _stacked(
            [getattr(each.batch, field.name) for each in pieces], NO_LIMIT * (field.name == "break_from")
        )
        for field in fields(Batch)
    }
    return pieces[0]._replace(parts=np.concatenate([each.parts for each in pieces]), batch=Batch(**columns))


def batches_of(demands: Demands, is_served: bool) -> list[Alike]:
    """`is_served` is whether the list has a requirement of its own."""
    if demands.listing.currencies:  # Each part's words would need its own.
        return []
    kinds: dict[object, list[list[Alike]]] = defaultdict(lambda: [[]])
    cells: dict[object, int] = defaultdict(int)
    for group in demands.groups:
        for piece in _pieces(demands, group, is_served):
            kind = piece.batch.horizon, piece.calendar, piece.written, piece.batch.on_order.size > 0
            if cells[kind] and cells[kind] + piece.batch.means.size > _CELLS:
                kinds[kind].append([])
                cells[kind] = 0
            kinds[kind][-1].append(piece)
            cells[kind] += piece.batch.means.size
    return [_joined(pieces) for runs in kinds.values() for pieces in runs]
