"""Signs in a parts list that its prices are not all for one unit, in one currency."""

import re
from collections.abc import Mapping

from eolopt.core.concerns import Concern
from eolopt.core.words import listed, quoted
from eolopt.files.tables.table import Table
from eolopt.portfolio.prepare.synonyms import PRICE_UNIT, synonym

_HUNDRED_OR_THOUSAND = {"C", "M"}
_CURRENCY = re.compile(r"[$€£¥]|\b(?:EUR|USD|GBP|CHF)\b")
_CODES = {"$": "USD", "€": "EUR", "£": "GBP"}


def price_warnings(table: Table, keys: Mapping[int, str], unused: list[int]) -> list[Concern]:
    """Return the warnings of prices that may be for 100 or 1,000 units, or that show several currencies.

    `keys` are by column. `unused` has the columns about which the user has said nothing.
    """
    warnings = []
    for i in unused:
        found = synonym(table.headings[i])
        if not found or found.key != PRICE_UNIT:
            continue
        letters = sorted({text.upper() for text in table.column(i).named.texts} & _HUNDRED_OR_THOUSAND)
        if letters:
            finding = (
                f"{table.name}: {table.shown([i])} has {listed(map(quoted, letters))}, which may mean a price for 100 "
                "or 1,000 units. Each price was taken to be for one."
            )
            warnings.append(Concern("price unit", finding, "Write the number of units in that column.", table.name))

    for i, key in keys.items():
        if key != "costs.purchase":
            continue
        cells = " ".join(cell for cell in table.column(i).values if isinstance(cell, str))
        currencies = {_CODES.get(sign, sign) for sign in _CURRENCY.findall(cells)}
        if len(currencies) > 1:
            warnings.append(mixed_currencies(sorted(currencies)))
    return warnings


def mixed_currencies(currencies: list[str]) -> Concern:
    """Return the warning that prices in these currencies are added up."""
    finding = (
        f"Prices in {listed(map(quoted, currencies))} are added as if in one currency, so the totals and any budget "
        "are wrong."
    )
    return Concern("mixed currencies", finding, "Convert the prices to one.", "parts")
