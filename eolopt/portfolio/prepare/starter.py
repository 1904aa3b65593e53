"""A first scenario for a planner's own files, with their layouts stated and the rest left to fill in."""

import os
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from eolopt.core.errors import ScenarioError
from eolopt.core.words import listed
from eolopt.files.scenario import inline, yaml_lines
from eolopt.files.tables.doubt import Doubt
from eolopt.files.tables.history import reading
from eolopt.files.tables.history.frame import History
from eolopt.files.tables.layout import FileFormat, PartsLayout, PortfolioTables
from eolopt.files.tables.sheets import Fit, fit_of
from eolopt.files.tables.sources import read_cells
from eolopt.files.tables.table import Table
from eolopt.portfolio.prepare import parts_list
from eolopt.portfolio.prepare.named_rows import columns_of
from eolopt.portfolio.prepare.other_columns import LIFE_HEADINGS, is_plain_offer
from eolopt.portfolio.prepare.parts_list import PartsList
from eolopt.portfolio.prepare.synonyms import END_OF_PRODUCTION, LAUNCH

_COMMENT_COLUMN = 34
_DATES = (LAUNCH, END_OF_PRODUCTION)


@dataclass
class Starter:
    """A first scenario as it is being written, with what to tell the planner about it."""

    lines: list[str] = field(default_factory=list)
    """The lines of the scenario file."""
    found: list[str] = field(default_factory=list)
    """What was read."""
    to_do: list[str] = field(default_factory=list)
    """What the planner has yet to fill in."""

    def add(self, line: str, comment: str) -> None:
        """Add a line with a comment beside it."""
        self.lines.append(f"{line:<{_COMMENT_COLUMN - 2}}  # {comment}")

    def ask(self, key: str, what: str) -> None:
        """Add a dotted key with no value, for the planner to fill in."""
        *groups, last = key.split(".")
        self.add(f"{'  ' * len(groups)}{last}:", f"FILL IN: {what}")
        self.to_do.append(f"{key}: {what}")

    def state(self, table: str, outcome: History | PartsList | Doubt, stated: FileFormat) -> None:
        """Add a table's layout. If it is in doubt, add each reading as comments to choose from."""
        self.lines.append(f"  {table}:")
        layout = stated if isinstance(outcome, Doubt) else outcome.layout
        self.lines += yaml_lines(layout.stated(), 2)
        if isinstance(outcome, Doubt):
            self.to_do.append(f"tables.{table}: {outcome.place}: {outcome.question} The scenario lists the choices.")
            self.lines.append(f"    # FILL IN: {_one_line(outcome.question)} Remove the # before the keys that fit.")
            for meaning, keys in outcome.readings:
                self.lines += [f"    # {_one_line(meaning)}:", *(f"    # {line}" for line in yaml_lines(keys))]


def _one_line(text: str) -> str:
    return " ".join("".join(letter if letter.isprintable() else " " for letter in text).split())


def _life_cycles_among(files: Sequence[Path], tables: PortfolioTables) -> Path | None:
    """Return the file that gives the parts' dates and none of their keys, if there is one besides a history."""
    if len(files) < 2:
        return None
    found = []
    for file in files:
        with suppress(ScenarioError):
            sheets = list(read_cells(file, tables.layout(tables.life_cycles)))
            tops = [Table(cells, tables.layout(tables.life_cycles)) for cells in sheets]
            if any(map(_has_dates_alone, tops)):
                found.append(file)
    return found[0] if len(found) == 1 else None


def _has_dates_alone(table: Table) -> bool:
    columns = columns_of(table, PartsLayout(), LIFE_HEADINGS)
    has_amounts = any(table.is_numeric(i) for i in table.columns[1:] if i not in columns.values())
    return not (has_amounts or columns.keys().isdisjoint(_DATES))


def _roles(files: Sequence[Path], tables: PortfolioTables) -> tuple[Path, Path | None]:
    """Return the file of the history, and that of the parts list if there is one. One file may be both."""
    if len(files) > 2:
        raise ScenarioError(
            "A scenario takes one history, one parts list and one of life cycles, and these are more files. "
            "Join prices and stock into one list with a row for each part, or a split history into one table."
        )
    history = tables.layout(tables.history)
    parts = tables.layout(tables.parts)
    as_history = {}
    as_list = {}
    for file in files:
        as_history[file] = max(
            (fit_of(cells, lambda c: reading.fit(c, history)) for cells in read_cells(file, history)), default=Fit.NONE
        )
        with suppress(ScenarioError):
            as_list[file] = max(fit_of(cells, lambda c: parts_list.fit(c, parts)) for cells in read_cells(file, parts))
    if len(files) == 1:
        return files[0], files[0] if as_list.get(files[0]) else None
    first, second = sorted(files, key=lambda file: (-as_history[file], as_list.get(file, Fit.NONE)))
    if as_history[second] == Fit.GOOD and as_list.get(second) != Fit.GOOD:
        raise ScenarioError(f"{first.name} and {second.name} both look like histories. Join them into one table.")
    return first, second


def _relative(file: Path, folder: Path) -> str:
    """Return a file's path from the scenario's folder, as YAML."""
    try:
        return inline(Path(os.path.relpath(file.resolve(), folder.resolve())).as_posix())
    except ValueError:  # On another drive.
        return inline(file.resolve().as_posix())


def _lacking(key: str, parts: PartsList | None) -> bool:
    """Say whether no part's own row gives this key."""
    return parts is None or not any(key in keys for keys in parts.keys.values())


def _read_parts(file: Path, stated: PartsLayout) -> PartsList:
    """Read a parts list, with the offered columns whose meaning is plain.

    The scenario states them, so the planner can see and undo that.
    """
    parts = parts_list.read(file, stated)
    plain = {heading: key for heading, key in parts.offers.items() if is_plain_offer(key)}
    if not plain:
        return parts
    return parts_list.read(file, stated.model_copy(update={"columns": (stated.columns or {}) | plain}))


def _read_tables(
    history_file: Path, parts_file: Path | None, tables: PortfolioTables
) -> tuple[History | Doubt, PartsList | Doubt | None]:
    """Return each table, or the doubt about how to read it. The parts list is None if there is none."""
    history: History | Doubt
    parts: PartsList | Doubt | None
    try:
        history = reading.read(history_file, tables.layout(tables.history))
    except Doubt as doubt:
        history = doubt
    try:
        parts = _read_parts(parts_file, tables.layout(tables.parts)) if parts_file else None
    except Doubt as doubt:
        parts = doubt
    # A log's prices change from row to row, so it is no list of parts.
    if isinstance(history, History) and parts_file == history_file and history.layout.periods == "down":
        has_own_sheet = isinstance(parts, Doubt) or (parts and parts.layout.sheet != history.layout.sheet)
        if not (history.layout.sheet and has_own_sheet):
            parts = None
    return history, parts


def _what_was_read(history_file: Path, history: History | Doubt, parts: PartsList | Doubt | None) -> list[str]:
    found = []
    failed: dict[str, str] = {}
    if isinstance(history, History):
        found += [f"{history_file.name}: {history.account}", *history.notes]
        failed |= history.failed
    if isinstance(parts, PartsList):
        found += [*parts.notes, *(f"Warning: {concern.text}" for concern in parts.concerns)]
        failed |= parts.failed
    if failed:
        found.append(f"These parts have a bad row, and will not be planned: {listed(failed, most=6)}.")
        found += [f"  {name}: {why}" for name, why in list(failed.items())[:3]]
    return found


def starter(files: Sequence[Path], folder: Path, tables: PortfolioTables) -> Starter:
    """Return a first scenario for these files, to be saved in `folder`. `tables` has what the planner has stated."""
    files = list(dict.fromkeys(files))
    lives_file = _life_cycles_among(files, tables)
    history_file, parts_file = _roles([file for file in files if file != lives_file], tables)
    history, parts = _read_tables(history_file, parts_file, tables)

    made = Starter(found=_what_was_read(history_file, history, parts))
    made.lines += ["# A last-time buy for each part. Paths are relative to this file.", "model: portfolio"]
    made.lines.append(f"history: {_relative(history_file, folder)}")
    if parts_file and parts is not None:
        made.lines.append(f"parts: {_relative(parts_file, folder)}")
    if lives_file:
        made.lines.append(f"life_cycles: {_relative(lives_file, folder)}")
    else:
        made.add("# life_cycles: dates.csv", "each part's end_of_production or launch, for old and dead parts too")
    made.add("# installed_base: fleet.csv", "the systems in use, past and future")
    made.add("# currency: EUR", "shown with amounts of money")

    made.lines.append("")
    _add_defaults(made, history, parts if isinstance(parts, PartsList) else None, lives_file is not None)

    made.lines.append("")
    made.add("tables:", "how the files are read; what is stated here is not checked again")
    made.state("history", history, tables.layout(tables.history))
    if parts is not None:
        made.state("parts", parts, tables.layout(tables.parts))
    return made


def _add_defaults(made: Starter, history: History | Doubt, parts: PartsList | None, has_life_cycles: bool) -> None:
    """Ask for the defaults that the parts list does not give, and suggest the usual others as comments."""
    made.add("defaults:", "for whatever a part's own row does not say")
    # A history that is still in doubt most likely has dates.
    unit = "month"
    is_dated = True
    if isinstance(history, History):
        unit = history.unit
        is_dated = history.calendar.is_dated

    if not _lacking("horizon", parts):
        made.add("  horizon:", "for a part whose own is blank")
    elif is_dated:
        made.ask("defaults.horizon", "until when the parts must be supported, such as 2033-12 or 7 years")
    else:
        length = "periods, as long as the history's," if unit == "period" else f"{unit}s"
        made.ask("defaults.horizon", f"for how many {length} the parts must be supported")

    reasons_to_buy = ("costs.shortage", "requirements.fill_rate", "requirements.no_stockout_probability")
    if all(_lacking(key, parts) for key in reasons_to_buy):
        made.lines.append("  requirements:")
        made.ask("defaults.requirements.no_stockout_probability", "the chance that a part lasts, such as 95%")
    if unit != "period":
        made.add("  # interest_rate: 8%", "a year")

    if _lacking("costs.purchase", parts):
        made.lines.append("  costs:")
        made.ask("defaults.costs.purchase", "the price of a unit; 1 will do if only the quantities matter")
        hint = "    # "
    else:
        made.lines.append("  # costs:")
        hint = "  #   "
    made.add(f"{hint}shortage: 5x", "for each unit that is missing: an amount, or so many times the price")
    if unit != "period":
        made.add(f"{hint}holding_rate: 15%", "of the price, for a year in stock")
    if is_dated:
        made.add("  # order: {delivery: 6 months}", "or the notice's date, if the order does not come at once")
    if not (has_life_cycles or _says_how_demand_ends(parts)):
        made.lines.append("  demand:")
        made.ask(
            "defaults.demand.decline",
            f"how fast demand will fall in each {unit}, such as 1%, or 0. Better, give life_cycles or installed_base",
        )


def _says_how_demand_ends(parts: PartsList | None) -> bool:
    """Say whether a parts list has a column of dates, or one for a decline."""
    if parts is not None and parts.side is not None and not parts.side.columns.keys().isdisjoint(_DATES):
        return True
    return not _lacking("demand.decline", parts)
