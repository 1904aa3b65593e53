"""The arguments and options that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

Scenario = Annotated[Path, typer.Argument(help="A YAML or JSON scenario.", show_default=False)]
Changes = Annotated[list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Change a key; repeatable.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON.")]
Method = Annotated[str, typer.Option(help="auto, lp or dp.")]
TimeLimit = Annotated[float | None, typer.Option(metavar="SECONDS", help="Give up after this long.")]

Out = Annotated[list[Path] | None, typer.Option(metavar="FILE", help="Write .json, .csv, .xlsx or .html; repeatable.")]
Workers = Annotated[int | None, typer.Option(help="Processes for parts or points; by default all cores.")]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run parts or points on this Dask cluster.")]
Resume = Annotated[Path | None, typer.Option(metavar="FILE", help="Keep finished parts or points here, and skip them.")]
