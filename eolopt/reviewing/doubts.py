"""Doubts about one part's review, each of which could change what to do."""

from typing import Literal, NamedTuple, TypeAlias

Doubt: TypeAlias = Literal["cannot learn", "far off", "count", "not counted", "waiting", "unknown", "no rows"]


class DoubtText(NamedTuple):
    """How a doubt is put to the user: what is the matter, and what to do about it."""

    finding: str
    """One sentence with no full stop, short enough for a column of a table."""
    remedy: str


USUAL_ERROR = 0.3
"""The forecast error that stands in for a plan's own, once the usage has shown that it has one."""
DOUBTS: dict[Doubt, DoubtText] = {
    "cannot learn": DoubtText(
        f"Usage is far off a forecast that was given no error, so the figures assume one of {USUAL_ERROR:.0%}",
        "With no error, the plan would go on expecting the old rate of demand. Find out why demand differs.",
    ),
    "far off": DoubtText(
        "Usage is further off than the forecast's error explains, so the figures may not have caught up with it",
        "Check the history, and find out why demand differs.",
    ),
    "count": DoubtText(
        "The stock count is far from what should be left after the usage",
        "The count is used. Check its date, and that the order came as planned: an order that came early is counted "
        "twice.",
    ),
    "not counted": DoubtText(
        "The stock counts leave it out, so its stock is worked out from the plan",
        "If that means none is left, give it a count of 0.",
    ),
    "waiting": DoubtText(
        "The units that wait for repair are not counted, and are an estimate",
        "Add a column called Awaiting Repair to the stock counts.",
    ),
    "unknown": DoubtText(
        "The demand of some periods is unknown, so usage and forecast cover only the others",
        "Fill them in.",
    ),
    "no rows": DoubtText(
        "The history has no row for it, which in such a table means no demand",
        "Check that the export covers it, under this number.",
    ),
}
