"""Which scenario key each heading of a parts list feeds."""

import difflib
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from eolopt.core.calendar import PER_YEAR
from eolopt.core.messages import nested_keys
from eolopt.core.words import listed, quoted, suggestion
from eolopt.files.tables import vocabulary
from eolopt.files.tables.cells import Cell, text_of
from eolopt.files.tables.doubt import Reading
from eolopt.files.tables.rows import is_date
from eolopt.files.tables.table import Table
from eolopt.last_time_buy.inputs import terms
from eolopt.last_time_buy.inputs.problem import LastTimeBuy

IGNORE = "ignore"
REPLACES = "replaces"
REPLACED_BY = "replaced_by"
PRICE_UNIT = "price_unit"
DESCRIPTION = "description"
SUPPLIER = "supplier"
CURRENCY = "currency"
FAMILY = "family"
LAUNCH = "launch"
END_OF_PRODUCTION = "end_of_production"
LIKE = "like"
PRODUCTS = "products"
BREAKS = terms.BREAKS
ON_ORDER = "stock.on_order"
ON_ORDER_QUANTITY = f"{ON_ORDER}.quantity"
ON_ORDER_TIME = f"{ON_ORDER}.time"
BREAK = re.compile(rf"{re.escape(BREAKS)}\.[1-9]\d*")
"""A column that holds the price from so many units on."""
_FEEDS_NO_KEY = (IGNORE, DESCRIPTION, SUPPLIER, CURRENCY, FAMILY, LAUNCH, END_OF_PRODUCTION, LIKE, PRODUCTS)
_SCENARIO_KEYS = [
    key
    for key in nested_keys(LastTimeBuy)
    if key not in ("model", "version", "name", CURRENCY)
    and not key.startswith(("phase_outs.", "demand.tables", "demand.history", "demand.part"))
]
_GROUPS = {key.rpartition(".")[0] for key in _SCENARIO_KEYS} - {""}
KEYS = [key for key in _SCENARIO_KEYS if key not in _GROUPS or key in (ON_ORDER, "demand.installed_base")]
KEYS += [REPLACES, REPLACED_BY, PRICE_UNIT]
# A heading that nearly spells one of these keys is refused. Exports have columns such as "Delivery" and "Waiting" for
# their own reasons, so to look like any other key is no cause to refuse a list. A new key does not belong here either,
# or lists that opened before would no longer.
_SPELLING_CHECKED = (
    "period", "start", "horizon", "discount_factor", "demand.decline", "demand.installed_base.past",
    "demand.installed_base.future", "demand.distribution", "demand.mean", "demand.variance_to_mean",
    "demand.forecast_error", "demand.so_far.expected", "demand.so_far.used", "stock.serviceable", "stock.repairable",
    "repair.repairable_fraction", "repair.completion_probability", "repair.capacity", "phase_outs", "costs.purchase",
    "costs.shortage", "costs.repair", "costs.holding_serviceable", "costs.holding_repairable",
    "costs.disposal_serviceable", "costs.disposal_repairable", "order.minimum", "order.maximum", "order.multiple",
    "scrap_early", "redesign.cost", "redesign.lead_time", "redesign.price", "redesign.ready_in",
    "requirements.fill_rate", "requirements.no_stockout_probability", "policy", "foresight", "sampling.schedules",
    "sampling.seed", "replaces", "replaced_by", "price_unit",
)  # fmt: skip
_NEARLY_SPELLED = 0.85
"""The similarity, from 0 to 1, at which a heading is taken for a misspelt key."""

# For each key, its usual headings, and then those that count only if the list has none of the usual ones.
# They are written as `normalized` gives them: in lower case, with abbreviations spelled out, and without units.
SYNONYMS: dict[str, tuple[str, str]] = {
    "costs.purchase": (
        "unit price, unit cost, price, cost, purchase price, purchase cost, cost price, buy price, net price, "
        "price each, cost each, price per unit, cost per unit, item cost, item price, part cost, part price, "
        "piece price, unit purchase price, purchase unit price, supplier price, vendor price, ltb price, "
        "last time buy price, direct unit cost, preis, einkaufspreis, stuckpreis, einzelpreis, prix unitaire, "
        "cost unit, netpr, purchase rate, prix, precio, prezzo, coste unitario, costo unitario",
        "standard cost, standard price, standard unit cost, moving average price, moving price, average cost, "
        "average price, average unit cost, last cost, last price, last purchase price, last direct cost, "
        "current cost, standardpreis, stprs, verpr",
    ),
    "stock.serviceable": (
        "on hand, quantity on hand, on hand quantity, stock on hand, on hand stock, units on hand, inventory on hand, "
        "on hand inventory, on hand balance, balance on hand, total on hand, stock, in stock, quantity in stock, "
        "units in stock, stock quantity, stock level, stock balance, current stock, inventory, inventory quantity, "
        "current inventory, unrestricted, unrestricted stock, unrestricted use, unrestricted use stock, "
        "serviceable stock, serviceable quantity, good stock, bestand, lagerbestand, frei verwendbar, "
        "current balance, location on hand, labst, existencias, giacenza, estoque, voorraad",
        "available, available quantity, quantity available, available stock, available physical, physical inventory, "
        "free stock, total stock, closing stock, location available",
    ),
    "stock.repairable": ("repairable stock, defective stock, unserviceable, unserviceable stock, awaiting repair", ""),
    "order.minimum": (
        "minimum order quantity, minimum order, order minimum, minimum buy, minimum buy quantity, minimum lot size, "
        "minimum order size, minimum purchase quantity, mindestbestellmenge, bstmi",
        "",
    ),
    "order.multiple": (
        "pack size, pack quantity, package size, package quantity, packaging quantity, order multiple, "
        "order quantity multiple, order increment, standard pack, standard pack quantity, standard package quantity, "
        "quantity per pack, units per pack, case pack, lot multiple, fixed lot multiplier, rounding value, "
        "quantity per box, box quantity, case quantity, carton quantity, reel quantity, verpackungseinheit, vpe, "
        "rundungswert, bstrf",
        "",
    ),
    "order.maximum": ("maximum order quantity, maximum order, order maximum, maximum buy", ""),
    BREAKS: ("price breaks, price break, quantity breaks, volume prices, price scale, staffelpreise", ""),
    "costs.shortage": ("shortage cost, stockout cost, stock out cost, shortage penalty, cost of shortage", ""),
    "costs.repair": ("repair cost, repair price, unit repair cost, cost per repair", ""),
    REPLACES: ("supersedes, replaces part, predecessor, predecessors", ""),
    REPLACED_BY: ("superseded by, successor", ""),
    PRICE_UNIT: (
        "per, price per, per quantity, price quantity, price base quantity, price uom, preiseinheit, peinh, pe",
        "",
    ),
}
_SPELLED_OUT = {
    "qty": "quantity", "min": "minimum", "max": "maximum", "avg": "average", "std": "standard", "ord": "order",
    "purch": "purchase", "pkg": "package", "avail": "available", "onhand": "on hand", "oh": "on hand",
    "qoh": "quantity on hand", "soh": "stock on hand", "moq": "minimum order quantity", "spq": "standard pack quantity",
    "mov": "moving", "unitprice": "unit price", "unitcost": "unit cost", "packsize": "pack size",
    "curbal": "current balance", "avgcost": "average cost", "stdcost": "standard cost", "lastcost": "last cost",
    "minorderqty": "minimum order quantity",
}  # fmt: skip
_CURRENCIES = frozenset(["eur", "usd", "gbp", "chf", "sek", "cad", "aud", "jpy", "cny", "inr", "$", "€", "£"])
_UNITS = _CURRENCIES | {"pcs", "ea"}
_CALENDAR_KEYS = ("period", "start")  # In an export, "Period" and "Start" are about something else.
_SELLING = ("price", "unit price")  # In a sales system, these are what the customer pays.
USUAL = 0
"""The rank of a key's usual headings."""


class Synonym(NamedTuple):
    """The key that a heading usually means."""

    key: str
    rank: int
    """It is `USUAL` for a usual heading, and 1 for a second choice."""


_MATCHES = {
    phrase: Synonym(key, rank)
    for key, ranks in SYNONYMS.items()
    for rank, phrases in enumerate(ranks)
    for phrase in filter(None, phrases.split(", "))
}
# The words that make a heading look like a key, and those that show it to be something else after all.
_LOOKS = {
    "order.minimum": ("minimum mindest minimo minima mini", "stock level inventory price cost value shelf life"),
    "order.multiple": ("pack multiple mult packaging lot", "price cost weight number no id type code"),
    "costs.purchase": (
        "price cost preis prix precio prezzo prijs pris cena cout costo coste custo kosten rate цена 单价 単価 ek pu",
        "center centre total extended ext holding carrying ordering fixed freight shipping setup element code "
        "failure usage demand fill tax vat exchange interest discount scrap service return hourly labour labor",
    ),
    "stock.serviceable": (
        "stock hand inventory balance available quantity serviceable unrestricted bestand voorraad stk "
        "units count remaining left physical inv saldo lager menge anzahl quantite qte cantidad остаток 库存 在庫",
        "safety minimum maximum reorder order ordered value price cost code number no id turns days weeks months "
        "type out blocked transit per used usage sold issued demand annual yearly monthly pack",
    ),
}


@dataclass(frozen=True)
class Matching:
    """The key that each column feeds, with notes on how the headings were read."""

    keys: dict[int, str]
    notes: list[str]


def normalized(heading: str) -> str:
    """Return a heading in lower case, with its abbreviations spelled out, and without units or currencies."""
    words = " ".join(_SPELLED_OUT.get(word, word) for word in vocabulary.words_of(heading)).split()
    if len(words) > 2 and words[-2] == "in" and words[-1] in _UNITS:
        del words[-2]
    words = [word for word in words if word not in _UNITS]
    return " ".join(words)


def own_key(heading: str) -> str | None:
    """Return the key that a heading spells, in any letter case and with any separator, or None."""
    spelled = re.sub(r"[\s_.-]+", "_", heading.lower())
    if found := re.fullmatch(r"order_price_breaks_([1-9]\d*)", spelled):
        return f"{BREAKS}.{found[1]}"
    if spelled in _CALENDAR_KEYS and heading != spelled:
        return None
    return next((key for key in KEYS if key.replace(".", "_") == spelled), None)


def synonym(heading: str) -> Synonym | None:
    """Return the key that a heading usually means, with its rank, or None."""
    if re.search(r"\d", heading):  # "Price per 100" and "Stock 2023" are something else.
        return None
    bare = re.sub(r"[(\[](units?|each|moq)[)\]]", "", heading.replace("O/H", "OH"), flags=re.I)
    found = _MATCHES.get(normalized(bare))
    if found and not found.key.startswith("costs.") and vocabulary.says(heading, _CURRENCIES):
        return None  # "Stock (EUR)" is a value.
    return found


def _stated_or_spelled(table: Table, free: Sequence[int], stated: dict[int, str]) -> dict[int, str]:
    """Return the keys of the columns that are stated, and of the `free` ones whose headings spell a key."""
    for i, key in stated.items():
        if key not in (*KEYS, *_FEEDS_NO_KEY) and not BREAK.fullmatch(key):
            raise table.refuse(
                f"`columns` gives {table.shown([i])} the key {quoted(key)}. {suggestion(key, [*KEYS, *_FEEDS_NO_KEY])}"
            )
    keys = {i: key for i, key in stated.items() if key not in _FEEDS_NO_KEY}
    for i in free:
        spelled = own_key(table.headings[i])
        if not spelled or spelled in stated.values():
            continue
        if spelled not in _CALENDAR_KEYS or _holds_a_calendar(table, i, spelled):
            keys[i] = spelled
    if len(set(keys.values())) < len(keys):
        twice = [i for i, key in keys.items() if list(keys.values()).count(key) > 1]
        raise table.refuse(f"the columns {table.shown(twice)} feed the same key. Keep one.")
    return keys


def _could_feed(table: Table, i: int, key: str) -> bool:
    """Say whether the cells of a column suit the key that its heading suggests."""
    if key.startswith("stock.") and table.share(i, _is_money):
        return False
    if key == BREAKS and not table.share(i, _pairs_a_quantity_with_a_price):
        return False
    return key in (REPLACES, REPLACED_BY) or table.share(i, _could_be_a_number) > 0


def _candidates(table: Table, free: Sequence[int]) -> dict[str, dict[int, int]]:
    """Return for each key the columns whose headings are synonyms of it, with their ranks."""
    candidates: dict[str, dict[int, int]] = {}
    for i in free:
        found = None if own_key(table.headings[i]) else synonym(table.headings[i])
        if found and _could_feed(table, i, found.key):
            candidates.setdefault(found.key, {})[i] = found.rank
    return candidates


def match(table: Table, columns: Sequence[int], stated: dict[int, str]) -> Matching:
    """Return the key that each column feeds. What is stated comes first, then headings that are keys, then synonyms."""
    free = [i for i in columns if i not in stated]
    keys = _stated_or_spelled(table, free, stated)
    candidates = _candidates(table, free)

    notes = []
    for key, ranks in candidates.items():
        best = [i for i, rank in ranks.items() if rank == min(ranks.values())]
        if normalized(table.headings[best[0]]) in _SELLING:
            best += [i for i in ranks if i not in best and "cost" in normalized(table.headings[i])]
        if key not in keys.values():
            if not table.agree(best):
                raise table.doubt(
                    "column meaning",
                    f"{table.shown(best)} could each be {key}.",
                    *(_reading(table, f"If it is {table.shown([i])}", stated, {i: key}) for i in best),
                )
            keys[best[0]] = key
        (winner,) = (i for i, its_key in keys.items() if its_key == key)
        if losers := [i for i in ranks if i != winner]:
            notes.append(
                f"{table.name}: {key} is taken from {table.shown([winner])}, and not from {table.shown(losers)}."
            )

    decided = {*keys, *(i for ranks in candidates.values() for i in ranks)}
    for i in free:
        if i not in decided and not own_key(table.headings[i]):
            _doubt_misspelling(table, i, stated)
            _doubt_likeness(table, i, stated, set(keys.values()))

    keys = dict(sorted(keys.items()))
    renamed = [f"{quoted(table.reference(i))} is {key}" for i, key in keys.items() if own_key(table.headings[i]) != key]
    if renamed:
        notes.insert(0, f"{table.name}: {listed(renamed, most=len(renamed))}.")
    return Matching(keys, notes)


def _holds_a_calendar(table: Table, i: int, key: str) -> bool:
    """Say whether a column holds only dates, if the key is `start`, or only names of periods, if it is `period`."""
    if key == "start":
        return table.share(i, is_date) == 1
    return table.share(i, lambda cell: text_of(cell).lower() in PER_YEAR) == 1


def _could_be_a_number(cell: object) -> bool:
    """Say whether a cell may be meant as a number, as an error or "12 pcs" is. Such a part must fail, not default."""
    return not isinstance(cell, str) or bool(re.search(r"\d|^#", cell))


def _starts_with_a_number(cell: Cell) -> bool:
    return bool(re.match(r"\W*(\w{3} )?\d", text_of(cell))) and not is_date(cell)


def _pairs_a_quantity_with_a_price(cell: object) -> bool:
    return isinstance(cell, str) and bool(re.search(r"\d\W*[:=@]", cell))


def _is_money(cell: object) -> bool:
    return isinstance(cell, str) and vocabulary.says(cell, _CURRENCIES)


def _reading(table: Table, meaning: str, stated: dict[int, str], more: dict[int, str]) -> Reading:
    return Reading(meaning, {"columns": {table.reference(i): key for i, key in (stated | more).items()}})


def _ask(table: Table, i: int, key: str, question: str, stated: dict[int, str]) -> Exception:
    return table.doubt(
        "column meaning",
        question,
        _reading(table, f"If it is {key}", stated, {i: key}),
        _reading(table, "If it is to be left out", stated, {i: IGNORE}),
    )


def _doubt_misspelling(table: Table, i: int, stated: dict[int, str]) -> None:
    """Raise Doubt if a heading nearly spells a key, so that no data goes unused for a slip of the hand."""
    heading = re.sub(r"[\s_-]+", "_", table.headings[i].lower())
    keys = [key for key in KEYS if key in _SPELLING_CHECKED or "." in heading]
    spellings = {key.replace(".", "_"): key for key in keys if "." in key or key == "horizon" or "_" in key}
    closest = difflib.get_close_matches(heading.replace(".", "_"), spellings, n=1, cutoff=_NEARLY_SPELLED)
    near = [spellings[found] for found in closest]
    near += [key for key in keys if key.endswith(f".{heading}")]
    if heading.partition(".")[0] in _GROUPS and re.search(r"\.[a-z]", heading):
        near += difflib.get_close_matches(heading, KEYS, n=1, cutoff=0)
    if near and table.sample(i) and (table.share(i, _could_be_a_number) or "." in heading):
        raise _ask(table, i, near[0], f"{table.shown([i])} is not a key. Did you mean {near[0]}?", stated)


def _doubt_likeness(table: Table, i: int, stated: dict[int, str], given: set[str]) -> None:
    """Raise Doubt if a column of numbers looks like a price, a stock or an order rule that no other column gives."""
    heading = normalized(table.headings[i])
    words = set(heading.split())
    has_a_currency = vocabulary.says(table.headings[i], _CURRENCIES)
    if (has_a_currency and words <= {"unit", "per", "each"}) or heading == "unit value":
        words = {"price"}
    elif has_a_currency:
        words.add("value")
    for key, (signs, others) in _LOOKS.items():
        # Long signs also count inside a word, as in Nettopreis.
        looks = any(sign in words or (len(sign) > 4 and sign in heading) for sign in signs.split())
        if looks and words.isdisjoint(others.split()) and table.share(i, _starts_with_a_number) >= 0.5:
            if key not in given:
                raise _ask(table, i, key, f"{table.shown([i])} looks like {key}, which no other column gives.", stated)
            return
