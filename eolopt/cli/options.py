"""The arguments and options that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

Scenario = Annotated[Path, typer.Argument(help="The YAML or JSON file that describes the problem.", show_default=False)]
Changes = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="KEY=VALUE",
        help="Change a key of the scenario for this run only, such as costs.shortage=2500. Can be repeated.",
    ),
]
AsJson = Annotated[bool, typer.Option("--json", help="Print the whole answer as JSON, in place of the summary.")]
Method = Annotated[
    str,
    typer.Option(
        help="How to solve it: lp (linear programming), dp (dynamic programming), or auto to let eolopt choose."
    ),
]
TimeLimit = Annotated[
    float | None,
    typer.Option(
        metavar="SECONDS",
        help="Stop searching after this many seconds. In a sweep, each combination gets this long. "
        "By default there is no limit, except 60 for a refresh plan and 300 for a deterministic policy.",
    ),
]

Out = Annotated[
    list[Path] | None,
    typer.Option(
        metavar="FILE", help="Also write the answer to this .json, .csv, .xlsx or .html file. Can be repeated."
    ),
]
Workers = Annotated[int | None, typer.Option(metavar="N", help="The most cores to use. By default, all of them.")]
Scheduler = Annotated[
    str | None,
    typer.Option(
        metavar="ADDRESS", help="Solve a list's parts, or a sweep's combinations, on the Dask cluster at this address."
    ),
]
Resume = Annotated[
    Path | None,
    typer.Option(
        metavar="FILE",
        help="Save a list's finished parts, or a sweep's combinations, in this file. "
        "If the run is stopped, the same command carries on from there.",
    ),
]
