"""The review: what to do about each part, the worst first."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from eolopt.core.check import Check
from eolopt.core.concerns import Concern
from eolopt.core.result import Frame, Result, Summary, Table, frame
from eolopt.core.words import counted, listed, percent
from eolopt.reviewing.advice import ACTIONS
from eolopt.reviewing.request import ReviewRequest
from eolopt.reviewing.rows import ReviewedPart

_BASES = {
    "counted": "counted",
    "inferred": "inferred from the plan's stock and order, less the usage",
    "estimated": "estimated from the plan and the usage, with repairs and returns as expected",
}
_WHOLE_COLUMNS = ("units", "used", "stock", "on_order", "repairable")


def _time_in_words(when: str | int | None) -> str:
    if isinstance(when, int):
        return f"period {when}"
    return when or "not within the horizon"


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Review(Result):
    """A plan against the demand since. Chances are for the rest of the horizon, with nothing more ordered."""

    problem: ReviewRequest
    _parts: dict[str, ReviewedPart]
    _failed: dict[str, str]

    @cached_property
    def _rows(self) -> list[dict[str, Any]]:
        return [{"part": name, **part["row"]} for name, part in self._parts.items()]

    @staticmethod
    def _frame(rows: list[dict[str, Any]]) -> Frame:
        """Return the rows as a frame by part, in which units and period numbers stay whole even beside a blank."""
        table = frame(rows, "part")
        numbered = [name for name in ("runs_out", "may_run_out") if table[name].dtype.kind == "f"]
        return table.astype(dict.fromkeys([*_WHOLE_COLUMNS, *numbered], "Int64") | {"redesign_probability": "float64"})

    @cached_property
    def parts(self) -> Frame:
        """Each reviewed part's usage, stock, outlook and action, the worst first."""
        return self._frame(self._rows)

    @cached_property
    def not_reviewed(self) -> Frame:
        """The parts that could not be reviewed, each with its reason."""
        return frame({"part": list(self._failed), "reason": list(self._failed.values())}, "part")

    @cached_property
    def all_parts(self) -> Frame:
        """`parts` followed by `not_reviewed`, so that no part is missing from a single table."""
        failed = [
            {"part": name, "action": "not reviewed", "status": "failed", "reason": reason}
            for name, reason in self._failed.items()
        ]
        return self._frame([*self._rows, *failed])

    @cached_property
    def overview(self) -> Frame:
        """The columns of `parts` that fit a terminal."""
        stocks = ["stock", "on_order"] if self.parts["on_order"].any() else ["stock"]
        shown = self.parts[["action", "used", "forecast", *stocks, "no_stockout_probability", "runs_out"]]
        return shown.round({"forecast": 1}).rename(columns={"no_stockout_probability": "lasting_probability"})

    @cached_property
    def to_do(self) -> Frame:
        """The reason for each action but `nothing`."""
        return self.parts.loc[self.parts["action"] != "nothing", ["reason"]]

    @cached_property
    def totals(self) -> dict[str, float]:
        """The counts of parts, and the units used, forecast and in surplus, over the whole review."""
        rows = self._rows
        return {
            "reviewed": len(rows),
            "not_reviewed": len(self._failed),
            "used": sum(row["used"] for row in rows),
            "forecast": sum(row["forecast"] for row in rows),
            "likely_short": sum(part["is_short"] for part in self._parts.values()),
            "parts_expected_short": sum(1 - row["no_stockout_probability"] for row in rows),
            "parts_expected_short_as_planned": sum(1 - row["planned_probability"] for row in rows),
            "surplus": sum(row["units"] for row in rows if row["action"] == "release a surplus"),
        }

    @property
    def _is_of_one_part(self) -> bool:
        return len(self._parts) == 1 and not self._failed

    def _stock_words(self) -> str:
        """Say how the stock on hand is known: by a count, by inference or by an estimate."""
        bases = Counter(row["stock_basis"] for row in self._rows)
        if len(bases) == 1:
            return _BASES[next(iter(bases))]
        shares = listed(f"{basis} for {counted(bases[basis], 'part')}" for basis in _BASES if bases[basis])
        return f"{shares}, from the plan and the usage"

    def _span(self) -> str:
        """Name the periods that have passed, which may differ between parts."""
        return listed(dict.fromkeys(part["span"] for part in self._parts.values()), "or", most=3)

    def _summary_of_one(self, row: Mapping[str, Any]) -> Summary:
        side = "many or more" if row["used"] > row["forecast"] else "few or fewer"
        stocks = [f"{row['stock']:,} on hand"]
        if row["on_order"]:
            stocks.append(f"{row['on_order']:,} on order")
        if row["repairable"]:
            stocks.append(f"{row['repairable']:,} repairable")
        facts = [
            ("Periods", self._span()),
            ("Used", f"{row['used']:,}, against a forecast of {row['forecast']:,.1f}"),
            (f"Chance of so {side}", percent(round(row["tail_probability"], 7))),
            ("Stock", listed(stocks)),
            ("Stock on hand is", self._stock_words()),
            ("Demand still to come", f"{row['expected_demand']:,.1f} units"),
            (
                "Chance of lasting",
                f"{percent(row['no_stockout_probability'])}; planned {percent(row['planned_probability'])}",
            ),
            ("Likely to run out", _time_in_words(row["runs_out"])),
            ("May run out (1 in 20)", _time_in_words(row["may_run_out"])),
        ]
        action = "nothing to do" if row["action"] == "nothing" else row["action"]
        return Summary(f"{row['part']}: {action}. {row['reason']}", facts)

    def _summary(self) -> Summary:
        if self._is_of_one_part:
            return self._summary_of_one(self._rows[0])
        totals = self.totals
        actions = Counter(row["action"] for row in self._rows)
        short = int(totals["likely_short"])
        parts = counted(len(self._rows), "part")
        how_many = f"{short:,}" if short else "None"
        decision = f"{how_many} of {parts} {'are' if short > 1 else 'is'} likely to run short."
        if self._failed:
            decision += f" {counted(len(self._failed), 'more part')} could not be reviewed."
        facts = [(action.capitalize(), counted(actions[action], "part")) for action in ACTIONS if actions[action]]
        expected = f"{totals['parts_expected_short']:,.1f}; planned {totals['parts_expected_short_as_planned']:,.1f}"
        facts += [
            ("Periods", self._span()),
            ("Used", f"{totals['used']:,} units, against a forecast of {totals['forecast']:,.0f}"),
            ("Stock", self._stock_words()),
            ("Parts expected to run short", expected),
        ]
        return Summary(decision, facts)

    def _tables(self) -> list[Table]:
        tables = [Table("all_parts", "All parts")]
        if self._failed:
            tables.append(Table("not_reviewed", "Not reviewed", brief=True))
        if not self._is_of_one_part:
            tables.append(Table("overview", "The worst first", brief=True))
            if any(row["action"] != "nothing" for row in self._rows):
                tables.append(Table("to_do", "Why", brief=True))
        return tables

    def _figures(self) -> dict[str, Any]:
        return {"totals": self.totals}

    def _details(self) -> dict[str, Any]:
        failed = [{"part": name, "reason": reason} for name, reason in self._failed.items()]
        return {"periods": self._span(), "parts": self._rows, "not_reviewed": failed}


def review_of(
    request: ReviewRequest,
    reviewed: Mapping[str, ReviewedPart],
    failed: dict[str, str],
    *,
    status: str,
    check: Check,
    read: str,
    notes: list[str],
    concerns: list[Concern],
) -> Review:
    """Return the review of these parts, sorted with the worst first."""
    methods = Counter(part["method"] for part in reviewed.values())
    return Review(
        problem=request,
        method="; ".join(method for method, _ in methods.most_common()),
        status=status,
        check=check,
        read=read,
        notes=tuple(notes),
        concerns=tuple(concerns),
        _parts=dict(sorted(reviewed.items(), key=lambda item: item[1]["rank"])),
        _failed=failed,
    )
