"""Proposes the columns of periods and of quantities, in a table whose periods run down."""

import re
from collections import Counter
from collections.abc import Sequence
from functools import reduce
from itertools import product

import numpy as np

from eolopt.core.arrays import Ints
from eolopt.core.dates import UNIT_OF, Label, first_day, label_of
from eolopt.files.tables import vocabulary
from eolopt.files.tables.cells import Cell, text_of
from eolopt.files.tables.doubt import Reading
from eolopt.files.tables.layout import HistoryLayout
from eolopt.files.tables.rows import is_date
from eolopt.files.tables.table import Names, Table, determines
from eolopt.files.tables.vocabulary import PartRank

_LARGE_QUANTITY = 100  # A column that never holds less is seldom one of units used.


def _label(cell: Cell) -> Label | None:
    return label_of(text_of(cell))


def _is_compact_date(cell: Cell) -> bool:
    """Say whether a cell is a day or a month written in digits alone, such as 202401."""
    label = _label(cell)
    if label is None or not text_of(cell).isdigit():
        return False
    return label.unit in ("day", "month") and label.dated and label.number > 0


def holds_periods(table: Table, i: int) -> bool:
    """Say whether a column holds periods. The less its heading says so, the plainer its cells must be."""
    heading = table.headings[i]
    if vocabulary.is_time(heading):
        return table.share(i, _label) >= 0.5
    if vocabulary.part_rank(heading) not in (None, PartRank.WEAK) or (heading and label_of(heading)):
        return False
    unknown = not vocabulary.is_something_else(heading) and not vocabulary.is_quantity(heading)
    repeats = len(set(table.sample(i))) < len(table.sample(i)) or i == table.columns[0]
    compact = unknown and repeats and not vocabulary.says(heading, vocabulary.DOCUMENT)
    return table.share(i, lambda cell: is_date(cell) or (compact and _is_compact_date(cell))) >= 0.7


def unit_of(table: Table, i: int) -> tuple[str, bool]:
    """Return the unit of most of a column's periods, or "" if it has none, and whether they say their year."""
    labels = list(filter(None, map(_label, table.sample(i))))
    if not labels:
        return "", False
    unit, dated = Counter((label.unit, label.dated) for label in labels).most_common(1)[0][0]
    if unit == "period" and not dated:
        if labels[0].number > 9999:
            return "day", True  # A spreadsheet's number for a date.
        unit = _heading_unit(table.headings[i]) or unit
    return unit, dated or unit == "year"


def _heading_unit(heading: str) -> str | None:
    """Return the unit of time that a heading names. That of "Year/Week" is the week."""
    words = vocabulary.words_of(heading)
    if words == ("day",):
        return "day"
    units = [UNIT_OF[word] for word in words if word in UNIT_OF]
    return min(units, key=lambda unit: unit == "year", default=None)


def choose_periods(table: Table, timed: Sequence[int], parts: Ints | None, layout: HistoryLayout) -> list[int]:
    """Return the `timed` columns that give the period: one of dates, or a year with a month or a week.

    `parts` numbers each row's part. A date that is fixed for each part describes the part, and is passed over.
    """
    if len(timed) > 1 and parts is not None:
        varying = [i for i in timed if unit_of(table, i)[0] == "year" or not determines(parts, table.column(i).rows)]
        timed = varying or timed
    kinds = {i: unit_of(table, i) for i in timed}
    units = {i: unit for i, (unit, _) in kinds.items()}
    dates = {i: unit for i, (unit, dated) in kinds.items() if dated and unit != "year"}

    options = _date_options(table, dates, layout) if dates else _year_and_place_options(table, units)
    if len(options) > 1:
        raise table.doubt(
            "period column",
            f"the period could be under {table.shown(dict.fromkeys(i for option in options for i in option), 'or')}.",
            *(Reading(f"If it is {table.shown(o)}", {"period_columns": table.references(o)}) for o in options),
        )
    return options[0]


def _date_options(table: Table, units: dict[int, str], layout: HistoryLayout) -> list[list[int]]:
    """Return the columns that could each give the period alone, given the unit of each column of dates."""
    days = [i for i, unit in units.items() if unit == "day"]
    longer = [i for i, unit in units.items() if unit != "day"]
    rivals = days if days and (layout.period or len(longer) != 1) else longer
    rivals = [i for i in rivals if vocabulary.says(table.headings[i], vocabulary.POSTING)] or rivals
    if len(rivals) > 1 and _same_periods(table, rivals, layout):
        rivals = rivals[:1]
    return [[i] for i in rivals]


def _year_and_place_options(table: Table, units: dict[int, str]) -> list[list[int]]:
    """Return the sets of columns that could give the period together, such as a year's and a month's."""
    years = [i for i, unit in units.items() if unit == "year"]
    places = [i for i, unit in units.items() if unit != "year"]
    column_of = {units[i]: i for i in places}
    if years and {"month", "day"} <= column_of.keys():
        return [[years[0], column_of["month"], column_of["day"]]]

    finest = [i for i in places if units[i] != "quarter"] or places
    if all(_same_codes(table, finest[0], i) for i in finest[1:]):
        finest = finest[:1]
    return [list(option) for option in product(*filter(None, [years, finest]))]


def _same_codes(table: Table, first: int, second: int) -> bool:
    return np.array_equal(table.column(first).rows, table.column(second).rows)


def _same_periods(table: Table, columns: Sequence[int], layout: HistoryLayout) -> bool:
    """Say whether it makes no difference which of several columns of dates is read."""

    def period(text: str) -> object:
        label = label_of(text)
        if label and label.unit == "day" and layout.period not in ("day", "week") and re.match(r"\d{4}", text):
            return first_day(label).replace(day=1)
        return label

    names = [period_names(table, [i]) for i in columns]
    periods = [np.array([hash(period(text)) for text in found.texts])[found.rows] for found in names]
    if not all(np.array_equal(periods[0], other) for other in periods[1:]):
        return False
    days_do_not_matter = layout.period or len(set(periods[0].tolist())) == len(names[0].texts)
    return bool(days_do_not_matter) or all(other.texts == names[0].texts for other in names)


def period_names(table: Table, columns: Sequence[int], fill_down: bool = False) -> Names:
    """Return each row's period as one text, which joins its columns with the year first and then the month."""
    units = [unit_of(table, i)[0] for i in columns]
    is_split_date = sorted(units) == ["day", "month", "year"]
    order = {"year": 0, "month": 1}
    pieces = []
    for i, unit in sorted(zip(columns, units, strict=True), key=lambda pair: order.get(pair[1], 2)):
        names = table.column(i).without_clock
        if not is_split_date:
            names = _with_heading(names, table.headings[i], unit)
        if fill_down:
            names = names.filled_down()
        pieces.append(names)
    between = "-" if is_split_date else " "
    return reduce(lambda left, right: left.joined(right, between), pieces)


def _with_heading(names: Names, heading: str, unit: str) -> Names:
    """Return a column's periods with what its heading says put into each bare number, as in "week 3" or "FY24"."""
    if unit == "month" and _heading_unit(heading) == "week":
        unit = "week"
    is_fiscal = vocabulary.says(heading, frozenset(["fy", "fiscal"]))
    counts_back = vocabulary.says(heading, frozenset(["ago", "lag"]))

    def spelled_out(text: str) -> str:
        if counts_back and text.isdigit():
            return f"-{text}"
        if unit == "year" and text.isdigit() and (is_fiscal or len(text) == 2):
            return f"FY{text}"
        if unit == "week" and re.fullmatch(r"\d+([-/.]\d+)?", text):
            return f"week {text}"
        if unit in ("month", "quarter", "period") and re.fullmatch(r"\d\d?", text):
            return f"{unit} {text}"
        return text

    return Names(list(map(spelled_out, names.texts)), names.rows)


def choose_quantity(table: Table, free: Sequence[int]) -> int:
    """Return the column of units used: by its heading, or else as the only one of numbers that could be."""
    numeric = [i for i in free if table.is_numeric(i)]
    named = [i for i in numeric if vocabulary.is_quantity(table.headings[i])]
    either = [i for i in numeric if _is_units_or_money(table.headings[i])]
    unknown = [
        i
        for i in numeric
        if i not in either
        and not vocabulary.is_something_else(table.headings[i])
        and not vocabulary.says(table.headings[i], vocabulary.DOCUMENT)
        and vocabulary.part_rank(table.headings[i]) is None
    ]
    if named:
        # Beside "Qty issued", "Qty" may be what was asked for. Nothing says which, unless they agree.
        best = named[:1] if table.agree(named) else named
    else:
        # Forecasting libraries call the quantity y, whatever else the table has.
        best = [i for i in either if table.headings[i] in ("y", "target")] or either + unknown
        if len(best) == 1 and (
            _looks_like_money(table, best[0], numeric) or (unknown == best and _is_a_code(table, best[0]))
        ):
            best = []
    if len(best) == 1:
        return best[0]
    offered = best or numeric
    if not offered:
        raise table.refuse("it has a column of periods, but none of quantities. Add one, or check the separator.")
    question = "could each be the quantity" if len(offered) > 1 else "may not be a number of units"
    raise table.doubt(
        "quantity column",
        f"{table.shown(offered)} {question}.",
        *(Reading(f"If the demand is {table.shown([i])}", {"quantity_columns": table.reference(i)}) for i in offered),
    )


def _is_a_code(table: Table, i: int) -> bool:
    """Say whether a column's numbers are all large and close together, as those of orders or of a meter are."""
    numbers = table.rough([i], table.sample_rows)
    return bool(np.nanmin(numbers, initial=np.inf) >= max(_LARGE_QUANTITY, np.nanmax(numbers, initial=0) / 4))


def _is_units_or_money(heading: str) -> bool:
    words = set(vocabulary.words_of(heading))
    return bool(words) and words <= vocabulary.QUANTITY_OR_MONEY


def _looks_like_money(table: Table, i: int, numeric: Sequence[int]) -> bool:
    """Say whether a column has cents or a currency sign, or is a whole multiple of a price beside it."""
    amounts = np.nan_to_num(table.rough([i], table.sample_rows)[:, 0])
    most_have_cents = (amounts % 1 != 0).sum() > max(1, (amounts != 0).sum() / 2)
    if most_have_cents or table.share(i, lambda cell: re.search("[$€£¥]", text_of(cell))):
        return True
    for j in numeric:
        if j != i and vocabulary.says(table.headings[j], vocabulary.MONEY):
            prices = table.rough([j], table.sample_rows)[:, 0]
            units = amounts[prices > 1] / prices[prices > 1]
            if units.any() and np.allclose(units, units.round()):
                return True
    return False


def part_headings(table: Table, free: Sequence[int]) -> list[int]:
    """Return the columns that are parts, in a table with a row for each period."""

    def is_total(heading: str) -> bool:
        return vocabulary.is_total(heading) or vocabulary.is_quantity(vocabulary.total_of(heading) or "")

    figures = [i for i in free if (table.is_numeric(i) or not table.sample(i)) and not is_total(table.headings[i])]
    columns = [i for i in figures if table.headings[i] or i != table.columns[0]]
    suspects = [i for i in columns if not table.headings[i] or vocabulary.is_figure(table.headings[i])]
    if suspects and len(columns) > 1:
        rest = [i for i in columns if i not in suspects]
        options = [rest] if rest else [[i] for i in suspects[:4]]
        readings = []
        for option in [*options, columns]:
            keys = {"parts": "across", "quantity_columns": table.references(option)}
            readings.append(Reading(f"If the demand is {table.shown(option)}", keys))
        raise table.doubt(
            "part headings",
            f"its periods run down and its parts across, but {table.shown(suspects)} may not be among the parts.",
            *readings,
        )
    return columns
