"""Proposes the columns of periods and of quantities, in a table whose periods run down."""

import re
from collections import Counter
from collections.abc import Sequence
from functools import reduce

import numpy as np

from eolopt.core.arrays import Ints
from eolopt.core.dates import UNIT_OF, Label, first_day, label_of
from eolopt.files.tables import vocabulary
from eolopt.files.tables.cells import Cell, text_of
from eolopt.files.tables.doubt import Reading
from eolopt.files.tables.layout import HistoryLayout
from eolopt.files.tables.rows import is_date
from eolopt.files.tables.table import Names, Table, determines

_LARGE_QUANTITY = 100


def _label(cell: Cell) -> Label | None:
    return label_of(text_of(cell))


def _is_compact_date(cell: Cell) -> bool:
    label = _label(cell)
    return bool(
        label and label.unit in ("day", "month") and label.dated and label.number > 0 and text_of(cell).isdigit()
    )


def holds_periods(table: Table, i: int) -> bool:
    heading = table.headings[i]
    if vocabulary.is_time(heading):
        return table.share(i, _label) >= 0.5
    if vocabulary.part_rank(heading) in (0, 1, 2) or (heading and label_of(heading)):
        return False
    unknown = not vocabulary.is_something_else(heading) and not vocabulary.is_quantity(heading)
    repeats = len(set(table.sample(i))) < len(table.sample(i)) or i == table.columns[0]
    compact = unknown and repeats and not vocabulary.says(heading, vocabulary.DOCUMENT)
    return table.share(i, lambda cell: is_date(cell) or (compact and _is_compact_date(cell))) >= 0.7


def unit_of(table: Table, i: int) -> tuple[str, bool]:
    """The unit of a column's periods, and whether they say their year."""
    labels = [label for cell in table.sample(i) if (label := _label(cell))]
    unit, dated = Counter((label.unit, label.dated) for label in labels).most_common(1)[0][0] if labels else ("", False)
    if unit == "period" and not dated:
        if labels[0].number > 9999:
            return "day", True  # A spreadsheet's number for a date.
        unit = _heading_unit(table.headings[i]) or unit
    return unit, dated or unit == "year"


def _heading_unit(heading: str) -> str | None:
    words = vocabulary.words_of(heading)
    units = [UNIT_OF[word] for word in words if word in UNIT_OF]
    return "day" if words == ("day",) else next((unit for unit in units if unit != "year"), units[0] if units else None)


def choose_periods(table: Table, timed: Sequence[int], parts: Ints | None, layout: HistoryLayout) -> list[int]:
    """One column of dates, or a year with a month or a week. A date that is fixed for each part describes the part."""
    if len(timed) > 1 and parts is not None:
        varying = [i for i in timed if unit_of(table, i)[0] == "year" or not determines(parts, table.column(i).rows)]
        timed = varying or timed
    kinds = {i: unit_of(table, i) for i in timed}
    years = [i for i, (unit, _) in kinds.items() if unit == "year"]
    whole = [i for i, (_, dated) in kinds.items() if dated and i not in years]
    within_year = [i for i in timed if i not in years + whole]
    if whole:
        days, longer = ([i for i in whole if (kinds[i][0] == "day") == wanted] for wanted in (True, False))
        rivals = days if days and (layout.period or len(longer) != 1) else longer
        posted = [i for i in rivals if vocabulary.says(table.headings[i], vocabulary.POSTING)]
        options = [[i] for i in (posted or rivals)]
        if len(options) > 1 and _same_periods(table, posted or rivals, layout):
            options = options[:1]
    else:
        units = {kinds[i][0]: i for i in within_year}
        if years and {"month", "day"} <= units.keys():
            options = [[years[0], units["month"], units["day"]]]
        else:
            finest = [i for i in within_year if kinds[i][0] != "quarter"] or within_year
            finest = finest[:1] if all(_same_codes(table, finest[0], i) for i in finest[1:]) else finest
            options = [
                [*year, *rest] for year in [[i] for i in years] or [[]] for rest in [[i] for i in finest] or [[]]
            ]
    if len(options) > 1:
        raise table.doubt(
            "period column",
            f"the period could be under {table.shown(dict.fromkeys(i for option in options for i in option), 'or')}.",
            *(Reading(f"If it is {table.shown(o)}", {"period_columns": table.references(o)}) for o in options),
        )
    return options[0]


def _same_codes(table: Table, first: int, second: int) -> bool:
    return np.array_equal(table.column(first).rows, table.column(second).rows)


def _same_periods(table: Table, columns: Sequence[int], layout: HistoryLayout) -> bool:
    """Whether it makes no difference which of several columns of dates is read."""

    def period(text: str) -> object:
        label = label_of(text)
        if label and label.unit == "day" and layout.period not in ("day", "week") and re.match(r"\d{4}", text):
            return first_day(label).replace(day=1)
        return label

    names = [period_names(table, [i]) for i in columns]
    periods = [np.array([hash(period(text)) for text in found.texts])[found.rows] for found in names]
    by_month = layout.period or len(set(periods[0].tolist())) == len(names[0].texts)
    return all(np.array_equal(periods[0], other) for other in periods[1:]) and (
        bool(by_month) or all(other.texts == names[0].texts for other in names)
    )


def period_names(table: Table, columns: Sequence[int], fill_down: bool = False) -> Names:
    """Each row's period as one text. A bare number is given the unit that its heading names."""
    units = [unit_of(table, i)[0] for i in columns]
    by_date = sorted(units) == ["day", "month", "year"]
    pieces = []
    for i, unit in sorted(zip(columns, units, strict=True), key=lambda pair: ["year", "month", pair[1]].index(pair[1])):
        names = table.column(i).without_clock
        if not by_date:
            unit = "week" if _heading_unit(table.headings[i]) == "week" and unit == "month" else unit
            fiscal = vocabulary.says(table.headings[i], frozenset(["fy", "fiscal"]))
            back = "-" if vocabulary.says(table.headings[i], frozenset(["ago", "lag"])) else ""
            texts = [back + text if back and text.isdigit() else _with_unit(text, unit, fiscal) for text in names.texts]
            names = Names(texts, names.rows)
        pieces.append(names.filled_down() if fill_down else names)
    return reduce(lambda left, right: left.joined(right, "-" if by_date else " "), pieces)


def _with_unit(text: str, unit: str, fiscal: bool) -> str:
    if unit == "year" and text.isdigit() and (fiscal or len(text) == 2):
        return f"FY{text}"
    in_weeks = unit == "week" and re.fullmatch(r"\d+([-/.]\d+)?", text)
    return (
        f"{unit} {text}"
        if in_weeks or (unit in ("month", "quarter", "period") and re.fullmatch(r"\d\d?", text))
        else text
    )


def choose_quantity(table: Table, free: Sequence[int]) -> int:
    """The column of units used: by its heading, or else as the only one of numbers that could be."""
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
    """Whether a column's numbers are all large and close together, as those of orders or a meter's readings are."""
    numbers = table.rough([i], table.sample_rows)
    return bool(np.nanmin(numbers, initial=np.inf) >= max(_LARGE_QUANTITY, np.nanmax(numbers, initial=0) / 4))


def _is_units_or_money(heading: str) -> bool:
    words = set(vocabulary.words_of(heading))
    return bool(words) and words <= vocabulary.QUANTITY_OR_MONEY


def _looks_like_money(table: Table, i: int, numeric: Sequence[int]) -> bool:
    """Whether a column has cents or a currency sign, or is a whole multiple of a price beside it."""
    amounts = np.nan_to_num(table.rough([i], table.sample_rows)[:, 0])
    if table.share(i, lambda cell: re.search("[$€£¥]", text_of(cell))) or (amounts[amounts != 0] % 1 != 0).sum() > max(
        1, (amounts != 0).sum() / 2
    ):
        return True
    for j in numeric:
        if j != i and vocabulary.says(table.headings[j], vocabulary.MONEY):
            prices = table.rough([j], table.sample_rows)[:, 0]
            units = amounts[prices > 1] / prices[prices > 1]
            if units.any() and np.allclose(units, units.round()):
                return True
    return False


def part_headings(table: Table, free: Sequence[int]) -> list[int]:
    """The columns that are parts, in a table with a row for each period."""

    def is_total(heading: str) -> bool:
        return vocabulary.is_total(heading) or vocabulary.is_quantity(vocabulary.total_of(heading) or "")

    figures = [i for i in free if (table.is_numeric(i) or not table.sample(i)) and not is_total(table.headings[i])]
    columns = [i for i in figures if table.headings[i] or i != table.columns[0]]
    suspects = [i for i in columns if not table.headings[i] or vocabulary.is_figure(table.headings[i])]
    if suspects and len(columns) > 1:
        rest = [i for i in columns if i not in suspects]
        choices = [rest] if rest else [[i] for i in suspects[:4]]
        raise table.doubt(
            "part headings",
            f"its periods run down and its parts across, but {table.shown(suspects)} may not be among the parts.",
            *(
                Reading(
                    f"If the demand is {table.shown(c)}", {"parts": "across", "quantity_columns": table.references(c)}
                )
                for c in [*choices, columns]
            ),
        )
    return columns
