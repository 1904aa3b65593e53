"""The columns of a parts list that feed no key: those that the buyer needs, and those that perhaps should feed one."""

import re
from collections.abc import Collection, Mapping, Sequence

from eolopt.core.concerns import Choice, Concern
from eolopt.files.scenario import inline
from eolopt.files.tables.cells import Cell
from eolopt.files.tables.numerals import rough_number
from eolopt.files.tables.table import Table
from eolopt.portfolio.prepare.synonyms import (
    BREAK,
    BREAKS,
    CURRENCY,
    DESCRIPTION,
    END_OF_PRODUCTION,
    FAMILY,
    IGNORE,
    LAUNCH,
    LIKE,
    ON_ORDER,
    ON_ORDER_QUANTITY,
    ON_ORDER_TIME,
    PRODUCTS,
    SUPPLIER,
    USUAL,
    Synonym,
    normalized,
    synonym,
)

# Headings as `normalized` gives them, the likeliest first.
CARRIED = {
    DESCRIPTION: "description, part description, item description, material description, product description, "
    "short description, desc, descr, item desc, part desc, part name, item name, product name, material name, name, "
    "short text, material text, bezeichnung, artikelbezeichnung, beschreibung, materialkurztext, kurztext, maktx, "
    "designation, libelle, descripcion, descrizione, omschrijving",
    SUPPLIER: "supplier, supplier name, vendor, vendor name, preferred supplier, preferred vendor, primary supplier, "
    "primary vendor, lieferant, fournisseur, proveedor, fornitore, leverancier, supplier no, supplier number, "
    "supplier id, supplier code, vendor no, vendor number, vendor id, vendor code, lifnr",
    FAMILY: "family, part family, product family, item family",
    CURRENCY: "currency, currency code, price currency, curr, crcy, ccy, wahrung, waers, devise",
}
"""The columns that go to the buy list as they are."""
_OF_A_LIFE = {
    LAUNCH: "launch, launch date, launched, launch year, date of launch, product launch, market launch, "
    "start of production, start of production date, production start, production start date, sop, sop date, "
    "introduction date, introduced, markteinfuhrung, produktionsstart",
    END_OF_PRODUCTION: "end of production, end of production date, end of production year, eop, eop date, "
    "production end, production end date, production ended, production stop, end of manufacture, "
    "end of manufacturing, produktionsende",
    LIKE: "like, like part",
}
LIFE_HEADINGS = _OF_A_LIFE | {FAMILY: CARRIED[FAMILY]}
"""The columns of a table of life cycles."""
SIDE_HEADINGS = _OF_A_LIFE | {
    PRODUCTS: "products, used on, used in, where used, used on products, used in products, fitted to, installed in, "
    "models, product",
}
"""The columns of a parts list that are read with its other tables."""
# These headings mean other things in some systems, or leave their unit open, so the planner must confirm them.
_OFFERED = {
    "horizon": "end of support, end of support date, support until, supported until, support end, support end date, "
    "support through, end of service, end of service date, service until, eos, eos date, eosl, eosl date",
    "order.fixed_cost": "fixed cost, setup cost, set up cost, setup charge, lot charge, order charge, nre",
    "order.delivery": "delivery date, last delivery, last delivery date, last ship date, last shipment, ltb delivery",
    ON_ORDER_QUANTITY: "on order, quantity on order, on order quantity, units on order, open po, open po quantity, "
    "open orders, open order quantity, on po, in transit, bestellbestand",
    ON_ORDER_TIME: "due, due date, po due, po due date, on order due, eta, expected receipt, receipt date, arrival",
    "repair.turnaround": "turnaround, turnaround time, repair turnaround, repair turnaround time, repair tat",
    "demand.failure_rate": "failure rate, annual failure rate, yearly failure rate, afr",
    "demand.mtbf": "mtbf, mtbf hours, mtbf h",
    "demand.installed_base": "installed base, fleet size, systems in use, units in field, population",
}
_OFFERS = {heading: key for key, headings in _OFFERED.items() for heading in headings.split(", ")}
# "Price per 100" and "Price 2024" are something else.
_BREAK_HEADING = re.compile(r"(?:unit )?price\W*(?:(?:@|at|from|>=|≥)\s*(\d+)\+?|(\d+)\s*\+)(?: ?(?:pcs|units))?\W*")
_GOES_WITH = {
    ON_ORDER_TIME: (ON_ORDER_QUANTITY, ON_ORDER),
    "demand.installed_base": ("demand.failure_rate", "demand.mtbf"),
}
"""Each of these keys is offered only if the list has a column for one of those that it goes with."""


def headed(table: Table, free: Sequence[int], stated: Mapping[int, str], usual: Mapping[str, str]) -> dict[str, int]:
    """Return the column for each label of `usual` that the table has: the stated one, or else by its headings."""
    found = {label: i for i, label in stated.items() if label in usual}
    by_heading = {normalized(table.headings[i]): i for i in reversed(free) if i not in stated}
    for label, headings in usual.items():
        if columns := [by_heading[heading] for heading in headings.split(", ") if heading in by_heading]:
            found.setdefault(label, columns[0])
    return found


def _says_something(cell: Cell) -> bool:
    """Say whether a cell may hold an amount or a date, and not just a zero or words."""
    return rough_number(cell) != 0 and (not isinstance(cell, str) or bool(re.search(r"\d", cell)))


def _offer(heading: str) -> str | None:
    """Return the key that a heading looks like, or None."""
    if found := _BREAK_HEADING.fullmatch(heading.lower().replace("_", " ")):
        return f"{BREAKS}.{int(found[1] or found[2])}"
    if synonym(heading) == Synonym(BREAKS, USUAL):
        return BREAKS
    return _OFFERS.get(normalized(heading))


def offered(table: Table, free: Sequence[int], used: Collection[str]) -> dict[int, str]:
    """Return the key that each of the `free` columns looks like, if no other column gives it."""
    columns: dict[str, int] = {}
    for i in free:
        key = _offer(table.headings[i])
        if key and key not in used and table.share(i, _says_something):
            columns.setdefault(key, i)
    if ON_ORDER in used:
        columns.pop(ON_ORDER_QUANTITY, None)
    known = {*columns, *used}
    return {i: key for key, i in columns.items() if not known.isdisjoint(_GOES_WITH.get(key, (key,)))}


def is_plain_offer(key: str) -> bool:
    """Say whether a first scenario may state an offered key, since its headings hardly mean anything else."""
    return key in ("horizon", "order.fixed_cost") or bool(BREAK.fullmatch(key))


def unused_columns(table: Table, offers: Mapping[int, str], stated: Mapping[int, str]) -> Concern:
    """Return the warning about columns that are not used, though each looks like a key."""

    def with_columns(more: Mapping[int, str]) -> dict[str, object]:
        return {"tables.parts.columns": {table.reference(i): key for i, key in {**stated, **more}.items()}}

    lines = ", ".join(f"{inline(table.reference(i))}: {key}" for i, key in offers.items())
    verb = "is" if len(offers) == 1 else "are"
    return Concern(
        "unused columns",
        f"{table.name}: {table.shown(offers)} {verb} not used, but could change the order.",
        f"To use a column, add {{{lines}}} to tables.parts.columns. To leave one out, write `ignore` in place of its "
        "key.",
        table.name,
        choices=(
            Choice("If they mean what they seem to", with_columns(offers)),
            Choice("If they are to be left out", with_columns(dict.fromkeys(offers, IGNORE))),
        ),
    )
