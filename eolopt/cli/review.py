"""`eolopt review`: a plan against what has been used since."""

from pathlib import Path
from typing import Annotated

import typer

import eolopt
from eolopt.cli.options import AsJson, Out, Workers
from eolopt.cli.running import deliver, key_values, reporting
from eolopt.core.errors import ScenarioError

_Plan = Annotated[
    Path,
    typer.Argument(
        help="The JSON file that `eolopt solve --out plan.json` wrote at the time of the buy.", show_default=False
    ),
]
_History = Annotated[
    Path,
    typer.Argument(help="A table of the demand since the buy. It may include earlier demand too.", show_default=False),
]
_Stock = Annotated[
    str | None,
    typer.Option(
        metavar="COUNTS",
        help="A table of the stock on hand now, or a number if there is only one part. "
        "Without it, the stock is worked out from the plan and the demand.",
    ),
]
_Part = Annotated[
    str | None,
    typer.Option(
        metavar="NAME",
        help="Review only this part of a list. "
        "If the plan is for a single part, this is the part's name in the history.",
    ),
]
_Elapsed = Annotated[
    int | None,
    typer.Option(
        metavar="N",
        help="How many of the history's last periods have passed since the buy. "
        "Give it if the plan or the history has no dates.",
    ),
]
_Started = Annotated[
    list[str] | None,
    typer.Option(
        metavar="PART=DATE", help="Say that a part's redesign is under way, and when it was started. Can be repeated."
    ),
]
_Arrived = Annotated[
    list[str] | None,
    typer.Option(
        metavar="PART=[0,1]",
        help="Say which of a part's phase-outs have happened, counted from 0 in the scenario's order. Can be repeated.",
    ),
]
_Layout = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="KEY=VALUE",
        help="Say how to read the tables, such as tables.absent=zero if a missing row means no demand. "
        "Can be repeated.",
    ),
]


def _counts(stock: str | None) -> str | int | None:
    """Return `--stock` as a number of units if it is one, unless a file has that name."""
    if stock is not None and stock.isdecimal() and not Path(stock).exists():
        return int(stock)
    return stock


def review(
    plan: _Plan,
    history: _History,
    stock: _Stock = None,
    part: _Part = None,
    elapsed: _Elapsed = None,
    redesign_started: _Started = None,
    arrived: _Arrived = None,
    as_json: AsJson = False,
    changes: _Layout = None,
    out: Out = None,
    workers: Workers = None,
) -> None:
    """Compare usage since the buy with the plan, and say what to do."""
    from eolopt.api.output import require_writable
    from eolopt.reviewing.request import request_for

    with reporting(as_json):
        layout = key_values(changes, "--set")
        others = [key for key in layout if not key.startswith("tables.")]
        if others:
            raise ScenarioError(f"--set {others[0]}: only keys under `tables` are taken here. A plan stays as it is.")
        request = request_for(
            plan=plan,
            history=history,
            stock=_counts(stock),
            part=part,
            elapsed=elapsed,
            redesign_started=key_values(redesign_started, "--redesign-started"),
            arrived=key_values(arrived, "--arrived"),
        ).replace(layout)
        for path in out or []:
            require_writable(path, request)
        result = eolopt.solve(request, workers=workers)
    deliver(result, as_json, out)
