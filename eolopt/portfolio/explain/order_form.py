"""A list's result as the buyer's order, with the parts that need a look."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

from eolopt.core.concerns import Concern
from eolopt.core.order_form import Line, Look, OrderForm
from eolopt.last_time_buy.explain.warnings import TRAPS
from eolopt.portfolio.explain.rows import NOTABLE_WAIT, Row, precision_of
from eolopt.portfolio.prepare.listing import Listing

_WAITING_REMEDY = (
    "The plan lets that demand wait. If it cannot, ask for an earlier delivery, or place a bridging order."
)
_FORECAST_REMEDY = "Compare the expected demand with what you know of the part. To overrule it, give its demand.mean."


def _line(row: Row, currency: str | None) -> Line:
    goods = row["order_quantity"] * row["unit_price"]
    return Line(
        part=row["part"],
        description=row.get("description"),
        supplier=row.get("supplier"),
        quantity=row["order_quantity"],
        unit_price=row["unit_price"],
        fixed_cost=round(row["purchase_cost"] - goods, 6),
        total=row["purchase_cost"],
        risk=1 - row["no_stockout_probability"],
        reason=f"{row['reason']} {precision_of(row, currency)}".rstrip(),
    )


def _doubts(row: Row, concerns: Sequence[Concern]) -> Iterator[tuple[str, str]]:
    """Yield each finding about a part with its remedy. `concerns` are those of the list that name the part."""
    yield from ((TRAPS[concern.code].finding, concern.remedy) for concern in concerns)
    waiting = row["waiting_probability"]
    if waiting >= NOTABLE_WAIT:
        yield f"Its stock may run out before the delivery, with a chance of {waiting:.0%}", _WAITING_REMEDY
    if row["flag"]:
        yield f"Its forecast rests on {row['flag']}", _FORECAST_REMEDY


def order_form(
    rows: Sequence[Row], failed: Mapping[str, str], concerns: Sequence[Concern], listing: Listing
) -> OrderForm:
    """Return the order form. Its lines keep the order of the parts list, but those that buy nothing come last."""
    looks = [
        Look(name, listing.described(name).get("description"), "NOT PLANNED, so it is not in the order", why, True)
        for name, why in failed.items()
    ]
    by_part = defaultdict(list)
    for concern in concerns:
        if concern.code not in TRAPS or not concern.parts:
            looks.append(Look("", None, "The whole list", concern.text))
            continue
        for name in concern.parts:
            by_part[name].append(concern)
    for row in sorted(rows, key=lambda row: (not row["warning"], -row["purchase_cost"])):
        for matter, remedy in _doubts(row, by_part[row["part"]]):
            looks.append(Look(row["part"], row.get("description"), matter, remedy))

    lines = sorted((_line(row, listing.currency) for row in rows), key=lambda line: not line.quantity)
    return OrderForm(lines, looks, listing.currency)
