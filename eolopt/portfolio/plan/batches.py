"""The parts of a list that have a closed form, as batches of arrays.

A group's keys are validated once, with stand-ins for its amounts, and translated with the columns of those amounts. A
part whose own are at all unusual is left out. It is then planned on its own, where a fault in them gets its message.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import fields
from typing import Any, NamedTuple

import numpy as np

from eolopt.core.arrays import Bools, Floats, Ints
from eolopt.core.calendar import Calendar
from eolopt.core.errors import Error
from eolopt.last_time_buy.explain.warnings import OddKeys
from eolopt.last_time_buy.inputs.keys import PartKeys
from eolopt.last_time_buy.inputs.terms import BREAKS, Terms, translated
from eolopt.last_time_buy.model.batch import NO_LIMIT, Batch
from eolopt.last_time_buy.model.costs import stock_prices
from eolopt.last_time_buy.routes.closed_form.route import has_closed_form
from eolopt.last_time_buy.verify.closed_form import one_part
from eolopt.portfolio.forecast.demands import Demands
from eolopt.portfolio.prepare.groups import Group, validated
from eolopt.portfolio.prepare.part_keys import is_stated

_CELLS = 150_000
"""Parts times periods in a batch: few enough for the processor's cache, and for a resumed run to lose little."""
_LARGEST = 1e9
"""No usual amount is larger than this."""
_DEAREST_SHORTAGE = 1e7
"""Times the cost of an unused unit. Beyond it the order is so far in the tail that the kernels lose its digits."""
_SUREST = 1 - 1e-7
_LARGEST_ERROR = 3
_COUNTS = ("stock.serviceable", "order.minimum", "order.maximum", "order.multiple")


class ListedBatch(NamedTuple):
    """A batch with its place in the list, and with what the words about its parts share."""

    parts: Ints
    """Their positions in the list."""
    batch: Batch
    calendar: Calendar
    odd_keys: OddKeys

    def among(self, rows: Ints) -> "ListedBatch":
        """Return the batch of these rows alone."""
        return self._replace(parts=self.parts[rows], batch=self.batch[rows])


def _is_plain(breaks: Mapping[Any, Any]) -> bool:
    """Say whether a cell's price breaks have a form that needs no validation."""
    for least, price in breaks.items():
        is_multiple = isinstance(price, str) and price.endswith("x") and price[:-1].replace(".", "", 1).isdecimal()
        is_price = type(price) in (int, float) and 0 <= price <= _LARGEST
        if not (type(least) is int and 0 < least < _LARGEST and (is_multiple or is_price)):
            return False
    return True


def _columns(demands: Demands, group: Group, parts: Ints, horizon: int) -> tuple[dict[str, Any], Bools]:
    """Return these parts' amounts by key, and whether each part's are of a form and a size that their keys allow."""
    rows = [demands.listing.own_keys[demands.names[part]] for part in parts.tolist()]
    columns: dict[str, Any] = {key: np.array([row[key] for row in rows]) for key in group.amounts - {BREAKS}}
    is_valid = np.ones(len(parts), bool)
    for key, column in columns.items():
        least = -_LARGEST if key.startswith("costs.disposal") else 0
        is_valid &= (column >= least) & (column <= _LARGEST)
        if key in _COUNTS:
            is_valid &= column % 1 == 0
    if BREAKS in group.amounts:
        is_plain = [_is_plain(row[BREAKS]) for row in rows]
        columns[BREAKS] = [row[BREAKS] if plain else {} for row, plain in zip(rows, is_plain, strict=True)]
        is_valid &= is_plain
    if not is_stated(group.keys):
        columns["demand.mean"] = demands.fitted.means(parts, horizon)
        columns["demand.variance_to_mean"] = demands.fitted.variance_to_mean[parts]
        columns["demand.forecast_error"] = demands.fitted.error[parts]
    elif "demand.mean" in columns:
        columns["demand.mean"] = columns["demand.mean"][:, None]
    return columns, is_valid


def _is_usual(batch: Batch, discounts: Floats, has_list_requirement: bool) -> Bools:
    """Say whether each part has an answer that the kernels can find. `discounts` run from the delivery to the end."""
    costs = batch.costs
    levels = np.nan_to_num([batch.fill_rate, batch.no_stockout_probability])
    demand = batch.means.sum(axis=1)
    kept = np.column_stack([costs.purchase, batch.break_price]).min(axis=1) * discounts[0]
    kept += stock_prices(costs).on_hand * discounts[:-1].sum()
    unused = kept + costs.disposal_serviceable * discounts[-1]
    dearest = costs.shortage + stock_prices(costs).waiting * batch.horizon
    tests = [
        np.maximum(abs(batch.amounts).max(axis=1), np.maximum(batch.stock, batch.fixed_cost)) <= _LARGEST,
        levels.max(axis=0) <= _SUREST,
        (demand >= 1 / _LARGEST) & (demand <= _LARGEST),
        (batch.variance_to_mean >= 1) & (batch.variance_to_mean <= _LARGEST) & (batch.error <= _LARGEST_ERROR),
        (batch.multiple >= 1) & (batch.smallest <= _LARGEST),
        (batch.maximum == 0) | (batch.maximum >= batch.smallest),
        (costs.shortage > 0) | levels.any(axis=0) | has_list_requirement,
        unused * _DEAREST_SHORTAGE > np.maximum(dearest, kept),
    ]
    return np.logical_and.reduce(tests)


def _translated(group: Group) -> tuple[PartKeys, Terms] | None:
    """Return the group's keys and their translation, or None if they have a fault or its parts no closed form."""
    try:
        keys = validated(group)
        terms = translated(keys)
    except Error:
        return None
    is_supported = has_closed_form(terms.model) and one_part.SUPPORT.covers(terms.model.features)
    # Demand so far could meet a column of lumps, which together have no closed form.
    return (keys, terms) if is_supported and keys.foresight != "full" and keys.demand.so_far is None else None


def _pieces(demands: Demands, group: Group, has_list_requirement: bool) -> Iterator[ListedBatch]:
    """Yield the usual parts of a group, in pieces that are no larger than a batch."""
    parts = group.parts[demands.is_sound[group.parts]]
    if demands.stated_bases:
        parts = parts[~np.isin(parts, list(demands.stated_bases))]
    if not len(parts) or (found := _translated(group)) is None:
        return
    keys, shared = found
    horizon = shared.model.horizon
    odd_keys = OddKeys.of(keys, shared.calendar, horizon)
    discounts = shared.model.discounts[shared.model.offer.delivery :]
    size = max(_CELLS // horizon, 1)
    for some in np.split(parts, range(size, len(parts), size)):
        with np.errstate(all="ignore"):
            columns, is_valid = _columns(demands, group, some, horizon)
            terms = translated(keys, columns)
            batch = Batch.of(terms.model, len(some))
            rows = np.flatnonzero(is_valid & terms.is_sound & _is_usual(batch, discounts, has_list_requirement))
        if len(rows) and has_closed_form(terms.model):
            yield ListedBatch(some[rows], batch[rows], shared.calendar, odd_keys)


def _stacked(arrays: list[Floats], padding: float) -> Floats:
    """Return the arrays one under the other, each padded on the right to the width of the widest."""
    if arrays[0].ndim == 1:
        return np.concatenate(arrays)
    stacked = np.full((sum(map(len, arrays)), max(array.shape[1] for array in arrays)), padding, arrays[0].dtype)
    row = 0
    for array in arrays:
        stacked[row : row + len(array), : array.shape[1]] = array
        row += len(array)
    return stacked


def _joined(pieces: list[ListedBatch]) -> ListedBatch:
    columns = {}
    for field in fields(Batch):
        padding = NO_LIMIT if field.name == "break_from" else 0
        columns[field.name] = _stacked([getattr(piece.batch, field.name) for piece in pieces], padding)
    return pieces[0]._replace(parts=np.concatenate([piece.parts for piece in pieces]), batch=Batch(**columns))


def batches_of(demands: Demands, has_list_requirement: bool) -> list[ListedBatch]:
    """Return the batches of a list."""
    if demands.listing.currencies:  # Each part's words would need its own.
        return []
    runs: dict[object, list[list[ListedBatch]]] = defaultdict(lambda: [[]])
    cells: dict[object, int] = defaultdict(int)
    for group in demands.groups:
        for piece in _pieces(demands, group, has_list_requirement):
            kind = piece.batch.horizon, piece.calendar, piece.odd_keys, piece.batch.on_order.size > 0
            if cells[kind] and cells[kind] + piece.batch.means.size > _CELLS:
                runs[kind].append([])
                cells[kind] = 0
            runs[kind][-1].append(piece)
            cells[kind] += piece.batch.means.size
    return [_joined(pieces) for of_a_kind in runs.values() for pieces in of_a_kind]
