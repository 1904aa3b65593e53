"""A cell of a parts list as the value of its key: a number, a date, a length, a multiple or a list of prices."""

import re
from collections.abc import Iterable, Mapping
from datetime import date
from typing import Any

from eolopt.core import limits
from eolopt.core.calendar import read_time
from eolopt.core.dates import Label
from eolopt.core.words import quoted
from eolopt.files.scenario import parse_value
from eolopt.files.tables.cells import Cell, Merged, name_of
from eolopt.files.tables.doubt import Reading
from eolopt.files.tables.labels import DAY_ORDERS, AmbiguousDates, read_labels
from eolopt.files.tables.numerals import Numerals, is_dash, is_missing, rough_number
from eolopt.files.tables.records import label_in
from eolopt.files.tables.table import Table
from eolopt.portfolio.prepare.synonyms import (
    BREAK,
    BREAKS,
    ON_ORDER,
    ON_ORDER_QUANTITY,
    ON_ORDER_TIME,
    REPLACED_BY,
    REPLACES,
)

WORDS = ("policy", "foresight", "demand.distribution", "scrap_early", "period")
NAMES = (REPLACES, REPLACED_BY)
"""The keys whose cells hold words, and those whose cells hold the names of parts."""
DATES = ("start", "horizon", "order.delivery", "redesign.ready_in", ON_ORDER_TIME)
_LENGTHS = ("repair.turnaround", "redesign.lead_time")
_MONEY = ("costs.", "order.fixed_cost", BREAKS, "redesign.cost", "redesign.price")
_MONTH_AND_YEAR = re.compile(r"(\d\d?)[-/.]((?:19|2\d)\d\d)")
_DURATION = re.compile(r"(\d+) days?,? 0?0:00:00")
_BETWEEN_PRICES = re.compile(r"[;|]|,(?=\s*\d+\s*\+?\s*[:=@])(?:(?<!\d,)|(?=\s))")
"""A semicolon, a bar, or a comma before the next quantity, unless it stands between digits."""
_PRICE_FROM = re.compile(r"\s*(?:from\s*|>=\s*)?(\d+)\s*\+?\s*[:=@]\s*(.+?)\s*")


def days_in(table: Table, cells: Iterable[Cell], order: str | None) -> dict[str, Label]:
    """Return the cells that are dates such as 31/12/2033, each with its day.

    One that can be read in one way only decides for all. If none does, and `order` is not given, it raises Doubt.
    """
    try:
        labels = read_labels({cell for cell in cells if isinstance(cell, str)}, order)
    except AmbiguousDates as error:
        readings = (Reading(f"If its dates are {order}", {"dates": order}) for order in DAY_ORDERS)
        raise table.doubt(
            "day or month first", f"{quoted(str(error))} can be read day first or month first.", *readings
        ) from None
    return {text: label for text, label in labels.items() if label.unit == "day" and label.dated and not label.words}


def plain_date(text: str, days: Mapping[str, Label]) -> str:
    """Return one of the `days`, or a month such as 03/2027, as a scenario writes it. Any other text stays as it is."""
    if text in days:
        return date.fromordinal(days[text].number).isoformat()
    if found := _MONTH_AND_YEAR.fullmatch(text):
        return f"{found[2]}-{found[1]:0>2}"
    return text


class CellReader:
    """Reads the cells of one parts list. A bad cell raises ValueError, with the cause and the remedy."""

    def __init__(self, number: Numerals, days: dict[str, Label], blank: str | None) -> None:
        self.number = number
        self.days = days
        self.blank = blank

    def value_of(self, key: str, cell: Cell) -> Any:
        """Return a cell as the value of this key, or None if the part takes the default."""
        # A price that is merged down several parts holds for each. A stock cannot be split so.
        if isinstance(cell, Merged) and cell.one_column and not key.startswith(("stock.", "demand.mean")):
            cell = cell.value
        if key in NAMES:
            return [] if is_missing(cell) or is_dash(cell) else _names_in(label_in(cell))
        if isinstance(cell, str) and cell.startswith(("[", "{")):
            return parse_value(cell, key)
        if cell == "#N/A":
            raise ValueError("this cell holds the error #N/A. Mend its formula, or type the value.")
        value = self._single(key, cell)
        if value is not None or self.blank in (None, "default") or _is_optional(key):
            return value
        if self.blank == "fail":
            raise ValueError("this cell is empty. Fill it in.")
        return None if key in WORDS else 0.0

    def _single(self, key: str, cell: Cell) -> Any:
        """Return a cell that is not written as YAML in the form that its key takes, or None if it is blank."""
        if key in WORDS:
            return label_in(cell) or None
        if is_missing(cell) or (is_dash(cell) and _is_optional(key)):
            return None
        if key == BREAKS:
            return self._price_breaks(name_of(cell))
        if key.startswith((BREAKS, "order.fixed_cost")):
            return self._price(cell)
        if key in DATES + _LENGTHS:
            return self._time(cell)
        if key.startswith(_MONEY) and key != "costs.purchase":
            return self._amount(cell)
        return self.number(cell)

    def _amount(self, cell: Cell) -> float | str | None:
        """Return an amount of money, or a multiple of the price such as 4.5x."""
        factor = _factor_in(cell) if isinstance(cell, str) else None
        if factor is not None:
            return f"{self.number(factor):.15g}x"
        return self.number(cell)

    def _price(self, cell: Cell) -> float | str | None:
        """Return a supplier's price. A percentage stays as written, so that its key refuses it as no money."""
        return cell if isinstance(cell, str) and cell.endswith("%") else self._amount(cell)

    def _time(self, cell: Cell) -> float | str | None:
        """Return a date or a length of time as a scenario writes it, or a number of periods."""
        if isinstance(cell, date):
            return read_time(cell)
        if isinstance(cell, str):
            if found := _DURATION.fullmatch(cell):
                return f"{found[1]} days"
            if cell in self.days:
                return plain_date(cell, self.days)
            if _MONTH_AND_YEAR.fullmatch(cell) or rough_number(cell) is None:
                return read_time(plain_date(cell, self.days))

        periods = self.number(cell)
        if periods is not None and periods > limits.HORIZON:
            raise ValueError(f"{periods:.0f} is too many periods. If it is a date, give the cell a date's format.")
        return periods

    def _price_breaks(self, text: str) -> dict[int, float | str | None]:
        """Return the price from each quantity on, from a text such as "100: 9.50; 500: 8.75"."""
        breaks = {}
        for piece in _BETWEEN_PRICES.split(text):
            found = _PRICE_FROM.fullmatch(piece)
            if not found or int(found[1]) in breaks:
                raise ValueError(f"{quoted(text)} is not a list of prices. Write it as 100: 9.50; 500: 8.75.")
            breaks[int(found[1])] = self._price(found[2])
        return breaks


def _factor_in(text: str) -> str | None:
    """Return the number in a multiple of the price, such as 4,5x, or None if the text is no multiple."""
    is_multiple = text.lower().endswith(("x", "\N{MULTIPLICATION SIGN}")) and rough_number(text[:-1]) is not None
    return text[:-1].strip() if is_multiple else None


def _is_optional(key: str) -> bool:
    """Say whether most parts have no such thing, so that a blank means none whatever the other blanks mean."""
    return key.startswith((BREAKS, ON_ORDER))


def _names_in(text: str) -> list[str]:
    """Return the names in one cell, which a comma, a semicolon or a bar separates."""
    names = (name_of(piece).strip("'\"") for piece in re.split(r"[,;|]", text.strip("[]")))
    return [name for name in names if name]


def gather_price_breaks(own: dict[str, Any], units: float) -> None:
    """Join a part's keys that each hold one break's price, and divide prices for so many `units` down to one."""
    for key in [key for key in own if BREAK.fullmatch(key)]:
        least = int(key.rpartition(".")[2])
        price = own.pop(key)
        if least in own.get(BREAKS, {}):
            raise ValueError(f"{BREAKS}: the price from {least} units is given twice. Keep one.")
        if price:  # An export writes 0 where a part has no such break.
            own[BREAKS] = own.get(BREAKS, {}) | {least: price}
    if isinstance(own.get(BREAKS), dict) and units != 1:
        own[BREAKS] = {least: p / units if isinstance(p, int | float) else p for least, p in own[BREAKS].items()}
    if own.get(BREAKS) == {}:
        del own[BREAKS]


def gather_on_order(own: dict[str, Any], is_dated: bool) -> None:
    """Join the quantity and the time of a part's earlier order. `is_dated` is whether a column gives the time."""
    time = own.pop(ON_ORDER_TIME, None)
    quantity = own.pop(ON_ORDER_QUANTITY, None)
    if ON_ORDER in own and quantity:
        raise ValueError(f"{ON_ORDER} and {ON_ORDER_QUANTITY} are both given. Keep one.")
    if isinstance(own.get(ON_ORDER), float):
        quantity = own.pop(ON_ORDER)
    if quantity and is_dated and time is None:
        raise ValueError(
            f"{ON_ORDER_TIME}: {quantity:g} units are on order, and this cell is empty. Say when they come."
        )
    if quantity:
        own[ON_ORDER] = [{"time": time or 0, "quantity": quantity}]
