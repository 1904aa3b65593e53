"""The products that use each part, and how many of it each holds, from cells such as "X200: 2; X300"."""

import re
from collections.abc import Collection, Mapping
from itertools import islice, product
from typing import NamedTuple

from eolopt.core.words import quoted
from eolopt.files.tables.cells import Cell, name_of, text_of
from eolopt.portfolio.prepare.cell_dates import text_in
from eolopt.portfolio.prepare.named_rows import NamedRows
from eolopt.portfolio.prepare.names import Directory
from eolopt.portfolio.prepare.synonyms import PRODUCTS

_QUANTITY = r"(?P<quantity>[0-9]*[.,]?[0-9]+|[0-9]+/[1-9][0-9]*)"
_TIMES = "[x*\N{MULTIPLICATION SIGN}]"
_FORMS = [
    re.compile(form, re.IGNORECASE)
    for form in (
        rf"(?P<name>.+?) ?[:=*\N{{MULTIPLICATION SIGN}}] ?{_QUANTITY}x?",
        rf"(?P<name>.+?) ?\((?:{_TIMES}|qty:?)? ?{_QUANTITY} ?(?:{_TIMES}|pcs|ea)?\)",
        rf"(?P<name>.+?) x ?{_QUANTITY}",
        rf"{_QUANTITY} ?(?:x |[*\N{{MULTIPLICATION SIGN}}] ?)(?P<name>.+)",
        r"(?P<name>.+)(?P<quantity>)",
    )
]
"""The ways to write one product: X200: 2, X200 (2), X200 x2, 2x X200, and X200 alone."""
_COMMAS = (r"(?<!\d),|,(?!\d)", ",", "\0")
"""A comma may be a decimal mark, stand between products, or be in a name. These split a text in each of those ways."""
_PERHAPS_THOUSANDS = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
_EXAMPLE = "Write the cell as X200: 2; X300."

_Use = tuple[str, float]
"""A product, and how many of a part it holds."""


class Uses(NamedTuple):
    """What a parts list says of its parts' products."""

    products: dict[str, dict[str, float]]
    """For each part that names any, how many of it each product holds."""
    failed: dict[str, str]


def _quantity(text: str) -> float:
    if _PERHAPS_THOUSANDS.fullmatch(text):
        raise ValueError(f"{quoted(text)} may be a fraction or thousands. Write it with more or fewer decimals.")
    above, _, below = text.replace(",", ".").partition("/")
    quantity = float(above or 1) / float(below or 1)
    if not quantity:
        raise ValueError("a product holds 0 of this part. Remove that product.")
    return quantity


class _CellReader:
    """Reads cells of products. Where a text can be taken apart in several ways, the table's products decide."""

    def __init__(self, products: Collection[str], table: str) -> None:
        self._products = Directory(products)
        self._table = table

    def _written(self, item: str) -> list[tuple[str, str]]:
        """Return the name and the quantity in each way that one product's text can be taken apart."""
        matches = filter(None, (form.fullmatch(item) for form in _FORMS))
        return [(found["name"].strip("'\" "), found["quantity"]) for found in matches]

    def _readings(self, item: str) -> list[_Use]:
        known = ((self._products.find(name), quantity) for name, quantity in self._written(item))
        return [(name, _quantity(quantity)) for name, quantity in known if name is not None]

    def _uses_in(self, piece: str) -> tuple[_Use, ...]:
        """Return the uses in a text with no semicolon. Raise ValueError unless it has just one reading."""
        splits = [tuple(filter(None, map(str.strip, re.split(comma, piece)))) for comma in _COMMAS]
        readings: set[tuple[_Use, ...]] = set()
        for items in set(splits):
            # Two readings of each item show any doubt, and more could take long.
            readings.update(islice(product(*map(self._readings, items)), 2))
        if len(readings) > 1:
            raise ValueError(f"{quoted(piece)} can be read in more than one way. {_EXAMPLE}")
        if readings:
            return readings.pop()
        unknown = next(item for item in splits[0] if not self._readings(item))
        name = self._written(unknown)[0][0]
        raise ValueError(f"{self._table} has no product {quoted(name)}. {self._products.advice(name)} {_EXAMPLE}")

    def __call__(self, cell: Cell) -> dict[str, float]:
        """Return how many of a part each product holds. Raise ValueError for a bad cell."""
        if not text_in(cell):
            return {}
        text = text_of(cell)
        if text.startswith(("[", "{")):
            text = text[1:].rstrip("]}")
        pieces = filter(None, map(name_of, re.split(r"[;|\n]", text)))
        uses = [use for piece in pieces for use in self._uses_in(piece)]
        if len(dict(uses)) < len(uses):
            raise ValueError(f"{quoted(name_of(cell))} names a product twice. Name it once, with its whole quantity.")
        return dict(uses)


def uses_of(rows: NamedRows, products: Collection[str], table: str, superseded: Mapping[str, str]) -> Uses:
    """Return the products of each part in a list, among those that the `table` of the installed base has.

    A successor also serves the products that only its superseded numbers name.
    """
    read = _CellReader(products, table)
    column = rows.cells(PRODUCTS)
    distinct: list[dict[str, float] | str] = []
    for cell in column.values:
        try:
            distinct.append(read(cell))
        except ValueError as error:
            distinct.append(str(error))

    uses = Uses({}, {})
    for entry, k in enumerate(column.rows.tolist()):
        name = rows.names[entry]
        found = distinct[k]
        if isinstance(found, dict) and found and uses.products.setdefault(name, found) != found:
            found = "an earlier row gives this part other products. Name them all in one cell."
        if isinstance(found, str):
            uses.failed.setdefault(superseded.get(name, name), f"{rows.place(entry)}: {PRODUCTS}: {found}")
    for old, new in superseded.items():
        if old in uses.products:
            uses.products[new] = uses.products.pop(old) | uses.products.get(new, {})
    return uses
