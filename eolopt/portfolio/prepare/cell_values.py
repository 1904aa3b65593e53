"""A cell of a parts list as the value of its key: a number, a date, a length, a multiple or a list of prices."""

import re
from collections.abc import Iterable
from datetime import date
from typing import Any

from eolopt.core import limits
from eolopt.core.calendar import read_time
from eolopt.core.words import quoted
from eolopt.files.scenario import parse_value
from eolopt.files.tables.cells import Cell, Merged, name_of
from eolopt.files.tables.labels import Label, read_labels
from eolopt.files.tables.numerals import Numerals, is_dash, is_missing, rough_number
from eolopt.files.tables.records import label_in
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
DATES = ("start", "horizon", "order.delivery", "redesign.ready_in", ON_ORDER_TIME)
_LENGTHS = ("repair.turnaround", "redesign.lead_time")
_MONEY = ("costs.", "order.fixed_cost", BREAKS, "redesign.cost", "redesign.price")
_MONTH_AND_YEAR = re.compile(r"(\d\d?)[-/.]((?:19|2\d)\d\d)")
_DURATION = re.compile(r"(\d+) days?,? 0?0:00:00")
_PRICE_FROM = re.compile(r"\s*(?:from\s*|>=\s*)?(\d+)\s*\+?\s*[:=@]\s*(.+?)\s*")


def days_in(cells: Iterable[Cell], order: str | None) -> dict[str, Label]:
    """Dates such as 31/12/2033. One that can be read in one way only decides for all. Raises AmbiguousDates."""
    labels = read_labels({cell for cell in cells if isinstance(cell, str)}, order)
    return {text: label for text, label in labels.items() if label.unit == "day" and label.dated and not label.words}


class Values:
    """Raises ValueError with the cause and the remedy."""

    def __init__(self, number: Numerals, days: dict[str, Label], blank: str | None) -> None:
        self.number = number
        self.days = days
        self.blank = blank

    def of(self, key: str, cell: Cell) -> Any:
        """None if the part takes the default."""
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
        if key in WORDS:
            return label_in(cell) or None
        if is_missing(cell) or (is_dash(cell) and _is_optional(key)):
            return None
        if key == BREAKS:
            return self._price_breaks(name_of(cell))
        if key.startswith((BREAKS, "order.fixed_cost")):
            return self._quoted(cell)
        if key in DATES + _LENGTHS:
            return self._time(cell)
        return self._amount(cell) if key.startswith(_MONEY) and key != "costs.purchase" else self.number(cell)

    def _amount(self, cell: Cell) -> float | str | None:
        if isinstance(cell, str) and (factor := _factor_in(cell)) is not None:
            return f"{self.number(factor):.15g}x"
        return self.number(cell)

    def _quoted(self, cell: Cell) -> float | str | None:
        """A percentage stays as it is written, so that the key refuses it and does not take it for money."""
        return cell if isinstance(cell, str) and cell.endswith("%") else self._amount(cell)

    def _time(self, cell: Cell) -> float | str | None:
        if isinstance(cell, date):
            return read_time(cell)
        if isinstance(cell, str) and (found := _DURATION.fullmatch(cell)):
            return f"{found[1]} days"
        if isinstance(cell, str) and cell in self.days:
            return date.fromordinal(self.days[cell].number).isoformat()
        if isinstance(cell, str) and (found := _MONTH_AND_YEAR.fullmatch(cell)):
            return read_time(f"{found[2]}-{found[1]:0>2}")
        if isinstance(cell, str) and rough_number(cell) is None:
            return read_time(cell)
        if (periods := self.number(cell)) is not None and periods > limits.HORIZON:
            raise ValueError(f"{periods:.0f} is too many periods. If it is a date, give the cell a date's format.")
        return periods

    def _price_breaks(self, text: str) -> dict[int, float | str | None]:
        breaks = {}
        for piece in re.split(r"[;|]|,(?=\s*\d+\s*\+?\s*[:=@])(?:(?<!\d,)|(?=\s))", text):
            if not (found := _PRICE_FROM.fullmatch(piece)) or int(found[1]) in breaks:
                raise ValueError(f"{quoted(text)} is not a list of prices. Write it as 100: 9.50; 500: 8.75.")
            breaks[int(found[1])] = self._quoted(found[2])
        return breaks


def _factor_in(text: str) -> str | None:
    """The number in a multiple of the price, such as 4,5x."""
    is_multiple = text.lower().endswith(("x", "\N{MULTIPLICATION SIGN}")) and rough_number(text[:-1]) is not None
    return text[:-1].strip() if is_multiple else None


def _is_optional(key: str) -> bool:
    """Most parts have no such thing, so a blank says so whatever the other blanks mean."""
    return key.startswith((BREAKS, ON_ORDER))


def _names_in(text: str) -> list[str]:
    """Several names in one cell are split by a comma, a semicolon or a bar."""
    return [name for piece in re.split(r"[,;|]", text.strip("[]")) if (name := name_of(piece).strip("'\""))]


def gather_price_breaks(own: dict[str, Any], units: float) -> None:
    """Joins the columns that each hold one break's price. The prices are for so many `units`."""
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
    """Joins the quantity and the time of an earlier order. `is_dated` is whether the list has a column for the time."""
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
