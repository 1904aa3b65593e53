"""A document as one page that needs no other file, no script and no network."""

import base64
import io
import warnings
from collections.abc import Mapping

import jinja2
from matplotlib.figure import Figure

from eolopt.report.cells import as_text
from eolopt.report.document import Document

_MOST_ROWS = 5_000
"""A page shows only so many rows of a table. A workbook or a JSON file has them all."""
_OPEN_ROWS = 30
"""A longer table starts folded, unless the page has no facts to show instead."""


def _embedded(figure: Figure) -> str:
    # A name in a script that the font lacks shows as boxes in the picture, and whole in the tables.
    warnings.filterwarnings("ignore", "Glyph .* missing", module="eolopt")
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=150)
    return base64.b64encode(buffer.getvalue()).decode()


def pictures_of(figures: Mapping[str, Figure]) -> list[tuple[str, str]]:
    """Return each figure's title, and its PNG in base 64."""
    return [(figure.get_suptitle(), _embedded(figure)) for figure in figures.values()]


def template(name: str) -> jinja2.Template:
    """Return the template of this name in `report/`. It escapes whatever is put into it."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("eolopt.report", ""), autoescape=True, trim_blocks=True, lstrip_blocks=True
    )
    return environment.get_template(name)


def page(document: Document, figures: Mapping[str, Figure]) -> str:
    """Return the HTML of a document and its figures."""
    tables = [
        {
            "title": sheet.title or "Table",
            "count": len(sheet.table),
            "open": sheet.brief and (len(sheet.table) <= _OPEN_ROWS or not document.facts),
            **as_text(sheet.table, _MOST_ROWS)._asdict(),
        }
        for sheet in document.sheets
    ]
    return template("page.html").render(document=document, tables=tables, pictures=pictures_of(figures))
