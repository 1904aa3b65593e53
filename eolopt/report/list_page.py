"""A buy list as one page to decide with. Without its script, it is a plain table."""

import base64
import gzip
import hashlib
import json
from collections.abc import Mapping, Sequence
from importlib import resources
from typing import Any

from matplotlib.figure import Figure

from eolopt.core.words import counted, money, percent
from eolopt.last_time_buy.explain.page_data import rounded
from eolopt.portfolio.explain.page_data import page_data_of
from eolopt.portfolio.explain.rows import Row, precision_of
from eolopt.portfolio.result import PortfolioResult, planned_rows, plans_behind
from eolopt.report.document import Document
from eolopt.report.page import pictures_of, template

# With more lines than these, a page is slow to open and too large to send.
_MOST_PLANNED = 10_000
_MOST_FAILED = 2_000
_FAILED_BESIDE_THE_DECISION = 3
_SCRIPTS = ("words", "counts", "part", "decision", "chart", "part_charts", "panel", "columns", "table", "start")


def _doubts(row: Row) -> list[str]:
    doubts = []
    if row["warning"]:
        doubts.append(row["warning"])
    if row["flag"]:
        doubts.append(f"The forecast rests on {row['flag']}.")
    return doubts


def _line(row: Row, currency: str | None) -> dict[str, Any]:
    """Return a planned part's data, under the names that the page's scripts use."""
    adds_up, _, cause = row["reason"].partition(". Set by ")
    figures = {
        "spending": row["purchase_cost"],
        "unit_price": row["unit_price"],
        "cost": row["expected_cost"],
        "fill_rate": row["fill_rate"],
        "stockout": 1 - row["no_stockout_probability"],
        "leftover": row["leftover"],
        "write_off": row["write_off"],
    }
    return {
        "name": row["part"],
        "description": row.get("description"),
        "supplier": row.get("supplier"),
        "doubts": _doubts(row),
        "plan": {"order": row["order_quantity"], "may_run_out": _date(row["may_run_out"])}
        | {name: rounded(value) for name, value in figures.items()},
        "is_exact": row["status"] == "optimal",
        "precision": precision_of(row, currency),
        "demand": rounded(row["expected_demand"]),
        "adds_up": adds_up,
        "set_by": row["set_by"],
        "cause": cause,
        "runs_out_without_order": _date(row["runs_out_without_order"]),
        "waiting_probability": rounded(row["waiting_probability"]),
        "redesign_probability": row.get("redesign_probability"),
    }


def _date(when: str | int | None) -> str | None:
    return f"period {when}" if isinstance(when, int) else when


def _left_out(rows: Sequence[Row], failed: int, currency: str | None) -> str:
    """Say what the page of a very long list leaves out: these planned `rows`, and so many `failed` parts if above 0."""
    sentences = []
    if rows:
        spending = sum(row["purchase_cost"] for row in rows)
        doubted = sum(bool(_doubts(row)) for row in rows)
        sentences.append(
            f"The table has the {_MOST_PLANNED:,} planned parts with the highest expected cost. It leaves out "
            f"{counted(len(rows), 'part')}, which take {money(spending, currency)}; {doubted:,} of them need a look."
        )
    if failed > 0:
        sentences.append(f"It names only the first {_MOST_FAILED:,} parts that could not be planned.")
    if sentences:
        sentences.append("The totals are for the whole list, and a workbook or CSV file has every part.")
    return " ".join(sentences)


def _packed(data: object) -> str:
    """Return the data as gzipped JSON in base 64, which no part's name can break out of."""
    text = json.dumps(data, separators=(",", ":"), allow_nan=False)
    return base64.b64encode(gzip.compress(text.encode(), compresslevel=6, mtime=0)).decode()


def _source(*names: str) -> str:
    """Return the joined text of these files in `browser/`."""
    folder = resources.files("eolopt.report") / "browser"
    return "\n".join((folder / name).read_text("utf-8") for name in names)


def _hash(source: str) -> str:
    """Return the digest by which the page's content security policy allows a script or a style sheet."""
    return base64.b64encode(hashlib.sha256(source.encode()).digest()).decode()


def list_page(result: PortfolioResult, document: Document, figures: Mapping[str, Figure]) -> str:
    """Return the HTML of a buy list's page, with its data, scripts, styles and pictures inside it."""
    by_cost = sorted(planned_rows(result), key=lambda row: -row["expected_cost"])
    rows = sorted(by_cost[:_MOST_PLANNED], key=lambda row: -row["purchase_cost"])
    described = plans_behind(result).demands.listing.described
    reasons = result.failed["reason"].head(_MOST_FAILED)
    failed = [{"name": name, "failure": reason, **described(name)} for name, reason in reasons.items()]
    lines = [_line(row, result.currency) for row in rows]
    outlooks = page_data_of(result, rows)
    data = {
        "currency": result.currency,
        "budget": result.problem.budget,
        "required": result.problem.requirements.model_dump(),
        "totals": result.totals,
        "calendars": outlooks.calendars,
        "history_periods": outlooks.history_periods,
        "failed": failed,
        "planned": [line | {"outlook": outlook} for line, outlook in zip(lines, outlooks.parts, strict=True)],
    }
    script = '"use strict";\n' + _source(*(f"{name}.js" for name in _SCRIPTS))
    style = _source("page.css", "list.css", "panel.css")
    return template("list_page.html").render(
        document=document,
        pictures=pictures_of(figures),
        currency=result.currency,
        lines=lines,
        failed=failed,
        failed_count=len(result.failed),
        failed_shown=_FAILED_BESIDE_THE_DECISION,
        doubted_count=sum(bool(_doubts(row)) for row in by_cost),
        flagged_count=result.totals["flagged"],
        left_out=_left_out(by_cost[_MOST_PLANNED:], len(result.failed) - _MOST_FAILED, result.currency),
        data=_packed(data),
        script=script,
        style=style,
        script_hash=_hash(script),
        style_hash=_hash(style),
        money=money,
        percent=percent,
        counted=counted,
    )
