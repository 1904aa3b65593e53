"""A layout is data: the scenario keys that say how a table is to be read. None means "not stated"."""

from collections.abc import Mapping
from datetime import date
from typing import Annotated, Any, Literal, Self, TypeVar

from pydantic import Discriminator, Field, Tag, ValidationError, ValidationInfo, field_validator

from eolopt.core.errors import ScenarioError
from eolopt.core.fields import AnyCase, Flag, Label, OneOrMany, Reader, Real, shape_of
from eolopt.core.messages import translate
from eolopt.core.problem import Section, as_plain
from eolopt.files.tables.cells import text_of

_T = TypeVar("_T")
_Layout = TypeVar("_Layout", bound="FileFormat")


class _TextReader(Reader):
    """Reads a heading or a cell's text. Unlike a name, it can be empty, or a date from a frame."""

    def read(self, value: Any) -> str:
        if isinstance(value, Mapping | list | tuple):
            raise ValueError("this is not one heading or cell. Write its text, in quotes if it holds a colon or comma.")
        if value is None:
            return ""
        return getattr(value, "text", None) or text_of(value).strip()

    def schema(self) -> dict[str, Any]:
        return {"type": ["string", "integer"]}


_Text = Annotated[str, _TextReader()]


# A docstring of these classes is published in the JSON Schema, so some have a comment in its place.
class Span(Section):
    # A run of adjacent columns.
    first: _Text = Field(description="The heading of the first of several adjacent columns.")
    last: _Text = Field(description="The heading of the last of those columns.")


Columns = Annotated[
    Annotated[_Text, Tag("~one")] | Annotated[tuple[_Text, ...], Tag("~many")] | Annotated[Span, Tag("~keys")],
    Discriminator(shape_of),
]
RowFilter = dict[_Text, OneOrMany[_Text]]
_Meaning = Annotated[Literal["zero", "unknown"], AnyCase]
_Direction = Annotated[Literal["across", "down"], AnyCase]


def several(value: _T | tuple[_T, ...]) -> tuple[_T, ...]:
    """Return the value of a key that takes one item or a list, as a tuple."""
    return value if isinstance(value, tuple) else (value,)


class FileFormat(Section):
    """What a table's file cannot always say about itself."""

    sheet: Label | None = Field(default=None, description="Which sheet of a workbook to read.")
    heading_rows: OneOrMany[Annotated[int, Real(1, whole=True)]] | None = Field(
        default=None, description="The number of the row that holds the headings, or a list of them; [] for none."
    )
    encoding: Label | None = Field(
        default=None,
        description="The text encoding, such as cp1251, of a file that is not UTF-8, UTF-16 or Windows-1252.",
    )
    separator: Annotated[Literal["comma", "semicolon", "tab", "bar"], AnyCase] | None = Field(
        default=None, description="The character between the columns of a text file, such as a semicolon."
    )
    decimal: Annotated[Literal["point", "comma"], AnyCase] | None = Field(
        default=None, description="The decimal mark, for a file in which 1,234 or 1.234 is ambiguous."
    )

    def settled(self, **keys: object) -> Self:
        """Return a copy with these keys, except those that are stated already."""
        return self.model_copy(update={key: value for key, value in keys.items() if getattr(self, key) is None})

    def stated(self) -> dict[str, Any]:
        """Return the keys that have a value, as in a scenario file."""
        return {key: as_plain(value) for key, value in self if value is not None}

    @classmethod
    def of(cls, keys: Mapping[str, object]) -> Self:
        """Return the layout that a function's keyword arguments state. Raise ScenarioError if they are faulty."""
        try:
            return cls.model_validate(keys)
        except ValidationError as error:
            raise ScenarioError(translate(error, cls)) from None


class TableFormat(FileFormat):
    # The keys that can be stated once for all of a scenario's tables.
    dates: Annotated[Literal["day-first", "month-first"], AnyCase] | None = Field(
        default=None,
        description="Whether the day or the month comes first, for a file in which 01/02/2024 could be either.",
    )
    period: Annotated[Literal["day", "week", "month", "quarter", "year"], AnyCase] | None = Field(
        default=None,
        description="Add up the history's demand by this period. "
        "Give it if the dates are not one period apart, as in a log of movements.",
    )
    absent: _Meaning | None = Field(
        default=None,
        description="Whether demand is zero or unknown where a part has no row for a period, or has a blank in a "
        "table with a column for each period.",
    )


class RowLayout(FileFormat):
    """Which rows count, and whose they are."""

    part_columns: Columns | None = Field(
        default=None, description="The column that names the part, or several to be joined; [] to number the rows."
    )
    keep: RowFilter | None = Field(
        default=None, description="Read only the rows with these cells: {column: text or a list of texts}."
    )
    leave_out: RowFilter | None = Field(default=None, description="Leave out the rows with any of these cells.")


class HistoryLayout(TableFormat, RowLayout):
    # How to read a table of quantities by part and period.
    periods: _Direction | None = Field(
        default=None, description="Whether the periods run across the headings, or down a column."
    )
    parts: _Direction | None = Field(
        default=None, description="Whether the parts run down a column, or across the headings."
    )
    order: Annotated[Literal["oldest-first", "newest-first", "by-name"], AnyCase] | None = Field(
        default=None, description="The order in which the periods stand. Dates down a column can be in any order."
    )
    period_columns: Columns | None = Field(
        default=None, description="The column of dates or periods, or several, such as [Year, Month]."
    )
    quantity_columns: Columns | None = Field(
        default=None, description="The column of quantities, a list of them, or {first: heading, last: heading}."
    )
    subtotals: Annotated[Literal["named", "summed", "none"], AnyCase] | None = Field(
        default=None,
        description="Which rows to leave out as totals. `named` leaves out those that are called totals, `summed` "
        "also those that equal the sum of their neighbours, and `none` keeps every row.",
    )
    fill_down: Flag | None = Field(
        default=None, description="Whether a blank part or period repeats the one above it, as in a pivot table."
    )
    issues: Annotated[Literal["positive", "negative"], AnyCase] | None = Field(
        default=None,
        description="Whether units that were used (issued from stock) are written as positive or as negative numbers.",
    )
    other_sign: Annotated[Literal["subtract", "leave-out"], AnyCase] | None = Field(
        default=None,
        description="What to do with quantities of the opposite sign. "
        "Use `subtract` if they are returns, and `leave-out` if they are receipts.",
    )
    blank: _Meaning | None = Field(default=None, description="What it means when the cell of a quantity is empty.")
    cumulative: Flag | None = Field(
        default=None, description="Whether each quantity is a running total, and not the demand of one period."
    )
    partial_periods: Annotated[Literal["leave-out", "keep"], AnyCase] | None = Field(
        default=None, description="What to do with a first or last period that the dates cover only in part."
    )
    _begins: date | None = None

    @property
    def begins(self) -> date | None:
        """A day on which a period begins, where dates are added up to match a plan. No scenario states it."""
        return self._begins

    def beginning_on(self, day: date | None) -> Self:
        """Return a copy whose dates are added up into periods of which one begins on this day."""
        aligned = self.model_copy()
        aligned._begins = day
        return aligned


class InstalledBaseLayout(HistoryLayout):
    # How to read a table of counts by period, or a register of systems.
    rows: Annotated[Literal["counts", "systems"], AnyCase] | None = Field(
        default=None,
        description="Whether the rows count the systems in use, or are a register of systems with their dates in and "
        "out of service.",
    )
    columns: dict[_Text, Label] | None = Field(
        default=None,
        description="What each column of a register gives, such as {Shipped: in_service}: `product`, `in_service`, "
        "`out_of_service`, `count`, `service_life` or `ignore`.",
    )


class PartsLayout(RowLayout):
    # How to read a table with a row for each part.
    columns: dict[_Text, Label] | None = Field(
        default=None,
        description="Which scenario key each column gives, such as {Net price: costs.purchase}. "
        "To leave a column out, write `ignore` in place of a key.",
    )
    subtotals: Annotated[Literal["named", "none"], AnyCase] | None = Field(
        default=None, description="`named` leaves out the rows that are called totals, and `none` keeps every row."
    )
    dates: Annotated[Literal["day-first", "month-first"], AnyCase] | None = Field(
        default=None,
        description="Whether the day or the month comes first, for a list in which 01/02/2034 could be either.",
    )
    repeats: Annotated[Literal["must-agree", "add-stock"], AnyCase] | None = Field(
        default=None,
        description="What to do if a part has several rows: require them to be equal, or add up their stock, as for "
        "several sites.",
    )
    blank: Annotated[Literal["default", "zero", "fail"], AnyCase] | None = Field(
        default=None,
        description="Whether an empty cell takes the default, counts as 0, or stops its part from being planned.",
    )


class HistoryTables(TableFormat):
    """Keys for every table, and each table's own, which come first."""

    history: HistoryLayout = Field(default=HistoryLayout(), description="The [layout](#layouts) of the history.")

    @field_validator("*", mode="before")
    @classmethod
    def _empty_group(cls, value: object, info: ValidationInfo) -> object:
        """Take `history:` with nothing under it yet to state nothing."""
        return {} if value is None and info.field_name not in TableFormat.model_fields else value

    def layout(self, own: _Layout) -> _Layout:
        """Return a table's own layout, filled in with the keys that are stated for every table."""
        shared = TableFormat.model_fields.keys() & type(own).model_fields.keys()
        return own.settled(**{key: getattr(self, key) for key in shared})


class PortfolioTables(HistoryTables):
    # The layouts of a parts list's tables.
    parts: PartsLayout = Field(default=PartsLayout(), description="The [layout](#layouts) of the parts list.")
    installed_base: InstalledBaseLayout = Field(
        default=InstalledBaseLayout(),
        description="The [layout](#layouts) of the installed base, which takes a history's keys, `rows` and `columns`.",
    )
    forecast: HistoryLayout = Field(
        default=HistoryLayout(),
        description="The [layout](#layouts) of the forecast, which takes the same keys as that of a history.",
    )
    life_cycles: PartsLayout = Field(
        default=PartsLayout(),
        description="The [layout](#layouts) of the life cycles, which takes the same keys as that of a parts list.",
    )
